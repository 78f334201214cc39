"""Turn what users pass into checked floats, or say what is wrong with it."""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.inputs.cells import (
    as_cells,
    column_names,
    is_short_float,
    only_column,
    unmasked,
    widened,
)
from riskorder.inputs.shown import shown
from riskorder.numerics.types import EPS, Array, Function, Mask, Seed

MAX_SAMPLE_CELLS = 100_000_000  # 800 MB
Place = Callable[[tuple[int, ...]], str]
_Part = TypeVar("_Part")


def _indexed(name: str) -> Place:
    return lambda index: f"{name}[{', '.join(map(str, index))}]" if index else name


def _in_column(place: Place, column: int) -> Place:
    return lambda index: place((*index, column))


def _why_not_a_number(cell: object) -> str | None:
    if isinstance(cell, np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta):
        return f"is the date or time {cell}, not a number; leave dates out"
    if isinstance(cell, numbers.Real | Decimal | np.bool_):
        return None
    if cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, str) and not cell):
        return "is empty; put 0 if that means no loss"
    if not isinstance(cell, str | bytes):
        return f"is {shown(cell)}, not a real number"
    text = str(cell).strip()
    if re.fullmatch(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?", text) and not re.fullmatch(
        r"\d{1,3}(\.\d{3})+", text
    ):
        hint = "it looks like a date; leave dates out"
    elif re.fullmatch(r"[-+]?\d[\d.,' \u00a0\u202f]*", text) and not _parses(text):
        hint = (
            "it looks like a decimal comma or a thousands separator; "
            "read the file with decimal=',' or thousands=..."
        )
    else:
        hint = "convert it to a number or leave it out"
    return f"is the text {shown(cell)}, not a number: {hint}"


def _parses(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def _refuse_cells(cells: Any, place: Place) -> None:
    # One bad cell turns a whole column into text, so blame the cell that would not parse.
    first = None
    for index, cell in np.ndenumerate(cells):
        if why := _why_not_a_number(cell):
            error = InvalidInputError(f"{place(index)} {why}")
            if not _parses(cell):
                raise error
            first = first or error
    if first:
        raise first


def refuse_where(bad: Mask, name: str | Place, values: Array, why: str) -> None:
    """Raise for the first value marked bad."""
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        place = _indexed(name) if isinstance(name, str) else name
        raise InvalidInputError(f"{place(index)} is {shown(values[index])}: {why}")


def as_array(name: str, value: Any, *, finite: bool = True, place: Place | None = None) -> Array:
    """A new float array of any shape, free of NaN."""
    place = place or _indexed(name)
    if isinstance(value, Mapping | set | frozenset):
        raise InvalidInputError(f"{name} must be numbers in order, got {shown(value)}")
    if type(value).__name__ == "Expr":
        raise InvalidInputError(f"{name} is an expression: pass the column itself, as frame['a']")
    if hasattr(value, "shape") and (names := column_names(value)) and len(set(names)) == len(names):
        # Column by column, or one of single precision would be widened along with the others.
        places = (_in_column(place, k) for k in range(len(names)))
        columns = [as_array(name, value[n], finite=finite, place=p) for n, p in zip(names, places)]
        return np.column_stack(columns)
    if isinstance(value, Iterable) and not (
        hasattr(value, "__array__") or isinstance(value, str | bytes | list | tuple | range)
    ):
        value = list(value)
    value = unmasked(value)
    try:
        raw = np.asarray(value) if isinstance(value, list | tuple | np.ndarray) else as_cells(value)
    except ValueError:
        raise InvalidInputError(f"{name} has rows of different lengths: {shown(value)}") from None
    if raw.dtype.kind not in "fiub":
        if not finite and raw.size <= 2 and any(cell is None for cell in raw.flat):
            raise InvalidInputError(f"{name} is {shown(value)}: for no limit, pass math.inf")
        _refuse_cells(raw if raw.dtype.kind in "OMm" else np.asarray(value, dtype=object), place)
    try:
        if raw.dtype.kind == "O":  # cells of single precision can hide among the objects
            raw = np.array(unmasked(raw.tolist()), dtype=np.float64)
        is_short = raw.dtype.kind == "f" and raw.dtype.itemsize < 8
        array = widened(raw) if is_short else raw.astype(np.float64, order="C")
    except (OverflowError, ValueError):
        raise InvalidInputError(f"{name} does not fit a float: {shown(value)}") from None
    if not np.isfinite(array).all():
        refuse_where(np.isnan(array), place, array, "NaN, an empty or missing value")
        if finite:
            refuse_where(np.isinf(array), place, array, "it must be finite")
    return array


def as_vector(name: str, value: Any, place: Place | None = None) -> Array:
    """A new, finite, non-empty vector."""
    array = as_array(name, only_column(value) if column_names(value) else value, place=place)
    if array.ndim != 1:
        raise InvalidInputError(
            f"{name} must be a flat sequence of numbers, got shape {array.shape}: {shown(value)}"
        )
    if not array.size:
        raise InvalidInputError(f"{name} is empty: give at least one number")
    return array


def as_number(name: str, value: Any, *, finite: bool = True) -> float:
    """One float."""
    if type(value) is float and math.isfinite(value):
        return value
    array = as_array(name, value, finite=finite)
    if array.ndim:
        raise InvalidInputError(f"{name} must be one number, got {shown(value)}")
    return float(array)


def as_positive(name: str, value: Any, *, zero: bool = False, finite: bool = True) -> float:
    """One float above zero, or at least zero."""
    number = as_number(name, value, finite=finite)
    if number < 0 or (number == 0 and not zero):
        raise InvalidInputError(
            f"{name} is {shown(value)}: it must be {'at least' if zero else 'above'} 0"
        )
    return number


def as_between(name: str, value: Any, low: float, high: float) -> float:
    """One float in a closed range."""
    number = as_number(name, value)
    if not low <= number <= high:
        raise InvalidInputError(f"{name} is {shown(value)}: it must lie in [{low:g}, {high:g}]")
    return number


def as_count(name: str, value: Any, least: int = 0) -> int:
    """One whole number."""
    number = as_number(name, value)
    if number != int(number) or number < least:
        raise InvalidInputError(
            f"{name} is {shown(value)}: it must be a whole number, at least {least}"
        )
    # A float would round a large seed.
    return int(value) if isinstance(value, int | np.integer) else int(number)


def check_probabilities(name: str, array: Array) -> Array:
    """Refuse anything outside [0, 1], and spot percentages."""
    bad = (array < 0) | (array > 1)
    if bad.any():
        value = float(array[bad][0])
        hint = f"; if it is a percentage, write {value / 100:.12g}" if 1 < value <= 100 else ""
        refuse_where(bad, name, array, f"it must lie in [0, 1]{hint}")
    return array


def as_levels(name: str, value: Any) -> Array:
    """Probabilities of any shape."""
    return check_probabilities(name, as_array(name, value))


def as_probability(name: str, value: Any) -> float:
    """One probability."""
    return float(as_levels(name, as_number(name, value)))


def normalised(name: str, masses: Array, source: object = None) -> Array:
    """Masses that add up to 1, with only rounding put right."""
    refuse_where(masses < 0, name, masses, "it cannot be negative")
    total = float(masses.sum())
    if abs(total - 1) > (1e-6 if is_short_float(source) else 1e-9):
        hint = "; if they are percentages, divide by 100" if 95 <= total <= 105 else ""
        raise InvalidInputError(f"{name} add up to {total:.12g}, not 1{hint}")
    return masses if abs(total - 1) <= 2 * EPS else masses / total


def check_lengths(**columns: Sized) -> None:
    """Refuse columns of different lengths."""
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InvalidInputError(f"lengths differ: {lengths}")


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    """The arrays at one shape."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise InvalidInputError(f"{shapes}: they do not broadcast") from None


def as_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """One of a few words."""
    options = [str(choice) for choice in choices]
    if not isinstance(value, str) or value not in options:
        raise InvalidInputError(
            f"{name} is {shown(value)}: choose from {', '.join(map(repr, options))}"
        )
    return str(value)


def as_generator(rng: Seed) -> np.random.Generator:
    """A NumPy generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"rng is {shown(rng)}: give a seed of at least 0 or a numpy.random.Generator"
        ) from None


def as_sample_size(size: Any, columns: int = 1) -> int:
    """A number of draws that fits in memory."""
    count = as_count("size", size)
    if count * columns > MAX_SAMPLE_CELLS:
        raise TooLargeError(
            f"size is {count:,} for {columns:,} risks, past the limit of "
            f"{MAX_SAMPLE_CELLS:,} values; draw in batches"
        )
    return count


def shaped(kernel: Function, points: Array) -> float | Array:
    """Apply a kernel for flat arrays: a float for a scalar, else the same shape."""
    if not points.size:
        return points
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        result = kernel(points.ravel()) + 0.0
    return result.reshape(points.shape) if points.ndim else float(result[0])


def as_weighted(name: str, parts: Sequence[_Part], weights: Any) -> tuple[tuple[_Part, ...], Array]:
    """The parts of a mixture that have a positive weight, and those weights."""
    shares = as_vector("weights", weights)
    check_lengths(**{name: parts}, weights=shares)
    shares = normalised("weights", shares, weights)
    return tuple(part for part, share in zip(parts, shares) if share), shares[shares > 0]


def refuse_set(name: str, value: object) -> None:
    if isinstance(value, set | frozenset):
        raise InvalidInputError(f"{name} is a set, which has no order: give a list, or sorted(...)")


def as_list(name: str, value: Any, of: str) -> list[Any]:
    """The items of a collection."""
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InvalidInputError(f"{name} must be a sequence of {of}, got {shown(value)}")
    return list(value)


def as_each(name: str, value: Any, of: str, check: Callable[[str, Any], _Part]) -> list[_Part]:
    """The items of a collection, each checked under a name such as ``risks[2]``."""
    return [check(f"{name}[{i}]", item) for i, item in enumerate(as_list(name, value, of))]


def as_mixed(
    name: str, parts: Any, weights: Any, check: Callable[[str, Any], _Part]
) -> tuple[tuple[_Part, ...], Array]:
    """`as_weighted`, for parts that are not yet checked."""
    refuse_set(name, parts)
    return as_weighted(name, as_each(name, parts, name, check), weights)

"""The types of a node's fields: how each is written as JSON, and checked when it is read."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Callable, Hashable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.shown import shown
from riskorder.numerics.atoms import ranks_within
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import TYPED, Accuracy, Floor, Kind
from riskorder.values import read_only

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}
_WORDS: dict[type, str] = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    list: "a list",
    dict: "an object",
}
# Tuples within tuples: past any tree's paths, and far below Python's recursion limit.
_DEEPEST_NAME = 20
MAX_ROWS = 10_000_000  # as many as a book has policies
_INLINE = 16  # a longer column is a node of its own, which many can share


class Nodes(Protocol):
    """The list of nodes, as it is written or read."""

    def link(self, item: Any, kinds: Any) -> Any:
        """A value's position in the list, or the value at a position, which must be of `kinds`."""


class Field(NamedTuple):
    write: Callable[[Any, Nodes], Any]
    read: Callable[[Any, Nodes], Any]


def require(holds: object, what: str) -> None:
    if not holds:
        raise InvalidInputError(what)


def expect(raw: Any, *kinds: type) -> Any:
    """JSON's own types only, so that true is no number."""
    if type(raw) not in kinds:
        raise InvalidInputError(f"found {shown(raw)} where {_WORDS[kinds[0]]} belongs")
    return raw


def record(raw: Any, *keys: str) -> list[Any]:
    if set(expect(raw, dict)) != set(keys):
        strays = ", ".join(map(shown, sorted(set(raw) ^ set(keys))[:5]))
        raise InvalidInputError(f"these fields are missing, or do not belong: {strays}")
    return [raw[key] for key in keys]


def _plain(write: Callable[[Any], Any], read: Callable[[Any], Any]) -> Field:
    return Field(lambda value, _: write(value), lambda raw, _: read(raw))


def _write_number(value: float) -> float | str:
    return float(value) if math.isfinite(value) else str(float(value))


def _read_number(raw: Any) -> float:
    if type(raw) is str and raw in _INFINITIES:
        return _INFINITIES[raw]
    return float(expect(raw, float, int))


NUMBER = _plain(_write_number, _read_number)
WHOLE = _plain(int, lambda raw: expect(raw, int))
FLAG = _plain(bool, lambda raw: expect(raw, bool))
TEXT = _plain(str, lambda raw: expect(raw, str))


def optional(field: Field) -> Field:
    return Field(
        lambda value, nodes: None if value is None else field.write(value, nodes),
        lambda raw, nodes: None if raw is None else field.read(raw, nodes),
    )


def many(field: Field) -> Field:
    return Field(
        lambda values, nodes: [field.write(value, nodes) for value in values],
        lambda raw, nodes: tuple([field.read(item, nodes) for item in expect(raw, list)]),
    )


def node(kinds: Any) -> Field:
    return Field(
        lambda value, nodes: nodes.link(value, kinds), lambda raw, nodes: nodes.link(raw, kinds)
    )


def write_name(name: Any, depth: int = 0) -> Any:
    require(depth <= _DEEPEST_NAME, "a name is nested too deeply")
    if isinstance(name, tuple):
        return [write_name(part, depth + 1) for part in name]
    if isinstance(name, np.generic) and name.dtype.kind in "biufU":
        name = name.item()
    if name is None or isinstance(name, bool):
        return name
    if isinstance(name, str):
        return str.__str__(name)
    if isinstance(name, numbers.Integral):
        return int(name)
    if isinstance(name, float | Decimal | Fraction) and name == name:
        if isinstance(name, Fraction):
            return {"fraction": [name.numerator, name.denominator]}
        if isinstance(name, Decimal):
            return {"decimal": str(name)}
        return float(name) if math.isfinite(name) else {"float": str(name)}
    raise InvalidInputError(f"the name {shown(name)} is not text, a number or a tuple of those")


def read_name(raw: Any, depth: int = 0) -> Hashable:
    require(depth <= _DEEPEST_NAME, "a name is nested too deeply")
    if type(raw) is list:
        return tuple(read_name(part, depth + 1) for part in raw)
    if type(raw) is not dict:
        return raw  # type: ignore[no-any-return]
    if "fraction" in raw:
        return Fraction(*(expect(part, int) for part in expect(*record(raw, "fraction"), list)))
    if "decimal" in raw:
        with contextlib.suppress(ArithmeticError):
            if not (number := Decimal(expect(*record(raw, "decimal"), str))).is_nan():
                return number
    return _read_number(*record(raw, "float"))


NAME = _plain(write_name, read_name)


def _read_numbers(raw: Any) -> Array:
    """A number, a list of them, or a list of such lists."""
    rows = (
        raw
        if type(raw) is list and raw and type(raw[0]) is list
        else [raw if type(raw) is list else [raw]]
    )
    for row in rows:
        require(
            set(map(type, expect(row, list))) <= {int, float},
            "a column holds other things than numbers",
        )
        require(len(row) == len(rows[0]), "the rows of a table differ in length")
    array = np.array(raw, dtype=np.float64)
    require(np.isfinite(array).all(), "a column holds a number that is too large")
    return read_only(array)


NUMBERS = _plain(np.ndarray.tolist, _read_numbers)


def array(*dimensions: int) -> Field:
    """Short ones in place, and long ones as a node, or as one number and how often it repeats."""

    def write(value: Any, nodes: Nodes) -> Any:
        own = np.asarray(value, dtype=np.float64)
        if own.size <= _INLINE:
            return own.tolist()
        if own.ndim == 1 and len(own) <= MAX_ROWS and own[0] and (own == own[0]).all():
            return {"value": float(own[0]), "count": len(own)}
        return {"column": nodes.link(own, np.ndarray)}

    def read(raw: Any, nodes: Nodes) -> Any:
        if type(raw) is not dict:
            own = _read_numbers(raw)
        elif "column" in raw:
            own = nodes.link(record(raw, "column")[0], np.ndarray)
        else:
            value, count = record(raw, "value", "count")
            require(0 < expect(count, int) <= MAX_ROWS, f"a column has {count} rows")
            own = read_only(np.full(count, _read_numbers(expect(value, float, int))))
        require(own.ndim in dimensions, f"found a table of {own.ndim} dimensions")
        return own

    return Field(write, read)


def _write_runs(values: Integers) -> Any:
    """Whole numbers as runs of [first, step, count], if that is much shorter."""
    steps = np.diff(values, append=values[-1:])
    starts = np.flatnonzero(np.diff(steps[:-1], prepend=steps[:1] + 1))
    if len(values) <= 6 * len(starts) + _INLINE:
        return values.tolist()
    counts = np.diff(starts, append=len(values))
    return {"runs": np.column_stack([values[starts], steps[starts], counts]).tolist()}


def _read_runs(raw: Any) -> Integers:
    numbers = _read_numbers(record(raw, "runs")[0] if type(raw) is dict else expect(raw, list))
    require(
        (numbers % 1 == 0).all() and (np.abs(numbers) < 2**31).all(),
        "a position is no whole number",
    )
    if type(raw) is not dict:
        require(numbers.ndim == 1, "positions must be one list")
        return numbers.astype(np.int64)
    require(
        numbers.shape[1:] == (3,) and numbers[:, 2].min() > 0, "a run is not [first, step, count]"
    )
    firsts, steps, counts = numbers.astype(np.int64).T
    require(counts.sum() <= MAX_ROWS, f"there are more than {MAX_ROWS:,} positions")
    return np.asarray(np.repeat(firsts, counts) + np.repeat(steps, counts) * ranks_within(counts))


POSITIONS = _plain(_write_runs, _read_runs)


def _write_accuracy(accuracy: Accuracy) -> Any:
    require(not accuracy.enclosed, "it holds a table that only approximates a law")
    errors = accuracy.rounding, accuracy.drift, accuracy.shift, *accuracy.floor
    size = _write_number(accuracy.sample_size)
    return None if accuracy == TYPED else {"errors": list(map(float, errors)), "sample_size": size}


def _read_sample_size(raw: Any) -> float:
    require((size := _read_number(raw)) > 0, f"a sample has the size {size:g}")
    return size


SAMPLE_SIZE = _plain(_write_number, _read_sample_size)


def _read_accuracy(raw: Any) -> Accuracy:
    if raw is None:
        return TYPED
    listed, size = record(raw, "errors", "sample_size")
    errors = _read_numbers(listed)
    # Wide margins would let unequal numbers tie, and so prove what is false.
    fits = (
        errors.shape == (5,)
        and errors.min() >= 0
        and (errors <= [1e-2, 1e-9, np.inf, 1e-9, 1e-9]).all()
    )
    require(fits, "the rounding errors of a table are out of range")
    rounding, drift, shift, *floor = errors.tolist()
    kind = Kind.TRUNCATED if any(floor) else Kind.EXACT
    return Accuracy(kind, rounding, drift, shift, Floor(*floor), _read_sample_size(size))


ACCURACY = _plain(_write_accuracy, _read_accuracy)


class NodeKind(NamedTuple):
    """The classes that a kind of node stands for, its fields, and the ways between the two.

    `build` must refuse whatever the public constructors would: a file is input like any other.
    """

    classes: tuple[type, ...]
    fields: dict[str, Field]
    parts: Callable[[Any], tuple[Any, ...]]
    build: Callable[..., Any]


def by_attributes(kind: Any, build: Callable[..., Any] | None = None, **fields: Field) -> NodeKind:
    """A kind whose fields have the names of its attributes."""
    return NodeKind(
        (kind,), fields, lambda value: tuple(getattr(value, f) for f in fields), build or kind
    )

"""Read a column in its own library's terms, before NumPy can blur what is in it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskorder.numerics.types import Array, Mask

_SHORT_FLOATS = (np.float32, np.float16)


def column_names(table: Any) -> list[Any] | None:
    """Those of a pandas, polars or Arrow table; None for anything else."""
    names = getattr(table, "column_names", None) or getattr(table, "columns", None)
    if names is None:
        return None
    # pandas stores its index in Arrow and Parquet as columns, and says so in the metadata.
    written = getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}
    index = written.get("index_columns", ())
    return [name for name in names if not (index and name in index)]


def only_column(value: Any) -> Any:
    """The column of a table that has only one; anything else unchanged."""
    if hasattr(value, "shape") and (names := column_names(value)) and len(names) == 1:
        return value[names[0]]
    if isinstance(value, np.ndarray) and value.shape[1:] == (1,):
        return value[:, 0] if not isinstance(value, np.matrix) else np.asarray(value)[:, 0]
    return value


def _nulls(column: Any) -> Mask | None:
    if isinstance(column, np.ma.MaskedArray):
        return np.asarray(np.ma.getmaskarray(column))
    if hasattr(column, "to_pylist") and hasattr(column, "dictionary_decode"):
        column = column.dictionary_decode()
    found = getattr(column, "isna", None) or getattr(column, "is_null", None)
    return np.asarray(found(), dtype=bool) if found else None


def as_cells(column: Any) -> NDArray[Any]:
    """An array of the column's own values, in which a missing one is None."""
    if hasattr(column, "to_pylist") and "dictionary" in str(getattr(column, "type", "")):
        return np.fromiter(column.to_pylist(), object)
    if (nulls := _nulls(column)) is None or not nulls.any() or nulls.ndim != 1:
        return np.asarray(column)
    # Turned into an array as they are, whole numbers would become floats, and lose digits.
    listed = next(
        getattr(column, name)
        for name in ("to_pylist", "to_list", "tolist")
        if hasattr(column, name)
    )
    cells = np.fromiter(listed(), object)
    cells[nulls] = None
    return cells


def unmasked(value: Any) -> Any:
    """The same with NaN for every masked cell, in a list of rows too."""
    if isinstance(value, np.ma.MaskedArray):
        if value.dtype.kind in "fiub":
            return np.ma.filled(value if value.dtype.kind == "f" else value.astype(float), np.nan)
        cells = np.array(value, dtype=object)
        cells[np.ma.getmaskarray(value)] = None
        return cells
    if not isinstance(value, list | tuple):
        return value
    kinds = set(map(type, value))
    if any(issubclass(kind, np.ndarray | list | tuple) or kind in _SHORT_FLOATS for kind in kinds):
        return [_as_typed_item(unmasked(item)) for item in value]
    return value


def _as_typed_item(item: Any) -> Any:
    is_short = isinstance(item, np.ndarray | np.generic) and item.dtype in _SHORT_FLOATS
    return widened(np.asarray(item))[()] if is_short else item


def is_short_float(value: Any) -> bool:
    """Whether numbers come in single precision or less, and so have only seven digits."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat[:100])
    if isinstance(value, list | tuple):
        return any(map(is_short_float, value[:100]))
    if names := column_names(value):
        return any(is_short_float(value[name]) for name in names[:100])
    kind = str(getattr(value, "dtype", getattr(value, "type", ""))).lower()
    return kind.removesuffix("[pyarrow]") in ("float32", "float16", "float", "halffloat")


def widened(short: NDArray[Any]) -> Array:
    """Single precision as it was typed: the shortest decimals that round to these numbers."""
    flat = short.ravel()
    result, open_ = flat.astype(np.float64), np.flatnonzero(np.isfinite(flat) & (flat != 0))
    exponents = np.floor(np.log10(np.abs(result[open_])))
    if (extreme := np.abs(exponents) > 13).any():  # their powers of ten are not exact floats
        result[open_[extreme]] = flat[open_[extreme]].astype(str).astype(np.float64)
        open_, exponents = open_[~extreme], exponents[~extreme]
    for digits in range(np.finfo(short.dtype).precision, 10):
        places = digits - 1 - exponents
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        decimals = np.rint(result[open_] * up / down) * down / up
        with np.errstate(over="ignore"):
            fits = decimals.astype(short.dtype) == flat[open_]
        result[open_[fits]] = decimals[fits]
        open_, exponents = open_[~fits], exponents[~fits]
    return result.reshape(short.shape)


def is_missing(label: Any) -> bool:
    is_marker = label is None or label is np.ma.masked or type(label).__name__ == "NAType"
    return is_marker or label != label or label == ""

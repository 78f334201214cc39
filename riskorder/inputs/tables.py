"""Read a user's table of losses, and the weights of its rows."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import Place, as_count, as_vector, check_lengths, refuse_where
from riskorder.inputs.cells import column_names, unmasked
from riskorder.inputs.labels import warn_if_shuffled
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Array


def _named_columns(table: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(table, Mapping):
        return list(table.items())
    if hasattr(table, "collect") and not hasattr(table, "shape"):
        raise InvalidInputError("table is a lazy frame: call .collect() first")
    if (names := column_names(table)) is not None:
        for name in names:
            if names.count(name) > 1:
                raise InvalidInputError(f"table has two columns named {shown(name)}")
        return [(name, table[name]) for name in names]
    if getattr(getattr(table, "dtype", None), "names", None):
        return [(name, table[name]) for name in table.dtype.names]
    cells = np.asarray(unmasked(table), dtype=None if isinstance(table, np.ndarray) else object)
    if cells.ndim != 2:
        raise InvalidInputError(
            "table must be a DataFrame, a mapping of columns or a 2-D array with rows of one "
            f"length, got {shown(table)}"
        )
    return list(enumerate(cells.T))


def row_place(name: Hashable, column: Any) -> Place:
    """Names a cell of this column by its row, and by its label if it has one."""
    labels: Any = getattr(column, "index", None)

    def place(index: tuple[int, ...]) -> str:
        if not index:
            return f"column {shown(name)}"
        label = labels[index[0]] if hasattr(labels, "dtype") else index[0]
        known_as = "" if str(label) == str(index[0]) else f" (index {shown(label)})"
        return f"column {shown(name)}, row {index[0]}{known_as}"

    return place


def _read_column(name: Hashable, column: Any) -> Array:
    return as_vector(f"column {shown(name)}", column, row_place(name, column))


def read_table(table: Any, weights: Any = None) -> tuple[tuple[Hashable, ...], Array]:
    """Column names, and the numbers with a row a period. `weights` is only checked for order."""
    named = _named_columns(table)
    if not named:
        raise InvalidInputError("table is empty: it has no columns")
    columns = [_read_column(name, column) for name, column in named]
    check_lengths(**{f"column {name!r}": column for (name, _), column in zip(named, columns)})
    warn_if_shuffled(**{f"column {name!r}": column for name, column in named}, weights=weights)
    return tuple(name for name, _ in named), np.column_stack(columns)


def weighted_rows(rows: Array, weights: Any, periods: Any) -> tuple[Array, Array, float]:
    """Rows with masses that add up to 1, and Kish's effective size of the sample.

    Periods left out become one row of zeros. The listed rows share ``len(rows) / periods`` of the
    mass in proportion to their weights, so the scale of the weights never matters.
    """
    listed = len(rows)
    masses = np.ones(listed)
    if weights is not None:
        masses = as_vector("weights", weights)
        check_lengths(values=rows, weights=masses)
        refuse_where(masses < 0, "weights", masses, "it cannot be negative")
        if not masses.any():
            raise InvalidInputError("weights are all 0: at least one must be positive")
        masses /= masses.max()
    count = listed if periods is None else as_count("periods", periods, 1)
    if count < listed:
        raise InvalidInputError(
            f"periods is {count}, fewer than the {listed} rows given; "
            "add up the losses of each period first"
        )
    # Sorted, so that the order of the rows cannot change the rounding.
    masses /= np.sort(masses).sum() / listed * count
    size = count if weights is None else listed / count / float(np.sort(masses**2).sum())
    if count > listed:
        rows = np.concatenate([rows, np.zeros_like(rows[:1])])
        masses = np.append(masses, (count - listed) / count)
    return rows[masses > 0], masses[masses > 0], float(size)

"""Pair a labelled column with the risks. `pairing` decides it, for every kind of column.

1. A mapping is matched by its keys, which must be the names.
2. A pandas column with the index of the table that the risks came from stays in its rows.
3. Other labels that are the names are matched by name. The numbers of risks without names are
   not matched to a pandas index, which any sorted table would share with them by chance.
4. Anything else is paired by position, with a warning if its index says otherwise.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskorder.errors import InvalidInputError, warn
from riskorder.inputs.cells import only_column
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Integers


def is_default(labels: Any) -> bool:
    """Whether these are 0, 1, ..., which is what unlabelled things are called."""
    if isinstance(labels, range):
        return labels == range(len(labels))
    values = np.asarray(labels) if hasattr(labels, "dtype") else None
    if values is None:
        return all(type(label) is int and label == i for i, label in enumerate(labels))
    return values.dtype.kind in "iu" and bool((values == np.arange(len(values))).all())


class Keys(tuple[Hashable, ...]):
    """The labels of a mapping."""


class RowIndex(tuple[Hashable, ...]):
    """The labels of a pandas column, which may be no more than old row numbers."""


class Named(NamedTuple):
    """The names of some risks, whether they are only `numbered`, and their table's index."""

    names: Sequence[Hashable]
    numbered: bool = False
    rows: NDArray[Any] | None = None


def _index_of(column: Any) -> Any:
    index = getattr(column, "index", None)
    return index if hasattr(index, "equals") else None


def labels_of(column: Any) -> Keys | RowIndex | None:
    """A mapping's keys, or a pandas index other than the default one."""
    if isinstance(column, Mapping):
        return Keys(column)
    index = _index_of(column)
    return None if index is None or is_default(index) else RowIndex(index.tolist())


def any_labels_of(column: Any) -> Keys | RowIndex | None:
    """The same, or the default index too, which can disagree with that of a sorted table."""
    if (labels := labels_of(column)) is None and _index_of(column) is not None:
        return RowIndex(range(len(column)))
    return labels


def rows_of(*columns: Any, names: Sequence[Hashable] = ()) -> NDArray[Any] | None:
    """The index of the first pandas column, unless it is the default one or holds the names."""
    index = next((own for own in map(_index_of, columns) if own is not None), None)
    if index is None or is_default(index):
        return None
    rows = np.asarray(index.to_numpy())
    return None if rows.dtype.kind not in "iu" and set(rows.tolist()) == set(names) else rows


def _some(items: Sequence[Hashable]) -> str:
    more = f" and {len(items) - 8:,} more" if len(items) > 8 else ""
    return ", ".join(map(shown, items[:8])) + more


def order_by_name(
    what: str, labels: Sequence[Hashable] | None, names: Sequence[Hashable], numbered: bool = False
) -> Integers | None:
    """Where each name stands among the labels; None if the labels are not the names.

    Risks that are only `numbered` 0, 1, ... can share some numbers with any index by chance.
    """
    if labels is None:
        return None
    positions, wanted = {label: i for i, label in enumerate(labels)}, set(names)
    if len(positions) == len(labels) and positions.keys() == wanted:
        return np.array([positions[name] for name in names])
    if wanted.isdisjoint(positions) or numbered:
        return None
    problems = {
        "no risk here is named": [label for label in positions if label not in wanted],
        "there is no label for": [name for name in names if name not in positions],
        "it repeats": [label for i, label in enumerate(labels) if positions[label] != i],
    }
    listed = "; ".join(f"{problem} {_some(items)}" for problem, items in problems.items() if items)
    raise InvalidInputError(
        f"the labels on {what} match the risks' names only in part: {listed}. Correct them, or "
        "pass plain values to match by position"
    )


def pairing(what: str, labels: Sequence[Hashable] | None, named: Named) -> Integers | None:
    """Where each risk's entry stands in a column with these labels; None for by position."""
    if labels is None:
        return None
    if isinstance(labels, RowIndex):
        rows = range(len(named.names)) if named.rows is None else named.rows.tolist()
        if labels == tuple(rows):
            return None
        if not (named.numbered or is_default(labels)):
            if (order := order_by_name(what, labels, named.names)) is not None:
                return order
        if len(labels) == len(rows) and set(labels) == set(rows):
            warn(
                f"the index of {what} is that of the risks in another order, but they are paired "
                "by position; pass a dict to match by name or number, or .to_numpy()",
                UserWarning,
            )
        return None
    order = order_by_name(what, labels, named.names, named.numbered)
    if order is None and isinstance(labels, Keys):
        raise InvalidInputError(
            f"the keys of {what} must be the risks' names, {_some(named.names)}, but are "
            f"{_some(labels)}"
        )
    return order


def paired(what: str, column: Any, named: Named) -> Any:
    """The column in the order of the risks."""
    if (index := _index_of(column)) is not None:  # the usual cases, without listing a long index
        if is_default(index) if named.rows is None else np.array_equal(index, named.rows):
            return column
    if (order := pairing(what, any_labels_of(column), named)) is None:
        return column
    if not isinstance(column, Mapping):
        return only_column(column).iloc[order]
    values = list(column.values())
    return [values[i] for i in order.tolist()]


def warn_if_shuffled(**columns: Any) -> None:
    """Columns are paired by position. If their indexes say otherwise, that is worth knowing."""
    indexes = [
        (name, i) for name, column in columns.items() if (i := _index_of(column)) is not None
    ]
    for name, index in indexes[1:]:
        first_name, first = indexes[0]
        if len(index) == len(first) and not index.equals(first):
            if index.isin(first).all() and first.isin(index).all():
                warn(
                    f"{first_name} and {name} have the same index in another order, but are paired "
                    "by position; reindex one of them, or pass .to_numpy() if that is meant",
                    UserWarning,
                )
                return

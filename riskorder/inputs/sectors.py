"""Read the columns that put risks in sectors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_list, refuse_set
from riskorder.inputs.cells import as_cells, is_missing, only_column
from riskorder.inputs.correlations import correlation_matrix
from riskorder.inputs.labels import (
    Named,
    RowIndex,
    any_labels_of,
    labels_of,
    paired,
    warn_if_shuffled,
)
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Array, Integers

_Labels = tuple[Hashable, ...] | None


class SectorColumns(NamedTuple):
    sector: Integers  # positions among the names
    loadings: Any  # still unchecked, with one entry a risk
    correlation: Array
    names: tuple[Hashable, ...]
    labels: _Labels  # of the risks


def _listed(sectors: Any) -> list[Any]:
    refuse_set("sectors", sectors)
    if isinstance(sectors, Mapping):
        return list(sectors.values())
    if hasattr(sectors, "__array__"):
        return list(np.atleast_1d(as_cells(only_column(sectors))).tolist())
    return as_list("sectors", sectors, "labels, one for each risk")


def _sorted_names(column: list[Any], needs_order: bool) -> tuple[Hashable, ...]:
    try:
        names = list(dict.fromkeys(column))
    except TypeError:
        raise InvalidInputError("sectors must be one column, with a label for each risk") from None
    for name in filter(is_missing, names):
        row = next(i for i, own in enumerate(column) if own is name)
        raise InvalidInputError(
            f"sectors[{row}] is {shown(name)}: each risk needs a sector; one that is on its own "
            "can have any, with the loading 0"
        )
    try:
        return tuple(sorted(names))
    except TypeError:
        if needs_order:
            raise InvalidInputError(
                "the sectors' labels cannot be sorted, so the matrix must be labelled with them"
            ) from None
        return tuple(names)


def _between(matrix: float | Array, labels: _Labels, names: tuple[Hashable, ...]) -> Array:
    if labels and isinstance(matrix, np.ndarray):
        if missing := [name for name in names if name not in labels]:
            raise InvalidInputError(
                f"correlation has no column for the sector {shown(missing[0])}; its labels are "
                f"{shown(labels)}"
            )
        at = [labels.index(name) for name in names]
        return np.asarray(matrix[np.ix_(at, at)])
    return correlation_matrix(matrix, len(names), "sectors")


def read_sectors(
    sectors: Any, loadings: Any, correlation: float | Array, headers: _Labels, most: int
) -> SectorColumns:
    """`loadings` may also be one number, or have an entry for each sector by its label."""
    column, keys = _listed(sectors), labels_of(loadings)
    is_unlabelled = np.ndim(correlation) == 2 and not headers
    names, labels = _sorted_names(column, is_unlabelled), any_labels_of(sectors)
    if not 0 < len(names) <= most:
        raise InvalidInputError(
            f"sectors has {len(names):,} different labels: it needs 1 to {most:,}"
        )
    is_by_risk = bool(keys and labels and set(keys) == set(labels))
    is_long = isinstance(keys, RowIndex) and len(keys) == len(column) > len(names)
    if keys and not (is_by_risk or is_long) and set(names) <= set(keys):
        loadings = list(map(dict(loadings.items()).get, column))
    elif isinstance(sectors, Mapping) and keys:
        loadings = paired("loadings", loadings, Named(list(sectors)))
    elif isinstance(loadings, Mapping):
        if not labels:
            raise InvalidInputError(
                "the keys of loadings must be the sectors' labels, or the keys of sectors"
            )
        loadings = paired("loadings", loadings, Named(list(labels)))
    elif not np.ndim(loadings):
        loadings = [loadings] * len(column)
    else:
        warn_if_shuffled(sectors=sectors, loadings=loadings)
        labels = labels or any_labels_of(loadings)
    positions = {name: i for i, name in enumerate(names)}
    sector = np.fromiter(map(positions.get, column), np.int64)
    return SectorColumns(sector, loadings, _between(correlation, headers, names), names, labels)

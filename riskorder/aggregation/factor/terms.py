"""One risk given the factor, as a matrix that puts it on a lattice.

A risk's conditional survival function is a function of its own survival function. That function is
taken as straight between the levels of a mesh, which keeps every marginal as it is. So its mean
over each cell of a lattice is one linear map of its values at those levels, in every state.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from riskorder.aggregation.factor.quadrature import Probes
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import table_of
from riskorder.risks.discretization import LeftEnd
from riskorder.risks.slices import LEVEL_MESH, edges_of, mean_sf
from riskorder.values import remembered

LEFT_RARITY = 1e-12  # to which left tails are followed
_CUTS = Levels.from_logits(np.r_[-8:18:0.5])  # at which a risk's movement is measured
_RIGHT_RARITY = 1e-20  # of the chance of a claim: 1e-9 of the least probability that lattices give
_COARSE_STEP = 0.05  # in logits, over which a smooth function of the level is straight to 2e-4


def _mesh(fineness: float, coarse: bool) -> Levels:
    """A finer run takes only half as many levels again, since they set its memory."""
    count = len(logits := LEVEL_MESH.logits())
    if coarse:
        return LEVEL_MESH.select(run_starts(np.floor(logits / _COARSE_STEP + 0.01)))
    if fineness == 1:
        return LEVEL_MESH
    places = np.linspace(0, count - 1, int(count * min(fineness, 1.5)))
    return Levels.from_logits(np.interp(places, np.arange(count), logits))


def _places(levels: Levels, sf: Array) -> tuple[Integers, Array]:
    """The first level at or past each probability, and the weight of the level before it."""
    above = levels.above
    upper = np.searchsorted(-above, -sf).clip(1, len(above) - 1)
    return upper, (sf - above[upper]) / np.maximum(above[upper - 1] - above[upper], 1e-300)


class ConditionalTerm(NamedTuple):
    """The copies of one risk on which the factor acts alike."""

    risk: Risk
    members: list[int]
    origin: float
    edges: Array  # from the origin on
    places: tuple[Integers, Array]  # among the levels, of the mean survival from each edge on
    levels: Levels  # from 0 to 1
    reach: float  # from the origin to where the risk counts as ended

    @classmethod
    def of(
        cls, risk: Risk, members: list[int], fineness: float, coarse: bool = False
    ) -> ConditionalTerm:
        return remembered(risk, cls._alone, fineness, coarse)._replace(members=members)

    @classmethod
    def _alone(cls, risk: Risk, fineness: float, coarse: bool) -> ConditionalTerm:
        origin, mesh = LeftEnd.of(risk, LEFT_RARITY).start, _mesh(fineness, coarse)
        edges = edges_of(risk, mesh)
        if table := table_of(risk):
            origin = float(table.values[table.values <= origin].max(initial=table.values[0]))
            if len(table.values) <= len(LEVEL_MESH.above):
                mesh = Levels(table._below[1:-1], table._above[1:-1])
        # The lowest atom is one cell, unless it is negligible; most risks then share a mesh.
        if (first := risk._levels(np.array([origin]))).below[0] > LEFT_RARITY * 10:
            mesh = mesh.select(mesh.above < first.above)
            mesh = Levels(np.append(first.below, mesh.below), np.append(first.above, mesh.above))
        levels = Levels(np.r_[0.0, mesh.below, 1.0], np.r_[1.0, mesh.above, 0.0])
        edges = np.append(origin, edges[edges > origin])
        reach = risk._exceeded_with(max(_RIGHT_RARITY * float(first.above[0]), 1e-290)) - origin
        places = _places(levels, np.append(mean_sf(risk, edges[:-1], edges[1:]), 0.0))
        return cls(risk, [], origin, edges, places, levels, reach)

    def spreading(self, step: float, count: int) -> Any:
        """The matrix from conditional survival at the levels to its mean in each lattice cell.

        It has no rows for the cells beyond the risk's reach.
        """
        count = int(min(count, max(self.reach, 0.0) / step + 2))
        lattice = self.origin + step * np.arange(count + 1)
        edges = np.append(self.edges[: np.searchsorted(self.edges, lattice[-1])], lattice)
        order = edges.argsort(kind="stable")  # which merges the two sorted runs
        edges, is_own = edges[order], order < len(edges) - len(lattice)
        live = np.flatnonzero(edges[1:] > edges[:-1])
        at = np.cumsum(is_own)[live] - 1
        lows, highs, rows = edges[live], edges[live + 1], live - at - 1
        # Only the cells that the lattice cuts need their means anew.
        cut = np.flatnonzero(
            (lows > self.edges[at]) | (highs < np.append(self.edges, np.inf)[at + 1])
        )
        upper, shares = (own[at] for own in self.places)
        upper[cut], shares[cut] = _places(self.levels, mean_sf(self.risk, lows[cut], highs[cut]))
        entries, columns = np.empty((len(live), 2)), np.empty((len(live), 2), dtype=np.int32)
        widths = (highs - lows) / step
        entries[:, 0], entries[:, 1] = widths * shares, widths * (1 - shares)
        columns[:, 0], columns[:, 1] = upper - 1, upper
        starts = 2 * np.cumsum(np.bincount(rows + 1, minlength=count + 1), dtype=np.int32)
        shape = count, len(self.levels.above)
        matrix = sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)
        matrix.sum_duplicates()
        return matrix


def by_level(given: Array, spreading: Any) -> Array:
    """A function on the lattice, as its mean over each cell of a term's levels."""
    rises = spreading.T @ np.diff(given, axis=0, append=0.0)[: spreading.shape[0]]
    return np.asarray(given[0] + np.cumsum(rises[:-1], axis=0))


def probes_of(terms: Sequence[ConditionalTerm]) -> Probes:
    cuts = np.array([t.risk._levels(t.risk._quantile(_CUTS))[:2] for t in terms])
    leaders, copies = np.array([(term.members[0], len(term.members)) for term in terms]).T
    return Probes(leaders, Levels(cuts[:, 0], cuts[:, 1]), copies.astype(np.float64))

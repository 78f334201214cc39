"""The levels at which a sum of quantiles reaches given amounts.

A coarse table of the sum brackets each level, and a search finishes. A parent's search is answered
from tables alone: from a `MonotoneTable` if the parts are exact, and otherwise from the coarse one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.numerics.atoms import ranks_within
from riskorder.numerics.levels import Levels
from riskorder.numerics.monotone_table import MonotoneTable
from riskorder.numerics.roots import first_past_zero, first_step, secant_roots
from riskorder.numerics.types import EPS, TINY, Array, Integers, Mask
from riskorder.risks.base import Risk
from riskorder.risks.combinations.base import MOST_TABLE_KINKS, in_amounts, in_logits
from riskorder.risks.fallbacks import MESH_LEVELS
from riskorder.values import cached_property

# An approximate part has a step at every atom, which makes a search slow. More levels than this
# are then read off the table, which is cut up until that moves premiums by this share at most.
MAX_SOLVED = 200
# The relative error of premiums down to that depth, as the manual states.
_TOLERANCE, _DEEPEST, _ROUNDS = 2e-5, 1e-13, 4
# For exact parts. These start a secant within 1e-4 of its root.
_SMOOTH_TAILS = np.r_[np.geomspace(1e-305, 1e-9, 400), np.geomspace(1e-9, 0.5, 600)]
_OUTWARDS = np.r_[0:40:0.25, 40:700:0.6]  # logits, over which a quantile's slope changes little


def _levels(tails: Array, right: Mask) -> Levels:
    return Levels(np.where(right, 1 - tails, tails), np.where(right, tails, 1 - tails))


class QuantileInverse:
    """Solves for the smaller of the two tail probabilities, from a table of the sum."""

    def __init__(self, risks: Sequence[Risk], jumps: Levels, stepped: bool) -> None:
        self.risks, self.stepped = [risk._for_searches for risk in risks], stepped
        self.jumps = jumps
        around = np.outer(np.minimum(jumps.below, jumps.above), [1 - 4e-15, 1 + 4e-15]).ravel()
        grid = MESH_LEVELS.above if stepped else _SMOOTH_TAILS
        tails = np.unique(np.r_[0.0, grid, around].clip(0, 0.5))
        self._tabulate(tails, *self._both_sides(tails))
        for _ in range(_ROUNDS * stepped):
            if not len(more := self._missing_tails()):
                break
            old, new = (self.tails, self.on_left, self.on_right), (more, *self._both_sides(more))
            self._tabulate(*(np.append(*pair) for pair in zip(old, new)))

    def _both_sides(self, tails: Array) -> list[Array]:
        sides = (np.full(len(tails), side) for side in (False, True))
        return [self._sum(tails, right).clip(-1e307, 1e307) for right in sides]

    def _tabulate(self, tails: Array, *sides: Array) -> None:
        self.tails, order = np.unique(tails, return_index=True)
        self.logs = np.log(np.maximum(self.tails, 1e-320))
        self.on_left = np.maximum.accumulate(sides[0][order])
        self.on_right = np.minimum.accumulate(sides[1][order])

    def _missing_tails(self) -> Array:
        """A wrong level in a cell moves a premium by at most the cell's width times its span."""
        low, widths = self.tails[:-1], np.diff(self.tails)
        spans = np.abs(np.diff([self.on_left, self.on_right])).clip(max=1e300)
        premiums = np.cumsum(spans * low, axis=1) + 1e-300
        excess = (spans * widths * (low > _DEEPEST) / premiums).max(axis=0) / _TOLERANCE
        added = np.ceil(np.sqrt(excess)).clip(1, 16).astype(np.int64) - 1
        cells = np.repeat(np.arange(len(low)), added)
        return np.asarray(low[cells] + (widths / (added + 1))[cells] * (ranks_within(added) + 1))

    def _sum(self, tails: Array, right: Mask) -> Array:
        levels = _levels(tails, right)
        return np.asarray(sum(risk._quantile(levels) for risk in self.risks))

    def _cells(self, x: Array, right: Mask) -> tuple[Integers, Integers, Integers]:
        """Each point's cell, with the rows at its outer and its inner end."""
        cell = np.where(
            right, np.searchsorted(-self.on_right, -x), np.searchsorted(self.on_left, x, "right")
        )
        return cell, (cell - 1).clip(0), cell.clip(max=len(self.tails) - 1)

    def rows_around(self, x: Array, right: Mask) -> list[Integers]:
        """The two rows between which the sum reaches each point; the right tail's come last."""
        return [rows + len(self.tails) * right for rows in self._cells(x, right)[1:]]

    def levels_of(self, rows: Integers) -> Levels:
        return _levels(self.tails[rows % len(self.tails)], rows >= len(self.tails))

    @cached_property
    def retentions(self) -> Array:
        """The parts' quantiles in every row, which would each take a search."""
        rows = self.levels_of(np.arange(2 * len(self.tails))).inner()
        return np.array([risk._quantile(rows) for risk in self.risks])

    @cached_property
    def _table(self) -> MonotoneTable:
        def summed(z: Array) -> Array:
            return np.asarray(sum(risk._quantile(Levels.from_logits(z)) for risk in self.risks))

        jumps = self.jumps.logits()
        jumps = jumps[np.abs(jumps) < _OUTWARDS[-1]][:MOST_TABLE_KINKS]
        beside = np.add.outer([-1e-13, 1e-13], jumps).ravel()
        edges = np.unique(np.r_[-_OUTWARDS, _OUTWARDS, beside])
        return MonotoneTable.of(summed, edges, in_logits, in_amounts)

    def looked_up(self, x: Array, right: Mask) -> Levels:
        if self.stepped:
            return self.levels(x, right, solve=False)
        logits, found = self._table.inverse(x)
        below, above, *_ = Levels.from_logits(logits)
        for solve in (False, True):
            if not found.all():
                below[~found], above[~found], *_ = self.levels(x[~found], right[~found], solve)
                found |= np.minimum(below, above) < TINY  # such a level has no digits to solve for
        return Levels(below, above)

    def levels(self, x: Array, right: Mask, solve: bool = True) -> Levels:
        """`right` marks the points from the median on."""
        cell, outer, inner = self._cells(x, right)
        low, high = self.tails[outer], np.where(cell == 1, 0.0, self.tails[inner])
        start, stop = (
            np.where(right, self.on_right[at], self.on_left[at]) for at in (outer, inner)
        )
        with np.errstate(all="ignore"):
            slopes = (stop - start) / (self.logs[inner] - self.logs[outer])
            guess = np.nan_to_num(self.logs[outer] + (x - start) / slopes)
            tails = np.clip(np.exp(guess), np.minimum(low, high), high)
        # Across a jump the two levels differ only by rounding, and the jump lies halfway.
        is_jump = (high <= low * (1 + 1e-14)) & (high > 0)
        tails[is_jump] = (low[is_jump] + high[is_jump]) / 2
        open_ = np.flatnonzero((high > low) & ~is_jump)

        def margin(tail: Array, at: Integers) -> Array:
            points, wanted = self._sum(tail, right[open_[at]]), x[open_[at]]
            return np.where(points == wanted, 0.0, (wanted - points) * (2 * right[open_[at]] - 1))

        def is_past(tail: Array, at: Integers) -> Mask:
            reached = self._sum(tail, right[open_[at]]) <= x[open_[at]]
            return np.asarray(reached == right[open_[at]])

        if not (solve and len(open_)) or (self.stepped and len(x) > MAX_SOLVED):
            return _levels(tails, right)
        logs, found = secant_roots(
            lambda y, at: self._sum(np.exp(y), right[open_[at]]) - x[open_[at]],
            guess[open_],
            slopes[open_],
            32 * EPS * np.abs(x[open_]),
        )
        found &= (logs >= self.logs[outer[open_]]) & (logs <= self.logs[inner[open_]])
        tails[open_[found]] = np.exp(logs[found])
        if len(open_ := open_[~found]):
            ends = low[open_], high[open_]
            tails[open_] = (
                first_step(is_past, *ends)
                if len(open_) <= MAX_SOLVED
                else first_past_zero(margin, *ends, ~right[open_])
            )
        return _levels(tails, right)

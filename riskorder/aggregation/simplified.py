"""Simpler laws that take a marginal's place in an engine."""

from __future__ import annotations

import attrs
import numpy as np

from riskorder.numerics.atoms import never_rising, running_sum, tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import CLOSED_FORM, Accuracy
from riskorder.risks.base import KernelRisk, Risk, has_finite_mean
from riskorder.risks.discrete import from_atoms, table_of
from riskorder.values import cached_property

# Logits. Straight lines between these nodes are within 2e-6 of a smooth tail, down to 1e-22.
_NODES = np.r_[-40:-12:0.05, -12:51:0.004, 51:660:0.05]
_JUMPS, _SPLIT = 100, np.arange(1, 32) / 32  # two rounds of these add under half as many levels

_HEAVY_ATOM = 0.05  # of the smaller tail's probability

_MAX_HEAVY_ATOMS = 32  # each cuts a pair's integrals, and so adds to their time


def levels_around_jumps(risk: Risk, logits: Array) -> Levels:
    """More levels where the quantile jumps, since a cell's error includes any jump in it."""
    for _ in range(2):
        rises = np.diff(risk._quantile(Levels.from_logits(logits)).clip(-1e280, 1e280))
        jumps = np.flatnonzero(rises[1:-1] > 4 * (rises[:-2] + rises[2:])) + 1
        if not len(jumps):
            break
        felt = rises[jumps] * np.exp(-np.abs(logits[jumps]) / 4)  # the far tail matters less
        jumps = jumps[np.argsort(-felt)[:_JUMPS], None]
        logits = np.union1d(logits, logits[jumps] + np.diff(logits)[jumps] * _SPLIT)
    return Levels.from_logits(logits)


def pooled(risk: Risk, atoms: int) -> Risk:
    """A long table with neighbouring atoms pooled at their mean; any other risk unchanged."""
    if not (table := table_of(risk)) or len(table.values) <= atoms:
        return table or risk
    # Pools of equal sum of sqrt(mass * gap) make the distance moved about as small as it can be.
    effort = np.cumsum(np.sqrt(table.probabilities * np.gradient(table.values)))
    pools = np.unique((effort / effort[-1] * (atoms - 1)).astype(np.int64), return_inverse=True)[1]
    masses = np.bincount(pools, table.probabilities).astype(np.float64)
    return from_atoms(np.bincount(pools, table.probabilities * table.values) / masses, masses)


@attrs.frozen(slots=False, repr=False, eq=False)
class Smoothed(KernelRisk):
    """A cdf that is straight between nodes. A node that is listed twice is an atom."""

    nodes: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, risk: Risk) -> Smoothed:
        """An approximate law without its many small steps, which no quadrature can resolve."""
        x, kinks = risk._quantile(levels_around_jumps(risk, _NODES)), risk._kinks()
        x = np.append(x, kinks) if len(kinks) < len(x) else x
        x = np.unique(np.append(x[np.abs(x) < 1e280], risk._mesh[:1].clip(-1e280)))
        before, at = risk._levels(risk._before(x)), risk._levels(x)
        masses = np.where(at.in_right_tail, before.above - at.above, at.below - before.below)
        stands_out = masses > _HEAVY_ATOM * np.minimum(before.above, at.below)
        heavy = np.zeros(len(x), dtype=bool)
        heavy[np.argsort(-masses * stands_out)[:_MAX_HEAVY_ATOMS]] = True
        heavy &= stands_out & (masses > 1e-9)
        # A light atom is passed at half its height; a heavy one keeps both its ends.
        kept = np.column_stack([heavy, np.ones(len(x), dtype=bool)]).ravel()
        below, above = (
            np.column_stack([left, np.where(heavy, right, (left + right) / 2)]).ravel()[kept]
            for left, right in zip(before[:2], at[:2])
        )
        below[0], above[0], below[-1], above[-1] = 0.0, 1.0, 1.0, 0.0
        law = cls(np.repeat(x, 1 + heavy), np.maximum.accumulate(below), never_rising(above))
        if not has_finite_mean(risk) or len(x) < 2:
            return law
        stretch = (risk.mean() - x[0]) / law._premiums[0]
        return attrs.evolve(law, nodes=x[0] + stretch * (law.nodes - x[0]))

    def support(self) -> tuple[float, float]:
        return float(self.nodes[0]), float(self.nodes[-1])

    @cached_property
    def _accuracy(self) -> Accuracy:
        return CLOSED_FORM

    def _kinks(self) -> Array:
        return np.asarray(self.nodes[1:][np.diff(self.nodes) == 0])

    def _sf_inside(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.nodes, self.above))

    def _cdf_inside(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.nodes, self.below))

    def _quantile_inside(self, levels: Levels) -> Array:
        right = levels.in_right_tail
        passed = levels.locate(lambda: self.below, lambda: self.above, 0.0)
        stop = passed.clip(1, len(self.nodes) - 1)
        first, last = (np.where(right, self.above[at], self.below[at]) for at in (stop - 1, stop))
        share = np.nan_to_num(
            (np.where(right, levels.above, levels.below) - first) / (last - first)
        )
        return np.asarray(self.nodes[stop - 1] + share.clip(0, 1) * np.diff(self.nodes)[stop - 1])

    def _slices(self, heights: Array) -> Array:
        return np.asarray(np.diff(self.nodes) * (heights[1:] + heights[:-1]) / 2)

    def _cell(self, x: Array) -> Integers:
        return np.clip(np.searchsorted(self.nodes, x, "right") - 1, 0, len(self.nodes) - 2)

    @cached_property
    def _premiums(self) -> Array:
        return tail_sums(np.append(self._slices(self.above), 0.0))

    def _stop_loss_inside(self, d: Array) -> Array:
        ahead = self._cell(d) + 1
        part = (self.nodes[ahead] - d) * (self._sf_inside(d) + self.above[ahead]) / 2
        return np.asarray(self._premiums[ahead] + part)

    def _area_up_to(self, heights: Array, x: Array) -> Array:
        x = np.clip(x, *self.support())
        cell, areas = self._cell(x), running_sum(np.append(0.0, self._slices(heights)))
        part = (x - self.nodes[cell]) * (heights[cell] + np.interp(x, self.nodes, heights)) / 2
        return np.asarray(areas[cell] + part)

    def _deficit_inside(self, d: Array) -> Array:
        return self._area_up_to(self.below, d)

    def _limited_mean(self, u: Array) -> Array:
        return np.asarray(np.minimum(u, self.nodes[0]) + self._area_up_to(self.above, u))

"""Simpler laws that take a marginal's place in an engine, and the error that this makes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.numerics.atoms import masses_between, never_rising, running_sum, tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import CLOSED_FORM, Accuracy
from riskorder.risks.base import KernelRisk, Risk, has_finite_mean
from riskorder.risks.discrete import from_atoms, table_of
from riskorder.risks.enclosures import Errors
from riskorder.risks.facts import ErrorSource
from riskorder.values import cached_property

# Logits. Straight lines between these nodes are within 2e-6 of a smooth tail, down to 1e-22.
_NODES = Levels.from_logits(np.r_[-40:-12:0.05, -12:51:0.004, 51:660:0.05])
# And between these, a quantile moves by about 0.1% of the tail's own scale.
_CELLS = Levels.from_logits(np.r_[-40:-9:0.05, -9:13:0.001, 13:40:0.02, 40:660:0.5])
_HEAVY_ATOM = 0.05  # of the smaller tail's probability
_MAX_HEAVY_ATOMS = 32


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
        x, kinks = risk._quantile(_NODES), risk._kinks()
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


class _Distances(NamedTuple):
    """How far a marginal's true quantiles are from its stand-in's, cell by cell, farthest first."""

    distances: Array
    shares: Array  # the mass of the first cells, from none to all
    sums: Array  # and their distances times their masses
    rests: Array  # the same of all the others
    ends: float  # what lies beyond the cells adds to a premium

    @classmethod
    def of(cls, risk: Risk, used: Risk) -> _Distances:
        lower, upper = np.clip(risk._quantile_bounds(_CELLS), -1e280, 1e280)
        own = used._quantile(_CELLS).clip(-1e280, 1e280)
        distances = np.maximum(upper[1:] - own[:-1], own[1:] - lower[:-1]).clip(0.0, 1e280)
        if isinstance(used, Smoothed) and not risk._accuracy.enclosed:
            # Two smooth curves, seen at several cells to a node: twice what shows will do.
            shown = np.maximum(upper - own, own - lower)
            distances = np.minimum(distances, 2 * np.maximum(shown[1:], shown[:-1]))
        # Far out, where quantiles have no bound, premiums have.
        bounded = np.flatnonzero(distances < 1e270)
        first, last = (bounded[0], bounded[-1] + 1) if len(bounded) else (0, len(distances))
        start, stop = own[[first]], own[[last]]
        ends = 2 * float(risk._deficit(start)[0] + np.max(risk._premium_errors(start)))
        if has_finite_mean(risk):
            ends += float(risk._stop_loss_bounds(stop)[1][0] + used._stop_loss(stop)[0])
            distances[:first] = distances[last:] = 0.0
        order = np.argsort(-distances)
        masses, distances = (
            masses_between(_CELLS.below, _CELLS.above)[1:-1][order],
            distances[order],
        )
        shares, sums = (np.append(0.0, np.cumsum(terms)) for terms in (masses, distances * masses))
        return cls(distances, shares, sums, np.append(tail_sums(distances * masses), 0.0), ends)

    def exceeded_with(self, chance: Array) -> Array:
        return np.asarray(self.distances[np.searchsorted(self.shares[1:-1], chance)])

    def most_over(self, chance: Array) -> Array:
        """The most that the distance can add up to over outcomes of this probability."""
        return np.asarray(np.interp(chance, self.shares, self.sums) + self.ends)

    def capped_mean(self, cap: Array) -> Array:
        capped = len(self.distances) - np.searchsorted(self.distances[::-1], cap)
        return np.asarray(self.rests[capped] + np.minimum(cap, 1e280) * self.shares[capped])


@attrs.frozen(slots=False, eq=False)
class Displaced(ErrorSource):
    """Marginals whose true quantiles differ from those that the engine used.

    At the same levels the two sums differ by at most the sum of those distances, and that
    changes a premium only in outcomes where one of the sums exceeds the retention.
    """

    marginals: tuple[tuple[Risk, Risk, int], ...]  # each with its stand-in, and its number

    @classmethod
    def of(cls, marginals: Sequence[tuple[Risk, Risk, int]]) -> tuple[Displaced, ...]:
        """This source, unless every marginal was used as it is."""
        moved = tuple(
            (risk, used, count)
            for risk, used, count in marginals
            if risk._accuracy.enclosed or not (used is risk or used is table_of(risk))
        )
        return (cls(moved),) if moved else ()

    @cached_property
    def _distances(self) -> list[tuple[int, _Distances]]:
        each = []
        for risk, used, count in self.marginals:
            # Many scenarios share a marginal, so one that is used as it is keeps its own.
            kept = vars(risk) if used is risk else {}
            if "_distances" not in kept:
                kept["_distances"] = _Distances.of(risk, used)
            each.append((count, kept["_distances"]))
        return each

    def _usual(self, rare: Array) -> Array:
        """A distance between the two sums that is exceeded with no more than this chance."""
        count = sum(n for n, _ in self._distances)
        return np.asarray(sum(n * own.exceeded_with(rare / count) for n, own in self._distances))

    def errors(self, estimate: Risk, d: Array) -> Errors:
        each = self._distances
        if math.isfinite(estimate.mean()):
            rare = estimate._sf(d) / 20
            chance = 1.05 * estimate._sf(d - self._usual(rare)) + rare
            total = sum(n * moved.most_over(chance) for n, moved in each)
        else:  # a limited mean feels a distance only up to its limit
            room = np.maximum(d - estimate.support()[0], 0.0)
            total = sum(n * moved.capped_mean(room) for n, moved in each)
        return Errors.none(len(d)).widened(total)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        errors = np.zeros(len(x))
        for risk, used, count in self.marginals:
            # Pooling moves quantiles both ways, so its net effect shows in the tail value.
            finite = has_finite_mean(risk)
            first, second = (
                r._tail_mean(levels) if finite else r._quantile(levels) for r in (risk, used)
            )
            errors += count * (np.abs(first - second) + risk._likely_error(levels))
        return errors


@attrs.frozen(slots=False, eq=False)
class DisplacedMeans(Displaced):
    """The same for conditional means, whose distances are smaller only in convex order."""

    def _usual(self, rare: Array) -> Array:
        rare = np.maximum(rare, 1e-100)
        return np.asarray(sum(n * own.most_over(rare) / rare for n, own in self._distances))

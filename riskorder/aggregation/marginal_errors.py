"""The errors that a dependent total takes over from its marginals.

An engine adds up laws X_i' that only approximate the true X_i, under the true copula. There are two
bounds on what that does to the premiums of the total S.

**If the risks rise together.** Let T(q) be the tail value times q, and A the event that S lies in
its tail of probability q. Then T_S(q) - T_S'(q) is at most the sum of E(X_i - X_i'; A). The chance
of A given the level of risk i rises with that level, so each term is an average of errors of T_i,
at tail probabilities whose mean is q. By Jensen's inequality it is at most e_i(q), for any concave
e_i above those errors. The same holds with S and S' exchanged. So the errors of tail values simply
add, through any number of levels of a tree. This is the argument by which riskier marginals give a
riskier total (Müller and Scarsini 2001), applied to their errors.

**Under any copula.** At the same levels the two sums differ by at most the sum of the distances
between the true and the used quantiles. That changes a premium only in outcomes where one of the
sums exceeds the retention. A quantile's bounds are about the square root of a premium's, so this
bound widens quickly in a tree, until the comonotonic sum takes over.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.aggregation.simplified import Smoothed, levels_around_jumps
from riskorder.numerics.atoms import masses_between, tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource
from riskorder.risks.approximate.tail_errors import TailErrors
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import table_of
from riskorder.values import cached_property, remembered

# Between these logits, a quantile moves by about 0.2% of the tail's own scale, unless it jumps.
_LOGITS = np.r_[-40:-9:0.05, -9:13:0.002, 13:40:0.02, 40:660:0.5]

_OWN_ERROR = 1.05  # allows for the engine's own error in the chance of passing a retention


class _Distances(NamedTuple):
    """How far a marginal's true quantiles are from those used, cell by cell, farthest first."""

    distances: Array
    shares: Array  # the mass of the first cells, from none to all
    sums: Array  # and their distances times their masses
    rests: Array  # the same of all the others
    ends: float  # what lies beyond the cells adds to a premium

    @classmethod
    def own(cls, risk: Risk) -> _Distances:
        return cls.of(risk, risk)

    @classmethod
    def of(cls, risk: Risk, used: Risk) -> _Distances:
        cells = levels_around_jumps(used, _LOGITS)
        lower, upper = np.clip(risk._quantile_bounds(cells), -1e280, 1e280)
        own = used._quantile(cells).clip(-1e280, 1e280)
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
            masses_between(cells.below, cells.above)[1:-1][order],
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
    """Marginals whose true laws differ from those that the engine used."""

    marginals: tuple[tuple[Risk, Risk, int], ...]  # each with the law used, and its number
    rise_together: bool

    @classmethod
    def of(
        cls, marginals: Sequence[tuple[Risk, Risk, int]], rise_together: bool
    ) -> tuple[Displaced, ...]:
        """This source, unless every marginal was used as it is."""
        moved = tuple(
            (risk, used, count)
            for risk, used, count in marginals
            if risk._accuracy.enclosed or not (used is risk or used is table_of(risk))
        )
        return (cls(moved, rise_together),) if moved else ()

    @cached_property
    def _distances(self) -> list[tuple[int, _Distances]]:
        return [
            (count, remembered(risk, _Distances.own) if used is risk else _Distances.of(risk, used))
            for risk, used, count in self.marginals
        ]

    def usual(self, rare: Array) -> Array:
        """A distance between the two sums that is exceeded with no more than this chance."""
        count = sum(n for n, _ in self._distances)
        return np.asarray(sum(n * own.exceeded_with(rare / count) for n, own in self._distances))

    @cached_property
    def _tail_errors(self) -> TailErrors:
        each = [
            risk._tail_error_curves if used is risk else TailErrors.of(risk, used)
            for risk, used, _ in self.marginals
        ]
        return TailErrors.sum(each, [count for *_, count in self.marginals])

    def _by_tail_values(self, estimate: Risk, d: Array) -> Errors:
        """If T is too low by at most a + s q, the premium at d is at most a + ours at d - s."""
        (under, over), premiums = self._tail_errors, estimate._stop_loss(d)
        tails = chance = estimate._sf(estimate._before(d))
        least = np.full(len(d), over.heights[-1])
        for _ in range(2):  # the best tangent is at the true chance of passing d
            intercepts, slopes = over.tangents(chance)
            least = np.minimum(least, intercepts + estimate._stop_loss(d - slopes) - premiums)
            chance = estimate._sf(d - slopes)
        return Errors(under(tails), np.maximum(least, 0.0)).times(_OWN_ERROR)

    def errors(self, estimate: Risk, d: Array) -> Errors:
        if self.rise_together and math.isfinite(estimate.mean()):
            return self._by_tail_values(estimate, d)
        each = self._distances
        if math.isfinite(estimate.mean()):
            rare = estimate._sf(d) / 20
            chance = _OWN_ERROR * estimate._sf(d - self.usual(rare)) + rare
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

    def remedies(self, levels: Levels) -> list[str]:
        return [remedy for risk, *_ in self.marginals for remedy in risk._remedies(levels)]


@attrs.frozen(slots=False, eq=False)
class DisplacedMeans(Displaced):
    """The same for conditional means, whose distances are smaller only in convex order."""

    def usual(self, rare: Array) -> Array:
        rare = np.maximum(rare, 1e-100)
        return np.asarray(sum(n * own.most_over(rare) / rare for n, own in self._distances))

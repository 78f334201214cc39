"""What a sum's terms say about its tails, however far out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from riskorder.numerics.atoms import masses_between, running_sum
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array
from riskorder.risks.approximate.facts import NoLimits, TailLimits
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.combinations.largest import LargestClaim
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.values import cached_property

# The shares of an excess that are tried for all terms but the largest.
_SHARES = (0.3, 0.03, 0.003)


def _one_large_term(
    excess: Array, terms: float, exceeding: Callable[[Array], tuple[Array, Array]], pairs: float
) -> Array:
    """At least the chance that up to `terms` non-negative terms add up to more than `excess`.

    Either one term nearly gets there alone, or a second one is large too. `exceeding` gives the
    expected number of terms above an amount, and the same without the likeliest term. `pairs`
    is E N(N - 1) / (E N)^2 for independent terms, and otherwise infinite.
    """
    excess = np.maximum(excess, 0.0)
    best = largest = exceeding(excess / terms)[0]
    for share in _SHARES if terms > 1 else ():
        second, two = exceeding(share * excess / (terms - 1))
        two = np.minimum(two, pairs * second * largest) if math.isfinite(pairs) else two
        best = np.minimum(best, exceeding((1 - share) * excess)[0] + two)
    return np.where(excess > 0, best, 1.0)


@attrs.frozen(slots=False)
class FixedTerms:
    """Risks that each occur a number of times."""

    parts: Sequence[tuple[Risk, int]]
    independent: bool

    @cached_property
    def _low(self) -> float:
        return math.fsum(count * risk.support()[0] for risk, count in self.parts)

    @cached_property
    def _floors(self) -> tuple[Risk, ...]:
        if math.isinf(self._low):
            return ()
        return tuple(risk + (self._low - risk.support()[0]) for risk, _ in self.parts)

    def floors(self) -> tuple[Risk, ...]:
        return self._floors

    def comonotonic(self) -> Risk:
        return ComonotonicSum(tuple(risk._moved(0.0, count) for risk, count in self.parts))

    def least_premium(self, d: Array) -> Array:
        """Premiums of non-negative risks are superadditive."""
        if math.isinf(self._low):
            return np.zeros(len(d))
        excess = np.maximum(d - self._low, 0.0)
        return np.asarray(
            sum(n * risk._stop_loss_bounds(risk.support()[0] + excess)[0] for risk, n in self.parts)
        )

    def ceiling(self, x: Array, right: bool) -> Array:
        risks = [risk if right else -risk for risk, _ in self.parts]
        counts, bases = [count for _, count in self.parts], [risk._median for risk in risks]

        def exceeding(amount: Array) -> tuple[Array, Array]:
            likeliest, others = np.zeros(len(x)), np.zeros(len(x))
            for risk, count, base in zip(risks, counts, bases):
                sf = risk._sf_ceiling(base + amount)
                others += (count - 1) * sf + np.minimum(likeliest, sf)
                likeliest = np.maximum(likeliest, sf)
            return likeliest + others, others

        excess = x - float(np.dot(counts, bases))
        return _one_large_term(
            excess, sum(counts), exceeding, 1.0 if self.independent else math.inf
        )


@attrs.frozen(slots=False)
class RandomTerms:
    """A `number` of independent, non-negative claims. `count` is that number, or a smaller one."""

    number: Risk
    count: Count
    claim: Risk

    @cached_property
    def _pairs(self) -> float:
        return 1 + (self.number.variance() / self.number.mean() - 1) / self.number.mean()

    def floors(self) -> tuple[Risk, ...]:
        if isinstance(self.count, PanjerCount):
            return (LargestClaim(self.number, self.claim, self.count),)
        # Any other count is at least its chance of one claim.
        some = float(self.number._sf(np.zeros(1))[0])
        return (LargestClaim(DiscreteRisk.two_point(1, some), self.claim, PanjerCount(some, -1.0)),)

    def comonotonic(self) -> None:
        return None

    def least_premium(self, d: Array) -> Array:
        return self.count.mean * self.claim._stop_loss_bounds(np.maximum(d, 0.0))[0]

    def ceiling(self, x: Array, right: bool) -> Array:
        def exceeding(amount: Array) -> tuple[Array, Array]:
            expected = self.number.mean() * self.claim._sf_ceiling(amount)
            return expected, expected

        # The count is cut at several depths, and the chance of more claims is added.
        cuts = np.unique(np.clip(self.number._isf(np.logspace(-12, -288, 7)), 1.0, 1e290))
        more = self.number._sf_bounds(cuts)[1]
        more[more < 1e-280] = 0.0  # below what any probability here is known to
        bounds = [
            _one_large_term(x, n, exceeding, self._pairs) + rest for n, rest in zip(cuts, more)
        ]
        return np.min(bounds, axis=0) if right else np.ones(len(x))


_LARGEST = 1000  # summands whose own tails are kept as a floor


@attrs.frozen(slots=False, eq=False)
class BookLimits(NoLimits):
    """Discrete laws in columns, whose lowest values add up to `low`."""

    laws: LawColumns
    low: float

    @cached_property
    def _largest(self) -> Risk:
        """The lowest sum, raised by whichever one summand reaches furthest."""
        laws, rises = self.laws, self.laws.highs - self.laws.lows
        order = np.argsort(rises)[-_LARGEST:]
        sf = np.maximum.accumulate(laws.masses[laws.bounds[1:] - 1][order][::-1])[::-1]
        return from_atoms(self.low + np.append(0.0, rises[order]), masses_between(1 - sf, sf))

    def floors(self) -> tuple[Risk, ...]:
        return (self._largest,)

    def comonotonic(self) -> Risk:
        rises, sf = self.laws.jumps()
        order = np.argsort(-sf)
        values = self.low + running_sum(np.append(0.0, rises[order]))
        return ComonotonicSum((from_atoms(values, masses_between(1 - sf[order], sf[order])),))


@attrs.frozen
class OnlyComonotonic(NoLimits):
    """For a risk that is no sum of these terms, but lies below their comonotonic sum."""

    terms: TailLimits

    def comonotonic(self) -> Risk | None:
        return self.terms.comonotonic()

"""Bounds on a sum that hold under any dependence.

No sum is riskier in convex order than the comonotonic sum of its terms. At any level, split a
retention d into the terms' quantiles d_i: the sum's premium at d is at most the sum of theirs at
the d_i. That is tabulated once, from the terms' own upper bounds, so a parent's search only looks
it up. Between the rows, chords lie above a convex curve. The `sharpest` methods serve the user's
own call, and ask the comonotonic sum itself where the table shows that it may matter.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import ConvergenceError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, TINY, Array, Bounds, Mask
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.pricing import price, price_bounds

# Logits. Chords over these cells are within 0.2% of the premium, and 13% beyond a tail of 1e-9.
_LOGITS = np.r_[-36:-8:1.0, -8:21:0.1, 21:47:1.0]
_NEAR = 0.8  # so a bound below this share of the table's cannot be sharpened
_MANY_TERMS = 100  # each time this many terms more, the table is thinned, to keep it under a second


class ConvexCeiling(NamedTuple):
    riskiest: Risk
    mean: float  # at least
    tails: Array  # falling
    points: Array  # rising
    premiums: Array

    @classmethod
    def of(cls, facts: Facts) -> ConvexCeiling | None:
        if not math.isfinite(facts.mean) or not (riskiest := facts.limits.comonotonic()):
            return None
        levels = Levels.from_logits(_LOGITS[:: 1 + len(riskiest._parts) // _MANY_TERMS])
        points, premiums = np.zeros((2, len(levels.above)))
        try:
            with np.errstate(divide="ignore", over="ignore"):
                for part in riskiest._parts:
                    points += (own := part._quantile(levels))
                    premiums += part._stop_loss_bounds(own)[1] * (1 + part._accuracy.rounding)
                    premiums += 4 * part._accuracy.slack(own) * levels.above
        except ConvergenceError:  # a user's own law with a noisy tail
            return None
        return cls(riskiest, facts.mean - facts.mean_error, levels.above, points, premiums)

    def premium(self, d: Array) -> Array:
        chords = np.interp(d, self.points, self.premiums)
        return np.asarray(chords + np.maximum(self.points[0] - d, 0.0))

    def tail_integral(self, tails: Array) -> Array:
        """At least the tail value times these tail probabilities, as is tail * d + premium(d)."""
        after = np.searchsorted(-self.tails, -tails).clip(1, len(self.tails) - 1)
        lines = [tails * self.points[k] + self.premiums[k] for k in (after - 1, after)]
        return np.asarray(np.min(lines, axis=0))

    def sf(self, x: Array) -> Array:
        """Markov's inequality, from the last row whose tail value is at most x."""
        tail_means = np.maximum.accumulate(self.points + self.premiums / self.tails)
        k = np.maximum(np.searchsorted(tail_means, x, "right") - 1, 0)
        return np.asarray(
            self.premiums[k] / np.maximum(x - self.points[k], self.premiums[k] + TINY)
        )

    def quantile_bounds(self, levels: Levels) -> Bounds:
        """A quantile lies between the means of the quantiles below it and above it."""
        above = self.tail_integral(levels.above)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            below = self.mean - above - 4 * EPS * np.abs(above)
            lower, upper = below / levels.below, above / levels.above
        inner = (levels.below > 0) & (levels.above > 0)
        return np.where(inner, lower, -np.inf), np.where(inner, upper, np.inf)

    def sharpest_premium(self, d: Array, upper: Array) -> Array:
        near = np.isfinite(d) & (upper > _NEAR * self.premium(d))
        return _least(upper, near, lambda: self.riskiest._stop_loss_bounds(d[near])[1])

    def sharpest_tail_mean(self, levels: Levels, upper: Array) -> Array:
        near = (levels.below > 0) & (levels.above > 0)
        own = levels.above[near]
        excess = self.tail_integral(own) - own * self.mean
        near[near] = own * (upper[near] - self.mean) > _NEAR * excess

        def summed() -> Array:
            chosen = levels.select(near)
            return np.asarray(sum(p._tail_mean_bounds(chosen)[1] for p in self.riskiest._parts))

        return _least(upper, near, summed)

    def sharpest_price(self, g: Distortion, upper: float) -> float:
        """For a concave distortion."""
        with contextlib.suppress(ConvergenceError):
            if upper > price(self.riskiest, g):
                return min(upper, price_bounds(self.riskiest, g)[1])
        return upper


def _least(upper: Array, chosen: Mask, other: Callable[[], Array]) -> Array:
    if chosen.any():
        with contextlib.suppress(ConvergenceError):
            upper[chosen] = np.fmin(upper[chosen], other())
    return upper

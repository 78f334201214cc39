"""Probability levels that are accurate at both ends of [0, 1]."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.numerics.types import Array, Integers, Mask

# A level typed near 1, such as 0.996, is off by up to half a unit in the last place of 1.
_TYPING_ERROR = 0.6 * 2.0**-53


class Levels(NamedTuple):
    """Levels with their complements; the smaller of the two carries the digits."""

    below: Array
    above: Array
    upper: bool = False  # which end of a flat stretch of the cdf is meant
    slack: Array | float = 0.0

    @classmethod
    def from_below(cls, p: Array, upper: bool = False) -> "Levels":
        return cls(p, 1 - p, upper, np.where(p > 0.5, _TYPING_ERROR, 0.0))

    @classmethod
    def from_above(cls, q: Array, upper: bool = False) -> "Levels":
        return cls(1 - q, q, upper, np.where(q > 0.5, _TYPING_ERROR, 0.0))

    @classmethod
    def from_logits(cls, z: Array) -> "Levels":
        return cls(special.expit(z), special.expit(-z))

    @property
    def in_right_tail(self) -> Mask:
        return self.above < self.below

    def logits(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.below) - np.log(self.above)

    def depths(self) -> Array:
        """Minus the logarithms of the levels."""
        with np.errstate(divide="ignore"):
            return np.abs(np.where(self.in_right_tail, np.log1p(-self.above), np.log(self.below)))

    def select(self, chosen: Mask | Integers) -> "Levels":
        return Levels(self.below[chosen], self.above[chosen], self.upper)

    def inner(self) -> "Levels":
        """Outside the floats' range a level rounds to an end, where a quantile may be infinite."""
        return Levels(np.maximum(self.below, 1e-300), np.maximum(self.above, 1e-300))

    def mirrored(self) -> "Levels":
        """The same points, seen on the law of -X."""
        return Levels(self.above, self.below, not self.upper, self.slack)

    def locate(
        self, cdf: Callable[[], Array], sf: Callable[[], Array], rounding: float
    ) -> Integers:
        """How many of a law's cumulative levels are passed before each of these is reached.

        Its cdf and survival values are asked for only if a level lies on their side.
        """
        lean, right = 1 if self.upper else -1, self.in_right_tail
        passed = np.empty(len(right), dtype=np.int64)
        if not right.all():
            p = self.below * (1 + lean * rounding) + lean * self.slack
            passed[~right] = np.searchsorted(cdf(), p[~right], "right" if self.upper else "left")
        if right.any():
            q, rising = self.above * (1 - lean * rounding) - lean * self.slack, sf()[::-1]
            left = np.searchsorted(rising, q[right], "left" if self.upper else "right")
            passed[right] = len(rising) - left
        return passed


def snap(points: Array, targets: Array, tolerance: Array) -> Array:
    """Move points onto the sorted targets that they equal up to rounding."""
    if not len(targets):
        return points
    with np.errstate(invalid="ignore"):
        nearest = targets[np.searchsorted(targets, points - tolerance).clip(max=len(targets) - 1)]
        return np.where(
            np.isfinite(points) & (np.abs(nearest - points) <= tolerance), nearest, points
        )

"""How far the tail values of an approximate law can be from the true ones, at all levels at once.

Write T(q) for the integral of a law's quantiles over the tail of probability q: its tail value
times q. T(q) is the least of q d + premium(d) over d, so bounds on the premiums give bounds on T.
A sum needs a concave bound on the error of T (see `aggregation.marginal_errors`), which is the
upper hull of those errors. It is tabulated once for each risk, and then only looked up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import optimize

from riskorder.numerics.types import Array, Integers
from riskorder.risks.fallbacks import error_points

if TYPE_CHECKING:
    from riskorder.risks.kernels import Kernels


def _lower_hull(x: Array, y: Array) -> Integers:
    """The corners of the greatest convex curve below these points, whose x rise."""
    widths = np.diff(x)
    with np.errstate(over="ignore"):
        slopes = np.clip(np.diff(y) / widths, -1e300, 1e300)
    return np.asarray(optimize.isotonic_regression(slopes, weights=widths).blocks, dtype=np.int64)


class ConcaveCurve(NamedTuple):
    """A rising concave function of the tail probability, which is straight between its corners."""

    tails: Array
    heights: Array

    @classmethod
    def above(cls, tails: Array, heights: Array) -> ConcaveCurve:
        """The least one above these points, whose tail probabilities fall."""
        tails, heights = np.r_[0.0, tails[::-1], 1.0], np.r_[0.0, heights[::-1], 0.0]
        tails, heights = np.maximum.accumulate(tails), np.maximum.accumulate(heights.clip(0, 1e280))
        last = np.flatnonzero(np.diff(tails, append=2.0))
        corners = last[_lower_hull(tails[last], -heights[last])]
        return cls(tails[corners], heights[corners])

    @classmethod
    def sum(cls, curves: Sequence[ConcaveCurve], counts: Sequence[float]) -> ConcaveCurve:
        tails = np.unique(np.concatenate([curve.tails for curve in curves]))
        return cls(tails, np.asarray(sum(n * curve(tails) for curve, n in zip(curves, counts))))

    def __call__(self, tails: Array) -> Array:
        return np.asarray(np.interp(tails, self.tails, self.heights))

    def tangents(self, tails: Array) -> tuple[Array, Array]:
        """The intercepts and slopes of lines that lie above the curve, and touch it here."""
        at = np.searchsorted(self.tails, tails, "right").clip(1, len(self.tails) - 1) - 1
        with np.errstate(over="ignore"):
            slopes = np.clip(np.diff(self.heights)[at] / np.diff(self.tails)[at], 0.0, 1e280)
        return np.maximum(self.heights[at] - slopes * self.tails[at], 0.0), slopes


class TailErrors(NamedTuple):
    """The true T(q) lies between ``T(q) - under(q)`` and ``T(q) + over(q)``."""

    under: ConcaveCurve
    over: ConcaveCurve

    @classmethod
    def of(cls, risk: Kernels, used: Kernels) -> TailErrors:
        """The errors of the law that is `used` in place of this risk, or of its own numbers."""
        x = (
            error_points(risk)
            if used is risk
            else np.union1d(error_points(risk), error_points(used))
        )
        with np.errstate(divide="ignore", over="ignore"):
            premiums, tails = used._premium_curve(x), used._sf(x)
            known = premiums if used is risk else risk._premium_curve(x)
            under, over = risk._premium_errors(x).widened(risk._accuracy.rounding * np.abs(known))
        lower, over = known - under, over + known - premiums
        # Each error was read at one point, and is taken to hold up to the next.
        under, over = (
            np.maximum(own, np.append(own[:1], own[:-1])) for own in (premiums - lower, over)
        )
        if len(x) > 1:
            corners = _lower_hull(x, lower)
            slopes = np.maximum.accumulate(np.diff(lower[corners]) / np.diff(x[corners]))
            best = corners[np.searchsorted(slopes, -tails)]
            under = np.maximum(under, premiums - lower[best] + tails * (x - x[best]))
        return cls(ConcaveCurve.above(tails, under), ConcaveCurve.above(tails, over))

    @classmethod
    def sum(cls, each: Sequence[TailErrors], counts: Sequence[float]) -> TailErrors:
        return cls(*(ConcaveCurve.sum(curves, counts) for curves in zip(*each)))

"""Errors that an independent sum takes over from its terms."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource
from riskorder.risks.base import Risk
from riskorder.risks.fallbacks import error_points
from riskorder.values import cached_property

# The relative errors of the sum's premium that are tried.
_RATES = np.array([0.0, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0])


@attrs.frozen(slots=False, eq=False)
class Inherited(ErrorSource):
    """Terms whose own premiums are only enclosed.

    If each term's premium is off by at most r times itself plus a, the sum's is off by at most
    (1 + r)^n - 1 times itself plus (1 + r)^n times the sum of the a. The best r is taken at
    each retention, so that a small premium keeps a small error.
    """

    terms: tuple[tuple[Risk, float, float], ...]  # with their expected number, and the least rest
    most: float

    @cached_property
    def _profiles(self) -> list[tuple[Array, Array]]:
        """For each term: retentions, and for each rate the largest a needed up to them."""
        profiles = []
        for risk, _, _ in self.terms:
            d = error_points(risk)
            errors, premiums = np.maximum(*risk._premium_errors(d)), risk._stop_loss(d)
            relative = np.outer(_RATES / self.most, np.where(np.isfinite(premiums), premiums, 0.0))
            needed = np.maximum.accumulate(np.maximum(errors - relative, 0.0), axis=1)
            rises = np.flatnonzero(np.diff(needed, prepend=-1.0).any(axis=0))
            profiles.append((d[np.maximum(rises - 1, 0)], needed[:, rises]))
        return profiles

    def errors(self, estimate: Risk, d: Array) -> Errors:
        amounts = np.zeros((len(_RATES), len(d)))
        for (_, expected, rest), (retentions, needed) in zip(self.terms, self._profiles):
            reached = np.searchsorted(retentions, d - rest, "right")
            amounts += expected * needed[:, np.maximum(reached - 1, 0)]
        if not math.isfinite(estimate.mean()):
            means = sum(expected * risk._mean_error for risk, expected, _ in self.terms)
            return Errors.none(len(d)).widened(amounts[0] + means)
        rates = _RATES[:, None]
        errors = np.expm1(rates) * estimate._stop_loss(d) + np.exp(rates) * amounts
        return Errors.none(len(d)).widened(errors.min(axis=0))

    def remedies(self, levels: Levels) -> list[str]:
        return [remedy for risk, *_ in self.terms for remedy in risk._remedies(levels)]


@attrs.frozen
class Lumped(ErrorSource):
    """Left tails that were lumped, at least `distance` below their medians.

    That takes up to `lost` from a premium, but only if the other terms make up the distance.
    """

    lost: float
    distance: float

    def errors(self, estimate: Risk, d: Array) -> Errors:
        # The true bound has a factor 2 and the whole distance; the rest allows for the estimate.
        chance = np.minimum(4 * estimate._sf(d + self.distance / 2), 1.0)
        return Errors(np.zeros(len(d)), self.lost * chance)


@attrs.frozen(slots=False, eq=False)
class InheritedByClaims(Inherited):
    """The same for Poisson or binomial claims, whose others add up to no more than the total.

    A claim's error at x then counts only as often as the total comes within x of the retention.
    """

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """Points from which the claim's errors are at most a third as large, and their falls."""
        risk = self.terms[0][0]
        x = error_points(risk)
        sizes = np.maximum.accumulate(np.maximum(*risk._premium_errors(x))[::-1])[::-1]
        heights = sizes[0] / 3.0 ** np.arange(12)
        points = np.append(x, np.inf)[np.searchsorted(-sizes, -heights[1:])]
        return np.append(points, np.inf), -np.diff(heights, append=0.0)

    def errors(self, estimate: Risk, d: Array) -> Errors:
        errors, (points, falls) = super().errors(estimate, d), self._steps
        if not math.isfinite(estimate.mean()):
            return errors
        # The factor 3 allows for the estimate's own tail.
        chances = np.minimum(3 * estimate._sf(np.subtract.outer(d, points).ravel()), 1.0)
        weighed = self.terms[0][1] * chances.reshape(len(d), -1) @ falls
        return Errors(*np.minimum(errors, weighed))

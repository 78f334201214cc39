"""The Weibull law."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.scipy.formulas import Formulas


@attrs.frozen(slots=False, repr=False)
class Weibull(Formulas):
    """P(X > x) = exp(-x ** shape)."""

    shape: float

    _scipy_name = "weibull_min"

    def mean(self) -> float:
        return float(special.gamma(1 + 1 / self.shape))

    def variance(self) -> float:
        if self.shape > 100:  # the formula cancels
            return super().variance()
        first, second = special.gammaln(1 + np.array([1.0, 2.0]) / self.shape).tolist()
        return math.exp(second) * -math.expm1(2 * first - second)

    def _sf_inside(self, x: Array) -> Array:
        return np.exp(-(x**self.shape))

    def _cdf_inside(self, x: Array) -> Array:
        return -np.expm1(-(x**self.shape))

    def _quantile_inside(self, levels: Levels) -> Array:
        return np.asarray(levels.mirrored().depths() ** (1 / self.shape))

    def _premium_terms(self, d: Array) -> tuple[Array, Array]:
        beyond = self.mean() * special.gammaincc(1 + 1 / self.shape, d**self.shape)
        return np.asarray(beyond), d * self._sf_inside(d)

    def _partial_mean(self, u: Array) -> Array:
        return np.asarray(self.mean() * special.gammainc(1 + 1 / self.shape, u**self.shape))

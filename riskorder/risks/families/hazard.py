"""Families on [0, inf) that are given by their cumulative hazard."""

import abc

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.families.base import Family


class HazardFamily(Family):
    """P(X > x) = exp(-hazard(x)), which keeps both tails accurate."""

    @abc.abstractmethod
    def _hazard(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _inverse_hazard(self, h: Array) -> Array: ...

    @abc.abstractmethod
    def _mean_up_to(self, u: Array) -> Array:
        """E min(X, u) for u >= 0."""

    def _sf_inside(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _log_sf(self, log_x: Array) -> Array:
        return -self._hazard(np.exp(np.minimum(log_x, 700.0)))

    def _cdf_inside(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _quantile_inside(self, levels: Levels) -> Array:
        return self._inverse_hazard(levels.mirrored().depths())

    def _limited_mean(self, u: Array) -> Array:
        return np.where(u > 0, self._mean_up_to(np.maximum(u, 0.0)), u)

    def _deficit_inside(self, d: Array) -> Array:
        result = d - self._mean_up_to(d)
        if (cancelled := result < 1e-3 * d).any():
            result[cancelled] = super()._deficit_inside(d[cancelled])
        return result

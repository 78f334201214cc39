"""Burr's laws of types XII and III. The log-logistic law is both, with d = 1."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np
from scipy import special

from riskorder.numerics.levels import Levels
from riskorder.numerics.special import log_expm1, upper_beta
from riskorder.numerics.types import Array
from riskorder.risks.scipy.formulas import Formulas


@attrs.frozen(slots=False, repr=False)
class _Burr(Formulas):
    """X ** c / (1 + X ** c) has a beta law, one of whose shapes is 1."""

    c: float
    d: float

    @property
    @abc.abstractmethod
    def _shapes(self) -> tuple[float, float]: ...

    def _moment(self, order: int) -> float:
        (a, b), power = self._shapes, order / self.c
        if b <= power:
            return math.inf
        return math.exp(special.betaln(a + power, b - power) - special.betaln(a, b))

    def mean(self) -> float:
        return self._moment(1)

    def variance(self) -> float:
        if math.isinf(second := self._moment(2)):
            return math.inf
        difference = second - self.mean() ** 2
        return difference if difference > 1e-4 * second else super().variance()

    def _log_odds(self, x: Array) -> Array:
        return self.c * np.log(x)

    def _biased_tail(self, x: Array, right: bool) -> Array:
        """The share of the mean on one side of x."""
        (a, b), odds = self._shapes, self._log_odds(x) * (1 if right else -1)
        a, b = (a + 1 / self.c, b - 1 / self.c)[:: 1 if right else -1]
        # Beyond the floats' range only the first term of the series is left.
        remote = np.exp(-b * np.maximum(odds, 700.0) - math.log(b) - special.betaln(a, b))
        return np.where(
            odds > 700, remote, upper_beta(a, b, special.expit(odds), special.expit(-odds))
        )

    def _premium_terms(self, d: Array) -> tuple[Array, Array]:
        return self.mean() * self._biased_tail(d, right=True), d * self._sf_inside(d)

    def _partial_mean(self, u: Array) -> Array | None:
        return self.mean() * self._biased_tail(u, right=False) if self.mean() < math.inf else None


@attrs.frozen(slots=False, repr=False)
class BurrXII(_Burr):
    """P(X > x) = (1 + x ** c) ** -d."""

    _scipy_name = "burr12"

    @property
    def _shapes(self) -> tuple[float, float]:
        return 1.0, self.d

    def _sf_inside(self, x: Array) -> Array:
        return np.exp(self.d * special.log_expit(-self._log_odds(x)))

    def _cdf_inside(self, x: Array) -> Array:
        return -np.expm1(self.d * special.log_expit(-self._log_odds(x)))

    def _quantile_inside(self, levels: Levels) -> Array:
        return np.exp(log_expm1(levels.mirrored().depths() / self.d) / self.c)


@attrs.frozen(slots=False, repr=False)
class BurrIII(_Burr):
    """P(X <= x) = (1 + x ** -c) ** -d."""

    _scipy_name = "burr"

    @property
    def _shapes(self) -> tuple[float, float]:
        return self.d, 1.0

    def _sf_inside(self, x: Array) -> Array:
        return -np.expm1(self.d * special.log_expit(self._log_odds(x)))

    def _cdf_inside(self, x: Array) -> Array:
        return np.exp(self.d * special.log_expit(self._log_odds(x)))

    def _quantile_inside(self, levels: Levels) -> Array:
        return np.exp(-log_expm1(levels.depths() / self.d) / self.c)

"""The Clayton, Gumbel and Frank copulas. Samples share one frailty between the risks."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import optimize, special

from riskorder.dependence.base import POSITIVE, Dependence, Traits
from riskorder.dependence.extremes import Independent, facing
from riskorder.dependence.factors.frailties import (
    Frailty,
    GammaFrailty,
    LogarithmicFrailty,
    StableFrailty,
)
from riskorder.dependence.parametric import Copula
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_number
from riskorder.numerics.gamma import gamma_quantile
from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import flat, integrate
from riskorder.numerics.special import log_expm1
from riskorder.numerics.types import Array, Scalar
from riskorder.risks.base import Risk


def _as_tau(tau: Scalar, negative: bool = False) -> float:
    value = as_number("tau", tau)
    if not (-1 < value < 1 and (negative or value >= 0)):
        raise InvalidInputError(
            f"tau is {value:g}: it must lie in {'(-1' if negative else '[0'}, 1)"
        )
    return value


@attrs.frozen(slots=False, init=False, repr=False)
class Archimedean(Copula):
    """An exchangeable copula that grows in correlation order with theta."""

    theta: float

    _INDEPENDENT = 0.0
    _STRONGEST = 50.0
    _FRAILTY: ClassVar[type[Frailty]]

    def __init__(self, theta: Scalar) -> None:
        self._fill(theta=as_number("theta", theta))
        if self.theta < self._INDEPENDENT and not isinstance(self, Frank):
            raise InvalidInputError(
                f"theta is {self.theta:g}: {type(self).__name__} needs at least "
                f"{self._INDEPENDENT:g}, which is independence; Frank and Gaussian can be negative"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(theta={self.theta:.6g})"

    def survival(self) -> Copula:
        """The copula turned around, so that it joins large losses as this one joins small ones."""
        return Survival(self)

    @property
    def _traits(self) -> Traits:
        return POSITIVE if self.theta >= self._INDEPENDENT else Traits(fills_corners=True)

    def _factor(self, size: int) -> Frailty | None:
        # A stronger frailty has too many states for a quadrature. A weaker one than 1e-18 changes
        # no probability by more than its rounding, and its own states would be too few for floats.
        is_usual = self._INDEPENDENT < self.theta <= self._STRONGEST
        return self._FRAILTY(max(self.theta, 1e-18)) if is_usual else None

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if self.theta < 0 and len(risks) > 2:
            raise InvalidInputError(
                f"theta is {self.theta:g}: a negative one gives a copula for two risks only, "
                f"not {len(risks)}"
            )
        return Independent() if self.theta == self._INDEPENDENT else self


@attrs.frozen(slots=False, repr=False)
class Survival(Copula):
    """The copula of 1 - U, where U has the `copula`."""

    copula: Archimedean

    def __repr__(self) -> str:
        return f"{self.copula!r}.survival()"

    @property
    def theta(self) -> float:
        return self.copula.theta

    def survival(self) -> Copula:
        return self.copula

    @property
    def _traits(self) -> Traits:
        return self.copula._traits

    def _factor(self, size: int) -> Frailty | None:
        frailty = self.copula._factor(size)
        return frailty and attrs.evolve(frailty, turned=True)

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        fitted = self.copula._fitted(risks)
        is_symmetric = isinstance(fitted, Frank) and len(risks) == 2
        return fitted if is_symmetric or isinstance(fitted, Independent) else self

    def _kendall_tau(self) -> float | None:
        return self.copula._kendall_tau()

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        return self.copula._corner(u.mirrored(), v.mirrored(), (not above[0], not above[1]))

    def _ranks(self, uniforms: Array) -> Array:
        return 1 - self.copula._ranks(uniforms)


class _Asymmetric(Archimedean):
    """All four quadrants from a = -log u, b = -log v and c = -log C, without cancellation."""

    @abc.abstractmethod
    def _excess(self, a: Array, b: Array) -> Array:
        """c - a."""

    def _saving(self, a: Array, b: Array) -> Array:
        """a + b - c."""
        return np.minimum(a, b) - self._excess(np.maximum(a, b), np.minimum(a, b))

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        if above == (True, False):
            u, v = v, u
        a, b = u.depths(), v.depths()
        if all(above):
            saving = self._saving(a, b)
            return np.asarray(u.above * v.above - np.exp(saving - a - b) * np.expm1(-saving))
        excess = self._excess(a, b)
        return u.below * (-np.expm1(-excess) if any(above) else np.exp(-excess))


@attrs.frozen(slots=False, init=False, repr=False)
class Clayton(_Asymmetric):
    """The Clayton copula, for theta from 0 (independence): small losses come together."""

    _FRAILTY = GammaFrailty

    @staticmethod
    def from_kendall_tau(tau: Scalar) -> Clayton:
        """The copula with this Kendall's tau, in [0, 1)."""
        value = _as_tau(tau)
        return Clayton(2 * value / (1 - value))

    def _kendall_tau(self) -> float:
        return self.theta / (self.theta + 2)

    def _excess(self, a: Array, b: Array) -> Array:
        return np.logaddexp(0, log_expm1(self.theta * b) - self.theta * a) / self.theta

    def _saving(self, a: Array, b: Array) -> Array:
        product = np.expm1(-self.theta * a) * np.expm1(-self.theta * b)
        return np.where(product < 0.5, -np.log1p(-product) / self.theta, super()._saving(a, b))

    def _ranks(self, uniforms: Array) -> Array:
        # A gamma variable of a small shape underflows; one of shape + 1 times a power does not.
        boosted = gamma_quantile(1 / self.theta + 1, Levels.from_below(uniforms[:, 0]))[:, None]
        log_frailty = np.log(boosted) + self.theta * np.log(uniforms[:, 1:2])
        log_ratio = np.log(-np.log(uniforms[:, 2:])) - log_frailty
        return np.asarray(np.exp(-np.logaddexp(0, log_ratio) / self.theta))


@attrs.frozen(slots=False, init=False, repr=False)
class Gumbel(_Asymmetric):
    """The Gumbel copula, for theta from 1 (independence): large losses come together."""

    _INDEPENDENT = 1.0
    _FRAILTY = StableFrailty

    @staticmethod
    def from_kendall_tau(tau: Scalar) -> Gumbel:
        """The copula with this Kendall's tau, in [0, 1)."""
        return Gumbel(1 / (1 - _as_tau(tau)))

    def _kendall_tau(self) -> float:
        return 1 - 1 / self.theta

    def _excess(self, a: Array, b: Array) -> Array:
        larger, smaller = np.maximum(a, b), np.minimum(a, b)
        return np.asarray(
            larger - a + larger * np.expm1(np.log1p((smaller / larger) ** self.theta) / self.theta)
        )

    def _ranks(self, uniforms: Array) -> Array:
        # Kanter's representation of a positive stable variable, raised to the power alpha.
        alpha, angle = 1 / self.theta, math.pi * uniforms[:, :1]
        wave = np.sin((1 - alpha) * angle) / -np.log(uniforms[:, 1:2])
        frailty = np.sin(alpha * angle) ** alpha * wave ** (1 - alpha) / np.sin(angle)
        return np.asarray(np.exp(-((-np.log(uniforms[:, 2:])) ** alpha) / frailty))


def _frank_tau(theta: float) -> float:
    size = abs(theta)
    if size < 0.05:
        return theta / 9 - theta**3 / 900 + theta**5 / 52920
    debye = integrate(flat(lambda t: 1 / special.exprel(t)), np.zeros(1), np.array([min(size, 60)]))
    return math.copysign(1 - 4 / size * (1 - float(debye[0][0]) / size), theta)


@attrs.frozen(slots=False, init=False, repr=False)
class Frank(Archimedean):
    """The Frank copula, with no tail dependence. Theta 0 is independence.

    Theta may be negative for two risks.
    """

    _FRAILTY = LogarithmicFrailty
    _STRONGEST = 200.0

    @staticmethod
    def from_kendall_tau(tau: Scalar) -> Frank:
        """The copula with this Kendall's tau, in (-1, 1)."""
        value = _as_tau(tau, negative=True)
        size = abs(value)
        theta = optimize.brentq(lambda t: _frank_tau(t) - size, 0, 5 / (1 - size), xtol=1e-300)
        return Frank(math.copysign(theta, value))

    def _kendall_tau(self) -> float:
        return _frank_tau(self.theta)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        u, v = facing(u, v, above)
        size = abs(self.theta)
        p, q = size * u.below, size * v.below
        if (self.theta < 0) == (above[0] == above[1]):
            log_ratio = log_expm1(p) + log_expm1(q) - log_expm1(np.array(size))
            return np.asarray(np.logaddexp(0, log_ratio) / size)
        whole = -math.expm1(-size)
        ratio = np.expm1(-p) * np.expm1(-q) / whole
        # 1 - ratio again, as a sum of positive terms.
        rest = np.logaddexp(np.log(-np.expm1(-q)) - p, np.log(-np.expm1(-size * v.above)) - q)
        return (
            -np.where(ratio < 0.5, np.log1p(-np.minimum(ratio, 0.5)), rest - math.log(whole)) / size
        )

    def _ranks(self, uniforms: Array) -> Array:
        # Kemp's mixture of geometric laws gives the logarithmic frailty; all in logarithms.
        size = abs(self.theta)
        depth = size * uniforms[:, :1]
        log_rate = np.where(depth > 30, -depth, np.log(-np.log1p(-np.exp(-np.minimum(depth, 30)))))
        log_ratio = np.log(-np.log(uniforms[:, 1:2])) - log_rate
        whole = np.log(np.floor(1 + np.exp(np.minimum(log_ratio, 36))))
        log_t = np.log(-np.log(uniforms[:, 2:])) - np.where(log_ratio > 36, log_ratio, whole)
        t = np.exp(log_t)
        ranks = -np.logaddexp(np.where(log_t < -36, log_t, np.log(-np.expm1(-t))), -size - t) / size
        if self.theta < 0:
            ranks[:, 1] = 1 - ranks[:, 1]
        return np.asarray(ranks)

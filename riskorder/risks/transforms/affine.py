"""A risk shifted and scaled."""

from __future__ import annotations

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.ties import tie, tied_sum
from riskorder.numerics.types import EPS, Array, Bounds
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import DiscreteRisk, constant
from riskorder.risks.kernels import Claims
from riskorder.risks.pricing import price, price_bounds
from riskorder.risks.transforms.base import Transform
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class Affine(Transform):
    """shift + scale * base, for a scale other than 0."""

    shift: float
    scale: float

    def __repr__(self) -> str:
        scaled = repr(self.base) if self.scale == 1 else f"{self.scale:g} * {self.base!r}"
        return f"({scaled} + {self.shift:g})" if self.shift else f"({scaled})"

    @property
    def _recipe(self) -> object:
        return self.shift, self.scale

    @property
    def _claims(self) -> Claims | None:
        claims = None if self.shift or self.scale < 0 else self.base._claims
        return claims and claims._replace(claim=self.scale * claims.claim)

    def _image(self, x: Array) -> Array:
        return self.shift + self.scale * x

    def _base_levels(self, levels: Levels) -> Levels:
        return levels if self.scale > 0 else levels.mirrored()

    def mean(self) -> float:
        return self.shift + self.scale * self.base.mean()

    def variance(self) -> float:
        return self.scale * (self.scale * self.base.variance())

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self.base._tail_laws(right == (self.scale > 0))

    @cached_property
    def _mean_rounding(self) -> float:
        return 2 * abs(self.scale) * self.base._mean_rounding + 4 * EPS * abs(self.shift)

    @property
    def _mean_error(self) -> float:
        return abs(self.scale) * self.base._mean_error

    @cached_property
    def _accuracy(self) -> Accuracy:
        return self.base._accuracy.scaled(self.scale).rounded(0.0, EPS, 4 * EPS * abs(self.shift))

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        return self.base._atoms._moved(self.shift, self.scale)

    def _undone(self, x: Array) -> Array:
        slack = self._accuracy.slack(x) / abs(self.scale)
        with np.errstate(over="ignore"):
            return snap((x - self.shift) / self.scale, self.base._kinks(), slack)

    def _sf(self, x: Array) -> Array:
        y = self._undone(x)
        return self.base._sf(y) if self.scale > 0 else self.base._cdf(self._just_before(y))

    def _cdf(self, x: Array) -> Array:
        y = self._undone(x)
        return self.base._cdf(y) if self.scale > 0 else self.base._sf(self._just_before(y))

    def _just_before(self, y: Array) -> Array:
        return np.where(y <= self.base.support()[0], -np.inf, self.base._before(y))

    def _stop_loss_inside(self, d: Array) -> Array:
        premium = self.base._stop_loss if self.scale > 0 else self.base._deficit
        return abs(self.scale) * premium(self._undone(d))

    def _deficit_inside(self, d: Array) -> Array:
        deficit = self.base._deficit if self.scale > 0 else self.base._stop_loss
        return abs(self.scale) * deficit(self._undone(d))

    def _limited_mean(self, u: Array) -> Array:
        if self.scale > 0:
            return self._image(self.base._limited_mean(self._undone(u)))
        if not has_finite_mean(self.base):
            return u - self._deficit(u)
        return np.where(u > self._median, self.mean() - self._stop_loss(u), u - self._deficit(u))

    def _premium_curve(self, x: Array) -> Array:
        if not self._accuracy.enclosed or (self.scale < 0 and has_finite_mean(self)):
            return super()._premium_curve(x)
        curve = abs(self.scale) * self.base._premium_curve(self._undone(x))
        return curve if self.scale > 0 else curve - x

    def _tail_mean(self, levels: Levels) -> Array:
        if self.scale < 0:
            return super()._tail_mean(levels)
        return self._image(self.base._tail_mean(levels))

    def _certainty_equivalent(self, g: Distortion) -> float:
        return self.shift + self.scale * price(self.base, g if self.scale > 0 else g.dual())

    def _premium_errors(self, d: Array) -> Errors:
        return self._scaled_errors(self.base._premium_errors(self._undone(d)))

    def _scaled_errors(self, errors: Errors) -> Errors:
        """A premium of -X is one of X less its mean, so it has the errors of both."""
        return errors.times(abs(self.scale)).widened(self._mean_error * (self.scale < 0))

    def _sf_bounds(self, x: Array) -> Bounds:
        y = self._undone(x)
        if self.scale > 0:
            return self.base._sf_bounds(y)
        return self.base._cdf_bounds(self._just_before(y))

    def _cdf_bounds(self, x: Array) -> Bounds:
        y = self._undone(x)
        if self.scale > 0:
            return self.base._cdf_bounds(y)
        return self.base._sf_bounds(self._just_before(y))

    def _tail_errors(self, levels: Levels) -> Errors:
        return self._scaled_errors(self.base._tail_errors(self._base_levels(levels)))

    def _certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        bounds = price_bounds(self.base, g if self.scale > 0 else g.dual())
        lower, upper = sorted(self.shift + self.scale * end for end in bounds)
        return lower, upper

    def _moved(self, shift: float, scale: float) -> Risk:
        factor = scale * self.scale
        return self.base._moved(
            tied_sum(shift, scale * self.shift), 1.0 if tie(factor, 1.0) else factor
        )


def moved(base: Risk, shift: float, scale: float) -> Risk:
    if not scale:
        return constant(shift)
    return base if (shift, scale) == (0, 1) else Affine(base, shift, scale)

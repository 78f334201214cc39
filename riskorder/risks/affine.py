"""A risk shifted and scaled."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.types import EPS, Array
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import KernelRisk, Risk
from riskorder.risks.discrete import constant


@attrs.frozen(slots=False, repr=False)
class Affine(KernelRisk):
    """shift + scale * base, for a scale other than 0."""

    base: Risk
    shift: float
    scale: float

    def __repr__(self) -> str:
        scaled = repr(self.base) if self.scale == 1 else f"{self.scale:g} * {self.base!r}"
        return f"({scaled} + {self.shift:g})" if self.shift else f"({scaled})"

    def _mapped(self, ends: tuple[float, float]) -> tuple[float, float]:
        low, high = sorted(self.shift + self.scale * end for end in ends)
        return low, high

    def support(self) -> tuple[float, float]:
        return self._mapped(self.base.support())

    def _true_support(self) -> tuple[float, float]:
        return self._mapped(self.base._true_support())

    def mean(self) -> float:
        return self.shift + self.scale * self.base.mean()

    def variance(self) -> float:
        return self.scale**2 * self.base.variance()

    @cached_property
    def _accuracy(self) -> Accuracy:
        scaled = self.base._accuracy.scaled(abs(self.scale))
        if self.scale < 0:  # a premium of -X is one of X plus its mean, and both may be off
            scaled = attrs.evolve(
                scaled, error=2 * scaled.error, tails=(), floor=scaled.floor + scaled.cdf_floor
            )
        return scaled.rounded(0.0, EPS, 4 * EPS * abs(self.shift))

    @property
    def _mean_rounding(self) -> float:
        return self.base._mean_rounding + EPS

    def _kinks(self) -> Array:
        return np.sort(self.shift + self.scale * self.base._kinks())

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

    def _quantile(self, levels: Levels) -> Array:
        points = self.base._quantile(levels if self.scale > 0 else levels.mirrored())
        return self.shift + self.scale * points

    def _stop_loss_inside(self, d: Array) -> Array:
        premium = self.base._stop_loss if self.scale > 0 else self.base._deficit
        return abs(self.scale) * premium(self._undone(d))

    def _deficit_inside(self, d: Array) -> Array:
        deficit = self.base._deficit if self.scale > 0 else self.base._stop_loss
        return abs(self.scale) * deficit(self._undone(d))

    def _certainty_equivalent(self, g: Distortion) -> float:
        return self.shift + self.scale * self.base.certainty_equivalent(
            g if self.scale > 0 else g.dual()
        )

    def _moved(self, shift: float, scale: float) -> Risk:
        return self.base._moved(shift + scale * self.shift, scale * self.scale)


def moved(base: Risk, shift: float, scale: float) -> Risk:
    if not scale:
        return constant(shift)
    return base if (shift, scale) == (0, 1) else Affine(base, shift, scale)

"""The loss to a layer of a risk."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.numerics.levels import snap
from riskorder.numerics.types import Array, Bounds
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, constant
from riskorder.risks.transforms.base import Transform
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class Layer(Transform):
    """min((base - attachment)+, limit), with atoms at 0 and at the limit."""

    attachment: float
    limit: float

    def __repr__(self) -> str:
        limit = f", {self.limit:g}" if math.isfinite(self.limit) else ""
        return f"{self.base!r}.layer({self.attachment:g}{limit})"

    @property
    def _recipe(self) -> object:
        return self.attachment, self.limit

    def _image(self, x: Array) -> Array:
        return np.clip(x - self.attachment, 0.0, self.limit)

    @cached_property
    def _mean_error(self) -> float:
        if math.isinf(self.mean()):
            return 0.0
        errors = self._premium_errors(np.zeros(1))
        return self._accuracy.rounding * self.mean() + float(np.max(errors))

    @cached_property
    def _accuracy(self) -> Accuracy:
        inner = self.base._accuracy
        blur = inner.drift * abs(self.attachment) * bool(len(self.base._kinks()))
        return inner.rounded(1e-9, 0.0, blur)

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        return self.base._atoms._layer(self.attachment, self.limit)

    @property
    def _bends(self) -> tuple[float, ...]:
        return self.base.support()

    def _at_limit(self, x: Array) -> Array:
        return snap(x, np.array([self.limit]), self._accuracy.slack(x))

    def _sf(self, x: Array) -> Array:
        return super()._sf(self._at_limit(x))

    def _cdf(self, x: Array) -> Array:
        return super()._cdf(self._at_limit(x))

    def _sf_inside(self, x: Array) -> Array:
        return self.base._sf(self.attachment + x)

    def _cdf_inside(self, x: Array) -> Array:
        return self.base._cdf(self.attachment + x)

    def _stop_loss_inside(self, d: Array) -> Array:
        if math.isinf(self.limit):
            return self.base._stop_loss(self.attachment + d)
        if self.limit < 1e-4 * abs(self.attachment):  # adding the two would round the width away
            return super()._stop_loss_inside(d)
        return fallbacks.area(self.base, self.attachment + d, self.attachment + self.limit)

    def _limited_mean(self, u: Array) -> Array:
        if not self._accuracy.enclosed:
            return super()._limited_mean(u)
        # Through the base's premiums, since those are what its errors refer to.
        paid = np.clip(u, 0.0, self.limit)
        curve = self.base._premium_curve(self.attachment + np.append(0.0, paid))
        least, most = paid * self._sf(self._before(paid)), paid * self._sf(np.zeros(1))
        cancelled = most < 1e-7 * np.abs(curve[0])
        return np.minimum(u, 0.0) + np.where(cancelled, (least + most) / 2, curve[0] - curve[1:])

    def _deficit_inside(self, d: Array) -> Array:
        if self._accuracy.enclosed:
            return np.maximum(d - self._limited_mean(d), 0.0)
        # On the base's own scale, where the quadrature knows how much rounding to expect.
        ends = self.attachment + d
        areas = fallbacks.integrals_down(self.base, self.base._cdf, ends, self.attachment)
        widths = ends - self.attachment
        return d * np.divide(areas, widths, out=self.base._cdf(ends), where=widths > 0)

    def _premium_errors(self, d: Array) -> Errors:
        if self._accuracy.exact:
            return Errors.none(len(d))
        paid = np.clip(d, 0.0, self.limit)
        errors = self.base._premium_errors(self.attachment + paid)
        if math.isinf(self.limit):
            if math.isfinite(self.mean()):
                return errors
            return errors.minus(self.base._premium_errors(np.array([self.attachment])))
        top = np.array([self.attachment + self.limit])
        under, over = errors.minus(self.base._premium_errors(top))
        # A thin or remote layer is known better from the probabilities at its ends.
        premiums, room = self._stop_loss(paid), self.limit - paid
        if (vague := np.maximum(under, over) > 1e-3 * premiums).any():
            lower, upper = self.base._sf_bounds(np.append(self.attachment + paid[vague], top))
            under[vague] = np.minimum(under[vague], premiums[vague] - room[vague] * lower[-1])
            over[vague] = np.minimum(over[vague], room[vague] * upper[:-1] - premiums[vague])
        return Errors(np.maximum(under, 0.0), np.maximum(over, 0.0))

    def _clipped(self, bounds: Bounds, exact: Array, x: Array) -> Bounds:
        outside = (x < 0) | (self._at_limit(x) >= self.limit)
        return np.where(outside, exact, bounds[0]), np.where(outside, exact, bounds[1])

    def _sf_bounds(self, x: Array) -> Bounds:
        return self._clipped(self.base._sf_bounds(self.attachment + x), self._sf(x), x)

    def _cdf_bounds(self, x: Array) -> Bounds:
        return self._clipped(self.base._cdf_bounds(self.attachment + x), self._cdf(x), x)

    def _layer(self, attachment: float, limit: float) -> Risk:
        if attachment < 0:
            return super()._layer(attachment, limit)
        room = max(self.limit - attachment, 0.0)
        return self.base._layer(self.attachment + attachment, min(limit, room))


def layered(base: Risk, attachment: float, limit: float) -> Risk:
    low, high = base.support()
    if attachment <= low and high - attachment <= limit:
        return base._moved(-attachment, 1.0)
    layer = Layer(base, attachment, math.inf if high - attachment <= limit else limit)
    low, high = layer.support()
    return constant(low) if low == high else layer

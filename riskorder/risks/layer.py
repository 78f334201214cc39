"""The loss to a layer of a risk."""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np

from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.types import Array
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import KernelRisk, Risk
from riskorder.risks.discrete import constant


@attrs.frozen(slots=False, repr=False)
class Layer(KernelRisk):
    """min((base - attachment)+, limit), with atoms at 0 and at the limit."""

    base: Risk
    attachment: float
    limit: float

    def __repr__(self) -> str:
        limit = f", {self.limit:g}" if math.isfinite(self.limit) else ""
        return f"{self.base!r}.layer({self.attachment:g}{limit})"

    def _paid(self, x: Array) -> Array:
        return np.clip(x - self.attachment, 0.0, self.limit)

    def support(self) -> tuple[float, float]:
        low, high = self._paid(np.array(self.base.support())).tolist()
        return low, high

    def _true_support(self) -> tuple[float, float]:
        low, high = self._paid(np.array(self.base._true_support())).tolist()
        return low, high

    @cached_property
    def _accuracy(self) -> Accuracy:
        inner = self.base._accuracy
        if math.isfinite(self.limit):
            inner = attrs.evolve(inner, error=2 * inner.error, tails=())
        blur = inner.drift * abs(self.attachment) * bool(len(self.base._kinks()))
        return inner.rounded(1e-9, 0.0, blur)

    def _kinks(self) -> Array:
        kinks = np.unique(np.append(self._paid(self.base._kinks()), self.support()))
        return np.asarray(kinks[np.isfinite(kinks)])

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

    def _quantile_inside(self, levels: Levels) -> Array:
        return self._paid(self.base._quantile(levels))

    def _stop_loss_inside(self, d: Array) -> Array:
        if math.isinf(self.limit):
            return self.base._stop_loss(self.attachment + d)
        if self.limit < 1e-4 * abs(self.attachment):  # adding the two would round the width away
            return super()._stop_loss_inside(d)
        return fallbacks.difference(self.base, self.attachment + d, self.attachment + self.limit)

    def _deficit_inside(self, d: Array) -> Array:
        # On the base's own scale, where the quadrature knows how much rounding to expect.
        ends = self.attachment + d
        areas = fallbacks.integrals_down(self.base, self.base._cdf, ends, self.attachment)
        widths = ends - self.attachment
        return d * np.divide(areas, widths, out=self.base._cdf(ends), where=widths > 0)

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

"""The curves that orders compare, each with the band in which its true value lies."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from riskorder.numerics.types import EPS, TINY, Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, is_table


class Band(NamedTuple):
    value: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, value: Array, error: Array | float) -> Band:
        return cls(value, value - error, value + error)

    def against(self, other: Band, tolerance: float = 0.0) -> Integers:
        """1 where this band lies wholly above the other, -1 wholly below, else 0."""
        above, below = self.low > other.high + tolerance, other.low > self.high + tolerance
        return above.astype(np.int64) - below


def values(risk: Risk, curve: str, x: Array) -> Array:
    """One of "stop_loss", "deficit", "sf" and "cdf" at the points x."""
    kernels = {
        "stop_loss": risk._stop_loss,
        "deficit": risk._deficit,
        "sf": risk._sf,
        "cdf": risk._cdf,
    }
    return kernels[curve](x)


def band(risk: Risk, curve: str, x: Array) -> Band:
    if curve in ("sf", "cdf"):
        return _probability_band(risk, curve, x)
    accuracy, right = risk._accuracy, curve == "stop_loss"
    value = values(risk, curve, x)
    if accuracy.coarse and right:
        return Band(value, *risk._stop_loss_bounds(x))
    # An atom that is off by its rounding moves the premium by that much times the tail's mass.
    slack = accuracy.slack(x)
    tail = risk._sf(x) if right else risk._cdf(risk._before(x))
    error = (accuracy.rounding + accuracy.drift) * value + slack * tail + 2 * accuracy.error
    floor = accuracy.floor + (0.0 if right else accuracy.cdf_floor)
    if not is_table(risk):
        error += 100 * (floor + TINY) * np.abs(x - risk._median)
    elif floor:
        error += floor * np.maximum(x - risk.support()[0], 0.0)
    return Band.around(value, error)


def _probability_band(risk: Risk, curve: str, x: Array) -> Band:
    accuracy, kernel = risk._accuracy, partial(values, risk, curve)
    value = low = high = kernel(x)
    if accuracy.coarse:
        low, high = _slopes(risk, x)
        return (
            Band(value, low, high) if curve == "sf" else Band(value, 1 - high - EPS, 1 - low + EPS)
        )
    if not isinstance(risk, DiscreteRisk):
        reach = 8 * accuracy.slack(x)
        low, high = np.sort([kernel(x - reach), kernel(x + reach)], axis=0)
    floor = accuracy.floor + accuracy.cdf_floor * (curve == "cdf") + TINY * (not is_table(risk))
    return Band(
        value, low * (1 - accuracy.rounding) - floor, high * (1 + accuracy.rounding) + floor
    )


def _slopes(risk: Risk, x: Array) -> tuple[Array, Array]:
    """Bounds on the survival function: it is minus the slope of the enclosed, convex premium."""
    low, high = np.zeros(len(x)), np.ones(len(x))
    if np.isinf(risk._stop_loss(x[:1])).any():
        return low, high
    here = risk._stop_loss_bounds(x)[0]
    scale = np.abs(x - risk._median) + (risk.quantile(0.999) - risk.quantile(0.001) or 1.0)
    for fraction in 4.0 ** -np.arange(9):
        width = scale * fraction
        low = np.maximum(low, (here - risk._stop_loss_bounds(x + width)[1]) / width)
        high = np.minimum(high, (risk._stop_loss_bounds(x - width)[1] - here) / width)
    return low - 1e-9 * low, high + 1e-9 * high


def mean_band(risk: Risk, tight: bool = False) -> Band:
    """The mean with its error or, if `tight`, only with what its parameters' rounding explains."""
    accuracy, mean = risk._accuracy, risk.mean()
    size = mean if risk.support()[0] >= 0 else 2 * risk._stop_loss(np.zeros(1))[0] - mean
    error = risk._mean_rounding * size + accuracy.shift
    return Band.around(
        np.array([mean]), error if tight else error + accuracy.rounding * size + accuracy.error
    )


def mean_sign(a: Risk, b: Risk, tight: bool = False) -> int:
    return int(mean_band(a, tight).against(mean_band(b, tight))[0])

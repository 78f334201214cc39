"""Couples of two-point risks with given moments: Hürlimann (1998), with its corrections.

A standardised two-point risk takes the values -t and 1 / t, the upper with probability
t^2 / (1 + t^2). Everything here is in a = log t for X and b = log t for Y, with means of 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from riskorder.numerics.special import bowers
from riskorder.numerics.types import Array


def joint_masses(a: Array, b: Array, correlation: float) -> Array:
    """Lemma 2.2, as [[low-low, low-high], [high-low, high-high]]."""
    p, q = special.expit(2 * np.array([-a, a])), special.expit(2 * np.array([-b, b]))
    shared = correlation * np.sqrt(p[0] * p[1]) * np.sqrt(q[0] * q[1])
    return np.array(
        [[p[0] * q[0] + shared, p[0] * q[1] - shared], [p[1] * q[0] - shared, p[1] * q[1] + shared]]
    )


def _time_value(
    a: Array, b: Array, stds: tuple[float, float], correlation: float, excess: float
) -> Array:
    """The premium less its floor (-excess)+: the option that is out of the money."""
    x, y = (
        stds[0] * np.array([-np.exp(a), np.exp(-a)]),
        stds[1] * np.array([-np.exp(b), np.exp(-b)]),
    )
    payoff = np.maximum((x[:, None] + y[None] - excess) * (1 if excess >= 0 else -1), 0.0)
    return np.asarray(
        np.sum(payoff * np.maximum(joint_masses(a, b, correlation), 0.0), axis=(0, 1))
    )


def _bowers_log(std: float, excess: float) -> float:
    return -math.asinh(excess / std)


def comonotonic_optimum(
    stds: tuple[float, float], correlation: float, excess: float
) -> tuple[float, float, float]:
    """The paper's Theorem 3.1: the value, a and b."""
    std = max(stds) + correlation * min(stds)
    lead = _bowers_log(std, excess)
    logs = lead, lead + math.log(correlation)
    a, b = logs if stds[0] >= stds[1] else logs[::-1]
    return float(bowers(np.array([excess]), std)[0]), a, b


def optimum(
    stds: tuple[float, float], correlation: float, excess: float
) -> tuple[float, float, float]:
    """The largest premium over all two-point couples: the value, a and b.

    The masses are non-negative on the strip |a - sign * b| <= -log |correlation|. A grid over it
    finds the few hills, and a local search climbs each.
    """
    sign, depth = math.copysign(1, correlation), abs(_bowers_log(min(stds), excess)) + 5
    width = min(-math.log(abs(correlation)) if correlation else math.inf, 2 * depth)

    def value(a: Array, across: Array) -> Array:
        return _time_value(a, sign * (a + width * across), stds, correlation, excess)

    reach = depth + min(width, depth)
    a, across = np.meshgrid(
        np.linspace(-reach, reach, 40 * int(reach) + 1), np.linspace(-1, 1, 10 * int(width) + 21)
    )
    heights = value(a, across)
    padded = np.pad(heights, 1)
    around = np.max(
        [np.roll(padded, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)], axis=0
    )
    peaks = np.flatnonzero(heights >= around[1:-1, 1:-1])
    peaks = peaks[
        np.unique(np.round(-np.log(heights.flat[peaks] + 1e-300), 9), return_index=True)[1][:6]
    ]
    best, top = (0.0, 0.0, 0.0), float(heights.max())

    def drop(point: Any) -> float:
        return -float(value(point[0], point[1])) / top

    for peak in peaks:
        found = optimize.minimize(
            drop,
            [float(a.flat[peak]), float(across.flat[peak])],
            method="L-BFGS-B",
            jac="3-point",
            bounds=optimize.Bounds([-reach, -1], [reach, 1]),
            tol=1e-15,
        )
        at, off = map(float, found.x)
        best = max(best, (-float(found.fun) * top, at, sign * (at + width * off)))
    return best[0] + max(-excess, 0.0), best[1], best[2]

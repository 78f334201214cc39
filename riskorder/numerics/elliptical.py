"""The bivariate normal and Student t cdfs, with relative accuracy in the corners.

The cdf's derivative in the correlation is a simple positive function, so integrating it upwards
from a correlation of -1 (or 0 for the normal law) adds and never subtracts.
"""

import math

import numpy as np
from scipy import special

from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import integrate
from riskorder.numerics.special import student_depth
from riskorder.numerics.types import EPS, Array, Integers


def overlap(u: Levels, v: Levels) -> Array:
    """(u + v - 1)+, the lower Frechet bound, taken from the smaller terms."""
    first, second = np.minimum(u.below, v.below), np.minimum(u.above, v.above)
    return np.where(first - second > 2.0**-50 * first, first - second, 0.0)


def scores(levels: Levels, df: float = math.inf) -> Array:
    """Normal or Student t quantiles."""
    tail = np.minimum(levels.below, levels.above)
    if math.isinf(df):
        depth = special.ndtri(tail)
    else:
        depth = -np.minimum(student_depth(df, np.maximum(tail, 1e-300)), 1e140)
    return np.where(levels.in_right_tail, -depth, depth)


def _swept(a: Array, b: Array, df: float, start: Array, stop: float) -> Array:
    """The change in the cdf between two values of atanh(correlation)."""

    def slope(s: Array, owner: Integers) -> Array:
        growth = np.exp(s)
        form = (a[owner, None] / growth**2 + b[owner, None]) * (1 + growth**2)
        log_kernel = -form / 2 if math.isinf(df) else -df / 2 * np.log1p(form / df)
        return np.asarray(np.exp(log_kernel) * growth / (math.pi * (1 + growth**2)))

    # The estimate is for a rule of half the degree; the true error is far smaller.
    return integrate(slope, start, np.full(len(a), stop), rtol=1e-9)[0]


def bivariate_cdf(u: Levels, v: Levels, correlation: float, df: float) -> Array:
    """The copula at levels strictly inside (0, 1)."""
    if abs(correlation) == 1:
        return np.minimum(u.below, v.below) if correlation > 0 else overlap(u, v)
    h, k, stop = scores(u, df), scores(v, df), math.atanh(correlation)
    a, b = (h + k) ** 2 / 4, (h - k) ** 2 / 4
    result, redo = np.empty(len(a)), np.ones(len(a), dtype=bool)
    if math.isinf(df):
        product = u.below * v.below
        change = _swept(a, b, df, np.full(len(a), min(stop, 0.0)), max(stop, 0.0))
        result = product + math.copysign(1, stop) * change
        redo = result < 0.05 * product
    if redo.any():
        a, b, growth = a[redo], b[redo], math.exp(2 * stop)
        with np.errstate(divide="ignore", over="ignore"):
            # Start where the integrand has fallen by exp(-40).
            drop = (
                80.0
                if math.isinf(df)
                else (df + (a / growth + b) * (1 + growth)) * np.expm1(80 / df)
            )
            start = np.maximum(-np.log(1 / growth + (b * growth + drop) / a) / 2, stop - 60)
        result[redo] = overlap(u, v)[redo] + _swept(a, b, df, start, stop)
    return result


def square_root(covariance: Array) -> Array:
    """A matrix whose product with its transpose is the covariance, the largest column first."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 8 * EPS * len(values) * values[-1], values, 0.0)
    return np.asarray((vectors * np.sqrt(values))[:, ::-1])


def symmetric_root(covariance: Array) -> Array:
    """The square root that is continuous in the matrix, as eigenvectors alone are not."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(values.clip(0))) @ vectors.T)

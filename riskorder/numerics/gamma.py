"""The incomplete gamma functions for any shape, and Poisson probabilities for any mean.

SciPy's series stops at 2,000 terms, which is too few for shapes in the millions. From a shape of
10,000 on, three terms of Temme's uniform expansion (DLMF 8.12) are exact to rounding.
"""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from riskorder.numerics.levels import Levels
from riskorder.numerics.special import mills_ratio, normal_density
from riskorder.numerics.types import Array

LARGE_SHAPE = 1e4  # from which three terms are exact to rounding
# The Taylor series of Temme's coefficients.
_C0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600)
_C1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860)
_C2 = (25 / 6048, -139 / 51840, 1 / 1296)


def _deviance(excess: Array) -> Array:
    """excess - log(1 + excess), which cancels near 0."""
    small = excess.clip(-0.1, 0.1)
    series = small * small * polyval(-small, 1 / np.arange(2.0, 18.0))
    with np.errstate(divide="ignore"):
        return np.where(np.abs(excess) < 0.1, series, excess - np.log1p(excess))


def poisson_mass(k: Array | float, mean: Array | float) -> Array:
    """mean ** k * exp(-mean) / k!, without the huge logarithms that cancel in it."""
    k, mean = np.asarray(k, dtype=np.float64), np.asarray(mean, dtype=np.float64)
    large = np.maximum(k, 30.0)
    stirling = polyval((1 / large) ** 2, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)) / large
    excess = np.minimum((mean - large) / large, 1e200)
    with np.errstate(divide="ignore", over="ignore"):
        saddle = np.exp(-stirling - large * _deviance(excess)) / np.sqrt(2 * math.pi * large)
        plain = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    return np.where((k >= 30) & (excess > -0.9), saddle, plain)


def gamma_tail(shape: float, x: Array, right: bool) -> Array:
    """P(X > x) or P(X <= x), at unit scale."""
    if shape < LARGE_SHAPE:
        return np.asarray((special.gammaincc if right else special.gammainc)(shape, x))
    excess = np.clip((x - shape) / shape, -0.5, 0.5)  # beyond that a tail is 0 in floats
    eta = np.sign(excess) * np.sqrt(2 * _deviance(excess))
    with np.errstate(divide="ignore", invalid="ignore"):
        first = np.where(np.abs(eta) < 0.1, polyval(eta, _C0), 1 / excess - 1 / eta)
    series = first + (polyval(eta, _C1) + polyval(eta, _C2) / shape) / shape
    z = np.abs(eta) * math.sqrt(shape)
    smaller = normal_density(z) * (
        mills_ratio(z) + np.where(eta < 0, -series, series) / math.sqrt(shape)
    )
    return np.asarray(np.where((eta >= 0) == right, smaller, 1 - smaller))


def gamma_quantile(shape: float, levels: Levels) -> Array:
    right, points = levels.in_right_tail, np.empty(len(levels.above))
    if shape < LARGE_SHAPE:
        points[right] = special.gammainccinv(shape, levels.above[right])
        points[~right] = special.gammaincinv(shape, levels.below[~right])
        return points
    wanted, way = np.maximum(np.minimum(levels.below, levels.above), 1e-305), np.where(right, 1, -1)
    # Wilson and Hilferty's cube, then Newton's steps on the logarithm of the tail.
    root = 1 - 1 / (9 * shape) - way * special.ndtri(wanted) / (3 * math.sqrt(shape))
    points[:] = shape * root**3
    for _ in range(4):
        tail = np.where(right, gamma_tail(shape, points, True), gamma_tail(shape, points, False))
        points += way * np.log(tail / wanted) * tail / poisson_mass(shape - 1, points)
    return points

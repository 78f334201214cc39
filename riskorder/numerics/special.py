"""Special functions that the obvious formula gets wrong in the tail."""

import math

import numpy as np
from scipy import special

from riskorder.numerics.types import Array, Complexes


def normal_density(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def mills_ratio(z: Array) -> Array:
    """P(Z > z) over the density at z."""
    return special.erfcx(z / math.sqrt(2)) * math.sqrt(math.pi / 2)


def normal_premium(z: Array) -> Array:
    """E(Z - z)+ for a standard normal Z."""
    far = np.minimum(np.abs(z), 40.0)
    return normal_density(far) * (1 - far * mills_ratio(far)) + np.maximum(-z, 0.0)


def mills_drop(z: Array, width: Array | float) -> Array:
    """The Mills ratio at z minus that at z + width."""
    drops = mills_ratio(z) - mills_ratio(z + width)
    if np.any(narrow := np.asarray(width) <= 0.01):
        narrow, widths = np.broadcast_to(narrow, z.shape), np.broadcast_to(width, z.shape)
        nodes, weights = special.roots_sh_legendre(3)
        at = z[narrow, None] + widths[narrow, None] * nodes
        drops[narrow] = widths[narrow] * ((1 - at * mills_ratio(at)) @ weights)
    return drops


def upper_beta(a: float, b: float, x: Array, rest: Array) -> Array:
    """P(Beta(a, b) > x), from whichever of x and `rest`, which is 1 - x, has the digits."""
    # SciPy's betaincc is ten times slower, so it serves only where nothing else is accurate.
    result = np.asarray(special.betainc(b, a, rest))
    if (small := x < 1e-3).any():
        lower = special.betainc(a, b, x[small])
        near, far = 1 - lower, lower > 0.99
        near[far] = special.betaincc(a, b, x[small][far])
        result[small] = near
    return result


def student_tail(df: float, x: Array) -> Array:
    """P(T > x). SciPy squares x, which overflows while the tail is still far from 0."""
    ratio = np.maximum(x, 1e100) / math.sqrt(df)
    remote = np.exp(-df * np.log(ratio) - math.log(df) - special.betaln(df / 2, 0.5))
    return np.where(x > 1e100, remote, special.stdtr(df, -np.clip(x, -1e100, 1e100)))


def student_depth(df: float, tails: Array) -> Array:
    """The x with P(T > x) = tail, for tails up to a half. SciPy's inverse fails far out."""
    log_peak = (
        -special.betaln(df / 2, 0.5)
        if df < 1e3
        else math.log(special.poch(df / 2, 0.5) / math.sqrt(math.pi))
    )
    with np.errstate(all="ignore"):
        ratio = np.exp((log_peak - math.log(df) - np.log(tails)) / df)
        near = np.abs(special.stdtrit(df, np.maximum(tails, 1e-300)))
        for _ in range(3):  # Newton's steps, since older releases of SciPy give as few as 3 digits
            density = np.exp(log_peak - (df + 1) / 2 * np.log1p(near * near / df)) / math.sqrt(df)
            near += np.nan_to_num((student_tail(df, near) - tails) / density, posinf=0, neginf=0)
        return np.where(ratio > 1e8, math.sqrt(df) * ratio, near)  # there the power law is exact


def complex_log1p(w: Complexes) -> Complexes:
    """log(1 + w), with a floor in place of -inf, which a complex product would turn into NaN."""
    logs = np.asarray(special.log1p(w), dtype=np.complex128)
    np.maximum(logs.real, -800.0, out=logs.real)
    return logs


def bowers(excess: Array, std: float) -> Array:
    """(sqrt(std^2 + excess^2) - excess) / 2, free of cancellation."""
    reach = np.hypot(std, excess) + np.abs(excess)
    share = np.divide(std, reach, out=np.zeros_like(reach), where=reach > 0)
    return np.asarray(std * share / 2 + np.maximum(-excess, 0.0))


def log_expm1(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))

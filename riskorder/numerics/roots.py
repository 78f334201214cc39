"""Invert monotone functions to the last bit, for many targets at once.

SciPy's solvers return some root. A quantile needs the first point of a flat stretch, and the
exact place of a jump.
"""

from collections.abc import Callable

import numpy as np

from riskorder.numerics.types import Array, Integers, Mask

_MAGNITUDE = np.int64(2**63 - 1)
_OCTAVE = 2**52


def _ranks(values: Array) -> Integers:
    bits = values.view(np.int64)
    return np.where(bits < 0, -(bits & _MAGNITUDE), bits)


def _floats(ranks: Integers) -> Array:
    return np.copysign(np.abs(ranks).view(np.float64), ranks)


def first_past_zero(
    f: Callable[[Array, Integers], Array], low: Array, high: Array, strict: Mask | bool = False
) -> Array:
    """The smallest floats in [low, high] where a rising f is at least 0 (or above, if `strict`).

    It is `high` if there is none. `f` gets points and the targets that they belong to. Halving
    the floats' ranks finds the octave at any scale; secant steps finish, and halving takes over
    again wherever they stall.
    """
    at, result = np.arange(len(low)), high.copy()
    least = np.broadcast_to(np.where(strict, 5e-324, 0.0), low.shape)
    with np.errstate(all="ignore"):
        under, over = f(low, at), f(high, at)
        result[under >= least] = low[under >= least]
        failing, holding = _ranks(low), _ranks(high)
        open_ = (under < least) & (over >= least)
        streak, allowance = np.zeros(len(at), dtype=np.int64), np.full(len(at), np.inf)
        while (open_ := open_ & (failing + 1 < holding)).any():
            at, failing, holding = at[open_], failing[open_], holding[open_]
            under, over, streak, allowance = (
                under[open_],
                over[open_],
                streak[open_],
                allowance[open_],
            )
            width = holding.astype(np.float64) - failing
            share = under / (under - over)
            halve = ~((width <= np.minimum(allowance, _OCTAVE)) & (share >= 0) & (share <= 1))
            left = _floats(failing)
            guess = _ranks(np.where(halve, left, left + share * (_floats(holding) - left)))
            # Leaning away from the end that keeps moving closes the bracket from the other side.
            guess -= np.sign(streak) * 8 ** np.minimum(np.abs(streak) - 1, 15).clip(0)
            middle = (failing >> 1) + (holding >> 1) + (failing & holding & 1)
            trial = np.where(halve, middle, np.clip(guess, failing + 1, holding - 1))
            value = f(_floats(trial), at)
            holds = value >= least[at]
            side = np.where(holds, 1, -1)
            again = (streak * side > 0) & ~halve
            streak = np.where(halve, 0, np.where(again, streak + side, side))
            under = np.where(holds, np.where(again, under / 2, under), value)
            over = np.where(holds, value, np.where(again, over / 2, over))
            failing, holding = np.where(holds, failing, trial), np.where(holds, trial, holding)
            # Secant steps get a head start, and must then keep up with halving.
            allowance = np.where(np.isinf(allowance) & ~halve, 64 * width, allowance) / 1.5
            result[at], open_ = _floats(holding), np.ones(len(at), dtype=bool)
    return result

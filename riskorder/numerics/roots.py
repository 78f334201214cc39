"""Invert monotone functions to the last bit, for many targets at once.

SciPy's solvers return some root. A quantile needs the first point of a flat stretch, and the
exact place of a jump.
"""

from collections.abc import Callable

import numpy as np

from riskorder.numerics.types import EPS, Array, Integers, Mask

_MAGNITUDE = np.int64(2**63 - 1)
_OCTAVE = 2**52  # floats from one power of two to the next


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


def secant_roots(
    f: Callable[[Array, Integers], Array], guess: Array, slope: Array, noise: Array
) -> tuple[Array, Mask]:
    """Roots from guesses that are good to about 1e-4, and which of them can be trusted.

    Those are the ones where f has about the expected `slope`, and ends within its `noise`.
    """
    at, roots = np.arange(len(guess)), guess.copy()
    found = np.zeros(len(guess), dtype=bool)
    with np.errstate(all="ignore"):
        earlier, values = f(guess + 1e-5, at), f(guess, at)
        slopes = (earlier - values) / 1e-5
        going = np.abs(np.log(slopes / slope)) < 0.5
        for _ in range(4):
            if not len(at := at[going]):
                break
            steps, earlier, slopes = -values[going] / slopes[going], values[going], slopes[going]
            roots[at] += np.clip(steps, -1.0, 1.0)
            values = f(roots[at], at)
            found[at] = np.abs(values) <= noise[at] + 1e-14 * np.abs(slopes)
            slopes = np.where(np.abs(steps) > 1e-9, (values - earlier) / steps, slopes)
            roots[at] -= np.where(found[at], values / slopes, 0.0)  # a last step costs nothing
            going = ~found[at] & np.isfinite(values / slopes)
    return roots, found


def first_step(is_past: Callable[[Array, Integers], Mask], low: Array, high: Array) -> Array:
    """Where a test turns true, for a few targets and a function with steps that no secant finds.

    Each round tries 31 points at once, since a call costs more than a point.
    """
    rows, shares = np.arange(len(low)), np.arange(33) / 32
    while ((high - low) > 4 * EPS * np.abs(high) + 1e-310).any():
        points = low[:, None] + (high - low)[:, None] * shares
        past = is_past(points[:, 1:-1].ravel(), np.repeat(rows, 31)).reshape(-1, 31)
        first = np.where(past.any(axis=1), past.argmax(axis=1), 31)
        low, high = points[rows, first], points[rows, first + 1]
    return high

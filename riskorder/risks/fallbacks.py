"""Numerical routes to a risk's quantities from its survival function and cdf alone."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from riskorder.errors import InvalidInputError, UndecidedError
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.quadrature import Beyond, integrals_to_end
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import EPS, TINY, Array, Function, Integers
from riskorder.risks.accuracy import NUMERICAL, Accuracy

if TYPE_CHECKING:
    from riskorder.distortions.base import Distortion
    from riskorder.risks.base import Risk


def probabilities_from(method: Any, x: Array) -> Array:
    """Call a user's `sf` or `cdf`, which may take scalars only, and check what it returns."""
    with np.errstate(all="ignore"):
        try:
            result = np.broadcast_to(np.asarray(method(x), dtype=np.float64), x.shape)
        except (TypeError, ValueError, OverflowError):
            result = np.array([_at_scalar(method, point) for point in x.tolist()], dtype=np.float64)
    # Formulas such as x**2 * exp(-x) overflow to NaN far beyond any mass.
    overflowed = np.isnan(result) & (np.abs(x) > 1e30)
    result = np.where(overflowed, (x > 0) == (method.__name__ == "cdf"), result)
    if (bad := ~((result >= -1e-9) & (result <= 1 + 1e-9))).any():
        raise InvalidInputError(
            f"{method.__qualname__}({x[bad][0]:.6g}) returned {result[bad][0]}, not a probability"
        )
    return np.asarray(np.clip(result, 0.0, 1.0))


def _at_scalar(method: Any, point: float) -> float:
    try:
        return float(method(point))
    except OverflowError:
        return math.nan


def invert(risk: Risk, levels: Levels) -> Array:
    """Quantiles by root finding, on the logarithm of the nearer tail."""
    right, wanted = levels.in_right_tail, np.minimum(levels.below, levels.above)

    def margin(x: Array, at: Integers) -> Array:
        tail, on_right = np.empty(len(x)), right[at]
        for chosen, kernel in ((on_right, risk._sf), (~on_right, risk._cdf)):
            if chosen.any():
                tail[chosen] = kernel(x[chosen])
        ratio = np.log(np.maximum(tail, 1e-320) / np.maximum(wanted[at], 1e-320))
        return np.where(on_right, -ratio, ratio)

    # Known kinks bracket the search. A level that one reaches up to rounding stays there, and
    # does not jump the gap behind it.
    kinks, (low, high) = risk._kinks(), np.clip(risk.support(), -1e308, 1e308)
    passed = np.zeros(len(right), dtype=np.int64)
    if len(kinks):
        passed = levels.locate(lambda: risk._at_kinks.below, lambda: risk._at_kinks.above, 16 * EPS)
    marks = np.concatenate([[low], np.repeat(kinks, 2), [high]])
    points = first_past_zero(margin, marks[passed], marks[passed + 1], levels.upper)
    return snap(points, kinks, 4 * risk._accuracy.slack(points)) if len(kinks) else points


def levels_at_kinks(risk: Risk) -> Levels:
    """The levels just before and at each kink, in turn."""
    kinks = risk._kinks()
    cdf, sf, *_ = risk._levels(np.column_stack([risk._before(kinks), kinks]).ravel())
    return Levels(np.maximum.accumulate(cdf), never_rising(sf))


def horizon(risk: Risk) -> tuple[float, float]:
    """The range in which floats can follow the tails."""
    low, high = risk.support()
    centre, rare = risk._median, np.array([TINY])
    if math.isinf(low):
        low = max(float(risk._quantile(Levels.from_below(rare))[0]), -1e300)
        low += 64 * EPS * max(abs(low), abs(centre))
    if math.isinf(high):
        high = min(float(risk._quantile(Levels.from_above(rare))[0]), 1e300)
        high -= 64 * EPS * max(abs(high), abs(centre))
    return low, high


def _last_probability(risk: Risk, right: bool) -> float:
    """From what height an unbounded tail drops to 0; next to nothing if it underflows."""
    end = risk._horizon[right]
    if math.isfinite(risk.support()[right]) or abs(end) > 9e299:
        return 0.0
    return float((risk._sf if right else risk._cdf)(np.array([end]))[0])


def _beyond(risk: Risk, right: bool) -> Beyond:
    last = _last_probability(risk, right)
    if math.isfinite(risk.support()[right]) or last > 1e-12:  # too high a step for rounding
        return "nothing"
    return "noisy" if last > 1e-20 else "smooth"


def accuracy(risk: Risk, own_cdf: bool) -> Accuracy:
    """For a law given from outside: allow for a tail that is computed as 1 minus something."""
    sides = (True, False) if own_cdf else (True,)
    cut = any(_last_probability(risk, right) > 1e-20 for right in sides)
    return attrs.evolve(
        NUMERICAL, floor=4 * EPS * cut, loose_ends=cut, cdf_floor=4 * EPS * (not own_cdf)
    )


def integrals_up(risk: Risk, f: Function, points: Array, stop: float = math.inf) -> Array:
    """Integrals of f from the points to `stop`; f vanishes beyond the risk's support."""
    end = stop if math.isfinite(stop) else risk._horizon[1]
    beyond = "nothing" if math.isfinite(stop) else _beyond(risk, right=True)
    return integrals_to_end(f, points, risk._median, end, risk._kinks(), beyond=beyond)


def integrals_down(risk: Risk, f: Function, points: Array, start: float = -math.inf) -> Array:
    """Integrals of f from `start` to the points; f vanishes below the risk's support."""
    end = start if math.isfinite(start) else risk._horizon[0]
    beyond = "nothing" if math.isfinite(start) else _beyond(risk, right=False)
    return integrals_to_end(
        lambda x: f(-x), -points, -risk._median, -end, -risk._kinks(), beyond=beyond
    )


def net_sum(owner: object, what: str, terms: Iterable[float]) -> float:
    """The sum of the terms, unless they hold infinities of both signs."""
    try:
        return math.fsum(terms)
    except ValueError:
        raise UndecidedError(
            f"the {what} of {owner!r} is undefined: both tails contribute infinity"
        ) from None


def _anchor(risk: Risk) -> Array:
    low = risk.support()[0]
    return np.array([low if low >= 0 else risk._median])


def mean(risk: Risk) -> float:
    at = _anchor(risk)
    return net_sum(risk, "mean", [at[0], risk._stop_loss(at)[0], -risk._deficit(at)[0]])


def variance(risk: Risk) -> float:
    centre = risk.mean()
    if math.isinf(centre):
        return math.inf
    at = np.array([centre])
    right = integrals_up(risk, lambda x: 2 * (x - centre) * risk._sf(x), at)
    return float((right + integrals_down(risk, lambda x: 2 * (centre - x) * risk._cdf(x), at))[0])


def stop_loss_variance(risk: Risk, d: Array) -> Array:
    """Its derivative is -2 * premium * cdf, so it is an integral with nothing to cancel."""
    if math.isinf(risk._stop_loss(np.array([risk._median]))[0]):
        return np.full(len(d), math.inf)
    start = np.maximum(d, risk._horizon[0])
    return integrals_up(risk, lambda x: 2 * risk._stop_loss(x) * risk._cdf(x), start)


def certainty_equivalent(risk: Risk, g: Distortion) -> float:
    at, dual = _anchor(risk), g.dual()
    if g.is_concave and math.isinf(risk._stop_loss(at)[0]):
        up = math.inf
    else:
        up = integrals_up(risk, lambda x: g._weigh(risk._sf(x), risk._cdf(x)), at)[0]
    down = integrals_down(risk, lambda x: dual._weigh(risk._cdf(x), risk._sf(x)), at)[0]
    return net_sum(risk, "certainty equivalent", [at[0], up, -down])


def difference(risk: Risk, low: Array, high: float) -> Array:
    """The integral of the survival function from each `low` to one finite `high`."""
    try:
        premiums = risk._stop_loss(np.append(low, high))
    except ArithmeticError:  # a layer does not need the far tail
        premiums = np.full(len(low) + 1, math.inf)
    result = premiums[:-1] - premiums[-1] if math.isfinite(premiums[-1]) else np.zeros(len(low))
    if (cancelled := (low < high) & ~(result >= 0.01 * premiums[:-1])).any():
        result[cancelled] = integrals_up(risk, risk._sf, low[cancelled], high)
    return np.where(low < high, result, 0.0)


def limited_mean(risk: Risk, u: Array) -> Array:
    result = u - risk._deficit(np.minimum(u, risk._median))
    if (high := u > risk._median).any():
        # Integrated leftwards from each limit, so that a divergent tail plays no part.
        centre, top = risk._median, np.minimum(u[high], risk.support()[1])
        kinks = np.append(-risk._kinks(), -_octaves(centre, float(top.max())))
        gains = integrals_to_end(
            lambda x: risk._sf(-x), -top, -centre, -centre, kinks, beyond="nothing"
        )
        result[high] = centre - risk._deficit(np.array([centre]))[0] + gains
    return result


def _octaves(start: float, stop: float) -> Array:
    return start + np.ldexp(stop - start, -np.arange(0, 1100, 4))

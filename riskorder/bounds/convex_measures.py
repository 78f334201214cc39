"""The largest and least premium and tail value in a class of dependences.

Both rise in convex order, so a riskiest or safest member gives them. Without one, small discrete
risks have a linear program. Otherwise a cap s on the deviation gives the bounds of a moment class:
Bowers' for the premium, and m + s sqrt(p / (1 - p)) for the tail value, both narrowed by the
support. From below there is Jensen's inequality, or the total of a mean given a factor. No bound is
left wider than that of a class which knows less.
"""

from __future__ import annotations

import contextlib
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskorder.bounds.bound import SHARP, Bound, bound
from riskorder.bounds.joint_program import JointProgram, Solution
from riskorder.bounds.knowledge import Knowledge
from riskorder.bounds.moments import MomentClass
from riskorder.errors import UndecidedError
from riskorder.numerics.lattice import complement
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds, Mask
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.marginals import Marginals
from riskorder.values import remembered

_MOST_RISKS = 10_000  # beyond this, only the mean bounds a premium from below
_RETENTIONS = 2000  # between which a floor on the premiums gives one on a tail value


class Limits(NamedTuple):
    values: Array
    sharp: Mask


def _enclosure(risk: Risk, points: Array, by_level: bool) -> Bounds:
    return risk.tail_value_at_risk_bounds(points) if by_level else risk.stop_loss_bounds(points)


def _is_near(reached: Array, bounds: Array) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.asarray(
            (reached == bounds) | (np.abs(bounds - reached) <= SHARP * np.abs(bounds))
        )


def program_of(known: Knowledge) -> JointProgram | None:
    return remembered(known, JointProgram.of)


def _solution(program: JointProgram, point: float, by_level: bool, largest: bool) -> Solution:
    if not by_level:
        return program.premium(point, largest)
    if largest and point == 1:  # no mass is too small to count here
        return program.tail_value(1e-12, True)._replace(bound=float(program.sums.max()))
    return program.tail_value(max(float(complement(np.array([point]))[0]), 1e-12), largest)


def _by_cap(known: Knowledge, points: Array, by_level: bool) -> Array:
    assert known.max_std is not None
    (low, high), mean = known.ceiling.support(), known.units.mean()
    widest = (
        math.sqrt(max(high - mean, 0.0) * max(mean - low, 0.0))
        if math.isfinite(high - low)
        else math.inf
    )
    moments = MomentClass(mean, min(known.max_std, widest), (low, high))
    return (moments.max_tail_value_at_risk if by_level else moments.max_stop_loss)(points).value


def _premium_floor(units: Marginals, d: Array) -> Array:
    """Jensen's bound, or superadditivity for the risks measured from their minima."""
    try:
        error = sum(risk._mean_error for risk in units.separate)
        floor = np.maximum(units.mean() - error - d, 0.0)
    except UndecidedError:
        return np.zeros(len(d))
    if len(units) > _MOST_RISKS or math.isinf(least := math.fsum(units.lows)):
        return floor
    excess = np.maximum(d - least, 0.0)
    apart = sum(
        n * risk._stop_loss_bounds(risk.support()[0] + excess)[0] for risk, n in units.distinct
    )
    return np.maximum(floor, apart)


def _tail_value_floor(known: Knowledge, level: float) -> float:
    """The least of d + premium(d) / q; or one risk's tail value, with the others at their
    lowest."""
    units, at = known.units, Levels.from_below(np.array([level]))
    if not units.has_finite_means:
        infinite = [has_infinite_mean(known.ceiling, right) for right in (False, True)]
        return math.inf if infinite == [False, True] else -math.inf
    floor = units.mean() - sum(risk._mean_error for risk in units.separate)
    if len(units) > _MOST_RISKS or not 0 < level < 1:
        return floor
    start, stop = (
        known.ceiling._reached_with(min(level, 1e-6)),
        float(known.ceiling._tail_mean(at)[0]),
    )
    d, tail = np.linspace(start, max(stop, start), _RETENTIONS), float(at.above[0])
    inner = (d[:-1] + _premium_floor(units, d[1:]) / tail).min()
    floor = max(floor, min(float(inner), start + (floor - start) / tail, stop))
    if len(units.distinct) <= _RETENTIONS:
        highs = np.array([risk._tail_mean_bounds(at)[0][0] for risk, _ in units.distinct])
        lows = -np.array([(-risk)._tail_mean_bounds(at)[1][0] for risk, _ in units.distinct])
        floor = max(floor, float(lows @ [n for _, n in units.distinct] + (highs - lows).max()))
    return floor


def extreme_member(known: Knowledge, largest: bool) -> Portfolio | None:
    if largest:
        return None if known.is_capped else known.uncapped_riskiest
    return None if isinstance(known.safest, str) else known.safest


def limits(known: Knowledge, points: Array, by_level: bool, largest: bool) -> Limits:
    member, reached = extreme_member(known, largest), np.full(len(points), np.nan)
    if not member and (program := program_of(known)):
        found = np.array([_solution(program, at, by_level, largest)[:2] for at in points.tolist()])
        rounding = 1e-12 * float(np.abs(program.sums).max())
        values, reached = found.reshape(-1, 2).T
        return Limits(values, _is_near(reached, values) | (np.abs(values - reached) <= rounding))
    each = [limits(weaker, points, by_level, largest).values for weaker in known.weaker]
    with contextlib.suppress(UndecidedError):  # infinite tails that may cancel
        if risk := known.ceiling if largest else known.floor:
            lower, upper = _enclosure(risk, points, by_level)
            each.append(upper if largest else lower)
            if member and (known.ceiling_is_attained or not largest):
                reached = lower if largest else upper
    if largest and known.is_capped:
        each.append(_by_cap(known, points, by_level))
    if not each and largest:
        each.append(np.full(len(points), np.inf))
    if not largest and np.isnan(reached).all() and known.is_free and known.max_std is None:
        if by_level:
            each.append(np.array([_tail_value_floor(known, level) for level in points.tolist()]))
        else:
            each.append(_premium_floor(known.units, points))
    values = (np.min if largest else np.max)(each, axis=0)
    return Limits(values, _is_near(reached, values))


def _attained_by(
    known: Knowledge, by_level: bool, largest: bool, point: float, sharp: float
) -> Portfolio | None:
    if not sharp:
        return None
    if (member := extreme_member(known, largest)) or not (program := program_of(known)):
        return member
    return program.member(_solution(program, point, by_level, largest).masses)


def extreme(known: Knowledge, points: Array, by_level: bool, largest: bool) -> Bound[Any]:
    """Of the tail value at these levels, or else of the premium at these retentions."""
    values, sharp = limits(known, points.ravel(), by_level, largest)
    attain = partial(_attained_by, known, by_level, largest)
    return bound(
        values, (points, sharp.reshape(points.shape).astype(np.float64)), attain, sharp=sharp
    )

"""The worst and best value-at-risk in a class of dependences.

**The outer end.** With T(q) the tail value times the tail's probability q, a quantile is the slope
of the concave T. So it is at most (T_max(q) - T_min(r)) / (q - r) for any r < q, and at least the
like for r > q. For r = 0 that is the largest tail value, and for r = 1 the mean below the level.
The dual bound of the units, with nothing known, holds too.

**The inner end** is the best of the members at hand and of the `constructions`. For small discrete
risks, a linear program closes the bracket.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from riskorder.bounds.constructions import (
    Reached,
    mixed_to_cap,
    of_member,
    shocked_to_cap,
    with_independent_tails,
    with_rearranged_groups,
    within_cap,
)
from riskorder.bounds.convex_measures import limits, program_of
from riskorder.bounds.knowledge import Knowledge, variance_of
from riskorder.bounds.value_at_risk import Bracket, as_inner_level, extreme_value_at_risk
from riskorder.errors import RiskOrderError, UndecidedError
from riskorder.inputs.arguments import as_generator
from riskorder.numerics.lattice import complement
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Scalar, Seed

_SHARES = np.linspace(0.0, 0.9, 10)  # of the mass beyond the level, at which r is tried

_MOST_REARRANGED = 1000  # with more risks, a linear program is the quicker


def _by_tail_values(known: Knowledge, level: float, mass: float, worst: bool) -> float:
    """A signed bound."""
    if not (worst or known.units.has_finite_means):
        return math.inf
    tail = mass if worst else 1 - mass
    most = tail * float(limits(known, np.array([level]), by_level=True, largest=True).values[0])
    end = (
        0.0
        if worst
        else known.units.mean() - sum(risk._mean_error for risk in known.units.separate)
    )
    slopes, nearer = [(most - end) / mass], mass * _SHARES[1:]
    with contextlib.suppress(UndecidedError):
        if math.isfinite(most) and (floor := known.floor):
            tails = nearer if worst else 1 - nearer
            least = tails * floor._tail_mean_bounds(Levels.from_above(tails))[0]
            slopes += ((most - least) / (mass - nearer)).tolist()
    return min(slopes)


def _signed(found: Bracket, worst: bool) -> tuple[float, float]:
    """The inner end and the outer."""
    return (found.lower, found.upper) if worst else (-found.upper, -found.lower)


def _outer(known: Knowledge, level: float, mass: float, worst: bool) -> float:
    if program := program_of(known):
        return program.value_at_risk(mass, worst)[1] * (1 if worst else -1)
    ends = [_outer(weaker, level, mass, worst) for weaker in known.weaker]
    if known.is_free and known.max_std is None:
        ends.append(
            _signed(extreme_value_at_risk(tuple(known.units), level, 2, 0, worst), worst)[1]
        )
    else:
        ends.append(_by_tail_values(known, level, mass, worst))
    return min(ends)


def _members(
    known: Knowledge, level: float, mass: float, points: int, worst: bool, rng: np.random.Generator
) -> Iterator[Reached]:
    for member in known.members:
        with contextlib.suppress(RiskOrderError):
            if not known.is_capped or known.meets_cap(variance_of(member)):
                yield of_member(member, level, mass, points, worst)
    if known.is_capped and known.keep != "independence":
        yield from mixed_to_cap(known, level, worst)
    if known.is_capped and known.positive and not known.keep:
        yield from shocked_to_cap(known, level, mass, worst)
    if known.is_free and known.is_capped:
        yield from within_cap(known, mass, points, worst, rng)
    elif known.is_capped or known.keep == "factor":
        return
    elif not known.positive:
        yield from with_rearranged_groups(known.book, mass, worst, rng)
    elif not known.keep:
        yield from with_independent_tails(known.units, mass, worst)


def bracket(known: Knowledge, level: Scalar, points: int, rng: Seed, worst: bool) -> Bracket:
    alpha, way, program = as_inner_level(level), 1 if worst else -1, program_of(known)
    mass = float(complement(np.array([alpha]))[0]) if worst else alpha
    reached, outer = Reached(-math.inf), math.inf
    is_unbound = known.is_free and not known.is_capped
    if is_unbound and not (program and len(known.units) > _MOST_REARRANGED):
        found = extreme_value_at_risk(tuple(known.units), alpha, points, rng, worst)
        inner, outer = _signed(found, worst)
        reached = Reached(inner, way * found.arrangement)
        if inner == outer or not (program or known.keep):
            return found
    if program:
        inner, outer, masses = program.value_at_risk(mass, worst)
        outer *= way
        if way * inner > reached.value:
            rows = program.arrangement(masses, mass, worst, points)
            reached = Reached(way * inner, way * rows, program.member(masses))
    elif is_unbound:
        outer = min(outer, _outer(known.weaker[-1], alpha, mass, worst))
    else:
        each = _members(known, alpha, mass, points, worst, as_generator(rng or 0))
        reached, outer = (
            max(each, key=lambda own: own.value, default=reached),
            _outer(known, alpha, mass, worst),
        )
    lower, upper = sorted([way * reached.value + 0.0, way * max(outer, reached.value) + 0.0])
    rows = (
        np.zeros((0, len(known.units)))
        if reached.arrangement is None
        else way * reached.arrangement
    )
    return Bracket._trusted(lower=lower, upper=upper, arrangement=rows, attained_by=reached.member)

"""The worst and best value-at-risk of a sum with known marginals."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from riskorder.display import html_table
from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.inputs import arguments
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.duality import dual_windows
from riskorder.numerics.lattice import complement, find_lattice
from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import flat, integrate
from riskorder.numerics.rearrangement import rearrange
from riskorder.numerics.types import EPS, Array, Scalar, Seed
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms, is_table, tables_of
from riskorder.risks.fallbacks import MESH_LEVELS
from riskorder.values import Value, array_key

MAX_CELLS = 60_000_000  # of a rearrangement: 480 MB
_DUAL_POINTS = 20_000  # of each tail; fewer would leave the bound true, but wider


@attrs.frozen(slots=False, repr=False)
class Bracket(Value):
    """The extreme value-at-risk lies between `lower` and `upper`.

    One end is reached by the `arrangement`, and a dual bound gives the other, so the bracket
    holds even if the rearrangement is stuck.

    Attributes
    ----------
    arrangement
        Equally likely outcomes of the tail beyond the level (below it, for the best value-at-risk):
        a row an outcome and a column a risk, or a group if their laws are kept. It has no rows if
        the member that reaches that end was not found from such a table.
    attained_by
        That member, if a portfolio can state it; otherwise None.
    """

    lower: float
    upper: float
    arrangement: Array = attrs.field(eq=array_key)
    attained_by: Any = attrs.field(default=None, eq=False)

    def __repr__(self) -> str:
        return f"Bracket(lower={self.lower:.8g}, upper={self.upper:.8g})"

    def _repr_html_(self) -> str:
        return html_table("Bracket", [("lower", self.lower), ("upper", self.upper)])


class _Tail(NamedTuple):
    """Values that fall as q runs from 0 to the tail's mass: X's top, or minus its bottom."""

    risk: Risk
    worst: bool

    def __call__(self, q: Array) -> Array:
        return self.risk._isf(q) if self.worst else -self.risk._quantile(Levels.from_below(q))

    def jumps(self) -> Array:
        kinks = self.risk._kinks()
        return self.risk._sf(kinks) if self.worst else self.risk._cdf(kinks)

    def mean_over(self, start: float, stop: float) -> float:
        """At least the mean of the values between two tail probabilities."""
        first, last = map(float, self(np.array([start, stop])))
        if math.isinf(first):
            return last + (self.risk if self.worst else -self.risk).stop_loss(last) / stop
        edges = np.unique(
            np.clip(
                np.r_[np.geomspace(max(start, 1e-300), stop, 30), start, self.jumps()], start, stop
            )
        )
        parts, errors = integrate(flat(lambda q: self(q) - last), edges[:-1], edges[1:], rtol=1e-10)
        return last + float(parts.sum() + errors.sum()) / (stop - start)


def as_inner_level(level: Scalar) -> float:
    if (alpha := arguments.as_probability("level", level)) in (0, 1):
        raise InvalidInputError(f"level is {alpha:g}: it must lie strictly inside (0, 1)")
    return alpha


def check_cells(points: int, count: int) -> None:
    if points * count > MAX_CELLS:
        raise TooLargeError(
            f"points is {points:,} for {count:,} risks, past the limit of {MAX_CELLS:,} values; "
            f"pass points={max(MAX_CELLS // count, 1):,} or fewer, or add up risks by line first"
        )


def _exact_for_two(first: _Tail, second: _Tail, mass: float) -> float:
    """The infimum of first(q) + second(mass - q): Makarov's bound."""
    # 1 - level carries rounding, which must not decide on which side of an atom a point falls.
    nudge = EPS * (1.0 if first.worst else -mass)

    def at(tail: _Tail, q: Array) -> Array:
        return tail(np.clip(q + nudge * bool(len(tail.risk._kinks())), 0.0, 1.0))

    share = Levels.from_logits(np.linspace(-30, 30, 1201)).below
    q = np.unique(
        np.clip(np.r_[0.0, mass, mass * share, first.jumps(), mass - second.jumps()], 0, mass)
    )
    low, high, best = q[:-1], q[1:], float((at(first, q) + at(second, mass - q)).min())
    for _ in range(45):
        middle = (low + high) / 2
        values = at(first, middle) + at(second, mass - middle)
        best = min(best, float(values.min(initial=math.inf)))
        # Both terms are monotone, so the ends of a cell bound it from below.
        hopeful = np.flatnonzero(at(first, high) + at(second, mass - low) < best)
        if tables_of([first.risk, second.risk]):
            break
        hopeful = hopeful[np.argsort(values[hopeful])[:500]]
        low, high = (
            np.append(low[hopeful], middle[hopeful]),
            np.append(middle[hopeful], high[hopeful]),
        )
    return best


def _on_lattice(tails: Sequence[_Tail], limit: float, windows: Array) -> float:
    """The dual bound of tables, lowered to a sum that they can have."""
    tables = [risk for tail in tails if is_table(risk := tail.risk)]
    if len(tables) < len(tails):
        return limit
    values = np.concatenate([table.values for table in tables])
    if not (lattice := find_lattice(values, 1e4 * len(tables) * float(np.abs(values).max()))):
        return limit
    steps = limit / lattice.step
    if abs(steps) > 1e6:  # too many to tell a sum on the lattice from one beside it
        return limit
    # A lower quantile needs a little more than the tail's mass, and that lowers any mean over
    # a window whose values fall. The bound is then out of reach.
    least = math.fsum(float(tail(ends[1:])[0]) for tail, ends in zip(tails, windows))
    falls = tails[0].worst and limit - least > 1e-3 * lattice.step
    on_point = abs(steps - round(steps)) <= 4e-12 * abs(steps)
    index = round(steps) - falls if on_point else math.floor(steps + 1e-9)
    return float(lattice.values(np.array([index]))[0])


def _enclosing(risk: Risk, upper: bool) -> Risk:
    """A table on one side of an approximate risk in stochastic order; an exact risk unchanged."""
    if not risk._accuracy.enclosed:
        return risk
    band = risk._quantile_band
    # The cell at each end has a mass of 1e-290, and joins its neighbour.
    values = (
        np.append(band.upper, band.upper[-1]) if upper else np.append(band.lower[0], band.lower)
    )
    masses = masses_between(MESH_LEVELS.below, MESH_LEVELS.above)
    return from_atoms(values.clip(-1e290, 1e290), masses)


def extreme_value_at_risk(
    risks: Sequence[Risk], level: Scalar, points: int, rng: Seed, worst: bool
) -> Bracket:
    """Value-at-risk rises with each risk, so tables around approximate ones enclose it."""
    if not any(risk._accuracy.enclosed for risk in risks):
        return _bracket(risks, level, points, rng, worst)
    low, high = (
        _bracket([_enclosing(risk, upper) for risk in risks], level, points, rng, worst)
        for upper in (False, True)
    )
    reached = (low if worst else high).arrangement
    # No value-at-risk passes the comonotonic tail value, whose bounds can be the narrower.
    lower, upper = low.lower, high.upper
    levels = Levels.from_below(np.array([arguments.as_probability("level", level)]))
    if worst:
        upper = min(upper, math.fsum(risk._tail_mean_bounds(levels)[1][0] for risk in risks))
    else:
        gains = math.fsum((-risk)._tail_mean_bounds(levels.mirrored())[1][0] for risk in risks)
        lower = max(lower, -gains)
    return Bracket._trusted(lower=lower, upper=upper, arrangement=reached, attained_by=None)


def _bracket(risks: Sequence[Risk], level: Scalar, points: int, rng: Seed, worst: bool) -> Bracket:
    alpha, generator = as_inner_level(level), arguments.as_generator(rng or 0)
    mass = float(complement(np.array([alpha]))[0]) if worst else alpha
    tails = [_Tail(risk, worst) for risk in risks]

    is_new = [not i or tail != tails[i - 1] for i, tail in enumerate(tails)]
    distinct, kinds = list(itertools.compress(tails, is_new)), np.cumsum(is_new) - 1

    def grid(size: int, position: float) -> Array:
        q, values = mass * (np.arange(size) + position) / size, np.empty((len(distinct), size))
        for row, tail in zip(values, distinct):
            row[:] = tail(q)
        return values

    # Each cell at its least favourable end: always finite, and surely reached.
    values = grid(points, 1.0)[slice(None) if all(is_new) else kinds]
    limit = enough = math.inf
    if len(tails) == 2:
        limit = _exact_for_two(tails[0], tails[1], mass)
    elif len(tails) > 2:
        size = min(_DUAL_POINTS, MAX_CELLS // 8 // len(tails) + 2)
        starts, width = dual_windows(grid(size, 0.5), kinds)
        windows = [(start / size, (start + width) / size) for start in starts.tolist()]
        alike = Counter(zip(kinds.tolist(), windows)).items()
        limit = math.fsum(n * distinct[k].mean_over(mass * a, mass * b) for (k, (a, b)), n in alike)
        limit = _on_lattice(tails, limit + 1e-12 * abs(limit), mass * np.array(windows))
        # The same bound for the grid itself shows when sweeps can gain only a sixth of the bracket.
        firsts = starts * points // size
        count = points - int(firsts.sum())
        ceiling = math.fsum(row[first:][:count].mean() for row, first in zip(values, firsts))
        enough = ceiling - (limit - ceiling) / 5
    for row, ranks in zip(values, rearrange(values, generator, enough=enough)):
        row[:] = row.take(ranks)
    reached = limit if len(tails) == 2 else float(values.sum(axis=0).min())
    limit = reached if len(tails) == 1 else max(limit, reached)
    if not worst:
        reached, limit = -limit, -reached
        np.negative(values, out=values)
    return Bracket._trusted(
        lower=reached + 0.0, upper=limit + 0.0, arrangement=values.T, attained_by=None
    )

"""Sharp bounds for small discrete risks: linear programs over their joint table.

The unknowns are the masses of the outcomes. Each marginal probability is one equation, and a cap on
the total's variance one inequality. Positive dependence asks that the table be the independent one
plus elementary transfers (see `numerics.transfers`). Like policies enter only through their number
of claims, since any law of that number with the right mean belongs to some exchangeable joint law.
So 10,000 of them have 10,001 outcomes.

A premium and a probability are linear in the masses. The largest tail value maximises over a part
of the masses as well. The least one is the least of d + premium(d) / q over the sums d, and a
quantile is found by bisection over the sums.

Each bound is taken from the dual solution, with its violations charged at the most that each
unknown can be. So it holds whatever the solver's tolerances. The primal solution is the member.
"""

from __future__ import annotations

import bisect
import functools
import heapq
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from riskorder.bounds.knowledge import Knowledge
from riskorder.dependence.joint import JointTable
from riskorder.errors import InvalidInputError
from riskorder.numerics.lattice import as_typed, typed_sum
from riskorder.numerics.programs import maximum
from riskorder.numerics.transfers import transfer_matrix
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import DiscreteRisk, is_table
from riskorder.risks.marginals import Marginals

MAX_OUTCOMES = 20_000  # each is a variable of a linear program, which then takes seconds
# Without a cap, other bounds are at hand, and a user may ask for hundreds of retentions.
_MAX_UNCAPPED, _MAX_POSITIVE = 2_000, 1_000
_MOST_RETENTIONS = 300  # that are tried for the least tail value
_TIE = 1e-9  # a probability this near the level's counts as on it
_MOST_VALUES = 2_000_000  # in the table of a member, or in an arrangement


class Solution(NamedTuple):
    bound: float
    reached: float
    masses: Array


class _Axis(NamedTuple):
    """One risk, or the number of claims of several like policies."""

    members: Integers
    table: DiscreteRisk

    @property
    def sums(self) -> Array:
        values, copies = self.table.values, len(self.members)
        if copies == 1:
            return values
        claims = np.arange(copies + 1)
        return np.asarray(values[0] * (copies - claims) + values[-1] * claims)

    def equations(self) -> tuple[Array, Array]:
        """Functions of its outcome that have the mean 1; and the most that each outcome can
        weigh."""
        masses, copies = self.table.probabilities, len(self.members)
        if copies == 1:
            return np.diag(1 / masses), masses
        shares = np.arange(copies + 1) / copies
        rows = np.array([1 - shares, shares]) / masses[:, None]
        return rows, np.minimum(1 / rows.max(axis=0), 1.0)


def _axes(units: Marginals, pooled: bool, most: int) -> list[_Axis] | None:
    members, starts = units.alike(np.zeros(len(units)))
    axes, size = [], 1
    for run in np.split(members, starts[1:]) if 0 < len(starts) <= math.log2(most) else ():
        if units[int(run[0])]._needs_engine or not is_table(table := tabulated(units[int(run[0])])):
            return None
        is_pooled = pooled and len(table.values) == 2
        size *= len(run) + 1 if is_pooled else len(table.values) ** min(len(run), 64)
        if size > most:
            return None
        axes += [_Axis(at, table) for at in ([run] if is_pooled else run[:, None])]
    return axes or None


class JointProgram:
    def __init__(self, known: Knowledge, axes: list[_Axis]) -> None:
        self.known, self.axes = known, axes
        shape = tuple(len(axis.sums) for axis in axes)
        self.cells = np.indices(shape).reshape(len(axes), -1)
        sure = typed_sum(known.units.lows[~known.units.varying])
        terms = np.array(
            [np.full(self.cells.shape[1], sure), *(a.sums[at] for a, at in zip(axes, self.cells))]
        )
        self.sums = as_typed(lambda own: own.sum(axis=0), terms, len(terms))[0]
        each = [axis.equations() for axis in axes]
        # The solver's tolerances are absolute, so each unknown is a share of the most that it can
        # be.
        self.room = np.min([room[at] for (_, room), at in zip(each, self.cells)], axis=0)
        rows = sparse.vstack(
            [sparse.csr_array(own)[:, at] for (own, _), at in zip(each, self.cells)]
        )
        self.equations, self.targets = rows @ sparse.diags_array(self.room), np.ones(rows.shape[0])
        if known.positive:
            transfers = transfer_matrix(shape) * -float(
                sum(shape) ** 2
            )  # more than they can add up to
            blocks: list[Any] = [sparse.diags_array(self.room), transfers]
            self.equations = sparse.hstack(blocks)
            self.targets = np.prod(
                [a.table.probabilities[at] for a, at in zip(axes, self.cells)], axis=0
            )
        self.squares = (self.sums - known.units.mean()) ** 2

    @classmethod
    def of(cls, known: Knowledge) -> JointProgram | None:
        """None unless the class is such a polytope, and small."""
        is_one_group = known.keep == "independence" and not known.book._layout.leaders.any()
        if known.keep not in (None, "groups") and not is_one_group:
            return None
        most = (
            _MAX_POSITIVE
            if known.positive
            else _MAX_UNCAPPED
            if known.max_std is None
            else MAX_OUTCOMES
        )
        axes = _axes(known.units, not known.positive, most)
        if not axes and not known.positive:
            axes = _axes(known.units, True, MAX_OUTCOMES)
            axes = axes if axes and len(axes) == 1 else None
        return cls(known, axes) if axes else None

    def largest(
        self, payoffs: Array, tail: float | None = None, *, capped: bool = True
    ) -> Solution:
        """The largest mean of a payoff; or with a `tail`, its largest mean over so much of the
        mass."""
        count, (equations, targets) = len(self.room), (self.equations, self.targets)
        gains = np.zeros(equations.shape[1])
        gains[:count], cap = payoffs * self.room, self.known.max_std
        rows = np.zeros((int(capped and cap is not None), len(gains)))
        limit = (cap or 0.0) ** 2 * (1 + 1e-12) + 1e-24 * float(self.squares.max())
        rows[:, :count] = self.squares * self.room / limit if len(rows) else 0.0
        if tail is not None:  # the masses are split into those in the tail, then the others
            shrink = np.minimum(tail / self.room, 1.0)
            first, share = (
                equations.tocsc()[:, :count] @ sparse.diags_array(shrink),
                self.room * shrink / tail,
            )
            equations = sparse.block_array(
                [[first, equations], [sparse.csr_array(share[None]), None]]
            )
            targets, rows = np.append(targets, 1.0), np.hstack([rows[:, :count] * shrink, rows])
            gains = np.append(payoffs * share, 0 * gains)
        bound, x = maximum(gains, equations, targets, rows)
        masses = x[:count] if tail is None else x[:count] * shrink + x[count : 2 * count]
        return Solution(bound, float(gains @ x), masses * self.room)

    def least(self, payoffs: Array, *, capped: bool = True) -> Solution:
        bound, reached, masses = self.largest(-payoffs, capped=capped)
        return Solution(-bound, -reached, masses)

    def premium(self, d: float, largest: bool) -> Solution:
        # The option that is out of the money differs from the premium by a constant, and is
        # smaller.
        sure = max(self.known.units.mean() - d, 0.0)
        payoffs = np.maximum((d - self.sums) if sure else (self.sums - d), 0.0)
        bound, reached, masses = (self.largest if largest else self.least)(payoffs)
        return Solution(max(bound, 0.0) + sure, reached + sure, masses)

    def tail_value(self, tail: float, largest: bool) -> Solution:
        mean = self.known.units.mean()
        if largest:
            bound, reached, masses = self.largest(self.sums - mean, tail)
            return Solution(bound + mean, reached + mean, masses)
        points, found = np.unique(self.sums), {}

        def value(k: int) -> Solution:
            if k not in found:
                bound, reached, masses = self.premium(float(points[k]), largest=False)
                found[k] = Solution(points[k] + bound / tail, points[k] + reached / tail, masses)
            return found[k]

        def floor(low: int, high: int) -> float:
            """Between them, the premium is at least that at the end, and falls at a rate of at most
            1."""
            inner = points[low + 1 : high]
            falls = value(low).bound - (inner - points[low]) * (1 / tail - 1)
            return float(
                np.maximum(falls, value(high).bound - (points[high] - inner)).min(initial=np.inf)
            )

        waiting = [(floor(0, len(points) - 1), 0, len(points) - 1)]
        while len(found) < _MOST_RETENTIONS and waiting[0][0] < min(
            own.bound for own in found.values()
        ):
            _, low, high = heapq.heappop(waiting)
            for ends in ((low, (low + high) // 2), ((low + high) // 2, high)):
                heapq.heappush(waiting, (floor(*ends), *ends))
        best = min(found.values(), key=lambda own: own.reached)
        return best._replace(bound=min(waiting[0][0], *(own.bound for own in found.values())))

    def value_at_risk(self, mass: float, worst: bool) -> tuple[float, float, Array]:
        """What a member reaches, what none passes, and that member.

        The worst quantile is the largest sum that is reached with more than the tail's `mass`. The
        best is the least sum that is not exceeded with at least the level's.
        """
        signed = self.sums if worst else -self.sums
        points, needed = np.unique(signed), mass * (1 + (_TIE if worst else -_TIE))
        solved = functools.cache(lambda k: self.largest((signed >= points[k]).astype(np.float64)))
        outer = max(
            bisect.bisect_left(range(len(points)), True, key=lambda k: solved(k).bound <= needed)
            - 1,
            0,
        )
        inner = next(k for k in range(outer, -1, -1) if not k or solved(k).reached > needed)
        way = 1.0 if worst else -1.0
        return way * float(points[inner]), way * float(points[outer]), solved(inner).masses

    def _rows(self, cells: Integers, turns: Integers) -> Array:
        """These outcomes, with a column for each unit. Like policies take their claims in turn."""
        rows = np.tile(self.known.units.lows, (len(cells), 1))
        for axis, at in zip(self.axes, self.cells[:, cells]):
            copies = len(axis.members)
            places = (np.arange(copies) - turns[:, None]) % copies
            rows[:, axis.members] = axis.table.values[
                at[:, None] if copies == 1 else 1 * (places < at[:, None])
            ]
        return rows

    def arrangement(self, masses: Array, mass: float, worst: bool, points: int) -> Array:
        """Equally likely outcomes of this member's tail."""
        size = max(min(points, _MOST_VALUES // len(self.known.units)), 1)
        order = np.argsort(-self.sums if worst else self.sums)
        at = np.searchsorted(np.cumsum(masses[order]), mass * (np.arange(size) + 0.5) / size)
        copies = max(len(axis.members) for axis in self.axes)
        return self._rows(
            order[at.clip(max=len(order) - 1)], np.arange(size) * max(copies // size, 1)
        )

    def member(self, masses: Array) -> Portfolio | None:
        """None if its table would be too large."""
        live, book = np.flatnonzero(masses > 0), self.known.book
        turns = math.lcm(*(len(axis.members) for axis in self.axes))
        if len(live) * turns * book._layout.size > _MOST_VALUES:
            return None
        masses = masses[live]
        for _ in range(50):  # put right what the solver's tolerance left of the marginals
            for axis, at in zip(self.axes, self.cells[:, live]):
                rows = axis.equations()[0][:, at]
                means = rows @ masses
                if not means.all():
                    return None
                masses = masses * np.exp(-(np.log(means) * axis.table.probabilities) @ rows)
        rows = self._rows(np.repeat(live, turns), np.tile(np.arange(turns), len(live)))
        try:
            return book.with_dependence(
                JointTable._of_rows(rows, np.repeat(masses / turns, turns), math.inf)
            )
        except InvalidInputError:
            return None

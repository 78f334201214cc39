"""The totals of many small groups of policies with one dependence, all at once."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.exact.outcomes import table_accuracy
from riskorder.aggregation.factor.joint_masses import joint_masses
from riskorder.dependence.parametric import Parametric
from riskorder.numerics.lattice import as_typed
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.grouping import Group
from riskorder.risks.accuracy import TYPED, Accuracy, Floor
from riskorder.risks.policies import Policies
from riskorder.risks.summands import Summands

LARGEST = 10  # policies in a group, whose outcomes are all listed


class SmallGroups(NamedTuple):
    """Groups of one size: a row each."""

    members: Integers
    masses: Array  # of the outcomes
    accuracy: Accuracy  # of each

    @classmethod
    def of(cls, policies: Policies, dependence: Parametric, members: Integers) -> SmallGroups:
        live, (below, above, *_) = policies.varying[members], policies.levels
        below, above = np.where(live, below[members], 1.0), np.where(live, above[members], 0.0)
        size = members.shape[1]
        if size == 2:
            masses = dependence._all_quadrants(*map(Levels, below.T, above.T)).T
        else:
            factor = dependence._factor(size)
            assert factor
            masses = joint_masses(factor, list(map(Levels, below.T[..., None], above.T[..., None])))
        return cls(members, masses, table_accuracy(dependence, size, 2**size))

    @property
    def outcomes(self) -> Integers:
        """Which policies take their higher value, a row an outcome."""
        return np.array(list(itertools.product((0, 1), repeat=self.members.shape[1])))

    def totals(self, policies: Policies) -> tuple[Array, float, float]:
        """Each group's total in each outcome, with the rounding that `as_typed` reports."""
        lows = policies.lows[self.members]
        rises = policies.rises[self.members]
        return as_typed(
            lambda terms: terms[0].sum(axis=1, keepdims=True) + terms[1] @ self.outcomes.T,
            np.array([lows, rises]),
            2 * self.members.shape[1],
        )

    def summands(self, policies: Policies) -> Summands:
        (totals, drift, shift), count = self.totals(policies), len(self.members)
        order = np.argsort(totals, axis=1)
        values, masses = (np.take_along_axis(x, order, 1).ravel() for x in (totals, self.masses))
        laws = LawColumns.gathered(np.repeat(np.arange(count), order.shape[1]), values, masses)
        own = self.accuracy
        floor = Floor(*(count * side for side in own.floor))
        accuracy = Accuracy(
            own.kind, count * own.rounding, TYPED.drift + drift, count * shift, floor
        )
        return Summands(np.zeros(0), np.zeros(0), laws, accuracy)


def small_groups(
    policies: Policies, groups: Iterable[Group]
) -> tuple[list[SmallGroups], list[Group]]:
    """The groups that can be listed together, and the others."""
    alike: dict[tuple[int, int], list[Group]] = {}
    for group in groups:
        alike.setdefault((id(group.dependence), len(group.members)), []).append(group)
    listed, others = [], []
    for (_, size), some in alike.items():
        dependence = some[0].dependence
        is_listed = isinstance(dependence, Parametric) and (size == 2 or dependence._factor(size))
        if is_listed and isinstance(dependence, Parametric) and size <= LARGEST and len(some) > 1:
            members = np.array([group.members for group in some])
            listed.append(SmallGroups.of(policies, dependence, members))
        else:
            others += some
    return listed, others

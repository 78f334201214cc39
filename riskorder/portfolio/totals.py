"""The total of a portfolio."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.dependence.extremes import Independent
from riskorder.numerics.lattice import typed_sum
from riskorder.numerics.law_columns import LawColumns
from riskorder.portfolio.group_shock import GroupShock
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.portfolio.small_groups import small_groups
from riskorder.risks.accuracy import combined
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.summands import Summands
from riskorder.sums.book import BookSum, book_total
from riskorder.sums.dependent import total_under
from riskorder.sums.independent import IndependentSum, independent_sum
from riskorder.sums.policies import PolicySum, ShockedSum
from riskorder.sums.total import Total


def group_total(marginals: Marginals, group: Group, settings: Settings) -> Risk:
    """Groups may share a seed: their laws are added, not their draws, and so are their errors."""
    if len(group.members) == 1:
        return marginals[group.members[0]]
    if isinstance(group.dependence, GroupShock):
        return _under_a_shock(group.dependence, settings) + typed_sum(group.dependence.offsets)
    return total_under(risks_of(marginals, group), group.dependence, settings)


def _under_a_shock(shocked: GroupShock, settings: Settings) -> Risk:
    """Each group's total acts as one risk."""
    marginals, grouping, shock = shocked.marginals, shocked.grouping, shocked.shock
    if shocked.is_listed and isinstance(marginals, Policies):
        summands, others = _in_columns(marginals, grouping, settings)
    else:
        totals = RiskList(
            tuple(group_total(marginals, own, settings) for own in grouping.all_groups())
        )
        if not shocked.is_listed:
            return total_under(totals, shock._fitted(totals), settings)
        summands, others = Summands(np.zeros(0), np.zeros(0), LawColumns.of([])), list(totals)
    laws = summands.as_laws().joined(
        LawColumns.of([(own._atoms.values, own._atoms.probabilities) for own in others])
    )
    if (laws.sizes <= 2).all() and (laws.sums(laws.values != 0) <= 1).all():
        amounts, chances = laws.sums(laws.values), laws.sums(laws.masses * (laws.values != 0))
        policies = Policies._trusted(amounts=amounts, probabilities=chances.clip(max=1))
        return total_under(policies, shock._fitted(policies), settings)
    return ShockedSum(Summands(np.zeros(0), np.zeros(0), laws, summands.accuracy), shock)


def _in_columns(
    policies: Policies, grouping: Grouping, settings: Settings
) -> tuple[Summands, list[Risk]]:
    """The groups' totals that are tables, and the others."""
    leaders = grouping.leaders if len(grouping.followers) else None
    summands, (small, large) = (
        policies.grouped(leaders, grouping.unlinked),
        small_groups(policies, grouping.linked),
    )
    linked = [group_total(policies, group, settings) for group in large]
    extras = [groups.summands(policies) for groups in small]
    if tables := [risk for risk in linked if is_table(risk)]:
        extras.append(Summands.of(tables))
    if extras:
        accuracy = combined([summands.accuracy, *(extra.accuracy for extra in extras)])
        laws = summands.laws.joined(*(extra.laws for extra in extras))
        summands = summands._replace(laws=laws, accuracy=accuracy)
    return summands, [risk for risk in linked if not is_table(risk)]


def total(marginals: Marginals, grouping: Grouping, step: float | None, settings: Settings) -> Risk:
    if isinstance(marginals, Policies):
        summands, others = _in_columns(marginals, grouping, settings)
        if not others:
            return book_total(summands, step)
        return independent_sum(
            [book_total(summands, step), *others] if summands.size else others, step
        )
    groups: Iterable[Group] = grouping.all_groups()
    if isinstance(marginals, SizedPolicies) and len(alone := np.flatnonzero(grouping.alone)):
        groups = [Group(tuple(alone.tolist()), Independent()), *grouping.groups.values()]
    return independent_sum([group_total(marginals, group, settings) for group in groups], step)


def with_the_mean_of(marginals: Marginals) -> Total:
    """A sum that is never solved, and knows the mean of any total of these with its errors."""
    if isinstance(marginals, Policies):
        return BookSum(marginals.summands, None)
    if isinstance(marginals, SizedPolicies):
        return PolicySum(marginals, Independent(), Settings())
    return IndependentSum(marginals.separate, None)

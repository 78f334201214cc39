"""The total of a portfolio, and draws from it."""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.numerics.types import Array
from riskorder.portfolio.grouping import Group, Grouping
from riskorder.portfolio.small_groups import small_groups
from riskorder.risks.accuracy import combined
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.risks.summands import Summands
from riskorder.sums.book import BookSum, book_total
from riskorder.sums.dependent import total_under
from riskorder.sums.independent import IndependentSum, independent_sum
from riskorder.sums.total import Total


def risks_of(marginals: Marginals, group: Group) -> Marginals:
    return marginals.take(np.array(group.members))


def group_total(marginals: Marginals, group: Group, settings: Settings) -> Risk:
    """Groups may share a seed: their laws are added, not their draws, and so are their errors."""
    if len(group.members) == 1:
        return marginals[group.members[0]]
    return total_under(risks_of(marginals, group), group.dependence, settings)


def total(marginals: Marginals, grouping: Grouping, step: float | None, settings: Settings) -> Risk:
    if not isinstance(marginals, Policies):
        return independent_sum(
            [group_total(marginals, g, settings) for g in grouping.all_groups()], step
        )
    summands = marginals.grouped(
        grouping.leaders if len(grouping.followers) else None, grouping.unlinked
    )
    small, large = small_groups(marginals, grouping.linked)
    linked = [group_total(marginals, group, settings) for group in large]
    extras = [groups.summands(marginals) for groups in small]
    if tables := [risk for risk in linked if is_table(risk)]:
        extras.append(Summands.of(tables))
    if extras:
        accuracy = combined([summands.accuracy, *(extra.accuracy for extra in extras)])
        laws = summands.laws.joined(*(extra.laws for extra in extras))
        summands = summands._replace(laws=laws, accuracy=accuracy)
    others = [risk for risk in linked if not is_table(risk)]
    if summands.size or not others:
        others.insert(0, book_total(summands, step))
    return independent_sum(others, step) if len(linked) > len(tables) else others[0]


def sample(marginals: Marginals, grouping: Grouping, size: int, rng: np.random.Generator) -> Array:
    uniforms = rng.random((size, len(marginals)))[:, grouping.leaders]
    draws = marginals.losses(uniforms)
    for group in grouping.linked:
        draws[:, group.members] = group.dependence._sample(risks_of(marginals, group), size, rng)
    return draws


def with_the_mean_of(marginals: Marginals) -> Total:
    """A sum that is never solved, and knows the mean of any total of these with its errors."""
    if isinstance(marginals, Policies):
        return BookSum(marginals.summands, None)
    return IndependentSum(marginals.separate, None)

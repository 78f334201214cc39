"""Two risks that a portfolio's total lies between in convex order."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from riskorder.aggregation.factor.conditional_means import (
    ConditionalMeans,
    bounding_factor,
    conditional_tails,
)
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Comonotonic
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.parametric import Parametric
from riskorder.dependence.shock import CommonShock
from riskorder.errors import UndecidedError
from riskorder.numerics.lattice import typed_sum
from riskorder.numerics.types import Integers
from riskorder.portfolio.grouping import Group, risks_of
from riskorder.portfolio.names import Names
from riskorder.portfolio.small_groups import LARGEST
from riskorder.portfolio.totals import with_the_mean_of
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.approximate.tail_limits import OnlyComonotonic
from riskorder.risks.base import Risk
from riskorder.risks.discrete import constant
from riskorder.risks.fallbacks import has_infinite_variance
from riskorder.risks.marginals import varying
from riskorder.risks.policies import Policies
from riskorder.risks.sampling import sample_size
from riskorder.sums.independent import independent_sum
from riskorder.sums.rerun import rerun
from riskorder.sums.total import Total
from riskorder.values import cached_property, tally

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio


@attrs.frozen(slots=False, repr=False)
class ConvexBound(Total):
    """The total of the `book` with its copula groups replaced by their lower or upper bounds."""

    book: Portfolio
    is_upper: bool

    def support(self) -> tuple[float, float]:
        return self._alike.support()

    @cached_property
    def _alike(self) -> Total:
        return with_the_mean_of(self.book._marginals)

    @property
    def _own_sample_size(self) -> float:
        return sample_size(self._alike)

    def mean(self) -> float:
        return self._alike.mean()

    @property
    def _mean_rounding(self) -> float:
        return self._alike._mean_rounding

    @property
    def _mean_error(self) -> float:
        return self._alike._mean_error

    def variance(self) -> float:
        is_infinite = any(has_infinite_variance(self, right) for right in (False, True))
        return math.inf if is_infinite else self._atoms.variance()

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self._alike._tail_laws(right) if self.is_upper else self._lower_tails[right]

    @cached_property
    def _lower_tails(self) -> list[tuple[Risk, ...]]:
        """Conditioning lightens a tail. A risk outside the bounded groups keeps its own."""
        marginals = self.book._marginals
        tails: tuple[list[Risk], list[Risk]] = [], []
        rest = dict(enumerate(marginals.separate))
        for group in bounded_groups(self.book) if rest else ():
            risks = risks_of(marginals, group)
            factor = bounding_factor(risks, group.dependence)
            for right, laws in enumerate(tails):
                laws += conditional_tails(factor, risks, bool(right)) if factor else ()
            for member in group.members:
                del rest[member]
        for right, laws in enumerate(tails):
            laws += (
                law for risk, _ in tally(rest.values()) for law in risk._tail_laws(bool(right))
            )
        return [tuple(laws) for laws in tails]

    @property
    def _facts(self) -> Facts:
        return Facts.of(self, None, OnlyComonotonic(self._alike._facts.limits))

    @property
    def _has_allowance(self) -> bool:
        return True

    def _solve(self) -> Risk:
        book, groups = self.book, bounded_groups(self.book)
        rest = np.ones(len(book._marginals), dtype=bool)
        if len(groups[0].members) < len(rest):
            terms = []
            for group in groups:
                rest[list(group.members)] = False
                terms.append(convex_bound(_taken(book, np.array(group.members)), self.is_upper))
            if rest.any():
                terms.append(_taken(book, np.flatnonzero(rest)).total())
            return rerun(independent_sum(terms), self._fineness)
        shock, risks = groups[0].dependence, book._marginals
        is_exact = not any(risk._accuracy.enclosed for risk in risks.separate)
        if isinstance(shock, CommonShock) and is_exact and not self.is_upper:
            sure = typed_sum(risks.lows[~risks.varying])
            return shock.factor * (self.mean() - sure) + sure
        means = _conditional_means(book, groups[0].dependence, self._fineness)
        assert means
        return (means.upper if self.is_upper else means.lower)(self._facts)


def _taken(book: Portfolio, positions: Integers) -> Portfolio:
    return book._taken(positions, Names(range(len(positions))))


def _conditional_means(
    book: Portfolio, dependence: Dependence, fineness: float = 1.0
) -> ConditionalMeans | None:
    risks = book._marginals
    factor = bounding_factor(risks, dependence)
    return ConditionalMeans(factor, risks, fineness) if factor else None


def bounded_groups(book: Portfolio) -> list[Group]:
    """The groups under a copula or shock. Any other group's own total is both of its bounds.

    So it is for small groups of policies, if they are many.
    """
    risks, linked = book._marginals, book._grouping.linked
    are_many = isinstance(risks, Policies) and len(linked) > LARGEST
    return [
        group
        for group in linked
        if isinstance(group.dependence, Parametric | DependenceMixture)
        and not (are_many and len(group.members) <= LARGEST)
        and len(varying(risks_of(risks, group))) > 1
    ]


def convex_bound(book: Portfolio, is_upper: bool) -> Risk:
    if not book._marginals.has_finite_means:
        raise UndecidedError(
            "convex order needs finite means, and a risk here has none; bound it with .layer()"
        )
    if not (groups := bounded_groups(book)):
        return book.total()
    if len(groups[0].members) == len(book._marginals):
        means = _conditional_means(book, groups[0].dependence)
        if is_upper and not (means and means.has_own_upper_bound):
            return book.with_dependence(Comonotonic()).total()
        if not means:
            return constant(book.mean())
    return ConvexBound(book, is_upper)

"""The engines for risks that are independent given a factor."""

from __future__ import annotations

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.factor.book import FactorBook, own_step
from riskorder.aggregation.factor.book_total import spread_book_total
from riskorder.aggregation.factor.claim_counts import ClaimCounts
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.factor.shares import passed_on, policy_shares, split_on_lattices
from riskorder.dependence.factors.base import Factor
from riskorder.distortions.base import Distortion
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.values import cached_property

_MOST_LISTED = 20_000  # policies with a severity that are made into risks, to see if they are alike


class _FactorBookEngine(Engine):
    """What the engines for policies share."""

    has_allowance = True

    @cached_property
    def book(self) -> tuple[Factor, Policies] | None:
        factor = self.factor
        return (factor, own) if factor and (own := Policies.among(self.marginals)) else None

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.book
        return passed_on(self.marginals, self.book[1], policy_shares(*self.book, total, g), g)


class ExactFactorBook(_FactorBookEngine):
    def suits(self) -> bool:
        return bool(self.book and own_step(*self.book))

    def law(self, facts: Facts) -> Risk:
        assert self.book
        precision = self.book[0].precision.at(self.settings.fineness)
        return FactorBook(*self.book, own_step(*self.book), precision).table()


class FewAmounts(_FactorBookEngine):
    @cached_property
    def counts(self) -> ClaimCounts | None:
        return self.book and ClaimCounts.of(*self.book, self.settings.fineness)

    def suits(self) -> bool:
        return bool(self.counts)

    def law(self, facts: Facts) -> Risk:
        assert self.counts
        return self.counts.table()

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.counts and self.book
        return passed_on(self.marginals, self.book[1], self.counts.shares(g), g)


class SpreadFactorBook(_FactorBookEngine):
    def suits(self) -> bool:
        return bool(self.book)

    def law(self, facts: Facts) -> Risk:
        assert self.book
        return spread_book_total(*self.book, facts, self.settings.fineness)


class FactorRisks(Engine):
    has_allowance = True

    @cached_property
    def lattices(self) -> FactorLattices | None:
        factor, fineness = self.factor, self.settings.fineness
        if isinstance(self.marginals, SizedPolicies) and len(self.marginals) > _MOST_LISTED:
            return None
        return FactorLattices.of(factor, self.marginals, fineness) if factor else None

    def suits(self) -> bool:
        return bool(self.lattices)

    def law(self, facts: Facts) -> Risk:
        assert self.lattices
        with self.lattices.keeping_heights():
            return self.lattices.total(facts)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.lattices
        with self.lattices.keeping_heights():
            return split_on_lattices(self.lattices, g)

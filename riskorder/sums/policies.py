"""The totals of columns of policies that depend on each other, or have random sizes."""

from __future__ import annotations

import math

import attrs

from riskorder.aggregation.covariances import are_simulated, covariance_sum
from riskorder.aggregation.engine import Settings
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.dependence.ranked import Ranked
from riskorder.dependence.shock import CommonShock
from riskorder.risks.approximate.facts import Facts, NoLimits
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals, SummandList
from riskorder.risks.policies import PolicyColumns
from riskorder.risks.summands import Summands
from riskorder.sums.book import ColumnSum, book_facts, summands_key
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class PolicySum(ColumnSum):
    """The sum of policies, too many to be parts, that are independent given some factors."""

    policies: PolicyColumns
    dependence: Ranked
    settings: Settings

    @cached_property
    def _columns(self) -> Summands:
        return self.policies.at_their_means.summands

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.policies.laws

    @property
    def _recipe(self) -> object:
        return self.policies, self.dependence

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self.policies.summed_ends()

    @property
    def _has_tight_support(self) -> bool:
        fills = isinstance(self.dependence, Independent) or self.dependence._traits.fills_corners
        return fills and all(part._has_tight_support for part in self._parts)

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return tuple(law for part in self._parts for law in part._tail_laws(right))

    @cached_property
    def _mean_error(self) -> float:
        inherited = sum((own._mean_error + own._mean_rounding) / own.mean() for own in self._parts)
        return super()._mean_error + inherited * abs(self.mean())

    @cached_property
    def _variance(self) -> float:
        own, apart = self.policies, self.policies.summed_variance()
        if math.isinf(apart) or isinstance(self.dependence, Independent):
            return apart
        if are_simulated(own, self.dependence):
            return self._atoms.variance()
        return max(apart + 2 * covariance_sum(own, self.dependence, self.settings), 0.0)

    def variance(self) -> float:
        return self._variance

    @property
    def _facts(self) -> Facts:
        if self.policies.has_fixed_sizes:
            return book_facts(self, self._columns.as_laws())._replace(lowest=None)
        return Facts.of(self, None, NoLimits())

    @property
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        return self.policies, self.dependence, self.settings


@attrs.frozen(slots=False, repr=False)
class ShockedSum(ColumnSum):
    """The sum of groups' totals, where a shock multiplies each one's chance of any claim."""

    summands: Summands = attrs.field(eq=summands_key)
    shock: CommonShock

    @cached_property
    def _columns(self) -> Summands:
        return self.summands

    @property
    def _recipe(self) -> object:
        return summands_key(self.summands), self.shock

    @property
    def _has_tight_support(self) -> bool:
        return self.support()[0] == 0

    def variance(self) -> float:
        means = self.summands.means()
        return self.summands.variance() + self.shock.factor.variance() * float(
            means.sum() ** 2 - means @ means
        )

    @property
    def _facts(self) -> Facts:
        return book_facts(self, self.summands.as_laws())._replace(lowest=None)

    @property
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        return SummandList(self.summands), self.shock, Settings()

"""The sum of risks under a copula, where that is not an exact table."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from riskorder.aggregation.factor.book_total import policy_total
from riskorder.dependence.base import Simulation
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.approximate.tail_limits import FixedTerms
from riskorder.risks.base import Risk
from riskorder.risks.combinations.base import summed_ends
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.policies import Policies
from riskorder.risks.summands import Summands
from riskorder.sums.book import ColumnSum, book_facts
from riskorder.sums.total import SumOfRisks
from riskorder.values import cached_property, tally

if TYPE_CHECKING:
    from riskorder.dependence.parametric import Parametric
    from riskorder.dependence.ranked import Ranked


@attrs.frozen(slots=False, repr=False)
class DependentSum(SumOfRisks):
    """Its dependence supplies the engine. Only a simulation uses its settings."""

    dependence: Ranked
    simulation: Simulation

    @property
    def _recipe(self) -> object:
        return self.dependence

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self.dependence._sum_support(self.risks)

    @property
    def _has_tight_support(self) -> bool:
        return self.dependence._fills_corners and all(r._has_tight_support for r in self.risks)

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self._tails[right]

    @cached_property
    def _tails(self) -> list[tuple[Risk, ...]]:
        kept = (self.dependence._driving(self.risks, right) for right in (False, True))
        return [
            tuple(law for risk, _ in tally(risks) for law in risk._tail_laws(bool(right)))
            for right, risks in enumerate(kept)
        ]

    @cached_property
    def _variance(self) -> float:
        own = self._summed("variance", lambda risk: risk.variance())
        if math.isinf(own):
            self.dependence._driving(self.risks, True, power=2)  # raises if the tails may cancel
            self.dependence._driving(self.risks, False, power=2)
            return math.inf
        return max(own + 2 * self.dependence._covariances(self.risks, self.simulation), 0.0)

    def variance(self) -> float:
        return self._variance

    @property
    def _facts(self) -> Facts:
        lowest, low = None, self.support()[0]
        if len(self.risks) == 2 and math.isfinite(low) and low == summed_ends(self.risks)[0]:
            u, v = (risk._levels(np.array(risk.support()[:1])) for risk in self.risks)
            none, *some = self.dependence._all_quadrants(u, v)[:, 0].tolist()
            error = sum(LowestAtom.of(risk).error for risk in self.risks)
            lowest = LowestAtom(none, min(sum(some), 1.0) if none else 1.0, error)
        return Facts.of(self, lowest, FixedTerms(self._tally, independent=False))

    def _solve(self) -> Risk:
        return self.dependence._solve(self)


@attrs.frozen(slots=False, repr=False)
class PolicySum(ColumnSum):
    """The sum of policies, too many to be parts, that are independent given a factor."""

    policies: Policies
    dependence: Parametric

    @cached_property
    def _columns(self) -> Summands:
        return self.policies.summands(None, np.ones(len(self.policies), dtype=bool))

    @property
    def _recipe(self) -> object:
        return self.policies, self.dependence

    @cached_property
    def _variance(self) -> float:
        covariances = self.dependence._covariances(self.policies, Simulation())
        return max(self._columns.variance() + 2 * covariances, 0.0)

    def variance(self) -> float:
        return self._variance

    @property
    def _facts(self) -> Facts:
        return book_facts(self, self._columns.as_laws())._replace(lowest=None)

    def _solve(self) -> Risk:
        factor = self.dependence._factor(len(self.policies))
        assert factor
        total = policy_total(factor, self.policies, self._facts)
        return self._checked(total) if isinstance(total, DiscreteRisk) else total

"""What the copulas and the common shock share: the choice of an engine for their totals."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.factor import joint_masses
from riskorder.aggregation.factor.book_total import policy_total
from riskorder.aggregation.factor.conditional_means import ConditionalMeans
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.pair.copula import pair_sum
from riskorder.aggregation.simplified import pooled
from riskorder.aggregation.simulation.draws import MAX_SIMULATED_RISKS, check_simulated_size
from riskorder.aggregation.simulation.total import simulated_covariances, simulated_sum
from riskorder.dependence.base import QUADRANTS, Simulation, Table
from riskorder.dependence.extremes import facing
from riskorder.dependence.factors.base import Factor, NoFactor
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts, NoLimits
from riskorder.risks.base import Risk, varying
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.risks.discrete import DiscreteRisk, tables_of
from riskorder.risks.policies import Policies
from riskorder.sums.dependent import DependentSum, PolicySum
from riskorder.values import tally

_POOLED_ATOMS = 1000
_MAX_PAIR_INTEGRALS = 10  # each takes up to a second
_MAX_SLICED = 40  # distinct risks whose conditional means or independent sum take about a second


class Parametric(Ranked):
    """A family of dependences with a parameter."""

    def _factor(self, size: int) -> Factor | None:
        """A factor given which this many risks are independent, if there is one."""
        return None

    def _bounding_factor(self, risks: Sequence[Risk]) -> Factor | None:
        """Any factor whose effect on each risk alone is known."""
        return self._factor(len(risks))

    @property
    def _keeps_order_of_risks(self) -> bool:
        """Whether riskier marginals are known to give a riskier total."""
        return False

    @property
    def _is_above_independence(self) -> bool:
        return self._keeps_order_of_risks

    @property
    def _rounding(self) -> float:
        return 1e-11

    def _table_accuracy(self, size: int, cells: int) -> Accuracy:
        if size > 2:
            return joint_masses.ACCURACY
        return Accuracy(rounding=self._rounding * math.sqrt(cells))

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table | None:
        if len(risks) == 2:
            return super()._table(risks)
        sizes = [len(risk.values) for risk in risks]
        if math.prod(sizes) > joint_masses.MAX_OUTCOMES or not (factor := self._factor(len(risks))):
            return None
        # A constant is given a second atom with no mass.
        ends = [max(size, 2) for size in sizes]
        if math.prod(ends) > 8 * joint_masses.MAX_OUTCOMES:
            return None
        cuts = [Levels(r._below[None, 1:end], r._above[None, 1:end]) for r, end in zip(risks, ends)]
        masses = joint_masses.joint_masses(factor, cuts).reshape(ends)[*map(slice, sizes)]
        return Table(np.argwhere(masses > 0), masses[masses > 0])

    def _total(self, risks: Sequence[Risk], simulation: Simulation) -> Risk:
        if len(varying(risks)) < 2:
            return comonotonic_sum(risks)
        if not self._factor(len(risks)):
            check_simulated_size(len(risks), simulation.size)
        elif isinstance(risks, Policies) and len(risks) > math.log2(joint_masses.MAX_OUTCOMES):
            return PolicySum(risks, self)
        total = super()._total(risks, simulation)
        if isinstance(total, DependentSum) and len(risks) > MAX_SIMULATED_RISKS:
            return total._solved()  # it may be refused
        return total

    def _solve(self, total: DependentSum) -> Risk:
        risks = total.risks
        if len(risks) == 2 and not tables_of(risks):
            return pair_sum(self, risks, total._facts)
        if table := self._table_total(risks):
            return total._checked(table)
        if len(risks) > 2:
            return self._conditioned(total) or simulated_sum(
                self, risks, total.simulation, total._facts
            )
        used = [pooled(risk, _POOLED_ATOMS) for risk in risks]
        table = self._table_total(used)
        assert table
        sources = Displaced.of([(*each, 1) for each in zip(risks, used)])
        method = f"marginals pooled into {_POOLED_ATOMS:,} atoms"
        return Estimate(table, None, total._facts, sources, method).checked()

    def _conditioned(self, total: DependentSum) -> Risk | None:
        if not (factor := self._factor(len(total.risks))):
            return None
        if policies := Policies.of(total.risks):
            return policy_total(factor, policies, total._facts)
        lattices = FactorLattices.of(factor, total.risks)
        return lattices.total(total._facts) if lattices else None

    def _proven_bounds(self, risks: Sequence[Risk], facts: Facts) -> tuple[list[Risk], list[Risk]]:
        """Risks below the total in convex order, and above it, as far as they are cheap."""
        lower: list[Risk] = []
        upper, distinct = [comonotonic_sum(risks)], [risk for risk, _ in tally(risks)]
        if len(risks) > _MAX_SLICED or any(r._accuracy.kind is Kind.SIMULATED for r in distinct):
            return lower, upper
        if self._is_above_independence and (apart := FactorLattices.of(NoFactor(), risks)):
            lower.append(apart.total(facts))
        if factor := self._bounding_factor(risks):
            means = ConditionalMeans(factor, risks)
            lower.append(means.lower(facts._replace(lowest=None, limits=NoLimits())))
            if means.has_own_upper_bound:
                upper.append(means.upper(facts._replace(lowest=None)))
        return lower, upper

    def _pair_strengths(self, size: int) -> Array:
        """A matrix in which pairs with the same copula have the same entry."""
        return np.zeros((size, size))

    def _distinct_pairs(self, risks: Sequence[Risk]) -> list[tuple[Integers, int]] | None:
        """One pair of each kind, with their number, if the kinds are few."""
        distinct = [risk for risk, _ in tally(risks)]
        if len(distinct) > _MAX_PAIR_INTEGRALS:
            return None
        pairs = np.column_stack(np.triu_indices(len(risks), 1))
        kinds = np.sort(np.array([distinct.index(risk) for risk in risks])[pairs], axis=1)
        strengths = np.unique(self._pair_strengths(len(risks))[*pairs.T], return_inverse=True)[1]
        keys = (strengths * len(distinct) + kinds[:, 0]) * len(distinct) + kinds[:, 1]
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        few = len(firsts) <= _MAX_PAIR_INTEGRALS
        return list(zip(pairs[firsts], counts.tolist())) if few else None

    def _covariances(self, risks: Sequence[Risk], simulation: Simulation) -> float:
        factor = self._factor(len(risks))
        is_smooth = len(risks) <= 3 and not any(r._needs_engine or len(r._kinks()) for r in risks)
        if (not factor or len(risks) == 2 or is_smooth) and (pairs := self._distinct_pairs(risks)):
            return math.fsum(
                count * self._reordered(pair)._covariance(risks[pair[0]], risks[pair[1]])
                for pair, count in pairs
            )
        if factor and (isinstance(risks, Policies) or len(tally(risks)) <= 10 * _MAX_SLICED):
            return ConditionalMeans(factor, risks).covariances()
        return simulated_covariances(self, risks, simulation)

    def _all_quadrants(self, u: Levels, v: Levels) -> Array:
        """One costly quadrant a point; the margins give the rest, except where they cancel."""
        result, outer = np.empty((4, len(u.below))), 2 * u.in_right_tail + v.in_right_tail
        for k, above in enumerate(QUADRANTS):
            at = np.flatnonzero(outer == k)
            here = u.select(at), v.select(at)
            first, second = facing(*here, above)
            result[k, at] = corner = self._probability(*here, above)
            result[k ^ 1, at], result[k ^ 2, at] = first.below - corner, second.below - corner
            result[k ^ 3, at] = first.above - second.below + corner
            for other, margin in (
                (k ^ 1, first.below),
                (k ^ 2, second.below),
                (k ^ 3, first.above),
            ):
                lost = at[result[other, at] < 0.02 * margin]
                result[other, lost] = self._probability(
                    u.select(lost), v.select(lost), QUADRANTS[other]
                )
        return result

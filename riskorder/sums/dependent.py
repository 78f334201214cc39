"""The sum of a group of risks under a dependence."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from riskorder.aggregation.closed_forms.engine import Formula, recognise
from riskorder.aggregation.covariances import covariance_sum
from riskorder.aggregation.engine import Settings
from riskorder.aggregation.exact.outcomes import ListedOutcomes
from riskorder.aggregation.factor.joint_masses import MAX_OUTCOMES
from riskorder.aggregation.pair.countermonotonic import is_offset, opposite_support
from riskorder.aggregation.shared.engine import are_drawn, lowest_atom
from riskorder.aggregation.simulation.draws import check_simulated_size
from riskorder.aggregation.simulation.policies import has_factors_to_draw
from riskorder.aggregation.transform.policies import claim_columns
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import SMALL_GROUP
from riskorder.dependence.extremes import Countermonotonic, Independent
from riskorder.dependence.joint import JointSample
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.ranked import Ranked
from riskorder.dependence.shared import SharedClaims
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.approximate.tail_limits import FixedTerms
from riskorder.risks.base import Risk, is_a, is_constant
from riskorder.risks.combinations.base import summed_ends
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import is_table
from riskorder.risks.families.normal import Normal
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import PolicyColumns
from riskorder.sums.independent import independent_sum
from riskorder.sums.policies import PolicySum
from riskorder.sums.shared import one_sum, shared_variance
from riskorder.sums.total import SumOfRisks
from riskorder.values import cached_property, tally


@attrs.frozen(slots=False, repr=False)
class DependentSum(SumOfRisks):
    """The sum of risks under a copula or on shared claims, where that has no simpler form."""

    dependence: Ranked | SharedClaims
    settings: Settings

    @property
    def _recipe(self) -> object:
        return self.dependence

    @cached_property
    def _support(self) -> tuple[float, float]:
        if isinstance(self.dependence, Countermonotonic):
            return opposite_support(*self.risks)
        return summed_ends(self.risks)

    @property
    def _has_tight_support(self) -> bool:
        return self.dependence._traits.fills_corners and all(
            r._has_tight_support for r in self.risks
        )

    def _uncancelled(self, right: bool, power: int = 1) -> Sequence[Risk]:
        """The risks whose tail is not offset in the sum, as far as moments of this power go."""
        if not isinstance(self.dependence, Countermonotonic):
            return self.risks
        return [x for x, y in (self.risks, self.risks[::-1]) if not is_offset(x, y, right, power)]

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self._tails[right]

    @cached_property
    def _tails(self) -> list[tuple[Risk, ...]]:
        kept = (self._uncancelled(right) for right in (False, True))
        return [
            tuple(law for risk, _ in tally(risks) for law in risk._tail_laws(bool(right)))
            for right, risks in enumerate(kept)
        ]

    @cached_property
    def _variance(self) -> float:
        own = self._summed("variance", lambda risk: risk.variance())
        if math.isinf(own):
            self._uncancelled(True, power=2)  # raises if the tails may cancel
            self._uncancelled(False, power=2)
            return math.inf
        if self._formula:
            return self._formula.total.variance()
        if isinstance(self.dependence, SharedClaims):
            return shared_variance(self.dependence, self)
        covariances = covariance_sum(RiskList(self.risks), self.dependence, self.settings)
        return max(own + 2 * covariances, 0.0)

    def variance(self) -> float:
        return self._variance

    @property
    def _facts(self) -> Facts:
        lowest, low = None, self.support()[0]
        if isinstance(self.dependence, SharedClaims):
            lowest = lowest_atom(self.dependence)
        elif len(self.risks) == 2 and math.isfinite(low) and low == summed_ends(self.risks)[0]:
            u, v = (risk._levels(np.array(risk.support()[:1])) for risk in self.risks)
            none, *some = self.dependence._all_quadrants(u, v)[:, 0].tolist()
            error = sum(LowestAtom.of(risk).error for risk in self.risks)
            lowest = LowestAtom(none, min(sum(some), 1.0) if none else 1.0, error)
        return Facts.of(self, lowest, FixedTerms(self._tally, independent=False))

    @property
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        return RiskList(self.risks), self.dependence, self.settings


def total_under(marginals: Marginals, dependence: Dependence, settings: Settings) -> Risk:
    """The node for the sum of these risks. No engine runs yet, unless it gives a plain table."""
    if isinstance(marginals, PolicyColumns) and _stays_in_columns(marginals, dependence):
        assert isinstance(dependence, Ranked)
        is_drawn = not (dependence._factor(len(marginals)) and marginals.has_fixed_sizes)
        return PolicySum(marginals, dependence, settings if is_drawn else Settings())
    if isinstance(dependence, Independent):
        return independent_sum(marginals)
    if isinstance(dependence, SharedClaims):
        own = settings if are_drawn(dependence) else Settings()
        return one_sum(dependence) or DependentSum(tuple(marginals), dependence, own)
    if isinstance(dependence, DependenceMixture):
        totals = [total_under(marginals, part, settings) for part in dependence.dependences]
        return tabulated(Mixture(totals, dependence.weights))
    if (formula := recognise(marginals, dependence)) and not _keeps_atoms(formula, marginals):
        return formula.total
    is_pair = len(marginals) == 2
    are_tables = is_pair and all(is_table(tabulated(risk)) for risk in marginals)
    if are_tables or isinstance(dependence, JointSample):
        if (listing := ListedOutcomes(marginals, dependence, settings)).suits():
            return listing.table()
    assert isinstance(dependence, Ranked)
    if not dependence._factor(len(marginals)):
        check_simulated_size(marginals, dependence, settings.size)
    parts = tuple(map(tabulated, marginals))
    total = DependentSum(parts, dependence, Settings() if is_pair else settings)
    may_be_refused = len(parts) > MAX_WITHOUT_FACTOR and dependence._factor(len(parts))
    return total._solved() if may_be_refused else total


def _stays_in_columns(book: PolicyColumns, dependence: Dependence) -> bool:
    """Fewer policies than these may have their outcomes listed."""
    is_plain = isinstance(dependence, Independent) and book.has_fixed_sizes
    if is_plain or np.count_nonzero(book.varying) < 2:
        return False
    factor, is_many = dependence._factor(len(book)), len(book) > math.log2(MAX_OUTCOMES)
    if factor and claim_columns(book, dependence):
        return is_many or not is_table(book.severity)
    return has_factors_to_draw(book, dependence) and len(book) > (SMALL_GROUP if factor else 2)


def _keeps_atoms(formula: Formula, marginals: Marginals) -> bool:
    """A total under a copula has `values`, except that of two plain normal risks."""
    is_normal_pair = len(marginals) == 2 and all(is_a(risk, Normal) for risk in marginals)
    return formula.is_elliptical and not (is_normal_pair or is_constant(formula.total))

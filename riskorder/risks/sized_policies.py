"""Policies whose claims have random sizes, held as columns."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import refuse_where
from riskorder.numerics.lattice import complement, typed_sum
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.risks.base import Risk, has_finite_mean, is_constant
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.discrete import constant
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies, PolicyColumns
from riskorder.risks.slices import Slices, derived_price
from riskorder.values import cached_property

_FEW_CHANCES = 50  # that are priced one by one; more share one set of slices


@attrs.frozen(slots=False)
class SizedPolicies(PolicyColumns):
    """The `severity` is not constant."""

    policies: Policies
    severity: Risk

    @staticmethod
    def of_policies(policies: Policies, severity: RiskLike) -> PolicyColumns:
        law, amounts = tabulated(as_risk("severity", severity)), policies.amounts
        why = "with a severity it cannot be negative; put gains in a book of their own"
        refuse_where(amounts < 0, "amounts", amounts, why)
        if law.support()[0] < 0 or not has_finite_mean(law):
            raise InvalidInputError(
                f"severity is {law!r}: it must be at least 0, with a finite mean; pass "
                "severity.layer(0, limit)"
            )
        if law._accuracy.enclosed:
            raise InvalidInputError(
                f"severity is {law!r}: it must be an exact law; pass severity.discretize(step)"
            )
        if is_constant(law):
            return Policies(amounts * law.mean(), policies.probabilities)
        return SizedPolicies(policies, law)

    def __len__(self) -> int:
        return len(self.policies)

    def __getitem__(self, position: int) -> Risk:  # type: ignore[override]  # no slices
        return self._policy(self.policies.amounts[position], self.chances[position])

    def __iter__(self) -> Iterator[Risk]:
        made = functools.cache(self._policy)
        return map(made, self.policies.amounts.tolist(), self.chances.tolist())

    def _policy(self, amount: float, chance: float) -> Risk:
        claim = self.severity._moved(0.0, float(amount)) if chance else constant(0.0)
        if chance in (0, 1):
            return claim
        none = float(complement(np.array([chance]))[0])
        return tabulated(Mixture([constant(0.0), claim], [none, chance]))

    def take(self, positions: Integers) -> SizedPolicies:
        return self.with_policies(self.policies.take(positions))

    def with_policies(self, policies: Policies) -> SizedPolicies:
        return SizedPolicies(policies, self.severity)

    @property
    def laws(self) -> tuple[Risk, ...]:
        return (self.severity,)

    @cached_property
    def chances(self) -> Array:
        """Of a claim, which may still have the size 0."""
        return self.policies.claim_chances

    @cached_property
    def at_their_means(self) -> Policies:
        amounts = self.policies.amounts * self.severity.mean()
        return Policies._trusted(amounts=amounts, probabilities=self.chances)

    @cached_property
    def varying(self) -> Mask:
        return self.chances > 0

    @property
    def lows(self) -> Array:
        return self.policies.lows * self.severity.support()[0]

    @property
    def claim_chances(self) -> Array:
        return self.chances * float(self.severity.sf(0.0))

    def mean(self) -> float:
        return self.at_their_means.mean()

    def summed_ends(self) -> tuple[float, float]:
        most = typed_sum(self.policies.amounts[self.varying]) * self.severity.support()[1]
        return typed_sum(self.lows), most

    def summed_variance(self) -> float:
        amounts, chances = self.policies.amounts[self.varying], self.chances[self.varying]
        spreads = self.severity.variance() + (1 - chances) * self.severity.mean() ** 2
        return float(np.sum(amounts**2 * chances * spreads))

    def losses(self, ranks: Array) -> Array:
        rows, columns = np.nonzero(ranks > 1 - self.chances)
        tails = ((1 - ranks[rows, columns]) / self.chances[columns]).clip(2.0**-54, 1)
        losses = np.zeros(ranks.shape)
        losses[rows, columns] = self.policies.amounts[columns] * self.severity._isf(tails)
        return losses

    def prices(self, g: Distortion) -> Array:
        chances, which = np.unique(self.chances, return_inverse=True)
        if len(chances) <= _FEW_CHANCES:
            each = [derived_price(self._policy(1.0, chance), g) for chance in chances]
        else:
            low, widths, levels = Slices.of(self.severity)
            widths, tails = np.append(low, widths), np.append(1.0, levels.above)
            each = [float(widths @ g._weigh(p * tails, 1 - p * tails)) for p in chances]
        return np.asarray(self.policies.amounts * np.array(each)[which])

    def pooled(self) -> Marginals:
        """Those with one chance are multiples of each other."""
        chances, which = np.unique(self.chances, return_inverse=True)
        amounts = np.bincount(which, self.policies.amounts)
        return self.with_policies(Policies._trusted(amounts=amounts, probabilities=chances))

    @property
    def summands(self) -> None:
        return None

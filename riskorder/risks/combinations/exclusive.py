"""Sums of non-negative risks that never claim together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds
from riskorder.risks.accuracy import Accuracy, Floor, combined
from riskorder.risks.approximate.enclosures import Errors, around
from riskorder.risks.base import Risk
from riskorder.risks.combinations.base import DirectSum
from riskorder.risks.combinations.mixture import Mixture, likely_error_at, shared_mesh
from riskorder.risks.computed import node_of, tabulated
from riskorder.risks.discrete import DiscreteRisk, from_atoms, is_table
from riskorder.risks.families.base import Family
from riskorder.values import cached_property


def _least_positive(risks: Iterable[Risk]) -> float | None:
    """Where the positive values of these risks start, if a formula tells: no quantile does."""
    least = math.inf
    for risk in risks:
        low, high = risk.support()
        own: float | None
        if high <= 0:
            continue
        if is_table(table := tabulated(risk)):
            own = float(table.values[table.values > 0][0])
        elif isinstance(node := node_of(risk), Mixture):
            own = _least_positive(node.risks)
        else:
            own = low if low > 0 or isinstance(node, Family) else None
        if own is None:
            return None
        least = min(least, own)
    return least


@attrs.frozen(slots=False, repr=False)
class ExclusiveSum(DirectSum):
    """The sum of non-negative risks of which at most one is positive."""

    def __repr__(self) -> str:
        return f"ExclusiveSum({len(self.risks)} risks)"

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _no_claim(self) -> float:
        return no_claim(self.risks)

    @cached_property
    def _support(self) -> tuple[float, float]:
        high = max(risk.support()[1] for risk in self.risks)
        return 0.0 if self._no_claim else self._least_claim or 0.0, high

    @cached_property
    def _least_claim(self) -> float | None:
        return _least_positive(self.risks)

    @property
    def _has_tight_support(self) -> bool:
        is_known = bool(self._no_claim) or self._least_claim is not None
        return is_known and all(risk._has_tight_support for risk in self.risks)

    @cached_property
    def _mean(self) -> float:
        return math.fsum(risk.mean() for risk in self.risks)

    def variance(self) -> float:
        if math.isinf(centre := self.mean()):
            return math.inf
        squares = math.fsum(risk.variance() + risk.mean() ** 2 for risk in self.risks)
        return squares - centre**2 if squares > 1.001 * centre**2 else super().variance()

    @cached_property
    def _accuracy(self) -> Accuracy:
        return combined(
            [Accuracy(floor=Floor(cdf=4 * EPS)), *(risk._accuracy for risk in self.risks)]
        )

    def _kinks(self) -> Array:
        return np.unique(np.concatenate([[0.0], *(risk._kinks() for risk in self.risks)]))

    def _cdf_inside(self, x: Array) -> Array:
        claims = sum(risk.sf(0.0) - risk._sf(x) for risk in self.risks)
        return np.clip(self._no_claim + claims, 0.0, 1.0)

    def _sf_inside(self, x: Array) -> Array:
        return np.minimum(sum(risk._sf(x) for risk in self.risks), 1.0)

    def _stop_loss_inside(self, d: Array) -> Array:
        return np.asarray(sum(risk._stop_loss(d) for risk in self.risks))

    def _limited_mean(self, u: Array) -> Array:
        paid = sum(risk._limited_mean(np.maximum(u, 0.0)) for risk in self.risks)
        return np.asarray(paid + np.minimum(u, 0.0))

    def _deficit_inside(self, d: Array) -> Array:
        if self._accuracy.enclosed:
            return np.maximum(d - self._limited_mean(d), 0.0)
        return super()._deficit_inside(d)

    @cached_property
    def _mesh(self) -> Array:
        return shared_mesh(self.risks)

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        tables = [risk._atoms for risk in self.risks]
        values = np.concatenate([[0.0], *(table.values[table.values > 0] for table in tables)])
        claims = [table.probabilities[table.values > 0] for table in tables]
        own = Accuracy(rounding=8 * EPS, floor=Floor(cdf=_no_claim_rounding(self.risks)))
        accuracy = combined([own, *(risk._accuracy for risk in self.risks)])
        return from_atoms(values, np.concatenate([[no_claim(tables)], *claims]).clip(0), accuracy)

    def _premium_errors(self, d: Array) -> Errors:
        errors = Errors(
            *np.sum([r._premium_errors(np.maximum(d, 0.0)) for r in self.risks], axis=0)
        )
        return errors if math.isfinite(self.mean()) else errors.widened(self._mean_error)

    def _sf_bounds(self, x: Array) -> Bounds:
        lower, upper = np.sum([risk._sf_bounds(x) for risk in self.risks], axis=0)
        return around(self._sf(x), (lower, upper))

    def _cdf_bounds(self, x: Array) -> Bounds:
        lower, upper = self._sf_bounds(x)
        return around(self._cdf(x), (1 - upper, 1 - lower))

    def _likely_error(self, levels: Levels) -> Array:
        return likely_error_at(self.risks, self._quantile(levels))


def _no_claim_rounding(risks: Sequence[Risk]) -> float:
    return 4 * EPS * min(risk.cdf(0.0) for risk in risks)


def no_claim(risks: Sequence[Risk]) -> float:
    """1 minus the sum of the claim probabilities; 0 if that is only rounding."""
    # Taken from the likeliest claim's cdf, which has the digits that 1 minus its chance lacks.
    likeliest, *others = sorted(risks, key=lambda risk: risk.cdf(0.0))
    rest = likeliest.cdf(0.0) - math.fsum(risk.sf(0.0) for risk in others)
    # A typed probability near 1 can be off by more than that cdf's own rounding.
    return 0.0 if -4 * EPS <= rest <= _no_claim_rounding(risks) else rest


def exclusive_sum(risks: Sequence[Risk]) -> Risk:
    return tabulated(ExclusiveSum(tuple(risks)))

"""The largest of a random number of claims."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.numerics.counts import Count
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import KernelRisk, Risk
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class LargestClaim(KernelRisk):
    """The largest of a `number` of claims of at least 0, or 0. `count` is that number's law."""

    number: Risk
    claim: Risk
    count: Count = attrs.field(eq=False)

    def __repr__(self) -> str:
        return f"largest_claim({self.count.mean:.6g} claims on average, of {self.claim!r})"

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.number, self.claim

    @cached_property
    def _for_searches(self) -> Risk:
        return attrs.evolve(self, claim=self.claim._for_searches)

    def support(self) -> tuple[float, float]:
        low, high = self.claim.support()
        return low if self.number.support()[0] else 0.0, high

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self.claim._tail_laws(right)

    @property
    def _needs_engine(self) -> bool:
        return self.claim._needs_engine

    @cached_property
    def _accuracy(self) -> Accuracy:
        own = self.claim._accuracy
        floor = own.floor._replace(sf=own.floor.sf * max(self.count.mean, 1.0))
        return attrs.evolve(own.rounded(1e-9), floor=floor)

    @property
    def _method(self) -> str:
        return self.claim._method

    @cached_property
    def _mean_error(self) -> float:
        if math.isinf(self.mean()):
            return 0.0
        return 2e-9 * self.mean() + float(np.max(self._premium_errors(np.zeros(1))))

    def _kinks(self) -> Array:
        return np.union1d(self.claim._kinks(), self.support()[:1])

    def _sf_inside(self, x: Array) -> Array:
        return self.count.any_of(self.claim._sf(x))

    def _cdf_inside(self, x: Array) -> Array:
        return self.count.none_of(self._depths(x))

    def _depths(self, x: Array) -> Array:
        """Minus the logarithm of the claim's cdf."""
        sf = self.claim._sf(x)
        if (low := sf > 0.999).any():
            return np.where(low, -np.log(self.claim._cdf(x)), -np.log1p(-sf))
        return np.asarray(-np.log1p(-sf))

    def _of_claim(self, levels: Levels) -> Levels:
        own = Levels.from_above(self.count.chance_for(levels.above), levels.upper)
        return own._replace(
            slack=own.slack + np.divide(levels.slack, self.count.mean) + 8e-16 * own.above
        )

    def _quantile_inside(self, levels: Levels) -> Array:
        own = self._of_claim(levels)
        return np.where(own.above < 1, self.claim._quantile(own), 0.0)

    def _sf_bounds(self, x: Array) -> Bounds:
        sf, (lower, upper) = self._sf(x), map(self.count.any_of, self.claim._sf_bounds(x))
        return np.where(x < 0, 1.0, np.minimum(lower, sf)), np.maximum(upper, sf)

    def _cdf_bounds(self, x: Array) -> Bounds:
        cdf, (lower, upper) = self._cdf(x), self._sf_bounds(x)
        if self._accuracy.exact:
            return cdf, cdf
        return np.minimum(1 - upper, cdf), np.maximum(1 - lower, cdf)

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        own = self._of_claim(levels)
        lower, upper = (
            np.where(own.above < 1, end, 0.0) for end in self.claim._quantile_bounds(own)
        )
        return lower, upper

    @cached_property
    def _errors_beyond(self) -> tuple[Array, Array]:
        """The largest error of the claim's premiums from each point of its mesh on."""
        mesh = self.claim._mesh
        return mesh, np.maximum.accumulate(np.maximum(*self.claim._premium_errors(mesh))[::-1])[
            ::-1
        ]

    def _premium_errors(self, d: Array) -> Errors:
        """By parts: the tail is a concave function of the claim's, no steeper than the count."""
        if self._accuracy.exact:
            return Errors.none(len(d))
        mesh, errors = self._errors_beyond
        own = errors[np.maximum(np.searchsorted(mesh, d) - 1, 0)]
        return Errors.none(len(d)).widened(2 * self.count.mean * own)

    def _likely_error(self, levels: Levels) -> Array:
        own = self._of_claim(levels)
        errors, inner = np.zeros(len(own.above)), own.above < 1
        errors[inner] = self.claim._likely_error(own.select(inner))
        return errors

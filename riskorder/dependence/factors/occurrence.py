"""A factor that acts only on whether each risk has a claim."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.dependence.factors.base import Factor, Measure, Precision
from riskorder.numerics.lattice import complement
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.values import cached_property


class ClaimRanks(NamedTuple):
    """A risk's claims are its highest ranks, or its lowest if they are gains."""

    chances: Array
    gains: Mask

    def levels(self, members: Integers) -> Levels:
        """Above these, the indicators of the claims are 1."""
        return Levels(complement(self.chances[members]), self.chances[members])

    def given_claims(self, levels: Levels, members: Integers) -> Array:
        """The chances of lying below the levels given no claim and given one, then those above."""
        gains, (none, some, *_) = self.gains[members], self.levels(members)
        near, far = np.where(gains, levels[:2], levels[1::-1])  # on the claims' side, and the other
        with_claim = np.divide(near, some, out=np.ones(len(near)), where=near < some)
        without = np.divide(far, none, out=np.ones(len(far)), where=(far < none) & (near > some))
        sides = np.array([without, 1 - with_claim]), np.array([1 - without, with_claim])
        return np.vstack([np.where(gains, sides[1], sides[0]), np.where(gains, *sides)])


@attrs.frozen(slots=False, eq=False)
class OccurrenceFactor(Factor):
    """Its marks are the four rows of `given_claims`, then those of the `inner` factor."""

    inner: Factor
    claims: ClaimRanks

    @property
    def precision(self) -> Precision:
        return self.inner.precision

    @property
    def deviation(self) -> float:
        return self.inner.deviation

    @property
    def raises_all(self) -> bool:
        return self.inner.raises_all and not self.claims.gains.any()

    @cached_property
    def _kinds(self) -> Array:
        inner = self.inner.kinds(np.arange(len(self.claims.chances)))
        keys = inner + 1j * np.where(self.claims.gains, -1, 1) * self.claims.chances
        return np.unique(keys, return_inverse=True)[1].astype(np.float64)

    def kinds(self, members: Integers) -> Array:
        return self._kinds[members]

    def marks(self, levels: Levels, members: Integers) -> Array:
        own = self.inner.marks(self.claims.levels(members), members)
        return np.vstack([self.claims.given_claims(levels, members), own])

    def given(self, marks: Array, states: Array) -> Levels:
        (none, some, *_), own = self.inner.given(marks[4:], states), marks[:4, :, None]
        return Levels(own[0] * none + own[1] * some, own[2] * none + own[3] * some)

    def measure(self, speed: float, precision: Precision) -> Measure:
        return self.inner.measure(speed, precision)

    def span(self, marks: Array, depth: float) -> tuple[float, float]:
        return self.inner.span(marks[4:], depth)

    def given_scale(
        self, marks: Array, count: float, precision: Precision
    ) -> Iterator[tuple[float, Factor]]:
        for weight, single in self.inner.given_scale(marks[4:], count, precision):
            yield weight, OccurrenceFactor(single, self.claims)

"""Independent sums on a lattice, from the transforms of survival functions.

With T the generating function of P(X > k), that of X itself is 1 - (1 - z) T. Working with T
keeps the rounding in step with the tail, and not with the whole mass. Cutting T off at the top of
the lattice caps X there, which changes no probability below the top.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import fft

from riskorder.aggregation.fourier import DampedTransform
from riskorder.numerics.special import complex_log1p
from riskorder.numerics.types import Array, Complexes
from riskorder.values import cached_property


class SurvivalSums(DampedTransform):
    """Arrays have a row for each of `count` lattice points, and a column for each of many sums."""

    @cached_property
    def drop(self) -> Complexes:
        """1 - z."""
        return np.asarray(-np.expm1(self.log_roots(np.arange(self.size // 2 + 1)))[:, None])

    def total(self, terms: Iterable[tuple[Array, int]]) -> Complexes:
        """The transform of the sum of these survival functions' risks, each in some copies."""
        total: Any = None
        for sf, copies in terms:
            if total is None:  # the arrays are used again, since fresh memory is slow
                padded = np.zeros((self.size, sf.shape[1]))
                law, total = np.ones((2, len(self.drop), sf.shape[1]), dtype=np.complex128)
                total[:] = 0.0
            np.multiply(sf, self.factors[:, None], out=padded[: self.count])
            own = fft.rfft(padded, axis=0)
            if copies > 1:
                own = -np.expm1(copies * complex_log1p(-self.drop * own)) / self.drop
            own *= law
            total += own
            own *= self.drop
            law -= own
        return np.asarray(total)

    def given_each(self, terms: Sequence[tuple[Array, int]], h: Array) -> Iterable[Array]:
        """E h(k + all the others), for one copy of each term. From the top on, h is 0."""
        laws = [1 - self.drop * self.forward(sf) for sf, _ in terms]
        spares = [
            law ** (copies - 1) if copies > 1 else 1.0 for law, (_, copies) in zip(laws, terms)
        ]
        later = [np.ones((1, 1), dtype=np.complex128)]
        for law, spare in zip(laws[:0:-1], spares[:0:-1]):
            later.append(later[-1] * law * spare)
        earlier = self.of_weights(h[:, None])
        for law, spare in zip(laws, spares):
            earlier = earlier * spare
            yield self.means(earlier * later.pop())
            earlier = earlier * law

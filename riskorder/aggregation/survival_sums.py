"""Independent sums on a lattice, from the transforms of survival functions.

With T the generating function of P(X > k), that of X itself is 1 - (1 - z) T. Working with T
keeps the rounding in step with the tail, and not with the whole mass. Cutting T off at the top of
the lattice caps X there, which changes no probability below the top.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from riskorder.numerics.special import complex_log1p
from riskorder.numerics.types import Array, Complexes

# With the lattice padded to twice its length, exp(-14) of the tail wraps around, and rounding
# grows by exp(7), to about 1e-13.
DAMPING = 7.0


class SurvivalSums:
    """Arrays have a row for each of `count` lattice points, and a column for each of many sums."""

    def __init__(self, count: int) -> None:
        self.count, self.size = count, fft.next_fast_len(2 * count, real=True)
        self.damping = np.exp(-DAMPING / count * np.arange(count))[:, None]
        angles = 2 * math.pi / self.size * np.arange(self.size // 2 + 1)
        self.drop = -np.expm1(-DAMPING / count - 1j * angles)[:, None]  # 1 - z

    def transform(self, sf: Array) -> Complexes:
        return np.asarray(fft.rfft(sf * self.damping, self.size, axis=0))

    def inverse(self, spectrum: Complexes) -> Array:
        return np.asarray(fft.irfft(spectrum, self.size, axis=0)[: self.count] / self.damping)

    def total(self, terms: Iterable[tuple[Array, int]]) -> Complexes:
        """The transform of the sum of these survival functions' risks, each in some copies."""
        total = None
        for sf, copies in terms:
            own = self.transform(sf)
            if copies > 1:
                logs = complex_log1p(-self.drop * own)
                own = np.asarray(-np.expm1(copies * logs) / self.drop, dtype=np.complex128)
            if total is None:
                total = own
            else:
                own *= 1 - self.drop * total
                total += own
        assert total is not None
        return total

    def given_each(self, terms: Sequence[tuple[Array, int]], h: Array) -> Iterable[Array]:
        """E h(k + all the others), for one copy of each term. From the top on, h is 0."""
        laws = [1 - self.drop * self.transform(sf) for sf, _ in terms]
        spares = [
            law ** (copies - 1) if copies > 1 else 1.0 for law, (_, copies) in zip(laws, terms)
        ]
        later = [np.ones((1, 1), dtype=np.complex128)]
        for law, spare in zip(laws[:0:-1], spares[:0:-1]):
            later.append(later[-1] * law * spare)
        earlier = fft.rfft(h[:, None] / self.damping, self.size, axis=0).conj()
        for law, spare in zip(laws, spares):
            earlier = earlier * spare
            others = (earlier * later.pop()).conj()
            yield fft.irfft(others, self.size, axis=0)[: self.count] * self.damping
            earlier = earlier * law

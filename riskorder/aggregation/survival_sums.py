"""Independent sums on a lattice, from the transforms of survival functions.

With T the generating function of P(X > k), that of X itself is 1 - (1 - z) T. Working with T
keeps the rounding in step with the tail, and not with the whole mass. Cutting T off at the top of
the lattice caps X there, which changes no probability below the top.

A survival function may have fewer rows than the lattice, and is 0 from there on. Several such short
terms are first added on a lattice that just holds their sum, where nothing wraps around.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import fft

from riskorder.aggregation.fourier import DampedTransform
from riskorder.numerics.special import complex_log1p
from riskorder.numerics.types import Array, Complexes
from riskorder.values import cached_property

# Terms are short below this share of the padded lattice, and are added until they fill twice as
# much. Longer ones would gain less than the extra inverse transform costs.
_SHORT = 1 / 8
_FEWEST_ROWS = 128  # on a smaller lattice, the calls cost more than the transforms


class SurvivalSums(DampedTransform):
    """Arrays have a row for each of `count` lattice points, and a column for each of many sums."""

    @cached_property
    def drop(self) -> Complexes:
        """1 - z."""
        return np.asarray(-np.expm1(self.log_roots(np.arange(self.size // 2 + 1)))[:, None])

    def _short_ones_added(self, terms: Iterable[tuple[Array, int]]) -> Iterator[tuple[Array, int]]:
        def added() -> tuple[Array, int]:
            if len(short) == 1:
                return short[0]
            sums = SurvivalSums(rows, damping=1.0, padding=1.0)
            return sums.backward(sums.total(short)), 1

        short: list[tuple[Array, int]] = []
        rows = 0
        for sf, copies in terms:
            if len(sf) * copies > _SHORT * self.size or self.count < _FEWEST_ROWS:
                yield sf, copies
                continue
            short.append((sf, copies))
            if (rows := rows + len(sf) * copies) > 2 * _SHORT * self.size:
                yield added()
                short, rows = [], 0
        if short:
            yield added()

    def total(self, terms: Iterable[tuple[Array, int]]) -> Complexes:
        """The transform of the sum of these survival functions' risks, each in some copies."""
        total: Any = None
        for sf, copies in self._short_ones_added(terms):
            if total is None:  # the arrays are used again, since fresh memory is slow
                padded = np.zeros((self.size, sf.shape[1]))
                law, total = np.ones((2, len(self.drop), sf.shape[1]), dtype=np.complex128)
                total[:] = 0.0
                # NumPy broadcasts slowly along short rows.
                damping, drop = (
                    own.repeat(sf.shape[1], 1) for own in (self._along(padded), self.drop)
                )
            np.multiply(sf, damping[: len(sf)], out=padded[: len(sf)])
            padded[len(sf) : self.count] = 0.0
            own = fft.rfft(padded, axis=0)
            if copies > 1:
                own = -np.expm1(copies * complex_log1p(-self.drop * own)) / self.drop
            own *= law
            total += own
            own *= drop
            law -= own
        return np.asarray(total)

    def given_each(self, terms: Sequence[tuple[Array, int]], h: Complexes) -> Iterable[Array]:
        """E h(k + all the others), for one copy of each term. `h` comes from `of_weights`."""
        laws = [1 - self.drop * self.forward(sf) for sf, _ in terms]
        spares = [
            law ** (copies - 1) if copies > 1 else 1.0 for law, (_, copies) in zip(laws, terms)
        ]
        later = [np.ones((1, 1), dtype=np.complex128)]
        for law, spare in zip(laws[:0:-1], spares[:0:-1]):
            later.append(later[-1] * law * spare)
        earlier = h
        for law, spare in zip(laws, spares):
            earlier = earlier * spare
            yield self.means(earlier * later.pop())
            earlier = earlier * law

"""A sum of many terms on one lattice, as the product of their damped transforms.

A random number of claims enters through its generating function. Only the frequencies at which the
product has not died out are kept, and the rounding is added up as the work goes on.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import fft

from riskorder.aggregation.fourier import DampedTransform
from riskorder.aggregation.lattice.grids import Noise
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.pieces import Piece
from riskorder.numerics.spectra import sparse_irfft
from riskorder.numerics.types import EPS, Array, Complexes, Integers

# Less padding than usual saves a quarter of the time. Then 1e-5 of the tail wraps around.
DAMPING, _PADDING = 7.5, 1.5
#: From this many terms on, the window starts above 0, and rounding needs more care.
MANY_TERMS = 200
_FFT_ROUNDING = 20  # in units of the last place


class DampedSum(DampedTransform):
    """The `top` lattice points from `start` on. The sum must not fall below them."""

    def __init__(self, start: int, top: int) -> None:
        super().__init__(top, DAMPING, _PADDING)
        self.start, self.top = start, top
        self.lift = self.rate * start  # undoes the damping up to the start

    def _transform(self, weights: Array, first: int) -> Complexes:
        work, stop = np.zeros(self.size), first + len(weights)
        np.multiply(weights, self.factors[first:stop], out=work[first:stop])
        return np.asarray(fft.rfft(work, overwrite_x=True))

    def _by_parts(self, piece: Piece, live: Integers) -> Complexes:
        """The generating function less 1, with relative accuracy at low frequencies."""
        turn = np.expm1(self.log_roots(live))
        sums = self._transform(tail_sums(piece.masses[1:]), 0)[live]
        return np.asarray(turn * sums - piece.beyond)

    def of_sum(self, terms: Iterable[tuple[Piece, Count, float]]) -> tuple[Piece, Noise]:
        """The sum of a `Count` of each piece. The last entry is the count's true mean."""
        live: Any = None
        logs: Any = 0.0
        mean = rounding = log_none_beyond = 0.0
        for piece, count, expected in terms:
            # Working with the share that is not 0 keeps rare claims accurate.
            share = float(piece.masses[1:].sum()) + piece.beyond
            own = self._transform(piece.masses[1:], 1)[slice(None) if live is None else live]
            own -= share
            own = count.log_generating(own)
            kept = np.flatnonzero(
                (own.real if live is None else own.real + logs.real) > -50 - self.lift
            )
            live, logs = (kept, 0.0) if live is None else (live[kept], logs[kept])
            if not isinstance(count, PanjerCount):
                logs, rounding = logs + own[kept], rounding + _FFT_ROUNDING + expected
            elif expected * share > MANY_TERMS:
                logs = logs + count.log_generating(self._by_parts(piece, live))
            else:
                logs, rounding = logs + own[kept], rounding + expected * share
            mean += expected * (piece.head_moment() + piece.beyond * self.top + piece.excess)
            log_none_beyond += count.log_generating(np.array([-piece.beyond + 0j]))[0].real
        return self.inverted(live, logs, mean, rounding, -math.expm1(log_none_beyond))

    def inverted(
        self, live: Integers, logs: Complexes, mean: float, rounding: float, left_out: float
    ) -> tuple[Piece, Noise]:
        """The law with this log transform and mean. `left_out` is mass that cannot wrap around."""
        largest = float(np.abs(logs).max(initial=0.0))
        # Where a claim is rare, all but the atom at 0 is small, and so then is the rounding.
        rare = largest < 0.25 and not self.start and len(live) == self.size // 2 + 1
        spectrum = np.expm1(logs) if rare else np.exp(logs + self.lift)
        rounding += 4 * float(np.abs(spectrum * logs).max(initial=0.0))
        rounding += _FFT_ROUNDING * (4 * largest if rare else 1.0)
        work = sparse_irfft(live, spectrum, self.size)
        # Fresh memory is slow, so the damping makes room for the masses.
        masses = self.factors
        np.divide(
            (np.roll(work, -self.start) if self.start else work)[: self.top], masses, out=masses
        )
        beyond = (not rare) - float(masses.sum())
        masses[0] += rare
        piece = Piece(masses, self.top, beyond, 0.0)
        excess = mean - self.start - piece.head_moment() - beyond * self.top
        rounding *= EPS * math.exp(DAMPING) / DAMPING
        wrapped = max(beyond - left_out, 0.0) * math.exp(-_PADDING * DAMPING)
        noise = Noise(rounding + wrapped + 1e-300, 1000 * rounding, signed=True)
        return piece._replace(excess=excess), noise

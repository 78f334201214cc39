"""A sum of many terms on one lattice, as the product of their damped transforms.

A random number of claims enters through its generating function. Only the frequencies at which the
product has not died out are computed, and the rounding is added up as the work goes on.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from riskorder.aggregation.fourier import DampedTransform
from riskorder.aggregation.lattice.grids import Noise
from riskorder.numerics.atoms import pieces_of, tail_sums
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.pieces import Piece
from riskorder.numerics.spectra import sparse_irfft, sparse_rfft
from riskorder.numerics.types import EPS, Array, Complexes, Integers

# Less padding than usual saves a quarter of the time. Then 1e-5 of the tail wraps around.
DAMPING, _PADDING = 7.5, 1.5
#: From this many terms on, the window starts above 0, and rounding needs more care.
MANY_TERMS = 200
_FFT_ROUNDING = 20  # in units of the last place
_NEGLIGIBLE = -50.0  # the logarithm of a transform that is lost in that rounding


class DampedSum(DampedTransform):
    """The `top` lattice points from `start` on. The sum must not fall below them."""

    def __init__(self, start: int, top: int) -> None:
        super().__init__(top, DAMPING, _PADDING)
        self.start, self.top = start, top
        self.lift = self.rate * start  # undoes the damping up to the start
        self._work = np.empty(self.size)  # for every transform, since fresh memory is slow

    def _transform(self, weights: Array, first: int, live: Integers) -> Complexes:
        work, stop = self._work, first + len(weights)
        work[:first] = work[stop:] = 0.0
        np.multiply(weights, self.factors[first:stop], out=work[first:stop])
        return sparse_rfft(work, live)

    def _may_live(self, piece: Piece, count: Count) -> Integers:
        """The frequencies below one from which this term alone makes the product negligible.

        By summation by parts, the masses above 0 add at most their variation over |1 - z| to the
        modulus of a claim's generating function.
        """
        masses, highest = piece.masses[1:], self.size // 2
        steps = (np.diff(masses[at.start : at.stop + 1]) for at in pieces_of(len(masses)))
        variation = sum(np.abs(own).sum() for own in steps) + masses[:1].sum() + masses[-1:].sum()
        stops = np.geomspace(1, highest, 50).astype(np.int64)
        moduli = piece.masses[0] + variation / np.abs(np.expm1(self.log_roots(stops)))
        is_dead = count.cumulant(np.log(moduli.clip(EPS, 1.0))) <= _NEGLIGIBLE - self.lift
        return np.arange(stops[is_dead].min(initial=highest) + 1)

    def _by_parts(self, piece: Piece, live: Integers) -> Complexes:
        """The generating function less 1, with relative accuracy at low frequencies."""
        turn = np.expm1(self.log_roots(live))
        sums = self._transform(tail_sums(piece.masses[1:]), 0, live)
        return np.asarray(turn * sums - piece.beyond)

    def of_sum(self, terms: Iterable[tuple[Piece, Count, float]]) -> tuple[Piece, Noise]:
        """The sum of a `Count` of each piece. The last entry is the count's true mean."""
        live: Any = None
        logs = np.zeros(0, dtype=np.complex128)
        mean = rounding = log_none_beyond = 0.0
        for piece, count, expected in terms:
            # Working with the share that is not 0 keeps rare claims accurate.
            share = float(piece.masses[1:].sum()) + piece.beyond
            if live is None:
                live = self._may_live(piece, count)
                logs = np.zeros(len(live), dtype=np.complex128)
            own = count.log_generating(self._transform(piece.masses[1:], 1, live) - share)
            kept = np.flatnonzero(own.real + logs.real > _NEGLIGIBLE - self.lift)
            live, logs = live[kept], logs[kept]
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
        work = sparse_irfft(live, spectrum, self._work)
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

"""One window of a lattice sum's law, by a damped FFT.

Masses are damped by exp(-DAMPING) over the window, which is then padded. What still wraps around
is under exp(-PADDING * DAMPING) of the mass beyond the window. More damping would magnify the
FFT's rounding instead.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import fft

from riskorder.aggregation.lattice.grids import Noise
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.pieces import Piece
from riskorder.numerics.spectra import sparse_irfft
from riskorder.numerics.types import EPS, Array, Complexes, Integers

DAMPING = 7.5
_PADDING = 1.5
#: From this many terms on, the window starts above 0, and rounding needs more care.
MANY_TERMS = 200
_FFT_ROUNDING = 20  # in units of the last place


def _keep_freed_memory(floats: int) -> None:
    """Spare the page faults that would take two fifths of the time in a new process.

    glibc hands freed memory back to the system until a block as large has been freed once, up to
    32 MB (see M_MMAP_THRESHOLD in mallopt(3)). This one is never touched, so it costs nothing.
    """
    np.empty(min(floats, 4_000_000))


class DampedSum:
    """The `top` lattice points from `start` on. The sum must not fall below them."""

    def __init__(self, start: int, top: int) -> None:
        self.start, self.top = start, top
        self.size = fft.next_fast_len(math.ceil(_PADDING * top), real=True)
        _keep_freed_memory(8 * self.size)  # about what a sum holds at once
        self.damping = np.linspace(0.0, -DAMPING, top, endpoint=False)
        np.exp(self.damping, out=self.damping)
        self.lift = DAMPING * start / top  # undoes the damping up to the start

    def _transform(self, weights: Array, first: int) -> Complexes:
        work, stop = np.zeros(self.size), first + len(weights)
        np.multiply(weights, self.damping[first:stop], out=work[first:stop])
        return np.asarray(fft.rfft(work))

    def _by_parts(self, piece: Piece, live: Integers) -> Complexes:
        """The generating function less 1, with relative accuracy at low frequencies."""
        turn = np.expm1(-DAMPING / self.top - 2j * math.pi / self.size * live)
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
        masses = self.damping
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

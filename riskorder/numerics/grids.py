"""Sums on lattices that grow coarser into the tail, and the premiums that they enclose.

Each summand is spread onto a lattice, keeping its mean. That adds centred noise E to the sum S,
so the lattice premium is an upper bound, and it is too high by at most E|E| / 2 times the
probability that S is within reach of the retention.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import fft

from riskorder.numerics.atoms import merge_atoms, never_rising, tail_sums
from riskorder.numerics.convolution import convolve
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.types import Array

GROWTH = 4
_MAX_GRIDS = 70


class Piece(NamedTuple):
    """Masses at 0, 1, ... below `top`; the mass from `top` on, and its mean excess in steps."""

    masses: Array
    top: int
    beyond: float
    excess: float

    def _head_moment(self) -> float:
        return float(self.masses @ np.arange(len(self.masses)))

    def plus(self, other: "Piece", *, directly: bool) -> "Piece":
        """The independent sum. Nothing is subtracted, so a direct one keeps the tail accurate."""
        if directly or min(len(self.masses), len(other.masses)) < 200:
            masses = convolve(self.masses, other.masses)
        else:
            length = len(self.masses) + len(other.masses) - 1
            size = fft.next_fast_len(length, real=True)
            spectrum = fft.rfft(self.masses, size) * fft.rfft(other.masses, size)
            masses = fft.irfft(spectrum, size)[:length]
        spill, head = masses[self.top :], float(self.masses.sum())
        beyond = max(float(spill.sum()), 0.0) + self.beyond + head * other.beyond
        excess = max(float(spill @ np.arange(len(spill))), 0.0) + self.excess + other.excess
        if math.isfinite(excess):
            excess += self.beyond * (other._head_moment() + other.beyond * self.top)
            excess += other.beyond * self._head_moment()
        return Piece(masses[: self.top], self.top, beyond, excess)


@attrs.frozen(slots=False, eq=False)
class Grid:
    """A lattice law on origin + k * step, with the premium `unseen` beyond its last point.

    `noise` bounds the absolute error of the probabilities; `spread` is the most summands moved.
    """

    origin: float
    step: float
    masses: Array
    sf: Array
    unseen: float
    noise: float
    spread: float

    @classmethod
    def of(cls, piece: Piece, origin: float, step: float, noise: float, spread: float) -> "Grid":
        """The part of a piece that stands well clear of its noise, whose masses it overwrites."""
        masses = piece.masses
        sf = tail_sums(np.append(masses[1:], piece.beyond))
        if not noise:
            return cls(origin, step, masses, sf, step * piece.excess, noise, spread)
        count = max(int(np.count_nonzero(sf > max(30 * noise, 1e-9))), 1)
        unseen, sf = step * (piece.excess + float(sf[count:].sum())), sf[:count]
        sf[sf > 1 - noise / 100] = 1.0
        masses[0] = 1 - never_rising(sf)[0]
        np.subtract(sf[:-1], sf[1:], out=masses[1:count])
        return cls(origin, step, masses[:count], sf, unseen, noise, spread)

    @cached_property
    def premiums(self) -> Array:
        return tail_sums(np.append(self.step * self.sf, self.unseen))

    @property
    def top(self) -> float:
        return self.origin + self.step * len(self.sf)

    @property
    def beyond(self) -> float:
        return float(self.sf[-1])

    def points(self) -> Array:
        first = self.origin / self.step
        if abs(first - round(first)) < 1e-9 and abs(first) < 1e15:
            return multiples_of(self.step, np.arange(round(first), round(first) + len(self.sf)))
        return self.origin + self.step * np.arange(len(self.sf))

    def _sf_at(self, k: Array) -> Array:
        return np.where(k < 0, 1.0, self.sf[np.clip(k, 0, len(self.sf) - 1).astype(np.int64)])

    def gap(self, k: Array) -> Array:
        """How far the premium at k steps may lie above the true one."""
        gaps, deviation = [], self.step * math.sqrt(self.spread) / 2
        for level in (12.0, 45.0, 250.0):
            # Hoeffding: the noise exceeds `reach` steps with probability under 2 exp(-level).
            reach = min(self.spread, math.sqrt(self.spread * level / 2))
            escape = 2 * math.exp(-level) * (reach < self.spread)
            right = np.ceil(k + 2 * reach) - 1
            near = self._sf_at(np.floor(k - 2 * reach)) - self._sf_at(right) * (
                right < len(self.sf)
            )
            gaps.append(deviation * (np.maximum(near, 0) / (2 - 2 * escape) + escape))
        return np.asarray(np.min(gaps, axis=0))

    def widest_gap(self, start: float) -> float:
        """At least the largest gap from `start` on."""
        reach = math.ceil(2 * min(self.spread, math.sqrt(self.spread * 22.5))) + 1
        first = max((start - self.origin) / self.step, -reach)
        sf = self._sf_at(np.arange(first - reach, len(self.sf) + 3 * reach, reach).round())
        near = max(float((sf[:-3] - sf[3:]).max(initial=0.0)), 0.0) + self.beyond
        return self.step * math.sqrt(self.spread) * (near / 3.9 + 1e-19) + self.drift

    @property
    def drift(self) -> float:
        return self.noise * self.step * len(self.sf)

    def bounds(self, d: Array) -> tuple[Array, Array]:
        k = (d - self.origin) / self.step
        cell = np.clip(np.floor(k), -1, len(self.sf) - 1)
        upper = (
            self.premiums[cell.astype(np.int64) + 1]
            + self._sf_at(cell) * (cell + 1 - k) * self.step
        )
        gap = np.where(k <= -2 * self.spread, 0.0, self.gap(k))
        return (upper - gap) * (1 - 1e-9) - self.drift, upper * (1 + 1e-9) + self.drift


class Ladder(NamedTuple):
    """Grids from fine to coarse. `carried` is the premium error that the summands came with."""

    grids: tuple[Grid, ...]
    carried: float

    @classmethod
    def climb(
        cls, first: Grid, wider: Callable[[float, float], Grid], depth: float, carried: float
    ) -> "Ladder":
        """Add grids, given the span wanted and the mass still beyond, until `depth` is left."""
        grids = [first]
        span = first.top - first.origin
        while grids[-1].beyond > depth and len(grids) < _MAX_GRIDS and span < 1e290:
            span = GROWTH * max(grids[-1].top - first.origin, span / 2)
            grid = wider(span, grids[-1].beyond)
            if grid.top > grids[-1].top:
                grids.append(grid)
            elif grid.noise and grid.beyond < 1e-5:
                break
        return cls(tuple(grids), carried)

    def error(self, up_to: float = math.inf) -> float:
        """The most that a premium can be off at retentions up to this one."""
        starts = [-math.inf, *(grid.top for grid in self.grids)]
        gaps = [grid.widest_gap(start) for grid, start in zip(self.grids, starts) if start < up_to]
        unseen = self.grids[-1].unseen if up_to > starts[-1] else 0.0
        return max(*gaps, unseen) * 1.5 + self.carried

    def __call__(self, d: Array) -> tuple[Array, Array]:
        """Lower and upper bounds on the true premiums."""
        last = self.grids[-1]
        lower, upper = (
            np.zeros(len(d)),
            np.full(len(d), last.unseen * (1 + 1e-9) + last.drift),
        )
        for grid in reversed(self.grids):
            here = d <= grid.top
            lower[here], upper[here] = grid.bounds(d[here])
        return lower - self.carried, upper + self.carried

    def law(self, excesses: Array, shares: Array) -> tuple[Array, Array]:
        """One law: the finest grid everywhere, then a tail of this shape, with the mean kept."""
        last = self.grids[-1]
        premium, mean_excess = last.unseen, float(excesses @ shares)
        if last.beyond and math.isfinite(premium) and mean_excess:
            excesses = excesses * (max(premium, 0.0) / last.beyond / mean_excess)
        # Tidied here, while they are few, so that the long arrays need no second pass.
        far, far_masses = merge_atoms(last.top + excesses, last.beyond * shares)
        first = int(np.argmax(last.masses > 0))
        values = np.append(last.points()[first:], far)
        masses = np.append(last.masses[first:], far_masses)
        for grid in reversed(self.grids[:-1]):
            above = tail_sums(masses)
            cut = max(int(np.searchsorted(-above, -grid.beyond, "right")) - 1, 0)
            values, masses = values[cut:], masses[cut:].copy()
            masses[0] = max(grid.beyond - masses[1:].sum(), 0.0)
            if math.isfinite(premium):
                values = values + (grid.unseen - (values - grid.top) @ masses) / grid.beyond
            values, masses = np.append(grid.points(), values), np.append(grid.masses, masses)
        return values, masses


def add_pieces(pieces: Iterable[tuple[Piece, int]], *, directly: bool) -> Piece:
    """The independent sum of pieces that each occur a number of times."""
    total = None
    for piece, count in pieces:
        while count:
            if count % 2:
                total = total.plus(piece, directly=directly) if total else piece
            if count := count // 2:
                piece = piece.plus(piece, directly=directly)
    assert total is not None
    return total

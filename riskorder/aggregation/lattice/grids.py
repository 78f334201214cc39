"""Sums on one lattice, and how far their premiums can be from the true ones.

Each term is spread onto the lattice, keeping its mean. That adds centred noise E to the sum, so
the lattice premium at d is an upper bound. It is too high by at most E[E; lattice sum > d], and
one term's rounding enters that only where it carries the sum across d: see `Grid.gap`.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.numerics.atoms import never_rising, running_sum
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.pieces import NEGLIGIBLE, Piece
from riskorder.numerics.types import EPS, Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.discrete import DiscreteRisk, from_sorted_atoms


class Noise(NamedTuple):
    """The absolute error of a lattice law's probabilities, and the least one worth keeping."""

    size: float
    clear: float = 0.0
    signed: bool = False  # as an FFT's is, so that masses can be negative


#: What `Piece.plus` can drop, over any lattice and number of additions.
CONVOLVED = Noise(1e10 * NEGLIGIBLE, 1e20 * NEGLIGIBLE)


@attrs.frozen(slots=False, eq=False)
class Grid:
    """A lattice law on origin + k * step, up to a top.

    `masses` and `above` are the tables of a `DiscreteRisk` whose last atom holds all the mass from
    the top on.
    """

    origin: float
    step: float
    masses: Array
    above: Array
    at_top: float  # the part of the last mass that lies on the top itself
    unseen: float  # the premium at the top
    noise: float
    terms: float  # the most that were spread
    skipped: float  # steps from the lowest possible lattice point to the origin
    drowned: bool  # the law goes on, but below the noise

    @classmethod
    def of(
        cls, piece: Piece, origin: float, step: float, noise: Noise, terms: float, skipped: float
    ) -> "Grid":
        """The part of a piece that stands well clear of its noise, whose masses it overwrites."""
        masses = piece.masses
        if len(masses) < piece.top:  # the rest of the lattice is empty
            masses = np.pad(masses, (0, piece.top - len(masses) if piece.beyond else 1))
        rising = np.concatenate([[piece.beyond], masses[::-1]])
        above = running_sum(rising, out=rising)[::-1]
        sf, count = above[1:], len(masses) - 1
        if noise.clear:
            count = min(max(int(np.count_nonzero(sf > noise.clear)), 1), count)
        unseen, drowned = step * (piece.excess + float(sf[count:].sum())), count < len(sf) - 1
        if noise.signed:
            sf[sf > 1 - noise.size / 100] = 1.0
            masses[0] = 1 - never_rising(sf[: count + 1])[0]
            np.subtract(sf[:count], sf[1 : count + 1], out=masses[1 : count + 1])
        at_top, masses[count] = float(masses[count]), sf[count - 1]
        above[0], sf[count] = 1.0, 0.0
        tables = masses[: count + 1], above[: count + 2]
        return cls(origin, step, *tables, at_top, unseen, noise.size, terms, skipped, drowned)

    @property
    def sf(self) -> Array:
        """In each cell."""
        return self.above[1:-1]

    @property
    def top(self) -> float:
        return self.origin + self.step * len(self.sf)

    @property
    def beyond(self) -> float:
        return float(self.sf[-1])

    def points(self, start: int = 0) -> Array:
        """The ends of the cells, from this one on."""
        first, cells = self.origin / self.step, np.arange(start, len(self.masses), 1.0)
        if abs(first - round(first)) < 1e-9 and abs(first) < 1e15:
            cells += round(first)
            return multiples_of(self.step, cells, out=cells)
        return self.origin + self.step * cells

    def table(self, facts: Facts, accuracy: Accuracy) -> DiscreteRisk:
        """The law, on the grid's own arrays unless some masses in between are 0."""
        values, masses, lowest = self.points(), self.masses, facts.lowest
        first = int(np.argmax(kept := masses > 0))
        if not kept[first:].all() or self.above[first] != 1 or self.above[first + 1] > 1:
            return from_sorted_atoms(values[kept], masses[kept], accuracy)
        has_room = first and facts.support[0] <= values[first - 1]
        if has_room and lowest and 0 < lowest.cdf < EPS * self.noise:
            first -= 1  # the noise hid that atom, and to add it the fit would copy the whole law
            values[first], masses[first] = facts.support[0], lowest.cdf
        table = from_sorted_atoms(values[first:], masses[first:], accuracy)
        table._fill(_above=self.above[first:])
        return table

    def cell(self, x: Array) -> Integers:
        """The cell of each point, -1 left of the origin."""
        cells = np.floor((x - self.origin) / self.step + 1e-9)
        return np.asarray(np.clip(cells, -1, len(self.sf) - 1).astype(np.int64))

    def curve(self, x: float) -> float:
        """The premium at a point up to the top or, if that is infinite, minus the limited mean."""
        k = int(self.cell(np.array([x]))[0])
        to_next = (self.origin + self.step * (k + 1) - x) * (float(self.sf[k]) if k >= 0 else 1.0)
        if math.isfinite(self.unseen):
            return self.unseen + self.step * float(self.sf[k + 1 :].sum()) + to_next
        return to_next - self.origin - self.step * float(self.sf[: k + 1].sum())

    def gap(self, x: Array) -> Array:
        """How far the premium at each point may lie above the true one, noise aside.

        A term that is rounded up with probability p adds step * p * (1 - p) times the chance that
        this decides on which end of the cell the sum falls. Summed over n terms, that is at most
        n / 4 times the masses at both ends. It is also at most the mass at the upper end times
        the number of terms rounded up, and each of those is at least one step.
        """
        # A lattice point stands for its neighbourhood, so it counts to the cell before it as well.
        k = np.array([self.cell(x), self.cell(x - 1e-6 * self.step)])
        below = self.masses[np.maximum(k, 0)] + 2 * self.noise
        above = np.where(k + 1 < len(self.sf), self.masses[k + 1], self.at_top) + 2 * self.noise
        rounded_up = np.minimum(self.terms, self.skipped + k + 1)
        gaps = np.minimum(self.terms / 4 * (below + above), rounded_up * above)
        return np.asarray(self.step * gaps.max(axis=0))

    @property
    def drift(self) -> float:
        """What the noise can add to a premium, or take from it."""
        return self.noise * self.step * len(self.sf)

"""Join grids that grow coarser into the tail into one law, with one convex premium curve."""

from typing import NamedTuple

import numpy as np

from riskorder.aggregation.lattice.grids import Grid
from riskorder.numerics.atoms import running_sum, tail_sums
from riskorder.numerics.types import Array, Bounds, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.discrete import DiscreteRisk, from_sorted_atoms


class Bridge(NamedTuple):
    """A stretch without mass, from the top of one grid to a point of a coarser one."""

    start: float
    stop: float
    sf: float
    cell: int  # of the coarser grid, at which it takes over
    lost: float  # from all premiums up to `stop`
    drift: float  # of the finer grid

    @classmethod
    def between(cls, fine: Grid, coarse: Grid) -> "Bridge":
        """The tangent from the end of the finer premium curve to the coarser one.

        Both lie above the true curve, which is convex, and so does that tangent.
        """
        top = np.array([fine.top])
        first = min(int(coarse.cell(top + fine.step / 2)[0]) + 1, len(coarse.sf))
        points = coarse.points(first)
        lengths = points - fine.top
        slices = coarse.step * coarse.sf[first:]
        areas = running_sum(np.append(lengths[0] * (coarse.sf[first - 1] if first else 1), slices))
        # Rounding can swamp this small difference, but the grids' own errors limit it.
        noise = fine.drift + coarse.drift
        areas += np.clip(
            fine.curve(fine.top) - coarse.curve(fine.top),
            -coarse.gap(top)[0] - noise,
            fine.gap(top)[0] + noise,
        )
        at = int(np.argmax(areas / lengths))
        if areas[at] > fine.beyond * lengths[at]:  # noise: the survival function must not rise
            at = max(at, int(np.searchsorted(-coarse.sf[first:], -fine.beyond)))
        sf = min(float(areas[at] / lengths[at]), fine.beyond)
        lost = abs(float(areas[at] - sf * lengths[at]))
        return cls(fine.top, float(points[at]), sf, first + at, lost, fine.drift)


class JoinedGrids(NamedTuple):
    """Grids from fine to coarse, each reaching further than the one before."""

    grids: tuple[Grid, ...]
    bridges: tuple[Bridge, ...]
    last: Grid

    @classmethod
    def of(
        cls, grids: list[Grid], facts: Facts, accuracy: Accuracy
    ) -> tuple["JoinedGrids", DiscreteRisk]:
        """The joined grids and their atoms. The last atom holds all the mass from the top on."""
        fine, bridges = grids[0], []
        values, masses, beyond = [], [fine.masses[:-1]], fine.beyond
        for coarse in grids[1:]:
            bridge = Bridge.between(fine, coarse)
            through = bridge.cell == len(coarse.sf)
            if (through and coarse is not grids[-1]) or bridge.sf <= 0:
                continue  # a later grid is reached by a longer bridge
            after = 0.0 if through else min(float(coarse.sf[bridge.cell]), bridge.sf)
            values.append(coarse.points(bridge.cell))
            masses.append(np.array([beyond - bridge.sf, *([] if through else [bridge.sf - after])]))
            masses.append(coarse.masses[bridge.cell + 1 : -1])
            fine, beyond = coarse, bridge.sf if through else coarse.beyond
            bridges.append(bridge)
        joined = cls(tuple(grids), tuple(bridges), fine)
        if not bridges:
            return joined, fine.table(facts, accuracy)
        atoms, weights = (
            np.concatenate([grids[0].points(), *values]),
            np.concatenate([*masses, [beyond]]),
        )
        return joined, from_sorted_atoms(atoms[weights > 0], weights[weights > 0], accuracy)

    def _which(self, x: Array) -> Integers:
        return np.searchsorted([grid.top for grid in self.grids[:-1]], x)

    def _each(self, x: Array) -> list[tuple[Grid, Integers]]:
        """The grids that are the finest at some of these points, with those points' positions."""
        which = self._which(x)
        return [
            (self.grids[i], np.flatnonzero(which == i)) for i in np.flatnonzero(np.bincount(which))
        ]

    def errors(self, d: Array) -> Bounds:
        """How far the true premiums can lie below those of the atoms, and how far above."""
        gaps, noise = np.empty(len(d)), np.empty(len(d))
        for grid, at in self._each(d):
            gaps[at], noise[at] = grid.gap(d[at]), grid.drift
        if self.bridges:
            starts, stops, _, _, lost, drifts = np.array(
                [*self.bridges, (np.inf, np.inf, 0, 0, 0, 0)]
            ).T
            ahead = np.searchsorted(stops, d)
            noise += tail_sums(lost)[ahead] + drifts[ahead] * (d > starts[ahead])
        return gaps + noise, noise

    def sf(self, x: Array) -> Array:
        """The survival probability a step before each point."""
        tails = np.empty(len(x))
        for grid, at in self._each(x):
            cells = grid.cell(x[at]) - 1
            tails[at] = np.where(cells < 0, 1.0, grid.sf[np.maximum(cells, 0)])
        return tails

    def steps(self, x: Array) -> Array:
        return np.array([grid.step for grid in self.grids])[self._which(x)]

    def deviations(self, x: Array) -> Array:
        """Of the noise that spreading adds. A term that is rounded up is at least one step."""
        terms = np.empty(len(x))
        for grid, at in self._each(x):
            terms[at] = np.minimum(grid.terms, grid.skipped + grid.cell(x[at]) + 2)
        return self.steps(x) * np.sqrt(terms / 6)

    def resolution(self, x: Array) -> Array:
        """How far a quantile can be off merely because it must be an atom."""
        distances = self.steps(x) / 2
        for bridge in self.bridges:
            [(grid, _)] = self._each(np.array([bridge.stop]))
            smeared = min(bridge.stop - bridge.start, grid.step * np.sqrt(grid.terms))
            distances[(x >= bridge.start) & (x <= bridge.stop)] = max(smeared, grid.step) / 2
        return distances

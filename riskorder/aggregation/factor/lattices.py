"""The total of any risks that are independent given a factor, on a ladder of lattices.

A risk's conditional survival function is a function of its own. That function is taken as straight
between the levels of a mesh, which keeps every marginal as it is. Each conditional law is then
spread onto a lattice, and the lattices grow coarser into the tail.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from riskorder.aggregation.factor.quadrature import Probes, panels
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.dependence.factors.base import COARSE, Factor
from riskorder.numerics.atoms import masses_between, never_rising, tail_sums
from riskorder.numerics.chords import refined_law
from riskorder.numerics.lattice import Lattice, find_lattice
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts, LowestAtom, Tabulated
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.discrete import from_atoms, table_of, tables_of
from riskorder.risks.discretization import LeftEnd, has_heavy_tail
from riskorder.risks.marginals import Marginals
from riskorder.risks.slices import LEVEL_MESH, edges_of, mean_sf
from riskorder.values import cached_property

_MOST_TERMS = 2500
_MAX_WORK = 80_000  # distinct risks times quadrature nodes: about half a minute
_MAX_HEIGHTS = 5e7  # conditional probabilities that are kept: 400 MB
_GRID_WORK = 3e7  # risks times nodes times lattice points: under a second a grid
_RARITY = 1e-12  # to which left tails are followed
_GROWTH = 4  # of the range, from one grid to the next
_PILOT_POINTS = 256
_MAX_GRIDS = 200
# Survival probabilities are right to 1e-4 down to 1e-6: a sixth of that is left to the lattice,
# and 4e-5 to the atoms' steps. Further out the grids are small, and end at 100 times the rounding.
_TOLERANCE, _ATOM = 1.7e-5, 8e-5
_ACCURATE, _DEEPEST = 5e-7, 1e-11
_BATCH = 2**15  # lattice points times nodes, which stay in the cache
_CUTS = Levels.from_logits(np.r_[-8:18:0.5])


def atoms_a_cell(sf: Array) -> Integers:
    """How many atoms keep the steps of a survival function within its target."""
    drops = masses_between(1 - sf, sf)
    sizes = _ATOM * np.maximum(sf, np.sqrt(sf * _ACCURATE * sf[0])) + 1e-300
    sizes *= np.where(sf > _ACCURATE * sf[0], 1, 10)
    return np.asarray(np.ceil((drops[:-1] + drops[1:]) / 2 / sizes).clip(1, 512), dtype=np.int64)


class ConditionalTerm(NamedTuple):
    """The copies of one risk on which the factor acts alike."""

    risk: Risk
    members: list[int]
    origin: float
    edges: Array  # above the origin
    levels: Levels  # from 0 to 1

    @classmethod
    def of(cls, risk: Risk, members: list[int]) -> ConditionalTerm:
        origin, edges, mesh = LeftEnd.of(risk, _RARITY).start, edges_of(risk), LEVEL_MESH
        if table := table_of(risk):
            origin = float(table.values[table.values <= origin].max(initial=table.values[0]))
            if len(table.values) <= len(mesh.above):
                mesh = Levels(table._below[1:-1], table._above[1:-1])
        # The lowest atom is one cell, unless it is negligible; most risks then share a mesh.
        if (first := risk._levels(np.array([origin]))).below[0] > _RARITY * 10:
            mesh = mesh.select(mesh.above < first.above)
            mesh = Levels(np.append(first.below, mesh.below), np.append(first.above, mesh.above))
        levels = Levels(np.r_[0.0, mesh.below, 1.0], np.r_[1.0, mesh.above, 0.0])
        return cls(risk, members, origin, edges[edges > origin] - origin, levels)

    def spreading(self, step: float, count: int) -> Any:
        """The matrix from conditional survival at the levels to its mean in each lattice cell."""
        lattice = self.origin + step * np.arange(count + 1)
        edges = np.union1d(lattice, self.origin + self.edges[self.edges < step * count])
        cells = np.searchsorted(lattice, edges[:-1], "right").clip(max=count) - 1
        sf, levels = mean_sf(self.risk, edges), self.levels.above
        upper = np.searchsorted(-levels, -sf).clip(1, len(levels) - 1)
        gaps = np.maximum(levels[upper - 1] - levels[upper], 1e-300)
        shares, widths = (sf - levels[upper]) / gaps, np.diff(edges) / step
        entries = np.append(widths * shares, widths * (1 - shares))
        places = np.tile(cells, 2), np.append(upper - 1, upper)
        return sparse.csr_array((entries, places), (count, len(levels)))


class Stretch(NamedTuple):
    """A lattice from the origin, which serves from the cell `first` on, and the nodes it needs."""

    step: float
    count: int  # type: ignore[assignment]  # hides a method of tuples
    first: int
    nodes: Integers
    beyond: float  # about the chance of passing its top


class FactorLattices:
    """Makes the lattices of one sum."""

    def __init__(self, factor: Factor, risks: Marginals, groups: list[list[int]]) -> None:
        self.factor, self.risks = factor, risks
        self.terms = [ConditionalTerm.of(risks[at[0]], at) for at in groups]
        self.copies = np.array([len(term.members) for term in self.terms])
        sure = [risk.support()[0] for risk in risks if is_constant(risk)]
        self.origin = math.fsum([*sure, *(self.copies * [term.origin for term in self.terms])])
        self.whole = float(self.copies @ [t.risk.support()[1] - t.origin for t in self.terms])
        self.marks = [self._marks(term, term.levels) for term in self.terms]
        cuts = np.array([t.risk._levels(t.risk._quantile(_CUTS))[:2] for t in self.terms])
        leaders = np.array([term.members[0] for term in self.terms])
        probes = Probes(leaders, Levels(cuts[:, 0], cuts[:, 1]), self.copies.astype(np.float64))
        self.panels = list(panels(factor, np.hstack(self.marks), probes, COARSE))
        self.weights = np.concatenate([panel.weights for panel in self.panels])

    @classmethod
    def of(cls, factor: Factor, risks: Marginals) -> FactorLattices | None:
        """None if there is too much work, or a tail of gains that no lattice can follow."""
        members, starts = risks.alike(factor.kinds(np.arange(len(risks))))
        if not len(members):
            return None
        groups = [run.tolist() for run in np.split(members, starts[1:])]
        distinct = [risks[run[0]] for run in groups]
        if len(distinct) > _MOST_TERMS or any(has_heavy_tail(r, False, _RARITY) for r in distinct):
            return None
        lattices = cls(factor, risks, groups)
        nodes, meshes = len(lattices.weights), {m.tobytes(): m.shape[1] for m in lattices.marks}
        fits = len(distinct) * nodes <= _MAX_WORK and sum(meshes.values()) * nodes <= _MAX_HEIGHTS
        return lattices if fits else None

    def _marks(self, term: ConditionalTerm, levels: Levels) -> Array:
        return self.factor.marks(levels, np.full(len(levels.above), term.members[0]))

    def _given(self, marks: Array) -> Array:
        return np.hstack([panel.given(marks).above for panel in self.panels])

    @cached_property
    def heights(self) -> list[Array]:
        """Each term's conditional survival: a row a level, and a column a node."""
        shared = {marks.tobytes(): marks for marks in self.marks}
        computed = {key: self._given(marks) for key, marks in shared.items()}
        return [computed[marks.tobytes()] for marks in self.marks]

    @contextlib.contextmanager
    def keeping_heights(self) -> Iterator[None]:
        """The heights can take hundreds of megabytes, too much for every total to hold on to."""
        try:
            yield
        finally:
            vars(self).pop("heights", None)

    @cached_property
    def lattice(self) -> Lattice | None:
        """The risks' own lattice, if one grid of it holds the whole total."""
        if not (tables := tables_of([term.risk for term in self.terms])):
            return None
        origins = [self.origin, *(term.origin for term in self.terms)]
        lattice = find_lattice(np.concatenate([origins, *(table.values for table in tables)]))
        return (
            lattice if lattice and self._listed_range / lattice.step < self._most_points else None
        )

    @cached_property
    def _listed_range(self) -> float:
        return float(self.copies @ [t.risk._exceeded_with(1e-20) - t.origin for t in self.terms])

    @property
    def _most_points(self) -> int:
        affordable = _GRID_WORK / (len(self.terms) * len(self.weights))
        return int(np.clip(affordable, 4096, 2**15 * max(math.sqrt(self.copies.sum()) / 2, 1)))

    def batches(
        self, stretch: Stretch, cells: int = _BATCH
    ) -> Iterator[tuple[Integers, list[Any]]]:
        """Some nodes at a time, with each term's matrix."""
        matrices = [term.spreading(stretch.step, stretch.count) for term in self.terms]
        for nodes in np.array_split(
            stretch.nodes, min(len(stretch.nodes) * stretch.count // cells + 1, len(stretch.nodes))
        ):
            yield nodes, matrices

    def conditional(self, nodes: Integers, matrices: list[Any]) -> Iterator[tuple[Array, int]]:
        last, chosen = None, np.zeros(0)
        for matrix, heights, copies in zip(matrices, self.heights, self.copies.tolist()):
            if heights is not last:
                last, chosen = heights, heights.take(nodes, axis=1)
            yield matrix @ chosen, copies

    def _pilot(self, top: float, nodes: Integers) -> Array:
        """The weighted survival function at each node, on a small lattice."""
        sums, stretch = (
            SurvivalSums(_PILOT_POINTS),
            Stretch(top / _PILOT_POINTS, _PILOT_POINTS, 0, nodes, 0),
        )
        each = [
            sums.inverse(sums.total(self.conditional(*batch))) for batch in self.batches(stretch)
        ]
        return np.asarray(np.hstack(each) * self.weights[nodes])

    def _first_top(self) -> float:
        """An amount that the total stays below 2% of the time at most, or else the least claims."""
        lows, claims = [], []
        for risk, _, origin, *_ in self.terms:
            some = float(risk._sf(np.array([origin]))[0])
            low, claim = risk._isf(0.98 * np.array([1.0, some])) - origin
            lows.append(low)
            claims.append(claim if claim > 0 else math.inf)
        return float(min(max(*lows, min(claims), 1e-9 * abs(self.origin)), self.whole, 1e280))

    def stretches(self, tolerance: float = _TOLERANCE) -> Iterator[Stretch]:
        """Lattices on which survival probabilities have about this relative error."""
        nodes = np.arange(len(self.weights))
        if self.lattice:
            yield Stretch(
                self.lattice.step,
                max(round(self._listed_range / self.lattice.step), 2),
                0,
                nodes,
                0.0,
            )
            return
        start, top, scale = 0.0, self._first_top(), None
        for _ in range(_MAX_GRIDS):
            each = self._pilot(top, nodes)
            sf = never_rising(each.sum(axis=1))
            scale = scale or float(sf[0])  # depths count from the chance of any claim
            first = int(start / top * _PILOT_POINTS)
            stop = scale * (_ACCURATE if sf[first] > 2 * scale * _ACCURATE else _DEEPEST)
            end = min(max(int(np.count_nonzero(sf > stop)) + 2, first + 8), _PILOT_POINTS)
            top *= end / _PILOT_POINTS
            # Each term's spreading, and the cell itself, err in step with the second difference.
            seen = slice(first or _PILOT_POINTS // 16, end)
            allowed = tolerance * np.maximum(sf, np.sqrt(sf * scale * _ACCURATE) + 1e-300)[seen]
            errors = np.abs(np.diff(sf, 2, prepend=sf[0], append=sf[-1]))[seen] / allowed
            finer = math.sqrt(errors[:-1].max(initial=0.0) * (self.copies.sum() + 0.5) / 12)
            most = self._most_points if stop > scale * _DEEPEST else 1024
            step = top / np.clip(end * finer, _PILOT_POINTS, most)
            passed = math.ceil(start / step)
            step = start / passed if passed else step
            count = max(math.ceil(top / step - 1e-9), passed + 2)
            beyond = float(sf[end - 1])
            matters = each[max(first - 1, 0)] > 1e-8 * beyond if first else nodes >= 0
            yield Stretch(step, count, passed, nodes[matters] if matters.any() else nodes, beyond)
            start = step * count
            if beyond <= scale * _DEEPEST or start >= min(self.whole * (1 - 1e-9), 1e280):
                return
            nodes = nodes[each[end - 1] > 1e-9 * scale * _DEEPEST]
            top = max(min(_GROWTH * start, self.whole), start * 1.05)

    def survival(self, stretch: Stretch) -> tuple[Array, float]:
        """The total's mean survival in each cell, and its terms' capped means added, in steps."""
        sums, capped = SurvivalSums(stretch.count), 0.0
        spectrum = np.zeros(sums.size // 2 + 1, dtype=np.complex128)
        for nodes, matrices in self.batches(stretch):
            spectrum += sums.total(self.conditional(nodes, matrices)) @ self.weights[nodes]
        for matrix, heights, copies in zip(matrices, self.heights, self.copies):
            capped += (
                copies * (matrix @ (heights[:, stretch.nodes] @ self.weights[stretch.nodes])).sum()
            )
        return sums.inverse(spectrum[:, None])[:, 0], capped

    def _premium_at_top(self, stretch: Stretch, sf: Array, capped: float) -> float:
        """What the terms have beyond the top alone, and what their capped sum has."""
        top = stretch.step * stretch.count
        alone = [t.risk._stop_loss(np.array([t.origin + top]))[0] for t in self.terms]
        return float(self.copies @ alone + stretch.step * max(capped - sf.sum(), 0.0))

    def _lowest(self) -> LowestAtom:
        depths, error = np.zeros(len(self.weights)), 0.0
        for term, copies in zip(self.terms, self.copies):
            own = LowestAtom.of(term.risk)
            marks = self._marks(term, Levels(np.array([own.cdf]), np.array([own.sf])))
            depths += copies * np.hstack([panel.given(marks).depths()[0] for panel in self.panels])
            error += copies * own.error
        none, some = float(self.weights @ np.exp(-depths)), float(-self.weights @ np.expm1(-depths))
        some = min(some, 1.0) if none else 1.0
        return LowestAtom(none, some, error + COARSE.error * min(none, some))

    def total(self, facts: Facts) -> Estimate:
        points, tails, gaps, premiums = [np.zeros(1)], [], [], []
        for stretch in self.stretches():
            sf, capped = self.survival(stretch)
            unseen = self._premium_at_top(stretch, sf, capped)
            masses = np.abs(np.diff(sf, prepend=1.0, append=2 * sf[-1] - sf[-2:][0]))
            # See `Grid.gap`; the atoms' refinement within a cell counts as one more term.
            moved = np.minimum((self.copies.sum() + 1) / 4, np.arange(stretch.count) + 1.25)
            gap = (
                stretch.step
                * moved
                * (np.append(0.0, masses[1:-1]) + masses[1:])
                * (not self.lattice)
            )
            points.append(
                np.asarray(stretch.step * np.arange(stretch.first + 1.0, stretch.count + 1))
            )
            tails.append(sf[stretch.first :])
            gaps.append(gap[stretch.first :] + 3e-13 * stretch.step * np.abs(sf).sum())
            premiums.append((unseen + stretch.step * tail_sums(sf))[stretch.first :])
        nodes, sf = np.concatenate(points), never_rising(np.concatenate(tails))
        areas = np.diff(nodes) * sf
        if math.isfinite(unseen):  # each grid has its own premiums to hold the joined ones to
            own = unseen + tail_sums(areas)
            errors = np.abs(own - np.concatenate(premiums))
            own = np.minimum(own, np.cumsum(np.diff(nodes) - areas) + own * sf * 0.01)
        else:
            joins = np.cumsum([len(gap) for gap in gaps])[:-1]
            errors, own = np.zeros(len(sf)), np.cumsum(areas)
            errors[joins] = sum(np.concatenate(gaps)[at] for at in (joins - 1, joins))
            errors = np.cumsum(errors)
        allowance = COARSE.error * np.where(sf > _ACCURATE * sf[0], 3, 50)
        errors += np.concatenate(gaps) + allowance * own
        return self._estimate(nodes, sf, unseen, errors, facts)

    def _estimate(
        self, nodes: Array, sf: Array, unseen: float, errors: Array, facts: Facts
    ) -> Estimate:
        if self.lattice:
            first = self.lattice.indices(np.array([self.origin]))
            values = self.lattice.values(first + np.arange(len(nodes)))
            seen = sf * (sf >= _DEEPEST * sf[0] / 100)
            masses = masses_between(1 - seen, seen)
            # Rounding, at sums that cannot occur. Far out, true masses are as small.
            masses[masses < np.minimum(1e-13 * sf[0], 1e-7 * np.append(sf, 0.0))] = 0.0
            errors = errors + self.lattice.step * np.abs(tail_sums(sf - tail_sums(masses)[1:]))
            resolution = np.zeros(len(sf))
        else:
            parts = atoms_a_cell(sf)
            values, masses = refined_law(self.origin + nodes, 1 - sf, sf, parts)
            resolution = np.diff(nodes) / parts
        kind = max(risk._accuracy.kind for risk in self.risks)
        shift = 4e-16 * float(self.copies @ [abs(term.origin) for term in self.terms])
        body = from_atoms(values, masses, Accuracy(kind, shift=shift))
        far, end = None, body.support()[1]
        if end < facts.support[1] and not self.lattice:
            far = FarTail.fitted(end, body.probabilities[-1], unseen, large_terms(self.risks, end))
        if not far and math.isfinite(unseen):
            errors = errors + unseen
        if math.isfinite(facts.support[0]):
            facts = facts._replace(lowest=self._lowest())
        enclosed = [(term.risk, term.risk, len(term.members)) for term in self.terms]
        source = Tabulated.of(self.origin + nodes[:-1], sf, errors, resolution)
        if math.isinf(unseen):  # the errors of a limited mean add up, but not those of a quantile
            source = attrs.evolve(
                source, likely=np.minimum(source.likely, np.diff(nodes) / 30 + resolution)
            )
        sources = source, *Displaced.of(enclosed, self.factor.raises_all)
        method = f"quadrature over the factor at {len(self.weights):,} nodes, on lattices"
        return fit(body, far, facts, sources, method)

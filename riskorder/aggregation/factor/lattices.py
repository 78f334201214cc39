"""The total of any risks that are independent given a factor, on lattices.

At each node of the factor the terms are spread onto a lattice and added by FFT, and the weighted
mean of those laws is the total's. The range is cut into stretches that each reach four times as far
as the last. A small pilot lattice shows how fine each stretch must be, and which nodes it needs.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special

from riskorder.aggregation.factor.quadrature import panels
from riskorder.aggregation.factor.terms import LEFT_RARITY, ConditionalTerm, probes_of
from riskorder.aggregation.factor.thinning import thinned
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.dependence.factors.base import COARSE, Factor
from riskorder.numerics.atoms import masses_between, never_rising, tail_sums
from riskorder.numerics.chords import refined_law
from riskorder.numerics.lattice import Lattice, find_lattice
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts, LowestAtom, Tabulated
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import is_constant
from riskorder.risks.discrete import from_atoms, table_of, tables_of
from riskorder.risks.discretization import has_heavy_tail
from riskorder.risks.marginals import Marginals
from riskorder.values import cached_property

_MOST_TERMS = 2500  # different risks, whose matrices take 200 MB and seconds a stretch
_MAX_WORK = 80_000  # distinct risks times quadrature nodes: about half a minute
_MAX_HEIGHTS = 5e7  # conditional probabilities that are kept: 400 MB
_GRID_WORK = 3e7  # risks times nodes times lattice points: under a second a grid
_GROWTH = 4  # of the range, from one stretch to the next; twice that well past the accurate tail
_PILOT_POINTS = 256  # enough to read a law's curvature, at a sixteenth of a stretch's cost
_MAX_GRIDS = 200  # stretches, which then span the floats
# Survival probabilities are right to 1e-4 down to 1e-6: a sixth of that is left to the lattice,
# and 4e-5 to the atoms' steps. Further out the grids are small, and end at 100 times the rounding.
_TOLERANCE, _ATOM = 1.7e-5, 8e-5
_ACCURATE, _DEEPEST = 5e-7, 1e-11  # the depths of those two
_SHALLOW = 1e-5  # a rounding of 1e-11 is then a millionth of any probability
_WORTH_THINNING = 3e6  # risks times nodes times points, from which that saves time
_SHARPER = 1.5  # a skewed law is steeper than its deviation shows
_BLUR = 0.1  # the most by which a pilot's spreading changes a probability
_TILTS = 3.0 ** np.arange(1, 7)  # the best tilt is about the number of terms that matter
_BATCH = 2**15  # lattice points times nodes, which stay in the cache


def atoms_a_cell(sf: Array, accurate: float = _ACCURATE) -> Integers:
    """How many atoms keep the steps of a survival function within its target, to this depth."""
    drops = masses_between(1 - sf, sf)
    sizes = _ATOM * np.maximum(sf, np.sqrt(sf * accurate * sf[0])) + 1e-300
    sizes *= np.where(sf > accurate * sf[0], 1, 10)
    return np.asarray(np.ceil((drops[:-1] + drops[1:]) / 2 / sizes).clip(1, 512), dtype=np.int64)


class Stretch(NamedTuple):
    """A lattice from the origin, which serves from the cell `first` on, and its quadrature."""

    step: float
    count: int  # type: ignore[assignment]  # hides a method of tuples
    first: int
    nodes: Integers
    weights: Array
    beyond: float  # about the chance of passing its top

    @property
    def sums(self) -> SurvivalSums:
        """Less padding halves the work, but its rounding of 1e-11 suits only the shallow ones."""
        is_shallow = self.beyond > _SHALLOW
        return SurvivalSums(self.count, 12.0, 1.125) if is_shallow else SurvivalSums(self.count)


class _Pilot(NamedTuple):
    """What a small lattice says about the stretch that ends at `top`."""

    top: float
    cells: float  # how many it needs, at a tolerance of 1
    is_accurate: bool  # else it lies beyond the depth to which the tolerance applies
    nodes: Integers
    rows: Array  # the weighted survival at each of them, in each cell
    moments: Array  # at each of them: see `_at_each_node`
    first: int
    end: int
    reach: float  # of the pilot itself
    beyond: float


class FactorLattices:
    """Makes the lattices of one sum."""

    def __init__(
        self, factor: Factor, risks: Marginals, groups: list[list[int]], fineness: float
    ) -> None:
        self.factor, self.risks, self.fineness = factor, risks, fineness
        self.pilot_points = int(_PILOT_POINTS * min(math.sqrt(fineness), 1.0))
        self.terms = [ConditionalTerm.of(risks[at[0]], at, fineness) for at in groups]
        self.copies = np.array([len(term.members) for term in self.terms])
        sure = [risk.support()[0] for risk in risks if is_constant(risk)]
        self.origin = math.fsum([*sure, *(self.copies * [term.origin for term in self.terms])])
        self.whole = float(self.copies @ [t.risk.support()[1] - t.origin for t in self.terms])
        self._known_marks: dict[tuple[bytes, float], Array] = {}
        self.marks = [self._marks(term, term.levels) for term in self.terms]
        probes = probes_of(self.terms)
        distinct = np.hstack(list(self._known_marks.values()))
        self.panels = list(panels(factor, distinct, probes, COARSE.at(fineness)))
        self.weights = np.concatenate([panel.weights for panel in self.panels])

    @classmethod
    def of(cls, factor: Factor, risks: Marginals, fineness: float = 1.0) -> FactorLattices | None:
        """None if there is too much work, or a tail of gains that no lattice can follow."""
        members, starts = risks.alike(factor.kinds(np.arange(len(risks))))
        if not len(members):
            return None
        groups = [run.tolist() for run in np.split(members, starts[1:])]
        distinct = [risks[run[0]] for run in groups]
        if len(distinct) > _MOST_TERMS or any(
            has_heavy_tail(r, False, LEFT_RARITY) for r in distinct
        ):
            return None
        lattices = cls(factor, risks, groups, fineness)
        nodes, meshes = len(lattices.weights), {m.tobytes(): m.shape[1] for m in lattices.marks}
        fits = len(distinct) * nodes <= _MAX_WORK and sum(meshes.values()) * nodes <= _MAX_HEIGHTS
        return lattices if fits else None

    def _marks(self, term: ConditionalTerm, levels: Levels) -> Array:
        members = np.full(len(levels.above), term.members[0])
        kind = float(self.factor.kinds(np.array(term.members[:1]))[0])
        key = np.append(levels.below, levels.above).tobytes(), kind
        if key not in self._known_marks:
            self._known_marks[key] = self.factor.marks(levels, members)
        return self._known_marks[key]

    def _given(self, marks: Array) -> Array:
        states = [(panel.factor, panel.states) for panel in self.panels]
        heights, start = np.empty((marks.shape[1], len(self.weights))), 0
        for factor, run in itertools.groupby(states, lambda own: own[0]):  # long rows are quicker
            own = np.concatenate([states for _, states in run])
            heights[:, start : (start := start + len(own))] = factor.survival_given(marks, own)
        return heights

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
            if sum({id(own): own.size for own in self.heights}.values()) > _MAX_HEIGHTS / 8:
                del self.heights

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

    def matrices(self, stretch: Stretch) -> list[Any]:
        return [term.spreading(stretch.step, stretch.count) for term in self.terms]

    @staticmethod
    def batches(stretch: Stretch, cells: int = _BATCH) -> list[Integers]:
        """Positions among its nodes, some at a time."""
        count = len(stretch.nodes)
        return np.array_split(np.arange(count), min(count * stretch.count // cells + 1, count))

    def conditional(self, nodes: Integers, matrices: list[Any]) -> Iterator[tuple[Array, int]]:
        last, chosen = None, np.zeros(0)
        is_run = len(nodes) and (np.diff(nodes) == 1).all()  # which is copied much faster
        for matrix, heights, copies in zip(matrices, self.heights, self.copies.tolist()):
            if heights is not last:
                own = (
                    heights[:, nodes[0] : nodes[-1] + 1] if is_run else heights.take(nodes, axis=1)
                )
                last, chosen = heights, np.ascontiguousarray(own)
            yield matrix @ chosen, copies

    def _first_top(self) -> float:
        """An amount that the total seldom stays below, or else the least claims."""
        lows, claims = [], []
        for risk, _, origin, *_ in self.terms:
            some = float(risk._sf(np.array([origin]))[0])
            low, claim = risk._isf(0.98 * np.array([1.0, some])) - origin
            lows.append(max(low, 0.0))
            claims.append(claim if claim > 0 else math.inf)
        top = max(float(self.copies @ lows), min(claims), 1e-9 * abs(self.origin))
        return float(min(top, self.whole, 1e280))

    def _mixed(self, vectors: Sequence[Any]) -> Array:
        """The sum over all copies of some linear maps of each term's heights, at each node."""
        shared: dict[int, Array] = {}
        for own, heights, copies in zip(vectors, self.heights, self.copies):
            shared[id(heights)] = shared.get(id(heights), 0.0) + copies * own
        tables = {id(heights): heights for heights in self.heights}
        return np.asarray(sum(own @ tables[key] for key, own in shared.items()))

    def _at_each_node(self, top: float, nodes: Integers) -> tuple[Array, Array]:
        """The `rows` of a pilot. Then the mean and the variance of the terms capped at its top, and
        the number of them that pass its first cell."""
        step, cells = top / self.pilot_points, np.arange(self.pilot_points)
        matrices = [term.spreading(step, self.pilot_points) for term in self.terms]
        powers = np.array([np.full(len(cells), step), step**2 * (2 * cells + 1), cells == 0])
        falls = -np.diff(
            np.exp(-np.outer(_TILTS, np.arange(self.pilot_points + 1) / self.pilot_points))
        )
        powers = np.vstack([powers, falls]).T
        maps = [(matrix.T @ powers[: matrix.shape[0]]).T for matrix in matrices]
        means, squares, passing, *tilted = self._mixed(maps)[:, nodes]
        # By Chernoff's bound, the log of the chance of staying below the top is at most t less the
        # sum of E(1 - exp(-t X / top)). Where that chance is below the rounding, the survival is 1.
        is_open = (np.array(tilted) - _TILTS[:, None]).max(axis=0) < 25
        rows, live = np.ones((self.pilot_points, len(nodes))), np.flatnonzero(is_open)
        sums, variances = SurvivalSums(self.pilot_points), squares - self.copies.sum() * step**2 / 3
        for some in np.array_split(live, len(live) * self.pilot_points // _BATCH + 1):
            terms = list(self.conditional(nodes[some], matrices))
            rows[:, some] = sums.backward(sums.total(terms))
            variances[some] -= sum(copies * (step * sf.sum(axis=0)) ** 2 for sf, copies in terms)
        return rows * self.weights[nodes], np.array([means, variances * is_open, passing])

    @cached_property
    def _pilots(self) -> list[_Pilot]:
        pilots: list[_Pilot] = []
        nodes, start, top, scale = np.arange(len(self.weights)), 0.0, self._first_top(), 0.0
        for _ in range(_MAX_GRIDS):
            each, moments = self._at_each_node(top, nodes)
            sf = never_rising(each.sum(axis=1))
            scale = scale or float(sf[0])  # depths count from the chance of any claim
            first = int(start / top * self.pilot_points)
            is_accurate = bool(sf[first] > 2 * scale * _ACCURATE)
            stop = scale * (_ACCURATE if is_accurate else _DEEPEST)
            end = min(max(int(np.count_nonzero(sf > stop)) + 2, first + 8), self.pilot_points)
            start, beyond = top * end / self.pilot_points, float(sf[end - 1])
            # Each term's spreading, and the cell itself, err in step with the second difference.
            seen = slice(first or self.pilot_points // 16, end)
            sizes = np.maximum(sf, np.sqrt(sf * scale * _ACCURATE) + 1e-300)[seen]
            errors = np.abs(np.diff(sf, 2, prepend=sf[0], append=sf[-1]))[seen] / sizes
            cells = end * math.sqrt(errors[:-1].max(initial=0.0) * (self.copies.sum() + 0.5) / 12)
            kept = each[max(first - 1, 0)] > 1e-8 * beyond if first else nodes >= 0
            kept |= not kept.any()
            own = nodes[kept], each[:, kept], moments[:, kept], max(first - 1, 0), end, top
            pilots.append(_Pilot(start, cells, is_accurate, *own, beyond))
            deepest = _DEEPEST if self.fineness >= 1 else _ACCURATE
            if beyond <= scale * deepest or start >= min(self.whole * (1 - 1e-9), 1e280):
                break
            nodes = nodes[each[end - 1] > 1e-9 * scale * _DEEPEST]
            growth = _GROWTH if beyond > scale * _ACCURATE / 50 else 2 * _GROWTH
            top = max(min(growth * start, self.whole), start * 1.05)
        return pilots

    def _thinned(self, stretch: Stretch, pilot: _Pilot) -> Stretch:
        """A pilot cannot tell which nodes the single atoms of tables need, so those keep all."""
        work = len(self.terms) * len(stretch.nodes) * stretch.count
        if work < _WORTH_THINNING or all(table_of(term.risk) for term in self.terms):
            return stretch
        step, seen = pilot.reach / self.pilot_points, pilot.rows[pilot.first : pilot.end]
        (means, variances, passing), weights = pilot.moments, stretch.weights
        # The pilot blurs the bulk of each conditional law, so a sharper normal curve stands for it.
        x = step * np.arange(pilot.first, pilot.end)[:, None]
        bulks = special.ndtr((means - x) / (np.sqrt(variances.clip(0)) / _SHARPER + step / 100))
        sizes = np.abs(seen.sum(axis=1, keepdims=True)) + TINY
        premiums = means * weights - step * pilot.rows[: pilot.end].sum(axis=0)  # at the top
        size = max(abs(premiums.sum()), 0.01 * pilot.top * sizes[-1, 0])
        # How much the pilot blurs a law depends on how many terms are larger than its step.
        blurs = [(passing / self.copies.sum()) ** k * (seen / sizes)[k::4] for k in (1, 2)]
        rows = [seen / sizes, bulks * weights / sizes, _BLUR * np.vstack(blurs), premiums / size]
        factors = thinned(np.vstack(rows), _TOLERANCE / (20 if pilot.is_accurate else 0.5))
        kept = factors > 0
        return stretch._replace(nodes=stretch.nodes[kept], weights=(weights * factors)[kept])

    def stretches(self, tolerance: float, thin: bool) -> Iterator[Stretch]:
        """Lattices on which survival probabilities have about this relative error."""
        if self.lattice:
            count = max(round(self._listed_range / self.lattice.step), 2)
            yield Stretch(
                self.lattice.step, count, 0, np.arange(len(self.weights)), self.weights, 0
            )
            return
        start = 0.0
        for pilot in self._pilots:
            most = self._most_points if pilot.is_accurate else 1024
            cells = min(pilot.cells / math.sqrt(tolerance), most) * self.fineness
            step = pilot.top / max(cells, self.pilot_points)
            passed = math.ceil(start / step)
            step = start / passed if passed else step
            count = max(math.ceil(pilot.top / step - 1e-9), passed + 2)
            nodes, start = pilot.nodes, step * count
            stretch = Stretch(step, count, passed, nodes, self.weights[nodes], pilot.beyond)
            yield self._thinned(stretch, pilot) if thin else stretch

    def survival(self, stretch: Stretch, matrices: list[Any]) -> Array:
        """The total's mean survival in each cell."""
        sums = stretch.sums
        spectrum = sum(
            sums.total(self.conditional(stretch.nodes[some], matrices)) @ stretch.weights[some]
            for some in self.batches(stretch)
        )
        return sums.backward(np.asarray(spectrum))

    def _premium_at_top(self, stretch: Stretch, matrices: list[Any], sf: Array) -> float:
        """What the terms have beyond the top alone, and what their capped sum has."""
        top = stretch.step * stretch.count
        alone = [t.risk._stop_loss(np.array([t.origin + top]))[0] for t in self.terms]
        sums = [np.bincount(own.indices, own.data, own.shape[1]) for own in matrices]
        capped = self._mixed(sums)[stretch.nodes] @ stretch.weights
        return float(self.copies @ alone + stretch.step * max(float(capped - sf.sum()), 0.0))

    def _lowest(self) -> LowestAtom:
        depths, error = np.zeros(len(self.weights)), 0.0
        atoms = [LowestAtom.of(term.risk) for term in self.terms]
        if any(own.cdf == own.error == 0 for own in atoms):
            return LowestAtom(0.0, 1.0)
        for term, copies, own in zip(self.terms, self.copies, atoms):
            marks = self._marks(term, Levels(np.array([own.cdf]), np.array([own.sf])))
            depths += copies * np.hstack([panel.given(marks).depths()[0] for panel in self.panels])
            error += copies * own.error
        none, some = float(self.weights @ np.exp(-depths)), float(-self.weights @ np.expm1(-depths))
        some = min(some, 1.0) if none else 1.0
        return LowestAtom(none, some, error + COARSE.error * min(none, some))

    def total(self, facts: Facts) -> Estimate:
        points, tails, gaps, premiums = [np.zeros(1)], [], [], []
        for stretch in self.stretches(_TOLERANCE, thin=True):
            sf = self.survival(stretch, matrices := self.matrices(stretch))
            unseen = self._premium_at_top(stretch, matrices, sf)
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
            gaps.append(
                gap[stretch.first :] + stretch.sums.rounding * stretch.step * np.abs(sf).sum()
            )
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
            parts = np.ceil(atoms_a_cell(sf) * min(self.fineness, 1.0) ** 2).astype(np.int64)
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

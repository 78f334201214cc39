"""The total of any risks that are independent given a factor, on lattices.

At each node of the factor the terms are spread onto a lattice and added by FFT, and the weighted
mean of those laws is the total's. Each stretch of the range has its own lattice and nodes, which
`pilots` chooses.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import attrs
import numpy as np

from riskorder.aggregation.factor.conditional import ConditionalSum, Marks, Stretch
from riskorder.aggregation.factor.pilots import ACCURATE, DEEPEST, POINTS, Pilot, pilots
from riskorder.aggregation.factor.quadrature import panels
from riskorder.aggregation.factor.terms import LEFT_RARITY, ConditionalTerm, probes_of
from riskorder.aggregation.factor.thinning import thinned
from riskorder.aggregation.marginal_errors import Displaced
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
from riskorder.risks.discretization import has_heavy_tail
from riskorder.risks.marginals import Marginals
from riskorder.values import cached_property

_MOST_TERMS = 2500  # different risks, whose matrices take 200 MB and seconds a stretch
_MAX_WORK = 80_000  # distinct risks times quadrature nodes: about half a minute
_MAX_HEIGHTS = 5e7  # conditional probabilities that are kept: 400 MB
_GRID_WORK = 3e7  # risks times nodes times lattice points: under a second a grid
# Survival probabilities are right to 1e-4 down to 1e-6: a sixth of that is left to the lattice,
# and 4e-5 to the atoms' steps.
_TOLERANCE, _ATOM = 1.7e-5, 8e-5
_WORTH_THINNING = 1.5e6  # heights and lattice points, over all nodes, from which that saves time


def atoms_a_cell(sf: Array, accurate: float = ACCURATE) -> Integers:
    """How many atoms keep the steps of a survival function within its target, to this depth."""
    drops = masses_between(1 - sf, sf)
    sizes = _ATOM * np.maximum(sf, np.sqrt(sf * accurate * sf[0])) + 1e-300
    sizes *= np.where(sf > accurate * sf[0], 1, 10)
    return np.asarray(np.ceil((drops[:-1] + drops[1:]) / 2 / sizes).clip(1, 512), dtype=np.int64)


def _is_smooth(risk: Risk) -> bool:
    """Else it may be a lumpy book, whose own policies' shares change from one level to the next."""
    return not (risk._claims.claim if risk._claims else risk)._is_discrete


class FactorLattices:
    """Makes the lattices of one sum."""

    def __init__(
        self, factor: Factor, risks: Marginals, groups: list[list[int]], fineness: float
    ) -> None:
        self.factor, self.risks, self.fineness = factor, risks, fineness
        self.terms = [ConditionalTerm.of(risks[at[0]], at, fineness) for at in groups]
        self.marks = Marks(factor)
        distinct = {id(own): own for own in (self.marks.of(t, t.levels) for t in self.terms)}
        marks, precision = np.hstack(list(distinct.values())), COARSE.at(fineness)
        self.panels = list(panels(factor, marks, probes_of(self.terms), precision))
        self.fine = ConditionalSum(self.terms, self.marks, self.panels)
        self.copies, self.weights = self.fine.copies, self.fine.weights
        sure = [risk.support()[0] for risk in risks if is_constant(risk)]
        self.origin = math.fsum([*sure, *(self.copies * [term.origin for term in self.terms])])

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
        fits = (
            len(distinct) * len(lattices.weights) <= _MAX_WORK
            and lattices.fine.size <= _MAX_HEIGHTS
        )
        return lattices if fits else None

    @cached_property
    def coarse(self) -> ConditionalSum:
        """With smooth terms on a third of the levels, which is enough for pilots and shares."""
        if self.fineness < 1 or self.lattice:
            return self.fine
        terms = [ConditionalTerm.of(t.risk, t.members, 1.0, _is_smooth(t.risk)) for t in self.terms]
        return ConditionalSum(terms, self.marks, self.panels)

    @contextlib.contextmanager
    def keeping_heights(self) -> Iterator[None]:
        """The heights can take hundreds of megabytes, too much for every total to hold on to."""
        try:
            yield
        finally:
            self.coarse.release()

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

    @cached_property
    def _pilots(self) -> list[Pilot]:
        deepest = DEEPEST if self.fineness >= 1 else ACCURATE
        points = int(POINTS * min(max(self.fineness, 0.25), 1.0))
        return list(pilots(self.coarse, self.origin, points, deepest))

    def _thinned(self, stretch: Stretch, pilot: Pilot) -> Stretch:
        """A pilot cannot tell which nodes the single atoms of tables need, so those keep all."""
        work = len(stretch.nodes) * len(self.terms) * stretch.count
        work += len(stretch.nodes) * self.fine.size // len(self.weights)
        if work < _WORTH_THINNING or all(table_of(term.risk) for term in self.terms):
            return stretch
        rows = pilot.functions(stretch.weights, int(self.copies.sum()))
        tolerance, factors = _TOLERANCE / (20 if pilot.is_accurate else 0.5), np.ones(rows.shape[1])
        free = ~pilot.is_unresolved(tolerance)
        factors[free] = thinned(rows[:, free], tolerance)
        weights = (stretch.weights * factors)[kept := factors > 0]
        weights *= stretch.weights.sum() / weights.sum()  # exactly, for the sake of the left tail
        return stretch._replace(nodes=stretch.nodes[kept], weights=weights)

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
            step = pilot.top / max(cells, POINTS * min(math.sqrt(self.fineness), 1.0))
            passed = math.ceil(start / step)
            step = start / passed if passed else step
            count = max(math.ceil(pilot.top / step - 1e-9), passed + 2)
            nodes, start = pilot.nodes, step * count
            stretch = Stretch(step, count, passed, nodes, self.weights[nodes], pilot.beyond)
            yield self._thinned(stretch, pilot) if thin else stretch

    def _survivals(self) -> Iterator[tuple[Stretch, Array, float]]:
        """Each stretch with the total's mean survival in its cells, and the premium at its top."""
        stretches = list(self.stretches(_TOLERANCE, thin=True))
        used, total = np.arange(len(self.weights)), self.fine
        if total is not self.coarse:  # else its heights are at hand
            total = total.only(used := np.unique(np.concatenate([s.nodes for s in stretches])))
        for stretch in (s._replace(nodes=np.searchsorted(used, s.nodes)) for s in stretches):
            step, top = stretch.step, stretch.step * stretch.count
            sf = total.survival(stretch, matrices := total.matrices(step, stretch.count))
            # What the terms have beyond the top alone, and what their capped sum has.
            alone = [t.risk._stop_loss(np.array([t.origin + top]))[0] for t in self.terms]
            means = total.capped_means(matrices, stretch.count)[stretch.nodes]
            capped = float(means @ stretch.weights - sf.sum())
            yield stretch, sf, float(self.copies @ alone + step * max(capped, 0.0))

    def _lowest(self) -> LowestAtom:
        depths, error = np.zeros(len(self.weights)), 0.0
        atoms = [LowestAtom.of(term.risk) for term in self.terms]
        if any(own.cdf == own.error == 0 for own in atoms):
            return LowestAtom(0.0, 1.0)
        for term, copies, own in zip(self.terms, self.copies, atoms):
            marks = self.marks.of(term, Levels(np.array([own.cdf]), np.array([own.sf])))
            depths += copies * np.hstack([panel.given(marks).depths()[0] for panel in self.panels])
            error += copies * own.error
        none, some = float(self.weights @ np.exp(-depths)), float(-self.weights @ np.expm1(-depths))
        some = min(some, 1.0) if none else 1.0
        return LowestAtom(none, some, error + COARSE.error * min(none, some))

    def total(self, facts: Facts) -> Estimate:
        points, tails, gaps, premiums = [np.zeros(1)], [], [], []
        for stretch, sf, unseen in self._survivals():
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
            # On the left the known mean does that better: it also shows what wrapped around.
            errors = np.maximum(errors, abs(self.origin + own[0] - facts.mean) * (sf > 0.5))
            own = np.minimum(own, np.cumsum(np.diff(nodes) - areas) + own * sf * 0.01)
        else:
            joins = np.cumsum([len(gap) for gap in gaps])[:-1]
            errors, own = np.zeros(len(sf)), np.cumsum(areas)
            errors[joins] = sum(np.concatenate(gaps)[at] for at in (joins - 1, joins))
            errors = np.cumsum(errors)
        allowance = COARSE.error * np.where(sf > ACCURATE * sf[0], 3, 50)
        errors += np.concatenate(gaps) + allowance * own
        return self._estimate(nodes, sf, unseen, errors, facts)

    def _estimate(
        self, nodes: Array, sf: Array, unseen: float, errors: Array, facts: Facts
    ) -> Estimate:
        if self.lattice:
            first = self.lattice.indices(np.array([self.origin]))
            values = self.lattice.values(first + np.arange(len(nodes)))
            seen = sf * (sf >= DEEPEST * sf[0] / 100)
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

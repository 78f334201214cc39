"""The total of two annual sums, from their joint law on a pair of lattices."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse

from riskorder.aggregation.shared.lattices import MARGIN, SumLattice, compounded, fine_amounts
from riskorder.aggregation.transform.inversion import LatticeNoise, Model, Run
from riskorder.aggregation.transform.spans import Span
from riskorder.dependence.shared import SharedClaims
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.counts import TableCount
from riskorder.numerics.lattice import find_lattice, typed_sum, whole_steps
from riskorder.numerics.types import Array, Complexes, Mask
from riskorder.risks.base import Risk
from riskorder.risks.discrete import table_of
from riskorder.risks.slices import edges_of
from riskorder.risks.transforms.functions import Piecewise, Polyline

_CELLS = 2**21  # of the pair, which then takes half a second
_NEAR_CELLS, _FAR_CELLS, _FAR = 2**13, 2**10, 1e-3  # of the total, before and beyond that chance
_FEWEST = 128  # cells of one sum, so that its terms are resolved however small it is
_COARSEST = 512  # cells up to the highest level of a term, which any lattice can afford
_BEYOND = 16  # points past the last knot, which the noise can reach
_UNREACHED = 1e-11  # the chance of a sum beyond its lattice, unless the term is flat there
_ROUNDING = 1e-11  # of a survival probability, after both dampings are undone


class Axis(NamedTuple):
    """A combination of the columns, and its term. That is 0 at 0, with slopes of at most 1."""

    weights: Array
    term: Polyline
    members: dict[int, Polyline]  # the risks that are functions of this sum


def axes_of(shared: SharedClaims) -> list[Axis]:
    _, scales, annual = shared.form
    axes = [Axis(scales, Piecewise().line(), {})] if scales.any() else []
    for column, term, members in annual:
        steepest = float(shared.line(term).slopes.max()) or 1.0
        scaled = Piecewise().then("affine", 0, 1 / steepest)
        first, *lines = (shared.line(f.after(scaled)) for f in (term, *members.values()))
        first, *lines = (line._replace(y=line.y - line(np.zeros(1))) for line in (first, *lines))
        axes.insert(0, Axis(steepest * shared.alone(column), first, dict(zip(members, lines))))
    return axes


def _grain_and_unit(shared: SharedClaims, axes: Sequence[Axis]) -> tuple[float, float]:
    """Steps are the grain times powers of two, so that as many atoms as can be lie on the lattices.

    The terms' flat levels come first, since they hold the most mass. The unit is 0 unless nothing
    at all is spread on a lattice of that step.
    """
    claims = [shared.claim_of(own.weights) for own in axes]
    levels = np.concatenate([own.term.y for own in axes])
    knots = np.concatenate([levels, *(own.term.x for own in axes)])
    every = np.concatenate([knots, *(own._kinks() for own in claims)])
    is_whole = np.isin(np.concatenate([own.term.slopes for own in axes]).round(12), (0, 1)).all()
    for amounts in (every, knots, levels):
        if (lattice := find_lattice(amounts)) and lattice.step * _COARSEST >= levels.max():
            is_exact = amounts is every and is_whole and all(map(table_of, claims))
            return lattice.step, lattice.step * bool(is_exact)
    return float(levels.max()), 0.0


def _to_levels(values: Array, count: int) -> Any:
    """Shares each value between two whole numbers. Row k is for k - `MARGIN`."""
    below, fractions = whole_steps(values.clip(-MARGIN, count + MARGIN), 1.0)
    rows = np.append(below, below + (fractions > 0)).astype(np.int64) + MARGIN
    at = rows, np.tile(np.arange(len(values)), 2)
    return sparse.csr_array(
        (np.append(1 - fractions, fractions), at), (rows.max() + 1, len(values))
    )


class _LatticePair:
    """The two lattices that serve one span."""

    def __init__(self, span: Span, model: TwoSums) -> None:
        self.span, self.shared, shared = span, model.shared, model.shared
        cuts = model.cuts(span.step, model.extents(span.top))
        self.masses, self.rows = shared.rows(
            *((axis.weights, fine_amounts(*cut)) for axis, cut in zip(model.axes, cuts))
        )
        self.lattices, self.sums, self.levels = [], [], []
        for axis, (step, count) in zip(model.axes, cuts):
            own = SumLattice(step, count, self.rows @ axis.weights, self.masses)
            self.lattices.append(own := own.sharpest(shared.number, shared.count))
            self.sums.append(step * np.append(own.points, count))
            self.levels.append(_to_levels(axis.term(self.sums[-1]) / span.step, span.count))

    def _transform(self, weights: Array) -> Complexes:
        first, second = (own.matrix for own in self.lattices)
        claims = (first * weights) @ second.T
        used = np.flatnonzero(np.diff((claims := claims.tocsr()).indptr))
        spectrum = np.zeros((first.shape[0], second.shape[0] // 2 + 1), dtype=np.complex128)
        spectrum[used] = fft.rfft(claims[used].toarray())
        return np.asarray(fft.fft(spectrum, axis=0, overwrite_x=True))

    def joint(self, payload: Array | None = None) -> Array:
        """As `SumLattice.law`. The last row and column follow from each sum's own law."""
        (first, second), count = self.lattices, self.shared.count
        spectrum = compounded(count, self._transform, self.masses, payload)
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[first.points]
        spectrum *= np.exp(first.rate * first.points)[:, None]
        joint = np.pad(second.undamped(fft.irfft(spectrum, second.size)), (0, 1))
        joint[:-1, -1] = first.law(count, payload)[:-1] - joint[:-1].sum(axis=1)
        joint[-1] = second.law(count, payload) - joint.sum(axis=0)
        return joint

    @cached_property
    def law(self) -> Array:
        return self.joint()

    def by_total(self, joint: Array) -> Array:
        """The sums over the cells with each total: from 0, and last for all beyond the span."""
        first, second = self.levels
        grid = second @ (first @ joint).T
        totals = np.add.outer(*map(np.arange, grid.shape)) - 2 * MARGIN
        return np.bincount(
            totals.clip(0, self.span.count).ravel(), grid.ravel(), self.span.count + 1
        )


class TwoSums(Model):
    """For shared losses with two `axes_of`."""

    tolerance, accurate, deepest = 2e-5, 1e-6, 1e-9

    def __init__(self, shared: SharedClaims, fineness: float) -> None:
        self.shared, self.axes, self.fineness = shared, axes_of(shared), fineness
        self.origin, self.extents = typed_sum(shared.without_claims), functools.cache(self._reaches)
        self.grain, self.unit = _grain_and_unit(shared, self.axes)

    def _reaches(self, top: float) -> list[float]:
        """How far each sum matters, for totals up to the top."""
        found = []
        for weights, term, _ in self.axes:
            extent = (
                min(
                    float(term.reaching(np.array([top]))[0]),
                    math.inf if term.slopes[-1] else term.x[-1],
                )
                or top
            )
            for _ in range(40):  # each pass can shrink it a thousandfold
                step = extent / 1024
                masses, rows = self.shared.rows((weights, np.linspace(0, 1027 * step, 1028)))
                law = SumLattice(step, 1024, rows @ weights, masses).law(self.shared.count)
                cells = int(np.sum(tail_sums(law)[MARGIN:] > _UNREACHED)) + 2
                extent = min(extent, cells * step)
                if cells > 256:
                    break
            found.append(extent)
        return found

    def cuts(self, step: float, extents: list[float]) -> list[tuple[float, int]]:
        """The step and the number of points of each sum's lattice."""
        steps = [min(step, self.step_near(extent / _FEWEST)) for extent in extents]
        return [(own, math.ceil(extent / own) + _BEYOND) for own, extent in zip(steps, extents)]

    def span(self, top: float, cells: float) -> Span:
        """No finer than can be afforded. A count with no formula takes a pass for each value."""
        step, count, extents = self.step_near(top / cells), self.shared.count, self.extents(top)
        passes = (
            len(count.counts) / 15 if isinstance(count, TableCount) else 2 * bool(count.contagion)
        )
        most = max(_CELLS * min(self.fineness**2, 4) / (1 + passes / 2), (2 * _FEWEST) ** 2)
        while math.prod(own for _, own in self.cuts(step, extents)) > most:
            step *= 2
        return Span.over(0.0, top, step)

    def _pair(self, span: Span) -> _LatticePair:
        return span.kept(_LatticePair, self)

    @cached_property
    def plain(self) -> Array:
        return np.asarray(
            [risk.mean() for risk in self.shared.marginals] - self.shared.without_claims
        )

    def run(self, span: Span, start: float, nodes: Mask | None, floor: float) -> Run:
        pair = self._pair(span)
        sf = tail_sums(pair.by_total(pair.law))[1:]
        is_far = start > 0 and sf[min(span.cell(start), span.count - 1)] < _FAR
        return Run(sf, None, (_FAR_CELLS if is_far else _NEAR_CELLS) * self.fineness)

    def noise(self, span: Span, sf: Array) -> LatticeNoise:
        pair, number, tails = self._pair(span), self.shared.number, sf.clip(self.deepest, 1)
        variances = np.zeros(span.count)
        for own, levels in zip(pair.lattices, pair.levels):
            variances += own.variances(number, tails) * (own.step / span.step) ** 2
            variances += bool((levels.data % 1).any()) / 4
        near = (own.near_knots(number, axis.term) for own, axis in zip(pair.lattices, self.axes))
        moved = tail_sums(pair.by_total(np.abs(pair.law) * np.add.outer(*near)))
        reached = np.arange(span.count) - np.ceil(3 * np.sqrt(variances)).astype(np.int64)
        rounding = _ROUNDING * span.top / 4  # which also holds what the lattices leave unreached
        first, second = (
            own.still(number, self.shared.count, axis.term)
            * (np.ravel(levels.max(axis=0).toarray()) == 1)
            for own, axis, levels in zip(pair.lattices, self.axes, pair.levels)
        )
        still = tail_sums(pair.by_total(pair.law * np.outer(first, second)))
        # With the atoms taken out, what is left must answer for a whole cell.
        variances = np.where(variances > 0, variances.clip(1), 0.0)
        return LatticeNoise(variances, moved[reached.clip(0)] + rounding + self._inherited, still)

    @cached_property
    def _inherited(self) -> float:
        """Each claim's premium error, times the curvature of the total's premium in that claim."""
        found = 0.0
        for weights, term, _ in self.axes:
            if (claim := self.shared.claim_of(weights))._accuracy.enclosed:
                bends = 2 + float(np.abs(np.diff(term.slopes)).sum())
                found += bends * float(np.max(claim._premium_errors(edges_of(claim))))
        return self.shared.number.mean() * found

    def paid(self, span: Span, h: Array) -> Array:
        pair, found = self._pair(span), np.zeros(len(self.shared.without_claims))
        for j in np.flatnonzero(scales := self.shared.form.scales).tolist():
            found[j] = pair.by_total(pair.joint(scales[j] * pair.rows[:, j]))[:-1] @ h
        for axis, sums in zip(self.axes, (pair.sums[0][:, None], pair.sums[1])):
            for j, term in axis.members.items():
                found[j] = pair.by_total(pair.law * term(sums))[:-1] @ h
        return found

    @cached_property
    def large_claim(self) -> Risk:
        """What one claim adds to the total, beyond all the annual terms."""
        return self.shared.claim_of(self.shared.far_scales)

    def premium_alone(self, top: float) -> float:
        """That of one claim which passes all the terms, on top of a usual year."""
        claim, number = self.large_claim, self.shared.number.mean()
        offset = sum(term.y[-1] - term.slopes[-1] * term.x[-1] for _, term, _ in self.axes)
        rest = max(top - offset - number * claim.mean(), top / 2)
        is_endless = math.isinf(claim.support()[1])
        return number * float(claim._stop_loss(np.array([rest]))[0]) if is_endless else 0.0

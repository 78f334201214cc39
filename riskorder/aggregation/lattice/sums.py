"""The grids of an independent sum or compound risk of any laws.

The first grid covers the bulk. Each further one reaches four times as far, until the tail that is
left is below what the method can see.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.exact.tilting import chernoff
from riskorder.aggregation.lattice.damped_sum import MANY_TERMS, DampedSum
from riskorder.aggregation.lattice.estimate import estimate, least_step
from riskorder.aggregation.lattice.grids import CONVOLVED, Grid
from riskorder.aggregation.lattice.inherited_errors import Inherited, InheritedByClaims, Lumped
from riskorder.aggregation.refinement import CHECKED
from riskorder.errors import TooLargeError
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.lattice import round_step, whole_steps
from riskorder.numerics.levels import Levels
from riskorder.numerics.pieces import add_pieces
from riskorder.numerics.types import EPS, Array
from riskorder.risks.accuracy import Accuracy, Floor
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import LargeTerm
from riskorder.risks.base import Risk
from riskorder.risks.discretization import LeftEnd, spread

MAX_GRID_POINTS = 2**22  # whose FFT takes 400 MB
#: A left tail is followed to this probability, just past the rounding of the rest.
RARITY = 1e-18
_GROWTH = 4  # of the range, from one grid to the next
_MAX_GRIDS = 70  # span a factor of 1e42: a tail of 1e-20 at a power of 0.5
_DIRECT_DEPTH = 1e-20  # how far direct convolution follows a tail
_CHOSEN_DEPTH = 1e-6  # and an FFT whose size the user chose
_DIRECT_WORK = 1e10  # products of one grid: under a second
# Lattice points are set by the time that a grid takes; `estimate` adds what the target needs.
_FEW_ADDITIONS, _DIRECT_POINTS = 8, 2**15  # 50 ms an addition
_TRANSFORMED_POINTS = 2**22  # shared among the distinct terms, within these limits:
_FEWEST_POINTS, _USUAL_POINTS = 2**15, 2**18  # milliseconds each
_FAR = 1e-7  # from this tail probability on, no target applies, and grids are small
_FAR_POINTS = 2**11  # for many additions; a few get a quarter of their usual points
_MANY_ADDITIONS = 100  # with more, a small grid is mostly noise
_SHAPE = Levels.from_logits(np.linspace(-14, 14, 281))  # sizes a term's variance to a few percent


class Term(NamedTuple):
    """A number of independent copies of a risk."""

    risk: Risk
    number: Count
    expected: float
    often: float  # a number that is exceeded once in 10,000 times
    most: float  # and one that is exceeded less often than the FFT can see
    unlisted: float = 0.0  # the chance of a number that `number` has capped

    @classmethod
    def fixed(cls, risk: Risk, copies: int) -> Term:
        return cls(risk, PanjerCount(copies, -1 / copies), copies, copies, copies)


class _Size(NamedTuple):
    """A term above its origin, capped so that a heavy tail does not decide the lattice."""

    cap: float
    mean: float
    variance: float  # an upper bound

    @classmethod
    def of(cls, term: Term, left: LeftEnd, origin: float) -> _Size:
        risk = term.risk
        active = float(risk._sf(np.array([left.start]))[0])
        tails = active * np.array([0.25, 0.01, min(0.1 / (term.expected * active or 1.0), 0.25)])
        quartile, rare, largest = np.maximum(risk._isf(tails), left.cut) - origin
        cap = float(max(min(rare, 100 * quartile), largest))
        mean = max(float(risk._limited_mean(np.array([origin + cap]))[0]) - origin, 0.0)
        points = risk._quantile(_SHAPE)
        points = np.where(points < left.cut, left.start, points) - origin
        offsets = np.abs(np.clip(np.r_[0.0, points, cap], 0.0, cap) - mean)
        masses = masses_between(_SHAPE.below, _SHAPE.above)
        return cls(cap, mean, float(masses @ np.maximum(offsets[:-1], offsets[1:]) ** 2))


def _step_too_small(step: float, span: float) -> TooLargeError:
    return TooLargeError(
        f"step is {step:g}: the total would need {span / step:.3g} lattice points, past the limit "
        f"of {MAX_GRID_POINTS:,}; pass step={round_step(span / MAX_GRID_POINTS):g} or more, or no "
        "step"
    )


class _Lattices:
    """Makes the grids of one sum. With `fixed` counts they can be convolved directly."""

    def __init__(self, terms: Sequence[Term], fixed: bool, step: float | None) -> None:
        self.terms, self.fixed, self.step = terms, fixed, step
        self.lefts = [LeftEnd.of(t.risk, RARITY) if fixed else LeftEnd(0.0, 0.0) for t in terms]
        self.origins = np.array([left.start for left in self.lefts])
        if step:
            self.origins = whole_steps(self.origins, step)[0] * step
        self.expected = np.array([term.expected for term in terms], dtype=np.float64)
        self.origin = math.fsum(self.origins * self.expected)
        self.most = float(sum(term.most for term in terms))
        self.whole = sum(t.most * t.risk._horizon[1] for t in terms) - self.origin
        sizes = [_Size.of(*each) for each in zip(terms, self.lefts, self.origins.tolist())]
        caps, self.means, self.variances = np.array(sizes).T
        often = np.array([term.often for term in terms])
        self.reach = float(often @ self.means + 6 * math.sqrt(often @ self.variances) + caps.max())
        copies = [int(term.most) for term in terms]
        self.additions = sum(n.bit_length() + n.bit_count() - 1 for n in copies) - 1
        self.least_step = least_step(float(np.abs(self.origins) @ self.expected))

    def start(self, step: float) -> float:
        """A distance from the origin that the sum undercuts with probability under 1e-26."""
        mean, live = float(self.expected @ self.means), self.means > 0
        if self.expected.sum() < MANY_TERMS or not mean:
            return 0.0
        means, counts = self.means[live], self.expected[live]
        spreads = (self.variances[live] + np.minimum(step**2 / 4, step * means)) / means**2

        def cumulant(t: Array) -> Array:
            # Bennett's bound for each term, of which one may be missing from the lattice.
            drops = np.outer(t, means / mean)
            each = drops + np.log1p(spreads * (np.expm1(-drops) + drops))
            total = each @ counts if self.fixed else self.terms[0].number.cumulant(each[:, 0])
            return np.asarray(total - np.minimum(each.min(axis=1), 0.0) - t)

        unit = 1 / math.sqrt(self.expected.sum())
        distance = chernoff(lambda t: cumulant(t / unit), -1, 60.0)[0] * unit
        return max(1 - distance, 0.0) * mean

    def _covering(self, step: float, reach: float) -> float:
        """No further than the terms can go."""
        return min(reach, self.whole + (self.most + 1) * step)

    def direct(self, step: float, reach: float) -> Grid:
        top = int(self._covering(step, reach) / step) + 3
        pieces = (
            (spread(term.risk, left, origin, step, top), int(term.most))
            for term, left, origin in zip(self.terms, self.lefts, self.origins.tolist())
        )
        return Grid.of(add_pieces(pieces), self.origin, step, CONVOLVED, self.most, 0)

    def transformed(self, step: float, reach: float, points: int | None = None) -> Grid:
        start = int(self.start(step) / step)
        top = points or max(math.ceil(self._covering(step, reach) / step) - start + 3, 64)
        window = DampedSum(start, top)  # while it lives, the grid needs less fresh memory
        piece, noise = window.of_sum(
            (spread(term.risk, left, origin, step, top), term.number, term.expected)
            for term, left, origin in zip(self.terms, self.lefts, self.origins.tolist())
        )
        unlisted = sum(term.unlisted for term in self.terms)
        noise = noise._replace(size=noise.size + unlisted, clear=noise.clear + 30 * unlisted)
        return Grid.of(piece, self.origin + start * step, step, noise, self.most, start)

    def grid(self, step: float, reach: float, most: float = _DIRECT_WORK) -> Grid:
        work = self.additions * (self._covering(step, reach) / step) ** 2
        return (self.direct if self.fixed and work < most else self.transformed)(step, reach)

    def finer(self, step: float, top: float) -> Grid | None:
        reach = top - self.origin
        fits = step >= self.least_step and (reach - self.start(step)) / step <= MAX_GRID_POINTS
        return self.grid(step, reach, _DIRECT_WORK / 10) if fits else None

    @property
    def usual_points(self) -> int:
        if self.fixed and self.additions <= _FEW_ADDITIONS:
            return _DIRECT_POINTS // (1 if self.additions <= _FEW_ADDITIONS // 2 else 2)
        if not isinstance(self.terms[0].number, PanjerCount):  # one pass for each possible count
            return _FEWEST_POINTS
        return min(max(_TRANSFORMED_POINTS // len(self.terms), _FEWEST_POINTS), _USUAL_POINTS)

    def step_for(self, width: float, points: int) -> float:
        step = round_step(max(width / points, self.least_step, least_step(width)))
        return self.step * math.ceil(step / self.step) if self.step else step

    def first(self, points: int | None) -> Grid:
        start = self.start(self.step or 0.0)
        width = min(self.reach, self.whole) - start or self.step or 1.0
        if points:
            return self.transformed(self.step or self.step_for(width, points), 0.0, points)
        if not self.step:
            width = width if self.fixed and self.additions <= _FEW_ADDITIONS else 2 * width
            return self.grid(self.step_for(width, self.usual_points), start + width)
        if width / self.step > MAX_GRID_POINTS:
            raise _step_too_small(self.step, width)
        # The user's own lattice goes as far as it can at little cost.
        needed = width / self.step
        count = min(max(2 * needed, min(16 * needed, 2**20), _FEWEST_POINTS), MAX_GRID_POINTS)
        return self.grid(self.step, start + count * self.step)

    def wider(self, last: Grid, reach: float) -> Grid | None:
        """The next grid, or None if no grid would see further."""
        if last.drowned and last.noise == CONVOLVED.size:
            return None
        in_tail = last.drowned or last.beyond < _FAR
        if not (in_tail and self.fixed):
            width = self._covering(last.step, reach) - (last.origin - self.origin)
            points = min(self.usual_points, _USUAL_POINTS // 2)
            step = max(self.step_for(width, points), last.step)
            return None if last.drowned else self.grid(step, reach)
        if self.additions > _MANY_ADDITIONS:
            return None
        points = self.usual_points // 4 if self.additions <= _FEW_ADDITIONS else _FAR_POINTS
        grid = self.direct(max(self.step_for(min(reach, self.whole), points), last.step), reach)
        # With many terms a coarse lattice is mostly noise.
        area = last.unseen if math.isfinite(last.unseen) else last.beyond * (last.top - self.origin)
        return grid if grid.gap(np.array([last.top]))[0] < area / 2 else None

    def climb(self, points: int | None) -> list[Grid]:
        grids = [self.first(points)]
        depth = _CHOSEN_DEPTH * min(self.expected.sum(), 1.0) if points else _DIRECT_DEPTH
        start, width = grids[0].origin - self.origin, 0.0
        for _ in range(_MAX_GRIDS):
            last = grids[-1]
            width = _GROWTH * max(last.top - grids[0].origin, width / 2)
            if (
                last.beyond <= depth
                or width > 1e280
                or not (grid := self.wider(last, start + width))
            ):
                break
            if grid.top > last.top + grid.step:
                grids.append(grid)
            elif not grid.noise or grid.beyond < 1e-3:
                break
        return grids

    def sources(self) -> list[ErrorSource]:
        sources: list[ErrorSource] = []
        for heavy in (False, True):
            lumps = [
                (term.expected * left.lost, term.risk._median - left.cut)
                for term, left in zip(self.terms, self.lefts)
                if left.lost and (left.mass > 10 * RARITY) == heavy
            ]
            if lumps:
                sources.append(Lumped(sum(lost for lost, _ in lumps), min(d for _, d in lumps)))
        enclosed = tuple(
            (term.risk, term.expected, self.origin - origin)
            for term, origin in zip(self.terms, self.origins.tolist())
            if term.risk._accuracy.enclosed
        )
        if enclosed:
            most = sum(term.most for term in self.terms if term.risk._accuracy.enclosed)
            count = self.terms[0].number
            is_plain = not self.fixed and isinstance(count, PanjerCount) and count.contagion <= 0
            sources.append((InheritedByClaims if is_plain else Inherited)(enclosed, most))
        return sources

    def large_terms(self, top: float) -> list[LargeTerm]:
        excess = top - self.origin - float(self.expected @ self.means)
        usual = self.origins + self.means * self.fixed
        return [
            LargeTerm(term.risk, excess + own, term.expected)
            for term, own in zip(self.terms, usual.tolist())
        ]


def lattice_sum(
    terms: Sequence[Term],
    facts: Facts,
    step: float | None,
    points: int | None = None,
    *,
    fixed: bool = True,
    mirrored: bool = False,
    fineness: float = 1.0,
) -> Estimate:
    """With neither a `step` nor `points`, the lattices are refined to meet the error target.

    For a sum that will be `mirrored`, the target applies to the left tail.
    """
    lattices = _Lattices(terms, fixed, step)
    parts = [(term.expected, term.risk._accuracy) for term in terms]
    floors = (sum(count * accuracy.floor[side] for count, accuracy in parts) for side in (0, 1))
    cancelled = float(np.abs(lattices.origins) @ lattices.expected) - abs(lattices.origin)
    accuracy = Accuracy(
        max(accuracy.kind for _, accuracy in parts), shift=4 * EPS * cancelled, floor=Floor(*floors)
    )
    return estimate(
        lattices.climb(points),
        None if step or points else lattices.finer,
        facts,
        accuracy,
        lattices.sources(),
        lattices.large_terms,
        CHECKED[not mirrored],
        fineness,
    )

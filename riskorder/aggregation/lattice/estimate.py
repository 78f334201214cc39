"""From grids to an estimate: make them fine enough for the error target, and join them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from riskorder.aggregation.lattice.grids import Grid
from riskorder.aggregation.lattice.joining import JoinedGrids
from riskorder.aggregation.refinement import CHECKED, excess, quantile_blur, refined
from riskorder.numerics.lattice import round_step
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import FarTail, LargeTerm
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk

#: A grid with this step that reaches this amount, or None if there is none to be had.
Finer = Callable[[float, float], Grid | None]
_USUAL_POINTS = 2**18  # an FFT of this size takes milliseconds
_MOST_POINTS = 2**21  # and one of this size 200 MB


@attrs.frozen(slots=False, eq=False)
class Spreading(ErrorSource):
    """The terms were spread onto lattices."""

    joined: JoinedGrids
    is_chosen: bool = False  # by the user; any other step is as small as can be afforded

    def errors(self, estimate: Risk, d: Array) -> Errors:
        misplaced = estimate._accuracy.slack(d) * self.joined.sf(d)
        return Errors(*self.joined.errors(d)).widened(misplaced)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        tails = np.minimum(levels.below, levels.above)
        blur = quantile_blur(estimate._sf, x, self.joined.steps(x), self.joined.deviations(x))
        return self.joined.errors(x)[0] / tails + np.maximum(blur, self.joined.resolution(x))

    def remedies(self, levels: Levels) -> list[str]:
        return ["pass a smaller step= to the sum or compound risk, or none"] * self.is_chosen


def least_step(*amounts: float) -> float:
    """A finer step would make neighbouring atoms near these amounts count as one."""
    return max(64 * EPS * max(map(abs, amounts)), 1e-280)


def _finer_grid(
    joined: JoinedGrids,
    body: DiscreteRisk,
    facts: Facts,
    finer: Finer,
    levels: Levels,
    fineness: float,
) -> Grid | None:
    """A grid that mends the highest level which misses half the target, and more if it can."""
    x = body._quantile(levels)
    errors = Spreading(joined).likely_error(body, levels, x)
    factors = excess(errors, x - body._median, fineness)
    missed = (factors > 1) & (levels.above < (facts.lowest.sf if facts.lowest else 1.0))
    if not missed.any():
        return None
    steps = joined.steps(x[missed])
    # Part of the error falls with the step, and part with its square.
    share = np.maximum(1 / factors[missed], 1e-3)
    needed = steps * np.minimum(np.sqrt(share), share * errors[missed] / steps).clip(1e-5, 0.5)
    start, highest = float(body.values[0]), float(x[missed][-1])
    width = 1.5 * (highest - start) + 4 * steps[-1] * np.sqrt(joined.grids[0].terms)
    step = round_step(min(needed[-1], max(needed.min(), width / _USUAL_POINTS)) / 2.5)
    step = max(step, round_step(max(width / _MOST_POINTS, least_step(start, highest))))
    return finer(step, start + width) if step < steps[-1] else None


def estimate(
    grids: list[Grid],
    finer: Finer | None,
    facts: Facts,
    accuracy: Accuracy,
    sources: Sequence[ErrorSource] = (),
    large_terms: Callable[[float], Iterable[LargeTerm]] = lambda _: (),
    levels: Levels = CHECKED[1],
    fineness: float = 1.0,
) -> Estimate:
    """`large_terms` gives each term with the amount that takes the sum to a point alone."""

    def with_finer(
        law: tuple[JoinedGrids, DiscreteRisk],
    ) -> tuple[JoinedGrids, DiscreteRisk] | None:
        grid = _finer_grid(*law, facts, finer, levels, fineness) if finer else None
        return JoinedGrids.of(_in_order([grid, *law[0].grids]), facts, accuracy) if grid else None

    joined, body = refined(JoinedGrids.of(grids, facts, accuracy), with_finer)
    far, end = None, float(body.values[-1])
    if end < facts.support[1]:
        far = FarTail.fitted(
            end, float(body.probabilities[-1]), joined.last.unseen, large_terms(end)
        )
    tail = ", coarser in the tail" if joined.bridges else ""
    method = f"lattice of step {joined.grids[0].step:g}{tail}"
    return fit(body, far, facts, (Spreading(joined, not finer), *sources), method)


def _in_order(grids: list[Grid]) -> list[Grid]:
    """From fine to coarse, without those that a finer one covers."""
    kept: list[Grid] = []
    for grid in sorted(grids, key=lambda grid: grid.step):
        if not kept or grid.top > kept[-1].top + grid.step:
            kept.append(grid)
    return kept

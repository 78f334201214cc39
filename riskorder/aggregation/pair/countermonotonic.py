"""The total of a countermonotonic pair that is not a table."""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.exact.outcomes import outcome_weights
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.simplified import Smoothed
from riskorder.dependence.extremes import Countermonotonic
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.errors import UndecidedError
from riskorder.numerics.atoms import masses_between, running_sum, tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.combinations.base import summed_ends
from riskorder.risks.combinations.covariances import jump_levels
from riskorder.risks.discrete import from_atoms, table_of
from riskorder.risks.fallbacks import has_infinite_mean, has_infinite_variance

# Logits of the common level: a tail changes by 0.1% a cell in the body, and by 10% at the ends.
_EDGES = 8 * np.sinh(np.linspace(-1, 1, 2**16 + 1) * math.asinh(640 / 8))


def is_offset(x: Risk, y: Risk, right: bool, power: int) -> bool:
    """Whether a heavy tail of x is outweighed by the opposite tail of y, which comes with it."""
    if math.isfinite(y.support()[not right]) or not has_infinite_variance(x, right):
        return False
    far = Levels.from_logits(np.array([50.0, 100.0, 200.0]) * (1 if right else -1))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        ratios = np.abs(y._quantile(far.mirrored()) / x._quantile(far))
    ratios = ratios[~np.isnan(ratios)]
    if len(ratios) and ((ratios > 1.001).all() or (ratios < 0.999).all()):
        return bool(ratios[0] > 1)
    if power == 2 or has_infinite_mean(x, right):
        raise UndecidedError(
            f"the heavy tails of {x!r} and {y!r} offset each other, and what is left of them "
            "cannot be told; bound one of them with .layer()"
        )
    return False


class _Cells(NamedTuple):
    """Cells of the common level, each with two Gauss points and the range of the sum in it."""

    values: Array
    masses: Array
    lows: Array
    highs: Array
    edges: Levels

    @classmethod
    def of(cls, x: Risk, y: Risk) -> _Cells:
        kinks = [jump_levels(x).logits(), -jump_levels(y).logits()]
        z = np.unique(np.clip(np.concatenate([_EDGES, *kinks]), _EDGES[0], _EDGES[-1]))
        # A hair inside each cell, so that a jump at its edge belongs to one side only.
        hair = np.minimum(np.diff(z) / 4, 1e-11)
        gauss = z[:-1] + np.diff(z) * (0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3))
        levels = Levels.from_logits(np.concatenate([z[:-1] + hair, z[1:] - hair, *gauss]))
        rising = np.clip(x._quantile(levels), -1e280, 1e280).reshape(4, -1)
        falling = np.clip(y._quantile(levels.mirrored()), -1e280, 1e280).reshape(4, -1)
        edges, shares = Levels.from_logits(z), (levels.below * levels.above).reshape(4, -1)[2:]
        masses = masses_between(edges.below, edges.above)[1:-1] * (shares / shares.sum(axis=0))
        lows, highs = rising[0] + falling[1], rising[1] + falling[0]
        return cls((rising + falling)[2:], masses, lows, highs, edges)


class _Weights(NamedTuple):
    """The cells' weights by one of their ends, summed from either side."""

    ends: Array
    before: Array
    after: Array

    @classmethod
    def of(cls, ends: Array, weights: Array) -> _Weights:
        order = np.argsort(ends)
        before = np.append(0.0, running_sum(weights[order]))
        return cls(ends[order], before, np.append(tail_sums(weights[order]), 0.0))


@attrs.frozen(slots=False, eq=False)
class _Straddles(ErrorSource):
    """Only a cell whose sums lie on both sides of the retention can get its premium wrong."""

    by_low: _Weights
    by_high: _Weights
    missed: float  # of the mean: what lies beyond the cells, or in a jump that no edge marks

    def errors(self, estimate: Risk, d: Array) -> Errors:
        begun = np.searchsorted(self.by_low.ends, d, "left")
        ended = np.searchsorted(self.by_high.ends, d, "right")
        # Those begun and not ended, counted from the side where less cancels.
        straddling = np.where(
            self.by_low.before[begun] < self.by_high.after[ended],
            self.by_low.before[begun] - self.by_high.before[ended],
            self.by_high.after[ended] - self.by_low.after[begun],
        )
        rule = 1e-8 * np.abs(estimate._premium_curve(d))
        return Errors.none(len(d)).widened(np.maximum(straddling, 0.0) + rule + self.missed)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        values = estimate._kinks()
        at = np.searchsorted(values, x).clip(1, len(values) - 2)
        spacing = np.minimum(values[at + 1] - values[at], values[at] - values[at - 1])
        return np.asarray(super().likely_error(estimate, levels, x) + spacing / 2)


def _is_slow(risk: Risk) -> bool:
    return risk._inverts_quantiles and not table_of(risk)


def _quick(risk: Risk) -> Risk:
    return Smoothed.of(risk) if _is_slow(risk) else risk


def opposite_support(x: Risk, y: Risk) -> tuple[float, float]:
    """The cells bound the sum more tightly than the marginals' ends, which never meet."""
    low, high = summed_ends([x, y])
    if any(r._needs_engine or _is_slow(r) or not r._has_tight_support for r in (x, y)):
        return low, high
    cells = _Cells.of(x, y)
    return (
        max(float(cells.lows.min()), low) if math.isfinite(low) else low,
        min(float(cells.highs.max()), high) if math.isfinite(high) else high,
    )


def opposite_sum(x: Risk, y: Risk, facts: Facts) -> Estimate:
    used = [_quick(x), _quick(y)]
    values, masses, lows, highs, _ = _Cells.of(*used)
    accuracy = Accuracy(max(x._accuracy.kind, y._accuracy.kind))
    body, missed = from_atoms(values.ravel(), masses.ravel(), accuracy), 0.0
    if math.isfinite(facts.mean):
        missed = abs(facts.mean - body.mean())
        missed *= missed > 1e-11 * float(np.abs(body.values) @ body.probabilities)  # not rounding
        # What lies beyond the last cells is too small to show in the mean, but not in the tail.
        ends = Levels.from_logits(_EDGES[[0, -1]])
        missed += 2 * float(ends.below[0]) * sum(np.abs(r._quantile(ends)).sum() for r in used)
    weights = masses.sum(axis=0) * np.maximum(highs - lows, 0.0) / 4
    source = _Straddles(_Weights.of(lows, weights), _Weights.of(highs, weights), missed)
    method = f"quadrature on {len(lows):,} cells of the common level"
    sources = source, *Displaced.of([(x, used[0], 1), (y, used[1], 1)], rise_together=False)
    return fit(body, None, facts, sources, method)


class CountermonotonicPair(Engine):
    def suits(self) -> bool:
        return isinstance(self.dependence, Countermonotonic)

    def law(self, facts: Facts) -> Risk:
        return opposite_sum(self.marginals[0], self.marginals[1], facts)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        """A cell's weight falls on its own levels for one risk, and their mirror for the other."""
        cells = _Cells.of(*map(_quick, self.marginals))
        masses, weights = cells.masses.ravel(), np.zeros(cells.masses.size)
        weights[masses > 0] = outcome_weights(
            cells.values.ravel()[masses > 0], masses[masses > 0], g
        )
        weights, (below, above, *_) = weights.reshape(2, -1).sum(axis=0), cells.edges
        return [
            Derived.of(np.r_[1.0, above[1:-1], 0.0], weights, g),
            Derived.of(np.r_[1.0, below[-2:0:-1], 0.0], weights[::-1], g),
        ]

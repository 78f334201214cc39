"""The factor of Gaussian and Student t copulas."""

from __future__ import annotations

import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import special

from riskorder.dependence.factors.base import (
    COARSE,
    FINE,
    Factor,
    Measure,
    Precision,
    log_gamma_measure,
)
from riskorder.numerics.elliptical import scores
from riskorder.numerics.gauss_rules import gauss_rules
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers

# A risk whose score is further than this from its threshold hardly feels a change of scale.
_FELT = 3.5


@attrs.frozen(eq=False)
class NormalFactor(Factor):
    """Risk i has the score (loadings[i] Z + noise) / W. `given_scale` fixes W at `scale`."""

    loadings: Array
    df: float = math.inf
    scale: float = 1.0
    _unit: float = attrs.field()  # states in one deviation of Z

    @_unit.default
    def _steepest(self) -> float:
        largest = float(np.abs(self.loadings).max())
        return largest / math.sqrt((1 - largest) * (1 + largest))

    @property
    def precision(self) -> Precision:
        return FINE if math.isinf(self.df) else COARSE

    @property
    def deviation(self) -> float:
        return self._unit

    @property
    def raises_all(self) -> bool:
        return math.isinf(self.df) and bool(self.loadings.min() >= 0 or self.loadings.max() <= 0)

    def kinds(self, members: Integers) -> Array:
        return self.loadings[members]

    def tail_index(self, index: float, member: int, right: bool) -> float:
        """Such a risk is about exp(score^2 / (2 index)), whose conditional mean has a formula.

        A small common scale makes it extreme for sure.
        """
        if math.isfinite(self.df):
            return index
        square = float(self.loadings[member]) ** 2
        return 1 + (index - 1) / square if square else math.inf

    def marks(self, levels: Levels, members: Integers) -> Array:
        loadings = self.loadings[members]
        noise = np.sqrt((1 - loadings) * (1 + loadings))
        ends = np.where(levels.in_right_tail, np.inf, -np.inf)
        inner = np.minimum(levels.below, levels.above) > 0
        thresholds = np.where(inner, scores(levels, self.df), ends)
        return np.array([thresholds / noise, loadings / noise / (self._unit or 1.0)])

    def given(self, marks: Array, states: Array) -> Levels:
        excess = np.multiply.outer(marks[1], states)
        excess -= self.scale * marks[0][:, None]
        likely = excess > 0
        tail = special.ndtr(np.copysign(excess, -1.0, out=excess), out=excess)
        below = 1 - tail
        if likely.any():
            return Levels(np.where(likely, tail, below), np.where(likely, below, tail))
        return Levels(below, tail)

    def survival_given(self, marks: Array, states: Array) -> Array:
        excess = np.multiply.outer(marks[1], states)
        excess -= self.scale * marks[0][:, None]
        return np.asarray(special.ndtr(excess, out=excess))

    def measure(self, speed: float, precision: Precision) -> Measure:
        if not self._unit:
            return np.zeros(1), np.ones(1)
        step = precision.step / math.hypot(1, speed * self._unit)
        count = math.ceil(math.sqrt(2 * precision.depth) / step)
        z = step * np.arange(-count, count + 1)
        weights = np.exp(-z * z / 2)
        return z * self._unit, weights / weights.sum()

    def span(self, marks: Array, depth: float) -> tuple[float, float]:
        thresholds, slopes = marks[:, np.isfinite(marks[0]) & (marks[1] != 0)]
        if not len(slopes):
            return 0.0, 0.0
        centres, reaches = self.scale * thresholds / slopes, math.sqrt(2 * depth) / np.abs(slopes)
        return float((centres - reaches).min()), float((centres + reaches).max())

    def given_scale(
        self, marks: Array, count: float, precision: Precision
    ) -> Iterator[tuple[float, Factor]]:
        if math.isinf(self.df):
            yield 1.0, self
            return
        # A change of W moves the thresholds. Z blurs that, and so does the risks' own noise.
        low, high = self.loadings.min(), self.loadings.max()
        least = min(abs(low), abs(high)) if low * high > 0 else 0.0
        blur = math.sqrt(least**2 + (1 - least**2) / count)
        furthest = np.abs(marks[0]).max(where=np.isfinite(marks[0]), initial=0.0)
        logs, weights = log_gamma_measure(self.df / 2, _FELT / blur / 2, precision)
        scales = np.maximum(np.exp(logs / 2), 1e-300)
        rises = np.diff(logs, prepend=logs[0]) / 2
        length = np.cumsum(rises * np.hypot(np.minimum(furthest * scales, _FELT) / blur, 2))
        for log, weight in zip(*gauss_rules(logs, weights, length / 7, precision.nodes)):
            yield weight, attrs.evolve(self, scale=max(math.exp(log / 2), 1e-300))

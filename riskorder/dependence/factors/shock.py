"""The factor of a common shock, which multiplies each risk's chance of a claim."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from riskorder.dependence.factors.base import Factor, Measure, Precision
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import table_of

# The chances are straight in the factor, but a book's transform is not: this many states span it.
_STATES = 4.0


@attrs.frozen(eq=False)
class ShockFactor(Factor):
    law: Risk

    @property
    def _unit(self) -> float:
        return _STATES / self.law.support()[1]

    def marks(self, levels: Levels, members: Integers) -> Array:
        # Level 0 is passed whatever the shock.
        return np.array([levels.above / self._unit * (levels.below > 0), levels.below == 0])

    def given(self, marks: Array, states: Array) -> Levels:
        above = np.minimum(np.multiply.outer(marks[0], states) + marks[1][:, None], 1.0)
        return Levels(1 - above, above)

    def measure(self, speed: float, precision: Precision) -> Measure:
        if table := table_of(self.law):
            return table.values * self._unit, table.probabilities
        # Gauss rules in the logit of the level, between the levels at which the law has a kink.
        step = min(0.05, 2 / max(speed, 1.0))
        outwards = np.r_[0:12:step, 12 : precision.depth + 1 : 10 * step]
        kinks = self.law._at_kinks.logits()
        edges = np.unique(np.r_[-outwards, outwards, kinks[np.abs(kinks) < precision.depth]])
        nodes, shares = special.roots_sh_legendre(4)
        levels = Levels.from_logits((edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel())
        weights = np.outer(np.diff(edges), shares).ravel() * levels.below * levels.above
        states = np.maximum.accumulate(self.law._quantile(levels)) * self._unit
        return states, weights / weights.sum()

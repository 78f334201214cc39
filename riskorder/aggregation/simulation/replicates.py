"""Each replicate's own quantiles and tail values, for comparing totals on common draws.

Two totals of as many risks, with one seed and size, use the same uniform numbers. Much of their
error is then common, and the differences within each replicate show what is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array

# Logits, which hold the levels from 0.001 to 0.99999. Tail values are straight between them to
# 1e-5.
_LOGITS = np.arange(-700, 1160) / 100


class Replicates(NamedTuple):
    """Arrays have a row for each replicate, and a column for each of `_LOGITS`."""

    draws: tuple[int, int, int]  # the seed, the number of risks and the size of a replicate
    quantiles: Array
    tail_values: Array

    @classmethod
    def of(
        cls, runs: Sequence[tuple[Array, Array]], beyond: float, seed: int, risks: int
    ) -> Replicates:
        """From rising sums with their masses, and the premium that their caps leave out."""
        tails, quantiles, tail_values = special.expit(-_LOGITS), [], []
        for sums, masses in runs:
            falling, passed = sums[::-1], np.cumsum(masses[::-1])
            at = np.searchsorted(passed, tails).clip(max=len(sums) - 1)
            areas = np.cumsum(falling * masses[::-1])[at] - (passed[at] - tails) * falling[at]
            quantiles.append(falling[at])
            tail_values.append((areas + beyond) / tails)
        return cls((seed, risks, len(runs[0][0])), np.array(quantiles), np.array(tail_values))

    def at(self, levels: Levels, by_tail_value: bool) -> Array | None:
        """None if a level lies outside those that were kept."""
        logits, rows = levels.logits(), self.tail_values if by_tail_value else self.quantiles
        if logits.min() < _LOGITS[0] or logits.max() > _LOGITS[-1] or not np.isfinite(rows).all():
            return None
        return np.array([np.interp(logits, _LOGITS, row) for row in rows])

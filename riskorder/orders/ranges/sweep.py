"""Several risks' bands on one grid of levels, which is made finer where a question needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Bounds, Mask
from riskorder.orders.ranges.bands import MOST_LEVELS, Band, Reader, on_common_draws
from riskorder.orders.ranges.levels import DEEPEST, LevelRange, joined
from riskorder.risks.accuracy import combined

# Logits. An approximate total's bounds say nothing beyond tails of 1e-13.
_DEEPEST_ENCLOSED = 30.0
_ROUNDS = 8  # each cuts a cell into eight, down to a logit of 1e-9
_PARTS = 8  # of a cell: a call costs more than its levels, so halving would be slower


class Sweep:
    def __init__(self, readers: Sequence[Reader], span: LevelRange) -> None:
        self.readers, self.by_tail_value = readers, readers[0].by_tail_value
        self._accuracy = combined(reader.risk._accuracy for reader in readers).rounded(
            drift=2 * EPS
        )
        self.levels = span.grid(deepest := depth_for(readers))
        self.bands = [reader.on_grid(span, deepest) for reader in readers]

    def add(self, levels: Levels) -> None:
        self.levels, order = joined(self.levels, levels)
        self.bands = [
            band.joined(reader(levels), order) for reader, band in zip(self.readers, self.bands)
        ]

    def pair(self, i: int, j: int) -> list[Band]:
        """The bands by which two of the risks are compared."""
        bands = [self.bands[i], self.bands[j]]
        return on_common_draws([self.readers[i], self.readers[j]], bands, self.levels) or bands

    def cells(self, band: Band) -> Bounds:
        return band.cells(self.levels, self.by_tail_value)

    def is_below(self, first: Band, second: Band, tolerance: float = 0.0) -> Mask:
        """The cells in which the first is nowhere above the second."""
        upper, lower = self.cells(first)[1], self.cells(second)[0]
        if (
            not self.by_tail_value
        ):  # quantiles on one atom tie, though their bands hold its rounding
            sizes = np.abs(np.nan_to_num(first.value[1:], posinf=0.0, neginf=0.0))
            lower = (
                lower + 2 * (self._accuracy.slack(sizes) + 2 * EPS * sizes) + self._accuracy.shift
            )
        return np.asarray((upper <= lower + tolerance).all(axis=0))

    def is_coarse(self, bands: Sequence[Band]) -> Mask:
        """The cells in which these bands are, together, a tenth wider than at their ends."""
        with np.errstate(invalid="ignore"):
            inside = sum((upper - lower).max(axis=0) for lower, upper in map(self.cells, bands))
            widths = np.sum([band.high - band.low for band in bands], axis=0)
            return np.asarray(inside > 1.1 * np.maximum(widths[1:], widths[:-1]))

    def refine(self, wanted: Callable[[], Mask]) -> None:
        """Cut up the `wanted` cells until there are none, or they are too narrow or too many."""
        most = MOST_LEVELS * (1 if any(reader.is_simulated for reader in self.readers) else 16)
        for _ in range(_ROUNDS):
            logits = self.levels.logits()
            with np.errstate(invalid="ignore"):
                widths = np.diff(logits)
            cells = np.flatnonzero(wanted() & np.isfinite(widths) & (widths > 0))
            if not len(cells) or (parts := min(_PARTS, 1 + (most - len(logits)) // len(cells))) < 2:
                break
            inner = logits[cells, None] + np.outer(widths[cells], np.arange(1, parts) / parts)
            self.add(Levels.from_logits(inner.ravel()))


def depth_for(readers: Iterable[Reader]) -> float:
    has_formulas = all(own.risk._accuracy.exact and own.risk._has_formulas for own in readers)
    return DEEPEST if has_formulas else _DEEPEST_ENCLOSED

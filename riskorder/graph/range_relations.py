"""Settle every pair of scenarios over a range of levels.

Even a theorem needs the totals here, to show that they differ within the range. So all bands are
read first, on one grid, and set against each other at once. Theorems are looked for on demand, and
for the pairs that this leaves open.
"""

from __future__ import annotations

import contextlib

import attrs
import numpy as np

from riskorder.errors import RiskOrderError, TooLargeError
from riskorder.graph.relations import Relations
from riskorder.graph.screening import exceeds
from riskorder.graph.work import Work
from riskorder.orders.compare import Question
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.ranges.bands import Reader
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.ranges.sweep import Sweep, depth_for
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk


class RangeRelations(Relations):
    span: LevelRange

    def __init__(self, order: Order, span: LevelRange) -> None:
        super().__init__(order)
        self.span = span

    def _blank(self) -> Relations:
        return RangeRelations(self.order, self.span)

    def _readers(self) -> dict[int, Reader]:
        """Of the totals whose bands can be part of a proof."""
        readers = {}
        for i in range(len(self.scenarios)):
            if isinstance(total := self.total(i), Risk):
                with contextlib.suppress(RiskOrderError):
                    reader = Reader.of(total, self.order is Order.STOP_LOSS)
                    band = reader.on_grid(self.span, depth_for([reader]))
                    if reader.is_sure and np.isfinite(band.value).all():
                        readers[i] = reader
        return readers

    def _screen(self, old: int, work: Work) -> None:
        self._fetch_totals(range(len(self.scenarios)), work)
        self.precedes, self.screened = (
            np.eye(len(self.scenarios), dtype=bool),
            self.screened & False,
        )
        if readers := self._readers():
            sweep = Sweep(list(readers.values()), self.span)
            at = np.ix_(list(readers), list(readers))
            higher = exceeds([(band.low, band.high) for band in sweep.bands])
            may_be_higher = exceeds(
                [(up.ravel(), low.ravel()) for low, up in map(sweep.cells, sweep.bands)]
            )
            self.precedes[at] |= ~may_be_higher & higher.T
            self.screened[at] = (higher & higher.T) | (self.precedes ^ self.precedes.T)[at]
        for (i, j), found in list(self.found.items()):
            self._record(i, j, found)

    def theorem(self, i: int, j: int) -> Comparison | None:
        return None

    def computed(self, i: int, j: int) -> Comparison:
        def totals() -> tuple[Risk, Risk]:
            first, second = self.total(i), self.total(j)
            if isinstance(first, str) or isinstance(second, str):
                why = first if isinstance(first, str) else second
                raise TooLargeError(f"a total is out of reach: {why}")
            return first, second

        try:
            question = Question(self.scenarios[i], self.scenarios[j], self.order, self.span)
            return question.over_range(totals)
        except RiskOrderError as error:
            found = undecided(self.order, f"The comparison failed: {error}.")
            return attrs.evolve(found, levels=(self.span.start, self.span.stop))

    def direct(self, i: int, j: int) -> Comparison | None:
        if (known := self.recorded(i, j)) is not None:
            return known
        found = self.computed(i, j)
        return found if found.proven or self.screened[i, j] or i == j else None

    def screened_edge(self, low: int, high: int) -> Comparison:
        return self.computed(low, high)

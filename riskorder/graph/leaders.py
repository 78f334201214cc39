"""Which scenario has the largest tail value at each level.

A scenario is out of the running in a cell of levels if another's band lies above its own
throughout. The cells in which the field changes are cut up until the change is located. A theorem
that holds whatever the data takes out a scenario too, since the errors of the two then do not
matter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
from scipy import special

from riskorder.errors import RiskOrderError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Mask
from riskorder.orders.compare import Question, Scenario, is_sampled
from riskorder.orders.ranges.bands import Band, Reader
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.ranges.sweep import Sweep, depth_for
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.sampling import sample_size, tail_value_errors
from riskorder.values import cached_property

# Standard errors of a sample that hold its tail values, at all levels at once, 99 times in 100.
_SAMPLING_MARGIN = 3.2
_MOST_THEOREMS = 30  # scenarios in the running, among which theorems are looked for
# Logits. Two exact laws are told apart at their crossing down to about this width.
_SLIVER = 1e-7

_SHORTEST_TIE = 1e-4  # a shorter one only says that a crossing is known to four digits


@attrs.frozen
class LevelStretch:
    """Levels on which the same scenarios have the largest tail value-at-risk.

    Attributes
    ----------
    start, stop
        Its lowest and highest levels.
    names
        The one scenario, or the few that cannot be told apart there, in the order added.
    """

    start: float
    stop: float
    names: tuple[Hashable, ...]


def without_short_ties(given: Sequence[LevelStretch], shortest: float) -> tuple[LevelStretch, ...]:
    """A tie in which the lead passes on, within so many logits, is split between its neighbours."""
    merged = list(given[:1])
    for own, after in itertools.zip_longest(given[1:], given[2:]):
        last = merged.pop()
        is_passing = (
            after and set(own.names) == {*last.names, *after.names} and last.names != after.names
        )
        if is_passing and special.logit(own.stop) - special.logit(own.start) < shortest:
            merged.append(attrs.evolve(last, stop=(own.start + own.stop) / 2))
        else:
            merged += [last, attrs.evolve(own, start=last.stop)]
    return tuple(merged)


class _SampleReader(Reader):
    """Its bands also hold the law behind the sample."""

    def __call__(self, levels: Levels) -> Band:
        errors = _SAMPLING_MARGIN * tail_value_errors(self.risk, levels)
        return super().__call__(levels).widened(errors, errors)


def _reader(total: Risk | str, span: LevelRange) -> Reader | None:
    if isinstance(total, str):
        return None
    try:
        reader = Reader.of(total, by_tail_value=True)
        if math.isfinite(sample_size(total)):
            reader = _SampleReader(reader.risk, True, reader.check)
        reader.on_grid(span, depth_for([reader]))
    except RiskOrderError:
        return None
    return reader


class Leaders:
    """A scenario whose tail values are out of reach stays in the running, unless a theorem
    helps."""

    def __init__(
        self,
        names: Sequence[Hashable],
        scenarios: Sequence[Scenario],
        totals: Sequence[Risk | str],
        span: LevelRange,
    ) -> None:
        self.names, self.scenarios, self.span = names, scenarios, span
        readers = (_reader(total, span) for total in totals)
        self.readers = {i: reader for i, reader in enumerate(readers) if reader}
        self.known = list(self.readers)
        self.sweep = Sweep(list(self.readers.values()), span) if self.known else None

    @staticmethod
    def _running(sweep: Sweep) -> tuple[Mask, Mask]:
        """A row for each risk: whether it may be the largest at each level, and in each cell."""
        low, high = (np.array([band[side] for band in sweep.bands]) for side in (1, 2))
        lower, upper = np.array(list(map(sweep.cells, sweep.bands))).swapaxes(0, 1)
        at_levels, in_cells = high >= low.max(axis=0), np.ones(lower[:, 0].shape, dtype=bool)
        for end in (0, 1):  # against the best at either end of each cell
            best = np.take_along_axis(lower, lower[:, [end]].argmax(axis=0)[None], axis=0)
            in_cells &= ~((upper < best).any(axis=1) & (upper <= best).all(axis=1))
        simulated = [
            i for i, own in enumerate(sweep.readers) if own.is_simulated and in_cells[i].any()
        ]
        for i, j in itertools.permutations(simulated, 2):
            first, second = sweep.pair(i, j)
            at_levels[i] &= first.signs(second) >= 0
            in_cells[i] &= ~sweep.is_below(first, second)
        return at_levels, in_cells

    @staticmethod
    def _is_unsettled(sweep: Sweep) -> Mask:
        at_levels, in_cells = Leaders._running(sweep)
        changes = (at_levels[:, 1:] != at_levels[:, :-1]).any(axis=0)
        hides_one = (in_cells & ~at_levels[:, 1:]).any(axis=0)
        with np.errstate(invalid="ignore"):
            is_wide = np.diff(sweep.levels.logits()) >= _SLIVER
        return np.asarray(is_wide & (changes | (hides_one & sweep.is_coarse(sweep.bands))))

    def _is_at_most(self, i: int, j: int) -> bool:
        question = Question(self.scenarios[i], self.scenarios[j], Order.STOP_LOSS)
        try:
            if not question.forward or question.backward:
                return False
        except RiskOrderError:
            return False
        return (
            not (is_sampled(question.a) or is_sampled(question.b)) or question.holds_for_any_data()
        )

    def _field(self) -> tuple[Levels, Mask]:
        """Levels, and a row for each scenario: whether it is in the running between them."""
        levels, field = self.span.ends, np.ones((len(self.names), 1), dtype=bool)
        ties = np.full(field.shape, np.nan)
        if sweep := self.sweep:
            running = self._running(sweep)[1].any(axis=1)
            rivals = list(itertools.compress(self.known, running))
            sweep = Sweep([self.readers[i] for i in rivals], self.span)
            sweep.refine(lambda: self._is_unsettled(sweep))
            levels, in_cells = sweep.levels, self._running(sweep)[1]
            with np.errstate(invalid="ignore"):
                is_sliver = np.diff(levels.logits()) < _SLIVER
            field = np.ones((len(self.names), len(is_sliver)), dtype=bool)
            field[self.known], ties = False, np.full(field.shape, np.nan)
            field[rivals] = in_cells
            for i, band in zip(rivals, sweep.bands):
                ties[i] = band.value[1:] if not self.readers[i].risk._accuracy.enclosed else np.nan
            if not is_sliver.all():
                kept = np.flatnonzero(~is_sliver)
                field, ties = field[:, kept], ties[:, kept]
                levels = levels.select(np.r_[0, kept[1:], len(is_sliver)])
        if len(rivals := np.flatnonzero(field.any(axis=1)).tolist()) <= _MOST_THEOREMS:
            before = field.copy()
            for i, j in itertools.permutations(rivals, 2):
                shared = before[i] & before[j] & ~np.isclose(ties[i], ties[j], 1e-12, 0)
                if shared.any() and self._is_at_most(i, j):
                    field[i] &= ~shared
        return levels, field

    @cached_property
    def stretches(self) -> tuple[LevelStretch, ...]:
        if not self.names:
            return ()
        levels, field = self._field()
        starts = np.flatnonzero(np.append(True, (field[:, 1:] != field[:, :-1]).any(axis=0)))
        ends = levels.below[np.append(starts, -1)].tolist()
        stretches = [
            LevelStretch(start, stop, tuple(itertools.compress(self.names, field[:, k])))
            for k, start, stop in zip(starts, ends, ends[1:])
            if start < stop or len(starts) == 1  # the others lie beyond the last float below 1
        ]
        return without_short_ties(stretches, _SHORTEST_TIE)

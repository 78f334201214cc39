"""A range of levels, and the grids that cover it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_levels
from riskorder.inputs.shown import shown
from riskorder.numerics.lattice import complement
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Integers, Mask
from riskorder.orders.terms import Order

# Between neighbouring logits, a tail value's band bulges by 1e-4 of the tail's scale.
_STEP, _CORE = 0.02, 12.0
DEEPEST = 640.0  # the logit of 1e-278, up to which an open end is followed
_OUTER = np.geomspace(_CORE, DEEPEST, 80)
_LOGITS = np.r_[-_OUTER[:0:-1], np.arange(-600, 601) * _STEP, _OUTER[1:]]


class LevelRange(NamedTuple):
    start: float
    stop: float

    @property
    def ends(self) -> Levels:
        """With their complements as they would be typed, so that 0.9 meets an atom of 0.1."""
        return Levels(np.array(self), complement(np.array(self)))

    def holds(self, levels: Levels) -> Mask:
        """Which of these lie strictly inside."""
        first, last = self.ends.logits()
        return np.asarray((levels.logits() > first) & (levels.logits() < last))

    def including(self, levels: Levels) -> Levels:
        """The ends, and those of these that lie between them, in rising order."""
        inner, ends = levels.select(self.holds(levels)), self.ends
        return joined(ends, inner)[0] if self.start < self.stop else ends

    def grid(self, deepest: float) -> Levels:
        return self.including(Levels.from_logits(_LOGITS[np.abs(_LOGITS) <= deepest]))


def joined(first: Levels, second: Levels) -> tuple[Levels, Integers]:
    """Both in rising order without repeats, and where each stood in their concatenation."""
    both = Levels(np.append(first.below, second.below), np.append(first.above, second.above))
    order = np.unique(both.logits(), return_index=True)[1]
    return both.select(order), order


def as_range(levels: object, order: Order = Order.STOP_LOSS) -> LevelRange:
    if order not in (Order.STOP_LOSS, Order.STOCHASTIC):
        raise InvalidInputError(
            f"levels is {shown(levels)}, but the order {order.value!r} has no range of levels; use "
            "'stop_loss' for tail values, or 'stochastic' for quantiles"
        )
    ends = as_levels("levels", levels)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise InvalidInputError(
            f"levels is {shown(levels)}: it must be a lower and a higher level, such as (0.9, "
            "0.999)"
        )
    return LevelRange(*ends.tolist())

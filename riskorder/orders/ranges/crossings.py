"""The levels at which two tail values or quantiles change places."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import Array, Integers
from riskorder.orders.comparison import Comparison
from riskorder.orders.ranges.bands import Reader
from riskorder.orders.ranges.levels import DEEPEST
from riskorder.orders.terms import Level, Order, Relation
from riskorder.risks.base import Risk

MOST_CROSSINGS = 200  # that are located; a table against a continuous law can have one an atom


def crossing_levels(
    readers: Sequence[Reader], before: Array, after: Array, ways: Integers
) -> list[Level]:
    """One between each two of these logits, after which the first risk's gap has the sign given."""

    def gaps(logits: Array, at: Integers) -> Array:
        first, second = (reader.values(Levels.from_logits(logits)) for reader in readers)
        return np.asarray(ways[at] * np.nan_to_num(first - second))

    # Shifted, since the search resolves floats near 0 far too finely.
    low, high = (np.clip(side, -DEEPEST, DEEPEST) + 2 * DEEPEST for side in (before, after))
    found = first_past_zero(lambda z, at: gaps(z - 2 * DEEPEST, at), low, high, strict=True)
    below, above, *_ = Levels.from_logits(found - 2 * DEEPEST)
    return list(map(Level, below.tolist(), above.tolist()))


def ordered_from(a: Risk, b: Risk, found: Comparison) -> tuple[Level, Relation] | None:
    """For two risks that cross in the whole order: the last level at which they do, and their
    relation above it.

    Where the premiums cross at d, the tail values cross between the two risks' levels of d.
    """
    readers = [Reader(risk, found.order is Order.STOP_LOSS) for risk in (a, b)]
    last = np.array(found.crossings[-1:])
    points = np.append(a._before(last), last)
    logits = np.concatenate([risk._levels(points).logits() for risk in (a, b)]).clip(
        -DEEPEST, DEEPEST
    )
    # Beyond the last crossing the gap keeps one sign, which shows best just past it.
    logits = np.append(logits.min() - 1e-6, logits.max() + np.array([1e-6, 1e-3, 0.1, 1.0]))
    first, second = (reader.values(Levels.from_logits(logits)) for reader in readers)
    gaps = np.nan_to_num(first - second)[1:]
    if not (way := int(np.sign(gaps[np.argmax(np.abs(gaps))]))):
        return None
    after = logits[1 + np.argmax(gaps * way > 0)]
    [level] = crossing_levels(readers, logits[:1], np.array([after]), np.array([way]))
    return level, Relation.GREATER if way > 0 else Relation.LESS

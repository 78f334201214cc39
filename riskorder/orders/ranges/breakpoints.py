"""The finitely many levels that settle two exact laws over a range, where there are such.

Between two of a table's cumulative levels, its quantile is constant and its T(q) straight. So the
gap to another table is extreme at those levels. Against any other law it is extreme there, or where
that law's quantile passes an atom. The quantiles of two members of one family cross at most once,
and the gap of their T(q) turns only there.
"""

from __future__ import annotations

import numpy as np

from riskorder.numerics.atoms import masses_between
from riskorder.numerics.levels import Levels
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import EPS, Array
from riskorder.orders.ranges.bands import Reader
from riskorder.orders.ranges.levels import DEEPEST, LevelRange, joined
from riskorder.orders.rules.families import share_a_family
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, table_of
from riskorder.risks.equality import as_affine, same_law


def as_table(reader: Reader, span: LevelRange) -> DiscreteRisk | None:
    """The risk's atoms, if what they leave out is below rounding at these levels."""
    if reader.check or not reader.is_sure or not (table := table_of(reader.risk)):
        return None
    floor, (below, above, *_) = table._accuracy.floor, span.ends
    is_felt = floor.sf > EPS**2 * above[1] or (
        floor.cdf > EPS * below[0] and not reader.by_tail_value
    )
    return None if is_felt else table


def _jumps(table: DiscreteRisk) -> Levels:
    return Levels(table._below[1:-1], table._above[1:-1])


def _around(levels: Levels, rounding: float) -> Levels:
    """Just clear of each level on both sides, so that levels which tie are not told apart."""
    margins = 3 * rounding * np.minimum(levels.below, levels.above)
    return Levels(
        np.append(levels.below - margins, levels.below + margins),
        np.append(levels.above + margins, levels.above - margins),
    )


def _of_two_tables(
    a: DiscreteRisk, b: DiscreteRisk, span: LevelRange, by_tail_value: bool
) -> Levels:
    levels = span.including(joined(_jumps(a), _jumps(b))[0])
    if by_tail_value:
        return levels
    below, above = ((side[1:] + side[:-1]) / 2 for side in levels[:2])
    widths = masses_between(levels.below, levels.above)[1:-1]
    rounding = 2 * (a._accuracy.rounding + b._accuracy.rounding)
    return Levels(below, above).select(widths > rounding * np.minimum(below, above))


def _where_quantiles_cross(a: Risk, b: Risk, span: LevelRange) -> Levels | None:
    """None if they may cross beyond the floats, within the range."""

    def gaps(logits: Array) -> Array:
        first, second = (risk._quantile(Levels.from_logits(logits)) for risk in (a, b))
        return np.asarray(np.nan_to_num(first - second))

    logits = LevelRange(0.0, 1.0).grid(DEEPEST).logits()[1:-1]
    logits = logits[gaps(logits) != 0]
    signs = np.sign(gaps(logits))
    if not len(turns := np.flatnonzero(np.diff(signs))):
        return span.ends if span.start > 0 and span.stop < 1 else None
    ends = logits[turns], logits[turns + 1]
    crossings = first_past_zero(lambda z, at: -signs[turns[at]] * gaps(z), *ends)
    return Levels.from_logits(np.concatenate([crossings, *ends]))  # both sides must be seen


def breakpoints(first: Reader, second: Reader, span: LevelRange) -> Levels | None:
    """Besides the range's ends and grid. None if no finite list settles the two."""
    (a, b), by_tail_value = (first.risk, second.risk), first.by_tail_value
    x, y = (as_table(reader, span) for reader in (first, second))
    if x and y:
        return _of_two_tables(x, y, span, by_tail_value)
    if not ((x or a._accuracy.exact) and (y or b._accuracy.exact)):
        return None
    if table := x or y:
        other = b if x else a
        if span.stop == 1 and not other._has_tight_support:
            return None
        if by_tail_value:
            return joined(_jumps(table), other._levels(table.values))[0]
        if span.start == 0 and not other._has_tight_support:
            return None
        return _around(_jumps(table), table._accuracy.rounding + other._accuracy.rounding)
    (unit_a, _, scale_a), (unit_b, _, scale_b) = as_affine(a), as_affine(b)
    if share_a_family(a, b) or (scale_a * scale_b > 0 and same_law(unit_a, unit_b)):
        return _where_quantiles_cross(a, b, span)
    return None

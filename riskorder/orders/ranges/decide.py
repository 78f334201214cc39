"""Decide an order over a range of levels, from what the theorems give and from the bands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskorder.numerics.types import EPS, Array, Integers, Mask
from riskorder.orders.comparison import Comparison
from riskorder.orders.ranges.bands import CONFIDENCE, Reader, on_common_draws
from riskorder.orders.ranges.breakpoints import as_table, breakpoints
from riskorder.orders.ranges.crossings import MOST_CROSSINGS, crossing_levels
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.ranges.sweep import Sweep
from riskorder.orders.terms import Basis, Level, Order, Relation, Witness, measure_at, relation_from
from riskorder.risks.base import Risk

# Finer totals narrow the bands some ten times. A gap that is far below that is not worth them.
_HOPELESS = 0.02


class Weak(NamedTuple):
    """That one risk is at most as risky as the other at every level, by a theorem."""

    way: Relation
    steps: tuple[str, ...]


class _Finding:
    """What the bands of two risks show."""

    def __init__(
        self, readers: list[Reader], span: LevelRange, tolerance: float, weak: Weak | None
    ) -> None:
        self.readers, self.span, self.tolerance, self.weak = readers, span, tolerance, weak
        self.sweep = Sweep(readers, span)
        self.is_finite = (levels := breakpoints(readers[0], readers[1], span)) is not None
        if levels and (levels := levels.select(span.holds(levels))).below.size:
            self.sweep.add(levels)
        if not self.is_finite:
            self.sweep.refine(self._worth_cutting)

    @property
    def signs(self) -> Integers:
        first, second = self.sweep.pair(0, 1)
        return first.signs(second, self.tolerance)

    @property
    def relation(self) -> Relation:
        """As far as the levels that were read show it. No chance gap counts against a theorem."""
        signs, way = self.signs, self.weak and self.weak.way
        return relation_from(
            bool((signs > 0).any()) and way is not Relation.LESS,
            bool((signs < 0).any()) and way is not Relation.GREATER,
        )

    @property
    def open_cells(self) -> Mask:
        """Where the order that the signs show may fail."""
        first, second = self.sweep.pair(0, 1)
        rising = self.sweep.is_below(first, second, self.tolerance)
        falling = self.sweep.is_below(second, first, self.tolerance)
        settled = {Relation.LESS: rising, Relation.GREATER: falling}
        return ~settled.get(self.relation, rising & falling)

    @property
    def is_done(self) -> bool:
        relation = self.relation
        return relation is Relation.INCOMPARABLE or (
            bool(self.weak) and relation is not Relation.EQUAL
        )

    def _worth_cutting(self) -> Mask:
        """Cells whose own width leaves more doubt than the bands at their ends do."""
        if self.is_done:
            return np.zeros(len(self.sweep.levels.below) - 1, dtype=bool)
        return self.open_cells & self.sweep.is_coarse(self.sweep.pair(0, 1))

    @property
    def gaps(self) -> Array:
        first, second = self.sweep.bands
        with np.errstate(invalid="ignore"):
            return np.where(first.value == second.value, 0.0, first.value - second.value)

    @property
    def finer_totals_may_settle(self) -> bool:
        if self.is_done or self.is_finite or not (cells := self.open_cells).any():
            return False
        with np.errstate(invalid="ignore"):
            widths = sum(band.high - band.low for band in self.sweep.bands)
            shares = (self.gaps / widths)[np.append(cells, False) | np.append(False, cells)]
        if self.relation is Relation.EQUAL:
            return bool((np.abs(shares) > _HOPELESS).any())
        shares *= 1 if self.relation is Relation.GREATER else -1
        return bool((shares > _HOPELESS).all() or (shares < -_HOPELESS).any())

    @property
    def are_tables(self) -> bool:
        return all(as_table(reader, self.span) for reader in self.readers)

    @property
    def is_settled(self) -> bool:
        """Whether the relation holds between the levels that were read, too."""
        if self.is_done or self.are_tables:
            return True
        if not self.is_finite:
            return not self.open_cells.any()
        # A gap within a formula's error, but beyond rounding, could go either way.
        size = np.abs(self.sweep.bands[0].value) + sum(abs(r.risk._median) for r in self.readers)
        way = {Relation.LESS: self.gaps, Relation.GREATER: -self.gaps}
        return not (way.get(self.relation, np.abs(self.gaps)) > 256 * EPS * size).any()

    def level(self, i: int) -> Level:
        return Level(float(self.sweep.levels.below[i]), float(self.sweep.levels.above[i]))

    def witness(self, i: int) -> Witness:
        (first, second), level = self.sweep.bands, self.level(i)
        refutes = Relation.LESS if self.gaps[i] > 0 else Relation.GREATER
        g = measure_at(level, self.sweep.by_tail_value)
        curve = "tail_value_at_risk" if self.sweep.by_tail_value else "value_at_risk"
        values = float(first.value[i]), float(second.value[i])
        return Witness(level.below, *values, curve, refutes, g, level.above)

    @property
    def witnesses(self) -> tuple[Witness, ...]:
        ways = {Relation.LESS: [-1], Relation.GREATER: [1], Relation.INCOMPARABLE: [1, -1]}
        sizes, signs = np.abs(self.gaps), self.signs
        return tuple(
            self.witness(int(np.argmax(np.where(signs == way, sizes, -1.0))))
            for way in ways.get(self.relation, [])
        )

    @property
    def crossings(self) -> list[Level]:
        clear = np.flatnonzero(signs := self.signs)
        changes = np.flatnonzero(np.diff(signs[clear]))[:MOST_CROSSINGS]
        logits = self.sweep.levels.logits()
        before, after = clear[changes], clear[changes + 1]
        return crossing_levels(self.readers, logits[before], logits[after], signs[after])


def _grounds(found: _Finding) -> tuple[Basis, list[str]]:
    readers, count = found.readers, len(found.sweep.levels.below)
    what = "tail values" if found.sweep.by_tail_value else "quantiles"
    is_exact = found.is_finite or all(reader.risk._accuracy.exact for reader in readers)
    if found.is_finite:
        reasons = [f"The {what} were compared at every level where their gap can turn."]
    else:
        between = "chords and tangents" if found.sweep.by_tail_value else "steps"
        reasons = [
            f"{'Formulas for' if is_exact else 'Bounds on'} the {what} were compared at {count:,} "
            f"levels, and {between} enclose them in between."
        ]
    if any(reader.check for reader in readers):
        reasons.append("Each quadrature over a factor was checked by a second one, on other nodes.")
    if any(reader.is_simulated for reader in readers):
        is_paired = on_common_draws(readers, found.sweep.bands, found.sweep.levels)
        reasons.append(
            f"The bounds come from simulation{' on common draws' * bool(is_paired)}, and hold at "
            f"all those levels at once with a confidence of {CONFIDENCE:.0%}."
        )
    if not found.is_settled:
        cells = np.flatnonzero(found.open_cells)
        start, stop = (cells[0], cells[-1] + 1) if len(cells) else (0, count - 1)
        reasons.append(
            f"Between the levels {found.level(start)} and {found.level(stop)}, the errors leave it "
            "open in places which is the larger."
        )
    if found.tolerance:
        reasons.append(f"Gaps within the tolerance of {found.tolerance:g} were ignored.")
    if not (found.is_settled and all(reader.is_sure for reader in readers)) or found.tolerance:
        return Basis.NUMERICAL, reasons
    return Basis.EXACT if is_exact else Basis.ENCLOSED, reasons


def _judged(found: _Finding, order: Order) -> Comparison:
    relation, (basis, reasons), weak = found.relation, _grounds(found), found.weak
    if relation is Relation.EQUAL and not found.is_settled:
        # Exact laws that agree at every level that was read are known to be close.
        if not all(reader.risk._accuracy.exact for reader in found.readers):
            relation = Relation.UNDECIDED
    if weak and relation is not Relation.EQUAL:
        if basis is Basis.NUMERICAL:
            remark = "That proves 'at most' for every level. Only 'less' in this range is unproven."
            reasons = [*weak.steps, remark, *reasons[1:]]
        else:
            remark = (
                "That holds at every level. In this range they differ by more than their errors."
            )
            basis, reasons = Basis.THEOREM, [*weak.steps, remark]
    crossings = found.crossings if relation is Relation.INCOMPARABLE else []
    is_ordered = relation in (Relation.LESS, Relation.GREATER)
    return Comparison(
        order,
        relation,
        basis,
        tuple(reasons),
        found.witnesses,
        tuple(level.below for level in crossings),
        levels=(found.span.start, found.span.stop),
        at_most=weak.way if weak else None,
        narrowest=found.witness(int(np.argmin(np.abs(found.gaps)))) if is_ordered else None,
        crossing_levels=tuple(crossings),
    )


def decide_over(
    a: Risk, b: Risk, order: Order, span: LevelRange, tolerance: float, weak: Weak | None
) -> Comparison:
    """For the stop-loss order, the tail values of both must be finite."""
    readers = [Reader.of(risk, order is Order.STOP_LOSS) for risk in (a, b)]
    found = _Finding(readers, span, 0.0, weak)
    if found.finer_totals_may_settle:
        found = _Finding([reader.finer() for reader in readers], span, 0.0, weak)
    strict = _judged(found, order)
    if not tolerance or (strict.proven and strict.relation is not Relation.INCOMPARABLE):
        return strict
    lenient = _judged(_Finding(found.readers, span, tolerance, weak), order)
    return strict if lenient.relation in (strict.relation, Relation.UNDECIDED) else lenient

"""Bands around a risk's tail values or quantiles, which hold at every level of a range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.simulation.intervals import CONFIDENCE as POINTWISE
from riskorder.aggregation.simulation.intervals import TABLES, Interval, Sampling
from riskorder.aggregation.simulation.replicates import Replicates
from riskorder.aggregation.simulation.sequences import REPLICATES
from riskorder.errors import RiskOrderError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Integers
from riskorder.orders.ranges.levels import LevelRange
from riskorder.risks.accuracy import Kind
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource
from riskorder.risks.base import Risk
from riskorder.risks.computed import Computed, tabulated
from riskorder.sums.rerun import FINE, ROUGH, rerun
from riskorder.values import remembered

#: That the bands of two simulated totals hold at all the levels that are read, at once.
CONFIDENCE = 0.99
MOST_LEVELS = 4096  # that are read, among which Bonferroni's inequality shares the doubt
_MARGIN = float(-special.stdtrit(REPLICATES - 1, (1 - CONFIDENCE) / 4 / MOST_LEVELS))
_WIDENING = _MARGIN / float(special.stdtrit(REPLICATES - 1, (1 + POINTWISE) / 2))


class Band(NamedTuple):
    """A measure at rising levels. `roof` is where the tangent at the `quantile` passes."""

    value: Array
    low: Array
    high: Array
    quantile: Array
    roof: Array

    def widened(self, under: Array, over: Array) -> Band:
        return self._replace(low=self.low - under, high=self.high + over, roof=self.roof + over)

    def within(self, other: Band) -> Band:
        low, high = np.maximum(self.low, other.low), np.minimum(self.high, other.high)
        tangents = np.where(self.roof <= other.roof, self[3:], other[3:])
        # Bands that miss each other show that an allowance was too small.
        low, high = np.where(
            low <= high,
            [low, high],
            [np.minimum(self.low, other.low), np.maximum(self.high, other.high)],
        )
        return Band(self.value, low, high, *tangents)

    def joined(self, other: Band, order: Integers) -> Band:
        return Band(*(np.append(*columns)[order] for columns in zip(self, other)))

    def cells(self, levels: Levels, by_tail_value: bool) -> Bounds:
        """A lower and an upper bound for both ends of each cell: a row an end.

        Where one band's upper bounds are below another's lower ones at both, so it is in between.
        """
        lower, upper = np.array([self.low[:-1]] * 2), np.array([self.high[1:]] * 2)
        if not by_tail_value:
            return lower, upper
        tails, roof = levels.above, self.roof
        with np.errstate(all="ignore"):
            # The two tangents meet above the chord of the roof, by the harmonic sum of how far each
            # passes above its other end.
            areas, widths = tails * roof, -np.diff(tails)
            falls = -np.diff(areas)
            passing = falls - widths * self.quantile[:-1], widths * self.quantile[1:] - falls
            bulges = 1 / np.sum(1 / np.maximum(passing, 0.0), axis=0)
            tangents = np.array([roof[:-1] + bulges / tails[:-1], roof[1:] + bulges / tails[1:]])
        known = np.isfinite(tangents).all(axis=0)
        lower[1, known], upper[:, known] = self.low[1:][known], tangents[:, known]
        return lower, upper

    def signs(self, other: Band, tolerance: float = 0.0) -> Integers:
        """1 where this band lies wholly above the other, -1 wholly below, else 0."""
        above, below = self.low > other.high + tolerance, other.low > self.high + tolerance
        return above.astype(np.int64) - below


@attrs.frozen(eq=False)
class Reader:
    """Reads the band of one risk. `check` is the same law from another run of its quadratures."""

    risk: Risk
    by_tail_value: bool
    check: Risk | None = None
    earlier: Reader | None = None  # whose band holds too; a finer lattice can have more rounding

    @classmethod
    def of(cls, total: Risk, by_tail_value: bool) -> Reader:
        risk = tabulated(total)._stands_for()
        if risk._accuracy.kind is Kind.SIMULATED or (check := rerun(risk, ROUGH)) is risk:
            return cls(risk, by_tail_value)
        try:
            check._accuracy  # noqa: B018  # runs its engine
        except RiskOrderError:
            return _Unchecked(risk, by_tail_value)
        return cls(risk, by_tail_value, check)

    @property
    def is_simulated(self) -> bool:
        return self.risk._accuracy.kind is Kind.SIMULATED

    @property
    def is_sure(self) -> bool:
        """Whether its bands can be part of a proof."""
        return not self.is_simulated

    def finer(self) -> Reader:
        if self.is_simulated or not self.risk._accuracy.enclosed:
            return self
        try:
            (fine := rerun(self.risk, FINE))._accuracy  # noqa: B018
        except RiskOrderError:  # past a size limit
            return self
        if fine._accuracy.kind is Kind.SIMULATED:  # for the same reason
            return self
        return attrs.evolve(self, risk=fine, check=self.check and self.risk, earlier=self)

    def values(self, levels: Levels) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return (self.risk._tail_mean if self.by_tail_value else self.risk._quantile)(levels)

    def on_grid(self, span: LevelRange, deepest: float) -> Band:
        """The risk keeps it, since a graph sets each scenario against all the others."""
        key = span, deepest, self.by_tail_value, type(self)
        return remembered(self.risk, lambda *_: self(span.grid(deepest)), key)

    def __call__(self, levels: Levels) -> Band:
        with np.errstate(all="ignore"):
            band = self._bounds(levels)
            if not self.risk._has_tight_support:  # the law may then stop short of its ends
                is_lowest = (levels.below <= 0) & (not self.by_tail_value)
                low = np.where(levels.above <= 0, -np.inf, band.low)
                band = band._replace(low=low, high=np.where(is_lowest, np.inf, band.high))
            if self.check:
                errors = np.abs(Reader(self.check, self.by_tail_value).values(levels) - band.value)
                band = band.widened(*[np.where(np.isfinite(band.value), errors, 0.0)] * 2)
            if self.is_simulated:
                margins = np.nan_to_num(
                    [band.value - band.low, band.high - band.value], posinf=np.inf
                )
                band = band.widened(*(_WIDENING - 1) * margins)
            band = band.widened(*[self._rounding(band)] * 2)
        return band.within(self.earlier(levels)) if self.earlier else band

    def _bounds(self, levels: Levels) -> Band:
        risk, values, points = self.risk, self.values(levels), self.risk._quantile(levels)
        if risk._accuracy.exact:
            return Band(values, values, values, points, values)
        if not self.by_tail_value:
            return Band(values, *risk._quantile_bounds(levels), points, values)
        roof, (low, high) = values.copy(), risk._tail_mean_bounds(levels)
        inner = (levels.below > 0) & (levels.above > 0)
        roof[inner] = points[inner] + risk._stop_loss_bounds(points[inner])[1] / levels.above[inner]
        return Band(values, low, high, points, np.where(inner, roof, high))

    def _rounding(self, band: Band) -> Array:
        risk, accuracy = self.risk, self.risk._accuracy
        excess = np.abs(
            band.value - np.where(np.isfinite(band.quantile), band.quantile, risk._median)
        )
        if not risk._is_discrete:  # an error in a probability moves a quantile, and not only a jump
            spread = risk._exceeded_with(0.25) - risk._reached_with(0.25)
            excess += 4 * (np.abs(band.value - risk._median) + spread)
        errors = (accuracy.rounding + accuracy.drift) * excess + accuracy.slack(excess)
        errors += accuracy.slack(band.value) + 2 * EPS * np.abs(band.value)
        return np.where(np.isfinite(band.value), errors, 0.0)


class _Unchecked(Reader):
    """Its second run failed, so its quadrature's allowance stays unchecked."""

    @property
    def is_sure(self) -> bool:
        return False


def _sources(reader: Reader) -> tuple[ErrorSource, ...]:
    law = reader.risk._numbers if isinstance(reader.risk, Computed) else None
    return law.sources if isinstance(law, Estimate) else ()


def _replicates(reader: Reader) -> Replicates | None:
    return next((own.replicates for own in _sources(reader) if isinstance(own, Sampling)), None)


def _marginal_errors(reader: Reader, band: Band, levels: Levels) -> Array:
    errors = TABLES * np.abs(band.value - reader.risk._median)
    for source in _sources(reader):
        if isinstance(source, Displaced) and reader.by_tail_value:
            errors += np.max(source.errors(reader.risk, band.quantile), axis=0) / levels.above
        elif isinstance(source, Displaced):
            errors += source.usual(1e-3 * np.minimum(levels.below, levels.above))
    return errors


def on_common_draws(
    readers: Sequence[Reader], bands: Sequence[Band], levels: Levels
) -> list[Band] | None:
    """Narrower bands, which hold only the difference of the two totals, if those share draws."""
    first, second = map(_replicates, readers)
    if not (first and second and first.draws == second.draws):
        return None
    rows = [own.at(levels, readers[0].by_tail_value) for own in (first, second)]
    if rows[0] is None or rows[1] is None:
        return None
    half, paired = _MARGIN * Interval.of(rows[0] - rows[1]).error / 2, []
    for reader, band, own in zip(readers, bands, (rows[0], rows[1])):
        centre, errors = np.mean(own, axis=0), half + _marginal_errors(reader, band, levels)
        paired.append(band._replace(low=centre, high=centre, roof=centre).widened(errors, errors))
    return paired

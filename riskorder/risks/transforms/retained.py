"""What is left of a risk when a share of one of its layers is ceded."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.numerics.lattice import as_typed, complement
from riskorder.numerics.levels import snap
from riskorder.numerics.types import EPS, Array, Bounds
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import Risk
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.transforms.base import Transform
from riskorder.risks.transforms.layer import layered
from riskorder.values import cached_property


def kept_share(share: float) -> float:
    return float(complement(np.array([share]))[0])


@attrs.frozen(slots=False, repr=False)
class Retained(Transform):
    """base - share * min((base - attachment)+, limit).

    Its measures add up those of the parts below, in and above the layer, so nothing cancels.
    """

    attachment: float
    limit: float
    share: float

    def __repr__(self) -> str:
        limit = f", {self.limit:g}" if math.isfinite(self.limit) else ""
        share = f", share={self.share:g}" if self.share < 1 else ""
        return f"{self.base!r}.retained({self.attachment:g}{limit}{share})"

    @property
    def _recipe(self) -> object:
        return self.attachment, self.limit, self.share

    @property
    def _top(self) -> float:
        return self.attachment + self.limit

    @cached_property
    def _slope(self) -> float:
        return kept_share(self.share)

    @cached_property
    def _bands(self) -> list[tuple[float, float, float]]:
        """The slope, start and width of each stretch above the attachment that is not flat."""
        bands = (self._slope, self.attachment, self.limit), (1.0, self._top, math.inf)
        return [band for band in bands if band[0] and math.isfinite(band[1])]

    @cached_property
    def _layers(self) -> list[Risk]:
        return [layered(self.base, start, width) for _, start, width in self._bands]

    def _above(self, kernel: str, y: Array) -> Array:
        """What the layers add to a measure, at points of the base."""
        terms = (
            slope * getattr(layer, kernel)(np.clip(y - start, 0.0, width))
            for (slope, start, width), layer in zip(self._bands, self._layers)
        )
        return np.asarray(sum(terms, np.zeros(len(y))))

    def _image(self, x: Array) -> Array:
        rises = (slope * np.clip(x - start, 0.0, width) for slope, start, width in self._bands)
        return np.asarray(sum(rises, np.minimum(x, self.attachment)))

    def _undone(self, x: Array) -> Array:
        """The largest loss that leaves at most x."""
        slack, start = self._accuracy.slack(x), self.attachment
        x = snap(x, np.array([start]), slack)
        with np.errstate(over="ignore", invalid="ignore"):
            inside = start + (x - start) / self._slope if self._slope else math.inf
            y = np.where(x < start, x, np.fmin(inside, x + self.share * self.limit))
        stretch = np.where((start < y) & (y < self._top), 1 / (self._slope or 1.0), 1.0)
        return snap(y, self.base._kinks(), slack * stretch)

    @cached_property
    def _mean(self) -> float:
        at = np.array([self.attachment])
        parts = self.base._limited_mean(at), self._above("_stop_loss", at)
        return fallbacks.net_sum(self, "mean", [float(part[0]) for part in parts])

    @cached_property
    def _mean_error(self) -> float:
        if math.isinf(self.mean()):
            return 0.0
        if self.support()[0] >= 0:
            error = float(np.max(self._premium_errors(np.zeros(1))))
        else:
            ceded = layered(self.base, self.attachment, self.limit)
            error = self.base._mean_error + self.share * ceded._mean_error
        return self._accuracy.rounding * fallbacks.absolute_mean(self) + error

    @cached_property
    def _accuracy(self) -> Accuracy:
        inner = self.base._accuracy
        reach = abs(self.attachment) + (self.limit if math.isfinite(self.limit) else 0.0)
        return inner.rounded(1e-9, EPS, inner.drift * reach * bool(len(self.base._kinks())))

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        table = self.base._atoms
        columns, blur = [np.minimum(table.values, self.attachment)], 0.0
        for slope, start, width in self._bands:
            excess, _, lost = table._shifted_values(table.values, -start)
            columns.append(slope * np.clip(excess, 0.0, width))
            blur += lost
        values, drift, lost = as_typed(lambda rows: rows.sum(axis=1), np.column_stack(columns), 3)
        accuracy = table._accuracy.rounded(0.0, drift, blur + lost)
        return from_atoms(values, table.probabilities, accuracy)

    @property
    def _bends(self) -> tuple[float, ...]:
        return self.attachment, self._top

    def _sf(self, x: Array) -> Array:
        return self.base._sf(self._undone(x))

    def _cdf(self, x: Array) -> Array:
        return self.base._cdf(self._undone(x))

    def _sf_bounds(self, x: Array) -> Bounds:
        return self.base._sf_bounds(self._undone(x))

    def _cdf_bounds(self, x: Array) -> Bounds:
        return self.base._cdf_bounds(self._undone(x))

    def _stop_loss_inside(self, d: Array) -> Array:
        y = self._undone(d)
        below = fallbacks.area(self.base, np.minimum(y, self.attachment), self.attachment)
        return below + self._above("_stop_loss", y)

    def _deficit_inside(self, d: Array) -> Array:
        y = self._undone(d)
        return self.base._deficit(np.minimum(y, self.attachment)) + self._above("_deficit", y)

    def _limited_mean(self, u: Array) -> Array:
        y = self._undone(u)
        below = self.base._limited_mean(np.minimum(y, self.attachment))
        return below + self._above("_limited_mean", y)

    def _premium_errors(self, d: Array) -> Errors:
        if self._accuracy.exact:
            return Errors.none(len(d))
        # With the base's premium curve C, this one is C(y) - share * (C(y in the layer) - C(end)).
        y, end = self._undone(d), self._top if self.mean() < math.inf else self.attachment
        inside = np.clip(y, self.attachment, self._top)
        at_y, at_inside, at_end = map(self._base_errors, (y, inside, np.array([end])))
        ceded = at_end.minus(at_inside).times(self.share)
        within = at_y.times(self._slope).plus(at_end.times(self.share))
        errors = np.where(inside == end, at_y, np.where(inside == y, within, at_y.plus(ceded)))
        return Errors(*errors)

    def _base_errors(self, y: Array) -> Errors:
        finite = np.isfinite(y)
        return Errors(*self.base._premium_errors(np.where(finite, y, 0.0)) * np.array([finite]))


def retained(base: Risk, attachment: float, limit: float, share: float) -> Risk:
    """The simplest risk that it is."""
    low, high = base.support()
    if not (share and limit) or attachment >= high:
        return base
    if attachment + limit <= low:
        return base._moved(-share * limit, 1.0)
    if attachment + limit >= high:
        if attachment <= low:
            return base._moved(share * attachment, kept_share(share))
        if share == 1 and low >= 0:
            return base._layer(0.0, attachment)
        limit = math.inf
    return tabulated(Retained(base, attachment, limit, share))

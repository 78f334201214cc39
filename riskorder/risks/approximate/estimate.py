"""An engine's law with the bounds on the true one.

Up to the last atom, the engine's `ErrorSource`s give a lower and an upper premium curve, and
`enclosures` derives the other measures' bounds from those. Beyond it, the sum's `TailLimits` take
over. All bounds are then cut back to what the mean and the comonotonic sum of the parts allow.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Mask
from riskorder.risks.approximate import enclosures
from riskorder.risks.approximate.convex_ceiling import ConvexCeiling
from riskorder.risks.approximate.enclosures import Errors, around
from riskorder.risks.approximate.facts import ErrorSource, SurvivalBand
from riskorder.risks.approximate.law import AtomsAndTail
from riskorder.risks.approximate.tail_ceiling import TailCeiling
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False, eq=False)
class Estimate(AtomsAndTail):
    """`fit` builds it from an engine's `draft`, which is the law that the `sources` speak of."""

    draft: AtomsAndTail
    sources: tuple[ErrorSource, ...]
    method: str
    bands: tuple[SurvivalBand, ...]

    @property
    def _method(self) -> str:
        return self.method

    @property
    def _reach(self) -> float:
        """How far the premiums' errors are known without the far tail's costly limits."""
        return self._end if self._end < self.support()[1] else math.inf

    def _on_lowest(self, levels: Levels, margin: float = 0.0) -> Mask:
        """Whether each level falls within the atom at the lowest value."""
        if not (lowest := self.facts.lowest):
            return np.zeros(len(levels.above), dtype=bool)
        cdf, sf = np.array([lowest.cdf - margin]), np.array([lowest.sf + margin])
        return np.asarray(levels.locate(lambda: cdf, lambda: sf, 8 * EPS) == 0)

    # Bounds.

    def _body_errors(self, d: Array, own: Array | None = None) -> Errors:
        """`own` is the premium curve at these points, if that is at hand."""
        under, over = self.draft._errors_from(self.sources, d)
        if self.draft.body is self.body and self.draft.far is self.far:
            return Errors(under, over)
        moved = (self._premium_curve(d) if own is None else own) - self.draft._premium_curve(d)
        return Errors(np.maximum(under + moved, 0.0), np.maximum(over - moved, 0.0))

    @cached_property
    def _convex_ceiling(self) -> ConvexCeiling | None:
        return ConvexCeiling.of(self.facts)

    @cached_property
    def _right_ceiling(self) -> TailCeiling:
        end = np.array([self._end])
        most = float(enclosures.chord_slope(self, end, -1)[0])
        premium = float((self._stop_loss(end) + self._body_errors(end).over)[0])

        def bound(x: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                markov = np.fmin(premium / (x - self._end), x < self.support()[1])
                return np.minimum(self.facts.limits.ceiling(x, right=True), markov)

        return TailCeiling.of(
            bound, self._end, (self._end - self._median) or abs(self._end) or 1.0, most
        )

    @cached_property
    def _left_ceiling(self) -> TailCeiling:
        """On the mirrored axis."""
        bound = functools.partial(self.facts.limits.ceiling, right=False)
        width = self._median - self._reached_with(1e-3) or 1.0
        return TailCeiling.of(bound, -self._median, width, 1.0)

    def _far_errors(self, d: Array) -> Errors:
        under, over = self._body_errors(np.array([self._end]))
        own, most = self._far_area(d), self._right_ceiling.area(d)
        errors = Errors(under + most - own, over + own)
        if not self.facts.infinite_means[1]:
            premiums = self._far_premium(d)
            errors = Errors(
                np.minimum(errors.under, premiums - self.facts.limits.least_premium(d)),
                np.minimum(errors.over, self._right_ceiling.premium(d) - premiums),
            )
        return Errors(*np.maximum(errors, 0.0))

    @cached_property
    def _missed_mean(self) -> float:
        """The error of the known mean, and what the fit left of the gap to it."""
        if not math.isfinite(self.mean()):
            return 0.0
        return self.facts.mean_error + abs(self.body.mean() + self._premium_at_end - self.mean())

    def _premium_errors(self, d: Array) -> Errors:
        low, high = self.support()
        premiums = self._premium_curve(near := np.minimum(d, self._end))
        under, over = self._body_errors(near, premiums)
        if (beyond := (d > self._end) & (d < high)).any():
            under[beyond], over[beyond] = self._far_errors(d[beyond])
        under[d <= low] = over[d <= low] = self._missed_mean
        under[d >= high] = over[d >= high] = 0.0
        if math.isfinite(self.mean()):
            premiums[d > self._end] = self._stop_loss(d[d > self._end])
            least = np.maximum(self.mean() - self.facts.mean_error - d, 0.0)
            under = np.clip(premiums - least, 0.0, under)
            if self._convex_ceiling:
                over = np.clip(self._convex_ceiling.premium(d) - premiums, 0.0, over)
        return Errors(under, over)

    def _stop_loss_bounds(self, d: Array) -> Bounds:
        lower, upper = super()._stop_loss_bounds(d)
        if self._convex_ceiling:
            upper = np.maximum(self._convex_ceiling.sharpest_premium(d, upper), self._stop_loss(d))
        return lower, upper

    def _tail_errors(self, levels: Levels) -> Errors:
        under, over = super()._tail_errors(levels)
        if math.isfinite(self.mean()):
            own = levels.above * self._tail_mean(levels)
            under = np.clip(own - levels.above * (self.mean() - self.facts.mean_error), 0.0, under)
            if self._convex_ceiling:
                over = np.clip(self._convex_ceiling.tail_integral(levels.above) - own, 0.0, over)
        return Errors(under, over)

    def _tail_mean_bounds(self, levels: Levels) -> Bounds:
        lower, upper = super()._tail_mean_bounds(levels)
        if self._convex_ceiling:
            sharpest = self._convex_ceiling.sharpest_tail_mean(levels, upper)
            upper = np.maximum(sharpest, self._tail_mean(levels))
        return lower, upper

    def _certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        lower, upper = super()._certainty_equivalent_bounds(g)
        if g.is_concave and math.isfinite(self.mean()):
            lower = max(lower, self.mean() - self.facts.mean_error)
            if self._convex_ceiling:
                upper = self._convex_ceiling.sharpest_price(g, upper)
        return lower, upper

    def _sf_bounds(self, x: Array) -> Bounds:
        (low, high), sf = self.support(), self._sf(x)
        lower, upper = sf.copy(), sf.copy()
        inside = (x >= max(low, -1.7e308)) & (x < high)
        if (near := inside & (x < self._end)).any():
            lower[near], upper[near] = (
                enclosures.chord_slope(self, x[near], s, self._end) for s in (1, -1)
            )
        if (beyond := inside & (x >= self._end)).any():
            floors = [floor._sf_bounds(x[beyond])[0] for floor in self.facts.limits.floors()]
            lower[beyond] = np.max(floors, axis=0, initial=0.0)
            upper[beyond] = self._right_ceiling.sf(x[beyond])
        if self._convex_ceiling:
            upper[inside] = np.minimum(upper[inside], self._convex_ceiling.sf(x[inside]))
        for band in self.bands:
            least, most = band.sf_bounds(x[inside])
            lower[inside] = np.maximum(lower[inside], least)
            upper[inside] = np.minimum(upper[inside], most)
        if lowest := self.facts.lowest:
            upper[inside] = np.minimum(upper[inside], lowest.sf + lowest.error)
            lower[inside & (x <= low)] = lowest.sf - lowest.error
        return around(sf, (lower, upper))

    def _cdf_bounds(self, x: Array) -> Bounds:
        (low, high), cdf, (least, most) = self.support(), self._cdf(x), self._sf_bounds(x)
        lower, upper = 1 - most - EPS, 1 - least + EPS
        if math.isinf(low) and (left := self._before(x) < self._median - np.abs(x) * EPS).any():
            mirrored = -x[left] - 3 * self._accuracy.slack(x[left])
            known = mirrored >= self._left_ceiling.nodes[0]
            upper[left] = np.minimum(
                upper[left], np.where(known, self._left_ceiling.sf(mirrored), 1)
            )
        if lowest := self.facts.lowest:
            lower = np.maximum(lower, (lowest.cdf - lowest.error) * (x >= low))
            upper[x <= low] = lowest.cdf + lowest.error
        lower[x >= high], upper[x < low] = 1.0, 0.0
        return around(cdf, (lower, upper))

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        lower, upper = enclosures.quantile_bounds(self, levels, self._reach)
        points = self._quantile(levels)
        # Premiums say little where their errors are as large as the far tail's whole premium.
        rim = 100 * (self.far.mass if self.far else 1e-30)
        if (
            self._end < self.support()[1]
            and (deep := (levels.above < rim) & (levels.above > 0)).any()
        ):
            lows = [
                floor._quantile_bounds(levels.select(deep))[0]
                for floor in self.facts.limits.floors()
            ]
            shallower = enclosures.quantile_bounds(
                self, Levels.from_above(np.array([min(rim, 1.0)])), self._end
            )[0]
            lower[deep] = np.max([lower[deep], *lows], axis=0).clip(min=shallower)
            upper[deep] = np.minimum(upper[deep], self._right_ceiling.isf(levels.above[deep]))
        for limits in (self._convex_ceiling, *self.bands):
            if limits:
                least, most = limits.quantile_bounds(levels)
                lower, upper = np.fmax(lower, least), np.fmin(upper, most)
        if self.facts.lowest:
            upper[self._on_lowest(levels, self.facts.lowest.error)] = self.support()[0]
        return np.minimum(lower, points), np.maximum(upper, points)

    def _likely_errors(self, levels: Levels) -> Array:
        """A row for each source."""
        x = np.minimum(self._quantile(levels), self._end)
        return np.array([source.likely_error(self, levels, x) for source in self.sources])

    def _likely_error(self, levels: Levels) -> Array:
        errors = self._likely_errors(levels).sum(axis=0)
        errors[self._quantile(levels) > self._end] = math.inf
        return np.where(self._on_lowest(levels), 0.0, errors)

    def _remedies(self, levels: Levels) -> list[str]:
        return self.sources[int(self._likely_errors(levels).max(axis=1).argmax())].remedies(levels)

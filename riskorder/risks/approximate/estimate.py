"""What an engine returns for a law that it cannot list exactly."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import ConvergenceError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Mask
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate import enclosures
from riskorder.risks.approximate.enclosures import Errors, around
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import Ceiling, FarTail
from riskorder.risks.base import KernelRisk, Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.values import cached_property

_PROBES = Levels.from_logits(np.r_[-30:50:0.25, 50:668:2.0])


@attrs.frozen(slots=False, repr=False, eq=False)
class Estimate(KernelRisk):
    """Atoms, then a continuous far tail, both held to the facts.

    The last atom of the `body` stands for the `far` tail, if there is one. The `sources` bound
    the errors of the premiums up to that atom, and the facts' limits beyond it.
    """

    body: DiscreteRisk
    far: FarTail | None
    facts: Facts
    sources: tuple[ErrorSource, ...]
    method: str
    _raised_from: float = -math.inf

    def checked(self) -> Estimate:
        """Refuse to serve atoms whose mass or mean contradicts the facts."""
        body, facts = self.body, self.facts
        holds = abs(body.probabilities.sum() - 1) < 1e-6 and np.isfinite(body.support()).all()
        if holds and math.isfinite(facts.mean):
            gap = abs(body.mean() + self._far_premium(body.values[:1])[0] - facts.mean)
            allowed = facts.mean_error + 1e-7 * body._mean_rounding / EPS
            holds = gap <= allowed or gap <= allowed + 2 * np.max(
                self._body_errors(body.values[:1])
            )
        if not holds:
            raise ConvergenceError(
                f"the computed law ({self.method}) contradicts its known mean of "
                f"{facts.mean:.10g}; pass another step=, or bound the risks with .layer()"
            )
        return self

    def support(self) -> tuple[float, float]:
        return self.facts.support

    def mean(self) -> float:
        return self.facts.mean

    @property
    def _mean_error(self) -> float:
        return self.facts.mean_error

    @property
    def _mean_rounding(self) -> float:
        return self.body._mean_rounding

    @property
    def _needs_engine(self) -> bool:
        return True

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self.facts.tail_laws[right]

    @cached_property
    def _accuracy(self) -> Accuracy:
        own = self.body._accuracy
        return attrs.evolve(own, kind=max(own.kind, Kind.ENCLOSED), rounding=1e-9)

    @property
    def _method(self) -> str:
        return self.method

    def _kinks(self) -> Array:
        return self.body.values

    @property
    def _end(self) -> float:
        return float(self.body.values[-1])

    @property
    def _reach(self) -> float:
        """How far the premiums' errors are known without the far tail's costly limits."""
        return self._end if self._end < self.support()[1] else math.inf

    @cached_property
    def _above_lowest(self) -> float:
        """Where mass goes that an engine put at the lowest value, but that belongs above it."""
        low, values = np.array(self.support()[0]), self.body.values
        spacing = values[1] - values[0] if len(values) > 1 else 1.0
        return float(low + max(8 * self._accuracy.slack(low), spacing * 2.0**-44))

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        values, masses, lowest = self.body.values, self.body.probabilities, self.facts.lowest
        if self.far:
            far_values, far_masses = self.far.atoms()
            values = np.append(values, np.minimum(far_values, max(self.support()[1], self._end)))
            masses = np.concatenate([masses[:-1], [max(masses[-1] - self.far.mass, 0)], far_masses])
        if lowest and lowest.cdf and values[0] == self.support()[0] and masses[0] > lowest.cdf:
            values = np.insert(values, 1, self._above_lowest)
            masses = np.concatenate([[lowest.cdf, masses[0] - lowest.cdf], masses[1:]])
        return from_atoms(values, masses, self._accuracy)

    # Numbers.

    def _computed_tail(self, x: Array, right: bool) -> Array:
        tail = (self.body._sf if right else self.body._cdf)(x)
        if self.far and (beyond := x + self._accuracy.slack(x) >= self._end).any():
            tail[beyond] = self.far.sf(x[beyond]) if right else 1 - self.far.sf(x[beyond])
        return tail

    def _computed_quantile(self, levels: Levels) -> Array:
        points = self.body._quantile(levels)
        if self.far and (beyond := (points == self._end) & (levels.above > 0)).any():
            points[beyond] = self.far.isf(levels.above[beyond])
        return points

    @cached_property
    def _floors(self) -> tuple[Array, list[tuple[Risk, Mask]]]:
        """Probes, and for each smaller risk the cells between them where it may seem the larger.

        Most never do, and so need not be asked again.
        """
        if not (floors := self.facts.limits.floors()):
            return np.zeros(0), []
        with np.errstate(divide="ignore", over="ignore"):
            probes = np.unique(np.minimum(self._computed_quantile(_PROBES), 1e300))
            ahead = np.append(self._computed_tail(probes[1:], right=True), 0.0)
        ahead[:-1][probes[1:] <= self._raised_from] = 1.0
        cells = ((floor, np.append(False, floor._sf(probes) > ahead)) for floor in floors)
        return probes, [(floor, close) for floor, close in cells if close.any()]

    def _close_floors(self, x: Array) -> list[tuple[Risk, Mask]]:
        probes, floors = self._floors
        cells = np.searchsorted(probes, x, "right") if floors else np.zeros(0, dtype=np.int64)
        return [(floor, close[cells]) for floor, close in floors if close[cells].any()]

    def _tail(self, x: Array, right: bool) -> Array:
        tail, larger = self._computed_tail(x, right), np.maximum if right else np.minimum
        for floor, close in self._close_floors(x):
            tail[close] = larger(tail[close], (floor._sf if right else floor._cdf)(x[close]))
        if lowest := self.facts.lowest:
            exact = lowest.sf if right else lowest.cdf
            tail = (np.minimum if right else np.maximum)(tail, exact)
            tail[x < (self.support()[0] + self._above_lowest) / 2] = exact
        return tail

    def _sf_inside(self, x: Array) -> Array:
        return self._tail(x, right=True)

    def _cdf_inside(self, x: Array) -> Array:
        return self._tail(x, right=False)

    def _on_lowest(self, levels: Levels, margin: float = 0.0) -> Mask:
        """Whether each level falls within the atom at the lowest value."""
        if not (lowest := self.facts.lowest):
            return np.zeros(len(levels.above), dtype=bool)
        cdf, sf = np.array([lowest.cdf - margin]), np.array([lowest.sf + margin])
        return np.asarray(levels.locate(lambda: cdf, lambda: sf, 8 * EPS) == 0)

    def _quantile_inside(self, levels: Levels) -> Array:
        points = self._computed_quantile(levels)
        for floor, close in self._close_floors(points):
            points[close] = np.maximum(points[close], floor._quantile(levels.select(close)))
        if not self.facts.lowest:
            return points
        above = np.maximum(points, self._above_lowest)
        return np.where(self._on_lowest(levels), self.support()[0], above)

    def _far_premium(self, d: Array) -> Array:
        if not self.far:
            return np.zeros(len(d))
        premiums = np.full(len(d), self._premium_at_end)
        if (beyond := d > self._end).any():
            premiums[beyond] = self.far.premium(d[beyond])
        return premiums

    @cached_property
    def _premium_at_end(self) -> float:
        return float(self.far.premium(np.array([self._end]))[0]) if self.far else 0.0

    def _far_area(self, u: Array) -> Array:
        areas = np.zeros(len(u))
        if self.far and (beyond := u > self._end).any():
            areas[beyond] = self.far.area(u[beyond])
        return areas

    def _stop_loss_inside(self, d: Array) -> Array:
        if self.facts.infinite_means[1]:
            return np.full(len(d), math.inf)
        premiums = self.body._stop_loss(d) + self._far_premium(d)
        return np.where(d <= self.support()[0], self.mean() - d, premiums)

    def _deficit_inside(self, d: Array) -> Array:
        if self.facts.infinite_means[0]:
            return np.full(len(d), math.inf)
        return self.body._deficit(d) - self._far_area(d)

    def _computed_limited_mean(self, u: Array) -> Array:
        low, high = self.support()
        means = self.body._limited_mean(u) + self._far_area(u)
        return np.where(u <= low, u, np.where(u >= high, self.mean(), means))

    def _limited_mean(self, u: Array) -> Array:
        return self._computed_limited_mean(u) - (math.inf if self.facts.infinite_means[0] else 0.0)

    def _premium_curve(self, x: Array) -> Array:
        return (
            -self._computed_limited_mean(x) if self.facts.infinite_means[1] else self._stop_loss(x)
        )

    @cached_property
    def _unraised(self) -> Estimate:
        """Integrals take the atoms as they are: those have the mean, and cost less to ask."""
        return attrs.evolve(self, raised_from=self._end)

    def _certainty_equivalent(self, g: Distortion) -> float:
        return fallbacks.certainty_equivalent(self._unraised, g)

    def _stop_loss_variance(self, d: Array) -> Array:
        return fallbacks.stop_loss_variance(self._unraised, d)

    # Bounds.

    def _body_errors(self, d: Array) -> Errors:
        return functools.reduce(Errors.plus, (source.errors(self, d) for source in self.sources))

    @cached_property
    def _right_ceiling(self) -> Ceiling:
        end = np.array([self._end])
        most = float(enclosures.chord_slope(self, end, -1)[0])
        premium = float((self._stop_loss(end) + self._body_errors(end).over)[0])

        def bound(x: Array) -> Array:
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                markov = np.fmin(premium / (x - self._end), x < self.support()[1])
                return np.minimum(self.facts.limits.ceiling(x, right=True), markov)

        return Ceiling.of(
            bound, self._end, (self._end - self._median) or abs(self._end) or 1.0, most
        )

    @cached_property
    def _left_ceiling(self) -> Ceiling:
        """On the mirrored axis."""
        bound = functools.partial(self.facts.limits.ceiling, right=False)
        width = self._median - self._reached_with(1e-3) or 1.0
        return Ceiling.of(bound, -self._median, width, 1.0)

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

    def _premium_errors(self, d: Array) -> Errors:
        low, high = self.support()
        under, over = self._body_errors(np.minimum(d, self._end))
        if (beyond := (d > self._end) & (d < high)).any():
            under[beyond], over[beyond] = self._far_errors(d[beyond])
        under[d <= low] = over[d <= low] = self.facts.mean_error * math.isfinite(self.mean())
        under[d >= high] = over[d >= high] = 0.0
        return Errors(under, over)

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
        if self.facts.lowest:
            upper[self._on_lowest(levels, self.facts.lowest.error)] = self.support()[0]
        return np.minimum(lower, points), np.maximum(upper, points)

    def _likely_error(self, levels: Levels) -> Array:
        x = self._quantile(levels)
        within = np.minimum(x, self._end)
        errors = sum(source.likely_error(self, levels, within) for source in self.sources)
        return np.where(self._on_lowest(levels), 0.0, np.where(x > self._end, math.inf, errors))

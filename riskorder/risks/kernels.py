"""What the package asks of any risk, on flat arrays.

A new law must give `support`, `_sf_inside` and, if it has a left tail, `_cdf_inside`. A node also
gives its `_parts` and `_recipe`, and if it is not exact, its `_accuracy` and `_premium_errors`.
Everything else has a route that works for all, which a formula may override.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Function
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate import enclosures
from riskorder.risks.approximate.enclosures import Errors, QuantileBand
from riskorder.risks.approximate.tail_errors import TailErrors
from riskorder.values import Value, cached_property

if TYPE_CHECKING:
    from riskorder.risks.base import Risk
    from riskorder.risks.discrete import DiscreteRisk


class Claims(NamedTuple):
    """What a compound risk adds up, and the same compound risk of another claim."""

    number: Risk
    claim: Risk
    remade: Callable[[Risk], Risk]


class Kernels(Value, abc.ABC):
    """The private side of `Risk`, in three parts: facts, numbers, and the numbers' bounds."""

    # Facts. A node takes them from its parts, without running an engine.

    @abc.abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abc.abstractmethod
    def mean(self) -> float: ...

    @property
    def _parts(self) -> tuple[Risk, ...]:
        """The risks that this one is made from."""
        return ()

    @property
    def _recipe(self) -> object:
        """What fixes the law besides the node's class and parts. Settings of an engine do not."""
        return None

    @abc.abstractmethod
    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        """Plain laws whose right tails make up this tail: what diverges for one diverges here."""

    @property
    def _claims(self) -> Claims | None:
        """Its claims, if it is a compound risk or a multiple of one."""
        return None

    @property
    def _adds_its_parts(self) -> bool:
        """Whether it is their sum, under some dependence."""
        return False

    @property
    def _own_sample_size(self) -> float:
        """`Accuracy.sample_size` of a risk with no parts, without running an engine."""
        return math.inf

    @property
    def _is_discrete(self) -> bool:
        """Whether it has `_atoms`."""
        return False

    @cached_property
    def _needs_engine(self) -> bool:
        """Whether any of its numbers comes from an engine."""
        return any(part._needs_engine for part in self._parts)

    @cached_property
    def _inverts_quantiles(self) -> bool:
        """Whether each probability takes a search."""
        return any(part._inverts_quantiles for part in self._parts)

    @cached_property
    def _has_tight_support(self) -> bool:
        """Whether the law is known to come near both ends of `support`, not just to lie in it."""
        return bool(self._parts) and all(part._has_tight_support for part in self._parts)

    @property
    def _has_formulas(self) -> bool:
        """Whether its premiums are closed forms or finite sums."""
        return False

    @cached_property
    def _mean(self) -> float:
        """E X."""
        return fallbacks.mean(self)

    @cached_property
    def _mean_rounding(self) -> float:
        """How far rounding the parameters can move the mean."""
        accuracy = self._accuracy
        return (EPS + accuracy.drift) * fallbacks.absolute_mean(self) + accuracy.shift

    @cached_property
    def _mean_error(self) -> float:
        """How far the computed mean can be off, beyond that."""
        return self._accuracy.rounding * fallbacks.absolute_mean(self)

    # Numbers. A family overrides the `_inside` ones, which see only points of the support.

    @cached_property
    @abc.abstractmethod
    def _accuracy(self) -> Accuracy:
        """How its numbers come about, and their rounding."""

    @property
    def _method(self) -> str:
        """How the numbers were approximated, in words; empty if they were not."""
        return "; ".join(dict.fromkeys(filter(None, (part._method for part in self._parts))))

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        """A discrete risk as a plain table, which is as accurate as the risk."""
        raise NotImplementedError

    def _kinks(self) -> Array:
        """Sorted points where the law is known to have an atom, or the edge of a gap."""
        return np.zeros(0)

    @cached_property
    def _mesh(self) -> Array:
        """Sorted points between which both tails change little."""
        return fallbacks.mesh(self)

    def _before(self, x: Array) -> Array:
        """Points that give left limits at x."""
        return x - 3 * self._accuracy.slack(x) - 1e-300

    @cached_property
    def _at_kinks(self) -> Levels:
        """The levels just before and at each kink, in turn."""
        return fallbacks.levels_around(self, self._kinks())

    @cached_property
    def _median(self) -> float:
        """The lower median."""
        return self._exceeded_with(0.5)

    @cached_property
    def _horizon(self) -> tuple[float, float]:
        """The range in which floats can follow the tails."""
        return fallbacks.horizon(self)

    def _within(self, kernel: Function, x: Array, before: float, after: float) -> Array:
        """A kernel on the support, with these values before it and after it."""
        low, high = self.support()
        inside = (x >= max(low, -1.7e308)) & (x < high)
        with np.errstate(divide="ignore", over="ignore"):
            if len(x) and inside.all():
                return kernel(x)
            result = np.where(x >= high, after, before)
            if inside.any():
                result[inside] = kernel(x[inside])
        return result

    def _sf(self, x: Array) -> Array:
        """P(X > x)."""
        return self._within(self._sf_inside, x, 1.0, 0.0)

    @abc.abstractmethod
    def _sf_inside(self, x: Array) -> Array:
        """The same on the support, short of its top."""

    def _cdf(self, x: Array) -> Array:
        """P(X <= x)."""
        return self._within(self._cdf_inside, x, 0.0, 1.0)

    @abc.abstractmethod
    def _cdf_inside(self, x: Array) -> Array:
        """The same on the support, short of its top."""

    def _quantile(self, levels: Levels) -> Array:
        """Levels 0 and 1 give the ends of the support."""
        low, high = self.support()
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            points = np.clip(self._quantile_inside(levels), low, high)
        return np.where(levels.above <= 0, high, np.where(levels.below <= 0, low, points))

    def _quantile_inside(self, levels: Levels) -> Array:
        """The same, for which a formula need not mind the ends."""
        return fallbacks.invert(self, levels)

    def _levels(self, x: Array) -> Levels:
        """Both tail probabilities, each with its own digits."""
        return Levels(self._cdf(x), self._sf(x))

    def _isf(self, q: Array) -> Array:
        """The quantiles at these tail probabilities."""
        return self._quantile(Levels.from_above(q))

    def _exceeded_with(self, probability: float) -> float:
        """The quantile at one tail probability."""
        return float(self._isf(np.array([probability]))[0])

    def _reached_with(self, probability: float) -> float:
        """The quantile at one level."""
        return float(self._quantile(Levels.from_below(np.array([probability])))[0])

    def _from_uniforms(self, u: Array) -> Array:
        """Draws, from uniform ones."""
        return self._quantile(Levels.from_below(np.clip(u, 2.0**-54, 1 - 2.0**-53)))

    def _stop_loss(self, d: Array) -> Array:
        """E(X - d)+."""
        start = np.maximum(d, self.support()[0])
        sure = np.subtract(start, d, out=np.zeros(len(d)), where=d < start)
        return self._within(self._stop_loss_inside, start, math.inf, 0.0) + sure

    def _stop_loss_inside(self, d: Array) -> Array:
        """The same on the support."""
        return fallbacks.integrals_up(self, self._sf, d)

    def _deficit(self, d: Array) -> Array:
        """E(d - X)+ at finite points: the premium of the left tail."""
        low, high = self.support()
        result = np.maximum(d - high, 0.0)
        if (inside := d > low).any():
            with np.errstate(divide="ignore", over="ignore"):
                result[inside] += self._deficit_inside(np.minimum(d[inside], high))
        return result

    def _deficit_inside(self, d: Array) -> Array:
        """The same on the support."""
        return fallbacks.integrals_down(self, self._cdf, d)

    def _tail_mean(self, levels: Levels) -> Array:
        """The tail value-at-risk."""
        result = self._quantile(levels)
        if (inner := np.isfinite(result) & (levels.above > 0)).any():
            result[inner] += self._stop_loss(result[inner]) / levels.above[inner]
        return np.where(levels.below > 0, result, self.mean()) if not levels.below.all() else result

    def _limited_mean(self, u: Array) -> Array:
        """E min(X, u), at finite points."""
        return fallbacks.limited_mean(self, u)

    def _premium_curve(self, x: Array) -> Array:
        """A function that falls by the area under the survival function, for any mean."""
        premiums = self._stop_loss(x)
        return -self._limited_mean(x) if np.isinf(premiums).any() else premiums

    def _stop_loss_variance(self, d: Array) -> Array:
        """Var (X - d)+."""
        return fallbacks.stop_loss_variance(self, d)

    def _certainty_equivalent(self, g: Distortion) -> float:
        """Under a distortion that is not made of quantiles and tail values."""
        return fallbacks.certainty_equivalent(self, g)

    # Bounds. A risk that is not exact gives its `_premium_errors`, and the rest follow from them.

    def _premium_errors(self, d: Array) -> Errors:
        """Those of `_premium_curve`, at finite points."""
        return Errors.none(len(d))

    def _stop_loss_bounds(self, d: Array) -> Bounds:
        """A lower and an upper bound, between which the true premium lies."""
        return enclosures.stop_loss_bounds(self, d)

    def _sf_bounds(self, x: Array) -> Bounds:
        """The value twice, unless a subclass knows of an error."""
        return (self._sf(x),) * 2

    def _cdf_bounds(self, x: Array) -> Bounds:
        """Apart from `_sf_bounds`, so that the left tail keeps its digits."""
        return (self._cdf(x),) * 2

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        """From the chords of the premium curve."""
        return enclosures.quantile_bounds(self, levels)

    @cached_property
    def _quantile_band(self) -> QuantileBand:
        """Bounds on its quantiles, in which probabilities can be looked up."""
        return QuantileBand.of(self)

    @cached_property
    def _rough_band(self) -> QuantileBand:
        """Its steps are 1.6% in the body, and a factor of e beyond tails of 1e-17."""
        return QuantileBand.of(self, stride=4)

    def _sf_ceiling(self, x: Array) -> Array:
        """At least P(X > x): a little more than `_sf_bounds` gives, for much less work."""
        if self._accuracy.enclosed or self._inverts_quantiles:
            return self._rough_band.levels_around(x)[0].above
        return self._sf_bounds(x)[1]

    def _tail_errors(self, levels: Levels) -> Errors:
        """The errors of the tail value-at-risk, times the tail's probability."""
        return enclosures.tail_errors(self, levels)

    @cached_property
    def _tail_error_curves(self) -> TailErrors:
        """Concave bounds on the same, for a parent to look up."""
        return TailErrors.of(self, self)

    def _tail_mean_bounds(self, levels: Levels) -> Bounds:
        """Of the tail value-at-risk, from `_tail_errors`."""
        return enclosures.tail_mean_bounds(self, levels)

    def _certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        """From `_sf_bounds` and `_cdf_bounds` on a mesh."""
        return enclosures.certainty_equivalent_bounds(self, g)

    def _likely_error(self, levels: Levels) -> Array:
        """An estimate, and no bound, of the error in the quantile and the tail value-at-risk."""
        return np.zeros(len(levels.above))

    def _remedies(self, levels: Levels) -> list[str]:
        """What a user can do to make that error smaller, if anything."""
        return [remedy for part in self._parts for remedy in part._remedies(levels)]

"""Discrete risks that stand for a law which they do not equal exactly."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Protocol

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import ConvergenceError
from riskorder.numerics.atoms import merge_atoms
from riskorder.numerics.grids import Ladder
from riskorder.numerics.types import Array
from riskorder.risks import affine
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms


class Enclosure(Protocol):
    """Lower and upper bounds on the true premiums at these retentions."""

    def __call__(self, d: Array, /) -> tuple[Array, Array]: ...


class Origin(NamedTuple):
    """What a law was built from. Theorems about it hold whatever the approximation's error."""

    kind: Literal["independent", "comonotonic", "dependent", "compound", "count"]
    parts: tuple[Any, ...]


@attrs.frozen(slots=False, init=False, repr=False)
class Approximation(DiscreteRisk):  # type: ignore[override]  # attrs' unused initialiser
    """Atoms that approximate a law, with the bounds that say how well."""

    _ends: tuple[float, float]
    _enclosure: Enclosure | None = attrs.field(eq=False)
    _origin: Origin | None = attrs.field(eq=False)

    def __repr__(self) -> str:
        return f"DiscreteRisk({len(self.values):,} atoms; approximate: {self._known.method})"

    def support(self) -> tuple[float, float]:
        low, high = super().support()
        return min(low, self._ends[0]), max(high, self._ends[1])

    def _true_support(self) -> tuple[float, float]:
        return self._ends

    @cached_property
    def _diverges(self) -> bool:
        tails = self._known.tails
        return any(math.isinf(tail._stop_loss(np.array([tail._median]))[0]) for tail in tails)

    @cached_property
    def _mean(self) -> float:
        if self._diverges:
            return math.inf
        if self._origin and self._origin.kind not in ("compound", "count"):
            return math.fsum(part.mean() for part in self._origin.parts)
        return float(np.sum(self.values * self.probabilities))

    def variance(self) -> float:
        if self._origin and self._origin.kind == "independent":
            return math.fsum(part.variance() for part in self._origin.parts)
        if self._origin and self._origin.kind == "compound":
            count, claim = self._origin.parts
            between = count.variance() * claim.mean() ** 2 if count.variance() else 0.0
            return float(count.mean() * claim.variance() + between)
        if any(math.isinf(tail.variance()) for tail in self._known.tails):
            return math.inf
        return super().variance()

    def _stop_loss(self, d: Array) -> Array:
        return np.where(d < math.inf, math.inf, 0.0) if self._diverges else super()._stop_loss(d)

    def _stop_loss_variance(self, d: Array) -> Array:
        if any(math.isinf(tail.stop_loss_variance(tail._median)) for tail in self._known.tails):
            return np.full(len(d), math.inf)
        return super()._stop_loss_variance(d)

    def _stop_loss_bounds(self, d: Array) -> tuple[Array, Array]:
        lower, upper = super()._stop_loss_bounds(d)
        premiums = self._stop_loss(d)
        if self._enclosure and (finite := np.isfinite(d) & np.isfinite(premiums)).any():
            lower[finite], upper[finite] = self._enclosure(d[finite])
            lower[finite] = np.maximum(lower[finite], self._premium_floor(d[finite]))
        upper[d >= self._ends[1]] = 0.0
        return np.clip(lower, 0.0, premiums), np.maximum(upper, premiums)

    def _premium_floor(self, d: Array) -> Array:
        """A lower bound from the parts alone, which holds beyond any lattice."""
        if not self._origin:
            return np.zeros(len(d))
        if self._origin.kind == "compound":  # premiums of non-negative claims are superadditive
            count, claim = self._origin.parts
            usable = claim.support()[0] >= 0 and not count._known.coarse
            with contextlib.suppress(ConvergenceError):
                each = claim._stop_loss_bounds(np.maximum(d, 0.0))[0]
                return np.asarray((1 - 1e-8) * count.mean() * each * usable)
            return np.zeros(len(d))
        carried = sum(part._accuracy.error for part in self._origin.parts)
        return np.asarray(self.mean() - 1e-12 * abs(self.mean()) - carried - d)

    def _certainty_equivalent(self, g: Distortion) -> float:
        if any(tail.certainty_equivalent(g) == math.inf for tail in self._known.tails):
            return math.inf
        floor = self._known.floor
        if not self._known.coarse and g(floor) > 1e-7 and self._ends[1] > self.values[-1]:
            raise ConvergenceError(
                f"{g!r} gives weight to probabilities below {floor:.0e}, which this law leaves out"
            )
        return super()._certainty_equivalent(g)

    def _image(self, values: Array, accuracy: Accuracy, function: Callable[[float], float]) -> Risk:
        low, high = sorted(map(function, self._ends))
        return approximate(values, self.probabilities, accuracy, (low, high))

    def _moved(self, shift: float, scale: float) -> Risk:
        if scale <= 0 or (shift, scale) == (0, 1):  # the tails that may diverge are right tails
            return affine.moved(self, shift, scale)
        return _enclosed(super()._moved(shift, scale), partial(_moved_bounds, self, shift, scale))

    def _layer(self, attachment: float, limit: float) -> Risk:
        result = super()._layer(attachment, limit)
        if isinstance(self._enclosure, Ladder) and isinstance(result, Approximation):
            error = 2 * self._enclosure.error(attachment + limit)
            result._fill(_known=attrs.evolve(result._known, error=error))
        if self._diverges:
            return result
        return _enclosed(result, partial(_layer_bounds, self, attachment, limit))


def origin_of(risk: Risk, *kinds: str) -> Origin | None:
    """What the risk was built from, if that is known and of one of these kinds."""
    origin = risk._origin if isinstance(risk, Approximation) else None
    return origin if origin and origin.kind in kinds else None


def _enclosed(risk: Risk, enclosure: Enclosure) -> Risk:
    if isinstance(risk, Approximation):
        risk._fill(_enclosure=enclosure)
    return risk


def _moved_bounds(base: Risk, shift: float, scale: float, d: Array) -> tuple[Array, Array]:
    lower, upper = base._stop_loss_bounds((d - shift) / scale)
    return scale * lower, scale * upper


def _layer_bounds(base: Risk, attachment: float, limit: float, d: Array) -> tuple[Array, Array]:
    lower, upper = base._stop_loss_bounds(attachment + np.append(np.clip(d, 0, limit), limit))
    sure = np.maximum(-d, 0.0)
    return lower[:-1] - upper[-1] + sure, upper[:-1] - lower[-1] + sure


def approximate(
    values: Array,
    masses: Array,
    accuracy: Accuracy,
    ends: tuple[float, float],
    enclosure: Enclosure | None = None,
    origin: Origin | None = None,
) -> DiscreteRisk:
    """A discrete risk from computed atoms, marked as approximate unless the accuracy is exact."""
    if accuracy.exact:
        return from_atoms(values, masses, accuracy)
    values, masses = merge_atoms(values, masses, accuracy.drift, accuracy.shift)
    return Approximation._trusted(
        values=values,
        probabilities=masses,
        _known=accuracy,
        _ends=ends,
        _enclosure=enclosure,
        _origin=origin,
    )


def truncation(floor: float, values: Array, cdf_floor: float = 0.0) -> Accuracy:
    """The accuracy of atoms that are right except for probabilities below `floor`."""
    if not floor:
        return Accuracy()
    left = f" ({cdf_floor:.0e} in the left tail)" if cdf_floor > 1e3 * floor else ""
    return Accuracy(
        method=f"exact down to probabilities of {floor:.0e}{left}",
        cdf_floor=cdf_floor,
        floor=floor,
        error=10 * floor * float(np.ptp(values) or np.abs(values).max()),
    )

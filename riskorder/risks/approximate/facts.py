"""What an engine is told about a law beforehand, and how it reports its errors."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from riskorder.errors import UndecidedError
from riskorder.numerics.chords import Chords
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds
from riskorder.risks import fallbacks
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import Risk
from riskorder.values import remembered

ATOMS_A_CELL = 32  # between two retentions at which a premium is known


class LowestAtom(NamedTuple):
    """The chance of the lowest value, its complement, and the error of both."""

    cdf: float
    sf: float
    error: float = 0.0

    @classmethod
    def of(cls, risk: Risk) -> LowestAtom:
        return remembered(risk, cls._read)

    @classmethod
    def _read(cls, risk: Risk) -> LowestAtom:
        low = np.array(risk.support()[:1])
        cdf, sf, *_ = risk._levels(low)
        return cls(float(cdf[0]), float(sf[0]), float(np.ptp(risk._sf_bounds(low))))


def independent_lowest(parts: Sequence[tuple[Risk, int]]) -> LowestAtom | None:
    """That of a sum of independent risks, each with its number of copies."""
    if any(math.isinf(risk.support()[0]) for risk, _ in parts):
        return None
    cdf, sf, errors = np.array([LowestAtom.of(risk) for risk, _ in parts]).T
    counts = np.array([count for _, count in parts])
    with np.errstate(divide="ignore"):
        log_none = float(counts @ np.where(sf < 0.5, np.log1p(-sf), np.log(cdf)))
    return LowestAtom(math.exp(log_none), -math.expm1(log_none), float(counts @ errors))


class TailLimits(Protocol):
    """What holds for the tails however far out, where no engine reaches."""

    def floors(self) -> tuple[Risk, ...]:
        """Risks that are stochastically smaller."""

    def least_premium(self, d: Array) -> Array: ...

    def ceiling(self, x: Array, right: bool) -> Array:
        """At least P(X > x), or on the left P(-X > x)."""

    def comonotonic(self) -> Risk | None:
        """The comonotonic sum of the terms, if their number is fixed."""


class SurvivalBand(Protocol):
    """Bounds that an engine has directly, and need not derive from those on the premiums."""

    def sf_bounds(self, x: Array) -> Bounds: ...

    def quantile_bounds(self, levels: Levels) -> Bounds: ...


class Facts(NamedTuple):
    """Pairs hold the left tail's entry first."""

    support: tuple[float, float]
    mean: float  # NaN if it is undefined
    mean_error: float
    lowest: LowestAtom | None
    tail_laws: tuple[tuple[Risk, ...], ...]
    infinite_means: tuple[bool, ...]
    limits: TailLimits

    @classmethod
    def of(cls, node: Risk, lowest: LowestAtom | None, limits: TailLimits) -> Facts:
        try:
            mean = node.mean()
        except UndecidedError:
            mean = math.nan
        sides = False, True
        return cls(
            node.support(),
            mean,
            node._mean_error + node._mean_rounding,
            lowest,
            tuple(map(node._tail_laws, sides)),
            tuple(not math.isfinite(mean) and fallbacks.has_infinite_mean(node, s) for s in sides),
            limits,
        )

    def mirrored(self, lowest: LowestAtom | None, limits: TailLimits) -> Facts:
        """Those of minus the law."""
        (low, high), laws, infinite = self.support, self.tail_laws[::-1], self.infinite_means[::-1]
        return Facts((-high, -low), -self.mean, self.mean_error, lowest, laws, infinite, limits)


class ErrorSource(abc.ABC):
    """One reason why an estimate's premiums are not the true ones."""

    @abc.abstractmethod
    def errors(self, estimate: Risk, d: Array) -> Errors: ...

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        """About how far this moves the quantiles x and the tail values at these levels."""
        return np.maximum(*self.errors(estimate, x)) / np.minimum(levels.below, levels.above)

    def remedies(self, levels: Levels) -> list[str]:
        """What a user can do to make this error smaller, if anything."""
        return []


@attrs.frozen(slots=False, eq=False)
class Tabulated(ErrorSource):
    """Premiums that may be off, either way, by amounts that are known at rising `points`."""

    points: Array
    sizes: Array
    likely: Array  # the errors of quantiles and tail values

    @classmethod
    def of(cls, points: Array, sf: Array, sizes: Array, resolution: Array | float) -> Tabulated:
        """`resolution` is how far a quantile can be off merely because it must be an atom."""
        return cls(points, sizes, sizes / np.maximum(np.minimum(sf, 1 - sf), 1e-100) + resolution)

    def _at(self, column: Array, x: Array) -> Array:
        after = np.searchsorted(self.points, x).clip(max=len(column) - 1)
        return np.asarray(np.maximum(column[after], column[np.maximum(after - 1, 0)]))

    def errors(self, estimate: Risk, d: Array) -> Errors:
        return Errors.none(len(d)).widened(self._at(self.sizes, d))

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        return self._at(self.likely, x)


@attrs.frozen(slots=False, eq=False)
class BetweenNodes(ErrorSource):
    """The premiums are known at the nodes, and by convexity between them."""

    chords: Chords

    def errors(self, estimate: Risk, d: Array) -> Errors:
        (lower, upper), own = self.chords(d), estimate._premium_curve(d)
        return Errors(np.maximum(own - lower, 0.0), np.maximum(upper - own, 0.0))

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        nodes = self.chords.nodes
        widths = np.diff(nodes)[np.searchsorted(nodes, x).clip(1, len(nodes) - 1) - 1]
        # The atoms follow a smooth curve through the nodes, well inside its bounds.
        return np.asarray(super().likely_error(estimate, levels, x) / 4 + widths / ATOMS_A_CELL / 2)


class NoLimits:
    """Nothing is known of the tails beyond what the premiums say."""

    def floors(self) -> tuple[Risk, ...]:
        return ()

    def least_premium(self, d: Array) -> Array:
        return np.zeros(len(d))

    def ceiling(self, x: Array, right: bool) -> Array:
        return np.ones(len(x))

    def comonotonic(self) -> Risk | None:
        return None

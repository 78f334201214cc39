"""Classes with a known skewness, kurtosis or mode, in units of the deviation from the mean.

A law with its mode at m is that of m + U Z, with U uniform on [0, 1] and independent of Z
(Khinchine). Its moments and premiums are means of other functions of Z, whose law is free. With no
mode, Z is the risk itself.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.polynomial import Polynomial

from riskorder.errors import InvalidInputError
from riskorder.numerics.moment_problem import MomentProblem, Payoffs, Solution
from riskorder.numerics.types import EPS, Array
from riskorder.values import Value, cached_property

_EDGE = 1e-10  # moments this far beyond the end of their range count as on it
_ROUNDING = 64 * EPS  # of an end, which takes a few dozen operations
Atoms = tuple[Array, Array]


def _check(name: str, value: float, low: float, high: float, given: str) -> int:
    """Whether the value is at the lower end of its range (-1), the upper (1), or inside."""
    slack = _EDGE * (1 + abs(value))
    if not low - slack <= value <= high + slack:
        raise InvalidInputError(
            f"{name} is {value:.10g}: with {given} it must lie in [{low:.10g}, {high:.10g}]"
        )
    # Just inside an end the class is far larger than on it, so only rounding may put it there.
    near = _ROUNDING * (1 + abs(value))
    return int(value >= high - near) - int(value <= low + near and value < high - near)


def mode_range(low: float, high: float) -> tuple[float, float]:
    """Z's variance, 3 - mode^2, is at least 0 and at most what its mean and range allow."""
    first, last = max(low, -high, -math.sqrt(3)), min(high, -low, math.sqrt(3))
    if math.isinf(high - low):
        return first, last
    slope, room = high + low, -low * high - 3
    if not slope:
        return (first, last) if room >= -_EDGE else (math.inf, -math.inf)
    return (first, min(last, room / slope)) if slope > 0 else (max(first, room / slope), last)


def _padded(polynomial: Polynomial) -> Array:
    return np.pad(np.asarray(polynomial.coef, dtype=np.float64), (0, 5))[:5]


def _two_points(skewness: float) -> Atoms:
    points = (skewness + np.array([-1, 1]) * math.hypot(skewness, 2)) / 2
    return points, np.abs(points[::-1]) / np.ptp(points)


@attrs.frozen(slots=False)
class Shape(Value):
    """Of a risk with mean 0 and variance 1, whose mode is feasible."""

    low: float
    high: float
    skewness: float | None
    kurtosis: float | None
    mode: float | None

    @cached_property
    def powers(self) -> Array:
        """The conditional means of the risk's powers up to 4, as polynomials in Z: a row each."""
        if self.mode is None:
            return np.eye(5)
        return np.array(
            [
                [math.comb(k, j) * self.mode ** max(k - j, 0) / (j + 1) for j in range(5)]
                for k in range(5)
            ]
        )

    @property
    def ends(self) -> tuple[float, float]:
        return self.low - (self.mode or 0.0), self.high - (self.mode or 0.0)

    @cached_property
    def only_member(self) -> Atoms | None:
        """Z's one possible law, on the edge of the feasible moments. Raises beyond that edge."""
        mean, variance = (0.0, 1.0) if self.mode is None else (-2 * self.mode, 3 - self.mode**2)
        std = math.sqrt(variance) if variance > _ROUNDING else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = np.nan_to_num(
                (np.array(self.ends) - mean) / std, nan=1.0, posinf=np.inf, neginf=-np.inf
            ).tolist()
        if std and not low < 0 < high:
            raise InvalidInputError("the mode is too far from the mean for this support")
        # From here on Z is standardised too, and t is its skewness.
        third, fourth = (
            _padded(Polynomial(row)(Polynomial([mean, std]))) for row in self.powers[3:]
        )
        first, last = (low - 1 / low, high - 1 / high) if std else (0.0, 0.0)
        edge, given = not std or last - first < _ROUNDING, "this mean, deviation and support"
        given = given if self.mode is None else "this mean, deviation, support and mode"
        if self.skewness is not None:
            base = third[0] + third[2]
            side = _check(
                "skewness", self.skewness, base + third[3] * first, base + third[3] * last, given
            )
            first = last = (
                (self.skewness - base) / third[3] if not side else (first, last)[side > 0]
            )
            edge, given = edge or bool(side), f"{given.replace(' and', ',')} and skewness"
        atoms = _two_points(first) if edge else None
        if self.kurtosis is not None:
            atoms = self._by_kurtosis(fourth, (low, high), (first, last), edge, given)
        return None if atoms is None else (mean + std * atoms[0], atoms[1])

    def _by_kurtosis(
        self,
        fourth: Array,
        ends: tuple[float, float],
        skews: tuple[float, float],
        edge: bool,
        given: str,
    ) -> Atoms | None:
        """Z's fourth moment is least on two points, and largest on its two ends and one more."""
        assert self.kurtosis is not None
        (low, high), rest = ends, Polynomial([fourth[0] + fourth[2] - 3, fourth[3]])
        curves = [rest + fourth[4] * Polynomial([1, 0, 1])]
        if not edge and math.isfinite(high - low):
            t, weight = Polynomial([0, 1]), -1 - low * high
            curves.append(
                rest + fourth[4] * ((low + high) * t - low * high - (low + high - t) ** 2 / weight)
            )
        skew = [skews[0] if edge else float(np.clip(c.deriv().roots()[0], *skews)) for c in curves]
        values = [float(curve(t)) for curve, t in zip(curves, skew)]
        most = values[-1] if edge or values[1:] else math.inf
        if not (side := _check("kurtosis", self.kurtosis, values[0], most, given)):
            return None
        if edge or side < 0 or skew[1] in (low - 1 / low, high - 1 / high):
            return _two_points(skew[0 if edge or side < 0 else 1])
        points = np.array([low, (low + high - skew[1]) / (-1 - low * high), high])
        return points, np.linalg.solve(np.vander(points, increasing=True).T, [1, 0, 1]).clip(0)

    @cached_property
    def known(self) -> dict[int, float]:
        """The means of the powers that restrict the class."""
        means = {0: 1.0, 1: 0.0, 2: 1.0}
        # On the whole line, remote masses can give any skewness at no other cost.
        is_free = self.kurtosis is None and (self.low, self.high) == (-math.inf, math.inf)
        if self.skewness is not None and not is_free:
            means[3] = self.skewness
        return means if self.kurtosis is None else means | {4: self.kurtosis + 3}

    @cached_property
    def problem(self) -> MomentProblem:
        degree, nearer = max(self.known), min(self.low, self.high, key=abs)
        cushion = 1 + Polynomial([0, 1]) ** (degree // 2 * 2)
        if degree == 3 and self.high - self.low > 100 * abs(nearer):
            cushion = 1 + (Polynomial([nearer, -1]) * math.copysign(1, nearer)) ** 3
        powers = list(self.known)
        return MomentProblem(
            self.powers[powers, : degree + 1],
            np.array(list(self.known.values())),
            self.ends,
            _padded(cushion)[powers],
        )

    def premiums(self, d: Array) -> Payoffs:
        """(X - d)+ from the mean on, and (d - X)+ before it, which is the smaller."""
        c, zero, slope = d - (self.mode or 0.0), np.zeros(len(d)), 1.0 if self.mode is None else 0.5
        poles = zero if self.mode is None else c * np.abs(c) / 2
        terms = np.array([[zero, zero, poles * (c < 0)], [zero + slope, -c, poles * (c > 0)]])
        terms -= np.array([zero + slope, -c, zero]) * (d < 0)
        return Payoffs(c, terms.transpose(2, 0, 1))

    def chances(self, t: Array) -> Payoffs:
        """P(X >= t)."""
        c, zero = t - (self.mode or 0.0), np.zeros(len(t))
        poles = zero if self.mode is None else -np.abs(c)
        terms = np.array([[zero, zero, poles * (c < 0)], [zero, zero + 1, poles * (c > 0)]])
        return Payoffs(c, terms.transpose(2, 0, 1))

    def tails(self, found: Solution, t: Array) -> Array:
        """P(X >= t) under each solution's law."""
        points = np.where(np.isfinite(found.points), found.points, 0.0)
        return np.asarray((found.masses * self.chances(t)(points)).sum(axis=1))

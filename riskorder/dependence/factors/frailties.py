"""The factors of Archimedean copulas (Marshall and Olkin 1988).

Given the frailty V, a risk stays below a level u with probability exp(-V phi(u)), where phi is the
copula's generator. The state is log V.
"""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np
from scipy import special

from riskorder.dependence.factors.base import Factor, Measure, Precision, log_gamma_measure
from riskorder.numerics.levels import Levels
from riskorder.numerics.special import log_expm1
from riskorder.numerics.types import Array, Integers

_LISTED = 1000  # logarithmic frailties beyond this are summed as an integral


@attrs.frozen
class Frailty(Factor):
    theta: float
    turned: bool = False  # as for the survival copula

    @abc.abstractmethod
    def _log_generator(self, levels: Levels) -> Array: ...

    def marks(self, levels: Levels, members: Integers) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._log_generator(levels.mirrored() if self.turned else levels)[None]

    @staticmethod
    def _log_below(marks: Array, states: Array) -> Array:
        logs = np.minimum(np.add.outer(marks[0], states), 7.0)  # exp(-e^7) is 0
        return np.asarray(-np.exp(logs))

    def given(self, marks: Array, states: Array) -> Levels:
        logs = self._log_below(marks, states)
        below, above = np.exp(logs), -np.expm1(logs)
        return Levels(above, below) if self.turned else Levels(below, above)

    def survival_given(self, marks: Array, states: Array) -> Array:
        logs = self._log_below(marks, states)
        return np.exp(logs) if self.turned else -np.expm1(logs)

    def span(self, marks: Array, depth: float) -> tuple[float, float]:
        if not len(inner := marks[np.isfinite(marks)]):
            return 0.0, 0.0
        return float(-inner.max() - depth), float(-inner.min() + math.log(depth))


class GammaFrailty(Frailty):
    """Clayton's, scaled to mean 1."""

    def _log_generator(self, levels: Levels) -> Array:
        return log_expm1(self.theta * levels.depths()) - math.log(self.theta)

    def tail_index(self, index: float, member: int, right: bool) -> float:
        return index if right == self.turned else math.inf  # the tail that is dependent, or not

    def measure(self, speed: float, precision: Precision) -> Measure:
        return log_gamma_measure(1 / self.theta, speed, precision)


class StableFrailty(Frailty):
    """Gumbel's."""

    def _log_generator(self, levels: Levels) -> Array:
        return self.theta * np.log(levels.depths())

    def tail_index(self, index: float, member: int, right: bool) -> float:
        """Without tail dependence, k risks are extreme together with the chance u^(k^(1/theta))."""
        if right != self.turned:
            return index
        return math.exp(min(math.log(index) * self.theta / (self.theta - 1), 700))

    def measure(self, speed: float, precision: Precision) -> Measure:
        """Kanter's form in an angle and an exponential variable, by a trapezoid rule in each."""
        theta, alpha, power = self.theta, 1 / self.theta, self.theta - 1
        # The exponential variable smooths what is left to the angle.
        step = precision.step / math.hypot(2.5, theta * min(speed, 2.5 / power))
        logits = np.arange(-25.0, precision.depth, step)
        angles, rest = math.pi * special.expit(logits), math.pi * special.expit(-logits)
        turned = np.minimum(alpha * angles, rest + power * alpha * angles)  # with the same sine
        waves = np.log(np.sin(turned)) + power * np.log(np.sin(power * alpha * angles))
        waves -= theta * np.log(np.sin(np.minimum(angles, rest)))
        logs, shares = log_gamma_measure(1.0, math.hypot(3, power * speed), precision)
        states = np.subtract.outer(waves, power * logs).ravel()
        weights = np.outer(angles * rest / (angles @ rest), shares).ravel()
        kept = np.flatnonzero(weights > precision.rarity / 1e4)
        order = kept[np.argsort(states[kept])]
        return states[order], weights[order]


class LogarithmicFrailty(Frailty):
    """Frank's."""

    def _log_generator(self, levels: Levels) -> Array:
        below, above = self.theta * levels.below, self.theta * levels.above
        whole = math.log(-math.expm1(-self.theta))
        log_rest = np.log(-np.expm1(-above)) - below - whole  # of 1 - exp(-phi)
        small = np.minimum(np.exp(log_rest), 0.5)
        generator = np.where(small < 0.5, -np.log1p(-small), whole - np.log(-np.expm1(-below)))
        return np.where(log_rest < -36, log_rest, np.log(np.abs(generator)))

    def measure(self, speed: float, precision: Precision) -> Measure:
        theta = self.theta
        log_rate = -theta if theta > 36 else math.log(math.log1p(1 / math.expm1(theta)))
        counts = np.arange(1.0, _LISTED + 2)
        # The first correction of Euler and Maclaurin joins the sum to the integral.
        states, shares = np.log(counts), np.r_[np.ones(_LISTED - 1), 23 / 24, 1 / 24] / counts
        start, stop = math.log(_LISTED + 0.5), math.log(precision.depth) - log_rate
        if start < stop:
            cells = math.ceil((stop - start) * math.hypot(speed, 4) / 2)
            nodes, weights = special.roots_sh_legendre(8)
            points = start + (stop - start) / cells * np.add.outer(np.arange(cells), nodes)
            states = np.append(states, points)
            shares = np.append(shares, np.tile(weights * (stop - start) / cells, cells))
        masses = shares * np.exp(-np.exp(states + log_rate))
        order = np.argsort(states)[
            (masses > precision.rarity * masses[0] / 1e4)[np.argsort(states)]
        ]
        return states[order], masses[order] / masses.sum()

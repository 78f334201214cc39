"""Table 1 of De Vylder and Goovaerts (1982): extreme premiums for a mean, deviation and range."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.bounds.bound import Quadratic
from riskorder.bounds.envelope import Envelope
from riskorder.numerics.special import bowers
from riskorder.numerics.types import EPS, Array
from riskorder.risks.accuracy import TYPED
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, constant, from_atoms


class Moments(NamedTuple):
    """A feasible mean and standard deviation on [low, high]."""

    mean: float
    std: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def largest_std(self) -> float:
        below, above = self.mean - self.low, self.high - self.mean
        return math.sqrt(below) * math.sqrt(above) if below and above else 0.0

    @property
    def std_rounding(self) -> float:
        """The relative rounding of `largest_std`."""
        if not 0 < self.largest_std < math.inf:
            return 0.0
        return 4 * EPS * (1 + abs(self.mean) / min(self.mean - self.low, self.high - self.mean))

    def only_member(self) -> DiscreteRisk | None:
        """The one law that fits, on the edge of the feasible moments."""
        if not self.std:
            return constant(self.mean)
        if self.std < self.largest_std * (1 - self.std_rounding):
            return None
        masses = np.array([self.high - self.mean, self.mean - self.low]) / (self.high - self.low)
        return from_atoms(np.array([self.low, self.high]), masses, TYPED.rounded(self.std_rounding))

    def fits(self, risk: Risk) -> bool:
        low, high = risk.support()
        slack = 16 * EPS * (abs(self.mean) + self.std)
        return self.low - slack - 16 * EPS * abs(
            self.low
        ) <= low and high <= self.high + slack + 16 * EPS * abs(self.high)

    def two_point(self, offset: float, atom: float | None = None) -> DiscreteRisk:
        """The two-point law with an atom `offset` from the mean: exactly `atom`, if given."""
        ratio = offset / self.std
        values = [self.mean + offset if atom is None else atom, self.mean - self.std / ratio]
        masses = np.array([1 / (1 + ratio * ratio), 1 / (1 + 1 / ratio / ratio)])
        return from_atoms(np.clip(values, self.low, self.high), masses)

    def _through(self, atom: float) -> DiscreteRisk:
        return self.two_point(atom - self.mean, atom)

    def _any_member(self) -> DiscreteRisk:
        return self.riskiest_at(self.mean)

    def envelope(self) -> Risk:
        return self.only_member() or Envelope(*self)

    def _upper_atom(self, d: float) -> float | None:
        """The end of the support on which the riskiest law has to put an atom, if any."""
        envelope = Envelope(*self)
        return self.high if d > envelope._top[0] else self.low if d < envelope._bottom[0] else None

    def riskiest_at(self, d: float) -> DiscreteRisk:
        if only := self.only_member():
            return only
        if (end := self._upper_atom(d)) is not None:
            return self._through(end)
        return self.two_point(2 * float(bowers(np.array([self.mean - d]), self.std)[0]))

    def _linear(self, d: float) -> Quadratic | None:
        """The payoff itself, where it is straight on the whole support."""
        return (
            Quadratic(d, 0.0, float(d <= self.low), 0.0) if not self.low < d < self.high else None
        )

    def majorant(self, d: float) -> Quadratic | None:
        if line := self._linear(d):
            return line
        if not self.std:
            reach = abs(self.mean - d)
            return Quadratic(d - reach, 0.0, 0.0, 1 / (4 * reach)) if reach else None
        if (end := self._upper_atom(d)) is None:
            reach = math.hypot(self.std, self.mean - d)
            touch = self.mean - 2 * float(bowers(np.array([d - self.mean]), self.std)[0])
            return Quadratic(touch, 0.0, 0.0, 1 / (4 * reach))
        touch = self.mean - self.std**2 / (end - self.mean)
        slope = float(end == self.low)
        return Quadratic(touch, slope * (touch - d), slope, abs(end - d) / (end - touch) ** 2)

    def smallest(self, d: Array) -> Array:
        floor = np.maximum(self.mean - d, 0.0)
        if math.isinf(self.high - self.low) or not self.std:
            return floor
        three_point = (self.std**2 + (self.mean - self.low) * (self.mean - d)) / (
            self.high - self.low
        )
        return np.where((self.low < d) & (d < self.high), np.maximum(floor, three_point), floor)

    def _one_sided(self, d: float) -> bool:
        """Whether a law can stay on the mean's side of d."""
        room = self.mean - self.low if d > self.mean else self.high - self.mean
        return d != self.mean and self.std**2 <= room * abs(d - self.mean) * (1 + 4 * EPS)

    def safest_at(self, d: float) -> DiscreteRisk | None:
        if self.only_member() or not self.low < d < self.high:
            return self._any_member()
        if self._one_sided(d):
            return self._through(d)
        if math.isinf(self.high - self.low):
            return None  # the third atom runs off to infinity
        atoms = np.array([self.low, d, self.high])
        others = np.array([np.roll(atoms, 1), np.roll(atoms, -1)])
        masses = (self.std**2 + np.prod(self.mean - others, axis=0)) / np.prod(
            atoms - others, axis=0
        )
        return from_atoms(atoms, np.maximum(masses, 0.0))

    def tail_value_law(self, level: float) -> DiscreteRisk:
        """A member with the largest tail value-at-risk at a level inside (0, 1)."""
        if only := self.only_member():
            return only
        if (offset := self.std * math.sqrt(level / (1 - level))) >= self.high - self.mean:
            return self._through(self.high)
        if self.std**2 / offset <= self.mean - self.low:
            return self.two_point(offset)
        return self._through(self.low)

    def value_at_risk(self, level: float) -> tuple[float, DiscreteRisk | None]:
        """The largest quantile at a level below 1, and a member with it as its upper quantile."""
        low, high = self.low - self.mean, self.high - self.mean
        if self.only_member() or level * (1 + (low / self.std) ** 2 if level else 0) >= 1:
            law = self.tail_value_law(level)
            return law.quantile(level, "lower" if self.only_member() else "upper"), law
        # The level is all at the lower end, and the rest of the variance far out.
        if math.isinf(high):
            return self.mean - (low * level / (1 - level) if level else 0.0), None
        lowest = level * low * (high - low) if level else 0.0
        point = self.mean + (self.std**2 + lowest) / (
            (level * (high - low) if level else 0.0) - high
        )
        return point, self.safest_at(point)

    def clear_of(self, d: float) -> DiscreteRisk | None:
        """A member that is never below d, and never at d if that can be helped."""
        if not (self.low >= d or self._one_sided(d)):
            return None
        nearest = self.std**2 / (self.high - self.mean)
        return self.two_point(-(nearest + self.mean - max(d, self.low)) / 2)

    def minorant(self, d: float) -> Quadratic:
        if line := self._linear(d):
            return line
        if not self.std or self._one_sided(d) or math.isinf(width := self.high - self.low):
            return Quadratic(d, 0.0, float(d < self.mean), 0.0)
        return Quadratic(d, 0.0, (d - self.low) / width, 1 / width)

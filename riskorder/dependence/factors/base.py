"""What the engines ask of a factor."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers

#: Rising states with their weights.
Measure = tuple[Array, Array]


class Precision(NamedTuple):
    """How finely a factor is integrated.

    The trapezoid rule errs by 2 exp(-2 (pi / step)^2) on a bell of unit deviation. A Gauss rule
    with these `nodes` does about as well on a cell of seven deviations.
    """

    rarity: float  # each tail of the factor is followed to this probability
    step: float
    nodes: int
    error: float  # the relative error of tail probabilities that is allowed for

    @property
    def depth(self) -> float:
        return -math.log(self.rarity)

    def at(self, fineness: float) -> Precision:
        """A rule with other nodes, if the `fineness` is not 1: fewer below it, and more above."""
        way = (fineness > 1) - (fineness < 1)
        return self._replace(step=self.step / 1.15**way, nodes=self.nodes + 2 * way)


FINE = Precision(1e-32, 0.7, 16, 1e-7)  # for exact tables under a factor of one dimension
COARSE = Precision(1e-15, 1.2, 10, 2e-5)  # where lattices or two dimensions cost more


class Factor(abc.ABC):
    """A random state, given which the risks are independent.

    States are in units over which a risk's conditional probabilities change smoothly, as a normal
    cdf does over one deviation.
    """

    @property
    def precision(self) -> Precision:
        """The best that can be afforded."""
        return FINE

    @property
    def raises_all(self) -> bool:
        """Whether it moves all the risks in one direction, so that they rise together."""
        return True

    @abc.abstractmethod
    def marks(self, levels: Levels, members: Integers) -> Array:
        """What `given` needs to know of these risks at these levels: a column each."""

    @abc.abstractmethod
    def given(self, marks: Array, states: Array) -> Levels:
        """The conditional levels: a row a mark and a column a state, monotone along each row."""

    def survival_given(self, marks: Array, states: Array) -> Array:
        """The same for the upper tail alone, which may be quicker."""
        return self.given(marks, states).above

    @abc.abstractmethod
    def measure(self, speed: float, precision: Precision) -> Measure:
        """A discrete law in place of the factor's, for functions with this many bends a state."""

    def span(self, marks: Array, depth: float) -> tuple[float, float]:
        """States beyond which the conditional levels are within exp(-depth) of 0 or 1."""
        return -math.inf, math.inf

    @property
    def deviation(self) -> float:
        """The states in one standard deviation of a normal factor."""
        return 1.0

    def given_scale(
        self, marks: Array, count: float, precision: Precision
    ) -> Iterator[tuple[float, Factor]]:
        """Weights and factors of one dimension that make up this one, for `count` risks."""
        yield 1.0, self

    def kinds(self, members: Integers) -> Array:
        """Numbers that are equal for risks on which the factor acts alike."""
        return np.zeros(len(members))

    def tail_index(self, index: float, member: int, right: bool) -> float:
        """The power at which a tail of E(X given the factor) falls, if X's falls at this one."""
        return math.inf


def _above_tangent(x: Array) -> Array:
    """exp(x) - 1 - x, which cancels near 0."""
    return np.where(np.abs(x) < 1e-4, x * x / 2 * (1 + x / 3 + x * x / 12), np.expm1(x) - x)


def log_gamma_measure(shape: float, speed: float, precision: Precision) -> Measure:
    """The logarithm of a gamma variable of mean 1, by the trapezoid rule."""
    fall = precision.depth / shape
    step = precision.step / math.sqrt(shape + 5 + speed**2)  # at small shapes its right edge bends
    states = np.arange(
        -fall - math.sqrt(2 * fall), math.log1p(2 * fall + math.sqrt(2 * fall)), step
    )
    weights = np.exp(-shape * _above_tangent(states))
    kept = weights > precision.rarity / 100
    return states[kept], weights[kept] / weights.sum()


class NoFactor(Factor):
    """Of risks that are independent outright."""

    def marks(self, levels: Levels, members: Integers) -> Array:
        return np.array(levels[:2])

    def given(self, marks: Array, states: Array) -> Levels:
        below, above = np.repeat(marks[:, :, None], len(states), axis=2)
        return Levels(below, above)

    def measure(self, speed: float, precision: Precision) -> Measure:
        return np.zeros(1), np.ones(1)

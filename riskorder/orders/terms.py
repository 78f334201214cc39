"""The words in which a comparison is stated."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs

from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import PiecewiseLinear, TailValueAtRisk, ValueAtRisk
from riskorder.inputs.arguments import as_choice
from riskorder.numerics.types import Array, Numbers
from riskorder.values import Value


class Order(enum.StrEnum):
    """A partial order of risks. Its value, such as ``"stop_loss"``, is accepted in its place."""

    STOCHASTIC = "stochastic"
    STOP_LOSS = "stop_loss"
    CONVEX = "convex"
    CORRELATION = "correlation"
    SUPERMODULAR = "supermodular"

    @property
    def _is_joint(self) -> bool:
        """Whether it compares joint laws with equal marginals, and not their totals."""
        return self in (Order.CORRELATION, Order.SUPERMODULAR)


ORDER_NAMES = {
    Order.STOCHASTIC: "stochastic dominance",
    Order.STOP_LOSS: "stop-loss order",
    Order.CONVEX: "convex order",
    Order.CORRELATION: "correlation order",
    Order.SUPERMODULAR: "supermodular order",
}


class Relation(enum.StrEnum):
    """How the first of two things stands to the second. LESS means less risky."""

    LESS = "less"
    GREATER = "greater"
    EQUAL = "equal"
    INCOMPARABLE = "incomparable"
    UNDECIDED = "undecided"


class Basis(enum.StrEnum):
    """What a relation rests on. All but ``NUMERICAL`` are proofs.

    ``ENCLOSED`` means that, over a range of levels, bounds that hold do not overlap.
    """

    THEOREM = "theorem"
    EXACT = "exact"
    NUMERICAL = "numerical"
    ENCLOSED = "enclosed"


def as_order(order: object) -> Order:
    return Order(as_choice("order", order, Order))


def reverse(relation: Relation) -> Relation:
    return {Relation.LESS: Relation.GREATER, Relation.GREATER: Relation.LESS}.get(
        relation, relation
    )


def relation_from(first_higher: bool, second_higher: bool) -> Relation:
    """The relation, given which of two curves is higher somewhere."""
    if first_higher:
        return Relation.INCOMPARABLE if second_higher else Relation.GREATER
    return Relation.LESS if second_higher else Relation.EQUAL


class Level(NamedTuple):
    """One level with its complement, which has the digits far out."""

    below: float
    above: float

    def __str__(self) -> str:
        if 0 < self.above < 1e-9:
            return f"1 - {self.above:.2g}"
        return f"{self.below:.{3 - math.ceil(math.log10(self.above or 1))}g}"


def measure_at(level: Level, by_tail_value: bool) -> Distortion | None:
    if level.below == 1 and level.above:  # no float says this level
        return PiecewiseLinear([level.above], [1]) if by_tail_value else None
    return (TailValueAtRisk if by_tail_value else ValueAtRisk)(level.below)


@attrs.frozen(slots=False)
class Witness(Value):
    """A point that refutes one direction of an order: where the gap that way is widest.

    Attributes
    ----------
    at
        A retention or amount, or a point (x, y) for the correlation order. Over a range of
        levels, a level.
    left, right
        The curve of the first and of the second argument there.
    curve
        The method that gives those values: ``"stop_loss"``, ``"sf"`` or ``"cdf"``. It is
        ``"deficit"``, E(d - X)+, where only the left tail shows the gap. Over a range of
        levels it is ``"tail_value_at_risk"`` or ``"value_at_risk"``.
    refutes
        ``Relation.LESS`` or ``Relation.GREATER``.
    distortion
        For stop-loss premiums, a concave distortion that prefers the risk with the lower one.
        Over a range of levels, the measure at that level.
    probability
        The chance that the higher risk lies beyond `at`, where it is known. Over a range
        of levels, 1 less the level.
    function
        For the supermodular order, a supermodular function whose means are `left` and `right`. It
        takes an array whose last axis has an outcome of each risk, in the first argument's order.
        `at` is the corner of an orthant if it is that orthant's indicator. If not, `at` is empty,
        and `curve` is ``"function"``.
    """

    at: float | tuple[float, ...]
    left: float
    right: float
    curve: str
    refutes: Relation
    distortion: Distortion | None = None
    probability: float | None = None
    function: Callable[[Numbers], float | Array] | None = attrs.field(default=None, eq=False)

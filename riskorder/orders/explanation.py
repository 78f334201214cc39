"""A comparison in sentences that are fit for a report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import TailValueAtRisk
from riskorder.orders.terms import ORDER_NAMES, Basis, Level, Order, Relation, Witness
from riskorder.readable import money

if TYPE_CHECKING:
    from riskorder.orders.comparison import Comparison

_MEANINGS = {
    Order.STOCHASTIC: "{0} is no likelier than {1} to exceed any amount, so every decision maker "
    "who prefers smaller losses finds it at least as good.",
    Order.STOP_LOSS: "The stop-loss premium of {0} is at most that of {1} at every retention, so "
    "every risk-averse decision maker finds it at least as good.",
    Order.CONVEX: "The means are equal and the stop-loss premium of {0} is at most that of {1} at "
    "every retention, so every risk-averse decision maker finds it at least as good.",
    Order.CORRELATION: "The joint cdf of {0} is nowhere above that of {1}, so its total has no "
    "larger stop-loss premium.",
    Order.SUPERMODULAR: "Every supermodular function has at most as large a mean under {0} as "
    "under {1}. So has every stop-loss premium of the total, even after covers on single risks.",
}

_CURVES = {
    "stop_loss": "the stop-loss premium at retention {}",
    "deficit": "the expected amount by which the outcome falls below {}",
    "sf": "the probability of exceeding {}",
    "function": "the mean of a supermodular function, which the witness holds,",
    "cdf": "the probability of not exceeding {}",
}

_RANGE_MEANINGS = {
    Order.STOCHASTIC: "The value-at-risk of {0} is at most that of {1} at every such level, so "
    "everyone who weighs only the losses at those levels finds it at least as good.",
    Order.STOP_LOSS: "The tail value-at-risk of {0} is at most that of {1} at every such level, so "
    "everyone who goes by one of those tail values, or by any mixture of them, finds it at least "
    "as good.",
}
_MOST_CROSSINGS = 5  # that a sentence can list


class Explanation(NamedTuple):
    found: Comparison

    def lines(self) -> list[str]:
        grounds = {
            Basis.THEOREM: "Proven by theorem",
            Basis.EXACT: "Proven by exact computation",
            Basis.ENCLOSED: "Proven by bounds that do not overlap",
            Basis.NUMERICAL: "Numerical evidence, not a proof",
        }[self.found.basis]
        lines = [
            *self._verdict(),
            "No answer could be established:"
            if self.found.relation is Relation.UNDECIDED and not self.found._at_most
            else grounds + ":",
            *(f"- {reason}" for reason in self.found.reasons),
            *(self._gaps() if self.found.levels else map(self._evidence, self.found.witnesses)),
        ]
        return lines + self._crossings() + self._near_miss() + self._about_samples()

    def _about_samples(self) -> list[str]:
        if not (
            names := [
                name for name, sampled in zip(self.found._names, self.found._sampled) if sampled
            ]
        ):
            return []
        return [
            f"{' and '.join(names)} {'are' if names[1:] else 'is'} made from samples. The verdict "
            "is about those tables, and samples of one law are often ordered by chance. To test "
            "the laws behind them, use dominance_test."
        ]

    def _near_miss(self) -> list[str]:
        if self.found._nearest is None:
            return []
        way, condition = self.found._nearest
        if not condition:
            return ["No rule covers these two kinds of scenario."]
        safer = self.found._names[way is Relation.GREATER]
        return [f"The rule that came nearest to proving {safer} the safer is {condition}."]

    def _verdict(self) -> list[str]:
        (a, b), order = self.found._names, ORDER_NAMES[self.found.order]
        levels = self.found.levels
        order += f", {over_levels(levels)}" if levels else ""
        verb = "is" if self.found.proven else "appears"
        if self.found.relation in (Relation.LESS, Relation.GREATER):
            less = self.found.relation is Relation.LESS
            headline = f"{a} {verb} {'less risky' if less else 'riskier'} than {b} in {order}."
            meaning = (_RANGE_MEANINGS if levels else _MEANINGS)[self.found.order].format(
                *((a, b) if less else (b, a))
            )
            return [headline, meaning] if self.found.proven else [headline]
        if self.found.relation is Relation.UNDECIDED:
            if way := self.found._at_most:
                safer, other = (a, b) if way is Relation.LESS else (b, a)
                return [f"{safer} is at most as risky as {other} in {order}, and may be as risky."]
            return [f"Whether {a} or {b} is riskier in {order}{',' * bool(levels)} is undecided."]
        state = "equally risky" if self.found.relation is Relation.EQUAL else "incomparable"
        return [f"{a} and {b} {'are' if self.found.proven else 'appear'} {state} in {order}."]

    def _evidence(self, witness: Witness) -> str:
        a, b = self.found._names
        at = (
            f"({', '.join(money(x, 6) for x in witness.at)})"
            if isinstance(witness.at, tuple)
            else money(witness.at, 6)
        )
        quantity, gap = _CURVES[witness.curve].format(at), abs(witness.left - witness.right)
        left, right = _told_apart(witness.left, witness.right, 6)
        text = (
            f"{quantity[0].upper()}{quantity[1:]} is {left} for {a} and {right} for {b}, a gap of "
            f"{money(gap, 3)}."
        )
        if self.found.relation is not Relation.INCOMPARABLE:
            return text
        if witness.distortion:
            preferred = b if witness.refutes is Relation.LESS else a
            text += f" By {_measure(witness.distortion)}, {preferred} is the better risk."
        if witness.probability is not None and witness.probability < 1e-9:
            text += (
                f" This is remote: the chance of an outcome beyond that point is "
                f"{witness.probability:.2g}, and a tolerance above the gap would ignore it."
            )
        return text

    @property
    def _measure_name(self) -> str:
        return "value-at-risk" if self.found.order is Order.STOCHASTIC else "tail value-at-risk"

    def _crossings(self) -> list[str]:
        found, lines = self.found, []
        if found.crossings:
            places = [f"level {level}" for level in found._crossing_levels]
            places = places or [money(x, 6) for x in found.crossings[:_MOST_CROSSINGS]]
            more = len(found.crossings) - _MOST_CROSSINGS
            listed = ", ".join(places[:_MOST_CROSSINGS]) + f" and {more} more points" * (more > 0)
            lines.append(f"The curves cross at {listed}.")
        if found._ordered_from:
            level, way = found._ordered_from
            doubt = ", as far as they were compared" * (not found.proven)
            lines.append(
                f"From level {level} on they are ordered{doubt}: "
                f"{found._names[way is Relation.LESS]} has the larger {self._measure_name}."
            )
        return lines

    def _gaps(self) -> list[str]:
        """Over a range of levels."""
        found, (a, b) = self.found, self.found._names

        def amounts(w: Witness) -> str:
            gap, (left, right) = abs(w.left - w.right), _told_apart(w.left, w.right, 4)
            assert isinstance(w.at, float) and w.probability is not None
            level = Level(w.at, w.probability)
            return f"{money(gap, 3)} at level {level} ({left} for {a} and {right} for {b})"

        if found._narrowest and found.witnesses:
            least, most = found._narrowest, found.witnesses[0]
            return [
                f"The smallest gap in {self._measure_name} is {amounts(least)}, and the largest is "
                f"{amounts(most)}."
            ]
        return [
            f"The {self._measure_name} of {a if w.left > w.right else b} is the larger by up to "
            f"{amounts(w)}."
            for w in found.witnesses
        ]


def _told_apart(left: float, right: float, fewest: int) -> tuple[str, str]:
    """With enough digits to show the gap."""
    gap, size = abs(left - right), max(abs(left), abs(right))
    needed = 2 + math.ceil(math.log10(size / gap)) if 0 < gap < math.inf else 0
    digits = min(max(fewest, needed), 17)
    return money(left, digits), money(right, digits)


def over_levels(levels: tuple[float, float]) -> str:
    start, stop = (f"{level:.15g}" for level in levels)
    return f"at level {start}" if start == stop else f"from level {start} to {stop}"


def _measure(g: Distortion) -> str:
    if not isinstance(g, TailValueAtRisk):
        return "a tail value-at-risk that far out"
    digits = 4 - math.ceil(math.log10(1 - g.level))
    return f"tail value-at-risk at level {g.level:.{digits}g}" if g.level else "the mean"

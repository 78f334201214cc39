"""The answer to "which is riskier?", and its wording."""

from __future__ import annotations

import math
from typing import NoReturn

import attrs

from riskorder.display import html_table
from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import TailValueAtRisk
from riskorder.orders.terms import Basis, Order, Relation, Witness, reverse
from riskorder.readable import money
from riskorder.values import Value

ORDER_NAMES = {
    Order.STOCHASTIC: "stochastic dominance",
    Order.STOP_LOSS: "stop-loss order",
    Order.CONVEX: "convex order",
    Order.CORRELATION: "correlation order",
}
_MEANINGS = {
    Order.STOCHASTIC: "{0} is no likelier than {1} to exceed any amount, so every decision maker "
    "who prefers smaller losses finds it at least as good.",
    Order.STOP_LOSS: "The stop-loss premium of {0} is at most that of {1} at every retention, so "
    "every risk-averse decision maker finds it at least as good.",
    Order.CONVEX: "The means are equal and the stop-loss premium of {0} is at most that of {1} at "
    "every retention, so every risk-averse decision maker finds it at least as good.",
    Order.CORRELATION: "The joint cdf of {0} is nowhere above that of {1}, so its total has no "
    "larger stop-loss premium.",
}
_CURVES = {
    "stop_loss": "the stop-loss premium at retention {}",
    "deficit": "the expected amount by which the outcome falls below {}",
    "sf": "the probability of exceeding {}",
    "cdf": "the probability of not exceeding {}",
}


@attrs.frozen(slots=False, repr=False)
class Comparison(Value):
    """The result of `compare`. It has no truth value: read `relation`, or call `precedes`.

    Attributes
    ----------
    order, relation, basis
        The order asked about, how the first argument stands to the second, and on what grounds.
    reasons
        The theorems with their checked conditions, or what was computed.
    witnesses
        For each direction that a computation refuted, a point that shows it.
    crossings
        Where the two compared curves change places.
    checked_range
        The lowest and highest amounts that a numerical comparison looked at.
    """

    order: Order
    relation: Relation
    basis: Basis
    reasons: tuple[str, ...]
    witnesses: tuple[Witness, ...] = ()
    crossings: tuple[float, ...] = ()
    checked_range: tuple[float, float] | None = None
    _names: tuple[str, str] = ("A", "B")
    #: The direction in which a rule came nearest to a proof, and the condition that failed.
    _nearest: tuple[Relation, str] | None = attrs.field(default=None, eq=False)
    _sampled: tuple[bool, bool] = attrs.field(default=(False, False), eq=False)

    @property
    def proven(self) -> bool:
        """Whether the relation rests on a theorem or an exact computation."""
        return self.basis is not Basis.NUMERICAL and self.relation is not Relation.UNDECIDED

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a Comparison has no truth value, since risks can be incomparable: "
            "read .relation, or call precedes(a, b)"
        )

    def __repr__(self) -> str:
        return f"Comparison({self.relation.name}, order={self.order.name}, basis={self.basis.name})"

    def _repr_html_(self) -> str:
        verdict, *lines = self._lines()
        return html_table(verdict, [(line,) for line in lines])

    def explain(self) -> str:
        """The verdict and its grounds, in sentences fit for a report."""
        return "\n".join(self._lines())

    def _lines(self) -> list[str]:
        grounds = {
            Basis.THEOREM: "Proven by theorem",
            Basis.EXACT: "Proven by exact computation",
            Basis.NUMERICAL: "Numerical evidence, not a proof",
        }[self.basis]
        lines = [
            *self._verdict(),
            "No answer could be established:"
            if self.relation is Relation.UNDECIDED
            else grounds + ":",
            *(f"- {reason}" for reason in self.reasons),
            *map(self._evidence, self.witnesses),
        ]
        if self.crossings:
            more = f" and {len(self.crossings) - 5} more points" if self.crossings[5:] else ""
            lines.append(
                f"The curves cross at {', '.join(money(x, 6) for x in self.crossings[:5])}{more}."
            )
        return lines + self._near_miss() + self._about_samples()

    def _about_samples(self) -> list[str]:
        if not (names := [name for name, sampled in zip(self._names, self._sampled) if sampled]):
            return []
        return [
            f"{' and '.join(names)} {'are' if names[1:] else 'is'} made from samples. The verdict "
            "is about those tables, and samples of one law are often ordered by chance. To test "
            "the laws behind them, use dominance_test."
        ]

    def _near_miss(self) -> list[str]:
        if self._nearest is None:
            return []
        way, condition = self._nearest
        if not condition:
            return ["No rule covers these two kinds of scenario."]
        safer = self._names[way is Relation.GREATER]
        return [f"The rule that came nearest to proving {safer} the safer is {condition}."]

    def _verdict(self) -> list[str]:
        (a, b), order = self._names, ORDER_NAMES[self.order]
        verb = "is" if self.proven else "appears"
        if self.relation in (Relation.LESS, Relation.GREATER):
            less = self.relation is Relation.LESS
            headline = f"{a} {verb} {'less risky' if less else 'riskier'} than {b} in {order}."
            meaning = _MEANINGS[self.order].format(*((a, b) if less else (b, a)))
            return [headline, meaning] if self.proven else [headline]
        if self.relation is Relation.UNDECIDED:
            return [f"Whether {a} or {b} is riskier in {order} is undecided."]
        state = "equally risky" if self.relation is Relation.EQUAL else "incomparable"
        return [f"{a} and {b} {'are' if self.proven else 'appear'} {state} in {order}."]

    def _evidence(self, witness: Witness) -> str:
        a, b = self._names
        at = (
            f"({', '.join(money(x, 6) for x in witness.at)})"
            if isinstance(witness.at, tuple)
            else money(witness.at, 6)
        )
        quantity, gap = _CURVES[witness.curve].format(at), abs(witness.left - witness.right)
        size = max(abs(witness.left), abs(witness.right))
        digits = min(max(6, 2 + math.ceil(math.log10(size / gap))), 17) if 0 < gap < math.inf else 6
        text = (
            f"{quantity[0].upper()}{quantity[1:]} is {money(witness.left, digits)} for {a} and "
            f"{money(witness.right, digits)} for {b}, a gap of {money(gap, 3)}."
        )
        if self.relation is not Relation.INCOMPARABLE:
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

    def _reversed(self) -> Comparison:
        witnesses = tuple(
            attrs.evolve(w, left=w.right, right=w.left, refutes=reverse(w.refutes))
            for w in reversed(self.witnesses)
        )
        nearest = self._nearest and (reverse(self._nearest[0]), self._nearest[1])
        return attrs.evolve(
            self,
            relation=reverse(self.relation),
            witnesses=witnesses,
            nearest=nearest,
            sampled=self._sampled[::-1],
        )


def _measure(g: Distortion) -> str:
    if not isinstance(g, TailValueAtRisk):
        return "a tail value-at-risk that far out"
    digits = 4 - math.ceil(math.log10(1 - g.level))
    return f"tail value-at-risk at level {g.level:.{digits}g}" if g.level else "the mean"


def undecided(order: Order, why: str) -> Comparison:
    return Comparison(order, Relation.UNDECIDED, Basis.NUMERICAL, (why,))

"""The answer to "which is riskier?"."""

from __future__ import annotations

from typing import NoReturn

import attrs

from riskorder.display import html_table
from riskorder.orders.explanation import Explanation
from riskorder.orders.terms import Basis, Level, Order, Relation, Witness, reverse
from riskorder.values import Value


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
        Where the two compared curves change places. Over a range of levels, these are levels.
    checked_range
        The lowest and highest amounts that a numerical comparison looked at.
    levels
        The range of levels that the verdict is about, or None for the whole order.
    """

    order: Order
    relation: Relation
    basis: Basis
    reasons: tuple[str, ...]
    witnesses: tuple[Witness, ...] = ()
    crossings: tuple[float, ...] = ()
    checked_range: tuple[float, float] | None = None
    _names: tuple[str, str] = ("A", "B")
    levels: tuple[float, float] | None = attrs.field(default=None, kw_only=True)
    #: The direction in which a rule came nearest to a proof, and the condition that failed.
    _nearest: tuple[Relation, str] | None = attrs.field(default=None, eq=False)
    _sampled: tuple[bool, bool] = attrs.field(default=(False, False), eq=False)
    #: Over a range: the way in which a theorem orders the two, even if they may be equal there.
    _at_most: Relation | None = attrs.field(default=None, eq=False)
    _narrowest: Witness | None = attrs.field(default=None, eq=False)
    _crossing_levels: tuple[Level, ...] = attrs.field(default=(), eq=False)
    #: In the whole order: the last level at which the two cross, and their relation above it.
    _ordered_from: tuple[Level, Relation] | None = attrs.field(default=None, eq=False)

    @property
    def proven(self) -> bool:
        """Whether the relation rests on a theorem, an exact computation or bounds that hold."""
        return self.basis is not Basis.NUMERICAL and self.relation is not Relation.UNDECIDED

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a Comparison has no truth value, since risks can be incomparable: "
            "read .relation, or call precedes(a, b)"
        )

    def __repr__(self) -> str:
        span = f", levels={self.levels}" if self.levels else ""
        words = f"{self.relation.name}, order={self.order.name}, basis={self.basis.name}"
        return f"Comparison({words}{span})"

    def _repr_html_(self) -> str:
        verdict, *lines = Explanation(self).lines()
        return html_table(verdict, [(line,) for line in lines])

    def explain(self) -> str:
        """The verdict and its grounds, in sentences fit for a report."""
        return "\n".join(Explanation(self).lines())

    def _reversed(self) -> Comparison:
        def mirrored(w: Witness) -> Witness:
            return attrs.evolve(w, left=w.right, right=w.left, refutes=reverse(w.refutes))

        witnesses = tuple(map(mirrored, reversed(self.witnesses)))
        nearest = self._nearest and (reverse(self._nearest[0]), self._nearest[1])
        return attrs.evolve(
            self,
            relation=reverse(self.relation),
            witnesses=witnesses,
            nearest=nearest,
            sampled=self._sampled[::-1],
            at_most=self._at_most and reverse(self._at_most),
            narrowest=self._narrowest and mirrored(self._narrowest),
        )


def undecided(order: Order, why: str) -> Comparison:
    return Comparison(order, Relation.UNDECIDED, Basis.NUMERICAL, (why,))

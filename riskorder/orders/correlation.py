"""The correlation order between two pairs with the same marginals."""

from __future__ import annotations

import attrs

from riskorder.dependence.extremes import Independent
from riskorder.dependence.joint import JointSample
from riskorder.dependence.quadrants import scan
from riskorder.errors import InvalidInputError
from riskorder.orders.comparison import Comparison
from riskorder.orders.rules.base import Finding
from riskorder.orders.rules.dependences import RULES
from riskorder.orders.terms import Basis, Order, Relation, Witness, relation_from
from riskorder.orders.theorems import either_way, if_they_vary
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.equality import same_law


def as_pair(name: str, scenario: object, like: object = None) -> BivariateRisk:
    """A pair, or a portfolio of two risks, whose names are put in the order of `like`."""
    if isinstance(scenario, Portfolio) and scenario._layout.size == 2:
        book = (
            scenario._in_order_of(like)
            if isinstance(like, Portfolio) and like._layout.size == 2
            else scenario
        )
        return BivariateRisk(
            book._layout.marginals[0],
            book._layout.marginals[1],
            next(iter(book.groups.values()), Independent()),
        )
    if not isinstance(scenario, BivariateRisk):
        raise InvalidInputError(
            f"{name} is {scenario!r}: the correlation order needs a BivariateRisk or a portfolio "
            "of two risks"
        )
    return scenario


def check_marginals(a: BivariateRisk, b: BivariateRisk) -> None:
    for which, first, second in (("first (x)", a.x, b.x), ("second (y)", a.y, b.y)):
        if not same_law(first, second):
            raise InvalidInputError(
                f"the correlation order needs equal marginals, but the {which} marginals differ, "
                "or are not known to be equal: "
                f"{first!r} and {second!r}; compare the totals in stop-loss order instead"
            )


def prove_pairs(safer: BivariateRisk, riskier: BivariateRisk) -> Finding:
    risks = safer.x, safer.y
    return if_they_vary(RULES.prove(safer._fitted, riskier._fitted, risks), risks)


def pairs_by_theorem(a: BivariateRisk, b: BivariateRisk) -> Comparison | None:
    if isinstance(a._fitted, JointSample) and isinstance(b._fitted, JointSample):
        return None
    return either_way(Order.CORRELATION, prove_pairs(a, b), lambda: prove_pairs(b, a))


def pairs_by_computation(a: BivariateRisk, b: BivariateRisk, tolerance: float) -> Comparison:
    found = scan(a.x, a.y, a._fitted, b._fitted, tolerance)
    witnesses = tuple(
        Witness(excess.at, excess.first, excess.second, "sf" if excess.survival else "cdf", refutes)
        for excess, refutes in (
            (found.first_more, Relation.LESS),
            (found.second_more, Relation.GREATER),
        )
        if excess
    )
    relation = relation_from(bool(found.first_more), bool(found.second_more))
    if found.exhaustive and (not tolerance or relation is Relation.INCOMPARABLE):
        reason = "The joint cdfs were compared cell by cell (Dhaene and Goovaerts 1996, Theorem 1)."
        return Comparison(Order.CORRELATION, relation, Basis.EXACT, (reason,), witnesses)
    x, y = found.points
    reason = (
        f"The joint cdfs were compared at {len(x):,} by {len(y):,} points from ({x[0]:.6g}, "
        f"{y[0]:.6g}) to ({x[-1]:.6g}, {y[-1]:.6g}), ignoring rounding and gaps up to "
        f"{tolerance:g}."
    )
    return Comparison(Order.CORRELATION, relation, Basis.NUMERICAL, (reason,), witnesses)


def compare_pairs(a: BivariateRisk, b: BivariateRisk, tolerance: float) -> Comparison:
    check_marginals(a, b)
    proven = pairs_by_theorem(a, b)
    if proven is None:
        strict = pairs_by_computation(a, b, 0.0)
        settled = strict.proven and strict.relation is not Relation.INCOMPARABLE
        return strict if settled or not tolerance else pairs_by_computation(a, b, tolerance)
    if proven.relation is Relation.EQUAL or len(a.x._kinks()) * len(a.y._kinks()) > 10_000:
        return proven
    if not (a._fitted._has_quadrants and b._fitted._has_quadrants):
        return proven
    shown = pairs_by_computation(a, b, 0.0).witnesses
    return attrs.evolve(
        proven, witnesses=tuple(w for w in shown if w.refutes is not proven.relation)
    )

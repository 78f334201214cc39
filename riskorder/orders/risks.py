"""Compare two risks: by theorem where one applies, else by computation."""

from __future__ import annotations

import math

import attrs

from riskorder.errors import RiskOrderError
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.computation import decide
from riskorder.orders.premises import tails_may_cancel
from riskorder.orders.rules.families import share_a_family
from riskorder.orders.terms import Basis, Order, Relation, Witness, reverse
from riskorder.orders.theorems import Search, either_way
from riskorder.risks.base import Risk, has_finite_mean, is_a
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import is_table
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.families.base import Family
from riskorder.sums.total import Total
from riskorder.values import tally


def risks_by_theorem(a: Risk, b: Risk, order: Order, search: Search) -> Comparison | None:
    """A table against a table or a family is left to computation, which is as sure."""
    others = [risk for risk in (a, b) if not is_table(tabulated(risk))]
    if len(others) < 2 and all(is_a(risk, Family) for risk in others):
        return None
    return either_way(order, search.risks(a, b, order), lambda: search.risks(b, a, order))


def _holds_a_total(risk: Risk) -> bool:
    parts = (part for part, _ in tally(risk._parts))
    return risk._needs_engine and (isinstance(risk, Total) or any(map(_holds_a_total, parts)))


def compare_risks(
    a: Risk, b: Risk, order: Order, tolerance: float, proven: Comparison | None
) -> Comparison:
    """`proven` is what the theorems gave, which a computation can only illustrate."""
    a, b = tabulated(a), tabulated(b)
    if order is not Order.STOCHASTIC and not (has_finite_mean(a) and has_finite_mean(b)):
        return _with_infinite_mean(a, b, order, tolerance) if proven is None else proven
    # A witness would only illustrate the proof, and is not worth computing a total for.
    if proven is not None and (
        proven.relation is Relation.EQUAL or _holds_a_total(a) or _holds_a_total(b)
    ):
        return proven
    computed = decide(a, b, order, tolerance if proven is None else 0.0)
    if proven is not None:
        against = reverse(proven.relation)
        return attrs.evolve(
            proven, witnesses=tuple(w for w in computed.witnesses if w.refutes is against)
        )
    if share_a_family(a, b) and (not tolerance or computed.relation is Relation.INCOMPARABLE):
        reason = (
            f"Parameter criterion: within their family it is necessary as well as sufficient, and "
            f"it fails both ways for {a!r} and {b!r}."
        )
        return Comparison(
            order,
            Relation.INCOMPARABLE,
            Basis.THEOREM,
            (reason,),
            computed.witnesses,
            computed.crossings,
        )
    return computed


def _is_divergence_known(risk: Risk) -> bool:
    """Whether a formula shows an infinite premium, and no opposite tail can cancel it."""
    formulas = [law for law in risk._tail_laws(True) if law._has_tight_support]
    if not any(has_infinite_mean(law, right=True) for law in formulas):
        return False
    return not risk._needs_engine or not has_infinite_mean(risk, right=False)


def _with_infinite_mean(a: Risk, b: Risk, order: Order, tolerance: float) -> Comparison:
    try:
        at = max(a._median, b._median)
        premiums = a.stop_loss(at), b.stop_loss(at)
    except RiskOrderError as error:
        return undecided(order, f"The premiums could not be computed: {error}.")
    if math.isinf(premiums[0]) != math.isinf(premiums[1]):
        less = math.isinf(premiums[1])
        if tails_may_cancel(b if less else a):
            return undecided(order, "The terms of one total have infinite means that may cancel.")
        witness = Witness(at, *premiums, "stop_loss", Relation.GREATER if less else Relation.LESS)
        relation = Relation.LESS if less else Relation.GREATER
        known = _is_divergence_known(b if less else a)
        reason = (
            f"One mean {'is' if known else 'appears'} infinite, so all its premiums are, while the "
            "other's are finite."
        )
        return Comparison(
            order,
            Relation.INCOMPARABLE if order is Order.CONVEX else relation,
            Basis.THEOREM if known else Basis.NUMERICAL,
            (reason,),
            (witness,),
        )
    if order is Order.STOP_LOSS:
        dominance = compare_risks(
            a, b, Order.STOCHASTIC, 0.0, risks_by_theorem(a, b, Order.STOCHASTIC, Search())
        )
        if dominance.proven and dominance.relation is not Relation.INCOMPARABLE:
            reason = (
                "With infinite means premiums say nothing, so stochastic dominance decides."
                if math.isinf(premiums[0])
                else "Stochastic dominance implies stop-loss order."
            )
            return attrs.evolve(dominance, order=order, reasons=(*dominance.reasons, reason))
    if math.isfinite(premiums[0]) and (order is Order.STOP_LOSS or a.mean() != b.mean()):
        return decide(a, b, order, tolerance)  # only the gains have an infinite mean
    return undecided(
        order,
        "A mean is infinite on both sides, or undefined, so premiums cannot tell the risks apart.",
    )


def by_infinite_tail_values(a: Risk, b: Risk) -> Comparison | None:
    """The verdict over any range of levels, unless the tail values of both are finite."""
    infinite = [
        not has_finite_mean(risk) and has_infinite_mean(risk, right=True) for risk in (a, b)
    ]
    if all(infinite):
        why = "Both have infinite tail values at every level; compare them in stochastic order."
        return undecided(Order.STOP_LOSS, why)
    if not any(infinite):
        return None
    return attrs.evolve(_with_infinite_mean(a, b, Order.STOP_LOSS, 0.0), witnesses=())

"""Compare any two scenarios."""

from __future__ import annotations

import contextlib
from typing import TypeAlias

import attrs

from riskorder.errors import InvalidInputError, RiskOrderError, UndecidedError
from riskorder.inputs.arguments import as_positive
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Scalar
from riskorder.orders.comparison import Comparison
from riskorder.orders.correlation import as_pair, compare_pairs, pairs_by_theorem, prove_pairs
from riskorder.orders.risks import compare_risks, risks_by_theorem
from riskorder.orders.rules.base import Finding, Miss
from riskorder.orders.rules.totals import normal_totals
from riskorder.orders.terms import Order, Relation, as_order, reverse
from riskorder.orders.theorems import Search, as_book, either_way
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio, as_portfolio
from riskorder.risks.base import Risk
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.discrete import is_table

Scenario: TypeAlias = Risk | BivariateRisk | Portfolio
ScenarioLike: TypeAlias = RiskLike | BivariateRisk | Portfolio
OrderLike: TypeAlias = Order | str


def as_scenario(name: str, value: object) -> Scenario:
    if isinstance(value, Risk | BivariateRisk | Portfolio):
        return value
    if not hasattr(value, "cdf"):
        raise InvalidInputError(
            f"{name} must be a risk, a pair, a portfolio or a SciPy distribution, got "
            f"{shown(value)}; for observed losses use DiscreteRisk.from_sample"
        )
    return as_risk(name, value)


def total_of(scenario: Scenario) -> Risk:
    return scenario if isinstance(scenario, Risk) else scenario.total()


def _as_book(scenario: Scenario) -> Portfolio:
    return as_book(scenario) if isinstance(scenario, Risk) else as_portfolio(scenario)


def _as_normal(a: Scenario, b: Scenario, order: Order, tolerance: float) -> Comparison | None:
    """Normal totals are compared as members of their family, which can also refute an order."""
    if not (totals := normal_totals(_as_book(a), _as_book(b))):
        return None
    found = compare_risks(*totals, order, tolerance)
    step = (
        f"Sums of jointly normal risks are normal: the totals are {totals[0]!r} and {totals[1]!r}."
    )
    return attrs.evolve(found, reasons=(step, *found.reasons))


def by_theorem(a: Scenario, b: Scenario, order: Order, tolerance: float = 0.0) -> Comparison | None:
    """The comparison, if a theorem settles it without a total."""
    if order is Order.CORRELATION:
        return pairs_by_theorem(as_pair("a", a), as_pair("b", b, a))
    if isinstance(a, Risk) and isinstance(b, Risk):
        proven = risks_by_theorem(a, b, order)
    else:
        proven = either_way(order, _attempt(a, b, order), lambda: _attempt(b, a, order))
    return _as_normal(a, b, order, tolerance) if proven is None else proven


def _attempt(a: Scenario, b: Scenario, order: Order) -> Finding:
    if order is Order.CORRELATION:
        return prove_pairs(as_pair("a", a), as_pair("b", b, a))
    if isinstance(a, Risk) and isinstance(b, Risk):
        return Search().risks(a, b, order)
    first, second = (s if isinstance(s, Risk) else as_portfolio(s) for s in (a, b))
    return Search().totals(first, second, order)


def is_sampled(scenario: Scenario) -> bool:
    """Whether a table of observations went into it."""
    waiting, seen = list(as_portfolio(scenario)._marginals.separate), set()
    while waiting:
        if id(risk := waiting.pop()) not in seen:
            seen.add(id(risk))
            if is_table(risk) and risk._accuracy.sampled:
                return True
            waiting += risk._parts
    return False


def with_remarks(found: Comparison, a: Scenario, b: Scenario) -> Comparison:
    """With which scenarios are samples and, if it is unproven, the rule that came nearest."""
    found = attrs.evolve(found, sampled=(is_sampled(a), is_sampled(b)))
    if found.proven:
        return found
    misses = []
    for relation, pair in ((Relation.LESS, (a, b)), (Relation.GREATER, (b, a))):
        with contextlib.suppress(RiskOrderError):
            if found.relation is not reverse(relation):
                attempt = _attempt(*pair, found.order)
                if isinstance(attempt, Miss):
                    misses.append((attempt.met, relation, attempt.condition))
    _, way, condition = max(misses, key=lambda miss: miss[0], default=(0, Relation.UNDECIDED, ""))
    return attrs.evolve(found, nearest=(way, condition))


def settle(a: Scenario, b: Scenario, order: Order, tolerance: float = 0.0) -> Comparison:
    """`compare`, for arguments that are checked already."""
    if order is Order.CORRELATION:
        return compare_pairs(as_pair("a", a), as_pair("b", b, a), tolerance)
    are_risks = isinstance(a, Risk) and isinstance(b, Risk)
    if (found := (_as_normal if are_risks else by_theorem)(a, b, order, tolerance)) is not None:
        return found
    return compare_risks(total_of(a), total_of(b), order, tolerance)


def compare(
    a: ScenarioLike, b: ScenarioLike, order: OrderLike = "stop_loss", tolerance: Scalar = 0
) -> Comparison:
    """Which of two risks, pairs or portfolios is riskier, and why.

    Pairs and portfolios are compared by their totals, except in the correlation order. Theorems
    are tried first, and totals are computed only if none applies.

    Parameters
    ----------
    order
        ``"stochastic"``, ``"stop_loss"``, ``"convex"`` or ``"correlation"``.
    tolerance
        Gaps up to this size, in the unit of the compared curve, do not count against an order.
        A verdict that needs the tolerance is `Basis.NUMERICAL`.

    Raises
    ------
    InvalidInputError
        In the correlation order, if the marginals differ.

    Examples
    --------
    >>> import riskorder as ro
    >>> compare(ro.DiscreteRisk([1], [1]), ro.DiscreteRisk([0, 2], [0.5, 0.5]))
    Comparison(LESS, order=STOP_LOSS, basis=EXACT)
    """
    first, second, kind = as_scenario("a", a), as_scenario("b", b), as_order(order)
    allowance = as_positive("tolerance", tolerance, zero=True)
    return with_remarks(settle(first, second, kind, allowance), first, second)


def precedes(a: ScenarioLike, b: ScenarioLike, order: OrderLike = "stop_loss") -> bool:
    """Whether `a` is at most as risky as `b`. Use `compare` to see if that is proven.

    Raises
    ------
    UndecidedError
        If the comparison is undecided.
    """
    comparison = compare(a, b, order)
    if comparison.relation is Relation.UNDECIDED:
        raise UndecidedError(comparison.explain())
    return comparison.relation in (Relation.LESS, Relation.EQUAL)

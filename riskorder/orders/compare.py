"""Compare any two scenarios."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TypeAlias

import attrs

from riskorder.dependence.joint import JointSample
from riskorder.errors import (
    ConvergenceError,
    InvalidInputError,
    RiskOrderError,
    TooLargeError,
    UndecidedError,
)
from riskorder.inputs.arguments import as_positive
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Numbers, Scalar
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.correlation import as_pair, compare_pairs, pairs_by_theorem, prove_pairs
from riskorder.orders.ranges.crossings import ordered_from
from riskorder.orders.ranges.decide import Weak, decide_over
from riskorder.orders.ranges.levels import LevelRange, as_range
from riskorder.orders.risks import by_infinite_tail_values, compare_risks, risks_by_theorem
from riskorder.orders.rules.base import Finding, Miss
from riskorder.orders.rules.marginals import changed
from riskorder.orders.rules.totals import normal_totals
from riskorder.orders.supermodular import as_joint, compare_joint, joint_by_theorem, prove_joint
from riskorder.orders.terms import Basis, Order, Relation, as_order, reverse
from riskorder.orders.theorems import Search, as_book, either_way, is_plain_sum
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio, as_portfolio
from riskorder.portfolio.trees import is_comonotonic
from riskorder.risks.base import Risk
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.sampling import sample_size
from riskorder.values import cached_property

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
    found = compare_risks(*totals, order, tolerance, risks_by_theorem(*totals, order, Search()))
    step = (
        f"Sums of jointly normal risks are normal: the totals are {totals[0]!r} and {totals[1]!r}."
    )
    return attrs.evolve(found, reasons=(step, *found.reasons))


def is_sampled(scenario: Scenario) -> bool:
    """Whether a table of observations went into it."""
    return any(
        math.isfinite(sample_size(law)) for law in as_portfolio(scenario)._layout.marginals.laws
    )


@attrs.frozen(slots=False, eq=False)
class Question:
    """How a stands to b. One search serves the verdict, and hands on its misses to the remarks."""

    a: Scenario
    b: Scenario
    order: Order
    span: LevelRange | None = None
    _search: Search = attrs.Factory(Search)

    def _attempt(self, a: Scenario, b: Scenario) -> Finding:
        if self.order is Order.CORRELATION:
            return prove_pairs(as_pair("a", a), as_pair("b", b, a))
        if self.order is Order.SUPERMODULAR:
            return prove_joint(as_joint("a", a), as_joint("b", b, a))
        if isinstance(a, Risk) and isinstance(b, Risk):
            return self._search.risks(a, b, self.order)
        first, second = (s if isinstance(s, Risk) else as_portfolio(s) for s in (a, b))
        return self._search.totals(first, second, self.order)

    @cached_property
    def forward(self) -> Finding:
        """What the rules find for the claim that a precedes b."""
        return self._attempt(self.a, self.b)

    @cached_property
    def backward(self) -> Finding:
        return self._attempt(self.b, self.a)

    def by_theorem(self, tolerance: float = 0.0) -> Comparison | None:
        """The comparison, if a theorem settles it without a total."""
        a, b, order = self.a, self.b, self.order
        if order is Order.CORRELATION:
            return pairs_by_theorem(as_pair("a", a), as_pair("b", b, a))
        if order is Order.SUPERMODULAR:
            return joint_by_theorem(as_joint("a", a), as_joint("b", b, a))
        if isinstance(a, Risk) and isinstance(b, Risk):
            proven = risks_by_theorem(a, b, order, self._search)
        else:
            proven = either_way(order, self.forward, lambda: self.backward)
        return _as_normal(a, b, order, tolerance) if proven is None else proven

    def over_range(
        self, totals: Callable[[], tuple[Risk, Risk]], tolerance: float = 0.0
    ) -> Comparison:
        """A theorem for the whole order gives "at most". The totals must show "less"."""
        assert self.span
        order, levels = self.order, (self.span.start, self.span.stop)
        same = next((p for p in (self.forward, self.backward) if p and p.strict is False), None)
        if same or (self.forward and self.backward):
            proofs = [same] if same else [self.forward, self.backward]
            steps = tuple(dict.fromkeys(step for proof in proofs if proof for step in proof.steps))
            return Comparison(order, Relation.EQUAL, Basis.THEOREM, steps, levels=levels)
        proof, way = (
            self.forward or self.backward,
            Relation.LESS if self.forward else Relation.GREATER,
        )
        weak = Weak(way, proof.steps) if proof else None
        try:
            first, second = totals()
            if normal := normal_totals(_as_book(self.a), _as_book(self.b)):
                first, second = normal
            elif not weak and (new := self._proven_of(first, second)) is not None:
                if new.relation is Relation.EQUAL:
                    return attrs.evolve(new, levels=levels)
                weak = Weak(new.relation, new.reasons)
            if (
                order is Order.STOP_LOSS
                and (found := by_infinite_tail_values(first, second)) is not None
            ):
                return attrs.evolve(found, levels=levels, at_most=weak and weak.way)
            return decide_over(first, second, order, self.span, tolerance, weak)
        except (TooLargeError, ConvergenceError) as error:
            if not weak:
                raise
            reasons = *weak.steps, f"Whether they differ in this range is open: {error}."
            return attrs.evolve(undecided(order, ""), reasons=reasons, levels=levels, at_most=way)

    def _proven_of(self, first: Risk, second: Risk) -> Comparison | None:
        """The rules are asked again only about new things."""
        is_new = not (is_plain_sum(first, self.a) and is_plain_sum(second, self.b))
        return risks_by_theorem(first, second, self.order, self._search) if is_new else None

    def settled(self, tolerance: float = 0.0) -> Comparison:
        a, b, order = self.a, self.b, self.order
        if self.span:
            return self.over_range(lambda: (total_of(a), total_of(b)), tolerance)
        if order is Order.CORRELATION:
            return compare_pairs(as_pair("a", a), as_pair("b", b, a), tolerance)
        if order is Order.SUPERMODULAR:
            return compare_joint(as_joint("a", a), as_joint("b", b, a), tolerance)
        are_risks = isinstance(a, Risk) and isinstance(b, Risk)
        found = _as_normal(a, b, order, tolerance) if are_risks else self.by_theorem(tolerance)
        if found is not None:
            return found
        return self.by_totals(total_of(a), total_of(b), tolerance)

    def by_totals(self, first: Risk, second: Risk, tolerance: float = 0.0) -> Comparison:
        """For when `by_theorem` found nothing."""
        return compare_risks(first, second, self.order, tolerance, self._proven_of(first, second))

    def holds_for_any_data(self) -> bool:
        """Whether a theorem would: the marginals are the same, and no dependence was read from
        data, unless the other is comonotonic."""
        a, b = (as_book(s) if isinstance(s, Risk) else as_portfolio(s) for s in (self.a, self.b))
        is_read = any(
            isinstance(g.dependence, JointSample) for s in (a, b) for g in s._layout.linked
        )
        if is_read and not (is_comonotonic(a) or is_comonotonic(b)):
            return False
        if a._layout.size != b._layout.size:
            return False
        differ = changed(a._layout.marginals, b._in_order_of(a)._layout.marginals)
        return differ is not None and not differ.any()

    def with_remarks(self, found: Comparison) -> Comparison:
        """With which scenarios are samples, from where on two that cross are ordered, and if it is
        unproven, the rule that came nearest."""
        is_by_level = self.order in (Order.STOP_LOSS, Order.STOCHASTIC) and not self.span
        if is_by_level and found.crossings and found.relation is Relation.INCOMPARABLE:
            with contextlib.suppress(RiskOrderError):
                normal = normal_totals(_as_book(self.a), _as_book(self.b))
                a, b = normal or (tabulated(total_of(s))._stands_for() for s in (self.a, self.b))
                found = attrs.evolve(found, ordered_from=ordered_from(a, b, found))
        sampled = is_sampled(self.a), is_sampled(self.b)
        if any(sampled) and not (found.basis is Basis.THEOREM and self.holds_for_any_data()):
            found = attrs.evolve(found, sampled=sampled)
        if found.proven or found._at_most:
            return found
        misses = []
        for relation in (Relation.LESS, Relation.GREATER):
            with contextlib.suppress(RiskOrderError):
                if found.relation is not reverse(relation):
                    attempt = self.forward if relation is Relation.LESS else self.backward
                    if isinstance(attempt, Miss):
                        misses.append((attempt.met, relation, attempt.condition))
        _, way, condition = max(
            misses, key=lambda miss: miss[0], default=(0, Relation.UNDECIDED, "")
        )
        return attrs.evolve(found, nearest=(way, condition))


def compare(
    a: ScenarioLike,
    b: ScenarioLike,
    order: OrderLike = "stop_loss",
    tolerance: Scalar = 0,
    *,
    levels: Numbers | None = None,
) -> Comparison:
    """Which of two risks, pairs or portfolios is riskier, and why.

    Pairs and portfolios are compared by their totals, except in the correlation and supermodular
    orders. Theorems are tried first, and totals are computed only if none applies.

    Parameters
    ----------
    order
        ``"stochastic"``, ``"stop_loss"``, ``"convex"``, ``"correlation"`` or ``"supermodular"``.
    tolerance
        Gaps up to this size, in the unit of the compared curve, do not count against an order.
        A verdict that needs the tolerance is `Basis.NUMERICAL`.
    levels
        A lower and a higher level, such as ``(0.9, 0.999)``. Only the tail values at the levels
        between them count, or in stochastic order the quantiles.

    Raises
    ------
    InvalidInputError
        In the correlation and supermodular orders, if the marginals differ. With `levels`, in any
        order but the stochastic and stop-loss ones.

    Examples
    --------
    >>> import riskorder as ro
    >>> compare(ro.DiscreteRisk([1], [1]), ro.DiscreteRisk([0, 2], [0.5, 0.5]))
    Comparison(LESS, order=STOP_LOSS, basis=EXACT)
    >>> compare(ro.Normal(10, 1), ro.Normal(8, 2), levels=(0.95, 0.999)).relation.name
    'LESS'
    """
    kind = as_order(order)
    span = None if levels is None else as_range(levels, kind)
    question = Question(as_scenario("a", a), as_scenario("b", b), kind, span)
    return question.with_remarks(question.settled(as_positive("tolerance", tolerance, zero=True)))


def precedes(
    a: ScenarioLike,
    b: ScenarioLike,
    order: OrderLike = "stop_loss",
    *,
    levels: Numbers | None = None,
) -> bool:
    """Whether `a` is at most as risky as `b`. Use `compare` to see if that is proven.

    Raises
    ------
    UndecidedError
        If the comparison is undecided.
    """
    comparison = compare(a, b, order, levels=levels)
    if comparison._at_most is Relation.LESS:
        return True
    if comparison.relation is Relation.UNDECIDED:
        raise UndecidedError(comparison.explain())
    return comparison.relation in (Relation.LESS, Relation.EQUAL)

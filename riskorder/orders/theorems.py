"""Apply the rules to risks, to the parts that they are made of, and to portfolios."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from riskorder.dependence.extremes import Comonotonic, MutuallyExclusive
from riskorder.orders.comparison import Comparison
from riskorder.orders.computation import decide, is_finite_check
from riskorder.orders.means import known_sign
from riskorder.orders.premises import knows_which_vary
from riskorder.orders.rules import enclosing, registry
from riskorder.orders.rules.base import Books, Finding, Miss, Proof, nearest
from riskorder.orders.rules.matching import prove_matched
from riskorder.orders.terms import ORDER_NAMES, Basis, Order, Relation
from riskorder.portfolio.convex_bounds import ConvexBound
from riskorder.portfolio.grouping import Members
from riskorder.portfolio.portfolio import Portfolio
from riskorder.portfolio.totals import with_the_mean_of
from riskorder.portfolio.trees import flattened
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.combinations.exclusive import ExclusiveSum
from riskorder.risks.computed import node_of, tabulated
from riskorder.risks.discrete import is_table
from riskorder.risks.equality import same_law
from riskorder.sums.dependent import DependentSum
from riskorder.sums.independent import IndependentSum
from riskorder.sums.policies import PolicySum

_SUMS = IndependentSum | DependentSum | PolicySum | ComonotonicSum | ExclusiveSum
_INFINITE = Miss("stochastic dominance, since a mean is infinite: no rule gives that", 5)


def as_book(risk: Risk) -> Portfolio:
    """A sum as the portfolio that it is the total of; any other risk as a portfolio of one."""
    node, risks, groups = node_of(risk), [], []
    if isinstance(node, PolicySum):
        return Portfolio._of_columns(node.policies)._with_fitted(node.dependence)
    for term in node.risks if isinstance(node, IndependentSum) else [risk]:
        if not isinstance(inner := node_of(term), DependentSum | ComonotonicSum | ExclusiveSum):
            risks.append(term)
            continue
        extreme = Comonotonic() if isinstance(inner, ComonotonicSum) else MutuallyExclusive()
        dependence = inner.dependence if isinstance(inner, DependentSum) else extreme
        groups.append((dependence, range(len(risks), len(risks) + len(inner.risks))))
        risks += inner.risks
    book = Portfolio(risks)
    for dependence, members in groups:
        book = book._with_fitted(
            dependence, Members(np.array(members), np.zeros(1, dtype=np.int64))
        )
    return book


def is_plain_sum(total: Risk, scenario: object) -> bool:
    """Whether the rules would read the total as just the portfolio that it is the total of."""
    if not (isinstance(scenario, Portfolio) and isinstance(total, IndependentSum | DependentSum)):
        return False
    risks = scenario._layout.marginals.separate
    return len(risks) == len(total.risks) and all(
        risk is term and not isinstance(node_of(risk), _SUMS)
        for risk, term in zip(risks, total.risks)
    )


def _readings(scenario: Risk | Portfolio) -> list[Portfolio]:
    """A sum can be taken apart, or be one risk of the other portfolio."""
    if isinstance(scenario, Portfolio):
        return [scenario]
    book = as_book(scenario)
    return [book, Portfolio([scenario])] if len(book) > 1 else [book]


def _means_allow(a: Risk, b: Risk, order: Order) -> bool:
    return order is Order.STOCHASTIC or (has_finite_mean(a) and has_finite_mean(b))


def _differ(a: Risk, b: Risk) -> bool:
    has_means = has_finite_mean(a) and has_finite_mean(b)
    if has_means and known_sign(a, b):
        return True
    if Kind.SIMULATED in (a._accuracy.kind, b._accuracy.kind):
        return False
    return bool(decide(a, b, Order.STOP_LOSS if has_means else Order.STOCHASTIC).witnesses)


def _mean_is_against(a: Portfolio, b: Portfolio, order: Order) -> bool:
    """Whether no rule can succeed, which saves trying them on large portfolios."""
    if order is Order.STOCHASTIC or a._layout.marginals is b._layout.marginals:
        return False
    sign = known_sign(with_the_mean_of(a._layout.marginals), with_the_mean_of(b._layout.marginals))
    return sign == 1 or (sign == -1 and order is Order.CONVEX)


class Search:
    """The search for a proof that serves one comparison. It remembers all that it has tried."""

    def __init__(self) -> None:
        # The risks are kept, so that their ids are not used again.
        self._found: dict[tuple[int, int, Order], tuple[Risk, Risk, Proof | None]] = {}
        self._tried: dict[tuple[int, int, Order], tuple[Risk, Risk, Finding]] = {}
        self._parts: dict[int, tuple[Risk, Portfolio]] = {}  # of trees, by their totals' ids

    def known(self, a: Risk, b: Risk, order: Order) -> Proof | None:
        """That a precedes b, by theorem or exact computation: a premise for a larger rule."""
        if (key := (id(a), id(b), order)) not in self._found:
            self._found[key] = a, b, self._premise(a, b, order)
        return self._found[key][2]

    def _premise(self, a: Risk, b: Risk, order: Order) -> Proof | None:
        if same_law(a, b):
            return Proof((), False)
        if id(a) in self._parts or id(b) in self._parts:
            first, second = (self._parts.get(id(risk), (risk,))[-1] for risk in (a, b))
            proof = self.totals(first, second, order)
            if proof and proof.strict is not None:
                return proof
        if not (is_table(a) and is_table(b)) and (proof := self.risks(a, b, order)):
            return proof
        if a._needs_engine or b._needs_engine:
            return None
        a, b = tabulated(a), tabulated(b)
        if is_finite_check(a, b) and _means_allow(a, b, order):
            found = decide(a, b, order)
            if found.proven and found.relation in (Relation.LESS, Relation.EQUAL):
                step = f"{a!r} precedes {b!r} in {ORDER_NAMES[order]}, checked at every breakpoint."
                return Proof((step,), found.relation is Relation.LESS)
        return None

    def risks(self, a: Risk, b: Risk, order: Order) -> Finding:
        """That a precedes b, by theorem."""
        if (key := (id(a), id(b), order)) not in self._tried:
            self._tried[key] = a, b, self._risks(a, b, order)
        return self._tried[key][2]

    def _risks(self, a: Risk, b: Risk, order: Order) -> Finding:
        if same_law(a, b):
            return Proof(("The two laws are the same.",), False)
        if not _means_allow(a, b, order):
            return _INFINITE
        found = nearest(self._findings(node_of(a), node_of(b), order))
        if found and found.strict is None and _differ(a, b):
            return found._replace(strict=True)
        return found

    def _findings(self, a: Risk, b: Risk, order: Order) -> Iterator[Finding]:
        if isinstance(a, _SUMS) or isinstance(b, _SUMS):
            yield self.totals(a, b, order)
        elif isinstance(a, ConvexBound) or isinstance(b, ConvexBound):
            yield self._enclosed(Books(Portfolio([a]), Portfolio([b]), order, self.known))
        yield registry.RISKS.prove(a, b, order, self.known)

    def totals(self, a: Risk | Portfolio, b: Risk | Portfolio, order: Order) -> Finding:
        """That a precedes b, by the rules about portfolios."""
        pairs = list(itertools.product(_readings(a), _readings(b)))
        if isinstance(a, Risk) and isinstance(b, Risk) and len(pairs) > 1:
            pairs.pop()  # two whole risks, which is the question that led here
        return nearest(self.portfolios(first, second, order) for first, second in pairs)

    def portfolios(self, a: Portfolio, b: Portfolio, order: Order) -> Finding:
        """That the total of a precedes that of b, by theorem and without computing either."""
        if order is not Order.STOCHASTIC and not (
            a._layout.marginals.has_finite_means and b._layout.marginals.has_finite_means
        ):
            # Infinite premiums say nothing, so only dominance counts.
            found = self.portfolios(a, b, Order.STOCHASTIC)
            return (
                found
                if found and (order is Order.STOP_LOSS or found.strict is False)
                else _INFINITE
            )
        for book in (a, b):
            self._remember_parts(book)
        found = nearest(self._portfolio_findings(Books(a, b._in_order_of(a), order, self.known)))
        listed = (book._layout.marginals.separate for book in (a, b))
        # A bound on its own has a rule that settles that.
        plain = (
            risks for risks in listed if len(risks) != 1 or not isinstance(risks[0], ConvexBound)
        )
        return if_they_vary(found, itertools.chain.from_iterable(plain))

    def _remember_parts(self, book: Portfolio) -> None:
        for i, part in book._layout.parts.items():
            total, flat = book._layout.marginals[i], flattened(part)
            # A total that is one of its own risks would lead the search in a circle.
            if id(total) not in map(id, flat._layout.marginals.separate):
                self._parts[id(total)] = total, flat

    def _portfolio_findings(self, books: Books) -> Iterator[Finding]:
        tops = books._replace(a=books.a._top, b=books.b._top)
        if len(tops.a) == len(tops.b):
            yield prove_matched(tops)
        if not _mean_is_against(books.a, books.b, books.order):
            yield registry.PORTFOLIOS.prove(tops)
            yield self._enclosed(books)

    def _enclosed(self, books: Books) -> Finding:
        return enclosing.RULES.prove(books, lambda a, b: self.portfolios(a, b, books.order))


def if_they_vary(proof: Finding, risks: Iterable[Risk]) -> Finding:
    """Rules tell a change of dependence from no change by which risks vary. That must be known."""
    if proof and proof.strict and not knows_which_vary(risks):
        return proof._replace(strict=None)
    return proof


def either_way(
    order: Order, forward: Finding, backward: Callable[[], Finding]
) -> Comparison | None:
    """The comparison that a proof in one direction or the other gives."""
    # Both directions are tried, so that a tie cannot favour whichever argument comes first.
    reverse = None if forward and forward.strict is False else backward()
    if not (proof := forward or reverse):
        return None
    if forward and reverse:
        return Comparison(
            order,
            Relation.EQUAL,
            Basis.THEOREM,
            tuple(dict.fromkeys(forward.steps + reverse.steps)),
        )
    if proof.strict is None:  # "less" would claim a difference that nothing has shown
        return None
    relation = Relation.LESS if forward else Relation.GREATER
    return Comparison(
        order, relation if proof.strict else Relation.EQUAL, Basis.THEOREM, proof.steps
    )

"""Rules that go through a simpler portfolio: a tree's leaves, or the book behind a bound."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from riskorder.dependence.extremes import Comonotonic, Independent
from riskorder.orders.premises import outer_ends
from riskorder.orders.rules.base import (
    DHAENE_2000,
    Books,
    Finding,
    Holds,
    Miss,
    Outcome,
    Rules,
    any_strict,
)
from riskorder.orders.rules.matching import prove_matched
from riskorder.orders.terms import Order
from riskorder.portfolio import trees
from riskorder.portfolio.convex_bounds import ConvexBound, bounded_groups
from riskorder.portfolio.portfolio import Portfolio
from riskorder.portfolio.totals import risks_of
from riskorder.risks.marginals import varying

#: Proves the order in question between two other portfolios.
Prove = Callable[[Portfolio, Portfolio], Finding]
RULES: Rules[Books, Prove] = Rules()
_KAAS = "Kaas, Dhaene and Goovaerts 2000"


def _with_groups(book: Portfolio, dependence: Comonotonic | Independent) -> Portfolio:
    """With this dependence in each group that holds a part."""
    leaders, names = book._grouping.leaders, book._names.items
    groups = map(book._grouping.group_of, np.unique(leaders[[i for i, _ in book._parts]]).tolist())
    return book.with_dependence(dependence, *([names[i] for i in g.members] for g in groups))


@RULES.add("A tree's leaves", "a sum of sums is one sum")
def opened(books: Books, prove: Prove) -> Outcome:
    """Another rule applies once the parts that are independent of the rest are opened."""
    a, b = trees.flattened(books.a), trees.flattened(books.b)
    if (a is books.a and b is books.b) or not (found := prove(a, b)):
        return None
    return Holds("the parts are opened, which changes no total", found.strict, (found,))


@RULES.add("No tree exceeds its comonotonic leaves", f"{DHAENE_2000}, Corollary 6")
def comonotonic_leaves(books: Books, prove: Prove) -> Outcome:
    """a is a tree, and with the leaves of its dependent parts made comonotonic it precedes b."""
    a = books.a
    if not a._parts or books.order is Order.STOCHASTIC or trees.flattened(a) is not a:
        return None
    parts = {i: part._leaves.with_dependence(Comonotonic()) for i, part in a._parts}
    if not (found := prove(trees.spliced(_with_groups(a, Comonotonic()), parts), books.b)):
        return None
    groups = (np.array(a._grouping.group_of(i).members) for i in parts)
    strict = not all(trees.moves_as_one(a._taken(members)) for members in groups)
    return Holds("comonotonic leaves are the riskiest", strict or found.strict, (found,))


@RULES.add("A tree above its independent parts", "the order is transitive")
def independent_parts(books: Books, prove: Prove) -> Outcome:
    """b is a tree that is riskier than with its parts independent, and a precedes that."""
    b = books.b
    if not b._parts or books.order is Order.STOCHASTIC or trees.flattened(b) is not b:
        return None
    apart = _with_groups(b, Independent())
    last = prove_matched(books._replace(a=apart._top, b=b._top))
    if not (last and (first := prove(books.a, trees.flattened(apart)))):
        return None
    return Holds("independent parts lie between the two", any_strict([first, last]), (first, last))


def _bound(book: Portfolio, is_upper: bool) -> ConvexBound | None:
    risk = book._marginals[0] if len(book._marginals) == 1 else None
    return risk if isinstance(risk, ConvexBound) and risk.is_upper == is_upper else None


def _differs(bound: ConvexBound) -> bool | None:
    """Whether the bound is known not to be the total itself."""
    for group in bounded_groups(bound.book):
        risks, dependence = risks_of(bound.book._marginals, group), group.dependence
        if not dependence._traits.fills_corners:
            continue
        # Only normal risks add up to a function of a factor that was chosen for them.
        ends = (np.isfinite(outer_ends(risks[i])).any() for i in varying(risks))
        is_open = bound.is_upper or dependence._factor(len(risks)) or any(ends)
        if is_open and not dependence._is_extreme(risks, True):
            return True
    return None


@RULES.add("Bounds by conditioning", _KAAS)
def conditioning(books: Books, prove: Prove) -> Outcome:
    """a is the lower of a portfolio's `convex_bounds`, which precedes b, or b is the upper."""
    if books.order is Order.STOCHASTIC:
        return None
    if bound := _bound(books.a, is_upper=False):
        found, text = prove(bound.book, books.b), "a conditional mean is safer than the total"
    elif bound := _bound(books.b, is_upper=True):
        found, text = prove(books.a, bound.book), "given a factor, comonotonic risks are riskiest"
    else:
        return None
    if not found:
        return Miss("the portfolio behind the bound is not known to be in order", 2)
    return Holds(text, found.strict or _differs(bound), (found,))

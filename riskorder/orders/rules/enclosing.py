"""Rules that go through a simpler portfolio: a tree's leaves, or the book behind a bound."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Gaussian
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.parametric import Copula
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.numerics.types import Integers
from riskorder.orders.parts import cut_like
from riskorder.orders.premises import is_known_to_vary, outer_ends
from riskorder.orders.rules.base import (
    DHAENE_2000,
    Books,
    Finding,
    Holds,
    Miss,
    Outcome,
    Rules,
    all_of,
    any_strict,
)
from riskorder.orders.rules.matching import prove_matched
from riskorder.orders.terms import Order
from riskorder.portfolio import trees
from riskorder.portfolio.convex_bounds import ConvexBound, bounded_groups
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.marginals import varying

#: Proves the order in question between two other portfolios.
Prove = Callable[[Portfolio, Portfolio], Finding]
RULES: Rules[Books, Prove] = Rules()
_KAAS = "Kaas, Dhaene and Goovaerts 2000"


def _with_groups(book: Portfolio, dependence: Comonotonic | Independent) -> Portfolio:
    """With this dependence in each group that holds a part."""
    layout = book._layout
    leaders, names = layout.leaders, layout.names.items
    groups = map(layout.group_of, np.unique(leaders[list(layout.parts)]).tolist())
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
    if not a._layout.parts or books.order is Order.STOCHASTIC or trees.flattened(a) is not a:
        return None
    parts = {i: part._leaves.with_dependence(Comonotonic()) for i, part in a._layout.parts.items()}
    if not (found := prove(trees.spliced(_with_groups(a, Comonotonic()), parts), books.b)):
        return None
    groups = (np.array(a._layout.group_of(i).members) for i in parts)
    strict = not all(trees.moves_as_one(a._taken(members)) for members in groups)
    return Holds("comonotonic leaves are the riskiest", strict or found.strict, (found,))


@RULES.add("A tree above its independent parts", "the order is transitive")
def independent_parts(books: Books, prove: Prove) -> Outcome:
    """b is a tree that is riskier than with its parts independent, and a precedes that."""
    b = books.b
    if not b._layout.parts or books.order is Order.STOCHASTIC or trees.flattened(b) is not b:
        return None
    apart = _with_groups(b, Independent())
    last = prove_matched(books._replace(a=apart._top, b=b._top))
    if not (last and (first := prove(books.a, trees.flattened(apart)))):
        return None
    return Holds("independent parts lie between the two", any_strict([first, last]), (first, last))


def _whole_dependence(tree: Portfolio) -> Dependence | None:
    """That of a tree whose varying units form one group."""
    layout = tree._layout
    leaders = np.unique(layout.leaders[layout.varying])
    return (
        layout.group_of(int(leaders[0])).dependence if layout.parts and len(leaders) == 1 else None
    )


def _are_loosely_joined(book: Portfolio, tops: list[Integers]) -> bool:
    """Whether the totals of two of these sets of risks are known to be neither extreme."""
    layout = book._layout
    live = [at[layout.varying[at]] for at in tops]
    groups = [set(layout.leaders[at].tolist()) for at in live if len(at)]
    if len(groups) < 2:
        return False
    if any(groups[0].isdisjoint(other) for other in groups[1:]):
        return True
    shared = (layout.group_of(leader).dependence for leader in groups[0] & groups[1])
    return all(isinstance(own, Copula) and own._traits.fills_corners for own in shared)


@RULES.add(
    "Frechet bounds on the groups' totals", f"{DHAENE_2000}, Corollary 6; Dhaene and Denuit 1999"
)
def joined_totals(books: Books, prove: Prove) -> Outcome:
    """b is a comonotonic tree, and the same risks in a precede each of its parts. Or a is a
    countermonotonic or mutually exclusive tree, and the same risks in b have each part's total."""
    is_upper = isinstance(_whole_dependence(books.b), Comonotonic)
    is_lower = isinstance(_whole_dependence(books.a), Countermonotonic | MutuallyExclusive)
    if books.order is Order.STOCHASTIC or not (is_upper or is_lower):
        return None
    book, tree = books[:2] if is_upper else books[1::-1]
    if tree._layout.size < 2 or not (pairs := cut_like(book, tree)):
        return None
    proofs = all_of(prove(own, part) for own, part, _ in pairs)
    if proofs is None or not (is_upper or any_strict(proofs) is False):
        return Miss("the groups do not have the laws of the tree's parts", 2)
    # Only a total that varies can be joined more or less closely, and a part's may be a constant.
    tops = [
        at for (_, _, at), total in zip(pairs, tree._layout.marginals) if is_known_to_vary(total)
    ]
    strict = any_strict(proofs) or _are_loosely_joined(book, tops) or None
    joined = "riskiest when comonotonic" if is_upper else "safest when they are opposed"
    return Holds(
        f"given the groups' totals, their sum is {joined}",
        strict,
        tuple(p for p in proofs if p.strict),
    )


def _bound(book: Portfolio, is_upper: bool) -> ConvexBound | None:
    risk = book._layout.marginals[0] if book._layout.size == 1 else None
    return risk if isinstance(risk, ConvexBound) and risk.is_upper == is_upper else None


def _differs(bound: ConvexBound) -> bool | None:
    """Whether the bound is known not to be the total itself."""
    for group in bounded_groups(bound.book):
        risks, dependence = bound.book._layout.risks_of(group), group.dependence
        if not dependence._traits.fills_corners:
            continue
        # Only normal risks add up to a function of a factor that was chosen for them.
        ends = (np.isfinite(outer_ends(risks[i])).any() for i in varying(risks))
        is_open = bound.is_upper or dependence._factor(len(risks)) or any(ends)
        if is_open and dependence._differs_from_extreme(risks, True):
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
        copula = bound.book._layout.dependence
        if (
            not found
            and len(bound.book) <= MAX_WITHOUT_FACTOR
            and isinstance(copula, Gaussian)
            and copula._factor(len(bound.book))
        ):
            found = prove(books.a, bound.book.with_dependence(copula._with_one_residual(1)))
            return Holds(text, found.strict, (found,)) if found else None
    else:
        return None
    if not found:
        return Miss("the portfolio behind the bound is not known to be in order", 2)
    return Holds(text, found.strict or _differs(bound), (found,))

"""Rules that bring two portfolios to a form in which their risks match one to one."""

from __future__ import annotations

import attrs
import numpy as np

from riskorder.aggregation.transform.policies import claim_columns
from riskorder.dependence.occurrence import Occurrence, plain_copula
from riskorder.dependence.parametric import Parametric
from riskorder.numerics.types import Integers
from riskorder.orders import pairing
from riskorder.orders.rules import groups, marginals, riskier_risks
from riskorder.orders.rules.base import (
    TEXTBOOK,
    Books,
    Finding,
    Holds,
    Miss,
    Outcome,
    Proof,
    Rules,
    any_strict,
    nearest,
)
from riskorder.orders.rules.marginals import Columns
from riskorder.orders.rules.match import Match
from riskorder.orders.terms import Order
from riskorder.portfolio.grouping import Grouping, risks_of
from riskorder.portfolio.layout import Layout
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.discrete import constant
from riskorder.risks.policies import Policies, indicators
from riskorder.risks.sized_policies import SizedPolicies

_SAME_RISKS: Rules[Match] = Rules(groups.MERGING, groups.RULES)
_CHANGED_RISKS: Rules[Match] = Rules(riskier_risks.RULES, groups.RULES)
CHAINS: Rules[Match] = Rules()
RULES: Rules[Books] = Rules()
_ZERO = constant(0.0)


def _with_marginals(layout: Layout, of: Layout) -> Layout:
    return attrs.evolve(layout, marginals=of.marginals)


@CHAINS.add("Riskier risks and stronger dependence", "the order is transitive")
def chain(match: Match) -> Outcome:
    """A scenario with the risks of one and the dependence of the other lies between them."""
    a, b, changed = match.a, match.b, match.changed
    if a.is_grouped_like(b) or match.order is Order.STOCHASTIC:
        return None
    misses = []
    regroup, exchange = (_SAME_RISKS, np.zeros_like(changed)), (_CHANGED_RISKS, changed)
    for donor, risks, steps in ((b, a, (regroup, exchange)), (a, b, (exchange, regroup))):
        if not match.has_copulas(donor):
            continue
        middle = _with_marginals(donor, risks)
        (first_rules, first_changed), (second_rules, second_changed) = steps
        first = first_rules.prove(attrs.evolve(match, b=middle, changed=first_changed))
        second = first and second_rules.prove(attrs.evolve(match, a=middle, changed=second_changed))
        if first and second:
            text = "one step changes the dependence, and the other the risks"
            return Holds(text, any_strict([first, second]), (first, second))
        if isinstance(second, Miss):
            misses.append(Miss(f"one step fails, {second.condition}", second.met + bool(first)))
    return max(misses, key=lambda miss: miss.met, default=None)


def _occurrences(layout: Layout, policies: Policies) -> Layout | None:
    """These policies, joined as the layout joins whether its own have a claim."""
    linked, is_sized = [], isinstance(layout.marginals, SizedPolicies)
    for group in layout.linked:
        own = group.dependence
        if not isinstance(own, Parametric) or not claim_columns(
            risks_of(layout.marginals, group), own
        ):
            return None
        if isinstance(own, Occurrence) and not is_sized:
            return None
        linked.append(group._replace(dependence=plain_copula(own)))
    grouping = Grouping.of(layout.leaders, linked)
    if is_sized and not grouping.alone[grouping.unlinked].all():
        return None
    return Layout(policies, grouping, layout.names)


@CHAINS.add("Riskier claims that occur together", f"{TEXTBOOK}, Theorems 4.A.8 and 9.A.14")
def riskier_claims(match: Match) -> Outcome:
    """Both are books whose sizes are independent. In b no claim is rarer or safer, and the claims
    occur together more often."""
    a, b = (marginals.with_severity(own.marginals) for own in (match.a, match.b))
    if not (a and b) or (is_constant(a[1]) and is_constant(b[1])):
        return None
    # The dependence changes at the chances of a, which that of b allows too, since they are lower.
    first, second = (
        _occurrences(own, indicators(a[0].claim_chances)) for own in (match.a, match.b)
    )
    if not (first and second):
        return Miss("a copula joins the sizes too", 0)
    if not (claims := marginals.claims_ordered(a, b, match.order, match.known)):
        return Miss("the claims are not known to be ordered one by one")
    together = _SAME_RISKS.prove(
        Match(first, second, np.zeros_like(match.changed), Order.SUPERMODULAR, match.known)
    )
    if not together or (match.order is Order.STOCHASTIC and together.strict is not False):
        return Miss("the claims of the riskier are not known to occur together more often", 2)
    text = "the sizes are independent of which claims occur"
    return Holds(text, any_strict([together, claims]), (together, claims))


def prove_matched(books: Books) -> Finding:
    """For portfolios of one size, whose risks are matched by position."""
    a, b, order, known = books
    if (changed := marginals.changed(a._layout.marginals, b._layout.marginals)) is None:
        return None
    match = Match(a._layout, b._layout, changed, order, known)
    if not changed.any():
        return _SAME_RISKS.prove(match)
    return nearest(rules.prove(match) for rules in (_CHANGED_RISKS, CHAINS))


def _by_law(books: Books, a_is_small: bool) -> Integers | None:
    a, b, order, known = books

    def fits(risk: Risk | None, other: Risk) -> bool:
        pair = _ZERO if risk is None else risk, other
        return bool(known(*pair, order) if a_is_small else known(pair[1], pair[0], order))

    return pairing.by_law(a, b, fits) if a_is_small else pairing.by_law(b, a, fits)


@RULES.add("The risks in another order", "a sum does not depend on the order of its terms")
def reordered(books: Books) -> Outcome:
    """Another rule applies once the risks are paired by their laws."""
    a, b = books.a, books.b
    if len(a) != len(b) or len(a) < 2:
        return None
    # Scenarios on one book of policies are many, and cheaper to compute than to pair.
    if isinstance(a._layout.marginals, Policies) and a._layout.marginals is b._layout.marginals:
        if len(a._layout.grouping.followers) != len(b._layout.grouping.followers):
            return None
    if (positions := _by_law(books, True)) is None or (positions == np.arange(len(a))).all():
        return None
    if not (found := prove_matched(books._replace(b=b._taken(positions, a._layout.names)))):
        return found
    return Holds("the risks are paired by their laws", found.strict, (found,))


def _extra_risks(books: Books, large: Portfolio, extra: Integers, added: bool) -> Proof | None:
    """That adding these risks does not lower the total, or that dropping them does not."""
    layout = large._layout
    risks, order = layout.marginals, books.order
    if isinstance(risks, Policies):
        amounts = Columns.of(risks.take(extra)).amounts * (1 if added else -1)
        holds = amounts.min() >= 0 and (order is not Order.CONVEX or not amounts.any())
        return Proof((), bool(amounts.any())) if holds else None
    sizes, proofs = np.bincount(layout.leaders), []
    for i in extra.tolist():
        # An independent risk adds noise, so it only needs a mean of at least 0.
        needed = order if sizes[layout.leaders[i]] == 1 else Order.STOCHASTIC
        found = (
            books.known(_ZERO, risks[i], needed) if added else books.known(risks[i], _ZERO, needed)
        )
        must_be_zero = order is Order.CONVEX and needed is Order.STOCHASTIC
        if not found or (must_be_zero and found.strict is not False):
            return None
        proofs.append(found)
    return Proof(tuple(step for proof in proofs[:2] for step in proof.steps), any_strict(proofs))


@RULES.add("More risks", "a further loss cannot lower a total, nor independent noise calm it")
def more_risks(books: Books) -> Outcome:
    """b has further risks that are at least 0, under any dependence, or independent with a mean of
    at least 0; or a has further gains."""
    if len(books.a) == len(books.b):
        return None
    added = len(books.a) < len(books.b)
    small, large = (books.a, books.b) if added else (books.b, books.a)
    miss = Miss(f"a further risk can be a {'gain' if added else 'loss'}, or changes the mean", 0)
    for by_law in (False, True):
        positions = _by_law(books, added) if by_law else pairing.by_name(small, large)
        if positions is None:
            continue
        extra = np.flatnonzero(np.bincount(positions, minlength=len(large)) == 0)
        shared = large._taken(positions, small._layout.names)
        found = prove_matched(books._replace(b=shared) if added else books._replace(a=shared))
        if not found:
            continue
        if not (further := _extra_risks(books, large, extra, added)):
            miss = Miss(miss.condition, 3)
            continue
        names, effect = large._layout.listed(extra[:20].tolist()), "lower" if added else "raise"
        text = (
            f"the shared risks are ordered, and the further ones, {names}, cannot {effect} the risk"
        )
        return Holds(text, any_strict([found, further]), (found, further))
    return miss if miss.met else Miss("the shared risks are not known to be ordered", 0)

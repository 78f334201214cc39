"""Rules about portfolios in which some risks differ, and are ordered one by one."""

from __future__ import annotations

import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import MutuallyExclusive
from riskorder.dependence.occurrence import Occurrence
from riskorder.numerics.ties import at_most
from riskorder.orders.rules.base import (
    DHAENE_2000,
    TEXTBOOK,
    Holds,
    Miss,
    Outcome,
    Proof,
    Rules,
    any_strict,
)
from riskorder.orders.rules.match import Match
from riskorder.orders.terms import Order

RULES: Rules[Match] = Rules()
_UNORDERED = "the risks are not known to be ordered one by one"


def _has_one_copula(match: Match) -> bool:
    is_shared = not match.a.is_independent and match.a.is_grouped_like(match.b)
    return is_shared and match.has_copulas(match.a)


def _leaves_the_sizes_free(match: Match, members: tuple[int, ...], copula: Dependence) -> bool:
    """Given which claims occur, the risks are then independent, and still ordered one by one."""
    sides = (own.marginals.take(np.array(members)) for own in (match.a, match.b))
    return (
        isinstance(copula, Occurrence)
        and not copula.gains.any()
        and all(
            at_most(own.claim_chances, copula.chances).all()
            and not own.lows[copula.chances < 1].any()
            for own in sides
        )
    )


@RULES.add("Order survives an independent sum", f"{TEXTBOOK}, Theorems 1.A.3, 3.A.12 and 4.A.8")
def independent(match: Match) -> Outcome:
    """The risks are independent, and ordered one by one."""
    if not (match.a.is_independent and match.b.is_independent):
        return None
    proofs = match.marginal_proofs(match.order)
    text = "the risks are independent, and ordered one by one"
    return Holds(text, any_strict(proofs), proofs) if proofs else Miss(_UNORDERED)


@RULES.add("Larger risks under one copula", f"{TEXTBOOK}, Theorem 6.B.14")
def larger_risks(match: Match) -> Outcome:
    """The copulas are equal, and each risk of a is stochastically smaller."""
    if match.order is Order.CONVEX or not _has_one_copula(match):
        return None
    proofs = match.marginal_proofs(Order.STOCHASTIC)
    text = "each risk is stochastically smaller, and the copulas are equal"
    return Holds(text, any_strict(proofs), proofs) if proofs else Miss(_UNORDERED)


@RULES.add("Ordered risks against a comonotonic sum", f"{DHAENE_2000}, Theorem 5")
def comonotonic_bound(match: Match) -> Outcome:
    """The risks are ordered one by one, and each changed group of b is comonotonic."""
    if (
        match.order is Order.STOCHASTIC
        or match.unsettled.any()
        or not (proofs := match.marginal_proofs(match.order))
    ):
        return None
    text = "the risks are ordered one by one, and each changed group of the riskier is comonotonic"
    return Holds(text, any_strict([Proof((), match.merges()[0]), *proofs]), proofs)


@RULES.add("Riskier risks under a conditionally increasing copula", "Müller and Scarsini 2001")
def conditionally_increasing(match: Match) -> Outcome:
    """The risks are ordered one by one, under one positive Archimedean copula, turned around or
    not, one Gaussian copula with no negative partial correlation, one common shock, or one
    `Occurrence`."""
    if match.order is Order.STOCHASTIC or not _has_one_copula(match):
        return None
    if not (proofs := match.marginal_proofs(match.order)):
        return Miss(_UNORDERED)
    for members, copula in match.changed_groups(match.a):
        if copula._traits.conditionally_increasing or _leaves_the_sizes_free(
            match, members, copula
        ):
            continue
        # Such a group is in order all the same if its risks are simply larger.
        inside = np.isin(np.arange(match.a.size), members)
        if not (larger := match.marginal_proofs(Order.STOCHASTIC, inside)):
            return Miss(f"{copula!r} is not known to be conditionally increasing", 3)
        proofs += larger
    text = "the risks are ordered one by one, and each rises with the others in its group"
    return Holds(text, any_strict(proofs), proofs)


@RULES.add("Riskier risks that exclude each other", "their premiums add")
def exclusive(match: Match) -> Outcome:
    """The risks are ordered one by one, in the same mutually exclusive groups."""
    groups = match.changed_groups(match.a)
    if not groups or not all(isinstance(group.dependence, MutuallyExclusive) for group in groups):
        return None
    if not match.a.is_grouped_like(match.b):
        return Miss("the groups differ", 0)
    proofs = match.marginal_proofs(match.order)
    text = "the risks are ordered one by one, and at most one in each changed group has a claim"
    return Holds(text, any_strict(proofs), proofs) if proofs else Miss(_UNORDERED)

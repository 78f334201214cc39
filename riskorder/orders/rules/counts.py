"""Rules about numbers of claims, and compound risks."""

from __future__ import annotations

import math

import numpy as np

from riskorder.numerics.ties import TIE, at_most, tie
from riskorder.orders.means import mean_condition, mean_sign, means_tie
from riskorder.orders.premises import outer_ends
from riskorder.orders.rules.base import (
    TEXTBOOK,
    Holds,
    Miss,
    Outcome,
    Prover,
    RiskRules,
    Rules,
    all_of,
    any_strict,
)
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.combinations.largest import LargestClaim
from riskorder.risks.discrete import is_table
from riskorder.risks.scipy.discrete import count_family
from riskorder.risks.transforms.layer import Layer

RULES: RiskRules = Rules()


@RULES.add("Claim counts", "Whitt 1985")
def counts(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """The mean grows, and the count moves from binomial to Poisson to negative binomial."""
    first, second = count_family(a), count_family(b)
    if not (first and second):
        return None
    if not at_most(first.contagion, second.contagion):
        return Miss("the safer count has more contagion")
    same_kind, same_mean = tie(first.contagion, second.contagion), tie(first.mean, second.mean)
    if not (same_mean or (first.mean < second.mean and order is not Order.CONVEX)):
        return Miss(f"the means are {first.mean:.6g} and {second.mean:.6g}", 2)
    if order is Order.STOCHASTIC and not same_kind:
        return Miss("the contagions differ", 2)
    text = f"mean {first.mean:.6g} <= {second.mean:.6g}, with no more contagion"
    return Holds(text, not (same_kind and same_mean))


@RULES.add("A log-concave ratio of counts", "Whitt 1985")
def short_counts(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """A listed count, such as a short binomial, is log-concave relative to one of those three."""
    if not (is_table(a) and (count := count_family(b))) or is_constant(a):
        return None
    k, masses = a.values[:-1], a.probabilities
    if k[0] < 0 or k[0] % 1 or (np.diff(a.values) != 1).any():
        return None
    if (growth := 1 + count.contagion * k).min() <= TIE:
        return Miss("the safer count reaches higher")
    ratios = masses[1:] / masses[:-1] * (k + 1) / growth
    if not at_most(ratios[1:], ratios[:-1]).all():
        return Miss("the ratio of the probabilities is not log-concave")
    text = "the ratio of the probabilities is log-concave, so the cdfs cross at most once"
    if order is Order.STOCHASTIC:
        none, some = count.none_and_any(0.0, 1.0)
        if k[0] == 0 and at_most(none, masses[0]) and at_most(a._above[1], some):
            return Holds(f"{text}, and the safer is no less likely to be 0", True)
        return Miss("the safer count is less likely to be 0", 2)
    holds, means = mean_condition(a, b, order)
    # SciPy's binomial probabilities are rounded more coarsely than typed ones.
    if not holds and mean_sign(a, b) is None and means_tie(a, b, margin=32):
        holds, means = True, f"both means are {count.mean:.6g}"
    return Holds(f"{text}; {means}", True) if holds else Miss(means, 2)


def number_and_claim(risk: Risk) -> tuple[Risk, Risk] | None:
    """Of a compound risk that is not a table: computation is as sure then."""
    claims = None if is_table(risk) else risk._claims
    return claims and (claims.number, claims.claim)


@RULES.add("Order survives compounding", f"{TEXTBOOK}, Theorems 1.A.4, 3.A.13 and 4.A.9")
def compounds(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """The counts are ordered, and so are the claims. Different counts need claims of at least 0."""
    first, second = number_and_claim(a), number_and_claim(b)
    if not (first and second):
        return None
    if not (numbers := known(first[0], second[0], order)):
        return Miss("the counts are not known to be ordered")
    if not (claims := known(first[1], second[1], order)):
        return Miss("the claims are not known to be ordered", 2)
    if outer_ends(second[1])[0] < 0 and numbers.strict is not False:
        return Miss("a claim can be a gain, so more claims need not be more risk", 3)
    proofs = numbers, claims
    return Holds("the counts are ordered, and so are the claims", any_strict(proofs), proofs)


@RULES.add("The largest claim", "a sum of losses is at least its largest term")
def largest(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """a is a largest claim, and b the largest or the sum of as many losses, at least as large."""
    is_largest = isinstance(b, LargestClaim)
    other = (b.number, b.claim) if isinstance(b, LargestClaim) else b._claims
    if order is Order.CONVEX or not (isinstance(a, LargestClaim) and other):
        return None
    number, claim = other[:2]
    if outer_ends(claim)[0] < 0:
        return Miss("a claim can be a gain", 2)
    pairs = (a.number, number), (a.claim, claim)
    if not (proofs := all_of(known(*pair, Order.STOCHASTIC) for pair in pairs)):
        return Miss("the counts and the claims are not known to be stochastically ordered", 2)
    adds_up = not is_largest and outer_ends(number)[1] > 1 and claim.mean() > 0
    strict = adds_up or (False if any_strict(proofs) is False else None)
    text = "there are no more claims, and no larger ones" + ", and none is a gain" * (
        not is_largest
    )
    return Holds(text, strict, proofs)


@RULES.add("Per claim or in aggregate", "(x - d)+ is superadditive for x and d of at least 0")
def excesses(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """b is the excess of a sum of losses over a retention, and a is stochastically at most the sum
    of their own excesses over it."""
    if order is Order.CONVEX or not (isinstance(b, Layer) and math.isinf(b.limit)):
        return None
    if not (own := a._claims) or not (whole := b.base._claims):
        return None
    lowest, highest = outer_ends(whole.claim)
    if min(lowest, b.attachment) < 0:
        return Miss("a claim or the retention is negative")
    pairs = (own.number, whole.number), (own.claim, whole.claim._layer(b.attachment, math.inf))
    if not (proofs := all_of(known(*pair, Order.STOCHASTIC) for pair in pairs)):
        return Miss("the claims of the safer are not known to be at most the excesses", 2)
    # Two claims above the retention each bear it, while their sum bears it once.
    can_differ = 0 < b.attachment < highest and outer_ends(whole.number)[1] > 1
    is_reached = whole.claim._has_tight_support and whole.number._has_tight_support
    text = f"the safer bears the retention of {b.attachment:.6g} on each claim, the other once"
    return Holds(text, (can_differ and is_reached) or None, proofs)

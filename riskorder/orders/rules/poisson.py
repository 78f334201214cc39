"""Rules about compound Poisson risks, whose laws depend only on the rate of claims of each size."""

from __future__ import annotations

import math

import numpy as np

from riskorder.numerics.ties import tie
from riskorder.orders.premises import outer_ends
from riskorder.orders.rules.base import (
    TEXTBOOK,
    Books,
    Holds,
    Miss,
    Outcome,
    Prover,
    RiskRules,
    Rules,
)
from riskorder.orders.rules.counts import number_and_claim
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import constant
from riskorder.risks.scipy.discrete import count_family
from riskorder.sums.compound import compound
from riskorder.values import tally

RULES: RiskRules = Rules()
MERGING: Rules[Books] = Rules()
_MOST_MERGED = 200  # different claims, which a mixture matches one against the other


def _rate_and_claim(risk: Risk) -> tuple[float, Risk] | None:
    parts = number_and_claim(risk)
    if not (parts and (count := count_family(parts[0]))) or count.contagion:
        return None
    return count.mean, parts[1]


def _merged(book: Portfolio) -> Risk | None:
    """One compound Poisson risk with the law of the total."""
    layout = book._layout
    kinds = tally(layout.marginals.separate) if layout.is_independent else []
    if not 0 < len(kinds) <= _MOST_MERGED:
        return None
    rates, claims = [], []
    for risk, copies in kinds:
        if not (own := _rate_and_claim(risk)):
            return None
        rates.append(copies * own[0])
        claims.append(own[1])
    if layout.size == 1:
        return layout.marginals[0]
    from scipy import stats  # slow to import, so only once there is something to merge

    rate = math.fsum(rates)
    claim = tabulated(Mixture(claims, np.divide(rates, rate))) if claims[1:] else claims[0]
    return compound(stats.poisson(rate), claim)


@MERGING.add("Compound Poisson risks merge", "superposition of Poisson processes")
def superposition(books: Books) -> Outcome:
    """Both are sums of independent compound Poisson risks, and the merged risks are ordered."""
    if books.a._layout.size == books.b._layout.size == 1:
        return None
    if (first := _merged(books.a)) is None or (second := _merged(books.b)) is None:
        return None
    if not (proof := books.known(first, second, books.order)):
        return Miss("the merged risks are not known to be ordered", 2)
    return Holds("the rates add up, and weigh the mixture of the claims", proof.strict, (proof,))


def _thinned(claim: Risk, share: float) -> Risk:
    if tie(share, 1.0):
        return claim
    return tabulated(Mixture([claim, constant(0.0)], [share, 1 - share]))


@RULES.add("Rate times premium", f"thinning; {TEXTBOOK}, Theorems 3.A.13 and 4.A.9")
def thinning(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """Both are compound Poisson, and a's rate times its claim's premium is nowhere larger. So many
    small claims precede fewer large ones. No claim is a gain."""
    first, second = _rate_and_claim(a), _rate_and_claim(b)
    if not (first and second) or tie(first[0], second[0]):
        return None
    (rate, claim), (other_rate, other_claim) = first, second
    if min(outer_ends(claim)[0], outer_ends(other_claim)[0]) < 0:
        return Miss("a claim can be a gain")
    # At the higher rate, the other risk's further claims are all 0.
    most = max(rate, other_rate)
    proof = known(_thinned(claim, rate / most), _thinned(other_claim, other_rate / most), order)
    if proof:
        text = f"at one rate of {most:.6g}, with the added claims at 0, the claims are ordered"
        return Holds(text, proof.strict, (proof,))
    if rate > other_rate and order is not Order.STOCHASTIC:
        # By Jensen's inequality, X precedes c X that is paid with the chance 1 / c.
        if proof := known((factor := rate / other_rate) * claim, other_claim, order):
            text = f"the safer has {factor:.6g} times the claims, and that multiple of its claim"
            return Holds(f"{text} precedes the other's", not is_constant(a) or None, (proof,))
    return Miss("the rates times the claims' premiums are not known to be ordered", 2)

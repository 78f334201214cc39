"""Rules that set a risk against the safest or riskiest of its kind."""

from __future__ import annotations

import numpy as np

from riskorder.bounds.envelope import Envelope
from riskorder.bounds.membership import is_known_mode, known_moments
from riskorder.bounds.narrowed import Narrowed
from riskorder.bounds.narrowed_envelope import NarrowedEnvelope
from riskorder.dependence.extremes import Independent
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import EPS
from riskorder.orders.means import has_known_mean, mean_condition
from riskorder.orders.premises import is_known_to_vary, knows_which_vary, largest_std, outer_ends
from riskorder.orders.rules.base import DHAENE_2000, Holds, Miss, Outcome, Prover, RiskRules, Rules
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.sums.dependent import DependentSum
from riskorder.sums.independent import IndependentSum

RULES: RiskRules = Rules()


@RULES.add("Separate ranges", "every outcome of one is at most every outcome of the other")
def ranges(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """The highest value of a is at most the lowest value of b."""
    top, bottom = outer_ends(a)[1], outer_ends(b)[0]
    if order is Order.CONVEX or top > bottom:
        return None
    strict = not tie(top, bottom) or is_known_to_vary(a) or is_known_to_vary(b)
    return Holds(f"the safer is at most {top:.6g}, the other at least {bottom:.6g}", strict or None)


@RULES.add("A sure amount", "Jensen's inequality")
def sure_amount(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """a is a constant, no larger than the mean of b."""
    if order is Order.STOCHASTIC or not is_constant(a):
        return None
    holds, means = mean_condition(a, b, order)
    return (
        Holds(f"the safer is certain; {means}", is_known_to_vary(b) or None)
        if holds
        else Miss(means)
    )


@RULES.add("Comonotonic upper bound", f"{DHAENE_2000}, Theorem 5")
def comonotonic_bound(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """a is a sum, and the comonotonic sum of its parts precedes b."""
    sums = IndependentSum | DependentSum
    if order is Order.STOCHASTIC or not isinstance(a, sums) or isinstance(b, sums):
        return None
    if is_constant(b):  # the ranges decide that, without inverting a comonotonic sum
        return None
    if not (proof := known(comonotonic_sum(a.risks), b, order)):
        return Miss("the comonotonic sum of the parts is not known to precede the other risk", 0)
    dependence = a.dependence if isinstance(a, DependentSum) else Independent()
    apart = knows_which_vary(a.risks) and dependence._differs_from_extreme(a.risks, True)
    text = "no sum is riskier than the comonotonic sum of its parts"
    return Holds(text, apart or proof.strict or None, (proof,))


@RULES.add("Moment envelope", "De Vylder and Goovaerts 1982")
def envelope(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """b is the envelope of a moment class that holds a."""
    if order is Order.STOCHASTIC or not isinstance(b, Envelope):
        return None
    if not (isinstance(a, Envelope | NarrowedEnvelope) or has_known_mean(a)):
        return None
    std, (low, high) = largest_std(a), outer_ends(a)
    slack = 4 * EPS if isinstance(a, Envelope) else 1e-12  # a fitted law's moments are rounded
    blur = 4 * a._mean_rounding
    fits = at_most(b.low, low) and at_most(high, b.high) and std <= b.scale * (1 + slack) + blur
    if not fits or abs(a.mean() - b.location) > slack * b.scale + blur:
        return Miss("the risk is not known to have the mean, deviation and range of the class")
    return Holds(
        f"the safer has mean {b.location:.6g}, a deviation of at most {b.scale:.6g} and values in "
        f"[{b.low:.6g}, {b.high:.6g}], and the envelope's premiums bound those of all such risks",
        True,
    )


def _is_member(risk: Risk, narrowed: Narrowed) -> bool:
    """By formulas or finite sums, up to the rounding of a fitted law."""
    (mean, std, *_), shape = narrowed.moments, narrowed.shape
    slack = 1e-12 * std + 4 * risk._mean_rounding
    if (moments := known_moments(risk, mean)) is None or not narrowed.moments.fits(risk):
        return False
    if max(abs(risk.mean() - mean), abs(largest_std(risk) - std)) > slack:
        return False
    return (narrowed.mode is None or is_known_mode(risk, narrowed.mode, slack)) and all(
        abs(moments[power - 3] / std**power - value) <= 10 * slack / std * (1 + abs(value))
        for power, value in shape.known.items()
        if power > 2
    )


def _lies_within(inner: Narrowed, outer: Narrowed) -> bool:
    own, other = inner.shape, outer.shape
    extras = (own.skewness, other.skewness), (own.kurtosis, other.kurtosis), (own.mode, other.mode)
    return (
        bool(tie(np.array(inner.moments[:2]), np.array(outer.moments[:2])).all())
        and at_most(other.low, own.low)
        and at_most(own.high, other.high)
        and all(y is None or (x is not None and tie(x, y)) for x, y in extras)
    )


@RULES.add("Envelope of a narrower class", "its premiums are the largest in the class")
def narrowed_envelope(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """b is the envelope of a class with a skewness, kurtosis or mode, and a lies in the class."""
    if order is Order.STOCHASTIC or not isinstance(b, NarrowedEnvelope):
        return None
    if isinstance(a, NarrowedEnvelope):
        if _lies_within(a.narrowed, b.narrowed):
            return Holds("the safer's class lies within the other's", None)
    elif not a._needs_engine and _is_member(a, b.narrowed):
        return Holds(f"the safer is a member of {b.name}", True)
    return Miss("the risk is not known, by formula, to have all that the class asks")

"""Rules that know something about the whole total of a portfolio."""

from __future__ import annotations

import math
from typing import NamedTuple

from riskorder.aggregation.closed_forms.elliptical import JointlyElliptical
from riskorder.numerics.ties import TIE
from riskorder.orders.means import known_sign, mean_condition
from riskorder.orders.rules.base import Books, Holds, Miss, Outcome, Rules
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.portfolio.totals import with_the_mean_of
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.computed import node_of
from riskorder.risks.discrete import constant
from riskorder.risks.families.normal import Normal
from riskorder.sums.compound import Compound

RULES: Rules[Books] = Rules()


@RULES.add("A sure total", "Jensen's inequality")
def sure_total(books: Books) -> Outcome:
    """a is a constant, no larger than the mean of the portfolio b."""
    a, b, order, _ = books
    if order is Order.STOCHASTIC or a._layout.varying.any():
        return None
    sums = with_the_mean_of(a._layout.marginals), with_the_mean_of(b._layout.marginals)
    holds, means = mean_condition(*sums, order)
    if not holds:
        return Miss(means)
    # Negatively dependent risks can add up to a constant.
    rises = all(dependence._traits.fills_corners for _members, dependence in b._layout.linked)
    strict = (rises and b._layout.varying.any()) or known_sign(*sums)
    return Holds(f"the safer is certain; {means}", bool(strict) or None)


@RULES.add("The collective model is riskier", "Bühlmann, Gagliardi, Gerber and Straub 1977")
def collective(books: Books) -> Outcome:
    """a's risks are at least 0, and its collective model precedes the compound risk b."""
    a, b, order, known = books
    if (
        order is Order.STOCHASTIC
        or len(b) > 1
        or not isinstance(node_of(b._layout.marginals[0]), Compound)
    ):
        return None
    if a._layout.marginals.lows.min() < 0:
        return Miss("a risk can be a gain", 2)
    if not (proof := known(a.collective(), b._layout.marginals[0], order)):
        return Miss("the portfolio's collective model is not known to precede the other risk", 2)
    text = "each independent policy or group is replaced by a Poisson number of its claims"
    return Holds(text, not is_constant(a.collective()) or proof.strict, (proof,))


class _Moments(NamedTuple):
    """The terms that add up to a mean and a variance."""

    means: list[float]
    covariances: list[float]


def _normal_moments(book: Portfolio) -> _Moments | None:
    layout = book._layout
    moments = _Moments([], [])
    for group in layout.all_groups() if layout.marginals.separate else ():
        joint = JointlyElliptical.of(layout.risks_of(group), group.dependence)
        if not joint or math.isfinite(joint.df):
            return None
        moments.means.extend(joint.locations.tolist())
        moments.covariances.extend(joint.squares.tolist())
    return moments if moments.means else None


def _tied_sums(first: list[float], second: list[float]) -> list[float]:
    """The two sums, made equal, or 0, where the rounding of their terms explains the gap."""
    slacks = [TIE * math.fsum(map(abs, terms)) for terms in (first, second)]
    x, y = (math.fsum(terms) for terms in (first, second))
    x, y = x * (abs(x) > slacks[0]), y * (abs(y) > slacks[1])
    return [max(x, y)] * 2 if abs(x - y) <= max(slacks) else [x, y]


def normal_totals(a: Portfolio, b: Portfolio) -> tuple[Risk, Risk] | None:
    """The laws of both totals, if both are sums of jointly normal risks."""
    first = _normal_moments(a) if len(a) + len(b) > 2 else None
    if not (first and (second := _normal_moments(b))):
        return None
    means, variances = map(_tied_sums, first, second)
    x, y = (Normal(m, math.sqrt(v)) if v > 0 else constant(m) for m, v in zip(means, variances))
    return x, y


@RULES.add("Normal totals", "a sum of jointly normal risks is normal")
def normal(books: Books) -> Outcome:
    """All risks are normal, under Gaussian copulas, and the totals meet the family's criterion."""
    if not (totals := normal_totals(books.a, books.b)):
        return None
    text = f"the totals are {totals[0]!r} and {totals[1]!r}"
    proof = books.known(*totals, books.order)
    return Holds(text, proof.strict, (proof,)) if proof else Miss(text, 3)

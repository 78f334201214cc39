"""Rules about totals with annual terms on the same claims.

With s the steepest slope of a term T, the total is a sum over the claims, less what the term cedes:
s A - T(A), which rises with the annual sum A. With s its least slope, it is a sum over the claims
plus a rising function of A. Either way, two totals can be compared outcome by outcome.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import optimize

from riskorder.dependence.events import ClaimFunctions, SharedEvents
from riskorder.dependence.shared import SharedClaims
from riskorder.numerics.ties import at_most
from riskorder.numerics.types import Array
from riskorder.orders.means import known_sign
from riskorder.orders.rules.base import Books, Holds, Miss, Outcome, Rules
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.portfolio.totals import with_the_mean_of
from riskorder.risks.equality import same_law
from riskorder.risks.marginals import RiskList
from riskorder.risks.transforms.functions import Polyline
from riskorder.sums.shared import plain_sum

RULES: Rules[Books] = Rules()
_WHY = "an outcome that is never larger is never worse"


def _shared(book: Portfolio) -> SharedClaims | None:
    own = book._layout.dependence
    return own if isinstance(own, SharedClaims) and own.are_losses else None


class _Reading(NamedTuple):
    """The total with each term at its steepest or least slope, and what that leaves out."""

    sure: float
    weights: Array
    terms: list[tuple[int, Polyline, float]]  # a column, its term less its value at 0, that slope

    @classmethod
    def of(cls, shared: SharedClaims, is_steepest: bool) -> _Reading:
        sure, scales, annual = shared.form
        weights, terms = scales.copy(), []
        for column, term, _ in annual:
            line, start = shared.line(term), float(term.at(Fraction(0)))
            weights[column] = line.slopes.max() if is_steepest else line.slopes.min()
            terms.append((column, line._replace(y=line.y - start), float(weights[column])))
            sure += start
        return cls(sure, weights, terms)


def _common_corners(a: SharedClaims, b: SharedClaims) -> tuple[Array, Array] | None:
    """The rows of both for the same claims, if their claims have one law."""
    if not same_law(a.number, b.number):
        return None
    if isinstance(a, ClaimFunctions) and isinstance(b, ClaimFunctions):
        knots = np.union1d(a.knots, b.knots)
        return (a.corners_at(knots), b.corners_at(knots)) if same_law(a.claim, b.claim) else None
    if isinstance(a, SharedEvents) and isinstance(b, SharedEvents):
        return (a.corners, b.corners) if np.array_equal(a.rates, b.rates) else None
    return None


def _term_is_lower(first: Polyline, slope: float, second: Polyline, other_slope: float) -> bool:
    """Whether first(A) - slope A <= second(A) - other_slope A, checked so that nothing cancels."""
    x = np.union1d(first.x, second.x).clip(0)
    low = np.append(first(x) + other_slope * x, first.slopes[-1] + other_slope)
    return bool(at_most(low, np.append(second(x) + slope * x, second.slopes[-1] + slope)).all())


def _never_larger(
    a: SharedClaims, b: SharedClaims, rows: tuple[Array, Array], is_steepest: bool
) -> bool:
    first, second = _Reading.of(a, is_steepest), _Reading.of(b, is_steepest)
    if not (
        at_most(first.sure, second.sure)
        and at_most(rows[0] @ first.weights, rows[1] @ second.weights).all()
    ):
        return False
    fits = np.zeros((len(first.terms), len(second.terms)), dtype=bool)
    for i, j in np.ndindex(fits.shape):
        low, high = first.terms[i], second.terms[j]
        x, y = rows[0][:, low[0]], rows[1][:, high[0]]
        fits[i, j] = (at_most(y, x) if is_steepest else at_most(x, y)).all() and _term_is_lower(
            *low[1:], *high[1:]
        )
    # All that b cedes, a must cede too; or all that a adds, b must add too.
    matched = fits[optimize.linear_sum_assignment(fits, maximize=True)].sum()
    return bool(matched == fits.shape[is_steepest])


@RULES.add("More cover leaves less", _WHY)
def more_cover(books: Books) -> Outcome:
    """Both add up the same claims with annual terms, and a's total is never larger: as with a
    larger limit or a smaller deductible, for the claim or for the year."""
    a, b = _shared(books.a), _shared(books.b)
    if books.order is Order.CONVEX or not (a and b and (rows := _common_corners(a, b))):
        return None
    if not any(_never_larger(a, b, rows, is_steepest) for is_steepest in (True, False)):
        return Miss("in some years the safer may leave more", 4)
    if any(_never_larger(b, a, (rows[1], rows[0]), own) for own in (True, False)):
        return Holds("the two totals are equal in every year", False)
    strict = None
    if isinstance(a, ClaimFunctions) or np.array_equal(*rows):  # the examples are the same claims
        low, high = (own.applied(own.example_sums).sum(axis=1) for own in (a, b))
        strict = bool((high - low > 1e-9 * np.abs(high)).any()) or None
    means = (with_the_mean_of(book._layout.marginals) for book in (books.a, books.b))
    strict = strict or bool(known_sign(*means)) or None
    return Holds("on the same claims, the safer never leaves more in a year", strict)


@RULES.add("With and without the annual terms", _WHY)
def without_terms(books: Books) -> Outcome:
    """A total with annual terms lies between the compound risks that have each term at its least
    and at its steepest slope, such as the net of an unlimited treaty and the gross loss."""
    a, b, order, known = books
    is_upper = b._layout.size == 1
    shared, other = (_shared(a), b) if is_upper else (_shared(b), a)
    if order is Order.CONVEX or not (shared and shared.form.annual and other._layout.size == 1):
        return None
    sure, weights, _ = _Reading.of(shared, is_upper)
    bound, risk = plain_sum(shared, weights) + sure, other._layout.marginals[0]
    if not (proof := known(bound, risk, order) if is_upper else known(risk, bound, order)):
        return Miss("the compound risk without the annual terms is not known to lie between", 0)
    sums = shared.applied(shared.example_sums).sum(axis=1), shared.example_sums @ weights + sure
    strict = proof.strict or bool((np.abs(sums[0] - sums[1]) > 1e-9 * np.abs(sums[1])).any())
    strict = strict or bool(known_sign(with_the_mean_of(RiskList(shared.marginals)), bound))
    text = f"the annual terms can only {'lower' if is_upper else 'raise'} that compound risk"
    return Holds(text, strict or None, (proof,))

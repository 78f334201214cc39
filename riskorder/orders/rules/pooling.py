"""Rules about sharing out copies of one risk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskorder.dependence.archimedean import Archimedean, Survival
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.extremes import Countermonotonic
from riskorder.dependence.sectors import Sectors
from riskorder.numerics.ties import TIE, tie
from riskorder.numerics.types import Array
from riskorder.orders.premises import is_known_to_vary, outer_ends
from riskorder.orders.rules.base import Books, Holds, Miss, Outcome, Rules
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk, is_a, is_constant
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import DiscreteRisk, is_table
from riskorder.risks.equality import as_affine, same_law
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.policies import Policies
from riskorder.values import tally

RULES: Rules[Books] = Rules()
# A share can hide in a parameter, as in a lognormal's mu of 20, which rounds it this much more.
_ROUNDING = 8 * TIE


class _Pool(NamedTuple):
    """The sum of the `shifts`, and of the `shares` times copies of `unit`."""

    unit: Risk
    shares: Array
    shifts: Array


def _as_multiple(risk: Risk) -> tuple[Risk, float, float]:
    if not is_table(table := tabulated(risk)):
        return as_affine(risk)
    size = float(np.abs(table.values).max())
    return table._moved(0.0, 1 / size), 0.0, size


def _pool(book: Portfolio) -> _Pool | None:
    risks, varying = book._layout.marginals, book._layout.varying
    if not varying.any():
        return None
    if isinstance(risks, Policies):
        chances, sure = risks.probabilities[varying], risks.amounts[risks.probabilities == 1]
        unit: Risk = DiscreteRisk.two_point(1, chances[0])
        return _Pool(unit, risks.amounts[varying], sure) if tie(chances, chances[0]).all() else None
    unit, shares, shifts = _as_multiple(risks[int(varying.argmax())])[0], [], []
    for risk, count in tally(risks):
        own, shift, scale = (unit, risk.mean(), 0.0) if is_constant(risk) else _as_multiple(risk)
        if not same_law(own, unit):
            return None
        shares += [scale] * count
        shifts += [shift] * count
    return _Pool(unit, np.array(shares), np.array(shifts))


def _pools(books: Books) -> tuple[_Pool, _Pool] | None:
    first = None if books.a._layout.marginals is books.b._layout.marginals else _pool(books.a)
    second = first and _pool(books.b)
    return (first, second) if first and second and same_law(first.unit, second.unit) else None


def _signs(first: Array, second: Array) -> Array:
    """How the sums of the k largest stand to each other, with 0 for a tie."""
    size = max(len(first), len(second), 1)
    x, y = (-np.sort(-np.pad(side, (0, size - len(side)))) for side in (first, second))
    gaps = np.cumsum(x - y, dtype=np.longdouble).astype(np.float64)
    return np.asarray(np.sign(gaps) * (np.abs(gaps) > _ROUNDING * np.cumsum(np.abs(y))))


def _are_independent(books: Books) -> bool:
    return books.a._layout.is_independent and books.b._layout.is_independent


def _more_even(books: Books, pools: tuple[_Pool, _Pool], kind: str, is_kind: bool) -> Outcome:
    (unit, shares, shifts), other = pools
    signs, shift = _signs(shares, other.shares), _signs(shifts, other.shifts)[-1]
    if not signs.any():
        return None
    if not is_kind:
        return Miss(f"the risks are not known to be {kind}", 0)
    if signs.max() > 0:
        return Miss("the safer shares are not more even", 2)
    # Smaller shares in all are safer still, if the risk is a loss.
    if (
        shift > 0
        or (books.order is Order.CONVEX and shift)
        or (signs[-1] and (books.order is Order.CONVEX or outer_ends(unit)[0] < 0))
    ):
        return Miss("the shares, or the sure amounts, do not add up to the same", 2)
    text = f"the risks are {kind} multiples of one law, and the safer shares are more even"
    return Holds(text, is_known_to_vary(unit) or None)


@RULES.add("Pooling", "Marshall and Proschan 1965")
def pooling(books: Books) -> Outcome:
    """Both hold shares of independent copies of one risk, and a's are more even (majorization)."""
    if books.order is Order.STOCHASTIC or not (pools := _pools(books)):
        return None
    return _more_even(books, pools, "independent", _are_independent(books))


def _symmetric_copula(book: Portfolio) -> object:
    """What fixes the copula of all its risks at any size, if no reordering changes that."""
    groups = book._layout.linked
    if len(groups) != 1 or len(groups[0].members) < book._layout.size:
        return None
    if isinstance(copula := groups[0].dependence, Archimedean | Survival | Countermonotonic):
        return copula
    if not isinstance(copula, Elliptical) or isinstance(copula._given, Sectors):
        return None
    given = np.asarray(copula._given)
    entries = given[np.triu_indices(len(given), 1)] if copula._has_matrix else given
    # A large group keeps the square root of its correlation, which is rounded.
    correlation = round(float(entries[0] if copula._has_matrix else entries[0] ** 2), 15)
    return None if np.ptp(entries) else (copula._df, correlation)


@RULES.add("Pooling exchangeable risks", "Marshall and Proschan 1965")
def exchangeable(books: Books) -> Outcome:
    """The same under one Archimedean copula, or a Gaussian or t copula with one correlation. No
    share is negative."""
    if books.order is Order.STOCHASTIC or _are_independent(books) or not (pools := _pools(books)):
        return None
    # A negative share would turn its risk's side of the copula around.
    copulas = {_symmetric_copula(book) for book in (books.a, books.b) if book._layout.size > 1}
    are_shares = all(pool.shares.min() >= 0 for pool in pools)
    is_symmetric = len(copulas) == 1 and None not in copulas
    return _more_even(books, pools, "exchangeable", is_symmetric and are_shares)


@RULES.add(
    "Pooling harms Pareto risks of infinite mean",
    "Chen, Embrechts and Wang 2024; Chen, Hu, Wang and Zou 2025",
)
def infinite_means(books: Books) -> Outcome:
    """The copies are Pareto with a shape of at most 1, and b's shares are more even."""
    if books.order is not Order.STOCHASTIC or not (pools := _pools(books)):
        return None
    (unit, shares, shifts), other = pools
    signs = _signs(other.shares, shares)
    if not (is_a(unit, Pareto) and signs.any()):
        return None
    if unit.shape > 1 or not _are_independent(books) or min(shares.min(), other.shares.min()) < 0:
        return Miss("the risks must be independent losses, with a shape of at most 1")
    if signs.max() > 0 or signs[-1] or _signs(shifts, other.shifts)[-1] > 0:
        return Miss("the riskier shares must be more even, and add up to the same", 2)
    text = f"the risks are independent Pareto of shape {unit.shape:g}, and the riskier shares are"
    return Holds(f"{text} more even", True)

"""Settle many pairs of small discrete totals at once, by the same bands as one pair."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.numerics.types import Array, Mask
from riskorder.orders.compare import Scenario
from riskorder.orders.curves import Band, band
from riskorder.orders.means import mean_band
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table
from riskorder.risks.policies import Policies

MAX_POINTS = 4096
_ROWS = 128


def is_small(scenario: Scenario) -> bool:
    """Whether computing its total costs about as little as trying the theorems on it."""
    if isinstance(scenario, Risk):
        return is_table(scenario)
    if not isinstance(scenario, Portfolio) or len(scenario) > 200:
        return False
    risks = scenario._marginals
    if any(len(group.members) > 2 for group in scenario._grouping.linked):
        return False
    if isinstance(risks, Policies):
        return bool(
            risks._lattice and np.abs(risks.amounts).sum() < MAX_POINTS * risks._lattice.step
        )
    return all(map(is_table, risks)) and sum(len(risk._kinks()) for risk in risks) < 1000


def _exceeds(bands: Sequence[Band], first_new: int) -> Mask:
    """Entry (i, j): curve i is above curve j somewhere. Pairs of old curves are left False."""
    low, high = (np.array([getattr(b, side) for b in bands]).T.copy() for side in ("low", "high"))
    count = len(bands)
    result = np.zeros((count, count), dtype=bool)
    for start in range(0, count, _ROWS):
        first = 0 if start + _ROWS > first_new else first_new
        block = result[start : start + _ROWS, first:]
        for lows, highs in zip(low[:, start : start + _ROWS, None], high[:, first:]):
            block |= lows > highs
    return result


def screen(
    totals: Sequence[Risk], points: Array, order: Order, first_new: int
) -> tuple[Mask, Mask]:
    """Which pairs are settled, and for those whether i precedes j.

    Pairs that turn on the left tail or on rounding are left for the full decider.
    """

    def exceeds(curve: str) -> Mask:
        return _exceeds([band(total, curve, points) for total in totals], first_new)

    means = _exceeds([mean_band(total) for total in totals], first_new)
    unequal = means | means.T
    if order is not Order.STOP_LOSS:
        dominance = exceeds("sf") | exceeds("cdf").T
        if order is Order.STOCHASTIC:
            return (dominance & dominance.T) | unequal, ~(dominance | means)
    higher = exceeds("stop_loss")
    left_only = exceeds("deficit") & ~higher
    plain = (higher | higher.T) & ~(left_only | left_only.T)
    if order is Order.CONVEX:
        return unequal | (plain & dominance & dominance.T), ~(higher | unequal)
    return unequal | plain, ~(higher | means)

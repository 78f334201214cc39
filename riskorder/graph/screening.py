"""Settle many pairs of small discrete totals at once, by the same bands as one pair."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.numerics.types import Array, Mask
from riskorder.orders.compare import Scenario
from riskorder.orders.curves import band
from riskorder.orders.means import mean_band
from riskorder.orders.terms import Order
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table
from riskorder.risks.policies import Policies

MAX_POINTS = 4096  # of a lattice on which all the scenarios' curves are held at once
_ROWS = 128  # scenarios that are set against all the others at a time, which bounds the memory


def is_small(scenario: Scenario) -> bool:
    """Whether computing its total costs about as little as trying the theorems on it."""
    if isinstance(scenario, Risk):
        return is_table(scenario)
    if not isinstance(scenario, Portfolio) or len(scenario) > 200:
        return False
    risks = scenario._layout.marginals
    if any(len(group.members) > 2 for group in scenario._layout.linked):
        return False
    if isinstance(risks, Policies):
        return bool(
            risks._lattice and np.abs(risks.amounts).sum() < MAX_POINTS * risks._lattice.step
        )
    return all(map(is_table, risks)) and sum(len(risk._kinks()) for risk in risks) < 1000


def exceeds(bands: Sequence[Sequence[Array]], first_new: int = 0) -> Mask:
    """Entry (i, j): the first curve of i is somewhere above the second curve of j.

    Pairs that are both before `first_new` are left False.
    """
    low, high = (np.array([band[side] for band in bands]).T.copy() for side in (0, 1))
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

    def above(curve: str) -> Mask:
        return exceeds([band(total, curve, points)[1:] for total in totals], first_new)

    means = exceeds([mean_band(total)[1:] for total in totals], first_new)
    unequal = means | means.T
    if order is not Order.STOP_LOSS:
        dominance = above("sf") | above("cdf").T
        if order is Order.STOCHASTIC:
            return (dominance & dominance.T) | unequal, ~(dominance | means)
    higher = above("stop_loss")
    left_only = above("deficit") & ~higher
    plain = (higher | higher.T) & ~(left_only | left_only.T)
    if order is Order.CONVEX:
        return unequal | (plain & dominance & dominance.T), ~(higher | unequal)
    return unequal | plain, ~(higher | means)

"""Share a total's certainty equivalent among its risks, from the top of the portfolio down."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from riskorder.aggregation.factor.shares import policy_shares
from riskorder.dependence.events import SharedEvents
from riskorder.dependence.extremes import Independent
from riskorder.dependence.factors.base import NoFactor
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.distortions.mixture import Mixture
from riskorder.distortions.piecewise import PiecewiseLinear, ValueAtRisk
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.column_shares import column_shares
from riskorder.portfolio.listed_shares import listed_shares, outcomes
from riskorder.portfolio.names import Names
from riskorder.portfolio.small_groups import small_groups
from riskorder.portfolio.splitting import SHARE_TARGET, event_shares, split
from riskorder.portfolio.totals import Marginals
from riskorder.portfolio.trees import is_comonotonic
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import table_of
from riskorder.risks.policies import Policies
from riskorder.risks.slices import Slices
from riskorder.sums.dependent import PolicySum

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio

_BAND = 0.1  # of the tail's probability, on each side of a value-at-risk
_FEW_OUTCOMES = 1000  # of a group that is added in columns


def _price(risk: Risk, g: Distortion) -> float:
    if not isinstance(g, Derived) or table_of(risk):
        return risk.certainty_equivalent(g)
    if not has_finite_mean(risk) and risk.mean() > 0 and g(1e-300) > 1e-305:
        return math.inf
    low, widths, levels = Slices.of(risk)
    return float(low + widths @ g(levels.above))


def alone(marginals: Marginals, g: Distortion) -> Array:
    """Each risk's own certainty equivalent."""
    if not isinstance(marginals, Policies):
        return np.array([_price(risk, g) for risk in marginals])
    amounts, chances = marginals.amounts, marginals.probabilities
    return amounts * np.where(amounts < 0, g.dual()(chances), g(chances))


def _smoothed(g: Distortion) -> Distortion:
    """With a mean over nearby quantiles for each value-at-risk, which alone weighs one outcome."""
    if isinstance(g, Mixture):
        return Mixture(list(map(_smoothed, g.distortions)), g.weights)
    if not (isinstance(g, ValueAtRisk) and 0 < g.level < 1):
        return g
    tail, width = 1 - g.level, _BAND * min(g.level, 1 - g.level)
    return PiecewiseLinear([0, tail - width, tail + width, 1], [0, 0, 1, 1])


def _blocks(book: Portfolio) -> list[Integers]:
    """Independent sets of risks that each suit one engine."""
    marginals, grouping = book._marginals, book._grouping
    labels, parts = grouping.leaders.astype(np.int64), dict(book._parts)
    others = list(grouping.linked)
    if isinstance(marginals, Policies):
        small, others = small_groups(marginals, others)
        labels[grouping.unlinked] = -1
        labels[grouping.alone] = -2
        for groups in small:
            labels[groups.members] = -1
    for group in others if isinstance(marginals, Policies) else grouping.all_groups():
        own = parts.keys().isdisjoint(group.members) and outcomes(marginals, group)
        if own and len(own.masses) <= _FEW_OUTCOMES:
            labels[list(group.members)] = -1
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _of_one_group(book: Portfolio, g: Distortion) -> list[Array]:
    marginals, parts = book._marginals, dict(book._parts)
    dependence = book._grouping.group_of(0).dependence
    if isinstance(marginals, Policies) and not book._grouping.linked:
        return [alone(marginals, g)]
    if not book._grouping.linked:
        each = [g] * len(marginals)
    elif isinstance(dependence, SharedEvents):
        return [event_shares(dependence, book.total(), g)]
    elif isinstance(total := book.total(), PolicySum):
        factor = total.dependence._factor(len(marginals))
        assert factor
        return [policy_shares(factor, total.policies, total, g)]
    else:
        each = split(dependence, list(marginals), total, g)
    return [
        _shares(parts[i], own) if i in parts else np.array([_price(risk, own)])
        for i, (risk, own) in enumerate(zip(marginals, each))
    ]


def _exact_shares(book: Portfolio, g: Distortion) -> Array | None:
    if book._parts:
        return None
    if is_comonotonic(book):
        return alone(book._marginals, g)
    return listed_shares(book._marginals, book._grouping, g)


def _approximate_shares(book: Portfolio, g: Distortion) -> Array:
    marginals, grouping = book._marginals, book._grouping
    if not grouping.leaders.any():
        return np.concatenate(_of_one_group(book, g))
    if len(blocks := _blocks(book)) == 1:
        if isinstance(marginals, Policies) and not len(grouping.followers):
            return policy_shares(NoFactor(), marginals, book.total(), g)
        return column_shares(marginals, grouping, book.total(), g)
    books = [book._taken(block, Names(range(len(block)))) for block in blocks]
    each = split(Independent(), [own.total() for own in books], book.total(), g)
    shares = np.concatenate(list(map(_shares, books, each)))
    owners = np.concatenate([np.repeat(at, own._widths) for at, own in zip(blocks, books)])
    return shares[np.argsort(owners, kind="stable")]


def _shares(book: Portfolio, g: Distortion) -> Array:
    shares = _exact_shares(book, g)
    return _approximate_shares(book, g) if shares is None else shares


def allocate(book: Portfolio, g: Distortion) -> Array:
    """A share for each leaf."""
    shares = _exact_shares(book, g)
    if shares is not None and (is_comonotonic(book) or not book.total()._accuracy.enclosed):
        return shares
    figure, smooth = book.total().certainty_equivalent(g), _smoothed(g)
    if shares is None:
        shares = _approximate_shares(book, smooth)
    if math.isinf(figure):
        own = alone(book._leaves._marginals, g)
        return np.where(own == figure, figure, shares)
    missed, size = figure - float(shares.sum()), float(np.abs(shares).sum())
    if abs(missed) > SHARE_TARGET * max(size, abs(figure)):
        warn(
            f"the shares under {g!r} added up to {shares.sum():.8g}, and were scaled to the "
            f"total's {figure:.8g}, so each may be off by that much; a tail value is steadier",
            AccuracyWarning,
        )
    return shares + missed * (np.abs(shares) / size if size else 1 / len(shares))

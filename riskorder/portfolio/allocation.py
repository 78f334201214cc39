"""Share a total's certainty equivalent among its risks, from the top of the portfolio down."""

from __future__ import annotations

import math
import operator
from typing import TYPE_CHECKING

import numpy as np

from riskorder.aggregation.closed_forms.engine import recognise
from riskorder.aggregation.engine import Engine, Settings, Shares
from riskorder.aggregation.factor.shares import policy_shares
from riskorder.aggregation.lattice.event_shares import event_shares
from riskorder.aggregation.plan import plan
from riskorder.aggregation.weights import SHARE_TARGET, Density, proportions
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.dependence.factors.base import NoFactor
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.shared import SharedClaims
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.distortions.mixture import Mixture
from riskorder.distortions.piecewise import PiecewiseLinear, ValueAtRisk
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.column_shares import column_shares, shocked_shares
from riskorder.portfolio.group_shock import GroupShock
from riskorder.portfolio.listed_shares import listed_shares, outcomes
from riskorder.portfolio.names import Names
from riskorder.portfolio.small_groups import small_groups
from riskorder.portfolio.trees import is_comonotonic
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import Policies, PolicyColumns
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.slices import derived_price
from riskorder.sums.dependent import total_under
from riskorder.sums.policies import PolicySum
from riskorder.sums.total import SumOfRisks

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio

_BAND = 0.1  # of the tail's probability, on each side of a value-at-risk
_FEW_OUTCOMES = 1000  # of a group that is added in columns


def smoothed(g: Distortion, band: float = _BAND) -> Distortion:
    """With a mean over nearby quantiles for each value-at-risk, which alone weighs one outcome."""
    if isinstance(g, Mixture):
        return Mixture([smoothed(part, band) for part in g.distortions], g.weights)
    if not (isinstance(g, ValueAtRisk) and 0 < g.level < 1):
        return g
    tail, width = 1 - g.level, band * min(g.level, 1 - g.level)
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
    elif isinstance(marginals, SizedPolicies):
        labels[grouping.alone], others = -2, list(grouping.groups.values())
    else:
        others = list(grouping.all_groups())
    for group in others:
        own = parts.keys().isdisjoint(group.members) and outcomes(marginals, group)
        if own and len(own.masses) <= _FEW_OUTCOMES:
            labels[list(group.members)] = -1
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _as_amounts(book: Portfolio, shares: Shares) -> Array:
    """A share for each leaf. A part passes its distortion on to its own risks."""
    if isinstance(shares, np.ndarray):
        return shares
    parts = dict(book._parts)
    return np.concatenate(
        [
            _shares(parts[i], own) if i in parts else np.array([derived_price(risk, own)])
            for i, (risk, own) in enumerate(zip(book._marginals, shares))
        ]
    )


def engine_of(total: Risk, marginals: Marginals, dependence: Dependence) -> Engine:
    """The engine that made this total, if it was made from just these risks."""
    if isinstance(total, PolicySum) and (total.policies, total.dependence) == (
        marginals,
        dependence,
    ):
        return total._engine
    if isinstance(total, SumOfRisks) and len(total.risks) == len(marginals):
        if total._terms[1] == dependence and all(map(operator.is_, total.risks, marginals)):
            return total._engine
    return plan(marginals, dependence, Settings())


def _of_one_group(book: Portfolio, dependence: Dependence, total: Risk, g: Distortion) -> Array:
    marginals = book._marginals
    if isinstance(dependence, SharedClaims):
        if dependence._is_extreme(marginals, True):
            return marginals.prices(g)
        if dependence.are_losses and not dependence.form.annual:
            return event_shares(dependence, total, g)
    if isinstance(dependence, GroupShock):
        if dependence.offsets.any():
            inner = dependence.unshifted
            centred = book._changed(_marginals=inner.marginals)._with_fitted(inner)
            return _shares(centred, g) + np.repeat(dependence.offsets, book._layout.widths)
        if dependence.is_listed and not book._parts:
            return shocked_shares(dependence, total, g)
        apart, leaders = book._changed(_grouping=dependence.grouping), dependence.grouping.leaders
        blocks = [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]
        return _of_blocks(apart, blocks, dependence.shock, total, g)
    if not isinstance(dependence, DependenceMixture):
        return _as_amounts(book, engine_of(total, marginals, dependence).shares(total, g))
    # Each dependence gets the weight that falls on its own outcomes, and shares that out.
    density, shares = Density.of(total, g), np.zeros(len(book))
    for part, chance in zip(dependence.dependences, dependence.weights):
        own = total_under(marginals, part, Settings())
        above, weights = density.on(own)
        if (weight := chance * weights.sum()) > 0:
            shares += weight * _of_one_group(book, part, own, Derived.of(above, weights, g))
    return shares


def _exact_shares(book: Portfolio, g: Distortion) -> Array | None:
    marginals, grouping = book._marginals, book._grouping
    if book._parts:
        return None
    if is_comonotonic(book):
        return marginals.prices(g)
    if marginals.separate and (not grouping.leaders.any() or not len(grouping.followers)):
        dependence = grouping.linked[0].dependence if grouping.linked else Independent()
        if (formula := recognise(marginals, dependence)) and formula.is_elliptical:
            return _as_amounts(book, formula.split(g))
    return listed_shares(marginals, grouping, g)


def _approximate_shares(book: Portfolio, g: Distortion) -> Array:
    marginals, grouping, total = book._marginals, book._grouping, book.total()
    if not grouping.leaders.any():
        return _of_one_group(book, grouping.group_of(0).dependence, total, g)
    if len(blocks := _blocks(book)) == 1:
        if isinstance(marginals, PolicyColumns) and not len(grouping.followers):
            if marginals.has_fixed_sizes:  # a plan would add up the book again
                return policy_shares(NoFactor(), marginals.policies, total, g)
            return _of_one_group(book, Independent(), total, g)
        return column_shares(marginals, grouping, total, g)
    return _of_blocks(book, blocks, Independent(), total, g)


def _of_blocks(
    book: Portfolio, blocks: list[Integers], joined: Dependence, total: Risk, g: Distortion
) -> Array:
    """Each block passes on the distortion that falls on its total."""
    books = [book._taken(block, Names(range(len(block)))) for block in blocks]
    totals = RiskList(tuple(own.total() for own in books))
    each = engine_of(total, totals, joined._fitted(totals)).shares(total, g)
    shares = np.concatenate(list(map(_shares, books, each)))
    owners = np.concatenate([np.repeat(at, own._layout.widths) for at, own in zip(blocks, books)])
    return shares[np.argsort(owners, kind="stable")]


def _shares(book: Portfolio, g: Distortion) -> Array:
    shares = _exact_shares(book, g)
    return _approximate_shares(book, g) if shares is None else shares


def allocate(book: Portfolio, g: Distortion) -> Array:
    """A share for each leaf."""
    shares = _exact_shares(book, g)
    if shares is not None and (is_comonotonic(book) or not book.total()._accuracy.enclosed):
        return shares
    figure, smooth = book.total().certainty_equivalent(g), smoothed(g)
    if shares is None:
        shares = _approximate_shares(book, smooth)
    if math.isinf(figure):
        own = book._leaves._marginals.prices(g)
        return np.where(own == figure, figure, shares)
    missed, size = figure - float(shares.sum()), float(np.abs(shares).sum())
    if abs(missed) > SHARE_TARGET * max(size, abs(figure)):
        way_out = "the weight lies beyond the engines' depth, so bound the risks with .layer()"
        if smooth != g:
            way_out = "the law jumps near this value-at-risk, and a tail value is steadier"
        elif book.total()._accuracy.kind is Kind.SIMULATED:
            way_out = "both are simulated, and a lower level is steadier"
        warn(
            f"the shares under {g!r} added up to {shares.sum():.8g}, and were scaled to the "
            f"total's {figure:.8g}, so each may be off by that much; {way_out}",
            AccuracyWarning,
        )
    return shares + missed * proportions(shares)

"""The derivatives of a total's certainty equivalent in the correlations of its copulas.

A change within one group or part moves only that one's total. To first order the whole then changes
as that total's price does, under the distortion that allocation passes down to it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskorder.aggregation.closed_forms.elliptical import JointlyElliptical
from riskorder.aggregation.engine import Settings
from riskorder.aggregation.simulation.policies import has_factors_to_draw
from riskorder.aggregation.simulation.sensitivity import (
    MOST_RISKS,
    correlation_slopes,
    risk_draws,
    sector_draws,
)
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical, Gaussian
from riskorder.dependence.extremes import Comonotonic, Independent
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.shared import SharedClaims
from riskorder.distortions.base import Distortion
from riskorder.errors import InvalidInputError, TooLargeError, UndecidedError
from riskorder.numerics.types import Array
from riskorder.portfolio.allocation import engine_of, smoothed
from riskorder.portfolio.grouping import risks_of
from riskorder.portfolio.names import Names
from riskorder.portfolio.totals import group_total
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import PolicyColumns
from riskorder.risks.slices import derived_price

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio

Pair = tuple[Hashable, Hashable]
_MOST_GROUPS = 200  # each takes a simulation of its own

# Of the tail's probability, on each side of a value-at-risk. That moves a derivative by about 1%.
_BAND = 0.3


class _Slope(NamedTuple):
    """A pair, as the positions that lead to its two risks; or to its group, and its two sectors."""

    first: list[int]
    second: list[int]
    slope: float
    sectors: Pair | None = None


def _of_group(marginals: Marginals, copula: Elliptical, g: Distortion, is_concave: bool) -> Array:
    if len(marginals) > MOST_RISKS:
        raise TooLargeError(
            f"sensitivity takes groups of up to {MOST_RISKS} risks, and this one has "
            f"{len(marginals):,}; add them up by line first, or put policies in sectors"
        )
    joint = JointlyElliptical.of(marginals, copula)
    if not (joint and (total := joint.total()) and not is_constant(total)):
        return correlation_slopes(risk_draws(copula, marginals), smoothed(g, _BAND), is_concave)
    # The price is the mean plus the total's scale times a number.
    loading = derived_price(total - math.fsum(joint.locations), g) / joint.squared_scale
    return np.outer(joint.scales, joint.scales) * loading


def _copula_of(dependence: Dependence) -> Elliptical | None:
    """The one whose correlations are asked for. Under `Occurrence`, only sectors have them."""
    if isinstance(dependence, Occurrence) and dependence._sectors and dependence._sectors.names:
        dependence = dependence.copula
    return dependence if isinstance(dependence, Elliptical) else None


def _of_sectors(
    marginals: Marginals, dependence: Dependence, g: Distortion, is_concave: bool
) -> Array:
    sectors, copula = dependence._sectors, _copula_of(dependence)
    assert sectors and copula
    if has_factors_to_draw(marginals, dependence):
        assert isinstance(marginals, PolicyColumns)
        rise = np.ptp(np.sign(sectors.loadings)) < 2 and (
            copula is dependence or marginals.lows.min() >= 0
        )
        return correlation_slopes(
            sector_draws(dependence, marginals), smoothed(g, _BAND), is_concave, bool(rise)
        )
    if copula is not dependence:
        raise InvalidInputError(f"sensitivity under {dependence!r} needs a book from from_policies")
    pairs = np.triu(_of_group(marginals, copula, g, is_concave), 1)
    loadings = (sectors.sector[:, None] == np.arange(len(sectors.names))) * sectors.loadings[
        :, None
    ]
    return np.asarray(loadings.T @ (pairs + pairs.T) @ loadings)


def _passed_down(
    marginals: Marginals, dependence: Dependence, total: Risk, g: Distortion
) -> Sequence[Distortion]:
    if len(marginals) == 1:
        return [g]
    if isinstance(dependence, DependenceMixture | SharedClaims):
        raise InvalidInputError(
            f"sensitivity cannot reach a part under {dependence!r}; ask each of its dependences"
        )
    shares = engine_of(total, marginals, dependence).shares(total, smoothed(g, _BAND))
    assert not isinstance(shares, np.ndarray)
    return shares


def _has_copula(book: Portfolio) -> bool:
    own = (_copula_of(group.dependence) for group in book._grouping.linked)
    return any(own) or any(_has_copula(part) for _, part in book._parts)


def _slopes(book: Portfolio, g: Distortion, is_concave: bool) -> Iterator[_Slope]:
    marginals, grouping = book._marginals, book._grouping
    parts = {i: part for i, part in book._parts if _has_copula(part)}
    leaders = {at[0] for at, dependence in grouping.linked if _copula_of(dependence)}
    groups = [
        grouping.group_of(i) for i in sorted(leaders | {int(grouping.leaders[i]) for i in parts})
    ]
    if len(groups) > _MOST_GROUPS:
        raise TooLargeError(
            f"sensitivity takes up to {_MOST_GROUPS} groups, and this portfolio has "
            f"{len(groups):,}; compare it with one that has a higher correlation"
        )
    totals = [group_total(marginals, group, Settings()) for group in groups]
    rest = np.flatnonzero(~np.isin(grouping.leaders, [group.members[0] for group in groups]))
    others = [book._taken(rest, Names(range(len(rest)))).total()] if len(rest) else []
    each = _passed_down(RiskList((*totals, *others)), Independent(), book.total(), g)
    for group, total, own in zip(groups, totals, each):
        members, dependence, risks = group.members, group.dependence, risks_of(marginals, group)
        if (sectors := dependence._sectors) and sectors.names:
            slopes = _of_sectors(risks, dependence, own, is_concave)
            for (k, one), (m, other) in itertools.combinations(enumerate(sectors.names), 2):
                yield _Slope([members[0]], [members[0]], float(slopes[k, m]), (one, other))
        elif isinstance(dependence, Elliptical):
            slopes = _of_group(risks, dependence, own, is_concave)
            for (k, i), (m, j) in itertools.combinations(enumerate(members), 2):
                yield _Slope([i], [j], float(slopes[k, m]))
        if parts.keys() & set(members):
            stays = is_concave and (
                isinstance(dependence, Comonotonic) or dependence._traits.rise_together
            )
            for i, inner in zip(members, _passed_down(risks, dependence, total, own)):
                for pair in _slopes(parts[i], inner, stays) if i in parts else ():
                    yield pair._replace(first=[i, *pair.first], second=[i, *pair.second])


def _name(book: Portfolio, path: list[int], sector: Hashable = None) -> Hashable:
    names = []
    for i in path:
        names.append(book._names.items[i])
        book = dict(book._parts).get(i, book)
    names[-1] = names[-1] if sector is None else sector
    return tuple(names) if names[1:] else names[0]


def sensitivity(book: Portfolio, g: Distortion) -> dict[Pair, float]:
    if not book._marginals.has_finite_means and not math.isfinite(
        book.total().certainty_equivalent(g)
    ):
        raise UndecidedError(f"the total is infinite under {g!r}; bound the risks with .layer()")
    count = len(book._marginals)
    if _has_copula(book):
        found = sorted(_slopes(book, g, g.is_concave), key=lambda pair: pair[:2])
    elif len(book._grouping.followers) or count < 2:
        raise InvalidInputError(
            f"sensitivity needs a Gaussian or StudentT copula, or independent risks, and {book!r} "
            "has neither; compare it with a portfolio whose dependence is a little stronger"
        )
    else:  # independence is the Gaussian copula with no correlation
        slopes = _of_group(
            book._marginals, Gaussian.from_loadings(np.zeros(count)), g, g.is_concave
        )
        found = [
            _Slope([i], [j], float(slopes[i, j]))
            for i, j in itertools.combinations(range(count), 2)
        ]
    result: dict[Pair, float] = {}
    for first, second, slope, sectors in found:  # groups may share their sectors
        one, other = sectors or (None, None)
        key = _name(book, first, one), _name(book, second, other)
        result[key] = result.get(key, 0.0) + slope
    return result

"""Shares of many independent groups whose outcomes can be listed, in any amounts."""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.lattice.leave_one_out import ColumnSums
from riskorder.aggregation.transform.inversion import weighed
from riskorder.aggregation.transform.policies import shocked_groups
from riskorder.aggregation.weights import TailPieces, tops
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, run_starts
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array
from riskorder.portfolio.group_outcomes import GroupOutcomes, group_outcomes
from riskorder.portfolio.group_shock import GroupShock
from riskorder.portfolio.grouping import Grouping
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals


def column_shares(marginals: Marginals, grouping: Grouping, total: Risk, g: Distortion) -> Array:
    each, pieces = list(filter(None, group_outcomes(marginals, grouping))), TailPieces(g)
    sizes, values, masses = (np.concatenate([own[i] for own in each]) for i in range(3))
    owners, given = np.repeat(np.arange(len(sizes)), sizes), np.ones(len(values))
    for top in tops(total, pieces):
        sums = ColumnSums(owners, values, masses, top)
        h, beyond = pieces.piece(never_rising(sums.sf()))
        given += beyond + sums.given_atoms(h - beyond)
    return _by_member(each, given * masses)


def shocked_shares(shocked: GroupShock, total: Risk, g: Distortion) -> Array:
    """The outcomes with no claim get the weight that is left."""
    each = list(filter(None, group_outcomes(shocked.marginals, shocked.grouping)))
    sizes, values, masses, lows, has_claim = (
        np.concatenate([own[i] for own in each]) for i in (0, 1, 2, 5, 6)
    )
    owners, claims = (
        np.repeat(np.arange(len(sizes)), sizes),
        np.flatnonzero(has_claim & (masses > 0)),
    )
    bounds = np.append(run_starts(owners[claims]), len(claims))
    laws = LawColumns(bounds, (values + lows[owners])[claims], masses[claims])
    weights = np.zeros(len(values))
    weights[claims] = weighed(
        shocked_groups(laws, shocked.shock._factor(laws.size), 1.0), total, g
    )[0]
    rest = np.flatnonzero(~has_claim)
    rest = rest[run_starts(owners[rest])]
    weights[rest] = 1 - np.bincount(owners, weights)[owners[rest]]
    return _by_member(each, weights)


def _by_member(each: list[GroupOutcomes], weights: Array) -> Array:
    shares, ends = (
        np.zeros(sum(len(own.members) for own in each)),
        np.cumsum([len(own.masses) for own in each]),
    )
    for own, part in zip(each, np.split(weights, ends[:-1])):
        shares[own.members] = own.shares(part)
    return shares

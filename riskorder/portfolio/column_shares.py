"""Shares of many independent groups whose outcomes can be listed, in any amounts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.lattice.leave_one_out import ColumnSums
from riskorder.aggregation.weights import TailPieces, tops
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, run_starts
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.grouping import Grouping
from riskorder.portfolio.listed_shares import Outcomes, outcomes
from riskorder.portfolio.small_groups import SmallGroups, small_groups
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies


class _Groups(NamedTuple):
    """Some groups' outcomes, and their members' shares as a function of the outcomes' weights."""

    sizes: Integers
    values: Array  # above each group's lowest
    masses: Array
    members: Integers
    shares: Callable[[Array], Array]


def _listed(own: Outcomes) -> _Groups:
    sums, members = own.rows.sum(axis=1), np.array(own.members)
    return _Groups(np.array([len(sums)]), sums - sums.min(), own.masses, members, own.rows.T.dot)


def _small(policies: Policies, groups: SmallGroups) -> _Groups:
    totals, members = groups.totals(policies)[0], groups.members.ravel()
    lows, rises = policies.lows[members], policies.rises[members]
    return _Groups(
        np.full(len(totals), totals.shape[1]),
        (totals - totals[:, :1]).ravel(),
        groups.masses.ravel(),
        members,
        lambda weights: lows + rises * (weights.reshape(totals.shape) @ groups.outcomes).ravel(),
    )


def _comonotonic(policies: Policies, leaders: Integers, members: Integers) -> _Groups:
    """As the common level rises, the policies pass one by one; each group has one more outcome."""
    chances = policies.levels.above * policies.varying
    members = members[np.lexsort((-chances[members], leaders[members]))]
    starts, rises = run_starts(leaders[members]), np.abs(policies.amounts[members])
    sizes = np.diff(starts, append=len(members))
    slots = np.arange(len(members)) + np.repeat(np.arange(len(starts)), sizes) + 1
    firsts = starts + np.arange(len(starts))
    steps, sf = np.zeros(len(members) + len(starts)), np.ones(len(members) + len(starts))
    steps[slots], sf[slots] = rises, chances[members]
    following, reached = np.roll(sf, -1), np.cumsum(steps)
    following[firsts - 1] = 0.0

    def shares(weights: Array) -> Array:
        before = np.append(0.0, np.cumsum(weights))
        passed = np.repeat(before[firsts + sizes + 1], sizes) - before[slots]
        return np.asarray(policies.lows[members] + rises * passed)

    values = reached - np.repeat(reached[firsts], sizes + 1)
    return _Groups(sizes + 1, values, sf - following, members, shares)


def _groups(marginals: Marginals, grouping: Grouping) -> Iterator[_Groups]:
    others = list(grouping.linked)
    if isinstance(marginals, Policies):
        small, others = small_groups(marginals, others)
        yield from (_small(marginals, groups) for groups in small)
        if grouping.unlinked.any():
            yield _comonotonic(marginals, grouping.leaders, np.flatnonzero(grouping.unlinked))
    for group in others if isinstance(marginals, Policies) else grouping.all_groups():
        own = outcomes(marginals, group)
        assert own
        yield _listed(own)


def column_shares(marginals: Marginals, grouping: Grouping, total: Risk, g: Distortion) -> Array:
    each, pieces = list(_groups(marginals, grouping)), TailPieces(g)
    sizes, values, masses = (np.concatenate([own[i] for own in each]) for i in range(3))
    owners, given = np.repeat(np.arange(len(sizes)), sizes), np.ones(len(values))
    for top in tops(total, pieces):
        sums = ColumnSums(owners, values, masses, top)
        h, beyond = pieces.piece(never_rising(sums.sf()))
        given += beyond + sums.given_atoms(h - beyond)
    shares, ends = np.zeros(len(marginals)), np.cumsum([len(own.masses) for own in each])
    for own, weights in zip(each, np.split(given * masses, ends[:-1])):
        shares[own.members] = own.shares(weights)
    return shares

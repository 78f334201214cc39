"""The outcomes of many independent groups, in columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from riskorder.numerics.atoms import run_starts
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.portfolio.grouping import Group, Grouping
from riskorder.portfolio.listed_shares import Outcomes, outcomes
from riskorder.portfolio.small_groups import SmallGroups, small_groups
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies


class GroupOutcomes(NamedTuple):
    """Some groups' outcomes, and their members' shares as a function of the outcomes' weights."""

    sizes: Integers
    values: Array  # above each group's lowest
    masses: Array
    members: Integers
    shares: Callable[[Array], Array]
    lows: Array
    has_claim: Mask  # whether any member's loss is other than 0
    leaders: Integers


def _listed(own: Outcomes) -> GroupOutcomes:
    sums, members = own.rows.sum(axis=1), np.array(own.members)
    low = sums.min(keepdims=True)
    return GroupOutcomes(
        np.array([len(sums)]),
        sums - low,
        own.masses,
        members,
        own.rows.T.dot,
        low,
        own.rows.any(axis=1),
        members[:1],
    )


def _small(policies: Policies, groups: SmallGroups) -> GroupOutcomes:
    totals, members = groups.totals(policies)[0], groups.members.ravel()
    lows, rises = policies.lows[members], policies.rises[members]
    return GroupOutcomes(
        np.full(len(totals), totals.shape[1]),
        (totals - totals[:, :1]).ravel(),
        groups.masses.ravel(),
        members,
        lambda weights: lows + rises * (weights.reshape(totals.shape) @ groups.outcomes).ravel(),
        totals[:, 0],
        (lows.reshape(len(totals), 1, -1) + rises.reshape(len(totals), 1, -1) * groups.outcomes)
        .any(axis=2)
        .ravel(),
        groups.members[:, 0],
    )


def _comonotonic(policies: Policies, leaders: Integers, members: Integers) -> GroupOutcomes:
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
    lows, changes = policies.lows[members], np.zeros(len(steps))
    changes[slots] = np.sign(policies.amounts[members]) * policies.varying[members]
    claims = np.cumsum(changes)  # a gain ends, and a loss begins
    claims += np.repeat(
        np.add.reduceat(lows != 0, starts, dtype=np.float64) - claims[firsts], sizes + 1
    )
    facts = np.add.reduceat(lows, starts), claims > 0, leaders[members[starts]]
    return GroupOutcomes(sizes + 1, values, sf - following, members, shares, *facts)


def group_outcomes(marginals: Marginals, grouping: Grouping) -> Iterator[GroupOutcomes | None]:
    """None for a group that cannot be listed."""
    others: Iterable[Group]
    if isinstance(marginals, Policies):
        small, others = small_groups(marginals, grouping.linked)
        yield from (_small(marginals, groups) for groups in small)
        if grouping.unlinked.any():
            yield _comonotonic(marginals, grouping.leaders, np.flatnonzero(grouping.unlinked))
    else:
        others = grouping.all_groups()
    for group in others:
        yield (own := outcomes(marginals, group)) and _listed(own)

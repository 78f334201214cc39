"""Exact shares of a total's certainty equivalent, where all the outcomes can be listed.

The distortion turns the total's masses p(s) into weights w(s). Risk i gets E[X_i h(S)] with
h = w / p, so the shares add up to the sum of s * w(s), which is the certainty equivalent.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.aggregation.exact.outcomes import joint_table
from riskorder.aggregation.exact.summands import exact_sum
from riskorder.aggregation.factor.shares import policy_shares
from riskorder.aggregation.weights import price_density, proportions
from riskorder.dependence.extremes import Comonotonic, MutuallyExclusive
from riskorder.dependence.factors.base import NoFactor
from riskorder.dependence.joint import JointSample
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.errors import ConvergenceError
from riskorder.numerics.atoms import distinct
from riskorder.numerics.lattice import find_lattice
from riskorder.numerics.types import EPS, Array, Mask
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.portfolio.small_groups import small_groups
from riskorder.risks.discrete import DiscreteRisk, tables_of
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies

MAX_PAIRS = 150_000_000  # of outcomes, whose indices take 600 MB
# So many policies, or policies times sums, are listed one by one in about a second.
_FEW_POLICIES, _QUICK_PAIRS = 200, 5e6
_GIANTS = 10  # a policy this many times the tenth largest would stretch the lattice of the rest
_LARGEST_GROUP = 100  # a larger one under a copula is not worth looking at


class Outcomes(NamedTuple):
    members: tuple[int, ...]
    rows: Array
    masses: Array


def outcomes(marginals: Marginals, group: Group) -> Outcomes | None:
    if len(group.members) > _LARGEST_GROUP and group.dependence != Comonotonic():
        if not isinstance(group.dependence, JointSample | MutuallyExclusive):
            return None
    risks = tables_of(risks_of(marginals, group))
    if not risks or not (table := joint_table(risks, group.dependence)):
        return None
    return Outcomes(group.members, table.values(risks), table.masses)


def _in_batches(marginals: Marginals, grouping: Grouping) -> dict[int, Outcomes]:
    """The same for small groups of policies, by leader."""
    found = {}
    if isinstance(marginals, Policies):
        lows, rises = marginals.lows, np.abs(marginals.amounts)
        for groups in small_groups(marginals, grouping.linked)[0]:
            passed = groups.outcomes
            for at, masses in zip(groups.members, groups.masses):
                rows = lows[at] + rises[at] * passed[masses > 0]
                found[int(at[0])] = Outcomes(tuple(at.tolist()), rows, masses[masses > 0])
    return found


def _is_hopeless(groups: list[Outcomes], step: float, negligible: float) -> bool:
    """Whether the sums are surely too many, judged by the half of the groups that vary most."""
    chances = np.array([1 - group.masses.max() for group in groups])
    chosen = np.argsort(-chances)[: len(groups) // 2 + 1]
    if len(groups) < 20 or not (least := min(chances[chosen[-1]], 0.5)):
        return False
    claims = min(int(math.log(negligible) / math.log(least)), len(chosen) // 2)
    spans = np.sort([np.ptp(groups[i].rows.sum(axis=1)) for i in chosen])[::-1]
    points = spans[:claims].sum() / step if step else math.inf
    return bool(min(special.comb(len(chosen), claims), points / 2) * len(groups) > MAX_PAIRS)


def _bulk(marginals: Marginals, grouping: Grouping) -> Mask:
    """Independent policies that are too many to go through one by one, less any giants."""
    if not isinstance(marginals, Policies) or len(marginals) <= _FEW_POLICIES:
        return np.zeros(len(marginals), dtype=bool)
    rises, lattice = marginals.rises * grouping.alone, marginals._lattice
    if lattice and len(rises) * rises.sum() / lattice.step < _QUICK_PAIRS:
        return np.zeros(len(marginals), dtype=bool)
    usual = np.partition(rises, -_GIANTS)[-_GIANTS]
    return np.asarray(grouping.alone & (rises <= _GIANTS * usual))


def _negligible(g: Distortion) -> float:
    """A mass that no share can feel, even if a hundred million such are dropped."""
    tails = np.logspace(-272, -10, 263)
    return float(tails[np.maximum(g(tails), g.dual()(tails)) < 1e-14].max(initial=tails[0])) * 1e-8


def listed_shares(marginals: Marginals, grouping: Grouping, g: Distortion) -> Array | None:
    """None if a group is not a table, or the outcomes have too many combinations."""
    bulk, shares = _bulk(marginals, grouping), np.zeros(len(marginals))
    leaders = np.unique(grouping.leaders[~bulk])
    if len(leaders) > 20_000:
        return None
    groups, batched = [], _in_batches(marginals, grouping)
    for leader in leaders.tolist():
        if not (group := batched.get(leader) or outcomes(marginals, grouping.group_of(leader))):
            return None
        groups.append(group)
    start: DiscreteRisk | None = DiscreteRisk([0], [1])
    amounts = np.zeros(0)
    if isinstance(marginals, Policies) and bulk.any():
        start, amounts = exact_sum(marginals.grouped(None, bulk)), marginals.amounts[bulk]
    terms = np.concatenate([amounts, *(group.rows.ravel() for group in groups)])
    lattice = find_lattice(terms, float(np.abs(amounts).sum() + np.abs(terms).max() * len(shares)))
    if start is None or (bulk.any() and not lattice):
        return None

    def units(values: Array) -> Array:
        return lattice.indices(values).astype(np.float64) if lattice else values

    # Forwards: the law of each partial sum, and where each pair of outcomes lands in the next.
    values, laws, landings, pairs = units(start.values), [start.probabilities], [], 0
    negligible = _negligible(g)
    if groups and _is_hopeless(groups, lattice.step if lattice else 0.0, negligible):
        return None
    drift = 0.0 if lattice else 4 * EPS * math.sqrt(len(shares))
    for done, group in enumerate(groups):
        pairs += (size := len(values) * len(group.masses))
        if size > MAX_PAIRS / 10 or pairs + 2 * len(values) * (len(groups) - done - 1) > MAX_PAIRS:
            return None
        sums = np.add.outer(units(group.rows).sum(axis=1), values).ravel()
        order = np.argsort(sums, kind="stable")
        values, starts = distinct(sums[order], drift)
        landing = np.empty(size, dtype=np.int32)
        landing[order] = (
            np.arange(size)
            if starts is None
            else np.repeat(np.arange(len(starts)), np.diff(starts, append=size))
        )
        masses = np.bincount(landing, np.outer(group.masses, laws[-1]).ravel())
        kept = masses > negligible
        landings.append(np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)[landing])
        values = values[kept]
        laws.append(masses[kept].astype(np.float64))
    weights, h = price_density(laws.pop(), g)
    totals = lattice.values(values) if lattice else values
    # Backwards: h becomes the mean of h(S) given each partial sum.
    for group in reversed(groups):
        given = np.append(h, 0.0)[landings.pop()].reshape(len(group.masses), -1)
        shares[list(group.members)] = (given @ laws.pop() * group.masses) @ group.rows
        h = group.masses @ given
    if isinstance(marginals, Policies) and bulk.any():
        policies, own = marginals.take(np.flatnonzero(bulk)), h * start.probabilities
        passed = Derived.of(start._above, own, g) if groups else g
        shares[bulk] = found = policy_shares(NoFactor(), policies, start, passed)
        shares[bulk] += (own @ start.values - found.sum()) * proportions(found)
    residual = float(np.sum(totals * weights) - shares.sum())
    if not abs(residual) <= 1e-7 * (np.abs(shares).sum() + np.abs(totals) @ weights):
        raise ConvergenceError(f"the shares under {g!r} miss the total by {residual:.3g}")
    return shares + residual * proportions(shares)

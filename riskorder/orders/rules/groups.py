"""Rules about portfolios that group their risks differently."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from riskorder.dependence.archimedean import Archimedean, Survival
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Gaussian
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.parametric import Parametric
from riskorder.dependence.shock import CommonShock
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.types import Integers
from riskorder.orders.premises import is_known_to_vary
from riskorder.orders.rules import dependences
from riskorder.orders.rules.base import (
    DHAENE_1996,
    DHAENE_2000,
    Finding,
    Holds,
    Miss,
    Outcome,
    Proof,
    Rules,
    any_strict,
    nearest,
)
from riskorder.orders.rules.match import Match
from riskorder.orders.terms import Order
from riskorder.portfolio.group_shock import GroupShock
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.portfolio.layout import Layout
from riskorder.risks.base import Risk

_MANY = 20  # changed groups, from which those that are alike share one proof
_FOR_ANY_RISKS = Parametric | Independent | Comonotonic

MERGING: Rules[Match] = Rules()
RULES: Rules[Match] = Rules()
#: About a block of risks that is one group in b, with this dependence, and several groups in a.
JOINING: Rules[Match, Integers, Dependence] = Rules()


@MERGING.add("Merging groups into comonotonic ones", f"{DHAENE_2000}, Corollary 6")
def merged_groups(match: Match) -> Outcome:
    """The marginals are equal, and b merges groups of a into comonotonic ones."""
    if match.unsettled.any() or match.changed.any():
        return None
    strict, groups = match.merges()
    if strict is False:
        return Holds(
            "the marginals are equal, and the groups differ at most in ways that change nothing",
            False,
        )
    if match.order is Order.STOCHASTIC:
        return None
    return Holds(
        f"the marginals are equal, and the riskier makes {groups} comonotonic without splitting a "
        "group; the order survives adding the other, independent groups",
        strict,
    )


@RULES.add("Group by group", f"{DHAENE_1996}, Section 1 and Theorem 2")
def group_by_group(match: Match) -> Outcome:
    """Each group whose dependence changes is ordered by a rule about dependence."""
    linked = match.a.linked or match.b.linked
    if match.order is Order.STOCHASTIC or not linked or not match.unsettled.any():
        return None
    labels = independent_blocks(match.a, match.b)
    inside = np.isin(labels, labels[match.unsettled])
    if (match.changed & inside).any():
        return None
    positions = np.flatnonzero(inside)
    positions = positions[np.argsort(labels[positions], kind="stable")]
    blocks = np.split(positions, run_starts(labels[positions])[1:])
    found_so_far: list[Proof] = []
    alike: dict[object, object] = {}
    for block in blocks:
        pair = _as_one(match.a, block), _as_one(match.b, block)
        key = (
            *(type(d) if isinstance(d, Independent | Comonotonic) else id(d) for d in pair),
            match.a.varying[block].tobytes(),
        )
        if key in alike:
            continue
        if not (found := _prove_block(match, block, *pair)):
            why = found.condition if found is not None else "no rule orders the two dependences"
            return Miss(
                f"for {match.a.listed(block.tolist())}, {why}",
                0 if found is None else found.met + 1,
            )
        found_so_far.append(found)
        if len(blocks) > _MANY and _holds_for_any_risks(match, block, *pair):
            alike[key] = pair  # the pair is kept, so that its ids are not used again
            found_so_far.append(Proof(("The same holds for every group like it.",), False))
    proofs = tuple(found_so_far)
    if (others := match.marginal_proofs(match.order)) is None:
        return Miss("the other risks are not known to be ordered one by one", 2)
    merged, groups = match.merges(~inside)
    smaller = "weaker dependence" if match.order is Order.SUPERMODULAR else "smaller sum"
    text = f"each changed group has the {smaller} in the safer scenario"
    text += f", the riskier also makes {groups} comonotonic" if groups else ""
    text += ", and the order survives adding independent groups"
    return Holds(text, any_strict([Proof((), merged), *proofs, *others]), proofs + others)


def _under_the_shock(layout: Layout) -> tuple[CommonShock, Layout] | None:
    """The shock on all the risks, and the groups that it keeps."""
    if not layout.linked:
        return None
    own = layout.dependence
    if isinstance(own, GroupShock) and not own.offsets.any():
        return own.shock, attrs.evolve(layout, grouping=own.grouping)
    if isinstance(own, CommonShock):
        return own, attrs.evolve(layout, grouping=Grouping.independent(layout.size))
    return None


@RULES.add("A shock over groups", "Lorentz's inequality; Bäuerle and Müller 1998")
def shock_over_groups(match: Match) -> Outcome:
    """b has a shock over groups of losses. Either a precedes those groups, or it has a shock that
    precedes b's in convex order, over the same groups or over ones that b makes comonotonic."""
    if not (second := _under_the_shock(match.b)) or second[1].is_independent:
        return None
    if match.order is Order.STOCHASTIC or match.changed.any():
        return None
    if match.b.marginals.lows.min() < 0:
        return Miss("a claim is a gain for one of the risks")
    if not (first := _under_the_shock(match.a)):
        if not (proof := Rules(MERGING, RULES).prove(attrs.evolve(match, b=second[1]))):
            return Miss("the safer is not known to precede the groups without the shock", 2)
        several = len(np.unique(second[1].leaders[match.b.varying])) > 1
        strict = (several and is_known_to_vary(second[0].factor)) or proof.strict or None
        return Holds("each group keeps its law, and rises with the shock", strict, (proof,))
    merged = MERGING.prove(attrs.evolve(match, a=first[1], b=second[1]))
    shocks = match.known(first[0].factor, second[0].factor, Order.CONVEX)
    if not (merged and shocks):
        return Miss("the groups differ, or the shocks are not known to be in convex order", 2)
    return Holds("the shocks are in convex order", any_strict([merged, shocks]), (merged, shocks))


@JOINING.add("One factor for all", "Lorentz's inequality; Bäuerle and Müller 1998")
def one_factor(match: Match, block: Integers, joined: Dependence) -> Outcome:
    """b joins independent groups of a under one Archimedean copula or common shock, and within each
    group, a's dependence precedes that one."""
    # Such a dependence is the same on any part of its group, and all its risks rise with a factor.
    is_frailty = isinstance(joined, Archimedean | Survival) and joined._traits.rise_together
    if not (is_frailty or isinstance(joined, CommonShock)):
        return None
    leaders, counts = np.unique(match.a.leaders[block[match.a.varying[block]]], return_counts=True)
    proofs: dict[object, Proof] = {}
    for leader in leaders[counts > 1].tolist():
        group = match.a.group_of(leader)
        key = group.dependence if isinstance(group.dependence, Archimedean | Survival) else leader
        if isinstance(group.dependence, CommonShock):
            key = id(group.dependence)
        if key not in proofs:
            risks = risks_of(match.a.marginals, group)
            if not (proof := dependences.RULES.prove(group.dependence, joined, risks)):
                return Miss(f"{group.dependence!r} is not known to precede {joined!r}", 2)
            proofs[key] = proof
    moves = not isinstance(joined, CommonShock) or is_known_to_vary(joined.factor)
    strict = (len(leaders) > 1 and moves) or any_strict(tuple(proofs.values())) or None
    text = f"the groups' independent factors give way to the single one of {joined!r}"
    return Holds(text, strict, tuple(proofs.values()))


def independent_blocks(first: Layout, second: Layout) -> Integers:
    """Labels of the smallest sets of risks that are independent of the rest in both."""
    size = len(first.leaders)
    ends = np.tile(np.arange(size), 2), np.append(first.leaders, second.leaders)
    links = sparse.coo_array((np.ones(2 * size, dtype=bool), ends), (size, size))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


def _as_one(layout: Layout, block: Integers) -> Dependence | None:
    """The dependence within a block, if one object can state it."""
    leaders = np.flatnonzero(layout.leaders[block] == block)
    if len(leaders) in (1, len(block)):
        return layout.group_of(int(block[0])).dependence if len(leaders) == 1 else Independent()
    if len(block) > MAX_WITHOUT_FACTOR:
        return None
    groups = [layout.group_of(leader) for leader in block[leaders].tolist()]
    matrix = np.eye(len(block))
    for members, dependence in groups:
        if not isinstance(dependence, Gaussian | Comonotonic | Countermonotonic):
            return None
        at = np.searchsorted(block, members)
        extreme = 1.0 if isinstance(dependence, Comonotonic) else 2 * np.eye(2) - 1
        matrix[np.ix_(at, at)] = dependence._matrix if isinstance(dependence, Gaussian) else extreme
    return Gaussian._trusted(_given=matrix, _labels=None)


def _holds_for_any_risks(
    match: Match, block: Integers, first: Dependence | None, second: Dependence | None
) -> bool:
    """Whether the proof for this block looked only at which of its risks vary."""
    if not (first and second and all(isinstance(d, _FOR_ANY_RISKS) for d in (first, second))):
        return False
    if isinstance(first, CommonShock) and isinstance(second, Comonotonic):
        return False
    return bool(dependences.RULES.prove(first, second, _risks(match, block)))


def _risks(match: Match, block: Integers) -> Sequence[Risk]:
    return risks_of(match.a.marginals, Group(tuple(block.tolist()), Independent()))


def _prove_block(
    match: Match, block: Integers, first: Dependence | None, second: Dependence | None
) -> Finding:
    if first is None:
        return JOINING.prove(match, block, second) if second else None
    if second is None and not isinstance(first, MutuallyExclusive):
        return None
    risks = _risks(match, block)
    if second is None:
        proof = dependences.exclusive(first, Independent(), risks)
        groups = np.unique(match.b.leaders[block[match.b.varying[block]]])
        proof = proof and proof._replace(strict=len(groups) > 1 or None)
    else:
        subjects = dependences.RULES, dependences.TABLE_RULES
        proof = nearest(rules.prove(first, second, risks) for rules in subjects)
    names = match.a.listed(block.tolist())
    return proof and proof._replace(steps=tuple(f"For {names}: {step}" for step in proof.steps))

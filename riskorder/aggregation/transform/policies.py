"""Columns of policies as blocks of claims, and the way back from the blocks to each policy."""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.transform.books import ClaimBlock
from riskorder.aggregation.transform.claims import FEW_VALUES, ClaimKinds
from riskorder.aggregation.transform.mixtures import OneFactor
from riskorder.dependence.base import Dependence
from riskorder.dependence.factors.base import COARSE, Factor
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.lattice import find_lattice
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Integers, Mask
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.discrete import constant, table_of
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies

_MOST_PRODUCTS = 1_000_000  # of amounts and severities, among which a lattice is looked for


def claim_columns(marginals: Marginals, dependence: Dependence) -> tuple[Policies, Risk] | None:
    """The policies and their severity, if the dependence leaves the sizes independent."""
    if not isinstance(marginals, SizedPolicies):
        return (own, constant(1.0)) if (own := Policies.among(marginals)) else None
    if isinstance(dependence, Ranked) and dependence._joins_only_claims:
        return marginals.policies, marginals.severity
    is_own = isinstance(dependence, Occurrence) and np.array_equal(
        dependence.chances, marginals.chances
    )
    return (marginals.policies, marginals.severity) if is_own else None


class PolicyBlocks:
    """The `chosen` policies in one block for each of their `labels`. Like ones are merged."""

    def __init__(
        self,
        policies: Policies,
        severity: Risk,
        factor: Factor,
        labels: Integers,
        chosen: Mask,
        fineness: float,
    ) -> None:
        live, self.size = np.flatnonzero(chosen), len(policies)
        amounts, chances = policies.amounts, policies.probabilities
        keys = np.array([amounts[live], chances[live], factor.kinds(live), labels[live]])
        order = np.lexsort(keys)
        is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
        self.members, self.kinds = live[order], np.cumsum(is_first) - 1
        firsts, counts = self.members[is_first], np.bincount(self.kinds).astype(np.float64)
        claims = ClaimKinds.of_amounts(amounts[firsts], severity, fineness)
        starts, levels = run_starts(labels[firsts]), policies.levels
        self.labels = labels[firsts[starts]]
        self.blocks = [
            ClaimBlock(
                factor, claims.take(at), counts[at], own, levels.select(own), amounts[own] < 0
            )
            for at in np.split(np.arange(len(firsts)), starts[1:])
            for own in [firsts[at]]
        ]
        table, distinct, self.unit = table_of(severity), np.unique(amounts[firsts]), 0.0
        if (
            table
            and (size := len(table.values)) <= FEW_VALUES
            and size * len(distinct) <= _MOST_PRODUCTS
        ):
            lattice = find_lattice(np.outer(distinct, table.values).ravel())
            self.unit = lattice.step if lattice else 0.0

    def by_policy(self, paid: Array) -> Array:
        """From the kinds of one block after another. The other policies get 0."""
        shares = np.zeros(self.size)
        shares[self.members] = paid[self.kinds]
        return shares


def uncertain(policies: Policies, severity: Risk) -> Mask:
    return policies.varying if is_constant(severity) else policies.claim_chances > 0


def shocked_groups(laws: LawColumns, shock: Factor, fineness: float) -> OneFactor:
    """`laws` holds each group's outcomes with a claim, whose masses add up to its chance."""
    chances = laws.sums(laws.masses)
    given = laws._replace(masses=laws.masses / np.repeat(chances, laws.sizes))
    kinds, levels = np.arange(laws.size), Levels.from_above(np.minimum(chances, 1 - EPS))
    block = ClaimBlock(
        shock, ClaimKinds.of_tables(given), np.ones(laws.size), kinds, levels, kinds < 0
    )
    lattice = find_lattice(laws.values)
    return OneFactor(block, COARSE.at(fineness), 0.0, lattice.step if lattice else 0.0)

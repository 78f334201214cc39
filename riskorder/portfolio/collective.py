"""The collective model of a portfolio."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.portfolio.grouping import Grouping
from riskorder.portfolio.totals import group_total
from riskorder.risks.base import Risk
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.discrete import constant, from_atoms, is_table
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.sums.compound import compound
from riskorder.values import tally


def _claims(risk: Risk, rate: float) -> Iterator[tuple[Risk, float]]:
    """A mixture's parts with their rates, so that its chance of no claim can be left out."""
    if isinstance(risk, Mixture):
        for part, weight in zip(risk.risks, risk.weights.tolist()):
            yield from _claims(part, rate * weight)
    else:
        yield risk, rate


def collective(marginals: Marginals, grouping: Grouping) -> Risk:
    """Each independent group happens a Poisson number of times, once on average."""
    from scipy import stats  # slow to import

    atoms, groups = [np.zeros((2, 0))], grouping.linked
    if isinstance(marginals, Policies):
        leaders, alone = grouping.leaders, grouping.alone
        laws = marginals.grouped(leaders, grouping.unlinked & ~alone)
        atoms.append(np.array([marginals.amounts[alone], marginals.probabilities[alone]]))
        atoms.append(np.array([laws.amounts, laws.probabilities]))
        atoms.append(np.array([laws.laws.values, laws.laws.masses]))
    else:
        groups = tuple(grouping.all_groups())
    parts = []
    for total, count in tally(group_total(marginals, group, Settings()) for group in groups):
        for claim, rate in _claims(total, count):
            if is_table(claim):
                atoms.append(np.array([claim.values, rate * claim.probabilities]))
            else:
                parts.append((claim, rate))
    amounts, rates = np.hstack(atoms)
    if (paid := (amounts != 0) & (rates > 0)).any():
        rate = math.fsum(rates[paid])
        parts.append((from_atoms(amounts[paid], rates[paid] / rate), rate))
    if not parts:
        return constant(0.0)
    claims, weights = zip(*parts)
    rate = math.fsum(weights)
    severity = Mixture(claims, np.array(weights) / rate) if claims[1:] else claims[0]
    return compound(stats.poisson(rate), severity)

"""Spearman's and Kendall's coefficients of a pair, right with ties."""

from __future__ import annotations

import math

import numpy as np

from riskorder.dependence.base import Dependence, Table
from riskorder.dependence.ranked import Ranked
from riskorder.numerics import ranks
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, atoms_of

_BINS = 256  # with extrapolation, coefficients are then right to about 1e-5


def _atom_masses(risk: Risk) -> Array:
    masses = risk._sf(risk._before(risk._kinks())) - risk._sf(risk._kinks())
    return masses[masses > 1e-10]


def _binned(dependence: Dependence, x: Risk, y: Risk, bins: int) -> Table:
    """The joint law of bins of about equal mass, in which an atom is a bin of its own."""
    cuts = []
    for risk in (x, y):
        kinks = risk._kinks() if len(risk._kinks()) <= 2000 else np.zeros(0)
        inner = risk._quantile(Levels.from_below(np.arange(1, bins) / bins))
        before = kinks[:0] if isinstance(risk, DiscreteRisk) else risk._before(kinks)
        cuts.append(np.unique(np.r_[-np.inf, inner, kinks, before, np.inf]))
    masses = np.diff(np.diff(dependence._quadrant_grid(x, y, *cuts)[0], axis=0), axis=1)
    return Table(np.argwhere(masses > 0), masses[masses > 0])


def _exact_table(dependence: Dependence, x: Risk, y: Risk) -> Table | None:
    tables = atoms_of([x, y])
    return dependence._table(tables) if tables else None


def _formula(value: float | None, x: Risk, y: Risk) -> float | None:
    """A copula's own coefficient is the pair's if there are no ties, or if it is independence."""
    return value if value == 0 or not (_atom_masses(x).size or _atom_masses(y).size) else None


def spearman(dependence: Dependence, x: Risk, y: Risk) -> float:
    if (
        isinstance(dependence, Ranked)
        and (known := _formula(dependence._spearman_rho(), x, y)) is not None
    ):
        return known
    if table := _exact_table(dependence, x, y):
        return ranks.spearman(*table)
    tables = [_binned(dependence, x, y, bins) for bins in (_BINS, 2 * _BINS)]
    coarse, fine = (ranks.spearman(*table) for table in tables)
    return fine + (fine - coarse) / 3  # the error falls with the square of the bin


def kendall(dependence: Dependence, x: Risk, y: Risk) -> float:
    if isinstance(dependence, Ranked) and not (_atom_masses(x).size or _atom_masses(y).size):
        if (known := dependence._kendall_tau()) is not None:
            return known
    if table := _exact_table(dependence, x, y):
        untied = [
            ranks.untied(np.bincount(at, table.masses).astype(float)) for at in table.indices.T
        ]
        return ranks.concordance(*table) / math.sqrt(math.prod(untied))
    tables = [_binned(dependence, x, y, bins) for bins in (_BINS // 2, _BINS, 2 * _BINS)]
    rough, coarse, fine = (ranks.concordance(*table) for table in tables)
    # Mass on a curve makes an error in step with the bin, the rest one with its square.
    limit = (8 * fine - 6 * coarse + rough) / 3
    return limit / math.sqrt(math.prod(1 - float(np.sum(_atom_masses(r) ** 2)) for r in (x, y)))

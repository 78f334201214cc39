"""The joint law of a group of tables, outcome by outcome."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.factor.joint_masses import MAX_OUTCOMES, QUADRATURE, joint_masses
from riskorder.aggregation.weights import price_density
from riskorder.dependence.base import Dependence, Table
from riskorder.dependence.extremes import Independent
from riskorder.dependence.joint import JointSample
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.parametric import Parametric
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.numerics.atoms import distinct
from riskorder.numerics.lattice import as_typed
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Accuracy, combined
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms, tables_of
from riskorder.values import cached_property

# Under a factor, a constant takes two atoms, so a group of more risks than this is never listed.
_MOST_RISKS = 20


def joint_table(tables: Sequence[DiscreteRisk], dependence: Dependence) -> Table | None:
    """None if there are too many outcomes, or no way to list them."""
    if isinstance(dependence, DependenceMixture):
        parts = [joint_table(tables, part) for part in dependence.dependences]
        return Table.mixed(parts, dependence.weights)
    if not isinstance(dependence, Parametric) or len(tables) == 2:
        return dependence._table(tables)
    sizes = [len(table.values) for table in tables]
    if math.prod(sizes) > MAX_OUTCOMES or not (factor := dependence._factor(len(tables))):
        return None
    ends = [max(size, 2) for size in sizes]
    if math.prod(ends) > 2**_MOST_RISKS:
        return None
    cuts = [Levels(t._below[None, 1:end], t._above[None, 1:end]) for t, end in zip(tables, ends)]
    masses = joint_masses(factor, cuts).reshape(ends)[*map(slice, sizes)]
    return Table(np.argwhere(masses > 0), masses[masses > 0])


def table_accuracy(dependence: Dependence, size: int, cells: int) -> Accuracy:
    """That of the masses of a joint table of this many risks."""
    if not isinstance(dependence, Parametric):
        return Accuracy(rounding=dependence._rounding)
    return QUADRATURE if size > 2 else Accuracy(rounding=dependence._rounding * math.sqrt(cells))


def outcome_weights(sums: Array, masses: Array, g: Distortion) -> Array:
    """The weight that g puts on each outcome. Outcomes with one sum share theirs by mass."""
    order, weights = np.argsort(sums), np.empty(len(sums))
    starts = distinct(sums[order], 1e-13)[1]
    starts = np.arange(len(sums)) if starts is None else starts
    density = price_density(np.add.reduceat(masses[order], starts), g)[1]
    weights[order] = masses[order] * np.repeat(density, np.diff(starts, append=len(sums)))
    return weights


class ListedOutcomes(Engine):
    """The total is the sum of each row, and a share the weighted mean of a column."""

    @cached_property
    def _listed(self) -> tuple[Sequence[DiscreteRisk], Table] | None:
        dependence = self.dependence
        is_large = isinstance(dependence, Parametric) and len(self.marginals) > _MOST_RISKS
        if is_large or isinstance(dependence, Independent):
            return None
        if isinstance(dependence, JointSample):
            return dependence.marginals, dependence._outcomes
        tables = tables_of(self.marginals)
        return (tables, table) if tables and (table := joint_table(tables, dependence)) else None

    def suits(self) -> bool:
        return bool(self._listed)

    def table(self) -> DiscreteRisk:
        assert self._listed
        tables, joint = self._listed
        own = table_accuracy(self.dependence, len(tables), len(joint.masses))
        values, drift, shift = as_typed(lambda x: x.sum(axis=1), joint.values(tables), len(tables))
        accuracy = combined([own, *(table._accuracy for table in tables)])
        return from_atoms(values, joint.masses, accuracy.rounded(0.0, drift, shift))

    def law(self, facts: Facts) -> Risk:
        return self.table()

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self._listed
        tables, joint = self._listed
        weights = outcome_weights(joint.values(tables).sum(axis=1), joint.masses, g)
        return [
            Derived.of(table._above, np.bincount(at, weights, len(table.values)).astype(float), g)
            for table, at in zip(tables, joint.indices.T)
        ]

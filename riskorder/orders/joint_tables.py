"""The supermodular order of discrete risks, from their joint tables."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.aggregation.exact.outcomes import joint_table, table_accuracy
from riskorder.aggregation.factor.joint_masses import QUADRATURE
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.dependence.mixture import DependenceMixture
from riskorder.inputs.arguments import as_array
from riskorder.numerics.transfers import Transfers, transfers_or_witness
from riskorder.numerics.types import EPS, Array, Integers, Numbers
from riskorder.orders.terms import Relation, Witness
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import DiscreteRisk, is_table

MAX_CELLS = 20_000  # whose linear program takes 10 to 25 seconds


@attrs.frozen(eq=False)
class OnCells:
    """A function of the risks at `positions`, which is constant from each atom up to the next."""

    positions: Integers
    atoms: Sequence[DiscreteRisk]
    heights: Array

    def __call__(self, outcomes: Numbers) -> float | Array:
        points = as_array("outcomes", outcomes, finite=False)
        cells = [
            (risk._passed(points[..., i]) - 1).clip(0)
            for i, risk in zip(self.positions, self.atoms)
        ]
        heights = self.heights[*cells]
        return np.asarray(heights) if points.ndim > 1 else float(heights)


def _group_masses(risks: Sequence[DiscreteRisk], dependence: Dependence) -> Array | None:
    if isinstance(dependence, Independent):
        return functools.reduce(np.multiply.outer, [risk.probabilities for risk in risks])
    if isinstance(dependence, DependenceMixture):
        parts = [_group_masses(risks, part) for part in dependence.dependences]
        listed = [part for part in parts if part is not None]
        return np.tensordot(dependence.weights, listed, 1) if len(listed) == len(parts) else None
    if not (table := joint_table(risks, dependence)):
        return None
    masses = np.zeros([len(risk.values) for risk in risks])
    np.add.at(masses, tuple(table.indices.T), table.masses)
    return masses


def _masses(book: Portfolio, atoms: Sequence[DiscreteRisk]) -> tuple[Array, float] | None:
    """With their relative error."""
    masses, rounding = np.ones([len(risk.values) for risk in atoms]), 0.0
    for members, dependence in book._layout.all_groups():
        risks = [atoms[i] for i in members]
        if (own := _group_masses(risks, dependence)) is None:
            return None
        masses *= np.expand_dims(own, tuple(i for i in range(len(atoms)) if i not in members))
        rounding += table_accuracy(dependence, len(risks), own.size).rounding
        if isinstance(dependence, DependenceMixture) and dependence._rounding > 1e-12:
            rounding += QUADRATURE.rounding  # one of its parts is a copula
    return masses, rounding + sum(risk._accuracy.rounding for risk in book._layout.marginals)


def _orthant(a: Array, b: Array, errors: Array) -> tuple[bool, tuple[int, ...]] | None:
    """An upper or a lower orthant that is surely likelier under a, and its corner."""
    for is_upper in (True, False):
        gaps, doubts = (
            np.flip(own) if is_upper else own
            for own in (a - b, errors + a.size * EPS * np.abs(a - b))
        )
        for axis in range(a.ndim):
            gaps, doubts = gaps.cumsum(axis), doubts.cumsum(axis)
        if (excess := np.flip(gaps - doubts) if is_upper else gaps - doubts).max() > 0:
            return is_upper, tuple(map(int, np.unravel_index(excess.argmax(), a.shape)))
    return None


class JointTables(NamedTuple):
    """Two joint laws of the risks at these positions, of `size` in all."""

    positions: Integers
    size: int
    atoms: Sequence[DiscreteRisk]
    masses: tuple[Array, Array]
    errors: Array

    @classmethod
    def of(cls, a: Portfolio, b: Portfolio, positions: Integers, size: int) -> JointTables | None:
        """None unless the risks are tables, with few enough cells."""
        if len(positions) > math.log2(MAX_CELLS):
            return None
        risks = [tabulated(risk) for risk in a._layout.marginals]
        atoms = [risk for risk in risks if is_table(risk)]
        if len(atoms) < len(risks) or math.prod(len(risk.values) for risk in atoms) > MAX_CELLS:
            return None
        if not ((first := _masses(a, atoms)) and (second := _masses(b, atoms))):
            return None
        errors = first[0] * first[1] + second[0] * second[1]
        return cls(positions, size, atoms, (first[0], second[0]), errors)

    def _witness(self, f: Array, refutes: Relation, curve: str, at: tuple[float, ...]) -> Witness:
        left, right = (math.fsum((f * masses).ravel()) for masses in self.masses)
        return Witness(
            at, left, right, curve, refutes, function=OnCells(self.positions, self.atoms, f)
        )

    def _by_orthant(self, way: Relation) -> Witness | None:
        a, b = self.masses if way is Relation.LESS else self.masses[::-1]
        if not (found := _orthant(a, b, self.errors)):
            return None
        (is_upper, corner), f = found, np.zeros(a.shape)
        f[*(slice(k, None) if is_upper else slice(k + 1) for k in corner)] = 1.0
        at = np.full(self.size, -math.inf if is_upper else math.inf)
        for i, risk, k in zip(self.positions, self.atoms, corner):
            at[i] = np.append(-math.inf, risk.values)[k + (not is_upper)]
        return self._witness(f, way, "sf" if is_upper else "cdf", tuple(at.tolist()))

    def findings(self) -> dict[Relation, Transfers | Witness | None]:
        """For each direction: its proof, its refutation, or None."""
        found: dict[Relation, Transfers | Witness | None] = {}
        for way, (a, b) in zip((Relation.LESS, Relation.GREATER), (self.masses, self.masses[::-1])):
            own = self._by_orthant(way) or transfers_or_witness(a, b, self.errors)
            found[way] = (
                self._witness(own, way, "function", ()) if isinstance(own, np.ndarray) else own
            )
        return found

"""Policies and discrete laws that are to be added up, held in columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskorder.numerics.lattice import Lattice, complement, find_lattice, typed_sum
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import TYPED, Accuracy, combined
from riskorder.risks.discrete import DiscreteRisk, from_atoms


class Summands(NamedTuple):
    """Policies (amounts other than 0, probabilities inside (0, 1)) and other discrete laws."""

    amounts: Array
    probabilities: Array
    laws: LawColumns
    accuracy: Accuracy = TYPED

    @classmethod
    def of(cls, tables: Sequence[DiscreteRisk]) -> Summands:
        laws = LawColumns.of([(table.values, table.probabilities) for table in tables])
        return cls(np.zeros(0), np.zeros(0), laws, combined(table._accuracy for table in tables))

    @property
    def size(self) -> int:
        return len(self.amounts) + self.laws.size

    def extremes(self) -> tuple[float, float]:
        lows = np.append(self.amounts[self.amounts < 0], self.laws.lows)
        return typed_sum(lows), typed_sum(
            np.append(self.amounts[self.amounts > 0], self.laws.highs)
        )

    def means(self) -> Array:
        laws = self.laws
        return np.append(self.amounts * self.probabilities, laws.sums(laws.values * laws.masses))

    def variance(self) -> float:
        chances = self.probabilities
        return float(
            self.amounts**2 @ (chances * complement(chances)) + self.laws.variances().sum()
        )

    def lattice(self) -> Lattice | None:
        values = np.append(self.amounts, self.laws.values)
        return find_lattice(values, float(np.abs(values).sum()))

    def as_laws(self) -> LawColumns:
        return LawColumns.two_point(self.amounts, self.probabilities).joined(self.laws)

    def to_risk(self, values: Array, masses: Array, own: Accuracy) -> DiscreteRisk:
        accuracy = own if self.accuracy is TYPED else combined([self.accuracy, own])
        return from_atoms(values, masses, accuracy)

"""The total of a book held in columns, where that is not an exact table."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import EPS
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.approximate.tail_limits import BookLimits
from riskorder.risks.base import Risk
from riskorder.risks.discrete import constant
from riskorder.risks.marginals import Marginals, SummandList
from riskorder.risks.summands import Summands
from riskorder.sums.total import PlannedSum
from riskorder.values import array_key, cached_property


def summands_key(summands: Summands) -> object:
    return tuple(map(array_key, (summands.amounts, summands.probabilities, *summands.laws)))


class ColumnSum(PlannedSum):
    """A sum of summands that are too many to be parts, with the facts of any dependence."""

    @cached_property
    @abc.abstractmethod
    def _columns(self) -> Summands: ...

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self._columns.extremes()

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _mean(self) -> float:
        return float(self._columns.means().sum())

    @cached_property
    def _mean_rounding(self) -> float:
        amounts, chances, laws, accuracy = self._columns
        size = float(np.abs(amounts) @ chances + np.abs(laws.values) @ laws.masses)
        return (8 * EPS + accuracy.drift) * size + accuracy.shift

    @cached_property
    def _mean_error(self) -> float:
        return self._columns.accuracy.rounding / EPS * self._mean_rounding

    @property
    def _has_tight_support(self) -> bool:
        return True

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return ()


@attrs.frozen(slots=False, repr=False)
class BookSum(ColumnSum):
    """Their independent sum."""

    summands: Summands = attrs.field(eq=summands_key)
    step: float | None

    @cached_property
    def _columns(self) -> Summands:
        return self.summands

    @property
    def _recipe(self) -> object:
        return summands_key(self.summands)

    def variance(self) -> float:
        return self.summands.variance()

    @property
    def _facts(self) -> Facts:
        return book_facts(self, self.summands.as_laws())

    @property
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        return SummandList(self.summands), Independent(), Settings(step=self.step)


def book_facts(total: Risk, laws: LawColumns) -> Facts:
    lowest = laws.masses[laws.bounds[:-1]]
    others = laws.masses.copy()
    others[laws.bounds[:-1]] = 0.0
    log_none = float(
        np.where(lowest > 0.5, np.log1p(-laws.sums(others).clip(max=0.6)), np.log(lowest)).sum()
    )
    atom = LowestAtom(math.exp(log_none), -math.expm1(log_none))
    return Facts.of(total, atom, BookLimits(laws, total.support()[0]))


def book_total(summands: Summands, step: float | None) -> Risk:
    """The exact sum if it is within the limits, else an enclosed one."""
    if not summands.size:
        return constant(0.0)
    total = BookSum(summands, step)
    if (exact := total._exact_or_self()) is not total:
        return exact
    return total._solved() if step else total

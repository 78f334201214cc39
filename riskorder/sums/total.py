"""What the sum nodes share."""

from __future__ import annotations

import abc
from collections.abc import Callable

import attrs

from riskorder.aggregation.closed_forms.engine import Formula, recognise
from riskorder.aggregation.engine import Engine, Settings
from riskorder.aggregation.exact.summands import ExactColumns
from riskorder.aggregation.plan import plan
from riskorder.dependence.base import Dependence
from riskorder.errors import ConvergenceError
from riskorder.numerics.types import EPS
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.combinations.base import summed_ends
from riskorder.risks.computed import Computed
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.fallbacks import net_sum
from riskorder.risks.marginals import Marginals
from riskorder.values import cached_property, tally


class Total(Computed):
    """A sum with its facts by formula."""

    _fineness = 1.0  # of its engine; only `sums.rerun` makes nodes with another

    @property
    def _has_allowance(self) -> bool:
        """See `Engine.has_allowance`."""
        return False

    @property
    @abc.abstractmethod
    def _facts(self) -> Facts:
        """What an engine needs of them."""

    def _checked(self, table: DiscreteRisk) -> DiscreteRisk:
        """Refuse to serve a table whose mean contradicts the formula."""
        allowed = self._mean_error + 1e-7 * table._mean_rounding / EPS + 1e-100
        if abs(table.mean() - self.mean()) > allowed:
            raise ConvergenceError(
                f"the computed total has the mean {table.mean():.10g}, not {self.mean():.10g}; "
                "pass a step="
            )
        return table

    def _with_table(self, table: DiscreteRisk) -> Risk:
        """An exact table stands alone; a truncated one needs this node's facts beside it."""
        return table if table._accuracy.exact else self._solved_as(self._checked(table))

    def _solved(self) -> Risk:
        """Run the engine now, so that its errors come from the call that makes the total."""
        return self._solved_as(self._numbers)


class PlannedSum(Total):
    """A sum whose law and shares come from the engine that `plan` chooses for it."""

    @property
    @abc.abstractmethod
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        """The arguments of `plan`."""

    @cached_property
    def _engine(self) -> Engine:
        marginals, dependence, settings = self._terms
        return plan(marginals, dependence, settings._replace(fineness=self._fineness))

    @property
    def _has_allowance(self) -> bool:
        return self._engine.has_allowance

    def _solve(self) -> Risk:
        law = self._engine.law(self._facts)
        return self._checked(law) if isinstance(law, DiscreteRisk) else law

    def _exact_or_self(self) -> Risk:
        """For a sum of tables, which is a plain table itself if it is exact."""
        if isinstance(self._engine, ExactColumns):
            return self._with_table(self._engine.table)
        return self


@attrs.frozen(slots=False, repr=False)
class SumOfRisks(PlannedSum):
    """The sum of a fixed list of risks, under some dependence."""

    risks: tuple[Risk, ...]

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.risks

    @property
    def _adds_its_parts(self) -> bool:
        return True

    @cached_property
    def _tally(self) -> list[tuple[Risk, int]]:
        return tally(self.risks)

    def _summed(self, what: str, fact: Callable[[Risk], float]) -> float:
        return net_sum("the sum", what, [count * fact(risk) for risk, count in self._tally])

    @cached_property
    def _formula(self) -> Formula | None:
        marginals, dependence, _ = self._terms
        return recognise(marginals, dependence)

    def _stands_for(self) -> Risk:
        return self._formula.total if self._formula else self

    @cached_property
    def _support(self) -> tuple[float, float]:
        return summed_ends(self.risks)

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _mean(self) -> float:
        return self._summed("mean", lambda risk: risk.mean())

    @cached_property
    def _mean_rounding(self) -> float:
        return 2 * self._summed("mean", lambda risk: risk._mean_rounding)

    @cached_property
    def _mean_error(self) -> float:
        return self._summed("mean", lambda risk: risk._mean_error)

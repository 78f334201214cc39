"""Sums of independent risks."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs

from riskorder.aggregation.closed_forms.families import merged_families
from riskorder.aggregation.engine import Settings
from riskorder.aggregation.lattice.engine import MAX_DISTINCT_RISKS
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.inputs.arguments import as_positive
from riskorder.numerics.types import Scalar
from riskorder.risks.approximate.facts import Facts, independent_lowest
from riskorder.risks.approximate.tail_limits import FixedTerms
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risks
from riskorder.risks.discrete import is_table
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.sums.total import SumOfRisks


@attrs.frozen(slots=False, repr=False)
class IndependentSum(SumOfRisks):
    """The sum of independent risks, on the lattice of `step` if one is given."""

    step: float | None

    def variance(self) -> float:
        return self._summed("variance", lambda risk: risk.variance())

    def _stands_for(self) -> Risk:
        return self.risks[0]._stands_for() if len(self.risks) == 1 else super()._stands_for()

    @property
    def _facts(self) -> Facts:
        parts = self._tally
        return Facts.of(self, independent_lowest(parts), FixedTerms(parts, independent=True))

    @property
    def _terms(self) -> tuple[Marginals, Dependence, Settings]:
        return RiskList(self.risks), Independent(), Settings(step=self.step)


def as_step(step: Scalar | None) -> float | None:
    return None if step is None else as_positive("step", step)


def independent_sum(risks: Iterable[RiskLike], step: Scalar | None = None) -> Risk:
    """The sum of independent risks.

    It is exact for discrete risks with few enough atoms, for normal risks, and for gamma or
    exponential risks of one scale. Any other sum is put on a lattice that keeps the mean; its
    repr says so, and each of its measures has bounds, such as `Risk.stop_loss_bounds`.

    Parameters
    ----------
    risks
        Risks or SciPy distributions.
    step
        The lattice step. By default the steps are chosen to meet the error target.

    Raises
    ------
    TooLargeError
        If `step` is too small for the range of the sum.

    Examples
    --------
    >>> import riskorder as ro
    >>> coin = ro.DiscreteRisk.two_point(1, 0.5)
    >>> independent_sum([coin, coin])
    DiscreteRisk([0, 1, 2], [0.25, 0.5, 0.25])
    """
    given, h = [tabulated(risk) for risk in as_risks("risks", risks)], as_step(step)
    if len(given) == 1 and not h:
        return given[0]
    parts = tuple(
        part
        for risk in given
        for part in (risk.risks if isinstance(risk, IndependentSum) and not risk.step else [risk])
    )
    tables = [part for part in parts if is_table(part)]
    total = IndependentSum(parts, h)
    if len(tables) == len(parts):
        if (exact := total._exact_or_self()) is not total:
            return exact
    elif not h and all(map(is_constant, tables)):
        shift, others = merged_families([part for part in parts if not is_table(part)])
        if len(others) == 1:
            return others[0] + (shift + math.fsum(table.mean() for table in tables))
    may_be_refused = h or len(total._tally) > MAX_DISTINCT_RISKS or has_infinite_mean(total, False)
    return total._solved() if may_be_refused else total

"""Sums of independent risks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from riskorder.aggregation.exact.summands import exact_sum
from riskorder.aggregation.lattice.book import spread_sum
from riskorder.aggregation.lattice.sums import RARITY, Term, lattice_sum
from riskorder.errors import TooLargeError
from riskorder.inputs.arguments import as_positive
from riskorder.numerics.types import Scalar
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.approximate.tail_limits import FixedTerms
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risks
from riskorder.risks.discrete import constant, is_table, table_of, tables_of
from riskorder.risks.discretization import has_heavy_tail
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.normal import Normal
from riskorder.risks.summands import Summands
from riskorder.risks.transforms.affine import Affine
from riskorder.sums.book import book_facts
from riskorder.sums.total import SumOfRisks
from riskorder.values import tally

MAX_DISTINCT_RISKS = 10_000
# Many small laws are best added in columns, a few large ones one lattice at a time.
_FEW = 64


@attrs.frozen(slots=False, repr=False)
class IndependentSum(SumOfRisks):
    """The sum of independent risks, on the lattice of `step` if one is given."""

    step: float | None
    _may_be_table: bool = attrs.field(default=True, eq=False)

    def variance(self) -> float:
        return self._summed("variance", lambda risk: risk.variance())

    def _stands_for(self) -> Risk:
        return self.risks[0]._stands_for() if len(self.risks) == 1 else self

    @property
    def _facts(self) -> Facts:
        lowest = None
        if math.isfinite(self.support()[0]):
            cdf, sf, errors = np.array([LowestAtom.of(risk) for risk, _ in self._tally]).T
            counts = np.array([count for _, count in self._tally])
            with np.errstate(divide="ignore"):
                log_none = float(counts @ np.where(sf < 0.5, np.log1p(-sf), np.log(cdf)))
            lowest = LowestAtom(math.exp(log_none), -math.expm1(log_none), float(counts @ errors))
        return Facts.of(self, lowest, FixedTerms(self._tally, independent=True))

    def _solve(self) -> Risk:
        if tables := tables_of(self.risks):
            summands = Summands.of(tables)
            if self._may_be_table and (table := exact_sum(summands, self.step)):
                return self._checked(table)
            if summands.size > _FEW >= summands.laws.sizes.mean():
                facts = book_facts(self, summands.laws)._replace(lowest=self._facts.lowest)
                return spread_sum(summands, facts, self.step)
        elif self._leans_left:
            mirror = IndependentSum(tuple(-risk for risk in self.risks), self.step)
            return Affine(mirror._solved_as(mirror._on_lattices(mirrored=True)), 0.0, -1.0)
        return self._on_lattices()

    def _on_lattices(self, mirrored: bool = False) -> Risk:
        terms = tally(self.risks if self.step or tables_of(self.risks) else _fewer(self.risks))
        _check_distinct(len(terms))
        fixed = [Term.fixed(*term) for term in terms]
        return lattice_sum(fixed, self._facts, self.step, mirrored=mirrored)

    @property
    def _leans_left(self) -> bool:
        """Lattices follow a heavy tail to the right only, so such a sum is solved mirrored."""

        def is_heavy(right: bool) -> bool:
            return any(has_heavy_tail(risk, right, RARITY) for risk, _ in self._tally)

        return is_heavy(right=False) and not is_heavy(right=True)


def _check_distinct(count: int) -> None:
    if count > MAX_DISTINCT_RISKS:
        raise TooLargeError(
            f"the sum has {count:,} different risks that need a lattice, past the limit of "
            f"{MAX_DISTINCT_RISKS:,}; discretize them with one step=, or use compound()"
        )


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
    total = IndependentSum(parts, h, len(tables) < len(parts))
    if len(tables) == len(parts):
        if table := exact_sum(Summands.of(tables), h):
            return total._with_table(table)
    elif not h and all(map(is_constant, tables)):
        shift, others = _closed_forms([part for part in parts if not is_table(part)])
        if len(others) == 1:
            return others[0] + (shift + math.fsum(table.mean() for table in tables))
    may_be_refused = h or len(total._tally) > MAX_DISTINCT_RISKS or has_infinite_mean(total, False)
    return total._solved() if may_be_refused else total


def _fewer(risks: Sequence[Risk]) -> list[Risk]:
    """Fewer risks with the same sum."""
    tables = [risk for risk in risks if table_of(risk)]
    shift, others = _closed_forms([risk for risk in risks if not table_of(risk)])
    return [
        *([independent_sum(tables)] if len(tables) > _FEW else tables),
        *others,
        *([constant(shift)] if shift else []),
    ]


def _closed_forms(risks: Sequence[Risk]) -> tuple[float, list[Risk]]:
    """A constant and fewer risks with the same sum."""
    shift, others, normals = 0.0, [], []
    gammas: dict[float, list[Gamma | Exponential]] = {}
    for risk in risks:
        if isinstance(risk, Affine) and risk.scale == 1:
            shift, risk = shift + risk.shift, risk.base
        if risk._redefines:
            others.append(risk)
        elif isinstance(risk, Gamma | Exponential):
            gammas.setdefault(risk.scale, []).append(risk)
        elif isinstance(risk, Normal):
            normals.append(risk)
        else:
            others.append(risk)
    for scale, group in gammas.items():
        shape = math.fsum(risk.shape if isinstance(risk, Gamma) else 1 for risk in group)
        others.append(Gamma(shape, scale) if len(group) > 1 else group[0])
    if normals:
        location = math.fsum(risk.location for risk in normals)
        others.append(Normal(location, math.hypot(*(risk.scale for risk in normals))))
    return shift, others

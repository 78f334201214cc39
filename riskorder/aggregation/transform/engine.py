"""The engines that invert a mixture of transforms."""

from __future__ import annotations

import abc
from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.factor.shares import passed_on
from riskorder.aggregation.factor.terms import LEFT_RARITY, ConditionalTerm
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.transform.books import Block, ClaimBlock
from riskorder.aggregation.transform.claims import Tables
from riskorder.aggregation.transform.inversion import inverted, weighed
from riskorder.aggregation.transform.mixtures import BlockModel, OneFactor, TwoSteps
from riskorder.aggregation.transform.policies import (
    PolicyBlocks,
    claim_columns,
    shocked_groups,
    uncertain,
)
from riskorder.aggregation.transform.terms import TermBlock
from riskorder.dependence.elliptical import SMALL_GROUP
from riskorder.dependence.factors.base import COARSE, Factor
from riskorder.dependence.shock import CommonShock
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.numerics.lattice import find_lattice, typed_sum
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array, Integers
from riskorder.risks.approximate.facts import ErrorSource, Facts, LowestAtom
from riskorder.risks.base import Risk
from riskorder.risks.discrete import tables_of
from riskorder.risks.discretization import has_heavy_tail
from riskorder.risks.marginals import SummandList
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.values import cached_property, tally

_MOST_WORK = 40_000  # different risks times their sectors' nodes: about twenty seconds


class _MixtureEngine(Engine):
    has_allowance = True

    @cached_property
    @abc.abstractmethod
    def model(self) -> BlockModel | None: ...

    def suits(self) -> bool:
        return bool(self.model)

    def _inverted(
        self, facts: Facts, terms: Sequence[Risk] = (), sources: Sequence[ErrorSource] = ()
    ) -> Risk:
        model, lowest = self.model, None
        assert model
        if not model.low and model.origin == facts.support[0]:
            none = min(model.no_claim(), 1.0)
            doubt = sum(n * LowestAtom.of(risk).error for risk, n in tally(self.marginals.separate))
            lowest = LowestAtom(none, 1 - none, COARSE.error * min(none, 1 - none) + 1e-15 + doubt)
        method = (
            "transforms given the sectors' factors"
            if isinstance(model, TwoSteps)
            else "transforms of the claims"
        )
        return inverted(
            model, facts._replace(lowest=lowest), self.settings.fineness, method, terms, sources
        )

    def _in_two_steps(
        self, blocks: Sequence[Block], labels: Integers, sure: float, unit: float
    ) -> TwoSteps | None:
        sectors = self.dependence._sectors and self.dependence._sectors.as_sectors
        assert sectors and sectors.common is not None
        return TwoSteps.of(
            blocks, sectors.common[labels], COARSE.at(self.settings.fineness), sure, unit
        )

    @property
    def _by_sector(self) -> tuple[Factor, Integers] | None:
        """Each risk's response and sector, if the sectors have one factor and the risks not."""
        sectors = self.dependence._sectors and self.dependence._sectors.as_sectors
        if not sectors or sectors.common is None or self.factor:
            return None
        return (factor, sectors.sector) if (factor := self.dependence._sector_factor()) else None


class ClaimTransforms(_MixtureEngine):
    """Policies with a severity and a factor, and any policies in sectors with a common factor."""

    @cached_property
    def book(self) -> tuple[Policies, Risk, PolicyBlocks] | None:
        found = self._by_sector
        if isinstance(self.marginals, SizedPolicies) and self.factor:
            found = self.factor, np.zeros(len(self.marginals), dtype=np.int64)
        if not (found and (own := claim_columns(self.marginals, self.dependence))):
            return None
        return *own, PolicyBlocks(*own, *found, uncertain(*own), self.settings.fineness)

    @cached_property
    def model(self) -> BlockModel | None:
        if not self.book:
            return None
        blocks, sure = self.book[2], typed_sum(self._sure)
        if not self.factor:
            return self._in_two_steps(blocks.blocks, blocks.labels, sure, blocks.unit)
        return OneFactor(blocks.blocks[0], COARSE.at(self.settings.fineness), sure, blocks.unit)

    @property
    def _sure(self) -> Array:
        assert self.book
        return self.book[0].lows * ~uncertain(*self.book[:2])

    def law(self, facts: Facts) -> Risk:
        assert self.book
        largest = self.marginals[int(self.book[0].amounts.argmax())]
        return self._inverted(facts, [largest])

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.book and self.model
        amounts = self._sure + self.book[2].by_policy(weighed(self.model, total, g)[0])
        return passed_on(self.marginals, self.book[0], amounts, g)


class SectorRisks(_MixtureEngine):
    """Any other risks in sectors with a common factor."""

    @cached_property
    def model(self) -> BlockModel | None:
        risks = self.marginals
        if not (found := self._by_sector) or not risks.has_finite_means:
            return None
        factor, labels = found
        if isinstance(risks, Policies) or (
            isinstance(risks, SizedPolicies) and len(risks) > SMALL_GROUP
        ):
            return None
        kinds = np.unique(factor.kinds(np.arange(len(risks))) + 1j * labels, return_inverse=True)[1]
        members, starts = risks.alike(kinds.astype(np.float64))
        runs = [run.tolist() for run in np.split(members, starts[1:])]
        if 50 * len(runs) > _MOST_WORK or any(
            has_heavy_tail(risks[at[0]], False, LEFT_RARITY) for at in runs
        ):
            return None
        terms: dict[int, list[ConditionalTerm]] = {}
        for at in runs:
            term = ConditionalTerm.of(risks[at[0]], at, self.settings.fineness)
            terms.setdefault(int(labels[at[0]]), []).append(term)
        blocks, sure = (
            [TermBlock(factor, own) for own in terms.values()],
            typed_sum(risks.lows[~risks.varying]),
        )
        tables = tables_of([risks[at[0]] for at in runs])
        lattice = tables and find_lattice(np.concatenate([own.values for own in tables]))
        model = self._in_two_steps(
            blocks, np.array(list(terms)), sure, lattice.step if lattice else 0.0
        )
        nodes = [sum(len(panel.states) for panel in own) for own in model.panels] if model else []
        return (
            model
            if np.dot(nodes, [len(own.terms) for own in blocks][: len(nodes)]) <= _MOST_WORK
            else None
        )

    @property
    def _terms(self) -> list[ConditionalTerm]:
        assert self.model
        return [
            term for own in self.model.blocks if isinstance(own, TermBlock) for term in own.terms
        ]

    def law(self, facts: Facts) -> Risk:
        used = [(term.risk, term.risk, len(term.members)) for term in self._terms]
        displaced = Displaced.of(used, self.dependence._traits.rise_together)
        return self._inverted(facts, list(self.marginals), displaced)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.model
        (weights, reach), parts = weighed(self.model, total, g), [g] * len(self.marginals)
        ends = np.cumsum([len(term.levels.above) - 1 for term in self._terms])
        for term, cells in zip(self._terms, np.split(weights, ends[:-1])):
            derived = Derived.of(term.levels.above, cells, g, term.risk.sf(term.origin + reach))
            for member in term.members:
                parts[member] = derived
        return parts


class ShockedColumns(_MixtureEngine):
    """The totals of many small groups, under a shock on each one's chance of any claim."""

    @cached_property
    def model(self) -> BlockModel | None:
        if not (
            isinstance(self.marginals, SummandList) and isinstance(self.dependence, CommonShock)
        ):
            return None
        laws = self.marginals.columns.as_laws()
        owners = np.repeat(np.arange(laws.size), laws.sizes)
        claims = LawColumns.gathered(owners, laws.values, laws.masses * (laws.values != 0))
        return shocked_groups(claims, self.dependence._factor(laws.size), self.settings.fineness)

    def law(self, facts: Facts) -> Risk:
        return self._inverted(facts)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert self.model
        block = self.model.blocks[0]
        assert isinstance(block, ClaimBlock)
        tables = block.claims.fine.laws
        assert isinstance(tables, Tables)
        return tables.laws.sums(tables.laws.values * weighed(self.model, total, g)[0])

"""The two engines for independent risks that have no exact sum."""

from __future__ import annotations

from collections.abc import Sequence

from riskorder.aggregation.closed_forms.families import merged_families
from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.exact.summands import exact_sum
from riskorder.aggregation.lattice.book import spread_sum
from riskorder.aggregation.lattice.sums import RARITY, Term, lattice_sum
from riskorder.aggregation.sharing import shares_by_conditioning
from riskorder.dependence.extremes import Independent
from riskorder.distortions.base import Distortion
from riskorder.errors import TooLargeError
from riskorder.risks.approximate.facts import Facts, independent_lowest
from riskorder.risks.approximate.tail_limits import BookLimits, FixedTerms
from riskorder.risks.base import Risk
from riskorder.risks.discrete import constant, table_of, tables_of
from riskorder.risks.discretization import has_heavy_tail
from riskorder.risks.marginals import Marginals
from riskorder.risks.transforms.affine import Affine
from riskorder.values import tally

MAX_DISTINCT_RISKS = 10_000  # each takes a transform of its own, for a minute or so in all
# Many small laws are best added in columns, a few large ones one lattice at a time.
_FEW = 64


class SpreadColumns(Engine):
    def suits(self) -> bool:
        if not isinstance(self.dependence, Independent) or not (own := self.marginals.summands):
            return False
        return not self.marginals.separate or own.size > _FEW >= float(own.laws.sizes.mean())

    def law(self, facts: Facts) -> Risk:
        summands = self.marginals.summands
        assert summands
        if self.marginals.separate:
            facts = facts._replace(limits=BookLimits(summands.laws, facts.support[0]))
        return spread_sum(summands, facts, self.settings.step, self.settings.fineness)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return shares_by_conditioning(self, total, g)


class IndependentLattices(Engine):
    def suits(self) -> bool:
        return isinstance(self.dependence, Independent)

    def law(self, facts: Facts) -> Risk:
        risks, step, fineness = self.marginals, self.settings.step, self.settings.fineness
        are_tables = bool(tables_of(risks))
        terms = risks.distinct if step or are_tables else tally(_fewer(risks))
        if len(terms) > MAX_DISTINCT_RISKS:
            raise TooLargeError(
                f"the sum has {len(terms):,} different risks that need a lattice, past the limit "
                f"of {MAX_DISTINCT_RISKS:,}; discretize them with one step=, or use compound()"
            )
        if are_tables or not self._leans_left:
            return lattice_sum(
                [Term.fixed(*term) for term in terms], facts, step, fineness=fineness
            )
        mirrored = [(-risk, count) for risk, count in terms]
        facts = facts.mirrored(independent_lowest(mirrored), FixedTerms(mirrored, independent=True))
        law = lattice_sum(
            [Term.fixed(*term) for term in mirrored], facts, step, mirrored=True, fineness=fineness
        )
        return Affine(law, 0.0, -1.0)

    @property
    def _leans_left(self) -> bool:
        """Lattices follow a heavy tail to the right only, so such a sum is solved mirrored."""

        def is_heavy(right: bool) -> bool:
            return any(has_heavy_tail(risk, right, RARITY) for risk, _ in self.marginals.distinct)

        return is_heavy(right=False) and not is_heavy(right=True)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return shares_by_conditioning(self, total, g)


def _fewer(risks: Sequence[Risk]) -> list[Risk]:
    """Fewer risks with the same sum."""
    tables = [risk for risk in risks if table_of(risk)]
    if len(tables) > _FEW and (summands := Marginals.of(tables).summands):
        tables = [table] if (table := exact_sum(summands)) else tables
    shift, others = merged_families([risk for risk in risks if not table_of(risk)])
    return [*tables, *others, *([constant(shift)] if shift else [])]

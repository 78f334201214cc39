"""The risks of a portfolio or a group, by position, however they are stored.

A few lines of business are a `RiskList`. A million policies are columns (`Policies`), and become
objects only when one is looked at. Every method here works risk by risk, and the columns override
it with the same on arrays, so that a caller need not know which it has.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.risks.base import Risk, has_finite_mean, is_constant
from riskorder.risks.discrete import DiscreteRisk, from_atoms, tables_of
from riskorder.risks.fallbacks import net_sum
from riskorder.risks.slices import Slices, derived_price
from riskorder.risks.summands import Summands
from riskorder.values import Value, cached_property, tally, tally_key


class Marginals(Value, Sequence[Risk]):
    """A subclass must give its length and its items."""

    @staticmethod
    def of(risks: Iterable[Risk]) -> Marginals:
        return risks if isinstance(risks, Marginals) else RiskList(tuple(risks))

    def take(self, positions: Integers) -> Marginals:
        return RiskList(tuple(self[i] for i in positions.tolist()))

    @property
    def separate(self) -> tuple[Risk, ...]:
        """The risks that are objects of their own. Only those can have parts, or be inexact."""
        return ()

    @property
    def laws(self) -> tuple[Risk, ...]:
        """Those, or the severity of columns: the risks from which any samples or tails come."""
        return self.separate

    @cached_property
    def distinct(self) -> list[tuple[Risk, int]]:
        """Each different risk with its number of copies."""
        return tally(self)

    @cached_property
    def varying(self) -> Mask:
        """Which risks are not constant."""
        return np.array([not is_constant(risk) for risk in self], dtype=bool)

    @property
    def lows(self) -> Array:
        return np.array([risk.support()[0] for risk in self])

    @property
    def claim_chances(self) -> Array:
        """P(X > 0) for each risk."""
        return np.array([risk.sf(0.0) for risk in self])

    def mean(self) -> float:
        return net_sum("the sum", "mean", [risk.mean() for risk in self])

    @cached_property
    def has_finite_means(self) -> bool:
        return all(map(has_finite_mean, self.separate))

    def losses(self, ranks: Array) -> Array:
        """The quantiles at these levels, with a column for each risk."""
        return np.column_stack([risk._from_uniforms(u) for risk, u in zip(self, ranks.T)])

    def prices(self, g: Distortion) -> Array:
        """Each risk's own certainty equivalent."""
        return np.array([derived_price(risk, g) for risk in self])

    def pooled(self) -> Marginals:
        """Risks with the same comonotonic sum, which may be fewer."""
        return self

    @property
    def summands(self) -> Summands | None:
        """The risks as columns, if all are tables. Asking runs the engine of a computed risk."""
        tables = tables_of(self)
        return Summands.of(tables) if tables else None

    def alike(self, kinds: Array) -> tuple[Integers, Integers]:
        """The varying risks in runs of one law and one of these kinds, and where each starts."""
        runs: dict[object, list[int]] = {}
        for i in np.flatnonzero(self.varying).tolist():
            runs.setdefault((tally_key(self[i]), kinds[i]), []).append(i)
        sizes = np.array([len(run) for run in runs.values()], dtype=np.int64)
        members = np.array([i for run in runs.values() for i in run], dtype=np.int64)
        return members, np.cumsum(sizes) - sizes

    def slices(self, positions: Integers) -> tuple[Array, Integers, Array, Levels]:
        """These risks cut into `Slices`: each one's low and number, then all widths and levels."""
        lows, widths, levels = zip(*(Slices.of(self[i]) for i in positions.tolist()))
        below, above = (np.hstack([own[side] for own in levels]) for side in (0, 1))
        sizes = np.array(list(map(len, widths)))
        return np.array(lows), sizes, np.concatenate(widths), Levels(below, above)


@attrs.frozen(slots=False)
class RiskList(Marginals):
    risks: tuple[Risk, ...]

    def __len__(self) -> int:
        return len(self.risks)

    def __getitem__(self, position: int) -> Risk:  # type: ignore[override]  # no slices
        return self.risks[position]

    def __iter__(self) -> Iterator[Risk]:
        return iter(self.risks)

    @property
    def separate(self) -> tuple[Risk, ...]:
        return self.risks


@attrs.frozen(slots=False, eq=False)
class SummandList(Marginals):
    """The independent summands of a book: its single policies, then its groups' totals."""

    columns: Summands

    def __len__(self) -> int:
        return self.columns.size

    def __getitem__(self, position: int) -> Risk:  # type: ignore[override]  # no slices
        amounts, chances, laws, _ = self.columns
        if position < len(amounts):
            return DiscreteRisk.two_point(amounts[position], chances[position])
        start, stop = laws.bounds[position - len(amounts) + np.arange(2)]
        return from_atoms(laws.values[start:stop], laws.masses[start:stop])

    @property
    def summands(self) -> Summands:
        return self.columns


def varying(risks: Iterable[Risk]) -> list[int]:
    """The positions of the risks that are not constant."""
    return list(np.flatnonzero(Marginals.of(risks).varying).tolist())

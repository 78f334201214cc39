"""Two-point risks held as columns."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence, Sized
from typing import TYPE_CHECKING

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import TooLargeError
from riskorder.inputs import arguments
from riskorder.numerics.lattice import Lattice, complement, find_lattice
from riskorder.numerics.law_columns import LawColumns, comonotonic_policies
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Integers, Mask, Numbers
from riskorder.risks.accuracy import TYPED
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, constant, is_table
from riskorder.risks.marginals import Marginals
from riskorder.risks.summands import Summands
from riskorder.values import array_key, cached_property

MAX_POLICIES = 10_000_000  # whose total takes under 2 GB


class PolicyColumns(Marginals):
    """Policy i has a claim with some chance, of its amount times its own draw of the severity."""

    if TYPE_CHECKING:  # a subclass has each as a field or a property

        @property
        def policies(self) -> Policies:
            """The amounts and the chances."""

        @property
        def severity(self) -> Risk: ...

    @property
    @abc.abstractmethod
    def at_their_means(self) -> Policies:
        """With each claim at its mean size."""

    @abc.abstractmethod
    def with_policies(self, policies: Policies) -> PolicyColumns:
        """Others with the same severity."""

    @abc.abstractmethod
    def summed_ends(self) -> tuple[float, float]:
        """The sums of the policies' least and of their greatest values."""

    @abc.abstractmethod
    def summed_variance(self) -> float: ...

    @property
    def has_fixed_sizes(self) -> bool:
        return not self.laws


@attrs.frozen(slots=False, init=False)
class Policies(PolicyColumns):
    """Policy i pays amounts[i] with probabilities[i], and otherwise nothing."""

    amounts: Array = attrs.field(eq=array_key)
    probabilities: Array = attrs.field(eq=array_key)

    def __init__(self, amounts: Numbers, probabilities: Numbers) -> None:
        if (
            isinstance(amounts, Sized)
            and getattr(amounts, "ndim", True)
            and len(amounts) > MAX_POLICIES
        ):
            raise TooLargeError(
                f"amounts has {len(amounts):,} policies, past the limit of {MAX_POLICIES:,}; "
                "total the book in parts, and add those with independent_sum(totals, step=...)"
            )
        sums = arguments.as_vector("amounts", amounts)
        chances = arguments.as_vector("probabilities", probabilities)
        arguments.check_lengths(amounts=sums, probabilities=chances)
        self._fill(
            amounts=sums, probabilities=arguments.check_probabilities("probabilities", chances)
        )

    @classmethod
    def among(cls, risks: Sequence[Risk]) -> Policies | None:
        """These risks as columns, if each pays one amount or nothing."""
        if isinstance(risks, Policies):
            return risks
        columns = []
        for risk in risks:
            if not is_table(risk) or len(paid := np.flatnonzero(risk.values)) > 1:
                return None
            columns.append((risk.values[paid].sum(), min(risk.probabilities[paid].sum(), 1.0)))
        amounts, probabilities = np.array(columns).T.copy()
        return cls._trusted(amounts=amounts, probabilities=probabilities)

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, position: int) -> DiscreteRisk:  # type: ignore[override]  # no slices
        return DiscreteRisk.two_point(self.amounts[position], self.probabilities[position])

    def __iter__(self) -> Iterator[DiscreteRisk]:
        return map(self.__getitem__, range(len(self)))

    def take(self, positions: Integers) -> Policies:
        return Policies._trusted(
            amounts=self.amounts[positions], probabilities=self.probabilities[positions]
        )

    @property
    def policies(self) -> Policies:
        return self

    @property
    def severity(self) -> Risk:
        return constant(1.0)

    @property
    def at_their_means(self) -> Policies:
        return self

    def with_policies(self, policies: Policies) -> Policies:
        return policies

    def summed_ends(self) -> tuple[float, float]:
        return self.summands.extremes()

    def summed_variance(self) -> float:
        return self.summands.variance()

    def mean(self) -> float:
        return float(np.sum(self.amounts * self.probabilities))

    @cached_property
    def varying(self) -> Mask:
        return np.asarray((self.amounts != 0) & (self.probabilities > 0) & (self.probabilities < 1))

    @property
    def lows(self) -> Array:
        """The lower value of each policy, which is its only one unless it is `varying`."""
        is_paid = np.where(self.varying, self.amounts < 0, self.probabilities == 1)
        return self.amounts * is_paid

    @property
    def levels(self) -> Levels:
        """The levels at which varying policies pass from their lower value to their higher."""
        chances, gain = self.probabilities, self.amounts < 0
        rest = complement(chances)
        return Levels(np.where(gain, chances, rest), np.where(gain, rest, chances))

    def losses(self, ranks: Array) -> Array:
        """The quantiles at these levels, a column a policy."""
        amounts, chances = self.amounts, self.probabilities
        return np.where(np.where(amounts < 0, ranks < chances, ranks >= 1 - chances), amounts, 0.0)

    @property
    def claim_chances(self) -> Array:
        return self.probabilities * (self.amounts > 0)

    def prices(self, g: Distortion) -> Array:
        amounts, chances = self.amounts, self.probabilities
        return amounts * np.where(amounts < 0, g.dual()(chances), g(chances))

    @property
    def rises(self) -> Array:
        """How far each policy's higher value is above its lower."""
        return np.abs(self.amounts) * self.varying

    def alike(self, kinds: Array) -> tuple[Integers, Integers]:
        live = np.flatnonzero(self.varying)
        keys = self.rises[live], self.levels.select(live).logits(), kinds[live]
        order = np.lexsort(keys)
        is_fresh = np.append(True, np.diff(np.array(keys)[:, order]).any(axis=0))
        return live[order], np.flatnonzero(is_fresh)

    def slices(self, positions: Integers) -> tuple[Array, Integers, Array, Levels]:
        sizes = np.ones(len(positions), dtype=np.int64)
        return self.lows[positions], sizes, self.rises[positions], self.levels.select(positions)

    @cached_property
    def summands(self) -> Summands:
        return self.grouped(None, np.ones(len(self), dtype=bool))

    @cached_property
    def _lattice(self) -> Lattice | None:
        amounts = self.amounts[self.probabilities > 0]
        return find_lattice(amounts, float(np.abs(amounts).sum()))

    def grouped(self, leaders: Integers | None, chosen: Mask) -> Summands:
        """The chosen policies; those with one leader are comonotonic, the rest independent."""
        sure, live = chosen & (self.probabilities == 1), chosen & self.varying
        joined = np.zeros(len(self), dtype=bool)
        if leaders is not None:
            joined = live & (np.bincount(leaders[live], minlength=len(self))[leaders] > 1)
        lattice, laws, accuracy = self._lattice, LawColumns.of([]), TYPED
        if sure.any():
            amounts = self.amounts[sure]
            paid = (lattice.indices(amounts) if lattice else amounts).sum(keepdims=True)
            laws = LawColumns.of([(paid, np.ones(1))])
        if leaders is not None and joined.any():
            amounts = lattice.indices(self.amounts[joined]) if lattice else self.amounts[joined]
            laws = laws.joined(
                comonotonic_policies(leaders[joined], amounts, self.probabilities[joined])
            )
        if lattice:
            laws = laws._replace(values=lattice.values(laws.values))
        elif laws.size:
            drift = 4 * EPS * float(np.sqrt(len(self)))
            accuracy = TYPED.rounded(
                0.0, drift, drift * float(np.abs(laws.values).max()) * (self.amounts.min() < 0)
            )
        single = live & ~joined
        if single.all():
            return Summands(self.amounts, self.probabilities, laws, accuracy)
        return Summands(self.amounts[single], self.probabilities[single], laws, accuracy)


def indicators(chances: Array) -> Policies:
    """Policies that pay 1 with these chances."""
    return Policies._trusted(amounts=np.ones(len(chances)), probabilities=chances)

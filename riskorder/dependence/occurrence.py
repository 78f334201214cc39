"""A dependence of whether risks have a claim, which leaves the claims' sizes independent.

Once it is fitted it holds each risk's chance of a claim, and is a copula like any other: it spreads
the mass of each pattern of claims evenly over that pattern's box of ranks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeVar

import attrs
import numpy as np

from riskorder.dependence.base import Dependence, Traits, as_dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.extremes import Independent
from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.occurrence import ClaimRanks, OccurrenceFactor
from riskorder.dependence.parametric import Parametric
from riskorder.dependence.ranked import Ranked
from riskorder.dependence.sectors import Sectors
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import check_lengths
from riskorder.inputs.labels import Named
from riskorder.numerics.levels import Levels
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.discrete import is_table
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import PolicyColumns, indicators
from riskorder.risks.transforms.functions import Piecewise
from riskorder.values import array_key, cached_property

_Given = TypeVar("_Given", bound=Dependence)


def claim_ranks(risks: Sequence[Risk], what: str) -> ClaimRanks:
    """A claim is any outcome but 0. Each risk must make only losses, or only gains."""
    if isinstance(risks, PolicyColumns):
        own = risks.policies
        return ClaimRanks(own.probabilities * (own.amounts != 0), own.amounts < 0)
    lows, highs = np.array([risk.support() for risk in risks]).T
    for at in np.flatnonzero((lows < 0) & (highs > 0))[:1].tolist():
        raise InvalidInputError(
            f"{what} needs losses or gains, but risk {at} of the group, {risks[at]!r}, can be "
            "negative as well as positive"
        )
    chances = [(-risk if low < 0 else risk).sf(0.0) for risk, low in zip(risks, lows)]
    return ClaimRanks(np.array(chances), lows < 0)


def has_fixed_sizes(risks: Sequence[Risk], claims: ClaimRanks) -> Mask:
    """Which risks are settled by whether they have a claim."""
    if isinstance(risks, PolicyColumns):
        return np.asarray(risks.has_fixed_sizes | ~risks.varying)
    return np.array(
        [
            is_constant(risk)
            or (
                is_table(risk)
                and len(risk.values) == 2
                and tie(risk.probabilities[int(not is_gain)], chance)
            )
            for risk, chance, is_gain in zip(risks, *claims)
        ]
    )


@attrs.frozen(slots=False, init=False, repr=False)
class Occurrence(Parametric):
    """A copula joins whether the risks have a claim, and the claims' sizes stay independent.

    This is the usual credit model with a random loss given default. The plain copula would join the
    sizes too. A claim is any outcome but 0; a policy with a `severity` has one with its own
    probability. If a risk gains on a claim, as an annuity does on a death, it then gains when the
    others lose.

    Examples
    --------
    >>> import riskorder as ro
    >>> loans = ro.Portfolio.from_policies([1, 1], [0.1, 0.1], severity=ro.Uniform(0, 1))
    >>> both = loans.with_dependence(Occurrence(ro.Comonotonic()))
    >>> round(both.total().sf(1), 4)
    0.05
    """

    copula: Ranked
    chances: Array = attrs.field(eq=array_key)  # empty until it is fitted
    gains: Mask = attrs.field(eq=array_key)

    def __init__(self, copula: Dependence) -> None:
        given = as_dependence("copula", copula)
        if not isinstance(given, Ranked):
            raise InvalidInputError(f"copula is {given!r}: it must be one such as Gaussian(0.2)")
        self._fill(copula=plain_copula(given), chances=np.zeros(0), gains=np.zeros(0, dtype=bool))

    @classmethod
    def _of(cls, copula: Dependence, claims: ClaimRanks) -> Occurrence:
        return cls._trusted(copula=copula, **claims._asdict())

    def __repr__(self) -> str:
        return f"Occurrence({self.copula!r})"

    @property
    def _claims(self) -> ClaimRanks:
        return ClaimRanks(self.chances, self.gains)

    def _for_names(self, names: Named) -> Dependence:
        """A user who passes it again means the chances of the new risks."""
        return Occurrence(self.copula._for_names(names))

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        is_new = not len(self.chances)
        claims = claim_ranks(risks, "Occurrence") if is_new else self._claims
        check_lengths(chances=claims.chances, risks=risks)
        occurring = indicators(claims.chances)
        copula = self.copula._fitted(occurring)
        assert isinstance(copula, Ranked)
        live = np.flatnonzero(occurring.varying)
        if isinstance(copula, Elliptical) and math.isinf(copula._df) and copula._are_all(0, live):
            return Independent()
        if isinstance(copula, Independent) or len(live) < 2:
            return Independent()
        is_plain = copula._joins_only_claims or has_fixed_sizes(risks, claims).all()
        if is_new and is_plain and not claims.gains.any():
            return copula
        return self._of(copula, claims)

    def _reordered(self, order: Integers) -> Dependence:
        claims = ClaimRanks(self.chances[order], self.gains[order])
        return self._of(self.copula._reordered(order), claims)

    @classmethod
    def _pinned(
        cls, copula: Ranked, risks: Sequence[Risk], functions: Sequence[Piecewise]
    ) -> Dependence:
        """For a copula that reads 0 as no claim. If a function moves 0, it must be told."""
        if any(f.at(Fraction(0)) for f in functions):
            return cls._of(copula, claim_ranks(risks, repr(copula)))
        return copula

    @property
    def _traits(self) -> Traits:
        inner = self.copula._traits
        if self.gains.any():
            return Traits(inner.fills_corners and not self.copula._joins_only_claims)
        is_unchanged = self.copula._joins_only_claims
        return inner._replace(
            conditionally_increasing=inner.conditionally_increasing and is_unchanged
        )

    @property
    def _rounding(self) -> float:
        return max(super()._rounding, self.copula._rounding)

    def _factor(self, size: int) -> Factor | None:
        inner = self.copula._factor(size)
        return inner and OccurrenceFactor(inner, self._claims)

    @property
    def _sectors(self) -> Sectors | None:
        return self.copula._sectors

    def _sector_factor(self) -> Factor | None:
        inner = self.copula._sector_factor()
        return inner and OccurrenceFactor(inner, self._claims)

    @cached_property
    def _patterns(self) -> Array:
        """For a pair: the chances of no claim and of one, for the first risk by the second."""
        levels = (self._claims.levels(np.array([i])) for i in (0, 1))
        return self.copula._all_quadrants(*levels).reshape(2, 2)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        first, second = (
            self._claims.given_claims(own, np.full(len(own.below), i))[2 * up : 2 * up + 2]
            for i, (own, up) in enumerate(zip((u, v), above))
        )
        return np.asarray((first * (self._patterns @ second)).sum(axis=0))

    @property
    def _spare(self) -> int:
        return self.copula._spare + len(self.chances)

    def _ranks(self, uniforms: Array) -> Array:
        inner, own, chances = uniforms[:, : self._spare], uniforms[:, self._spare :], self.chances
        occurs = self.copula._losses(indicators(chances), inner) > 0
        ranks = np.where(occurs, 1 - chances * (1 - own), (1 - chances) * own)
        return np.where(self.gains, 1 - ranks, ranks)

    def _continuous_covariance(self, x: Risk, y: Risk) -> float:
        """That of the indicators, times how far a claim moves each risk's mean."""
        product = float(np.linalg.det(self._patterns))
        for risk, chance, is_gain in zip((x, y), self.chances.tolist(), self.gains):
            own = -risk if is_gain else risk
            jump = own._tail_mean(Levels.from_above(np.array([chance])))[0] - own.mean()
            product *= float(jump) / (1 - chance) * (-1 if is_gain else 1)
        return product

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        """Sizes are independent, so a risk's size may vary only where the others are settled."""
        marginals = Marginals.of(risks)
        if np.count_nonzero(live := marginals.varying) < 2:
            return True
        chances, gains = self.chances[live], self.gains[live]
        is_fixed = has_fixed_sizes(marginals.take(np.flatnonzero(live)), ClaimRanks(chances, gains))
        if chances.max() == 1 or (gains.min() != gains.max() and len(gains) > 2):
            return False
        together = riskiest == (gains.min() == gains.max())
        if not self.copula._is_extreme(indicators(self.chances * live), together):
            return False
        if together:
            return bool(
                is_fixed.all() or (sum(~is_fixed) == 1 and chances[~is_fixed] == chances.min())
            )
        return bool(is_fixed.all() or at_most(chances.sum(), 1.0))


def plain_copula(dependence: _Given) -> _Given | Ranked:
    """The copula inside an `Occurrence`, or else the dependence itself."""
    return dependence.copula if isinstance(dependence, Occurrence) else dependence

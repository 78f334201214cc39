"""Independence, and the dependences at the Frechet bounds."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from riskorder.dependence.base import Dependence, Table
from riskorder.dependence.factors.base import Factor, NoFactor
from riskorder.dependence.ranked import Ranked
from riskorder.errors import InvalidInputError
from riskorder.numerics.elliptical import overlap
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import coupled_levels
from riskorder.risks.combinations.covariances import comonotonic_covariances
from riskorder.risks.combinations.exclusive import no_claim
from riskorder.risks.discrete import DiscreteRisk, from_sorted_atoms
from riskorder.risks.marginals import varying
from riskorder.risks.transforms.functions import Piecewise


def facing(u: Levels, v: Levels, above: tuple[bool, bool]) -> tuple[Levels, Levels]:
    """Levels whose `below` is the probability of each side of the quadrant."""
    return u.mirrored() if above[0] else u, v.mirrored() if above[1] else v


def _monotone_corner(u: Levels, v: Levels, above: tuple[bool, bool], together: bool) -> Array:
    u, v = facing(u, v, above)
    return np.minimum(u.below, v.below) if (above[0] == above[1]) == together else overlap(u, v)


def _comonotonic_table(risks: Sequence[DiscreteRisk]) -> Table:
    masses, jumps = coupled_levels(risks)
    pieces = np.arange(len(masses))
    indices = np.column_stack([np.searchsorted(np.sort(at), pieces, "right") for at in jumps])
    return Table(indices[masses > 0], masses[masses > 0])


@attrs.frozen(slots=False)
class Independent(Ranked):
    """The risks say nothing about each other."""

    def _factor(self, size: int) -> Factor:
        return NoFactor()

    @property
    def _joins_only_claims(self) -> bool:
        return True

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        u, v = facing(u, v, above)
        return u.below * v.below

    def _ranks(self, uniforms: Array) -> Array:
        return uniforms[:, 2:]

    def _covariance(self, x: Risk, y: Risk) -> float:
        return 0.0

    def _kendall_tau(self) -> float:
        return 0.0

    def _spearman_rho(self) -> float:
        return 0.0


@attrs.frozen(slots=False)
class Comonotonic(Ranked):
    """The risks are increasing functions of one random number: the riskiest dependence."""

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table:
        return _comonotonic_table(risks)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        return _monotone_corner(u, v, above, together=True)

    def _ranks(self, uniforms: Array) -> Array:
        return np.broadcast_to(uniforms[:, :1], uniforms[:, 2:].shape)

    def _continuous_covariance(self, x: Risk, y: Risk) -> float:
        return comonotonic_covariances([x, y])

    def _kendall_tau(self) -> float:
        return 1.0

    def _spearman_rho(self) -> float:
        return 1.0

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        return riskiest or len(varying(risks)) < 2


@attrs.frozen(slots=False)
class Countermonotonic(Ranked):
    """One of two risks falls as the other rises: the safest dependence of a pair."""

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if len(risks) != 2:
            raise InvalidInputError(
                f"Countermonotonic needs exactly two risks, got {len(risks)}: if Y and Z both "
                "fall as X rises, they rise together, so three risks cannot all oppose each "
                "other; see MutuallyExclusive or FrechetClass.near_safest"
            )
        return self

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table:
        x, y = risks
        flipped = from_sorted_atoms(-y.values[::-1], y.probabilities[::-1], y._accuracy)
        indices, masses = _comonotonic_table([x, flipped])
        return Table(np.column_stack([indices[:, 0], len(y.values) - 1 - indices[:, 1]]), masses)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        return _monotone_corner(u, v, above, together=False)

    def _ranks(self, uniforms: Array) -> Array:
        return np.column_stack([uniforms[:, 0], 1 - uniforms[:, 0]])

    def _continuous_covariance(self, x: Risk, y: Risk) -> float:
        return -comonotonic_covariances([x, -y])

    def _kendall_tau(self) -> float:
        return -1.0

    def _spearman_rho(self) -> float:
        return -1.0

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        return not riskiest or len(varying(risks)) < 2


def why_not_exclusive(risks: Sequence[Risk]) -> str | None:
    for i, risk in enumerate(risks):
        if risk.support()[0] < 0:
            return f"risk {i} of the group, {risk!r}, can be negative"
    if (rest := no_claim(risks)) < 0:
        return f"the claim probabilities add up to {1 - rest:.15g}, more than 1"
    return None


@attrs.frozen(slots=False)
class MutuallyExclusive(Ranked):
    """At most one of the risks has a claim: the safest dependence, where it is possible.

    The risks must be non-negative, with claim probabilities that add up to at most 1.
    """

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if why := why_not_exclusive(risks):
            raise InvalidInputError(f"the risks cannot be mutually exclusive: {why}")
        return self

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        from riskorder.dependence.occurrence import Occurrence  # which imports this module

        return Occurrence._pinned(self, risks, functions)

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table:
        claims = [np.flatnonzero(risk.values > 0) for risk in risks]
        owners = np.repeat(np.arange(len(risks)), [len(at) for at in claims])
        indices = np.zeros((len(owners) + 1, len(risks)), dtype=np.int64)
        indices[np.arange(len(owners)), owners] = np.concatenate(claims)
        parts = [risk.probabilities[at] for risk, at in zip(risks, claims)]
        masses = np.concatenate([*parts, [no_claim(risks)]])
        return Table(indices[masses > 0], masses[masses > 0])

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        return _monotone_corner(u, v, above, together=False)

    def _losses(self, risks: Sequence[Risk], uniforms: Array) -> Array:
        # Each risk's claims take their own stretch of one uniform number.
        starts = np.cumsum([0.0, *(risk.sf(0.0) for risk in risks)])
        ranks = self._ranks(uniforms)
        return np.column_stack(
            [risk._from_uniforms(1 - (u - at) % 1) for risk, u, at in zip(risks, ranks.T, starts)]
        )

    def _ranks(self, uniforms: Array) -> Array:
        return Comonotonic()._ranks(uniforms)

    def _covariance(self, x: Risk, y: Risk) -> float:
        return -x.mean() * y.mean()

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        return not riskiest or len(varying(risks)) < 2

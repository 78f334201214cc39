"""A common shock on the chances of a claim."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from riskorder.dependence.base import POSITIVE, Dependence, Traits
from riskorder.dependence.extremes import Independent, facing
from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.shock import ShockFactor
from riskorder.dependence.occurrence import Occurrence, claim_ranks
from riskorder.dependence.parametric import Parametric
from riskorder.errors import InvalidInputError
from riskorder.numerics.levels import Levels
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.discrete import is_table
from riskorder.risks.marginals import varying
from riskorder.risks.transforms.functions import Piecewise


@attrs.frozen(slots=False, init=False, repr=False)
class CommonShock(Parametric):
    """One random factor multiplies every risk's chance of a claim, as in a pandemic.

    Given the factor, the risks are independent, and their claims have the usual sizes. A risk may
    gain on a claim, as an annuity does on a death. No chance may be taken above 1.

    Parameters
    ----------
    factor
        A bounded risk or SciPy distribution, at least 0, with mean 1.

    Examples
    --------
    >>> import riskorder as ro
    >>> pandemic = CommonShock(ro.DiscreteRisk([0.9, 2.9], [0.95, 0.05]))
    >>> life = ro.DiscreteRisk.two_point(1, 0.1)
    >>> round(ro.BivariateRisk(life, life, pandemic).sf(0, 0), 6)
    0.0119

    References
    ----------
    Bäuerle and Müller (1998).
    """

    factor: Risk

    def __init__(self, factor: RiskLike) -> None:
        law = tabulated(as_risk("factor", factor))
        low, high = law.support()
        if low < 0 or math.isinf(high):
            raise InvalidInputError(
                f"factor is {law!r}, which runs from {low:g} to {high:g}: it must be at least 0 "
                "and bounded; cap it with .layer(0, limit), and divide by the mean"
            )
        if abs(law.mean() - 1) > 1e-9:
            raise InvalidInputError(
                f"factor has the mean {law.mean():.10g}: it must be 1, so that the risks keep "
                "their laws; pass factor / factor.mean()"
            )
        if law._accuracy.enclosed:
            raise InvalidInputError(
                f"factor is {law!r}: it must be an exact law; pass factor.discretize(step)"
            )
        self._fill(factor=law)

    def __repr__(self) -> str:
        return f"CommonShock({self.factor!r})"

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if is_constant(self.factor):
            return Independent()
        claims = claim_ranks(risks, "a common shock")
        self._check(claims.chances, lambda at: f"risk {at} of the group, {risks[at]!r},")
        return Occurrence._of(self, claims) if claims.gains.any() else self

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        return Occurrence._pinned(self, risks, functions)

    def _check(self, chances: Array, name: Callable[[int], str]) -> None:
        at, highest = int(chances.argmax()), self.factor.support()[1]
        if not at_most(highest * chances[at], 1.0):
            raise InvalidInputError(
                f"{name(at)} has a claim with probability {chances[at]:.6g}, which a factor of "
                f"{highest:.6g} would take above 1; cap the factor at {1 / chances[at]:.6g}, leave "
                "the risk out of the group, or use a copula"
            )

    @property
    def _joins_only_claims(self) -> bool:
        return True

    def _factor(self, size: int) -> Factor:
        return ShockFactor(self.factor)

    @property
    def _traits(self) -> Traits:
        return POSITIVE

    @property
    def _rounding(self) -> float:
        return max(super()._rounding, self.factor._accuracy.rounding)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        first, second = facing(u, v, above)
        sign = 1 if above[0] == above[1] else -1
        return first.below * second.below + sign * self.factor.variance() * u.above * v.above

    def _ranks(self, uniforms: Array) -> Array:
        shocks = self.factor._from_uniforms(uniforms[:, 0])[:, None]
        return np.asarray(np.maximum(1 - (1 - uniforms[:, 2:]) / np.maximum(shocks, 1e-300), 0.0))

    def _covariance(self, x: Risk, y: Risk) -> float:
        return self.factor.variance() * x.mean() * y.mean()

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        """An all-or-nothing shock settles a policy. If it leaves one risk open, they all rise."""
        live, law = varying(risks), self.factor
        if len(live) < 2 or not (riskiest and is_table(law) and law.values[-2] == 0):
            return len(live) < 2
        settled = (
            is_table(table := tabulated(risks[i]))
            and len(table.values) == 2
            and tie(table.probabilities[1] * law.values[-1], 1.0)
            for i in live
        )
        return bool(sum(settled) >= len(live) - 1)

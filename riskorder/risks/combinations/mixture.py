"""Mixtures of risks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from riskorder.inputs import arguments
from riskorder.inputs.labels import Named, labels_of, paired, rows_of
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.monotone_table import MonotoneTable
from riskorder.numerics.types import EPS, TINY, Array, Bounds, Numbers, Scalar
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy, combined
from riskorder.risks.approximate.enclosures import Errors, around
from riskorder.risks.base import KernelRisk, Risk, is_constant
from riskorder.risks.combinations.base import MOST_TABLE_KINKS, in_amounts, in_logits
from riskorder.risks.conversion import RiskLike, Risks, as_risks
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.values import array_key, cached_property


def hull(supports: Iterable[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*supports)
    return min(lows), max(highs)


@attrs.frozen(slots=False, init=False, repr=False)
class Mixture(KernelRisk):
    """The risk that is one of `risks`, chosen at random with the probabilities `weights`.

    If the risks are a mapping, weights that carry its keys are matched by name.

    Examples
    --------
    >>> import riskorder as ro
    >>> policy = ro.Mixture([ro.DiscreteRisk([0], [1]), ro.Exponential(100)], [0.75, 0.25])
    >>> policy.cdf(0), policy.mean()
    (0.75, 25.0)
    """

    risks: tuple[Risk, ...]
    weights: Array = attrs.field(eq=array_key)
    _is_inner = False  # true only of `_for_searches`

    def __init__(
        self, risks: Risks | Iterable[RiskLike], weights: Numbers | Mapping[Any, Scalar]
    ) -> None:
        arguments.refuse_set("risks", risks)
        if names := labels_of(risks):
            weights = paired("weights", weights, Named(names, rows=rows_of(risks)))
        parts, shares = arguments.as_weighted("risks", as_risks("risks", risks), weights)
        self._fill(risks=parts, weights=shares)

    def __repr__(self) -> str:
        if len(self.risks) > 3:
            return f"Mixture({len(self.risks)} risks)"
        weights = ", ".join(f"{weight:.6g}" for weight in self.weights)
        return f"Mixture({list(self.risks)}, [{weights}])"

    def _blend(self, quantity: Callable[[Risk], Array]) -> Array:
        return np.asarray(sum(w * quantity(risk) for w, risk in zip(self.weights, self.risks)))

    def support(self) -> tuple[float, float]:
        """The smallest and largest possible values."""
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        return hull(risk.support() for risk in self.risks)

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.risks

    @property
    def _recipe(self) -> object:
        return tuple(self.weights.tolist())

    @property
    def _has_formulas(self) -> bool:
        return all(risk._has_formulas for risk in self.risks)

    @property
    def _is_discrete(self) -> bool:
        return all(risk._is_discrete for risk in self.risks)

    @cached_property
    def _mean_rounding(self) -> float:
        return 2 * float(self.weights @ [risk._mean_rounding for risk in self.risks])

    @cached_property
    def _mean_error(self) -> float:
        return float(self.weights @ [risk._mean_error for risk in self.risks])

    @cached_property
    def _mean(self) -> float:
        return fallbacks.net_sum(self, "mean", self.weights * [risk.mean() for risk in self.risks])

    def variance(self) -> float:
        """Var X."""
        if math.isinf(centre := self.mean()):
            return math.inf
        return float(self.weights @ [r.variance() + (r.mean() - centre) ** 2 for r in self.risks])

    @cached_property
    def _accuracy(self) -> Accuracy:
        return combined(risk._accuracy for risk in self.risks).rounded(EPS * len(self.risks))

    @cached_property
    def _all_kinks(self) -> Array:
        kinks = np.unique(np.concatenate([np.append(r._kinks(), r.support()) for r in self.risks]))
        return np.asarray(kinks[np.isfinite(kinks)])

    def _kinks(self) -> Array:
        return self._all_kinks

    def _sf(self, x: Array) -> Array:
        sf = np.minimum(self._blend(lambda risk: risk._sf(x)), 1.0)
        return np.where((x < self.support()[0]) & (sf > 1 - 8 * EPS), 1.0, sf)

    def _cdf(self, x: Array) -> Array:
        cdf = np.minimum(self._blend(lambda risk: risk._cdf(x)), 1.0)
        return np.where(x >= self.support()[1], 1.0, cdf)

    def _stop_loss(self, d: Array) -> Array:
        return self._blend(lambda risk: risk._stop_loss(d))

    def _deficit(self, d: Array) -> Array:
        return self._blend(lambda risk: risk._deficit(d))

    def _limited_mean(self, u: Array) -> Array:
        return self._blend(lambda risk: risk._limited_mean(u))

    def _premium_curve(self, x: Array) -> Array:
        return self._blend(lambda risk: risk._premium_curve(x))

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        tables = [risk._atoms for risk in self.risks]
        values = np.concatenate([table.values for table in tables])
        masses = np.concatenate([w * table.probabilities for w, table in zip(self.weights, tables)])
        return from_atoms(values, masses, self._accuracy)

    @cached_property
    def _mesh(self) -> Array:
        return shared_mesh(self.risks)

    @cached_property
    def _on_mesh(self) -> tuple[Array, Levels]:
        cdf, sf, *_ = self._levels(self._mesh)
        return self._mesh, Levels(np.maximum.accumulate(cdf), never_rising(sf))

    @cached_property
    def _for_searches(self) -> Mixture:
        risks = tuple(risk._for_searches for risk in self.risks)
        return Mixture._trusted(risks=risks, weights=self.weights, _is_inner=True)

    @cached_property
    def _quantile_table(self) -> MonotoneTable | None:
        """An approximate part has too many steps for one, and a table has nothing else."""
        kinks = self._kinks()
        if self._is_discrete or self._accuracy.enclosed or len(kinks) > MOST_TABLE_KINKS:
            return None
        edges = np.unique(
            np.concatenate([self._mesh[::6], self._mesh[-1:], kinks, self._before(kinks)])
        )
        return MonotoneTable.of(lambda x: self._levels(x).logits(), edges, in_amounts, in_logits)

    def _searched(self, levels: Levels) -> Array:
        is_costly = self._inverts_quantiles or self._needs_engine or len(levels.above) > 5000
        return fallbacks.invert(self, levels, self._on_mesh if is_costly else None)

    @cached_property
    def _is_a_policy(self) -> bool:
        """Whether it is nothing or a continuous claim, whose own quantiles then serve."""
        none, claim = self.risks[0], self.risks[-1]
        if len(self.risks) != 2 or not is_constant(none) or claim._accuracy.enclosed:
            return False
        return (
            none.mean() <= claim.support()[0]
            and not claim._is_discrete
            and len(claim._kinks()) <= 2
        )

    def _quantile_inside(self, levels: Levels) -> Array:
        if self._is_a_policy and (chance := self.weights[1]) <= 0.5:
            tails = (levels.above / chance).clip(max=1)
            is_claim = tails * (1 + 8 * EPS) + levels.slack / chance < 1
            claims = self.risks[1]._quantile(
                Levels.from_above(tails)._replace(slack=levels.slack / chance)
            )
            return np.where(is_claim, claims, self.risks[0].mean())
        if not self._is_inner:
            return (self._for_searches if self._inverts_quantiles else self)._searched(levels)
        if not self._quantile_table:
            return self._searched(levels)
        logits = levels.logits().clip(math.log(TINY), -math.log(TINY))
        points, found = self._quantile_table.inverse(logits)
        # A level that reaches a kink up to rounding must stay there, as the search sees to.
        found &= ~np.isin(
            snap(logits, at_kinks := self._at_kinks.logits(), np.asarray(1e-13)), at_kinks
        )
        if (open_ := ~found & (np.abs(logits) < -math.log(TINY))).any():
            slack = np.broadcast_to(levels.slack, open_.shape)[open_]
            points[open_] = self._searched(levels.select(open_)._replace(slack=slack))
        return points

    def _blended_pair(self, pair: Callable[[Risk], Bounds]) -> Bounds:
        first, second = self._blend(lambda risk: np.array(pair(risk)))
        return first, second

    def _premium_errors(self, d: Array) -> Errors:
        return Errors(*self._blended_pair(lambda risk: risk._premium_errors(d)))

    def _sf_bounds(self, x: Array) -> Bounds:
        return around(self._sf(x), self._blended_pair(lambda risk: risk._sf_bounds(x)))

    def _cdf_bounds(self, x: Array) -> Bounds:
        return around(self._cdf(x), self._blended_pair(lambda risk: risk._cdf_bounds(x)))

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        lower, upper = super()._quantile_bounds(levels)
        if not self._accuracy.exact:  # far out the parts' quantiles say more than the premiums
            lows, highs = zip(*(risk._quantile_bounds(levels) for risk in self.risks))
            lower, upper = np.fmax(lower, np.min(lows, 0)), np.fmin(upper, np.max(highs, 0))
        points = self._quantile(levels)
        return np.minimum(lower, points), np.maximum(upper, points)

    def _likely_error(self, levels: Levels) -> Array:
        return likely_error_at(self.risks, self._quantile(levels))


def shared_mesh(risks: Sequence[Risk]) -> Array:
    """Each part's mesh, thinned so that together they are no longer than eight."""
    stride = 1 + (len(risks) - 1) // 8
    meshes = [np.append(risk._mesh[::stride], risk._mesh[-1]) for risk in risks]
    return np.asarray(np.unique(np.concatenate(meshes)))


def likely_error_at(risks: Sequence[Risk], x: Array) -> Array:
    """The largest likely error of any of the risks near these amounts."""
    errors = np.zeros(len(x))
    for risk in risks:
        if risk._accuracy.enclosed:
            levels = risk._levels(x)
            if (inner := (levels.below > 0) & (levels.above > 0)).any():
                errors[inner] = np.maximum(errors[inner], risk._likely_error(levels.select(inner)))
    return errors

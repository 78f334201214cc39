"""The loss from one event of an event loss table, held in columns."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

from riskorder.numerics.beta_mixture import pooled_betas
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import EPS, Array, Integers
from riskorder.risks.approximate.facts import Facts, LowestAtom, NoLimits, Tabulated
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.computed import Computed, Listed
from riskorder.risks.discrete import from_atoms
from riskorder.risks.transforms.base import Transform
from riskorder.values import array_key, cached_property

# Rows times points that are summed outright, in a second or two. A quantile takes ten such sums.
_SUMMED = 4_000_000


@attrs.frozen(slots=False, repr=False)
class EventLosses(Computed):
    """Row i occurs with `weights[i]`. Its loss is its mean, or else beta on its exposure.

    A `sharp` one sums its rows for probabilities and quantiles, unless asked for too many at once.
    """

    weights: Array = attrs.field(eq=array_key)
    means: Array = attrs.field(eq=array_key)
    deviations: Array = attrs.field(eq=array_key)
    exposures: Array = attrs.field(eq=array_key)
    sharp: bool = attrs.field(default=False, eq=False)

    def __repr__(self) -> str:
        return f"EventLosses({len(self.weights):,} events)"

    @property
    def _recipe(self) -> object:
        return self.weights, self.means, self.deviations, self.exposures

    def support(self) -> tuple[float, float]:
        return 0.0, self._highest

    @cached_property
    def _highest(self) -> float:
        return float(np.where(self.deviations > 0, self.exposures, self.means).max())

    @cached_property
    def _mean(self) -> float:
        return float(np.sum(self.weights * self.means))

    def variance(self) -> float:
        return float(self.weights @ (self.deviations**2 + (self.means - self.mean()) ** 2))

    @property
    def _mean_rounding(self) -> float:
        return 16 * EPS * self.mean()

    @property
    def _mean_error(self) -> float:
        return 0.0

    @property
    def _has_tight_support(self) -> bool:
        return True

    @cached_property
    def _betas(self) -> tuple[Array, Array, Array, Array]:
        """The weights, shapes and exposures of the rows that vary."""
        rows = self.deviations > 0
        means, exposures = self.means[rows], self.exposures[rows]
        sizes = means / self.deviations[rows] * (exposures - means) / self.deviations[rows] - 1
        sizes = np.minimum(sizes, 1e12)  # a narrower law is a point, for all that floats can tell
        shapes = sizes * means / exposures, sizes * (exposures - means) / exposures
        return self.weights[rows], *shapes, exposures

    def _solve(self) -> Risk:
        (values, masses, errors), sure = pooled_betas(*self._betas), self.deviations == 0
        body = from_atoms(
            np.append(values, self.means[sure]), np.append(masses, self.weights[sure])
        )
        source = Tabulated.of(values, body._sf(body._before(values)), errors, 1e-4 * values)
        facts = Facts.of(self, LowestAtom(0.0, 1.0), NoLimits())
        method = f"{len(self.weights):,} events pooled into atoms"
        return fit(body, None, facts, (source,), method)

    def _is_summed(self, points: int) -> bool:
        return self.sharp and points * len(self.weights) <= _SUMMED

    def _summed(self, x: Array, right: bool) -> Array:
        (weights, a, b, exposures), sure = self._betas, self.deviations == 0
        shares = np.clip(x[:, None] / exposures, 0.0, 1.0)
        tails = special.betainc(b, a, 1 - shares) if right else special.betainc(a, b, shares)
        if right and (near := shares < 1e-4).any():  # where 1 - x has lost the digits
            tails[near] = special.betaincc(
                *(np.broadcast_to(c, near.shape)[near] for c in (a, b, shares))
            )
        is_passed = self.means[sure] <= (x + self._accuracy.slack(x))[:, None]
        return np.asarray(tails @ weights + (is_passed != right) @ self.weights[sure]).clip(max=1.0)

    def _sf(self, x: Array) -> Array:
        return self._summed(x, right=True) if self._is_summed(len(x)) else super()._sf(x)

    def _cdf(self, x: Array) -> Array:
        return self._summed(x, right=False) if self._is_summed(len(x)) else super()._cdf(x)

    def _quantile_inside(self, levels: Levels) -> Array:
        if not self._is_summed(10 * len(levels.above)):
            return super()._quantile_inside(levels)

        def margin(x: Array, at: Integers) -> Array:
            wanted, sf = np.maximum(levels.above[at], 1e-300), self._summed(x, right=True)
            gaps = np.log(wanted / np.maximum(sf, 1e-300))
            return np.where(np.abs(gaps) < 1e-14, 0.0, gaps)

        points = first_past_zero(margin, *self._quantile_bounds(levels), levels.upper)
        return snap(points, np.sort(self.means[self.deviations == 0]), 1e-14 * points)


def sharpened(risk: Risk) -> Risk:
    """The same risk, with any event losses behind it summed outright."""
    if isinstance(risk, EventLosses):
        return attrs.evolve(risk, sharp=True)._solved_as(risk._numbers)
    if isinstance(risk, Transform) and (base := sharpened(risk.base)) is not risk.base:
        return attrs.evolve(risk, base=base)
    if isinstance(risk, Listed) and (node := sharpened(risk.node)) is not risk.node:
        return Listed(node)
    return risk

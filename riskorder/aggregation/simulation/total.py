"""The total of a group with no factor to condition on, by importance sampling.

The risks are capped far out, and what they have beyond the caps is added by formula. The weights
are then adjusted to the known mean, and the law is held within its proven bounds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import optimize, special

from riskorder.aggregation.engine import Settings
from riskorder.aggregation.factor.conditional_means import ConditionalMeans, bounding_factor
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.simulation.draws import CAP, REPLICATES, replicates
from riskorder.dependence.factors.base import NoFactor
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts, NoLimits
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.marginals import Marginals
from riskorder.values import tally

_MAX_BOUNDED = 40  # risks whose conditional means and independent sum take about a second
_CONFIDENCE = 0.999
_SPARSE = 200  # the spread of fewer outcomes than this means nothing
_DEEPEST = 1000 * CAP  # from here on, the caps would show
_HELD = Levels.from_logits(np.r_[-14:-4:0.05, -4:10:0.01, 10:22:0.05])  # where bounds are read


@attrs.frozen(slots=False, eq=False)
class _Sampling(ErrorSource):
    """A confidence interval from independently scrambled replicates."""

    runs: tuple[DiscreteRisk, ...]
    sparse_from: float
    beyond: float  # the mean beyond the caps, which is infinite if the total's is
    missed: float  # the part of the mean that the weights could not make up

    def errors(self, estimate: Risk, d: Array) -> Errors:
        at, own = np.minimum(d, self.sparse_from), estimate._premium_curve(d)
        if math.isinf(self.beyond):
            curves = np.array([-run._limited_mean(at) for run in self.runs])
        else:
            curves = np.array([run._stop_loss(at) for run in self.runs]) + self.beyond
        factor = special.stdtrit(REPLICATES - 1, (1 + _CONFIDENCE) / 2) / math.sqrt(REPLICATES)
        centre, margin = curves.mean(axis=0), factor * curves.std(axis=0, ddof=1) + self.missed
        margin += 1e-5 * np.abs(centre)  # the quantiles come from tables
        under = own - centre + margin + (d - at) * 2 * estimate._sf(at)
        return Errors(np.maximum(under, 0.0), np.maximum(centre + margin - own, 0.0))

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        quantiles = np.array([run._quantile(levels) for run in self.runs])
        three_errors = 3 * quantiles.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
        return np.asarray(np.maximum(super().likely_error(estimate, levels, x), three_errors))


def simulated_covariances(dependence: Ranked, risks: Sequence[Risk], settings: Settings) -> float:
    """The sum of the covariances of all pairs."""
    means, sums = np.array([risk.mean() for risk in risks]), []
    for _, losses, weights in replicates(dependence, risks, settings):
        offsets = losses - means
        sums.append(np.mean(weights * (offsets.sum(axis=1) ** 2 - (offsets**2).sum(axis=1))))
    return float(np.mean(sums)) / 2


def _calibrated(sums: Array, weights: Array, mean: float) -> Array:
    """Masses that add up to 1 and give this mean, if it is a number: control variates."""
    controls = np.array([weights, *([weights * (sums - mean)] if math.isfinite(mean) else [])])
    controls[1:] /= np.abs(controls[1:]).max(initial=1e-300)
    misses = np.array([len(sums), 0.0])[: len(controls)] - controls.sum(axis=1)
    centred = controls - controls.mean(axis=1, keepdims=True)
    slopes = np.linalg.lstsq(controls @ centred.T, misses, rcond=None)[0]
    masses = weights * np.maximum(1 + slopes @ centred, 0.1)
    return np.asarray(masses / masses.sum())


def _held(values: Array, masses: Array, lower: Sequence[Risk], upper: Sequence[Risk]) -> Array:
    """Rising values, moved just so far that no tail value-at-risk leaves those of the bounds.

    Convex order is the order of the integrals of the quantiles over each tail.
    """
    tails, mean = tail_sums(masses), values @ masses

    def moved(values: Array, bound: Risk, side: np.ufunc) -> Array:
        known = np.r_[0.0, (bound._tail_mean(_HELD) - mean)[::-1] * _HELD.above[::-1], 0.0]
        limits = np.interp(tails, np.r_[0.0, _HELD.above[::-1], 1.0], known)
        changes = side(limits - tail_sums((values - mean) * masses), 0.0)
        changes[(tails < _HELD.above[-1]) | (tails > _HELD.below[-1])] = changes[0] = 0.0
        values = values - np.diff(changes, append=0.0) / masses
        return np.asarray(optimize.isotonic_regression(values, weights=masses).x)

    for bounds, side in ((lower, np.maximum), (upper, np.minimum)):
        for bound in bounds:
            values = moved(values, bound, side)
    return values


def _proven_bounds(
    dependence: Ranked, risks: Marginals, facts: Facts
) -> tuple[list[Risk], list[Risk]]:
    """Risks below the total in convex order, and above it, as far as they are cheap."""
    lower: list[Risk] = []
    upper = [comonotonic_sum(risks)]
    if len(risks) > _MAX_BOUNDED or any(r._accuracy.kind is Kind.SIMULATED for r in risks):
        return lower, upper
    if dependence._traits.rise_together and (apart := FactorLattices.of(NoFactor(), risks)):
        lower.append(apart.total(facts))
    if factor := bounding_factor(risks, dependence):
        means = ConditionalMeans(factor, risks)
        lower.append(means.lower(facts._replace(lowest=None, limits=NoLimits())))
        if means.has_own_upper_bound:
            upper.append(means.upper(facts._replace(lowest=None)))
    return lower, upper


def simulated_sum(
    dependence: Ranked, risks: Sequence[Risk], settings: Settings, facts: Facts
) -> Estimate:
    distinct, beyond = tally(risks), math.inf
    if not facts.infinite_means[1]:
        beyond = sum(n * float(r._stop_loss(r._isf(np.array([CAP])))[0]) for r, n in distinct)
    draws = []
    for _, losses, weights in replicates(dependence, risks, settings):
        sums = losses.sum(axis=1)
        draws.append((sums, _calibrated(sums, weights, facts.mean - beyond)))
    sums, masses = np.hstack(draws)
    pooled = from_atoms(sums, masses / REPLICATES)
    missed = abs(pooled.mean() + beyond - facts.mean) if math.isfinite(facts.mean) else 0.0
    end = min(float(np.partition(sums, -_SPARSE)[-_SPARSE]), pooled._exceeded_with(_DEEPEST))
    source = _Sampling(tuple(from_atoms(*run) for run in draws), end, beyond, missed)

    # The few largest outcomes give way to a tail. Until then one atom, at its mean, stands for it.
    values, masses, mass = pooled.values, pooled.probabilities, pooled.sf(end)
    if has_tail := math.isinf(facts.support[1]) and mass > 0:
        kept = values <= end
        values = np.append(values[kept], end + (pooled.stop_loss(end) + beyond) / mass)
        masses = np.append(masses[kept], mass)
    if math.isfinite(facts.mean):
        values = _held(values, masses, *_proven_bounds(dependence, Marginals.of(risks), facts))
    values, far = values.clip(*facts.support), None
    if has_tail:
        end = float(values[-2])
        far = FarTail.fitted(end, mass, (values[-1] - end) * mass, large_terms(risks, end))
        values[-1] = end
    body = from_atoms(values, masses, Accuracy(Kind.SIMULATED))
    sources = (
        source,
        *Displaced.of(
            [(risk, risk, count) for risk, count in distinct], dependence._traits.rise_together
        ),
    )
    method = (
        f"quasi-Monte Carlo, {len(sums):,} points, seed {settings.seed}, statistical "
        f"{_CONFIDENCE:.1%} bounds"
    )
    return fit(body, far, facts, sources, method)

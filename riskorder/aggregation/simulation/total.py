"""The law of a total from weighted draws.

The risks are capped far out, and what they have beyond the caps is added by formula. Each
replicate's weights are adjusted to the known mean. The draws are then pooled into narrow cells, and
the law is held within the bounds that are proven for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.aggregation.factor.conditional_means import ConditionalMeans, bounding_factor
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.simulation.draws import CAP, Simulator
from riskorder.aggregation.simulation.intervals import (
    CONFIDENCE,
    SPARSE,
    Interval,
    Replicate,
    SampledBand,
    Sampling,
)
from riskorder.aggregation.simulation.orthant import all_below
from riskorder.aggregation.simulation.replicates import Replicates
from riskorder.aggregation.simulation.sequences import REPLICATES
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.factors.base import FINE, NoFactor
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, TINY, Array
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts, LowestAtom, NoLimits
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit, held
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.marginals import Marginals

_MAX_BOUNDED = 40  # risks whose conditional means and independent sum take about a second
_DEEPEST = 1000 * CAP  # from here on, the caps would show
_ENDS = slice(SPARSE + 1), slice(-SPARSE, None)  # where the sparse draws of a replicate can lie
_NODES = 4096  # from each replicate: a cell is then far narrower than the sampling error


def simulated_covariances(dependence: Ranked, risks: Marginals, settings: Settings) -> float:
    """The sum of the covariances of all pairs."""
    means, sums = np.array([[risk.mean()] for risk in risks]), []
    for batches in Simulator(dependence, risks).replicates(settings.seed, settings.size):
        for _, losses, weights in batches:
            offsets = losses - means
            sums.append(np.mean(weights * (offsets.sum(axis=0) ** 2 - (offsets**2).sum(axis=0))))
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
    if (factor := bounding_factor(risks, dependence)) and (
        factor.precision is FINE or not dependence._sectors
    ):
        means = ConditionalMeans(factor, risks)
        lower.append(means.lower(facts._replace(lowest=None, limits=NoLimits())))
        if means.has_own_upper_bound:
            upper.append(means.upper(facts._replace(lowest=None)))
    return lower, upper


def _replicate(sums: Array, weights: Array, mean: float) -> Replicate:
    order = np.argsort(sums)
    return Replicate(sums[order], _calibrated(sums, weights, mean)[order])


def _drawn_lowest(runs: Sequence[Replicate], cut: float) -> LowestAtom:
    some = Interval.of([run.masses[run.sums > cut].sum(keepdims=True) for run in runs])
    # A chance that few draws have seen is known only to about their weight.
    chance, error = float(some.centre[0]), float(some.margin[0])
    if sum(np.count_nonzero(run.sums <= cut) for run in runs) < SPARSE:
        error += 10 * max(float(run.masses[0]) for run in runs) / len(runs)
    return LowestAtom(max(1 - chance, 0.0), min(chance, 1.0), error)


def _lowest(
    dependence: Ranked, risks: Marginals, runs: Sequence[Replicate], low: float, seed: int
) -> LowestAtom | None:
    """From the draws, or from the smoother integral that an elliptical copula allows."""
    if math.isinf(low):
        return None
    cdf, sf, errors = np.array([LowestAtom.of(risk) for risk in risks]).T
    if not cdf.all():
        return LowestAtom(0.0, 1.0, float(errors.min()))
    drawn = _drawn_lowest(runs, low + 4 * EPS * len(risks) * float(np.abs(risks.lows).sum()))
    none = isinstance(dependence, Elliptical) and all_below(dependence, Levels(cdf, sf), seed)
    if none and none.margin[0] < drawn.error and abs(none.centre[0] - drawn.cdf) < 2 * drawn.error:
        drawn = LowestAtom(float(none.centre[0]), 1 - float(none.centre[0]), float(none.margin[0]))
    return drawn._replace(error=drawn.error + float(errors.sum()))


def _pooled(runs: Sequence[Replicate], beyond: float) -> tuple[DiscreteRisk, Sampling, int]:
    """The law, its intervals, and the first node with enough draws before it."""
    distinct_sums = (run.sums[run_starts(run.sums)] for run in runs)
    nodes = np.unique(np.concatenate([x[:: len(x) // _NODES + 1] for x in distinct_sums]))
    masses, moments = np.stack([run.pooled(nodes) for run in runs], axis=1)
    values = moments.sum(axis=0) / np.maximum(masses.sum(axis=0), TINY)
    values[1::2] = nodes
    law = from_atoms(values, masses.mean(axis=0))
    sf, above = (np.cumsum(x[:, :0:-1], axis=1)[:, ::-1] for x in (masses, moments))
    if math.isinf(beyond):
        curves = -np.cumsum(moments, axis=1)[:, 1::2] - nodes * sf[:, 1::2]
    else:
        curves = above[:, 1::2] - nodes * sf[:, 1::2] + beyond
    lowest, highest = (np.sort(np.hstack([run.sums[at] for run in runs])) for at in _ENDS)
    end = min(float(highest[-SPARSE]), law._exceeded_with(_DEEPEST))
    count = max(int(np.searchsorted(nodes, end, "right")), 1)
    curve, survival = Interval.of(curves[:, :count]), Interval.of(sf[:, : 2 * count])
    first = min(int(np.searchsorted(nodes, lowest[SPARSE])), count)
    return law, Sampling(nodes[:count], curve, survival, 0.0), first


def simulated_sum(
    dependence: Ranked, risks: Marginals, settings: Settings, facts: Facts
) -> Estimate:
    beyond, simulator = math.inf, Simulator(dependence, risks)
    if not facts.infinite_means[1]:
        beyond = sum(n * float(r._stop_loss(r._isf(np.array([CAP])))[0]) for r, n in risks.distinct)
    drawn = (
        np.hstack([(own.losses.sum(axis=0), own.weights) for own in batches])
        for batches in simulator.replicates(settings.seed, settings.size)
    )
    runs = [_replicate(sums, weights, facts.mean - beyond) for sums, weights in drawn]
    lowest = _lowest(dependence, risks, runs, facts.support[0], settings.seed)
    proven = _proven_bounds(dependence, risks, facts) if math.isfinite(facts.mean) else ()
    marginals = [(risk, risk, count) for risk, count in risks.distinct]
    displaced = Displaced.of(marginals, dependence._traits.rise_together)
    return _law_of(
        runs, beyond, facts._replace(lowest=lowest), settings.seed, risks, proven, displaced
    )


def drawn_sum(
    replicates: Iterable[tuple[Array, Array]],
    beyond: float,
    facts: Facts,
    seed: int,
    terms: Sequence[Risk],
) -> Estimate:
    """From each replicate's sums and weights. The `terms` give the far tail its shape."""
    runs, low = [_replicate(*own, facts.mean - beyond) for own in replicates], facts.support[0]
    lowest = facts.lowest
    if math.isfinite(low):
        lowest = lowest or _drawn_lowest(runs, low + 1e-12 * abs(low))
    return _law_of(runs, beyond, facts._replace(lowest=lowest), seed, terms, (), ())


def _law_of(
    runs: Sequence[Replicate],
    beyond: float,
    facts: Facts,
    seed: int,
    risks: Sequence[Risk],
    proven: Sequence[Sequence[Risk]],
    displaced: tuple[Displaced, ...],
) -> Estimate:
    (law, sampling, first), far = _pooled(runs, beyond), None
    sampling = attrs.evolve(sampling, replicates=Replicates.of(runs, beyond, seed, len(risks)))
    if math.isfinite(facts.mean):
        sampling = attrs.evolve(sampling, missed=abs(law.mean() + beyond - facts.mean))
    # The few largest outcomes give way to a tail. Until then one atom, at its mean, stands for it.
    values, masses, end = law.values, law.probabilities, float(sampling.nodes[-1])
    if has_tail := math.isinf(facts.support[1]) and (mass := law.sf(end)) > 0:
        kept = values <= end
        values = np.append(values[kept], end + (law.stop_loss(end) + beyond) / mass)
        masses = np.append(masses[kept], mass)
    for is_upper, bounds in enumerate(proven):
        for bound in bounds:
            values = held(values, masses, bound, bool(is_upper))
    if has_tail:
        end = float(values[-2])
        far = FarTail.fitted(end, mass, (values[-1] - end) * mass, large_terms(risks, end))
        values[-1] = end
    method = (
        f"quasi-Monte Carlo, {REPLICATES * len(runs[0].sums):,} points, seed {seed}, "
        f"statistical {CONFIDENCE:.1%} bounds"
    )
    body, band = (
        from_atoms(values, masses, Accuracy(Kind.SIMULATED)),
        SampledBand(sampling, first, displaced),
    )
    return fit(body, far, facts, (sampling, *displaced), method, [band])

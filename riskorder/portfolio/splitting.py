"""From a distortion of a group's total to one for each of its risks.

A distortion weighs the total's outcomes. Seen from one risk, those weights fall on its own levels,
which is again a distortion. The risk's share is its certainty equivalent under that one; and if
the risk is itself a total, it passes that distortion on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.factor.shares import split_on_lattices
from riskorder.aggregation.simulation.draws import CAP, replicates
from riskorder.aggregation.weights import Density, price_density
from riskorder.dependence.base import Dependence, Simulation, Table
from riskorder.dependence.events import SharedEvents
from riskorder.dependence.extremes import Comonotonic, Independent, MutuallyExclusive
from riskorder.dependence.factors.base import NoFactor
from riskorder.dependence.joint import JointSample
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.parametric import Parametric
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.atoms import distinct
from riskorder.numerics.lookup import Lookup
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk, has_finite_mean, varying
from riskorder.risks.discrete import DiscreteRisk, tables_of
from riskorder.risks.slices import FINEST, LEVEL_MESH

SHARE_TARGET = 5e-3  # the error of a share, beyond which a warning is due
# Draws are added in rounds of about a second, until three standard errors meet the target.
_DRAWS, _DRAWN_VALUES, _MOST_ROUNDS = 2**19, 2**23, 10
_LOOKUPS = 4_000_000  # of a total's survival function: about a second


def _by_outcomes(risks: Sequence[DiscreteRisk], table: Table, g: Distortion) -> list[Distortion]:
    sums = table.values(risks).sum(axis=1)
    order = np.argsort(sums)
    starts = distinct(sums[order], 1e-13)[1]
    starts = np.arange(len(sums)) if starts is None else starts
    density = price_density(np.add.reduceat(table.masses[order], starts), g)[1]
    weights = table.masses[order] * np.repeat(density, np.diff(starts, append=len(sums)))
    return [
        Derived.of(
            risk._above, np.bincount(at[order], weights, len(risk.values)).astype(np.float64), g
        )
        for risk, at in zip(risks, table.indices.T)
    ]


def _by_simulation(
    dependence: Ranked, risks: Sequence[Risk], density: Density, g: Distortion
) -> list[Distortion]:
    """The mean weight in each cell of a risk's levels is simulated; the cell's mass is known."""
    cuts, above = LEVEL_MESH.logits(), np.r_[1.0, LEVEL_MESH.above, 0.0]
    seen, weighed = np.zeros((2, len(risks), len(cuts) + 1))
    # All the logits of the mesh are multiples of its finest step.
    cell_of = Lookup(cuts[0] - FINEST, FINEST, np.arange(cuts[0] - FINEST, cuts[-1] + 1, FINEST))
    numbers, rough = np.searchsorted(cuts, cell_of.values + FINEST / 2), []
    size = min(_DRAWN_VALUES // len(risks), _DRAWS)
    for seed in range(_MOST_ROUNDS):
        for logits, losses, weights in replicates(dependence, risks, Simulation(seed, size)):
            own = weights * density(losses.sum(axis=1))
            rough.append(own @ losses / (own.sum() or 1.0))
            for i, cells in enumerate(numbers[cell_of.cells(logits.T)[0]]):
                seen[i] += np.bincount(cells, weights, len(cuts) + 1)
                weighed[i] += np.bincount(cells, own, len(cuts) + 1)
        shares = np.abs(np.mean(rough, axis=0))
        # A share near 0 is measured against the usual one.
        errors = (
            3
            * np.std(rough, axis=0)
            / math.sqrt(len(rough))
            / (shares + shares.mean() / 10 + 1e-300)
        )
        if (
            worst := errors.max(where=list(map(has_finite_mean, risks)), initial=0.0)
        ) <= SHARE_TARGET:
            break
    else:
        warn(
            f"under {dependence!r} the shares are simulated, and may be off by {worst:.1%}; a "
            "copula with one factor, or a tree of such, needs no simulation",
            AccuracyWarning,
        )
    parts: list[Distortion] = []
    for counts, sums in zip(seen, weighed):
        live = np.flatnonzero(counts)
        means = np.interp(np.arange(len(counts)), live, sums[live] / counts[live])
        parts.append(Derived.of(above, means * -np.diff(above), g, 1000 * CAP))
    return parts


def _by_mixing(
    mixture: DependenceMixture, risks: Sequence[Risk], density: Density, g: Distortion
) -> list[Distortion]:
    each, shares = [], []
    for dependence, chance in zip(mixture.dependences, mixture.weights):
        total = dependence._total(risks, Simulation())
        above, weights = density.on(total)
        if weights.sum() > 0:
            each.append(split(dependence, risks, total, Derived.of(above, weights, g)))
            shares.append(chance * weights.sum())
    return [Derived.blend(parts, np.array(shares), g) for parts in zip(*each)]


def _by_sample(dependence: Dependence, risks: Sequence[Risk], g: Distortion) -> list[Distortion]:
    warn(
        f"in a mixture, the shares under {dependence!r} come from a plain sample, and may be off "
        "by a few percent",
        AccuracyWarning,
    )
    rows = dependence._sample(risks, _DRAWN_VALUES // len(risks), np.random.default_rng(0))
    sample = JointSample._of_rows(rows, np.full(len(rows), 1 / len(rows)))
    return _by_outcomes(sample.marginals, sample._outcomes, g)


def event_shares(events: SharedEvents, total: Risk, g: Distortion) -> Array:
    """A year that is known to hold an event is any year plus that event (Palm's formula)."""
    (edges, heights), sizes = Density.of(total, g), np.unique(events.event_totals)
    rises = np.diff(heights)
    steps = np.flatnonzero(np.abs(rises) > 1e-9 * heights.max(where=heights < 1e6, initial=1.0))
    if len(sizes) * len(steps) > _LOOKUPS:  # then the weight changes smoothly with the event's size
        ranks = np.linspace(0, 1, _LOOKUPS // len(steps) // 2)
        sizes = np.union1d(np.quantile(sizes, ranks), sizes[-1] * ranks)
    starts = edges[steps] * (1 + 1e-13)
    means = [
        heights[0]
        + total._sf((starts - some[:, None]).ravel()).reshape(len(some), -1) @ rises[steps]
        for some in np.array_split(sizes, len(sizes) // 500 + 1)
    ]
    weights = np.interp(events.event_totals, sizes, np.concatenate(means))
    return np.asarray((events.rates * weights) @ events.losses)


def _when_exclusive(risk: Risk, density: Density, g: Distortion) -> Distortion:
    """With a claim the risk is the total. The rest of the weight falls on its having none."""
    above, weights = density.on(risk)
    none = int(np.argmax(above[1:] < 1)) if risk.cdf(0.0) else 0
    weights[none] += 1 - weights.sum()
    return Derived.of(above, weights, g)


def split(
    dependence: Dependence, risks: Sequence[Risk], total: Risk, g: Distortion
) -> list[Distortion]:
    if isinstance(dependence, Comonotonic) or len(varying(risks)) < 2:
        return [g] * len(risks)
    if (tables := tables_of(risks)) and (table := dependence._table(tables)):
        return _by_outcomes(tables, table, g)
    factor = dependence._factor(len(risks)) if isinstance(dependence, Parametric) else None
    factor = NoFactor() if isinstance(dependence, Independent) else factor
    if factor and (lattices := FactorLattices.of(factor, risks)):
        return split_on_lattices(lattices, g)
    density = Density.of(total, g)
    if isinstance(dependence, DependenceMixture):
        return _by_mixing(dependence, risks, density, g)
    if isinstance(dependence, MutuallyExclusive):
        return [_when_exclusive(risk, density, g) for risk in risks]
    if not isinstance(dependence, Ranked):
        return _by_sample(dependence, risks, g)
    return _by_simulation(dependence, risks, density, g)

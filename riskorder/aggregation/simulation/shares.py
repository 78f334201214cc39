"""Shares by simulation.

The weight on each cell of a risk's levels is simulated. Far out, only its mean is, since the cell's
mass is known. So a share that is made mostly of rare, large losses is as steady as any other.
"""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.simulation.draws import CAP, Simulator
from riskorder.aggregation.weights import SHARE_TARGET, Density
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.errors import AccuracyWarning, warn
from riskorder.risks.base import has_finite_mean
from riskorder.risks.marginals import Marginals

# Draws are added in rounds of half a second, until three standard errors meet the target.
_DRAWS, _DRAWN_VALUES, _MOST_ROUNDS = 2**19, 2**23, 20
# Beyond this tail, a cell has only pushed draws of like weights. Before it, their ratio is biased.
_PUSHED = 1e-4
_MERGED = 4  # cells of the sampler's grid in one of a share's


def simulated_shares(
    dependence: Ranked, risks: Marginals, density: Density, g: Distortion
) -> list[Distortion]:
    simulator, rough = Simulator(dependence, risks), []
    above = np.r_[1.0, simulator.sampler.levels.above[_MERGED:-1:_MERGED], 0.0]
    seen, weighed = np.zeros((2, len(risks), count := len(above) - 1))
    for seed in range(_MOST_ROUNDS):
        for batches in simulator.replicates(seed, min(_DRAWN_VALUES // len(risks), _DRAWS)):
            places, losses, weights = map(np.hstack, zip(*batches))
            own = weights * density(losses.sum(axis=0))
            rough.append(losses @ own / (own.sum() or 1.0))
            for i, cells in enumerate(places.astype(np.int64) // _MERGED):
                seen[i] += np.bincount(cells, weights, count)
                weighed[i] += np.bincount(cells, own, count)
        shares, errors = np.abs(np.mean(rough, axis=0)), np.std(rough, axis=0) / len(rough) ** 0.5
        # A share near 0 is measured against the usual one.
        errors = 3 * errors / (shares + shares.mean() / 10 + 1e-300)
        worst = errors.max(where=list(map(has_finite_mean, risks)), initial=0.0)
        if worst <= SHARE_TARGET:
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
        means = np.interp(np.arange(count), live, sums[live] / counts[live])
        cells = np.where(above[:-1] < _PUSHED, means * -np.diff(above), sums / counts.sum())
        parts.append(Derived.of(above, cells, g, 1000 * CAP))
    return parts

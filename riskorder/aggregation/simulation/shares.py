"""Shares by simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.aggregation.simulation.draws import CAP, replicates
from riskorder.aggregation.weights import SHARE_TARGET, Density
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.lookup import Lookup
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.slices import FINEST, LEVEL_MESH

# Draws are added in rounds of about a second, until three standard errors meet the target.
_DRAWS, _DRAWN_VALUES, _MOST_ROUNDS = 2**19, 2**23, 10


def simulated_shares(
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
        for logits, losses, weights in replicates(dependence, risks, Settings(seed, size)):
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

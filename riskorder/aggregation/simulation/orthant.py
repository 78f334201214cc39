"""The chance that all the risks under an elliptical copula stay below given levels.

Each score is drawn below its threshold given the earlier ones, and the chances of staying there are
multiplied (Genz's separation of variables). That integrand is smooth, so Sobol points give about
1e-7. SciPy has the same method, but returns no error, and for normal laws not every supported
release takes a seed.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from riskorder.aggregation.simulation.intervals import Interval
from riskorder.aggregation.simulation.sequences import REPLICATES
from riskorder.dependence.elliptical import Elliptical
from riskorder.numerics.elliptical import scores
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY

_MOST_RISKS = 40  # which take half a second
_POINTS = 2**13  # in each replicate
_RAREST = 1e-4  # the neighbourhood of a rarer claim would be missed by all the points


def all_below(copula: Elliptical, levels: Levels, seed: int) -> Interval | None:
    from scipy.stats import qmc  # slow to import

    live = np.flatnonzero(levels.above > 0)
    if not 0 < len(live) <= _MOST_RISKS or levels.above[live].min() < _RAREST:
        return None
    live, df = live[np.argsort(-levels.above[live], kind="stable")], copula._df
    root = np.linalg.cholesky(copula._matrix[np.ix_(live, live)] + 1e-9 * np.eye(len(live)))
    thresholds, rng, means = scores(levels.select(live), df), np.random.default_rng(seed), []
    for _ in range(REPLICATES):
        uniforms = qmc.Sobol(len(live), rng=rng).random(_POINTS).T.clip(1e-16)
        scales, normals = np.ones(_POINTS), np.zeros((len(live), _POINTS))
        if math.isfinite(df):
            scales = np.sqrt(2 * special.gammaincinv(df / 2, uniforms[0]) / df)
            uniforms = np.roll(uniforms, -1, axis=0)  # the last score is not needed
        product = np.ones(_POINTS)
        for i, row in enumerate(root):
            chances = special.ndtr((thresholds[i] * scales - row[:i] @ normals[:i]) / row[i])
            normals[i] = special.ndtri(np.maximum(chances * uniforms[i], TINY))
            product *= chances
        means.append(product.mean(keepdims=True))
    return Interval.of(means)

"""How a distorted mean of a total changes with each correlation of an elliptical copula.

To first order the measure changes as E f(S) does, where f has the slope g'(P(S > x)) at x. By
Price's theorem, the derivative of that in the correlation of i and j is the mean of the mixed
second derivative of f(S) in their normal scores. For a t copula the same holds given the common
scale.

Quantiles can jump, so no slope is taken. The scores are written as Z = Y + e, with independent
normal noises e_i of variances v_i that are as large as the matrix allows. Integrating by parts in
e_i and e_j, and pairing each draw with its mirror images, gives

    E[e_i e_j D_ij; e_i > 0, e_j > 0] / (v_i v_j),

where D_ij is the second difference of f(S) when e_i and e_j change sign. That has no bias for any
marginals. For a concave g, f is convex, so no draw adds a negative amount.

For a book in sectors, the same holds of the sectors' totals and their factors.

The draws are those of `importance` or `policies`. Batches are added until three standard errors are
within 2% of the largest derivative. A matrix that is nearly singular is first moved 1% toward the
identity.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from riskorder.aggregation.simulation.draws import Simulator
from riskorder.aggregation.simulation.importance import EllipticalSampler
from riskorder.aggregation.simulation.policies import BookSimulator
from riskorder.aggregation.simulation.sequences import sobol_points
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.occurrence import Occurrence, plain_copula
from riskorder.distortions.base import Distortion
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.elliptical import symmetric_root
from riskorder.numerics.types import Array
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import PolicyColumns

MOST_RISKS = 200  # whose 19,900 pairs take about a minute
_TARGET, _PROMISED = 0.02, 0.03  # of the largest derivative: where to stop, and where to warn
_BATCH, _FIRST, _MOST_VALUES = 2**15, 8, 2**26  # draws in a batch; batches that give the law of S
_BATCH_VALUES = 2**23  # draws times policies in a batch of a book
_LEAST_NOISE = 0.01  # the least eigenvalue, so that the inverse matrix stays tame
_TAILS = special.expit(-np.r_[-9:12:0.02, 12:25:0.2])  # between which f is straight


class _Draws(NamedTuple):
    """A row for each risk, and a column for each draw."""

    sums: Array
    weights: Array
    noises: Array  # where positive, over their variances
    drops: Array  # of each loss, when its noise changes sign


class _Split(NamedTuple):
    """How to draw the independent noises within correlated normal variables."""

    matrix: Array  # which may have been moved toward the identity
    variances: Array
    regression: Array
    root: Array

    @classmethod
    def of(cls, matrix: Array) -> _Split:
        shift = max(_LEAST_NOISE - float(np.linalg.eigvalsh(matrix)[0]), 0.0)
        matrix = (1 - shift) * matrix + shift * np.eye(len(matrix))
        sizes = np.sqrt(np.diag(inverse := np.linalg.inv(matrix)))
        variances = 1 / (sizes**2 * np.linalg.eigvalsh(inverse / np.outer(sizes, sizes))[-1])
        regression = variances[:, None] * inverse
        root = symmetric_root(np.diag(variances) - regression * variances)
        return cls(matrix, variances[:, None], regression, root)

    def noises(self, normals: Array, rng: np.random.Generator) -> Array:
        """Where they are positive."""
        return np.maximum(
            self.regression @ normals + self.root @ rng.standard_normal(normals.shape), 0.0
        )


def risk_draws(copula: Elliptical, risks: Marginals) -> Iterator[_Draws]:
    count, rng = len(risks), np.random.default_rng(0)
    split = _Split.of(copula._matrix)
    simulator = Simulator(copula._with(split.matrix), risks)
    sampler = simulator.sampler
    assert isinstance(sampler, EllipticalSampler)
    while True:
        uniforms = sobol_points(count + 3, _BATCH, rng).T
        normals, scales = sampler.normals(uniforms)
        places, weights = sampler.weighed(normals, scales)
        losses, noises = simulator.losses_at(places), split.noises(normals[1:], rng)
        mirrored = simulator.losses_at(sampler.places(normals[1:] - 2 * noises, scales))
        yield _Draws(losses.sum(axis=0), weights, noises / split.variances, losses - mirrored)


def sector_draws(dependence: Dependence, risks: PolicyColumns) -> Iterator[_Draws]:
    """The sectors take the place of the risks, and their factors that of the scores."""
    copula = plain_copula(dependence)
    assert isinstance(copula, Elliptical) and copula._sectors
    split, rng = _Split.of(copula._sectors.table), np.random.default_rng(0)
    moved: Dependence = copula._with(sectors := attrs.evolve(copula._sectors, table=split.matrix))
    if isinstance(dependence, Occurrence):
        moved = Occurrence._of(moved, dependence._claims)
    book = BookSimulator(risks, moved)
    size = 2 ** int(np.clip(math.log2(_BATCH_VALUES / book.cost), 10, math.log2(_BATCH)))
    while True:
        years = book.years(size, rng)
        noises = split.noises(factors := sectors.directions @ years.factors.normals, rng)
        (losses, mirrored), weights = book.by_sector(years, [factors, factors - 2 * noises])
        yield _Draws(losses.sum(axis=0), weights, noises / split.variances, losses - mirrored)


def _weighing(batches: list[_Draws], g: Distortion, is_concave: bool) -> tuple[Array, Array]:
    """The corners of f, less a straight line so that it is 0 up to the first."""
    sums, weights = (np.concatenate([own[k] for own in batches]) for k in (0, 1))
    order = np.argsort(-sums)
    passed = np.cumsum(weights[order]) / weights.sum()
    points = sums[order][np.searchsorted(passed, _TAILS).clip(max=len(sums) - 1)]
    tails = np.r_[1.0, _TAILS, _TAILS[-1] / 2]
    slopes = np.diff(g(tails)) / np.diff(tails)
    slopes = (np.maximum.accumulate(slopes) if is_concave else slopes) - slopes[0]
    bends = np.flatnonzero(np.abs(np.diff(slopes)) > 1e-9 * (1 + np.abs(slopes[1:])))
    corners = np.append(points[bends], 1e3 * np.abs(sums).max() + 1)
    heights = np.append(0.0, np.cumsum(slopes[bends + 1] * np.diff(corners)))
    # One corner for each tenth by which the slope changes, since they are searched for each draw.
    turns = np.cumsum(np.abs(np.diff(np.arcsinh(slopes)))[bends]) // 0.1
    kept = np.r_[True, np.diff(turns) > 0, True][: len(corners)]
    return corners[kept], heights[kept]


def _estimate(draws: _Draws, corners: Array, heights: Array) -> Array:
    count, live = len(draws.noises), draws.sums > corners[0]
    sums, weights, noises, drops = (own[..., live] for own in draws)
    own, each = np.interp(sums, corners, heights), np.interp(sums - drops, corners, heights)
    slopes = np.zeros((count, count))
    for i in range(count - 1):
        at = np.flatnonzero(noises[i])
        later = slice(i + 1, None), at
        both = np.interp(sums[at] - drops[i, at] - drops[later], corners, heights)
        differences = (own[at] - each[i, at]) - (each[later] - both)
        slopes[i, i + 1 :] = (differences * noises[later]) @ (weights * noises[i])[at]
    return slopes / len(draws.sums)


def correlation_slopes(
    batches: Iterator[_Draws], g: Distortion, is_concave: bool, rise: bool = True
) -> Array:
    """Above the diagonal of a matrix. Unless the losses `rise` with the scores, some may be
    negative."""
    first = list(itertools.islice(batches, _FIRST))
    f, found = _weighing(first, g, is_concave), []
    for batch in itertools.chain(first, batches):
        found.append(_estimate(batch, *f))
        if len(found) >= _FIRST:
            slopes, spread = np.mean(found, axis=0), np.std(found, axis=0, ddof=1).max()
            error = 3 * spread / math.sqrt(len(found)) / (np.abs(slopes).max() or 1.0)
            if error <= _TARGET or len(found) * _BATCH * len(slopes) >= _MOST_VALUES:
                break
    if error > _PROMISED:
        warn(
            f"the sensitivities are simulated, and may be off by {error:.0%} of the largest; those "
            "of a tail value at a lower level are steadier",
            AccuracyWarning,
        )
    return np.asarray(
        np.maximum(slopes, 0.0) if is_concave and rise else slopes
    )  # which is only rounding

"""Draws of normal factors that are shifted toward a book's tail (Glasserman and Li 2005).

The best shift points to where the book's conditional mean is largest, at the distance of the level
in question. A book can have several such directions, one for each sector that can fail alone, and
many levels are asked for. So the draws are a mixture of shifts, by several lengths in each
direction. With a_j the share of the draws that are shifted by m_j, a draw z has the weight
1 / sum of a_j exp(m_j . z - |m_j|^2 / 2). The scale of a t copula is one more normal factor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.aggregation.simulation.importance import log_chi_squares
from riskorder.dependence.sectors import Sectors
from riskorder.numerics.special import normal_density
from riskorder.numerics.types import TINY, Array

# The lengths serve levels from 0.9 to about 1 - 1e-6, and most draws go to 0.999.
_LENGTHS, _SHARES = np.array([1.3, 2.4, 3.3, 4.4]), np.array([0.15, 0.23, 0.38, 0.1])
TAIL_POINT = 3.1  # deviations, at the level 0.999
_MOST_STARTS, _MOST_DIRECTIONS = 64, 16  # each direction costs four exponentials a draw
_MOST_KINDS = 2000  # policies that stand for the book in the search
_ROUNDS = 6  # of moving to the gradient's direction, which settles in three or four


class Factors(NamedTuple):
    """A column for each draw."""

    normals: Array
    scales: Array
    weights: Array


def _scales(df: float, z: Array) -> Array:
    """What the scores are divided by. It falls as z rises."""
    if math.isinf(df):
        return np.ones(len(z))
    return np.maximum(np.exp((log_chi_squares(df)(-z) - math.log(df)) / 2), 1e-150)


class FactorSampler:
    """For policies that pay `sizes` when their scores pass the `thresholds`."""

    def __init__(self, sectors: Sectors, df: float, thresholds: Array, sizes: Array) -> None:
        self.df, self.count = df, sectors.table.shape[1] + 1
        weights = np.abs(sizes) * np.sqrt(special.ndtr(-np.abs(thresholds.clip(-6, 6))))
        at, counts = np.arange(len(sizes)), np.ones(len(sizes))
        if len(sizes) > _MOST_KINDS:
            marks = (np.arange(_MOST_KINDS) + 0.5) / _MOST_KINDS * weights.sum()
            at = (order := np.argsort(sectors.sector))[
                np.searchsorted(np.cumsum(weights[order]), marks)
            ]
            counts = weights.sum() / _MOST_KINDS / weights[at]
        own = sectors.take(at)
        self._noises = np.maximum(own.noises, 0.05)[:, None]  # a step has no gradient to follow
        self._rows = own.scores(np.eye(self.count - 1))
        self._thresholds, self._sizes = thresholds[at, None].clip(-1e100, 1e100), sizes[at] * counts
        directions, lengths, shares = self._directions(own)
        self.tail_point = TAIL_POINT * directions[:, :1]
        self.shifts = np.hstack(
            [np.zeros((self.count, 1)), *(size * lengths * directions for size in _LENGTHS)]
        )
        self.shares = np.append(1 - _SHARES.sum(), np.outer(_SHARES, shares))
        # The first Sobol coordinate, which is the most even, runs along the main direction.
        self.rotation = np.linalg.qr(np.hstack([directions[:, :1], np.eye(self.count)]))[0]

    def _excesses(self, z: Array) -> Array:
        return np.asarray(
            (self._rows @ z[1:] - self._thresholds * _scales(self.df, z[0])) / self._noises
        )

    def mean(self, z: Array) -> Array:
        """About that of the book, given each column of factors."""
        return np.asarray(self._sizes @ special.ndtr(self._excesses(z)))

    def _uphill(self, z: Array) -> Array:
        slopes = (
            self._sizes[:, None] * normal_density(self._excesses(z).clip(-30, 30)) / self._noises
        )
        falls = (_scales(self.df, z[0] - 0.05) - _scales(self.df, z[0] + 0.05)) / 0.1
        gradient = np.vstack(
            [(slopes * self._thresholds).sum(axis=0) * falls, self._rows.T @ slopes]
        )
        gradient /= np.abs(gradient).max(axis=0) + TINY
        gradient[-1] += ~gradient.any(axis=0)
        return np.asarray(gradient / np.linalg.norm(gradient, axis=0))

    def _directions(self, own: Sectors) -> tuple[Array, Array, Array]:
        """Unit columns; how far each must go to match the first; and their shares of the draws."""
        axes = own.directions.T if own.names else np.eye(self.count - 1)
        axes = axes[:, np.argsort(-np.abs(self._sizes) @ np.abs(self._rows @ axes))[:_MOST_STARTS]]
        z = np.pad(np.hstack([axes, -axes]) * TAIL_POINT, ((1, 0), (1, 0)))
        found = [self._uphill(z)]
        for _ in range(_ROUNDS):
            found.append(self._uphill(TAIL_POINT * found[-1]))
        directions, radii = np.hstack([found[-1], found[0]]), TAIL_POINT * np.linspace(1, 2, 11)
        means = np.maximum.accumulate([self.mean(radius * directions) for radius in radii])
        needed = np.array([np.interp(means[0].max(), own, radii) for own in means.T])
        needed[means[0].argmax()] = TAIL_POINT
        kept: list[int] = []
        for j in np.argsort(needed, kind="stable").tolist():
            if all(directions[:, j] @ directions[:, k] < 0.95 for k in kept):
                kept.append(j)
        shares = np.exp((TAIL_POINT**2 - needed[kept] ** 2) / 2)
        count = min(int(np.sum(shares > 0.02)), _MOST_DIRECTIONS)
        kept, shares = kept[:count], shares[:count]
        return directions[:, kept], needed[kept] / TAIL_POINT, shares / shares.sum()

    def draws(self, uniforms: Array) -> Factors:
        """From a row of uniforms for the choice of a shift, and `count` more."""
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], uniforms[0])
        z = self.rotation @ special.ndtri(uniforms[1:]) + self.shifts[:, chosen]
        ratios = np.exp(self.shifts.T @ z - (self.shifts**2).sum(axis=0)[:, None] / 2)
        return Factors(z[1:], _scales(self.df, z[0]), 1 / (self.shares @ ratios))

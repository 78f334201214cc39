"""Draws of years of shared claims.

A year is its number of claims, its largest claim, and the others, which lie below that one. The
first two come from a Sobol sequence. In a quarter of the years each, one of them is drawn evenly in
the logarithm of its tail probability, and the year is weighted back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from riskorder.aggregation.simulation.draws import MAX_SIZE
from riskorder.aggregation.simulation.sequences import (
    REPLICATES,
    pooled_shares,
    replicate_size,
    sobol_points,
)
from riskorder.aggregation.weights import SHARE_TARGET, Density
from riskorder.dependence.shared import SharedClaims
from riskorder.errors import AccuracyWarning, TooLargeError, warn
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array

_USUAL_CLAIMS, _MOST_CLAIMS = 2**24, 2**32  # about two seconds, and ten minutes
_FEWEST, _MOST = 2**13, 2**20  # years, by default
_DEPTH = 16.0  # of the pushed tail probabilities, which reach 1e-7
_PUSHED = 0.25  # of the years for each of two pushes, so that no weight exceeds 2
_BATCH = 2**20  # claims at a time
_SIZES = Levels.from_logits(np.arange(-10, 25, 0.002))  # between which a claim is discretised


class YearSimulator:
    def __init__(self, shared: SharedClaims) -> None:
        every = np.ones(len(shared.terms))
        masses, rows = shared.rows((every, shared.claim_of(every)._quantile(_SIZES)))
        order = np.argsort(-rows.sum(axis=1), kind="stable")
        self.shared, self.rows, self.tails = shared, rows[order], np.cumsum(masses[order])[:-1]

    def replicates(self, seed: int, size: int | None) -> Iterator[tuple[Array, Array]]:
        """The risks in each year, and the years' weights."""
        cost = self.shared.number.mean() * (1 + len(self.shared.terms) / 20) + len(
            self.shared.terms
        )
        size = size or int(np.clip(2 ** round(math.log2(_USUAL_CLAIMS / cost)), _FEWEST, _MOST))
        if size > (most := min(MAX_SIZE, int(_MOST_CLAIMS / cost))):
            raise TooLargeError(
                f"{size:,} years of these claims are past the limit of {most:,}; pass a smaller "
                "size= to total(), or keep to annual terms on two sums"
            )
        rng, each = (np.random.default_rng(seed), replicate_size(size))
        return (self._years(each, rng) for _ in range(REPLICATES))

    def _years(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        selector, *uniforms = sobol_points(3, size, rng)
        is_pushed = selector // _PUSHED == np.arange(2)[:, None]
        tails = np.where(is_pushed, np.exp(-_DEPTH * np.array(uniforms)), uniforms)
        densities = (tails >= math.exp(-_DEPTH)) / (_DEPTH * tails)
        weights = 1 / (1 - 2 * _PUSHED + _PUSHED * densities.sum(axis=0))
        numbers = self.shared.number._isf(tails[0]).astype(np.int64)
        largest = -np.expm1(np.log1p(-tails[1]) / numbers.clip(1))
        sums = self.rows[np.searchsorted(self.tails, largest)] * (numbers > 0)[:, None]
        others = (numbers - 1).clip(0)
        for years in np.array_split(np.arange(size), min(int(others.sum()) // _BATCH + 1, size)):
            floors = np.repeat(largest[years], others[years])
            at = np.searchsorted(self.tails, floors + (1 - floors) * rng.random(len(floors)))
            starts, shape = np.append(0, np.cumsum(others[years])), (len(years), len(self.rows))
            sums[years] += sparse.csr_array((np.ones(len(at)), at, starts), shape) @ self.rows
        return self.shared.applied(sums), weights

    def shares(self, density: Density) -> Array:
        paid, masses = [], []
        for losses, weights in self.replicates(0, None):
            own = weights * density(losses.sum(axis=1))
            paid.append(own @ losses)
            masses.append(own.sum())
        shares, worst = pooled_shares(paid, masses)
        if worst > SHARE_TARGET:
            warn(
                f"the shares are simulated, and may be off by {worst:.1%}; nothing is simulated "
                "with annual terms on two sums alone, or on one beside plain sums",
                AccuracyWarning,
            )
        return shares

"""What the simulations share: their independent Sobol sequences, and the error of a share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from riskorder.numerics.types import TINY, Array

REPLICATES = 16  # enough for their spread to be known to a fifth


def replicate_size(draws: int) -> int:
    """A power of two, at which a Sobol sequence is balanced, so that all have this many draws."""
    return 1 << max(math.ceil(math.log2(draws / REPLICATES)), 6)


def sobol_points(dimensions: int, size: int, rng: np.random.Generator) -> Array:
    """A column for each point. None is 0, so that every quantile is finite."""
    from scipy.stats import qmc  # slow to import

    return np.asarray(qmc.Sobol(dimensions, bits=52, rng=rng).random(size).T.clip(2.0**-53))


def pooled_shares(paid: Sequence[Array], weights: Sequence[Any]) -> tuple[Array, float]:
    """From each replicate's weighted losses and whole weight: the shares, and their worst error.

    That is three standard errors. A share near 0 is measured against the usual one.
    """
    shares = np.sum(paid, axis=0) / np.sum(weights)
    misses = np.array(paid) - np.outer(weights, shares)
    errors = 3 * misses.std(axis=0) * len(weights) ** 0.5 / np.sum(weights)
    sizes = np.abs(shares) + np.abs(shares).sum() / max(len(shares), 1) / 10 + TINY
    return shares, float((errors / sizes).max(initial=0.0))

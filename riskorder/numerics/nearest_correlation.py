"""The correlation matrix that is nearest to a symmetric one, in the Frobenius norm.

It is the projection onto the intersection of two convex sets: the positive semidefinite matrices,
and those with a unit diagonal. Projecting onto each in turn converges to it, provided that what the
first projection last removed is put back before it is applied again (Dykstra's correction). See
Higham (2002), "Computing the nearest correlation matrix". Convergence is linear. The last iterate
is scaled to a unit diagonal, which keeps it semidefinite, so the result is always valid.
"""

from __future__ import annotations

import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.types import Array

_TOLERANCE = 1e-11  # of the diagonal: far below the digits of any published matrix
_MOST_ROUNDS = 2000  # slightly indefinite matrices take a few dozen


def nearest_correlation(matrix: Array) -> Array:
    unit, removed = matrix.copy(), np.zeros_like(matrix)
    np.fill_diagonal(unit, 1.0)
    for _ in range(_MOST_ROUNDS):
        values, vectors = np.linalg.eigh(unit - removed)
        definite = (vectors * values.clip(0)) @ vectors.T
        removed += definite - unit
        unit = definite.copy()
        np.fill_diagonal(unit, 1.0)
        if np.abs(np.diag(definite) - 1).max() < _TOLERANCE:
            sizes = np.sqrt(np.diag(definite))
            unit = ((definite + definite.T) / 2 / np.outer(sizes, sizes)).clip(-1, 1)
            np.fill_diagonal(unit, 1.0)
            return np.asarray(unit)
    raise ConvergenceError(
        "the nearest correlation matrix was not found; check that the entries are correlations"
    )

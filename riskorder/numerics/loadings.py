"""Correlation matrices whose entries off the diagonal are products of loadings."""

import numpy as np

from riskorder.numerics.types import Array


def matrix_of(loadings: Array) -> Array:
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def loadings_of(matrix: Array) -> Array | None:
    """The loadings that give this matrix up to rounding, if there are any."""
    off = matrix - np.eye(len(matrix))
    i, j = np.unravel_index(np.argmax(np.abs(off)), off.shape)
    if not off[i, j]:
        return np.zeros(len(off))
    k = int(np.argmax(np.abs(off[i] * off[j])))
    square = off[i, j] * off[i, k] / off[j, k] if off[i, k] * off[j, k] else abs(off[i, j])
    if square <= 0:
        return None
    loadings = off[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    fits = np.abs(matrix_of(loadings) - matrix).max() <= 1e-14 and np.abs(loadings).max() <= 1
    return loadings * (1 if loadings.sum() >= 0 else -1) if fits else None

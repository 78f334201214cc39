"""A shorter quadrature for one stretch of a total's range.

The factor's nodes are dense enough for the whole conditional law, but one stretch sees little of
that: the nodes whose total lies far above it all give 1, and those far below it differ smoothly.
So a few nodes with new positive weights give the same sums for everything that the stretch can
tell apart (Carathéodory's theorem). Non-negative least squares finds them.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from riskorder.numerics.types import EPS, Array

# A node may gain weight until it makes up a whole sum, but no faint one so much that its rounding
# would show.
_FLOOR = 1e-3
_MARGIN = 10  # what is left of a row adds up over the nodes
_ROUNDING = 32 * EPS  # of a pivot, relative to the largest


def thinned(rows: Array, tolerance: float) -> Array:
    """Factors for the nodes' weights, most of them 0, that keep the sum of each row.

    Each row holds one function at the nodes, times their weights, and is scaled to about 1.
    """
    ones, sizes = np.ones(rows.shape[1]), np.abs(rows).max(axis=0)
    if not len(live := np.flatnonzero(sizes * len(sizes) > tolerance)):
        return ones
    sizes = np.maximum(sizes[live], _FLOOR)
    scaled = rows[:, live] / sizes
    # The rows are nearly dependent. Pivoted Cholesky picks those that span the rest to within the
    # tolerance, and makes them orthonormal.
    gram = scaled @ scaled.T
    least = max(tolerance**2 / _MARGIN, _ROUNDING * gram.diagonal().max(initial=0.0))
    root, pivots, rank, _ = lapack.dpstrf(gram.T, tol=least, lower=1, overwrite_a=1)
    if not 0 < 2 * rank < len(ones):
        return ones
    combinations = linalg.solve_triangular(
        root[:rank, :rank], scaled[pivots[:rank] - 1], lower=True
    )
    factors = np.zeros(len(ones))
    try:
        factors[live] = optimize.nnls(combinations, combinations @ sizes, maxiter=20 * len(live))[0]
    except RuntimeError:  # it did not converge
        return ones
    factors[live] /= sizes
    return factors if np.abs(rows @ (factors - 1)).max() < 5 * tolerance else ones

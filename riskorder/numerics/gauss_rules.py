"""Few points that stand for many: Gauss rules of a discrete measure, and interpolation."""

import numpy as np
from scipy import linalg

from riskorder.numerics.types import Array


def gauss_rule(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """At most `count` nodes and weights with the first 2 * count moments of these sorted ones."""
    if len(points) <= count:
        return points, weights
    centre, radius = (points[-1] + points[0]) / 2, (points[-1] - points[0]) / 2
    x, total = (points - centre) / radius, weights.sum()
    # Lanczos' recurrence, then the eigenvalues of its matrix (Golub and Welsch).
    basis, diagonal, beside = np.zeros((count, len(x))), [], []
    vector = np.sqrt(weights / total)
    for k in range(count):
        basis[k] = vector
        vector = x * vector
        diagonal.append(basis[k] @ vector)
        for _ in range(2):  # once leaves rounding that grows
            vector -= (basis[: k + 1] @ vector) @ basis[: k + 1]
        if k == count - 1 or (size := np.linalg.norm(vector)) < 1e-12:
            break
        beside.append(size)
        vector /= size
    nodes, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return centre + radius * nodes.clip(-1, 1), total * vectors[0] ** 2


def gauss_rules(points: Array, weights: Array, length: Array, count: int) -> tuple[Array, Array]:
    """One such rule for each cell, where `length` rises by at most 1 within a cell."""
    rules = [gauss_rule(points[cell], weights[cell], count) for cell in equal_parts(length)]
    nodes, shares = zip(*rules)
    return np.concatenate(nodes), np.concatenate(shares)


def equal_parts(length: Array) -> list[slice]:
    """The fewest equal stretches of a rising `length` that each span at most 1."""
    cuts = np.linspace(length[0], length[-1], int(length[-1] - length[0]) + 2)[1:-1]
    ends = np.unique(np.r_[0, np.searchsorted(length, cuts), len(length)]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def interpolation(points: Array, count: int) -> tuple[Array, Array]:
    """At most `count` samples, and the matrix that takes a smooth function from them to points.

    SciPy's barycentric interpolator shuffles its nodes at random, and costs more to set up than
    this whole matrix.
    """
    if len(points) <= count:
        return points, np.eye(len(points))
    centre, radius = (points[-1] + points[0]) / 2, (points[-1] - points[0]) / 2
    samples = -np.cos(np.linspace(0, np.pi, count))
    at_samples, at_points = (
        np.polynomial.chebyshev.chebvander(x, count - 1)
        for x in (samples, (points - centre) / radius)
    )
    return centre + radius * samples, at_points @ np.linalg.inv(at_samples)

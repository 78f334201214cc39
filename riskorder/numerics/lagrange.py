"""Interpolation weights, where each point has its own few nodes."""

from __future__ import annotations

import itertools

import numpy as np

from riskorder.numerics.types import Array


def lagrange_weights(nodes: Array, points: Array) -> Array:
    """`nodes` has a row for each point, or one for all. The weights keep the powers of a point."""
    weights = np.ones((len(points), nodes.shape[-1]))
    for i, j in itertools.permutations(range(nodes.shape[-1]), 2):
        weights[:, i] *= (points - nodes[..., j]) / (nodes[..., i] - nodes[..., j])
    return weights

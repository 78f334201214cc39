"""A step function above the true tail, where no engine reaches."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.numerics.atoms import running_sum, tail_sums
from riskorder.numerics.types import Array, Function
from riskorder.risks.approximate.enclosures import beyond_floats


class TailCeiling(NamedTuple):
    """A step function above the true tail, from its first node on."""

    nodes: Array
    heights: Array

    @classmethod
    def of(cls, bound: Function, start: float, width: float, most: float) -> TailCeiling:
        """Steps of 5% in the distance from `start` while they count, then of 20%."""
        near = width * 1.05 ** np.arange(-140.0, 280.0)
        far = np.exp(np.arange(math.log(near[-1]), math.log(1e300), 0.2))
        nodes = np.unique(start + np.concatenate([[0.0], near, far]))
        return cls(nodes, np.minimum.accumulate(np.minimum(bound(nodes), most)))

    def sf(self, x: Array) -> Array:
        return np.asarray(self.heights[np.maximum(np.searchsorted(self.nodes, x, "right") - 1, 0)])

    def isf(self, q: Array) -> Array:
        return np.asarray(
            np.append(self.nodes, math.inf)[np.searchsorted(-self.heights, -q, "right")]
        )

    def area(self, u: Array) -> Array:
        areas = running_sum(np.append(0.0, self.heights[:-1] * np.diff(self.nodes)))
        return np.asarray(np.interp(u, self.nodes, areas))

    def premium(self, d: Array) -> Array:
        areas = tail_sums(np.append(self.heights[:-1] * np.diff(self.nodes), 0.0))
        rest = beyond_floats(self.heights, self.nodes - self.nodes[0])
        return np.asarray(np.interp(d, self.nodes, areas) + rest)

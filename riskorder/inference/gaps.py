"""The gap between two sample curves at every data point, and its bootstrap copies."""

from __future__ import annotations

import abc

import numpy as np

from riskorder.numerics.types import Array, Integers
from riskorder.values import cached_property

MOST_CLASSES = 1000  # of each variable in a joint cdf, whose cells are all visited each time


def _counts(cells: Integers, size: int) -> Array:
    """How often each cell occurs in each row."""
    shifted = cells + size * np.arange(len(cells))[:, None]
    counts = np.bincount(shifted.ravel(), minlength=size * len(cells))
    return np.asarray(counts.reshape(-1, size) / cells.shape[1])


class Gaps(abc.ABC):
    """Positive where the samples contradict the null."""

    points: Array
    observed: Array
    deviation: float  # the largest standard error of a gap

    @abc.abstractmethod
    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        """A row for each of some resamples."""

    def permuted(self, count: int, rng: np.random.Generator) -> Array | None:
        """The same for the values dealt out anew between the samples, where that is needed."""
        return None


class CurveGaps(Gaps):
    """Of survival functions or premiums. Both are straight between the data points."""

    def __init__(self, x: Array, y: Array, premiums: bool, paired: bool) -> None:
        self.points, cells = np.unique(np.append(x, y), return_inverse=True)
        # Counted from the top, so that each curve is a running sum.
        self.cells = np.split(len(self.points) - 1 - cells, [len(x)])
        self.premiums, self.paired = premiums, paired
        self.observed = self._gaps(self.cells[0][None], self.cells[1][None])[0]
        probes = np.quantile(self.points, np.linspace(0, 1, 41))[:, None]
        # In units of the range, whose square can overflow.
        unit = (float(np.ptp(self.points)) or 1.0) if premiums else 1.0
        first, second = (
            np.maximum(own - probes, 0.0) / unit if premiums else 1.0 * (own > probes)
            for own in (x, y)
        )
        variances = first.var(axis=1) / len(x) + second.var(axis=1) / len(y)
        self.deviation = unit * float(
            np.sqrt((first - second).var(axis=1) / len(x) if paired else variances).max()
        )

    def _gaps(self, first: Integers, second: Integers) -> Array:
        return self._curves(_counts(first, len(self.points)) - _counts(second, len(self.points)))

    def _curves(self, masses: Array) -> Array:
        gaps = np.zeros(masses.shape)
        np.cumsum(masses[:, :-1], axis=1, out=gaps[:, 1:])
        if self.premiums:
            gaps[:, 1:] *= np.diff(self.points)[::-1]
            np.cumsum(gaps, axis=1, out=gaps)
        return gaps[:, ::-1]

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        x, y = self.cells
        rows = rng.integers(len(x), size=(count, len(x)))
        return self._gaps(
            x[rows], y[rows if self.paired else rng.integers(len(y), size=(count, len(y)))]
        )

    @cached_property
    def _pool(self) -> tuple[Integers, Array]:
        """The cells of both samples together, and each cell's share of them."""
        pool = np.concatenate(self.cells)
        return pool, _counts(pool[None], len(self.points))

    def permuted(self, count: int, rng: np.random.Generator) -> Array | None:
        x, y = self.cells
        if len(x) == len(y):  # the gaps of equal laws are then symmetric, so the bootstrap will do
            return None
        # Only the smaller sample is drawn, since the other is the rest of the pool.
        (pool, pooled), size = self._pool, min(len(x), len(y))
        rows = np.argpartition(rng.random((count, len(pool))), size, axis=1)[:, :size]
        masses = _counts(pool[rows], len(self.points)) - pooled
        return self._curves(masses * (len(pool) / (len(y) if len(x) == size else -len(x))))


def _classes(values: Array) -> tuple[Array, Integers]:
    edges = np.unique(values)
    if len(edges) > MOST_CLASSES:
        levels = np.arange(1, MOST_CLASSES + 1) / MOST_CLASSES
        edges = np.unique(np.quantile(values, levels, method="inverted_cdf"))
    return edges, np.searchsorted(edges, values)


class QuadrantGaps(Gaps):
    """The product of the marginal cdfs less the joint one, at every pair of values."""

    def __init__(self, x: Array, y: Array) -> None:
        (at_x, rows), (at_y, columns) = _classes(x), _classes(y)
        self.shape, self.cells = (len(at_x), len(at_y)), rows * len(at_y) + columns
        self.points = np.stack(np.meshgrid(at_x, at_y, indexing="ij"), axis=-1).reshape(-1, 2)
        self.is_pooled = not (np.isin(x, at_x).all() and np.isin(y, at_y).all())
        self.observed = self._gaps(self.cells[None])[0]
        self.deviation = 0.25 / np.sqrt(len(x))

    def _gaps(self, cells: Integers) -> Array:
        joint = _counts(cells, self.shape[0] * self.shape[1]).reshape(-1, *self.shape)
        np.cumsum(joint, axis=2, out=joint)
        for row in range(1, self.shape[0]):  # quicker than cumsum across rows
            joint[:, row] += joint[:, row - 1]
        return np.asarray(joint[:, :, -1:] * joint[:, -1:] - joint).reshape(len(cells), -1)

    def resampled(self, count: int, rng: np.random.Generator) -> Array:
        return self._gaps(rng.choice(self.cells, (count, len(self.cells))))

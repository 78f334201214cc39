"""Leave each of many small independent laws out of their sum, by dividing its transform out."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from riskorder.aggregation.fourier import DampedTransform
from riskorder.numerics.spectra import wrapped_fft
from riskorder.numerics.types import Array, Complexes, Integers

_DEPTH = 30.0  # frequencies are followed until the transform is below exp(-30)
_MOST_POINTS, _FEWEST_POINTS = 2**19, 2**10  # a cell is then 0.1% of the top or less
_WORK = 4e7  # atoms times frequencies: about a second
_BATCH = 2**20  # complex numbers at a time: 16 MB


class ColumnSums:
    """Atoms of at least 0, each with the number of its law, capped at `top` and spread."""

    def __init__(self, owners: Integers, values: Array, masses: Array, top: float) -> None:
        self.owners, self.laws = owners, int(owners[-1]) + 1
        self.count = _MOST_POINTS
        while True:
            self._spread(np.minimum(values / top, 1.0) * self.count, masses)
            if len(self.live) * len(values) <= _WORK or self.count <= _FEWEST_POINTS:
                break
            self.count //= 2
        self.spectrum = np.concatenate([each.prod(axis=0) for _, _, each in self._batches()])

    def _spread(self, steps: Array, masses: Array) -> None:
        self.fourier, whole = DampedTransform(self.count), np.floor(steps).astype(np.int64)
        self.points, columns = np.unique(np.append(whole, whole + 1), return_inverse=True)
        shares = np.append(1 - steps + whole, steps - whole)
        atoms, shape = np.tile(np.arange(len(steps)), 2), (len(steps), len(self.points))
        self.sharing = sparse.csr_array((shares, (atoms, columns)), shape)
        owners, spread = np.tile(self.owners, 2), shares * np.tile(masses, 2)
        self.matrix = sparse.csr_array((spread, (owners, columns)), (self.laws, shape[1]))
        # A law's transform is damped by each atom's distance from its heaviest one.
        damped = self.matrix.multiply(np.exp(-self.fourier.rate * self.points)).tocoo()
        chances = damped.data / np.bincount(damped.row, damped.data)[damped.row]
        order = np.lexsort((chances, damped.row))
        heaviest = order[np.cumsum(np.bincount(damped.row)) - 1][damped.row]
        jumps = self.points[damped.col] - self.points[damped.col[heaviest]]
        damping = wrapped_fft(jumps, chances * chances[heaviest], self.fourier.size).real
        self.live = np.flatnonzero(damping[0] - damping < _DEPTH)

    def _batches(self) -> Iterator[tuple[slice, Complexes, Complexes]]:
        """Some frequencies at a time: the transforms of the points, and of the laws."""
        count, size = self.count, _BATCH // max(self.laws, len(self.points)) + 1
        roots = np.exp(-1j * math.pi / count * np.arange(2 * count))
        damping = np.exp(-self.fourier.rate * self.points)[:, None]
        for start in range(0, len(self.live), size):
            some = slice(start, start + size)
            turns = roots[np.outer(self.points, self.live[some]) % (2 * count)] * damping
            yield some, turns, (self.matrix @ turns.view(np.float64)).view(np.complex128)

    def sf(self) -> Array:
        whole = np.zeros(self.count + 1, dtype=np.complex128)
        whole[self.live] = self.spectrum
        return np.asarray(1 - np.cumsum(self.fourier.backward(whole)))

    def given_atoms(self, h: Array) -> Array:
        """E[h(S) given each atom]. From the top on, h is 0."""
        halves = np.where(self.live % self.count == 0, 0.5, 1.0) / self.count
        weights = self.fourier.of_weights(h)[self.live] * self.spectrum * halves
        means = np.zeros(len(self.owners))
        for some, turns, each in self._batches():
            others = (weights[some] / np.where(each == 0, 1.0, each))[self.owners].conj()
            atoms = self.sharing @ turns.view(np.float64)
            means += np.einsum("ij,ij->i", atoms, others.view(np.float64))
        return means

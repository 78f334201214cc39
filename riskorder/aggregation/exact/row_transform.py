"""The tilted generating function of many small independent laws with any atoms.

The laws are multiplied out at the frequencies where the product is not negligible. Where those
are many, few laws leave their likeliest atom, and a short series for each logarithm is cheaper.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse, special

from riskorder.numerics.atoms import ranks_within
from riskorder.numerics.convolution import too_many_atoms
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.special import complex_log1p
from riskorder.numerics.spectra import jump_exponent, rotations
from riskorder.numerics.types import EPS, Array, Complexes, Integers

_MAX_PRODUCTS = 1.5e9  # for one tilt: a few seconds
_FEW_FREQUENCIES = 64  # with so few, no series can be cheaper
_MAX_SERIES_ATOMS = 7  # its terms grow like the degree to this power


class Rows:
    """LawColumns measured from their most likely atoms."""

    def __init__(self, laws: LawColumns) -> None:
        self.size, self.bounds, self.masses = laws.size, laws.bounds.astype(np.int32), laws.masses
        self.sizes = np.diff(self.bounds)
        peaks = np.flatnonzero(
            laws.masses == np.repeat(np.maximum.reduceat(laws.masses, laws.bounds[:-1]), self.sizes)
        )
        self.anchors = peaks[np.searchsorted(peaks, laws.bounds[:-1])].astype(np.int32)
        self.offset = int(laws.values[self.anchors].sum())
        jumps = laws.values - np.repeat(laws.values[self.anchors], self.sizes)
        least = jumps.min()
        if jumps.max() - least < 4 * len(jumps):
            present = np.bincount(jumps - least) > 0
            self.jumps = np.flatnonzero(present) + least
            self.columns = (np.cumsum(present) - 1).astype(np.int32)[jumps - least]
        else:
            self.jumps, self.columns = np.unique(jumps, return_inverse=True)

    def tilt(self, theta: float) -> tuple[float, sparse.csr_array, Array]:
        """The log norm, the tilted masses with a row a law, and those of the anchors."""
        exponents = theta * self.jumps
        if exponents.max() > 600:
            raise too_many_atoms(math.inf)
        # Built from expm1, so that a million rounded norms near 1 do not add up to an error.
        masses = self.masses * np.expm1(exponents)[self.columns]
        growth = np.add.reduceat(masses, self.bounds[:-1])
        np.multiply(self.masses, np.exp(exponents)[self.columns], out=masses)
        masses /= np.repeat(1 + growth, self.sizes)
        matrix = sparse.csr_array(
            (masses, self.columns, self.bounds.astype(self.columns.dtype)),
            (self.size, len(self.jumps)),
        )
        return float(np.log1p(growth).sum()), matrix, masses[self.anchors]


def _log_product(batches: Iterable[Complexes]) -> Complexes:
    """The sum of log(1 + w) over the rows w of all batches."""
    total: Any = 0.0
    for w in batches:
        for _ in range(5):  # products kept as (product - 1) save most of the logarithms
            if len(w) % 2:
                break
            first, second = w[: len(w) // 2], w[len(w) // 2 :]
            w = first * second
            w += first
            w += second
        total = total + np.ascontiguousarray(complex_log1p(w).T).sum(axis=1)
    return np.asarray(total)


def _by_rotations(
    matrix: Any, jumps: Integers, live: Integers, size: int
) -> tuple[Complexes, Array]:
    rates, batch = np.asarray(matrix.sum(axis=0)), max(16, 2**21 // len(jumps))
    logs, errors = [], []
    for start in range(0, len(live), batch):
        turns = rotations(jumps, live[start : start + batch], size)
        rows, real = 32 * max(1, 2**12 // turns.shape[1]), turns.view(np.float64)
        products = (matrix[i : i + rows] @ real for i in range(0, matrix.shape[0], rows))
        logs.append(_log_product(np.asarray(w).view(np.complex128) for w in products))
        errors.append(EPS * (rates @ np.abs(turns)))
    return np.concatenate(logs), np.concatenate(errors)


def _by_fft(matrix: Any, jumps: Integers, live: Integers, size: int) -> tuple[Complexes, Array]:
    moves = matrix.data * (jumps[matrix.indices] != 0)
    wrapped = sparse.csr_array(
        (moves, jumps[matrix.indices] % size, matrix.indptr), (matrix.shape[0], size)
    )
    rows = 2 * max(1, 2**20 // size)
    spectra = (fft.rfft(wrapped[i : i + rows].toarray()) for i in range(0, matrix.shape[0], rows))
    logs = _log_product(np.asarray(s[:, live] - s[:, :1]) for s in spectra)
    return logs, np.full(len(live), EPS * moves.sum())


class TiltedRows(NamedTuple):
    rows: Rows
    matrix: sparse.csr_array
    anchored: Array

    def log_transform(self, live: Integers, size: int) -> tuple[Complexes, Array]:
        """Rows go through their series where that is less work than every live frequency."""
        logs, error = np.zeros(len(live), dtype=np.complex128), np.zeros(len(live))
        matrix, left = self.matrix, np.ones(self.rows.size, dtype=bool)
        if len(live) > _FEW_FREQUENCIES:
            coefficients = np.zeros(size)
            for atoms in range(2, _MAX_SERIES_ATOMS + 1):
                chosen = np.flatnonzero((self.rows.sizes == atoms) & (self.anchored > 0.7))
                if len(chosen) and self._add_series(chosen, atoms, len(live), coefficients):
                    left[chosen] = False
            at = np.flatnonzero(coefficients)
            logs, error = jump_exponent(at, coefficients[at], live, size)
            matrix = matrix[np.flatnonzero(left)]
        if not matrix.nnz:
            return logs, error
        used: Any = slice(None) if left.all() else np.flatnonzero(np.bincount(matrix.indices))
        matrix, jumps = matrix if left.all() else matrix[:, used], self.rows.jumps[used]
        costs = (matrix.nnz + 10 * len(jumps)) * len(live), 8 * matrix.shape[0] * size
        if min(costs) > _MAX_PRODUCTS:
            raise too_many_atoms(min(costs))
        more, doubt = (_by_rotations if costs[0] < costs[1] else _by_fft)(matrix, jumps, live, size)
        return logs + more, error + doubt

    def _add_series(self, chosen: Integers, atoms: int, budget: int, coefficients: Array) -> bool:
        """Add the multinomial series of log(1 + sum of odds * z^jump), if it is short enough."""
        cells = self.rows.bounds[chosen, None] + np.arange(atoms)
        cells = cells[cells != self.rows.anchors[chosen, None]].reshape(len(chosen), -1)
        log_odds = np.log(np.maximum(self.matrix.data[cells], 1e-300) / self.anchored[chosen, None])
        jumps = self.rows.jumps[self.rows.columns[cells]].astype(np.float64)
        rarity = np.log(np.maximum(np.exp(log_odds).sum(axis=1), 1e-300))
        degrees = np.ceil(math.log(1e-16 / len(chosen)) / rarity).astype(np.int64).clip(min=1)
        terms = special.comb(degrees + atoms - 1, atoms - 1)
        if (
            3 * terms.mean() > atoms * budget
            or terms.max() > 1e6
            or terms.sum() > _MAX_PRODUCTS / 10
        ):
            return False
        for degree in np.unique(degrees).tolist():
            powers, factors = _log_series_terms(atoms - 1, degree)
            rows = np.flatnonzero(degrees == degree)
            for batch in np.array_split(rows, len(rows) * len(factors) // 2**20 + 1):
                at = (jumps[batch] @ powers).astype(np.int64) % len(coefficients)
                weights = np.exp(np.maximum(log_odds[batch] @ powers, -700.0)) * factors
                np.add.at(coefficients, at.ravel(), weights.ravel())
        return True


@functools.lru_cache(maxsize=256)
def _log_series_terms(variables: int, degree: int) -> tuple[Array, Array]:
    """Exponents, a column a term, and coefficients of log(1 + x1 + x2 + ...) up to a degree."""
    powers = np.zeros((0, 1))
    for _ in range(variables):
        room = (degree + 1 - powers.sum(axis=0)).astype(np.int64)
        powers = np.vstack([np.repeat(powers, room, axis=1), ranks_within(room)])
    powers = powers[:, 1:]
    total = powers.sum(axis=0)
    sizes = special.factorial(total - 1) / special.factorial(powers).prod(axis=0)
    return powers, -((-1.0) ** total) * sizes

"""A lattice, some of its frequencies, and measures on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import fft, sparse

from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.numerics.lattice import whole_steps
from riskorder.numerics.spectra import wrapped_fft
from riskorder.numerics.types import Array, Complexes, Integers
from riskorder.values import cached_property

# Then 2e-6 of a tail wraps around, and rounding grows by a factor of 700.
DAMPING = 6.5
_MOST_KEPT = 2**22  # complex numbers in a table that is kept: 64 MB
_FFT_COST = 30  # for each point, in multiplications of a dense matrix product


_Result = TypeVar("_Result")


class _Keeping:
    """Many blocks and panels ask for the same tables on one lattice."""

    @cached_property
    def tables(self) -> dict[object, Any]:
        return {}

    def kept(self, make: Callable[..., _Result], *more: Hashable) -> _Result:
        if (make, more) not in self.tables:
            self.tables[make, more] = make(self, *more)
        return cast(_Result, self.tables[make, more])


class Span(SurvivalSums, _Keeping):
    """`count` cells of one `step`, from the point `first`, which is 0 unless there are gains."""

    def __init__(self, step: float, first: int, count: int) -> None:
        super().__init__(count, DAMPING)
        self.step, self.first = step, first

    @classmethod
    def over(cls, low: float, top: float, step: float) -> Span:
        first = math.floor(low / step)
        return cls(step, first, max(math.ceil(top / step - 1e-9) - first, 2))

    @property
    def top(self) -> float:
        return self.step * (self.first + self.count)

    def cell(self, x: float) -> int:
        return int(np.clip(np.floor(x / self.step + 1e-9) - self.first, 0, self.count))

    def bare(self) -> Span:
        """The same without its tables, which can be large."""
        return Span(self.step, self.first, self.count)

    @cached_property
    def whole(self) -> Frequencies:
        return Frequencies(self, np.arange(self.size // 2 + 1))

    @cached_property
    def roots(self) -> Complexes:
        return np.asarray(np.exp(-2j * math.pi / self.size * np.arange(self.size)))


class Frequencies(_Keeping):
    """The `frequencies` of a span at which a transform has not died out."""

    def __init__(self, span: Span, frequencies: Integers) -> None:
        self.span, self.frequencies = span, frequencies
        self.columns = np.arange(len(frequencies))

    @cached_property
    def shift(self) -> Complexes:
        """What turns the transform of a total into that of its cell."""
        return np.asarray(np.exp(-self.span.first * self.span.log_roots(self.frequencies)))

    @cached_property
    def shares(self) -> Array:
        """Each frequency's weight in an inverse transform, which counts its mirror image too."""
        size = self.span.size
        return np.where((self.frequencies == 0) | (2 * self.frequencies == size), 1, 2) / size

    def widened(self, spectra: Complexes, columns: Integers) -> Complexes:
        """With 0 at all the other frequencies. The frequencies are in the last axis."""
        full = np.zeros((*spectra.shape[:-1], self.span.size // 2 + 1), dtype=np.complex128)
        full[..., self.frequencies[columns]] = spectra
        return full

    def survival(self, spectrum: Complexes, mass: float) -> Array:
        """In each cell, of a measure with this transform and this whole mass."""
        full = self.widened(spectrum * self.shift, self.columns)
        return self.span.backward((mass - full) / self.span.drop[:, 0])

    def reading(self, cell: int) -> tuple[float, Complexes]:
        """The pair (a, b) for which one cell's survival is a * mass - b . transform."""
        span, whole = self.span, self.span.whole
        weights = whole.shares * np.exp(-cell * span.log_roots(whole.frequencies)) / span.drop[:, 0]
        return float(weights.real.sum()), weights[self.frequencies] * self.shift


class Measures:
    """Measures on a span, a row each. What lies beyond its length is put there."""

    def __init__(
        self, span: Span, count: int, rows: Integers, places: Array, masses: Array
    ) -> None:
        """A mass between two lattice points is shared between them, keeping its mean."""
        below, fraction = whole_steps(places.clip(-span.count, span.count), 1.0)
        between = np.flatnonzero(fraction)
        points = np.append(below, below[between] + 1).astype(np.int64)
        masses = np.append(masses * (1 - fraction), (masses * fraction)[between])
        is_used = np.bincount(points - (least := points.min())) > 0
        self.span, self.points = span, np.flatnonzero(is_used) + least
        at = np.append(rows, rows[between]), (np.cumsum(is_used) - 1)[points - least]
        damped = masses * np.exp(-span.rate * points)
        self.matrix = sparse.csr_array((damped, at), (count, len(self.points)))

    @cached_property
    def sizes(self) -> Array:
        """The damped mass of each row, which no value of its transform exceeds."""
        return np.asarray(self.matrix @ np.ones(len(self.points)))

    @cached_property
    def _lengths(self) -> Array:
        return np.asarray(self.matrix @ np.abs(self.points))

    def reach(self, frequency: int) -> Array:
        """How far the transform of each law can be from 1, up to this frequency."""
        turned = self._lengths * (2 * math.pi * frequency / self.span.size)
        return np.minimum(turned + np.abs(1 - self.sizes), 1 + self.sizes)

    def _roots(self, band: Frequencies) -> Complexes:
        return np.asarray(self.span.roots[np.outer(self.points, band.frequencies) % self.span.size])

    def _by_roots(self, band: Frequencies) -> bool:
        return len(self.points) * len(band.columns) <= min(_MOST_KEPT, _FFT_COST * self.span.size)

    def _transformed(self, masses: Any, band: Frequencies, columns: Integers) -> Complexes:
        is_sparse = bool(sparse.issparse(masses))
        if is_sparse and 20 * masses.nnz > math.prod(masses.shape):
            masses, is_sparse = masses.toarray(), False
        if self._by_roots(band):
            roots = band.kept(self._roots)
            own = roots if len(columns) == len(band.columns) else roots.take(columns, axis=1)
            return np.asarray(masses @ own.view(np.float64)).view(np.complex128)
        size, at = self.span.size, band.frequencies[columns]
        if is_sparse and masses.nnz * len(at) < 4 * size * masses.shape[0]:
            used = np.unique(masses.indices)
            if len(used) * len(at) <= _MOST_KEPT:
                roots = self.span.roots[np.outer(self.points[used], at) % size]
                return np.asarray(masses[:, used] @ roots.view(np.float64)).view(np.complex128)
        result = np.empty((masses.shape[0], len(at)), dtype=np.complex128)
        for k, row in enumerate(masses.toarray() if is_sparse else masses):
            result[k] = wrapped_fft(self.points, row, size)[at]
        return result

    def _table(self, band: Frequencies) -> Complexes | None:
        is_short = self.matrix.shape[0] * len(band.columns) <= _MOST_KEPT
        return self._transformed(self.matrix, band, band.columns) if is_short else None

    def transforms(self, rows: Integers, band: Frequencies, columns: Integers) -> Complexes:
        if (table := band.kept(self._table)) is None:
            return self._transformed(self.matrix[rows], band, columns)
        own = table[rows]
        return own if len(columns) == len(band.columns) else own.take(columns, axis=1)

    def pooled(self, weights: Array, band: Frequencies, columns: Integers) -> Complexes:
        """The transforms of combinations of the rows, whose weights are a column each."""
        return self._transformed((self.matrix.T @ weights).T, band, columns)

    def paired(self, spectra: Complexes, band: Frequencies, columns: Integers) -> Array:
        """The integral over each row of the functions with these conjugate transforms."""
        size = self.span.size
        if self._by_roots(band):
            roots = band.kept(self._roots).take(columns, axis=1)
            return np.asarray(self.matrix @ (roots @ (spectra * band.shares[columns]).T).real)
        functions = (fft.irfft(band.widened(own.conj(), columns), size) for own in spectra)
        return np.asarray(self.matrix @ np.column_stack([f[self.points % size] for f in functions]))

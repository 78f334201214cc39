"""The discrete Fourier transform of a law that goes on beyond its lattice.

An FFT adds what lies past its end back onto its start. So the masses are first multiplied by
exp(-damping * k / count), and the lattice is padded. What still wraps around is then under
exp(-padding * damping) of the mass beyond the lattice, while undoing the damping magnifies the
rounding by up to exp(damping).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from riskorder.numerics.types import EPS, Array, Complexes, Integers


class DampedTransform:
    """Arrays have a row for each of `count` lattice points, and may have columns.

    By default exp(-14) of the tail wraps around, and the rounding grows to about 1e-13.
    """

    def __init__(self, count: int, damping: float = 7.0, padding: float = 2.0) -> None:
        self.count, self.rate = count, damping / count
        self.size = fft.next_fast_len(math.ceil(padding * count), real=True)
        self.factors = np.linspace(0.0, -damping, count, endpoint=False)
        np.exp(self.factors, out=self.factors)

    @property
    def rounding(self) -> float:
        """Of a result, relative to the sum of the terms."""
        return 1.25 * EPS * math.exp(self.rate * self.count)

    def log_roots(self, frequencies: Integers) -> Complexes:
        """The logarithms of the points z at which a generating function is taken."""
        return np.asarray(-self.rate - 2j * math.pi / self.size * frequencies)

    def _along(self, array: NDArray[Any]) -> Array:
        factors = self.factors[: len(array)]
        return factors if array.ndim == 1 else factors[:, None]

    def forward(self, terms: Array) -> Complexes:
        return np.asarray(fft.rfft(terms * self._along(terms), self.size, axis=0))

    def backward(self, spectrum: Complexes) -> Array:
        terms = fft.irfft(spectrum, self.size, axis=0)[: self.count]
        return np.asarray(terms / self._along(terms))

    def of_weights(self, h: Array) -> Complexes:
        """The transform of a function h of the sum that is 0 from the top on, for `means`."""
        return np.asarray(fft.rfft(h / self._along(h), self.size, axis=0).conj())

    def means(self, product: Complexes) -> Array:
        """E h(k + S) at each point k, from the product of the transforms of h and of S."""
        means = fft.irfft(product.conj(), self.size, axis=0)[: self.count]
        return np.asarray(means * self._along(means))

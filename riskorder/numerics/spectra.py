"""Fourier sums over integer points, accurate at low frequencies."""

import math

import numpy as np
from scipy import fft

from riskorder.numerics.types import EPS, Array, Complexes, Integers

_STRIDE = 8  # measured: more transforms side by side no longer fit the cache


def rotations(indices: Integers, frequencies: Integers, size: int) -> Complexes:
    """exp(-2 pi i k j / size) - 1, a row an index, accurate for small angles."""
    turns = (np.outer(indices % size, frequencies) + size // 2) % size - size // 2
    half = turns * (-math.pi / size)
    sine = np.sin(half)
    return np.asarray(2 * sine * (1j * np.cos(half) - sine))


def wrapped_fft(indices: Integers, weights: Array, size: int) -> Complexes:
    """The real FFT of weights wrapped to this size."""
    return np.asarray(fft.rfft(np.bincount(indices % size, weights, size)))


def jump_exponent(
    indices: Integers, weights: Array, frequencies: Integers, size: int
) -> tuple[Complexes, Array]:
    """The sum of weight * (rotation - 1) at these frequencies, and its absolute error."""
    bulk = float(np.abs(weights).sum())
    if len(indices) * len(frequencies) > (size if bulk < 50 else 4_000_000):
        spectrum = wrapped_fft(indices, weights, size)
        result, error = spectrum[frequencies] - spectrum[0], np.full(len(frequencies), EPS * bulk)
        # The lowest frequencies carry the most weight, so they are worth a direct sum.
        few = 0 if bulk < 50 else min(64, 4_000_000 // len(indices))
    else:
        few = len(frequencies)
        result, error = np.empty(few, dtype=np.complex128), np.empty(few)
    terms = rotations(indices, frequencies[:few], size)
    result[:few], error[:few] = weights @ terms, EPS * (np.abs(weights) @ np.abs(terms))
    return result, error


def sparse_irfft(frequencies: Integers, spectrum: Complexes, size: int) -> Array:
    """The inverse real FFT of a spectrum that is 0 at all other frequencies.

    If those are all low, every eighth point comes from one short transform. SciPy does eight of
    them side by side in a third of the time.
    """
    is_low = not size % _STRIDE and frequencies.max(initial=0) < size // _STRIDE**2
    stride = _STRIDE if is_low else 1
    work = np.zeros((size // stride // 2 + 1, stride), dtype=np.complex128)
    turns = np.exp(2j * math.pi / size * np.outer(frequencies, range(stride))) if is_low else 1.0
    work[frequencies] = spectrum[:, None] / stride * turns
    return np.asarray(fft.irfft(work, size // stride, axis=0).ravel())

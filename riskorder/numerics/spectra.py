"""Fourier sums over integer points, accurate at low frequencies."""

import math

import numpy as np
from scipy import fft

from riskorder.numerics.atoms import pieces_of
from riskorder.numerics.types import EPS, Array, Complexes, Integers

_STRIDES = 64, 32, 16, 8  # measured: fewer transforms side by side gain nothing, nor do more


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


def _stride(frequencies: Integers, size: int) -> int:
    """The most by which a transform can be shortened, and still hold these frequencies."""
    highest = int(frequencies.max(initial=0))
    return next((s for s in _STRIDES if not size % s and highest < size // s // 2), 1)


def sparse_rfft(work: Array, frequencies: Integers) -> Complexes:
    """The real FFT of `work`, which is overwritten, at these frequencies.

    If they are all low, every k-th point goes into one of k short transforms, and the FFT's last
    steps are taken only where they are needed. SciPy does the short ones side by side in half the
    time. Taken in pairs, as real and imaginary parts, they also need no new memory.
    """
    size = len(work)
    if (stride := _stride(frequencies, size)) == 1:
        return np.asarray(fft.rfft(work)[frequencies])
    pairs = fft.fft(work.view(np.complex128).reshape(-1, stride // 2), axis=0, overwrite_x=True)
    spectrum = np.empty(len(frequencies), dtype=np.complex128)
    for piece in pieces_of(len(frequencies), 2 * stride):
        own = frequencies[piece]
        parts = np.array([pairs[own].T, pairs[-own].conj().T])
        while half := parts.shape[1] // 2:
            parts = parts[:, :half] + np.exp(-4j * math.pi * half / size * own) * parts[:, half:]
        even, odd = (parts[0, 0] + parts[1, 0]) / 2, (parts[0, 0] - parts[1, 0]) / 2j
        spectrum[piece] = even + np.exp(-2j * math.pi / size * own) * odd
    return spectrum


def sparse_irfft(frequencies: Integers, spectrum: Complexes, work: Array) -> Array:
    """The steps of `sparse_rfft` in reverse, for a spectrum that is 0 at all other frequencies."""
    size = len(work)
    if (stride := _stride(frequencies, size)) == 1:
        whole = np.zeros(size // 2 + 1, dtype=np.complex128)
        whole[frequencies] = spectrum
        return np.asarray(fft.irfft(whole, size))
    pairs = work.view(np.complex128).reshape(-1, stride // 2)
    pairs[:] = 0.0
    for piece in pieces_of(len(frequencies), 2 * stride):
        own = frequencies[piece]
        even = np.where(own, spectrum[piece], spectrum[piece].real / 2) / stride
        odd = np.exp(2j * math.pi / size * own) * even
        parts = np.array([[even + 1j * odd], [even - 1j * odd]])
        while (half := parts.shape[1]) < stride // 2:
            parts = np.hstack([parts, np.exp(4j * math.pi * half / size * own) * parts])
        pairs[own] += parts[0].T
        pairs[-own] += parts[1].T.conj()
    return np.asarray(fft.ifft(pairs, axis=0, overwrite_x=True).view(np.float64).ravel())

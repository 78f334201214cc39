"""Invert a generating function with relative accuracy far into both tails.

An FFT resolves masses only down to about 1e-16 of the largest. Multiplying the mass at k by
exp(theta * k) moves the peak, so each tilt resolves another stretch of the law. Every mass is
taken from the tilt that knows it best, and the errors are added up rather than assumed.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from riskorder.errors import TooLargeError
from riskorder.numerics.convolution import MAX_LATTICE_POINTS, too_many_atoms
from riskorder.numerics.types import EPS, Array, Complexes, Integers

#: The relative error of tail probabilities, and the absolute error aimed at beyond them.
ROUNDING = 2e-9
FLOOR = 1e-110  # so that probabilities of 1e-100 have ten digits
_DEPTH = 262.0  # -log of the tail mass left out
_STRIDE = 12.0  # Kullback-Leibler distance between neighbouring tilts
_WINDOW = 42.0  # -log of the mass allowed to wrap around
_MAX_TILTS = 80  # to one side; a usual law needs about twenty
_MAX_WINDOW = 2**24  # points, whose FFT takes about 500 MB


class Tilted(Protocol):
    """A law on the integers after tilting."""

    @property
    def log_norm(self) -> float:
        """log E exp(theta * S)."""

    @property
    def mean(self) -> float: ...

    def cumulant(self, t: Array) -> Array:
        """At least log E exp(t * (S - mean))."""

    def transform(self, size: int) -> tuple[Complexes, Array]:
        """The real FFT of the masses wrapped to this size, and its absolute error."""


class LatticeLaw(NamedTuple):
    """Masses whose tail sums are right to a relative `rounding` plus an absolute `floor`."""

    indices: Integers
    masses: Array
    rounding: float
    floor: float
    cdf_floor: float = 0.0  # if the left tail is known less far


def chernoff(cumulant: Callable[[Array], Array], side: int, level: float) -> tuple[float, float]:
    """A distance from the mean beyond which the mass is under exp(-level), and its best tilt."""
    logs = np.linspace(-22.0, 6.0, 11)
    for _ in range(6):
        t = np.exp(logs)
        with np.errstate(all="ignore"):
            distances = np.nan_to_num((cumulant(side * t) + level) / t, nan=np.inf, posinf=np.inf)
        best = int(np.argmin(distances))
        logs = np.linspace(logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)], 9)
    return float(distances[best]), float(t[best])


class _TiltedMasses(NamedTuple):
    start: int
    masses: Array
    noise: float
    theta: float
    log_norm: float
    strides: dict[int, tuple[float, float]]


def _stride(law: Tilted, side: int) -> tuple[float, float]:
    """How far to one side this tilt resolves the law, and the step to the next tilt."""
    distance, step = chernoff(law.cumulant, side, _STRIDE)
    with np.errstate(all="ignore"):
        while not law.cumulant(np.array([side * step]))[0] <= 1.3 * _STRIDE:
            step *= 0.8
    return law.mean + side * distance, step


def _invert(
    tilt: Callable[[float], Tilted], theta: float, low: float, high: float
) -> _TiltedMasses:
    law = tilt(theta)
    start = int(max(low, math.floor(law.mean - chernoff(law.cumulant, -1, _WINDOW)[0])))
    stop = min(high, law.mean + chernoff(law.cumulant, 1, _WINDOW)[0] + 1)
    if not stop - start < _MAX_WINDOW:
        raise too_many_atoms(stop - start)
    count = int(stop) - start + 1
    size = fft.next_fast_len(count + 1, real=True)
    spectrum, error = law.transform(size)
    masses = np.roll(fft.irfft(spectrum, size), -(start % size))[:count]
    noise = 2 * float(error.sum()) / size + 2 * EPS * float(masses.max())
    strides = {side: _stride(law, side) for side in (-1, 1) if side * theta >= 0}
    return _TiltedMasses(start, masses, noise, theta, law.log_norm, strides)


def _walk(
    tilt: Callable[[float], Tilted], first: _TiltedMasses, side: int, ends: tuple[float, float]
) -> tuple[list[_TiltedMasses], float, float]:
    """Windows out to one side, the last point they vouch for, and the mass beyond it."""
    windows, end = [first], ends[side > 0]
    while True:
        window = windows[-1]
        at_end = end - window.start
        if 0 <= at_end < len(window.masses) and window.masses[int(at_end)] > 1e-4:
            return windows[1:], end, 0.0
        edge, step = window.strides[side]
        depth = window.theta * edge - window.log_norm + _STRIDE
        if depth >= _DEPTH or len(windows) > _MAX_TILTS:
            break
        for share in (1.0, 0.75, 0.5):  # a shorter step needs a smaller window
            with contextlib.suppress(TooLargeError):
                windows.append(_invert(tilt, window.theta + side * step * share, *ends))
                break
        else:  # the floor reports how far the walk came
            break
    return windows[1:], edge, math.exp(-depth)


def invert(tilt: Callable[[float], Tilted], low: float, high: float) -> LatticeLaw:
    """The masses of a law on the integers from `low` to `high`, given its tilted forms."""
    first = _invert(tilt, 0.0, low, high)
    left, left_edge, left_lost = _walk(tilt, first, -1, (low, high))
    right, right_edge, right_lost = _walk(tilt, first, 1, (low, high))
    windows = [*left, first, *right]
    start = max(min(w.start for w in windows), math.floor(left_edge))
    stop = min(max(w.start + len(w.masses) for w in windows), math.ceil(right_edge) + 1)
    if stop - start > MAX_LATTICE_POINTS:
        raise too_many_atoms(stop - start)
    masses, errors = np.zeros(stop - start), np.full(stop - start, 1.0)
    while windows:
        w = windows.pop()
        begin, finish = max(w.start, start), min(w.start + len(w.masses), stop)
        if begin < finish:
            scale = np.exp(np.minimum(w.log_norm - w.theta * np.arange(begin, finish), 600.0))
            here = slice(begin - start, finish - start)
            better = w.noise * scale < errors[here]
            np.copyto(errors[here], w.noise * scale, where=better)
            scale *= w.masses[begin - w.start : finish - w.start]
            np.copyto(masses[here], scale, where=better)
    masses[masses <= errors] = 0.0
    floors = []
    for side, lost in ((-1, right_lost), (1, left_lost)):
        doubt = np.cumsum(errors[::side])
        unsure = doubt[doubt > ROUNDING * np.cumsum(masses[::side])]
        floors.append(max(lost, FLOOR, float(unsure.max(initial=0.0))))
    # Survival probabilities are near 1 on the left, where a small absolute error does no harm.
    floor = floors[0] if floors[1] < 1e-10 else max(floors)
    kept = np.flatnonzero(masses)
    return LatticeLaw(kept + start, masses[kept] / masses.sum(), ROUNDING, floor, floors[1])

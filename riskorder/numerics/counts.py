"""Generating functions of claim counts, and of their compound sums on the integers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.errors import TooLargeError
from riskorder.numerics import tilting
from riskorder.numerics.convolution import MAX_WORK, Atoms, add_on_lattice, too_many_atoms
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.special import complex_log1p
from riskorder.numerics.spectra import jump_exponent, wrapped_fft
from riskorder.numerics.tilting import LatticeLaw
from riskorder.numerics.types import EPS, Array, Complexes, Integers


class PanjerCount(NamedTuple):
    """E z^N = (1 - contagion * mean * (z - 1)) ** (-1 / contagion).

    The contagion is 0 for Poisson, 1 / r for negative binomial and -1 / n for binomial counts.
    """

    mean: float
    contagion: float

    @property
    def variance(self) -> float:
        return self.mean * (1 + self.contagion * self.mean)

    def any_of(self, chances: Array) -> Array:
        """The probability that some claim does what each does with these chances."""
        with np.errstate(divide="ignore"):
            return -np.expm1(self.cumulant(np.log1p(-chances)))

    def none_of(self, depths: Array) -> Array:
        """The probability that all claims do what each does with the chances exp(-depths)."""
        return np.exp(self.cumulant(-depths))

    def none_and_any(self, miss: float, hit: float) -> tuple[float, float]:
        """`any_of` at one chance `hit`, after its complement."""
        with np.errstate(divide="ignore"):
            log_miss = np.log1p(-np.array([hit])) if hit < 0.5 else np.log(np.array([miss]))
        log_none = float(self.cumulant(log_miss)[0])
        return math.exp(log_none), -math.expm1(log_none)

    def chance_for(self, probabilities: Array) -> Array:
        """The inverse of `any_of`."""
        with np.errstate(divide="ignore"):
            depth = -np.log1p(-probabilities)
        growth = np.expm1(self.contagion * depth) / self.contagion if self.contagion else depth
        return np.minimum(growth / self.mean, 1.0)

    def cumulant(self, s: Array) -> Array:
        """log E exp(s N)."""
        growth = self.mean * np.expm1(s)
        if not self.contagion:
            return growth
        with np.errstate(divide="ignore"):
            return -np.log1p(np.maximum(-self.contagion * growth, -1.0)) / self.contagion

    def tilted(self, s: float) -> "PanjerCount":
        shrink = 1 - self.contagion * self.mean * math.expm1(s)
        return PanjerCount(self.mean * math.exp(s) / shrink, self.contagion)

    def log_generating(self, w: Complexes) -> Complexes:
        """log E (1 + w)^N."""
        if not self.contagion:
            return self.mean * w
        return -complex_log1p(-self.contagion * self.mean * w) / self.contagion


class TableCount(NamedTuple):
    """Any count with finitely many values."""

    counts: Integers
    masses: Array

    @property
    def mean(self) -> float:
        return float(self.counts @ self.masses)

    def none_and_any(self, miss: float, hit: float) -> tuple[float, float]:
        """The probabilities that no claim, and that some, does what each does with chance `hit`."""
        logs = special.xlog1py(self.counts, -hit) if hit < 0.5 else special.xlogy(self.counts, miss)
        return float(self.masses @ np.exp(logs)), float(self.masses @ -np.expm1(logs))

    def _averaged(self, term: Callable[[float], Array]) -> Array:
        return np.asarray(sum(mass * term(n) for n, mass in zip(self.counts.tolist(), self.masses)))

    def any_of(self, chances: Array) -> Array:
        return np.minimum(self._averaged(lambda n: -np.expm1(special.xlog1py(n, -chances))), 1.0)

    def none_of(self, depths: Array) -> Array:
        return self._averaged(lambda n: np.exp(-n * np.minimum(depths, 1e3)))

    def chance_for(self, probabilities: Array) -> Array:
        return first_past_zero(
            lambda chances, at: self.any_of(chances) - probabilities[at],
            np.minimum(probabilities / self.mean / 2, 1.0),
            np.ones(len(probabilities)),
        )

    def cumulant(self, s: Array) -> Array:
        return np.asarray(special.logsumexp(np.outer(s, self.counts) + np.log(self.masses), axis=1))

    def tilted(self, s: float) -> "TableCount":
        masses = special.softmax(s * (self.counts - round(self.mean)) + np.log(self.masses))
        return TableCount(self.counts[masses > 0], masses[masses > 0])

    def log_generating(self, w: Complexes) -> Complexes:
        counts, masses = (column[self.masses > 1e-22] for column in self)
        logs = complex_log1p(w)
        live = np.flatnonzero(counts[0] * logs.real > -50)
        if (work := 4.0 * len(counts) * len(live)) > MAX_WORK / 4:
            raise too_many_atoms(work)
        z, total = 1 + w[live], np.full(len(live), masses[-1], dtype=np.complex128)
        for gap, mass in zip(np.diff(counts)[::-1], masses[-2::-1]):
            total *= z if gap == 1 else np.exp(gap * logs[live])
            total += mass
        logs *= counts[0]
        logs[live] += complex_log1p(total - 1)
        return logs


Count = PanjerCount | TableCount


class _TiltedCompound(NamedTuple):
    log_norm: float
    number: Count
    indices: Integers
    masses: Array

    @property
    def mean(self) -> float:
        return self.number.mean * float(self.indices @ self.masses)

    def cumulant(self, t: Array) -> Array:
        logs = np.outer(t, self.indices) + np.log(self.masses)
        peak = logs.max(axis=1)
        claim = peak + np.log(np.exp(logs - peak[:, None]).sum(axis=1))
        # The margin covers rounding, which a tiny t would otherwise magnify.
        return self.number.cumulant(claim + 8 * EPS) - t * self.mean

    def transform(self, size: int) -> tuple[Complexes, Array]:
        rough = wrapped_fft(self.indices, self.masses, size) - 1
        logs = self.number.log_generating(rough)
        live = np.flatnonzero(logs.real > -41)
        # A large count magnifies the claim's rounding, so the live frequencies are redone.
        scale = max(self.number.mean, 1.0)
        w, error = jump_exponent(self.indices, self.masses * scale, live, size)
        spectrum = np.zeros(len(rough), dtype=np.complex128)
        spectrum[live] = np.exp(self.number.log_generating(w / scale))
        slope = np.abs(spectrum[live])
        if isinstance(self.number, PanjerCount) and self.number.contagion > 0:
            slope = slope / np.abs(1 - self.number.contagion * w)
        return spectrum, slope * error + 2 * EPS * np.abs(spectrum[live])


def compound_by_tilting(count: Count, claim: Atoms, low: float, high: float) -> LatticeLaw:
    """The law of the sum of `count` claims, which lies between `low` and `high`."""
    indices, masses = claim

    def tilt(theta: float) -> _TiltedCompound:
        logs = theta * indices + np.log(masses)
        growth = float(special.logsumexp(logs))
        if abs(growth) > 600:
            raise TooLargeError("the tilt overflows")
        if abs(growth) < 0.5 and np.abs(theta * indices).max() < 600:
            growth = math.log1p(float(masses @ np.expm1(theta * indices)))
        tilted = np.exp(logs - growth)
        log_norm = float(count.cumulant(np.array([growth]))[0])
        return _TiltedCompound(
            log_norm, count.tilted(growth), indices[tilted > 0], tilted[tilted > 0]
        )

    return tilting.invert(tilt, low, high)


def compound_directly(count: TableCount, claim: Atoms, least: float, budget: float) -> Atoms:
    """The same by Horner's rule, as long as the work stays within the budget."""
    masses_by_count = dict(zip(count.counts.tolist(), count.masses.tolist()))
    most = int(count.counts[-1])
    indices, masses = np.zeros(1, dtype=np.int64), count.masses[-1:]
    for n in range(most - 1, -1, -1):
        (indices, masses), work = add_on_lattice((indices, masses), claim, least)
        budget -= work + 50_000
        if budget < n * (work + 50_000):
            raise too_many_atoms(most * work)
        if mass := masses_by_count.get(n):
            at = int(np.searchsorted(indices, 0))
            if at < len(indices) and indices[at] == 0:
                masses[at] += mass
            else:
                indices, masses = np.insert(indices, at, 0), np.insert(masses, at, mass)
    return indices, masses

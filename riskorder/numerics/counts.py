"""Generating functions of claim counts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.numerics.convolution import MAX_WORK, too_many_atoms
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.special import complex_log1p
from riskorder.numerics.types import Array, Complexes, Integers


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

    def others(self) -> "PanjerCount":
        """The number of further claims in the year of a claim that is picked at random."""
        growth = 1 + self.contagion
        return PanjerCount(self.mean * growth, self.contagion / growth if growth else 0.0)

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

    def others(self) -> "TableCount":
        some = self.counts > 0
        return TableCount(self.counts[some] - 1, (self.counts * self.masses)[some] / self.mean)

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

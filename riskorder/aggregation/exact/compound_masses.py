"""The masses of a random number of claims on the integers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.aggregation.exact import tilting
from riskorder.aggregation.exact.tilting import LatticeLaw
from riskorder.errors import TooLargeError
from riskorder.numerics.convolution import Atoms, add_on_lattice, too_many_atoms
from riskorder.numerics.counts import Count, PanjerCount, TableCount
from riskorder.numerics.spectra import jump_exponent, wrapped_fft
from riskorder.numerics.types import EPS, Array, Complexes, Integers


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

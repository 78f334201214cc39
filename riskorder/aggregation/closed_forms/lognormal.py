"""Lognormal risks, given the normal factor of a Gaussian copula.

With the loading r, exp(s W) given the factor z is exp(s r z) times a lognormal risk whose logarithm
has the deviation s sqrt(1 - r^2).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.normal import NormalFactor
from riskorder.numerics.types import Array
from riskorder.risks.base import is_a
from riskorder.risks.equality import as_affine
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.marginals import Marginals


class ConditionalLognormals(NamedTuple):
    """The total is the `shift` plus risks whose `means` grow with exp(slopes * z)."""

    shift: float
    means: Array
    slopes: Array
    unit: float  # the factor's states in one deviation of z
    deviations: Array  # of the logarithms given z, negative for a risk that falls with its own

    @classmethod
    def of(cls, risks: Marginals, factor: Factor) -> ConditionalLognormals | None:
        if not (isinstance(factor, NormalFactor) and math.isinf(factor.df) and risks.separate):
            return None
        rows = []
        for unit, shift, scale in map(as_affine, risks):
            if not is_a(unit, Lognormal):
                return None
            rows.append((shift, scale * unit.mean(), math.copysign(unit.sigma, scale)))
        (shifts, means, sigmas), loadings = np.array(rows).T, factor.loadings
        deviations = sigmas * np.sqrt(1 - loadings**2)
        return cls(math.fsum(shifts), means, sigmas * loadings, factor._unit or 1.0, deviations)

    def _each(self, states: Array) -> Array:
        z = states / self.unit
        return np.asarray(self.means * np.exp(np.outer(z, self.slopes) - self.slopes**2 / 2))

    def mean(self, states: Array) -> Array:
        """Of the total."""
        return np.asarray(self.shift + self._each(states).sum(axis=1))

    def comonotonic(self, states: Array, tails: Array) -> Array:
        """The comonotonic sum's mean between falling tail probabilities: a row for each state."""
        beyond = special.ndtr(self.deviations[:, None] + special.ndtri(tails))
        return np.asarray(self.shift + self._each(states) @ (np.diff(beyond) / np.diff(tails)))

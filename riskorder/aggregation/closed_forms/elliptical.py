"""Risks that are jointly normal, or jointly Student t.

Such risks are X_i = m_i + s_i T_i, where the T_i are standard with correlations R. Their total is
m + s T with s^2 = s' R s, and E(X_i given the total) is linear in it, with the slope
s_i (R s)_i / s^2.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.extremes import Comonotonic, Countermonotonic, Independent
from riskorder.numerics.types import EPS, Array
from riskorder.risks.base import Risk, is_a, is_constant
from riskorder.risks.discrete import constant
from riskorder.risks.equality import as_affine
from riskorder.risks.families.normal import Normal
from riskorder.risks.marginals import Marginals
from riskorder.risks.scipy.student import Student


class JointlyElliptical(NamedTuple):
    """`squares` add up to s^2. They are kept apart, since their sizes give its rounding."""

    df: float  # infinite for normal risks
    locations: Array
    scales: Array
    projections: Array  # R s
    squares: Array

    @classmethod
    def of(cls, marginals: Marginals, dependence: Dependence) -> JointlyElliptical | None:
        df = dependence._df if isinstance(dependence, Elliptical) else math.inf
        parameters = []
        for risk in marginals.separate:
            if not (own := _location_and_scale(risk, df)):
                return None
            parameters.append(own)
        if not parameters:
            return None
        locations, scales = np.array(parameters).T
        terms = _quadratic_form(scales, dependence)
        return terms and cls(df, locations, scales, *terms)

    @property
    def squared_scale(self) -> float:
        return math.fsum(self.squares)

    @property
    def rounding(self) -> float:
        """The absolute error of `squared_scale`."""
        return 2 * EPS * float(np.abs(self.squares).sum())

    def total(self) -> Risk | None:
        """None if so much cancels that the scale has lost more than two digits."""
        location, square = math.fsum(self.locations), self.squared_scale
        if self.rounding > 200 * EPS * square:
            return None
        if not square:
            return constant(location)
        unit = Normal(0, 1) if math.isinf(self.df) else Student(self.df)
        return unit._moved(location, math.sqrt(square))

    def correlations(self) -> Array:
        """Of each risk's score with the total's."""
        scale = math.sqrt(self.squared_scale)
        return (self.projections / scale).clip(-1, 1) if scale else np.zeros(len(self.scales))


def _location_and_scale(risk: Risk, df: float) -> tuple[float, float] | None:
    """A total that is itself such a sum counts as its formula, so a tree of them is recognised."""
    if is_constant(risk):
        return risk.support()[0], 0.0
    law = risk._stands_for()
    if math.isinf(df):
        return (law.location, law.scale) if is_a(law, Normal) else None
    unit, location, scale = as_affine(law)
    # With df <= 1 there is no mean, which an estimate's atoms could keep.
    return (location, abs(scale)) if is_a(unit, Student) and unit.df == df > 1 else None


def _quadratic_form(scales: Array, dependence: Dependence) -> tuple[Array, Array] | None:
    """R s, and terms that add up to s' R s. Wherever it can be done, none of them is negative."""
    if isinstance(dependence, Elliptical) and dependence._has_matrix:
        matrix = dependence._matrix
        if len(scales) > 2 or matrix[0, 1] >= 0:
            return matrix @ scales, (np.outer(scales, scales) * matrix).ravel()
        squares = (scales[0] - scales[1]) ** 2, 2 * scales.prod() * (1 + matrix[0, 1])
        return matrix @ scales, np.array(squares)
    if isinstance(dependence, Elliptical) and (sectors := dependence._sectors):
        own, shared = scales**2 * (1 - sectors.explained), sectors.pooled(scales) ** 2
        return sectors.times(scales), np.append(own, shared)
    if isinstance(dependence, Countermonotonic):
        loadings = np.array([1.0, -1.0])
    elif isinstance(dependence, Independent | Comonotonic):
        loadings = np.full(len(scales), float(isinstance(dependence, Comonotonic)))
    else:
        return None
    common, own = math.fsum(scales * loadings), scales * (1 - loadings) * (1 + loadings)
    return loadings * common + own, np.append(scales * own, common**2)

"""Copulas: dependences with a parameter, for any marginals.

Totals are deterministic, except under a correlation matrix that has more than one factor.
"""

from riskorder.dependence.archimedean import Clayton, Frank, Gumbel
from riskorder.dependence.elliptical import Gaussian, StudentT

__all__ = ["Clayton", "Frank", "Gaussian", "Gumbel", "StudentT"]

"""Copulas: dependences with a parameter, for any marginals.

Totals are deterministic wherever the copula has one factor to condition on, or joins only a pair.
"""

from riskorder.dependence.archimedean import Clayton, Frank, Gumbel
from riskorder.dependence.elliptical import Gaussian, StudentT

__all__ = ["Clayton", "Frank", "Gaussian", "Gumbel", "StudentT"]

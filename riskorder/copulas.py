"""Copulas: dependences with a parameter, for any marginals.

A pair's total is deterministic. The total of a larger group is simulated, and says so.
"""

from riskorder.dependence.archimedean import Clayton, Frank, Gumbel
from riskorder.dependence.elliptical import Gaussian, StudentT

__all__ = ["Clayton", "Frank", "Gaussian", "Gumbel", "StudentT"]

"""Figures. Each function draws on the Axes given, or on a new one, and returns it.

They need matplotlib, the ``plot`` extra, which is imported only when a figure is drawn.
"""

from riskorder.plot.classes import bounds, narrowing
from riskorder.plot.curves import comparison, exceedance, stop_loss
from riskorder.plot.diagram import hasse
from riskorder.plot.leaders import riskiest_by_level
from riskorder.plot.pairs import dependence
from riskorder.plot.weights import distortions

__all__ = [
    "bounds",
    "comparison",
    "dependence",
    "distortions",
    "exceedance",
    "hasse",
    "narrowing",
    "riskiest_by_level",
    "stop_loss",
]

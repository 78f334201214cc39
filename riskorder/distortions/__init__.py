"""Distortions: functions of survival probabilities that describe an attitude to risk."""

from riskorder.distortions.base import Distortion
from riskorder.distortions.calibration import calibrate
from riskorder.distortions.custom import Custom
from riskorder.distortions.mixture import Mixture
from riskorder.distortions.piecewise import PiecewiseLinear, TailValueAtRisk, ValueAtRisk
from riskorder.distortions.smooth import (
    Beta,
    DualPower,
    Exponential,
    Gini,
    ProportionalHazard,
    Wang,
)

__all__ = [
    "Beta",
    "Custom",
    "Distortion",
    "DualPower",
    "Exponential",
    "Gini",
    "Mixture",
    "PiecewiseLinear",
    "ProportionalHazard",
    "TailValueAtRisk",
    "ValueAtRisk",
    "Wang",
    "calibrate",
]

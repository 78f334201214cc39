"""When two risks are known to have one law."""

import numpy as np

from riskorder.risks.approximation import Approximation, origin_of
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, is_table
from riskorder.risks.mixture import tabulated


def _underlying(risk: Risk) -> Risk:
    """A single risk put on a lattice still stands for that risk."""
    origin = origin_of(risk, "independent")
    return _underlying(origin.parts[0]) if origin and len(origin.parts) == 1 else tabulated(risk)


def same_law(a: Risk, b: Risk) -> bool:
    """Whether the laws are equal up to rounding. False only means that this is not known."""
    if a is b:
        return True
    a, b = _underlying(a), _underlying(b)
    if isinstance(a, DiscreteRisk) and isinstance(b, DiscreteRisk) and is_table(a) and is_table(b):
        if len(a.values) != len(b.values):
            return False
        slack = a._accuracy.slack(a.values) + b._accuracy.slack(b.values)
        rounding = 4 * (a._accuracy.rounding + b._accuracy.rounding)
        return bool((np.abs(a.values - b.values) <= slack).all()) and all(
            (np.abs(first - second) <= rounding * first).all()
            for first, second in ((a._above, b._above), (a._below, b._below))
        )
    if isinstance(a, Approximation) and isinstance(b, Approximation):
        # Two laws can share an approximation, so its atoms alone prove nothing.
        if a._origin and b._origin and a._origin.kind == b._origin.kind != "dependent":
            first, second = a._origin.parts, b._origin.parts
            if a._origin.kind == "count":
                return bool(first == second)
            return len(first) == len(second) and all(map(same_law, first, second))
        return False
    return not a._accuracy.coarse and bool(a == b)

"""When two risks are known to have one law."""

import numpy as np

from riskorder.numerics.ties import tie
from riskorder.risks.base import Risk, is_a
from riskorder.risks.computed import node_of, tabulated
from riskorder.risks.discrete import DiscreteRisk, is_table
from riskorder.risks.families.base import Family
from riskorder.risks.transforms.affine import Affine


def _same_table(a: DiscreteRisk, b: DiscreteRisk) -> bool:
    if len(a.values) != len(b.values):
        return False
    slack = a._accuracy.slack(a.values) + b._accuracy.slack(b.values)
    rounding = 4 * (a._accuracy.rounding + b._accuracy.rounding)
    return bool((np.abs(a.values - b.values) <= slack).all()) and all(
        (np.abs(first - second) <= rounding * first).all()
        for first, second in ((a._above, b._above), (a._below, b._below))
    )


def same_law(a: Risk, b: Risk) -> bool:
    """Whether the laws are equal up to rounding. False only means that this is not known.

    Two laws can share an approximation, so nodes are compared by their parts, never their atoms.
    """
    if a is b:
        return True
    a, b = (node_of(tabulated(risk._stands_for())) for risk in (a, b))
    if is_table(a) and is_table(b):
        return _same_table(a, b)
    if is_a(a, Family) and is_a(b, Family):
        return a._ties_with(b)
    if type(a) is not type(b) or len(a._parts) != len(b._parts):
        return False
    if a._recipe is None and not a._parts:
        return bool(a == b)
    return _same_recipe(a._recipe, b._recipe) and all(map(same_law, a._parts, b._parts))


def _same_recipe(first: object, second: object) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same_recipe, first, second))
    if isinstance(first, float | np.ndarray) and isinstance(second, float | np.ndarray):
        return np.shape(first) == np.shape(second) and bool(np.all(tie(first, second)))
    return bool(first == second)


def as_affine(risk: Risk) -> tuple[Risk, float, float]:
    """A risk, a shift and a scale that give this one. A law's own parameters count too."""
    risk, shift, scale = node_of(risk), 0.0, 1.0
    if isinstance(risk, Affine):
        shift, scale, risk = risk.shift, risk.scale, risk.base
    unit, start, size = (risk, 0.0, 1.0) if risk._redefines else risk._as_unit()
    return unit, shift + scale * start, scale * size

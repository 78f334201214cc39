"""Independent normal risks add up to a normal one, and gamma risks of one scale to a gamma."""

from __future__ import annotations

import math
from collections.abc import Sequence

from riskorder.aggregation.closed_forms.elliptical import JointlyElliptical
from riskorder.dependence.extremes import Independent
from riskorder.risks.base import Risk
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.normal import Normal
from riskorder.risks.marginals import Marginals
from riskorder.risks.transforms.affine import Affine


def merged_families(risks: Sequence[Risk]) -> tuple[float, list[Risk]]:
    """A constant and fewer independent risks with the same sum."""
    shift, others, normals = 0.0, [], []
    gammas: dict[float, list[Gamma | Exponential]] = {}
    for risk in risks:
        if isinstance(risk, Affine) and risk.scale == 1:
            shift, risk = shift + risk.shift, risk.base
        if risk._redefines:
            others.append(risk)
        elif isinstance(risk, Gamma | Exponential):
            gammas.setdefault(risk.scale, []).append(risk)
        elif isinstance(risk, Normal):
            normals.append(risk)
        else:
            others.append(risk)
    for scale, group in gammas.items():
        shape = math.fsum(risk.shape if isinstance(risk, Gamma) else 1 for risk in group)
        others.append(Gamma(shape, scale) if len(group) > 1 else group[0])
    if joint := JointlyElliptical.of(Marginals.of(normals), Independent()):
        others += filter(None, [joint.total()])
    return shift, others

"""Draws from the risks of a portfolio."""

from __future__ import annotations

import numpy as np

from riskorder.numerics.types import Array
from riskorder.portfolio.grouping import Grouping, risks_of
from riskorder.risks.marginals import Marginals


def sample(marginals: Marginals, grouping: Grouping, size: int, rng: np.random.Generator) -> Array:
    uniforms = rng.random((size, len(marginals)))[:, grouping.leaders]
    draws = marginals.losses(uniforms)
    for group in grouping.linked:
        draws[:, group.members] = group.dependence._sample(risks_of(marginals, group), size, rng)
    return draws

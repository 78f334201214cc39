"""Covariances of risks that are functions of one common level."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import flat, gauss_cells, integrate
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.fallbacks import levels_around

_DEPTH = 660.0  # the last logit at which tail probabilities keep their digits
_MAX_JUMPS = 2000  # each ends a cell of an adaptive integral


def jump_levels(risk: Risk) -> Levels:
    """The levels around a risk's kinks. Of an approximate law's atoms only the heavy ones count."""
    if not risk._accuracy.enclosed or len(risk._kinks()) <= _MAX_JUMPS:
        return risk._at_kinks
    return levels_around(risk, np.unique(risk._quantile(Levels.from_logits(np.r_[-15:15:0.05]))))


def comonotonic_covariances(risks: Sequence[Risk]) -> float:
    """The sum of the covariances of all pairs, as an integral over the logit of the level."""
    means = [risk.mean() for risk in risks]

    def products(z: Array) -> Array:
        levels = Levels.from_logits(z)
        root, (earlier, total) = np.sqrt(levels.below * levels.above), np.zeros((2, len(z)))
        for risk, mean in zip(risks, means):
            offset = root * (np.clip(risk._quantile(levels), -1e300, 1e300) - mean)
            total, earlier = total + earlier * offset, earlier + offset
        return np.asarray(total)

    jumps = np.concatenate([jump_levels(risk).logits() for risk in risks])
    outwards = np.r_[0:40:1.0, 40 : _DEPTH + 1 : 10]
    edges = np.unique(np.clip(np.r_[-outwards, outwards, jumps], -_DEPTH, _DEPTH))
    if len(edges) > 10 * _MAX_JUMPS or any(risk._accuracy.enclosed for risk in risks):
        fine = np.r_[0:15:0.002, 15:_DEPTH:0.05]  # too many steps to refine
        total = float(gauss_cells(products, np.unique(np.r_[edges, -fine, fine])).sum())
    else:
        size = float(np.abs(products(edges)).max())
        total = float(integrate(flat(products), edges[:-1], edges[1:], atol=1e-13 * size)[0].sum())
    # Power tails go on falling at the same rate.
    for before, last in products(np.outer([-1, 1], [_DEPTH - 10, _DEPTH]).ravel()).reshape(2, 2):
        if last and before / last > 1:
            total += 10 * last / math.log(before / last)
    return total

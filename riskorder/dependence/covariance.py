"""Covariances of pairs that are not tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from riskorder.numerics.elliptical import scores
from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import flat, integrate
from riskorder.numerics.special import normal_density
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk

if TYPE_CHECKING:
    from riskorder.dependence.base import Dependence


def _at_scores(risk: Risk, z: Array) -> Array:
    return risk._quantile(Levels(special.ndtr(z), special.ndtr(-z)))


def monotone_covariance(x: Risk, y: Risk, sign: int) -> float:
    """The covariance when Y moves with X (sign 1) or against it (-1), over normal scores."""
    mean_x, mean_y = x.mean(), y.mean()

    def product(z: Array) -> Array:
        return (_at_scores(x, z) - mean_x) * normal_density(z) * (_at_scores(y, sign * z) - mean_y)

    jumps = [scores(x._levels(x._kinks())), sign * scores(y._levels(y._kinks()))]
    edges = np.unique(np.clip(np.concatenate([np.arange(-36.0, 37.0), *jumps]), -36, 36))
    size = np.abs(product(edges)).max()
    return float(integrate(flat(product), edges[:-1], edges[1:], atol=1e-12 * size)[0].sum())


def _nodes(risk: Risk) -> tuple[Array, Array]:
    """Points and weights that integrate functions of the risk's cdf over its range."""
    kinks = risk._kinks()
    if isinstance(risk, DiscreteRisk) and len(kinks) <= 3000:
        return kinks[:-1], np.diff(kinks)
    z = np.r_[np.arange(-12, -4, 0.5), np.arange(-4, 4, 0.25), np.arange(4, 12.1, 0.5)]
    edges = np.unique(np.append(_at_scores(risk, z), kinks if len(kinks) <= 200 else []))
    nodes, weights = special.roots_sh_legendre(7)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def hoeffding(dependence: Dependence, x: Risk, y: Risk) -> float:
    """The integral of H - FG over the plane: Dhaene and Goovaerts (1996), Lemma 1."""
    (at_x, weights_x), (at_y, weights_y) = _nodes(x), _nodes(y)
    return float(weights_x @ departure(dependence._quadrant_grid(x, y, at_x, at_y)) @ weights_y)


def departure(quadrants: Array) -> Array:
    """H - FG from the four quadrants, in a form that does not cancel in the tails."""
    low_low, low_high, high_low, high_high = quadrants
    return np.asarray(low_low * high_high - low_high * high_low)

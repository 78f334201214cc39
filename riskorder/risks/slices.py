"""A risk cut into thin layers, each with its width and its mean level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import is_derived
from riskorder.numerics.atoms import cell_ends
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import table_of

# Logits. Between these, a smooth function of the level is straight to within about 1e-5 down to
# tails of 4e-8, and 4e-4 beyond.
FINEST = 0.0125
_LOGITS = np.r_[-25:-8:0.2, -8:-2:0.025, -2:17:FINEST, 17:32:0.1]
LEVEL_MESH = Levels.from_logits(_LOGITS)
_WHOLE_MESH = Levels.from_logits(np.r_[_LOGITS, 32:80:0.2, 80:660:1.0])  # down to 1e-286
_MAX_KINKS = 2000  # more would double the number of slices
_GAUSS_OFFSET = 0.5 / math.sqrt(3)


def edges_of(risk: Risk, mesh: Levels = LEVEL_MESH) -> Array:
    """Rising points between which the risk's level stays within one cell of the mesh."""
    kinks = risk._kinks()
    edges = np.unique(np.append(risk._quantile(mesh), kinks if len(kinks) <= _MAX_KINKS else []))
    return np.asarray(edges[np.abs(edges) < 1e280])


def mean_sf(risk: Risk, starts: Array, stops: Array) -> Array:
    """The mean survival probability over cells that each lie between two of `edges_of`."""
    widths, count = stops - starts, len(starts)
    if not count:
        return widths
    if risk._needs_engine or len(risk._kinks()) > _MAX_KINKS:  # too many steps for a quadrature
        ends, at = cell_ends(starts, stops)
        sf, curve = risk._sf(ends)[at], risk._premium_curve(ends)[at]
        return np.asarray(np.clip((curve[:count] - curve[count:]) / widths, sf[count:], sf[:count]))
    middles, offsets = starts + widths / 2, _GAUSS_OFFSET * widths
    sides = risk._sf(np.append(middles - offsets, middles + offsets))
    return np.asarray(sides[:count] + sides[count:]) / 2


class Slices(NamedTuple):
    """The risk is `low` plus each width that it passes, which it does at these levels."""

    low: float
    widths: Array
    levels: Levels

    @classmethod
    def of(cls, risk: Risk) -> Slices:
        edges, (low, high) = edges_of(risk, _WHOLE_MESH), risk.support()
        edges = np.unique(np.r_[edges, [end for end in (low, high) if math.isfinite(end)]])
        if len(edges) < 2:
            return cls(low, np.zeros(0), Levels.from_above(np.zeros(0)))
        widths, sf = np.diff(edges), mean_sf(risk, edges[:-1], edges[1:])
        if has_finite_mean(risk):
            edges[0] -= 0.0 if math.isfinite(low) else float(risk._deficit(edges[:1])[0])
            widths *= (risk.mean() - edges[0]) / (widths @ sf)
        return cls(float(edges[0]), widths, Levels(1 - sf, sf))


def derived_price(risk: Risk, g: Distortion) -> float:
    """The certainty equivalent, also under the many small pieces of a `Derived` distortion."""
    if not is_derived(g) or table_of(risk):
        return risk.certainty_equivalent(g)
    if not has_finite_mean(risk) and risk.mean() > 0 and g(1e-300) > 1e-305:
        return math.inf
    low, widths, levels = Slices.of(risk)
    return float(low + widths @ g(levels.above))

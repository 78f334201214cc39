"""Compare the joint cdfs of two dependences of one pair, point by point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.parametric import Copula
from riskorder.dependence.ranked import MAX_CELLS
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array
from riskorder.risks.base import Risk
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import is_table

MAX_TABLE_CELLS = 100_000_000  # of two samples: about ten seconds
_BATCH_CELLS = 500_000  # eight quadrants of them take 32 MB
# Dense in the body, and sparse in tails, which differ over long stretches if at all.
_PROBES = Levels.from_logits(np.r_[-60:-12:8, -12:-4:1, -4:4:0.2, 4:12:1, 12:61:8])


class Excess(NamedTuple):
    """A point at which the first pair's quadrant probability shows the greater dependence."""

    size: float
    at: tuple[float, float]
    survival: bool  # the probabilities are P(X > x, Y > y), not the cdf
    first: float
    second: float


class Scan(NamedTuple):
    first_more: Excess | None
    second_more: Excess | None
    points: tuple[Array, Array]
    exhaustive: bool


def _is_costly(dependence: Dependence) -> bool:
    if isinstance(dependence, DependenceMixture):
        return any(map(_is_costly, dependence.dependences))
    return isinstance(dependence, Copula)


def _probes(risk: Risk) -> Array:
    kinks = risk._kinks()
    return np.unique(np.append(risk._quantile(_PROBES), kinks[:: len(kinks) // 300 + 1]))


def scan(x: Risk, y: Risk, first: Dependence, second: Dependence, tolerance: float = 0.0) -> Scan:
    """The largest excess in each direction: over every cell of a table, else over a grid."""
    x, y = tabulated(x), tabulated(y)
    limit = MAX_CELLS if _is_costly(first) or _is_costly(second) else MAX_TABLE_CELLS
    tables = is_table(x) and is_table(y)
    cells = len(x._kinks()) * len(y._kinks())
    if not tables or cells > _BATCH_CELLS:
        found = _scan(x, y, first, second, (_probes(x), _probes(y)), tolerance)
        if tables and found.first_more and found.second_more:
            return found._replace(exhaustive=True)  # two witnesses settle it
        if not tables or cells > limit:
            return found
    return _scan(x, y, first, second, (x._kinks(), y._kinks()), tolerance)._replace(exhaustive=True)


def _scan(
    x: Risk,
    y: Risk,
    first: Dependence,
    second: Dependence,
    points: tuple[Array, Array],
    tolerance: float,
) -> Scan:
    at_x, at_y = points
    rounding = first._rounding + second._rounding + EPS * math.sqrt(len(at_x) + len(at_y)) * 4
    best: list[Excess | None] = [None, None]
    batch = max(_BATCH_CELLS // len(at_y), 1)
    for start in range(0, len(at_x), batch):
        rows = at_x[start : start + batch]
        a, b = (dependence._quadrant_grid(x, y, rows, at_y) for dependence in (first, second))
        # The four quadrants differ by the same amount; the smallest shows it with least rounding.
        which = np.argmin(a + b, axis=0)[None]
        gap = np.take_along_axis(a - b, which, 0)[0] * np.where(which[0] % 3 == 0, 1, -1)
        noise = rounding * np.take_along_axis(a + b, which, 0)[0] + tolerance + 1e-290
        for side, excess in enumerate((gap, -gap)):
            i, j = np.unravel_index(np.argmax(np.where(excess > noise, excess, 0.0)), gap.shape)
            known = best[side]
            if excess[i, j] > max(noise[i, j], known.size if known else 0.0):
                k = 3 if excess[i, j] < 1e-12 and a[3, i, j] < a[0, i, j] else 0
                at = float(rows[i]), float(at_y[j])
                best[side] = Excess(
                    float(excess[i, j]), at, k == 3, float(a[k, i, j]), float(b[k, i, j])
                )
    return Scan(best[0], best[1], points, exhaustive=False)

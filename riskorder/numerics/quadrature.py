"""Adaptive quadrature of many integrals at once, with tails of any weight and scale.

SciPy's routines take one integral at a time or assume smoothness. Survival functions have
jumps, and are needed at thousands of retentions.
"""

import functools
import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev, legendre

from riskorder.errors import ConvergenceError
from riskorder.numerics.atoms import pieces_of, tail_sums
from riskorder.numerics.types import EPS, Array, Function, Integers, Mask

#: The relative error that results are promised to.
PROMISED = 1e-9
_DEGREE = 20  # resolves a tail over one doubling to 1e-11 in one panel
_BATCH = 4096  # panels, whose values stay in the cache
_PANEL_CELLS = (1024, 128)  # each divides the one before
# A closed rule: a jump or a steep drop cannot hide between the last node and the end.
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WEIGHTS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)]) @ _TO_SERIES
_RULE = np.column_stack([_WEIGHTS, *_TO_SERIES[-4:]])
_FRACTIONS = (_NODES + 1) / 2

#: What lies beyond the end of an integral: nothing, a tail, or a tail lost in rounding noise.
Beyond = Literal["nothing", "smooth", "noisy"]
Integrand = Callable[[Array, Integers], Array]


def _panels(f: Integrand, low: Array, high: Array, owner: Integers) -> tuple[Array, Array]:
    width = high - low
    x = low[:, None] + width[:, None] * _FRACTIONS
    # The ends move just inside, so that a known jump at an end costs nothing.
    grain = 8 * EPS * np.maximum(np.abs(low), np.abs(high))
    x[:, 0] = low + np.minimum(np.maximum(8 * EPS * np.abs(low), 1e-300), width / 200)
    x[:, -1] = high - np.minimum(np.maximum(8 * EPS * np.abs(high), 1e-300), width / 200)
    with np.errstate(all="ignore"):
        values = f(x, owner)
        series = values @ _RULE
        # Rounding the nodes blurs f by its slope; refining cannot help with that.
        blur = grain * np.abs(values[:, 0] - values[:, -1])
        error = np.maximum(np.abs(series[:, 1:]).max(axis=1) * width - blur, 0.0)
        return series[:, 0] * width, np.where(width > 4 * grain, error, 0.0)


def integrate(
    f: Integrand, low: Array, high: Array, rtol: float = 1e-11, atol: Array | float = 0.0
) -> tuple[Array, Array]:
    """Integrals over finite intervals, and their estimated errors.

    `f` gets points with a row a panel, and the interval that each row belongs to.
    """
    count = len(low)
    totals, errors, slack = np.zeros(count), np.zeros(count), np.broadcast_to(atol, count)
    owner = np.flatnonzero(high > low)
    low, high = low[owner], high[owner]
    budget = 200_000 + 60 * count
    while len(owner):
        pieces = [
            _panels(f, low[i : i + _BATCH], high[i : i + _BATCH], owner[i : i + _BATCH])
            for i in range(0, len(owner), _BATCH)
        ]
        value, error = (np.concatenate(column) for column in zip(*pieces))
        size = np.abs(totals + np.bincount(owner, value, count))
        budget -= len(owner) + 100
        split = (error > np.maximum(rtol * size, slack)[owner] + 1e-305) & (budget > 0)
        totals += np.bincount(owner[~split], value[~split], count)
        errors += np.bincount(owner[~split], error[~split], count)
        middle = low[split] / 2 + high[split] / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
        owner = np.tile(owner[split], 2)
    return totals, errors


def flat(f: Function) -> Integrand:
    """An integrand from a function of flat arrays."""
    return lambda x, _: f(x.ravel()).reshape(x.shape)


def _remainder(f: Function, centre: float, end: float) -> tuple[float, float]:
    """The integral beyond `end`, where floats give out, from the power at which f decays."""
    distance = end - centre
    with np.errstate(all="ignore"):
        values = f(centre + distance * np.array([2.0**-20, 0.25, 0.5, 1.0]))
    early, values = float(values[0]), values[1:]
    if not (values > 0).all():
        return 0.0, 0.0
    if np.isinf(values).any():
        return math.inf, 0.0
    before, power = (float(p) for p in np.log2(values[:-1] / values[1:]))
    last, trend = float(values[2]) * distance, power - before
    if power > 1 + 1e-10:
        rest = last / (power - 1)
        return rest, rest * (abs(trend) / math.log(2) / (power - 1) ** 2)
    if (overall := math.log2(max(early, 1e-300)) / 20 - math.log2(values[2]) / 20) > 1.01:
        return 0.0, last / (overall - 1)  # only the last stretch is flat: a formula gave out
    # A tail that is still steepening may yet converge.
    if trend < 1e-10 or (1 - power) / trend > 1e4:
        return math.inf, 0.0
    return 0.0, math.inf


def _noisy_remainder(f: Function, centre: float, end: float) -> tuple[float, float]:
    """The same where f ends in steps of 1e-16, and only a rough power can be read from it."""
    with np.errstate(all="ignore"):
        values = f(centre + (end - centre) * np.array([2.0**-10, 2.0**-5, 0.5, 1.0]))
    early, last = float(values.max()), float(values[-1])
    if last <= 0:
        return 0.0, 0.0
    power = math.log2(early / last) / 10
    if 0.1 < power < 0.8 and end - centre > 1e12 * abs(centre):
        return math.inf, 0.0
    return 0.0, last * (end - centre) / max(power - 1, 0.01)


def integrals_to_end(
    f: Function, points: Array, centre: float, end: float, kinks: Array, *, beyond: Beyond
) -> Array:
    """The integral of f >= 0 from each point to `end`, and on to infinity if a tail is `beyond`.

    Panels double in width away from `centre`, so no scale has to be known.
    """
    start = float(points.min())
    rest = doubt = 0.0
    if beyond != "nothing" and end > centre:
        rest, doubt = (_remainder if beyond == "smooth" else _noisy_remainder)(f, centre, end)
    if math.isinf(rest):
        return np.full(len(points), math.inf)
    if start >= end:
        return np.zeros(len(points))
    edges = np.concatenate([_doubling_edges(f, start, centre, end), kinks, points, [end]])
    edges = np.unique(edges[(edges >= start) & (edges <= end)])
    at = np.searchsorted(edges, np.minimum(points, end))
    with np.errstate(all="ignore"):
        heights = f(edges)
    least = tail_sums(np.append(np.minimum(heights[1:], heights[:-1]) * np.diff(edges), 0.0))
    # Each cell may err by a sliver of the smallest answer that it is part of.
    asked = np.zeros(len(edges), dtype=np.int64)
    asked[at] = at
    atol = 1e-13 * least[np.maximum.accumulate(asked)][:-1]
    cells, errors = integrate(flat(f), edges[:-1], edges[1:], atol=atol)
    result, error = tail_sums(np.append(cells, rest))[at], tail_sums(np.append(errors, doubt))[at]
    # Within reach of underflow there are no digits left to promise.
    live = np.maximum.accumulate(heights[::-1])[::-1][at] > 1e-250
    if (unresolved := ~(error <= PROMISED * result + 1e-300) & live).any():
        raise ConvergenceError(
            f"the tail integral from {points[unresolved][0]:.6g} could not be resolved to a "
            f"relative error of {PROMISED:g}: the tail decays too slowly or its probabilities "
            "are noisy (computed as 1 - cdf?); a layer with a finite limit avoids the far tail"
        )
    return np.where(points < end, result, 0.0)


def integrals_on_mesh(
    f: Function, points: Array, centre: float, end: float, mesh: Array, *, beyond: Beyond
) -> Array:
    """As `integrals_to_end`, by a fixed rule: an approximate law has too many steps to refine."""
    rest, doubt = _remainder(f, centre, end) if beyond != "nothing" and end > centre else (0.0, 0.0)
    edges = np.concatenate([mesh, points, [end]])
    edges = np.unique(edges[(edges >= min(points.min(), end)) & (edges <= end)])
    cells = gauss_cells(f, edges)
    result = tail_sums(np.append(cells, rest))[np.searchsorted(edges, np.minimum(points, end))]
    if doubt > 1e-4 * result.max():  # a tenth of the error target of approximate laws
        raise ConvergenceError(
            "the tail integral could not be resolved: the tail decays too slowly; a layer with a "
            "finite limit avoids the far tail"
        )
    return result


def gauss_cells(f: Function, edges: Array) -> Array:
    """The integral over each cell, from two points."""
    widths = np.diff(edges)
    if not len(widths):
        return widths
    nodes = edges[:-1, None] + widths[:, None] * (0.5 + np.array([-0.5, 0.5]) / math.sqrt(3))
    with np.errstate(all="ignore"):
        values = f(nodes.ravel())
        return np.asarray((values[::2] + values[1::2]) * widths / 2)


@functools.cache
def _cell_rule(cells: int) -> Array:
    """From values at the nodes of a panel to the means over its equal cells."""
    # Four Gauss points are exact to rounding on cells this small, and nothing cancels.
    inner, weights = legendre.leggauss(4)
    x = (np.arange(cells)[:, None] + (inner + 1) / 2) * (2 / cells) - 1
    return np.asarray((weights / 2 @ chebyshev.chebvander(x, _DEGREE) @ _TO_SERIES).T)


def smooth_cell_means(f: Function, edge: Callable[[Integers], Array], means: Array) -> Mask:
    """Fill in the means of a monotone f over equal cells where a polynomial follows it.

    `edge` gives the starts of the cells with some numbers. Returns which cells are left.
    One panel serves hundreds of cells, so a slow f costs little on a long lattice.
    """
    count = len(means)
    rough = np.ones(count, dtype=bool)
    for cells in _PANEL_CELLS:
        whole = count - count % cells
        panels = np.flatnonzero(rough[:whole:cells])
        if not len(panels):
            continue
        low, high = edge(panels * cells), edge((panels + 1) * cells)
        values = f((low[:, None] + (high - low)[:, None] * _FRACTIONS).ravel())
        values = values.reshape(len(panels), -1)
        smooth = np.abs(values @ _RULE[:, 1:]).max(axis=1) <= 1e-12 * values.min(axis=1) + 1e-300
        # Measured from the first value, so that a flat stretch stays exactly flat.
        panels, first, rule = panels[smooth], values[smooth, :1], _cell_rule(cells)
        rises = values[smooth] - first
        for some in pieces_of(len(panels), cells):
            means[:whole].reshape(-1, cells)[panels[some]] = first[some] + rises[some] @ rule
        rough[:whole].reshape(-1, cells)[panels] = False
    return rough


def _doubling_edges(f: Function, start: float, centre: float, end: float) -> Array:
    """Edges at doubling distances from the centre, without the ones that cannot matter."""
    reach = max(end - centre, centre - start)
    distances = np.ldexp(reach, -np.arange(0, int(math.log2(reach)) + 1000, 8))[::-1]
    distances = distances[distances > EPS * abs(centre)]
    ahead = distances[(centre + distances > start) & (centre + distances <= end)]
    with np.errstate(all="ignore"):
        weight = f(centre + ahead) * ahead if len(ahead) else ahead
    heavy = ahead[weight > 1e-18 * weight.max(initial=0.0)]
    fine = heavy[heavy > 1e-4 * ahead[np.argmax(weight)]] if len(heavy) else heavy
    steps = np.concatenate([ahead[ahead >= heavy[:1].sum()], np.outer(fine, [4, 16, 64]).ravel()])
    behind = distances[(centre - distances > start) & (distances > EPS * (centre - start))]
    return np.concatenate([centre - behind, [centre], centre + steps])

"""Put one risk on a lattice."""

from __future__ import annotations

import bisect
import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from riskorder.errors import ConvergenceError, InvalidInputError, TooLargeError
from riskorder.numerics.atoms import cell_ends, masses_between, never_rising, pieces_of
from riskorder.numerics.lattice import multiples_of, whole_steps
from riskorder.numerics.pieces import Piece
from riskorder.numerics.quadrature import flat, gauss_cells, integrate, smooth_cell_means
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk, has_finite_mean, is_a
from riskorder.risks.discrete import DiscreteRisk, from_atoms, table_of

_MAX_POINTS = 2**21  # a table that other engines can still add in seconds
# A heavy left tail is cut this many times as far out as its 1% quantile. Further out it would
# stretch the lattice over next to nothing.
_HEAVY_REACH = 200


class LeftEnd(NamedTuple):
    """The mass up to `cut` is lumped at its mean `start`, which lowers premiums by `lost`."""

    start: float
    cut: float
    mass: float = 0.0
    lost: float = 0.0

    @classmethod
    def of(cls, risk: Risk, rarity: float) -> LeftEnd:
        """Cut where the left tail has this probability, or earlier if it is heavy."""
        low, rare = risk.support()[0], risk._reached_with(rarity)
        if rare - low <= risk._median - rare:  # little room to gain
            return cls(low, low)
        cut = np.array([max(rare, _heavy_from(risk, right=False)) if math.isinf(low) else rare])
        mass, deficit = float(risk._cdf(risk._before(cut))[0]), float(risk._deficit(cut)[0])
        _check_gains(risk, deficit)
        start = max(float(cut[0]) - (deficit / mass if mass else 0.0), low)
        return cls(start, float(cut[0]), mass, float(risk._deficit(np.array([start]))[0]))


def _heavy_from(risk: Risk, right: bool) -> float:
    usual = risk._exceeded_with(0.01) if right else risk._reached_with(0.01)
    return risk._median + _HEAVY_REACH * (usual - risk._median)


def has_heavy_tail(risk: Risk, right: bool, rarity: float) -> bool:
    """Whether a lattice that starts from this side would have to cut the tail early."""
    if math.isfinite(risk.support()[right]):
        return False
    rare = risk._exceeded_with(rarity) if right else risk._reached_with(rarity)
    return abs(rare - risk._median) > abs(_heavy_from(risk, right) - risk._median)


def _check_gains(risk: Risk, deficit: float) -> None:
    if math.isinf(deficit):
        raise InvalidInputError(
            f"{risk!r} has gains with an infinite mean, so it has no lattice form; "
            "bound it with .layer()"
        )


def _areas(risk: Risk, low: Array, high: Array, right: bool) -> Array:
    """The integrals of the survival function, or of the cdf, over separate rising cells."""
    edges, which = cell_ends(low, high)
    tail, cells = risk._sf if right else risk._cdf, which[: len(low)]
    areas, cancelled = np.zeros(len(low)), np.ones(len(low), dtype=bool)
    with contextlib.suppress(ConvergenceError):  # a noisy tail still has usable areas
        curve = risk._premium_curve(edges) if right else -risk._deficit(edges)
        areas = np.where(high > low, curve[cells] - curve[which[len(low) :]], 0.0)
        # Seven digits lost leave nine, as many as are promised.
        cancelled = (areas < 1e-7 * np.abs(curve[cells])) & (high > low)
    if not cancelled.any():
        return areas
    low, high, kinks = low[cancelled], high[cancelled], risk._kinks()
    marks = np.append(risk._mesh, kinks) if risk._accuracy.enclosed else kinks
    edges = np.unique(np.concatenate([low, high, marks[(marks > low[0]) & (marks < high[-1])]]))
    owners = np.searchsorted(low, edges[:-1], "right") - 1
    starts, stops = edges[:-1], np.clip(high[owners], edges[:-1], edges[1:])
    if risk._accuracy.enclosed:
        parts = gauss_cells(tail, edges) * (stops > starts)
    else:
        noise = max(risk._accuracy.floor) * (stops - starts)
        parts = integrate(flat(tail), starts, stops, atol=noise)[0]
    areas[cancelled] = np.bincount(owners, parts, len(low))
    return areas


def _fill_cell_means(
    means: Array, risk: Risk, edge: Callable[[Integers], Array], right: bool
) -> None:
    """The mean of the survival function, or of the cdf, over equal cells that start at `edge`."""
    rough = np.ones(len(means), dtype=bool)
    if not risk._accuracy.enclosed:
        rough = smooth_cell_means(risk._sf if right else risk._cdf, edge, means)
    if (at := np.flatnonzero(rough)).size:
        low, high = edge(at), edge(at + 1)
        means[at] = _areas(risk, low, high, right) / (high - low)


def _excess(risk: Risk, edge: float, below: float) -> float:
    """The premium at an edge; `below` is the limited mean there."""
    if not has_finite_mean(risk):
        return math.inf
    try:
        return float(risk._stop_loss(np.array([edge]))[0])
    except ConvergenceError:
        return max(risk.mean() - below, 0.0)


def spread(risk: Risk, left: LeftEnd, origin: float, step: float, top: int) -> Piece:
    """The risk shared out over origin + k * step, keeping the premium at every such point."""
    if table := table_of(risk):
        return _spread_atoms(table, origin, step, top)
    count = int(min(top, (max(risk._horizon[1], origin) - origin) / step + 2))
    cells = range(count + 1)

    def edge(k: Any) -> Any:
        return origin + step * k

    # The lattice law's cdf is the mean of the true one over each cell, read from the nearer tail.
    half = min(max(bisect.bisect_right(cells, risk._median, key=edge) - 1, 0), count)
    lumped = min(bisect.bisect_left(cells, left.cut, key=edge), count) if left.mass else 0
    masses = np.zeros(count + 1)  # first the means, and then their differences
    cdf, sf = masses[:half], masses[half:-1]
    _fill_cell_means(cdf[lumped:], risk, lambda k: edge(lumped + k), right=False)
    first = max(lumped, half)
    _fill_cell_means(masses[first:-1], risk, lambda k: edge(first + k), right=True)
    if lumped:  # up to the cut the cdf is one step, from 0 to the lumped mass
        edges = edge(np.arange(lumped + 1))
        ends = np.minimum(edges[1:], left.cut)
        areas = left.mass * np.maximum(ends - np.maximum(edges[:-1], left.start), 0.0)
        rest = _areas(risk, ends[-1:], edges[-1:], right=lumped > half)[0]
        if lumped > half:
            sf[0] = (ends[-1] - edges[half] - areas[-1] + rest) / step
        else:
            areas[-1] += rest
        cdf[:lumped] = areas[:half] / step
    cdf, sf = np.maximum.accumulate(np.clip(cdf, 0.0, 1.0)), never_rising(sf)
    below = origin + step * (half - float(cdf.sum()) + float(sf.sum()))
    across = masses_between(np.append(cdf, 1 - sf[:1]), np.append(1 - cdf, sf[:1]))
    for piece in reversed(pieces_of(len(sf))):  # from the top, where the survival is 0
        own = masses[half + piece.start : half + piece.stop + 1]
        own[1:] = own[:-1] - own[1:]
    masses[: half + 1] = across[: half + 1]
    if count < top:
        return Piece(masses, top, 0.0, 0.0)
    return Piece(masses[:-1], top, float(masses[-1]), _excess(risk, edge(count), below) / step)


def _spread_atoms(risk: DiscreteRisk, origin: float, step: float, top: int) -> Piece:
    below, fraction = whole_steps(np.maximum(risk.values - origin, 0.0), step)
    indices = np.append(below, below + 1)
    masses = np.append(risk.probabilities * (1 - fraction), risk.probabilities * fraction)
    out = indices >= top
    excess = float((indices[out] - top) @ masses[out])
    head = np.bincount(indices[~out].astype(np.int64), masses[~out], 1).astype(np.float64)
    return Piece(head, top, float(masses[out].sum()), excess)


def _round_atoms(values: Array, masses: Array, step: float, method: str) -> DiscreteRisk:
    below, fraction = whole_steps(values, step)
    if method != "spread":
        fraction = np.ceil(fraction) * (method == "up")
    points = multiples_of(step, np.append(below, below + 1))
    return from_atoms(points, np.append(masses * (1 - fraction), masses * fraction))


def discretize(risk: Risk, step: float, method: str) -> DiscreteRisk:
    if method != "down" and not has_finite_mean(risk):
        raise InvalidInputError(
            f"{risk!r} has no finite mean for method={method!r} to keep; bound it with .layer()"
        )
    if is_a(risk, DiscreteRisk):
        return _round_atoms(risk.values, risk.probabilities, step, method)
    low, high = risk.support()
    left = LeftEnd(low, low) if math.isfinite(low) else LeftEnd.of(risk, 1e-15)
    first = float(whole_steps(np.array([left.start]), step)[0][0])
    end = high if high / step - first < _MAX_POINTS else risk._exceeded_with(1e-15)
    count = int(min(end / step - first + 2, _MAX_POINTS))
    edges = multiples_of(step, first + np.arange(count + 1))
    if (beyond := risk.sf(edges[-1])) > 1e-4:
        raise TooLargeError(
            f"step is {step:g}: {_MAX_POINTS:,} points leave a probability of {beyond:.2g} "
            "uncovered; pass a larger step=, or bound the risk with .layer()"
        )
    if method == "spread":
        piece = spread(risk, left, float(edges[0]), step, count)
        masses, beyond, excess = piece.masses, piece.beyond, piece.excess * step
    elif method == "up":
        masses = masses_between(risk._cdf(edges), risk._sf(edges))[:-1]
        excess = risk.stop_loss(edges[-1])
    else:
        cuts = risk._before(edges[1:])
        masses, beyond, excess = masses_between(risk._cdf(cuts), risk._sf(cuts)), 0.0, 0.0
    values = np.append(edges[: len(masses)], edges[-1] + (excess / beyond if beyond else 0.0))
    return _round_atoms(values, np.append(masses, beyond), step, method)

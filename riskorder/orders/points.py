"""Where two curves have to be compared."""

from __future__ import annotations

import numpy as np

from riskorder.numerics.atoms import ranks_within
from riskorder.numerics.levels import Levels
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import Array, Integers
from riskorder.orders.curves import band
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk

# Atoms are looked at in strides, since each search of a long table misses the cache.
_STRIDES = 4096, 128
_FEW = 64  # strides, which are not worth a pass of their own
_MAX_KINKS = 2000  # of a long table; each costs every other risk an evaluation
_MAX_TURNS = 40  # that are followed up, since each takes a search


def breakpoints(a: DiscreteRisk, b: DiscreteRisk, order: Order, tolerance: float) -> Array:
    """The atoms of both, less those in stretches where one curve is plainly above the other."""
    if (count := len(a.values) + len(b.values)) <= _FEW * _STRIDES[-1]:
        return np.union1d(a.values, b.values)
    points = np.unique([*a.support(), *b.support()])
    unclear = np.arange(len(points) - 1)
    for stride in (stride for stride in _STRIDES if count > _FEW * stride):
        points = _with_atoms(a, b, points, unclear, stride)
        unclear = np.flatnonzero(_margins(a, b, order, points) <= tolerance)
    return _with_atoms(a, b, points, unclear, 1)


def _with_atoms(
    a: DiscreteRisk, b: DiscreteRisk, edges: Array, cells: Integers, stride: int
) -> Array:
    """The edges, and in these cells between them one in every `stride` atoms."""
    points = [edges]
    for risk in (a, b):
        starts, stops = (np.searchsorted(risk.values, edges[cells + k]) for k in (0, 1))
        counts = -((starts - stops) // stride)
        points.append(risk.values[np.repeat(starts, counts) + stride * ranks_within(counts)])
    return np.unique(np.concatenate(points))


def _margins(a: DiscreteRisk, b: DiscreteRisk, order: Order, edges: Array) -> Array:
    """The least distance that the two curves can have in each cell between the edges."""
    sf_a, sf_b = band(a, "sf", edges), band(b, "sf", edges)
    if order is Order.STOCHASTIC:
        return np.maximum(sf_a.low[1:] - sf_b.high[:-1], sf_b.low[1:] - sf_a.high[:-1])
    first, second = band(a, "stop_loss", edges), band(b, "stop_loss", edges)
    steepest = np.maximum(sf_a.high[:-1] - sf_b.low[1:], sf_b.high[:-1] - sf_a.low[1:])
    gap = np.maximum(first.low - second.high, second.low - first.high)
    return np.maximum(gap[:-1], gap[1:]) - steepest * np.diff(edges)


def deciding_points(table: DiscreteRisk, other: Risk, order: Order) -> Array:
    """Finitely many points that settle a table against any risk.

    Between atoms the table's survival function is flat and the other's falls, so their gap is
    extreme at the ends, and the premiums' gap at the ends or where the two are level.
    """
    # Just clear of both roundings: any further, and curves that touch at an atom would seem apart.
    reach = 1.5 * (table._accuracy.slack(table.values) + 8 * other._accuracy.slack(table.values))
    if order is Order.STOCHASTIC:
        return np.union1d(table.values, table.values - reach - 1e-300)
    level = other._quantile(Levels(table._below[1:-1], table._above[1:-1]))
    return np.union1d(
        table.values,
        np.append(level, other._quantile(Levels.from_logits(np.array([-30.0, 0, 30])))),
    )


def search_points(a: Risk, b: Risk, order: Order, depth: float) -> Array:
    """Quantiles of both out to probabilities of exp(-depth), and their kinks.

    The gap between premiums is widest where the cdfs cross, so those points are added.
    """
    outer = np.geomspace(8, depth, 70)
    levels = Levels.from_logits(np.concatenate([-outer, np.arange(-8, 8, 0.05), outer]))
    parts = []
    for risk in (a, b):
        kinks = risk._kinks()
        kinks = np.append(kinks[:: len(kinks) // _MAX_KINKS + 1], kinks[-50:])
        parts += [risk._quantile(levels), kinks, risk._before(kinks), np.array(risk.support())]
    points: Array = np.unique(np.concatenate(parts))
    points = points[(np.abs(points) < 1e290) & (points >= min(a.support()[0], b.support()[0]))]
    if order is Order.STOCHASTIC or a._accuracy.enclosed or b._accuracy.enclosed:
        return points

    def gap(x: Array) -> Array:
        first, second = a._levels(x), b._levels(x)
        gaps = np.where(first.above < 0.5, first.above - second.above, second.below - first.below)
        return np.where(np.abs(gaps) > 1e-12 * np.minimum(first.above, first.below), gaps, 0.0)

    signs = np.sign(gap(points))
    turns = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    turns = turns[:: len(turns) // _MAX_TURNS + 1]
    if not len(turns):
        return np.asarray(points)
    crossed = first_past_zero(
        lambda x, at: -gap(x) * signs[turns[at]], points[turns], points[turns + 1]
    )
    return np.union1d(points, crossed)

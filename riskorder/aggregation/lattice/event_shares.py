"""Shares of risks that are hit by the same events.

A year that is known to hold an event is any year plus that event (Palm's formula). So with h the
weight for each unit of mass, event e is expected rate_e * E h(S + loss_e) times under those
weights. The weights and that mean come from one lattice. If h came from another, a year with a
single event at the quantile would fall wholly on one side of it.
"""

from __future__ import annotations

import math

import numpy as np

from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.aggregation.weights import TailPieces, tops, warn_of_near_ties
from riskorder.dependence.events import SharedEvents
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, tail_sums
from riskorder.numerics.lattice import find_lattice, whole_steps
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk

_POINTS = 2**18  # of a lattice, which then takes a twentieth of a second


def event_shares(events: SharedEvents, total: Risk, g: Distortion) -> Array:
    sizes, rates, pieces = events.event_totals, events.rates, TailPieces(g)
    given = np.ones(len(sizes))
    for top in tops(total, pieces):
        lattice = find_lattice(sizes[sizes < top])
        step = lattice.step if lattice and 1 < top / lattice.step <= _POINTS else top / _POINTS
        sums = SurvivalSums(count := math.ceil(top / step))
        below, fraction = whole_steps(np.minimum(sizes, count * step), step)
        at = np.array([below, below + 1], dtype=np.int64)
        parts = np.array([1 - fraction, fraction])
        jumps = np.bincount(at.ravel(), (rates * parts).ravel(), count + 2).astype(np.float64)
        exponent = -sums.drop * sums.forward(tail_sums(jumps)[1:-1, None])
        sf = never_rising(sums.backward(-np.expm1(exponent) / sums.drop)[:, 0])
        h, beyond = pieces.piece(sf)
        warn_of_near_ties(sizes[sizes < top], step, sf, h)
        means = sums.means(sums.of_weights(h[:, None] - beyond) * np.exp(exponent))
        given += beyond + (np.append(means, [0.0, 0.0])[at] * parts).sum(axis=0)
    return np.asarray((rates * given) @ events.losses)

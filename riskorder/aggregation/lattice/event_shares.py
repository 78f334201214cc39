"""Shares of plain sums over the same events or claims.

A year that is known to hold an event is that event plus a year of the others, whose number is the
count's size-biased law less one: for a Poisson count, any year (Palm's formula). So with h the
weight for each unit of mass, event e is expected rate_e * E h(S + loss_e) times under those
weights. The weights and that mean come from one lattice. If h came from another, a year with a
single event at the quantile would fall wholly on one side of it.
"""

from __future__ import annotations

import math

import numpy as np

from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.aggregation.weights import TailPieces, tops, warn_of_near_ties
from riskorder.dependence.shared import SharedClaims
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, tail_sums
from riskorder.numerics.lattice import as_typed, find_lattice, whole_steps
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk

_POINTS = 2**18  # of a lattice, which then takes a twentieth of a second
_CROSSINGS = np.union1d(
    np.arange(2**12) / _POINTS, np.linspace(0, 1, 2**13)
)  # of a continuous claim


def event_shares(shared: SharedClaims, total: Risk, g: Distortion) -> Array:
    """For losses with no annual terms."""
    (sure, scales, _), number, pieces = shared.form, shared.count, TailPieces(g)
    plain = np.array([risk.mean() for risk in shared.marginals])
    shares, plain = plain, plain - shared.without_claims
    listed = len(shared.rows()[0])
    for top in tops(total, pieces, sure):
        masses, rows = shared.rows((scales, top * _CROSSINGS))
        sizes = as_typed(lambda own: own.sum(axis=1), rows := rows * scales, len(scales))[0]
        lattice = find_lattice(sizes[sizes < top])
        step = lattice.step if lattice and 1 < top / lattice.step <= _POINTS else top / _POINTS
        sums = SurvivalSums(count := math.ceil(top / step))
        below, fraction = whole_steps(np.minimum(sizes, count * step), step)
        at = np.array([below, below + 1], dtype=np.int64)
        parts = np.array([1 - fraction, fraction])
        jumps = np.bincount(at.ravel(), (masses * parts).ravel(), count + 2).astype(np.float64)
        claim = -sums.drop[:, 0] * sums.forward(tail_sums(jumps)[1:-1])
        sf = never_rising(sums.backward(-np.expm1(number.log_generating(claim)) / sums.drop[:, 0]))
        h, beyond = pieces.piece(sf)
        if len(masses) == listed:  # otherwise they stand for a continuous law
            warn_of_near_ties(sizes[sizes < top], step, sf, h)
        means = sums.means(
            sums.of_weights(h - beyond) * np.exp(number.others().log_generating(claim))
        )
        given = (np.append(means, [0.0, 0.0])[at] * parts).sum(axis=0)
        shares = shares + beyond * plain + number.mean * (masses * given) @ rows
    return shares

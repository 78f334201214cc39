"""Put one risk on a lattice."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from riskorder.errors import ConvergenceError, InvalidInputError, TooLargeError
from riskorder.numerics.atoms import masses_between, never_rising
from riskorder.numerics.grids import Piece
from riskorder.numerics.lattice import multiples_of, whole_steps
from riskorder.numerics.quadrature import flat, integrate
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import DiscreteRisk, from_atoms

_MAX_POINTS = 2**21


class LeftEnd(NamedTuple):
    """The mass up to `cut` is lumped at its mean `start`, which lowers premiums by `lost`."""

    start: float
    cut: float
    mass: float = 0.0
    lost: float = 0.0

    @classmethod
    def of(cls, risk: Risk, rarity: float = 1e-18) -> LeftEnd:
        low = float(risk.values[0]) if isinstance(risk, DiscreteRisk) else risk.support()[0]
        if math.isfinite(low):
            return cls(low, low)
        # A heavy left tail is cut early, or it would stretch the lattice over nothing.
        far = risk._median - 200 * (risk._median - risk.quantile(0.01))
        cut = np.array([max(risk.quantile(rarity), far)])
        mass, deficit = float(risk._cdf(cut)[0]), float(risk._deficit(cut)[0])
        if math.isinf(deficit):
            raise InvalidInputError(
                f"{risk!r} has gains with an infinite mean, so it has no lattice form; "
                "bound it with .layer()"
            )
        start = float(cut[0]) - (deficit / mass if mass else 0.0)
        return cls(start, float(cut[0]), mass, float(risk._deficit(np.array([start]))[0]))


def _areas(risk: Risk, edges: Array) -> tuple[Array, float]:
    """The integrals of the survival function between the edges, and beyond the last."""
    finite = has_finite_mean(risk)
    if finite:
        with contextlib.suppress(ConvergenceError):  # a noisy tail still has usable areas
            premiums = risk._stop_loss(edges)
            return premiums[:-1] - premiums[1:], float(premiums[-1])
    noise = risk._accuracy.floor * np.diff(edges)
    areas = integrate(flat(risk._sf), edges[:-1], edges[1:], atol=noise)[0]
    return areas, max(risk.stop_loss(edges[0]) - float(areas.sum()), 0.0) if finite else math.inf


def spread(risk: Risk, left: LeftEnd, origin: float, step: float, top: int) -> Piece:
    """The risk shared out over origin + k * step, keeping the premium at every such point."""
    if isinstance(risk, DiscreteRisk):
        return _spread_atoms(risk, origin, step, top)
    count = int(min(top, (risk._horizon[1] - origin) / step + 2))
    edges = np.arange(count + 1.0)
    edges *= step
    edges += origin
    widths, lumped = np.diff(edges), edges < left.cut
    lump_deficits = left.mass * np.maximum(np.append(edges[lumped], left.cut) - left.start, 0.0)
    # The lattice law's cdf is the mean of the true one over each cell, read from the nearer tail.
    half = max(int(np.searchsorted(edges, risk._median, "right")) - 1, 0)
    deficits = risk._deficit(edges[: half + 1])
    deficits[lumped[: half + 1]] = lump_deficits[:-1][: half + 1]
    cdf = np.maximum.accumulate(np.maximum(np.diff(deficits) / widths[:half], 0.0))
    areas, excess = _areas(risk, np.maximum(edges[half:], left.cut))
    if lumped[half]:
        areas[0] += left.cut - edges[half] - (lump_deficits[-1] - lump_deficits[half])
    sf = never_rising(np.divide(areas, widths[half:], out=areas))
    seam = masses_between(np.append(cdf, 1 - sf[:1]), np.append(1 - cdf, sf[:1]))
    masses = np.concatenate([seam[:-1], sf[:-1] - sf[1:], sf[-1:] if len(sf) else seam[-1:]])
    if count < top:
        return Piece(masses, top, 0.0, 0.0)
    return Piece(masses[:-1], top, float(masses[-1]), excess / step)


def _spread_atoms(risk: DiscreteRisk, origin: float, step: float, top: int) -> Piece:
    below, fraction = whole_steps(np.maximum(risk.values - origin, 0.0), step)
    indices = np.append(below, below + 1)
    masses = np.append(risk.probabilities * (1 - fraction), risk.probabilities * fraction)
    out = indices >= top
    excess = float((indices[out] - top) @ masses[out]) if has_finite_mean(risk) else math.inf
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
    if isinstance(risk, DiscreteRisk):
        return _round_atoms(risk.values, risk.probabilities, step, method)
    left, high = LeftEnd.of(risk, 1e-15), risk.support()[1]
    first = float(whole_steps(np.array([left.start]), step)[0][0])
    end = high if high / step - first < _MAX_POINTS else risk.isf(1e-15)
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

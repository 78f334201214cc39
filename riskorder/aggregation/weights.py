"""The weights that a distortion puts on a total's outcomes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.atoms import masses_between, running_sum, tail_sums
from riskorder.numerics.lattice import round_step, whole_steps
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.slices import edges_of

SHARE_TARGET = 5e-3  # the error of a share, beyond which a warning is due

_MOST_TIES = 100  # that are looked at; a book with more has no lumps


def price_density(masses: Array, g: Distortion) -> tuple[Array, Array]:
    """The distorted weights of sorted atoms, and their ratios to the masses."""
    cdf, sf = running_sum(masses)[:-1].clip(0, 1), tail_sums(masses)[1:].clip(0, 1)
    weights = masses_between(g.dual()._weigh(cdf, sf), g._weigh(sf, cdf))
    return weights, weights / masses


class Density(NamedTuple):
    """A total's weight for each unit of mass, in the cells that end at the `edges` and beyond."""

    edges: Array
    heights: Array

    @classmethod
    def of(cls, total: Risk, g: Distortion) -> Density:
        edges, kinks = edges_of(total), total._kinks()
        edges = np.union1d(edges, total._before(kinks if len(kinks) <= len(edges) else edges[:1]))
        masses = masses_between(*total._levels(edges)[:2])
        live = np.flatnonzero(masses)
        return cls(edges[live[:-1]], price_density(masses[live], g)[1])

    def __call__(self, sums: Array) -> Array:
        return np.asarray(self.heights[np.searchsorted(self.edges, sums - 1e-13 * np.abs(sums))])

    def on(self, risk: Risk) -> tuple[Array, Array]:
        """Another risk's tail probabilities at the edges, and its cells' weights."""
        levels = risk._levels(self.edges)
        return np.r_[1.0, levels.above, 0.0], masses_between(*levels[:2]) * self.heights


#: Beyond this tail probability, engines take a distortion to be straight.
DEEPEST = 1e-10


class TailPieces:
    """Takes a distortion apart, for lattices that each reach further into a total's tail.

    Each piece is straight beyond its lattice, so it weighs all that lies there alike. The pieces
    and the plain mean add up to the distortion.
    """

    def __init__(self, g: Distortion) -> None:
        self.g, self.done, self.slope = g, 1.0, 1.0

    def is_needed(self, beyond: float) -> bool:
        """Whether any weight lies before the point that is passed with this probability."""
        return self.g(min(beyond, 1.0)) < 1 - 1e-9

    @property
    def is_done(self) -> bool:
        tails = self.done * np.geomspace(1e-30, 1, 200)
        return self.done < DEEPEST or np.allclose(self.g(tails), self.slope * tails, 1e-9, 0)

    def piece(self, sf: Array) -> tuple[Array, float]:
        """The next piece's weight for each unit of mass: at each point, and beyond the last."""
        tails = np.maximum(np.append(1.0, sf), DEEPEST / 2)
        heights = self.g(tails)
        rest = np.where(tails < self.done, heights - self.slope * tails, 0.0)
        masses = masses_between(1 - tails[1:], tails[1:])[:-1]
        beyond = float(rest[-1] / tails[-1])
        density = -np.diff(rest) / np.where(masses > 0, masses, 1.0)
        # Points with no mass to speak of take their neighbours' weight, not the rounding's.
        clear = np.flatnonzero(masses > 1e-9 * tails[1:])
        filled = np.interp(np.arange(len(sf)), clear, density[clear]) if len(clear) else density
        filled[tails[:-1] <= DEEPEST / 2] = beyond
        if tails[-1] < self.done:
            self.done, self.slope = float(tails[-1]), float(heights[-1] / tails[-1])
        return filled, beyond


_GROWTH = 30  # of the range, from one lattice of a book to the next


def tops(total: Risk, pieces: TailPieces, low: float | None = None) -> Iterator[float]:
    """Rising amounts above the lowest value, at which to cap a book's terms for each piece."""
    low = total.support()[0] if low is None else low
    tails = 10.0 ** -np.arange(1.0, 1.5 - math.log10(DEEPEST), 0.25)
    points = total._isf(tails) - low
    while len(points := points[(points > 0) & ~np.isnan(points)]) and not pieces.is_done:
        top = float(points[points <= _GROWTH * points[0]][-1])
        if pieces.is_needed(total.sf(low + top)) or top == points[-1]:
            yield round_step(1.01 * top)
        points = points[points > round_step(1.01 * top)]


def warn_of_near_ties(amounts: Array, step: float, sf: Array, h: Array) -> None:
    """A lattice cannot tell amounts apart that lie within its step.

    That matters only if a claim of such an amount often lands in a lump of the law across which
    the weight h changes much. Its share is then off by about a sixth of that change.
    """
    amounts = np.unique(amounts)
    tied = np.unique(amounts[1:][np.diff(amounts) < 2 * step] // step).astype(np.int64)
    if not whole_steps(amounts, step)[1].any():
        return
    masses, ends = masses_between(1 - sf, sf)[:-1], np.pad(h, 2, "edge")
    changes, error = np.abs(ends[4:] - ends[:-4]), 0.0
    for k in tied[tied < len(h)][:: len(tied) // _MOST_TIES + 1]:
        landing = masses[: len(h) - k]
        weight = 1 + abs(landing @ h[k:]) + abs(h[-1]) * sf[len(h) - k - 1]
        error = max(error, float(landing @ changes[k:] / weight) / 6)
    if error > SHARE_TARGET:
        warn(
            f"some amounts differ by less than {2 * step:.2g}, which the lattice cannot resolve, "
            f"so their shares may be off by {min(error, 1):.1%}; round the amounts, so that those "
            "which nearly tie are equal",
            AccuracyWarning,
        )


def proportions(shares: Array) -> Array:
    """How to spread what the shares lack to add up."""
    size = np.abs(shares).sum()
    return np.abs(shares) / size if size else np.full(len(shares), 1 / len(shares))

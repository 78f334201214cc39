"""The tail of an approximate law beyond its last atom: an estimate of it, and a ceiling on it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.atoms import masses_between, running_sum, tail_sums
from riskorder.numerics.types import TINY, Array, Function
from riskorder.risks.approximate.enclosures import beyond_floats
from riskorder.risks.base import Risk
from riskorder.risks.families.exponential import Exponential
from riskorder.values import tally

# A term that explains less than this share of the tail is not what drives it.
_LEAST_SHARE = 1e-7


def _plain_tail(term: Risk, needed: float, chance: float) -> tuple[Risk, float, float]:
    """A law, a threshold and a stretch that give about the term's tail beyond `needed`.

    A term that is itself computed gives way to the plain law behind it that fits best. Else each
    question about a chain of totals would double the work at every link.
    """
    if not (term._needs_engine or term._inverts_quantiles):
        return term, needed, 1.0
    laws = [law for law in term._tail_laws(True) if not law._needs_engine] or [Exponential(1)]
    tails = max(min(chance, 1e-3), 1e-200) * np.array([1.0, 0.1, 1e-4])
    with np.errstate(all="ignore"):
        own, *others = (law._isf(tails).clip(max=1e300) for law in (term, *laws))
        bends = [np.log((x[2] - x[0]) / (x[1] - x[0])) for x in (own, *others)]
        best = int(np.argmin(np.nan_to_num(np.abs(np.array(bends[1:]) - bends[0]), nan=np.inf)))
        stretch = float((own[1] - own[0]) / (others[best][1] - others[best][0]))
    return laws[best], float(others[best][0]), stretch if 0 < stretch < math.inf else 1.0


def large_terms(risks: Sequence[Risk], end: float) -> list[tuple[Risk, float]]:
    """Each term, with the amount that takes the sum to `end` while the others are usual."""
    rest = end - sum(risk._median for risk in risks)
    return [(risk, rest + risk._median) for risk, _ in tally(risks)]


class FarTail(NamedTuple):
    """The `mass` beyond `start` lies as `shape` does beyond `threshold`, stretched."""

    start: float
    mass: float
    shape: Risk
    threshold: float
    stretch: float
    weight: float  # the mass over the shape's

    @classmethod
    def fitted(
        cls, start: float, mass: float, premium: float, terms: Iterable[tuple[Risk, float]]
    ) -> FarTail | None:
        """The tail with this mass and premium, unless one of them is 0.

        A heavy-tailed sum gets so far by one large term, and has that term's tail. Each term
        comes with the amount that it would need. Any other tail is about exponential.
        """
        if not (mass > 0 and premium > 0):
            return None
        mass = float(mass)
        unbounded = [term for term in terms if math.isinf(term[0].support()[1])]
        chances = [float(risk._sf(np.array([needed]))[0]) for risk, needed in unbounded]
        if max(chances, default=0.0) > max(_LEAST_SHARE * mass, TINY):
            term, needed = unbounded[int(np.argmax(chances))]
            shape, threshold, stretch = _plain_tail(term, needed, max(chances))
            with contextlib.suppress(ConvergenceError, ZeroDivisionError):
                weight = mass / float(shape._sf(np.array([threshold]))[0])
                own = weight * float(shape._stop_loss(np.array([threshold]))[0])
                stretch = premium / own if premium < math.inf and 0 < own < math.inf else stretch
                return cls(start, mass, shape, threshold, stretch, weight)
        excess = premium / mass if premium < math.inf else abs(start) or 1.0
        return cls(start, mass, Exponential(1), 0.0, excess, mass)

    def _on_shape(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.threshold + np.minimum(np.maximum(x - self.start, 0) / self.stretch, 1e305)

    def sf(self, x: Array) -> Array:
        return np.minimum(self.weight * self.shape._sf(self._on_shape(x)), self.mass)

    def isf(self, q: Array) -> Array:
        beyond = self.shape._isf(np.minimum(q, self.mass) / self.weight) - self.threshold
        return self.start + self.stretch * np.maximum(beyond, 0.0)

    def premium(self, d: Array) -> Array:
        """The area under this tail beyond d."""
        return self.weight * self.stretch * self.shape._stop_loss(self._on_shape(d))

    def area(self, u: Array) -> Array:
        """The area under this tail up to u."""
        ends = np.append(self.threshold, self._on_shape(u))
        with np.errstate(divide="ignore"):
            curve = self.shape._premium_curve(ends)
        return np.asarray(self.weight * self.stretch * (curve[0] - curve[1:]))

    def atoms(self) -> tuple[Array, Array]:
        """Eight atoms to each factor e in probability, with the tail's mean if that is finite."""
        shares = np.exp(-np.arange(0.0, math.log(self.mass / TINY) - 20, 0.125))
        middles = np.append(np.sqrt(shares[1:]) * np.sqrt(shares[:-1]), shares[-1] / 2)
        masses = self.mass * masses_between(1 - shares[1:], shares[1:])
        with np.errstate(divide="ignore", over="ignore"):
            excesses = np.minimum(self.isf(self.mass * middles) - self.start, 1e280)
            premium = float(self.premium(np.array([self.start]))[0])
        if math.isfinite(premium) and (listed := float(excesses @ masses)):
            excesses *= premium / listed
        return self.start + excesses, masses


class Ceiling(NamedTuple):
    """A step function above the true tail, from its first node on."""

    nodes: Array
    heights: Array

    @classmethod
    def of(cls, bound: Function, start: float, width: float, most: float) -> Ceiling:
        """Steps of 5% in the distance from `start` while they count, then of 20%."""
        near = width * 1.05 ** np.arange(-140.0, 280.0)
        far = np.exp(np.arange(math.log(near[-1]), math.log(1e300), 0.2))
        nodes = np.unique(start + np.concatenate([[0.0], near, far]))
        return cls(nodes, np.minimum.accumulate(np.minimum(bound(nodes), most)))

    def sf(self, x: Array) -> Array:
        return np.asarray(self.heights[np.maximum(np.searchsorted(self.nodes, x, "right") - 1, 0)])

    def isf(self, q: Array) -> Array:
        return np.asarray(
            np.append(self.nodes, math.inf)[np.searchsorted(-self.heights, -q, "right")]
        )

    def area(self, u: Array) -> Array:
        areas = running_sum(np.append(0.0, self.heights[:-1] * np.diff(self.nodes)))
        return np.asarray(np.interp(u, self.nodes, areas))

    def premium(self, d: Array) -> Array:
        areas = tail_sums(np.append(self.heights[:-1] * np.diff(self.nodes), 0.0))
        rest = beyond_floats(self.heights, self.nodes - self.nodes[0])
        return np.asarray(np.interp(d, self.nodes, areas) + rest)

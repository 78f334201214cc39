"""The tail of an approximate law beyond its last atom.

An engine knows the mass and the premium that are left there, but not their shape. A heavy-tailed
sum gets that far by one large term, so it is given that term's tail, stretched to the premium. Any
other tail is taken as exponential. Where the tail of another term overtakes it, that one goes on.
This is an estimate; the bounds out there come from the sum's `TailLimits`.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.types import TINY, Array
from riskorder.risks.base import Risk
from riskorder.risks.families.exponential import Exponential
from riskorder.values import tally

# A term that explains less than this share of the tail is not what drives it.
_LEAST_SHARE = 1e-7
# E-folds of probability, from the start of a tail, at which other terms are compared with it.
_PROBES = np.r_[0:20:0.25, 20:100:1.0, 100:640:4.0]
_MOST_SHAPES = 4  # light, lognormal, and two powers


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


class LargeTerm(NamedTuple):
    """A term, the amount that takes the sum to the tail's start while the others are usual, and
    the expected number of such terms that may be counted on."""

    risk: Risk
    needed: float
    number: float = 1.0

    def chance(self, further: Array) -> Array:
        return self.number * self.risk._sf(self.needed + further)


def large_terms(risks: Sequence[Risk], end: float) -> list[LargeTerm]:
    rest = end - sum(risk._median for risk in risks)
    return [LargeTerm(risk, rest + risk._median) for risk, _ in tally(risks)]


class FarTail(NamedTuple):
    """The `mass` beyond `start` lies as `shape` does beyond `threshold`, stretched.

    A `successor` takes over from its own start.
    """

    start: float
    mass: float
    shape: Risk
    threshold: float
    stretch: float
    weight: float  # the mass over the shape's
    successor: FarTail | None = None

    @classmethod
    def fitted(
        cls, start: float, mass: float, premium: float, terms: Iterable[LargeTerm]
    ) -> FarTail | None:
        """The tail with this mass and premium, unless one of them is 0."""
        if not (mass > 0 and premium > 0):
            return None
        mass, others = float(mass), [term for term in terms if math.isinf(term.risk.support()[1])]
        chances = [float(term.chance(np.zeros(1))[0]) for term in others]
        excess = premium / mass if premium < math.inf else abs(start) or 1.0
        tail = cls(start, mass, Exponential(1), 0.0, excess, mass)
        with contextlib.suppress(ConvergenceError, ZeroDivisionError):
            shaped = tail
            if max(chances, default=0.0) > max(_LEAST_SHARE * mass, TINY):
                shaped = cls._like(others.pop(int(np.argmax(chances))), start, start, mass)
            shaped = shaped._overtaken(others, start, _MOST_SHAPES)
            own = shaped.premium_at_start
            fits = premium < math.inf and 0 < own < math.inf
            return shaped._stretched(premium / own, start) if fits else shaped
        return tail

    def _stretched(self, factor: float, origin: float) -> FarTail:
        return self._replace(
            start=origin + factor * (self.start - origin),
            stretch=factor * self.stretch,
            successor=self.successor and self.successor._stretched(factor, origin),
        )

    @classmethod
    def _like(cls, term: LargeTerm, origin: float, start: float, mass: float) -> FarTail:
        needed = term.needed + (start - origin)
        shape, threshold, stretch = _plain_tail(
            term.risk, needed, float(term.risk._sf(np.array([needed]))[0])
        )
        weight = mass / float(shape._sf(np.array([threshold]))[0])
        return cls(start, mass, shape, threshold, stretch, weight)

    def _overtaken(self, terms: Sequence[LargeTerm], origin: float, shapes: int) -> FarTail:
        """With the first of these terms whose own tail rises above this one as its successor."""
        if not terms or shapes < 2:
            return self
        with np.errstate(all="ignore"):
            x = np.minimum(self.isf(self.mass * np.exp(-_PROBES)), 1e300)
            for _ in range(2):  # the second pass looks between two probes of the first
                own = self.sf(x)
                ahead = np.array([term.chance(x - origin) for term in terms]) > own + TINY
                if not ahead[:, 1:].any():
                    return self
                at = int(np.argmax(ahead[:, 1:].any(axis=0)))
                start, mass, x = float(x[at]), float(own[at]), np.linspace(x[at], x[at + 1], 200)
        first = int(np.argmax(ahead[:, at + 1]))
        successor = self._like(terms[first], origin, start, mass)
        rest = [*terms[:first], *terms[first + 1 :]]
        return self._replace(successor=successor._overtaken(rest, origin, shapes - 1))

    def ending_at(self, end: float) -> FarTail:
        """With all that lies beyond a finite `end` moved there."""
        if self.successor and self.successor.start < end:
            return self._replace(successor=self.successor.ending_at(end))
        return self._replace(successor=FarTail(end, 0.0, Exponential(1), 0.0, 0.0, 0.0))

    def _on_shape(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.threshold + np.minimum(np.maximum(x - self.start, 0) / self.stretch, 1e305)

    def sf(self, x: Array) -> Array:
        if not self.mass:
            return np.zeros(len(x))
        tail = np.minimum(self.weight * self.shape._sf(self._on_shape(x)), self.mass)
        if self.successor and (later := x >= self.successor.start).any():
            tail[later] = self.successor.sf(x[later])
        return tail

    def isf(self, q: Array) -> Array:
        if not self.mass:
            return np.full(len(q), self.start)
        beyond = self.shape._isf(np.minimum(q, self.mass) / self.weight) - self.threshold
        x = self.start + self.stretch * np.maximum(beyond, 0.0)
        if self.successor and (later := x >= self.successor.start).any():
            x[later] = self.successor.isf(q[later])
        return x

    def _own_area(self, low: Array, high: Array) -> Array:
        with np.errstate(divide="ignore"):
            curve = self.shape._premium_curve(self._on_shape(np.append(low, high)))
        return np.asarray(self.weight * self.stretch * (curve[: len(low)] - curve[len(low) :]))

    def premium(self, d: Array) -> Array:
        """The area under this tail beyond d."""
        if not self.mass:
            return np.zeros(len(d))
        if not self.successor:
            return self.weight * self.stretch * self.shape._stop_loss(self._on_shape(d))
        end = np.array([self.successor.start])
        return self._own_area(np.minimum(d, end), end) + self.successor.premium(d)

    @property
    def premium_at_start(self) -> float:
        return float(self.premium(np.array([self.start]))[0])

    def area(self, u: Array) -> Array:
        """The area under this tail up to u."""
        if not self.mass:
            return np.zeros(len(u))
        start = np.array([self.start])
        if not self.successor:
            return self._own_area(start, u)
        return self._own_area(start, np.minimum(u, self.successor.start)) + self.successor.area(u)

    def atoms(self) -> tuple[Array, Array]:
        """Narrow cells, each at its mean if the tail has one, and otherwise at its median.

        Premiums are then right at the cells' ends, and in between to an eighth of the squared
        step in e-folds: 2e-6 for the first eight e-folds, and 0.2% beyond.
        """
        depths = np.r_[0:8:0.004, 8 : max(math.log(self.mass / TINY) - 20, 8) : 0.125]
        tails = self.mass * np.exp(-depths)
        masses = -np.diff(tails, append=0.0)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if math.isinf(self.premium_at_start):
                return np.minimum(self.isf(tails - masses / 2), 1e280), masses
            edges = np.minimum(self.isf(tails), 1e280)
            means = -np.diff(edges * tails + self.premium(edges), append=0.0) / masses
        return np.clip(means, edges, np.append(edges[1:], 1e300)), masses

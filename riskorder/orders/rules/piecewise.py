"""A chain of shifts, scalings, layers and retained parts as one function, in exact fractions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from riskorder.numerics.ties import TIE
from riskorder.orders.premises import outer_ends
from riskorder.risks.base import Risk
from riskorder.risks.computed import node_of
from riskorder.risks.equality import as_affine
from riskorder.risks.transforms.affine import Affine
from riskorder.risks.transforms.layer import Layer
from riskorder.risks.transforms.retained import Retained

Map = Callable[[Fraction], Fraction]


class Piecewise(NamedTuple):
    """A monotone function of `root` that is linear between its `knots`, and beyond them."""

    root: Risk
    at: Map
    knots: frozenset[Fraction]
    rises: bool

    def slope(self, x: Fraction, way: int) -> Fraction:
        """Outwards from a point that no knot lies beyond."""
        return self.at(x + way) - self.at(x)

    def preimages(self, y: Fraction) -> Iterator[Fraction]:
        points = sorted(self.knots | {Fraction(0)})
        stretches = [(points[0], points[0] - 1, True), (points[-1], points[-1] + 1, True)]
        stretches += [(start, stop, False) for start, stop in itertools.pairwise(points)]
        for start, stop, endless in stretches:
            if rise := self.at(stop) - self.at(start):
                part = (y - self.at(start)) / rise
                if part >= 0 and (endless or part <= 1):
                    yield start + part * (stop - start)


def _last_step(node: Affine | Layer | Retained) -> tuple[Map, list[Fraction]]:
    """The node's own function, and where that bends."""
    if isinstance(node, Affine):
        return lambda y: Fraction(node.shift) + Fraction(node.scale) * y, []
    start = Fraction(node.attachment)
    bends = [start] if math.isinf(node.limit) else [start, start + Fraction(node.limit)]

    def paid(y: Fraction) -> Fraction:
        return min([max(y, start), *bends[1:]]) - start

    if isinstance(node, Layer):
        return paid, bends
    return lambda y: y - (1 - Fraction(node._slope)) * paid(y), bends


def as_piecewise(risk: Risk) -> Piecewise:
    node = node_of(risk)
    if not isinstance(node, Affine | Layer | Retained):
        root, shift, scale = as_affine(node)
        return Piecewise(
            root, lambda x: Fraction(shift) + Fraction(scale) * x, frozenset(), scale > 0
        )
    inner, (step, bends) = as_piecewise(node.base), _last_step(node)
    knots = inner.knots.union(*map(inner.preimages, bends))
    turns = isinstance(node, Affine) and node.scale < 0
    return Piecewise(inner.root, lambda x: step(inner.at(x)), knots, inner.rises != turns)


def _sign(first: Fraction, second: Fraction) -> int:
    gap = first - second
    return 0 if abs(gap) <= Fraction(TIE) * min(abs(first), abs(second)) else 1 if gap > 0 else -1


def gap_signs(f: Piecewise, g: Piecewise) -> list[int]:
    """The signs of f - g along the root's support: at its ends, and at each knot between."""
    low, high = outer_ends(f.root)
    ends = {Fraction(end) for end in (low, high) if math.isfinite(end)}
    knots = f.knots | g.knots
    points = sorted({x for x in knots if low < x < high} | ends) or [Fraction(0)]
    signs = [_sign(f.at(x), g.at(x)) for x in points]
    if math.isinf(low):
        signs.insert(0, _sign(f.slope(points[0], -1), g.slope(points[0], -1)) or signs[0])
    if math.isinf(high):
        signs.append(_sign(f.slope(points[-1], 1), g.slope(points[-1], 1)) or signs[-1])
    return signs

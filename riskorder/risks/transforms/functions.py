"""Chains of shifts, scalings, layers and retained parts, and their comonotonic sums, as functions.

Such a function is straight between its knots. Those and its values are found in exact fractions.
It remembers its steps, so that it can be saved, and applied to another risk.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, cast

import attrs
import numpy as np

from riskorder.numerics.ties import tie, tied_sum
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.combinations.comonotonic import ComonotonicSum, comonotonic_sum
from riskorder.risks.computed import node_of
from riskorder.risks.equality import as_affine, same_law
from riskorder.risks.transforms.affine import Affine
from riskorder.risks.transforms.layer import Layer
from riskorder.risks.transforms.retained import Retained, kept_share, retained
from riskorder.values import Value

#: How many numbers each operation takes.
OPERATIONS = {"argument": 0, "sum": 0, "affine": 2, "layer": 2, "retained": 3}


@attrs.frozen(slots=False)
class Piecewise(Value):
    """One `operation`, with the `numbers` of the method of that name, on its `parts`."""

    operation: str = "argument"
    numbers: tuple[float, ...] = ()
    parts: tuple[Piecewise, ...] = ()

    def then(self, operation: str, *numbers: float) -> Piecewise:
        if operation == "affine" and numbers == (0, 1):
            return self
        return Piecewise(operation, tuple(map(float, numbers)), (self,))

    def after(self, inner: Piecewise) -> Piecewise:
        if not self.parts:
            return inner
        return Piecewise(
            self.operation, self.numbers, tuple(own.after(inner) for own in self.parts)
        )

    @staticmethod
    def sum(parts: Sequence[Piecewise]) -> Piecewise:
        if len(parts) < 2:
            return parts[0] if parts else Piecewise().then("affine", 0, 0)
        return Piecewise("sum", (), tuple(parts))

    def of(self, risk: Risk) -> Risk:
        """The law of the function of this risk."""
        if not self.parts:
            return risk
        first, *others = (part.of(risk) for part in self.parts)
        if self.operation == "sum":
            return comonotonic_sum([first, *others])
        if self.operation == "retained":
            return retained(first, *self.numbers)
        return (first._layer if self.operation == "layer" else first._moved)(*self.numbers)

    @cached_property
    def _bends(self) -> list[Fraction]:
        """Where the last step bends."""
        if self.operation not in ("layer", "retained"):
            return []
        start, limit = Fraction(self.numbers[0]), self.numbers[1]
        return [start] if math.isinf(limit) else [start, start + Fraction(limit)]

    def at(self, x: Fraction) -> Fraction:
        y = sum((part.at(x) for part in self.parts), Fraction(0)) if self.parts else x
        if self.operation == "affine":
            return Fraction(self.numbers[0]) + Fraction(self.numbers[1]) * y
        if not (bends := self._bends):
            return y
        paid = min([max(y, bends[0]), *bends[1:]]) - bends[0]
        return (
            paid
            if self.operation == "layer"
            else y - (1 - Fraction(kept_share(self.numbers[2]))) * paid
        )

    def slope(self, x: Fraction, way: int) -> Fraction:
        """Outwards from a point that no knot lies beyond."""
        return self.at(x + way) - self.at(x)

    @cached_property
    def knots(self) -> frozenset[Fraction]:
        inner = (part.knots.union(*map(part._preimages, self._bends)) for part in self.parts)
        return frozenset().union(*inner)

    def _preimages(self, y: Fraction) -> Iterator[Fraction]:
        points = sorted(self.knots | {Fraction(0)})
        stretches = [(points[0], points[0] - 1, True), (points[-1], points[-1] + 1, True)]
        stretches += [(start, stop, False) for start, stop in itertools.pairwise(points)]
        for start, stop, endless in stretches:
            if rise := self.at(stop) - self.at(start):
                part = (y - self.at(start)) / rise
                if part >= 0 and (endless or part <= 1):
                    yield start + part * (stop - start)

    @cached_property
    def direction(self) -> int:
        """1 if its steps make it rise, -1 if they make it fall, and 0 for a constant."""
        inner = max((part.direction for part in self.parts), key=abs, default=1)
        return inner * int(np.sign(self.numbers[1])) if self.operation == "affine" else inner

    def line(self, low: float = -math.inf, high: float = math.inf) -> Polyline:
        """The same function between these amounts, in floats, with only the knots that bend it."""
        ends = {Fraction(end) for end in (low, high) if math.isfinite(end)}
        points = sorted({x for x in self.knots if low < x < high} | ends) or [Fraction(0)]
        values = list(map(self.at, points))
        inner = [
            (values[k + 1] - values[k]) / (points[k + 1] - points[k])
            for k in range(len(points) - 1)
        ]
        left = [-self.slope(points[0], -1)] if math.isinf(low) else inner[:1]
        right = [self.slope(points[-1], 1)] if math.isinf(high) else inner[-1:]
        flat = [Fraction(0)]
        slopes = np.array(
            [*(left or right or flat), *inner, *(right or left or flat)], dtype=np.float64
        )
        kept = np.flatnonzero(~tie(slopes[:-1], slopes[1:]))
        kept = kept if len(kept) else np.zeros(1, dtype=np.int64)
        x, y = (np.array(own, dtype=np.float64)[kept] for own in (points, values))
        return Polyline(x, y, slopes[np.append(0, kept + 1)])


class Polyline(NamedTuple):
    """The values `y` at the knots `x`, and the `slopes` before, between and after them."""

    x: Array
    y: Array
    slopes: Array

    @property
    def is_straight(self) -> bool:
        return len(self.x) == 1 and bool(tie(self.slopes[0], self.slopes[1]))

    def __call__(self, points: Array) -> Array:
        piece = np.searchsorted(self.x, points, "right")
        at = (piece - 1).clip(0)
        return np.asarray(self.y[at] + self.slopes[piece] * (points - self.x[at]))

    def reaching(self, values: Array) -> Array:
        """The least amounts at which a rising line has these values; infinite if there are none."""
        piece = np.searchsorted(self.y, values)
        at, slopes = (piece - 1).clip(0), self.slopes[piece]
        never = np.where(piece > 0, math.inf, -math.inf)
        return np.asarray(
            self.x[at] + np.divide(values - self.y[at], slopes, out=never, where=slopes > 0)
        )

    def simplest(self) -> Piecewise:
        """A rising line as one layer or retained part if it is one, and else as a sum of layers."""
        x, slopes, plain = self.x.tolist(), self.slopes.tolist(), Piecewise()
        widths, first = np.diff(self.x, append=math.inf).tolist(), slopes[0]
        if self.is_straight:
            return plain.then("affine", self.y[0] - first * x[0], first)
        if first > slopes[1] and (len(x) == 1 or (len(x) == 2 and tie(first, slopes[2]))):
            parts = [
                plain.then("retained", x[0], widths[0], 1 - slopes[1] / first).then(
                    "affine", 0, first
                )
            ]
        else:
            parts = [plain.then("retained", x[0], math.inf, 1).then("affine", 0, first)] * (
                first > 0
            )
            bands = zip(x, widths, slopes[1:])
            parts += [
                plain.then("layer", *band).then("affine", 0, slope)
                for *band, slope in bands
                if slope
            ]
        return Piecewise.sum(parts).then("affine", tied_sum(self.y[0], -first * x[0]), 1)


def decomposed(risk: Risk) -> tuple[Risk, Piecewise]:
    """The innermost risk that this one is a monotone function of, and that function."""
    node = node_of(risk)
    if isinstance(node, Affine | Layer | Retained):
        root, inner = decomposed(node.base)
        if isinstance(node, Affine):
            return root, inner.then("affine", node.shift, node.scale)
        return root, inner.then(type(node).__name__.lower(), *cast(tuple[float, ...], node._recipe))
    if isinstance(node, ComonotonicSum):
        each = [decomposed(part) for part in node.risks if not is_constant(part)]
        if each and all(
            same_law(root, each[0][0]) and f.direction == each[0][1].direction for root, f in each
        ):
            sure = math.fsum(part.mean() for part in node.risks if is_constant(part))
            return each[0][0], Piecewise.sum([f for _, f in each]).then("affine", sure, 1)
    root, shift, scale = as_affine(node)
    return root, Piecewise().then("affine", shift, scale)

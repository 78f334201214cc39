"""The start of a law on the whole numbers, with the mass and the mean of all the rest."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from riskorder.numerics.atoms import pieces_of, tail_sums
from riskorder.numerics.convolution import convolve
from riskorder.numerics.types import Array

# Products of smaller masses are subnormal numbers, which processors multiply very slowly.
NEGLIGIBLE = 1e-150


class Piece(NamedTuple):
    """Masses at 0, 1, ... below `top`; the mass from `top` on, and its mean excess in steps."""

    masses: Array
    top: int
    beyond: float
    excess: float

    def head_moment(self) -> float:
        pieces = pieces_of(len(self.masses))
        return math.fsum(self.masses[at] @ np.arange(at.start, at.stop, 1.0) for at in pieces)

    def plus(self, other: Piece) -> Piece:
        """The independent sum. Nothing is subtracted, so the tail stays accurate."""
        first, second = (_trimmed(piece.masses) for piece in (self, other))
        # From each point k on, `tails` has the second's mass, and `premiums` its excess over k.
        tails = np.append(tail_sums(second), 0.0)
        premiums = np.append(tail_sums(tails[1:]), 0.0)
        needed = np.minimum(self.top - np.arange(len(first)), len(second))
        beyond = (
            float(first @ tails[needed]) + self.beyond + float(self.masses.sum()) * other.beyond
        )
        excess = float(first @ premiums[needed]) + self.excess + other.excess
        if math.isfinite(excess):
            excess += self.beyond * (other.head_moment() + other.beyond * self.top)
            excess += other.beyond * self.head_moment()
        return Piece(convolve(first, second, self.top), self.top, beyond, excess)


def _trimmed(masses: Array) -> Array:
    masses = masses * (masses > NEGLIGIBLE)
    return masses[: np.flatnonzero(masses).max(initial=0) + 1]


def add_pieces(pieces: Iterable[tuple[Piece, int]]) -> Piece:
    """The independent sum of pieces that each occur a number of times."""
    total = None
    for piece, count in pieces:
        while count:
            if count % 2:
                total = total.plus(piece) if total else piece
            if count := count // 2:
                piece = piece.plus(piece)
    assert total is not None
    return total

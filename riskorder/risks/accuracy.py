"""How far a risk's numbers can be from those of the law that it stands for."""

from __future__ import annotations

import enum
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.numerics.atoms import SAME_AMOUNT
from riskorder.numerics.types import EPS, Array


class Kind(enum.IntEnum):
    """How a risk's numbers come about. A risk made from several has the worst of their kinds."""

    EXACT = 0  # right up to rounding
    TRUNCATED = 1  # the same, except for probabilities below the floor
    ENCLOSED = 2  # mass was moved, and the risk's bounds say how much that can matter
    SIMULATED = 3  # the same, with bounds that are confidence intervals


class Floor(NamedTuple):
    """The absolute errors of probabilities: each tail is known down to its floor."""

    sf: float = 0.0
    cdf: float = 0.0


@attrs.frozen
class Accuracy:
    """The kind of a risk's numbers, and the limits that floats put on them."""

    kind: Kind = Kind.EXACT
    rounding: float = 4 * EPS  # relative, of tail probabilities and premiums
    drift: float = SAME_AMOUNT  # relative, of amounts
    shift: float = 0.0  # absolute, of amounts that come from a subtraction
    floor: Floor = attrs.Factory(Floor)
    #: If the numbers are a sample's: how many equally weighted draws would be as accurate.
    sample_size: float = math.inf

    @property
    def exact(self) -> bool:
        return self.kind is Kind.EXACT

    @property
    def enclosed(self) -> bool:
        return self.kind >= Kind.ENCLOSED

    @property
    def sampled(self) -> bool:
        return math.isfinite(self.sample_size)

    def slack(self, x: Array) -> Array:
        """How near an atom a point must be to count as that atom."""
        return self.drift * np.minimum(np.abs(x), 1e308) + self.shift

    def scaled(self, factor: float) -> Accuracy:
        floor = self.floor if factor >= 0 else Floor(*self.floor[::-1])
        return attrs.evolve(self, shift=self.shift * abs(factor), floor=floor)

    def rounded(self, rounding: float = 0.0, drift: float = 0.0, shift: float = 0.0) -> Accuracy:
        """After an operation with this much rounding of its own."""
        return attrs.evolve(
            self,
            rounding=self.rounding + rounding,
            drift=self.drift + drift,
            shift=self.shift + shift,
        )


TYPED = Accuracy()
CLOSED_FORM = Accuracy(rounding=1e-11)  # special functions lose a few digits far out
NUMERICAL = Accuracy(rounding=1e-9)  # what adaptive quadrature promises


def truncation(floor: float, further_left: float = 0.0) -> Accuracy:
    """The accuracy of atoms that are right except for probabilities below `floor`."""
    return Accuracy(Kind.TRUNCATED, floor=Floor(floor, floor + further_left)) if floor else TYPED


def combined(parts: Iterable[Accuracy]) -> Accuracy:
    """The accuracy of a sum or mixture."""
    inexact = [part for part in parts if part is not TYPED]
    if not inexact:
        return TYPED
    copies = Counter(map(id, inexact))  # copies of one sample share its errors
    return Accuracy(
        max(part.kind for part in inexact),
        TYPED.rounding + sum(part.rounding - TYPED.rounding for part in inexact),
        max(part.drift for part in inexact),
        sum(part.shift for part in inexact),
        Floor(*map(sum, zip(*(part.floor for part in inexact)))),
        min(part.sample_size / copies[id(part)] for part in inexact),
    )

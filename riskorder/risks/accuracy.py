"""How far a risk's numbers can be from those of the law that it stands for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs
import numpy as np

from riskorder.numerics.atoms import SAME_AMOUNT
from riskorder.numerics.types import EPS, Array

if TYPE_CHECKING:
    from riskorder.risks.base import Risk


@attrs.frozen
class Accuracy:
    """Rounding, which every risk has, and the errors of an approximation."""

    rounding: float = 4 * EPS  # relative, of tail probabilities and premiums
    drift: float = SAME_AMOUNT  # relative, of the atoms' positions
    shift: float = 0.0  # absolute, of the atoms' positions
    method: str = ""  # empty for an exact law
    floor: float = 0.0  # absolute, of probabilities
    error: float = 0.0  # absolute, of premiums
    coarse: bool = False  # mass was moved, so only premiums are enclosed
    statistical: bool = False
    tails: tuple[Risk, ...] = ()  # unbounded ingredients: what diverges for them diverges here
    loose_ends: bool = False  # the stated support only contains the true one
    cdf_floor: float = 0.0  # absolute, further error of the cdf, as when it is 1 - sf

    @property
    def exact(self) -> bool:
        return not self.method

    def slack(self, x: Array) -> Array:
        """How near an atom a point must be to count as that atom."""
        return self.drift * np.minimum(np.abs(x), 1e308) + self.shift

    def scaled(self, factor: float) -> Accuracy:
        return attrs.evolve(self, shift=self.shift * factor, error=self.error * factor)

    def rounded(self, rounding: float = 0.0, drift: float = 0.0, shift: float = 0.0) -> Accuracy:
        """After an operation with this much rounding of its own."""
        return attrs.evolve(
            self,
            rounding=self.rounding + rounding,
            drift=self.drift + drift,
            shift=self.shift + shift,
        )


TYPED = Accuracy()
CLOSED_FORM = Accuracy(rounding=1e-11)
NUMERICAL = Accuracy(rounding=1e-9)


def combined(parts: Iterable[Accuracy]) -> Accuracy:
    """The accuracy of a sum or mixture. Premium errors add up under each of these."""
    inexact = [part for part in parts if part is not TYPED]
    if not inexact:
        return TYPED
    return Accuracy(
        TYPED.rounding + sum(part.rounding - TYPED.rounding for part in inexact),
        max(part.drift for part in inexact),
        sum(part.shift for part in inexact),
        "; ".join(dict.fromkeys(part.method for part in inexact if part.method)),
        sum(part.floor for part in inexact),
        sum(part.error for part in inexact),
        any(part.coarse for part in inexact),
        any(part.statistical for part in inexact),
        tuple(tail for part in inexact for tail in part.tails),
        any(part.loose_ends for part in inexact),
        sum(part.cdf_floor for part in inexact),
    )

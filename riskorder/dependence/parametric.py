"""What the copulas and the common shock share."""

from __future__ import annotations

import abc

import numpy as np

from riskorder.dependence.base import QUADRANTS
from riskorder.dependence.extremes import facing
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array


class Parametric(Ranked):
    """A family of dependences with a parameter."""

    @property
    def _rounding(self) -> float:
        return 1e-11

    def _all_quadrants(self, u: Levels, v: Levels) -> Array:
        """One costly quadrant a point; the margins give the rest, except where they cancel."""
        result, outer = np.empty((4, len(u.below))), 2 * u.in_right_tail + v.in_right_tail
        for k, above in enumerate(QUADRANTS):
            at = np.flatnonzero(outer == k)
            here = u.select(at), v.select(at)
            first, second = facing(*here, above)
            result[k, at] = corner = self._probability(*here, above)
            result[k ^ 1, at], result[k ^ 2, at] = first.below - corner, second.below - corner
            result[k ^ 3, at] = first.above - second.below + corner
            for other, margin in (
                (k ^ 1, first.below),
                (k ^ 2, second.below),
                (k ^ 3, first.above),
            ):
                lost = at[result[other, at] < 0.02 * margin]
                result[other, lost] = self._probability(
                    u.select(lost), v.select(lost), QUADRANTS[other]
                )
        return result


class Copula(Parametric):
    """A family of dependences with a parameter, for any marginals."""

    @abc.abstractmethod
    def survival(self) -> Copula:
        """The copula turned around, so that it joins large losses as this one joins small ones."""

    @property
    def _fits_by_size(self) -> bool:
        return True

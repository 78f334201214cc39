"""The weights that a distortion of a total puts on the levels of one of its parts."""

from __future__ import annotations

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.distortions.mixture import Mixture
from riskorder.numerics.types import Array


@attrs.frozen(slots=False, eq=False, repr=False)
class Derived(Distortion):
    """Straight between rising `knots`, and shaped like its `source` below the first."""

    knots: Array
    heights: Array
    source: Distortion

    @classmethod
    def of(cls, above: Array, weights: Array, source: Distortion, cut: float = 0.0) -> Derived:
        """From the weights of the cells between tail probabilities that fall from 1 to 0.

        Only the first knot at or below `cut` is trusted.
        """
        heights = np.cumsum(np.maximum(weights, 0.0)[::-1])
        knots = above[-2::-1]
        first = max(np.searchsorted(knots, cut, "right") - 1, np.searchsorted(knots, 0.0, "right"))
        return cls(knots[first:], heights[first:] / (heights[-1] or 1.0), source)

    @property
    def is_concave(self) -> bool:
        return False  # not known to be

    @property
    def _is_convex(self) -> bool:
        return False

    def _apply(self, u: Array) -> Array:
        heights = np.interp(u, self.knots, self.heights)
        if (deep := u < self.knots[0]).any():
            with np.errstate(divide="ignore"):
                shape = self.source._apply(np.append(u[deep], self.knots[0]))
            heights[deep] *= shape[:-1] / shape[-1] if shape[-1] else 0.0
        return np.asarray(heights)


def is_derived(g: Distortion) -> bool:
    """Whether it is `Derived`, or made from one that is."""
    if isinstance(g, Mixture):
        return any(map(is_derived, g.distortions))
    return isinstance(g, Derived) or isinstance(g.dual(), Derived)

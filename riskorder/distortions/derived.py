"""The weights that a distortion of a total puts on the levels of one of its parts."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.types import Array

#: Beyond this tail probability, engines take a distortion to be straight.
DEEPEST = 1e-10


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

    @classmethod
    def blend(cls, parts: Sequence[Distortion], shares: Array, source: Distortion) -> Derived:
        knots = np.unique(np.concatenate([p.knots for p in parts if isinstance(p, Derived)]))
        heights = shares @ np.array([part._apply(knots) for part in parts])
        return cls(knots, heights / shares.sum(), source)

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


class Peeling:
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

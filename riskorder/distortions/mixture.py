"""Mixtures of distortions."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from riskorder.distortions.base import Distortion, as_distortion
from riskorder.inputs import arguments
from riskorder.numerics.types import Array, Numbers
from riskorder.values import array_key


@attrs.frozen(slots=False, init=False, repr=False)
class Mixture(Distortion):
    """A weighted average of distortions. Its certainty equivalent is the average of theirs.

    It counts as concave if all its parts are.
    """

    distortions: tuple[Distortion, ...]
    weights: Array = attrs.field(eq=array_key)

    def __init__(self, distortions: Iterable[Distortion], weights: Numbers) -> None:
        parts, shares = arguments.as_mixed("distortions", distortions, weights, as_distortion)
        self._fill(distortions=parts, weights=shares)

    def __repr__(self) -> str:
        weights = ", ".join(f"{weight:.6g}" for weight in self.weights)
        return f"Mixture({list(self.distortions)}, [{weights}])"

    @property
    def is_concave(self) -> bool:
        return all(g.is_concave for g in self.distortions)

    def dual(self) -> Distortion:
        return Mixture([g.dual() for g in self.distortions], self.weights)

    def _apply(self, u: Array) -> Array:
        return np.asarray(self.weights @ np.array([g._apply(u) for g in self.distortions]))

"""A function that is tabulated at equal steps, and so needs no search."""

from typing import NamedTuple

import numpy as np

from riskorder.numerics.types import Array, Integers


class Lookup(NamedTuple):
    first: float
    step: float
    values: Array

    def cells(self, x: Array) -> tuple[Integers, Array]:
        """Each point's cell, and how far into it the point lies. Points outside go to the ends."""
        places = ((x - self.first) / self.step).clip(0, len(self.values) - 1 - 1e-9)
        cells = places.astype(np.int64)
        return cells, places - cells

    def between(self, cells: Integers, shares: Array) -> Array:
        return np.asarray(self.values[cells] * (1 - shares) + self.values[cells + 1] * shares)

    def __call__(self, x: Array) -> Array:
        return self.between(*self.cells(x))

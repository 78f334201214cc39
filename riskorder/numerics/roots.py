"""Invert a monotone function to the last bit, for many targets at once."""

from collections.abc import Callable

import numpy as np

from riskorder.numerics.types import Array, Integers, Mask

_MAGNITUDE = np.int64(2**63 - 1)


def _ranks(values: Array) -> Integers:
    bits = values.view(np.int64)
    return np.where(bits < 0, -(bits & _MAGNITUDE), bits)


def _floats(ranks: Integers) -> Array:
    return np.copysign(np.abs(ranks).view(np.float64), ranks)


def first_true(
    holds: Callable[[Array], Mask], low: Array | float, high: Array | float, count: int
) -> Array:
    """The smallest floats in [low, high] where `holds` is true, or `high` if there is none.

    Halving the floats' ranks, not their values, takes at most 64 rounds at any scale.
    """
    failing = _ranks(np.full(count, low, dtype=np.float64)) - 1
    holding = _ranks(np.full(count, high, dtype=np.float64))
    while (unsettled := failing + 1 < holding).any():
        middle = (failing >> 1) + (holding >> 1) + (failing & holding & 1)
        with np.errstate(all="ignore"):
            true = holds(_floats(np.where(unsettled, middle, holding)))
        holding = np.where(unsettled & true, middle, holding)
        failing = np.where(unsettled & ~true, middle, failing)
    return _floats(holding)

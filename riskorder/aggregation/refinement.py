"""The loop by which lattice engines meet the error target, and its measure of what is missed.

Spreading each of n terms onto a lattice adds centred noise to their sum, with a variance of about
n step^2 / 6. Where the law is smooth on that scale, the noise hardly moves a quantile, which is off
only because it must be an atom. Where the law is lumpy, the noise smears each lump, and a quantile
can lie anywhere in the smear.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Function
from riskorder.risks.approximate.target import NARROWEST_TAIL, TARGET, WIDEST_TAIL

_TAILS = np.geomspace(WIDEST_TAIL, NARROWEST_TAIL, 21)  # ten to each factor of ten
#: The rising levels at which the target is checked, in the left tail and in the right.
CHECKED = Levels.from_below(np.append(_TAILS[::-1], 0.25)), Levels.from_above(_TAILS)
_SMEAR = 3.0  # deviations of the noise that a lump's mass stays within
# Lumps as far apart as two deviations still show as a ripple of 1%. A ripple of 10% counts in full.
_RIPPLE = 0.1
_ROUNDS = 6  # each can zoom in by a factor of 1,000 or more

_Law = TypeVar("_Law")


def quantile_blur(sf: Function, x: Array, steps: Array, deviations: Array) -> Array:
    """About how far the lattice moves the quantiles x of a law with this survival function."""
    widths = steps * np.ceil(np.maximum(deviations / steps, 1.0))
    edges = (x + steps / 2)[:, None] + widths[:, None] * np.arange(-4.0, 4.0)
    masses = -np.diff(sf(edges.ravel()).reshape(edges.shape))
    ripple = np.abs(np.diff(masses, 2)).max(axis=1) / np.maximum(masses.max(axis=1), TINY)
    return np.asarray(steps / 2 + _SMEAR * deviations * np.minimum(ripple / _RIPPLE, 1.0))


def excess(errors: Array, distances: Array, fineness: float = 1.0) -> Array:
    """By what factor the errors of quantiles at these distances from the median are too large.

    An engine may use half the target, which leaves the other half to a parent's own.
    """
    allowed = TARGET / 2 * np.abs(distances) / max(fineness, 1.0) ** 2
    with np.errstate(over="ignore"):
        return np.asarray(errors / np.maximum(allowed, TINY))


def refined(law: _Law, finer: Callable[[_Law], _Law | None]) -> _Law:
    """`finer` takes a finer lattice where the law misses the target, if one can be afforded."""
    for _ in range(_ROUNDS):
        if (better := finer(law)) is None:
            break
        law = better
    return law

"""What the lattice engines ask before they make a lattice finer: does it meet the error target?

Spreading each of n terms onto a lattice adds centred noise to their sum, with a variance of about
n step^2 / 6. Where the law is smooth on that scale, the noise hardly moves a quantile, which is off
only because it must be an atom. Where the law is lumpy, the noise smears each lump, and a quantile
can lie anywhere in the smear.
"""

from __future__ import annotations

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


def quantile_blur(sf: Function, x: Array, steps: Array, deviations: Array) -> Array:
    """About how far the lattice moves the quantiles x of a law with this survival function."""
    widths = steps * np.ceil(np.maximum(deviations / steps, 1.0))
    edges = (x + steps / 2)[:, None] + widths[:, None] * np.arange(-4.0, 4.0)
    masses = -np.diff(sf(edges.ravel()).reshape(edges.shape))
    ripple = np.abs(np.diff(masses, 2)).max(axis=1) / np.maximum(masses.max(axis=1), TINY)
    return np.asarray(steps / 2 + _SMEAR * deviations * np.minimum(ripple / _RIPPLE, 1.0))


def allowed_error(x: Array, median: Array | float) -> Array:
    """Half the target, which leaves the other half to a parent's own engine."""
    return TARGET / 2 * np.abs(x - median)

"""Importance sampling of tails.

Some draws are plain. In each of the others, one variable's tail probability is raised to the power
9, and the rest follow it as they should. A draw's weight is then a function of those variables'
levels alone, and at most 4 (Arbenz, Cambou and Hofert).
"""

from typing import NamedTuple

import numpy as np

from riskorder.numerics.types import Array, Integers

# A fifth of the pushed draws then lie beyond 1e-6, and a twentieth beyond 1e-12.
POWER = 9
_PLAIN, _COMMON = 0.25, 0.3  # the shares of plain draws, and of those that push all risks at once


class Draws(NamedTuple):
    """The logits of the risks' levels, a row a draw, and weights of mean 1."""

    logits: Array
    weights: Array


def shares(common: int, sizes: Array) -> Array:
    """How often each of the `common` variables is pushed, then each risk."""
    relative = sizes / sizes.max() if sizes.max() > 0 else np.ones(len(sizes))
    own = np.sqrt(relative) + 0.02
    return np.append(np.full(common, _COMMON / common), (1 - _PLAIN - _COMMON) * own / own.sum())


def pushed(selector: Array, chances: Array) -> tuple[Integers, Integers]:
    """The draws that are not plain, and the variable that each one pushes."""
    rows = np.flatnonzero(selector >= _PLAIN)
    return rows, np.searchsorted(_PLAIN + np.cumsum(chances)[:-1], selector[rows], "right")


def weights_of(tails: Array, chances: Array) -> Array:
    """For draws with these tail probabilities of the variables."""
    return np.asarray(1 / (_PLAIN + tails ** (1 / POWER - 1) @ chances / POWER))


def warped(uniforms: Array, sizes: Array) -> tuple[Array, Array]:
    """Independent uniforms of which one is pushed to either end, and their weights.

    The first column chooses. The next two are common to all the risks.
    """
    inputs, chances = uniforms[:, 1:].copy(), shares(2, sizes)
    rows, columns = pushed(uniforms[:, 0], chances)
    chosen = inputs[rows, columns]
    tails = (2 * np.minimum(chosen, 1 - chosen)) ** POWER / 2
    inputs[rows, columns] = np.where(chosen < 0.5, tails, 1 - tails)
    inputs = inputs.clip(2.0**-53, 1 - 2.0**-53)
    return inputs, weights_of(2 * np.minimum(inputs, 1 - inputs), chances)

"""Importance sampling of tails.

Some draws are plain. In each of the others, one variable's tail probability is raised to the power
9, and the rest follow it as they should. A draw's weight is then a function of those variables'
levels alone, and at most 4 (Arbenz, Cambou and Hofert).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.elliptical import scores
from riskorder.numerics.levels import Levels
from riskorder.numerics.lookup import Lookup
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


@functools.lru_cache(maxsize=8)
def _score_tables(df: float) -> tuple[Lookup, Lookup]:
    """From logits to the inverse hyperbolic sines of scores and back: the t law is slow."""
    logits, step = np.linspace(-45, 45, 2**15, retstep=True)
    curve = np.arcsinh(scores(Levels.from_logits(logits), df))
    even, even_step = np.linspace(curve[0], curve[-1], 2**15, retstep=True)
    return Lookup(-45, step, curve), Lookup(even[0], even_step, np.interp(even, curve, logits))


def _elliptical_draws(copula: Elliptical, uniforms: Array, sizes: Array) -> Draws:
    """Pushes one risk's score, or a sum of all the scores, and draws the rest given it."""
    matrix, (to_score, to_logit) = copula._matrix, _score_tables(copula._df)
    mix = sizes / sizes.max() if sizes.max() > 0 else np.ones(len(sizes))
    if (variance := float(mix @ matrix @ mix)) < 1e-9:  # the risks offset each other
        mix, variance = np.eye(len(mix))[0], 1.0
    mix = mix / math.sqrt(variance)
    chances = shares(1, sizes)
    rows, columns = pushed(uniforms[:, 0], chances)
    tails = np.maximum(uniforms[rows, 1] ** POWER, 1e-19)
    wanted = np.sinh(to_score(-special.logit(tails)))
    normals, scales = special.ndtri(uniforms[:, 3:]) @ copula._root.T, np.ones(len(uniforms))
    if math.isfinite(df := copula._df):
        # Given one score, the scale has one more degree of freedom.
        degrees, squares = np.full(len(scales), df), np.full(len(scales), df)
        degrees[rows], squares[rows] = df + 1, df + np.minimum(wanted**2, 1e280)
        chi_squares = 2 * special.gammaincinv(degrees / 2, uniforms[:, 2])
        scales = np.sqrt(np.maximum(chi_squares / squares, 1e-300))
    normals = np.column_stack([normals @ mix, normals])
    slopes = np.block([[np.ones((1, 1)), (matrix @ mix)[None]], [(matrix @ mix)[:, None], matrix]])
    normals[rows] += (wanted * scales[rows] - normals[rows, columns])[:, None] * slopes[columns]
    levels = to_logit(np.arcsinh(normals / scales[:, None]))
    return Draws(levels[:, 1:], weights_of(special.expit(-levels), chances))


def tail_draws(dependence: Ranked, uniforms: Array, sizes: Array) -> Draws:
    """From uniforms with three columns to spare. `sizes` says what each risk adds to the tail."""
    if isinstance(dependence, Elliptical):
        return _elliptical_draws(dependence, uniforms, sizes)
    inputs, weights = warped(uniforms, sizes)
    with np.errstate(divide="ignore", over="ignore"):
        ranks = dependence._ranks(inputs).clip(2.0**-53, 1 - 2.0**-53)
    return Draws(special.logit(ranks), weights)

"""Draws that favour the tails, with the weights that undo that.

Some draws are plain. In each of the others one variable is pushed into its tail, and the rest
follow it as the copula says. The draws' density is then the true one times a known function of
those variables' levels, whose reciprocal is the weight. Since some draws are plain, no weight
exceeds 1 / `_PLAIN`.

A draw is given by its places on a grid of levels, so that losses and weights are looked up.
"""

from __future__ import annotations

import abc
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.dependence.elliptical import SMALL_GROUP, Elliptical
from riskorder.dependence.ranked import Ranked
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.elliptical import scores, symmetric_root
from riskorder.numerics.gamma import gamma_quantile
from riskorder.numerics.levels import Levels
from riskorder.numerics.lookup import Lookup
from riskorder.numerics.special import student_tail
from riskorder.numerics.types import TINY, Array, Integers

_PLAIN = 0.12  # the share of plain draws: few, since the body needs no more than the tail
_COMMON = 0.4  # and of those that push all risks at once, which is how light tails get large
# The grid runs over these logits, with so many cells that a smooth quantile function is straight
# within each to 3e-6 of its tail's scale.
_FIRST, _LAST, _CELLS = -37.0, 44.0, 2**14
# Without a formula for the risks given one of them, an input of the sampler is raised to this
# power. A fifth of the pushed draws then lie beyond 1e-6, and a twentieth beyond 1e-12.
_POWER = 9


class Draws(NamedTuple):
    places: Array  # on the grid, with a row for each risk and a column for each draw
    weights: Array


class Sampler(abc.ABC):
    """`sizes` says how much each risk adds to the total's tail."""

    #: The grid's levels.
    levels: Levels
    #: How many more uniforms than risks a draw takes.
    spare = 3

    @staticmethod
    def of(dependence: Ranked, sizes: Array) -> Sampler:
        if isinstance(dependence, Elliptical):
            return EllipticalSampler(dependence, sizes)
        return _WarpedSampler(dependence, sizes)

    @abc.abstractmethod
    def draws(self, uniforms: Array) -> Draws:
        """From a row of uniforms for each draw."""


def _push_chances(common: int, sizes: Array) -> Array:
    """How often each of the `common` variables is pushed, then each risk."""
    relative = sizes / sizes.max() if sizes.max() > 0 else np.ones(len(sizes))
    own = relative + 0.03  # a small risk may still have the heaviest tail
    return np.append(np.full(common, _COMMON / common), (1 - _PLAIN - _COMMON) * own / own.sum())


def _pushed(selector: Array, chances: Array) -> tuple[Integers, Integers]:
    """The draws that are not plain, and the variable that each one pushes."""
    rows = np.flatnonzero(selector >= _PLAIN)
    return rows, np.searchsorted(_PLAIN + np.cumsum(chances)[:-1], selector[rows], "right")


def _pushed_depths(depths: Array) -> Array:
    """The cdf of minus the logarithm of a pushed variable's tail probability.

    Most of it lies where the target applies, from 0.1 to 0.001. A quarter reaches far out.
    """
    return np.asarray(0.75 * special.gammainc(5, depths / 0.9) - 0.25 * np.expm1(-depths / 12))


class EllipticalSampler(Sampler):
    """Pushes one risk's score, or a sum of all the scores, and draws the rest given it.

    Every step is continuous in the matrix, so with one seed the total is too.
    """

    def __init__(self, copula: Elliptical, sizes: Array) -> None:
        self.df = copula._df
        ends = self._straightened(scores(Levels.from_logits(np.array([_FIRST, _LAST])), self.df))
        self.first, self.step = float(ends[0]), float(np.ptp(ends)) / _CELLS
        z = self._scores(np.arange(_CELLS + 1.0))
        if math.isinf(self.df):
            self.levels = Levels(special.ndtr(z), special.ndtr(-z))
        else:
            self.levels = Levels(student_tail(self.df, -z), student_tail(self.df, z))
        pushed = _pushed_depths(-np.log(self.levels.above))
        self.pushed = (pushed - pushed[0]) / (pushed[-1] - pushed[0])
        masses = masses_between(self.levels.below, self.levels.above)[1:-1]
        self.densities = np.diff(self.pushed) / np.maximum(masses, TINY)
        mix = sizes / sizes.max() if sizes.max() > 0 else np.ones(len(sizes))
        if (variance := float(mix @ copula._times(mix))) < 1e-9:  # the risks offset each other
            mix, variance = np.eye(len(mix))[0], 1.0
        # The variables are that sum, then the scores. The largest risks get the best dimensions.
        self.mix, self.order = mix / math.sqrt(variance), np.argsort(-sizes, kind="stable")
        self.chances, self.sectors = _push_chances(1, sizes), copula._sectors
        if self.sectors and len(sizes) > SMALL_GROUP:
            self.spare, self.with_sum = 3 + self.sectors.table.shape[1], copula._times(self.mix)
        else:
            variables, self.sectors = np.vstack([self.mix, np.eye(len(mix))]), None
            self.root = variables @ symmetric_root(copula._matrix)[:, self.order]
            self.slopes = self.root @ self.root.T

    def _variables(self, normals: Array) -> Array:
        if not (sectors := self.sectors):
            return np.asarray(self.root @ normals)
        own = sectors.scores(normals[: self.spare - 3])
        own[self.order] += sectors.noises[self.order, None] * normals[self.spare - 3 :]
        return np.vstack([self.mix @ own, own])

    def _slopes(self, columns: Integers) -> Array:
        """The covariances of all the variables with some."""
        if not self.sectors:
            return np.asarray(self.slopes.take(columns, axis=1))
        own = self.sectors.between(np.arange(len(self.mix)), columns - 1)
        own[:, columns == 0] = self.with_sum[:, None]
        return np.vstack([self.mix @ own, own])

    def _straightened(self, z: Array) -> Array:
        return z if math.isinf(self.df) else np.arcsinh(z)

    def _scores(self, places: Array) -> Array:
        x = self.first + self.step * places
        return x if math.isinf(self.df) else np.sinh(x)

    def normals(self, uniforms: Array) -> tuple[Array, Array]:
        """The variables' numerators, and for each draw the scale that they are divided by."""
        rows, pushed = _pushed(uniforms[:, 0], self.chances)
        wanted = self._scores(np.interp(uniforms[rows, 1], self.pushed, np.arange(_CELLS + 1.0)))
        normals, scales = self._variables(special.ndtri(uniforms[:, 3:]).T), np.ones(len(uniforms))
        if math.isfinite(df := self.df):
            # Given one score, the common scale has one more degree of freedom.
            z = special.ndtri(uniforms[:, 2])
            logs = log_chi_squares(df)(z) - math.log(df)
            logs[rows] = log_chi_squares(df + 1)(z[rows]) - 2 * np.log(np.hypot(df**0.5, wanted))
            scales = np.maximum(np.exp(logs / 2), 1e-150)
        moves, columns = np.zeros(len(uniforms)), np.zeros(len(uniforms), dtype=np.int64)
        moves[rows], columns[rows] = wanted * scales[rows] - normals[pushed, rows], pushed
        normals += self._slopes(columns) * moves
        return normals, scales

    def places(self, normals: Array, scales: Array) -> Array:
        places = (
            self._straightened(normals / scales if math.isfinite(self.df) else normals) - self.first
        )
        places /= self.step
        return np.clip(places, 0, _CELLS - 1e-9, out=places)

    def weighed(self, normals: Array, scales: Array) -> Draws:
        places = self.places(normals, scales)
        densities = self.chances @ self.densities.take(places.astype(np.int64))
        return Draws(places[1:], 1 / (_PLAIN + densities))

    def draws(self, uniforms: Array) -> Draws:
        return self.weighed(*self.normals(uniforms))


@functools.lru_cache(maxsize=8)
def log_chi_squares(df: float) -> Lookup:
    """As a function of the normal score: SciPy's inverse would take most of a draw's time."""
    z, step = np.linspace(-8.5, 8.5, 2**14, retstep=True)
    values = 2 * gamma_quantile(df / 2, Levels(special.ndtr(z), special.ndtr(-z)))
    return Lookup(z[0], step, np.log(np.maximum(values, 1e-300)))


class _WarpedSampler(Sampler):
    """Pushes one of the copula's independent inputs to either end. The spare ones are common."""

    def __init__(self, dependence: Ranked, sizes: Array) -> None:
        self.dependence, self.chances = dependence, _push_chances(dependence._spare, sizes)
        self.spare = dependence._spare + 1
        self.levels = Levels.from_logits(np.linspace(_FIRST, _LAST, _CELLS + 1))

    def draws(self, uniforms: Array) -> Draws:
        inputs, (rows, columns) = uniforms[:, 1:].copy(), _pushed(uniforms[:, 0], self.chances)
        chosen = inputs[rows, columns]
        tails = (2 * np.minimum(chosen, 1 - chosen)) ** _POWER / 2
        inputs[rows, columns] = np.where(chosen < 0.5, tails, 1 - tails)
        inputs = inputs.clip(2.0**-53, 1 - 2.0**-53)
        densities = (2 * np.minimum(inputs, 1 - inputs)) ** (1 / _POWER - 1) @ self.chances / _POWER
        with np.errstate(divide="ignore", over="ignore"):
            logits = special.logit(self.dependence._ranks(inputs).T.clip(2.0**-53, 1 - 2.0**-53))
        return Draws((logits - _FIRST) * (_CELLS / (_LAST - _FIRST)), 1 / (_PLAIN + densities))

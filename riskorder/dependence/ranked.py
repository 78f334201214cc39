"""Dependences that act on the risks' ranks, and so suit any marginals."""

from __future__ import annotations

import abc
from collections.abc import Sequence

import numpy as np

from riskorder.dependence.base import QUADRANTS, Dependence, Table, table_covariance
from riskorder.dependence.covariance import hoeffding
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, tables_of
from riskorder.risks.marginals import Marginals

MAX_CELLS = 4_000_000  # each takes a quadrant probability: seconds in all


class Ranked(Dependence):
    """A copula in the wide sense."""

    @abc.abstractmethod
    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        """One quadrant's probability at levels strictly inside (0, 1), with relative accuracy."""

    @abc.abstractmethod
    def _ranks(self, uniforms: Array) -> Array:
        """Dependent uniforms from independent ones, which have some columns to `_spare`."""

    @property
    def _spare(self) -> int:
        return 2

    @property
    def _joins_only_claims(self) -> bool:
        """Whether it leaves the sizes of losses independent, as `Occurrence` does."""
        return False

    def _kendall_tau(self) -> float | None:
        """For continuous marginals, where a formula is known."""
        return None

    def _spearman_rho(self) -> float | None:
        return None

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        return self._losses(risks, rng.random((size, len(risks) + self._spare)))

    def _losses(self, risks: Sequence[Risk], uniforms: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            ranks = self._ranks(np.clip(uniforms, 2.0**-53, 1 - 2.0**-53))
        return Marginals.of(risks).losses(ranks)

    def _probability(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        margin = np.minimum(u.above if above[0] else u.below, v.above if above[1] else v.below)
        inner = (np.minimum(u.below, u.above) > 0) & (np.minimum(v.below, v.above) > 0)
        if inner.any():
            with np.errstate(divide="ignore", over="ignore"):
                corner = self._corner(u.select(inner), v.select(inner), above)
            margin[inner] = np.clip(corner, 0.0, margin[inner])
        return margin

    def _quadrant(
        self, x: Risk, y: Risk, at_x: Array, at_y: Array, above: tuple[bool, bool]
    ) -> Array:
        return self._probability(x._levels(at_x), y._levels(at_y), above)

    @property
    def _has_quadrants(self) -> bool:
        return True

    def _quadrant_grid(self, x: Risk, y: Risk, at_x: Array, at_y: Array) -> Array:
        return self._level_grid(x._levels(at_x), y._levels(at_y))

    def _level_grid(self, rows: Levels, columns: Levels) -> Array:
        shape = len(rows.below), len(columns.below)
        u, v = (side.select(at.ravel()) for side, at in zip((rows, columns), np.indices(shape)))
        return self._all_quadrants(u, v).reshape(4, *shape)

    def _all_quadrants(self, u: Levels, v: Levels) -> Array:
        return np.array([self._probability(u, v, above) for above in QUADRANTS])

    def _cells(self, rows: Levels, columns: Levels) -> Table:
        """The masses of the rectangles cut out by inner levels."""
        padded = (
            Levels(np.r_[0.0, u.below, 1.0], np.r_[1.0, u.above, 0.0]) for u in (rows, columns)
        )
        grid = self._level_grid(*padded)
        masses, least = np.zeros(0), np.full(np.subtract(grid.shape[1:], 1), np.inf)
        # Each cell comes from the smallest quadrant that holds it, so rounding stays relative.
        for quadrant, (high_x, high_y) in zip(grid, QUADRANTS):
            outer = quadrant[slice(None, -1) if high_x else slice(1, None)]
            outer = outer[:, slice(None, -1) if high_y else slice(1, None)]
            cells = np.diff(np.diff(quadrant, axis=0), axis=1) * (1 if high_x == high_y else -1)
            masses = np.where(outer < least, cells, masses) if masses.size else cells
            least = np.minimum(least, outer)
        return Table(np.argwhere(masses > 0), masses[masses > 0])

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table | None:
        if len(risks) != 2 or len(risks[0].values) * len(risks[1].values) > MAX_CELLS:
            return None
        return self._cells(*(Levels(risk._below[1:-1], risk._above[1:-1]) for risk in risks))

    def _covariance(self, x: Risk, y: Risk) -> float:
        if (tables := tables_of([x, y])) and (table := self._table(tables)):
            return table_covariance(tables, table)
        return self._continuous_covariance(x, y)

    def _continuous_covariance(self, x: Risk, y: Risk) -> float:
        return hoeffding(self, x, y)

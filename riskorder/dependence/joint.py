"""Dependences given by listing outcomes: a joint sample or a joint table."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from riskorder.dependence.base import QUADRANTS, Dependence, Table, table_covariance
from riskorder.errors import InvalidInputError
from riskorder.inputs import arguments
from riskorder.inputs.labels import Named, is_default
from riskorder.inputs.tables import read_table, weighted_rows
from riskorder.numerics.types import Array, Integers, Numbers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.equality import same_law
from riskorder.risks.transforms.functions import Piecewise
from riskorder.values import array_key, cached_property

_BATCH = 1000  # points, whose grid has a million cells


@attrs.frozen(slots=False, init=False, repr=False)
class JointSample(Dependence):
    """The dependence seen in observed or simulated rows. It fits only their own marginals.

    The arguments are those of `Portfolio.from_sample`. Equal rows are merged and all are sorted.
    """

    rows: Array = attrs.field(eq=array_key)
    probabilities: Array = attrs.field(eq=array_key)
    _labels: tuple[Hashable, ...] | None = attrs.field(eq=False)
    _size: float = attrs.field(eq=False)  # see `Accuracy.sample_size`

    def __init__(
        self, table: Any, weights: Numbers | None = None, periods: int | None = None
    ) -> None:
        names, rows = read_table(table, weights)
        self._keep(*weighted_rows(rows, weights, periods))
        self._fill(_labels=None if is_default(names) else names)

    @classmethod
    def _of_rows(cls, rows: Array, masses: Array, size: float) -> Self:
        sample = object.__new__(cls)
        sample._keep(rows, masses, size)
        return sample

    def _keep(self, rows: Array, masses: Array, size: float = math.inf) -> None:
        order = np.lexsort((masses, *rows.T[::-1]))
        rows = rows[order]
        starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
        self._fill(rows=rows[starts], probabilities=np.add.reduceat(masses[order], starts))
        self._fill(_labels=None, _size=size)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.rows):,} outcomes of {self.rows.shape[1]} risks)"

    @cached_property
    def marginals(self) -> tuple[DiscreteRisk, ...]:
        """The law of each column."""
        return tuple(
            from_atoms(column.copy(), self.probabilities, Accuracy(sample_size=self._size))
            for column in self.rows.T
        )

    @cached_property
    def _outcomes(self) -> Table:
        # Clipped because a merged atom may stand a rounding error above its smallest member.
        indices = [
            (r._passed(column) - 1).clip(0) for r, column in zip(self.marginals, self.rows.T)
        ]
        return Table(np.column_stack(indices), self.probabilities)

    def _for_names(self, names: Named) -> Dependence:
        return self._by_labels(self._labels, names)

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if len(risks) != len(self.marginals):
            raise InvalidInputError(f"dependence is {self!r}, but the group has {len(risks)} risks")
        for i, (own, risk) in enumerate(zip(self.marginals, risks)):
            if not same_law(own, risk):
                raise InvalidInputError(
                    f"the marginals must match: column {i} of the dependence is {own!r}, "
                    f"but risk {i} of the group is {risk!r}"
                )
        return self

    def _reordered(self, order: Integers) -> Dependence:
        return self._of_rows(self.rows[:, order], self.probabilities, self._size)

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        """Each cell becomes the new marginal's nearest atom, whose decimals are as typed."""
        rows = self.rows.copy()
        for column, f, risk in zip(rows.T, functions, self.marginals):
            atoms = f.of(risk)._atoms.values
            column[:] = atoms[np.searchsorted(atoms[:-1] + np.diff(atoms) / 2, f.line()(column))]
        return self._of_rows(rows, self.probabilities, self._size)

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table:
        return self._outcomes

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        return self.rows[rng.choice(len(self.rows), size, p=self.probabilities)]

    def _covariance(self, x: Risk, y: Risk) -> float:
        return table_covariance(self.marginals, self._outcomes)

    @property
    def _has_quadrants(self) -> bool:
        return True

    def _quadrant_grid(self, x: Risk, y: Risk, at_x: Array, at_y: Array) -> Array:
        rows, columns = (
            np.searchsorted(risk._passed(at), atoms, "right")
            for risk, at, atoms in zip(self.marginals, (at_x, at_y), self._outcomes.indices.T)
        )
        shape = len(at_x) + 1, len(at_y) + 1
        cells = np.bincount(rows * shape[1] + columns, self.probabilities, shape[0] * shape[1])
        grids = []
        for high_x, high_y in QUADRANTS:
            view = slice(None, None, -1 if high_x else 1), slice(None, None, -1 if high_y else 1)
            grids.append(cells.reshape(shape)[view].cumsum(axis=0).cumsum(axis=1)[:-1, :-1][view])
        return np.minimum(grids, 1.0)

    def _quadrant(
        self, x: Risk, y: Risk, at_x: Array, at_y: Array, above: tuple[bool, bool]
    ) -> Array:
        parts = []
        for start in range(0, len(at_x), _BATCH):
            xs, rows = np.unique(at_x[start : start + _BATCH], return_inverse=True)
            ys, columns = np.unique(at_y[start : start + _BATCH], return_inverse=True)
            parts.append(self._quadrant_grid(x, y, xs, ys)[QUADRANTS.index(above), rows, columns])
        return np.concatenate(parts)

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        indices = self._outcomes.indices
        if not riskiest and indices.shape[1] > 2:
            return bool((np.count_nonzero(indices, axis=1) <= 1).all())
        indices = indices if riskiest else np.column_stack([indices[:, 0], -indices[:, 1]])
        return bool((np.diff(indices[np.lexsort(indices.T)], axis=0) >= 0).all())


@attrs.frozen(slots=False, init=False, repr=False)
class JointTable(JointSample):
    """The dependence in a table of joint masses. It fits only the table's own marginals.

    The arguments are those of `BivariateRisk.from_table`.
    """

    def __init__(self, x_values: Numbers, y_values: Numbers, probabilities: Numbers) -> None:
        x, y = arguments.as_vector("x_values", x_values), arguments.as_vector("y_values", y_values)
        masses = arguments.as_array("probabilities", probabilities)
        if masses.shape != (len(x), len(y)):
            raise InvalidInputError(
                f"probabilities has shape {masses.shape}, but {len(x)} x_values and {len(y)} "
                f"y_values need ({len(x)}, {len(y)}): a row for each x"
            )
        masses = arguments.normalised("probabilities", masses, probabilities)
        rows, columns = np.nonzero(masses)
        self._keep(np.column_stack([x[rows], y[columns]]), masses[rows, columns])

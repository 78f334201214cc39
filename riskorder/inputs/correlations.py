"""Correlation matrices, singular ones included."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.inputs.arguments import as_array, refuse_where
from riskorder.inputs.cells import column_names, is_short_float
from riskorder.inputs.labels import is_default, labels_of, order_by_name
from riskorder.numerics.types import EPS, Array

#: A larger group needs a factor. Without one it is simulated, at n * n products a draw.
MAX_WITHOUT_FACTOR = 2000
_SINGLE = 1e-6  # a matrix computed in single precision is symmetric and definite only to this


def check_size_without_factor(count: int) -> None:
    if count > MAX_WITHOUT_FACTOR:
        raise TooLargeError(
            f"the group of {count:,} risks would have to be simulated, which has a limit of "
            f"{MAX_WITHOUT_FACTOR:,}; add them up by line first, or use from_loadings or "
            "from_sectors on policies or on copies of a few risks"
        )


def matrix_labels(value: Any) -> tuple[Hashable, ...] | None:
    """The labels of a table's columns, or else of its rows, unless they are the default ones."""
    if isinstance(value, Mapping) or (names := column_names(value)) is None:
        return None
    labels = labels_of(value) if is_default(names) else names
    return tuple(labels) if labels else None


def in_square_order(value: Any) -> Any:
    """A table whose rows have the columns' labels in another order, put in the same order."""
    rows, columns = labels_of(value), matrix_labels(value)
    if rows and columns and set(rows) & set(columns):
        if (order := order_by_name("the rows of correlation", rows, columns)) is not None:
            return value.iloc[order]
    return value


def as_symmetric(value: Any) -> float | Array:
    """One number for every pair, or a matrix that may still be indefinite."""
    short, value = is_short_float(value), in_square_order(value)
    matrix, slack = as_array("correlation", value), _SINGLE if short else 1e-12
    refuse_where(
        np.abs(matrix) > 1 + (slack if short else 4 * EPS),
        "correlation",
        matrix,
        "it must lie in [-1, 1]",
    )
    if not matrix.ndim:
        return float(np.clip(matrix, -1, 1))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InvalidInputError(
            f"correlation must be a number or a square matrix, got shape {matrix.shape}"
        )
    diagonal = np.eye(len(matrix), dtype=bool)
    refuse_where(
        diagonal & (np.abs(matrix - 1) > slack), "correlation", matrix, "the diagonal is 1"
    )
    refuse_where(np.abs(matrix - matrix.T) > slack, "correlation", matrix, "it must be symmetric")
    return np.where(diagonal, 1.0, np.clip((matrix + matrix.T) / 2, -1, 1))


def as_correlation(value: Any) -> float | Array:
    """A checked correlation: one number for every pair, or a matrix."""
    matrix = as_symmetric(value)
    if isinstance(matrix, float) or len(matrix) > MAX_WITHOUT_FACTOR:
        return matrix  # a large one fits no group unless it has one factor, which makes it definite
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    if is_short_float(value) and 0 < -smallest < _SINGLE * len(matrix):
        return np.where(np.eye(len(matrix), dtype=bool), 1.0, matrix / (1 - smallest))
    hint = "; Gaussian.nearest(matrix) finds the nearest one that is"
    _check_eigenvalue(smallest, len(matrix), hint)
    return matrix


def is_semidefinite(smallest: float, size: int) -> bool:
    """From the smallest eigenvalue, whose rounding grows with the size."""
    return smallest >= -1e-13 * size


def _check_eigenvalue(smallest: float, size: int, hint: str, of: str = "risks") -> None:
    if not is_semidefinite(smallest, size):
        raise InvalidInputError(
            f"correlation is not positive semidefinite for {size} {of}: its smallest "
            f"eigenvalue is {smallest:.6g}{hint}"
        )


def correlation_matrix(correlation: float | Array, size: int, of: str = "risks") -> Array:
    """The matrix for this many."""
    if isinstance(correlation, np.ndarray):
        if len(correlation) != size:
            raise InvalidInputError(
                f"correlation is a {len(correlation)} by {len(correlation)} matrix, "
                f"but there are {size} {of}"
            )
        return correlation
    feasible = f"; a common correlation must lie in [{-1 / max(size - 1, 1):.6g}, 1]"
    _check_eigenvalue(1 + (size - 1) * correlation, size, feasible, of)
    return np.where(np.eye(size, dtype=bool), 1.0, correlation)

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


def check_size_without_factor(count: int) -> None:
    if count > MAX_WITHOUT_FACTOR:
        raise TooLargeError(
            f"the group of {count:,} risks would have to be simulated, which has a limit of "
            f"{MAX_WITHOUT_FACTOR:,}; add them up by line first, or use one factor on policies or "
            "on copies of a few risks"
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


def as_correlation(value: Any) -> float | Array:
    """A checked correlation: one number for every pair, or a matrix."""
    # A matrix computed in single precision is symmetric and definite only to that precision.
    short, value = is_short_float(value), in_square_order(value)
    matrix, slack = as_array("correlation", value), 1e-6 if short else 1e-12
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
    matrix = np.where(diagonal, 1.0, np.clip((matrix + matrix.T) / 2, -1, 1))
    if len(matrix) > MAX_WITHOUT_FACTOR:
        return matrix  # it fits no group unless it has one factor, which makes it definite
    if (
        (smallest := float(np.linalg.eigvalsh(matrix)[0])) < 0
        and short
        and -smallest < slack * len(matrix)
    ):
        return np.where(diagonal, 1.0, matrix / (1 - smallest))
    _check_eigenvalue(smallest, len(matrix))
    return matrix


def _check_eigenvalue(smallest: float, size: int, hint: str = "") -> None:
    if smallest < -1e-13 * size:
        raise InvalidInputError(
            f"correlation is not positive semidefinite for {size} risks: its smallest "
            f"eigenvalue is {smallest:.6g}{hint}"
        )


def correlation_matrix(correlation: float | Array, size: int) -> Array:
    """The matrix for this many risks."""
    if isinstance(correlation, np.ndarray):
        if len(correlation) != size:
            raise InvalidInputError(
                f"correlation is a {len(correlation)} by {len(correlation)} matrix, "
                f"but there are {size} risks"
            )
        return correlation
    feasible = f"; a common correlation must lie in [{-1 / max(size - 1, 1):.6g}, 1]"
    _check_eigenvalue(1 + (size - 1) * correlation, size, feasible)
    return np.where(np.eye(size, dtype=bool), 1.0, correlation)

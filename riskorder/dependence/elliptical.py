"""The Gaussian and Student t copulas."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import special

from riskorder.dependence.base import Dependence, Traits
from riskorder.dependence.extremes import Comonotonic, Countermonotonic, Independent, facing
from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.normal import NormalFactor
from riskorder.dependence.parametric import Copula
from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.inputs.arguments import as_array, as_positive, as_vector, refuse_where
from riskorder.inputs.correlations import (
    as_correlation,
    check_size_without_factor,
    correlation_matrix,
    in_square_order,
    matrix_labels,
)
from riskorder.inputs.labels import Named, RowIndex, any_labels_of, is_default
from riskorder.numerics.elliptical import bivariate_cdf, square_root
from riskorder.numerics.gamma import gamma_quantile
from riskorder.numerics.levels import Levels
from riskorder.numerics.loadings import loadings_of, matrix_of
from riskorder.numerics.ties import TIE
from riskorder.numerics.types import Array, Integers, Numbers, Scalar
from riskorder.risks.base import Risk
from riskorder.risks.marginals import varying
from riskorder.values import array_key, cached_property, read_only

MAX_MATRIX = 10_000  # 800 MB
_SMALL = 200  # risks whose matrix costs next to nothing
_STEEPEST = 0.99995  # a larger loading would take a quadrature thousands of nodes
_FEWEST_DEGREES = 0.5  # with fewer, far scores overflow


def _from_tau(tau: Scalar | Numbers) -> Array:
    taus = as_array("tau", in_square_order(tau))
    refuse_where(np.abs(taus) > 1, "tau", taus, "it must lie in [-1, 1]")
    return np.sin(taus * (math.pi / 2))


def _as_loadings(loadings: Numbers | Mapping[Any, Scalar]) -> Array:
    values = as_vector(
        "loadings", list(loadings.values()) if isinstance(loadings, Mapping) else loadings
    )
    refuse_where(np.abs(values) > 1, "loadings", values, "it must lie in [-1, 1]")
    return values


def _has_no_negative_partial_correlation(matrix: Array) -> bool:
    inverse = np.linalg.inv(matrix)
    sizes = np.sqrt(np.diag(inverse))
    partial = -(inverse / np.outer(sizes, sizes))[np.triu_indices(len(sizes), 1)]
    # An entry that should be 0, as in a Markov chain, ties only if it is known that well.
    rounding = TIE * float(np.linalg.cond(matrix))
    return bool(partial.min() >= (-rounding if rounding < 1e-11 else rounding))


def _labels_key(labels: tuple[Hashable, ...] | None) -> object:
    return None if labels is None or is_default(labels) else labels


@attrs.frozen(slots=False, init=False, repr=False)
class Elliptical(Copula):
    """Given by one number, by loadings or by a matrix. Fitted to a small group, it is a matrix."""

    _given: float | Array = attrs.field(eq=array_key)
    _labels: tuple[Hashable, ...] | None = attrs.field(eq=_labels_key)

    def __repr__(self) -> str:
        given = np.asarray(self._given)
        df = f", df={self._df:g}" if math.isfinite(self._df) else ""
        if given.ndim == 1 and np.ptp(given):
            shown = f"{len(given):,} loadings from {given.min():.6g} to {given.max():.6g}"
        elif given.ndim == 2 and len(given) > 2 and np.ptp(given[np.triu_indices(len(given), 1)]):
            shown = f"{len(given)} by {len(given)} matrix"
        else:
            shown = f"{given[0] ** 2 if given.ndim == 1 else np.atleast_2d(given)[0, -1]:.6g}"
        return f"{type(self).__name__}({shown}{df})"

    @property
    def correlation(self) -> float | Array:
        """One number for every pair, or a matrix. Loadings are multiplied out when it is read."""
        return self._matrix if np.ndim(self._given) else self._given

    def survival(self) -> Self:
        """The copula turned around, which is this one: its two tails are alike."""
        return self

    @property
    def _df(self) -> float:
        return math.inf

    @property
    def _has_matrix(self) -> bool:
        return np.ndim(self._given) == 2

    @cached_property
    def _matrix(self) -> Array:
        given = np.asarray(self._given)
        if given.ndim == 1 and len(given) > MAX_MATRIX:
            raise TooLargeError(
                f"the correlations of {len(given):,} loadings are past the limit of "
                f"{MAX_MATRIX:,} for a matrix; each is the product of two loadings"
            )
        return read_only(matrix_of(given)) if given.ndim == 1 else given

    @cached_property
    def _loadings(self) -> Array | None:
        return loadings_of(self._matrix) if self._has_matrix else np.asarray(self._given)

    @cached_property
    def _root(self) -> Array:
        return square_root(self._matrix)

    @cached_property
    def _is_regular(self) -> bool:
        """Whether no risk's score is a combination of the others'."""
        if self._has_matrix:
            return bool(np.linalg.eigvalsh(self._matrix)[0] > 1e-12)
        return bool(np.abs(self._given).max() < 1 - 1e-12)

    @cached_property
    def _traits(self) -> Traits:
        return Traits(fills_corners=self._is_regular)

    def _labelled(self, labels: tuple[Hashable, ...] | None) -> Self:
        self._fill(_labels=labels or None)
        return self

    def _with(self, given: Array) -> Self:
        twin = copy.copy(self)  # which leaves the caches behind
        twin._fill(_given=given, _labels=None)
        return twin

    def _with_one_residual(self, way: int) -> Self:
        """What the factor leaves of the scores made comonotonic, or for -1 and a pair, opposed."""
        assert self._loadings is not None
        rests = np.sqrt((1 - self._loadings) * (1 + self._loadings))
        matrix = np.outer(self._loadings, self._loadings) + way * np.outer(rests, rests)
        np.fill_diagonal(matrix, 1.0)
        return self._with(matrix.clip(-1, 1))

    def _for_names(self, names: Named) -> Dependence:
        return self._by_labels(self._labels, names)

    @property
    def _fits_by_size(self) -> bool:
        return not self._labels or (isinstance(self._labels, RowIndex) and is_default(self._labels))

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        given, size = self._given, len(risks)
        if np.ndim(given) == 1 and np.size(given) != size:
            raise InvalidInputError(
                f"loadings has {np.size(given):,} entries, but there are {size:,} risks"
            )
        if isinstance(given, float) and given >= 0 and size > _SMALL:
            given = np.full(size, math.sqrt(given))
        if isinstance(given, np.ndarray) and given.ndim == 1 and size > _SMALL:
            fitted, is_one, is_zero = (
                self._with(given),
                abs(given.sum()) == size,
                np.count_nonzero(given) < 2,
            )
        else:
            check_size_without_factor(size if np.ndim(given) == 0 else 1)
            matrix = correlation_matrix(self.correlation, size)
            if size == 2 and matrix[0, 1] == -1:
                return Countermonotonic()
            fitted, is_one, is_zero = (
                self._with(matrix),
                (matrix == 1).all(),
                np.count_nonzero(matrix) == size,
            )
        if is_one:
            return Comonotonic()
        if math.isinf(self._df) and is_zero:
            return Independent()
        if not fitted._factor(size):
            check_size_without_factor(size)
        return fitted

    def _reordered(self, order: Integers) -> Dependence:
        given = np.asarray(self._given)
        return self._with(given[np.ix_(order, order)] if self._has_matrix else given[order])

    def _factor(self, size: int) -> Factor | None:
        loadings = self._loadings
        if loadings is None or np.abs(loadings).max() > _STEEPEST or self._df < _FEWEST_DEGREES:
            return None
        return NormalFactor(loadings, self._df)

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        correlation = float(self._matrix[0, 1]) * (1 if above[0] == above[1] else -1)
        return bivariate_cdf(*facing(u, v, above), correlation, self._df)

    def _normals(self, uniforms: Array) -> Array:
        """Correlated normal variables from uniforms with one column to spare, the last."""
        normals = special.ndtri(uniforms)
        if self._has_matrix:
            return np.asarray(normals[:, :-1] @ self._root.T)
        loadings = np.asarray(self._given)
        return np.asarray(normals[:, :1] * loadings + normals[:, 1:] * np.sqrt(1 - loadings**2))

    def _kendall_tau(self) -> float:
        return 2 / math.pi * math.asin(self._matrix[0, 1])

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        live = varying(risks)
        if not self._has_matrix and len(live) > 1:
            loadings = np.asarray(self._given)[live]
            opposed = len(live) == 2 and loadings.prod() == -1
            return bool(abs(loadings.sum()) == len(live) if riskiest else opposed)
        if len(live) < 2:
            return True
        pairs = self._matrix[np.ix_(live, live)][np.triu_indices(len(live), 1)]
        return bool((pairs == (1 if riskiest else -1)).all())


@attrs.frozen(slots=False, init=False, repr=False)
class Gaussian(Elliptical):
    """The copula of a multivariate normal law.

    Parameters
    ----------
    correlation
        One number for every pair, or a matrix, which may be singular. A table that is labelled
        with the risks' names is matched by name, and any other in the order of the group.

    Raises
    ------
    InvalidInputError
        If the matrix is not positive semidefinite; the message gives its smallest eigenvalue.
    """

    def __init__(self, correlation: Scalar | Numbers) -> None:
        self._fill(_given=as_correlation(correlation), _labels=matrix_labels(correlation))

    @staticmethod
    def from_kendall_tau(tau: Scalar | Numbers) -> Gaussian:
        """The copula with this Kendall's tau, a number or a matrix."""
        return Gaussian(_from_tau(tau))._labelled(matrix_labels(tau))

    @staticmethod
    def from_loadings(loadings: Numbers | Mapping[Any, Scalar]) -> Gaussian:
        """The copula of one common factor, on which each risk has a loading in [-1, 1].

        Two risks are correlated by the product of their loadings; no matrix is built. A mapping,
        or a Series that is indexed by the risks' names, is matched by name.
        """
        return Gaussian(0)._with(_as_loadings(loadings))._labelled(any_labels_of(loadings))

    def _ranks(self, uniforms: Array) -> Array:
        return special.ndtr(self._normals(uniforms[:, :-1]))

    def _spearman_rho(self) -> float:
        return 6 / math.pi * math.asin(self._matrix[0, 1] / 2)

    @cached_property
    def _traits(self) -> Traits:
        given = np.asarray(self._given)
        together = bool(given.min() >= 0 or (not self._has_matrix and given.max() <= 0))
        increasing = self._is_regular and (
            _has_no_negative_partial_correlation(given) if self._has_matrix else together
        )
        return Traits(self._is_regular, together, increasing)


@attrs.frozen(slots=False, init=False, repr=False)
class StudentT(Elliptical):  # type: ignore[override]  # attrs' unused initialiser
    """The copula of a multivariate Student t law: extremes come together.

    With correlation 0 the risks are uncorrelated in rank, but not independent.

    Parameters
    ----------
    correlation
        As for `Gaussian`.
    df
        The degrees of freedom, above 0.
    """

    df: float

    def __init__(self, correlation: Scalar | Numbers, df: Scalar) -> None:
        self._fill(_given=as_correlation(correlation), _labels=matrix_labels(correlation))
        self._fill(df=as_positive("df", df))

    @staticmethod
    def from_kendall_tau(tau: Scalar | Numbers, df: Scalar) -> StudentT:
        """The copula with this Kendall's tau, a number or a matrix."""
        return StudentT(_from_tau(tau), df)._labelled(matrix_labels(tau))

    @staticmethod
    def from_loadings(loadings: Numbers | Mapping[Any, Scalar], df: Scalar) -> StudentT:
        """The copula of one common factor and a common scale; see `Gaussian.from_loadings`."""
        return StudentT(0, df)._with(_as_loadings(loadings))._labelled(any_labels_of(loadings))

    @property
    def _df(self) -> float:
        return self.df

    def _ranks(self, uniforms: Array) -> Array:
        chi_square = 2 * gamma_quantile(self.df / 2, Levels.from_below(uniforms[:, 0]))
        chi_square = np.maximum(chi_square, 1e-300)[:, None]
        return np.asarray(
            special.stdtr(self.df, self._normals(uniforms[:, 1:]) * np.sqrt(self.df / chi_square))
        )

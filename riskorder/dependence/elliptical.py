"""The Gaussian and Student t copulas."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from scipy import special

from riskorder.dependence.base import Dependence, Traits
from riskorder.dependence.extremes import Comonotonic, Countermonotonic, Independent, facing
from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.normal import NormalFactor
from riskorder.dependence.parametric import Copula
from riskorder.dependence.sectors import MAX_SECTORS, Sectors, outermost
from riskorder.errors import InvalidInputError, TooLargeError, warn
from riskorder.inputs.arguments import as_array, as_positive, as_vector, check_lengths, refuse_where
from riskorder.inputs.correlations import (
    as_correlation,
    as_symmetric,
    check_size_without_factor,
    correlation_matrix,
    in_square_order,
    is_semidefinite,
    matrix_labels,
)
from riskorder.inputs.labels import Named, RowIndex, any_labels_of, is_default
from riskorder.inputs.sectors import read_sectors
from riskorder.inputs.shown import shown
from riskorder.numerics.elliptical import bivariate_cdf, square_root
from riskorder.numerics.gamma import gamma_quantile
from riskorder.numerics.levels import Levels
from riskorder.numerics.loadings import loadings_of
from riskorder.numerics.nearest_correlation import nearest_correlation
from riskorder.numerics.ties import TIE, tie
from riskorder.numerics.types import EPS, Array, Integers, Numbers, Scalar
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.values import array_key, cached_property, read_only

MAX_MATRIX = 10_000  # 800 MB
SMALL_GROUP = 200  # risks whose matrix costs next to nothing
STEEPEST = 0.99995  # a larger loading would take a quadrature thousands of nodes
FEWEST_DEGREES = 0.5  # with fewer, far scores overflow


def _from_tau(tau: Scalar | Numbers) -> Array:
    taus = as_array("tau", in_square_order(tau))
    refuse_where(np.abs(taus) > 1, "tau", taus, "it must lie in [-1, 1]")
    return np.sin(taus * (math.pi / 2))


def _as_loadings(loadings: Numbers) -> Array:
    values = as_vector("loadings", loadings)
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
    """Given by one number, loadings, a matrix or `Sectors`. The first two are fitted to a small
    group as a matrix."""

    _given: float | Array | Sectors = attrs.field(eq=array_key)
    _labels: tuple[Hashable, ...] | None = attrs.field(eq=_labels_key)

    def __repr__(self) -> str:
        df = f", df={self._df:g}" if math.isfinite(self._df) else ""
        if isinstance(self._given, Sectors):
            return f"{type(self).__name__}({self._given}{df})"
        given = np.asarray(self._given)
        if given.ndim == 1 and np.ptp(given):
            text = f"{len(given):,} loadings from {given.min():.6g} to {given.max():.6g}"
        elif given.ndim == 2 and len(given) > 2 and np.ptp(given[np.triu_indices(len(given), 1)]):
            text = f"{len(given)} by {len(given)} matrix"
        else:
            text = f"{given[0] ** 2 if given.ndim == 1 else np.atleast_2d(given)[0, -1]:.6g}"
        return f"{type(self).__name__}({text}{df})"

    @property
    def correlation(self) -> float | Array:
        """One number for every pair, or a matrix. Loadings are multiplied out when it is read."""
        return self._given if isinstance(self._given, float) else self._matrix

    def survival(self) -> Self:
        """The copula turned around, which is this one: its two tails are alike."""
        return self

    @property
    def _df(self) -> float:
        return math.inf

    @property
    def _has_matrix(self) -> bool:
        return isinstance(self._given, np.ndarray) and self._given.ndim == 2

    @cached_property
    def _sectors(self) -> Sectors | None:
        given = self._given
        if isinstance(given, np.ndarray) and given.ndim == 1:
            return Sectors.of_one_factor(given)
        return given if isinstance(given, Sectors) else None

    @cached_property
    def _matrix(self) -> Array:
        if not (sectors := self._sectors):
            return np.asarray(self._given)
        if len(sectors) > MAX_MATRIX:
            raise TooLargeError(
                f"the correlations of {len(sectors):,} loadings are past the limit of "
                f"{MAX_MATRIX:,} for a matrix; each comes from the product of two loadings"
            )
        return read_only(sectors.between(*[np.arange(len(sectors))] * 2))

    def _between(self, first: Integers, second: Integers) -> Array:
        """The correlations of some risks with others."""
        sectors = self._sectors
        return sectors.between(first, second) if sectors else self._matrix[np.ix_(first, second)]

    def _times(self, weights: Array) -> Array:
        """The correlation matrix times a vector."""
        return self._sectors.times(weights) if self._sectors else self._matrix @ weights

    def _are_all(self, value: float, among: Integers) -> bool:
        """Whether each correlation among these risks is 0, or 1, or -1."""
        if sectors := self._sectors:
            if value and len(among) > 1 and not tie(sectors.explained[among], 1.0).all():
                return False
            among = outermost([sectors], among[sectors.explained[among] > 0])
            if (
                len(among) > 4 * sectors.table.shape[1] + 4
            ):  # more than can be alike, or at right angles
                return False
        rounding = 4 * EPS * isinstance(self._given, Sectors)
        rows = (self._between(among[k : k + 1], among[k + 1 :]) for k in range(len(among) - 1))
        return all((np.abs(row - value) <= rounding).all() for row in rows)

    @cached_property
    def _loadings(self) -> Array | None:
        if not (sectors := self._sectors):
            return loadings_of(self._matrix)
        is_hidden = sectors.one_factor is None and len(sectors) <= SMALL_GROUP
        return loadings_of(self._matrix) if is_hidden else sectors.one_factor

    @cached_property
    def _root(self) -> Array:
        return square_root(self._matrix)

    @cached_property
    def _is_regular(self) -> bool:
        """Whether no risk's score is a combination of the others'."""
        if sectors := self._sectors:
            return bool(sectors.explained.max() < 1 - 2e-12)
        if self._has_matrix:
            return bool(np.linalg.eigvalsh(self._matrix)[0] > 1e-12)
        return bool(np.abs(self._matrix) < 1 - 1e-12)

    @cached_property
    def _traits(self) -> Traits:
        return Traits(fills_corners=self._is_regular)

    def _labelled(self, labels: tuple[Hashable, ...] | None) -> Self:
        self._fill(_labels=labels or None)
        return self

    def _with(self, given: Array | Sectors) -> Self:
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
        if self._sectors and len(self._sectors) != size:
            raise InvalidInputError(
                f"loadings has {len(self._sectors):,} entries, but there are {size:,} risks"
            )
        if isinstance(given, float) and given >= 0 and size > SMALL_GROUP:
            given = np.full(size, math.sqrt(given))
        elif not (isinstance(given, Sectors) or (self._sectors and size > SMALL_GROUP)):
            check_size_without_factor(size if isinstance(given, float) else 1)
            given = correlation_matrix(self.correlation, size)
        assert not isinstance(given, float)
        fitted, everyone = self._with(given), np.arange(size)
        if size == 2 and fitted._are_all(-1, everyone):
            return Countermonotonic()
        if fitted._are_all(1, everyone):
            return Comonotonic()
        if math.isinf(self._df) and fitted._are_all(0, everyone):
            return Independent()
        if not (fitted._sectors or fitted._factor(size)):
            check_size_without_factor(size)
        return fitted

    def _reordered(self, order: Integers) -> Dependence:
        if isinstance(self._given, Sectors):
            return self._with(self._given.take(order))
        given = np.asarray(self._given)
        return self._with(given[np.ix_(order, order)] if self._has_matrix else given[order])

    def _factor(self, size: int) -> Factor | None:
        loadings = self._loadings
        if loadings is None or np.abs(loadings).max() > STEEPEST or self._df < FEWEST_DEGREES:
            return None
        return NormalFactor(loadings, self._df)

    def _sector_factor(self) -> Factor | None:
        sectors = self._sectors and self._sectors.as_sectors
        if not sectors or math.isfinite(self._df) or np.abs(sectors.loadings).max() > STEEPEST:
            return None
        return NormalFactor(sectors.loadings)

    @property
    def _spare(self) -> int:
        return 1 + self._sectors.table.shape[1] if self._sectors else 2

    def _corner(self, u: Levels, v: Levels, above: tuple[bool, bool]) -> Array:
        correlation = float(self._matrix[0, 1]) * (1 if above[0] == above[1] else -1)
        return bivariate_cdf(*facing(u, v, above), correlation, self._df)

    def _normals(self, uniforms: Array) -> Array:
        """Correlated normal variables from uniforms with one column less to spare than usual."""
        normals, count = special.ndtri(uniforms), self._spare - 1
        if not (sectors := self._sectors):
            return np.asarray(normals[:, :-1] @ self._root.T)
        return np.asarray(
            sectors.scores(normals[:, :count].T).T + normals[:, count:] * sectors.noises
        )

    def _kendall_tau(self) -> float:
        return 2 / math.pi * math.asin(self._matrix[0, 1])

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        live = np.flatnonzero(Marginals.of(risks).varying)
        return len(live) < 2 or self._are_all(1 if riskiest else -1, live)

    def _with_loadings(self, loadings: Any) -> Self:
        labels = any_labels_of(loadings)
        cells = list(loadings.values()) if isinstance(loadings, Mapping) else loadings
        if (rows := as_array("loadings", cells)).ndim == 2 and rows.shape[1] != 1:
            return self._with(Sectors.of_rows(rows))._labelled(labels)
        return self._with(_as_loadings(rows.ravel() if rows.ndim == 2 else cells))._labelled(labels)

    def _with_sectors(self, sectors: Any, loadings: Any, correlation: Any) -> Self:
        between = correlation if isinstance(correlation, Gaussian) else Gaussian(correlation)
        given = read_sectors(sectors, loadings, between.correlation, between._labels, MAX_SECTORS)
        own = _as_loadings(given.loadings)
        check_lengths(sectors=given.sector, loadings=own)
        form = Sectors._trusted(
            sector=given.sector, loadings=own, table=given.correlation, names=given.names
        )
        return self._with(form)._labelled(given.labels)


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
    def from_loadings(loadings: Numbers | Mapping[Any, Any]) -> Gaussian:
        """The copula of independent common factors, on which each risk has loadings.

        Give a loading in [-1, 1] for each risk, or a matrix with a row for each risk and a column
        for each factor. Two risks are correlated by the product of their rows, and no matrix of
        those is built. A mapping or table that is indexed by the risks' names is matched by name.
        """
        return Gaussian(0)._with_loadings(loadings)

    @staticmethod
    def from_sectors(
        sectors: Iterable[Hashable] | Mapping[Any, Hashable],
        loadings: Scalar | Numbers | Mapping[Any, Scalar],
        correlation: Scalar | Numbers | Gaussian,
    ) -> Gaussian:
        """The copula of one factor for each sector, such as an industry or a region.

        Two risks are correlated by the product of their loadings and their sectors' correlation.

        Parameters
        ----------
        sectors
            A label for each risk. It is matched to the risks as in `from_loadings`.
        loadings
            Each risk's loading on its own sector's factor: the square root of the asset
            correlation. It may be one number, or a mapping from the sectors' labels.
        correlation
            Of the sectors' factors: one number, or a matrix. A table is matched by its labels, and
            any other matrix follows the sorted labels.

        Examples
        --------
        >>> Gaussian.from_sectors(["bank", "bank", "oil"], 0.5, 0.4).correlation[0].tolist()
        [1.0, 0.25, 0.1]
        """
        return Gaussian(0)._with_sectors(sectors, loadings, correlation)

    @staticmethod
    def nearest(matrix: Numbers) -> Gaussian:
        """The copula of the valid correlation matrix that is nearest to this one, with its labels.

        A published matrix is often slightly indefinite, from rounding or from separate estimates.
        Pass the result in place of a matrix to `from_sectors` or `StudentT`.

        Warns
        -----
        UserWarning
            If the matrix had to change. It gives the largest change.

        References
        ----------
        Higham (2002).
        """
        given, labels = as_symmetric(matrix), matrix_labels(matrix)
        if isinstance(given, float):
            raise InvalidInputError(f"matrix is {given:g}: it must be a square matrix")
        check_size_without_factor(len(given))
        if is_semidefinite(smallest := float(np.linalg.eigvalsh(given)[0]), len(given)):
            return Gaussian(matrix)
        valid, names = nearest_correlation(given), labels or range(len(given))
        i, j = divmod(int(np.abs(valid - given).argmax()), len(given))
        warn(
            f"the matrix had the eigenvalue {smallest:.3g}; the largest change is "
            f"{abs(valid[i, j] - given[i, j]):.3g}, from {given[i, j]:.6g} to {valid[i, j]:.6g}, "
            f"between {shown(names[i])} and {shown(names[j])}",
            UserWarning,
        )
        return Gaussian(valid)._labelled(labels)

    def _ranks(self, uniforms: Array) -> Array:
        return special.ndtr(self._normals(uniforms[:, :-1]))

    def _spearman_rho(self) -> float:
        return 6 / math.pi * math.asin(self._matrix[0, 1] / 2)

    @cached_property
    def _traits(self) -> Traits:
        if isinstance(sectors := self._given, Sectors):
            if len(sectors) <= SMALL_GROUP:
                return self._with(self._matrix)._traits
            # Along a tree of positive loadings, the joint density is totally positive.
            is_tree = sectors.common is not None or sectors.one_factor is not None
            together = sectors.are_positive
            return Traits(self._is_regular, together, self._is_regular and together and is_tree)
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
        As for `Gaussian`, or such a copula.
    df
        The degrees of freedom, above 0.
    """

    df: float

    def __init__(self, correlation: Scalar | Numbers | Gaussian, df: Scalar) -> None:
        given = correlation if isinstance(correlation, Gaussian) else Gaussian(correlation)
        self._fill(_given=given._given, _labels=given._labels)
        self._fill(df=as_positive("df", df))

    @staticmethod
    def from_kendall_tau(tau: Scalar | Numbers, df: Scalar) -> StudentT:
        """The copula with this Kendall's tau, a number or a matrix."""
        return StudentT(_from_tau(tau), df)._labelled(matrix_labels(tau))

    @staticmethod
    def from_loadings(loadings: Numbers | Mapping[Any, Any], df: Scalar) -> StudentT:
        """The copula of common factors and a common scale; see `Gaussian.from_loadings`."""
        return StudentT(0, df)._with_loadings(loadings)

    @staticmethod
    def from_sectors(
        sectors: Iterable[Hashable] | Mapping[Any, Hashable],
        loadings: Scalar | Numbers | Mapping[Any, Scalar],
        correlation: Scalar | Numbers | Gaussian,
        df: Scalar,
    ) -> StudentT:
        """The copula of sectors' factors and a common scale; see `Gaussian.from_sectors`."""
        return StudentT(0, df)._with_sectors(sectors, loadings, correlation)

    @property
    def _df(self) -> float:
        return self.df

    def _ranks(self, uniforms: Array) -> Array:
        chi_square = 2 * gamma_quantile(self.df / 2, Levels.from_below(uniforms[:, 0]))
        chi_square = np.maximum(chi_square, 1e-300)[:, None]
        return np.asarray(
            special.stdtr(self.df, self._normals(uniforms[:, 1:]) * np.sqrt(self.df / chi_square))
        )

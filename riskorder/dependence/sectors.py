"""Correlations that come from a few common factors, held without their matrix.

Risk i has the score a_i Y_s + noise, where s is its sector and Y_s = d_s . Z for independent normal
factors Z. So two risks are correlated by a_i a_j (d_s . d_t). A matrix of loadings is the same with
a sector for each different row, whose d_s is that row and whose a_i is 1.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import refuse_where
from riskorder.numerics.elliptical import symmetric_root
from riskorder.numerics.loadings import loadings_of
from riskorder.numerics.ties import at_most
from riskorder.numerics.types import EPS, Array, Integers
from riskorder.values import Value, array_key, cached_property

MAX_SECTORS = 1000  # or factors, whose matrix is decomposed in under a second


@attrs.frozen(slots=False)
class Sectors(Value):
    """With `names`, the `table` holds the sectors' correlations. Without, its rows are the d_s."""

    sector: Integers = attrs.field(eq=array_key)
    loadings: Array = attrs.field(eq=array_key)
    table: Array = attrs.field(eq=array_key)
    names: tuple[Hashable, ...]

    @classmethod
    def of_rows(cls, rows: Array) -> Sectors:
        """From a loading for each risk on each independent factor."""
        if not rows.size or rows.shape[1] > MAX_SECTORS:
            raise InvalidInputError(
                f"loadings has the shape {rows.shape}: it needs a row for each risk, and a column "
                f"for each of 1 to {MAX_SECTORS:,} factors"
            )
        squares = (rows.clip(-2, 2) ** 2).sum(axis=1)
        refuse_where(
            ~at_most(squares, 1.0),
            lambda at: f"the sum of the squares in row {at[0]} of loadings",
            squares,
            "it is the share of the risk's score that the factors explain, so at most 1",
        )
        table, sector = np.unique(rows, axis=0, return_inverse=True)
        return cls._trusted(
            sector=sector.ravel(), loadings=np.ones(len(rows)), table=table, names=()
        )

    @classmethod
    def of_one_factor(cls, loadings: Array) -> Sectors:
        sector = np.zeros(len(loadings), dtype=np.int64)
        return cls._trusted(sector=sector, loadings=loadings, table=np.ones((1, 1)), names=())

    def __len__(self) -> int:
        return len(self.sector)

    def __str__(self) -> str:
        count, kind = self.table.shape[1], "sector" if self.names else "factor"
        own, between = (
            np.sqrt(self.explained),
            self.table[np.triu_indices(count * bool(self.names), 1)],
        )
        text = (
            f"{len(self):,} risks {'in' if self.names else 'on'} {count} {kind}{'s' * (count > 1)}"
        )
        return f"{text}, loadings {_range(own)}" + (
            f", correlation {_range(between)}" if len(between) else ""
        )

    def take(self, positions: Integers) -> Sectors:
        own = {"sector": self.sector[positions], "loadings": self.loadings[positions]}
        return Sectors._trusted(**own, table=self.table, names=self.names)

    @cached_property
    def directions(self) -> Array:
        """The d_s, a row a sector. They are continuous in the correlations, as draws should be."""
        return symmetric_root(self.table) if self.names else self.table

    @cached_property
    def explained(self) -> Array:
        """The share of each score's variance that comes from the factors."""
        lengths = 1.0 if self.names else (self.table**2).sum(axis=1)[self.sector]
        return np.minimum(self.loadings**2 * lengths, 1.0)

    @cached_property
    def noises(self) -> Array:
        """The deviation of the rest of each score."""
        return np.sqrt(1 - self.explained)

    def scores(self, factors: Array) -> Array:
        """The common parts of the scores: a row a risk, for a column of factors each."""
        return np.asarray((self.directions @ factors)[self.sector] * self.loadings[:, None])

    def pooled(self, weights: Array) -> Array:
        """The loadings on the factors of this combination of the scores."""
        sums = np.bincount(self.sector, weights * self.loadings, len(self.table))
        return np.asarray(sums @ self.directions)

    def times(self, weights: Array) -> Array:
        """The correlation matrix times a vector."""
        return self.scores(self.pooled(weights)[:, None])[:, 0] + (1 - self.explained) * weights

    def between(self, first: Integers, second: Integers) -> Array:
        """The correlations of some risks with others."""
        rows, columns = self.sector[first], self.sector[second]
        table = self.table
        shared = table[np.ix_(rows, columns)] if self.names else table[rows] @ table[columns].T
        products = np.outer(self.loadings[first], self.loadings[second]) * shared
        return np.where(first[:, None] == second, 1.0, products.clip(-1, 1))

    @cached_property
    def one_factor(self) -> Array | None:
        """The loadings, if the factors are really one."""
        used = np.unique(self.sector[self.loadings != 0])
        if self.names:
            signs = self.table[used[0] if len(used) else 0]
            return self.loadings * signs[self.sector] if (np.abs(signs[used]) == 1).all() else None
        rows = self.table[used]
        if not rows.any():
            return np.zeros(len(self))
        longest = rows[np.argmax((rows**2).sum(axis=1))]
        unit = longest / np.linalg.norm(longest)
        if np.abs(rows - np.outer(rows @ unit, unit)).max() > 4 * EPS:
            return None
        return np.asarray(self.loadings * (self.table @ unit)[self.sector]).clip(-1, 1)

    @cached_property
    def as_sectors(self) -> Sectors | None:
        """The same with named sectors, for a matrix in which each risk has but one factor."""
        if self.names:
            return self
        if (np.count_nonzero(self.table, axis=1) > 1).any():
            return None
        own, count = np.abs(self.table).argmax(axis=1), self.table.shape[1]
        loadings = self.loadings * self.table.sum(axis=1)[self.sector]
        return Sectors(own[self.sector], loadings, np.eye(count), tuple(range(count)))

    @cached_property
    def common(self) -> Array | None:
        """Each sector's loading on the one factor that gives their correlations, if any does."""
        if not self.names:
            return None
        used, loadings = np.unique(self.sector), np.zeros(len(self.table))
        if (own := loadings_of(self.table[np.ix_(used, used)])) is None:
            return None
        loadings[used] = own
        return loadings

    @property
    def are_positive(self) -> bool:
        """Whether the signs alone show that no correlation is negative."""
        return bool(
            self.table.min() >= 0 and (self.loadings.min() >= 0 or self.loadings.max() <= 0)
        )


def _range(values: Array) -> str:
    low, high = f"{values.min():.6g}", f"{values.max():.6g}"
    return low if low == high else f"{low} to {high}"


def outermost(forms: Sequence[Sectors], among: Integers) -> Integers:
    """A few of these risks, whose correlations have all the signs that those of the rest have.

    That also holds for the differences between two forms. Among risks with the same sectors, a
    difference is linear in one risk's two loadings. So the extreme ratios of those decide it, and
    two at each end are kept, since no risk is paired with itself.
    """
    first, second = (forms[k].loadings[among] for k in (0, -1))
    keys = [np.sign(first), np.sign(second), *(form.sector[among] for form in forms)]
    order = np.lexsort([first, np.arctan2(second, first), *keys])
    is_new = np.r_[True, np.diff(np.array(keys)[:, order]).any(axis=0), True]
    starts, ends = is_new[:-1], is_new[1:]
    return np.asarray(np.sort(among[order[starts | ends | np.roll(starts, 1) | np.roll(ends, -1)]]))

"""The laws of many different claims, as combinations of a few rows.

A claim is an amount times a severity, or has a short table of its own. Beyond the largest amounts,
a function of the amount is interpolated by cubics from a geometric grid. That keeps each claim's
first three moments, and errs by about 1e-6 in the fourth. A severity with few values would show the
grid, so its single claims, which make up the first term of the books' series, are kept exact.
"""

from __future__ import annotations

import abc
import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from riskorder.aggregation.transform.spans import Measures, Span
from riskorder.numerics.atoms import masses_between, ranks_within, tail_sums
from riskorder.numerics.lagrange import lagrange_weights
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import table_of
from riskorder.risks.slices import edges_of, mean_sf
from riskorder.values import cached_property

_EXACT, _MOST_EXACT = 48, 160  # the largest amounts that keep their own rows; or all, if so few
_GRID_RATIO = 1.05  # a cubic is then right to 3e-6 for the fourth power
FEW_VALUES, _MOST_ATOMS = 16, 4_000_000  # of a severity that is kept exact; and of all its claims
_WIDE = 100  # cells that a claim must span for a cell's start to stand for its mean


class Laws(abc.ABC):
    """Laws that can be put on any span."""

    @abc.abstractmethod
    def rows(self, span: Span) -> Measures: ...

    @abc.abstractmethod
    def payloads(self, span: Span) -> Measures:
        """The measures whose integrals make up the shares."""

    @property
    @abc.abstractmethod
    def owners(self) -> Integers:
        """The law that each of the `payloads` belongs to."""


@attrs.frozen(slots=False, eq=False)
class Tables(Laws):
    """Each atom is a payload of its own."""

    laws: LawColumns

    @cached_property
    def owners(self) -> Integers:
        return np.repeat(np.arange(self.laws.size), self.laws.sizes)

    def rows(self, span: Span) -> Measures:
        laws = self.laws
        return Measures(span, laws.size, self.owners, laws.values / span.step, laws.masses)

    def payloads(self, span: Span) -> Measures:
        _, values, masses = self.laws
        return Measures(span, len(values), np.arange(len(values)), values / span.step, masses)


class Severity:
    """A law's premiums, from a survival function that is straight between the edges of a mesh."""

    def __init__(self, law: Risk) -> None:
        table = table_of(law)
        self.law, self.table = law, table if table and len(table.values) <= FEW_VALUES else None
        self.end = law.support()[1] if table else law._exceeded_with(1e-40)
        far = law._isf(np.geomspace(1e-14, 1e-40, 200))
        self.edges = edges = np.unique(np.r_[0.0, edges_of(law), far, self.end].clip(0, self.end))
        widths, self.means = np.diff(edges), mean_sf(law, edges[:-1], edges[1:])
        starts, stops = law._sf(edges[:-1]), law._sf(np.maximum(law._before(edges[1:]), edges[:-1]))
        self.slopes = 2 * np.minimum(starts - self.means, self.means - stops).clip(0) / widths
        self.later = np.append(tail_sums(widths * self.means)[1:], 0.0)

    def premiums(self, x: Array) -> Array:
        at = (np.searchsorted(self.edges, x, "right") - 1).clip(max=len(self.means) - 1)
        rest, passed = (self.edges[at + 1] - x).clip(0), x - self.edges[at]
        return np.asarray(self.later[at] + rest * (self.means[at] - self.slopes[at] * passed / 2))

    @property
    def atoms(self) -> tuple[Array, Array]:
        if self.table:
            return self.table.values, self.table.probabilities
        return self.edges, masses_between(1 - self.means, self.means)


@attrs.frozen(slots=False, eq=False)
class Multiples(Laws):
    """A law's payload is its value times its mass."""

    amounts: Array
    severity: Severity

    @property
    def owners(self) -> Integers:
        return np.arange(len(self.amounts))

    def _atoms(self, span: Span, chosen: Integers) -> tuple[Integers, Array, Array]:
        values, masses = self.severity.atoms
        places = np.outer(self.amounts[chosen] / span.step, values).ravel()
        return np.repeat(chosen, len(values)), places, np.tile(masses, len(chosen))

    def _cells(self, span: Span, chosen: Integers) -> tuple[Integers, Array, Array]:
        """The masses are the differences of the cells' mean survival."""
        scales = self.amounts[chosen] / span.step
        sizes = np.minimum(np.ceil(scales * self.severity.end), span.count).astype(np.int64) + 1
        places, scales = ranks_within(sizes).astype(np.float64), np.repeat(scales, sizes)
        curve, ends = scales * self.severity.premiums(places / scales), np.cumsum(sizes) - 1
        after = -np.diff(curve, append=0.0)
        after[ends] = 0.0
        before = np.where(places > 0, np.roll(after, 1), 1.0)
        return np.repeat(chosen, sizes), places, before - after

    def rows(self, span: Span) -> Measures:
        listing = self._atoms if self.severity.table else self._cells
        return Measures(span, len(self.amounts), *listing(span, self.owners))

    def payloads(self, span: Span) -> Measures:
        is_wide = self.amounts * self.severity.law.mean() > _WIDE * span.step
        is_wide &= not self.severity.table
        listed = (
            self._atoms(span, np.flatnonzero(~is_wide)),
            self._cells(span, np.flatnonzero(is_wide)),
        )
        rows, places, masses = (np.concatenate(own) for own in zip(*listed))
        return Measures(span, len(self.amounts), rows, places, masses * places * span.step)


class Mixed(NamedTuple):
    """Each kind of claim as a combination of some laws: `weights` has a row a kind."""

    weights: Any
    laws: Laws

    @classmethod
    def chosen(cls, which: Integers, laws: Laws, count: int) -> Mixed:
        starts = np.arange(len(which) + 1)
        return cls(
            sparse.csr_array((np.ones(len(which)), which, starts), (len(which), count)), laws
        )

    def on(self, span: Span) -> Measures:
        return span.kept(self.laws.rows)

    def paying(self, span: Span) -> Measures:
        return span.kept(self.laws.payloads)


def _interpolated(amounts: Array, severity: Severity, fineness: float) -> Mixed:
    """Lagrange's weights on the four nearest amounts of the grid, which serves each sign alike."""
    distinct = np.unique(amounts)
    exact = np.sort(distinct[np.argsort(np.abs(distinct))[-int(_EXACT * max(fineness, 1)) :]])
    ratio = _GRID_RATIO ** (1 / math.sqrt(fineness))
    powers = np.floor(np.log(np.abs(amounts)) / math.log(ratio))[:, None] + np.arange(-1, 3)
    weights = lagrange_weights(nodes := np.sign(amounts)[:, None] * ratio**powers, amounts)
    is_exact = np.isin(amounts, exact)
    nodes[is_exact], weights[is_exact] = amounts[is_exact, None], [1.0, 0.0, 0.0, 0.0]
    grid, which = np.unique(nodes.ravel(), return_inverse=True)
    at = np.repeat(np.arange(len(amounts)), 4), which
    matrix = sparse.csr_array((weights.ravel(), at), (len(amounts), len(grid)))
    return Mixed(matrix, Multiples(grid, severity))


class ClaimKinds(NamedTuple):
    """For each kind: its claim, roughly and as exactly as can be afforded, and some facts."""

    rough: Mixed
    fine: Mixed
    means: Array
    squares: Array  # the second moments
    nonzero: Array  # the chance that a claim is not 0
    ends: Array  # the least that it can be, and the most that it is likely to be

    @classmethod
    def of_amounts(cls, amounts: Array, law: Risk, fineness: float) -> ClaimKinds:
        (distinct, which), severity = np.unique(amounts, return_inverse=True), Severity(law)
        rough = fine = Mixed.chosen(which, Multiples(distinct, severity), len(distinct))
        if len(distinct) > _MOST_EXACT:
            rough = _interpolated(amounts, severity, fineness)
            is_short = severity.table and len(severity.table.values) * len(distinct) <= _MOST_ATOMS
            fine = fine if is_short else rough
        values, masses = severity.atoms
        square = (
            law.variance() + law.mean() ** 2
            if math.isfinite(law.variance())
            else values**2 @ masses
        )
        ends = np.array([amounts.clip(max=0), amounts.clip(0)]) * law._exceeded_with(1e-12)
        nonzero = np.full(len(amounts), law.sf(0.0))
        return cls(rough, fine, amounts * law.mean(), amounts**2 * square, nonzero, ends.T)

    @classmethod
    def of_tables(cls, laws: LawColumns) -> ClaimKinds:
        own = Mixed.chosen(np.arange(laws.size), Tables(laws), laws.size)
        facts = (
            laws.sums(laws.masses * x) for x in (laws.values, laws.values**2, laws.values != 0)
        )
        ends = [f.reduceat(laws.values, laws.bounds[:-1]) for f in (np.minimum, np.maximum)]
        means, squares, nonzero = facts
        return cls(
            own,
            own,
            means,
            squares,
            nonzero,
            np.column_stack([ends[0].clip(max=0), ends[1].clip(0)]),
        )

    def take(self, kinds: Integers) -> ClaimKinds:
        rough, fine = (Mixed(own.weights[kinds], own.laws) for own in self[:2])
        return ClaimKinds(
            rough,
            fine,
            self.means[kinds],
            self.squares[kinds],
            self.nonzero[kinds],
            self.ends[kinds],
        )

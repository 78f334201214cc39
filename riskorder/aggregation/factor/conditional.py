"""The terms of a sum at each node of the factor's quadrature.

A term's `heights` are its conditional survival probabilities at the levels of its mesh. Times the
term's spreading matrix (`terms`), they give its mean survival in each cell of a lattice.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from riskorder.aggregation.factor.quadrature import Panel
from riskorder.aggregation.factor.terms import ConditionalTerm
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.dependence.factors.base import Factor
from riskorder.numerics.atoms import pieces_of
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.values import cached_property

_MOST_KEPT = 6e6  # heights that a total holds on to: 50 MB
_SHALLOW = 1e-5  # a rounding of 1e-11 is then a millionth of any probability


class Stretch(NamedTuple):
    """A lattice from the origin, which serves from the cell `first` on, and its quadrature."""

    step: float
    count: int  # type: ignore[assignment]  # hides a method of tuples
    first: int
    nodes: Integers
    weights: Array
    beyond: float  # about the chance of passing its top

    @property
    def sums(self) -> SurvivalSums:
        """Less padding halves the work, but its rounding of 1e-11 suits only the shallow ones."""
        is_shallow = self.beyond > _SHALLOW
        return SurvivalSums(self.count, 12.0, 1.125) if is_shallow else SurvivalSums(self.count)


class Marks:
    """What the factor needs to know of the terms' levels. Most terms share them."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor
        self.known: dict[tuple[bytes, float], Array] = {}

    def of(self, term: ConditionalTerm, levels: Levels) -> Array:
        kind = float(self.factor.kinds(np.array(term.members[:1]))[0])
        key = np.append(levels.below, levels.above).tobytes(), kind
        if key not in self.known:
            members = np.full(len(levels.above), term.members[0])
            self.known[key] = self.factor.marks(levels, members)
        return self.known[key]


class ConditionalSum:
    """Arrays have a row for each level or lattice cell, and a column for each node."""

    def __init__(self, terms: list[ConditionalTerm], marks: Marks, panels: list[Panel]) -> None:
        self.terms, self.known, self.panels = terms, marks, panels
        self.marks = [marks.of(term, term.levels) for term in terms]
        self.copies = np.array([len(term.members) for term in terms])
        self.weights = np.concatenate([panel.weights for panel in panels])

    @cached_property
    def size(self) -> int:
        """The number of distinct heights."""
        return len(self.weights) * sum({own.tobytes(): own.shape[1] for own in self.marks}.values())

    def only(self, nodes: Integers) -> ConditionalSum:
        """With these rising nodes alone."""
        is_kept = np.isin(np.arange(len(self.weights)), nodes)
        masks = np.split(is_kept, np.cumsum([len(panel.weights) for panel in self.panels]))
        panels = [
            Panel(f, states[at], weights[at])
            for (f, states, weights), at in zip(self.panels, masks)
        ]
        return ConditionalSum(self.terms, self.known, panels)

    def _given(self, marks: Array) -> Array:
        heights, start = np.empty((marks.shape[1], len(self.weights))), 0
        for factor, run in itertools.groupby(self.panels, lambda panel: panel.factor):
            states = np.concatenate([panel.states for panel in run])  # long rows are quicker
            heights[:, start : start + len(states)] = factor.survival_given(marks, states)
            start += len(states)
        return heights

    @cached_property
    def heights(self) -> list[Array]:
        shared = {marks.tobytes(): marks for marks in self.marks}
        computed = {key: self._given(marks) for key, marks in shared.items()}
        return [computed[marks.tobytes()] for marks in self.marks]

    def release(self) -> None:
        """Drop the heights if they are large. They are computed again if they are needed."""
        if self.size > _MOST_KEPT:
            vars(self).pop("heights", None)

    def matrices(self, step: float, count: int) -> list[Any]:
        return [term.spreading(step, count) for term in self.terms]

    def heights_at(self, nodes: Integers) -> Iterator[Array]:
        """Each term's. Neighbours that share their heights get the same array."""
        last, chosen = None, np.zeros(0)
        is_run = len(nodes) and nodes[-1] - nodes[0] == len(nodes) - 1  # which is copied faster
        for heights in self.heights:
            if heights is not last:
                own = (
                    heights[:, nodes[0] : nodes[-1] + 1] if is_run else heights.take(nodes, axis=1)
                )
                last, chosen = heights, np.ascontiguousarray(own)
            yield chosen

    def survivals(self, nodes: Integers, matrices: list[Any]) -> Iterator[tuple[Array, int]]:
        """Each term's mean survival in the cells at these rising nodes, and its copies."""
        for matrix, heights, copies in zip(matrices, self.heights_at(nodes), self.copies.tolist()):
            yield matrix @ heights, copies

    def summed(self, maps: Sequence[Any]) -> Array:
        """The sum over all copies of some linear maps of each term's heights."""
        shared: dict[int, Array] = {}
        for own, heights, copies in zip(maps, self.heights, self.copies):
            shared[id(heights)] = shared.get(id(heights), 0.0) + copies * own
        tables = {id(heights): heights for heights in self.heights}
        return np.asarray(sum(own @ tables[key] for key, own in shared.items()))

    def capped_means(self, matrices: list[Any], count: int) -> Array:
        """The mean of the sum in steps, with each term capped at this many."""
        stops = [own.indptr[min(count, own.shape[0])] for own in matrices]
        return self.summed(
            [
                np.bincount(own.indices[:stop], own.data[:stop], own.shape[1])
                for own, stop in zip(matrices, stops)
            ]
        )

    def survival(self, stretch: Stretch, matrices: list[Any]) -> Array:
        """The total's mean survival in each cell."""
        sums = stretch.sums
        spectrum = sum(
            sums.total(self.survivals(stretch.nodes[some], matrices)) @ stretch.weights[some]
            for some in pieces_of(len(stretch.nodes), stretch.count)
        )
        return sums.backward(np.asarray(spectrum))

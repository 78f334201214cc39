"""A block of any risks, each put on the lattice as `factor.terms` does."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from riskorder.aggregation.factor.conditional import Marks
from riskorder.aggregation.factor.quadrature import Panel
from riskorder.aggregation.factor.terms import ConditionalTerm, by_level, probes_of
from riskorder.aggregation.transform.books import Block
from riskorder.aggregation.transform.spans import Frequencies, Span
from riskorder.dependence.factors.base import Factor
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Complexes, Integers
from riskorder.risks.approximate.facts import LowestAtom


class TermBlock(Block):
    """Its `paid` holds the weight on each cell of each term's levels, one term after another."""

    def __init__(self, factor: Factor, terms: list[ConditionalTerm]) -> None:
        self.factor, self.terms, self.probes = factor, terms, probes_of(terms)
        self._known = Marks(factor)
        self._marks = [self._known.of(term, term.levels) for term in terms]
        self.marks = np.hstack(self._marks)
        self.origin = math.fsum(len(term.members) * term.origin for term in terms)
        self.plain = np.concatenate([-np.diff(term.levels.above) for term in terms])

    def _matrices(self, span: Span) -> list[Any]:
        return [term.spreading(span.step, span.count) for term in self.terms]

    def _conditional(self, panel: Panel, span: Span) -> tuple[list[Array], list[tuple[Array, int]]]:
        heights = [self.factor.survival_given(marks, panel.states) for marks in self._marks]
        each = zip(span.kept(self._matrices), heights, self.terms)
        return heights, [(matrix @ own, len(term.members)) for matrix, own, term in each]

    def ceiling(self, panel: Panel, band: Frequencies) -> Array:
        return np.zeros(len(band.columns))

    def spectra(self, panel: Panel, band: Frequencies, depth: float) -> tuple[Integers, Complexes]:
        span = band.span
        laws = 1 - span.drop * span.total(self._conditional(panel, span)[1])
        return band.columns, np.ascontiguousarray(laws[band.frequencies].T)

    def paid(self, panel: Panel, band: Frequencies, depth: float, weights: Complexes) -> Array:
        span, (heights, terms) = band.span, self._conditional(panel, band.span)
        each = span.given_each(terms, band.widened(weights, band.columns).T)
        cells = (
            (by_level(given, matrix) * -np.diff(own, axis=0)).sum(axis=1)
            for given, matrix, own in zip(each, span.kept(self._matrices), heights)
        )
        return np.concatenate(list(cells))

    def no_claim(self, panel: Panel) -> Array:
        chances = np.ones(len(panel.states))
        for term in self.terms:
            atom = LowestAtom.of(term.risk)
            marks = self._known.of(term, Levels(np.array([atom.cdf]), np.array([atom.sf])))
            chances *= panel.given(marks).below[0] ** len(term.members)
        return chances

    def claims_expected(self, panel: Panel) -> Array:
        return np.full(len(panel.states), self.probes.counts.sum())

    def premium_alone(self, top: float) -> float:
        premiums = [term.risk._stop_loss(np.array([term.origin + top]))[0] for term in self.terms]
        return float(self.probes.counts @ premiums)

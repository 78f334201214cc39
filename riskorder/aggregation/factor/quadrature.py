"""Where to evaluate a factor: as densely as the conditional law of the risks moves.

That movement is the Hellinger distance, in which a normal law moves by 1 for each deviation. A
total is a function of the risks, so its law moves no faster than theirs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskorder.dependence.factors.base import Factor, Precision
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.gauss_rules import equal_parts, gauss_rules
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers

_CELL = 7.0  # deviations that one Gauss rule covers; see `Precision`
_LONGEST = 100.0  # deviations in a panel, which shares one FFT
_STEEPEST = 12.0  # e-folds that the weights fall by in a panel, whose rounding the heaviest set
_PILOT = 200  # states at which the distance is measured
_PROBES = 48  # risks for which it is


class Probes(NamedTuple):
    """Risks that stand for `counts` others each, and the levels that cut each one's range."""

    members: Integers
    levels: Levels  # a row a risk
    counts: Array

    @classmethod
    def at_one_level(cls, members: Integers, levels: Levels, counts: Array) -> Probes:
        return cls(members, Levels(levels.below[:, None], levels.above[:, None]), counts)

    def thinned(self) -> Probes:
        """Every so many of these, which are sorted so that neighbours are alike."""
        if len(self.counts) <= _PROBES:
            return self
        shares = (np.arange(_PROBES) + 0.5) / _PROBES * self.counts.sum()
        at = np.searchsorted(np.cumsum(self.counts), shares)
        counts = np.full(_PROBES, self.counts.sum() / _PROBES)
        return Probes(self.members[at], self.levels.select(at), counts)

    def distinct_marks(self, factor: Factor) -> tuple[Array, Array]:
        """The marks and counts, with one probe for all those whose marks agree to nine digits."""
        below, above = self.levels[:2]
        members = np.repeat(self.members, below.shape[1])
        marks = factor.marks(Levels(below.ravel(), above.ravel()), members)
        each = marks.reshape(len(marks), *below.shape)
        keys = each.transpose(1, 0, 2).reshape(len(below), -1).round(9)
        _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return each[:, first].reshape(len(marks), -1), np.bincount(which.ravel(), self.counts)


class Panel(NamedTuple):
    """Neighbouring nodes of the quadrature."""

    factor: Factor
    states: Array
    weights: Array

    def given(self, marks: Array) -> Levels:
        return self.factor.given(marks, self.states)


def moves(factor: Factor, marks: Array, counts: Array, states: Array) -> Array:
    """How far the conditional law moves from each state to the next."""
    above = factor.survival_given(marks, states).reshape(len(counts), -1, len(states))
    roots = np.sqrt(np.abs(np.diff(above, axis=1, prepend=1.0, append=0.0)))
    return np.asarray(2 * np.sqrt(counts @ (np.diff(roots) ** 2).sum(axis=1)))


def _merged(states: Array, weights: Array) -> tuple[Array, Array]:
    starts = run_starts(states)
    return states[starts], np.add.reduceat(weights, starts)


def panels(
    factor: Factor, marks: Array, probes: Probes, precision: Precision, width: float = 5.0
) -> Iterator[Panel]:
    """A quadrature for the risks with these `marks`, in panels of at most `width` states."""
    probes = probes.thinned()
    (cuts, counts), count = probes.distinct_marks(factor), float(probes.counts.sum())
    for share, single in factor.given_scale(marks, count, precision):
        own = precision._replace(rarity=min(precision.rarity / share, 1e-4))
        span = single.span(marks, precision.depth + 10)
        low, high = np.clip(single.measure(0.0, own)[0][[0, -1]], *span)
        if low == high:
            yield Panel(single, np.array([low]), np.array([share]))
            continue
        # Closer at the ends, where a bounded factor can take a chance to 0.
        angles = np.linspace(0, math.pi, _PILOT + int(2 * (high - low)))
        pilot = (low + high) / 2 - (high - low) / 2 * np.cos(angles)
        distances = moves(single, cuts, counts, pilot)
        fastest = float((distances / np.maximum(np.diff(pilot), (high - low) / 1e3)).max())
        # That several rare claims come together turns faster than the law as a whole moves.
        states, weights = single.measure(max(fastest, math.sqrt(min(count, 10))), own)
        states, weights = _merged(states.clip(*span), weights)
        arc = np.interp(states, pilot, np.append(0.0, np.cumsum(distances)))
        tails = np.minimum(np.cumsum(weights), np.cumsum(weights[::-1])[::-1])
        falls = np.minimum(np.abs(np.diff(np.log(tails))) / _STEEPEST, np.diff(arc) / 2)
        length = states / width + arc / _LONGEST + np.append(0.0, np.cumsum(falls))
        cells = (arc + states * math.sqrt(min(count, 10)) / 3) / _CELL
        for part in equal_parts(length):
            nodes, masses = gauss_rules(states[part], weights[part], cells[part], precision.nodes)
            yield Panel(single, nodes, share * masses)

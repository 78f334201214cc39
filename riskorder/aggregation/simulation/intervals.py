"""Confidence intervals from the spread of independent replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.simulation.replicates import Replicates
from riskorder.aggregation.simulation.sequences import REPLICATES
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource
from riskorder.risks.base import Risk
from riskorder.values import cached_property

CONFIDENCE = 0.999  # so that a table of many intervals seldom holds a wrong one
SPARSE = 200  # the spread of fewer draws than this means nothing
TABLES = 1e-5  # the relative error of premiums that comes from interpolating the quantiles


class Replicate(NamedTuple):
    """Rising sums, with masses that add up to 1."""

    sums: Array
    masses: Array

    def pooled(self, nodes: Array) -> Array:
        """The masses, and the masses times the sums, before each node and on it, in turn."""
        ends = [np.searchsorted(self.sums, nodes, side) for side in ("left", "right")]
        starts = np.append(0, np.column_stack(ends))
        terms = np.pad(np.array([self.masses, self.masses * self.sums]), ((0, 0), (0, 1)))
        is_filled = np.diff(starts, append=len(self.sums)) > 0
        return np.asarray(np.add.reduceat(terms, starts, axis=1) * is_filled)


class Interval(NamedTuple):
    centre: Array
    error: Array  # one standard error

    @classmethod
    def of(cls, rows: Sequence[Array] | Array) -> Interval:
        """From a row for each replicate."""
        return cls(np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / math.sqrt(REPLICATES))

    @property
    def margin(self) -> Array:
        return np.asarray(special.stdtrit(REPLICATES - 1, (1 + CONFIDENCE) / 2) * self.error)


@attrs.frozen(slots=False, eq=False)
class Sampling(ErrorSource):
    """The premium curve and the survival function at rising `nodes`, where draws are not sparse."""

    nodes: Array
    curve: Interval
    sf: Interval  # just before each node and on it, in turn
    missed: float  # the part of the mean that the weights could not make up
    replicates: Replicates | None = None

    def errors(self, estimate: Risk, d: Array) -> Errors:
        at, own = d.clip(self.nodes[0], self.nodes[-1]), estimate._premium_curve(d)
        centre, margin = (np.interp(at, self.nodes, x) for x in (self.curve[0], self.curve.margin))
        centre += np.maximum(at - d, 0.0)
        margin += self.missed + TABLES * np.abs(centre)
        under = own - centre + margin + np.maximum(d - at, 0.0) * 2 * estimate._sf(at)
        return Errors(np.maximum(under, 0.0), np.maximum(centre + margin - own, 0.0))

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        """Two standard errors, of the tail value or of the quantile."""
        tail_value = np.interp(x, self.nodes, self.curve.error) / levels.above
        doubt = np.interp(x, self.nodes, self.sf.error[1::2])
        # The quantile's slope is read over ten standard errors, where the draws do not show.
        further, nearer = (estimate._isf((levels.above + k * doubt).clip(0, 1)) for k in (-5, 5))
        return np.asarray(2 * np.maximum(tail_value, (further - nearer) / 10))

    def remedies(self, levels: Levels) -> list[str]:
        return ["pass a larger size= to the total() that is simulated"]


@attrs.frozen(slots=False, eq=False)
class SampledBand:
    """The interval of the survival function, widened by the errors of the marginals."""

    sampling: Sampling
    first: int  # the first node with enough draws before it
    displaced: tuple[Displaced, ...]

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array, Array]:
        """Points before which the survival is at least a height; then the same from which it is
        at most one."""
        nodes, sf = self.sampling.nodes[self.first :], self.sampling.sf
        centre, margin = sf.centre[2 * self.first :], sf.margin[2 * self.first :]
        margin = margin + TABLES * np.minimum(centre, 1 - centre) + 4 * EPS
        # With a chance of a thousandth of the tail, the marginals move the sum by more than this.
        rare = 1e-3 * np.minimum(centre, 1 - centre) * bool(self.displaced)
        moved = sum((own.usual(rare) for own in self.displaced), np.zeros(len(rare)))
        lower, upper = (centre - margin - rare)[::2], (centre + margin + rare)[1::2]
        return (
            np.minimum.accumulate((nodes - moved[::2])[::-1])[::-1],
            np.minimum.accumulate(lower),
            np.maximum.accumulate(nodes + moved[1::2]),
            np.maximum.accumulate(upper[::-1])[::-1],
        )

    def sf_bounds(self, x: Array) -> Bounds:
        before, lower, after, upper = self._steps
        least = np.append(lower, 0.0)[np.searchsorted(before, x + 4 * EPS * np.abs(x), "right")]
        return least, np.append(1.0, upper)[np.searchsorted(after, x, "right")]

    def quantile_bounds(self, levels: Levels) -> Bounds:
        before, lower, after, upper = self._steps
        least = np.append(-np.inf, before)[np.searchsorted(-lower, -levels.above)]
        return least, np.append(after, np.inf)[np.searchsorted(-upper, -levels.above, "right")]

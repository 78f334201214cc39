"""Small lattices that show how a total under a factor should be computed.

The range is cut into stretches that each reach four times as far as the last. Each gets a pilot:
the total's survival function at every node of the factor, on 256 cells. Its second differences tell
how fine the stretch's own lattice must be, and its rows which nodes that lattice needs
(`thinning`). No number of a pilot enters the result.

Under strong dependence a conditional law can have a peak that is narrower than a few cells. The
pilot then cannot tell such nodes apart, so all of them are kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import special

from riskorder.aggregation.factor.conditional import ConditionalSum
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.numerics.atoms import never_rising, pieces_of
from riskorder.numerics.types import TINY, Array, Integers, Mask

#: Survival probabilities, as shares of the chance of any claim. The error target applies down to
#: the first. Further out the lattices are small, and end at 100 times the rounding.
ACCURATE, DEEPEST = 5e-7, 1e-11
POINTS = 256  # enough to read a law's curvature, at a sixteenth of a stretch's cost
_GROWTH = 4  # of the range, from one stretch to the next; twice that well past the accurate tail
_MOST_STRETCHES = 200  # which then span the floats
_SHARPER = 1.5  # a skewed law is steeper than its deviation shows
_BLUR = 0.1  # the most by which a pilot's spreading changes a probability
_DEGREE = 8  # of the polynomials that follow that change across the nodes
_TILTS = 3.0 ** np.arange(1, 7)  # the best tilt is about the number of terms that matter
_RESOLVED = 3.0  # cells in a peak's deviation; thinning narrower ones left errors of up to 2%


def _polynomials(keys: Array, shares: Array) -> Array:
    """Chebyshev's, as rows, in the share of all the nodes that have a smaller key."""
    order, ranks = np.argsort(keys), np.empty(len(keys))
    ranks[order] = np.cumsum(shares[order]) - shares[order] / 2
    return np.asarray(chebvander(2 * ranks.clip(0, 1) - 1, _DEGREE)[:, 1:].T)


class Pilot(NamedTuple):
    """What a small lattice says about the stretch that ends at `top`."""

    top: float
    cells: float  # how many it needs, at a tolerance of 1
    is_accurate: bool  # else it lies beyond the depth to which the tolerance applies
    nodes: Integers
    rows: Array  # the weighted survival at each of them, in each cell
    moments: Array  # at each of them: see `_at_each_node`
    premiums: Array  # weighted too: at the `top`, of the terms capped there
    first: int
    end: int
    step: float  # of the pilot itself
    beyond: float
    is_whole: bool  # whether the total's support ends within it

    def functions(self, weights: Array, terms: int) -> Array:
        """Rows of weighted values at the nodes, whose sums a shorter quadrature must keep."""
        seen, (means, variances, passing, _) = self.rows[self.first : self.end], self.moments
        # The pilot blurs the bulk of each conditional law, so a sharper normal curve stands for it.
        x = self.step * np.arange(self.first, self.end)[:, None]
        deviations = np.sqrt(variances.clip(0)) / _SHARPER + self.step / 100
        bulks = weights * special.ndtr((means - x) / deviations)
        sf = np.abs(seen.sum(axis=1, keepdims=True)) + TINY
        # In the left tail it is the cdf that counts, as far as a tenth of the tolerance.
        is_left, sizes = sf > 0.9, np.minimum(sf, 10 * (1 - sf).clip(0) + 0.1)
        tails = [np.where(is_left, weights - own, own) / sizes for own in (seen, bulks)]
        premiums = self.premiums / max(abs(self.premiums.sum()), 0.01 * self.top * sf[-1, 0])
        # The blur differs from node to node: with the number of terms that are larger than a step,
        # and smoothly with where those fall in their cells.
        shares = seen / sf
        blurs = [(passing / terms) ** k * shares[k::4] for k in (1, 2)]
        blurs += [own * _polynomials(means, own) for own in shares[[0, -1]]]
        # The weights keep their sum too, or a node with nothing but rounding could gain any weight.
        return np.vstack([*tails, premiums, _BLUR * np.vstack(blurs), weights / weights.sum()])

    def is_unresolved(self, tolerance: float) -> Mask:
        """Which nodes have a narrow peak whose mass, at some cell, is felt at this tolerance.

        Around a peak with variance v, the second difference of the masses' logarithms is -1 / v.
        """
        # What lies beyond the last cell counts as one mass. At the support's end, nothing follows.
        padded = np.pad(self.rows, ((0, 1 + self.is_whole), (0, 0)))
        rows = padded[max(self.first - 2, 0) : self.end + 3]
        masses = np.maximum(-np.diff(rows, axis=0), TINY)
        is_felt = masses[1:-1] > tolerance * np.abs(rows[1:-2].sum(axis=1, keepdims=True))
        is_narrow = -np.diff(np.log(masses), 2, axis=0) * (_RESOLVED**2 + self.moments[3]) > 1
        return np.asarray((is_felt & is_narrow).any(axis=0))


def _first_top(total: ConditionalSum, origin: float) -> float:
    """An amount that the total seldom stays below, or else the least claims."""
    lows, claims = [], []
    for term in total.terms:
        some = float(term.risk._sf(np.array([term.origin]))[0])
        low, claim = term.risk._isf(0.98 * np.array([1.0, some])) - term.origin
        lows.append(max(low, 0.0))
        claims.append(claim if claim > 0 else math.inf)
    return float(max(total.copies @ lows, min(claims), 1e-9 * abs(origin)))


def _at_each_node(
    total: ConditionalSum, matrices: list[Any], step: float, points: int, nodes: Integers
) -> tuple[Array, Array]:
    """The `rows` of a pilot. Then the mean and the variance of the terms capped at its top, the
    number of them that pass its first cell, and the variance in cells that spreading adds."""
    cells = np.arange(points)
    powers = np.array([np.full(points, step), step**2 * (2 * cells + 1), cells == 0])
    falls = -np.diff(np.exp(-np.outer(_TILTS, np.arange(points + 1) / points)))
    powers = np.vstack([powers, falls]).T
    maps = [(matrix.T @ powers[: matrix.shape[0]]).T for matrix in matrices]
    means, squares, passing, *tilted = total.summed(maps)[:, nodes]
    # By Chernoff's bound, the log of the chance of staying below the top is at most t less the
    # sum of E(1 - exp(-t X / top)). Where that chance is below the rounding, the survival is 1.
    is_open = (np.array(tilted) - _TILTS[:, None]).max(axis=0) < 25
    rows, live = np.ones((points, len(nodes))), np.flatnonzero(is_open)
    sums, variances = SurvivalSums(points), squares - total.copies.sum() * step**2 / 3
    noise = np.zeros(len(nodes))
    for piece in pieces_of(len(live), points):
        terms = list(total.survivals(nodes[some := live[piece]], matrices))
        rows[:, some] = sums.backward(sums.total(terms))
        variances[some] -= sum(copies * (step * sf.sum(axis=0)) ** 2 for sf, copies in terms)
        noise[some] = sum(copies * sf[0] * np.maximum(1 - sf[0], 1 / 6) for sf, copies in terms)
    return rows * total.weights[nodes], np.array([means, variances * is_open, passing, noise])


def pilots(total: ConditionalSum, origin: float, points: int, deepest: float) -> Iterator[Pilot]:
    """From the total's `origin` to where its survival has fallen to `deepest`."""
    whole = min(float(total.copies @ [t.risk.support()[1] - t.origin for t in total.terms]), 1e280)
    nodes, top = np.arange(len(total.weights)), min(_first_top(total, origin), whole)
    start = scale = 0.0
    for _ in range(_MOST_STRETCHES):
        matrices = total.matrices(step := top / points, points)
        each, moments = _at_each_node(total, matrices, step, points, nodes)
        sf = never_rising(each.sum(axis=1))
        scale = scale or float(sf[0])  # depths count from the chance of any claim
        first = int(start / top * points)
        is_accurate = bool(sf[first] > 2 * scale * ACCURATE)
        stop = scale * (ACCURATE if is_accurate else DEEPEST)
        end = min(max(int(np.count_nonzero(sf > stop)) + 2, first + 8), points)
        start, beyond = top * end / points, float(sf[end - 1])
        # Each term's spreading, and the cell itself, err in step with the second difference.
        seen = slice(first or points // 16, end)
        sizes = np.maximum(sf, np.sqrt(sf * scale * ACCURATE) + 1e-300)[seen]
        errors = np.abs(np.diff(sf, 2, prepend=sf[0], append=sf[-1]))[seen] / sizes
        cells = end * math.sqrt(errors[:-1].max(initial=0.0) * (total.copies.sum() + 0.5) / 12)
        kept = each[max(first - 1, 0)] > 1e-8 * beyond if first else nodes >= 0
        kept |= not kept.any()
        means = total.capped_means(matrices, end)[nodes] * total.weights[nodes]
        premiums = means - each[:end].sum(axis=0)
        own = nodes[kept], each[:, kept], moments[:, kept], step * premiums[kept]
        yield Pilot(
            start, cells, is_accurate, *own, max(first - 1, 0), end, step, beyond, top >= whole
        )
        if beyond <= scale * deepest or start >= whole * (1 - 1e-9):
            return
        nodes = nodes[each[end - 1] > 1e-9 * scale * DEEPEST]
        growth = _GROWTH if beyond > scale * ACCURATE / 50 else 2 * _GROWTH
        top = max(min(growth * start, whole), start * 1.05)

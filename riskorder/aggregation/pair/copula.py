"""The total of a pair under a copula, when it is not a small enough table.

By Lemma 2 of Dhaene and Goovaerts (1996) each premium is one integral of a joint probability
along a line. Premiums are convex, so those at about a thousand retentions enclose all others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.exact.outcomes import ListedOutcomes
from riskorder.aggregation.marginal_errors import Displaced
from riskorder.aggregation.sharing import shares_by_conditioning
from riskorder.aggregation.simplified import Smoothed, pooled
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, pool_rises
from riskorder.numerics.chords import Chords, refined_law
from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import integrate
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ATOMS_A_CELL, BetweenNodes, Facts
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit
from riskorder.risks.approximate.target import NARROWEST_TAIL, WIDEST_TAIL
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms, table_of, tables_of
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.marginals import RiskList

_MAX_JUMPS = 256  # of a marginal; each cuts every integral in two
_POOLED_ATOMS = 1000  # of each of two long tables, for a million cells in a second or two
_MAX_NODES = 1500  # enough for tail values within 0.01%, in about a second
# Cut each integral by scale.
_LANDMARKS = Levels.from_logits(np.array([-24.0, -12, -4, 0, 4, 12, 24]))
_FIRST_NODES = Levels.from_logits(np.r_[-26:-6:4, -6:40:0.5, 39.501])  # the last cell gives a slope


class _Marginal(NamedTuple):
    risk: Risk
    low: float  # the left tail is cut here
    curve: Callable[[Array], Array]  # its premiums, up to a constant, from the median on

    @classmethod
    def of(cls, risk: Risk, infinite_mean: bool) -> _Marginal:
        low, median = risk.support()[0], risk._median
        excess = risk - median if math.isfinite(low) else risk._layer(median, math.inf)
        curve = (lambda d: -excess._limited_mean(d - median)) if infinite_mean else risk._stop_loss
        return cls(risk, low if math.isfinite(low) else risk._reached_with(1e-22), curve)


class _Pair(NamedTuple):
    copula: Ranked
    x: _Marginal
    y: _Marginal
    tolerance: float

    def line_integrals(self, d: Array, right: bool) -> tuple[Array, Array]:
        """The premium curve on the right, or E(d - S)+ on the left, with errors."""
        if not len(d):
            return d, d
        (x, low_x, curve_x), (y, low_y, curve_y) = self.x, self.y
        marks_x, marks_y = (
            np.append(r._quantile(_LANDMARKS), r._kinks()[:_MAX_JUMPS]) for r in (x, y)
        )
        cuts = np.hstack(
            [
                np.tile(np.append(marks_x, low_x), (len(d), 1)),
                d[:, None] - np.append(marks_y, low_y),
            ]
        )
        cuts = np.sort(np.clip(cuts, low_x, np.maximum(d - low_y, low_x)[:, None]), axis=1)
        retentions = np.repeat(d, cuts.shape[1] - 1)
        starts, stops = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()

        def joint(at: Array, owner: Integers) -> Array:
            other = (retentions[owner, None] - at).ravel()
            return self.copula._quadrant(x, y, at.ravel(), other, (right, right)).reshape(at.shape)

        outside = curve_x(d - low_y) + curve_y(d - low_x) if right else np.zeros(len(d))
        rough = joint((starts + stops)[:, None] / 2, np.arange(len(starts)))[:, 0] * (
            stops - starts
        )
        size = np.repeat(
            rough.reshape(len(d), -1).sum(axis=1) + np.maximum(outside, 0.0), cuts.shape[1] - 1
        )
        values, errors = integrate(joint, starts, stops, self.tolerance, self.tolerance * size)
        values = values.reshape(len(d), -1).sum(axis=1)
        lumped = np.nan_to_num(
            x._deficit(np.array([low_x])) + y._deficit(np.array([low_y])), posinf=0
        )
        errors = errors.reshape(len(d), -1).sum(axis=1) + 1e-9 * (values + np.abs(outside)) + lumped
        return values + outside, errors

    def first_nodes(self) -> Array:
        x, y = self.x.risk, self.y.risk
        along = x._quantile(_FIRST_NODES) + y._quantile(_FIRST_NODES)
        atoms = np.add.outer(x._kinks()[:10], y._kinks()[:10]).ravel()
        ends = [x.support()[0] + y.support()[0], x.support()[1] + y.support()[1]]
        nodes = np.unique(np.concatenate([along, atoms, ends]))
        nodes = nodes[np.abs(nodes) < 1e250]
        return np.asarray(nodes[np.diff(nodes, prepend=-np.inf) > 1e-11 * np.abs(nodes)])


def _simplified(risk: Risk) -> Risk:
    """A law that millions of quadrature nodes can be asked of."""
    if table_of(risk):
        return pooled(risk, _MAX_JUMPS)
    return Smoothed.of(risk) if risk._accuracy.enclosed or risk._inverts_quantiles else risk


def _displaced(copula: Ranked, risks: Sequence[Risk], used: Sequence[Risk]) -> Sequence[Displaced]:
    return Displaced.of([(*each, 1) for each in zip(risks, used)], copula._traits.rise_together)


def _need(nodes: Array, sizes: Array, cdf: Array, sf: Array) -> Array:
    """Each cell's error relative to `sizes`, weighted by how much its level matters."""
    bends = np.abs(np.diff(np.r_[1.0, sf, sf[-1]]))
    errors = np.diff(nodes) * np.minimum(bends[:-1], bends[1:]) / (sizes + 1e-300)
    tails = np.clip(np.minimum(sf, cdf), 0.0, 1.0)
    targeted = (sf < 1.5 * WIDEST_TAIL) & (sf > NARROWEST_TAIL / 1.5)
    # Cells are a quarter as wide where the target applies, and a tenth around the usual capital
    # levels of 0.99 to 0.997.
    weights = np.where((sf < 0.012) & (sf > 0.003), 100, 16) * 0.01**0.2
    return np.asarray(errors * np.where(targeted, weights, tails**0.2))


def pair_sum(copula: Ranked, risks: tuple[Risk, ...], facts: Facts, fineness: float) -> Estimate:
    used = [_simplified(risk) for risk in risks]
    x, y = used
    smoothed = any(isinstance(risk, Smoothed) for risk in used)
    infinite = [has_infinite_mean(risk, right=True) for risk in risks]
    first, second = map(_Marginal.of, used, infinite)
    pair = _Pair(copula, first, second, 3e-6 if smoothed else 1e-8)  # see `Smoothed`
    # Each side of the pivot gets its smaller curve. They differ by d and a constant.
    if finite := math.isfinite(facts.mean):
        pivot = constant = x.mean() + y.mean()
    else:
        pivot = x._median + y._median
        left, right = (pair.line_integrals(np.array([pivot]), side)[0][0] for side in (False, True))
        constant = float(right - left + pivot)
    nodes, small, errors, fresh = np.zeros(0), np.zeros(0), np.zeros(0), pair.first_nodes()
    most = _MAX_NODES if len(x._kinks()) + len(y._kinks()) < 32 else _MAX_NODES // 3
    most, enough = int(most * fineness), 1e-6 / fineness**2
    body = float(np.ptp(x._quantile(_LANDMARKS)[2:5] + y._quantile(_LANDMARKS)[2:5]))
    for _ in range(24):
        sides = [pair.line_integrals(fresh[(fresh >= pivot) == s], s) for s in (False, True)]
        nodes, order = np.unique(np.append(nodes, fresh), return_index=True)
        small = np.concatenate([small, sides[0][0], sides[1][0]])[order]
        errors = np.concatenate([errors, sides[0][1], sides[1][1]])[order]
        curve = np.where(nodes < pivot, small + (constant - nodes), small)
        widths, on_left = np.diff(nodes), nodes[1:] < pivot
        cdf = np.where(on_left, np.diff(small) / widths, 1 + np.diff(curve) / widths)
        sf = np.where(on_left, 1 - cdf, -np.diff(curve) / widths)
        sizes = np.maximum(small[:-1], small[1:])
        if not finite:
            sizes = np.abs(np.minimum(sf, cdf)) * (np.abs(nodes[1:] - pivot) + body / 50)
        need = _need(nodes, np.abs(sizes), cdf, sf)
        worst = np.argsort(-need)[: min(max(most - len(nodes), 0), len(nodes) // 3)]
        worst = worst[(need[worst] > enough) & (widths[worst] > 1e-9 * np.abs(nodes[worst]))]
        if not len(worst):
            break
        fresh = np.sort(nodes[worst] + widths[worst] / 2)
    cdf, sf = pool_rises(cdf, sf, widths)  # the slope over a very narrow cell is mostly noise
    sf, cdf = never_rising(sf), np.maximum.accumulate(np.clip(cdf, 0.0, 1.0))
    values, masses = refined_law(nodes, cdf, sf, ATOMS_A_CELL)
    if masses[0] and nodes[0] < pivot:  # the mass left of the first node goes to its mean
        values[0] -= small[0] / masses[0]
    far, end = None, float(nodes[-1])
    if end < facts.support[1]:
        terms = large_terms(risks, end)
        far = FarTail.fitted(end, masses[-1], math.inf if any(infinite) else small[-1], terms)
    chords = Chords(nodes, curve - constant * any(infinite), errors, sf)
    sources = BetweenNodes(chords), *_displaced(copula, risks, used)
    table = from_atoms(values, masses, Accuracy(max(risk._accuracy.kind for risk in risks)))
    return fit(table, far, facts, sources, f"quadrature at {len(nodes):,} retentions")


class CopulaPair(Engine):
    def suits(self) -> bool:
        return len(self.marginals) == 2

    def law(self, facts: Facts) -> Risk:
        risks = tuple(self.marginals)
        assert isinstance(self.dependence, Ranked)
        if not tables_of(risks):
            return pair_sum(self.dependence, risks, facts, self.settings.fineness)
        # Two tables whose joint law is too long to list.
        used = RiskList(tuple(pooled(risk, _POOLED_ATOMS) for risk in risks))
        table = ListedOutcomes(used, self.dependence, self.settings).table()
        sources = _displaced(self.dependence, risks, used)
        method = f"marginals pooled into {_POOLED_ATOMS:,} atoms"
        return fit(table, None, facts, sources, method)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return shares_by_conditioning(self, total, g)

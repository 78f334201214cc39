"""Each policy's share of a total on several factors.

A tabulated sector's shares come from its exact conditional law (`sector_tables`). A single policy's
claim is replaced by its chance given the factors, so that every draw in the tail counts for it.
Rounds are added until three standard errors meet the target, or a budget is spent.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from riskorder.aggregation.simulation.policies import BookSimulator, Years
from riskorder.aggregation.simulation.sequences import pooled_shares
from riskorder.aggregation.weights import SHARE_TARGET, Density
from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.types import TINY, Array, Function
from riskorder.risks.base import is_constant

_MOST_ROUNDS, _MOST_VALUES = 4, 2**28  # of draws, and of those times their cost: ten seconds


def _coarse(density: Density) -> Density:
    """Without the edges at which the weight changes only by rounding: they slow each lookup."""
    changes = np.flatnonzero(np.abs(np.diff(density.heights)) > 1e-7 * np.abs(density.heights[1:]))
    return Density(density.edges[changes], density.heights[np.append(0, changes + 1)])


def _area_under(density: Density, offset: float) -> Function:
    """An atom's weight holds just before it, so on a lattice the function moves by half a step."""
    edges = density.edges if len(density.edges) else np.zeros(1)
    areas = np.append(0.0, np.cumsum(np.diff(edges) * density.heights[1:-1]))

    def area(x: Array) -> Array:
        at, (first, last) = x - offset, density.heights[[0, -1]]
        return np.asarray(
            np.interp(at, edges, areas)
            + first * (at - edges[0]).clip(max=0)
            + last * (at - edges[-1]).clip(0)
        )

    return area


def _of_singles(
    book: BookSimulator, years: Years, sums: Array, weights: Array, density: Density
) -> Array:
    (normals, scales, _), paid = years.factors, np.zeros(len(book.singles))
    rises, rng = book.rises[book.singles, None], np.random.default_rng(years.seed)
    reach = np.abs(rises).max(initial=0.0) * book.sizes.cap * book.has_tame_sizes
    first = density.edges[: int(np.argmax(density.heights > 0))].max(initial=-np.inf)
    heights, is_near = density(sums), density(sums - reach) != density(sums + reach)
    for at, noises, _ in book.chunks(years):
        live = at.start + np.flatnonzero(sums[at] + reach > first)
        excesses = book.excesses_at(normals[:, live], scales[live])
        rows, columns, amounts = book.claims(
            excesses, scales[live], noises.take(live - at.start, axis=1)
        )
        if not book.has_tame_sizes:  # the claims are then taken as they were drawn
            paid += np.bincount(rows, amounts * (weights[live] * heights[live])[columns], len(paid))
            continue
        sizes = (
            np.ones(len(live))
            if is_constant(book.severity)
            else book.severities(rng.random(len(live)))
        )
        others = np.zeros(excesses.shape)
        others[rows, columns] = -amounts
        chances = special.ndtr(excesses / np.maximum(book.own.noises[:, None], 1e-100))
        # The weight is the same for all policies, unless the total lies close to where it changes.
        near = is_near[live]
        own = density(sums[live][near] + others[:, near] + rises * sizes[near]) * chances[:, near]
        usual = chances @ (weights[live] * heights[live] * book.severity.mean() * ~near)
        paid += rises[:, 0] * (usual + own @ (weights[live] * sizes)[near])
    return paid


def simulated_policy_shares(book: BookSimulator, density: Density) -> Array:
    density, singles, masses, tabulated = _coarse(density), [], [], []
    for seed in range(_MOST_ROUNDS):
        for years in book.replicates(seed, None):
            sums, weights, parts = book.totals(years)
            masses.append(weights @ density(sums))
            singles.append(_of_singles(book, years, sums, weights, density))
            if book.tables and not seed:
                tabulated.append(
                    (sums, weights, np.array(book.nodes(years.factors.normals)), np.array(parts))
                )
        shares, worst = pooled_shares(singles, masses)
        if worst <= SHARE_TARGET or len(masses) * len(sums) * book.cost >= _MOST_VALUES:
            break
    if worst > SHARE_TARGET:
        warn(
            f"the shares of single policies are simulated, and may be off by {worst:.1%}; their "
            "sums are steadier, and Gaussian sectors with one correlation need no simulation",
            AccuracyWarning,
        )
    found = book.lows.copy()
    found[book.singles] += shares
    if book.tables:
        sums, weights, nodes, totals = map(np.hstack, zip(*tabulated))
        own, area, each = weights * density(sums), _area_under(density, book.blocks.unit / 2), []
        for table, at, part in zip(book.tables, nodes, totals):
            paid, counts = (
                table.paid(at, sums - part, weights / own.sum(), area),
                table.block.counts,
            )
            # The draws give the sector's whole share without the lattice's bias.
            missed = own @ part / own.sum() - counts @ paid
            each.append(paid + missed * np.abs(paid) / (counts @ np.abs(paid) + TINY))
        found += book.blocks.by_policy(np.concatenate(each))
    return np.asarray(found)

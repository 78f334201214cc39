"""What each risk has of a total's weights, where the risks are independent given a factor."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from riskorder.dependence.factors.base import Factor, NoFactor
from riskorder.dependence.factors.lattices import FactorLattices
from riskorder.dependence.factors.policies import FactorBook
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import DEEPEST, Derived, Peeling
from riskorder.numerics.atoms import never_rising, tail_sums
from riskorder.numerics.lattice import round_step
from riskorder.numerics.survival_sums import SurvivalSums
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.sums.policies import Policies

_TOLERANCE = 2e-4  # of survival probabilities, for shares within 0.1%
_HELD = 2**21  # lattice points times nodes times terms: 100 MB
_GROWTH = 30  # of the range, from one lattice of a book to the next
_PLAIN_REFINEMENT = 16  # with one node, a book can afford a finer lattice


def split_on_lattices(lattices: FactorLattices, g: Distortion) -> list[Distortion]:
    """The distortion of each risk's levels."""
    terms, peeling, top = lattices.terms, Peeling(g), 0.0
    weights = [-np.diff(term.levels.above) for term in terms]
    for rung in lattices.rungs(_TOLERANCE):
        if not peeling.is_needed(rung.beyond):
            continue
        if peeling.done == 1:  # the first piece weighs the whole range
            rung = rung._replace(nodes=np.flatnonzero(lattices.weights > 1e-9 * rung.beyond))
        own = never_rising(lattices.survival(rung)[0])
        # Without the nodes that cannot reach this rung, the survival before it is too low.
        own[: rung.first] = np.maximum(own[: rung.first], peeling.done * (peeling.done < 1))
        (h, beyond), sums = peeling.piece(own), SurvivalSums(rung.count)
        for nodes, matrices in lattices.batches(rung, _HELD // len(terms)):
            each = sums.given_each(list(lattices.conditional(nodes, matrices)), h - beyond)
            for i, (given, matrix) in enumerate(zip(each, matrices)):
                rises = matrix.T @ np.diff(given, axis=0, append=0.0)
                means = beyond + given[0] + np.cumsum(rises[:-1], axis=0)
                masses = -np.diff(lattices.heights[i].take(nodes, axis=1), axis=0)
                weights[i] += (means * masses) @ lattices.weights[nodes]
        top = rung.step * rung.count
        if peeling.is_done:
            break
    parts = [g] * len(lattices.risks)  # any distortion suits a constant
    for term, cells in zip(terms, weights):
        derived = Derived.of(term.levels.above, cells, g, term.risk.sf(term.origin + top))
        for member in term.members:
            parts[member] = derived
    return parts


def tops(total: Risk, peeling: Peeling) -> Iterator[float]:
    """Rising amounts above the lowest value, at which to cap a book's terms for each piece."""
    low = total.support()[0]
    tails = 10.0 ** -np.arange(1.0, 1.5 - math.log10(DEEPEST), 0.25)
    points = total._isf(tails) - low
    while len(points := points[(points > 0) & ~np.isnan(points)]) and not peeling.is_done:
        top = float(points[points <= _GROWTH * points[0]][-1])
        if peeling.is_needed(total.sf(low + top)) or top == points[-1]:
            yield round_step(1.01 * top)
        points = points[points > round_step(1.01 * top)]


def policy_shares(factor: Factor, policies: Policies, total: Risk, g: Distortion) -> Array:
    """Each policy's mean under the weights that `g` puts on their `total`."""
    peeling, levels = Peeling(g), policies.levels
    rises, chances = np.abs(policies.amounts) * policies.varying, levels.above.copy()
    for top in tops(total, peeling):
        capped = Policies._trusted(amounts=np.minimum(rises, top), probabilities=levels.above)
        book = FactorBook(factor, capped, _PLAIN_REFINEMENT if isinstance(factor, NoFactor) else 1)
        sf = np.append(tail_sums(book.law(deep=False)[0])[1:], 0.0)
        h, beyond = peeling.piece(never_rising(sf[: max(math.floor(top / book.step), 1)]))
        by_kind = np.zeros(len(book.sizes.steps))
        for panel in book.panels():
            if panel.weights.sum() * abs(beyond) < 1e-12 and panel.weights.sum() < 1e-12:
                continue
            mixed = book.mixed(panel)
            own = h[mixed.start : mixed.start + mixed.count] - beyond
            if own.any():
                by_kind += mixed.given_claims(panel.weights, own)
        chances[book.members] += by_kind[book.which] + beyond * levels.above[book.members]
    return np.asarray(policies.lows + rises * chances)

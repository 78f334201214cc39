"""What each risk has of a total's weights, where the risks are independent given a factor."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from riskorder.dependence.factors.base import Factor, NoFactor, Precision
from riskorder.dependence.factors.lattices import FactorLattices
from riskorder.dependence.factors.policies import FactorBook, capped, survival, usual_step
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import DEEPEST, Derived, Peeling
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.lattice import round_step
from riskorder.numerics.survival_sums import SurvivalSums
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.sums.policies import Policies

_TOLERANCE = 2e-4  # of survival probabilities, for shares within 0.1%
_HELD = 2**21  # lattice points times nodes times terms: 100 MB
_GROWTH = 30  # of the range, from one lattice of a book to the next
_FEWEST_POINTS = 1000
_PRECISION = Precision(1e-11, 1.5, 7, 1e-4)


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
    chances = levels.above.copy()
    for top in tops(total, peeling):
        own = capped(policies, top)
        usual = usual_step(own, 0.2 if isinstance(factor, NoFactor) else 4)  # one node costs little
        step = max(min(usual, top / _FEWEST_POINTS), own._lattice.step if own._lattice else 0.0)
        book, count = FactorBook(factor, own, step, _PRECISION), max(math.floor(top / step), 1)
        h, beyond = peeling.piece(survival(book.law(count))[0][:count])
        chances[book.members] += book.given_claims(h - beyond) + beyond * levels.above[book.members]
    return np.asarray(policies.lows + np.abs(policies.amounts) * policies.varying * chances)

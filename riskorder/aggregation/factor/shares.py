"""What each risk has of a total's weights, where the risks are independent given a factor."""

from __future__ import annotations

import math

import numpy as np

from riskorder.aggregation.factor.book import (
    FactorBook,
    capped,
    cell_survival,
    own_step,
    spreading_step,
)
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.aggregation.weights import TailPieces, tops
from riskorder.dependence.factors.base import Factor, Precision
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.policies import Policies

_TOLERANCE = 2e-4  # of survival probabilities, for shares within 0.1%
_HELD = 2**21  # lattice points times nodes times terms: 100 MB
_FEWEST_POINTS = 1000
_PRECISION = Precision(1e-11, 1.5, 7, 1e-4)


def split_on_lattices(lattices: FactorLattices, g: Distortion) -> list[Distortion]:
    """The distortion of each risk's levels."""
    terms, pieces, top = lattices.terms, TailPieces(g), 0.0
    weights = [-np.diff(term.levels.above) for term in terms]
    for stretch in lattices.stretches(_TOLERANCE):
        if not pieces.is_needed(stretch.beyond):
            continue
        if pieces.done == 1:  # the first piece weighs the whole range
            stretch = stretch._replace(
                nodes=np.flatnonzero(lattices.weights > 1e-9 * stretch.beyond)
            )
        own = never_rising(lattices.survival(stretch)[0])
        # Without the nodes that cannot reach this stretch, the survival before it is too low.
        own[: stretch.first] = np.maximum(own[: stretch.first], pieces.done * (pieces.done < 1))
        (h, beyond), sums = pieces.piece(own), SurvivalSums(stretch.count)
        for nodes, matrices in lattices.batches(stretch, _HELD // len(terms)):
            each = sums.given_each(list(lattices.conditional(nodes, matrices)), h - beyond)
            for i, (given, matrix) in enumerate(zip(each, matrices)):
                rises = matrix.T @ np.diff(given, axis=0, append=0.0)
                means = beyond + given[0] + np.cumsum(rises[:-1], axis=0)
                masses = -np.diff(lattices.heights[i].take(nodes, axis=1), axis=0)
                weights[i] += (means * masses) @ lattices.weights[nodes]
        top = stretch.step * stretch.count
        if pieces.is_done:
            break
    parts = [g] * len(lattices.risks)  # any distortion suits a constant
    for term, cells in zip(terms, weights):
        derived = Derived.of(term.levels.above, cells, g, term.risk.sf(term.origin + top))
        for member in term.members:
            parts[member] = derived
    return parts


def policy_shares(factor: Factor, policies: Policies, total: Risk, g: Distortion) -> Array:
    """Each policy's mean under the weights that `g` puts on their `total`."""
    pieces, levels = TailPieces(g), policies.levels
    chances = levels.above.copy()
    for top in tops(total, pieces):
        own = capped(policies, top)
        step = own_step(factor, own) or min(spreading_step(factor, own), top / _FEWEST_POINTS)
        book, count = FactorBook(factor, own, step, _PRECISION), max(math.floor(top / step), 1)
        h, beyond = pieces.piece(cell_survival(book.law(count))[0][:count])
        chances[book.members] += book.given_claims(h - beyond) + beyond * levels.above[book.members]
    return np.asarray(policies.lows + policies.rises * chances)

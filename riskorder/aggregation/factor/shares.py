"""What each risk has of a total's weights, where the risks are independent given a factor."""

from __future__ import annotations

import math

import numpy as np

from riskorder.aggregation.engine import Shares
from riskorder.aggregation.factor.book import (
    FactorBook,
    capped,
    cell_survival,
    own_step,
    spreading_step,
)
from riskorder.aggregation.factor.lattices import FactorLattices
from riskorder.aggregation.factor.terms import by_level
from riskorder.aggregation.weights import TailPieces, tops, warn_of_near_ties
from riskorder.dependence.factors.base import Factor, Precision
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.numerics.atoms import never_rising, pieces_of
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies

_TOLERANCE = 2e-4  # of survival probabilities, for shares within 0.1%
_NEGLIGIBLE = 1e-5  # of the chance beyond a lattice: a few hundred such nodes make up 0.1% at most
_TERMS_HELD = 64  # whose transforms take 100 MB; more terms go with fewer nodes at a time
_FEWEST_POINTS = 1000  # below a top, so that a cell is 0.1% of it at most
_PRECISION = Precision(1e-11, 1.5, 7, 1e-4)  # a tenth of the error of a share


def split_on_lattices(lattices: FactorLattices, g: Distortion) -> list[Distortion]:
    """The distortion of each risk's levels."""
    total, pieces, top = lattices.coarse, TailPieces(g), 0.0
    terms = total.terms
    weights = [-np.diff(term.levels.above) for term in terms]
    for stretch in lattices.stretches(_TOLERANCE, thin=False):
        if not pieces.is_needed(stretch.beyond):
            continue
        if is_first := pieces.done == 1:  # the first piece weighs the whole range
            nodes = np.flatnonzero(lattices.weights > _NEGLIGIBLE * stretch.beyond)
            stretch = stretch._replace(nodes=nodes, weights=lattices.weights[nodes])
        matrices = total.matrices(stretch.step, stretch.count)
        own = never_rising(total.survival(stretch, matrices))
        # Without the nodes that cannot reach this stretch, the survival before it is too low.
        own[: stretch.first] = np.maximum(own[: stretch.first], pieces.done * (pieces.done < 1))
        (h, beyond), sums = pieces.piece(own), stretch.sums
        for some in pieces_of(len(stretch.nodes), stretch.count * (len(terms) // _TERMS_HELD + 1)):
            nodes = stretch.nodes[some]
            conditional = list(total.survivals(nodes, matrices))
            each = sums.given_each(conditional, sums.of_weights(h[:, None] - beyond))
            for cells, given, matrix, heights in zip(
                weights, each, matrices, total.heights_at(nodes)
            ):
                means = beyond * (not is_first) + by_level(given, matrix)
                cells -= (means * np.diff(heights, axis=0)) @ lattices.weights[nodes]
        if is_first:  # the rare nodes that were left out count as beyond the top
            for cells, term in zip(weights, terms):
                cells -= beyond * np.diff(term.levels.above)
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
        h, beyond = pieces.piece(sf := cell_survival(book.law(count))[0][:count])
        warn_of_near_ties(own.rises[own.rises < top], step, sf, h)
        chances[book.members] += book.given_claims(h - beyond) + beyond * levels.above[book.members]
    return np.asarray(policies.lows + policies.rises * chances)


def passed_on(marginals: Marginals, policies: Policies, amounts: Array, g: Distortion) -> Shares:
    """A risk with two values may be a tree's part, which needs a distortion to pass on."""
    if not marginals.separate:
        return amounts
    chances = (amounts - policies.lows) / np.where(policies.varying, policies.rises, 1.0)
    return [
        Derived.of(np.array([1.0, above, 0.0]), np.array([1 - chance, chance]), g) if live else g
        for above, chance, live in zip(policies.levels.above, chances, policies.varying)
    ]

"""What a rule may know about a risk: a fact, bounds that hold, or nothing.

A risk answers every question with a number, even if that is an estimate. So the rules do not ask
it, which `tests/test_architecture.py` checks. They ask here, and in `means`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from riskorder.aggregation.covariances import are_simulated
from riskorder.bounds.envelope import Envelope
from riskorder.bounds.narrowed_envelope import NarrowedEnvelope
from riskorder.dependence.shared import SharedClaims
from riskorder.errors import RiskOrderError
from riskorder.numerics.levels import Levels
from riskorder.orders.means import has_known_mean
from riskorder.portfolio.convex_bounds import ConvexBound
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.combinations.exclusive import ExclusiveSum
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import node_of
from riskorder.risks.event_losses import EventLosses
from riskorder.risks.fallbacks import has_infinite_mean
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.scipy.continuous import ScipyRisk
from riskorder.risks.transforms.affine import Affine
from riskorder.risks.transforms.layer import Layer
from riskorder.risks.transforms.retained import Retained
from riskorder.sums.book import BookSum
from riskorder.sums.compound import Compound
from riskorder.sums.dependent import DependentSum
from riskorder.sums.independent import IndependentSum
from riskorder.sums.policies import PolicySum
from riskorder.sums.total import PlannedSum
from riskorder.values import tally

# A deviation that is integrated from exact laws is right to about 1e-5; this leaves a wide margin.
_INTEGRATED = 0.01
# Both far ends, and two levels whose bounds are narrow.
_LEVELS = Levels.from_logits(np.array([-30.0, -3.0, 3.0, 30.0]))


def outer_ends(risk: Risk) -> tuple[float, float]:
    """No outcome lies beyond these. The law need not come near them."""
    return risk.support()


def is_known_to_vary(risk: Risk) -> bool:
    """A support that merely contains the law does not show that, nor does a simulation."""
    if risk._has_tight_support or is_constant(risk):
        return not is_constant(risk)
    if _varies_with_any_part(node := node_of(risk)):
        if any(is_known_to_vary(part) for part, _ in tally(node._parts)):
            return True
    if risk._accuracy.kind is Kind.SIMULATED:
        return False
    lower, upper = risk._quantile_bounds(_LEVELS)
    return bool(upper.min() + 8 * risk._accuracy.slack(upper).min() < lower.max())


def _varies_with_any_part(node: Risk) -> bool:
    """Whether the other parts cannot offset one that varies."""
    if isinstance(node, DependentSum):
        return node.dependence._traits.fills_corners
    return isinstance(node, Affine | Mixture | IndependentSum | ComonotonicSum)


def knows_which_vary(risks: Iterable[Risk]) -> bool:
    return all(is_constant(risk) or is_known_to_vary(risk) for risk in risks)


def tails_may_cancel(risk: Risk) -> bool:
    """Whether an infinite mean of one term may be offset by infinite gains of another."""
    node = node_of(risk)
    if isinstance(node, DependentSum) and not node.dependence._traits.fills_corners:
        if all(has_infinite_mean(node, right) for right in (False, True)):
            return True
    return any(tails_may_cancel(part) for part, _ in tally(node._parts))


def largest_std(risk: Risk) -> float:
    """At least the standard deviation, up to rounding; infinite if nothing is known."""
    try:
        return _largest_std(node_of(risk))
    except RiskOrderError:
        return math.inf


def _largest_std(node: Risk) -> float:
    if isinstance(node, Envelope):
        return node.scale
    if isinstance(node, NarrowedEnvelope):
        return node.narrowed.moments.std
    if isinstance(node, Affine):
        return abs(node.scale) * largest_std(node.base)
    if isinstance(node, IndependentSum | Mixture | Compound | ExclusiveSum):
        # The variance is a constant plus positive multiples of the parts' variances.
        parts = [part for part, _ in tally(node._parts) if not is_constant(part)]
        if not (has_known_mean(node) and all(0 < part.std() < math.inf for part in parts)):
            return math.inf
        return node.std() * max((largest_std(part) / part.std() for part in parts), default=1.0)
    if isinstance(node, ConvexBound | DependentSum | PolicySum | ComonotonicSum):
        if isinstance(node, PolicySum) and _has_integrated_std(node):
            return node.std() * (1 + _INTEGRATED)
        terms = node._terms[0] if isinstance(node, PlannedSum) else _terms_of(node)
        # By Minkowski's inequality, which holds under any dependence.
        most = sum(count * largest_std(term) for term, count in terms.distinct)
        return min(most, node.std() * (1 + _INTEGRATED)) if _has_integrated_std(node) else most
    if isinstance(node, Layer | Retained) and node._accuracy.enclosed:
        low, high = outer_ends(node)
        return min(largest_std(node.base), (high - low) / 2)  # it never moves more than its base
    if isinstance(node, Layer | Retained | ScipyRisk):
        return node.std() * (1 + _INTEGRATED)
    is_formula = isinstance(node, BookSum | EventLosses) or not node._accuracy.enclosed
    return node.std() if is_formula else math.inf


def _terms_of(node: ConvexBound | ComonotonicSum) -> Marginals:
    return node.book._layout.marginals if isinstance(node, ConvexBound) else RiskList(node.risks)


def _has_integrated_std(node: Risk) -> bool:
    """Whether a sum's covariances are integrals of exact laws."""
    if isinstance(node, ConvexBound) or any(part._accuracy.enclosed for part in node._parts):
        return False
    if isinstance(node, DependentSum) and isinstance(node.dependence, SharedClaims):
        return False
    return not (isinstance(node, DependentSum | PolicySum) and are_simulated(*node._terms[:2]))

"""How two means stand, and when that is a known fact."""

from __future__ import annotations

import numpy as np

from riskorder.orders.curves import Band
from riskorder.orders.terms import Order
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.combinations.exclusive import ExclusiveSum
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import node_of
from riskorder.risks.scipy.continuous import ScipyRisk
from riskorder.risks.transforms.affine import Affine
from riskorder.risks.transforms.layer import Layer
from riskorder.risks.transforms.retained import Retained
from riskorder.sums.compound import Compound
from riskorder.sums.total import SumOfRisks
from riskorder.values import tally

# A formula or a finite sum errs by at most this many times its rounding; an integral by far more.
_KNOWN = 1e4


def mean_band(risk: Risk) -> Band:
    return Band.around(np.array([risk.mean()]), risk._mean_rounding + risk._mean_error)


def has_known_mean(risk: Risk) -> bool:
    """Whether the mean comes from formulas and finite sums."""
    node = node_of(risk)
    if node._has_formulas or (isinstance(node, ScipyRisk) and node._formula_mean is not None):
        return True
    if node._mean_error <= _KNOWN * node._mean_rounding:
        return True
    adds_up = Affine | Mixture | Compound | SumOfRisks | ComonotonicSum | ExclusiveSum
    return isinstance(node, adds_up) and all(has_known_mean(p) for p, _ in tally(node._parts))


def rests_on_simulation(risk: Risk) -> bool:
    """Whether the error of the mean is a confidence interval, which proves nothing."""
    if not risk._needs_engine:
        return False
    if isinstance(risk, Layer | Retained):
        return risk._accuracy.kind is Kind.SIMULATED
    return any(rests_on_simulation(part) for part, _ in tally(risk._parts))


def mean_slack(risk: Risk) -> float:
    return risk._mean_rounding + (0.0 if has_known_mean(risk) else risk._mean_error)


def means_tie(a: Risk, b: Risk, margin: float = 1.0) -> bool:
    """Whether rounding the parameters, `margin` times over, explains the computed gap."""
    rounding = margin * (a._mean_rounding + b._mean_rounding)
    return a.mean() == b.mean() or abs(a.mean() - b.mean()) <= rounding


def mean_sign(a: Risk, b: Risk) -> int | None:
    """1 if the first mean is the larger, -1 if the smaller, 0 for a tie; None if not known."""
    if sign := int(mean_band(a).against(mean_band(b))[0]):
        return sign
    return 0 if means_tie(a, b) and has_known_mean(a) and has_known_mean(b) else None


def known_sign(a: Risk, b: Risk) -> int | None:
    """`mean_sign`, where it can be the premise of a proof."""
    return None if rests_on_simulation(a) or rests_on_simulation(b) else mean_sign(a, b)


def mean_condition(a: Risk, b: Risk, order: Order) -> tuple[bool, str]:
    """Whether the means are known to stand as this order needs, and how they do in words."""
    sign = known_sign(a, b)
    digits = next((n for n in range(6, 17) if f"{a.mean():.{n}g}" != f"{b.mean():.{n}g}"), 17)
    first, second = (f"{risk.mean():.{digits if sign else 6}g}" for risk in (a, b))
    if sign is None:
        return False, f"the means {first} and {second} are too close for their errors"
    if sign > 0 or (sign and order is Order.CONVEX):
        return False, f"the mean {first} is {'above' if sign > 0 else 'below'} {second}"
    return True, f"mean {first} {'<' if sign else '='} {second}"

"""Rules about functions of risks: multiples, shifts, layers and what a treaty leaves."""

from __future__ import annotations

import itertools
import math

import numpy as np

from riskorder.numerics.ties import at_most, tie
from riskorder.orders.means import mean_condition, mean_slack, rests_on_simulation
from riskorder.orders.premises import is_known_to_vary, outer_ends
from riskorder.orders.rules.base import TEXTBOOK, Holds, Miss, Outcome, Prover, RiskRules, Rules
from riskorder.orders.rules.piecewise import gap_signs
from riskorder.orders.terms import ORDER_NAMES, Order
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk, has_finite_mean, is_a
from riskorder.risks.equality import same_law
from riskorder.risks.families.base import Family
from riskorder.risks.retention import least_cost
from riskorder.risks.transforms.affine import Affine
from riskorder.risks.transforms.functions import Piecewise, decomposed
from riskorder.risks.transforms.layer import Layer
from riskorder.risks.transforms.retained import Retained

RULES: RiskRules = Rules()


def _of_one_risk(a: Risk, b: Risk) -> tuple[Risk, Piecewise, Piecewise] | None:
    (root, f), (other, g) = decomposed(a), decomposed(b)
    return (root, f, g) if same_law(root, other) else None


def _differ(root: Risk, f: Piecewise, g: Piecewise, signs: list[int]) -> bool | None:
    """Whether the functions are known to differ where the risk can fall."""
    if not any(signs):
        return False
    has_no_gaps = is_a(root, Family)
    if has_no_gaps or (root._has_tight_support and (signs[0] or signs[-1])):
        return True
    return True if not (f.knots or g.knots) and is_known_to_vary(root) else None


@RULES.add("A smaller function of one risk", "an outcome that is never larger is never worse")
def smaller_function(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """Both are multiples, shifts, layers or retained parts of one law, and a's is never larger."""
    if not (functions := _of_one_risk(a, b)):
        return None
    signs = gap_signs(*functions)
    if max(signs) > 0 or (order is Order.CONVEX and any(signs)):
        return Miss("the functions cross" if order is Order.STOCHASTIC else "they differ", 0)
    text = "both are functions of one risk, and the safer is nowhere larger"
    return Holds(text, _differ(*functions, signs))


@RULES.add("Two functions of one risk that cross once", "Karlin and Novikoff 1963; Ohlin 1969")
def crossing_functions(a: Risk, b: Risk, order: Order, _: Prover) -> Outcome:
    """The same, but a's function is first above b's and then below, and a's mean is no larger."""
    if order is Order.STOCHASTIC or not (functions := _of_one_risk(a, b)):
        return None
    _root, f, g = functions
    if f.direction != g.direction:
        return Miss("one function rises and the other falls")
    signs = gap_signs(*functions)
    runs = [sign for sign, _run in itertools.groupby(filter(None, signs))]
    if runs != ([1, -1] if f.direction > 0 else [-1, 1]):
        return Miss("the safer function must be first above the other and then below it")
    holds, means = mean_condition(a, b, order)
    text = f"both are functions of one risk, the safer first above and then below; {means}"
    return Holds(text, _differ(*functions, signs)) if holds else Miss(means, 3)


def _capped(risk: Risk) -> tuple[Risk, float] | None:
    """S and d, if the risk is min(S, d)."""
    if isinstance(risk, Layer) and risk.attachment == 0 <= outer_ends(risk.base)[0]:
        return risk.base, risk.limit
    if isinstance(risk, Retained) and risk.share == 1 and math.isinf(risk.limit):
        return risk.base, risk.attachment
    return None


def _cedes_more(whole: Risk, retention: float, other: Risk) -> bool:
    """By the costs, whose errors are smaller than those of the retained means."""
    if not has_finite_mean(whole) or whole._accuracy.kind is Kind.SIMULATED:
        return False
    cost = whole.mean() - other.mean() + mean_slack(whole) + mean_slack(other)
    return bool(least_cost(whole, np.array([retention]))[0] > cost) and not rests_on_simulation(
        other
    )


@RULES.add("Stop-loss cover is the best for its cost", "Borch 1960; Arrow 1963")
def stop_loss_cover(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """a is min(S, d), b is stochastically below S, and a's mean is no larger."""
    if order is Order.STOCHASTIC or not (capped := _capped(a)):
        return None
    whole, retention = capped
    if not (below := known(b, whole, Order.STOCHASTIC)):
        return Miss("the other risk is not known to be stochastically below the gross loss")
    holds, means = mean_condition(a, b, order)
    if not holds and order is Order.STOP_LOSS and _cedes_more(whole, retention, b):
        text = f"its cover costs more than the {whole.mean() - b.mean():.6g} that the other cedes"
        return Holds(
            f"the safer is the gross loss capped at {retention:.6g}, and {text}", True, (below,)
        )
    text = f"the safer is the gross loss capped at {retention:.6g}; {means}"
    return Holds(text, None, (below,)) if holds else Miss(means, 4)


def _affine(risk: Risk) -> tuple[Risk, float, float]:
    return (risk.base, risk.shift, risk.scale) if isinstance(risk, Affine) else (risk, 0.0, 1.0)


@RULES.add("Order survives a shift and a scale", f"{TEXTBOOK}, Theorems 1.A.3, 3.A.12 and 4.A.8")
def shift_and_scale(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """Ordered risks get one scale, and a no larger a shift. A negative scale reverses dominance."""
    (x, shift_a, scale_a), (y, shift_b, scale_b) = _affine(a), _affine(b)
    if not ((isinstance(a, Affine) or isinstance(b, Affine)) and tie(scale_a, scale_b)):
        return None
    moved = not tie(shift_a, shift_b)
    if moved and (shift_a > shift_b or order is Order.CONVEX):
        return Miss(f"the shifts are {shift_a:.6g} and {shift_b:.6g}", 0)
    if scale_a > 0 or order is Order.CONVEX:
        proof = known(x, y, order)
    else:
        proof = known(y, x, Order.STOCHASTIC)
    if not proof:
        return Miss("the risks are not known to be ordered before the shift and scale", 0)
    text = f"ordered risks have one scale, and shifts {shift_a:.6g} <= {shift_b:.6g}"
    return Holds(text, bool(moved) or proof.strict, (proof,))


def _layer(risk: Risk) -> tuple[Risk, float, float] | None:
    if isinstance(risk, Layer):
        return risk.base, risk.attachment, risk.limit
    return (risk, 0.0, math.inf) if outer_ends(risk)[0] >= 0 else None


@RULES.add("Layers of ordered risks", f"{TEXTBOOK}, Theorems 1.A.3 and 4.A.8")
def layers(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """a's layer is no lower and no wider. With a limit, the risks need stochastic dominance."""
    first, second = _layer(a), _layer(b)
    is_layered = isinstance(a, Layer) or isinstance(b, Layer)
    if order is Order.CONVEX or not (first and second and is_layered):
        return None
    if not (at_most(second[1], first[1]) and at_most(first[2], second[2])):
        return Miss("the safer layer is lower or wider", 0)
    # Only an unlimited layer is convex in the loss, and so keeps stop-loss order.
    needed = order if math.isinf(second[2]) else Order.STOCHASTIC
    if not (proof := known(first[0], second[0], needed)):
        return Miss(f"the gross risks are not known to be in {ORDER_NAMES[needed]}")
    text = (
        f"attachment {first[1]:.6g} >= {second[1]:.6g} and limit {first[2]:.6g} <= "
        f"{second[2]:.6g}, on ordered risks"
    )
    return Holds(text, None, (proof,))


@RULES.add("One treaty on ordered risks", f"{TEXTBOOK}, Theorem 1.A.3")
def one_treaty(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """Both are what one treaty leaves, of risks in stochastic dominance."""
    if order is Order.CONVEX or not (isinstance(a, Retained) and isinstance(b, Retained)):
        return None
    if not tie(np.array(a._recipe), np.array(b._recipe)).all():
        return None
    if not (proof := known(a.base, b.base, Order.STOCHASTIC)):
        return Miss("the gross risks are not known to be in stochastic dominance")
    return Holds("the retained loss rises with the gross loss", None, (proof,))

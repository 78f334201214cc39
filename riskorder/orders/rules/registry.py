"""All the rules, in the order in which they are tried, and as a table for the manual."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from riskorder.orders.means import known_sign
from riskorder.orders.rules import (
    counts,
    covers,
    dependences,
    enclosing,
    extremes,
    families,
    groups,
    matching,
    mixtures,
    poisson,
    pooling,
    riskier_risks,
    totals,
    transforms,
)
from riskorder.orders.rules.base import (
    TEXTBOOK,
    Books,
    Holds,
    Outcome,
    Prover,
    RiskRules,
    Rule,
    Rules,
)
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table

_IMPLICATIONS: RiskRules = Rules()


@_IMPLICATIONS.add("Implication between orders", f"{TEXTBOOK}, Section 4.A and Theorem 4.A.35")
def implication(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """Stochastic dominance gives stop-loss order; with equal means, that is convex order."""
    if is_table(a) or is_table(b):  # computation is as sure then, and more direct
        return None
    if order is Order.STOP_LOSS and (proof := known(a, b, Order.STOCHASTIC)):
        return Holds("stochastic dominance implies stop-loss order", proof.strict, (proof,))
    if order is Order.CONVEX and known_sign(a, b) == 0 and (proof := known(a, b, Order.STOP_LOSS)):
        return Holds("with equal means, stop-loss order is convex order", proof.strict, (proof,))
    return None


RISKS: RiskRules = Rules(
    families.RULES,
    counts.RULES,
    poisson.RULES,
    transforms.RULES,
    mixtures.RULES,
    extremes.RULES,
    _IMPLICATIONS,
)
#: These are tried when matching the risks by name or position has proven nothing.
PORTFOLIOS: Rules[Books] = Rules(
    covers.RULES, totals.RULES, pooling.RULES, poisson.MERGING, matching.RULES
)
SUBJECTS: dict[str, Iterable[Rule[Any]]] = {
    "Two risks": RISKS,
    "Two dependences of the same risks": [*dependences.RULES, *dependences.TABLE_RULES],
    "Two portfolios or sums": [
        *groups.MERGING,
        *riskier_risks.RULES,
        *groups.RULES,
        *groups.JOINING,
        *matching.CHAINS,
        *PORTFOLIOS,
        *enclosing.RULES,
    ],
}


def as_markdown() -> str:
    lines = []
    for subject, rules in SUBJECTS.items():
        lines += [
            f"### {subject}",
            "",
            "| rule | a precedes b when | source |",
            "| --- | --- | --- |",
        ]
        for rule in rules:
            statement = " ".join((rule.check.__doc__ or "").split())
            lines.append(f"| {rule.name} | {statement} | {rule.reference} |")
        lines.append("")
    return "\n".join(lines)

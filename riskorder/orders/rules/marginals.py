"""Whether two portfolios' marginals are ordered one by one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import Array, Mask
from riskorder.orders.rules.base import Proof, Prover, all_of
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.equality import same_law
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies, PolicyColumns
from riskorder.risks.sized_policies import SizedPolicies

_MAX_ONE_BY_ONE = 100_000  # risks, each of which must be made into an object
_MAX_SIZED = 200  # policies with a severity, each of which takes a search of its own


class Columns(NamedTuple):
    """Policies in a form where equal laws have equal entries."""

    amounts: Array
    probabilities: Array

    @classmethod
    def of(cls, policies: Policies) -> Columns:
        live = (policies.amounts != 0) & (policies.probabilities > 0)
        return cls(policies.amounts * live, policies.probabilities * live)


def with_severity(risks: Marginals) -> tuple[Policies, Risk] | None:
    """Columns of losses, with their severity."""
    if isinstance(risks, PolicyColumns) and risks.policies.amounts.min(initial=0.0) >= 0:
        return risks.policies, risks.severity
    return None


def claims_ordered(
    a: tuple[Policies, Risk], b: tuple[Policies, Risk], order: Order, known: Prover
) -> Proof | None:
    """That no policy of a claims more often, and that its claim precedes the other's."""
    (x, p), (y, q) = Columns.of(a[0]), Columns.of(b[0])
    live = p > 0
    if not (at_most(p, q).all() and live.any()):
        return None
    ratios = x[live] / y[live]
    is_same = bool(tie(p, q).all() and tie(ratios, ratios.max()).all())
    factor = 1.0 if at_most(ratios.max(), 1.0) and same_law(a[1], b[1]) else float(ratios.max())
    is_same = is_same and bool(tie(factor, ratios.max()))
    if (order is Order.CONVEX and not is_same) or not (proof := known(factor * a[1], b[1], order)):
        return None
    step = f"In the safer, none of {len(x):,} policies claims more often or has a riskier claim."
    return Proof((*proof.steps, step), not is_same or proof.strict)


def changed(a: Marginals, b: Marginals) -> Mask | None:
    """Which marginals are not known to be equal; None if there are too many to look at."""
    if a is b:
        return np.zeros(len(a), dtype=bool)
    if isinstance(a, PolicyColumns) and isinstance(b, PolicyColumns):
        (x, p), (y, q) = Columns.of(a.policies), Columns.of(b.policies)
        is_resized = not same_law(a.severity, b.severity)
        return np.asarray(~(tie(x, y) & tie(p, q)) | (is_resized & (p > 0)))
    return None if len(a) > _MAX_ONE_BY_ONE else ~np.array(list(map(same_law, a, b)))


def ordered(
    a: Marginals, b: Marginals, which: Mask, order: Order, known: Prover
) -> tuple[Proof, ...] | None:
    """Proofs that each of these marginals of `a` precedes its match in `b`."""
    positions = np.flatnonzero(which)
    if isinstance(a, SizedPolicies) or isinstance(b, SizedPolicies):
        first, second = (with_severity(own.take(positions)) for own in (a, b))
        if first and second and (proof := claims_ordered(first, second, order, known)):
            return (proof,)
        if len(positions) > _MAX_SIZED:
            return None
    if isinstance(a, Policies) and isinstance(b, Policies):
        (x, p), (y, q) = Columns.of(a.take(positions)), Columns.of(b.take(positions))
        if min(x.min(initial=0), y.min(initial=0)) >= 0:
            holds = at_most(x, y) & (
                at_most(p, q) if order is Order.STOCHASTIC else at_most(x * p, y * q)
            )
            if order is Order.CONVEX:
                holds &= at_most(y * q, x * p)
            size = "claim probability" if order is Order.STOCHASTIC else "mean"
            step = (
                f"None of the {len(x):,} changed policies has a larger amount or {size} in the "
                "safer portfolio."
            )
            return (Proof((step,), True),) if holds.all() else None
    if len(positions) > _MAX_ONE_BY_ONE:
        return None
    return all_of(known(a[i], b[i], order) for i in positions.tolist())

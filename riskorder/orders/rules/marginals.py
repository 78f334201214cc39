"""Whether two portfolios' marginals are ordered one by one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import Array, Mask
from riskorder.orders.rules.base import Proof, Prover, all_of
from riskorder.orders.terms import Order
from riskorder.risks.equality import same_law
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies

_MAX_ONE_BY_ONE = 100_000


class Columns(NamedTuple):
    """Policies in a form where equal laws have equal entries."""

    amounts: Array
    probabilities: Array

    @classmethod
    def of(cls, policies: Policies) -> Columns:
        live = (policies.amounts != 0) & (policies.probabilities > 0)
        return cls(policies.amounts * live, policies.probabilities * live)


def changed(a: Marginals, b: Marginals) -> Mask | None:
    """Which marginals are not known to be equal; None if there are too many to look at."""
    if a is b:
        return np.zeros(len(a), dtype=bool)
    if isinstance(a, Policies) and isinstance(b, Policies):
        same = [tie(x, y) for x, y in zip(Columns.of(a), Columns.of(b))]
        return np.asarray(~(same[0] & same[1]))
    return None if len(a) > _MAX_ONE_BY_ONE else ~np.array(list(map(same_law, a, b)))


def ordered(
    a: Marginals, b: Marginals, which: Mask, order: Order, known: Prover
) -> tuple[Proof, ...] | None:
    """Proofs that each of these marginals of `a` precedes its match in `b`."""
    positions = np.flatnonzero(which)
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

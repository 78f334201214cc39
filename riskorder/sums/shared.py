"""Sums over the same claims, as far as they are compound risks."""

from __future__ import annotations

from collections.abc import Sequence

from riskorder.dependence.events import ClaimFunctions, SharedEvents
from riskorder.dependence.shared import SharedClaims
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.transforms.functions import Piecewise
from riskorder.sums.compound import compound
from riskorder.sums.events import year_of_events


def claim_functions(number: Risk, claim: Risk, functions: Sequence[Piecewise]) -> ClaimFunctions:
    years = tuple(compound(number, f.of(claim)) for f in functions)
    plain = (Piecewise(),) * len(years)
    return ClaimFunctions._trusted(
        terms=plain, marginals=years, frequency=number, claim=claim, functions=tuple(functions)
    )


def plain_sum(shared: SharedClaims, weights: Array) -> Risk:
    """The year's sum of a combination of the columns."""
    if isinstance(shared, SharedEvents):
        return year_of_events(shared.rates, shared.amounts(weights), shared.frequency)
    return compound(shared.number, shared.claim_of(weights))


def one_sum(shared: SharedClaims) -> Risk | None:
    """The total, if it is a function of a single compound risk."""
    sure, scales, annual = shared.form
    if not annual:
        return plain_sum(shared, scales) + sure
    if len(annual) > 1 or scales.any():
        return None
    [(column, term, _)] = annual
    return shared.line(term).simplest().of(plain_sum(shared, shared.alone(column))) + sure


def shared_variance(shared: SharedClaims, total: Risk) -> float:
    """From the computed law. Its far tail is that of a compound risk, which has a formula."""
    far = plain_sum(shared, shared.far_scales)
    return max(total._atoms.variance() + far.variance() - far._atoms.variance(), 0.0)

"""Compound risks: a random number of independent claims."""

from __future__ import annotations

import contextlib
import copy
import functools
import math

import attrs
import numpy as np

from riskorder.aggregation.exact.compound import compound_table
from riskorder.aggregation.lattice.sums import MAX_GRID_POINTS, Term, lattice_sum
from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.inputs.arguments import as_count
from riskorder.numerics.counts import Count, PanjerCount, TableCount
from riskorder.numerics.types import Scalar
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.approximate.tail_limits import RandomTerms
from riskorder.risks.base import Risk
from riskorder.risks.combinations.largest import LargestClaim
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.counts import MAX_LISTED_COUNT, count_of
from riskorder.risks.discrete import DiscreteRisk, constant, is_table
from riskorder.risks.event_losses import sharpened
from riskorder.risks.kernels import Claims
from riskorder.sums.independent import as_step
from riskorder.sums.total import Total
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class Compound(Total):
    """The sum of a `number` of independent copies of a `claim`."""

    number: Risk
    claim: Risk
    step: float | None
    points: int | None

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.number, self.claim

    @property
    def _claims(self) -> Claims:
        remade = functools.partial(compound, self.number, step=self.step, points=self.points)
        return Claims(self.number, self.claim, remade)

    def support(self) -> tuple[float, float]:
        ends = [
            n * x if n and x else 0.0 for n in self.number.support() for x in self.claim.support()
        ]
        return min(ends), max(ends)

    def mean(self) -> float:
        return self.number.mean() * self.claim.mean()

    def variance(self) -> float:
        spread, size = self.number.variance(), self.claim.mean()
        between = spread * size * size if spread and size else 0.0
        return self.number.mean() * self.claim.variance() + between

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        drives = self.claim.mean() > 0 if right else self.claim.mean() < 0
        return self.claim._tail_laws(right) + (self.number._tail_laws(True) if drives else ())

    def _product_error(self, of_number: float, of_claim: float) -> float:
        size = abs(self.claim.mean())
        return self.number.mean() * of_claim + size * of_number if math.isfinite(size) else 0.0

    @cached_property
    def _mean_rounding(self) -> float:
        return self._product_error(self.number._mean_rounding, self.claim._mean_rounding)

    @cached_property
    def _mean_error(self) -> float:
        return self._product_error(self.number._mean_error, self.claim._mean_error)

    @cached_property
    def _count(self) -> Count:
        return count_of(self.number)

    @cached_property
    def _losses(self) -> Risk:
        """The claim without gains. Only negligible ones can be left out."""
        claim = self.claim
        if claim.support()[0] >= 0:
            return claim
        losses = claim._layer(0.0, math.inf)
        size = losses._limited_mean(losses._isf(np.array([0.01])))[0]
        if claim._deficit(np.zeros(1))[0] > 1e-12 * size:
            raise InvalidInputError(
                f"severity is {claim!r}: it can be negative, which needs a lattice; "
                "pass severity.discretize(step), or severity.layer(0)"
            )
        return losses

    @property
    def _facts(self) -> Facts:
        number, claim, lowest = self.number, self._losses, None
        if self.support()[0] >= 0:
            lowest, fewest = LowestAtom.of(claim), number.support()[0]
            error = number.mean() * lowest.error
            if claim.support()[0] == 0:  # every claim is 0
                lowest = LowestAtom(*self._count.none_and_any(lowest.cdf, lowest.sf), error)
            elif fewest:  # there are as few claims as can be, each as small
                chance = LowestAtom.of(number).cdf * lowest.cdf**fewest
                lowest = LowestAtom(chance, 1 - chance, error)
            else:
                lowest = LowestAtom(*self._count.none_and_any(0.0, 1.0))
        return Facts.of(self, lowest, RandomTerms(number, self._count, claim))

    @cached_property
    def _table(self) -> DiscreteRisk | None:
        with contextlib.suppress(TooLargeError):
            return compound_table(self.number, self._count, self.claim, self.support(), self.step)
        return None

    def _solve(self) -> Risk:
        if self._table:
            return self._checked(self._table)
        number, count = self.number, self._count
        listed = math.inf if isinstance(count, PanjerCount) else float(count.counts[-1])
        tails = np.array([1e-4, 1e-17 * min(number.mean(), 1.0)])
        often, most = np.clip(number._isf(tails), 1, listed).tolist()
        unlisted = float(number._sf(np.array([listed]))[0])
        term = Term(self._losses, count, number.mean(), often, most, unlisted)
        return lattice_sum(
            [term], self._facts, self.step, self.points, fixed=False, fineness=self._fineness
        )


def compound(
    frequency: RiskLike, severity: RiskLike, step: Scalar | None = None, points: int | None = None
) -> Risk:
    """The sum of a random number of independent claims with one law.

    A light-tailed severity on a lattice gives probabilities and premiums with a relative error
    of 1e-8 down to 1e-100. Any other severity is spread onto a lattice, keeping its mean, and
    each measure of the total has bounds, such as `Risk.stop_loss_bounds`.

    Parameters
    ----------
    frequency
        The number of claims: ``scipy.stats.poisson``, ``nbinom``, ``binom``, or any discrete
        risk on the whole numbers.
    severity
        The size of one claim. It may be negative only if it is on a lattice.
    step, points
        The lattice's step and size, by default chosen to meet the error target. Mass beyond
        it goes to coarser lattices and never wraps around.

    Raises
    ------
    TooLargeError
        If the lattice would be too large.

    Examples
    --------
    >>> from scipy import stats
    >>> total = compound(stats.poisson(1000), DiscreteRisk([1], [1]))
    >>> f"{total.sf(1500):.6e}"
    '2.097225e-49'
    """
    number, claim = (
        tabulated(as_risk("frequency", frequency)),
        tabulated(as_risk("severity", severity)),
    )
    h, size = as_step(step), None if points is None else as_count("points", points, 2)
    if size and size > MAX_GRID_POINTS:
        raise TooLargeError(
            f"points is {size:,}, past the limit of {MAX_GRID_POINTS:,}; pass fewer and a larger "
            "step="
        )
    if not isinstance(number, DiscreteRisk):
        raise InvalidInputError(f"frequency is {number!r}: it must be a discrete number of claims")
    total = Compound(number, claim, h, size)
    if not total._count.mean or claim.support() == (0, 0):
        return constant(0.0)
    if is_table(number) and is_table(claim) and total._table:
        if is_table(table := total._with_table(total._table)):
            table = copy.copy(table)  # it may be the claim's own
            table._fill(_claims=total._claims)
        return table
    long = isinstance(total._count, TableCount) and len(total._count.counts) > MAX_LISTED_COUNT
    may_be_refused = h or size or long or claim.support()[0] < 0
    return total._solved() if may_be_refused else total


def largest_claim(risk: Risk) -> Risk:
    """The largest claim of a compound risk, or 0 if there is no loss: its occurrence curve.

    Its probabilities and quantiles come from the claim's by formula. For claims of at least 0 it
    is proven to be stochastically below the total.

    Raises
    ------
    InvalidInputError
        If the risk is not from `compound` or `Risk.from_events`, or a multiple of such a one.

    Examples
    --------
    >>> year = Risk.from_events([0.1, 0.01], [2e6, 5e7])
    >>> largest_claim(year).value_at_risk([0.5, 0.95, 0.995]).tolist()
    [0.0, 2000000.0, 50000000.0]
    """
    number, claim, _ = as_risk("risk", risk)._checked_claims("largest_claim")
    losses = claim if claim.support()[0] >= 0 else claim._layer(0.0, math.inf)
    if not losses.support()[1]:
        return constant(0.0)
    count = Compound(number, claim, None, None)._count
    if isinstance(count, TableCount) and number._accuracy.enclosed:
        raise TooLargeError(
            f"the count {number!r} has too heavy a tail to list; bound it with .layer(0, most)"
        )
    return LargestClaim(number, sharpened(losses), count)

"""Fit an engine's atoms to what is known of the law by formula. Every `Estimate` is built here.

Lattices overshoot a support, put mass on a lowest value that belongs just above it, and miss the
mean by their rounding. Four steps put that right:

1. Mass outside the support is pooled with its neighbours inside, until their mean is the end.
2. The lowest value gets its exact chance. A surplus is pooled with the next atom, at their mean.
3. What is left of an error in the mean is spread over the masses.
4. If a tail value exceeds that of the comonotonic sum of the terms, as on a coarse lattice, the
   atoms move just so far that none does. Steps 2 and 3 are then repeated.

The fit needs no error bound of its own. The bounds stay where the engine put them, and the
estimate measures its distance to them from the fitted premiums.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import optimize

from riskorder.errors import ConvergenceError
from riskorder.numerics.atoms import running_sum, sum_of_products, tail_sums
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, TINY, Array
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts, LowestAtom, SurvivalBand
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.approximate.law import AtomsAndTail
from riskorder.risks.approximate.target import TARGET
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms

Table = tuple[Array, Array]  # rising values, and their masses

_PROBES = Levels.from_logits(np.r_[-8:17:1.5])  # where a law is first checked against a bound
# If it fails there, the bound is read at these levels, between which it is straight to 1e-5.
_MESH = Levels.from_logits(np.r_[-14:-4:0.05, -4:10:0.01, 10:22:0.05])
# No engine is more accurate than this, so atoms are not moved for less. They may be exact amounts.
_NOISE = 1e-7


def fit(
    body: DiscreteRisk,
    far: FarTail | None,
    facts: Facts,
    sources: Iterable[ErrorSource],
    method: str,
    bands: Iterable[SurvivalBand] = (),
) -> Estimate:
    """The last atom of the `body` stands for the `far` tail. The `sources` bound their errors."""
    draft, sources = AtomsAndTail(body, far, facts), tuple(sources)
    _check(draft, sources, method)
    if far and math.isfinite(facts.support[1]):
        far = far.ending_at(facts.support[1]) if far.start < facts.support[1] else None
    law = _with_facts(_inside((body.values, body.probabilities), *facts.support), draft, far)
    if table := _below_comonotonic(law):
        law = _with_facts(table, draft, far)
    return Estimate(law.body, far, facts, draft, sources, method, tuple(bands))


def _with_facts(table: Table, draft: AtomsAndTail, far: FarTail | None) -> AtomsAndTail:
    body, facts = draft.body, draft.facts
    if facts.lowest:
        table = _with_lowest(table, facts.lowest, facts.support, body._accuracy, far)
    if math.isfinite(facts.mean):
        beyond = far.premium_at_start if far else 0.0
        table = _with_mean(table, facts.mean - beyond, facts.support[0])
    if table[0] is not body.values or table[1] is not body.probabilities:
        body = from_atoms(*table, body._accuracy)
    return AtomsAndTail(body, far, facts)


def _check(draft: AtomsAndTail, sources: Sequence[ErrorSource], method: str) -> None:
    """Refuse to fit atoms whose mass or mean contradicts the facts: the engine has failed."""
    body, facts, first = draft.body, draft.facts, draft.body.values[:1]
    holds = bool(abs(body.probabilities.sum() - 1) < 1e-6 and np.isfinite(body.support()).all())
    if holds and math.isfinite(facts.mean):
        gap = abs(body.mean() + draft._premium_at_end - facts.mean)
        gap -= facts.mean_error + _NOISE * body._mean_rounding / EPS
        holds = gap <= 0 or gap <= 2 * float(np.max(draft._errors_from(sources, first)))
    if not holds:
        raise ConvergenceError(
            f"the computed law ({method}) contradicts its known mean of {facts.mean:.10g}; pass "
            "another step=, or bound the risks with .layer()"
        )


def _inside(table: Table, low: float, high: float) -> Table:
    values, masses = _up_to(*table, high)
    if values[0] < low:
        values, masses = _up_to(-values[::-1], masses[::-1], -low)
        return -values[::-1], masses[::-1]
    return values, masses


def _up_to(values: Array, masses: Array, high: float) -> Table:
    """The premium curve follows its tangent down to 0 at `high`."""
    if values[-1] <= high:
        return values, masses
    excesses = tail_sums((values - high) * masses)
    if not (kept := min(np.count_nonzero(excesses < 0), np.count_nonzero(values < high))):
        return np.array([high]), np.ones(1)
    taken = min(max(excesses[kept], 0.0) / (high - values[kept - 1]), masses[kept - 1])
    pooled = [masses[kept - 1] - taken, taken + masses[kept:].sum()]
    return np.append(values[:kept], high), np.append(masses[: kept - 1], pooled)


def _below_comonotonic(law: AtomsAndTail) -> Table | None:
    """None if the law is there already."""
    if not (riskiest := math.isfinite(law.mean()) and law.facts.limits.comonotonic()):
        return None
    own, values, masses = law._tail_mean(_PROBES), law.body.values, law.body.probabilities
    with contextlib.suppress(ConvergenceError):  # a user's own law with a noisy tail
        if (own - riskiest._tail_mean(_PROBES) > _NOISE * np.abs(own)).any():
            moved = held(values, masses, riskiest, is_upper=True, beyond=law._premium_at_end)
            if law.far:
                moved = np.append(moved[:-1].clip(max=values[-1]), values[-1])
            return moved.clip(*law.support()), masses
    return None


def held(values: Array, masses: Array, bound: Risk, is_upper: bool, beyond: float = 0.0) -> Array:
    """The values, moved just so far that no tail value-at-risk passes that of the bound.

    Convex order is the order of the integrals of the quantiles over each tail. Those integrals are
    clipped, and values that then fall are pooled. `beyond` is the premium past the last value.
    """
    tails, mean = tail_sums(masses), values @ masses + beyond
    inner = (tails >= _MESH.above[-1]) & (tails <= _MESH.above[0])
    inner[0], changes = False, np.zeros(len(values))
    own, tails = (tail_sums((values - mean) * masses) + beyond)[inner], tails[inner]
    chords = (bound._tail_mean(_MESH) - mean) * _MESH.above
    known = np.interp(tails, _MESH.above[::-1], chords[::-1])
    if is_upper and (near := own > known).any():  # chords lie below the bound
        known[near] = (bound._tail_mean(Levels.from_above(tails[near])) - mean) * tails[near]
    passed = (own - known) * (1 if is_upper else -1) > _NOISE * np.abs(own)
    if not passed.any():
        return values
    changes[inner] = (known - own) * passed
    moved = values - np.diff(changes, append=0.0) / np.maximum(masses, TINY)
    return np.asarray(optimize.isotonic_regression(moved, weights=np.maximum(masses, TINY)).x)


def _with_lowest(
    table: Table,
    lowest: LowestAtom,
    ends: tuple[float, float],
    accuracy: Accuracy,
    far: FarTail | None,
) -> Table:
    (low, high), slack = ends, float(accuracy.slack(np.array(ends[0])))
    count = int(np.searchsorted(table[0], low + slack, "right"))
    values, masses = table[0][count:], table[1][count:]
    if not len(values) or not (count or lowest.cdf):
        return table
    # From the smaller side, which has the digits.
    surplus = lowest.sf - masses.sum() if lowest.sf < 0.5 else table[1][:count].sum() - lowest.cdf
    if count == 1 and table[0][0] == low and abs(surplus) <= 1e-12 * min(lowest.cdf, lowest.sf):
        return table
    values, masses = np.append(low, values), np.append(lowest.cdf, masses)
    # A change that the mean hardly feels is left to step 3, so that exact amounts stay atoms.
    share = TARGET if accuracy.kind is Kind.SIMULATED else 10 * _NOISE
    unfelt = share * (sum_of_products(values, masses) - low)
    if -masses[1] <= surplus and abs(surplus) * (values[1] - low) <= unfelt:
        masses[1] += surplus
    elif surplus < 0:
        left, moments = np.cumsum(masses[1:]) + surplus, np.cumsum(masses[1:] * (values[1:] - low))
        last = int(np.argmax(np.append(left[:-1] > 0, True)))
        # The next atoms give up the mass. If the mean feels that, what is left of them moves up.
        if -surplus * (values[last + 1] - low) > unfelt:
            last = int(np.argmax(np.append(moments[:-1] <= left[:-1] * (values[2:] - low), True)))
            if left[last] > 0 and not (far and last + 2 == len(values)):
                values[last + 1] = min(low + moments[last] / left[last], high)
        masses[1 : last + 1], masses[last + 1] = 0.0, max(left[last], 0.0)
    else:
        movable = masses[1] - far.mass if far and len(values) == 2 else masses[1]
        pooled = low + max((values[1] - low) * movable / (movable + surplus), 8 * slack, TINY)
        values, masses = np.insert(values, 1, pooled), np.insert(masses, 1, movable + surplus)
        masses[2] -= movable
    return values, masses


def _with_mean(table: Table, mean: float, low: float) -> Table:
    """Survival probabilities s change by a multiple of s (1 - s), so both tails keep their digits.

    The lowest value keeps its chance, and the last atom its mass, which a far tail may share.
    """
    values, masses = table
    gap = mean - sum_of_products(values, masses)
    size = abs(mean) if values[0] >= 0 else sum_of_products(np.abs(values), masses)
    if abs(gap) <= 1e-12 * size or len(values) <= (first := int(values[0] <= low)) + 2:
        return table
    inner = masses[first:-1]
    bump = tail_sums(inner[1:]) * running_sum(inner[:-1]) / inner.sum()
    area = float(bump @ np.diff(values[first:-1]))
    if abs(gap) >= area:  # nearly a constant, whose masses could then turn negative
        return table
    changes = np.diff(np.r_[np.zeros(first + 1), bump, 0.0, 0.0])
    return values, np.maximum(masses - gap / area * changes, 0.0)

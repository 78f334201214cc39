"""Decide an order between two risks by comparing their curves.

Two values *tie* if rounding explains their gap. They are *unresolved* if the gap is more than that,
but within their errors: an order that turns on such a gap is not proven.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.types import EPS, Array
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.gaps import Gaps, crossings, witness
from riskorder.orders.means import has_known_mean, mean_band, mean_sign, means_tie
from riskorder.orders.points import breakpoints, deciding_points, search_points
from riskorder.orders.supports import Refutation, both, by_supports
from riskorder.orders.terms import Basis, Order, Relation, relation_from
from riskorder.readable import money
from riskorder.risks.base import Risk, has_finite_mean
from riskorder.risks.discrete import DiscreteRisk, is_table, tables_of

EVERY_BREAKPOINT = "The curves were compared at every breakpoint."
# Logits to which the tails are followed, from the end of the floats back to 6e-6.
_DEPTHS = (640.0, 100.0, 25.0, 12.0)


def decide(a: Risk, b: Risk, order: Order, tolerance: float = 0.0) -> Comparison:
    """For stop-loss and convex order the premiums of both must be finite."""
    strict = _decide(a, b, order, 0.0)
    if not tolerance or (strict.proven and strict.relation is not Relation.INCOMPARABLE):
        return strict
    lenient = _decide(a, b, order, tolerance)
    confirms = strict.proven and lenient.relation is strict.relation
    is_vague = (
        lenient.relation is Relation.UNDECIDED and strict.relation is not Relation.INCOMPARABLE
    )
    return strict if confirms or is_vague else lenient


def is_finite_check(a: Risk, b: Risk) -> bool:
    """Whether finitely many points settle the order."""
    return (is_table(a) and b._accuracy.exact) or (is_table(b) and a._accuracy.exact)


def _decide(a: Risk, b: Risk, order: Order, tolerance: float) -> Comparison:
    if tables := tables_of([a, b]):
        points = breakpoints(tables[0], tables[1], order, tolerance)
        return _judge(a, b, order, tolerance, points, is_table(a) and is_table(b))
    failure = ""
    for depth in (None, *_DEPTHS) if is_finite_check(a, b) else _DEPTHS:
        try:
            if depth:
                return _judge(
                    a, b, order, tolerance, search_points(a, b, order, depth), exhaustive=False
                )
            table, other = (a, b) if is_table(a) else (b, a)
            assert isinstance(table, DiscreteRisk)
            return _judge(
                a, b, order, tolerance, deciding_points(table, other, order), exhaustive=True
            )
        except ConvergenceError as error:  # a noisy far tail: look less far
            failure = str(error)
    return undecided(order, f"The curves could not be computed: {failure}.")


class _Means(NamedTuple):
    """How two means stand. Each sign is 1 if the first is the larger."""

    sign: int = 0  # beyond their errors
    counted: int = 0  # and beyond the tolerance
    unresolved: float = 0.0  # the gap, if it is

    @classmethod
    def of(cls, a: Risk, b: Risk, tolerance: float) -> _Means:
        first, second = mean_band(a), mean_band(b)
        sign = int(first.against(second)[0])
        # Adding up a table's atoms rounds more than a formula does.
        tied = means_tie(a, b, 64 if is_table(a) and is_table(b) else 1)
        gap = 0.0 if sign or tied else a.mean() - b.mean()
        return cls(sign, int(first.against(second, tolerance)[0]), gap)


def _curves(
    a: Risk, b: Risk, order: Order, tolerance: float, points: Array, means: _Means
) -> list[Gaps]:
    def gaps(curve: str, allowance: float = 0.0) -> Gaps:
        return Gaps.of(a, b, curve, points, tolerance + allowance)

    enclosed, finite = a._accuracy.enclosed or b._accuracy.enclosed, _means_are_finite(a, b)
    if order is Order.STOCHASTIC:
        # Dominance implies the order of the premiums, and those are what is enclosed best.
        return [gaps("sf"), gaps("cdf"), *([gaps("stop_loss")] if enclosed and finite else [])]
    premiums = gaps("stop_loss")
    if enclosed or not finite or (means.sign and order is Order.STOP_LOSS):
        return [premiums]
    if order is Order.CONVEX:
        return [premiums, gaps("deficit")]
    # With equal means the left tail is decided on E(d - X)+, which has no mean to drown it.
    # Anywhere else that curve only repeats the premiums plus the gap in the means.
    left = gaps("deficit", 2 * abs(means.unresolved))
    return [premiums, left._replace(signs=left.signs * (left.level <= premiums.level))]


def _means_are_finite(a: Risk, b: Risk) -> bool:
    return has_finite_mean(a) and has_finite_mean(b)


def _refutations(a: Risk, b: Risk, order: Order, means: _Means, use_ends: bool) -> list[Refutation]:
    """What counts against a direction besides the curves."""
    found = []
    if means.counted and order is Order.CONVEX:
        note = f"Convex order needs equal means, and they are {both(a.mean(), b.mean())}."
        found += [Refutation(1, note), Refutation(-1, note)]
    elif means.counted:
        found.append(Refutation(means.counted, f"The means are {both(a.mean(), b.mean())}."))
    if use_ends:
        equal_means = order is Order.STOP_LOSS and _means_are_finite(a, b) and mean_sign(a, b) == 0
        found += by_supports(a, b, order, equal_means)
    return found


def _is_resolved(
    a: Risk, b: Risk, order: Order, curves: list[Gaps], means: _Means, relation: Relation
) -> bool:
    """Whether no gap that the relation turns on can hide within the errors."""
    tables = is_table(a) and is_table(b)
    if relation is Relation.INCOMPARABLE:
        return True
    if order is Order.STOCHASTIC and tables and relation is not Relation.EQUAL:
        # Strict dominance moves the mean. If it did not, rounding may hide the other direction.
        return _are_typed(a, b) or bool(mean_sign(a, b))
    if tables:
        return not means.unresolved
    if order is not Order.STOCHASTIC and not means.sign:
        if means.unresolved or not (has_known_mean(a) and has_known_mean(b)):
            return False
    shown = np.any([gaps.signs for gaps in curves], axis=0)
    return not any((gaps.exceeds_rounding & ~shown).any() for gaps in curves)


def _judge(
    a: Risk, b: Risk, order: Order, tolerance: float, points: Array, exhaustive: bool
) -> Comparison:
    tables = is_table(a) and is_table(b)
    means = _Means() if order is Order.STOCHASTIC else _Means.of(a, b, tolerance)
    curves = _curves(a, b, order, tolerance, points, means)
    higher = {sign: any(gaps.shows(sign) for gaps in curves) for sign in (1, -1)}
    if tables and not tolerance and order is not Order.STOCHASTIC and not means.sign:
        if (finer := _below_rounding(a, b, order, curves[0], higher)) is not None:
            return finer
    is_proof = exhaustive and not tolerance
    notes: list[str] = []
    refutations = _refutations(a, b, order, means, use_ends=not tables and not tolerance)
    for sign, note, is_known, is_likely in sorted(refutations, key=lambda r: not r.is_known):
        if not higher[sign] or (means.counted and order is Order.CONVEX and not notes):
            is_proof, higher[sign] = is_proof and is_known, is_likely
            notes += [note] * (is_likely and note not in notes)
    relation = relation_from(higher[1], higher[-1])
    if relation is Relation.EQUAL and (a._accuracy.enclosed or b._accuracy.enclosed):
        if not tolerance or curves[0].widest_possible > tolerance:
            return undecided(
                order, f"The curves differ by less than the error of {_methods(a, b)}."
            )
    is_proof = is_proof and _is_resolved(a, b, order, curves, means, relation)
    found = (witness(a, b, points, curves, sign, equal_means=not means.sign) for sign in (1, -1))
    return Comparison(
        order,
        relation,
        Basis.EXACT if is_proof else Basis.NUMERICAL,
        (*_what_was_checked(a, b, points, tolerance, is_proof), *notes),
        tuple(filter(None, found)),
        crossings(a, b, points, curves[:1] if means.sign else curves[:2]),
        None if is_proof else (float(points[0]), float(points[-1])),
    )


def _are_typed(a: Risk, b: Risk) -> bool:
    """Whether the masses were given, not computed, so that no gap can hide in their rounding."""
    return max(a._accuracy.rounding, b._accuracy.rounding) <= 8 * EPS


def _below_rounding(
    a: Risk, b: Risk, order: Order, premiums: Gaps, higher: dict[int, bool]
) -> Comparison | None:
    """Means that agree up to rounding may still differ, by a tail that only the cdfs show."""
    premiums_decide = higher == {sign: premiums.shows(sign) for sign in (1, -1)} and any(
        higher.values()
    )
    if premiums_decide and order is Order.STOP_LOSS:
        return None
    dominance, seen = _decide(a, b, Order.STOCHASTIC, 0.0), relation_from(higher[1], higher[-1])
    if dominance.relation in (Relation.LESS, Relation.GREATER):
        if _are_typed(a, b):
            relation = dominance.relation if order is Order.STOP_LOSS else Relation.INCOMPARABLE
            note = (
                "One risk dominates the other stochastically, so the means differ, if only "
                "slightly."
            )
            return attrs.evolve(
                dominance, order=order, relation=relation, reasons=(*dominance.reasons, note)
            )
        if order is Order.CONVEX or seen is not dominance.relation:
            return undecided(
                order, "The answer turns on a difference in the means that is below rounding."
            )
    elif seen is Relation.EQUAL and dominance.relation is not Relation.EQUAL:
        return undecided(order, "The laws differ, but their premiums differ by less than rounding.")
    return None


def _methods(a: Risk, b: Risk) -> str:
    methods = "; ".join(dict.fromkeys(filter(None, (a._method, b._method))))
    return f"the approximation ({methods})"


def _extent(a: Risk, b: Risk, points: Array) -> str:
    """An end that lies absurdly far out is named by its probability."""
    ends = []
    for x, tail in ((points[:1], "_cdf"), (points[-1:], "_sf")):
        chance = max(float(getattr(risk, tail)(x)[0]) for risk in (a, b))
        usual = max(abs(risk._median) + abs(risk._exceeded_with(1e-3)) for risk in (a, b))
        is_far = abs(x[0]) > 1e3 * usual or 0 < abs(x[0]) < 1e-6 * usual
        ends.append(
            f"a tail of probability {max(chance, 1e-300):.0e}" if is_far else money(float(x[0]))
        )
    return f"from {ends[0]} to {ends[1]}"


def _what_was_checked(a: Risk, b: Risk, points: Array, tolerance: float, exact: bool) -> list[str]:
    if exact:
        return [EVERY_BREAKPOINT]
    ignored = [f"a relative error of {a._accuracy.rounding + b._accuracy.rounding:.0e}"]
    if not (a._accuracy.exact and b._accuracy.exact):
        ignored.append(f"the error of {_methods(a, b)}")
    if tolerance:
        ignored.append(f"the tolerance of {tolerance:g}")
    return [
        f"The curves were compared at {len(points):,} points, {_extent(a, b, points)}.",
        f"Gaps within {' or '.join(ignored)} were ignored.",
    ]

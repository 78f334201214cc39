"""The supermodular order between joint laws with the same marginals.

a precedes b if every supermodular function has at most as large a mean under a. Each rule about
dependence proves that, and for two risks it is the correlation order. Blocks of risks that are
independent in both laws are ordered together exactly if each is, so they are decided one at a time:
by a rule, or by their joint tables. Failing that, the order of a pair of risks can still refute it.
"""

from __future__ import annotations

import itertools
import math
from functools import partial

import attrs
import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_array
from riskorder.inputs.shown import shown
from riskorder.numerics.transfers import Transfers
from riskorder.numerics.types import Array, Integers, Numbers
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.correlation import as_pair, compare_pairs
from riskorder.orders.joint_tables import MAX_CELLS, JointTables
from riskorder.orders.rules.base import Books, Finding, Proof
from riskorder.orders.rules.groups import independent_blocks
from riskorder.orders.rules.marginals import changed
from riskorder.orders.rules.matching import prove_matched
from riskorder.orders.terms import Basis, Order, Relation, Witness, relation_from
from riskorder.orders.theorems import Search, either_way, if_they_vary
from riskorder.portfolio import trees
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio, as_portfolio

_ORDER = Order.SUPERMODULAR
_MOST_PAIRS, _MOST_BLOCKS = 300, 1000  # that are looked at one by one
_WAYS = Relation.LESS, Relation.GREATER


def as_joint(name: str, scenario: object, like: object = None) -> Portfolio:
    """A pair or a portfolio, whose names are put in the order of `like`."""
    if not isinstance(scenario, Portfolio | BivariateRisk):
        raise InvalidInputError(
            f"{name} is {scenario!r}: the supermodular order needs a portfolio or a pair, since it "
            "compares joint laws"
        )
    book = as_portfolio(scenario)
    if not isinstance(like, Portfolio):
        return trees.flattened(book)
    return trees.flattened(book._in_order_of(like))._in_order_of(trees.flattened(like))


def check_joint_marginals(a: Portfolio, b: Portfolio) -> None:
    first, second = a._leaves._layout.marginals, b._leaves._in_order_of(a._leaves)._layout.marginals
    differ = changed(first, second) if len(a) == len(b) else None
    if differ is None:
        why = f"there are {len(a):,} risks against {len(b):,}, or too many to match"
    elif differ.any():
        i = int(differ.argmax())
        why = f"{shown(a.names[i])} is {first[i]!r} in one, and {second[i]!r} in the other"
    else:
        return
    raise InvalidInputError(
        f"the supermodular order needs equal marginals, but {why}; compare the totals in stop-loss "
        "order instead"
    )


def prove_joint(a: Portfolio, b: Portfolio) -> Finding:
    """For equal marginals. A tree's dependence acts on its parts' totals, which says little of the
    leaves."""
    if not (a._layout.parts or b._layout.parts):
        found = prove_matched(Books(a, b, _ORDER, Search().known))
        return if_they_vary(found, a._layout.marginals.separate)
    if a == b:
        return Proof(("The two laws are the same.",), False)
    if trees.is_comonotonic(b):
        step = "Upper Frechet bound (Tchen 1980): the riskier is comonotonic."
        return if_they_vary(
            Proof((step,), not trees.moves_as_one(a)), a._leaves._layout.marginals.separate
        )
    return None


def _indicator(at: tuple[float, ...], is_upper: bool, outcomes: Numbers) -> float | Array:
    points = as_array("outcomes", outcomes, finite=False)
    inside = (points > at if is_upper else points <= at).all(axis=-1)
    return np.asarray(inside, dtype=np.float64) if points.ndim > 1 else float(inside)


def _of_pair(
    a: Portfolio, b: Portfolio, positions: Integers, size: int, tolerance: float
) -> Comparison:
    found = compare_pairs(as_pair("a", a), as_pair("b", b), tolerance)

    def widened(witness: Witness) -> Witness:
        at = np.full(size, -math.inf if witness.curve == "sf" else math.inf)
        at[positions] = witness.at
        corner = tuple(at.tolist())
        return attrs.evolve(
            witness, at=corner, function=partial(_indicator, corner, witness.curve == "sf")
        )

    return attrs.evolve(found, order=_ORDER, witnesses=tuple(map(widened, found.witnesses)))


def _of_tables(tables: JointTables, tolerance: float) -> Comparison:
    found = tables.findings()
    witnesses = tuple(own for own in found.values() if isinstance(own, Witness))
    counts = [own.count for own in found.values() if isinstance(own, Transfers)]
    if len(witnesses) + len(counts) < 2:
        why = "The linear program gave neither transfers nor a witness that could be verified."
        return attrs.evolve(undecided(_ORDER, why), witnesses=witnesses)
    reason = "Each way, a function refutes the order; it was checked to be supermodular."
    if counts:
        reason = (
            f"The joint tables differ by {max(counts):,} elementary transfers toward equal ranks "
            "(Meyer and Strulovici 2015), which were checked in every cell."
        )
    counted = {w.refutes for w in witnesses if abs(w.left - w.right) > tolerance}
    if len(witnesses) == 2 and len(counted) < 2:
        reason = f"The witnesses that were found differ by at most the tolerance of {tolerance:g}."
        return Comparison(
            _ORDER, relation_from(*(way in counted for way in _WAYS)), Basis.NUMERICAL, (reason,)
        )
    refuted = (isinstance(found[way], Witness) for way in _WAYS)
    return Comparison(_ORDER, relation_from(*refuted), Basis.EXACT, (reason,), witnesses)


def _by_pairs(
    a: Portfolio, b: Portfolio, positions: Integers, size: int, tolerance: float
) -> Comparison:
    """Each pair of risks must be in order, so pairs can refute it, but never prove it."""
    each: list[Comparison] = []
    for pair in itertools.islice(itertools.combinations(range(len(a)), 2), _MOST_PAIRS):
        at = np.array(pair)
        found = _of_pair(a._taken(at), b._taken(at), positions[at], size, tolerance)
        if found.relation not in (Relation.EQUAL, *(own.relation for own in each)):
            each.append(_named(found, a, at))
            if (joined := _together(each)).relation is Relation.INCOMPARABLE:
                return joined
    return undecided(
        _ORDER,
        f"No rule applies, and the risks have no joint table of up to {MAX_CELLS:,} cells; "
        ".discretize(step) gives one.",
    )


def _named(found: Comparison, book: Portfolio, positions: Integers) -> Comparison:
    names = book._layout.listed(positions.tolist())
    return attrs.evolve(found, reasons=tuple(f"For {names}: {own}" for own in found.reasons))


def _together(each: list[Comparison]) -> Comparison:
    """The verdict on independent blocks with these verdicts."""
    higher = [
        [own for own in each if own.relation in (way, Relation.INCOMPARABLE)] for way in _WAYS[::-1]
    ]
    relation = relation_from(*map(bool, higher))
    if relation is Relation.INCOMPARABLE:
        each = list(dict.fromkeys(max(side, key=lambda own: own.proven) for side in higher))
    elif open_ := [own for own in each if own.relation is Relation.UNDECIDED]:
        return open_[0]
    bases = {own.basis for own in each}
    basis = next((own for own in (Basis.NUMERICAL, Basis.EXACT) if own in bases), Basis.THEOREM)
    reasons = tuple(dict.fromkeys(reason for own in each for reason in own.reasons))
    if len(reasons) > 8:
        reasons = *reasons[:6], f"({len(reasons) - 6:,} more steps of this kind.)"
    witnesses = {witness.refutes: witness for own in each for witness in own.witnesses}
    return Comparison(_ORDER, relation, basis, reasons, tuple(witnesses.values()))


def joint_by_theorem(a: Portfolio, b: Portfolio) -> Comparison | None:
    return either_way(_ORDER, prove_joint(a, b), lambda: prove_joint(b, a))


def _of_block(
    a: Portfolio, b: Portfolio, positions: Integers, size: int, tolerance: float
) -> Comparison:
    if len(positions) == 2:
        return _of_pair(a, b, positions, size, tolerance)
    if len(positions) < size and (proven := joint_by_theorem(a, b)) is not None:
        return proven
    if tables := JointTables.of(a, b, positions, size):
        return _of_tables(tables, tolerance)
    return _by_pairs(a, b, positions, size, tolerance)


def compare_joint(a: Portfolio, b: Portfolio, tolerance: float) -> Comparison:
    check_joint_marginals(a, b)
    is_pair = len(a) == 2 and not (a._layout.parts or b._layout.parts)
    if not is_pair and (proven := joint_by_theorem(a, b)) is not None:
        return proven
    if a._layout.parts or b._layout.parts:
        return undecided(
            _ORDER, "A tree does not list the joint law of its leaves; compare the totals instead."
        )
    labels, live = independent_blocks(a._layout, b._layout), a._layout.varying
    each: list[Comparison] = []
    for label in np.flatnonzero(np.bincount(labels[live], minlength=1) > 1):
        positions = np.flatnonzero((labels == label) & live)
        first, second = a._taken(positions), b._taken(positions)
        if first._layout.grouping == second._layout.grouping:
            continue
        if len(each) == _MOST_BLOCKS:
            return undecided(
                _ORDER, f"No rule applies, and over {_MOST_BLOCKS:,} blocks of risks differ."
            )
        found = _of_block(first, second, positions, len(a), tolerance)
        each.append(found if len(positions) == len(a) else _named(found, a, positions))
    same = Comparison(_ORDER, Relation.EQUAL, Basis.THEOREM, ("The two laws are the same.",))
    return _together(each or [same])

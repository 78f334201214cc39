"""Rising functions of some of a portfolio's risks, which keep their dependence."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

from riskorder.dependence.extremes import Comonotonic, Independent
from riskorder.errors import InvalidInputError
from riskorder.inputs.shown import shown
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import Policies
from riskorder.risks.transforms.functions import Piecewise
from riskorder.risks.transforms.tracing import traced

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio


def _with(marginals: Marginals, changes: Mapping[int, Risk]) -> Marginals:
    """Policies stay in columns, as long as each pays one amount or nothing."""
    if not changes:
        return marginals
    if isinstance(marginals, Policies) and (own := Policies.among(list(changes.values()))):
        at, amounts, chances = (
            list(changes),
            marginals.amounts.copy(),
            marginals.probabilities.copy(),
        )
        amounts[at], chances[at] = own.amounts, own.probabilities
        return Policies._trusted(amounts=amounts, probabilities=chances)
    return RiskList(tuple(changes.get(i, risk) for i, risk in enumerate(marginals)))


def transformed(
    marginals: Marginals,
    grouping: Grouping,
    functions: Mapping[int, Piecewise],
    totals: Mapping[int, Risk] | None = None,
) -> tuple[Marginals, Grouping]:
    """With functions of the risks at some positions, and the new `totals` of some parts."""
    changes = {i: f.of(marginals[i]) for i, f in functions.items()} | dict(totals or {})
    new, leaders, linked = _with(marginals, changes), grouping.leaders.copy(), []
    for group in grouping.linked:
        members, own = group
        if not changes.keys().isdisjoint(members):
            each = [functions.get(i, Piecewise()) for i in members]
            own = own._transformed(risks_of(marginals, group), each)._fitted(risks_of(new, group))
        if isinstance(own, Independent):
            leaders[list(members)] = members
        elif not isinstance(own, Comonotonic):
            linked.append(Group(members, own))
    return new, Grouping.of(leaders, linked)


def transform(
    book: Portfolio, functions: Mapping[Hashable, object], path: tuple[Hashable, ...] = ()
) -> Portfolio:
    """`path` leads to this book, if it is a part."""
    parts, own, named = dict(book._parts), {}, book.parts
    inner: dict[int, dict[Hashable, object]] = {}
    for name, function in functions.items():
        if (
            isinstance(name, tuple)
            and len(name) > 1
            and name[0] in named
            and name not in book._names.items
        ):
            inner.setdefault(book._names.position(name[0]), {})[
                name[1:] if name[2:] else name[1]
            ] = function
        else:
            at = book._names.position(name)
            own[at] = traced((*path, name) if path else name, function, book._marginals[at])
    for at, leaves in inner.items():
        if at in own:
            raise InvalidInputError(
                f"the part {shown(book._names.items[at])} and one of its own risks both have a "
                "function; call transform twice, in the order that you mean"
            )
        parts[at] = transform(parts[at], leaves, (*path, book._names.items[at]))
    own = {at: function for at, function in own.items() if function.parts}
    totals = {at: parts[at].total() for at in inner}
    marginals, grouping = transformed(book._marginals, book._grouping, own, totals)
    kept = tuple((at, part) for at, part in parts.items() if at not in own)
    return book._changed(_marginals=marginals, _grouping=grouping, _parts=kept)


def traced_on_claims(
    claim: Risk, functions: Mapping[Hashable, object]
) -> dict[Hashable, Piecewise]:
    found = {name: traced(name, own, claim) for name, own in functions.items()}
    for name, own in found.items():
        if not claim._is_discrete and own.of(claim).quantile(1e-12) < 0:
            raise InvalidInputError(
                f"the function for {shown(name)} makes a claim a gain, which needs claims on a "
                "lattice; discretize the claim, or shift the year with transform"
            )
    return found

"""The nodes of dependences, and of what holds them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.dependence.archimedean import Archimedean, Clayton, Frank, Gumbel, Survival
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical, Gaussian, StudentT
from riskorder.dependence.events import ClaimFunctions, SharedEvents
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.factors.occurrence import ClaimRanks
from riskorder.dependence.joint import JointSample, JointTable
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.sectors import MAX_SECTORS, Sectors
from riskorder.dependence.shared import SharedClaims
from riskorder.dependence.shock import CommonShock
from riskorder.graph.saved.fields import (
    FLAG,
    MAX_ROWS,
    NAME,
    NUMBER,
    POSITIONS,
    SAMPLE_SIZE,
    TEXT,
    WHOLE,
    Field,
    NodeKind,
    Nodes,
    array,
    by_attributes,
    many,
    node,
    optional,
    record,
    require,
)
from riskorder.graph.saved.risks import (
    COLUMN,
    RISK,
    RISKS,
    SUMMANDS,
    check_masses,
    checked_summands,
    summand_parts,
)
from riskorder.inputs import arguments
from riskorder.inputs.correlations import as_correlation
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.convex_bounds import ConvexBound, convex_bound
from riskorder.portfolio.group_shock import GroupShock, over_groups, shifted
from riskorder.portfolio.grouping import Members
from riskorder.portfolio.names import Names
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import PolicyColumns
from riskorder.risks.summands import Summands
from riskorder.risks.transforms.functions import OPERATIONS, Piecewise
from riskorder.sums.dependent import DependentSum, total_under
from riskorder.sums.events import shared_events
from riskorder.sums.policies import PolicySum, ShockedSum
from riskorder.sums.shared import claim_functions

DEPENDENCE, POLICIES = node(Dependence), node(PolicyColumns)
FUNCTIONS = many(node(Piecewise))


def _elliptical_parts(copula: Elliptical) -> tuple[Any, ...]:
    given = copula._given
    form = 2 if isinstance(given, Sectors) else int(np.ndim(given) == 1)
    df = [copula.df] if isinstance(copula, StudentT) else []
    return *(given if k == form else None for k in range(3)), copula._labels, *df


def _sectors(
    sector: Integers, loadings: Array, table: Array, names: tuple[Hashable, ...]
) -> Sectors:
    arguments.check_lengths(sectors=sector, loadings=loadings)
    require(len(sector) and 0 <= sector.min() <= sector.max() < len(table), "a sector is unknown")
    require(np.abs(loadings).max() <= 1, "a loading is not in [-1, 1]")
    if names:
        require(
            len(set(names)) == len(names) == len(table) <= MAX_SECTORS,
            "the sectors' names do not fit",
        )
        table = np.asarray(as_correlation(table))
    else:
        Sectors.of_rows(table)
    return Sectors._trusted(sector=sector, loadings=loadings, table=table, names=names)


def _occurrence(copula: Dependence, chances: Array, gains: Integers) -> Occurrence:
    arguments.check_lengths(chances=chances, gains=gains)
    claims = ClaimRanks(arguments.check_probabilities("chances", chances), gains != 0)
    return Occurrence._of(Occurrence(copula).copula, claims)


def _group_shock(shock: CommonShock, book: Portfolio, offsets: Array) -> Dependence:
    layout = book._layout
    arguments.check_lengths(offsets=offsets, risks=layout.marginals)
    return shifted(
        over_groups(shock, layout.marginals, layout.grouping),
        layout.marginals,
        offsets,
    )


def _shocked_sum(summands: Summands, shock: CommonShock) -> Risk:
    laws = summands.as_laws()
    shock._check(laws.sums(laws.masses * (laws.values != 0)), lambda at: f"group {at}")
    return ShockedSum(summands, shock)


def _elliptical(kind: Any, **more: Field) -> NodeKind:
    def build(
        correlation: Any,
        loadings: Any,
        sectors: Sectors | None,
        labels: tuple[Hashable, ...] | None,
        *df: float,
    ) -> Any:
        count = sum(own is not None for own in (correlation, loadings, sectors))
        require(count == 1, "it needs a correlation or loadings, or sectors")
        if sectors:
            return kind(0, *df)._with(sectors)._labelled(labels)
        copula = kind(correlation, *df) if loadings is None else kind.from_loadings(loadings, *df)
        return copula._labelled(labels)

    fields = {
        "correlation": optional(array(0, 2)),
        "loadings": optional(COLUMN),
        "sectors": optional(node(Sectors)),
        "labels": optional(many(NAME)),
    }
    return NodeKind((kind,), fields | more, _elliptical_parts, build)


def _joint(kind: type[JointSample]) -> NodeKind:
    def build(rows: Array, masses: Array, size: float = math.inf) -> JointSample:
        arguments.check_lengths(rows=rows, probabilities=masses)
        check_masses(masses)
        require(rows.shape[1], "the rows are empty")
        return kind._of_rows(rows, masses, size)

    fields = {"rows": array(2), "probabilities": COLUMN}
    if kind is JointSample:
        fields["sample_size"] = SAMPLE_SIZE
    return NodeKind((kind,), fields, lambda own: (own.rows, own.probabilities, own._size), build)


def _function(
    operation: str, numbers: tuple[float, ...], parts: tuple[Piecewise, ...]
) -> Piecewise:
    require(OPERATIONS.get(operation) == len(numbers), "the operation or its numbers are unknown")
    wanted = max(len(parts), 2) if operation == "sum" else int(operation != "argument")
    require(len(parts) == wanted, "the parts do not fit the operation")
    require({1, -1} - {part.direction for part in parts}, "a rising part is added to a falling one")
    if numbers:
        require(
            math.isfinite(numbers[0]) and (operation != "affine" or math.isfinite(numbers[1])),
            "a number is infinite",
        )
        require(operation == "affine" or numbers[1] >= 0, "a limit is negative")
        require(all(0 <= share <= 1 for share in numbers[2:]), "a share is not in [0, 1]")
    return Piecewise(operation, numbers, parts)


def _with_terms(shared: SharedClaims, terms: tuple[Piecewise, ...] | None) -> Dependence:
    if terms is None:
        return shared
    arguments.check_lengths(terms=terms, risks=shared.marginals)
    require(all(term.direction >= 0 for term in terms), "a term falls")
    return shared._transformed(shared.marginals, terms)


def _terms_of(shared: SharedClaims) -> tuple[Piecewise, ...] | None:
    return shared.terms if any(term.parts for term in shared.terms) else None


def _shared_events(rates: Array, losses: Array, count: Risk | None, terms: Any) -> Dependence:
    arguments.check_lengths(rates=rates, losses=losses)
    require(losses.size and min(rates.min(), losses.min()) >= 0, "a rate or a loss is negative")
    return _with_terms(shared_events(rates, losses, count), terms)


def _shared_claims(
    number: Risk, claim: Risk, functions: tuple[Piecewise, ...], terms: Any
) -> Dependence:
    require(
        functions and all(own.direction >= 0 for own in functions),
        "a function falls, or there is none",
    )
    return _with_terms(claim_functions(number, claim, functions), terms)


def _dependence_mixture(dependences: tuple[Dependence, ...], weights: Array) -> Dependence:
    arguments.check_lengths(dependences=dependences, weights=weights)
    check_masses(weights)
    require(
        not any(isinstance(own, GroupShock) for own in dependences), "it mixes a shock over groups"
    )
    return DependenceMixture._trusted(dependences=dependences, weights=weights)


def _dependent_sum(
    risks: Any, dependence: Dependence, seed: int = 0, size: int | None = None
) -> Risk:
    require(len(risks) > 1, "a dependent sum has fewer than two risks")
    require(not isinstance(dependence, GroupShock), "a sum of risks has a shock over groups")
    draws = None if size is None else arguments.as_count("size", size, 1)
    settings = Settings(arguments.as_count("seed", seed), draws)
    return total_under(Marginals.of(risks), dependence._fitted(risks), settings)


def _write_names(names: Names, nodes: Nodes) -> Any:
    if isinstance(items := names.items, range):
        return {"first": items.start, "count": len(items)}
    return nodes.link(names, Names)


def _read_names(raw: Any, nodes: Nodes) -> Any:
    if type(raw) is not dict:
        return nodes.link(raw, Names)
    first, count = (WHOLE.read(own, nodes) for own in record(raw, "first", "count"))
    require(0 < count <= MAX_ROWS, f"there are {count} names")
    return Names(range(first, first + count))


def _portfolio_parts(book: Portfolio) -> tuple[Any, ...]:
    layout = book._layout
    risks, parts, linked = layout.marginals, layout.parts, layout.linked
    return (
        layout.names,
        None if risks.separate else risks,
        [parts.get(i, risk) for i, risk in enumerate(risks.separate)] or None,
        layout.leaders.astype(np.int64),
        np.array([group.members[0] for group in linked], dtype=np.int64),
        [group.dependence for group in linked],
    )


def _portfolio(
    names: Names,
    policies: PolicyColumns | None,
    risks: tuple[Risk | Portfolio, ...] | None,
    leaders: Integers,
    linked: Integers,
    dependences: tuple[Dependence, ...],
) -> Portfolio:
    require((policies is None) != (risks is None), "it needs policies or risks")
    arguments.check_lengths(names=names.items, risks=policies or risks or (), groups=leaders)
    arguments.check_lengths(linked=linked, dependences=dependences)
    positions = np.arange(len(leaders))
    require(
        ((leaders >= 0) & (leaders <= positions)).all(), "a group's first member comes too late"
    )
    require((leaders[leaders] == leaders).all(), "a group's first member is in another group")
    require(
        np.isin(linked, leaders).all() and (np.diff(linked) > 0).all(), "a linked group is unknown"
    )
    book = Portfolio(risks or ()) if policies is None else Portfolio._of_columns(policies)
    alike: dict[int, list[int]] = {}
    for i, dependence in enumerate(dependences):
        alike.setdefault(id(dependence), []).append(i)
    groups = [(dependences[at[0]], np.isin(leaders, linked[at])) for at in alike.values()]
    shared = (np.bincount(leaders)[leaders] > 1) & ~np.isin(leaders, linked)
    for dependence, chosen in [(Comonotonic(), shared), *groups]:
        book = book._with_fitted(
            dependence, Members.by_label(np.where(chosen, leaders, np.nan), book._layout.names)
        )
    return book._changed(_names=names)


KINDS = {
    "independent": by_attributes(Independent),
    "comonotonic": by_attributes(Comonotonic),
    "countermonotonic": by_attributes(Countermonotonic),
    "mutually exclusive": by_attributes(MutuallyExclusive),
    "gaussian": _elliptical(Gaussian),
    "student t": _elliptical(StudentT, df=NUMBER),
    "clayton": by_attributes(Clayton, theta=NUMBER),
    "gumbel": by_attributes(Gumbel, theta=NUMBER),
    "frank": by_attributes(Frank, theta=NUMBER),
    "survival": by_attributes(Survival, copula=node(Archimedean)),
    "common shock": by_attributes(CommonShock, factor=RISK),
    "function": by_attributes(
        Piecewise, _function, operation=TEXT, numbers=many(NUMBER), parts=FUNCTIONS
    ),
    "shared events": NodeKind(
        (SharedEvents,),
        {
            "rates": COLUMN,
            "losses": array(2),
            "count": optional(RISK),
            "terms": optional(FUNCTIONS),
        },
        lambda own: (own.rates, own.losses, own.frequency, _terms_of(own)),
        _shared_events,
    ),
    "shared claims": NodeKind(
        (ClaimFunctions,),
        {"number": RISK, "claim": RISK, "functions": FUNCTIONS, "terms": optional(FUNCTIONS)},
        lambda own: (own.number, own.claim, own.functions, _terms_of(own)),
        _shared_claims,
    ),
    "joint sample": _joint(JointSample),
    "joint table": _joint(JointTable),
    "dependence mixture": by_attributes(
        DependenceMixture, _dependence_mixture, dependences=many(DEPENDENCE), weights=COLUMN
    ),
    "dependent sum": NodeKind(
        (DependentSum,),
        {"risks": RISKS, "dependence": DEPENDENCE, "seed": WHOLE, "size": optional(WHOLE)},
        lambda total: (total.risks, total.dependence, *total.settings[:2]),
        _dependent_sum,
    ),
    "policy sum": NodeKind(
        (PolicySum,),
        {"policies": POLICIES, "dependence": DEPENDENCE, "seed": WHOLE, "size": optional(WHOLE)},
        lambda total: (total.policies, total.dependence, *total.settings[:2]),
        _dependent_sum,
    ),
    "shocked sum": NodeKind(
        (ShockedSum,),
        {**SUMMANDS, "shock": node(CommonShock)},
        lambda total: (*summand_parts(total.summands), total.shock),
        lambda *parts: _shocked_sum(checked_summands(*parts[:-1]), parts[-1]),
    ),
    "sectors": by_attributes(
        Sectors, _sectors, sector=POSITIONS, loadings=COLUMN, table=array(2), names=many(NAME)
    ),
    "occurrence": NodeKind(
        (Occurrence,),
        {"copula": DEPENDENCE, "chances": COLUMN, "gains": POSITIONS},
        lambda own: (own.copula, own.chances, own.gains.astype(np.int64)),
        _occurrence,
    ),
    "group shock": NodeKind(
        (GroupShock,),
        {"shock": node(CommonShock), "book": node(Portfolio), "offsets": COLUMN},
        lambda own: (
            own.shock,
            Portfolio._of_columns(own.marginals)._changed(_grouping=own.grouping),
            own.offsets,
        ),
        _group_shock,
    ),
    "convex bound": by_attributes(ConvexBound, convex_bound, book=node(Portfolio), is_upper=FLAG),
    "pair": by_attributes(BivariateRisk, x=RISK, y=RISK, dependence=DEPENDENCE),
    "names": by_attributes(Names, Names.of, items=many(NAME)),
    "portfolio": NodeKind(
        (Portfolio,),
        {
            "names": Field(_write_names, _read_names),
            "policies": optional(POLICIES),
            "risks": optional(many(node(Risk | Portfolio))),
            "groups": POSITIONS,
            "linked": POSITIONS,
            "dependences": many(DEPENDENCE),
        },
        _portfolio_parts,
        _portfolio,
    ),
}

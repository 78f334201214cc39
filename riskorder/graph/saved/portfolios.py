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
from riskorder.dependence.events import SharedEvents
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.joint import JointSample, JointTable
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.shock import CommonShock
from riskorder.graph.saved.fields import (
    FLAG,
    MAX_ROWS,
    NAME,
    NUMBER,
    POSITIONS,
    SAMPLE_SIZE,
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
from riskorder.graph.saved.risks import COLUMN, RISK, RISKS, check_masses
from riskorder.inputs import arguments
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.convex_bounds import ConvexBound, convex_bound
from riskorder.portfolio.grouping import Grouping
from riskorder.portfolio.names import Names
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.sums.dependent import DependentSum, PolicySum, total_under
from riskorder.sums.events import shared_events

DEPENDENCE, POLICIES = node(Dependence), node(Policies)


def _elliptical_parts(copula: Elliptical) -> tuple[Any, ...]:
    given = (None, copula._given) if np.ndim(copula._given) == 1 else (copula._given, None)
    return *given, copula._labels, *([copula.df] if isinstance(copula, StudentT) else [])


def _elliptical(kind: Any, **more: Field) -> NodeKind:
    def build(
        correlation: Any, loadings: Any, labels: tuple[Hashable, ...] | None, *df: float
    ) -> Any:
        require((correlation is None) != (loadings is None), "it needs a correlation or loadings")
        copula = kind(correlation, *df) if loadings is None else kind.from_loadings(loadings, *df)
        return copula._labelled(labels)

    fields = {
        "correlation": optional(array(0, 2)),
        "loadings": optional(COLUMN),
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


def _shared_events(rates: Array, losses: Array) -> SharedEvents:
    arguments.check_lengths(rates=rates, losses=losses)
    require(losses.size and min(rates.min(), losses.min()) >= 0, "a rate or a loss is negative")
    return shared_events(rates, losses)


def _dependence_mixture(dependences: tuple[Dependence, ...], weights: Array) -> Dependence:
    arguments.check_lengths(dependences=dependences, weights=weights)
    check_masses(weights)
    return DependenceMixture._trusted(dependences=dependences, weights=weights)


def _dependent_sum(
    risks: Any, dependence: Dependence, seed: int = 0, size: int | None = None
) -> Risk:
    require(len(risks) > 1, "a dependent sum has fewer than two risks")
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
    risks, parts, linked = book._marginals, dict(book._parts), book._grouping.linked
    return (
        book._names,
        risks if isinstance(risks, Policies) else None,
        None
        if isinstance(risks, Policies)
        else [parts.get(i, risk) for i, risk in enumerate(risks)],
        book._grouping.leaders.astype(np.int64),
        np.array([group.members[0] for group in linked], dtype=np.int64),
        [group.dependence for group in linked],
    )


def _portfolio(
    names: Names,
    policies: Policies | None,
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
    if risks is None:
        apart = Grouping.independent(len(leaders))
        book = Portfolio._trusted(
            _names=Names(range(len(leaders))), _marginals=policies, _grouping=apart, _parts=()
        )
    else:
        book = Portfolio(risks)
    alike: dict[int, list[int]] = {}
    for i, dependence in enumerate(dependences):
        alike.setdefault(id(dependence), []).append(i)
    groups = [(dependences[at[0]], np.isin(leaders, linked[at])) for at in alike.values()]
    shared = (np.bincount(leaders)[leaders] > 1) & ~np.isin(leaders, linked)
    for dependence, chosen in [(Comonotonic(), shared), *groups]:
        book = book.with_dependence(dependence, labels=np.where(chosen, leaders, np.nan))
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
    "shared events": by_attributes(SharedEvents, _shared_events, rates=COLUMN, losses=array(2)),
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
    "policy sum": by_attributes(
        PolicySum, _dependent_sum, policies=POLICIES, dependence=DEPENDENCE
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

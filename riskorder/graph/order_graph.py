"""The graph of scenarios."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self, TypeAlias

import attrs
import networkx as nx
import numpy as np

from riskorder.display import html_table
from riskorder.errors import InvalidInputError, TooLargeError
from riskorder.graph import export
from riskorder.graph.leaders import Leaders, LevelStretch
from riskorder.graph.measures import Measure, Measures, check_measure, labelled, measured, usual
from riskorder.graph.range_relations import RangeRelations
from riskorder.graph.relations import Relations, cells, covers
from riskorder.graph.saved import file
from riskorder.graph.saved.file import PathLike
from riskorder.graph.work import Work, try_total
from riskorder.inputs.arguments import as_list
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Mask, Numbers
from riskorder.orders.compare import (
    OrderLike,
    Question,
    Scenario,
    ScenarioLike,
    as_scenario,
    total_of,
)
from riskorder.orders.comparison import Comparison
from riskorder.orders.correlation import as_pair, check_marginals
from riskorder.orders.explanation import over_levels
from riskorder.orders.ranges.levels import LevelRange, as_range
from riskorder.orders.supermodular import as_joint, check_joint_marginals
from riskorder.orders.terms import ORDER_NAMES, Basis, Order, Relation, as_order
from riskorder.portfolio.names import unknown_name
from riskorder.risks.base import Risk

Scenarios: TypeAlias = Mapping[Any, ScenarioLike] | Sequence[tuple[Hashable, ScenarioLike]]

MAX_SCENARIOS = 15_000  # whose pairs take minutes and gigabytes


class OrderGraph:
    """Named scenarios and the relations proven between them.

    Each pair is settled by a theorem if one applies, else by transitivity, else by computation.
    That happens at the first query, or at once if `executor` or `progress` is given.

    Parameters
    ----------
    scenarios
        A mapping from names to risks, pairs or portfolios, or (name, scenario) pairs.
    order
        As for `compare`.
    numerical
        Also admit relations that rest on numerical evidence. They are marked, and never chained.
    levels
        As for `compare`: order the scenarios over this range of levels only.
    executor
        Computes the totals that are needed. It is not kept.
    progress
        Show progress bars; this needs the ``progress`` extra.

    Examples
    --------
    >>> import riskorder as ro
    >>> book = ro.Portfolio.from_policies([1, 2, 3], [0.1, 0.1, 0.2])
    >>> graph = OrderGraph({"apart": book, "together": book.with_dependence(ro.Comonotonic())})
    >>> graph.riskiest()
    ('together',)
    """

    def __init__(
        self,
        scenarios: Scenarios = (),
        order: OrderLike = "stop_loss",
        numerical: bool = False,
        *,
        levels: Numbers | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> None:
        self._numerical = bool(numerical)
        self._scenarios: dict[Hashable, Scenario] = {}
        kind = as_order(order)
        self._settled = (
            Relations(kind) if levels is None else RangeRelations(kind, as_range(levels, kind))
        )
        self.update(scenarios, executor=executor, progress=progress)

    @property
    def order(self) -> Order:
        """The order that the scenarios are compared in."""
        return self._settled.order

    @property
    def levels(self) -> tuple[float, float] | None:
        """The range of levels that they are compared over, or None for the whole order."""
        span = self._settled.span
        return (span.start, span.stop) if span else None

    @property
    def _order_name(self) -> str:
        return ORDER_NAMES[self.order] + (f", {over_levels(self.levels)}" if self.levels else "")

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The scenarios' names, in the order added."""
        return tuple(self._scenarios)

    def add(self, name: Hashable, scenario: ScenarioLike) -> None:
        """Add a scenario. If that fails, the graph stays as it was.

        Raises
        ------
        InvalidInputError
            If the name is taken, or the scenario does not suit the order.
        """
        self.update([(name, scenario)])

    def update(
        self, scenarios: Scenarios, *, executor: Executor | None = None, progress: bool = False
    ) -> None:
        """Add several scenarios: all of them or, if that fails, none."""
        work, merged = Work(executor, progress), dict(self._scenarios)
        items = scenarios.items() if isinstance(scenarios, Mapping) else scenarios
        for item in as_list("scenarios", items, "(name, scenario) pairs, or a mapping"):
            if not isinstance(item, tuple | list) or len(item) != 2:
                raise InvalidInputError(
                    f"scenarios must map names to scenarios, but holds {shown(item)}"
                )
            merged[item[0]] = self._checked(item[0], item[1], merged)
        if executor is not None or progress:
            self._settled = self._settled.extended(
                list(merged.values())[len(self._settled.scenarios) :], work
            )
        self._scenarios = merged

    def _checked(self, name: Hashable, value: object, others: dict[Hashable, Scenario]) -> Scenario:
        try:
            taken = name in others
        except TypeError:
            raise InvalidInputError(
                f"name is {shown(name)}: it must be hashable, like text"
            ) from None
        if taken or name is None or name != name:
            why = "a scenario already has that name" if taken else "it cannot name a scenario"
            raise InvalidInputError(f"name is {shown(name)}: {why}")
        if len(others) >= MAX_SCENARIOS:
            raise TooLargeError(
                f"a graph holds at most {MAX_SCENARIOS:,} scenarios; split them into several"
            )
        label = f"scenario {shown(name)}"
        scenario = as_scenario(label, value)
        if self.order is Order.CORRELATION:
            first = next(iter(others.values()), scenario)
            pair = as_pair(label, scenario, first)
            check_marginals(as_pair(label, first), pair)
        elif self.order is Order.SUPERMODULAR:
            first = next(iter(others.values()), scenario)
            check_joint_marginals(as_joint(label, first), as_joint(label, scenario, first))
        return scenario

    def __len__(self) -> int:
        return len(self._scenarios)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._scenarios)

    def __contains__(self, name: object) -> bool:
        return name in self._scenarios

    def __getitem__(self, name: Hashable) -> Any:
        try:
            return self._scenarios[name]
        except (KeyError, TypeError):
            raise unknown_name("scenario", name, self._scenarios) from None

    def __repr__(self) -> str:
        return f"OrderGraph({len(self):,} scenario{'s' * (len(self) != 1)}, {self._order_name})"

    def _repr_html_(self) -> str:
        diagram, riskiest = self.hasse(), set(self.riskiest())
        labels = export.node_labels(diagram)
        rows = [
            (
                labels[name],
                ", ".join(
                    f"{above} ({edge['basis']})"
                    for above, edge in itertools.islice(diagram[name].items(), 8)
                ),
                "riskiest" if name in riskiest else "",
            )
            for name in itertools.islice(diagram, 30)
        ]
        more = [(f"{len(diagram) - 30:,} more", "", "")] * (len(diagram) > 30)
        title = ". ".join([repr(self), *self._why_several([n for n in diagram if n in riskiest])])
        return html_table(title, rows + more, ("scenario", "directly below", ""))

    def _why_several(self, riskiest: list[Hashable]) -> list[str]:
        """Whether the riskiest scenarios are known to be incomparable, or only lack a verdict."""
        apart = set(map(frozenset, self.incomparable())) if riskiest[1:] else set()
        pairs = list(itertools.combinations(riskiest[:50], 2))
        notes = []
        for is_apart, state in ((True, "incomparable"), (False, "only undecided")):
            named = [f"{a} and {b}" for a, b in pairs if (frozenset((a, b)) in apart) == is_apart]
            if named:
                more = "; and more" if named[4:] else ""
                notes.append(f"Among the riskiest, these are {state}: {'; '.join(named[:4])}{more}")
        return notes

    @property
    def _relations(self) -> Relations:
        if waiting := list(self._scenarios.values())[len(self._settled.scenarios) :]:
            self._settled = self._settled.extended(waiting, Work())
        return self._settled

    def _indices(self, names: Iterable[Hashable]) -> list[int]:
        positions = {name: i for i, name in enumerate(self._scenarios)}
        return [positions[name] for name in names if self[name] is not None]

    def _named(self, chosen: Mask) -> tuple[Hashable, ...]:
        return tuple(itertools.compress(self._scenarios, chosen))

    def _numerical_edges(self) -> list[tuple[int, int]]:
        return self._relations.apparent_edges(half_proven=not self._numerical)

    def _admitted_evidence(self) -> list[tuple[int, int]]:
        equal = self._relations.evidence(Relation.EQUAL) if self._numerical else []
        return [*self._numerical_edges(), *equal]

    def _below(self) -> Mask:
        """Entry (i, j): scenario i is admitted to be strictly safer than j."""
        precedes = self._relations.precedes
        below = precedes & ~precedes.T
        for i, j in self._numerical_edges():
            below[i, j] = True
        return below

    def _extremes(self, among: Iterable[Hashable] | None, axis: int) -> tuple[Hashable, ...]:
        chosen = np.full(len(self), among is None)
        if among is not None:
            chosen[self._indices(as_list("among", among, "names"))] = True
        return self._named(chosen & ~self._below().compress(chosen, axis).any(axis))

    def riskiest(self, among: Iterable[Hashable] | None = None) -> tuple[Hashable, ...]:
        """All scenarios that none (of `among`) is known to be riskier than, in the order added."""
        return self._extremes(among, 1)

    def safest(self, among: Iterable[Hashable] | None = None) -> tuple[Hashable, ...]:
        """All scenarios that none (of `among`) is known to be safer than, in the order added."""
        return self._extremes(among, 0)

    def riskiest_by_level(self, levels: Numbers = (0.5, 0.999)) -> tuple[LevelStretch, ...]:
        """Which scenario has the largest tail value-at-risk, on each stretch of these levels.

        The stretches rise, and cover the range. Each names one scenario, or the few that tie or
        that the errors cannot tell apart. Those include the sampling error of a scenario that was
        made from a sample.

        Examples
        --------
        >>> import riskorder as ro
        >>> graph = OrderGraph({"steady": ro.Normal(10, 1), "volatile": ro.Normal(8, 2)})
        >>> [(round(own.stop, 4), own.names) for own in graph.riskiest_by_level()]
        [(0.942, ('steady',)), (0.999, ('volatile',))]
        """
        return self._leaders(as_range(levels)).stretches

    def _leaders(self, span: LevelRange) -> Leaders:
        scenarios, known = list(self._scenarios.values()), self._settled._totals
        totals = [known.get(i) or try_total(scenario) for i, scenario in enumerate(scenarios)]
        return Leaders(self.names, scenarios, totals, span)

    def riskier_than(self, name: Hashable) -> tuple[Hashable, ...]:
        """The scenarios that are strictly riskier than this one."""
        [i] = self._indices([name])
        return self._named(self._below()[i])

    def safer_than(self, name: Hashable) -> tuple[Hashable, ...]:
        """The scenarios that are strictly safer than this one."""
        [i] = self._indices([name])
        return self._named(self._below()[:, i])

    def compare(self, a: Hashable, b: Hashable) -> Comparison:
        """How scenario `a` stands to scenario `b`."""
        i, j = self._indices([a, b])
        question = Question(self[a], self[b], self.order, self._settled.span)
        found = question.with_remarks(self._comparison(i, j))
        return attrs.evolve(found, names=(f"'{a}'", f"'{b}'"))

    def _comparison(self, i: int, j: int) -> Comparison:
        direct = self._relations.direct(i, j)
        return self._chained(i, j) if direct is None else direct

    def _chained(self, i: int, j: int, *, brief: bool = False) -> Comparison:
        """A `brief` one only names the steps."""
        relations = self._relations
        up, down, names = relations.precedes[i, j], relations.precedes[j, i], self.names
        steps = relations.chain(*((i, j) if up else (j, i)))
        reasons = tuple(
            f"'{names[low]}' {'=' if step.relation is Relation.EQUAL else '<'} '{names[high]}'"
            + ("." if brief else f": {' '.join(step.reasons)}")
            for low, high, step in steps
        )
        relation = Relation.EQUAL if up and down else Relation.LESS if up else Relation.GREATER
        used = {step.basis for *_, step in steps}
        basis = next((own for own in (Basis.ENCLOSED, Basis.EXACT) if own in used), Basis.THEOREM)
        reasons = *reasons, "The order is transitive."
        if not self.levels or brief:
            return Comparison(self.order, relation, basis, reasons, levels=self.levels)
        gaps = relations.computed(i, j)
        return attrs.evolve(gaps, relation=relation, basis=basis, reasons=reasons)

    def explain(self, a: Hashable, b: Hashable) -> str:
        """The verdict on two scenarios, with its chain of reasons."""
        return self.compare(a, b).explain()

    def _pairs(self, indices: Iterable[tuple[int, int]]) -> tuple[tuple[Hashable, Hashable], ...]:
        names = self.names
        return tuple((names[i], names[j]) for i, j in sorted((min(p), max(p)) for p in indices))

    def incomparable(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs of which neither precedes the other: risk-averse people can disagree."""
        relations = self._relations
        apart = ~(relations.precedes | relations.precedes.T)
        screened = cells(np.triu(apart & relations.screened))
        found = [
            p
            for p, c in relations.found.items()
            if c.relation is Relation.INCOMPARABLE and apart[p]
        ]
        return self._pairs([*screened, *found])

    def undecided(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs with no verdict, or with only numerical evidence that is not admitted."""
        unproven = (
            Relation.UNDECIDED,
            Relation.LESS,
            *([] if self._numerical else [Relation.EQUAL]),
        )
        return self._pairs(set(self._relations.evidence(*unproven)) - set(self._numerical_edges()))

    def _total(self, i: int, scenario: Scenario) -> Risk:
        known = self._settled._totals.get(i)
        return known if isinstance(known, Risk) else total_of(scenario)

    def _measured(self, measure: Measure) -> dict[Hashable, float]:
        check_measure(measure)
        return {
            name: measured(name, self._total(i, scenario), measure)
            for i, (name, scenario) in enumerate(self._scenarios.items())
        }

    def rank(self, measure: Measure) -> tuple[tuple[Hashable, float], ...]:
        """(name, value) pairs, largest first, for a distortion or a function of the total."""
        return tuple(sorted(self._measured(measure).items(), key=lambda item: -item[1]))

    def table(self, measures: Measures | None = None) -> dict[str, dict[Hashable, float]]:
        """Columns of measures by scenario, which ``pandas.DataFrame`` takes as they are.

        By default: the mean, the deviation, and value-at-risk and tail value-at-risk at 0.99.
        """
        columns = labelled(usual(0.99) if measures is None else measures)
        return {label: self._measured(measure) for label, measure in columns.items()}

    def _digraph(
        self, nodes: dict[int, dict[str, Any]], edges: Iterable[tuple[int, int]]
    ) -> nx.DiGraph[Any]:
        names, relations = self.names, self._relations
        graph: nx.DiGraph[Any] = nx.DiGraph(order=self.order)
        graph.add_nodes_from((names[i], data) for i, data in nodes.items())
        for i, j in edges:
            found = (
                relations.screened_edge(i, j)
                if relations.screened[i, j]
                else self._comparison(i, j)
            )
            graph.add_edge(
                names[i],
                names[j],
                reason=" ".join(found.reasons),
                basis=found.basis,
                proven=found.proven,
            )
        return graph

    def to_networkx(self) -> nx.DiGraph[Any]:
        """Every admitted relation as an edge from safer to riskier; equal scenarios have both.

        Each edge has a ``reason``, a ``basis`` and ``proven``; each node has its ``scenario``.
        """
        related = (self._below() | self._relations.precedes) & ~np.eye(len(self), dtype=bool)
        for i, j in self._relations.evidence(Relation.EQUAL) if self._numerical else ():
            related[i, j] = related[j, i] = True
        nodes = {i: {"scenario": scenario} for i, scenario in enumerate(self._scenarios.values())}
        return self._digraph(nodes, cells(related))

    def hasse(self) -> nx.DiGraph[Any]:
        """The Hasse diagram: only the edges that the others do not imply.

        Scenarios proven equal are one node, named after the first; its ``names`` lists them all.
        Edges are as in `to_networkx`.
        """
        precedes, below = self._relations.precedes, self._below()
        first = (precedes & precedes.T).argmax(axis=1).tolist() if len(self) else []
        nodes: dict[int, dict[str, Any]] = {}
        for name, i in zip(self._scenarios, first):
            nodes.setdefault(i, {"names": ()})["names"] += (name,)
        kept = list(nodes)
        proven = (precedes & ~precedes.T)[kept][:, kept]
        edges = [(kept[i], kept[j]) for i, j in covers(proven)]
        edges += [
            (i, j)
            for i, j in self._numerical_edges()
            if i in nodes and j in nodes and not (below[i] & below[:, j]).any()
        ]
        return self._digraph(nodes, edges)

    def to_dot(self, *, hasse: bool = True) -> str:
        """The Hasse diagram, or every relation, as Graphviz text with the reasons as tooltips."""
        return export.to_dot(self.hasse() if hasse else self.to_networkx())

    def to_graphml(self, *, hasse: bool = False) -> str:
        """Every relation, or the Hasse diagram, as GraphML text with the reasons."""
        return export.to_graphml(self.hasse() if hasse else self.to_networkx())

    def to_html(
        self,
        measures: Measures | None = None,
        *,
        title: str = "Order of risks",
        baseline: Hashable | None = None,
    ) -> str:
        """A report: one page that needs no other file, and has no scripts.

        It opens with the riskiest scenario over the graph's levels, or else from 0.9 to 0.999, and
        compares it with the `baseline`: by default a scenario that is called "base", or else the
        first other one. Then come the measures with their bounds, the allocations, the curves, the
        Hasse diagram, each proof and what stayed undecided. Without the ``plot`` extra it has no
        figures. `measures` are as for `table`; the default ones are at level 0.995.
        """
        from riskorder import __version__
        from riskorder.report.page import page

        self._indices([] if baseline is None else [baseline])
        return page(self, measures, title, baseline, __version__)

    def save(self, path: PathLike) -> None:
        """Write the scenarios, by their structure, and the verdicts with their reasons, as JSON.

        The file is replaced whole, or not at all.

        Raises
        ------
        InvalidInputError
            If a scenario holds a class of your own, or a name that is not text, a number or a tuple
            of those. The message names the scenario, and nothing is written.
        """
        file.save(self, path)

    @classmethod
    def load(
        cls, path: PathLike, *, executor: Executor | None = None, progress: bool = False
    ) -> Self:
        """Rebuild a saved study, and derive its verdicts again. No code in the file is run.

        Raises
        ------
        InvalidInputError
            If the file is damaged, too deeply nested, or from a newer release.

        Warns
        -----
        UserWarning
            If a verdict differs from the stored one. The message names the pairs.
        """
        study = file.read(path)
        graph = cls(
            study.scenarios,
            study.order,
            study.numerical,
            levels=study.levels,
            executor=executor,
            progress=progress,
        )
        file.warn_of_changes(study, graph)
        return graph

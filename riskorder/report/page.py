"""The sections of the report, in order."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterator, Sequence

from riskorder.graph.leaders import Leaders
from riskorder.graph.measures import Measures, check_measure, labelled, usual
from riskorder.graph.order_graph import OrderGraph
from riskorder.orders.comparison import Comparison
from riskorder.orders.explanation import Explanation
from riskorder.orders.ranges.levels import LevelRange
from riskorder.plot.curves import exceedance, stop_loss
from riskorder.plot.diagram import draw_hasse
from riskorder.plot.leaders import draw_leaders
from riskorder.report.answer import answer, capital_level
from riskorder.report.figures import figure
from riskorder.report.markup import STYLE, Html, joined, left_out, note, tag
from riskorder.report.scenarios import described
from riskorder.report.shares import allocations
from riskorder.report.table import measure_table
from riskorder.risks.base import Risk

# What a reader can still take in: scenarios in the diagram and table, curves, and pairs a section.
_MOST_SCENARIOS, _MOST_CURVES, _MOST_PAIRS = 60, 10, 200
_CURVE_SIZE = 5.0, 3.9  # inches: two fit beside each other on paper, and one on a phone

_USUAL_LEVELS = 0.9, 0.999  # those of the error target

_Pairs = Sequence[tuple[Hashable, Hashable]]
_HEAD = Html(
    '<meta charset="utf-8"/>\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1"/>\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\"/>\n"
)


# matplotlib's settings belong to the process, and a figure changes them while it is drawn.
_ONE_AT_A_TIME = threading.RLock()


def _chosen(graph: OrderGraph, leading: list[Hashable], most: int) -> list[Hashable]:
    """The riskiest and safest scenarios first, and then others; in the order added."""
    tops = list(dict.fromkeys([*leading, *graph.riskiest()]))
    kept = set(
        list(dict.fromkeys([*tops[: most // 2], *graph.safest()[: most // 2], *graph]))[:most]
    )
    return [name for name in graph if name in kept]


def _diagram(graph: OrderGraph, leading: list[Hashable]) -> Html:
    if (count := len(graph.hasse())) > _MOST_SCENARIOS:
        return note(f"With {count:,} nodes it is too large for a page; to_dot() gives it whole.")
    scope = (
        "" if graph.levels else " That asks more than the answer above, since every level counts."
    )
    caption = (
        f"The {len(graph):,} scenarios in {graph._order_name}.{scope} A line rises from a safer "
        "scenario to a riskier one; only the lines are claims. The scenarios of the answer are "
        "shaded."
    )
    return figure("Hasse diagram", lambda axes: draw_hasse(graph, axes, set(leading)), caption)


def _leaders(leaders: Leaders) -> Html:
    caption = (
        "How close each scenario comes to the riskiest, from common years on the left to rare ones "
        "on the right."
    )
    return figure("leader by level", lambda axes: draw_leaders(leaders, axes((7.5, 3.8))), caption)


def _curves(
    graph: OrderGraph, chosen: list[Hashable], totals: dict[Hashable, Risk | str]
) -> Iterator[str]:
    drawn = {name: total for name in chosen if isinstance(total := totals.get(name), Risk)}
    if drawn:
        premiums = figure(
            "figure of premiums",
            lambda axes: stop_loss(drawn, ax=axes(_CURVE_SIZE)),
            "The expected loss above each retention. A curve that stays below another "
            "is safer for every risk-averse decision maker.",
        )
        losses = figure(
            "exceedance curve",
            lambda axes: exceedance(drawn, ax=axes(_CURVE_SIZE)),
            "The loss that is exceeded once in so many years. These curves can cross even for "
            "scenarios that are ordered.",
        )
        yield tag("div", premiums, losses, kind="curves")
    yield left_out(len(graph), len(drawn), "scenarios", "the others are too many, or have no total")


def _verdict(comparison: Comparison) -> Html:
    headline, *lines = Explanation(comparison).lines()
    parts = (
        tag("ul", tag("li", line[2:])) if line[:2] == "- " else tag("p", line) for line in lines
    )
    return tag("article", tag("h3", headline), *parts)


def _verdicts(graph: OrderGraph, heading: str, about: str, pairs: _Pairs) -> Iterator[str]:
    yield tag("h2", heading)
    yield note(about) if pairs else tag("p", "None.")
    yield from (_verdict(graph.compare(a, b)) for a, b in pairs[:_MOST_PAIRS])
    yield left_out(len(pairs), _MOST_PAIRS, "pairs", "explain() gives each of the others")


def _grounds(graph: OrderGraph) -> Iterator[str]:
    diagram = graph.hasse()
    equal = [(first, name) for first in diagram for name in diagram.nodes[first]["names"][1:]]
    proven = [edge for edge in diagram.edges if diagram.edges[edge]["proven"]]
    about = (
        "One for each line of the diagram. What follows from these by transitivity is proven too."
    )
    yield from _verdicts(graph, "Proofs", about, [*equal, *proven])
    names = graph.names
    apparent = [(names[i], names[j]) for i, j in graph._admitted_evidence()]
    if apparent:
        about = "These relations rest on evidence that falls short of a proof. Each stands alone."
        yield from _verdicts(graph, "Numerical evidence", about, apparent)
    about = "Each is the riskier by some measure, so decision makers can disagree."
    yield from _verdicts(graph, "Incomparable pairs", about, graph.incomparable())
    about = "These pairs are still open: they may be ordered, or they may cross."
    yield from _verdicts(graph, "Undecided pairs", about, graph.undecided())


def _sections(
    graph: OrderGraph, measures: Measures | None, baseline: Hashable | None
) -> Iterator[str]:
    span = LevelRange(*(graph.levels or _USUAL_LEVELS))
    level = capital_level(span)
    columns = labelled(usual(level) if measures is None else measures)
    for measure in columns.values():
        check_measure(measure)
    leaders = graph._leaders(span)
    headline, *remarks = answer(graph, leaders, baseline)
    yield tag("p", headline, kind="answer")
    if not len(graph):
        return
    leading = list(dict.fromkeys(name for own in leaders.stretches for name in own.names))
    chosen, few = (_chosen(graph, leading, most) for most in (_MOST_SCENARIOS, _MOST_CURVES))
    totals = {name: graph._relations.total(i) for name, i in zip(chosen, graph._indices(chosen))}
    yield tag("p", " ".join(remarks))
    if len(graph) > 1 and span.start < span.stop:
        yield _leaders(leaders)
    yield from (tag("h2", "Measures"), measure_table(totals, columns, set(leading)))
    yield left_out(len(graph), len(totals), "scenarios", "table() gives them all")
    if shares := list(allocations({name: graph[name] for name in few}, level)):
        yield from (
            *shares,
            left_out(len(graph), len(few), "scenarios", "allocate() gives the others"),
        )
    yield from (tag("h2", "Curves"), *_curves(graph, few, totals))
    yield from (tag("h2", "The order"), _diagram(graph, leading))
    yield from _grounds(graph)
    yield from (tag("h2", "Scenarios"), tag("dl", *described(graph, totals)))


def page(
    graph: OrderGraph,
    measures: Measures | None,
    title: str,
    baseline: Hashable | None,
    version: str,
) -> str:
    head = tag("head", _HEAD, tag("title", title), tag("style", Html(STYLE)))
    footer = tag("footer", f"Written by riskorder {version}.")
    with _ONE_AT_A_TIME:
        body = tag("body", tag("h1", title), joined(_sections(graph, measures, baseline)), footer)
    return f'<!DOCTYPE html>\n<html lang="en">\n{head}{body}</html>\n'

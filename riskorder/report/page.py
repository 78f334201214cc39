"""The sections of the report, in order."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterator, Sequence
from functools import partial

from riskorder.graph.measures import Measures, check_measure, labelled, usual
from riskorder.graph.order_graph import OrderGraph
from riskorder.orders.comparison import Comparison
from riskorder.plot.curves import exceedance, stop_loss
from riskorder.plot.diagram import draw_hasse
from riskorder.report.answer import answer
from riskorder.report.figures import figure
from riskorder.report.markup import STYLE, Html, joined, left_out, note, tag
from riskorder.report.scenarios import described
from riskorder.report.table import measure_table
from riskorder.risks.base import Risk

# What a reader can still take in: scenarios in the diagram and table, curves, and pairs a section.
_MOST_SCENARIOS, _MOST_CURVES, _MOST_PAIRS = 60, 10, 200
_CURVE_SIZE = 5.0, 3.9  # inches: two fit beside each other on paper, and one on a phone
_Pairs = Sequence[tuple[Hashable, Hashable]]
_HEAD = Html(
    '<meta charset="utf-8"/>\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1"/>\n'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\"/>\n"
)


# matplotlib's settings belong to the process, and a figure changes them while it is drawn.
_ONE_AT_A_TIME = threading.RLock()


def _chosen(graph: OrderGraph, most: int) -> list[Hashable]:
    """The riskiest and safest scenarios first, and then others; in the order added."""
    ranked = dict.fromkeys([*graph.riskiest()[: most // 2], *graph.safest()[: most // 2], *graph])
    kept = set(list(ranked)[:most])
    return [name for name in graph if name in kept]


def _diagram(graph: OrderGraph) -> Html:
    if (count := len(graph.hasse())) > _MOST_SCENARIOS:
        return note(f"With {count:,} nodes it is too large for a page; to_dot() gives it whole.")
    caption = (
        "A line rises from a safer scenario to a riskier one, and nothing is known to be riskier "
        "than a shaded one. Height alone proves nothing."
    )
    return figure("Hasse diagram", partial(draw_hasse, graph), caption)


def _curves(graph: OrderGraph, totals: dict[Hashable, Risk | str]) -> Iterator[str]:
    chosen = _chosen(graph, _MOST_CURVES)
    drawn = {name: total for name in chosen if isinstance(total := totals.get(name), Risk)}
    if drawn:
        premiums = figure(
            "figure of premiums",
            lambda axes: stop_loss(drawn, ax=axes(_CURVE_SIZE)),
            "The expected loss above each retention. A curve that is nowhere higher than another "
            "is safer for every risk-averse decision maker.",
        )
        losses = figure(
            "exceedance curve",
            lambda axes: exceedance(drawn, ax=axes(_CURVE_SIZE)),
            "The loss that is exceeded once in so many years. These curves can cross even where "
            "the premiums do not.",
        )
        yield tag("div", premiums, losses, kind="curves")
    yield left_out(len(graph), len(drawn), "scenarios", "the others are too many, or have no total")


def _verdict(comparison: Comparison) -> Html:
    headline, *lines = comparison._lines()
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
        about = "These relations were admitted without a proof, and nothing is derived from them."
        yield from _verdicts(graph, "Numerical evidence", about, apparent)
    about = "Neither is the safer: it depends on the measure, and decision makers can disagree."
    yield from _verdicts(graph, "Incomparable pairs", about, graph.incomparable())
    about = "No proof was found either way. That does not show that there is none."
    yield from _verdicts(graph, "Undecided pairs", about, graph.undecided())


def _sections(graph: OrderGraph, measures: Measures | None) -> Iterator[str]:
    columns = labelled(usual(0.995) if measures is None else measures)
    for measure in columns.values():
        check_measure(measure)
    headline, *remarks = answer(graph)
    yield tag("p", headline, kind="answer")
    if not len(graph):
        return
    chosen = _chosen(graph, _MOST_SCENARIOS)
    totals = {name: graph._relations.total(i) for name, i in zip(chosen, graph._indices(chosen))}
    yield tag("p", " ".join(remarks))
    yield from (tag("h2", "The order"), _diagram(graph))
    yield from (tag("h2", "Measures"), measure_table(totals, columns, set(graph.riskiest())))
    yield left_out(len(graph), len(totals), "scenarios", "table() gives them all")
    yield from (tag("h2", "Curves"), *_curves(graph, totals))
    yield from _grounds(graph)
    yield from (tag("h2", "Scenarios"), tag("dl", *described(graph, totals)))


def page(graph: OrderGraph, measures: Measures | None, title: str, version: str) -> str:
    head = tag("head", _HEAD, tag("title", title), tag("style", Html(STYLE)))
    footer = tag("footer", f"Written by riskorder {version}.")
    with _ONE_AT_A_TIME:
        body = tag("body", tag("h1", title), joined(_sections(graph, measures)), footer)
    return f'<!DOCTYPE html>\n<html lang="en">\n{head}{body}</html>\n'

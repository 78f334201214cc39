"""The Hasse diagram, in layers from safest to riskiest."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.graph.export import node_labels
from riskorder.graph.order_graph import OrderGraph
from riskorder.inputs.shown import shown
from riskorder.orders.terms import Basis
from riskorder.plot.canvas import PLAIN, axes, legend
from riskorder.plot.layout import Layout, Pair, heights, layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGES: dict[Basis, dict[str, Any]] = {
    Basis.THEOREM: {"color": "#1f3b73", "linestyle": "-"},
    Basis.EXACT: {"color": "#1b8a5a", "linestyle": "--"},
    Basis.ENCLOSED: {"color": "#7a3e9d", "linestyle": "-."},
    Basis.NUMERICAL: {"color": "#d9730d", "linestyle": ":"},
}
_UNDECIDED: dict[str, Any] = {
    "color": "0.72",
    "linewidth": 0.8,
    "marker": "$?$",
    "markersize": 8,
    "markerfacecolor": "0.25",
    "markeredgewidth": 0,
}
_CHARACTER = 0.085  # inches
_MOST_QUESTIONS = 15  # more lines for undecided pairs than this hide the proven ones


def _open_pairs(graph: OrderGraph, diagram: nx.DiGraph[Any]) -> tuple[list[Pair], list[Pair]]:
    """The diagram's undecided pairs, and its pairs (lower, higher) with numerical evidence."""
    node = {name: first for first in diagram for name in diagram.nodes[first]["names"]}
    undecided = {frozenset(pair := (node[a], node[b])): pair for a, b in graph.undecided()}
    names, apparent = graph.names, graph._relations.apparent_edges()
    return list(undecided.values()), [(node[names[i]], node[names[j]]) for i, j in apparent]


def _question(ax: Axes, places: Layout, pair: Pair) -> Any:
    """A faint line with a question mark halfway; within one layer it is an arch."""
    x, y = (np.array([own[node] for node in places.paths[pair]], float) for own in places[:2])
    along, steps = np.linspace(0, 1, len(x)), np.linspace(0, 1, 8 * len(x) - 7)
    arch = 1.7 * steps * (1 - steps) * (y[0] == y[-1])
    path = np.interp(steps, along, x), np.interp(steps, along, y) + arch
    return ax.plot(*path, markevery=[len(steps) // 2], zorder=1, **_UNDECIDED)[0]


def _draw_lines(
    ax: Axes, diagram: nx.DiGraph[Any], places: Layout, questions: list[Pair]
) -> dict[str, Any]:
    """Returns a line of each kind, by its name in the legend."""
    lines = {}
    for edge in diagram.edges:
        path, basis = places.paths[edge], diagram.edges[edge]["basis"]
        x, y = [places.x[node] for node in path], [places.y[node] for node in path]
        [lines[basis]] = ax.plot(x, y, linewidth=1.4, **_EDGES[basis])
    keys: dict[str, Any] = {basis: lines[basis] for basis in _EDGES if basis in lines}
    for pair in questions:
        keys["undecided"] = _question(ax, places, pair)
    return keys


def draw_hasse(
    graph: OrderGraph, make_axes: Callable[[tuple[float, float]], Axes], riskiest: set[Hashable]
) -> Axes:
    diagram = graph.hasse()
    undecided, apparent = _open_pairs(graph, diagram)
    questions = undecided if len(undecided) <= _MOST_QUESTIONS else []
    labels = {node: textwrap.fill(text, 20) for node, text in node_labels(diagram).items()}
    widths: dict[Hashable, float] = {
        node: _CHARACTER * max(map(len, text.split("\n"))) + 0.45 for node, text in labels.items()
    }
    below = diagram.copy()
    below.add_edges_from(apparent)
    places = layout(heights(below), [*diagram.edges, *questions], widths)
    pitch = 0.55 + 0.17 * max((text.count("\n") + 1 for text in labels.values()), default=1)
    size = np.clip([places.width + 0.8, pitch * places.layers + 0.9], [4.6, 2.4], 40)
    ax = make_axes(tuple(size))
    keys = _draw_lines(ax, diagram, places, questions)
    unsure = set() if questions else {node for pair in undecided for node in pair}
    for node, text in labels.items():
        box = {
            "boxstyle": "round,pad=0.35",
            "edgecolor": "0.3",
            "facecolor": "#fbd9cf" if node in riskiest else "white",
            "linestyle": "--" if node in unsure else "-",
        }
        at = places.x[node], places.y[node]
        drawn = ax.text(*at, text, ha="center", va="center", fontsize=9, bbox=box, **PLAIN)
        if node in unsure:
            keys.setdefault("in an undecided pair", drawn.get_bbox_patch())
    reach = places.width / 2 + 0.1
    ax.set(xlim=(-reach, reach), ylim=(-0.5, places.layers - 0.5), xticks=[], yticks=[])
    ax.set_ylabel("safer  \N{RIGHTWARDS ARROW}  riskier")
    ax.spines[:].set_visible(False)
    if graph.incomparable():
        but = " Two dashed boxes may be undecided." * bool(unsure)
        ax.set_xlabel(
            f"Pairs without a rising path{' or a ?' * bool(questions)} are incomparable.{but}"
        )
        ax.xaxis.label.set(fontsize="small", color="0.35")
        ax.xaxis.set_label_position("top")
    if keys:
        options = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "fontsize": "small"}
        legend(ax, list(keys.values()), list(keys), ncols=3, **options)
    return ax


def hasse(graph: OrderGraph, *, ax: Axes | None = None) -> Axes:
    """The Hasse diagram, with the safest scenarios at the bottom and the riskiest shaded.

    Edges proven by theorem are solid, exact ones dashed, enclosed ones dash-dotted and numerical
    ones dotted. A faint line with a question mark joins an undecided pair; above 15 such pairs,
    their scenarios get dashed boxes instead. Any other pair with no rising path is incomparable.
    Height alone proves nothing: it also follows numerical evidence. A new figure grows with the
    diagram.
    """
    if not isinstance(graph, OrderGraph):
        raise InvalidInputError(f"graph must be an OrderGraph, got {shown(graph)}")
    return draw_hasse(graph, partial(axes, ax), set(graph.riskiest()))

"""Write a graph of scenarios as DOT or GraphML, with names kept as text."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx

from riskorder.readable import labels, printable, shortened

_LINE_STYLES = {"theorem": "solid", "exact": "dashed", "enclosed": "bold", "numerical": "dotted"}


def _names(graph: nx.DiGraph[Any], node: Hashable) -> tuple[Hashable, ...]:
    return tuple(graph.nodes[node].get("names", (node,)))


def node_labels(graph: nx.DiGraph[Any], most: int = 8) -> dict[Hashable, str]:
    """For each node, the names of up to `most` of its equal scenarios."""
    members = {node: _names(graph, node) for node in graph}
    everyone = [name for names in members.values() for name in names]
    brief = dict(zip(everyone, labels(everyone)))
    return {
        node: " = ".join(shortened(brief[name], 200) for name in names[:most])
        + (f" and {len(names) - most:,} more" if names[most:] else "")
        for node, names in members.items()
    }


def _quoted(text: object) -> str:
    # Graphviz reads backslash codes and entities such as &lt; even inside quotes.
    escaped = printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + escaped.replace("\n", "\\n") + '"'


def to_dot(graph: nx.DiGraph[Any]) -> str:
    ids = {node: f"n{i}" for i, node in enumerate(graph)}
    lines = ["digraph {", "  rankdir=BT;", "  node [shape=box];"]
    lines += [
        f"  {ids[node]} [label={_quoted(text)}];" for node, text in node_labels(graph).items()
    ]
    # Graphviz refuses a string of over 16,384 bytes.
    lines += [
        f"  {ids[low]} -> {ids[high]} [style={_LINE_STYLES[edge['basis']]}, "
        f"basis={edge['basis']}, tooltip={_quoted(shortened(edge['reason'], 3000))}];"
        for low, high, edge in graph.edges(data=True)
    ]
    return "\n".join([*lines, "}", ""])


def to_graphml(graph: nx.DiGraph[Any]) -> str:
    ids = {node: printable(node) for node in graph}
    if len(set(ids.values())) < len(ids):  # such as 1 and "1"
        ids = {node: f"n{i}" for i, node in enumerate(graph)}
    plain: nx.DiGraph[str] = nx.DiGraph(order=str(graph.graph["order"]))
    for node in graph:
        plain.add_node(ids[node], label=" = ".join(map(printable, _names(graph, node))))
    for low, high, edge in graph.edges(data=True):
        plain.add_edge(
            ids[low],
            ids[high],
            basis=str(edge["basis"]),
            proven=edge["proven"],
            reason=printable(edge["reason"]),
        )
    return "\n".join(nx.generate_graphml(plain)) + "\n"

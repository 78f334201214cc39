"""Write a graph of scenarios as DOT or GraphML, with names kept as text."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import networkx as nx

_LINE_STYLES = {"theorem": "solid", "exact": "dashed", "numerical": "dotted"}


def _printable(value: object) -> str:
    """Text without the control characters that XML and DOT cannot hold."""
    return re.sub(
        "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", lambda m: ascii(m[0])[1:-1], str(value)
    )


def node_label(graph: nx.DiGraph[Any], node: Hashable) -> str:
    return " = ".join(map(_printable, graph.nodes[node].get("names", (node,))))


def _quoted(text: object) -> str:
    # Graphviz reads backslash codes and entities such as &lt; even inside quotes.
    escaped = _printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + escaped.replace("\n", "\\n") + '"'


def to_dot(graph: nx.DiGraph[Any]) -> str:
    ids = {node: f"n{i}" for i, node in enumerate(graph)}
    lines = ["digraph {", "  rankdir=BT;", "  node [shape=box];"]
    lines += [f"  {ids[node]} [label={_quoted(node_label(graph, node))}];" for node in graph]
    lines += [
        f"  {ids[low]} -> {ids[high]} [style={_LINE_STYLES[edge['basis']]}, "
        f"basis={edge['basis']}, tooltip={_quoted(edge['reason'])}];"
        for low, high, edge in graph.edges(data=True)
    ]
    return "\n".join([*lines, "}", ""])


def to_graphml(graph: nx.DiGraph[Any]) -> str:
    ids = {node: _printable(node) for node in graph}
    if len(set(ids.values())) < len(ids):  # such as 1 and "1"
        ids = {node: f"n{i}" for i, node in enumerate(graph)}
    plain: nx.DiGraph[str] = nx.DiGraph(order=str(graph.graph["order"]))
    plain.add_nodes_from((ids[node], {"label": node_label(graph, node)}) for node in graph)
    for low, high, edge in graph.edges(data=True):
        plain.add_edge(
            ids[low],
            ids[high],
            basis=str(edge["basis"]),
            proven=edge["proven"],
            reason=_printable(edge["reason"]),
        )
    return "\n".join(nx.generate_graphml(plain)) + "\n"

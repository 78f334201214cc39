"""Where the scenarios of a Hasse diagram sit, and the paths of the lines between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

Pair = tuple[Hashable, Hashable]
_LANE = 0.22  # inches kept free for a line that passes through a layer
_SWEEPS = 6  # more no longer untangle diagrams of thirty scenarios


class Layout(NamedTuple):
    """In inches across, and in layers up. A path has a waypoint in each layer that it passes."""

    x: dict[Hashable, float]
    y: dict[Hashable, int]
    paths: dict[Pair, list[Hashable]]
    width: float
    layers: int


def heights(below: nx.DiGraph[Any]) -> dict[Hashable, int]:
    """Midway between the lowest and the highest layer that each node could have.

    At the lowest, a scenario about which little is known would look like one of the safest.
    """
    lowest, from_top = (
        {node: k for k, layer in enumerate(nx.topological_generations(way)) for node in layer}
        for way in (below, below.reverse(copy=False))
    )
    top = max(lowest.values(), default=0)
    return {node: math.ceil((lowest[node] + top - from_top[node]) / 2) for node in below}


def layout(
    y: Mapping[Hashable, int], pairs: Iterable[Pair], widths: Mapping[Hashable, float]
) -> Layout:
    """Sweep up and down, sorting each layer by the mean position of its neighbours."""
    y, paths = dict(y), {}
    for pair in pairs:
        low, high = sorted(pair, key=y.__getitem__)
        waypoints: dict[Hashable, int] = {object(): k for k in range(y[low] + 1, y[high])}
        y.update(waypoints)
        paths[pair] = [low, *waypoints, high]
    layers: list[list[Hashable]] = [[] for _ in range(max(y.values(), default=0) + 1)]
    for node, k in y.items():
        layers[k].append(node)
    links = nx.Graph(step for path in paths.values() for step in itertools.pairwise(path))
    links.add_nodes_from(y)
    x: dict[Hashable, float] = {}
    for layer in [*layers, *layers[::-1]] * _SWEEPS + layers:
        around = {
            node: [x[n] for n in links[node] if n in x] or [x.get(node, 0.0)] for node in layer
        }
        layer.sort(key=lambda node: sum(around[node]) / len(around[node]))
        sizes = np.array([widths.get(node, _LANE) for node in layer])
        x.update(zip(layer, (np.cumsum(sizes) - sizes / 2 - sizes.sum() / 2).tolist()))
    width = max(sum(widths.get(node, _LANE) for node in layer) for layer in layers)
    return Layout(x, y, paths, width, len(layers))

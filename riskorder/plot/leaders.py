"""Which scenario is the riskiest at each level."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.graph.leaders import Leaders
from riskorder.graph.order_graph import OrderGraph
from riskorder.inputs.shown import shown
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Numbers
from riskorder.orders.ranges.levels import as_range
from riskorder.plot.canvas import axes, label_axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 10  # as many as have colours of their own
_POINTS = 200  # a few pixels apart
_STRIP = 0.06  # of the figure's height


def draw_leaders(leaders: Leaders, ax: Axes) -> Axes:
    span = leaders.span
    if not (leaders.readers and span.start < span.stop):
        raise InvalidInputError(
            "there is no tail value to draw over a range; give two different levels"
        )
    last = min(span.stop, max(1 - 1e-6, 1 - (1 - span.start) / 100))
    periods = np.geomspace(1 / (1 - span.start), 1 / (1 - last), _POINTS)
    levels = Levels.from_above(1 / periods)
    values = {i: reader.values(levels) for i, reader in leaders.readers.items()}
    leading = {name for stretch in leaders.stretches for name in stretch.names}
    ranked = sorted(values, key=lambda i: (leaders.names[i] not in leading, -values[i].mean()))
    chosen, largest = sorted(ranked[:_MOST_CURVES]), np.max(list(values.values()), axis=0)
    if not np.isfinite(largest).all():
        raise InvalidInputError("a tail value is infinite; plot a .layer() of that scenario")
    is_relative = bool(largest.min() > 0)
    lines = {}
    for i in chosen:
        heights = 100 * values[i] / largest if is_relative else values[i] - largest
        [lines[leaders.names[i]]] = ax.plot(
            periods, heights, linewidth=1 + 1.2 * (leaders.names[i] in leading)
        )
    ax.set_xscale("log")
    label = "tail value, in % of the largest" if is_relative else "tail value, less the largest"
    label_axes(ax, "return period in years", label)
    low, high = ax.get_ylim()
    ax.set(xlim=periods[[0, -1]], ylim=(low, high + _STRIP * (high - low)))
    for stretch in leaders.stretches:
        start, stop = (1 / (1 - min(level, last)) for level in (stretch.start, stretch.stop))
        colours = [lines[name].get_color() for name in stretch.names if name in lines]
        edges = np.linspace(1 - _STRIP, 1, len(colours) + 1)
        for colour, bottom, top in zip(colours, edges, edges[1:]):
            ax.axvspan(start, stop, bottom, top, color=colour, linewidth=0)
    ax.set_title("The bar has the colour of the riskiest", fontsize="small", color="0.35")
    legend(ax, list(lines.values()), list(lines), loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def riskiest_by_level(
    graph: OrderGraph, levels: Numbers = (0.5, 0.999), *, ax: Axes | None = None
) -> Axes:
    """Each scenario's tail value-at-risk as a share of the largest, against the return period.

    A bar on top has the colour of the riskiest scenario, as `OrderGraph.riskiest_by_level` gives
    it, and stripes where several cannot be told apart. The ten riskiest scenarios are drawn.
    """
    if not isinstance(graph, OrderGraph):
        raise InvalidInputError(f"graph must be an OrderGraph, got {shown(graph)}")
    return draw_leaders(graph._leaders(as_range(levels)), axes(ax, (7.5, 4.2)))

"""The weights that distortions give to probabilities."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from riskorder.distortions.base import Distortion, as_distortion
from riskorder.inputs.shown import shown
from riskorder.plot.canvas import axes, label_axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def distortions(
    distortions: Distortion | Iterable[Distortion] | Mapping[Any, Distortion],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Distortions on [0, 1], with the diagonal that leaves probabilities as they are."""
    if isinstance(distortions, Mapping):
        named = list(distortions.items())
    else:
        named = [
            (g, g) for g in (distortions if isinstance(distortions, Iterable) else [distortions])
        ]
    u = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-8, 1e-2, 100))
    curves = [as_distortion(f"distortion {shown(name)}", g)(u) for name, g in named]
    ax = axes(ax, (5.2, 5.0))
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.8)
    lines = [ax.plot(u, curve)[0] for curve in curves]
    label_axes(ax, "survival probability u", "g(u)")
    legend(ax, lines, [name for name, _ in named], loc="lower right", fontsize="small")
    return ax

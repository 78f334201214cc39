"""Shares of risks that are hit by the same events."""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.weights import Density
from riskorder.dependence.events import SharedEvents
from riskorder.distortions.base import Distortion
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk

_LOOKUPS = 4_000_000  # of a total's survival function: about a second


def event_shares(events: SharedEvents, total: Risk, g: Distortion) -> Array:
    """A year that is known to hold an event is any year plus that event (Palm's formula)."""
    (edges, heights), sizes = Density.of(total, g), np.unique(events.event_totals)
    rises = np.diff(heights)
    steps = np.flatnonzero(np.abs(rises) > 1e-9 * heights.max(where=heights < 1e6, initial=1.0))
    if len(sizes) * len(steps) > _LOOKUPS:  # then the weight changes smoothly with the event's size
        ranks = np.linspace(0, 1, _LOOKUPS // len(steps) // 2)
        sizes = np.union1d(np.quantile(sizes, ranks), sizes[-1] * ranks)
    starts = edges[steps] * (1 + 1e-13)
    means = [
        heights[0]
        + total._sf((starts - some[:, None]).ravel()).reshape(len(some), -1) @ rises[steps]
        for some in np.array_split(sizes, len(sizes) // 500 + 1)
    ]
    weights = np.interp(events.event_totals, sizes, np.concatenate(means))
    return np.asarray((events.rates * weights) @ events.losses)

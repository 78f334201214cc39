"""Bounds and a law from a convex premium curve that is known at some retentions."""

from typing import NamedTuple

import numpy as np

from riskorder.numerics.atoms import masses_between, pieces_of, ranks_within
from riskorder.numerics.types import Array, Integers


class Chords(NamedTuple):
    """Bounds on a convex premium curve from its values at some retentions."""

    nodes: Array
    premiums: Array
    errors: Array
    sf: Array  # the mean survival probability between nodes

    def __call__(self, d: Array) -> tuple[Array, Array]:
        upper = np.interp(d, self.nodes, self.premiums) + np.maximum(self.nodes[0] - d, 0)
        cell = np.searchsorted(self.nodes, d)
        left, right = np.maximum(cell - 1, 0), np.minimum(cell, len(self.nodes) - 1)
        slopes = np.concatenate([[1.0, 1.0], self.sf, [0.0, 0.0]])
        # The chords of the neighbouring cells, extended, lie below a convex curve.
        from_left = self.premiums[left] - slopes[cell] * (d - self.nodes[left])
        from_right = self.premiums[right] + slopes[cell + 2] * (self.nodes[right] - d)
        lower = np.maximum(
            np.where(cell > 0, from_left, -np.inf), np.where(cell <= right, from_right, -np.inf)
        )
        error = 4 * np.maximum(self.errors[left], self.errors[right])
        return np.minimum(lower, upper) - error, upper + error


def refined_law(
    nodes: Array, below: Array, above: Array, parts: int | Integers
) -> tuple[Array, Array]:
    """A law with these mean cdf and survival values between nodes, smoothed within each cell."""
    drops = masses_between(below, above)
    widths = np.diff(nodes)
    outer = np.concatenate([widths[:1], widths, widths[-1:]])
    # A limited slope keeps each cell's mean, hence the premiums at the nodes, and monotonicity.
    central = (drops[:-1] + drops[1:]) * widths / (widths + (outer[:-2] + outer[2:]) / 2)
    steps = np.append(central, 0.0) / 2 + np.append(0.0, central) / 2
    room = np.divide(drops, steps, out=np.ones(len(steps)), where=steps > drops)
    fall = central * np.minimum(room[:-1], room[1:])
    counts = np.broadcast_to(parts, widths.shape)
    starts = np.append(0, np.cumsum(counts))
    values, cdf, sf = np.full(starts[-1] + 1, nodes[-1]), *np.empty((2, starts[-1]))
    for piece in pieces_of(len(widths), int(starts[-1]) // max(len(widths), 1) + 1):
        cells = np.repeat(np.arange(piece.start, piece.stop), counts[piece])
        own, ranks = slice(starts[piece.start], starts[piece.stop]), ranks_within(counts[piece])
        offsets = fall[cells] * ((ranks + 0.5) / counts[cells] - 0.5)
        values[own] = nodes[cells] + widths[cells] * (ranks / counts[cells])
        cdf[own], sf[own] = below[cells] + offsets, above[cells] - offsets
    return values, masses_between(cdf, sf)

"""The law of a sector's total at each value of its own factor, so that a draw is one lookup.

A draw takes the nearest node. That adds a variance of step^2 / 12 to the factor, at most 2e-4, and
the nodes are moved in to take it out again. Each law is computed on a lattice, and where claims are
many it is then shrunk about its mean to its true variance.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import interpolate, sparse

from riskorder.aggregation.factor.quadrature import Panel
from riskorder.aggregation.transform.books import ClaimBlock
from riskorder.aggregation.transform.mixtures import in_panels, normal_nodes, speed_of
from riskorder.aggregation.transform.spans import Span
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.types import TINY, Array, Function, Integers

_REACH = 6.5  # deviations, beyond which a factor lies with a chance of 4e-11
_STEPS = 0.004, 0.05  # between nodes: as few as the law's movement allows, within these
_CELLS = 2048  # at most, of which a claim spans several unless there are thousands
_DEPTH = 18.0  # a conditional probability of 2e-8 is out of any simulation's reach
_BINS = 256  # of a sector's range, over which the weights are averaged


class SectorTable:
    def __init__(
        self, block: ClaimBlock, unit: float, spans: dict[tuple[float, int], Span]
    ) -> None:
        """Sectors share their `spans`, and with those the transforms of their claims."""
        self.block, self.unit = block, unit
        self.step = float(np.clip(1.2 / (speed_of(block, _REACH) + 1e-9), *_STEPS))
        nodes, weights = normal_nodes(_REACH, self.step)
        self.last = len(nodes) - 1
        self.panels = in_panels(block.factor, nodes / math.sqrt(1 + self.step**2 / 12), weights)
        self.spans, keys, values, claims, first = [], [], [], block.claims, 0
        for panel in self.panels:
            means, variances = block.moments(panel, claims.means, claims.squares)
            low, largest = block.least(panel), claims.ends[:, 1].max()
            top = min(
                (means + 7 * np.sqrt(variances)).max() + 3 * largest,
                block.counts @ claims.ends[:, 1],
            )
            power = 2.0 ** math.ceil(
                math.log2((max(top, 0.0) - low) / (_CELLS - 4) / (unit or 1.0))
            )
            step = unit * max(power, 1.0) if unit else power
            key = step, math.floor(low / step)
            self.spans.append(span := spans.setdefault(key, Span(*key, _CELLS)))
            cdf, own = self._laws(panel, span, means, variances)
            # A law's negligible ends are left out, which shortens the search.
            is_kept = (cdf > 1e-9) & (np.pad(cdf, ((0, 0), (1, 0)))[:, :-1] < 1 - 1e-9)
            rows, first = first + np.arange(len(cdf))[:, None], first + len(cdf)
            keys.append((rows + np.where(cdf < 1 - 1e-9, cdf, 1.0))[is_kept])
            values.append(own[is_kept])
        self.keys, self.values = np.concatenate(keys), np.concatenate(values)

    def _laws(
        self, panel: Panel, span: Span, means: Array, variances: Array
    ) -> tuple[Array, Array]:
        """The cdf and the values, with a row for each state."""
        band = span.whole
        columns, spectra = self.block.spectra(panel, band, _DEPTH + span.rate * span.count)
        masses = span.backward(band.widened(spectra * band.shift[columns], columns).T).T
        cdf = np.maximum.accumulate(np.cumsum(masses, axis=1), axis=1).clip(0, 1)
        cdf[:, -1] = 1.0
        points, masses = (
            multiples_of(span.step, span.first + np.arange(span.count)),
            np.diff(cdf, prepend=0.0),
        )
        is_spread = (masses[:, -span.first] < 1e-6) & (span.step != self.unit)
        offsets = points - means[:, None]
        ratios = np.sqrt(variances / ((masses * offsets**2).sum(axis=1) + TINY))
        return cdf, np.where(is_spread[:, None], means[:, None] + ratios[:, None] * offsets, points)

    def nodes(self, factors: Array) -> Integers:
        return np.rint(factors / self.step + self.last / 2).clip(0, self.last).astype(np.int64)

    def totals(self, nodes: Integers, uniforms: Array) -> Array:
        return np.asarray(
            self.values[np.searchsorted(self.keys, nodes + uniforms.clip(1e-12, 1 - 1e-12))]
        )

    def paid(self, nodes: Integers, others: Array, weights: Array, area: Function) -> Array:
        """Each kind's mean under the weight h(S), whose integral is `area`.

        The draws give the rest of the total at each node, and so the mean weight of any amount that
        this sector may add. The sector's own law is then taken exactly.
        """
        first, found = 0, np.zeros(len(self.block.counts))
        for panel, span in zip(self.panels, self.spans):
            at = np.flatnonzero((nodes >= first) & (nodes < first + len(panel.states)))
            if len(at):
                stride = span.count // _BINS if span.step != self.unit else 1
                step, points = span.step * stride, np.arange(0, span.count + stride, stride)
                bins, which = np.unique(np.rint(others[at] / step), return_inverse=True)
                shape = len(panel.states), len(bins)
                masses = sparse.csr_array((weights[at], (nodes[at] - first, which)), shape)
                lattice = np.unique(bins[:, None] // len(points) + [0, 1])[:, None] * len(points)
                lattice = (lattice + np.arange(len(points))).ravel()
                middles = step * lattice + span.step * span.first
                heights = (area(middles + step / 2) - area(middles - step / 2)) / step
                windows = np.lib.stride_tricks.sliding_window_view(heights, len(points))
                h = masses @ windows[np.searchsorted(lattice, bins)]
                h = interpolate.make_interp_spline(points, h.T, k=1)(np.arange(span.count))
                depth = _DEPTH + span.rate * span.count
                found += self.block.paid(
                    panel, span.whole, depth, span.of_weights(h).T * span.whole.shift
                )
            first += len(panel.states)
        return found

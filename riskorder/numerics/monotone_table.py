"""The inverse of a rising function, tabulated so that using it takes no search.

The function is sampled at Chebyshev points of each cell, and a polynomial is passed through those
samples with the axes exchanged. Its last two coefficients estimate its error, and a cell where that
is too large is cut up. Cells that never get there, such as those across a jump, are left out, and
the caller searches for such targets as it would without a table.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from riskorder.numerics.types import Array, Function, Mask

_DEGREE = 12  # gives 1e-13 on a cell over which the slope changes by half
_FRACTIONS = (chebyshev.chebpts2(_DEGREE + 1) + 1) / 2
_ROUNDS, _CUTS = 20, 4  # take a cell beside a kink down to 1e-12 of its width
_MOST_CUT = 1000  # cells in a round; more than that fail only if the function is noisy


class MonotoneTable(NamedTuple):
    """Over each range of values, the argument is a Chebyshev series."""

    lows: Array
    highs: Array
    series: Array  # a column for each cell

    @classmethod
    def of(
        cls, f: Function, edges: Array, argument_error: Function, value_error: Function
    ) -> MonotoneTable:
        """The table is right if either its argument or its value may be off by these errors."""
        starts, stops, kept = edges[:-1], edges[1:], []
        for _ in range(_ROUNDS):
            t = starts[:, None] + (stops - starts)[:, None] * _FRACTIONS
            t[:, -1] = stops
            with np.errstate(all="ignore"):
                y = f(t.ravel()).reshape(t.shape)
                spans, widths = y[:, -1] - y[:, 0], stops - starts
                is_live = (spans > 0) & (spans < 1e300)
                allowed = argument_error(t).max(axis=1)
                allowed += value_error(y).max(axis=1) * (widths / spans)
            series, errors = _interpolated(t, y, is_live)
            is_good = is_live & (errors <= allowed)
            kept.append(np.vstack([y[:, 0], y[:, -1], series.T])[:, is_good])
            failed = np.flatnonzero(is_live & ~is_good & (widths > 64 * argument_error(stops)))
            if not 0 < len(failed) <= _MOST_CUT:
                break
            cuts = np.linspace(starts[failed], stops[failed], _CUTS + 1)
            starts, stops = cuts[:-1].ravel(), cuts[1:].ravel()
        cells = np.hstack(kept)
        cells = cells[:, np.argsort(cells[0])]
        return cls(cells[0], cells[1], cells[2:])

    def inverse(self, y: Array) -> tuple[Array, Mask]:
        """The arguments, and which of them the table has. It leaves out the ends of its cells."""
        if not len(self.lows):
            return np.zeros(len(y)), np.zeros(len(y), dtype=bool)
        at = (np.searchsorted(self.lows, y) - 1).clip(0)
        low, high = self.lows[at], self.highs[at]
        places = 2 * (y.clip(low, high) - low) / (high - low) - 1
        is_found = (low < y) & ((y < high) | (y == np.append(self.lows, np.nan)[at + 1]))
        return chebyshev.chebval(places, self.series[:, at], tensor=False), is_found


def _interpolated(t: Array, y: Array, is_live: Mask) -> tuple[Array, Array]:
    """Each row's series and its error. Uneven samples get a straight line, which errs by at most
    the cell's width."""
    series, errors = np.zeros(t.shape), t[:, -1] - t[:, 0]
    series[:, 1] = errors / 2
    series[:, 0] = t[:, 0] + series[:, 1]
    rows = np.flatnonzero(is_live)
    places = (y[rows] - y[rows, :1]) / (y[rows, -1:] - y[rows, :1])
    is_even = (np.diff(places) > np.diff(_FRACTIONS) / 4).all(axis=1)
    rows, matrices = rows[is_even], chebyshev.chebvander(2 * places[is_even] - 1, _DEGREE)
    series[rows] = np.linalg.solve(matrices, (t[rows] - t[rows, :1])[..., None])[..., 0]
    errors[rows] = np.abs(series[rows, -2:]).max(axis=1)
    series[rows, 0] += t[rows, 0]
    return series, errors

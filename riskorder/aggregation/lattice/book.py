"""The total of a book held in columns, spread onto a lattice."""

from __future__ import annotations

import math

import numpy as np

from riskorder.aggregation.exact.book import book_sum, width
from riskorder.aggregation.exact.book_transform import Book
from riskorder.aggregation.exact.tilting import chernoff
from riskorder.aggregation.lattice.damped_sum import DAMPING, DampedSum
from riskorder.aggregation.lattice.estimate import estimate, least_step
from riskorder.aggregation.lattice.grids import Grid, Noise
from riskorder.errors import TooLargeError
from riskorder.numerics.convolution import MAX_LATTICE_POINTS, dense
from riskorder.numerics.lattice import round_step
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.pieces import Piece
from riskorder.numerics.types import EPS, Array
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.summands import Summands

# Over the whole range of a book, these take under a second. `estimate` adds what the target needs.
_POINTS = 2**19

_FEWEST_POINTS = 2**12  # a coarser lattice than this says next to nothing

_NO_POLICIES = np.zeros(0, dtype=np.int64), np.zeros(0)


def _most_moved(chances: Array) -> float:
    """A number of moved summands that is exceeded with probability under 1e-110 (Bernstein)."""
    expected = float(chances.sum())
    return min(float(np.count_nonzero(chances)), expected + 170 + math.sqrt(510 * expected))


def _whole_grid(laws: LawColumns, step: float) -> Grid:
    """The exact sum of the summands after each is spread onto the lattice."""
    spread, chances = laws.spread(step)
    law = book_sum(*_NO_POLICIES, spread)
    masses, first = dense((law.indices, law.masses)), int(law.indices[0])
    piece, skipped = Piece(masses, len(masses) + 1, 0.0, 0.0), first - int(spread.lows.sum())
    return Grid.of(piece, first * step, step, Noise(law.floor), _most_moved(chances), skipped)


def _window_grid(laws: LawColumns, step: float, top: float) -> Grid | None:
    """The same up to `top` only, so that a few huge summands do not set the step."""
    if np.abs(laws.values).max() / step > 2**52:
        return None
    spread, chances = laws.spread(step)
    lowest, book = int(spread.lows.sum()), Book(*_NO_POLICIES, spread)
    try:
        plain = book.tilt(0.0)
        start = max(math.floor(plain.mean - chernoff(plain.cumulant, -1, 60.0)[0]), lowest)
        if not 64 <= (count := math.ceil(top / step) - start) <= MAX_LATTICE_POINTS // 6:
            return None
        window, damped = DampedSum(start, count), book.tilt(-DAMPING / count)
        spectrum, errors = damped.transform(window.size)
    except TooLargeError:
        return None
    live = np.flatnonzero(spectrum)
    logs = np.asarray(np.log(spectrum[live]) + damped.log_norm, dtype=np.complex128)
    rounding = 4 * float(errors.max()) / EPS + 4 * abs(damped.log_norm)
    piece, noise = window.inverted(live, logs, plain.mean, rounding, 0.0)
    return Grid.of(piece, start * step, step, noise, _most_moved(chances), start - lowest)


def spread_sum(summands: Summands, facts: Facts, step: float | None, fineness: float) -> Estimate:
    span, laws = width(summands.amounts, summands.probabilities, summands.laws), summands.as_laws()
    if step and span / step > MAX_LATTICE_POINTS:
        raise TooLargeError(
            f"step is {step:g}: the total would need {span / step:.3g} lattice points, past the "
            f"limit of {MAX_LATTICE_POINTS:,}; pass step={round_step(span / 1e7):g} or more"
        )
    points = _POINTS
    while True:
        try:
            grid = _whole_grid(laws, step or round_step(max(span / points, least_step(facts.mean))))
        except TooLargeError:
            if step or points < _FEWEST_POINTS:
                raise
            points //= 8
        else:
            finer = None if step else lambda h, top: _window_grid(laws, h, top)
            return estimate(
                [grid], finer, facts, Accuracy(floor=summands.accuracy.floor), fineness=fineness
            )

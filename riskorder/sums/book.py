"""The total of a book held in columns, where that is not an exact table."""

from __future__ import annotations

import abc
import math

import attrs
import numpy as np

from riskorder.errors import TooLargeError
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.book_sum import book_sum, width
from riskorder.numerics.book_transform import Book
from riskorder.numerics.convolution import MAX_LATTICE_POINTS, dense
from riskorder.numerics.grids import Grid, Noise, Piece
from riskorder.numerics.lattice import round_step
from riskorder.numerics.laws import Laws
from riskorder.numerics.tilting import chernoff
from riskorder.numerics.types import EPS, Array
from riskorder.numerics.windows import DAMPING, Window
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import Risk
from riskorder.risks.discrete import constant, from_atoms
from riskorder.risks.estimate import Estimate
from riskorder.risks.facts import Facts, LowestAtom, NoLimits
from riskorder.sums.columns import Summands, exact_sum
from riskorder.sums.ladder import estimate, least_step
from riskorder.sums.total import Total
from riskorder.values import array_key, cached_property

# Over the whole range of a book, these take under a second. `estimate` adds what the target needs.
_POINTS = 2**19
_FEWEST_POINTS = 2**12
_LARGEST = 1000  # summands whose own tails are kept as a floor
_NO_POLICIES = np.zeros(0, dtype=np.int64), np.zeros(0)


def _key(summands: Summands) -> object:
    return tuple(map(array_key, (summands.amounts, summands.probabilities, *summands.laws)))


@attrs.frozen
class _BookLimits(NoLimits):
    largest: Risk  # the lowest sum, raised by whichever one summand reaches furthest

    @classmethod
    def of(cls, laws: Laws, low: float) -> _BookLimits:
        rises = laws.highs - laws.lows
        order = np.argsort(rises)[-_LARGEST:]
        sf = np.maximum.accumulate(laws.masses[laws.bounds[1:] - 1][order][::-1])[::-1]
        return cls(from_atoms(low + np.append(0.0, rises[order]), masses_between(1 - sf, sf)))

    def floors(self) -> tuple[Risk, ...]:
        return (self.largest,)


class ColumnSum(Total):
    """A sum of summands that are too many to be parts, with the facts of any dependence."""

    @cached_property
    @abc.abstractmethod
    def _columns(self) -> Summands: ...

    @cached_property
    def _support(self) -> tuple[float, float]:
        return self._columns.extremes()

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _mean(self) -> float:
        return float(self._columns.means().sum())

    @cached_property
    def _mean_rounding(self) -> float:
        amounts, chances, laws, accuracy = self._columns
        size = float(np.abs(amounts) @ chances + np.abs(laws.values) @ laws.masses)
        return (8 * EPS + accuracy.drift) * size + accuracy.shift

    @cached_property
    def _mean_error(self) -> float:
        return self._columns.accuracy.rounding / EPS * self._mean_rounding

    @property
    def _has_tight_support(self) -> bool:
        return True

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return ()


@attrs.frozen(slots=False, repr=False)
class BookSum(ColumnSum):
    """Their independent sum."""

    summands: Summands = attrs.field(eq=_key)
    step: float | None

    @cached_property
    def _columns(self) -> Summands:
        return self.summands

    @property
    def _recipe(self) -> object:
        return _key(self.summands)

    def variance(self) -> float:
        return self.summands.variance()

    @property
    def _facts(self) -> Facts:
        return book_facts(self, self.summands.as_laws())

    def _solve(self) -> Risk:
        return spread_sum(self.summands, self._facts, self.step)


def book_facts(total: Risk, laws: Laws) -> Facts:
    lowest = laws.masses[laws.bounds[:-1]]
    others = laws.masses.copy()
    others[laws.bounds[:-1]] = 0.0
    log_none = float(
        np.where(lowest > 0.5, np.log1p(-laws.sums(others).clip(max=0.6)), np.log(lowest)).sum()
    )
    atom = LowestAtom(math.exp(log_none), -math.expm1(log_none))
    return Facts.of(total, atom, _BookLimits.of(laws, total.support()[0]))


def book_total(summands: Summands, step: float | None) -> Risk:
    """The exact sum if it is within the limits, else an enclosed one."""
    if not summands.size:
        return constant(0.0)
    total = BookSum(summands, step)
    if table := exact_sum(summands, step):
        return total._with_table(table)
    return total._solved() if step else total


def _most_moved(chances: Array) -> float:
    """A number of moved summands that is exceeded with probability under 1e-110 (Bernstein)."""
    expected = float(chances.sum())
    return min(float(np.count_nonzero(chances)), expected + 170 + math.sqrt(510 * expected))


def _whole_grid(laws: Laws, step: float) -> Grid:
    """The exact sum of the summands after each is spread onto the lattice."""
    spread, chances = laws.spread(step)
    law = book_sum(*_NO_POLICIES, spread)
    masses, first = dense((law.indices, law.masses)), int(law.indices[0])
    piece, skipped = Piece(masses, len(masses) + 1, 0.0, 0.0), first - int(spread.lows.sum())
    return Grid.of(piece, first * step, step, Noise(law.floor), _most_moved(chances), skipped)


def _window_grid(laws: Laws, step: float, top: float) -> Grid | None:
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
        window, damped = Window(start, count), book.tilt(-DAMPING / count)
        spectrum, errors = damped.transform(window.size)
    except TooLargeError:
        return None
    live = np.flatnonzero(spectrum)
    logs = np.asarray(np.log(spectrum[live]) + damped.log_norm, dtype=np.complex128)
    rounding = 4 * float(errors.max()) / EPS + 4 * abs(damped.log_norm)
    piece, noise = window.inverted(live, logs, plain.mean, rounding, 0.0)
    return Grid.of(piece, start * step, step, noise, _most_moved(chances), start - lowest)


def spread_sum(summands: Summands, facts: Facts, step: float | None) -> Estimate:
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
            return estimate([grid], finer, facts, Accuracy(floor=summands.accuracy.floor))

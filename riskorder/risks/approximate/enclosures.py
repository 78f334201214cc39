"""Bounds on every measure from bounds on the premiums.

The premium curve is convex, and its slope is minus the survival function. So its chords enclose
the survival function, and with that the quantiles, tail values and certainty equivalents.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import UndecidedError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Function, Integers, Mask
from riskorder.risks.fallbacks import MESH_LEVELS

if TYPE_CHECKING:
    from riskorder.risks.kernels import Kernels

# A chord shorter than error / probability says nothing, and one 1e10 times as long gains nothing.
_LOG_CHORDS = np.linspace(0.0, math.log(1e10), 12)

_OFFSETS = 12  # on each side of a quantile; twice as many narrow a tail value's bounds by a tenth
_DEEPEST_READ = 1e-7  # further out, those points would reach the far tail and its costly limits
# With fewer levels, a search's cost lies in the number of its steps.
_MANY_LEVELS, _STRIDE = 2000, 32


class Errors(NamedTuple):
    """The true value lies between ``value - under`` and ``value + over``."""

    under: Array
    over: Array

    @classmethod
    def none(cls, count: int) -> Errors:
        return cls(np.zeros(count), np.zeros(count))

    def plus(self, other: Errors) -> Errors:
        return Errors(self.under + other.under, self.over + other.over)

    def minus(self, other: Errors) -> Errors:
        return Errors(self.under + other.over, self.over + other.under)

    def times(self, factor: float) -> Errors:
        return Errors(factor * self.under, factor * self.over)

    def widened(self, margin: Array | float) -> Errors:
        return Errors(self.under + margin, self.over + margin)


def around(probabilities: Array, bounds: Bounds) -> Bounds:
    """Bounds on probabilities, widened where need be to hold the computed ones."""
    return np.clip(bounds[0], 0.0, probabilities), np.clip(bounds[1], probabilities, 1.0)


def stop_loss_bounds(risk: Kernels, d: Array) -> Bounds:
    premiums, accuracy = risk._stop_loss(d), risk._accuracy
    if accuracy.exact:
        return premiums, premiums
    lower, upper = premiums * (1 - accuracy.rounding), premiums * (1 + accuracy.rounding)
    if (open_ := np.isfinite(premiums) & (d < risk.support()[1])).any():
        under, over = risk._premium_errors(d[open_])
        lower[open_] -= under
        upper[open_] += over
    return np.maximum(lower, 0.0), upper


class _Curve(NamedTuple):
    """The premium curve at some points, up to a constant, with its errors."""

    values: Array
    errors: Errors

    @classmethod
    def of(cls, risk: Kernels, x: Array) -> _Curve:
        values = risk._premium_curve(x)
        return cls(values, risk._premium_errors(x).widened(8 * EPS * np.abs(values) + 1e-300))

    def select(self, at: Integers) -> _Curve:
        return _Curve(self.values[at], Errors(self.errors.under[at], self.errors.over[at]))

    def fall_to(self, other: _Curve) -> Bounds:
        """Bounds on how far the true curve falls from these points to the other's."""
        fall = self.values - other.values
        under, over = self.errors.minus(other.errors).widened(1e-9 * np.abs(fall))
        return fall - under, fall + over

    def shortest_chord(self, risk: Kernels, x: Array, tail: Array) -> Array:
        doubt = sum(self.errors) + 1e-10 * np.abs(self.values)
        if (at_top := x == risk.support()[1]).any():  # where alone the curve has no error
            nearby = 0.99 * x[at_top] + 0.01 * risk._reached_with(1e-3)
            doubt[at_top] += sum(risk._premium_errors(nearby))
        with np.errstate(over="ignore"):
            shortest = np.maximum(doubt / np.maximum(tail, 1e-300), 4 * risk._accuracy.slack(x))
        return np.asarray(np.clip(shortest, 1e-290, 1e290))


def chord_slope(risk: Kernels, x: Array, side: int, end: float = math.inf) -> Array:
    """A bound on P(X > x): a lower one from chords to the right (side 1), else an upper one.

    No chord goes beyond `end`, which lies right of the points.
    """
    here = _Curve.of(risk, x)
    shortest = here.shortest_chord(risk, x, risk._sf(x))

    def slope(log_length: Array | float) -> Array:
        ends = np.minimum(x + side * shortest * np.exp(log_length), end)
        there = _Curve.of(risk, ends)
        fall = here.fall_to(there)[0] if side > 0 else -there.fall_to(here)[1]
        return np.asarray(fall / np.abs(ends - x))

    slopes = np.array([slope(length) for length in _LOG_CHORDS])
    found, lengths = slopes.max(axis=0), _LOG_CHORDS[slopes.argmax(axis=0)]
    for offset in np.array([0.5, -0.5, 0.25, -0.25]) * _LOG_CHORDS[1]:
        trial = slope(lengths + offset)
        lengths, found = lengths + offset * (trial > found), np.maximum(found, trial)
    return np.asarray(np.clip(side * found, 0.0, 1.0))


def _least_distance(is_enough: Callable[[Array, Integers], Mask], shortest: Array) -> Array:
    """Nearly the least distances, up to 1e13 times the shortest, that are enough; else inf.

    `is_enough` takes distances and their positions. Among thousands of levels, neighbours need
    much the same distance, so most are first sought near that of a few.
    """

    def bisected(at: Integers, low: Array, span: float, steps: int) -> tuple[Array, Array]:
        found, short = np.full(len(at), math.inf), np.zeros(len(at))
        for step in range(1, steps + 1):
            distances = np.maximum(low, short) * span ** (0.5**step)
            enough = is_enough(distances, at)
            found, short = np.where(enough, distances, found), np.where(enough, short, distances)
        return found, short

    every = np.arange(len(shortest))
    found, is_open = np.full(len(every), math.inf), np.ones(len(every), dtype=bool)
    if len(every) > _MANY_LEVELS:
        few = every[::_STRIDE]
        guesses = np.repeat(bisected(few, shortest[few], 1e13, 10)[0], _STRIDE)[every]
        near = np.flatnonzero((guesses > 2 * shortest) & (guesses < 1e290))
        if len(near):
            found[near], short = bisected(near, guesses[near] / 1.6, 1.6**2, 5)
            is_open[near] = np.isinf(found[near]) | (short == 0)
    if len(rest := np.flatnonzero(is_open)):  # either search ends within 3%
        found[rest] = np.minimum(found[rest], bisected(rest, shortest[rest], 1e13, 10)[0])
    return found


def quantile_bounds(risk: Kernels, levels: Levels, end: float = math.inf) -> Bounds:
    """The quantile is where tail * d + premium(d) is least, so not where that is surely higher.

    Only the curve up to `end` is used.
    """
    points, (low, high) = risk._quantile(levels), risk.support()
    if risk._accuracy.exact:
        return points, points
    inner = (levels.above > 0) & (levels.below > 0)
    lower, upper = np.where(inner, low, points), np.where(inner, high, points)
    if not (inner := inner & (np.abs(points) < 1e290) & (points <= end)).any():
        return lower, upper
    x, tail = points[inner], levels.above[inner]

    def is_past_left(distance: Array, at: Integers) -> Mask:
        there = x[at] - distance
        return _Curve.of(risk, there).fall_to(here.select(at))[0] > tail[at] * (x[at] - there)

    def is_past_right(distance: Array, at: Integers) -> Mask:
        there = np.minimum(x[at] + distance, end)
        return here.select(at).fall_to(_Curve.of(risk, there))[1] < tail[at] * (there - x[at])

    with np.errstate(invalid="ignore"):  # with both means infinite there may be no curve
        here = _Curve.of(risk, x)
        shortest = here.shortest_chord(risk, x, tail) / 100
        lower[inner] = np.fmax(x - _least_distance(is_past_left, shortest), low)
        upper[inner] = np.fmin(x + _least_distance(is_past_right, shortest), high)
    return lower, upper


class QuantileBand(NamedTuple):
    """Bounds on the quantiles at the levels of a mesh, in which probabilities are looked up."""

    lower: Array
    upper: Array
    levels: Levels  # with two more at each end

    @classmethod
    def of(cls, risk: Kernels, stride: int = 1) -> QuantileBand:
        logits = MESH_LEVELS.logits()[::stride]
        with np.errstate(divide="ignore", over="ignore"):
            lower, upper = risk._quantile_bounds(Levels.from_logits(logits))
        levels = Levels.from_logits(np.r_[-np.inf, -np.inf, logits[1:-1], np.inf, np.inf])
        return cls(np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1], levels)

    def levels_around(self, x: Array) -> tuple[Levels, Levels]:
        """Levels that the true level of x lies between. Tails below 1e-290 count as 0."""
        first = np.searchsorted(self.upper, x, "right")
        last = np.searchsorted(self.lower, x, "right") + 1
        return self.levels.select(first), self.levels.select(last)


def _least_of_convex(x: Array, lower: Array, upper: Array) -> Array:
    """A bound on the minimum of convex functions with these bounds at rising points: a row each.

    Chords to the left of a point bound the slope to its right from below, and the other way round.
    Within a cell the function lies above the two lines that start from its ends at those slopes.
    """
    at, low, high = (np.ascontiguousarray(own.T) for own in (x, lower, upper))
    rightward, leftward = np.full(at.shape, -np.inf), np.full(at.shape, np.inf)
    for lag in range(1, len(at)):
        runs = at[lag:] - at[:-lag]
        least, most = (low[lag:] - high[:-lag]) / runs, (high[lag:] - low[:-lag]) / runs
        np.maximum(rightward[lag:], least, out=rightward[lag:], where=runs > 0)
        np.minimum(leftward[:-lag], most, out=leftward[:-lag], where=runs > 0)
    rightward, leftward = rightward.T, leftward.T
    falls, rises = np.maximum(-rightward[:, :-1], 0.0), np.maximum(leftward[:, 1:], 0.0)
    widths, first, second = np.diff(x), lower[:, :-1], lower[:, 1:]
    meeting = ((first - second + rises * widths) / (falls + rises)).clip(0.0, widths)
    inside = np.minimum(first - falls * meeting, second - rises * (widths - meeting))
    # An end cell has only one such line, and a line that rises into a cell is least at its start.
    alone = np.maximum(first - falls * widths, second - rises * widths)
    least = np.fmax(inside, alone).min(axis=1)
    return np.where((leftward[:, 0] <= 0) & (rightward[:, -1] >= 0), least, -np.inf)


def _shortfalls(risk: Kernels, x: Array, tails: Array) -> Array:
    """How far the least of tail * d + premium(d) can lie below our value of it at x.

    The curve is read on both sides, from as near as its error allows out to the mean excess.
    """
    here = _Curve.of(risk, x)
    nearest = here.shortest_chord(risk, x, tails)
    furthest = np.maximum(np.abs(here.values) / tails, 30 * nearest).clip(max=1e290)
    steps = np.geomspace(nearest, furthest, _OFFSETS).T
    points = x[:, None] + np.hstack([-steps[:, ::-1], 0 * steps[:, :1], steps])
    values, errors = _Curve.of(risk, points.ravel())
    offsets = points - x[:, None]
    rises = values.reshape(points.shape) - here.values[:, None] + tails[:, None] * offsets
    under, over = (own.reshape(points.shape) + 4 * EPS * np.abs(rises) for own in errors)
    return -_least_of_convex(offsets, rises - under, rises + over)


def tail_errors(risk: Kernels, levels: Levels) -> Errors:
    """The least of tail * d + premium(d) is at most its value at our quantile.

    It is lower by no more than convexity allows. Where the errors are too large for that to tell,
    it is lower by no more than the distance to the true quantile times the slope there.
    """
    if risk._accuracy.exact:
        return Errors.none(len(levels.above))
    x = risk._quantile(levels)
    (under, over), least = risk._premium_errors(x), np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        usable = np.flatnonzero((levels.above > _DEEPEST_READ) & (np.abs(x) < 1e280))
        for some in np.array_split(usable, len(usable) // 500 + 1) if len(usable) else ():
            least[some] = _shortfalls(risk, x[some], levels.above[some])
    if (wide := ~(least <= 4 * (under + over))).any():
        least[wide] = np.fmin(least[wide], under[wide] + _gains(risk, levels.select(wide), x[wide]))
    return Errors(np.maximum(least, under), over)


def _gains(risk: Kernels, levels: Levels, x: Array) -> Array:
    lower, upper = risk._quantile_bounds(levels)
    rightwards = risk._sf_bounds(x)[1] - levels.above
    leftwards = levels.above - risk._sf_bounds(risk._before(x))[0]
    gains = [
        np.where(slope > 0, distance, 0.0) * slope
        for distance, slope in ((upper - x, rightwards), (x - lower, leftwards))
    ]
    return np.asarray(np.maximum(*gains))


def tail_mean_bounds(risk: Kernels, levels: Levels) -> Bounds:
    values = risk._tail_mean(levels)
    if risk._accuracy.exact:
        return values, values
    lower, upper = values.copy(), values.copy()
    if (whole := np.isfinite(values) & (levels.below <= 0)).any():
        lower[whole] -= risk._mean_error
        upper[whole] += risk._mean_error
    if (inner := np.isfinite(values) & (levels.above > 0) & (levels.below > 0)).any():
        levels = levels.select(inner)
        under, over = risk._tail_errors(levels)
        rounding = risk._accuracy.rounding * np.abs(values[inner] - risk._quantile(levels))
        rounding += risk._accuracy.slack(values[inner])
        lower[inner] -= under / levels.above + rounding
        upper[inner] += over / levels.above + rounding
        if (poor := lower[inner] < risk._quantile(levels)).any():
            at = np.flatnonzero(inner)[poor]
            lower[at] = np.maximum(lower[at], risk._quantile_bounds(levels.select(poor))[0])
        with contextlib.suppress(UndecidedError):
            lower = np.maximum(lower, risk.mean() - risk._mean_error - risk._mean_rounding)
    return np.minimum(lower, values), np.maximum(np.minimum(upper, risk.support()[1]), values)


def certainty_equivalent_bounds(risk: Kernels, g: Distortion) -> tuple[float, float]:
    """The certainty equivalents of two step functions that the survival function lies between."""
    accuracy, centre, dual = risk._accuracy, risk._median, g.dual()
    if not accuracy.enclosed:
        value, floor = risk._certainty_equivalent(g), max(accuracy.floor)
        deep = max(floor, 1e-200)
        width = risk._exceeded_with(deep) - risk._reached_with(deep)
        usual = risk._exceeded_with(1e-3) - risk._reached_with(1e-3)
        error = accuracy.rounding * (abs(value - centre) + usual)
        error += 10 * width * max(g(floor), dual(floor)) + float(accuracy.slack(np.array(value)))
        return value - error, value + error
    low, high = risk.support()
    right = _half_bounds(g, risk._sf_bounds, risk._mesh, centre, high)
    left = _half_bounds(dual, lambda y: risk._cdf_bounds(-y), -risk._mesh, -centre, -low)
    return centre + right[0] - left[1], centre + right[1] - left[0]


def _half_bounds(
    g: Distortion, tail_bounds: Callable[[Array], Bounds], mesh: Array, start: float, end: float
) -> tuple[float, float]:
    """Bounds on the integral of g(tail) from `start` to `end`."""
    if start >= end:
        return 0.0, 0.0
    # The true tail can outlast the mesh, so doubling steps go on to the end of the floats.
    reach = np.abs(mesh - start).max() or 1.0
    doubling = start + np.ldexp(reach, np.arange(-1000, 1000).clip(max=997 - math.frexp(reach)[1]))
    edges = np.unique(np.clip(np.concatenate([[start], mesh, doubling]), start, end))
    lower, upper = tail_bounds(edges)
    lower, upper = np.maximum.accumulate(lower[::-1])[::-1], np.minimum.accumulate(upper)
    least, most = g(lower[1:]) @ np.diff(edges), g(upper[:-1]) @ np.diff(edges)
    if math.isinf(end):
        most += beyond_floats(upper, edges - start, g)
    return float(least), float(most)


def beyond_floats(tails: Array, distances: Array, weigh: Function = np.asarray) -> float:
    """Twice the integral of a weighted tail past the floats, at the power at which it last fell."""
    live = (tails > 0) & (distances > 0)
    tails, distances = tails[live], distances[live]
    if len(tails) < 2 or (distances[-1] < 1e290 and tails[-1] > 1e-250):  # it truly ends
        return 0.0
    earlier = min(int(np.searchsorted(distances, distances[-1] / 2**20)), len(tails) - 2)
    first, last = weigh(tails[[earlier, -1]])
    if not last:
        return 0.0
    power = (math.log(first) - math.log(last)) / math.log(distances[-1] / distances[earlier])
    return float(2 * last * distances[-1] / (power - 1)) if power > 1 else math.inf

"""Numerical routes to a risk's quantities from its survival function and cdf alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from riskorder.errors import InvalidInputError, UndecidedError
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.levels import Levels, snap
from riskorder.numerics.quadrature import Beyond, integrals_on_mesh, integrals_to_end
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import EPS, TINY, Array, Function, Integers
from riskorder.risks.accuracy import NUMERICAL, Accuracy, Floor

if TYPE_CHECKING:
    from riskorder.distortions.base import Distortion
    from riskorder.risks.base import Risk
    from riskorder.risks.kernels import Kernels


# Logits: a tail changes by 0.4% a step in the body, and by 25% where it hardly counts.
_OUTWARDS = np.r_[0:10:0.004, 10:40:0.05, 40:668:0.25]
MESH_LEVELS = Levels.from_logits(np.append(-_OUTWARDS[:0:-1], _OUTWARDS))
# Up to this many atoms, each ends a cell of an integral. More are small enough to be averaged.
_MAX_CELLS = 2**20


def probabilities_from(method: Any, x: Array) -> Array:
    """Call a user's `sf` or `cdf`, which may take scalars only, and check what it returns."""
    with np.errstate(all="ignore"):
        try:
            result = np.broadcast_to(np.asarray(method(x), dtype=np.float64), x.shape)
        except (TypeError, ValueError, OverflowError):
            result = np.array([_at_scalar(method, point) for point in x.tolist()], dtype=np.float64)
    # Formulas such as x**2 * exp(-x) overflow to NaN far beyond any mass.
    overflowed = np.isnan(result) & (np.abs(x) > 1e30)
    result = np.where(overflowed, (x > 0) == (method.__name__ == "cdf"), result)
    if (bad := ~((result >= -1e-9) & (result <= 1 + 1e-9))).any():
        raise InvalidInputError(
            f"{method.__qualname__}({x[bad][0]:.6g}) returned {result[bad][0]}, not a probability"
        )
    return np.asarray(np.clip(result, 0.0, 1.0))


def _at_scalar(method: Any, point: float) -> float:
    try:
        return float(method(point))
    except OverflowError:
        return math.nan


def invert(risk: Kernels, levels: Levels, near: tuple[Array, Levels] | None = None) -> Array:
    """Quantiles by root finding, on the logarithm of the nearer tail.

    `near` holds sorted points with their levels, which shorten the search.
    """
    right, wanted = levels.in_right_tail, np.minimum(levels.below, levels.above)

    def margin(x: Array, at: Integers) -> Array:
        tail, on_right = np.empty(len(x)), right[at]
        for chosen, kernel in ((on_right, risk._sf), (~on_right, risk._cdf)):
            if chosen.any():
                tail[chosen] = kernel(x[chosen])
        ratio = np.log(np.maximum(tail, 1e-320) / np.maximum(wanted[at], 1e-320))
        return np.where(on_right, -ratio, ratio)

    # Known kinks bracket the search. A level that one reaches up to rounding stays there, and
    # does not jump the gap behind it.
    kinks, (low, high) = risk._kinks(), np.clip(risk.support(), -1e308, 1e308)
    passed = np.zeros(len(right), dtype=np.int64)
    if len(kinks):
        passed = levels.locate(lambda: risk._at_kinks.below, lambda: risk._at_kinks.above, 16 * EPS)
    marks = np.concatenate([[low], np.repeat(kinks, 2), [high]])
    starts, stops = marks[passed], marks[passed + 1]
    if near:
        known, (cdf, sf, *_) = np.r_[low, near[0], high], near[1]
        # The margin of 0.1% allows for any error in those levels.
        first, last = (
            levels._replace(upper=upper).locate(lambda: cdf, lambda: sf, 1e-3)
            for upper in (False, True)
        )
        starts, stops = (
            np.clip(known[first], starts, stops),
            np.clip(known[last + 1], starts, stops),
        )
    points = first_past_zero(margin, starts, stops, levels.upper)
    return snap(points, kinks, 4 * risk._accuracy.slack(points)) if len(kinks) else points


def mesh(risk: Kernels) -> Array:
    points = np.append(risk._quantile(MESH_LEVELS), risk.support())
    return np.asarray(np.unique(points[np.abs(points) <= 1e300]))


def levels_around(risk: Kernels, kinks: Array) -> Levels:
    """The levels just before and at each kink, in turn."""
    cdf, sf, *_ = risk._levels(np.column_stack([risk._before(kinks), kinks]).ravel())
    return Levels(np.maximum.accumulate(cdf), never_rising(sf))


def horizon(risk: Kernels) -> tuple[float, float]:
    """The range in which floats can follow the tails."""
    low, high = risk.support()
    centre, rare = risk._median, np.array([TINY])
    if math.isinf(low):
        low = max(float(risk._quantile(Levels.from_below(rare))[0]), -1e300)
        low += 64 * EPS * max(abs(low), abs(centre))
    if math.isinf(high):
        high = min(float(risk._quantile(Levels.from_above(rare))[0]), 1e300)
        high -= 64 * EPS * max(abs(high), abs(centre))
    return low, high


def _last_probability(risk: Kernels, right: bool) -> float:
    """From what height an unbounded tail drops to 0; next to nothing if it underflows."""
    end = risk._horizon[right]
    if math.isfinite(risk.support()[right]) or abs(end) > 9e299:
        return 0.0
    return float((risk._sf if right else risk._cdf)(np.array([end]))[0])


def _beyond(risk: Kernels, right: bool) -> Beyond:
    last = _last_probability(risk, right)
    if risk._accuracy.enclosed and last > 1e-200:  # the atoms end here
        return "nothing"
    if math.isfinite(risk.support()[right]) or last > 1e-12:  # too high a step for rounding
        return "nothing"
    return "noisy" if last > 1e-20 else "smooth"


def accuracy(risk: Kernels, own_cdf: bool) -> Accuracy:
    """For a law given from outside: allow for a tail that is computed as 1 minus something."""
    sides = (True, False) if own_cdf else (True,)
    cut = any(_last_probability(risk, right) > 1e-20 for right in sides)
    return attrs.evolve(NUMERICAL, floor=Floor(4 * EPS * cut, 4 * EPS * (cut + (not own_cdf))))


def cell_edges(risk: Kernels) -> Array:
    """Where the cells of a fixed rule for an approximate law should end."""
    kinks = risk._kinks()
    few = len(kinks) * max(len(risk._parts), 1) <= _MAX_CELLS
    return np.append(risk._mesh, kinks) if few else risk._mesh


def error_points(risk: Kernels) -> Array:
    """Where to read the errors of an approximate law's premiums.

    They change slowly, except at heavy atoms. So of many atoms, the heaviest in each cell of the
    mesh will do.
    """
    mesh, kinks = risk._mesh, risk._kinks()
    if len(kinks) > 2 * len(mesh):
        masses = -np.diff(risk._sf(kinks), prepend=1.0)
        starts = np.unique(np.append(0, np.searchsorted(kinks, mesh).clip(max=len(kinks) - 1)))
        sizes = np.diff(starts, append=len(kinks))
        is_heaviest = masses == np.repeat(np.maximum.reduceat(masses, starts), sizes)
        kinks = kinks[is_heaviest & (masses > 0)]
    return np.asarray(np.unique(np.append(mesh, kinks)))


def _integrals(risk: Kernels, f: Function, points: Array, stop: float, side: int) -> Array:
    """Integrals of f from the points to `stop`, on the axis side * x."""
    end = stop if math.isfinite(stop) else risk._horizon[side > 0]
    beyond = "nothing" if math.isfinite(stop) else _beyond(risk, side > 0)
    enclosed = risk._accuracy.enclosed
    return (integrals_on_mesh if enclosed else integrals_to_end)(
        f if side > 0 else lambda x: f(-x),
        side * points,
        side * risk._median,
        side * end,
        side * (cell_edges(risk) if enclosed else risk._kinks()),
        beyond=beyond,
    )


def integrals_up(risk: Kernels, f: Function, points: Array, stop: float = math.inf) -> Array:
    """Integrals of f from the points to `stop`; f vanishes beyond the risk's support."""
    return _integrals(risk, f, points, stop, 1)


def integrals_down(risk: Kernels, f: Function, points: Array, start: float = -math.inf) -> Array:
    """Integrals of f from `start` to the points; f vanishes below the risk's support."""
    return _integrals(risk, f, points, start, -1)


def diverges(risk: Kernels, measure: Callable[[Risk], float], right: bool) -> bool:
    """Whether a tail makes a measure infinite. The plain laws behind the risk are asked."""
    # In standard form, since a mean that is far larger than the deviation would leave no digits.
    laws = (law if law._redefines else law._as_unit()[0] for law in risk._tail_laws(right))
    return any(
        measure(law if math.isfinite(law.support()[0]) else law._layer(law._median, math.inf))
        == math.inf
        for law in laws
    )


def has_infinite_mean(risk: Kernels, right: bool) -> bool:
    return diverges(risk, lambda law: law.mean(), right)


def has_infinite_variance(risk: Kernels, right: bool) -> bool:
    return diverges(risk, lambda law: law.variance(), right)


def net_sum(owner: object, what: str, terms: Iterable[float]) -> float:
    """The sum of the terms, unless they hold infinities of both signs."""
    try:
        return math.fsum(terms)
    except ValueError:
        name = owner if isinstance(owner, str) else repr(owner)
        raise UndecidedError(
            f"the {what} of {name} is undefined: both tails contribute infinity"
        ) from None


def _anchor(risk: Kernels) -> Array:
    low = risk.support()[0]
    return np.array([low if low >= 0 else risk._median])


def mean(risk: Kernels) -> float:
    at = _anchor(risk)
    return net_sum(risk, "mean", [at[0], risk._stop_loss(at)[0], -risk._deficit(at)[0]])


def absolute_mean(risk: Kernels) -> float:
    """E|X|, against which the rounding of a mean is measured; 0 if there is no finite mean."""
    try:
        centre = risk.mean()
    except UndecidedError:
        return 0.0
    if math.isinf(centre):
        return 0.0
    return centre if risk.support()[0] >= 0 else float(2 * risk._stop_loss(np.zeros(1))[0] - centre)


def variance(risk: Kernels) -> float:
    centre = risk.mean()
    if math.isinf(centre):
        return math.inf
    if risk._needs_engine and any(has_infinite_variance(risk, right) for right in (False, True)):
        return math.inf
    if risk._is_discrete and not risk._accuracy.enclosed:
        return risk._atoms.variance()
    at = np.array([centre])
    right = integrals_up(risk, lambda x: 2 * (x - centre) * risk._sf(x), at)
    return float((right + integrals_down(risk, lambda x: 2 * (centre - x) * risk._cdf(x), at))[0])


def stop_loss_variance(risk: Kernels, d: Array) -> Array:
    """Its derivative is -2 * premium * cdf, so it is an integral with nothing to cancel."""
    infinite = risk._needs_engine and has_infinite_variance(risk, right=True)
    if infinite or math.isinf(risk._stop_loss(np.array([risk._median]))[0]):
        return np.full(len(d), math.inf)
    start = np.maximum(d, risk._horizon[0])
    return integrals_up(risk, lambda x: 2 * risk._stop_loss(x) * risk._cdf(x), start)


def _distorted_tail(risk: Kernels, g: Distortion, right: bool, less_mean: bool) -> float:
    """The integral of g(tail), or of g(tail) - tail, outwards from the anchor."""
    at = _anchor(risk)
    if risk._needs_engine and diverges(risk, lambda law: law.certainty_equivalent(g), right):
        return math.inf
    if g.is_concave and math.isinf((risk._stop_loss if right else risk._deficit)(at)[0]):
        return math.inf

    def weight(x: Array) -> Array:
        tail = (risk._sf if right else risk._cdf)(x)
        rest = 1 - tail
        if (small := rest < 1e-3).any():
            rest[small] = (risk._cdf if right else risk._sf)(x[small])
        weights = g._weigh(tail, rest)
        if not less_mean:
            return weights
        loading = np.abs(weights - tail)
        return loading * (loading > 1e-11 * tail)

    return float((integrals_up if right else integrals_down)(risk, weight, at)[0])


def certainty_equivalent(risk: Kernels, g: Distortion) -> float:
    # For an approximate law: the known mean plus the computed loading, which has less error.
    loaded = risk._accuracy.enclosed and g.is_concave and not has_infinite_mean(risk, right=False)
    up = _distorted_tail(risk, g, True, loaded)
    down = _distorted_tail(risk, g.dual(), False, loaded)
    terms = [risk.mean(), up, down] if loaded else [_anchor(risk)[0], up, -down]
    return net_sum(risk, "certainty equivalent", terms)


def area(risk: Kernels, low: Array, high: float) -> Array:
    """The integral of the survival function from each `low` to one finite `high`."""
    enclosed, ends = risk._accuracy.enclosed, np.append(low, high)
    try:
        curve = risk._premium_curve(ends) if enclosed else risk._stop_loss(ends)
    except ArithmeticError:  # a layer does not need the far tail
        curve = np.full(len(ends), math.inf)
    result = curve[:-1] - curve[-1] if math.isfinite(curve[-1]) else np.zeros(len(low))
    # An approximate law can spare more digits to cancellation than an exact one.
    least = (1e-7 if enclosed else 0.01) * np.abs(curve[:-1])
    if (cancelled := (low < high) & ~(result >= least)).any():
        result[cancelled] = integrals_up(risk, risk._sf, low[cancelled], high)
    return np.where(low < high, result, 0.0)


def limited_mean(risk: Kernels, u: Array) -> Array:
    result = u - risk._deficit(np.minimum(u, risk._median))
    if (high := u > risk._median).any():
        # Integrated leftwards from each limit, so that a divergent tail plays no part.
        centre, top = risk._median, np.minimum(u[high], risk.support()[1])
        enclosed = risk._accuracy.enclosed
        marks = cell_edges(risk) if enclosed else risk._kinks()
        marks = np.append(marks, _octaves(centre, float(top.max())))
        gains = (integrals_on_mesh if enclosed else integrals_to_end)(
            lambda x: risk._sf(-x), -top, -centre, -centre, -marks, beyond="nothing"
        )
        result[high] = centre - risk._deficit(np.array([centre]))[0] + gains
    return result


def _octaves(start: float, stop: float) -> Array:
    return start + np.ldexp(stop - start, -np.arange(0, 1100, 4))

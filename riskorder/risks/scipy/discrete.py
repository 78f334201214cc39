"""A SciPy distribution on the integers as a table of atoms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.counts import PanjerCount
from riskorder.numerics.gamma import poisson_mass
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, TINY, Array
from riskorder.risks.accuracy import truncation
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.computed import Computed
from riskorder.risks.discrete import constant, from_atoms
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.scipy.tail import quietly

_MAX_REACH = 2**20  # integers on each side of the centre: a table of 30 MB
_END_REACH = 2**16  # integers that are listed before a far but finite end
_PANEL_RATIO = 1.01  # of a panel's ends; see `_PANEL_ERROR`
_MAX_MISSING = 1e-6  # of the mass; more than that is no rounding
_PANEL_ERROR = 1e-9  # relative, of two Gauss points on a smooth panel of that width


_Masses = Callable[[Array], Array]


def _mass_function(dist: Any, count: PanjerCount | None) -> _Masses:
    if count and not count.contagion:  # SciPy's loses digits as the mean grows
        return lambda k: poisson_mass(k, count.mean)
    return lambda k: np.nan_to_num(quietly(dist.pmf, k))


def _reach(masses: _Masses, centre: float, side: int, room: float) -> int:
    """How many integers from the centre carry mass that a float can hold."""
    if room <= 4096:
        return int(room)
    distances = 2.0 ** np.arange(4, 21)
    distances = distances[distances <= room]
    alive = distances[masses(centre + side * distances) > 1e-305]
    return int(min(room, 2 * alive.max(initial=2048), _MAX_REACH))


def _panel_edges(start: float, stop: float) -> Array:
    steps = np.arange(math.ceil(math.log(max(stop / start, 1.0), _PANEL_RATIO)) + 1)
    return np.minimum(start * _PANEL_RATIO**steps, stop)


def _far_panels(masses: _Masses, centre: float, side: int, room: float) -> Array:
    """Gauss nodes that stand in for the integers beyond the table: rows of nodes, masses, widths.

    A law can pile up at a finite end too, so the panels narrow towards it, down to integers.
    """
    start, stop = _MAX_REACH + 0.5, min(room + 0.5, 1e280)
    listed = (
        np.arange(max(room - _END_REACH, _MAX_REACH) + 1, room + 1) if room < 2**52 else np.zeros(0)
    )
    edges = _panel_edges(start, stop - len(listed))
    if len(listed):
        edges = np.unique(np.append(edges, stop - _panel_edges(len(listed), stop - start)))
    widths = np.repeat(np.diff(edges), 2)
    nodes = np.repeat(edges[:-1], 2) + widths * np.resize([-1, 1], len(widths)) / 12**0.5
    nodes = centre + side * (nodes + widths / 2)
    below = np.floor(nodes)
    between = masses(below) * (below + 1 - nodes) + masses(below + 1) * (nodes - below)
    weights = np.where(nodes < 2**52, between, masses(below)) * widths / 2
    listed = centre + side * listed
    return np.hstack([[nodes, weights, widths], [listed, masses(listed), 0 * listed]])


def _power_tail(values: Array, masses: Array) -> tuple[int, float] | None:
    """The last far panel that keeps its digits, and the power at which the panels decay there."""
    last = np.flatnonzero(masses > 1e-280 * np.abs(values))[-1:]
    if not len(last) or last[0] < 400 or values[last[0]] < 1e9:
        return None
    near, far = last[0] - 201 + last[0] % 2, last[0] - 1 + last[0] % 2
    power = math.log(masses[near] / masses[far]) / math.log(values[far] / values[near])
    return (int(far), round(power, 9)) if 0 < power < 50 else None


@attrs.frozen(slots=False, repr=False)
class IntegerLaw(Computed):
    """A SciPy law with more values than can be listed.

    `identity` is equal only for equal laws. `key` has the name and parameters that it came by.
    """

    identity: object
    key: object = attrs.field(eq=False)
    count: PanjerCount | None
    ends: tuple[float, float]
    heavy_tail: tuple[Risk, ...]
    listing: Risk = attrs.field(eq=False)

    @property
    def _recipe(self) -> object:
        return self.identity

    def _solve(self) -> Risk:
        return self.listing

    def support(self) -> tuple[float, float]:
        return self.ends

    def mean(self) -> float:
        return self.count.mean if self.count else self.listing.mean()

    def variance(self) -> float:
        return self.count.variance if self.count else self.listing.variance()

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self.heavy_tail if right else ()

    @property
    def _mean_rounding(self) -> float:
        return 4 * EPS * self.count.mean if self.count else self.listing._mean_rounding

    @property
    def _has_tight_support(self) -> bool:
        return self.count is not None

    @property
    def _mean_error(self) -> float:
        return 0.0 if self.count else self.listing._mean_error


def count_family(risk: Risk) -> PanjerCount | None:
    """The Poisson, negative binomial or binomial law that a risk is."""
    return risk.count if isinstance(risk, IntegerLaw) else None


class _Panels(ErrorSource):
    """Two atoms stand for the integers of a panel, which moves a premium only within it."""

    def __init__(self, panels: Array, rounding: float) -> None:
        self.nodes, masses, self.widths = panels[:, np.argsort(panels[0])]
        self.areas, self.rounding = masses * self.widths, rounding

    def _near(self, values: Array, d: Array) -> Array:
        after = np.searchsorted(self.nodes, d).clip(max=len(self.nodes) - 1)
        near = [
            np.where(np.abs(self.nodes[at] - d) < self.widths[at], values[at], 0.0)
            for at in (after, np.maximum(after - 1, 0))
        ]
        return np.maximum(*near)

    def errors(self, estimate: Risk, d: Array) -> Errors:
        smooth = self.rounding * np.abs(estimate._premium_curve(d))
        return Errors.none(len(d)).widened(self._near(self.areas, d) + smooth)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        return self._near(self.widths, x)


class _PowerLimits(NamedTuple):
    """Past the panels, the tail is taken to keep within a factor 2 of its power law."""

    far: FarTail | None

    def floors(self) -> tuple[Risk, ...]:
        return ()

    def least_premium(self, d: Array) -> Array:
        return self.far.premium(d) / 2 if self.far else np.zeros(len(d))

    def ceiling(self, x: Array, right: bool) -> Array:
        if not right:
            return np.ones(len(x))
        return 2 * self.far.sf(x) if self.far else np.zeros(len(x))

    def comonotonic(self) -> None:
        return None


def _check_mass(found: float, label: str) -> float:
    """How much of the mass was not found. Only rounding is put right by rescaling."""
    if not abs(found - 1) <= _MAX_MISSING:
        raise ConvergenceError(
            f"{label} cannot be followed: the probabilities that were found add up to {found:.9g}, "
            "not 1; build it from its parts with Mixture, or list it as a DiscreteRisk"
        )
    return abs(found - 1)


def _in_panels(
    table: tuple[Array, Array], panels: Array, ends: tuple[float, float], label: str
) -> Estimate:
    far = None
    if math.isinf(ends[1]) and (found := _power_tail(panels[0], panels[1])):
        last, power = found
        # The panels go on as a geometric series, from the edge of the last.
        (nodes, weights, widths), panels = panels[:, last - 1 : last + 1], panels[:, : last + 1]
        start = float(nodes.mean() + widths[0] / 2)
        mass = float(weights.sum()) / math.expm1(power * math.log(_PANEL_RATIO))
        far = FarTail(start, mass, Pareto(power, 1), 0.0, start, mass)
        panels = np.column_stack([panels, [start, mass, 0.0]])
    values, masses = np.append(table[0], panels[0]), np.append(table[1], panels[1])
    rounding = _PANEL_ERROR + 10 * _check_mass(float(masses.sum()), label)
    body = from_atoms(values, masses / masses.sum())
    mean = body.mean() + (float(far.premium(np.zeros(1))[0]) if far else 0.0)
    # The fitted power is good to 1e-9, and a mean near divergence magnifies that.
    error = rounding * abs(mean) + 1e-6 * abs(mean - body.mean()) if math.isfinite(mean) else 0.0
    tails = (), (far.shape,) if far else ()
    facts = Facts(ends, mean, error, None, tails, (False, math.isinf(mean)), _PowerLimits(far))
    method = f"{label}, in panels beyond {_MAX_REACH:,} from its centre"
    return fit(body, far, facts, (_Panels(panels, max(rounding, error / abs(mean))),), method)


def _listing(dist: Any, label: str, count: PanjerCount | None, ends: tuple[float, float]) -> Risk:
    (low, high), mass_at = ends, _mass_function(dist, count)
    if math.isfinite(low) and mass_at(np.array([low]))[0] > 1e-9:
        centre = low
    else:
        centre = float(np.round(count.mean if count and count.contagion <= 0 else dist.median()))
    if not abs(centre) < 2**52:
        raise ConvergenceError(f"{label} cannot be followed: floats cannot tell its values apart")
    rooms = {-1: centre - low, 1: high - centre}
    usual = {side: _reach(mass_at, centre, side, room) for side, room in rooms.items()}
    widest = {side: int(min(room, _MAX_REACH)) for side, room in rooms.items()}
    for reach in (usual, widest):  # a second mode can lie beyond a stretch of zeros
        values = centre + np.arange(-reach[-1], reach[1] + 1.0)
        masses = mass_at(values)
        if masses.sum() > 1 - 1e-11 or reach == widest or count:
            break
    panels = [
        _far_panels(mass_at, centre, side, rooms[side])
        for side, edge in ((-1, masses[0]), (1, masses[-1]))
        if rooms[side] > reach[side] == _MAX_REACH and edge > 1e-305
    ]
    if panels:
        return _in_panels((values, masses), np.hstack(panels), ends, label)
    missing = _check_mass(float(masses.sum()), label)
    cut = reach != rooms or masses[masses > 0].min() < TINY or (count and not masses.all())
    # SciPy's masses come from logarithms of gamma functions, which lose digits as they grow.
    size = float(np.abs(values[masses > 1e-280]).max())
    rounding = min(EPS * (50 + 4 * size * math.log(size + 2)), 1e-9 if count else 1.0)
    floor = max(TINY, missing * (missing > 2 * rounding)) if cut else 0.0
    accuracy = attrs.evolve(truncation(floor), rounding=max(rounding, missing))
    return from_atoms(values, masses / masses.sum(), accuracy)


def integer_law(dist: Any, label: str, count: PanjerCount | None, key: object) -> Risk:
    low, high = map(float, dist.support())
    if count and (not count.mean or count.mean == high):
        return constant(low if not count.mean else high)
    listing = _listing(dist, label, count, (low, high))
    if listing._accuracy.exact:
        return listing
    return IntegerLaw(count or key, key, count, (low, high), listing._tail_laws(True), listing)

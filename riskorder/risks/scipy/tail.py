"""One tail of a continuous SciPy distribution, mended from its density where need be.

Many of SciPy's tails are 1 - cdf, or integrals that fail far out. Points here are y = side * x,
so that both tails run to the right.
"""

from __future__ import annotations

import contextlib
import math
from typing import Any

import numpy as np

from riskorder.errors import ConvergenceError
from riskorder.numerics.quadrature import flat, integrals_to_end, integrate
from riskorder.numerics.roots import first_past_zero
from riskorder.numerics.types import EPS, Array
from riskorder.values import cached_property

# Tails that are checked against the density. One minus a cdf has lost ten digits by the last.
_PROBES = np.array([0.9e-3, 1.1e-6, 1.3e-7, 1.7e-9, 1.9e-10])
_MAX_MISSING = 1e-6  # SciPy's own integrals are good to about 1e-8


def quietly(method: Any, x: Array) -> Array:
    """Call SciPy far outside the range that it expects.

    Warning filters belong to the whole process, so they are left alone. If the user has made
    SciPy's warnings errors, a point that draws one has no value.
    """
    with np.errstate(all="ignore"):
        try:
            return np.array(method(x), dtype=np.float64)
        except Warning:
            if len(x) < 2:
                return np.full(len(x), math.nan)
            return np.concatenate([quietly(method, half) for half in np.array_split(x, 2)])


class ScipyTail:
    """P(side * X > y)."""

    def __init__(self, dist: Any, side: int, median: float) -> None:
        self.dist, self.side, self.centre = dist, side, side * median
        self.end = side * float(dist.support()[side > 0])

    def _method(self, frozen: str, new_style: str) -> Any:
        return getattr(self.dist, frozen, None) or getattr(self.dist, new_style)

    def _as_given(self, y: Array) -> Array:
        method = self._method("sf", "ccdf") if self.side > 0 else self.dist.cdf
        tail = quietly(method, self.side * y)
        return np.clip(np.where(np.isnan(tail), y < self.centre, tail), 0.0, 1.0)

    def raw(self, y: Array) -> Array:
        """As SciPy has it, but 0 from where its formula overflows."""
        return np.where(y < self._cuts[0], self._as_given(y), 0.0)

    @cached_property
    def _outwards(self) -> Array:
        """Points from the 0.1% tail out to the end of the floats."""
        start = float(self.raw_inverse(_PROBES[:1])[0]) - self.centre
        if math.isfinite(self.end) or not 0 < start < 1e300:
            return np.zeros(0)
        return np.asarray(self.centre + np.geomspace(start, 1e300, 500))

    @cached_property
    def _cuts(self) -> tuple[float, float]:
        """Where the tail, and the density, first vanish or jump back up: all beyond is junk."""

        def cut(values: Array) -> float:
            junk = (values[1:] == 0) | (values[1:] > 1e6 * values[:-1])
            return float(self._outwards[1:][junk].min(initial=math.inf))

        density = np.nan_to_num(quietly(self.dist.pdf, self.side * self._outwards), posinf=0.0)
        tail_cut, density_cut = cut(self._as_given(self._outwards)), cut(density)
        return tail_cut, math.inf if self._is_confirmed(density_cut) else density_cut

    def _is_confirmed(self, y: float) -> bool:
        """Whether mass that the tail shows beyond y is there: a far mode, and not junk.

        The tail must fall further out, and the density must account for that fall.
        """
        if math.isinf(y) or not (level := float(self._as_given(np.array([y]))[0])) > 1e-290:
            return False
        shares, beyond = level * np.array([0.6, 0.4]), self._outwards[self._outwards > y]
        if not len(lower := beyond[self._as_given(beyond) < shares[1]]):
            return False
        start, stop = first_past_zero(
            lambda x, at: shares[at] - self._as_given(x), np.full(2, y), np.full(2, lower[0])
        )
        points = np.linspace(start, stop, 201)
        density = np.nan_to_num(quietly(self.dist.pdf, self.side * points), posinf=0.0)
        return bool(abs(density.mean() * (stop - start) / (0.2 * level) - 1) < 0.05)

    def raw_inverse(self, tail: Array) -> Array:
        method = self._method("isf", "iccdf") if self.side > 0 else self._method("ppf", "icdf")
        try:
            return self.side * quietly(method, tail)
        except (ArithmeticError, RuntimeError, ValueError):  # SciPy's own search gave up
            return np.full(len(tail), math.nan)

    def _density(self, y: Array) -> Array:
        density = np.nan_to_num(quietly(self.dist.pdf, self.side * y), posinf=0.0)
        return np.where(y < self._cuts[1], density, 0.0)

    def _lacks_digits(self, probes: Array) -> bool:
        density = self._density(probes)
        if math.isfinite(self.end) and (len(probes) < 2 or density[-1] > 2 * density[0]):
            return False  # a density that rises to the end is the harder one to integrate
        ahead = probes + np.minimum(1e-3 * (probes - self.centre), (self.end - probes) / 4)
        near, mass = self.raw(probes), integrate(flat(self._density), probes, ahead)[0]
        allowed = 1e-11 * near + 32 * EPS * np.abs(probes) * density
        return bool((np.abs(near - self.raw(ahead) - mass) > allowed).any())

    def _strays(self) -> bool:
        """Whether the tail, far out, is much too large or too small for its density."""
        points = self._outwards[self._outwards < max(self._cuts)]
        distances, tails, weights = points - self.centre, self.raw(points), self._density(points)
        too_large = tails > 1e4 * distances * np.maximum(weights, 1e-300)
        if too_large.any() and not self._is_confirmed(float(points[too_large][0])):
            return True
        return bool(((tails == 0) & (distances * weights > 1e-250)).any())

    @cached_property
    def mended(self) -> tuple[float, float] | None:
        """The range in which the density is integrated instead."""
        probes = self.raw_inverse(_PROBES)
        if np.isnan(probes).all():  # one level that the tail never reaches fails them all
            probes = self.raw_inverse(_PROBES[:1])
        probes = probes[probes < self.end]
        if not len(probes) or not (self._lacks_digits(probes) or self._strays()):
            return None
        start, stop = float(probes[0]), self.end
        if math.isinf(stop):
            ends = np.array([start]), np.array([1e300])
            stop = float(first_past_zero(lambda y, _: np.sign(1e-300 - self._density(y)), *ends)[0])
            stop -= (stop - start) * 1e-9
        found = None
        with contextlib.suppress(ConvergenceError):  # the density may be the noisier of the two
            points = start + (stop - start) * np.geomspace(1e-300, 0.5, 300)
            found = self._integrals(np.append(start, points), stop)
        if found is None or self._has_far_mode(points, found[1:]):
            return None
        if abs((own := float(self.raw(probes[:1])[0])) - found[0]) > _MAX_MISSING:
            raise ConvergenceError(
                f"this SciPy law cannot be followed: beyond {self.side * start:.6g} its tail has "
                f"the probability {own:.6g}, but its density only shows {found[0]:.6g}; give it a "
                "right _sf and _cdf, or build it as a Mixture"
            )
        return start, stop

    def _has_far_mode(self, points: Array, integrals: Array) -> bool:
        """Whether the density's integrals miss mass that the tail itself confirms."""
        points = np.append(points, self._outwards[self._outwards > points[-1]])
        integrals = np.pad(integrals, (0, len(points) - len(integrals)))
        short = points[self.raw(points) > 2 * integrals + 1e-290]
        return bool(len(short)) and self._is_confirmed(float(short[0]))

    def _integrals(self, y: Array, stop: float) -> Array:
        beyond: Any = "smooth" if math.isinf(self.end) else "nothing"
        return integrals_to_end(self._density, y, self.centre, stop, np.zeros(0), beyond=beyond)

    def __call__(self, y: Array) -> Array:
        if not self.mended or not (far := y > self.mended[0]).any():
            return self.raw(y)
        tail = np.empty(len(y))
        tail[~far] = self.raw(y[~far])
        try:
            tail[far] = self._integrals(y[far], self.mended[1])
        except ConvergenceError:
            tail[far] = self.raw(y[far])
        return tail

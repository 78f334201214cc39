"""A continuous SciPy distribution as a risk."""

from __future__ import annotations

import math
import uuid
import warnings
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.numerics.levels import Levels
from riskorder.numerics.quadrature import flat, integrals_to_end, integrate
from riskorder.numerics.roots import first_true
from riskorder.numerics.types import Array
from riskorder.risks.base import KernelRisk


def quietly(method: Any, x: Array) -> Array:
    """Call SciPy far outside the range that it expects."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array(method(x), dtype=np.float64)


def _token(dist: Any) -> object:
    # Equal risks are taken as proof of equal laws, so without known parameters only the very
    # same object counts. The token travels with it through pickles.
    return vars(dist).setdefault("_riskorder_token", uuid.uuid4().hex), str(dist)


@attrs.frozen(slots=False, init=False, repr=False)
class ScipyRisk(KernelRisk):
    """Probabilities come from SciPy; every integral is done here."""

    dist: Any = attrs.field(eq=False)
    label: str = attrs.field(eq=False)
    key: object

    def __init__(self, dist: Any, label: str, key: object) -> None:
        self._fill(dist=dist, label=label, key=key or _token(dist))

    def __getstate__(self) -> object:
        return super().__getstate__(), self._fingerprint()

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state[0])
        # SciPy unpickles a Normal inside a transformed distribution as the standard normal.
        if not np.allclose(self._fingerprint(), state[1], rtol=1e-9, atol=0):
            raise InvalidInputError(
                f"SciPy changed {self.label} while unpickling it; use a frozen distribution"
            )

    def _fingerprint(self) -> Array:
        return quietly(self._method(-1, inverse=True), np.array([0.3, 0.8]))

    def __repr__(self) -> str:
        return f"Risk.from_scipy({self.label})"

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.dist.support()
        return float(low), float(high)

    @cached_property
    def _median(self) -> float:
        return float(self.dist.median())

    def _method(self, side: int, inverse: bool = False) -> Any:
        old, new = (("cdf", "cdf"), ("sf", "ccdf"), ("ppf", "icdf"), ("isf", "iccdf"))[
            (side > 0) + 2 * inverse
        ]
        return getattr(self.dist, old, None) or getattr(self.dist, new)

    def _raw_tail(self, side: int, x: Array) -> Array:
        """P(side * X > side * x) as SciPy has it. Its formulas overflow to NaN at the extremes."""
        tail = quietly(self._method(side), x)
        return np.clip(np.where(np.isnan(tail), side * x < side * self._median, tail), 0.0, 1.0)

    @cached_property
    def _noisy_from(self) -> dict[int, float]:
        """Where, on each side, SciPy's tail stops agreeing with its density (it is 1 - cdf)."""
        starts = {}
        for side in (-1, 1):
            if math.isfinite(self._support[side > 0]):
                continue
            levels = np.array([0.9e-3, 1.1e-6, 1.3e-7, 1.7e-9, 1.9e-10])
            probes = side * quietly(self._method(side, inverse=True), levels)
            probes = probes[np.isfinite(probes)]
            ahead = probes + 1e-3 * (probes - side * self._median)
            near, far = (self._raw_tail(side, side * x) for x in (probes, ahead))
            mass = integrate(flat(partial(self._density, side)), probes, ahead)[0]
            if (np.abs(near - far - mass) > 1e-11 * near).any():
                starts[side] = float(probes[0])
        return starts

    def _density(self, side: int, y: Array) -> Array:
        return np.nan_to_num(quietly(self.dist.pdf, side * y), nan=0.0, posinf=0.0)

    def _tail(self, side: int, x: Array) -> Array:
        start = self._noisy_from.get(side, math.inf)
        far, tail = side * x > start, np.empty(len(x))
        tail[~far] = self._raw_tail(side, x[~far])
        if far.any():
            tail[far] = integrals_to_end(
                partial(self._density, side),
                side * x[far],
                side * self._median,
                self._density_ends[side],
                np.zeros(0),
                beyond="smooth",
            )
        return tail

    @cached_property
    def _density_ends(self) -> dict[int, float]:
        def end(side: int, start: float) -> float:
            gone = first_true(lambda y: self._density(side, y) < 1e-300, start, 1e300, 1)[0]
            return float(gone - (gone - start) * 1e-9)

        return {side: end(side, start) for side, start in self._noisy_from.items()}

    @cached_property
    def _horizon(self) -> tuple[float, float]:
        ends = list(super()._horizon)
        for side, end in self._density_ends.items():
            # A tail built from the density is only whole well inside the density's range.
            inner = self._noisy_from[side] + (end - self._noisy_from[side]) * 0.999
            ends[side > 0] = side * min(side * ends[side > 0], inner)
        return ends[0], ends[1]

    def _sf_inside(self, x: Array) -> Array:
        return self._tail(1, x)

    def _cdf_inside(self, x: Array) -> Array:
        return self._tail(-1, x)

    def _quantile_inside(self, levels: Levels) -> Array:
        right = levels.in_right_tail
        tail = np.minimum(levels.below, levels.above)
        points, check = np.zeros(len(tail)), np.zeros(len(tail))
        for side, chosen in ((1, right), (-1, ~right)):
            # SciPy's own search can fail or run on where its probabilities are noise.
            chosen = chosen & (tail > (1e-3 if side in self._noisy_from else 0.0))
            try:
                points[chosen] = quietly(self._method(side, inverse=True), tail[chosen])
            except (ArithmeticError, RuntimeError, ValueError):
                continue
            check[chosen] = self._raw_tail(side, points[chosen])
        if (wrong := ~(np.abs(check - tail) <= 1e-11 * tail)).any():
            points[wrong] = super()._quantile_inside(levels.select(wrong))
        return points

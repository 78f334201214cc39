"""What the parametric families share."""

from __future__ import annotations

import abc
import math
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import ConvergenceError
from riskorder.numerics.quadrature import PROMISED, flat, integrate
from riskorder.numerics.ties import tie
from riskorder.numerics.types import Array, Function
from riskorder.risks.accuracy import CLOSED_FORM, Accuracy
from riskorder.risks.base import KernelRisk, Risk

_BATCH = 8192  # points whose temporary arrays stay in the cache


class Criteria(NamedTuple):
    """Numbers that decide orders within a family, as necessary and sufficient conditions.

    X is stochastically smaller than Y exactly when none of its `stochastic` numbers is larger.
    It is smaller in stop-loss order exactly when neither its `tail` nor its mean is larger:
    the cdfs then cross at most once.
    """

    family: str
    stochastic: dict[str, float]
    tail: tuple[str, float]


class Family(KernelRisk):
    """A continuous law with closed forms."""

    def __repr__(self) -> str:
        arguments = (
            f"{field.name.lstrip('_')}={getattr(self, field.name):.6g}"
            for field in attrs.fields(type(self))  # type: ignore[arg-type]
        )
        return f"{type(self).__name__}({', '.join(arguments)})"

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        return 0.0, math.inf

    @property
    def _has_tight_support(self) -> bool:
        return True

    @property
    def _has_formulas(self) -> bool:
        return not self._redefines

    @property
    def _mean_error(self) -> float:
        return 0.0

    @property
    def _accuracy(self) -> Accuracy:
        return CLOSED_FORM

    def _within(self, kernel: Function, x: Array, before: float, after: float) -> Array:
        if len(x) <= _BATCH:
            return super()._within(kernel, x, before, after)
        # A formula's temporary arrays then stay in the cache.
        result = np.empty(len(x))
        for at in (slice(i, i + _BATCH) for i in range(0, len(x), _BATCH)):
            result[at] = super()._within(kernel, x[at], before, after)
        return result

    @abc.abstractmethod
    def _criteria(self) -> Criteria: ...

    def _ties_with(self, other: Family) -> bool:
        """Whether the laws are the same up to rounding, by either of the criteria."""
        first, second = self._criteria(), other._criteria()
        if first.family != second.family:
            return False
        means_tie = tie(self.mean(), other.mean(), self._mean_rounding + other._mean_rounding)
        if means_tie and math.isfinite(self.mean()) and tie(first.tail[1], second.tail[1]):
            return True
        return all(tie(value, second.stochastic[name]) for name, value in first.stochastic.items())

    def _log_sf(self, log_x: Array) -> Array | None:
        """log P(X > x) far in the tail, where either may be out of a float's range."""
        return None

    def _certainty_equivalent(self, g: Distortion) -> float:
        try:
            return super()._certainty_equivalent(g)
        except ConvergenceError:
            if (far := self._far_value(g)) is None:
                raise
        return self.layer(0, self._horizon[1]).certainty_equivalent(g) + far

    def _far_value(self, g: Distortion) -> float | None:
        """The part of a certainty equivalent that lies beyond the floats, found in logarithms."""

        def weight(log_x: Array) -> Array:
            log_sf = self._log_sf(log_x)
            log_g = None if log_sf is None else g._log_apply(log_sf)
            return np.full(len(log_x), np.nan) if log_g is None else np.exp(log_g + log_x)

        if self.support()[0] < 0:
            return None
        edges = math.log(self._horizon[1]) + np.append(0.0, np.geomspace(1e-3, 1e6, 200))
        parts, errors = integrate(flat(weight), edges[:-1], edges[1:], rtol=1e-10)
        far = float(parts.sum())
        return far if math.isfinite(far) and errors.sum() + parts[-1] <= PROMISED * far else None

    @abc.abstractmethod
    def _as_unit(self) -> tuple[Risk, float, float]: ...

    def _scaled(self, factor: float) -> Risk:
        """The member of the family that is a positive multiple of this one."""
        return super()._moved(0.0, factor)

    def _moved(self, shift: float, scale: float) -> Risk:
        if scale > 0 and scale != 1:
            return self._scaled(scale)._moved(shift, 1.0)
        return super()._moved(shift, scale)

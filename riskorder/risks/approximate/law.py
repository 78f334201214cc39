"""The numbers of an approximate law. They all come from one table and one tail, so they agree."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.base import KernelRisk, Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False, eq=False)
class AtomsAndTail(KernelRisk):
    """Atoms, then a continuous far tail, if there is one. The last atom stands for that tail.

    The `facts` give only its support and what is infinite. `fit` makes the rest of them true.
    """

    body: DiscreteRisk
    far: FarTail | None
    facts: Facts

    def support(self) -> tuple[float, float]:
        return self.facts.support

    def mean(self) -> float:
        return self.facts.mean

    @property
    def _mean_error(self) -> float:
        return self.facts.mean_error

    @property
    def _mean_rounding(self) -> float:
        return self.body._mean_rounding

    @property
    def _needs_engine(self) -> bool:
        return True

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return self.facts.tail_laws[right]

    @cached_property
    def _accuracy(self) -> Accuracy:
        own = self.body._accuracy
        return attrs.evolve(own, kind=max(own.kind, Kind.ENCLOSED), rounding=1e-9)

    def _kinks(self) -> Array:
        return self.body.values

    @property
    def _end(self) -> float:
        return float(self.body.values[-1])

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        values, masses = self.body.values, self.body.probabilities
        if self.far:
            far_values, far_masses = self.far.atoms()
            values = np.append(values, np.minimum(far_values, self.support()[1]))
            masses = np.concatenate([masses[:-1], [max(masses[-1] - self.far.mass, 0)], far_masses])
        return from_atoms(values, masses, self._accuracy)

    @cached_property
    def _median(self) -> float:
        return self.body._median if self.body._median < self._end else self._exceeded_with(0.5)

    def _tail(self, x: Array, right: bool) -> Array:
        tail = (self.body._sf if right else self.body._cdf)(x)
        if self.far and (beyond := x + self._accuracy.slack(x) >= self._end).any():
            tail[beyond] = self.far.sf(x[beyond]) if right else 1 - self.far.sf(x[beyond])
        return tail

    def _sf_inside(self, x: Array) -> Array:
        return self._tail(x, right=True)

    def _cdf_inside(self, x: Array) -> Array:
        return self._tail(x, right=False)

    def _quantile_inside(self, levels: Levels) -> Array:
        points = self.body._quantile(levels)
        if self.far and (beyond := (points == self._end) & (levels.above > 0)).any():
            points[beyond] = self.far.isf(levels.above[beyond])
        return points

    def _stop_loss_inside(self, d: Array) -> Array:
        if self.facts.infinite_means[1]:
            return np.full(len(d), math.inf)
        return self.body._stop_loss(d) + self._far_premium(d)

    def _far_premium(self, d: Array) -> Array:
        if not self.far:
            return np.zeros(len(d))
        premiums = np.full(len(d), self._premium_at_end)
        if (beyond := d > self._end).any():
            premiums[beyond] = self.far.premium(d[beyond])
        return premiums

    @cached_property
    def _premium_at_end(self) -> float:
        return self.far.premium_at_start if self.far else 0.0

    def _far_area(self, u: Array) -> Array:
        areas = np.zeros(len(u))
        if self.far and (beyond := u > self._end).any():
            areas[beyond] = self.far.area(u[beyond])
        return areas

    def _deficit_inside(self, d: Array) -> Array:
        if self.facts.infinite_means[0]:
            return np.full(len(d), math.inf)
        return self.body._deficit(d) - self._far_area(d)

    def _computed_limited_mean(self, u: Array) -> Array:
        low, high = self.support()
        means = self.body._limited_mean(u) + self._far_area(u)
        return np.where(u <= low, u, np.where(u >= high, self.mean(), means))

    def _limited_mean(self, u: Array) -> Array:
        return self._computed_limited_mean(u) - (math.inf if self.facts.infinite_means[0] else 0.0)

    def _premium_curve(self, x: Array) -> Array:
        return (
            -self._computed_limited_mean(x) if self.facts.infinite_means[1] else self._stop_loss(x)
        )

    def _errors_from(self, sources: Sequence[ErrorSource], d: Array) -> Errors:
        return functools.reduce(Errors.plus, (source.errors(self, d) for source in sources))

"""Sharp bounds for a class with a known skewness, kurtosis or mode."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.polynomial import Polynomial

from riskorder.bounds.bound import SHARP
from riskorder.bounds.premiums import Moments
from riskorder.bounds.shapes import Atoms, Shape
from riskorder.numerics.moment_problem import Solution
from riskorder.numerics.types import Array, Mask
from riskorder.risks.base import Risk
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.discrete import constant, from_atoms
from riskorder.risks.families.uniform import Uniform
from riskorder.values import Value

_CUTS, _ROUNDS = 16, 8  # a search cuts its bracket into sixteen at a time, down to 2e-10 of it


@attrs.frozen
class Narrowed(Value):
    """A `shape` that is not on the edge, at the mean and deviation of `moments`."""

    moments: Moments
    shape: Shape
    mode: float | None  # as it was given

    def _standard(self, x: Array) -> Array:
        return (x - self.moments.mean) / self.moments.std

    def law(self, atoms: Atoms) -> Risk:
        """The member with this law of Z."""
        (mean, std, low, high), (points, masses) = self.moments, atoms
        points, masses = points[masses > 0], masses[masses > 0] / masses.sum()
        centre = mean if self.mode is None else self.mode
        values = np.clip(centre + std * points, low, high)
        if self.shape.mode is None:
            return from_atoms(values, masses)
        parts = [
            Uniform(*sorted((centre, end)))
            if abs(end - centre) > 1e-11 * (std + abs(centre))
            else constant(centre)
            for end in values.tolist()
        ]
        return Mixture(parts, masses) if parts[1:] else parts[0]

    def _member(self, found: Solution, shares: Array) -> Risk | None:
        """A blend of the solutions' laws, unless it is only a limit of members."""
        if shares @ found.escaping > 1e-9 or (self.shape.skewness is not None) > (
            3 in self.shape.known
        ):
            return None
        points = np.where(np.isfinite(found.points), found.points, 0.0)
        return self.law((points.ravel(), (shares[:, None] * found.masses).ravel()))

    def _solved(self, d: Array, sign: int) -> Solution:
        payoffs = self.shape.premiums(self._standard(d))
        return self.shape.problem.solve(payoffs._replace(terms=sign * payoffs.terms))

    def premiums(self, d: Array, sign: int) -> tuple[Array, Mask]:
        """The largest premiums for a sign of 1, the smallest for -1, and whether each is sharp."""
        (_, std, low, high), sure = self.moments, np.maximum(self.moments.mean - d, 0.0)
        values, sharp, inside = sure.copy(), np.ones(len(d), dtype=bool), (low < d) & (d < high)
        if inside.any():
            found = self._solved(d[inside], sign)
            values[inside] += std * np.maximum(sign * found.bounds, 0.0)
            gaps = np.abs(values[inside] - sure[inside] - sign * std * found.values)
            sharp[inside] = gaps <= SHARP * values[inside] + 1e-10 * std
        return values, sharp

    def extreme_at(self, sign: int, d: float) -> Risk | None:
        return self._member(self._solved(np.array([d]), sign), np.ones(1))

    def polynomial(self, sign: int, d: float) -> Polynomial:
        (mean, std, *_), coefficients = self.moments, np.zeros(max(self.shape.known) + 1)
        coefficients[list(self.shape.known)] = (
            sign * std * self._solved(np.array([d]), sign).duals[0]
        )
        coefficients[:2] += np.array([mean - d, std]) * (d < mean)
        return Polynomial(coefficients, domain=[mean - std, mean + std])

    def _bracket(self, tail_at: Callable[[Array], Array], level: float) -> Array:
        """Standard amounts between which a falling function passes 1 - level."""
        # Cantelli's inequality holds every quantile between these.
        ends = np.array([-math.sqrt((1 - level) / level), math.sqrt(level / (1 - level))])
        ends = (ends * (1 + 1e-9)).clip(self.shape.low, self.shape.high)
        for _ in range(_ROUNDS):
            points = np.sinh(np.linspace(math.asinh(ends[0]), math.asinh(ends[1]), _CUTS + 1))
            points[[0, -1]] = ends
            passed = int(np.argmax(np.append(tail_at(points[1:-1]) < 1 - level, True)))
            ends = points[passed : passed + 2]
        return np.asarray(ends)

    def _chances(self, t: Array) -> Solution:
        return self.shape.problem.solve(self.shape.chances(t))

    def value_at_risk(self, level: float) -> tuple[float, Risk | None]:
        """The least amount that no member reaches with more than the tail's probability."""
        ends = self._bracket(lambda t: self._chances(t).bounds, max(level, 1e-9))
        member = self._member(self._chances(ends[:1]), np.ones(1))
        return self.moments.mean + self.moments.std * float(ends[1]), member

    def tail_value_at_risk(self, level: float) -> tuple[float, Risk | None]:
        """The least of d + premium / (1 - level), over d, at the largest premiums."""
        shape, (mean, std, *_) = self.shape, self.moments
        ends = self._bracket(
            lambda d: shape.tails(shape.problem.solve(shape.premiums(d)), d), max(level, 1e-9)
        )
        found = shape.problem.solve(shape.premiums(ends))
        value = float((ends + (found.bounds - np.minimum(ends, 0.0)) / (1 - level)).min())
        # Where the extreme law jumps, a blend of the two has the tail's probability.
        first, second = shape.tails(found, ends)
        share = (
            float(np.clip((first - 1 + level) / (first - second), 0, 1)) if first > second else 0.0
        )
        return mean + std * value * (level > 0), self._member(found, np.array([1 - share, share]))

"""The largest mean of a payoff over all laws on an interval with some means of polynomials.

It is a linear program with a column for every point. The simplex method solves it for many payoffs
at once, which no general solver does. The column that enters is found among the stationary points
of the payoff less the dual polynomial, so the search covers the whole interval, and so does the
final check of that polynomial.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from riskorder.errors import ConvergenceError
from riskorder.numerics.types import EPS, Array, Integers

_MOST_STEPS = 250  # the gap halves every two or three
_TOLERANCE = 1e-12  # relative to the dual's coefficients, a little above their rounding
_FAR = np.outer([-1, 1], 4.0 ** np.arange(12)).ravel()  # stepping stones towards infinity


class Payoffs(NamedTuple):
    """Each is slope * z + constant + pole / z, with one set of terms left of its cut, one right."""

    cuts: Array
    terms: Array  # by payoff, side and term

    def select(self, at: Integers) -> "Payoffs":
        return Payoffs(self.cuts[at], self.terms[at])

    def __call__(self, z: Array) -> Array:
        """A row a payoff. At a jump it takes the higher side."""
        poles = np.divide(1, z, out=np.zeros(z.shape), where=np.abs(z) > 1e-300)
        left, right = (
            own[:, :1] * z + own[:, 1:2] + own[:, 2:] * poles for own in self.terms.swapaxes(0, 1)
        )
        cuts = self.cuts[:, None]
        sides = np.where(z < cuts, left, right)
        return np.asarray(np.where(z == cuts, np.maximum(left, right), sides))


class Solution(NamedTuple):
    """A row a payoff. A point may be infinite, with no mass: the value is then only approached."""

    bounds: Array  # the means of the checked polynomials
    values: Array  # and of the payoffs, under the laws
    duals: Array  # the polynomials, as multiples of the given ones
    points: Array
    masses: Array
    escaping: Array  # how much of the highest mean comes from infinity


def _values(coefficients: Array, z: Array) -> Array:
    return np.asarray(polynomial.polyval(z, coefficients.T[:, :, None], tensor=False))


def _eigenvalues(coefficients: Array, least: Array) -> Array:
    leading = np.where(np.abs(coefficients[:, -1]) > least, coefficients[:, -1], least)
    companions = np.tile(np.eye(coefficients.shape[1] - 1, k=-1), (len(coefficients), 1, 1))
    companions[:, 0] = -coefficients[:, -2::-1] / leading[:, None]
    return np.linalg.eigvals(companions).real.astype(np.float64)


def _real_roots(coefficients: Array) -> Array:
    """The real parts of each row's roots, as found and once polished."""
    sizes = np.abs(coefficients).max(axis=1) + 1e-250
    roots = _eigenvalues(coefficients, 1e-8 * sizes)
    # A tiny leading term drowns the small roots, so it is enlarged for them, but not for the large.
    if (np.abs(coefficients[:, -1]) <= 1e-8 * sizes).any():
        roots = np.hstack([roots, _eigenvalues(coefficients, 1e-25 * sizes)])
    slopes = _values(coefficients[:, 1:] * np.arange(1, coefficients.shape[1]), roots)
    is_steep = np.abs(slopes) > 1e-100 * sizes[:, None]
    steps = np.divide(_values(coefficients, roots), slopes, out=0 * roots, where=is_steep)
    return np.hstack([roots, roots - steps]).clip(-1e30, 1e30)


class MomentProblem:
    """`basis` has a polynomial a row, from 1 up to the highest degree, and `means` their means.

    `cushion` is a combination of them that is at least 1 on the interval, and grows as fast as any
    towards an infinite end.
    """

    def __init__(
        self, basis: Array, means: Array, ends: tuple[float, float], cushion: Array
    ) -> None:
        self.basis, self.means, self.ends, self.cushion = basis, means, ends, cushion
        self.degree = basis.shape[1] - 1
        # The first phase starts from unit columns, at a cost, and drives them out.
        size, nothing = len(means), Payoffs(np.zeros(1), np.zeros((1, 2, 3)))
        units = np.diag(np.where(means < 0, -1.0, 1.0))[None]
        points, matrices, _ = self._climb(nothing, np.full((1, size), np.nan), units)
        for _ in range(size):  # one that is left at 0 gives way to any point that can replace it
            if np.isnan(points).any():
                slot, z = int(np.isnan(points[0]).argmax()), np.linspace(-9, 9, 91).clip(*ends)
                pivots = np.linalg.solve(matrices[0], self._columns(z).T)[slot]
                points[0, slot] = z[np.abs(pivots).argmax()]
                matrices[0, :, slot] = self._columns(points[0, slot : slot + 1])[0]
        if np.linalg.solve(matrices[0], means).min() < -1e-9:
            raise ConvergenceError(
                "no law with these moments was found; they are nearly impossible"
            )
        self.start = points, matrices

    def _scales(self, z: Array) -> Array:
        return np.asarray(1 / (1 + np.abs(z) ** self.degree))

    def _columns(self, z: Array) -> Array:
        """Scaled so that they have a limit at infinity."""
        finite = np.where(np.isfinite(z), z, 0.0)
        powers = polynomial.polyvander(finite, self.degree) * self._scales(z)[..., None]
        powers[..., -1] = np.where(np.isinf(z), np.sign(z) ** self.degree, powers[..., -1])
        return np.asarray(powers @ self.basis.T)

    def _costs(self, payoffs: Payoffs, z: Array) -> Array:
        costs = payoffs(np.where(np.isfinite(z), z, 0.0)) * self._scales(z)
        return np.where(np.isnan(z), -1.0, costs)

    def _worst(self, payoffs: Payoffs, duals: Array) -> tuple[Array, Array]:
        """A point where each payoff is above its polynomial, if there is one, and by how much."""
        slopes = (duals @ self.basis)[:, 1:] * np.arange(1, self.degree + 1)
        found = [payoffs.cuts[:, None], np.tile(np.append(_FAR, self.ends), (len(duals), 1))]
        for slope, _, pole in payoffs.terms.transpose(1, 2, 0):
            stationary = np.column_stack([pole, 0 * pole, slopes[:, 0] - slope, slopes[:, 1:]])
            found.append(_real_roots(stationary[:, 0 if pole.any() else 2 :]))
        z = np.hstack(found).clip(*self.ends)
        excess = self._costs(payoffs, z) - np.einsum("ijk,ik->ij", self._columns(z), duals)
        rows, best = np.arange(len(z)), excess.argmax(axis=1)
        return z[rows, best], excess[rows, best]

    def _climb(
        self, payoffs: Payoffs, points: Array, matrices: Array
    ) -> tuple[Array, Array, Array]:
        """The best bases, and the duals that came nearest to holding."""
        count = len(points)
        best, least, at = np.zeros(points.shape), np.full(count, np.inf), np.arange(count)
        for _ in range(_MOST_STEPS):
            own, costs = payoffs.select(at), self._costs(payoffs.select(at), points[at])
            inverses = np.linalg.inv(matrices[at])
            duals = np.einsum("ij,ijk->ik", costs, inverses)
            # One step of refinement, since pairs of points close in on each other.
            misses = costs - np.einsum("ij,ijk->ik", duals, matrices[at])
            duals += np.einsum("ij,ijk->ik", misses, inverses)
            entering, excess = self._worst(own, duals)
            better = excess <= least[at]
            best[at[better]], least[at[better]] = duals[better], excess[better]
            columns = self._columns(entering)
            weights, ways = inverses @ self.means, np.einsum("ijk,ik->ij", inverses, columns)
            usable = ways > 1e-10 * np.abs(ways).max(axis=1, keepdims=True)
            slots = np.where(usable, weights.clip(0) / np.where(usable, ways, 1), np.inf).argmin(
                axis=1
            )
            going = (excess > _TOLERANCE * np.abs(duals).max(axis=1)) & usable.any(axis=1)
            going &= np.abs(inverses).max(axis=(1, 2)) < 1e13
            at, slots = at[going], slots[going]
            if not len(at):
                break
            points[at, slots], matrices[at, :, slots] = entering[going], columns[going]
        return points, matrices, best

    def _checked(self, payoffs: Payoffs, duals: Array) -> Array:
        """The polynomials, raised until they lie above the payoffs with room for rounding."""
        sizes = np.abs(duals).max(axis=1)
        lifts = np.maximum(self._worst(payoffs, duals)[1], 0.0) + 64 * EPS * sizes
        for _ in range(60):
            excess = self._worst(payoffs, raised := duals + np.outer(lifts, self.cushion))[1]
            if not (failing := excess > 0).any():
                return np.asarray(raised + np.outer(16 * EPS * sizes, self.cushion))
            lifts[failing] = 2 * lifts[failing] + excess[failing]
        raise ConvergenceError("no polynomial was found to bound the payoff for these moments")

    def solve(self, payoffs: Payoffs) -> Solution:
        points, matrices = (np.repeat(own, len(payoffs.cuts), axis=0) for own in self.start)
        points, matrices, duals = self._climb(payoffs, points, matrices)
        weights = np.linalg.solve(matrices, self.means[None, :, None])[..., 0].clip(0)
        duals = self._checked(payoffs, duals)
        values = (weights * self._costs(payoffs, points)).sum(axis=1)
        escaping = (weights * (np.abs(points) == math.inf)).sum(axis=1)
        masses = weights * self._scales(points)
        return Solution(duals @ self.means, values, duals, points, masses, escaping)

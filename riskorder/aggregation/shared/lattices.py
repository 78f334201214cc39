"""One annual sum on a lattice: where its claims go, and what that does to its law."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, sparse, special

from riskorder.aggregation.transform.spans import DAMPING
from riskorder.numerics.counts import Count
from riskorder.numerics.lagrange import lagrange_weights
from riskorder.numerics.lattice import whole_steps
from riskorder.numerics.special import normal_density
from riskorder.numerics.types import Array, Complexes
from riskorder.risks.base import Risk
from riskorder.risks.transforms.functions import Polyline

MARGIN = 48  # points below 0, within which the ripples of Lagrange's weights die out
_FINE, _FINE_CELLS = 32, 128  # parts of a cell, in the first cells: they hold all but a few claims
_KINK_TAIL = 1e-4  # the years near a knot are taken to have no more claims than those this rare


def fine_amounts(step: float, count: int) -> Array:
    """Amounts between which a claim may be spread before it goes onto this lattice."""
    return step * np.append(
        np.arange(0, min(count, _FINE_CELLS), 1 / _FINE), np.arange(0, count + 4, 0.25)
    )


class SumLattice:
    """`count` points from 0, `MARGIN` more before them, and a last one for all that lies beyond."""

    def __init__(
        self, step: float, count: int, amounts: Array, masses: Array, order: int = 2
    ) -> None:
        """A claim has these `amounts` with these `masses`. Each is shared among `order` points."""
        self.step, self.count, self.amounts, self.masses = step, count, amounts, masses
        self.rate, self.size = DAMPING / count, fft.next_fast_len(2 * count + MARGIN, real=True)
        below, self.fractions = whole_steps(amounts.clip(max=step * (count + 2)), step)
        offsets = np.arange(order) + 1 - order // 2
        weights = lagrange_weights(offsets.astype(np.float64), self.fractions).T
        points = below.astype(np.int64) + offsets[:, None]
        at = (points % self.size).ravel(), np.tile(np.arange(len(amounts)), order)
        #: A row for each point, and a column for each amount.
        self.matrix = sparse.csr_array(
            ((weights * np.exp(-self.rate * points)).ravel(), at), (self.size, len(amounts))
        )
        self.points = np.arange(-MARGIN, count)
        self.measured: float | None = None

    def undamped(self, values: Array) -> Array:
        """From an inverse transform along the last axis."""
        return np.asarray(values[..., self.points] * np.exp(self.rate * self.points))

    def law(self, count: Count, payload: Array | None = None) -> Array:
        """The sum's masses; or with a `payload`, what that adds up to over the claims there."""
        spectrum = compounded(
            count, lambda weights: fft.rfft(self.matrix @ weights), self.masses, payload
        )
        inside = self.undamped(fft.irfft(spectrum, self.size))
        whole = 1.0 if payload is None else count.mean * float(self.masses @ payload)
        return np.append(inside, whole - inside.sum())

    def variances(self, number: Risk, tails: Array) -> Array:
        """At least that of the noise, in squared cells, in all but the rarest of such years."""
        if self.measured is not None:
            return np.full(len(tails), self.measured)
        if not (each := float(self.masses @ (self.fractions * (1 - self.fractions)))):
            return np.zeros(len(tails))
        depths = np.arange(1.0, 25.0)
        numbers = number._isf(np.exp(-depths))
        bounds = numbers * each + np.sqrt(numbers * each * depths / 2) + depths / 8
        return np.asarray(np.interp(-np.log(tails / 2), depths, np.minimum(bounds, numbers / 4)))

    def sharpest(self, number: Risk, count: Count) -> SumLattice:
        """This one, or the one with six points if that errs less."""
        [usual] = self.variances(number, np.array([0.5]))
        if usual < 2:
            return self
        fine = SumLattice(self.step / _FINE, self.count * _FINE, self.amounts, self.masses)
        six = SumLattice(self.step, self.count, self.amounts, self.masses, order=6)
        right = np.cumsum(np.cumsum(fine.law(count)))[MARGIN - 1 : -2 : _FINE] / _FINE
        found = np.cumsum(np.cumsum(six.law(count)))[MARGIN - 1 : -2]
        masses = ndimage.maximum_filter1d(np.diff(right, 2, prepend=0.0, append=right[-1]), 5)
        # The floor is the rounding. The last term is the noise of the claims' own discretisation.
        seen = (2 * np.abs(found - right) / (masses.clip(0) + 1e-8))[:-4].max()
        six.measured = 2 * seen + 0.5 + 2 * fine.variances(number, np.array([1e-4]))[0] / _FINE**2
        return six if six.measured < usual else self

    def near_knots(self, number: Risk, term: Polyline) -> Array:
        """At each point, twice what the noise can add to the term's mean, or take from it."""
        [variance], found = (
            self.variances(number, np.array([_KINK_TAIL])),
            np.zeros(len(self.points)),
        )
        deviation = math.sqrt(max(variance, 0.5))
        for knot, bend in zip(term.x, np.abs(np.diff(term.slopes)) * bool(variance)):
            z = np.abs(self.points - knot / self.step).clip(max=30 * deviation) / deviation
            found += (
                2
                * bend
                * deviation
                * self.step
                * (normal_density(z) - z * special.ndtr(-z))
                * (z < 5)
            )
        return np.append(found, 0.0)

    def still(self, number: Risk, count: Count, term: Polyline) -> Array:
        """The part of each point's mass whose term no noise moves.

        That is where the term is flat, and where all the claims lie on the lattice.
        """
        reach = 5 * math.sqrt(self.variances(number, np.array([_KINK_TAIL]))[0]) + 1
        sums = self.step * np.append(self.points, self.count + reach)
        is_flat = term(sums + self.step * reach) == term((sums - self.step * reach).clip(0))
        exact = fft.rfft(self.matrix @ (self.masses * (self.fractions == 0)))
        masses = self.undamped(fft.irfft(np.exp(count.log_generating(exact - 1)), self.size))
        shares = (masses / self.law(count)[:-1].clip(1e-9)).clip(0, 1) * (self.measured is None)
        return np.where(is_flat, 1.0, np.append(shares, 0.0))


def compounded(
    count: Count, transform: Callable[[Array], Complexes], masses: Array, payload: Array | None
) -> Complexes:
    """G(f). With a payload, G'(f) times the transform of the claims that are weighed by it."""
    spectrum = transform(masses)
    own = count if payload is None else count.others()
    with np.errstate(divide="ignore", invalid="ignore"):
        result = np.exp(own.log_generating(spectrum.ravel() - masses.sum())).reshape(spectrum.shape)
    return np.asarray(
        result if payload is None else count.mean * result * transform(masses * payload)
    )

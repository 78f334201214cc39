"""The transforms of a book of independent claims, in neighbouring states of a factor.

The logarithm of the product of the 1 + p u is the series of (-1)^(k + 1) (p u)^k / k. Its terms
need only the sums of p^k by row of claims. It changes smoothly with the state, so it is
interpolated from a few samples. Kinds for which |p u| can pass 0.45 are multiplied in one by one.

Since |1 + p u|^2 = 1 + 2 p (1 - p) Re u - p^2 (1 - |1 + u|^2), a book with many claims has died out
at all but a few frequencies, and only those are computed.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from riskorder.aggregation.factor.quadrature import Panel, Probes
from riskorder.aggregation.transform.claims import ClaimKinds, Multiples, Tables
from riskorder.aggregation.transform.spans import Frequencies, Measures
from riskorder.dependence.factors.base import Factor
from riskorder.numerics.gauss_rules import interpolation
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Complexes, Integers, Mask
from riskorder.values import cached_property

_SAMPLES = 12  # a conditional chance is then interpolated over one state to about 1e-9
_SERIES_RADIUS = 0.45  # beyond it, the series takes longer than a product
_ROWS, _COLUMNS = 256, 256  # of a block of powers, which stays in the cache
_NEARLY_SURE, _WITNESSES = 10.0, 8  # squared chances from which, and rows by which, sizes damp too


class Block(abc.ABC):
    """Risks that are independent given one factor. `plain` is what `paid` gives for h = 1."""

    factor: Factor
    marks: Array
    probes: Probes
    plain: Array
    origin = 0.0  # from which its total is measured
    largest = math.inf  # of its claims

    @abc.abstractmethod
    def ceiling(self, panel: Panel, band: Frequencies) -> Array:
        """At least the logarithm of the modulus of the transform, in all of the panel's states."""

    @abc.abstractmethod
    def spectra(self, panel: Panel, band: Frequencies, depth: float) -> tuple[Integers, Complexes]:
        """The columns at which the transform is above exp(-depth), and it, a row a state."""

    @abc.abstractmethod
    def paid(self, panel: Panel, band: Frequencies, depth: float, weights: Complexes) -> Array:
        """The parts of E h(S) that make up shares. `weights` holds h's transform for each state."""

    @abc.abstractmethod
    def no_claim(self, panel: Panel) -> Array:
        """The chance of the lowest total, in each state."""

    @abc.abstractmethod
    def claims_expected(self, panel: Panel) -> Array:
        """How many terms are spread, in each state."""

    @abc.abstractmethod
    def premium_alone(self, top: float) -> float:
        """The sum of the terms' own premiums."""

    def least(self, panel: Panel) -> float:
        """An amount below which the total lies with a chance under 1e-19."""
        return 0.0


@attrs.frozen(slots=False, eq=False)
class ClaimBlock(Block):
    """`counts` of each kind. A kind that is `turned` has its claim below its mark, not above."""

    factor: Factor
    claims: ClaimKinds
    counts: Array
    members: Integers
    levels: Levels
    turned: Mask

    @cached_property
    def marks(self) -> Array:  # type: ignore[override]
        return self.factor.marks(self.levels, self.members)

    @cached_property
    def probes(self) -> Probes:  # type: ignore[override]
        return Probes.at_one_level(self.members, self.levels, self.counts)

    @cached_property
    def largest(self) -> float:  # type: ignore[override]
        return float(self.claims.ends[:, 1].max()) or math.inf

    @cached_property
    def items(self) -> Integers:
        """The kind of each payload."""
        laws = self.claims.fine.laws
        return laws.owners if isinstance(laws, Tables) else np.arange(len(self.counts))

    @cached_property
    def _usual(self) -> Array:
        return np.where(self.turned, self.levels.below, self.levels.above)

    @cached_property
    def plain(self) -> Array:  # type: ignore[override]
        laws = self.claims.fine.laws
        return self._usual[self.items] * (
            laws.laws.masses if isinstance(laws, Tables) else self.claims.means
        )

    def chances(
        self, factor: Factor, states: Array, kinds: Integers | slice = slice(None)
    ) -> Array:
        if not self.turned.any():
            return factor.survival_given(self.marks[:, kinds], states)
        below, above, *_ = factor.given(self.marks[:, kinds], states)
        return np.where(self.turned[kinds, None], below, above)

    def ceiling(self, panel: Panel, band: Frequencies) -> Array:
        ends, (weights, _) = self.chances(panel.factor, panel.states[[0, -1]]), self.claims.fine
        rows, (low, high) = self.claims.fine.on(band.span), np.sort(ends).T
        variances = self.counts * np.minimum(low * (1 - low), high * (1 - high))
        logs = rows.pooled((variances @ weights)[:, None], band, band.columns)[0].real
        growth = (weights @ rows.sizes) ** 2 - 1  # the damping magnifies a gain
        logs += self.counts @ (np.where(growth > 0, high, low) ** 2 * growth) / 2 - variances.sum()
        if (squares := self.counts * low**2).sum() > _NEARLY_SURE:
            pooled, rows = squares @ self.claims.rough.weights, self.claims.rough.on(band.span)
            for row in np.argsort(pooled)[-_WITNESSES:].tolist():
                logs += max(pooled[row], 0.0) / 2 * band.kept(_shrinkage, rows, row)
        return np.asarray(logs)

    def spectra(self, panel: Panel, band: Frequencies, depth: float) -> tuple[Integers, Complexes]:
        books = _Books(self, panel, band, depth)
        return books.columns, books.spectra

    def paid(self, panel: Panel, band: Frequencies, depth: float, weights: Complexes) -> Array:
        books = _Books(self, panel, band, depth)
        return books.paid(weights[:, books.columns]) if len(books.columns) else 0 * self.plain

    def moments(self, panel: Panel, first: Array, second: Array) -> tuple[Array, Array]:
        """The mean and variance in each state, of claims with these two moments."""
        samples, basis = interpolation(panel.states, _SAMPLES)
        p, counts = self.chances(panel.factor, samples), self.counts
        variances = (counts * second) @ p - (counts * first**2) @ p**2
        return basis @ ((counts * first) @ p), (basis @ variances).clip(0)

    def claims_expected(self, panel: Panel) -> Array:
        ends = self.counts @ self.chances(panel.factor, panel.states[[0, -1]])
        return np.asarray(np.geomspace(max(ends[0], TINY), max(ends[1], TINY), len(panel.states)))

    def no_claim(self, panel: Panel) -> Array:
        rates = (self.counts * self.claims.nonzero) @ self.chances(
            panel.factor, panel.states[[0, -1]]
        )
        if rates.min() > 100:  # far below the rounding
            return np.zeros(len(panel.states))
        chances = self.chances(panel.factor, panel.states) * self.claims.nonzero[:, None]
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(self.counts @ np.log1p(-chances.clip(max=1))))

    def least(self, panel: Panel) -> float:
        """By Bernstein's inequality, on the gains alone."""
        if not (gains := -self.claims.ends[:, 0]).any():
            return 0.0
        means, variances = self.moments(panel, gains, gains**2)
        likely = float((means + np.sqrt(90 * variances)).max() + 30 * gains.max())
        return -min(likely, float(self.counts @ gains))

    def premium_alone(self, top: float) -> float:
        weights, laws = self.claims.fine
        rates = (self.counts * self._usual) @ weights
        if isinstance(laws, Tables):
            return float(
                rates @ laws.laws.sums(laws.laws.masses * (laws.laws.values - top).clip(0))
            )
        assert isinstance(laws, Multiples)
        amounts = laws.amounts[losses := laws.amounts > 0]
        return max(
            float(rates[losses] * amounts @ laws.severity.law._stop_loss(top / amounts)), 0.0
        )


def _shrinkage(band: Frequencies, rows: Measures, row: int) -> Array:
    """How far the squared modulus of one row's transform is below its greatest value."""
    weights = (np.arange(len(rows.sizes)) == row)[:, None].astype(np.float64)
    return np.asarray(
        np.abs(rows.pooled(weights, band, band.columns)[0]) ** 2 - rows.sizes[row] ** 2
    )


class _Books:
    def __init__(self, block: ClaimBlock, panel: Panel, band: Frequencies, depth: float) -> None:
        self.block, self.panel, self.band = block, panel, band
        self.columns = np.flatnonzero(block.ceiling(panel, band) > -depth)
        samples, self.basis = interpolation(panel.states, _SAMPLES)
        self.rows, self.sampled = (
            block.claims.rough.on(band.span),
            block.chances(panel.factor, samples),
        )
        reach = self.rows.reach(int(band.frequencies[self.columns].max(initial=0)))
        ratios = self.sampled[:, [0, -1]].max(axis=1) * (abs(block.claims.rough.weights) @ reach)
        needed = (depth + math.log(block.counts.sum())) / -np.log(ratios.clip(TINY, 0.9))
        #: The length of each kind's series, or 0 for those that take none.
        self.terms = np.where(ratios > _SERIES_RADIUS, 0, np.maximum(needed, 1)).astype(np.int64)

    def _single_ones(self) -> Iterator[tuple[int, Array, Complexes]]:
        """The kinds without a series, with their chances and the factors 1 + p u."""
        kinds, fine = np.flatnonzero(self.terms == 0), self.block.claims.fine
        for start in range(0, len(kinds), _ROWS):
            some = kinds[start : start + _ROWS]
            chances = self.block.chances(self.panel.factor, self.panel.states, some)
            own = self._combined(fine.weights[some], fine.on(self.band.span)) - 1
            for kind, p, u in zip(some.tolist(), chances, own):
                yield kind, p, 1 + p[:, None] * u

    def _combined(self, weights: Any, rows: Measures) -> Complexes:
        used = np.unique(weights.indices)
        return np.asarray(weights[:, used] @ rows.transforms(used, self.band, self.columns))

    def _powers(self) -> Iterator[tuple[int, Integers, Any, Array]]:
        """From k = 2 on: the kinds that need that term, their weights on the rows, and p^k."""
        kinds, weights = np.arange(len(self.terms)), self.block.claims.rough.weights
        power = chances = self.sampled
        for k in range(2, int(self.terms.max()) + 1):
            # Picking out the kinds costs as much as a few more terms for all.
            if k == 2 or 2 * np.count_nonzero(self.terms[kinds] >= k) < len(kinds):
                kept = np.flatnonzero(self.terms[kinds] >= k)
                kinds, weights, power, chances = (
                    kinds[kept],
                    weights[kept],
                    power[kept],
                    chances[kept],
                )
            power = power * chances
            yield k, kinds, weights, power

    @cached_property
    def spectra(self) -> Complexes:
        block, band, columns = self.block, self.band, self.columns
        if not len(columns):
            return np.zeros((len(self.basis), 0), dtype=np.complex128)
        fine, rates = block.claims.fine, (block.counts * (self.terms > 0))[:, None] * self.sampled
        logs = fine.on(band.span).pooled(fine.weights.T @ rates, band, columns)
        logs -= rates.sum(axis=0)[:, None]
        sums = [
            weights.T @ (block.counts[kinds, None] * power) * ((-1) ** (k + 1) / k)
            for k, kinds, weights, power in self._powers()
        ]
        used = np.flatnonzero(sums[0].any(axis=1)) if sums else columns[:0]
        for start in range(0, len(used), _ROWS):
            rows = used[start : start + _ROWS]
            own, each = self.rows.transforms(rows, band, columns), [s[rows].T for s in sums]
            for first in range(0, len(columns), _COLUMNS):
                u = own[:, first : first + _COLUMNS] - 1
                power, part = u.copy(), logs[:, first : first + _COLUMNS]
                for weights in each:
                    power *= u
                    part += (weights @ power.view(np.float64)).view(np.complex128)
        spectra = np.exp(
            (self.basis @ np.ascontiguousarray(logs).view(np.float64)).view(np.complex128)
        )
        for kind, _, factor in self._single_ones():
            spectra *= factor if block.counts[kind] == 1 else factor ** block.counts[kind]
        return np.asarray(spectra)

    def paid(self, weights: Complexes) -> Array:
        """A payload with the transform v has p v / (1 + p u) in place of its kind's factor."""
        block, band, columns, items = self.block, self.band, self.columns, self.block.items
        (rough, fine), spectra = block.claims[:2], weights * self.spectra
        sampled, payloads = self.basis.T @ spectra, fine.paying(band.span)
        is_listed = isinstance(fine.laws, Tables)
        first = payloads.paired(sampled, band, columns)
        result = (self.sampled[items] * (first if is_listed else fine.weights @ first)).sum(axis=1)

        owners, count = rough.laws.owners, max(int(self.terms.max()) - 1, 0)
        later, sampled = (
            np.zeros((count, len(owners), len(sampled))),
            (sampled * band.shares[columns]).T,
        )
        used = np.arange(len(owners)) if is_listed else np.unique(rough.weights.indices)
        for start in range(0, len(used) * bool(count), _ROWS):
            rows = used[start : start + _ROWS]
            u = 1 - self.rows.transforms(owners[rows], band, columns)
            power = rough.paying(band.span).transforms(rows, band, columns)
            for own in later:
                power *= u
                own[rows] = (power @ sampled).real
        for (k, kinds, mixing, chances), own in zip(self._powers(), later):
            if is_listed:
                result += (self.sampled[items] ** k * own).sum(axis=1) * (self.terms[items] >= k)
            else:
                result[kinds] += (chances * (mixing @ own)).sum(axis=1)

        spectra *= band.shares[columns]
        for kind, p, factor in self._single_ones():
            at = np.arange(*np.searchsorted(items, [kind, kind + 1]))
            payload = (
                payloads.transforms(at, band, columns)
                if is_listed
                else self._combined(fine.weights[at], payloads)
            )
            result[at] = (payload @ (p @ (spectra / np.where(factor == 0, 1.0, factor)))).real
        return np.asarray(result)

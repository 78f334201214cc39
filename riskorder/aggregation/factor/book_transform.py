"""A mixture of books of independent policies, which differ only in their claim probabilities.

Each book's transform is taken only at the frequencies where it has not died out. Most policies
enter it through the series of log(1 + p u), with u = z^amount - 1, which needs only the power sums
of p by amount. That logarithm changes smoothly from book to book, so it is interpolated between a
few samples. Policies for which the series is slow are multiplied in one by one.
"""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse, special

from riskorder.numerics.levels import Levels
from riskorder.numerics.spectra import rotations, wrapped_fft
from riskorder.numerics.types import EPS, Array, Complexes, Integers, Mask

_DEPTH = 40.0  # tails and transforms are followed to exp(-40), just past the rounding
_SERIES_RADIUS = 0.45  # beyond it, the series takes longer than a product
_TERMS = (3, 6, 12, 24, 52)  # policies are summed in tiers; 0.45^52 is 1e-18
# Double claims (see `_double_claims`) of a kind with odds o and amount a fall off like o^(x / a).
# Only the kinds for which that is slowest can outlast the law's own tail, and this many are kept.
_MOST_DOUBLED = 256
_MAX_CELLS = 2_000_000  # of a matrix of amounts by frequencies: 32 MB

_GIANTS = 10  # a policy is a giant at this many times the tenth largest


class Sizes:
    """Kinds of policy: their positive amounts in steps, and how many there are of each.

    In a series, an amount between two lattice points counts as a share of a policy at each. That
    keeps the mean, and adds less variance than spreading it does, but can leave small negative
    masses beside large ones.
    """

    def __init__(self, steps: Array, counts: Array) -> None:
        self.steps, self.counts = steps, counts
        self.whole = np.floor(steps).astype(np.int64)
        self.fraction = steps - self.whole
        sides = 1 + bool(self.fraction.any())
        self.shares = np.column_stack([1 - self.fraction, self.fraction])[:, :sides]
        amounts, rows = np.unique(self.whole[:, None] + np.arange(sides), return_inverse=True)
        self.rows = rows.reshape(-1, sides)
        self.jumps = np.append(amounts, -amounts)
        self.top = math.ceil(counts @ np.ceil(steps)) + 1
        ranked = np.sort(np.repeat(steps, np.minimum(counts, _GIANTS).astype(np.int64)))
        #: A few policies that dwarf the others. They take no series, and claim once at most.
        self.giants = steps > _GIANTS * ranked[-min(_GIANTS, len(ranked))]

    def tilted(self, tilt: float) -> tuple["Sizes", Array]:
        """The spread amounts with their masses times exp(tilt * amount), and their cumulants."""
        if not self.fraction.any():
            return self, tilt * self.steps
        gains, sizes = self.fraction * math.expm1(tilt), copy.copy(self)
        sizes.fraction = (self.fraction + gains) / (1 + gains)
        sizes.steps = self.whole + sizes.fraction
        sizes.shares = np.column_stack([1 - sizes.fraction, sizes.fraction])
        return sizes, tilt * self.whole + np.log1p(gains)

    def lost_mass(self, tilt: float, chances: Array) -> float:
        """Twice the mass by which a series is off once a small tilt is undone."""
        spreads = self.counts * self.fraction * (1 - self.fraction)
        is_paid = bool(spreads @ (chances > 0.5))  # the sure payments' sum is spread once more
        return float(tilt**2 * (spreads @ chances**2 + is_paid / 4))

    def pooling(self, kinds: Integers, flipped: Mask, counted: bool = True) -> Any:
        """The matrix that adds up these kinds by jump: their amount, or minus it if `flipped`."""
        rows = self.rows[kinds] + len(self.jumps) // 2 * flipped[kinds, None]
        shares = self.shares[kinds] * (self.counts[kinds, None] if counted else 1.0)
        starts = rows.shape[1] * np.arange(len(kinds) + 1)
        shape = len(self.jumps), len(kinds)
        return sparse.csc_array((shares.ravel(), rows.ravel(), starts), shape)


class Masses(NamedTuple):
    """Masses from the lattice point `start` on, and the error of any sum of them.

    `spread_errors` has the masses times a number of claims that is hardly ever exceeded, plus
    the effect of double claims. A quarter of it bounds what spreading does to a premium,
    in steps.
    """

    start: int
    masses: Array
    noise: Array | float
    spread_errors: Array | float = 0.0


class _Powers:
    """The linear map from coefficients of u^k, by k, jump and sample, to a spectrum by sample."""

    def __init__(self, jumps: Integers, live: Integers, size: int, terms: int) -> None:
        self.jumps, self.live, self.size, self.terms = jumps, live, size, terms
        # An FFT costs about as much as 30 products a point.
        self.direct = len(jumps) * len(live) <= min(30 * size / terms, _MAX_CELLS)
        k = np.arange(1, terms + 1)
        self.binomials = special.comb(k, k[:, None]) * (-1.0) ** (k - k[:, None])
        self.multiples = (k[:, None] * jumps % size).ravel()

    def _each(self) -> Iterator[Complexes]:
        power = (first := rotations(self.jumps, self.live, self.size)).copy()
        for _ in range(self.terms):
            yield power
            power *= first

    def apply(self, coefficients: Array) -> Complexes:
        if self.direct:
            parts = (c.T @ power.view(np.float64) for c, power in zip(coefficients, self._each()))
            return np.ascontiguousarray(sum(parts)).view(np.complex128)
        rows = np.tensordot(self.binomials, coefficients, 1).reshape(len(self.multiples), -1).T
        spectra = (wrapped_fft(self.multiples, row, self.size) for row in rows)
        return np.array([spectrum[self.live] - spectrum[0] for spectrum in spectra])

    def transposed(self, spectra: Complexes) -> Array:
        """The real part of the sum of each spectrum times each u^k."""
        if self.direct:
            return np.array([(power @ spectra.T).real for power in self._each()])
        sums, whole = [], np.zeros(self.size, dtype=np.complex128)
        for spectrum in spectra:
            whole[self.live] = spectrum
            sums.append((waves := fft.fft(whole).real)[self.multiples] - waves[0])
        by_multiple = np.transpose(sums).reshape(self.terms, len(self.jumps), -1)
        return np.tensordot(self.binomials.T, by_multiple, 1)


class _Tier(NamedTuple):
    kinds: Integers
    used: Integers  # their jumps, among all
    powers: _Powers


class ConditionalBooks:
    """`sampled` has a row a kind and a column a sample, and is monotone along each row.

    `basis` interpolates from the samples to the books, and `exact` gives some kinds' chances in
    the books themselves.
    """

    def __init__(
        self, sizes: Sizes, sampled: Levels, basis: Array, exact: Callable[[Integers], Levels]
    ) -> None:
        self.sizes, self.basis, self.exact = sizes, basis, exact
        # A likely claim is a sure payment with an unlikely refund.
        self.flipped = sampled.above[:, 0] + sampled.above[:, -1] > 1
        self.rare = np.where(self.flipped[:, None], sampled.below, sampled.above)
        pooling = sizes.pooling(np.arange(len(self.rare)), self.flipped)
        rates = pooling @ self.rare
        self.claims = float(rates.sum(axis=0).max())
        self.expected = float((sizes.counts @ sampled.above[:, [0, -1]]).max())
        self.start, self.count = self._window(rates, self.flipped)
        if sizes.giants.any():  # Poisson jumps would have them claim again and again
            others = np.flatnonzero(~sizes.giants)
            own = sizes.pooling(others, self.flipped) @ self.rare[others]
            stop = sum(self._window(own, self.flipped & ~sizes.giants))
            stop += math.ceil(sizes.counts @ (np.ceil(sizes.steps) * sizes.giants))
            self.count = max(min(self.count, stop - self.start), 1)
        self.size = fft.next_fast_len(self.count, real=True)
        ends = self.rare[:, [0, -1]]
        self._variances = pooling @ (ends * (1 - ends)).min(axis=1)

    @cached_property
    def live(self) -> Integers:
        damping = wrapped_fft(self.sizes.jumps, self._variances, self.size).real
        return np.flatnonzero(damping[0] - damping < _DEPTH)

    def _window(self, rates: Array, paid: Mask) -> tuple[int, int]:
        """Chernoff's bounds on both sides, with the cumulant of Poisson jumps as a ceiling."""
        sizes = self.sizes
        means = (sizes.counts * sizes.steps) @ paid + sizes.jumps @ rates
        rates = np.where(rates > math.exp(-_DEPTH) / len(rates), rates, 0.0)
        used = np.flatnonzero(rates.any(axis=1))
        jumps, rates = sizes.jumps[used].astype(np.float64), rates[used]
        widest = max(math.sqrt((jumps**2 @ rates).max()), np.abs(jumps).max(initial=1.0))
        tilts = np.geomspace(1 / widest, _DEPTH, 32)[:, None]
        reaches = []
        for side in (-1, 1):
            exponents = np.minimum(side * tilts * jumps, 600.0)
            cumulants = (np.expm1(exponents) - exponents) @ rates
            reaches.append(((cumulants + _DEPTH) / tilts).min(axis=0))
        start, stop = math.floor((means - reaches[0]).min()), math.ceil((means + reaches[1]).max())
        if not sizes.fraction.any():
            start, stop = max(start, 0), min(stop, sizes.top)
        # Spreading adds noise of its own, and negative masses can lie outside the sum's range.
        margin = math.ceil(5 * math.sqrt(sizes.counts @ (sizes.fraction > 0)))
        return start - margin, stop - start + 2 * margin + 1

    @cached_property
    def _plan(self) -> tuple[list[_Tier], Integers]:
        """The kinds that take a series, by its length, and the others."""
        sizes, amounts = self.sizes, self.sizes.jumps[: len(self.sizes.jumps) // 2]
        reach = 2 * np.sin(np.minimum(amounts * (self.live[-1] / self.size), 0.5) * math.pi)
        if len(self.live) <= self.live[-1] and len(amounts) * len(self.live) <= _MAX_CELLS:
            reach = np.abs(rotations(amounts, self.live, self.size)).max(axis=1)
        ratios = np.maximum(self.rare[:, 0], self.rare[:, -1]) * reach[sizes.rows].max(axis=1)
        with np.errstate(divide="ignore"):
            needed = math.log(1e-14 / sizes.counts.sum()) / np.log(np.minimum(ratios, 0.9))
        numbers = np.searchsorted(_TERMS[:-1], needed)
        numbers[(ratios > _SERIES_RADIUS) | sizes.giants] = -1
        tiers = []
        for number, terms in enumerate(_TERMS):
            if len(kinds := np.flatnonzero(numbers == number)):
                used = np.flatnonzero(sizes.pooling(kinds, self.flipped) @ np.ones(len(kinds)))
                powers = _Powers(sizes.jumps[used], self.live, self.size, terms)
                tiers.append(_Tier(kinds, used, powers))
        return tiers, np.flatnonzero(numbers < 0)

    def _turn(self, whole: int, fraction: float) -> Complexes:
        """The transform of one amount, spread onto the lattice."""
        count = self.live[-1] + 1
        if count > 2 * len(self.live):
            turn = self._roots[whole * self.live % self.size]
        else:  # a product of two short rows is quicker than a remainder at each frequency
            short = whole * np.arange(side := math.isqrt(count) + 1) % self.size
            turn = np.outer(self._roots[short * side % self.size], self._roots[short]).ravel()
            turn = turn[:count] if count == len(self.live) else turn[self.live]
        return np.asarray(turn * (1 + fraction * self._step) if fraction else turn)

    @cached_property
    def _roots(self) -> Complexes:
        return np.asarray(np.exp(-2j * math.pi / self.size * np.arange(self.size)))

    @cached_property
    def _step(self) -> Complexes:
        return np.asarray(rotations(np.array([1]), self.live, self.size)[0])

    def _factors(self) -> Iterator[tuple[int, Complexes, Complexes]]:
        """The kinds without a series: their transforms, and the part of each that is a claim."""
        if len(kinds := self._plan[1]):
            for kind, below, above in zip(kinds.tolist(), *self.exact(kinds)[:2]):
                turn = self._turn(self.sizes.whole[kind], self.sizes.fraction[kind])
                claim = above[:, None] * turn
                yield kind, claim + below[:, None], claim

    @cached_property
    def _spectra(self) -> Complexes:
        """Each book's transform at the live frequencies, with its window's start as the origin."""
        sizes, (tiers, others) = self.sizes, self._plan
        logs = np.zeros((self.rare.shape[1], len(self.live)), dtype=np.complex128)
        for kinds, used, powers in tiers:
            pooling, rare = sizes.pooling(kinds, self.flipped), self.rare[kinds]
            power, coefficients = rare.copy(), []
            for k in range(1, powers.terms + 1):
                coefficients.append((pooling @ power)[used] * (-((-1) ** k) / k))
                power *= rare
            logs += powers.apply(np.array(coefficients))
        paid = sizes.counts * self.flipped
        paid[others] = 0
        carried, fraction = divmod(paid @ sizes.fraction, 1)
        shift = np.array([int(paid @ sizes.whole + carried) - self.start])
        spectra = np.exp((self.basis @ logs.view(np.float64)).view(np.complex128))
        spectra *= (1 + rotations(shift, self.live, self.size)[0]) * (1 + fraction * self._step)
        for kind, factor, _ in self._factors():
            spectra *= factor if sizes.counts[kind] == 1 else factor ** sizes.counts[kind]
        return np.asarray(spectra)

    def mixture(self, weights: Array, tilt: float = 0.0) -> Masses:
        """What spreading puts below 0 is moved there, with the weight that `tilt` gives to 0."""
        spectrum = np.zeros(self.size // 2 + 1, dtype=np.complex128)
        spectrum[self.live] = weights @ self._spectra
        masses, outside = fft.irfft(spectrum, self.size)[: self.count], max(-self.start, 0)
        lowest = masses[: outside + 1] @ np.exp(tilt * np.arange(outside, -1.0, -1.0))
        masses = np.append(lowest, masses[outside + 1 :])
        noise = 20 * EPS * weights.sum() * (2 + math.sqrt(self.claims))
        if not self.sizes.fraction.any():
            dropped = masses < -3 * masses.min()  # no larger than the negative ones, so rounding
            noise += np.abs(np.cumsum(masses * dropped)).max()
            return Masses(self.start + outside, np.where(dropped, 0.0, masses), noise)
        most = min(self.expected + 10 * math.sqrt(self.expected) + 25, self.sizes.counts.sum() + 1)
        doubles = self._double_claims(spectrum)
        noise += 4 * doubles[self.count - 3 : self.count + 3].max()  # the window cuts this one
        spread_errors = most * np.abs(masses) + 4 * doubles[outside : self.count]
        return Masses(self.start + outside, masses, noise, spread_errors)

    def _double_claims(self, spectrum: Complexes) -> Array:
        """How far shares of policies can move the premium at each point, in steps.

        Two shares of one policy can both claim. So the law comes back, faintly and with alternating
        signs, at multiples of its amount, where the true masses may be far smaller still.
        """
        sizes, in_series = self.sizes, ~self.flipped & (self.sizes.fraction > 0)
        in_series[self._plan[1]] = False
        chances = self.rare[:, [0, -1]].max(axis=1).clip(1e-300, 0.5)
        kinds, odds = np.flatnonzero(in_series), chances / (1 - chances)
        if len(kinds) > _MOST_DOUBLED:
            fading = -np.log(odds[kinds]) / sizes.steps[kinds]
            kinds = kinds[np.argpartition(fading, _MOST_DOUBLED)[:_MOST_DOUBLED]]
        times = np.arange(2, _TERMS[-1] + 1)[:, None]
        strengths = (sizes.counts * sizes.fraction * (1 - sizes.fraction) / 2)[kinds]
        jumps = np.rint(times * sizes.steps[kinds]).astype(np.int64)
        kernel = wrapped_fft(jumps.ravel(), (strengths * odds[kinds] ** times).ravel(), self.size)
        return np.asarray(np.abs(fft.irfft(spectrum * kernel, self.size)))

    def given_claims(self, weights: Array, h: Array) -> Array:
        """E[h(S); a policy has a claim] for each kind, with h given from 0 on, and 0 beyond."""
        h = np.append(np.full(max(-self.start, 0), h[0]), h[max(self.start, 0) :])[: self.count]
        if not h.any():
            return np.zeros(len(self.rare))
        halves = np.where((self.live == 0) | (2 * self.live == self.size), 1.0, 2.0)
        spectra = self._spectra * (fft.rfft(h, self.size)[self.live].conj() * halves / self.size)
        spectra *= weights[:, None]
        sampled, result = self.basis.T @ spectra, np.zeros(len(self.rare))
        means = sampled.real.sum(axis=1)
        for kinds, used, powers in self._plan[0]:
            picking = self.sizes.pooling(kinds, self.flipped, counted=False).T.tocsr()[:, used]
            rare, series = self.rare[kinds], np.zeros(1)
            for sums in powers.transposed(sampled)[::-1]:
                series = picking @ sums - rare * series
            own = (rare * (means + (1 - rare) * series)).sum(axis=1)
            result[kinds] = np.where(self.flipped[kinds], means.sum() - own, own)
        for kind, factor, claim in self._factors():
            result[kind] = (spectra * claim / np.where(factor == 0, 1.0, factor)).real.sum()
        return result

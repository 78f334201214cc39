"""Atoms for a mixture of many scaled beta laws, in time that grows in step with their number.

Each law is sampled at equal steps of the logit of its share of the exposure, where its density is
smooth. The steps start at a random offset, so that each law's premiums are right on average and
the errors of many laws cancel. The atoms are then pooled in narrow bins, keeping their means.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.numerics.atoms import ranks_within, tail_sums
from riskorder.numerics.types import Array, Integers

_ATOMS, _ATOMS_A_LAW = 1_000_000, 60  # whichever is more; a million take a tenth of a second
_FEWEST, _MOST = 32, 100_000  # for one law
_DEPTH = 25.0  # each tail is followed to exp(-25), unless it ends within
_REACH = 11.0  # this many e-folds of an end of its range
_BIN = 2e-4  # of the logarithm of the loss
_MOST_BINS = 300_000  # as many as a lattice has points
_BATCH = 2**16  # atoms, which stay in the cache


class Pooled(NamedTuple):
    """Rising atoms, and how far the premiums near each can be off."""

    values: Array
    masses: Array
    errors: Array


def _ranges(a: Array, b: Array) -> tuple[Array, Array]:
    """The logit is the logarithm of a ratio of gamma variables; Chernoff's bound holds for each."""
    (down_a, up_a), (down_b, up_b) = (
        (fall + np.sqrt(2 * fall), np.log1p(fall + np.sqrt(2 * fall)))
        for fall in (_DEPTH / a, _DEPTH / b)
    )
    centre = np.log(a / b)
    low = np.maximum(centre - np.hypot(down_a, up_b), np.minimum(centre, 0) - _REACH)
    return low, np.minimum(centre + np.hypot(up_a, down_b), np.maximum(centre, 0) + _REACH)


def _counts(weights: Array, a: Array, b: Array, exposures: Array) -> Integers:
    """More atoms for the laws that make up more of the second moment."""
    sizes = (
        weights * (exposures / exposures.max()) ** 2 * a / (a + b) * (a + 1) / (a + b + 1)
    ) ** 0.4
    counts = max(_ATOMS, _ATOMS_A_LAW * len(a)) * sizes / sizes.sum()
    return np.asarray(np.clip(counts, _FEWEST, _MOST).astype(np.int64))


def pooled_betas(weights: Array, a: Array, b: Array, exposures: Array) -> Pooled:
    (low, high), counts = _ranges(a, b), _counts(weights, a, b, exposures)
    steps, means = (high - low) / counts, a / (a + b)
    low = low + steps * np.random.default_rng(0).random(len(a))
    # Scaled to the peak, since the beta function's logarithm cancels for large parameters.
    at_peak = a * np.log(a / b) - (a + b) * np.log1p(a / b)
    ends = special.expit(-(low + counts * steps))
    over = special.betainc(b, a, ends)
    is_whole = special.betainc(a, b, special.expit(low)) + over < 1e-9
    smallest = float((exposures * special.expit(low)).min())
    width = max(_BIN, math.log(exposures.max() / smallest) / _MOST_BINS)
    bins = int(math.log(exposures.max() / smallest) / width) + 4
    sums = np.zeros((3, bins))

    def pool(values: Array, masses: Array) -> Integers:
        at = (np.log(np.maximum(values / smallest, 1.0)) / width).astype(np.int64)
        sums[0] += np.bincount(at, masses, bins)
        sums[1] += np.bincount(at, masses * values, bins)
        return at

    cuts = np.searchsorted(np.cumsum(counts), np.arange(0, counts.sum(), max(_BATCH, bins)))
    for rows in np.split(np.arange(len(a)), np.unique(cuts[cuts > 0])):
        sizes = counts[rows]
        starts, law = np.cumsum(sizes) - sizes, np.repeat(rows, sizes)
        logits = low[law] + steps[law] * (ranks_within(sizes) + 0.5)
        odds = np.exp(logits)
        shares = odds / (1 + odds)
        masses = np.exp(a[law] * logits - (a + b)[law] * np.log1p(odds) - at_peak[law])
        scales = steps[rows] * np.exp(
            np.minimum(at_peak[rows] - special.betaln(a[rows], b[rows]), 99)
        )
        scales = np.minimum(
            np.where(is_whole[rows], np.inf, scales),
            (1 - over[rows]) / np.add.reduceat(masses, starts),
        )
        masses *= np.repeat(scales, sizes)
        # The rest lies at the ends. A last stretch mends the mean, by a few parts in a million.
        under = np.maximum(1 - over[rows] - np.add.reduceat(masses, starts), 0.0)
        first = special.expit(low[rows]) * a[rows] / (a[rows] + 1)
        last = 1 - ends[rows] * np.where(b[rows] < 5, b[rows] / (b[rows] + 1), 1.0)
        listed = np.add.reduceat(masses * shares, starts) + under * first + over[rows] * last
        stretches = exposures[rows] * means[rows] / listed
        values, masses = shares * np.repeat(stretches, sizes), masses * weights[law]
        at = pool(np.minimum(values, exposures.max()), masses)
        pool(
            np.minimum(np.append(first * stretches, last * stretches), exposures.max()),
            np.append(under * weights[rows], over[rows] * weights[rows]),
        )
        # An atom moves the premiums around it by under a tenth of its mass times its cell.
        cells = steps[law] * (1 - shares)
        squares, reach = (masses * values * cells / 10) ** 2, (cells / width).astype(np.int64) + 1
        sums[2] += np.bincount(np.minimum(at + reach, bins - 1), squares, bins)
        sums[2] -= np.bincount(np.maximum(at - reach - 1, 0), squares, bins)
    live = np.flatnonzero(sums[0] > 1e-280)
    values, masses = sums[1, live] / sums[0, live], sums[0, live]
    # Hoeffding's inequality gives a chance of 1e-7 that random errors add up to more.
    errors = 4 * np.sqrt(np.abs(tail_sums(sums[2])))[live] + width * values * masses
    premiums = tail_sums(np.append(np.diff(values) * tail_sums(masses)[1:], 0.0))
    return Pooled(
        values,
        masses,
        errors
        + 1e-5 * premiums
        + 1e-11 * (exposures.max() - values) * (premiums < 1e-9 * premiums[0]),
    )

"""Atoms and their masses: merging them, and adding them up without losing the tail."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from riskorder.numerics.types import EPS, Array, Integers

#: Amounts closer than this, relatively, are one amount: 0.1 + 0.2 and 0.3.
SAME_AMOUNT = 3 * EPS
_BLOCK = 128  # terms that are added plainly, with as many roundings
_LONG = 2**15  # floats that fit the cache; a longer sum goes in blocks


def pieces_of(count: int, width: int = 1) -> list[slice]:
    """Slices of `count` rows, each of this width, that stay in the cache.

    A temporary array of the whole length would need fresh memory from the system, which takes
    longer than most arithmetic on it.
    """
    rows = max(_LONG // width, 1)
    return [slice(i, min(i + rows, count)) for i in range(0, count, rows)]


def running_sum(terms: Array, out: Array | None = None) -> Array:
    """Cumulative sums, good to `summation_error` however many terms there are.

    `out` may be the terms themselves.
    """
    if len(terms) <= _LONG:
        sums = np.cumsum(terms)
        if len(sums) > 4 and np.isfinite(sums[-1]):
            added = sums[1:] - sums[:-1]
            sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (terms[1:] - added))
        if out is None:
            return sums
        out[:] = sums
        return out
    sums = np.empty(len(terms)) if out is None else out
    whole = len(terms) - len(terms) % _BLOCK
    for piece in pieces_of(whole):  # NumPy copies what it both reads and writes
        np.cumsum(terms[piece].reshape(-1, _BLOCK), axis=1, out=sums[piece].reshape(-1, _BLOCK))
    blocks = sums[:whole].reshape(-1, _BLOCK)
    blocks[1:] += running_sum(blocks[:-1, -1])[:, None]
    sums[whole:] = sums[whole - 1] + np.cumsum(terms[whole:])
    return sums


def tail_sums(terms: Array) -> Array:
    """Sums of each term and all after it."""
    return running_sum(terms[::-1])[::-1]


def sum_of_products(first: Array, second: Array) -> float:
    """Summed in pairs, unlike `np.dot`."""
    return float(np.sum([np.sum(first[piece] * second[piece]) for piece in pieces_of(len(first))]))


def summation_error(count: int) -> float:
    """The relative error of `running_sum` on non-negative terms."""
    return 0.0 if count <= _LONG else _BLOCK * EPS


def never_rising(probabilities: Array) -> Array:
    """Noisy survival probabilities put right, in place."""
    np.clip(probabilities, 0.0, 1.0, out=probabilities)
    rises = np.flatnonzero(probabilities[1:] > probabilities[:-1])
    if len(rises):
        np.minimum.accumulate(probabilities[rises[0] :], out=probabilities[rises[0] :])
    return probabilities


def run_starts(ordered: NDArray[Any]) -> Integers:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))


def cell_ends(starts: Array, stops: Array) -> tuple[Array, Integers]:
    """The distinct ends of some cells, and the position of each start and then each stop."""
    ends = np.append(starts, stops)
    order = ends.argsort(kind="stable")  # which merges sorted runs, unlike `np.unique`
    ends, positions = ends[order], np.empty(len(ends), dtype=np.int64)
    is_new = np.append(True, ends[1:] != ends[:-1])[: len(ends)]
    positions[order] = np.cumsum(is_new) - 1
    return ends[is_new], positions


def ranks_within(counts: Integers) -> Integers:
    """0, 1, ... up to each count, in a row."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def distinct(
    ordered: Array, drift: float = SAME_AMOUNT, shift: float = 0.0
) -> tuple[Array, Integers | None]:
    """Sorted values with near-equal ones merged, and where each run starts (None: no runs)."""
    apart = np.empty(max(len(ordered) - 1, 0), dtype=bool)
    for piece in pieces_of(len(apart)):
        part = ordered[piece.start : piece.stop + 1]
        work = np.abs(part[1:])
        work *= -drift
        work += part[1:]
        np.greater(work - shift if shift else work, part[:-1], out=apart[piece])
    if apart.all():
        return ordered, None
    starts = np.flatnonzero(np.concatenate([[True], apart]))
    first, last = ordered[starts], ordered[np.append(starts[1:], len(ordered)) - 1]
    blurred = np.flatnonzero(first != last)
    if len(blurred) <= 10_000:  # cosmetic, so not worth a long loop
        first[blurred] = [min(float(first[i]), float(last[i]), key=_digits) for i in blurred]
    return first, starts


def _digits(value: float) -> int:
    return len(repr(value))


def merge_atoms(
    values: Array, masses: Array, drift: float = SAME_AMOUNT, shift: float = 0.0
) -> tuple[Array, Array]:
    """Sorted, distinct atoms with positive masses."""
    if not masses.all():
        values, masses = values[masses > 0], masses[masses > 0]
    if (values[1:] < values[:-1]).any():
        order = np.argsort(values, kind="stable")
        values, masses = values[order], masses[order]
    values, starts = distinct(values, drift, shift)
    return values, masses if starts is None else np.add.reduceat(masses, starts)


def pool_rises(below: Array, above: Array, widths: Array | None = None) -> tuple[Array, Array]:
    """Mean cdf and survival values of cells, pooled where the latter rise. That keeps the mean."""
    pooled = optimize.isotonic_regression(above, weights=widths, increasing=False).x
    moved = np.abs(pooled - above) > 1e-12 * np.abs(above)  # the left tail keeps its digits
    return np.where(moved, 1 - pooled, below), np.where(moved, pooled, above)


def masses_between(below: Array, above: Array) -> Array:
    """Masses cut off by points with these cdf and survival values, each from its own tail."""
    cdf = np.concatenate([[0.0], below, [1.0]])
    sf = np.concatenate([[1.0], above, [0.0]])
    masses = sf[:-1] - sf[1:]
    np.subtract(cdf[1:], cdf[:-1], out=masses, where=sf[:-1] > 0.5)
    return np.asarray(np.maximum(masses, 0.0, out=masses))


def common_levels(
    belows: list[Array], aboves: list[Array], rounding: float
) -> tuple[Array, list[Integers]]:
    """Cut [0, 1] at the jumps of several laws, as the comonotonic coupling does.

    Each law gives its cdf and survival values at all atoms but the last. Returns the mass of
    each piece and, for each law, the piece at which each of its jumps is made.
    """
    below, above = np.concatenate(belows), np.concatenate(aboves)
    order = np.lexsort((np.where(above < 0.5, -above, below), above < 0.5))
    below, above = below[order], above[order]
    # Levels that differ by rounding are one level, or a sliver would become an atom.
    gaps = masses_between(below, above)[:-1]
    fresh = gaps > rounding * np.minimum(below, above)
    fresh[:1] = True
    piece = np.empty(len(order), dtype=np.int64)
    piece[order] = np.cumsum(fresh)
    masses = masses_between(below[fresh], above[fresh])
    return masses, np.split(piece, np.cumsum([len(law) for law in belows])[:-1])

"""The rearrangement algorithm.

Each row of a matrix holds one risk's values, largest first. It makes the sums of one value from
each row as equal as it can, using every value once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskorder.numerics.atoms import ranks_within
from riskorder.numerics.types import Array, Integers

_COARSEST = 1500  # points, up to which a random start is cheap
_REFINEMENT = 8  # so that the coarser grids add only a seventh to the work


def _rough_argsort(keys: Array) -> Integers:
    """The order of the keys to seven digits, in linear time: NumPy radix-sorts 16-bit integers."""
    bits = np.clip(keys, -1e38, 1e38, out=keys).astype(np.float32).view(np.int32)
    bits ^= (bits >> 31) & 0x7FFFFFFF
    order = np.argsort(bits.astype(np.uint16), kind="stable")
    bits >>= 16
    return order.take(np.argsort(bits.astype(np.int16).take(order), kind="stable"))


def _sweep(values: Array, ranks: Integers, sums: Array, rng: np.random.Generator) -> None:
    """Order each risk in turn against the sum of the others."""
    points = values.shape[1]
    everywhere, least = np.arange(points, dtype=ranks.dtype), sums.min()
    unit = float(np.sum(values[:, points // 4] - values[:, -1])) or 1.0
    work = np.empty(points)  # fresh memory is slow
    for i in rng.permutation(len(values)):
        row = values[i]
        sums -= row.take(ranks[i], out=work, mode="clip")
        if points <= _COARSEST:
            order = np.argsort(sums)
        else:  # centred where most keys lie, so that seven digits tell them apart
            np.subtract(sums, least - row[points // 2], out=work)
            order = _rough_argsort(np.divide(work, unit, out=work))
        ranks[i][order] = everywhere
        sums += row.take(ranks[i], out=work, mode="clip")


def _sums(values: Array, ranks: Integers) -> Array:
    sums, work = np.zeros((2, values.shape[1]))
    for row, at in zip(values, ranks):
        sums += row.take(at, out=work, mode="clip")
    return np.asarray(sums)


def _subdivided(coarse: Integers, points: int) -> Integers:
    """Ranks for `points` outcomes. Within a coarse outcome, every other risk runs backwards."""
    count, fewer = coarse.shape
    sizes = np.diff(np.arange(fewer + 1) * points // fewer).astype(np.int32)
    within = ranks_within(sizes.astype(np.int64)).astype(np.int32)
    offsets = within, np.repeat(sizes - 1, sizes) - within
    ranks: NDArray[Any] = np.empty((count, points), dtype=np.int32)
    by_rank = np.empty_like(sizes)
    for i, rough in enumerate(coarse):
        by_rank[rough] = sizes
        starts = np.cumsum(by_rank, dtype=np.int32).take(rough) - sizes
        np.add(np.repeat(starts, sizes), offsets[i % 2], out=ranks[i])
    return ranks


def rearrange(
    values: Array,
    rng: np.random.Generator,
    score: Callable[[Array], float] = np.min,
    enough: float = np.inf,
) -> Integers:
    """For each risk, the rank of the value that it takes in each outcome.

    A large problem starts from the solution of a coarser one, and then needs few sweeps. The
    sweeps end when they no longer raise the `score` of the sums, or it is `enough`.
    No sweep lowers a score that respects convex order, beyond the rounding of its keys.
    """
    count, points = values.shape
    ranks: NDArray[Any]
    if points <= _COARSEST:
        ranks = rng.permuted(np.tile(np.arange(points, dtype=np.int32), (count, 1)), axis=1)
    else:
        fewer = points // _REFINEMENT
        coarse = rearrange(
            values[:, (np.arange(fewer) * 2 + 1) * points // (2 * fewer)], rng, score
        )
        ranks = _subdivided(coarse, points)
    sums = _sums(values, ranks)
    # Rounding each value to its cell already costs about this much, so less is not worth a sweep.
    grain = float(np.sum(values[:, points // 4] - values[:, points // 2])) / points
    best, idle = score(sums), 0
    # Many risks or a fine grid leave little for further sweeps to gain.
    refinements = max(2 if values.size < 2e7 else 1, 100 // count)
    for _ in range(100 if points <= _COARSEST else refinements):
        _sweep(values, ranks, sums, rng)
        if score(sums) >= enough:
            break
        sums = _sums(values, ranks)  # afresh, since taking out a huge value leaves its rounding
        idle, best = 0 if score(sums) - best > grain else idle + 1, score(sums)
        if idle > (2 if points <= _COARSEST else 0):
            break
    return ranks

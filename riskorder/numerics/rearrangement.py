"""The rearrangement algorithm.

Each row of a matrix holds one risk's values, largest first. It makes the sums of one value from
each row as equal as it can, using every value once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskorder.numerics.types import Array, Integers

_COARSEST = 1500
_REFINEMENT = 8


def _rough_argsort(keys: Array) -> Integers:
    """The order of the keys to seven digits, in linear time: NumPy radix-sorts 16-bit integers."""
    bits = np.clip(keys, -1e38, 1e38, out=keys).astype(np.float32).view(np.int32)
    bits ^= (bits >> 31) & 0x7FFFFFFF
    order = np.argsort(bits.astype(np.uint16), kind="stable")
    return order[np.argsort((bits >> 16).astype(np.int16)[order], kind="stable")]


def _sweep(values: Array, ranks: Integers, sums: Array, rng: np.random.Generator) -> None:
    """Order each risk in turn against the sum of the others."""
    points = values.shape[1]
    everywhere, least = np.arange(points, dtype=ranks.dtype), sums.min()
    unit = float(np.sum(values[:, points // 4] - values[:, -1])) or 1.0
    for i in rng.permutation(len(values)):
        row = values[i]
        sums -= row.take(ranks[i])
        if points <= _COARSEST:
            order = np.argsort(sums)
        else:  # centred where most keys lie, so that seven digits tell them apart
            order = _rough_argsort((sums - (least - row[points // 2])) / unit)
        ranks[i][order] = everywhere
        sums += row.take(ranks[i])


def _sums(values: Array, ranks: Integers) -> Array:
    return np.asarray(sum(row.take(at) for row, at in zip(values, ranks)))


def _subdivided(coarse: Integers, points: int, backwards: bool) -> Integers:
    """Ranks for `points` outcomes, each coarse outcome's share running one way or the other."""
    sizes = np.diff(np.arange(len(coarse) + 1) * points // len(coarse))
    by_rank = np.empty_like(sizes)
    by_rank[coarse] = sizes
    within = np.arange(points) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    ends = np.cumsum(by_rank)[coarse]
    ranks = (
        np.repeat(ends - 1, sizes) - within
        if backwards
        else np.repeat(ends - sizes, sizes) + within
    )
    return np.asarray(ranks)


def rearrange(
    values: Array,
    rng: np.random.Generator,
    score: Callable[[Array], float] = np.min,
    enough: float = np.inf,
) -> Integers:
    """For each risk, the rank of the value that it takes in each outcome.

    A large problem starts from the solution of a coarser one, and then needs few sweeps. The
    sweeps end when they no longer raise the `score` of the sums, or it is `enough`.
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
        ranks = np.empty((count, points), dtype=np.int32)
        for i, rough in enumerate(coarse):
            ranks[i] = _subdivided(rough, points, backwards=i % 2 == 1)
    sums = _sums(values, ranks)
    # Rounding each value to its cell already costs about this much, so less is not worth a sweep.
    grain = float(np.sum(values[:, points // 4] - values[:, points // 2])) / points
    best, best_ranks, idle = score(sums), ranks.copy(), 0
    # Many risks or a fine grid leave little for further sweeps to gain.
    refinements = max(2 if values.size < 2e7 else 1, 100 // count)
    for _ in range(100 if points <= _COARSEST else refinements):
        _sweep(values, ranks, sums, rng)
        sums = _sums(values, ranks)
        gain = score(sums) - best
        if gain > 0:
            best, best_ranks = score(sums), ranks.copy()
        idle = 0 if gain > grain else idle + 1
        if best >= enough or idle > (2 if points <= _COARSEST else 0):
            break
    return best_ranks

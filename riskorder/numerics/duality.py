"""A dual bound on the largest possible smallest sum of one value from each row of a matrix.

Each row holds one risk's values, largest first, and every value is used once.
"""

import numpy as np

from riskorder.numerics.types import Array, Integers


def dual_windows(values: Array, kinds: Integers) -> tuple[Integers, int]:
    """Starts b_i and a width w, with sum(b) + w = points, that make the rows' means small.

    Outside the b_i largest values of each risk, w outcomes remain, and in them the sum averages
    at most the sum of the risks' means over ranks b_i to b_i + w. So any choice bounds the
    smallest sum from above; for tails with a falling density the best choice is sharp.

    Risks with one law share a row of `values`; `kinds` gives each risk's row.
    """
    points = values.shape[1]
    starts = np.unique(
        np.r_[0, np.geomspace(1, points, 400), np.linspace(0, points, 200)].astype(np.int64)
    )
    # Summed from the small end: the largest values would drown the rest.
    rest = np.zeros((len(values), points + 1))
    np.cumsum(values[:, ::-1], axis=1, out=rest[:, -2::-1])

    def best_for(width: int) -> tuple[float, Integers, int]:
        room = points - width
        usable = starts[starts <= room]
        means = (rest.take(usable, axis=1) - rest.take(usable + width, axis=1)) / width
        scale, work = float(np.ptp(means, axis=1).max()), np.empty_like(means)

        def at_price(log_price: float) -> Integers:
            np.add(means, scale * np.exp(log_price) * usable, out=work)
            return np.asarray(usable[np.argmin(work, axis=1)][kinds])

        # Put a price on the starts, and raise it until they fit.
        low, high = -120.0, 1.0
        for _ in range(18):
            middle = (low + high) / 2
            low, high = (low, middle) if at_price(middle).sum() <= room else (middle, high)
        # Where the means are not convex, a higher price and one large start can do better.
        options = (_filled(rest, kinds, at_price(price), width) for price in high + np.arange(8.0))
        return min(options, key=lambda found: found[0])

    widths = np.unique(
        np.r_[1, np.linspace(1, points, 14), points + 1 - np.geomspace(1, points, 14)].astype(
            np.int64
        )
    )
    best = np.inf, np.zeros(len(kinds), dtype=np.int64), points
    for _ in range(3):
        found = [best_for(int(width)) for width in widths]
        k = int(np.argmin([result[0] for result in found]))
        best = min(best, found[k], key=lambda result: result[0])
        widths = np.unique(
            np.linspace(widths[max(k - 1, 0)], widths[min(k + 1, len(widths) - 1)], 7).astype(
                np.int64
            )
        )
    return best[1], best[2]


def _filled(
    rest: Array, kinds: Integers, starts: Integers, width: int
) -> tuple[float, Integers, int]:
    """The bound after the room left over goes to the width, or to the start that gains most."""
    rows, spare = np.arange(len(kinds)), rest.shape[1] - 1 - width - int(starts.sum())

    def means(first: Integers, count: int) -> Array:
        return np.asarray(rest[kinds, first] - rest[kinds, first + count]) / count

    gains = means(starts, width) - means(starts + spare, width)
    options = (starts, width + spare), (starts + spare * (rows == np.argmax(gains)), width)
    scored = ((float(means(first, count).sum()), first, count) for first, count in options)
    return min(scored, key=lambda found: found[0])

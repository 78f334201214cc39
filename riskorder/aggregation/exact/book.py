"""The law of a sum of independent policies and other laws on the integers."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from riskorder.aggregation.exact import tilting
from riskorder.aggregation.exact.book_transform import Book
from riskorder.aggregation.exact.tilting import LatticeLaw
from riskorder.errors import TooLargeError
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.convolution import (
    MATRIX_SPEEDUP,
    MAX_LATTICE_POINTS,
    MAX_WORK,
    Atoms,
    add_all_on_lattice,
    claim_counts,
    dense,
    too_many_atoms,
)
from riskorder.numerics.lattice import complement
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import EPS, TINY, Array, Integers

_QUICK_WORK = 3e7  # products, which take less time than setting up the tilts
_MAX_OUTLIERS = 300  # each is one pass over the whole law


def _factors(
    amounts: Integers, probabilities: Array, laws: LawColumns, least: float
) -> Iterator[Atoms]:
    """One law for each amount, then the other laws, the narrow ones first."""
    order = np.argsort(np.abs(amounts) * 2 + (amounts < 0), kind="stable")
    amounts, probabilities = amounts[order], probabilities[order]
    starts = run_starts(amounts) if len(amounts) else order
    for start, stop in zip(starts, [*starts[1:], len(amounts)]):
        counts, masses = claim_counts(probabilities[start:stop], least)
        side = int(np.sign(amounts[start]))
        yield (counts * amounts[start])[::side], masses[::side]
    for i in np.argsort(laws.highs - laws.lows, kind="stable"):
        start, stop = laws.bounds[i : i + 2]
        yield laws.values[start:stop], laws.masses[start:stop]


def _small_sum(amounts: Integers, probabilities: Array, laws: LawColumns, low: int) -> Atoms:
    """The same as the general route, without its overhead; graphs need thousands of these."""
    masses = np.ones(1)
    for amount, *chances in zip(
        amounts.tolist(), complement(probabilities).tolist(), probabilities.tolist()
    ):
        law = np.zeros(abs(amount) + 1)
        law[0], law[-1] = chances
        masses = np.convolve(masses, law if amount > 0 else law[::-1])
    for atoms in laws.each():
        masses = np.convolve(masses, dense(atoms))
    kept = np.flatnonzero(masses)
    return kept + low, masses[kept]


def _ends(amounts: Integers, laws: LawColumns) -> tuple[int, int]:
    low = int(amounts[amounts < 0].sum()) + int(laws.lows.sum())
    return low, int(amounts[amounts > 0].sum()) + int(laws.highs.sum())


def _direct(
    amounts: Integers, probabilities: Array, laws: LawColumns, least: float, most: int
) -> LatticeLaw:
    low, high = _ends(amounts, laws)
    count = len(amounts) + laws.size
    if count <= 64 and high - low <= 2000:
        indices, masses = _small_sum(amounts, probabilities, laws, low)
    else:
        indices, masses = add_all_on_lattice(
            _factors(amounts, probabilities, laws, least), least, most
        )
    # If both ends survive, whatever underflowed in between is far below every tail sum.
    whole = (indices[0], indices[-1]) == (low, high) and min(masses[0], masses[-1]) > least * 1e25
    rounding = EPS * (2 * count + math.sqrt(len(laws.masses)))
    return LatticeLaw(indices, masses, rounding, 0.0 if whole else least * 1e15)


def _by_tilting(amounts: Integers, probabilities: Array, laws: LawColumns) -> LatticeLaw:
    """Tilt the bulk, then add directly the few laws too wide to blend into it."""
    spans = np.append(np.abs(amounts), laws.highs - laws.lows)
    variances = np.append(amounts**2.0 * probabilities * (1 - probabilities), laws.variances())
    wide = np.zeros(len(spans), dtype=bool)
    while True:
        wider = spans > 0.5 * math.sqrt(variances[~wide].sum())
        if wider.sum() == wide.sum() or wider.sum() > _MAX_OUTLIERS or wider.all():
            break
        wide = wider
    single, other = wide[: len(amounts)], wide[len(amounts) :]
    copies = 2.0 ** len(np.unique(spans[wide]))
    del spans, variances
    bulk = amounts[~single], probabilities[~single], laws.select(~other)
    points = width(*bulk)
    if wide.any():  # each outlier makes a shifted copy of the bulk, unless the copies overlap
        points = min(points * copies, width(amounts, probabilities, laws))
    if points > 1.5 * MAX_LATTICE_POINTS:
        raise too_many_atoms(points)
    law = tilting.invert(Book(*bulk).tilt, *_ends(bulk[0], bulk[2]))
    if not wide.any():
        return law
    outliers = _factors(amounts[single], probabilities[single], laws.select(other), 1e-130)
    indices, masses = add_all_on_lattice([(law.indices, law.masses), *outliers], 1e-130)
    return law._replace(indices=indices, masses=masses)


def _check_work(amounts: Integers, laws: LawColumns) -> None:
    """Refuse a few large laws at once, not after the work has been half done."""
    if len(laws.masses) < 5000:
        return
    atoms, span, work = 1.0, float(np.abs(amounts).sum()), 0.0
    for own_span, size in sorted(zip((laws.highs - laws.lows).tolist(), laws.sizes.tolist())):
        work += min(30 * atoms * size, span * size, span * own_span / MATRIX_SPEEDUP)
        span += own_span
        atoms = min(atoms * size, span)
    if work > MAX_WORK / 2:
        raise too_many_atoms(work)


def _counted(amounts: Integers) -> int:
    """About how many atoms the policies have once each amount's claims are counted together."""
    return int(np.minimum(2 * np.unique(amounts, return_counts=True)[1], 150).sum())


def width(amounts: Array | Integers, probabilities: Array, laws: LawColumns) -> float:
    """Roughly the range in which the sum's tail probabilities exceed 1e-110."""
    spans = np.append(np.abs(amounts), laws.highs - laws.lows).astype(np.float64)
    variance = (amounts**2.0 * probabilities * (1 - probabilities)).sum() + laws.variances().sum()
    widest = np.partition(spans, -min(30, len(spans)))[-30:].sum() if len(spans) else 0.0
    return float(min(spans.sum(), 46 * math.sqrt(variance) + widest))


def book_sum(
    amounts: Integers, probabilities: Array, laws: LawColumns, most: int = MAX_LATTICE_POINTS
) -> LatticeLaw:
    """The sum of policies, with amounts other than 0 and probabilities inside (0, 1), and laws.

    Direct convolution is exact until masses underflow, so it comes first while it is cheap, and
    again if tilting cannot vouch for the whole tail. It takes at most `most` lattice points.
    """
    count = len(amounts) + laws.size
    if count <= 64:
        _check_work(amounts, laws)
        return _direct(amounts, probabilities, laws, 1e-305, most)
    points = width(amounts, probabilities, laws)
    products = np.minimum(laws.sizes, (laws.highs - laws.lows) / MATRIX_SPEEDUP + 2).sum()
    work = (2 * len(amounts) + products) * points / 2 + 30_000 * count
    rarest = np.log(np.minimum(probabilities, 1 - probabilities)).sum() if count < 2000 else -1e9
    if rarest > -1e9 and laws.size:
        rarest += np.log(np.minimum.reduceat(laws.masses, laws.bounds[:-1])).sum()
    low, high = _ends(amounts, laws)
    whole = rarest > math.log(TINY) and high - low < MAX_LATTICE_POINTS
    # LawColumns with many atoms suit convolution better than tilting.
    quick = _QUICK_WORK * (30 if len(laws.masses) > 8 * count else 1)
    if work < quick or (whole and work * (high - low) / points < MAX_WORK / 4):
        return _direct(amounts, probabilities, laws, 1e-305, most)
    best = None
    with contextlib.suppress(TooLargeError):
        best = _by_tilting(amounts, probabilities, laws)
        if best.floor <= 10 * tilting.FLOOR and (best.cdf_floor < 1e-105 or work > MAX_WORK / 10):
            return best
    if points < most and (_counted(amounts) + products) * points / 2 < MAX_WORK:
        with contextlib.suppress(TooLargeError):
            return _direct(amounts, probabilities, laws, 1e-130, most)
    if best is None or best.floor > 1e-11:
        raise too_many_atoms(points)
    return best

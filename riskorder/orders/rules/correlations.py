"""Whether no correlation of one elliptical copula is above that of another, in any of their forms.

Forms with sectors are first cut down to their `outermost` risks. The correlations of what is left
are compared a block of rows at a time, so that no large matrix is held.
"""

from __future__ import annotations

import numpy as np

from riskorder.dependence.elliptical import SMALL_GROUP, Elliptical
from riskorder.dependence.sectors import Sectors, outermost
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import EPS, Integers

_MOST_COMPARED = 20_000  # risks, whose pairs take some seconds
_BLOCK = 2**19  # correlations at a time


def _loadings_grow(first: Sectors, second: Sectors, live: Integers) -> bool | None:
    """It is enough that no loading on any factor falls, or is negative."""
    if first.directions.shape[1] != second.directions.shape[1]:
        return None
    low, high = (own.take(live).scores(np.eye(own.table.shape[1])) for own in (first, second))
    if low.min() < 0 or not at_most(low, high).all():
        return None
    is_shared = np.count_nonzero(high, axis=0) > 1
    return not tie(low, high)[:, is_shared].all()


def correlations_grow(first: Elliptical, second: Elliptical, live: Integers) -> bool | None:
    """Whether some correlation among these risks rises, if none is known to fall."""
    if first._sectors and second._sectors:
        if len(few := outermost([first._sectors, second._sectors], live)) > _MOST_COMPARED:
            return _loadings_grow(first._sectors, second._sectors, live)
        live = few
    # A sum of products can cancel, and then only its absolute error is small.
    are_sums = any(
        own and not own.names and own.table.size > 1 for own in (first._sectors, second._sectors)
    )
    rises = False
    for rows in np.array_split(live, len(live) ** 2 // _BLOCK + 1):
        later = live[live >= rows[0]] if len(rows) else rows
        low, high = first._between(rows, later), second._between(rows, later)
        differ = np.abs(high - low) > 4 * EPS * are_sums
        falls = differ & (low > high)
        if not tie(low[falls], high[falls]).all():
            return None
        rises = rises or not tie(low[differ], high[differ]).all()
    return rises


def how_they_grow(first: Elliptical, second: Elliptical, live: Integers) -> str:
    if len(live) > (SMALL_GROUP if first._sectors and second._sectors else MAX_WITHOUT_FACTOR):
        return f"each correlation is at least as high under {second!r} as under {first!r}"
    pairs = np.triu_indices(len(live), 1)
    low, high = (copula._between(live, live)[pairs] for copula in (first, second))
    if not (count := int(np.count_nonzero(~tie(low, high)))):
        return "the correlations are the same"
    if not (np.ptp(low) or np.ptp(high)):
        return f"the correlation rises from {low[0]:.6g} to {high[0]:.6g}"
    return (
        f"{count:,} of the {len(low):,} correlations rise{'s' * (count == 1)}, by up to "
        f"{(high - low).max():.3g}{', and the others stay' * (count < len(low))}"
    )

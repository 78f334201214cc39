"""Guess which risk of one portfolio stands for which of another. The rules then check it."""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np
from scipy import optimize

from riskorder.dependence.elliptical import Elliptical
from riskorder.inputs.labels import is_default
from riskorder.numerics.types import Integers
from riskorder.orders.rules.marginals import Columns
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.equality import same_law
from riskorder.risks.policies import Policies, PolicyColumns
from riskorder.values import tally, tally_key

_MAX_LISTED = 10_000  # risks that are hashed one by one
_MAX_COMPARED = 30  # distinct risks that are compared with each other for equal laws
_MAX_ASSIGNED = 5  # unequal risks for which every pairing is tried

#: Whether a risk of the smaller portfolio, or None, may be paired with one of the larger.
Fits = Callable[[Risk | None, Risk], bool]


def by_name(small: Portfolio, large: Portfolio) -> Integers:
    """For each risk of `small`, a position in `large`: by name if possible, else by position."""
    names = small._layout.names.items
    if (is_default(names) and is_default(large._layout.names.items)) or not set(names) <= set(
        large
    ):
        return np.arange(len(small))
    return np.array([large._layout.names.position(name) for name in names])


def _law_numbers(small: Portfolio, large: Portfolio) -> Integers | None:
    """A number for each risk of both, shared by equal laws."""
    first, second = small._layout.marginals, large._layout.marginals
    if isinstance(first, PolicyColumns) and isinstance(second, type(first)):
        amounts, chances = np.hstack([Columns.of(first.policies), Columns.of(second.policies)])
        return np.unique(amounts + 1j * chances, return_inverse=True)[1]
    if len(large) > (_MAX_LISTED if first.separate or second.separate else _MAX_COMPARED):
        return None
    risks = [*first, *second]
    distinct = [risk for risk, _ in tally(risks)]
    numbers = {tally_key(risk): i for i, risk in enumerate(distinct)}
    merged = np.arange(len(distinct))
    if len(distinct) <= _MAX_COMPARED:
        merged[:] = [next(i for i, x in enumerate(distinct) if same_law(x, y)) for y in distinct]
    return merged[[numbers[tally_key(risk)] for risk in risks]]


def _keys(book: Portfolio, codes: Integers) -> list[Integers]:
    """Hashes of a risk's law with its group and dependence, with its group, and alone."""
    layout = book._layout
    sums, roles = np.zeros((2, len(book)), dtype=np.int64)
    np.add.at(sums, layout.leaders, codes)  # a hash may wrap around
    company = sums[layout.leaders]
    for members, dependence in layout.linked:
        roles[list(members)] = zlib.crc32(repr(dependence).encode())
        if isinstance(dependence, Elliptical):
            own = dependence._times(np.ones(len(members)))[:, None]
            rows = np.sort(dependence._matrix if dependence._has_matrix else own).round(12)
            roles[list(members)] += (rows + 0.0).view(np.int64) @ (2 * np.arange(rows.shape[1]) + 1)
    return [codes + 3 * company + roles, codes + 3 * company, codes]


def _open(positions: Integers, size: int) -> tuple[Integers, Integers]:
    free = np.ones(size, dtype=bool)
    free[positions[positions >= 0]] = False
    return np.flatnonzero(positions < 0), np.flatnonzero(free)


def by_law(small: Portfolio, large: Portfolio, fits: Fits) -> Integers | None:
    """For each risk of `small`, a position in `large`: equal laws first, in like groups."""
    if (laws := _law_numbers(small, large)) is None:
        return None
    codes = np.random.default_rng(0).integers(2**62, size=laws.max() + 1)[laws]
    positions = np.full(len(small), -1)
    for own, other in zip(_keys(small, codes[: len(small)]), _keys(large, codes[len(small) :])):
        left, right = _open(positions, len(large))
        left = left[np.lexsort((small._layout.leaders[left], own[left]))]
        right = right[np.lexsort((large._layout.leaders[right], other[right]))]
        # The k-th risk with a key goes to the k-th with that key.
        wanted, offered = own[left], np.append(other[right], -1)
        at = np.searchsorted(offered[:-1], wanted) + np.arange(len(left))
        at = np.minimum(at - np.searchsorted(wanted, wanted), len(right))
        found = offered[at] == wanted
        positions[left[found]] = right[at[found]]
    left, right = _open(positions, len(large))
    first, second = small._layout.marginals, large._layout.marginals
    if isinstance(first, Policies) and isinstance(second, Policies):
        left, right = (
            left[np.argsort(-first.amounts[left])],
            right[np.argsort(-second.amounts[right])],
        )
    elif len(left) and 1 < len(right) <= _MAX_ASSIGNED:
        rows = [first[i] for i in left.tolist()] + [None] * (len(right) - len(left))
        misfits = [[not fits(risk, second[j]) for j in right.tolist()] for risk in rows]
        right = right[optimize.linear_sum_assignment(np.array(misfits, dtype=float))[1]]
    positions[left] = right[: len(left)]
    return positions

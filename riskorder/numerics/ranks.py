"""Rank correlations of a weighted joint table. SciPy's take no weights."""

import numpy as np

from riskorder.numerics.atoms import run_starts
from riskorder.numerics.types import Array, Integers


def _mid_ranks(indices: Integers, masses: Array) -> Array:
    marginal = np.bincount(indices, masses)
    before, after = np.cumsum(marginal) - marginal, np.cumsum(marginal[::-1])[::-1] - marginal
    return np.asarray((before - after)[indices])


def spearman(cells: Integers, masses: Array) -> float:
    """The correlation of the mid-ranks."""
    x, y = _mid_ranks(cells[:, 0], masses), _mid_ranks(cells[:, 1], masses)
    return float(masses @ (x * y) / np.sqrt(masses @ x**2) / np.sqrt(masses @ y**2))


def untied(masses: Array) -> float:
    """The probability that two independent draws differ."""
    return float(2 * masses[1:] @ np.cumsum(masses)[:-1])


def _rising_pairs(keys: Integers, masses: Array) -> float:
    """The mass of pairs whose later key is larger, settled at the first bit where they differ."""
    total = 0.0
    for bit in reversed(range(int(keys.max()).bit_length())):
        high = (keys >> bit) & 1 == 1
        starts = run_starts(keys >> (bit + 1))
        low_mass = np.append(0.0, np.cumsum(masses * ~high))
        earlier = low_mass[:-1] - np.repeat(low_mass[starts], np.diff(starts, append=len(keys)))
        total += float((masses * high) @ earlier)
        order = np.argsort(keys >> bit, kind="stable")
        keys, masses = keys[order], masses[order]
    return total


def concordance(cells: Integers, masses: Array) -> float:
    """P(concordant) - P(discordant) for two independent draws, in O(n log^2 n)."""
    rows, columns, balance = cells[:, 0], cells[:, 1], 0.0
    for sign, keys in ((1, columns), (-1, columns.max() - columns)):
        order = np.lexsort((-keys, rows))  # falling keys within a row, so that ties never count
        balance += 2 * sign * _rising_pairs(keys[order], masses[order])
    return balance

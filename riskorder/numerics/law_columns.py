"""Many small discrete laws held in columns."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskorder.numerics.atoms import run_starts
from riskorder.numerics.lattice import complement, whole_steps
from riskorder.numerics.types import Array, Integers, Mask

_BLOCK = 2**19  # atoms at a time, for temporary arrays of 4 MB


class LawColumns(NamedTuple):
    """Law i has the sorted atoms and positive masses in ``bounds[i]:bounds[i + 1]``."""

    bounds: Integers
    values: NDArray[Any]
    masses: Array

    @classmethod
    def of(cls, laws: Sequence[tuple[NDArray[Any], Array]]) -> "LawColumns":
        if not laws:
            return cls(np.zeros(1, dtype=np.int64), np.zeros(0), np.zeros(0))
        values, masses = zip(*laws)
        bounds = np.cumsum([0, *map(len, values)])
        return cls(bounds, np.concatenate(values), np.concatenate(masses))

    @classmethod
    def gathered(cls, owners: Integers, values: NDArray[Any], masses: Array) -> "LawColumns":
        """LawColumns from atoms that are sorted by owner, then by value, and may repeat."""
        live = masses > 0
        owners, values, masses = owners[live], values[live], masses[live]
        if not len(owners):
            return cls(np.zeros(1, dtype=np.int64), values, masses)
        fresh = np.concatenate([[True], (owners[1:] != owners[:-1]) | (values[1:] != values[:-1])])
        starts = np.flatnonzero(fresh)
        bounds = np.append(run_starts(owners[starts]), len(starts))
        return cls(bounds, values[starts], np.add.reduceat(masses, starts))

    @classmethod
    def two_point(cls, amounts: NDArray[Any], probabilities: Array) -> "LawColumns":
        """LawColumns that are `amounts` with `probabilities` strictly inside (0, 1), else 0."""
        values = np.column_stack([np.minimum(amounts, 0), np.maximum(amounts, 0)])
        masses = np.column_stack([complement(probabilities), probabilities])
        masses[amounts < 0] = masses[amounts < 0, ::-1]
        return cls(2 * np.arange(len(amounts) + 1), values.ravel(), masses.ravel())

    @property
    def size(self) -> int:
        return len(self.bounds) - 1

    @property
    def sizes(self) -> Integers:
        return np.diff(self.bounds)

    @property
    def lows(self) -> NDArray[Any]:
        return self.values[self.bounds[:-1]]

    @property
    def highs(self) -> NDArray[Any]:
        return self.values[self.bounds[1:] - 1]

    def each(self) -> Iterator[tuple[NDArray[Any], Array]]:
        for start, stop in zip(self.bounds[:-1], self.bounds[1:]):
            yield self.values[start:stop], self.masses[start:stop]

    def sums(self, terms: Array) -> Array:
        """The sum of the terms of each law."""
        return np.add.reduceat(terms, self.bounds[:-1]) if self.size else np.zeros(0)

    def variances(self) -> Array:
        parts = [np.zeros(0)]
        for block in self.blocks():
            means = np.repeat(block.sums(block.values * block.masses), block.sizes)
            parts.append(block.sums((block.values - means) ** 2 * block.masses))
        return np.concatenate(parts)

    def jumps(self) -> tuple[Array, Array]:
        """For each atom but the laws' first: its rise, and the chance of reaching it."""
        starts = len(self.masses) - self.bounds[:0:-1]
        reached = _restarting_sums(self.masses[::-1], starts, self.sizes[::-1])[::-1]
        rises = np.diff(self.values, prepend=0.0)
        return np.delete(rises, self.bounds[:-1]), np.delete(reached, self.bounds[:-1]).clip(max=1)

    def select(self, chosen: Mask) -> "LawColumns":
        if chosen.all():
            return self
        atoms = np.repeat(chosen, self.sizes)
        bounds = np.append(0, np.cumsum(self.sizes[chosen]))
        return LawColumns(bounds, self.values[atoms], self.masses[atoms])

    def blocks(self) -> Iterator["LawColumns"]:
        """Views of a bounded number of atoms, which keep temporary arrays small."""
        cuts = np.searchsorted(self.bounds, np.arange(0, self.bounds[-1], _BLOCK), "right") - 1
        for first, last in itertools.pairwise(np.unique(np.append(cuts, self.size)).tolist()):
            start, stop = self.bounds[[first, last]]
            yield LawColumns(
                self.bounds[first : last + 1] - start,
                self.values[start:stop],
                self.masses[start:stop],
            )

    def joined(self, *others: "LawColumns") -> "LawColumns":
        parts = [laws for laws in (self, *others) if laws.size]
        if len(parts) < 2:
            return parts[0] if parts else self
        return LawColumns(
            np.append(0, np.cumsum(np.concatenate([laws.sizes for laws in parts]))),
            np.concatenate([laws.values for laws in parts]),
            np.concatenate([laws.masses for laws in parts]),
        )

    def spread(self, step: float) -> tuple["LawColumns", Array]:
        """Each atom shared between its neighbouring multiples of `step`, keeping the mean.

        Returns the laws in steps, and each one's probability of being moved.
        """
        below, fraction = whole_steps(self.values, step)
        owners = np.repeat(np.arange(self.size), 2 * self.sizes)
        indices = (below.astype(np.int64)[:, None] + [0, 1]).ravel()
        masses = np.column_stack([self.masses * (1 - fraction), self.masses * fraction]).ravel()
        live = masses > 0
        owners, indices, masses = owners[live], indices[live], masses[live]
        if ((indices[1:] < indices[:-1]) & (owners[1:] == owners[:-1])).any():
            order = np.lexsort((indices, owners))
            indices, masses = indices[order], masses[order]
        return LawColumns.gathered(owners, indices, masses), self.sums(self.masses * (fraction > 0))


def comonotonic_policies(
    groups: Integers, amounts: NDArray[Any], probabilities: Array
) -> LawColumns:
    """The total of each group of comonotonic policies, in the order of the groups' numbers.

    As the common level rises, a loss switches on at survival probability q, and a gain, which
    starts on, switches off at 1 - q. Probabilities lie strictly inside (0, 1).
    """
    if len(groups) <= _BLOCK:
        return _comonotonic_block(groups, amounts, probabilities)
    order = np.argsort(groups, kind="stable")
    cuts = np.unique(np.searchsorted(groups[order], groups[order[::_BLOCK]]))
    first, *rest = (
        _comonotonic_block(groups[at], amounts[at], probabilities[at])
        for at in np.split(order, cuts[1:])
    )
    return first.joined(*rest)


def _comonotonic_block(groups: Integers, amounts: NDArray[Any], probabilities: Array) -> LawColumns:
    gain, rest = amounts < 0, complement(probabilities)
    above, below = np.where(gain, rest, probabilities), np.where(gain, probabilities, rest)
    order = np.lexsort((below, -above, groups) if gain.any() else (-above, groups))
    groups, amounts, above, below = groups[order], amounts[order], above[order], below[order]
    starts = run_starts(groups)
    sizes = np.diff(np.append(starts, len(groups)))
    # Each group gets one atom more than it has policies: the one before any switch.
    slots = np.arange(len(groups)) + np.repeat(np.arange(len(starts)), sizes) + 1
    firsts = starts + np.arange(len(starts))
    steps = np.zeros(len(groups) + len(starts), dtype=amounts.dtype)
    steps[slots], steps[firsts] = np.abs(amounts), np.add.reduceat(np.minimum(amounts, 0), starts)
    sf, cdf = np.ones(len(steps)), np.zeros(len(steps))
    sf[slots], cdf[slots] = above, below
    next_sf, next_cdf = np.roll(sf, -1), np.roll(cdf, -1)
    next_sf[firsts - 1], next_cdf[firsts - 1] = 0.0, 1.0
    masses = np.where(sf <= 0.5, sf - next_sf, next_cdf - cdf)
    masses[masses <= 2.0**-51 * np.minimum(sf, next_cdf)] = 0.0
    owners = np.repeat(np.arange(len(starts)), sizes + 1)
    return LawColumns.gathered(owners, _restarting_sums(steps, firsts, sizes + 1), masses)


def _restarting_sums(steps: NDArray[Any], starts: Integers, sizes: Integers) -> NDArray[Any]:
    """Cumulative sums within each run, with no rounding carried over from other runs."""
    sums = np.empty_like(steps)
    for size in np.unique(sizes):
        cells = starts[sizes == size, None] + np.arange(size)
        sums[cells] = np.cumsum(steps[cells], axis=1)
    return sums

"""A compound risk with claims on a lattice, with no mass moved."""

from __future__ import annotations

import contextlib
import math

import attrs
import numpy as np
from scipy import special

from riskorder.aggregation.exact import tilting
from riskorder.aggregation.exact.compound_masses import compound_by_tilting, compound_directly
from riskorder.aggregation.exact.tilting import LatticeLaw
from riskorder.errors import TooLargeError
from riskorder.numerics.convolution import MAX_WORK, too_many_atoms
from riskorder.numerics.counts import Count, TableCount
from riskorder.numerics.lattice import Lattice, find_lattice
from riskorder.numerics.types import EPS, TINY, Array, Integers
from riskorder.risks.accuracy import Floor, combined, truncation
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms, table_of
from riskorder.risks.scipy.discrete import count_family

_MAX_TILTED_ATOMS = 20_000  # of a claim; each tilt and each of its bounds goes through them all
# Tilting takes about a second on this many points, and convolution on this many separate sums.
_AUTOMATIC_POINTS = 400_000
_FINE = 2000  # steps in the largest claim, from which a coarser lattice still meets the target


def _is_costly(number: Risk, count: Count, indices: Integers, masses: Array) -> bool:
    """Whether amounts in small units make the table long, where a coarser lattice would do."""
    if indices[0] < 0 or indices[-1] < _FINE:
        return False
    most = number._exceeded_with(tilting.FLOOR)
    if special.comb(most + np.count_nonzero(indices), most) <= _AUTOMATIC_POINTS:
        return False
    sizes, mean = indices / indices[-1], count.mean * float(indices @ masses) / indices[-1]

    def cumulant(t: Array) -> Array:
        claim = np.asarray(special.logsumexp(np.outer(t, sizes), 1, masses))
        return np.asarray(count.cumulant(claim) - t * mean)

    left, right = (tilting.chernoff(cumulant, way, -math.log(tilting.FLOOR))[0] for way in (-1, 1))
    return bool(min(min(left, mean) + right, most) * indices[-1] > _AUTOMATIC_POINTS)


def compound_table(
    number: Risk, count: Count, claim: Risk, ends: tuple[float, float], step: float | None
) -> DiscreteRisk | None:
    """None unless the claims lie on a lattice of `step`, and the count is known in full."""
    if (number._accuracy.enclosed and not count_family(number)) or not (table := table_of(claim)):
        return None
    most = number._atoms.values[-1]
    lattice = find_lattice(table.values, float(np.abs(table.values).max() * most))
    if not lattice or (step and not lattice.divides_by(step)):
        return None
    if not step and _is_costly(number, count, lattice.indices(table.values), table.probabilities):
        return None
    law, claims = _exact_law(number, count, table, lattice, ends), table._accuracy
    inherited = attrs.evolve(
        claims,
        rounding=min(claims.rounding * most, 1e-9),
        floor=Floor(*(floor * count.mean for floor in claims.floor)),
        sample_size=min(claims.sample_size / max(count.mean, 1.0), number._accuracy.sample_size),
    ).rounded(0.0 if count_family(number) else number._accuracy.rounding)
    own = truncation(law.floor, law.cdf_floor).rounded(law.rounding)
    return from_atoms(lattice.values(law.indices), law.masses, combined([own, inherited]))


def _exact_law(
    number: Risk,
    count: Count,
    claim: DiscreteRisk,
    lattice: Lattice,
    ends: tuple[float, float],
) -> LatticeLaw:
    """Direct convolution while it is cheap, then tilting, then convolution at any allowed cost."""
    listed = number._atoms
    atoms = lattice.indices(claim.values), claim.probabilities
    low, high = (end if math.isinf(end) else round(end / lattice.step) for end in ends)

    def directly(least: float, budget: float) -> LatticeLaw:
        if number._accuracy.enclosed:
            raise too_many_atoms(listed.values[-1])
        likely = listed.probabilities > least
        table = TableCount(listed.values[likely].astype(np.int64), listed.probabilities[likely])
        indices, masses = compound_directly(table, atoms, least, budget)
        whole = (indices[0], indices[-1]) == (low, high) and min(masses[[0, -1]]) > TINY
        rounding = (
            EPS * table.counts[-1] * (2 + math.sqrt(len(atoms[0]))) + number._accuracy.rounding
        )
        return LatticeLaw(indices, masses, rounding, 0.0 if whole else least * 1e15)

    if len(claim.values) == 1 and atoms[0][0] and not count_family(number):
        side = int(np.sign(atoms[0][0]))
        indices = listed.values.astype(np.int64) * atoms[0][0]
        return LatticeLaw(
            indices[::side], listed.probabilities[::side], 0.0, number._accuracy.floor.sf
        )
    if number._accuracy.exact:
        with contextlib.suppress(TooLargeError):
            return directly(1e-305, MAX_WORK / 50)
    best = None
    if len(claim.values) <= _MAX_TILTED_ATOMS:
        with contextlib.suppress(TooLargeError):
            best = compound_by_tilting(count, atoms, low, high)
            if best.floor <= 10 * tilting.FLOOR:
                return best
    try:
        return directly(1e-130, MAX_WORK / 2)
    except TooLargeError:
        if best is None or best.floor > 1e-11:
            raise
    return best

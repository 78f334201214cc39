"""The independent sum of policies and discrete laws, with no mass moved."""

from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.exact.book import book_sum
from riskorder.aggregation.sharing import shares_by_conditioning
from riskorder.dependence.extremes import Independent
from riskorder.distortions.base import Distortion
from riskorder.errors import TooLargeError
from riskorder.numerics.convolution import MAX_LATTICE_POINTS, add_off_lattice
from riskorder.numerics.lattice import Lattice, complement
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import EPS
from riskorder.risks.accuracy import truncation
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.summands import Summands
from riskorder.values import cached_property

# Unless a step is given, convolution stops here: the total and its tables then take 400 MB.
_AUTOMATIC_POINTS = 7_000_000


def exact_sum(summands: Summands, step: float | None = None) -> DiscreteRisk | None:
    """The sum with no mass moved, or None if it is too large or its atoms are off `step`."""
    lattice = summands.lattice()
    if step and not (lattice and lattice.divides_by(step)):
        return None
    most = MAX_LATTICE_POINTS if step else _AUTOMATIC_POINTS
    with contextlib.suppress(TooLargeError):
        return _on_lattice(summands, lattice, most) if lattice else _off_lattice(summands)
    return None


def _on_lattice(summands: Summands, lattice: Lattice, most: int) -> DiscreteRisk:
    amounts, laws = summands.amounts, summands.laws
    law = book_sum(
        lattice.indices(amounts),
        summands.probabilities,
        LawColumns(laws.bounds, lattice.indices(laws.values), laws.masses),
        most,
    )
    own = truncation(law.floor, law.cdf_floor).rounded(law.rounding)
    return summands.to_risk(lattice.values(law.indices), law.masses, own)


def _off_lattice(summands: Summands) -> DiscreteRisk:
    amounts, laws = summands.amounts, summands.laws
    gains = -np.minimum(amounts, 0).sum() - np.minimum(laws.lows, 0).sum()
    losses = np.maximum(amounts, 0).sum() + np.maximum(laws.highs, 0).sum()
    drift = EPS * min(summands.size, 4 * math.sqrt(summands.size))
    own = summands.accuracy.rounded(0.0, drift, drift * float(min(gains, losses)))
    chances = summands.probabilities
    policies = (
        (np.array([0.0, amount]), np.array(masses))
        for amount, *masses in zip(amounts, complement(chances), chances)
    )
    values, masses = add_off_lattice(
        itertools.chain(summands.laws.each(), policies), own.drift, own.shift
    )
    lost = truncation(1e-290 * (masses.min() < 1e-280))
    return summands.to_risk(values, masses, lost.rounded(2 * EPS * summands.size, drift, own.shift))


class ExactColumns(Engine):
    """`exact_sum` estimates its work as it goes, and gives up before the costly part."""

    @cached_property
    def _table(self) -> DiscreteRisk | None:
        summands = isinstance(self.dependence, Independent) and self.marginals.summands
        return exact_sum(summands, self.settings.step) if summands else None

    def suits(self) -> bool:
        return self._table is not None

    @property
    def table(self) -> DiscreteRisk:
        assert self._table
        return self._table

    def law(self, facts: Facts) -> Risk:
        return self.table

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return shares_by_conditioning(self, total, g)

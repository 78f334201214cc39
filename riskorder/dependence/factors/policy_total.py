"""The total of such policies: a table, or an estimate that is refined until it meets the target."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.dependence.factors.base import COARSE, FINE, Factor
from riskorder.dependence.factors.policies import FactorBook, capped, survival, usual_step
from riskorder.numerics.atoms import masses_between, never_rising, tail_sums
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms
from riskorder.risks.estimate import Estimate
from riskorder.risks.facts import Facts, Tabulated
from riskorder.risks.far_tail import FarTail
from riskorder.risks.target import TARGET
from riskorder.sums.ladder import CHECKED
from riskorder.sums.policies import Policies

_ROUNDS = 3
_MOST_POINTS = 2**15  # below the top of a finer lattice


class _Cells(NamedTuple):
    """Cells from the lowest value on: their starts, widths, survival and premiums' errors."""

    starts: Array
    widths: Array
    sf: Array
    errors: Array

    @classmethod
    def of(cls, book: FactorBook, top: float = math.inf) -> _Cells:
        """See `Grid.gap` for what spreading does to a premium."""
        law = book.law(top)
        sf, noise = survival(law), np.asarray(law.noise)
        count = int(min(int(np.argmax(sf <= 100 * noise)) + 1, top))
        near = np.convolve(np.asarray(law.crowded), np.ones(3))[1:-1]
        errors = book.step * (near / 4 + tail_sums(noise) + book.precision.error * tail_sums(sf))
        starts = multiples_of(book.step, np.arange(count))
        return cls(starts, np.full(count, book.step), sf[:count], errors[:count])

    def finer(self, some: float, most: float) -> tuple[int, int] | None:
        """How many cells to cut up, and into how many each, if they miss half the target."""
        tails, points = CHECKED[1].above, self.starts
        at, middle = np.split(np.searchsorted(-self.sf, -np.append(tails, 0.5)), [-1])
        at = at.clip(max=len(points) - 1)
        allowed = TARGET / 2 * np.maximum(points[at] - points[middle], self.widths[at])
        excess = (self.widths[at] / 2 + self.errors[at] / tails) / allowed * (tails < some)
        if not (missed := np.flatnonzero(excess > 1)).size:
            return None
        count = min(math.ceil(1.3 * at[missed[-1]]) + 20, len(points) - 1)
        count = int(np.count_nonzero(self.widths[:count] == self.widths[0]))
        wanted = min(1.5 * excess.max(), most / max(count, 1))
        ratios = [r for r in (2, 5, 10, 20, 50, 100, 200, 500, 1000) if r / 2.5 < wanted]
        return (count, ratios[-1]) if ratios and wanted > 1.5 and count else None


def policy_total(factor: Factor, policies: Policies, facts: Facts) -> Risk:
    roughness = 1 if factor.precision is FINE else 4  # two dimensions take far more nodes
    step = usual_step(policies, roughness)
    if policies._lattice and step == policies._lattice.step:
        return FactorBook(factor, policies, step, factor.precision).table()
    book = FactorBook(factor, policies, step, COARSE)
    cells, lowest = _Cells.of(book), book.lowest()
    for _ in range(_ROUNDS):
        if not (plan := cells.finer(lowest.sf, _MOST_POINTS / roughness**2)):
            break
        count, ratio = plan
        body, step = capped(policies, (count + 1) * step), step / ratio
        fine = _Cells.of(FactorBook(factor, body, step, COARSE), count * ratio)
        if len(fine.sf) < count * ratio:
            break
        # A premium before the seam is the coarse one there, and the fine area up to it.
        fine = fine._replace(errors=fine.errors + fine.errors[-1] + cells.errors[count])
        cells = _Cells(*(np.append(own, rest[count:]) for own, rest in zip(fine, cells)))
    points, sf = book.low + cells.starts, never_rising(cells.sf)
    table, far = from_atoms(points, masses_between(1 - sf[:-1], sf[:-1])), None
    if (end := table.support()[1]) < facts.support[1]:
        mass, scale = (
            table.probabilities[-1],
            end - table._exceeded_with(3 * table.probabilities[-1]),
        )
        far = FarTail.fitted(end, mass, mass * min(scale, facts.support[1] - end) / 2, [])
    beyond = (sf[-1] + table.probabilities[-1] * bool(far)) * max(facts.support[1] - end, 0.0)
    source = Tabulated.of(points, sf, cells.errors + beyond, cells.widths / 2)
    method = f"quadrature over the factor, lattice of step {cells.widths[0]:g}"
    return Estimate(table, far, facts._replace(lowest=lowest), (source,), method).checked()

"""The total of such policies: a table, or an estimate that is refined until it meets the target."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.factor.book import FactorBook, capped, cell_survival, spreading_step
from riskorder.aggregation.factor.lattices import atoms_a_cell
from riskorder.aggregation.lattice.estimate import CHECKED
from riskorder.dependence.factors.base import COARSE, FINE, Factor
from riskorder.numerics.atoms import never_rising, tail_sums
from riskorder.numerics.chords import refined_law
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.types import Array, Integers, Mask
from riskorder.risks.approximate.facts import Facts, Tabulated
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.approximate.fit import fit
from riskorder.risks.approximate.target import TARGET
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms
from riskorder.risks.policies import Policies

_ROUNDS = 4
# Points below the top of a finer lattice. They are cheap if there are always many claims, since
# all but the lowest frequencies then die out.
_MOST_POINTS, _MOST_SMOOTH_POINTS, _NEVER = 2**15, 2**20, 1e-17
_TAILS = np.geomspace(0.45, 1e-6, 20)
_SPREADING = 5e-5  # its share of the relative error of survival probabilities; the atoms take 4e-5


class _Cells(NamedTuple):
    """Cells from the lowest value on: their starts, widths, survival and premiums' errors."""

    starts: Array
    widths: Array
    sf: Array
    errors: Array
    is_spread: Mask  # elsewhere the atoms are the book's own

    @classmethod
    def of(cls, book: FactorBook, top: float = math.inf) -> _Cells:
        """See `Grid.gap` for what spreading does to a premium; smoothing counts as a claim."""
        law = book.law(top)
        (sf, moved), noise = cell_survival(law), np.asarray(law.noise)
        count = int(min(int(np.argmax(sf <= 100 * noise)) + 1, top))
        near = np.convolve(np.asarray(law.spread_errors), np.ones(3))[1:-1]
        errors = book.step * (near / 4 + moved + tail_sums(noise + book.precision.error * sf))
        starts = multiples_of(book.step, np.arange(count))
        return cls(starts, np.full(count, book.step), sf[:count], errors[:count], near[:count] > 0)

    def _cells_at(self, tails: Array) -> Integers:
        return np.searchsorted(-self.sf, -tails).clip(max=len(self.sf) - 1)

    def _quantile_excess(self, some: float) -> tuple[Integers, Array]:
        """Some cells, and by what factor each is too wide for half the target of quantiles."""
        tails = CHECKED[1].above
        at, middle = self._cells_at(tails), self._cells_at(np.array([0.5]))
        allowed = TARGET / 2 * np.maximum(self.starts[at] - self.starts[middle], self.widths[at])
        return at, (self.widths[at] / 2 + self.errors[at] / tails) / allowed * (tails < some)

    def _survival_excess(self, some: float, most: float) -> tuple[Integers, Array]:
        """The same for survival probabilities, in the cells that can still be cut up."""
        at, before = self._cells_at(_TAILS * some), self._cells_at(_TAILS * some * 2)
        length = np.maximum(self.starts[at] - self.starts[before], self.widths[at]) / math.log(2)
        # Spreading adds step^2 / 6 to each claim's variance, so claims * (step / length)^2 / 12 to
        # the relative error. The premiums' errors hold that number of claims.
        bias = self.errors[at] / (9 * _TAILS * some * length)
        # `finer` takes 1.3 times these cells, and must be able to cut each into more than 1.5.
        is_open = (self.widths[at] == self.widths[0]) & (at < most / 2.2)
        return at, np.sqrt(bias / _SPREADING) * is_open

    def finer(self, some: float, most: float) -> tuple[int, int] | None:
        """How many cells to cut up, and into how many each, if they miss a target."""
        checks = self._quantile_excess(some), self._survival_excess(some, most)
        at, excess = (np.concatenate(column) for column in zip(*checks))
        if not (missed := at[excess > 1]).size:
            return None
        count = min(math.ceil(1.3 * missed.max()) + 20, len(self.sf) - 1)
        count = int(np.count_nonzero(self.widths[:count] == self.widths[0]))
        wanted = min(1.5 * excess.max(), most / max(count, 1))
        ratios = [r for r in (2, 5, 10, 20, 50, 100, 200, 500, 1000) if r / 2.5 < wanted]
        return (count, ratios[-1]) if ratios and wanted > 1.5 and count else None


def spread_book_total(factor: Factor, policies: Policies, facts: Facts) -> Risk:
    roughness = 1 if factor.precision is FINE else 4  # two dimensions take far more nodes
    step = spreading_step(factor, policies)
    book = FactorBook(factor, policies, step, COARSE)
    cells, lowest = _Cells.of(book), book.lowest()
    most = (_MOST_SMOOTH_POINTS if lowest.cdf < _NEVER else _MOST_POINTS) / roughness**2
    for _ in range(_ROUNDS):
        if not (plan := cells.finer(lowest.sf, most)):
            break
        count, ratio = plan
        body, step = capped(policies, (count + 1) * step), step / ratio
        fine = _Cells.of(FactorBook(factor, body, step, COARSE), count * ratio)
        if not (count := len(fine.sf) // ratio):  # it ends early where it sinks into its noise
            break
        fine = _Cells._make(column[: count * ratio] for column in fine)
        # A premium before the seam is the coarse one there, and the fine area up to it.
        fine = fine._replace(errors=fine.errors + fine.errors[-1] + cells.errors[count])
        cells = _Cells(*(np.append(own, rest[count:]) for own, rest in zip(fine, cells)))
    points, sf = book.low + cells.starts, never_rising(cells.sf.copy())
    errors = cells.errors + tail_sums(cells.widths * (cells.sf - sf))  # what the joins lost
    parts = np.where(cells.is_spread, atoms_a_cell(sf), 1)
    table, far = from_atoms(*refined_law(points, 1 - sf[:-1], sf[:-1], parts[:-1])), None
    if (end := table.support()[1]) < facts.support[1]:
        mass, scale = (
            table.probabilities[-1],
            end - table._exceeded_with(3 * table.probabilities[-1]),
        )
        far = FarTail.fitted(end, mass, mass * min(scale, facts.support[1] - end) / 2, [])
    beyond = (sf[-1] + table.probabilities[-1] * bool(far)) * max(facts.support[1] - end, 0.0)
    source = Tabulated.of(points, sf, errors + beyond, cells.widths / 2)
    method = f"quadrature over the factor, lattice of step {cells.widths[0]:g}"
    return fit(table, far, facts._replace(lowest=lowest), (source,), method)

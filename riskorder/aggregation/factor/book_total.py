"""The total of policies with a factor, on lattices that are refined until they meet the target.

The first lattice spans the whole range, so one giant policy makes it coarse. Each further one
covers only the cells that still miss a target, with the policies capped at its top.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.aggregation.factor.book import FactorBook, capped, cell_survival, spreading_step
from riskorder.aggregation.factor.lattices import atoms_a_cell
from riskorder.aggregation.refinement import CHECKED, excess, quantile_blur, refined
from riskorder.dependence.factors.base import COARSE, FINE, Factor
from riskorder.numerics.atoms import masses_between, never_rising, tail_sums
from riskorder.numerics.chords import refined_law
from riskorder.numerics.lattice import find_lattice, multiples_of, round_step
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds, Integers
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource, Facts, LowestAtom, NoLimits, Tabulated
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms
from riskorder.risks.policies import Policies
from riskorder.values import cached_property

# Points below the top of a finer lattice. They are cheap if there are always many claims, since
# all but the lowest frequencies then die out.
_MOST_POINTS, _MOST_SMOOTH_POINTS, _NEVER = 2**15, 2**20, 1e-17
_FOR_QUANTILES = 4  # times as many are spent on the target itself, or on an exact lattice
_TAILS = np.geomspace(0.45, 1e-6, 20)  # at which survival probabilities are checked
_SPREADING = 5e-5  # its share of the relative error of survival probabilities; the atoms take 4e-5
_RATIOS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)  # of two steps, which keep both of them round


class _Cells(NamedTuple):
    """Cells from the lowest value on: their starts, widths, survival and premiums' errors."""

    starts: Array
    widths: Array
    sf: Array
    errors: Array
    spreading: Array  # the part of those that a finer lattice would take away
    deviations: Array  # of the noise that spreading adds; where 0, the atoms are the book's own

    @classmethod
    def of(cls, book: FactorBook, top: float = math.inf) -> _Cells:
        """See `Grid.gap` for what spreading does to a premium; smoothing counts as a claim."""
        law = book.law(top)
        (sf, moved), noise = cell_survival(law), np.asarray(law.noise)
        count = int(min(int(np.argmax(sf <= 100 * noise)) + 1, top))
        near = np.convolve(np.asarray(law.spread_errors), np.ones(3))[1:-1]
        spreading = book.step * (near / 4 + moved)
        errors = spreading + book.step * tail_sums(noise + book.precision.error * sf)
        starts, widths = multiples_of(book.step, np.arange(count)), np.full(count, book.step)
        deviations = book.deviations(np.arange(count)) * (near[:count] > 0)
        return cls(starts, widths, sf[:count], errors[:count], spreading[:count], deviations)

    def _cells_at(self, tails: Array) -> Integers:
        return np.searchsorted(-self.sf, -tails).clip(max=len(self.sf) - 1)

    def _sf(self, x: Array) -> Array:
        return np.asarray(np.append(1.0, self.sf)[np.searchsorted(self.starts, x, "right")])

    def likely_errors(self, at: Integers, tails: Array) -> Array:
        """Of the quantiles and tail values in these cells. Noise moves neither past its smear."""
        deviations = self.deviations[at]
        blur = quantile_blur(self._sf, self.starts[at], self.widths[at], deviations)
        return (blur + np.minimum(self.spreading[at] / tails, 3 * deviations)) * (deviations > 0)

    def _quantile_excess(self, some: float) -> tuple[Integers, Array]:
        """Some cells, and by what factor each is too wide for the target of quantiles."""
        tails = CHECKED[1].above
        at, median = self._cells_at(tails), self.starts[self._cells_at(np.array([0.5]))]
        distances = np.maximum(self.starts[at] - median, self.widths[at])
        is_open = (tails < some) & (self.deviations[at] > 0)
        return at, excess(self.likely_errors(at, tails), distances) * is_open

    def _survival_excess(self, some: float) -> tuple[Integers, Array]:
        """The same for survival probabilities."""
        at, before = self._cells_at(_TAILS * some), self._cells_at(_TAILS * some * 2)
        length = np.maximum(self.starts[at] - self.starts[before], self.widths[at]) / math.log(2)
        # Spreading adds step^2 / 6 to each claim's variance, so claims * (step / length)^2 / 12 to
        # the relative error. The premiums' errors hold that number of claims.
        bias = self.spreading[at] / (9 * _TAILS * some * length)
        return at, np.sqrt(bias / _SPREADING) * (self.deviations[at] > 0)

    def finer(self, some: float, most: float, for_quantiles: float) -> tuple[int, int] | None:
        """How many cells to cut up, and into how many each, if some that can be miss a target."""
        finest, missed, wanted = int(np.count_nonzero(self.widths == self.widths[0])), 0, 0.0
        checks = self._survival_excess(some), self._quantile_excess(some)
        for (at, factors), points in zip(checks, (most, for_quantiles)):
            # A lattice takes 1.3 times these cells, and must cut each into more than 1.5.
            if (is_missed := (factors > 1) & (at < min(finest, points / 2.2))).any():
                missed, most = max(missed, int(at[is_missed].max())), points
                wanted = max(wanted, 1.5 * factors[is_missed].max())
        count = min(math.ceil(1.3 * missed) + 20, len(self.sf) - 1, finest)
        wanted = min(wanted, most / max(count, 1))
        ratios = [ratio for ratio in _RATIOS if ratio / 2.5 < wanted]
        return (count, ratios[-1]) if ratios and wanted > 1.5 and count else None


@attrs.frozen(slots=False, eq=False)
class _SpreadBook(ErrorSource):
    cells: _Cells
    low: float
    premiums: Tabulated
    exact_step: float

    def errors(self, estimate: Risk, d: Array) -> Errors:
        return self.premiums.errors(estimate, d)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        at = (np.searchsorted(self.cells.starts, x - self.low, "right") - 1).clip(0)
        return self.cells.likely_errors(at, np.minimum(levels.below, levels.above))

    def remedies(self, levels: Levels) -> list[str]:
        return [f"round the amounts to multiples of {self.exact_step:g}, for an exact total"]


@attrs.frozen(slots=False, eq=False)
class _BelowTheTop:
    """Bounds from one fine lattice alone: below its top, the total is as if capped there.

    The whole law's premiums carry the quadrature's error in a giant's mean. These do not.
    """

    cells: _Cells
    low: float

    @cached_property
    def _capped(self) -> Risk:
        starts, widths, sf, errors, *_ = self.cells
        points = self.low + np.append(starts, starts[-1] + widths[-1])
        body = from_atoms(points, masses_between(1 - sf, sf))
        ends, sides = (self.low, float(points[-1])), ((), ())
        facts = Facts(ends, body.mean(), errors[0], None, sides, (False, False), NoLimits())
        return fit(body, None, facts, [Tabulated.of(points[:-1], sf, errors, 0.0)], "")

    def sf_bounds(self, x: Array) -> Bounds:
        lower, upper = self._capped._sf_bounds(x)
        return lower, np.where(x < self._capped.support()[1] - self.cells.widths[0], upper, 1.0)

    def quantile_bounds(self, levels: Levels) -> Bounds:
        lower, upper = self._capped._quantile_bounds(levels)
        is_below = upper < self._capped.support()[1] - self.cells.widths[0]
        return lower, np.where(is_below, upper, np.inf)


def _refined(
    book: FactorBook, policies: Policies, lowest: LowestAtom
) -> tuple[_Cells, list[_Cells]]:
    """The joined cells, and each finer lattice's own."""
    most = float(_MOST_SMOOTH_POINTS if lowest.cdf < _NEVER else _MOST_POINTS)
    for_quantiles, each = _FOR_QUANTILES * most, []
    if book.factor.precision is not FINE:  # two dimensions take far more nodes
        most = for_quantiles = most / 16

    def with_finer(cells: _Cells) -> _Cells | None:
        if not (cut := cells.finer(lowest.sf, most, for_quantiles)):
            return None
        (count, ratio), step = cut, float(cells.widths[0])
        body = capped(policies, (count + 1) * step)
        # Below a giant policy, the others may lie on a lattice that can be afforded.
        own = find_lattice(np.append(body.rises, step))
        if own and 1.5 < step / own.step <= _FOR_QUANTILES * most / count:
            ratio = round(step / own.step)
        fine = _Cells.of(FactorBook(book.factor, body, step / ratio, book.precision), count * ratio)
        if not (count := len(fine.sf) // ratio):  # it ends early where it sinks into its noise
            return None
        fine = _Cells._make(column[: count * ratio] for column in fine)
        # A premium before the join is the coarse one there, and the fine area up to it.
        each.append(fine := fine._replace(errors=fine.errors + fine.spreading[-1]))
        fine = fine._replace(errors=fine.errors + cells.errors[count])
        return _Cells(*(np.append(own, rest[count:]) for own, rest in zip(fine, cells)))

    return refined(_Cells.of(book), with_finer), each


def spread_book_total(factor: Factor, policies: Policies, facts: Facts, fineness: float) -> Risk:
    step = round_step(spreading_step(factor, policies) / fineness)
    book = FactorBook(factor, policies, step, COARSE.at(fineness))
    cells, finer = _refined(book, policies, lowest := book.lowest())
    points, sf = book.low + cells.starts, never_rising(cells.sf.copy())
    errors = cells.errors + tail_sums(cells.widths * (cells.sf - sf))  # what the joins lost
    parts = np.where(cells.deviations > 0, atoms_a_cell(sf), 1)
    table, far = from_atoms(*refined_law(points, 1 - sf[:-1], sf[:-1], parts[:-1])), None
    if (end := table.support()[1]) < facts.support[1]:
        mass = table.probabilities[-1]
        scale = min(end - table._exceeded_with(3 * mass), facts.support[1] - end)
        far = FarTail.fitted(end, mass, mass * scale / 2, [])
    beyond = (sf[-1] + table.probabilities[-1] * bool(far)) * max(facts.support[1] - end, 0.0)
    premiums = Tabulated.of(points, sf, errors + beyond, 0.0)
    source = _SpreadBook(cells, book.low, premiums, book.step)
    method = f"quadrature over the factor, lattice of step {cells.widths[0]:g}"
    bands = [_BelowTheTop(own, book.low) for own in finer]
    return fit(table, far, facts._replace(lowest=lowest), (source,), method, bands)

"""Members of a class of dependences that are built to have a large or a small value-at-risk.

Each is put together from cells of the risks' levels, and valued with every cell at its least
favourable end, so that the true member does at least as well. A best value-at-risk is the worst one
of minus the risks, so amounts here are signed, and levels are given by the mass q beyond them.

- **Positive dependence.** All risks fall into their tails together, and are independent there.
  Under a cap, a common shock takes their place.
- **Independent groups.** Each group is comonotonic but for its tail, which is rearranged.
- **A cap on the variance** (Bernard, Rüschendorf and Vanduffel 2017). The total's tail takes a
  window of each risk's levels, and the rest of the total takes the others. Both blocks are
  rearranged to be flat. The window slides toward the body until the variance meets the cap.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.bounds.knowledge import Knowledge, variance_of
from riskorder.dependence.shock import CommonShock
from riskorder.numerics.levels import Levels
from riskorder.numerics.rearrangement import rearrange
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.marginals import Marginals
from riskorder.sums.independent import independent_sum
from riskorder.values import remembered

_CELLS = 400  # in a block whose law is then added to others
_MOST_SUMS = 60  # different risks or groups, for which such sums are worth their seconds
_VALUES, _SLIDING_VALUES = 2_000_000, 300_000  # in a block; and in one that is rearranged ten times
# Tail probabilities at which a risk is cut outside its rearranged block.
_BODY = special.expit(np.linspace(-14, 21, 700))
_HALVINGS = 10  # down to a thousandth


class Reached(NamedTuple):
    """A signed value-at-risk that a member has at least, and equally likely outcomes of its
    tail."""

    value: float
    arrangement: Array | None = None
    member: Portfolio | None = None


def _signed(risk: Risk, q: Array, worst: bool) -> Array:
    """At most the signed value that is passed with each probability."""
    with np.errstate(divide="ignore", over="ignore"):
        if worst:
            return risk._quantile_bounds(Levels.from_above(q))[0]
        return -risk._quantile_bounds(Levels.from_below(q))[1]


def _alike(units: Marginals) -> list[tuple[Integers, Risk]]:
    members, starts = units.alike(np.zeros(len(units)))
    runs = [*np.split(members, starts[1:]), *np.flatnonzero(~units.varying)[:, None]]
    return [(run, units[int(run[0])]) for run in runs if len(run)]


def _rows(units: Marginals, row: Callable[[Risk], Array]) -> Array:
    rows = [(run, row(risk)) for run, risk in remembered(units, _alike)]
    table = np.empty((len(units), len(rows[0][1])))
    for run, values in rows:
        table[run] = values
    return table


def _tail_cells(units: Marginals, mass: float, size: int, worst: bool) -> Array:
    q = np.minimum(mass * np.arange(1, size + 1) / size, 1 - 1e-12)
    return _rows(units, lambda risk: _signed(risk, q, worst))


def _passed_with(terms: list[Risk], chance: float) -> float:
    """The independent sum is at least this with more than that chance, less 1e-9 for the lowest
    cells."""
    level = 1 - chance * (1 + 1e-9) - 1e-9 * len(terms)
    return independent_sum(terms).value_at_risk_bounds(level)[0] if level > 0 else -math.inf


def of_member(member: Portfolio, level: float, mass: float, points: int, worst: bool) -> Reached:
    layout = member._layout
    lower, upper = member.total().value_at_risk_bounds(level)
    if layout.linked or layout.leaders.any():
        return Reached(lower if worst else -upper, None, member)
    return Reached(
        lower if worst else -upper,
        _tail_cells(layout.marginals, mass, points, worst).T,
        member,
    )


def mixed_to_cap(known: Knowledge, level: float, worst: bool) -> Iterator[Reached]:
    """As much of the riskiest member as the cap allows, and otherwise the steadiest one at hand."""
    assert known.max_std is not None
    steadiest, most = min(known.members, key=variance_of), known.ceiling.variance()
    if (
        known.ceiling_is_attained
        and (least := variance_of(steadiest)) < known.max_std**2
        and most < math.inf
    ):
        share = (known.max_std**2 - least) / (most - least)
        lower, upper = Mixture(
            [known.ceiling, steadiest.total()], [share, 1 - share]
        ).value_at_risk_bounds(level)
        yield Reached(lower if worst else -upper)


def shocked_to_cap(known: Knowledge, level: float, mass: float, worst: bool) -> Iterator[Reached]:
    """A common shock in about as many years as the tail has, and as strong as the cap allows."""
    book, units = known.book._leaves, known.book._leaves._layout.marginals
    assert known.max_std is not None
    if units.lows.min() < 0 or not 0 < (likeliest := float(units.claim_chances.max())) < 0.5:
        return
    products = units.mean() ** 2 - sum(n * risk.mean() ** 2 for risk, n in units.distinct)
    spare = max(known.max_std**2 - variance_of(book), 0.0) / (products or math.inf)
    for chance in (1 - level) * np.array([1.05, 1.5] if worst else [0.8]):
        rise = min(
            math.sqrt(spare * max(1 - chance, 0.0) / chance), 1 / likeliest - 1, 1 / chance - 1
        ) * (1 - 1e-9)
        if rise > 0:
            shock = DiscreteRisk([1 - rise * chance / (1 - chance), 1 + rise], [1 - chance, chance])
            yield of_member(book.with_dependence(CommonShock(shock)), level, mass, 1, worst)


def with_independent_tails(units: Marginals, mass: float, worst: bool) -> Iterator[Reached]:
    if len(units) <= _VALUES // _CELLS and len(units.distinct) <= _MOST_SUMS:
        for block in (own for own in mass * np.array([1.02, 1.1, 1.3, 2, 4]) if own < 1):
            masses = np.full(_CELLS, 1 / _CELLS)
            terms: list[Risk] = [
                from_atoms(row, masses) for row in _tail_cells(units, block, _CELLS, worst)
            ]
            yield Reached(_passed_with(terms, mass / block))


def with_rearranged_groups(
    book: Portfolio, mass: float, worst: bool, rng: np.random.Generator
) -> Iterator[Reached]:
    layout = book._layout
    if len(book) > _VALUES // _CELLS or len(np.unique(layout.leaders)) > _MOST_SUMS:
        return
    groups = [layout.risks_of(group) for group in layout.all_groups()]
    for block in (own for own in mass * np.array([0.3, 0.6, 1.001, 2, 5]) if own < 1):
        q, terms = np.append(block, _BODY[block < _BODY]), []
        for risks in groups:
            cells = _tail_cells(risks, block, _CELLS, worst)
            tail = np.take_along_axis(cells, rearrange(cells, rng), axis=1).sum(axis=0)
            body = _rows(risks, partial(_signed, q=q[1:], worst=worst)).sum(axis=0)
            masses = np.append(np.full(_CELLS, block / _CELLS), np.diff(np.append(q[:-1], 1.0)))
            terms.append(from_atoms(np.append(tail, body), masses))
        yield Reached(_passed_with(list(terms), mass))


def _areas(risk: Risk, q: Array, worst: bool) -> Array:
    """The integral of the signed values over the mass q beyond."""
    signed, inner = risk if worst else remembered(risk, operator.neg), q > 0
    areas = np.zeros(len(q))
    areas[inner] = q[inner] * signed._tail_mean(Levels.from_above(q[inner].clip(max=1.0)))
    return areas


def _flattened(cells: Array, rng: np.random.Generator) -> Integers:
    """Sweeps end when the sums vary by a thousandth of what independent risks would."""
    enough = -1e-3 * math.sqrt(cells.var(axis=1).sum())
    return rearrange(cells, rng, lambda sums: -float(sums.std()), enough)


class _Blocks(NamedTuple):
    """A member that joins cells of the risks' levels, and is independent within them."""

    variance: float
    value: float
    tail: Array

    @classmethod
    def of(
        cls,
        units: Marginals,
        start: float,
        mass: float,
        size: int,
        worst: bool,
        rng: np.random.Generator,
    ) -> _Blocks:
        """The tail takes the window of this `mass` from `start` on."""
        steps = np.arange(size + 1) / size
        window, rest = start + mass * steps, (1 - mass) * steps
        ends = np.concatenate([window, np.minimum(rest, start), np.maximum(rest, start) + mass])
        areas = np.diff(
            _rows(units, lambda risk: _areas(risk, ends, worst)).reshape(len(units), 3, -1)
        )
        means = areas[:, 0] * size / mass, (areas[:, 1] + areas[:, 2]) * size / (1 - mass)
        mean, variance, ranks = units.mean() * (1 if worst else -1), 0.0, []
        centres = areas.sum(axis=(1, 2))[:, None]
        for cells, share in zip(means, (mass, 1 - mass)):
            ranks.append(_flattened(cells, rng))
            sums = np.take_along_axis(cells, ranks[-1], axis=1).sum(axis=0)
            variance += share * float(
                np.mean((sums - mean) ** 2) - ((cells - centres) ** 2).mean(axis=1).sum()
            )
        variance += sum(n * risk.variance() for risk, n in units.distinct)
        lows = _rows(units, lambda risk: _signed(risk, window[1:].clip(max=1 - 1e-12), worst))
        tail = np.take_along_axis(lows, ranks[0], axis=1)
        return cls(max(variance, 0.0), float(tail.sum(axis=0).min()), tail.T)


def least_variance(units: Marginals) -> float:
    """That of a member whose total is as flat as rearranging makes it."""
    size = max(min(10_000, _VALUES // len(units)), 2)
    q = np.arange(size + 1) / size
    cells = np.diff(_rows(units, lambda risk: _areas(risk, q, True))) * size
    ranks = _flattened(cells, np.random.default_rng(0))
    within = sum(n * risk.variance() for risk, n in units.distinct) - cells.var(axis=1).sum()
    return float(np.take_along_axis(cells, ranks, axis=1).sum(axis=0).var() + max(within, 0.0))


def within_cap(
    known: Knowledge, mass: float, points: int, worst: bool, rng: np.random.Generator
) -> Iterator[Reached]:
    units, mass = known.units, mass * (1 + 1e-9)
    if not all(math.isfinite(risk.variance()) for risk, _ in units.distinct):
        return
    # From where the window's mean is the total's, sliding it further would only add variance.
    starts = (1 - mass) * np.append(0.0, np.geomspace(1e-4 * mass, 1, 400))
    sums = sum(
        n * (_areas(r, starts + mass, worst) - _areas(r, starts, worst)) for r, n in units.distinct
    )
    is_above = np.asarray(sums) / mass >= units.mean() * (1 if worst else -1)
    low, high, size = (
        0.0,
        float(starts[min(np.count_nonzero(is_above), len(starts) - 1)]),
        max(min(points, 1500, max(_SLIDING_VALUES // len(units), 100)), 2),
    )
    for halving in range(_HALVINGS):
        start = (low + high) / 2 if halving else 0.0
        blocks = _Blocks.of(units, start, mass, size, worst, rng)
        if known.meets_cap(blocks.variance):
            yield Reached(blocks.value, blocks.tail)
            high = start
        else:
            low = start
        if not high:
            return

"""From a model's transforms to its law and its shares, one stretch of the range at a time."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import optimize

from riskorder.aggregation.factor.lattices import atoms_a_cell
from riskorder.aggregation.refinement import refined
from riskorder.aggregation.transform.spans import Span
from riskorder.aggregation.weights import TailPieces, tops
from riskorder.dependence.factors.base import COARSE
from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import never_rising, tail_sums
from riskorder.numerics.chords import refined_law
from riskorder.numerics.lattice import multiples_of
from riskorder.numerics.types import EPS, TINY, Array, Mask
from riskorder.risks.accuracy import Accuracy, Kind
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import ErrorSource, Facts, Tabulated
from riskorder.risks.approximate.far_tail import FarTail, large_terms
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms

_PILOT = 256  # cells, which show a stretch's curvature and the nodes that can reach it
_GROWTH = 4  # of the range, from one stretch to the next
_MOST_STRETCHES = 300  # which then span the floats
_ROUNDING = 2e-13  # of a survival probability; see `spans`
_UNFELT = 1e-8  # of the least probability of a stretch: what may be left out of a transform
_SHARE_CELLS, _SHARE_TOLERANCE = 4096, 2e-3  # a share feels far less than a survival probability


class Run(NamedTuple):
    sf: Array  # its mean in each cell
    reaching: Mask | None  # the nodes of the quadrature that reach the stretch
    most_cells: float  # that can be afforded, to judge by this run


class LatticeNoise(NamedTuple):
    """What a lattice does to the total, in each cell."""

    variances: Array  # at most, in squared cells
    offset: Array | float = 0.0  # any further error of a premium
    still: Array | float = 0.0  # the part of the mass, from each point on, that no noise moves


class Model(abc.ABC):
    """A total with a finite mean. Amounts are measured from its `origin`."""

    origin = 0.0
    low = 0.0  # no total that matters is lower
    some = 1.0  # about the chance that it is above its lowest value, if the facts do not say
    unit = 0.0  # of a lattice on which nothing is spread, if there is one
    grain = 0.0  # steps are this times a power of two; by default the unit, or else 1
    tolerance = 5e-5  # of survival probabilities
    accurate, deepest = 1e-8, 1e-10  # to which that applies, and to which they are followed

    @property
    @abc.abstractmethod
    def plain(self) -> Array:
        """What `paid` gives for h = 1."""

    @abc.abstractmethod
    def run(self, span: Span, start: float, nodes: Mask | None, floor: float) -> Run:
        """It may be wrong before `start`, and by about `floor` from there on."""

    @abc.abstractmethod
    def noise(self, span: Span, sf: Array) -> LatticeNoise: ...

    @abc.abstractmethod
    def paid(self, span: Span, h: Array) -> Array:
        """The parts of E S h(S), or what they follow from. From the span's top on, h is 0."""

    @abc.abstractmethod
    def premium_alone(self, top: float) -> float:
        """What single claims give of the premium there."""

    def step_near(self, wanted: float) -> float:
        """Steps are powers of two apart, so that the lattices of two stretches share their join."""
        grain = self.grain or self.unit or 1.0
        return max(grain * 2.0 ** math.ceil(math.log2(wanted / grain) - 1e-9), self.unit)

    def span(self, top: float, cells: float) -> Span:
        return Span.over(self.low, top, self.step_near((top - self.low) / cells))


class _Stretch(NamedTuple):
    span: Span
    sf: Array
    noise: LatticeNoise

    def gaps(self) -> Array:
        """How far the noise can move the premium at each point. It acts only within its reach."""
        span, sf, (variances, offset, still) = self
        moved = np.append(1.0, sf) - still
        cells, padded = np.arange(len(sf)), np.append(moved, max(2 * moved[-1] - moved[-2], 0.0))
        reach = np.ceil(3 * np.sqrt(variances)).astype(np.int64) + 1
        around = padded[(cells - reach).clip(0)] - padded[(cells + reach).clip(max=len(sf) + 1)]
        near = np.abs(padded[cells.clip(1) - 1] - padded[cells + 2]) * 2 / 3
        spreading = np.minimum(variances * near, np.sqrt(variances) * np.abs(around))
        if np.any(still) and variances.any():  # cells between two atoms are smoothed all the same
            atoms = np.abs(np.diff(np.asarray(still), append=0.0))
            spreading += np.minimum(atoms[:-1], atoms[1:]) / 2
        rounding = _ROUNDING * np.sqrt(len(sf)) * (sf > 0)
        return np.asarray(span.step * (spreading + rounding) + offset)


def _refined(
    model: Model,
    pilot: Span,
    run: Run,
    start: float,
    tolerance: float,
    least: float,
    fineness: float,
) -> _Stretch:
    """Spreading errs in step with the second difference of the survival function."""
    nodes = run.reaching

    def with_finer(last: _Stretch) -> _Stretch | None:
        nonlocal run
        span, sf, noise = last
        first = span.cell(start) or span.count // 16
        seen = (np.arange(span.count) >= first) & (sf > model.accurate)
        own = (np.append(1.0, sf) - noise.still)[1:]
        bends = np.abs(np.diff(own, 2, prepend=own[0], append=2 * own[-1] - own[-2])) - _ROUNDING
        error = (noise.variances / 3 * bends / np.maximum(sf, model.accurate)).max(
            where=seen, initial=0
        )
        wanted = max(span.count * math.sqrt(error / tolerance) * fineness, least)
        top = span.step * (span.first + min(int(np.sum(sf > model.deepest)) + 4, span.count))
        width, most = top - model.low, run.most_cells * min(fineness, 2.0)
        step = max(span.step * span.count / wanted / 1.5, width / most, span.step / 32)
        if (
            wanted > 1.1 * span.count
            and width / 2 / most <= model.unit < span.step
            and step < 4 * model.unit
        ):
            step = model.unit
        is_fine = wanted <= 1.1 * span.count or top <= start
        if is_fine or (finer := model.span(top, width / step)).step >= span.step:
            return None
        floor = _UNFELT * max(float(sf[span.cell(top) - 1]), 100 * model.deepest)
        run = model.run(finer, start, nodes, floor)
        return _Stretch(finer, run.sf, model.noise(finer, run.sf))

    found = refined(_Stretch(pilot, run.sf, model.noise(pilot, run.sf)), with_finer)
    return found._replace(span=found.span.bare())


def _first_pilot(model: Model, mean: float, some: float) -> tuple[Span, Run]:
    """One that holds the bulk of the law beyond its lowest atom, and not in a corner."""
    width = 2 * max(mean - model.origin - model.low, TINY) / max(some, 1e-200)
    for _ in range(_MOST_STRETCHES):
        span = model.span(max(model.low + width, 0.0), _PILOT)
        run = model.run(span, -math.inf, None, _UNFELT * model.accurate)
        is_least = (
            span.step == model.unit
            or span.count < _PILOT / 4
            or model.low + width / 8 <= 0
            or some < model.accurate
        )
        if run.sf[span.count // 8] > 0.3 * some or is_least:
            break
        width /= 8
    return span, run


def _stretches(model: Model, facts: Facts, fineness: float) -> Iterator[tuple[float, _Stretch]]:
    """Each with the amount from which it serves."""
    (span, run), start = (
        _first_pilot(model, facts.mean, facts.lowest.sf if facts.lowest else model.some),
        -math.inf,
    )
    deepest = model.deepest if fineness >= 1 else 100 * model.accurate
    for _ in range(_MOST_STRETCHES):
        own = _refined(model, span, run, start, model.tolerance, _PILOT / 2, fineness)
        yield start, own
        if own.sf[-1] <= deepest or own.span.top > 1e280:
            return
        span = model.span(model.low + _GROWTH * (own.span.top - model.low), _PILOT)
        start = span.step * math.floor(own.span.top / span.step + 1e-9)
        run = model.run(span, start, run.reaching, _UNFELT * model.accurate)


def _unseen(model: Model, nodes: Array, sf: Array) -> tuple[float, float]:
    """The premium beyond the last node, and its error.

    A light tail goes on as it ends. A heavy one is that of a single claim, the more surely the
    further it lies from the body.
    """
    fading = nodes[-1] - nodes[np.argmax(sf <= math.e * sf[-1])]
    light, heavy = float(min(sf[-1], model.deepest) * fading), model.premium_alone(float(nodes[-1]))
    body = nodes[np.argmax(sf <= 0.01 * sf[0])] - nodes[0]
    share = min(10 * body / (nodes[-1] - nodes[0]), 1.0) if heavy > light / 2 else 1.0
    return max(light * share, heavy), 2 * light * share + _ROUNDING * fading


def _without_rounding(values: Array, masses: Array) -> tuple[Array, Array, Array]:
    """The atoms, less those at sums that cannot occur, and the most that this adds to a premium.

    On a fine lattice true masses are as small, so each is moved to the next atom and not dropped.
    """
    kept = np.flatnonzero(np.append(masses[:-1] >= _ROUNDING / 10, True))
    following = np.searchsorted(kept, np.arange(len(values)))
    moved = tail_sums(masses * (values[kept[following]] - values))
    # The premium at an atom feels the masses that end up at it, or beyond it.
    moved = moved[np.append(0, kept[:-1] + 1)[following]]
    return values[kept], np.bincount(following, masses).astype(np.float64), moved


def inverted(
    model: Model,
    facts: Facts,
    fineness: float,
    method: str,
    terms: Sequence[Risk] = (),
    sources: Sequence[ErrorSource] = (),
) -> Estimate:
    """The `terms` give the far tail its shape. The `sources` are errors that came with them."""
    starts, stretches = zip(*_stretches(model, facts, fineness))
    columns, joins = [], []
    for start, stop, own in zip(starts, [*starts[1:], math.inf], stretches):
        span, gaps = own.span, own.gaps()
        cells = np.arange(
            span.cell(max(start, model.low - span.step)), span.cell(min(stop, span.top))
        )
        ends = multiples_of(span.step, span.first + cells + 1)
        is_spread = np.full(len(cells), bool(own.noise.variances.any()))
        columns.append((ends, own.sf[cells], gaps[cells], is_spread))
        joins.append(
            gaps[[cells[0], min(cells[-1] + 1, span.count - 1)]] if len(cells) else np.zeros(2)
        )
    # A stretch's area errs by the gaps at its two ends, and a premium holds all later areas.
    later = tail_sums(np.array(joins).ravel())[1::2] - joins[-1][1]
    ends, sf, errors, is_spread = map(np.concatenate, zip(*columns))
    errors = errors + np.repeat(later, [len(column[0]) for column in columns])
    raw, sf = sf, np.asarray(optimize.isotonic_regression(sf, increasing=False).x.clip(0, 1))
    count = max(int(np.count_nonzero(sf > model.deepest / 10)), 1)
    nodes = np.append(stretches[0].span.step * stretches[0].span.first, ends)[: count + 1]
    lost = float(np.diff(ends[count - 1 :]) @ sf[count:])
    raw, sf, errors, is_spread, widths = (
        raw[:count],
        sf[:count],
        errors[:count],
        is_spread[:count],
        np.diff(nodes),
    )
    unseen, doubt = _unseen(model, nodes, sf)
    if model.origin + nodes[-1] >= facts.support[1]:
        unseen = doubt = 0.0
    room = max(facts.support[1] - model.origin - nodes[-1], 0.0) if sf[-1] else 0.0
    unseen = min(max(unseen, lost), float(sf[-1]) * room + lost)
    areas = tail_sums(widths * sf) + unseen
    smaller = np.minimum(areas, np.cumsum(widths * (1 - sf)) + 0.01 * areas * sf)
    errors += np.abs(tail_sums(widths * (raw - sf))) + 3 * COARSE.error * smaller + doubt + lost
    wanted = np.ceil(atoms_a_cell(sf, model.accurate) * min(fineness, 1.0) ** 2)
    parts = np.where(is_spread, wanted, 1).astype(np.int64)
    values, masses = refined_law(model.origin + nodes, 1 - sf, sf, parts)
    values, masses, moved = _without_rounding(values, masses)
    errors += moved[np.cumsum(parts) - parts]
    kind = max((risk._accuracy.kind for risk in terms), default=Kind.EXACT)
    body, far = from_atoms(values, masses, Accuracy(kind, shift=4 * EPS * abs(model.origin))), None
    if (end := body.support()[1]) < facts.support[1]:
        # The law may end with a true atom, short of a support that merely holds it.
        mass = min(body.probabilities[-1], model.deepest)
        far = FarTail.fitted(end, mass, unseen, large_terms(terms, end))
    source = Tabulated.of(
        model.origin + nodes[:-1], sf, errors + unseen * (not far), widths / parts * is_spread
    )
    # The bound on the noise is six times its usual effect, and more.
    source = attrs.evolve(source, likely=source.likely / 3)
    return fit(body, far, facts, (source, *sources), f"{method}, lattice of step {widths[0]:g}")


def weighed(model: Model, total: Risk, g: Distortion) -> tuple[Array, float]:
    """The model's `paid` under the weights that g puts on the total, and how far that reached."""
    pieces, found, reach = TailPieces(g), model.plain.copy(), 0.0
    for reach in tops(total, pieces, model.origin + model.low):
        span = model.span(max(model.low + reach, 0.0), _SHARE_CELLS)
        run = model.run(span, model.low, None, _UNFELT * model.accurate)
        span, sf, _ = _refined(model, span, run, model.low, _SHARE_TOLERANCE, span.count, 1.0)
        h, beyond = pieces.piece(never_rising(sf.clip(0, 1)))
        found += beyond * model.plain + model.paid(span, h - beyond)
    return found, reach

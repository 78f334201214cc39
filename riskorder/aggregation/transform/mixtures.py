"""Totals that are mixtures of independent sums: over one factor, or over sectors in two steps.

Sector s has the factor Y = b Z + sqrt(1 - b^2) e, for a common Z. Its transform given Y is computed
once, on a grid. Given Z it is a normal average of those, and the total's is the product over the
sectors. Both integrals take the trapezoid rule, with a step that follows how fast the conditional
law moves (see `factor.quadrature`).

Years with very few claims keep the transform alive at every frequency, but they only roughen the
law near 0. Away from there, the frequencies at which the transform is below 1e-5 of the mass are
tapered off by an error function, whose ringing dies out like a normal density.
"""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from riskorder.aggregation.factor.quadrature import Panel, moves, panels
from riskorder.aggregation.transform.books import Block
from riskorder.aggregation.transform.inversion import LatticeNoise, Model, Run
from riskorder.aggregation.transform.spans import Frequencies, Span
from riskorder.dependence.factors.base import Factor, Precision
from riskorder.numerics.types import Array, Complexes, Mask
from riskorder.values import cached_property

# Cells of a lattice: if all frequencies count, if nearly all die out, and for one node at that.
_CELLS, _SMOOTH_CELLS, _INDEPENDENT_CELLS = 2**14, 2**18, 2**21
_SECTOR_CELLS = 2**18  # cells times sectors, which take about five seconds
_MOST_NODES = 6000  # of one factor, which a sector of a million policies takes
_MOST_HELD = 2**23  # nodes times frequencies: 130 MB
_BINS = 24  # of the common factor's nodes, which share a bound on their transforms
_UNREACHED = 3e-13  # a conditional chance below this is rounding
_SHARE_FLOOR = 1e-11  # of transforms: shares look no deeper than 1e-10
_FAINT = 1e-5  # of the mass: a transform this small moves a survival probability by less than that
_FLAT, _TAPER = 0.45, 0.06  # of the last frequency: where the taper sets in, and its width
_LEAST_TAPERED = 512  # frequencies, so that the ringing is gone within a tenth of the range


class BlockModel(Model):
    """Its `paid` holds that of one block after another."""

    def __init__(
        self, blocks: Sequence[Block], panels: Sequence[Sequence[Panel]], sure: float, unit: float
    ) -> None:
        self.blocks, self.panels, self.unit = blocks, panels, unit
        self.origin = sure + math.fsum(block.origin for block in blocks)
        self.low = sum(min(map(block.least, own)) for block, own in zip(blocks, panels))

    @property
    def plain(self) -> Array:
        return np.concatenate([block.plain for block in self.blocks])

    @abc.abstractmethod
    def no_claim(self) -> float: ...

    @cached_property
    def _claims(self) -> list[tuple[Array, Array]]:
        """For each block, tail probabilities and the expected numbers of claims at them."""
        found = []
        for block, own in zip(self.blocks, self.panels):
            expected = np.concatenate(list(map(block.claims_expected, own)))
            order, weights = np.argsort(-expected), np.concatenate([panel.weights for panel in own])
            found.append((np.cumsum(weights[order]), expected[order]))
        return found

    def noise(self, span: Span, sf: Array) -> LatticeNoise:
        """There are at most about as many claims as are exceeded with half this chance."""
        if span.step == self.unit:
            return LatticeNoise(np.zeros(span.count))
        tails = sf.clip(self.deepest, 0.5) / 2
        expected = sum(
            own[np.searchsorted(at, tails).clip(max=len(at) - 1)] for at, own in self._claims
        )
        claims = expected + np.sqrt(-2 * expected * np.log(tails)) - np.log(tails) / 2
        most = sum(block.probes.counts.sum() for block in self.blocks)
        return LatticeNoise((np.minimum(claims, most) + 1) / 4)

    def premium_alone(self, top: float) -> float:
        return sum(block.premium_alone(top) for block in self.blocks)


def _most_cells(band: Frequencies, smooth: float) -> float:
    return smooth if 8 * len(band.columns) < band.span.size else max(_CELLS, band.span.count)


def _reaching(chances: Array, masses: Array, floor: float) -> Mask:
    is_reached = chances > np.maximum(_UNREACHED * masses, floor)
    return np.asarray(is_reached | ~is_reached.any())


class OneFactor(BlockModel):
    """Its nodes are the panels."""

    def __init__(self, block: Block, precision: Precision, sure: float, unit: float) -> None:
        own = list(panels(block.factor, block.marks, block.probes, precision, width=1.0))
        super().__init__([block], [own], sure, unit)
        self.masses = np.array([panel.weights.sum() for panel in own])

    def _live(
        self, span: Span, nodes: Mask, floor: float
    ) -> tuple[Frequencies, list[tuple[int, Panel, float]]]:
        """The panels that matter, each with its position and the depth to which it does."""
        is_live, found = np.zeros(len(span.whole.columns), dtype=bool), []
        for at in np.flatnonzero(nodes & (self.masses > floor)).tolist():
            panel, depth = self.panels[0][at], math.log(self.masses[at] / floor) + 1
            found.append((at, panel, depth))
            if not is_live.all():
                is_live |= self.blocks[0].ceiling(panel, span.whole) > -depth
        return Frequencies(span, np.flatnonzero(is_live)), found

    def run(self, span: Span, start: float, nodes: Mask | None, floor: float) -> Run:
        nodes = self.masses > 0 if nodes is None else nodes
        band, live = self._live(span, nodes, floor)
        whole, reading = band.reading(span.cell(max(start, self.low) - span.step))
        spectrum, chances = np.zeros(len(band.columns), dtype=np.complex128), np.zeros(len(nodes))
        for at, panel, depth in live:
            columns, spectra = self.blocks[0].spectra(panel, band, depth)
            spectrum[columns] += (own := panel.weights @ spectra)
            chances[at] = whole * self.masses[at] - (own @ reading[columns]).real
        reaching = _reaching(chances, self.masses, floor) if math.isfinite(start) else nodes
        sf = band.survival(spectrum, self.masses[[at for at, *_ in live]].sum())
        smooth = _INDEPENDENT_CELLS / min(len(live) or 1, _INDEPENDENT_CELLS // _SMOOTH_CELLS)
        return Run(sf, reaching, _most_cells(band, smooth))

    def paid(self, span: Span, h: Array) -> Array:
        band, live = self._live(span, self.masses > 0, _SHARE_FLOOR)
        weights, block = span.of_weights(h)[band.frequencies] * band.shift, self.blocks[0]
        each = (
            block.paid(own, band, depth, np.outer(own.weights, weights)) for _, own, depth in live
        )
        return np.asarray(sum(each))

    def no_claim(self) -> float:
        return math.fsum(own.weights @ self.blocks[0].no_claim(own) for own in self.panels[0])


def speed_of(block: Block, reach: float) -> float:
    """How far the conditional law can move in one deviation of a normal factor."""
    factor, probes = block.factor, block.probes.thinned()
    y, step = np.linspace(-reach, reach, 200 + int(40 * factor.deviation), retstep=True)
    fastest = moves(factor, *probes.distinct_marks(factor), y * factor.deviation).max() / step
    # That several rare claims come together turns faster than the law as a whole moves.
    return float(max(fastest, math.sqrt(min(probes.counts.sum(), 10)) * factor.deviation))


def normal_nodes(reach: float, step: float) -> tuple[Array, Array]:
    count = math.ceil(reach / step)
    nodes = step * np.arange(-count, count + 1.0)
    return np.asarray(nodes), special.softmax(-(nodes**2) / 2)


def in_panels(factor: Factor, nodes: Array, weights: Array) -> list[Panel]:
    """Of at most one state, and two deviations."""
    count = min(math.ceil(np.ptp(nodes) * max(factor.deviation, 0.5)), len(nodes))
    parts = zip(np.array_split(nodes, count), np.array_split(weights, count))
    return [Panel(factor, y * factor.deviation, own) for y, own in parts]


class TwoSteps(BlockModel):
    """Its nodes are those of the common factor. A kernel has a row for each of those."""

    weights: Array
    kernels: list[list[Array]]  # for each sector and panel
    rises: bool  # whether every sector's losses rise with the common factor

    @classmethod
    def of(
        cls, blocks: Sequence[Block], common: Array, precision: Precision, sure: float, unit: float
    ) -> TwoSteps | None:
        """None if a sector's factor is so close to the common one that it takes too many nodes."""
        reach, rests = math.sqrt(2 * precision.depth), np.sqrt((1 - common) * (1 + common))
        speeds = np.array([speed_of(block, reach) for block in blocks]) + 1e-9
        rests[rests < 1e-7] = 0.0  # only the rounding of a loading of 1
        fastest = math.sqrt(1 + (common**2 / (rests**2 + speeds**-2)).sum())
        steps = precision.step / np.hypot(speeds, 1 / np.where(rests > 0, rests, 1.0))
        if 2 * reach / min(steps.min(), precision.step / fastest) > _MOST_NODES:
            return None
        (z, weights), each, kernels = normal_nodes(reach, precision.step / fastest), [], []
        for block, loading, rest, step in zip(blocks, common, rests, steps):
            y, kernel = z, np.eye(len(z))[:: int(np.sign(loading)) or 1]
            if rest:
                y = normal_nodes(reach + 1, step)[0]
                kernel = special.softmax(-(((y - loading * z[:, None]) / rest) ** 2) / 2, axis=1)
            each.append(own := in_panels(block.factor, y, weights @ kernel))
            kernels.append(np.array_split(kernel, len(own), axis=1))
        model = cls(blocks, each, sure, unit)
        model.weights, model.kernels = weights, kernels
        model.rises = bool(model.low == 0 and common.min() >= 0) and all(
            block.claims_expected(own[0])[0] <= block.claims_expected(own[-1])[-1]
            for block, own in zip(blocks, each)
        )
        return model

    @cached_property
    def _claims_given_common(self) -> Array:
        each = zip(self.blocks, self.panels, self.kernels)
        return np.asarray(
            sum(
                np.hstack(kernels) @ np.concatenate(list(map(block.claims_expected, own)))
                for block, own, kernels in each
            )
        )

    def _band(
        self, span: Span, nodes: Mask, floor: float, start: float
    ) -> tuple[Frequencies, Array]:
        """The frequencies that matter, and the taper's height at each."""
        bins = np.array_split(np.flatnonzero(nodes), min(_BINS, int(nodes.sum())))
        whole = np.array([[self.weights[at].sum()] for at in bins])
        band, gain = span.whole, math.exp(span.rate * -span.first)
        bounds = whole * np.ones(len(band.columns))
        for block, own, kernels in zip(self.blocks, self.panels, self.kernels):
            masses = np.array([[kernel[at].sum(axis=1).max() for kernel in kernels] for at in bins])
            ceilings = np.array([block.ceiling(panel, band) for panel in own]).clip(max=50)
            bounds *= np.minimum(masses @ np.exp(ceilings), np.exp(ceilings.max(axis=0)))
            # With gains, a later sector can still raise the product.
            is_live = bounds.sum(axis=0) * gain > floor
            if not is_live.all():
                band, bounds = Frequencies(span, band.frequencies[is_live]), bounds[:, is_live]
        # Years beyond the mean have at least the claims of a median common factor, and enough to
        # reach the start. The worst must be smooth by themselves, so no bin counts with lower ones.
        fewest = max(start, 0.0) / max(block.largest for block in self.blocks)
        first = max(len(nodes) // 2, int(np.sum(self._claims_given_common < fewest)) - 1)
        is_high = np.array([at[-1] >= first or at is bins[-1] for at in bins[::-1]])
        bounds, whole = (np.cumsum(own[::-1], axis=0) for own in (bounds, whole))
        is_felt = (bounds > _FAINT * whole + floor)[is_high].any(axis=0)
        last = max(band.frequencies[is_felt].max(initial=0) / _FLAT, _LEAST_TAPERED)
        if not (math.isfinite(start) and self.rises) or last >= band.frequencies.max(initial=0):
            return band, np.ones(len(band.columns))
        kept = band.frequencies[band.frequencies < last]
        return Frequencies(span, kept), special.erfc((kept / last - 1) / _TAPER + 6) / 2

    def _parts(
        self, sector: int, nodes: Mask, floor: float
    ) -> Iterator[tuple[Panel, Array, float]]:
        for panel, kernel in zip(self.panels[sector], self.kernels[sector]):
            if (mass := float(self.weights[nodes] @ kernel[nodes].sum(axis=1))) > floor:
                yield panel, kernel[nodes], math.log(mass / floor) + 1

    def _given_common(self, sector: int, band: Frequencies, nodes: Mask, floor: float) -> Complexes:
        result = np.zeros((np.count_nonzero(nodes), len(band.columns)), dtype=np.complex128)
        for panel, kernel, depth in self._parts(sector, nodes, floor):
            columns, spectra = self.blocks[sector].spectra(panel, band, depth)
            at = slice(len(columns)) if len(columns) == columns.max(initial=-1) + 1 else columns
            result[:, at] += (kernel @ spectra.view(np.float64)).view(np.complex128)
        return result

    def run(self, span: Span, start: float, nodes: Mask | None, floor: float) -> Run:
        nodes = self.weights > 0 if nodes is None else nodes
        band, taper = self._band(span, nodes, floor, start)
        masses = self.weights[nodes]
        spectra = np.outer(masses, taper + 0j)
        for sector in range(len(self.blocks)):
            spectra *= self._given_common(sector, band, nodes, floor)
        reaching = nodes.copy()
        if math.isfinite(start):
            whole, reading = band.reading(span.cell(start - span.step))
            reaching[nodes] = _reaching(whole * masses - (spectra @ reading).real, masses, floor)
        most = _most_cells(band, _SMOOTH_CELLS)
        most = (
            most
            if most == _SMOOTH_CELLS
            else min(max(most, _SECTOR_CELLS / len(self.blocks)), _MOST_HELD / len(masses))
        )
        return Run(band.survival(spectra.sum(axis=0), masses.sum()), reaching, most)

    def paid(self, span: Span, h: Array) -> Array:
        nodes = self.weights > _SHARE_FLOOR
        (band, taper), sectors = (
            self._band(span, nodes, _SHARE_FLOOR, 0.0),
            range(len(self.blocks)),
        )
        each = [self._given_common(sector, band, nodes, _SHARE_FLOOR) for sector in sectors]
        later, found = (
            list(itertools.accumulate(each[:0:-1], np.multiply, initial=np.ones(1, complex))),
            [],
        )
        earlier = np.outer(
            self.weights[nodes], span.of_weights(h)[band.frequencies] * band.shift * taper
        )
        for sector, block in enumerate(self.blocks):
            others = earlier * later.pop()
            parts = self._parts(sector, nodes, _SHARE_FLOOR)
            found.append(
                sum(block.paid(own, band, depth, kernel.T @ others) for own, kernel, depth in parts)
            )
            earlier *= each[sector]
        return np.concatenate(found)

    def no_claim(self) -> float:
        chances = self.weights.copy()
        for block, own, kernels in zip(self.blocks, self.panels, self.kernels):
            chances *= np.hstack(kernels) @ np.concatenate(list(map(block.no_claim, own)))
        return float(chances.sum())

"""The tilted generating function of a large sum of small independent laws.

Policies with small odds enter through the series of log(1 + odds * z), which needs only the
power sums of the odds by amount. All other laws are handled as rows.
"""

import math
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.exact.row_transform import Rows, TiltedRows
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.convolution import MAX_WORK, too_many_atoms
from riskorder.numerics.lattice import complement
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.spectra import jump_exponent, rotations, wrapped_fft
from riskorder.numerics.types import EPS, Array, Complexes, Integers

_SMALL_ODDS = 0.15  # leaves room for a tilt before the series stops converging fast
_SERIES_RADIUS = 0.5  # of the tilted odds, for at most about 80 terms
_MAX_JUMPS = 2000  # in Chernoff's bound, which is evaluated many times


class TiltedBook(NamedTuple):
    """A book under one tilt."""

    log_norm: float
    mean: float
    offset: int
    jumps: Integers  # with the expected number of each, and a floor on its damping
    rates: Array
    damping: Array
    coarse: tuple[Array, Array]
    series: tuple[Integers, Array]
    rows: list[TiltedRows]

    def cumulant(self, t: Array) -> Array:
        sizes, rates = self.coarse
        exponents = np.outer(t, sizes)
        return np.asarray((np.expm1(exponents) - exponents) @ rates)

    def transform(self, size: int) -> tuple[Complexes, Array]:
        damping = wrapped_fft(self.jumps, self.damping, size).real
        live = np.flatnonzero(damping[0] - damping < 41)
        logs, error = jump_exponent(*self.series, live, size)
        if sum(block.matrix.nnz for block in self.rows) * min(len(live), 200) > MAX_WORK / 4:
            raise too_many_atoms(MAX_WORK)
        for block in self.rows:
            more, doubt = block.log_transform(live, size)
            logs, error = logs + more, error + doubt
        spectrum = np.zeros(size // 2 + 1, dtype=np.complex128)
        spectrum[live] = np.exp(logs) * (1 + rotations(np.array([self.offset]), live, size)[0])
        return spectrum, np.abs(spectrum[live]) * (error + 2 * EPS)


def _coarsened(jumps: Integers, rates: Array) -> tuple[Array, Array]:
    """Fewer jump sizes, each rounded away from 0, so that the cumulant bound still holds."""
    sizes = jumps[rates > 0].astype(np.float64)
    if len(sizes) <= _MAX_JUMPS:
        return sizes, rates[rates > 0]
    rounded = np.sign(sizes) * 1.02 ** np.ceil(np.log(np.maximum(np.abs(sizes), 1)) / np.log(1.02))
    sizes, which = np.unique(rounded, return_inverse=True)
    return sizes, np.bincount(which, rates[rates > 0]).astype(np.float64)


class Book:
    """Independent policies and other laws on the integers."""

    def __init__(self, amounts: Integers, probabilities: Array, laws: LawColumns) -> None:
        # A likely claim is a sure payment with an unlikely refund.
        likely = probabilities > 0.5
        self.offset = int(amounts[likely].sum())
        amounts = np.where(likely, -amounts, amounts)
        probabilities = np.where(likely, complement(probabilities), probabilities)
        small = probabilities <= _SMALL_ODDS
        others = LawColumns.two_point(amounts[~small], probabilities[~small])
        self.rows = [Rows(block) for part in (laws, others) for block in part.blocks()]
        amounts, probabilities = amounts[small], probabilities[small]
        narrow = np.abs(amounts).max(initial=0) < 2**15  # 16-bit keys sort in linear time
        order = np.argsort(amounts.astype(np.int16) if narrow else amounts, kind="stable")
        amounts, self.probabilities = amounts[order], probabilities[order]
        self.starts = run_starts(amounts) if len(amounts) else order
        self.amounts = amounts[self.starts]
        self.counts = np.diff(np.append(self.starts, len(amounts)))
        odds = self.probabilities / (1 - self.probabilities)
        self.top_odds = np.maximum.reduceat(odds, self.starts)
        self.ratios = odds / np.repeat(self.top_odds, self.counts)
        self.powers = self.ratios.copy()
        self.power_sums = [np.add.reduceat(self.powers, self.starts)]

    def _series(self, top_odds: Array, terms: int) -> Array:
        """Coefficients of z^(k * amount), a row for each k."""
        while len(self.power_sums) < terms:
            self.powers *= self.ratios
            self.power_sums.append(np.add.reduceat(self.powers, self.starts))
        k = np.arange(1, terms + 1)[:, None]
        powers = np.cumprod(np.broadcast_to(-top_odds, (terms, len(top_odds))), axis=0)
        return np.asarray(np.array(self.power_sums[:terms]) * powers / -k)

    def tilt(self, theta: float) -> TiltedBook:
        odds = self.top_odds * np.exp(np.minimum(theta * self.amounts, 600.0))
        easy = odds <= _SERIES_RADIUS
        odds = np.where(easy, odds, 0.0)
        largest = max(float(np.maximum(odds, self.top_odds * easy).max(initial=0.0)), 1e-30)
        count = len(self.ratios) + 1
        terms = math.ceil(math.log(1e-17 / count) / math.log(largest)) + 1
        series = self._series(odds, terms)
        k = np.arange(1, terms + 1)[:, None]
        offset = self.offset
        log_norm = float((series - self._series(self.top_odds * easy, terms)).sum())
        jumps, rates = [self.amounts], [(k * series).sum(axis=0)]
        damping, matrices = [rates[0] / (1 + odds)], []
        rows = self.rows
        if not easy.all():
            hard = np.repeat(~easy, self.counts)
            amounts = np.repeat(self.amounts, self.counts)[hard]
            rows = [*rows, Rows(LawColumns.two_point(amounts, self.probabilities[hard]))]
        for block in rows:
            norm, matrix, anchored = block.tilt(theta)
            log_norm, offset = log_norm + norm, offset + block.offset
            jumps.append(block.jumps)
            rates.append(np.ones(block.size) @ matrix)
            damping.append(anchored @ matrix)
            matrices.append(TiltedRows(block, matrix, anchored))
        all_jumps, all_rates = np.concatenate(jumps), np.concatenate(rates)
        matters = np.abs(series) > 1e-18 / series.size if series.size else series > 0
        return TiltedBook(
            log_norm + theta * offset,
            offset + float(all_jumps @ all_rates),
            offset,
            all_jumps,
            all_rates,
            np.concatenate(damping),
            _coarsened(all_jumps, all_rates),
            ((k * self.amounts)[matters], series[matters]),
            matrices,
        )

"""Weighted draws of a group's losses, from scrambled Sobol sequences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.aggregation.simulation.importance import tail_draws
from riskorder.dependence.ranked import Ranked
from riskorder.errors import TooLargeError
from riskorder.inputs.correlations import check_size_without_factor
from riskorder.numerics.levels import Levels
from riskorder.numerics.lookup import Lookup
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.values import tally, tally_key

MAX_SIZE = 2**24
_MAX_VALUES = 2**28  # draws times risks; a sixteenth of them are held at a time
REPLICATES = 16
#: Each risk is capped where its tail has this probability; the rest of its mean is known.
CAP = 1e-12
# Logits. Between these a smooth quantile function is straight to within 3e-6 of its tail's scale.
_FIRST, _STEP = -20.0, 0.005
_LOGITS = np.arange(_FIRST, -math.log(CAP) + 2 * _STEP, _STEP)


def check_simulated_size(count: int, size: int | None) -> None:
    check_size_without_factor(count)
    if size and size > (most := min(MAX_SIZE, _MAX_VALUES // count)):
        raise TooLargeError(f"size is {size:,}, past the limit of {most:,} for {count:,} risks")


class _Quantiles:
    """A risk's capped quantiles: from a table where that is smooth, since formulas can be slow."""

    def __init__(self, risk: Risk) -> None:
        self.risk, self.cap = risk, min(risk._exceeded_with(CAP), 1e280)
        values = risk._quantile(Levels.from_logits(_LOGITS)).clip(-1e280, self.cap)
        self.table, rises = Lookup(_FIRST, _STEP, values), np.diff(values)
        bent = np.abs(np.diff(rises)) > 0.02 * (rises[1:] + rises[:-1])
        self.rough = (np.append(bent, False) | np.append(False, bent)) & (rises > 0)
        self.rough[0] = True  # for the points before it

    def __call__(self, logits: Array) -> Array:
        cells, shares = self.table.cells(logits)
        losses = self.table.between(cells, shares)
        if len(at := np.flatnonzero(self.rough[cells])):
            losses[at] = self.risk._quantile(Levels.from_logits(logits[at])).clip(-1e280, self.cap)
        return np.asarray(losses)


class Replicate(NamedTuple):
    """A row a draw, and a column a risk."""

    logits: Array
    losses: Array
    weights: Array


def replicates(
    dependence: Ranked, risks: Sequence[Risk], settings: Settings
) -> Iterator[Replicate]:
    from scipy.stats import qmc  # slow to import

    check_simulated_size(len(risks), settings.size)
    # The default sizes keep the work to a second or a few.
    size = settings.size or (2**18 if len(risks) <= 100 else 2**15)
    exponent = max(math.ceil(math.log2(size / REPLICATES)), 6)
    listed = list(risks)
    tables = {tally_key(risk): _Quantiles(risk) for risk, _ in tally(listed)}
    quantiles = [tables[tally_key(risk)] for risk in listed]
    sizes = np.array([np.ptp(own(np.array([0.0, 9.0]))) for own in quantiles])
    rng = np.random.default_rng(settings.seed)
    for _ in range(REPLICATES):
        uniforms = qmc.Sobol(len(risks) + 3, bits=52, rng=rng).random_base2(exponent)
        logits, weights = tail_draws(dependence, uniforms.clip(2.0**-53), sizes)
        losses = np.column_stack([own(column) for own, column in zip(quantiles, logits.T)])
        yield Replicate(logits, losses, weights)

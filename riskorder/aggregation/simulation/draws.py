"""Weighted draws of a group's losses, from scrambled Sobol sequences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskorder.aggregation.simulation.importance import Sampler
from riskorder.aggregation.simulation.sequences import REPLICATES, replicate_size
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.ranked import Ranked
from riskorder.errors import TooLargeError
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR, check_size_without_factor
from riskorder.numerics.levels import Levels
from riskorder.numerics.lookup import Lookup
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.values import tally, tally_key

MAX_SIZE = 2**24  # draws, whose sums and weights take 270 MB
_MAX_VALUES = 2**28  # draws times risks, which take about fifteen seconds
# By default: values that take a second or two, within these numbers of draws. The number depends on
# nothing but the number of risks, so that two models with one seed share all their draws.
_USUAL_VALUES, _FEWEST, _MOST = 2**25, 2**15, 2**21
_MOST_ON_FACTORS = 20_000  # with the factors, about as many as a Sobol sequence has coordinates
#: Each risk is capped where its tail has this probability; the rest of its mean is known.
CAP = 1e-12
_BATCH = 2**17  # values at a time, which stay in the cache


def check_simulated_size(risks: Marginals, dependence: Dependence, size: int | None) -> None:
    count = len(risks)
    is_light = (
        isinstance(dependence, Elliptical) and dependence._sectors and count <= _MOST_ON_FACTORS
    )
    check_size_without_factor(len(risks.distinct) if is_light else count)
    if size and size > (most := max(min(MAX_SIZE, _MAX_VALUES // count), _FEWEST)):
        raise TooLargeError(f"size is {size:,}, past the limit of {most:,} for {count:,} risks")


class LossTable:
    """A risk's capped quantiles on a sampler's grid: interpolated, except where they bend."""

    def __init__(self, risk: Risk, levels: Levels) -> None:
        self.risk, self.cap = risk, min(risk._exceeded_with(CAP), 1e280)
        self.logits = Lookup(0.0, 1.0, levels.logits())
        self.values = self._exact(levels)
        self.rises = rises = np.diff(self.values)
        # An approximate law's own small steps are no bends that matter.
        allowed = (0.4 if risk._accuracy.enclosed else 0.02) * (rises[1:] + rises[:-1])
        bent = np.abs(np.diff(rises)) > allowed
        self.bent = (np.append(bent, False) | np.append(False, bent)) & (rises > 0)

    def _exact(self, levels: Levels) -> Array:
        return self.risk._quantile(levels).clip(-1e280, self.cap)

    def __call__(self, places: Array) -> Array:
        cells = places.astype(np.int64)
        losses = self.values.take(cells) + (places - cells) * self.rises.take(cells)
        if len(at := np.flatnonzero(self.bent.take(cells))):
            losses[at] = self._exact(Levels.from_logits(self.logits(places[at])))
        return np.asarray(losses)


class Batch(NamedTuple):
    """A row for each risk, and a column for each draw."""

    places: Array
    losses: Array
    weights: Array


class Simulator:
    def __init__(self, dependence: Ranked, risks: Marginals) -> None:
        listed = list(risks)  # each distinct risk must stay one object, even if it has no hash
        distinct, usual = [risk for risk, _ in tally(listed)], np.array([0.5, 1e-4])
        sizes = {tally_key(risk): np.ptp(risk._isf(usual).clip(max=1e280)) for risk in distinct}
        self.sampler = Sampler.of(dependence, np.array([sizes[tally_key(r)] for r in listed]))
        tables = {tally_key(risk): LossTable(risk, self.sampler.levels) for risk in distinct}
        self.losses = [tables[tally_key(risk)] for risk in listed]

    def replicates(self, seed: int, size: int | None) -> Iterator[Iterator[Batch]]:
        """Independent sets of draws, which are together at least `size` many."""
        from scipy.stats import qmc  # slow to import

        count, rng = len(self.losses), np.random.default_rng(seed)
        usual = min(max(2 ** math.ceil(math.log2(_USUAL_VALUES / count)), _FEWEST), _MOST)
        each = replicate_size(size or usual)
        batch = min(
            2 ** max(int(math.log2(_BATCH / count)), 11 if count <= MAX_WITHOUT_FACTOR else 8), each
        )
        for _ in range(REPLICATES):
            sequence = qmc.Sobol(count + self.sampler.spare, bits=52, rng=rng)
            yield map(self._batch, map(sequence.random, [batch] * (each // batch)))

    def _batch(self, uniforms: Array) -> Batch:
        places, weights = self.sampler.draws(np.maximum(uniforms, 2.0**-53, out=uniforms))
        return Batch(places, self.losses_at(places), weights)

    def losses_at(self, places: Array) -> Array:
        return np.array([own(row) for own, row in zip(self.losses, places)])

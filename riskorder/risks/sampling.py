"""The standard error of a measure of a risk that was made from a sample.

A distorted mean of n draws is, to first order, the mean of n values psi(X), where psi rises at x
with the slope g'(P(X > x)). So its variance is Var psi(X) / n. For the tail value at the quantile d
that is Var (X - d)+ / (n q^2). Where g is steep, as at a value-at-risk, its slope is averaged over
the tail probabilities that the sample cannot tell apart.

That is asymptotically exact for a sample, for its transforms, and for the total of sampled rows.
Any other risk that holds a sample is treated as if it were itself one of that size. By Hoeffding's
decomposition that can only overstate the error of an independent sum. For a sum under any
dependence, the terms' own errors add up to a second estimate, and the smaller one is used.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, TINY, Array
from riskorder.risks.base import Risk
from riskorder.risks.slices import edges_of
from riskorder.values import remembered, tally

# A slope is read over two standard errors of a tail probability each way (McKean and Schrader).
_WINDOW = 2.0
_FEWEST = 25  # observations in a tail, below which their own spread says little


def sample_size(risk: Risk) -> float:
    """How many draws would be as accurate as the least accurate sample in it; else infinite."""
    return remembered(risk, _sample_size)


def _sample_size(risk: Risk) -> float:
    if not risk._parts:
        return risk._own_sample_size
    if (claims := risk._claims) and math.isfinite(size := sample_size(claims.claim)):
        return min(size / max(claims.number.mean(), 1.0), sample_size(claims.number))
    return min(sample_size(part) / copies for part, copies in tally(risk._parts))


def _least(risk: Risk, error: Callable[[Risk, float], Array]) -> Array | float:
    if math.isinf(size := sample_size(risk)):
        return 0.0
    own = error(risk, size)
    if not risk._adds_its_parts:
        return own
    return np.minimum(own, sum(n * _least(part, error) for part, n in tally(risk._parts)))


def sampling_error(risk: Risk, g: Distortion) -> float:
    def error(law: Risk, size: float) -> Array:
        table = law._atoms if law._is_discrete else None
        x = table.values if table else edges_of(law)
        below, above, *_ = law._levels(x[:-1])
        reach = np.sqrt(below * above / size) * _WINDOW
        if g.is_concave:  # its slope has no spike, and half an observation keeps a kink sharp
            reach = np.minimum(np.minimum(below, above), 1 / size) / 2
        low, high = (np.clip(above + way * reach, 0.0, 1.0) for way in (-1, 1))
        slopes = (g(high) - g(low)) / np.maximum(high - low, TINY)
        influence, masses = (
            np.append(0.0, np.cumsum(slopes * np.diff(x))),
            masses_between(below, above),
        )
        influence -= influence @ masses
        return np.sqrt(np.array([influence * masses @ influence / size]))

    return float(np.sum(_least(risk, error)))


def tail_value_errors(risk: Risk, levels: Levels) -> Array:
    """The same for many tail values. Where observations are few, it goes on from where they are
    not, as it would in an exponential tail."""

    def error(law: Risk, size: float) -> Array:
        tails = np.maximum(levels.above, 1e-300)
        fewest = min(_FEWEST / size, 0.5)
        at = np.append(tails, fewest).clip(max=1 - EPS)
        with np.errstate(over="ignore"):
            errors = np.sqrt(law._stop_loss_variance(law._isf(at).clip(max=1e280)) / size) / at
        carried = errors[-1] * np.sqrt(fewest / tails) * (tails < fewest)
        return np.asarray(np.maximum(errors[:-1], carried))

    return _least(risk, error) + np.zeros(len(levels.above))

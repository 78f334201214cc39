"""The joint law of a few discrete risks that are independent given a factor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.aggregation.factor.quadrature import Probes, panels
from riskorder.dependence.factors.base import Factor, Precision
from riskorder.errors import ConvergenceError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import truncation

MAX_OUTCOMES = 2**17  # times a few thousand nodes: about a second
# Finer than for a total, since the errors of thousands of small groups add up.
_PRECISION = Precision(1e-32, 0.6, 18, 1e-10)
QUADRATURE = truncation(100 * _PRECISION.rarity).rounded(_PRECISION.error)
_BATCH = 2**16  # groups times outcomes

_CHECKED, _ROUNDS = 8, 4  # groups, from the rarest claims to the likeliest; and finer rules


def _masses(levels: Levels, groups: int) -> Array:
    """By group, atom and node, each from its own tail."""
    below, above = (side.reshape(groups, -1, side.shape[1]) for side in levels[:2])
    inner = np.where(above[:, :-1] < 0.5, -np.diff(above, axis=1), np.diff(below, axis=1))
    return np.concatenate([below[:, :1], np.maximum(inner, 0.0), above[:, -1:]], axis=1)


def outer_product(product: Array, laws: Sequence[Array]) -> Array:
    for law in laws:
        product = (product[:, :, None] * law[:, None]).reshape(len(law), -1, law.shape[2])
    return product


def joint_masses(factor: Factor, cuts: Sequence[Levels]) -> Array:
    """The masses of all outcomes, a row a group, with the last risk's atoms changing fastest.

    `cuts` has the levels between the atoms of each position in the group, a row a group. Some of
    the groups are integrated by a finer rule too, and the rules are refined until they agree.
    """
    rarest = np.argsort(np.min([c.above.min(axis=1) for c in cuts], axis=0))
    some = rarest[np.unique(np.linspace(0, len(rarest) - 1, _CHECKED).astype(np.int64))]
    precision = _PRECISION
    for _ in range(_ROUNDS):
        masses = _integrated(factor, cuts, precision)
        precision = precision.at(2.0)
        finer = _integrated(factor, [c.select(some) for c in cuts], precision)
        # A mass can be a small difference of levels, so sums from the last outcome are compared.
        first, second = (np.cumsum(own[:, ::-1], axis=1) for own in (masses[some], finer))
        if np.allclose(first, second, QUADRATURE.rounding, QUADRATURE.floor.sf):
            return masses
    raise ConvergenceError(
        "the quadrature over the copula's factor did not settle; use a weaker dependence"
    )


def _integrated(factor: Factor, cuts: Sequence[Levels], precision: Precision) -> Array:
    groups, outcomes = len(cuts[0].above), int(np.prod([c.above.shape[1] + 1 for c in cuts]))
    marks = [
        factor.marks(Levels(c.below.ravel(), c.above.ravel()), np.full(c.above.size, i))
        for i, c in enumerate(cuts)
    ]
    middles = np.array([[side[0, side.shape[1] // 2] for side in c[:2]] for c in cuts])
    probes = Probes(
        np.arange(len(cuts)), Levels(middles[:, :1], middles[:, 1:]), np.ones(len(cuts))
    )
    by_group = [own.reshape(len(own), groups, -1) for own in marks]
    half, batch = len(cuts) // 2, _BATCH // outcomes + 1
    masses = np.zeros((groups, outcomes))
    for panel in panels(factor, np.hstack(marks), probes, precision, width=1.5):
        for start in range(0, groups, batch):
            rows = masses[start : start + batch]
            chosen = (own[:, start : start + batch].reshape(len(own), -1) for own in by_group)
            laws = [_masses(panel.given(own), len(rows)) for own in chosen]
            first, second = (
                outer_product(laws[0], laws[1:half]),
                outer_product(laws[half], laws[half + 1 :]),
            )
            rows += ((first * panel.weights) @ second.transpose(0, 2, 1)).reshape(rows.shape)
    return masses

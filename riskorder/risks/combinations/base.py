"""What the sums that need no engine share."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from riskorder.numerics.lattice import typed_sum
from riskorder.numerics.types import EPS, Array
from riskorder.risks.base import KernelRisk, Risk
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class DirectSum(KernelRisk):
    """A sum that needs no engine of its own, since it asks its parts for its numbers."""

    risks: tuple[Risk, ...]

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return self.risks

    @cached_property
    def _for_searches(self) -> Risk:
        return attrs.evolve(self, risks=tuple(risk._for_searches for risk in self.risks))

    @property
    def _is_discrete(self) -> bool:
        return all(risk._is_discrete for risk in self.risks)

    @property
    def _mean_rounding(self) -> float:
        return 2 * math.fsum(risk._mean_rounding for risk in self.risks)

    @property
    def _mean_error(self) -> float:
        return math.fsum(risk._mean_error for risk in self.risks)


def summed_ends(risks: Sequence[Risk]) -> tuple[float, float]:
    """The sums of the lowest and of the highest values, as they would be typed."""
    ends = np.array([risk.support() for risk in risks])
    low, high = (typed_sum(side) if np.isfinite(side).all() else math.fsum(side) for side in ends.T)
    return low, high


#: The error of an inner table, in logits: a tenth of the rounding that a closed form is allowed.
TABLE_ERROR = 1e-12
#: With more kinks than this, a table would take longer to build than the searches that it saves.
MOST_TABLE_KINKS = 5000


def in_logits(z: Array) -> Array:
    """The error that a table may have in a logit."""
    return np.asarray(TABLE_ERROR + 8 * EPS * np.abs(z))


def in_amounts(x: Array) -> Array:
    """And in an amount."""
    return np.asarray(8 * EPS * np.abs(x) + 1e-300)

"""A comonotonic premium split into one retention for each risk."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from riskorder.inputs.arguments import as_array
from riskorder.numerics.types import EPS, Array, Numbers, Scalar
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.conversion import RiskLike, as_risks
from riskorder.values import Value, array_key


@attrs.frozen(slots=False)
class RetentionSplit(Value):
    """A comonotonic premium as the sum of the risks' own premiums, less a correction.

    Attributes
    ----------
    retentions, premiums
        One entry for each risk along the first axis, then the shape of the retention.
    correction
        (d - sum of the retentions) * P(total > d). It is 0 unless d falls in a gap of the total.
    """

    retentions: Array = attrs.field(eq=array_key)
    premiums: Array = attrs.field(eq=array_key)
    correction: float | Array = attrs.field(eq=array_key)

    @property
    def premium(self) -> float | Array:
        """The stop-loss premium of the comonotonic sum."""
        premium = self.premiums.sum(axis=0) - self.correction
        return np.asarray(premium) if np.ndim(premium) else float(premium)


def comonotonic_retentions(risks: Iterable[RiskLike], d: Scalar | Numbers) -> RetentionSplit:
    """Split the retention `d` on a comonotonic sum into one retention for each risk.

    Examples
    --------
    >>> import riskorder as ro
    >>> comonotonic_retentions([ro.Exponential(1), ro.Exponential(3)], 8).retentions.round(9)
    array([2., 6.])

    References
    ----------
    Dhaene, Wang, Young and Goovaerts (2000), Theorem 8.
    """
    total, points = ComonotonicSum(as_risks("risks", risks)), as_array("d", d)
    retentions, short, levels = total._split(points.ravel())
    premiums = [risk._stop_loss(at) for risk, at in zip(total.risks, retentions)]
    rounding = 64 * EPS * np.abs(retentions).sum(axis=0)
    correction = np.where(np.abs(short) > rounding, short * levels.above, 0.0)
    shape = (len(retentions), *points.shape)
    return RetentionSplit._trusted(
        retentions=np.reshape(retentions, shape),
        premiums=np.reshape(premiums, shape),
        correction=correction.reshape(points.shape) if points.ndim else float(correction[0]),
    )

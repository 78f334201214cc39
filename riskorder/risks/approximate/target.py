"""The error target for quantiles and tail values, and the warning where it may be missed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from riskorder.errors import AccuracyWarning, warn
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Kind

if TYPE_CHECKING:
    from riskorder.risks.kernels import Kernels

#: The error allowed, as a share of the distance from the median, for tails from 0.1 to 0.001.
TARGET = 1e-3
WIDEST_TAIL, NARROWEST_TAIL = 0.1, 0.001  # the levels at which capital is set
# Further out no target is promised, but a number that may be this far off is still flagged.
_FAR_TARGET = 1e-2


def check(risk: Kernels, levels: Levels, values: Array) -> None:
    """Warn if these quantiles or tail values of the risk may miss the target."""
    if not (risk._needs_engine and risk._accuracy.enclosed):
        return
    tails = levels.above
    asked = np.flatnonzero((tails > 0) & (tails <= WIDEST_TAIL * (1 + 1e-9)) & np.isfinite(values))
    if not len(asked):
        return
    levels, values = levels.select(asked), values[asked]
    share = np.where(levels.above >= NARROWEST_TAIL * (1 - 1e-9), TARGET, _FAR_TARGET)
    allowed = share * (values - risk._median) + 4 * risk._accuracy.slack(values)
    errors = risk._likely_error(levels)
    if not (errors > allowed).any():
        return
    # The estimate is cheap, but the bounds have the last word.
    is_quantile = np.array_equal(values, risk._quantile(levels))
    lower, upper = (risk._quantile_bounds if is_quantile else risk._tail_mean_bounds)(levels)
    errors = np.minimum(errors, np.maximum(upper - values, values - lower))
    if (missed := np.flatnonzero(errors > allowed)).size:
        i = missed[0]
        # A simulation's bounds are its error. Any other bounds are far wider than that.
        if risk._accuracy.kind is Kind.SIMULATED:
            errors = np.maximum(upper - values, values - lower)
        ways = [*dict.fromkeys(risk._remedies(levels.select(missed[:1]))), "work with the bounds"]
        warn(
            f"{values[i]:.8g}, at level {levels.below[i]:.12g}, may be off by {errors[i]:.2g}, "
            f"more than {share[i]:.1%} of its distance from the median ({risk._method}); "
            f"{', or '.join(ways)}: {lower[i]:.8g} to {upper[i]:.8g}",
            AccuracyWarning,
        )

"""The premiums that are possible in a class of risks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from riskorder.bounds.frechet import FrechetClass
from riskorder.bounds.joint_moments import JointMomentClass
from riskorder.bounds.moments import MomentClass
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_vector
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Numbers
from riskorder.orders.compare import ScenarioLike, as_scenario, total_of
from riskorder.plot import bands
from riskorder.plot.canvas import axes, label_axes, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bounds(
    risk_class: MomentClass | JointMomentClass | FrechetClass,
    risk: ScenarioLike | None = None,
    retentions: Numbers | None = None,
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The band between a class's smallest and largest premiums, around one risk's if given."""
    if isinstance(risk_class, FrechetClass):
        guide = risk_class.riskiest().total()
    elif isinstance(risk_class, MomentClass):
        guide = risk_class.envelope()
    elif isinstance(risk_class, JointMomentClass):
        guide = risk_class._envelope()
    else:
        raise InvalidInputError(
            f"risk_class must be a moment or Frechet class, got {shown(risk_class)}"
        )
    total = None if risk is None else total_of(as_scenario("risk", risk))
    bands.check_premiums("the class", guide)
    if total:
        bands.check_premiums("risk", total)
    if retentions is not None:
        d = np.sort(as_vector("retentions", retentions))
    elif total:
        d = bands.amounts([total], 2e-3)
    else:
        d = np.linspace(guide._reached_with(0.02), guide._reached_with(0.99), 400)
    lower, upper = risk_class.min_stop_loss(d).value, risk_class.max_stop_loss(d).value
    ax = axes(ax)
    handles: list[Any] = [ax.fill_between(d, lower, upper, alpha=0.25, edgecolor="C0")]
    if total:
        handles += bands.draw(ax, [bands.premiums(total, d)], ["C1"])
    label_axes(ax, "retention", "stop-loss premium", log=log)
    legend(ax, handles, ["possible in the class", "the risk", "its error bounds"])
    return ax

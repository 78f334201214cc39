"""The premiums and measures that are possible in a class of risks."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from riskorder.bounds.frechet import FrechetClass
from riskorder.bounds.joint_moments import JointMomentClass
from riskorder.bounds.moments import MomentClass
from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import TailValueAtRisk, ValueAtRisk
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_vector
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Numbers
from riskorder.orders.compare import ScenarioLike, as_scenario, total_of
from riskorder.plot import bands
from riskorder.plot.canvas import PLAIN, axes, label_axes, legend
from riskorder.readable import labels, money, shortened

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
        guide = risk_class._known.ceiling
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


def _range(name: object, known: object, g: Distortion) -> tuple[float, float, float, float]:
    """The outer ends, and between them those that members are known to reach."""
    if not isinstance(known, FrechetClass):
        raise InvalidInputError(
            f"the class {shown(name)} must be a FrechetClass, got {shown(known)}"
        )
    if isinstance(g, ValueAtRisk):
        best, worst = known.best_value_at_risk(g.level), known.worst_value_at_risk(g.level)
        return best.lower, best.upper, worst.lower, worst.upper
    assert isinstance(g, TailValueAtRisk)
    low, high = (
        known.min_tail_value_at_risk(g.level).value,
        known.max_tail_value_at_risk(g.level).value,
    )
    return low, low, high, high


def narrowing(
    classes: Mapping[Any, FrechetClass],
    g: Distortion,
    model: ScenarioLike | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """How the range of a measure narrows as knowledge is added: a bar for each class, from the top.

    Parameters
    ----------
    classes
        A mapping from what is known, in words, to its class.
    g
        A `ValueAtRisk` or a `TailValueAtRisk`. For the first, a bar is pale where no member is
        known to reach.
    model
        Your own scenario, which is marked by a line.
    """
    if not isinstance(classes, Mapping) or not classes:
        raise InvalidInputError(f"classes must map names to Frechet classes, got {shown(classes)}")
    if not isinstance(g, ValueAtRisk | TailValueAtRisk):
        raise InvalidInputError(f"g must be a ValueAtRisk or a TailValueAtRisk, got {shown(g)}")
    ends = np.array([_range(name, known, g) for name, known in classes.items()])
    if not np.isfinite(ends[:, [0, 3]]).all():
        raise InvalidInputError("a range is infinite; bound the risks with .layer()")
    own = None if model is None else total_of(as_scenario("model", model)).certainty_equivalent(g)
    ax, rows = axes(ax, (7.5, 1.4 + 0.55 * len(ends))), np.arange(len(ends))
    ax.barh(rows, ends[:, 3] - ends[:, 0], 0.5, ends[:, 0], color="C0", alpha=0.3)
    inner = np.clip(ends[:, 1:3], ends[:, :1], ends[:, 3:])
    ax.barh(rows, np.maximum(inner[:, 1] - inner[:, 0], 0), 0.5, inner[:, 0], color="C0")
    for row, (low, *_, high) in enumerate(ends):
        ax.text(low, row, f"{money(low, 3)} ", ha="right", va="center", fontsize="small")
        ax.text(high, row, f" {money(high, 3)}", ha="left", va="center", fontsize="small")
    if own is not None:
        line = ax.axvline(own, color="C1", linewidth=2)
        legend(
            ax,
            [line],
            [f"your model: {money(own, 3)}"],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
        )
    ax.use_sticky_edges = False
    ax.margins(x=0.14)
    measure = "value-at-risk" if isinstance(g, ValueAtRisk) else "tail value-at-risk"
    label_axes(ax, f"{measure} at {g.level:.15g}", "")
    ax.set_yticks(
        rows, [textwrap.fill(shortened(name, 80), 28) for name in labels(classes)], **PLAIN
    )
    ax.set_ylim(len(ends) - 0.5, -0.5)
    return ax

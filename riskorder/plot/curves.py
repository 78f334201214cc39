"""The premiums and losses of scenarios, side by side."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.graph.order_graph import OrderGraph
from riskorder.inputs.arguments import as_vector
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Numbers
from riskorder.orders.compare import OrderLike, ScenarioLike, as_scenario, compare, total_of
from riskorder.orders.terms import ORDER_NAMES, Order, as_order
from riskorder.plot import bands
from riskorder.plot.canvas import PLAIN, axes, label_axes, legend
from riskorder.portfolio.names import unknown_name
from riskorder.readable import labels
from riskorder.risks.base import Risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _totals(scenarios: Any) -> dict[Hashable, Risk]:
    if isinstance(scenarios, Mapping | OrderGraph):
        named = {name: scenarios[name] for name in scenarios}
    else:
        named = (
            dict(enumerate(scenarios))
            if isinstance(scenarios, list | tuple)
            else {"risk": scenarios}
        )
    if not named:
        raise InvalidInputError("scenarios is empty: give at least one")
    return {name: total_of(as_scenario(f"scenario {shown(name)}", s)) for name, s in named.items()}


def _draw_named(ax: Axes, curves: Mapping[Hashable, bands.Curve], **options: Any) -> None:
    # The colours repeat after ten lines.
    styles = (("-", "--", ":", "-.")[i // 10 % 4] for i in range(len(curves)))
    handles = bands.draw(ax, curves.values(), styles)
    legend(ax, handles, [*curves, "error bounds"], ncols=len(curves) // 13 + 1, **options)


def stop_loss(
    scenarios: Mapping[Any, ScenarioLike] | OrderGraph | ScenarioLike,
    retentions: Numbers | None = None,
    *,
    relative_to: Hashable | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Stop-loss premiums against the retention, by default where the scenarios differ.

    An approximate curve has a band for its bounds, and stops where they say nothing.

    Parameters
    ----------
    scenarios
        A graph, a mapping from names to scenarios, or one scenario.
    relative_to
        The name of a scenario to divide the premiums by.
    log
        Use a logarithmic scale for the premiums.
    """
    totals = _totals(scenarios)
    if relative_to is not None and relative_to not in totals:
        raise unknown_name("scenario", relative_to, totals)
    for name, total in totals.items():
        bands.check_premiums(name, total)
    rarity = 1e-6 if log else 2e-3
    if retentions is not None:
        d = np.sort(as_vector("retentions", retentions))
    elif relative_to is None:
        d = bands.amounts(list(totals.values()), rarity, Risk.stop_loss)
    else:
        d = bands.amounts([totals[relative_to]], rarity)
    curves = {name: bands.premiums(total, d) for name, total in totals.items()}
    label = "stop-loss premium"
    if relative_to is not None:
        curves = {name: curve.over(curves[relative_to]) for name, curve in curves.items()}
        label = f"multiple of the premium of '{labels([relative_to])[0]}'"
    _draw_named(ax := axes(ax), curves)
    label_axes(ax, "retention", label, log=log)
    # A light tail falls by hundreds of decades, which would press the other curves flat.
    highest = np.max([curve.y for curve in curves.values()], axis=0)
    if log and highest.any() and (floor := 1e-6 * highest[highest > 0].min()) > ax.get_ylim()[0]:
        ax.set_ylim(float(floor), 3 * float(highest.max()))
    return ax


def exceedance(
    scenarios: Mapping[Any, ScenarioLike] | OrderGraph | ScenarioLike,
    return_periods: Numbers | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The loss that is exceeded once in so many years, against that return period.

    An approximate curve has a band for its bounds, and stops where they say nothing. For an
    occurrence curve, pass a `largest_claim`.

    Parameters
    ----------
    scenarios
        A graph, a mapping from names to scenarios, or one scenario.
    return_periods
        Numbers above 1; by default from 2 to 10,000.
    """
    totals = _totals(scenarios)
    given = np.geomspace(2, 1e4, 200) if return_periods is None else return_periods
    periods = np.sort(as_vector("return_periods", given))
    if periods[0] <= 1:
        raise InvalidInputError(f"return_periods holds {periods[0]:g}: each must be above 1")
    curves = {name: bands.losses(total, periods) for name, total in totals.items()}
    _draw_named(ax := axes(ax), curves, loc="upper left")
    ax.set_xscale("log")
    label_axes(ax, "return period in years", "loss")
    return ax


def comparison(
    a: ScenarioLike,
    b: ScenarioLike,
    order: OrderLike = "stop_loss",
    *,
    names: tuple[object, object] = ("A", "B"),
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The two curves that an order compares, with their crossings and witnesses.

    The scale is logarithmic by default if a mark is too far in the tail to see otherwise.
    """
    if (kind := as_order(order))._is_joint:
        raise InvalidInputError(f"order is '{kind}': draw each pair with plot.dependence")
    totals = list(_totals([a, b]).values())
    verdict, detail = compare(a, b, kind), compare(totals[0], totals[1], kind)
    marks = [w.at for w in detail.witnesses if isinstance(w.at, float)]
    if not (by_tail := kind is Order.STOCHASTIC):
        for name, total in zip(names, totals):
            bands.check_premiums(name, total)
    height = bands.survival if by_tail else bands.premiums
    d = bands.amounts(totals, 2e-3, lambda *at: height(*at).y, [*marks, *detail.crossings[:20]])
    banded = [height(total, d) for total in totals]
    curves, (first, second) = [curve.y for curve in banded], labels(names)
    handles = bands.draw(ax := axes(ax), banded, ("-", "--"))
    keys = [first, second, "error bounds"][: len(handles)]
    if detail.crossings:
        rules = [ax.axvline(x, color="0.5", linestyle=":") for x in detail.crossings[:20]]
        handles.append(rules[0])
        keys.append("crossing")
    heights = np.array([curve[np.searchsorted(d, marks)] for curve in curves])
    if marks:
        handles.append(ax.plot(np.tile(marks, (2, 1)), heights, "ko-", markersize=4)[0])
        keys.append("witness")
    if log is None:
        lowest = np.max(curves, axis=0)[np.searchsorted(d, [*marks, *detail.crossings[:20]])]
        log = bool(lowest.min(initial=np.inf) < 1e-3 * np.max(curves))
    label_axes(
        ax,
        "amount" if by_tail else "retention",
        "probability of exceeding" if by_tail else "stop-loss premium",
        log=log,
    )
    ax.set_title(
        f"{first} against {second}: {verdict.relation} in {ORDER_NAMES[kind]} ({verdict.basis})",
        fontsize="medium",
        wrap=False,
        **PLAIN,
    )
    legend(ax, handles, keys)
    return ax

"""Axes and legends in which users' names stay text, and amounts read as money."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from riskorder.readable import labels, money, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: Text properties that switch off both kinds of formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, size: tuple[float, float] = (6.8, 4.4)) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("figures need matplotlib: install the extra riskorder[plot]") from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object], **options: Any) -> None:
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    box = ax.legend(handles, [" "] * len(handles), frameon=False, **options)
    for text, label in zip(box.get_texts(), labels(names)):
        text.set(text=textwrap.fill(shortened(label, 120), 44), **PLAIN)


def _tick(axis: Axis, is_minor: bool, amount: float, _: object) -> str:
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log":  # where a tick at 0 can be a rounding error off
        return "" if is_minor else money(amount * (abs(amount) > 1e-10 * (high - low)), 12)
    is_crowded = high > 3 * low and f"{amount:e}"[0] not in "25"
    return "" if is_minor and (high > 20 * low or is_crowded) else money(amount, 12)


def in_money(axis: Axis) -> None:
    axis.set_major_formatter(partial(_tick, axis, False))
    axis.set_minor_formatter(partial(_tick, axis, True))


def label_axes(ax: Axes, x: str, y: str, *, log: bool = False) -> None:
    ax.set_xlabel(x)
    ax.set_ylabel(y, **PLAIN)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    if ax.get_xscale() == "linear":
        # Amounts such as 250,000 are wider than the labels that matplotlib leaves room for.
        widest = max(len(money(float(tick), 12)) for tick in ax.get_xticks())
        inches = ax.get_position().width * ax.figure.figure.get_figwidth()
        ax.locator_params("x", nbins=int(min(max(inches / (0.11 * widest + 0.15), 2), 8)))
    in_money(ax.xaxis)
    in_money(ax.yaxis)
    ax.grid(alpha=0.25)

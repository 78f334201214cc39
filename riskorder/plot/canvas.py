"""Axes and legends in which users' names stay text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    for text, name in zip(box.get_texts(), names):
        text.set(text=str(name), **PLAIN)

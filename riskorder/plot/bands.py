"""Curves with their error bounds, and the range of amounts that is worth drawing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.shown import shown
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 400  # about two pixels each
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
_VISIBLE = 0.1  # curves that differ by this share of their height can be told apart


class Curve(NamedTuple):
    """Where its bounds are further apart than it is from `origin`, they say nothing."""

    x: Array
    y: Array
    lower: Array
    upper: Array
    origin: float = 0.0

    def over(self, base: Curve) -> Curve:
        kept = base.y > 0
        if self is base:
            return Curve(self.x[kept], *np.ones((3, kept.sum())))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.y / base.y, self.lower / base.upper, self.upper / base.lower
        y, lower, upper = (ratio[kept] for ratio in ratios)
        return Curve(self.x[kept], y, lower, upper)

    @property
    def known(self) -> slice:
        """Up to the last point at which the bounds say something."""
        with np.errstate(invalid="ignore"):
            telling = self.upper - self.lower <= np.abs(self.y - self.origin)
        return slice(np.flatnonzero(telling).max(initial=-1) + 1)


def check_premiums(name: object, risk: Risk) -> None:
    if np.isinf(risk.stop_loss(risk._median)):
        raise InvalidInputError(f"{shown(name)} has infinite premiums; plot a .layer() of it")


def premiums(risk: Risk, d: Array) -> Curve:
    return Curve(d, risk.stop_loss(d), *risk.stop_loss_bounds(d))


def survival(risk: Risk, x: Array) -> Curve:
    return Curve(x, risk.sf(x), *risk.sf_bounds(x))


def losses(risk: Risk, periods: Array) -> Curve:
    # Not `isf`, whose warning would repeat what the band shows.
    levels = Levels.from_above(1 / periods)
    with np.errstate(divide="ignore", over="ignore"):
        ends = risk._quantile_bounds(levels)
    return Curve(periods, risk._quantile(levels), *ends, risk._median)


def draw(ax: Axes, curves: Iterable[Curve], styles: Iterable[str]) -> list[Any]:
    """A line for each curve, and after them a key for the bands if any is wide enough to see."""
    from matplotlib.patches import Patch

    lines, is_seen = [], False
    for curve, style in zip(curves, styles):
        x, y, lower, upper = (own[curve.known] for own in curve[:4])
        lines += ax.plot(x, y, style)
        if (lower < upper).any():
            ax.fill_between(x, lower, upper, color=lines[-1].get_color(), **_BAND)
            is_seen |= bool(np.mean(upper - lower > 0.01 * np.abs(y)) > 0.02)
    return [*lines, Patch(color="0.4", **_BAND)] if is_seen else lines


def amounts(
    risks: Sequence[Risk],
    rarity: float,
    height: Callable[[Risk, Array], Array] | None = None,
    marks: Sequence[float] = (),
) -> Array:
    """Points out to the losses of this `rarity`; of those, where the risks' `height` differs."""
    low = min(risk._reached_with(1e-3) for risk in risks)
    high = max(risk._exceeded_with(rarity) for risk in risks)
    if height and len(risks) > 1 and high > low:
        x = np.linspace(low, high, _POINTS // 4)
        curves = np.array([height(risk, x) for risk in risks])
        gaps = np.ptp(curves, axis=0) / np.maximum(curves.max(axis=0), 1e-300)
        if gaps.max() > 1e-6:
            apart = np.flatnonzero(gaps >= min(_VISIBLE, gaps.max() / 2))
            low, high = x[max(apart[0] - 1, 0)], x[min(apart[-1] + 1, len(x) - 1)]
    low, high = min([low, *marks]), max([high, *marks])
    margin = 0.03 * (high - low) or 1.0
    start = max(low - margin, min(low, *(risk.support()[0] for risk in risks)))
    return np.union1d(np.linspace(start, high + margin, _POINTS), marks)

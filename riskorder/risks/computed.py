"""Nodes that know their facts, and get their numbers from an engine on first use."""

from __future__ import annotations

import abc
from typing import Any, cast

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import ConvergenceError
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import KernelRisk, Risk
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.kernels import Claims
from riskorder.values import cached_property


@DiscreteRisk.register
class Computed(KernelRisk):
    """A law that is not exactly a table, though users may read it as a `DiscreteRisk`.

    The engine's result is another risk: a table that is truncated at a floor, or a risk with
    bounds of its own. This node passes each question on to it.
    """

    @abc.abstractmethod
    def _solve(self) -> Risk:
        """Run the engine."""

    @cached_property
    def _numbers(self) -> Risk:
        # The deepest nodes first, or a long chain of them would overflow the stack.
        waiting, unsolved = list(self._parts), {}
        while waiting:
            part = waiting.pop()
            if part._needs_engine and id(part) not in unsolved and "_numbers" not in vars(part):
                unsolved[id(part)] = part
                waiting.extend(part._parts)
        for part in reversed(unsolved.values()):
            part._accuracy  # noqa: B018
        return self._solve()

    def _solved_as(self, numbers: Risk) -> Risk:
        """This node, with numbers that were found on the way to it."""
        self._fill(_numbers=numbers)
        return self

    def __getstate__(self) -> object:
        # An engine's work is worth sending to another process.
        state: Any = super().__getstate__()
        return state | ({"_numbers": self._numbers} if "_numbers" in vars(self) else {})

    def __repr__(self) -> str:
        return f"DiscreteRisk({len(self.values):,} atoms; approximate: {self._method})"

    @property
    def values(self) -> Array:
        return self._atoms.values

    @property
    def probabilities(self) -> Array:
        return self._atoms.probabilities

    @property
    def _is_discrete(self) -> bool:
        return True

    @property
    def _needs_engine(self) -> bool:
        return True

    @property
    def _inverts_quantiles(self) -> bool:
        return self._numbers._inverts_quantiles

    def _moved(self, shift: float, scale: float) -> Risk:
        return tabulated(super()._moved(shift, scale))

    def _layer(self, attachment: float, limit: float) -> Risk:
        return tabulated(super()._layer(attachment, limit))

    # Numbers.

    @cached_property
    def _accuracy(self) -> Accuracy:
        return self._numbers._accuracy

    @property
    def _method(self) -> str:
        return self._numbers._method

    @property
    def _atoms(self) -> DiscreteRisk:
        return self._numbers._atoms

    @property
    def _mesh(self) -> Array:
        return self._numbers._mesh

    @cached_property
    def _median(self) -> float:
        return self._numbers._median

    def _kinks(self) -> Array:
        return self._numbers._kinks()

    def _sf(self, x: Array) -> Array:
        return self._numbers._sf(x)

    def _cdf(self, x: Array) -> Array:
        return self._numbers._cdf(x)

    def _levels(self, x: Array) -> Levels:
        return self._numbers._levels(x)

    def _quantile_inside(self, levels: Levels) -> Array:
        return self._numbers._quantile(levels)

    def _stop_loss(self, d: Array) -> Array:
        return self._numbers._stop_loss(d)

    def _deficit(self, d: Array) -> Array:
        return self._numbers._deficit(d)

    def _limited_mean(self, u: Array) -> Array:
        return self._numbers._limited_mean(u)

    def _premium_curve(self, x: Array) -> Array:
        return self._numbers._premium_curve(x)

    def _stop_loss_variance(self, d: Array) -> Array:
        return self._numbers._stop_loss_variance(d)

    def _certainty_equivalent(self, g: Distortion) -> float:
        if not self._accuracy.enclosed:
            ends = zip((g.dual(), g), self._accuracy.floor[::-1], self._cut_ends)
            for weight, floor, cut in ends:
                if cut and weight(floor) > max(1e-7, 10 * self._accuracy.rounding):
                    raise ConvergenceError(
                        f"{g!r} gives weight to probabilities below {floor:.0e}, which this law "
                        "leaves out"
                    )
        return self._numbers._certainty_equivalent(g)

    # Bounds. Those of a truncated table are given here, since only this node knows its support.

    @property
    def _cut_ends(self) -> Array:
        """Whether the table stops short of the support, on the left and on the right."""
        ends = np.array(self._numbers.support())
        return np.asarray(np.abs(ends - self.support()) > 64 * self._accuracy.slack(ends))

    @property
    def _fading_length(self) -> float:
        """A length over which what a table leaves out fades. Truncated tails are all light."""
        low, high = self._numbers.support()
        return (high - low) or max(abs(high), 1.0)

    def _premium_errors(self, d: Array) -> Errors:
        if self._accuracy.enclosed:
            return self._numbers._premium_errors(d)
        return Errors.none(len(d)).widened(10 * self._accuracy.floor.sf * self._fading_length)

    def _tail_bounds(self, tail: Array, x: Array, right: bool) -> Bounds:
        (low, high), accuracy = self.support(), self._accuracy
        past = (x - self._numbers.support()[right]) * (1 if right else -1)
        with np.errstate(over="ignore"):
            fading = np.exp(-np.maximum(past, 0.0) / self._fading_length)
        error = accuracy.rounding * tail + accuracy.floor[not right] * fading
        error[(x < low) | (x >= high)] = 0.0
        return np.maximum(tail - error, 0.0), np.minimum(tail + error, 1.0)

    def _sf_bounds(self, x: Array) -> Bounds:
        if self._accuracy.enclosed:
            return self._numbers._sf_bounds(x)
        return self._tail_bounds(self._sf(x), x, right=True)

    def _cdf_bounds(self, x: Array) -> Bounds:
        if self._accuracy.enclosed:
            return self._numbers._cdf_bounds(x)
        return self._tail_bounds(self._cdf(x), x, right=False)

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        if self._accuracy.enclosed:
            return self._numbers._quantile_bounds(levels)
        accuracy, tail = self._accuracy, np.minimum(levels.below, levels.above)
        margin = accuracy.rounding * tail + np.where(levels.in_right_tail, *accuracy.floor)
        margin[tail <= 0] = 0.0
        lower, upper = (
            self._quantile(Levels(levels.below + way * margin, levels.above - way * margin))
            for way in (-1, 1)
        )
        points = self._quantile(levels)
        return np.minimum(lower, points), np.maximum(upper, points)

    def _likely_error(self, levels: Levels) -> Array:
        return self._numbers._likely_error(levels)

    def _remedies(self, levels: Levels) -> list[str]:
        return self._numbers._remedies(levels)

    @property
    def _bounding(self) -> Any:
        """An enclosed law has all its own bounds. A table's follow from the errors given here."""
        return self._numbers if self._accuracy.enclosed else super()

    def _stop_loss_bounds(self, d: Array) -> Bounds:
        return cast(Bounds, self._bounding._stop_loss_bounds(d))

    def _tail_errors(self, levels: Levels) -> Errors:
        return cast(Errors, self._bounding._tail_errors(levels))

    def _tail_mean_bounds(self, levels: Levels) -> Bounds:
        return cast(Bounds, self._bounding._tail_mean_bounds(levels))

    def _certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        return cast(tuple[float, float], self._bounding._certainty_equivalent_bounds(g))


@attrs.frozen(slots=False, repr=False)
class Listed(Computed):
    """A transform, mixture or sum of discrete risks, some of them computed, as a discrete risk."""

    node: Risk

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return (self.node,)

    @property
    def _claims(self) -> Claims | None:
        return self.node._claims

    def _solve(self) -> Risk:
        return self.node if self.node._accuracy.enclosed else self.node._atoms

    @cached_property
    def _for_searches(self) -> Risk:
        return self._numbers._for_searches

    def support(self) -> tuple[float, float]:
        return self.node.support()

    def mean(self) -> float:
        return self.node.mean()

    def variance(self) -> float:
        return self.node.variance()

    @property
    def _mean_rounding(self) -> float:
        return self.node._mean_rounding

    @property
    def _mean_error(self) -> float:
        return self.node._mean_error

    def _tail_mean(self, levels: Levels) -> Array:
        return (
            self.node._tail_mean(levels) if self._accuracy.enclosed else super()._tail_mean(levels)
        )

    def _tail_errors(self, levels: Levels) -> Errors:
        return self.node._tail_errors(levels)

    def _moved(self, shift: float, scale: float) -> Risk:
        return tabulated(self.node._moved(shift, scale))

    def _layer(self, attachment: float, limit: float) -> Risk:
        return tabulated(self.node._layer(attachment, limit))


def tabulated(risk: Risk) -> Risk:
    """A risk that is made from discrete ones as a `DiscreteRisk`; any other risk unchanged."""
    if isinstance(risk, DiscreteRisk) or not risk._is_discrete:
        return risk
    return Listed(risk) if risk._needs_engine else risk._atoms


def node_of(risk: Risk) -> Risk:
    """The node that says how a risk was made."""
    return risk.node if isinstance(risk, Listed) else risk

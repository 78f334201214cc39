"""All risks with a given mean, standard deviation and range."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, overload

import attrs
import numpy as np

from riskorder.bounds.bound import Bound, at_retentions, bound
from riskorder.bounds.loss_gain import LossAndGainBounds, Split, event_bounds
from riskorder.bounds.membership import has_mode, standard_moment
from riskorder.bounds.narrowed import Narrowed
from riskorder.bounds.narrowed_envelope import NarrowedEnvelope
from riskorder.bounds.premiums import Moments
from riskorder.bounds.shapes import Shape, mode_range
from riskorder.errors import ConvergenceError, InvalidInputError, RiskOrderError
from riskorder.inputs import arguments
from riskorder.inputs.shown import shown
from riskorder.numerics.types import EPS, Array, Numbers, Scalar
from riskorder.risks.base import Risk
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.discrete import DiscreteRisk, constant
from riskorder.values import Value, cached_property


def _as_support(support: Any) -> tuple[float, float]:
    ends = arguments.as_array("support", support, finite=False)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise InvalidInputError(
            f"support must be (low, high) with low <= high, got {shown(support)}"
        )
    return float(ends[0]), float(ends[1])


@attrs.frozen(slots=False, init=False, repr=False)
class MomentClass(Value):
    """All risks with this mean and standard deviation whose values lie in `support`.

    ``risk in moment_class`` tests membership, to a relative error of 1e-9, or 1e-7 for the rest.

    Parameters
    ----------
    skewness, kurtosis, mode
        Any of these narrows the class. The kurtosis is the excess over 3, as in SciPy. With a
        mode, the density rises up to it and falls beyond it; there may be an atom at it.

    Raises
    ------
    InvalidInputError
        If no such risk exists. The message gives the feasible range.

    Examples
    --------
    >>> MomentClass(0, 1).max_stop_loss(0)
    Bound(0.5, sharp=True)

    References
    ----------
    De Vylder and Goovaerts (1982); Hürlimann, loss variance bounds.
    """

    mean: float
    std: float
    support: tuple[float, float]
    skewness: float | None
    kurtosis: float | None
    mode: float | None

    def __init__(
        self,
        mean: Scalar,
        std: Scalar,
        support: tuple[Scalar, Scalar] = (-math.inf, math.inf),
        *,
        skewness: Scalar | None = None,
        kurtosis: Scalar | None = None,
        mode: Scalar | None = None,
    ) -> None:
        for name, value in (("skewness", skewness), ("kurtosis", kurtosis), ("mode", mode)):
            self._fill(**{name: None if value is None else arguments.as_number(name, value)})
        self._fill(
            mean=arguments.as_number("mean", mean),
            std=arguments.as_positive("std", std, zero=True),
            support=_as_support(support),
        )
        arguments.as_between("mean", self.mean, *self.support)
        moments = self._moments
        if self.std > moments.largest_std * (1 + moments.std_rounding):
            raise InvalidInputError(
                f"std is {self.std:.10g}: with mean {self.mean:.10g} on [{moments.low:g}, "
                f"{moments.high:g}] it must lie in [0, {moments.largest_std:.10g}]"
            )
        if not self.std and self._extras and self._extras != {"mode": self.mean}:
            raise InvalidInputError(
                "std is 0: a constant has no skewness or kurtosis, and its mode is its mean"
            )
        self._only_member  # noqa: B018  # which checks the rest

    def __repr__(self) -> str:
        extras = "".join(f", {name}={value!r}" for name, value in self._extras.items())
        return (
            f"MomentClass(mean={self.mean!r}, std={self.std!r}, support={self.support!r}{extras})"
        )

    @property
    def _extras(self) -> dict[str, float]:
        given = {"skewness": self.skewness, "kurtosis": self.kurtosis, "mode": self.mode}
        return {name: value for name, value in given.items() if value is not None}

    @cached_property
    def _narrowed(self) -> Narrowed | None:
        if not (self._extras and self.std):
            return None
        (low, high), mode = ((end - self.mean) / self.std for end in self.support), None
        if self.mode is not None:
            first, last = mode_range(low, high)
            if not first - 1e-10 <= (mode := (self.mode - self.mean) / self.std) <= last + 1e-10:
                low, high = (self.mean + self.std * end for end in (first, last))
                why = (
                    f"it must lie in [{low:.10g}, {high:.10g}]"
                    if first <= last
                    else "no law has one"
                )
                raise InvalidInputError(
                    f"mode is {self.mode:.10g}: with this mean, deviation and support {why}"
                )
        return Narrowed(
            self._moments, Shape(low, high, self.skewness, self.kurtosis, mode), self.mode
        )

    @cached_property
    def _only_member(self) -> Risk | None:
        if not (narrowed := self._narrowed):
            return self._moments.only_member()
        return None if (atoms := narrowed.shape.only_member) is None else narrowed.law(atoms)

    @staticmethod
    def from_risk(risk: RiskLike, support: tuple[Scalar, Scalar] | None = None) -> MomentClass:
        """The class with this risk's mean and deviation, on its own support unless one is given."""
        law = as_risk("risk", risk)
        if math.isinf(std := law.std()):
            raise InvalidInputError(f"risk is {law!r}: its variance is infinite")
        return MomentClass(law.mean(), std, law.support() if support is None else support)

    @property
    def _moments(self) -> Moments:
        return Moments(self.mean, self.std, *self.support)

    def __contains__(self, risk: RiskLike) -> bool:
        law = as_risk("risk", risk)
        try:
            off = max(abs(law.mean() - self.mean), abs(law.std() - self.std))
        except RiskOrderError:
            return False
        slack = 1e-9 * self.std + 16 * EPS * abs(self.mean)
        if not (self._moments.fits(law) and off <= slack):
            return False
        try:
            return (self.mode is None or has_mode(law, self.mode, 100 * slack)) and all(
                value is None or abs(standard_moment(law, power) - value) <= 1e-7 * (1 + abs(value))
                for power, value in ((3, self.skewness), (4, self.kurtosis))
            )
        except ConvergenceError:  # a moment that is infinite, or nearly so
            return False

    def two_point(self, probability: Scalar) -> DiscreteRisk:
        """The two-point member whose upper value has this probability."""
        p = arguments.as_probability("probability", probability)
        if not self.std:
            return constant(self.mean)
        below, above = ((end - self.mean) / self.std for end in self.support)
        low, high = 1 / (1 + above * above), 1 / (1 + 1 / below / below)
        if not (0 < p < 1 and low * (1 - 1e-12) <= p <= high * (1 + 1e-12)):
            raise InvalidInputError(
                f"probability is {p:.10g}: it must lie in [{low:.10g}, {high:.10g}], and strictly "
                "inside (0, 1)"
            )
        law = self._moments.two_point(self.std * math.sqrt((1 - p) / p))
        if self._narrowed and law not in self:
            raise InvalidInputError(
                f"probability is {p:.10g}: that two-point law is not in {self!r}, which fixes more "
                "than the mean and the deviation"
            )
        return law

    def envelope(self) -> Risk:
        """The risk whose premium at every retention is `max_stop_loss`.

        It has the class's mean, and every member precedes it in convex order. It is not itself a
        member: its variance is larger, and infinite unless the support is bounded or a higher
        moment is known. With a skewness, kurtosis or mode it is enclosed, not exact.
        """
        return self._envelope

    @cached_property
    def _envelope(self) -> Risk:
        narrowed = self._narrowed
        if (
            self._only_member
            or not narrowed
            or (self.mode is None and max(narrowed.shape.known) == 2)
        ):
            return self._only_member or self._moments.envelope()
        return NarrowedEnvelope(narrowed, repr(self))

    def _narrowed_premiums(self, narrowed: Narrowed, d: Any, sign: int) -> Bound[Any]:
        if self._only_member:
            return at_retentions(self._only_member._stop_loss, d, self._any_member)
        points = arguments.as_array("d", d)
        values, sharp = narrowed.premiums(points.ravel(), sign)
        attain, certify = (partial(f, sign) for f in (narrowed.extreme_at, narrowed.polynomial))
        return bound(values, (points,), attain, certify, sharp)

    def _any_member(self, _: float) -> Risk | None:
        return self._only_member

    def _largest_at(self, level: float, is_quantile: bool) -> tuple[float, Risk | None]:
        if only := self._only_member:
            return (only.quantile if is_quantile else only.tail_value_at_risk)(level), only
        if level == 1:
            is_reached = math.isfinite(high := self.support[1]) and not self._narrowed
            return high, self._moments.riskiest_at(high) if is_reached else None
        if narrowed := self._narrowed:
            return (narrowed.value_at_risk if is_quantile else narrowed.tail_value_at_risk)(level)
        if is_quantile:
            return self._moments.value_at_risk(level)
        return self.envelope().tail_value_at_risk(level), self._moments.tail_value_law(level or 0.5)

    def _attaining(self, is_quantile: bool, level: float) -> Risk | None:
        return self._largest_at(level, is_quantile)[1]

    def _largest(self, level: Any, is_quantile: bool) -> Bound[Any]:
        levels = arguments.as_levels("level", level)
        values = np.array([self._largest_at(p, is_quantile)[0] for p in levels.ravel().tolist()])
        return bound(values, (levels,), partial(self._attaining, is_quantile))

    @overload
    def max_value_at_risk(self, level: Scalar) -> Bound[float]: ...
    @overload
    def max_value_at_risk(self, level: Numbers) -> Bound[Array]: ...
    def max_value_at_risk(self, level: Any) -> Bound[Any]:
        """The largest value-at-risk. On the whole line it is Cantelli's bound.

        Lower quantiles may only approach it; `attained_by` has it as its upper quantile.
        """
        return self._largest(level, is_quantile=True)

    @overload
    def max_tail_value_at_risk(self, level: Scalar) -> Bound[float]: ...
    @overload
    def max_tail_value_at_risk(self, level: Numbers) -> Bound[Array]: ...
    def max_tail_value_at_risk(self, level: Any) -> Bound[Any]:
        """The largest tail value-at-risk, which is that of the `envelope`."""
        return self._largest(level, is_quantile=False)

    @overload
    def max_stop_loss(self, d: Scalar) -> Bound[float]: ...
    @overload
    def max_stop_loss(self, d: Numbers) -> Bound[Array]: ...
    def max_stop_loss(self, d: Any) -> Bound[Any]:
        """The largest E(X - d)+. On the whole line it is Bowers' bound.

        It also bounds the mean of X - d on any event, since no event beats {X > d}.
        """
        if self._narrowed:
            return self._narrowed_premiums(self._narrowed, d, 1)
        moments = self._moments
        return at_retentions(self.envelope()._stop_loss, d, moments.riskiest_at, moments.majorant)

    @overload
    def min_stop_loss(self, d: Scalar) -> Bound[float]: ...
    @overload
    def min_stop_loss(self, d: Numbers) -> Bound[Array]: ...
    def min_stop_loss(self, d: Any) -> Bound[Any]:
        """The smallest E(X - d)+. On an unbounded support it may only be approached."""
        if self._narrowed:
            return self._narrowed_premiums(self._narrowed, d, -1)
        moments = self._moments
        return at_retentions(moments.smallest, d, moments.safest_at, moments.minorant)

    def max_stop_loss_variance(
        self, d: Scalar | Numbers, premium: Scalar | Numbers, probability: Scalar | None = None
    ) -> Bound[Any]:
        """The largest Var (X - d)+ among members with this premium at `d`.

        Parameters
        ----------
        d, premium
            Numbers, or arrays that broadcast.
        probability
            P(X > d), if that is known too.

        Returns
        -------
        Bound
            It uses only the mean and the deviation, and is `sharp` if the extreme law is a member.

        Raises
        ------
        InvalidInputError
            If no member has this premium or probability. The message gives the range.
        """
        return self._variance_bound(d, premium, probability, of_loss=True, largest=True)

    def min_stop_loss_variance(
        self, d: Scalar | Numbers, premium: Scalar | Numbers, probability: Scalar | None = None
    ) -> Bound[Any]:
        """The smallest Var (X - d)+; see `max_stop_loss_variance`."""
        return self._variance_bound(d, premium, probability, of_loss=True, largest=False)

    def max_gain_variance(
        self, d: Scalar | Numbers, premium: Scalar | Numbers, probability: Scalar | None = None
    ) -> Bound[Any]:
        """The largest Var (d - X)+; see `max_stop_loss_variance`."""
        return self._variance_bound(d, premium, probability, of_loss=False, largest=True)

    def min_gain_variance(
        self, d: Scalar | Numbers, premium: Scalar | Numbers, probability: Scalar | None = None
    ) -> Bound[Any]:
        """The smallest Var (d - X)+; see `max_stop_loss_variance`."""
        return self._variance_bound(d, premium, probability, of_loss=False, largest=False)

    def _split(self, d: float, premium: float, probability: float | None) -> Split:
        low, high = self.min_stop_loss(d), self.max_stop_loss(d).value
        slack = 1e-12 * high + 4 * EPS * abs(d) * (d < self.mean)
        approached = premium <= low.value and low.attained_by is None and not self._narrowed
        if approached or not low.value - slack <= premium <= high + slack:
            raise InvalidInputError(
                f"premium is {premium:.10g}: at retention {d:.10g} it must lie in "
                f"{'(' if low.attained_by is None else '['}{low.value:.10g}, {high:.10g}]"
            )
        split = Split.of(self._moments, d, min(max(premium, low.value), high), probability)
        if (probability == 0 and not split.loss) or (probability == 1 and not split.gain):
            return split._replace(probability=None)  # the premium already says as much
        if probability and not split.loss:
            raise InvalidInputError(
                f"probability is {probability:.10g}: with a premium of 0 it must be 0"
            )
        split.check_probability("probability")
        return split

    def _extreme_law(
        self, probability: float | None, wide_loss: bool, d: float, premium: float
    ) -> Risk | None:
        return self._if_member(self._split(d, premium, probability).law(wide_loss))

    def _if_member(self, law: Risk | None) -> Risk | None:
        return None if law is None or (self._narrowed and law not in self) else law

    def _variance_bound(
        self, d: Any, premium: Any, probability: Any, of_loss: bool, largest: bool
    ) -> Bound[Any]:
        p = None if probability is None else arguments.as_probability("probability", probability)
        points, premiums = arguments.broadcast(
            d=arguments.as_array("d", d), premium=arguments.as_array("premium", premium)
        )
        splits = [
            self._split(*pair, p)
            for pair in zip(points.ravel().tolist(), premiums.ravel().tolist())
        ]
        values = np.array([split.extreme(of_loss, largest) for split in splits])
        sharp = np.array(
            [self._if_member(split.law(of_loss == largest)) is not None for split in splits],
            dtype=bool,
        )
        return bound(
            values,
            (points, premiums),
            partial(self._extreme_law, p, of_loss == largest),
            sharp=sharp,
        )

    def event_bounds(
        self, d: Scalar, mean_loss: Scalar, probability: Scalar | None = None
    ) -> LossAndGainBounds:
        """Bounds for the loss X - d on any event E, and the gain d - X outside it.

        Parameters
        ----------
        mean_loss
            E[(X - d); E]. For the event {X > d} it is the stop-loss premium.
        probability
            P(E), if it is known; the bounds are then narrower.

        References
        ----------
        Hürlimann, loss variance bounds, Theorems 2.1 and 2.2.
        """
        at, loss = arguments.as_number("d", d), arguments.as_number("mean_loss", mean_loss)
        high = self.max_stop_loss(at).value
        low, slack = self.mean - at - high, 1e-12 * (high + abs(self.mean - at))
        if not low - slack <= loss <= high + slack:
            raise InvalidInputError(
                f"mean_loss is {loss:.10g}: it must lie in [{low:.10g}, {high:.10g}]"
            )
        p = None if probability is None else arguments.as_probability("probability", probability)
        split = Split.of(self._moments, at, loss, p)
        split.check_probability("probability")
        return event_bounds(split)

"""The abstract risk: public methods check their input, then call kernels on flat arrays."""

from __future__ import annotations

import abc
import inspect
import math
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeGuard, TypeVar, overload

import attrs
import numpy as np

from riskorder.display import html_table
from riskorder.distortions.base import Distortion, as_distortion
from riskorder.errors import InvalidInputError, RiskOrderError
from riskorder.inputs import arguments
from riskorder.inputs.arguments import as_array, as_levels, as_number, shaped
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds, Function, Numbers, Scalar, Seed
from riskorder.risks import fallbacks, pricing
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate import target
from riskorder.risks.kernels import Claims, Kernels
from riskorder.values import cached_property, tally

if TYPE_CHECKING:
    from riskorder.risks.discrete import DiscreteRisk

Side = Literal["lower", "upper"]


def _at(kernel: Function, name: str, points: Any) -> float | Array:
    return shaped(kernel, as_array(name, points, finite=False))


def _bounds_at(
    kernel: Callable[[Array], Bounds], points: Array
) -> tuple[float | Array, float | Array]:
    with np.errstate(divide="ignore", over="ignore"):
        lower, upper = kernel(points.ravel()) if points.size else (points, points)
    return shaped(lambda _: lower, points), shaped(lambda _: upper, points)


def _is_upper(side: str) -> bool:
    return arguments.as_choice("side", side, ("lower", "upper")) == "upper"


def _checked(formula: Any, before: float, after: float) -> Any:
    """A user's `sf` or `cdf` with the usual input checks and shapes, asked only on the support."""

    @wraps(formula)
    def method(self: Risk, x: Any) -> float | Array:
        inside = partial(fallbacks.probabilities_from, formula.__get__(self))
        return _at(lambda points: self._within(inside, points, before, after), "x", x)

    return method


class Risk(Kernels):
    """The law of a loss X. Losses are positive and gains negative.

    A subclass gives `sf` and `support`, and inherits the rest. Its `sf` is asked only about
    points of the support, as an array or else one by one. If the support has no lower end it
    should also give `cdf`, since ``1 - sf`` cannot follow the left tail. It must not change once
    it is made.

    Functions of a point, level or retention return a float for a scalar, and an array of the
    same shape for an array. ``risk + 3`` and ``2 * risk`` are risks.

    Examples
    --------
    >>> import numpy as np, riskorder as ro
    >>> class Rayleigh(ro.Risk):
    ...     def sf(self, x): return np.exp(-np.square(x) / 2)
    ...     def support(self): return 0.0, np.inf
    >>> round(Rayleigh().mean(), 9)
    1.253314137
    """

    # NumPy scalars must defer to __rmul__ and __radd__.
    __array_ufunc__ = None
    _redefines: ClassVar[type[Any] | None] = None  # the law of ours that a user's class changes

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, ends in (("sf", (1.0, 0.0)), ("cdf", (0.0, 1.0))):
            if inspect.isfunction(vars(cls).get(name)) and cls.__module__ != __name__:
                setattr(cls, name, _checked(vars(cls)[name], *ends))
        if "sf" in vars(cls) and cls.__module__ != __name__ and not cls._redefines:
            cls._drop_formulas()

    @classmethod
    def _drop_formulas(cls) -> None:
        """A subclass of one of our laws that has its own `sf` is another law."""
        ours = [kind for kind in cls.__mro__ if kind.__module__.startswith("riskorder.")]
        if ours[0] is Risk:
            return
        cls._redefines = ours[0]
        for name in vars(Risk).keys() | vars(Kernels).keys():
            owner = next(kind for kind in cls.__mro__ if name in vars(kind))
            if owner in ours and not name.startswith(("__", "_abc")) and name != "support":
                if owner not in (Risk, Kernels):
                    setattr(cls, name, inspect.getattr_static(Risk, name))

    @overload
    def sf(self, x: Scalar) -> float: ...
    @overload
    def sf(self, x: Numbers) -> Array: ...
    @abc.abstractmethod
    def sf(self, x: Any) -> float | Array:
        """The survival function P(X > x), with relative accuracy in the tail."""
        return _at(self._sf, "x", x)

    @abc.abstractmethod
    def support(self) -> tuple[float, float]:
        """The smallest and largest possible values; either may be infinite."""

    @overload
    def cdf(self, x: Scalar) -> float: ...
    @overload
    def cdf(self, x: Numbers) -> Array: ...
    def cdf(self, x: Any) -> float | Array:
        """The distribution function P(X <= x)."""
        return _at((self if type(self).cdf is Risk.cdf else self._inherited())._cdf, "x", x)

    @overload
    def quantile(self, p: Scalar, side: Side = ...) -> float: ...
    @overload
    def quantile(self, p: Numbers, side: Side = ...) -> Array: ...
    def quantile(self, p: Any, side: Side = "lower") -> float | Array:
        """The smallest x with P(X <= x) >= p, or with ``side="upper"`` with P(X <= x) > p.

        Levels 0 and 1 give the ends of the support.

        Warns
        -----
        AccuracyWarning
            If an approximate total may miss the error target at this level. So does
            `tail_value_at_risk`.
        """
        upper = _is_upper(side)
        return shaped(
            lambda p: self._measured(self._quantile, Levels.from_below(p, upper)), as_levels("p", p)
        )

    @overload
    def isf(self, q: Scalar) -> float: ...
    @overload
    def isf(self, q: Numbers) -> Array: ...
    def isf(self, q: Any) -> float | Array:
        """The smallest x with P(X > x) <= q: the quantile at 1 - q, for q as small as 1e-290."""
        return shaped(
            lambda q: self._measured(self._quantile, Levels.from_above(q)), as_levels("q", q)
        )

    @overload
    def value_at_risk(self, level: Scalar, side: Side = ...) -> float: ...
    @overload
    def value_at_risk(self, level: Numbers, side: Side = ...) -> Array: ...
    def value_at_risk(self, level: Any, side: Side = "lower") -> float | Array:
        """The `quantile` at a level such as 0.99."""
        return self.quantile(as_levels("level", level), side)

    @overload
    def tail_value_at_risk(self, level: Scalar) -> float: ...
    @overload
    def tail_value_at_risk(self, level: Numbers) -> Array: ...
    def tail_value_at_risk(self, level: Any) -> float | Array:
        """The average of the quantiles above `level`. An atom at the quantile counts in part."""
        return shaped(
            lambda p: self._measured(self._tail_mean, Levels.from_below(p)),
            as_levels("level", level),
        )

    def mean(self) -> float:
        """E X, which may be infinite.

        Raises
        ------
        UndecidedError
            If both tails have an infinite mean.
        """
        return self._mean

    def variance(self) -> float:
        """Var X, which may be infinite."""
        return fallbacks.variance(self)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.variance())

    @overload
    def stop_loss(self, d: Scalar) -> float: ...
    @overload
    def stop_loss(self, d: Numbers) -> Array: ...
    def stop_loss(self, d: Any) -> float | Array:
        """The stop-loss premium E(X - d)+ at retention `d`; ``inf`` if it diverges.

        Raises
        ------
        ConvergenceError
            If the integral cannot be resolved to a relative error of 1e-9.
        """
        return _at(self._stop_loss, "d", d)

    @overload
    def stop_loss_bounds(self, d: Scalar) -> tuple[float, float]: ...
    @overload
    def stop_loss_bounds(self, d: Numbers) -> tuple[Array, Array]: ...
    def stop_loss_bounds(self, d: Any) -> tuple[float | Array, float | Array]:
        """Lower and upper bounds on the true premium.

        Like all the bounds, both are the value itself for an exact law. For a simulated total
        they are a 99.9% confidence interval, and its repr says "statistical".
        """
        return _bounds_at(self._stop_loss_bounds, as_array("d", d, finite=False))

    @overload
    def sf_bounds(self, x: Scalar) -> tuple[float, float]: ...
    @overload
    def sf_bounds(self, x: Numbers) -> Bounds: ...
    def sf_bounds(self, x: Any) -> tuple[float | Array, float | Array]:
        """Lower and upper bounds on the true P(X > x)."""
        return _bounds_at(self._sf_bounds, as_array("x", x, finite=False))

    @overload
    def value_at_risk_bounds(self, level: Scalar, side: Side = ...) -> tuple[float, float]: ...
    @overload
    def value_at_risk_bounds(self, level: Numbers, side: Side = ...) -> Bounds: ...
    def value_at_risk_bounds(
        self, level: Any, side: Side = "lower"
    ) -> tuple[float | Array, float | Array]:
        """Lower and upper bounds on the true `value_at_risk`."""
        upper = _is_upper(side)
        return _bounds_at(
            lambda p: self._quantile_bounds(Levels.from_below(p, upper)), as_levels("level", level)
        )

    @overload
    def tail_value_at_risk_bounds(self, level: Scalar) -> tuple[float, float]: ...
    @overload
    def tail_value_at_risk_bounds(self, level: Numbers) -> Bounds: ...
    def tail_value_at_risk_bounds(self, level: Any) -> tuple[float | Array, float | Array]:
        """Lower and upper bounds on the true `tail_value_at_risk`.

        Examples
        --------
        >>> import riskorder as ro
        >>> total = ro.independent_sum([ro.Exponential(1), ro.Exponential(2)])
        >>> [round(end, 3) for end in total.tail_value_at_risk_bounds(0.995)]
        [13.982, 13.982]
        """
        return _bounds_at(
            lambda p: self._tail_mean_bounds(Levels.from_below(p)), as_levels("level", level)
        )

    def certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        """Lower and upper bounds on the true `certainty_equivalent`."""
        return pricing.price_bounds(self, as_distortion("g", g))

    def sampling_error(self, g: Distortion) -> float:
        """The standard error of `certainty_equivalent`, if the risk was made from a sample; else 0.

        It is the first-order error, so it needs a few dozen observations where `g` puts its weight.
        For a sum or compound risk of several samples it errs on the high side.

        Examples
        --------
        >>> import riskorder as ro
        >>> losses = ro.DiscreteRisk.from_sample([0, 2] * 50)
        >>> round(losses.sampling_error(ro.distortions.TailValueAtRisk(0)), 6)
        0.1
        """
        from riskorder.risks.sampling import sampling_error

        return sampling_error(self, as_distortion("g", g))

    @overload
    def stop_loss_variance(self, d: Scalar) -> float: ...
    @overload
    def stop_loss_variance(self, d: Numbers) -> Array: ...
    def stop_loss_variance(self, d: Any) -> float | Array:
        """Var (X - d)+."""
        return shaped(self._stop_loss_variance, as_array("d", d))

    @overload
    def limited_mean(self, u: Scalar) -> float: ...
    @overload
    def limited_mean(self, u: Numbers) -> Array: ...
    def limited_mean(self, u: Any) -> float | Array:
        """E min(X, u)."""

        def kernel(limits: Array) -> Array:
            finite = np.isfinite(limits)
            result = (
                np.where(limits > 0, self.mean(), limits) if not finite.all() else limits.copy()
            )
            if finite.any():
                result[finite] = self._limited_mean(limits[finite])
            return result

        return _at(kernel, "u", u)

    def certainty_equivalent(self, g: Distortion) -> float:
        """The distorted mean: the integral of g(P(X > x)), extended to gains as a Choquet integral.

        Parameters
        ----------
        g
            A distortion from `riskorder.distortions`.

        Raises
        ------
        ConvergenceError
            If the integral cannot be resolved. A divergent one is ``inf``.

        References
        ----------
        Dhaene, Wang, Young and Goovaerts (2000), Section 2.
        """
        return pricing.price(self, as_distortion("g", g), self._measured)

    def layer(
        self,
        attachment: Scalar,
        limit: Scalar = math.inf,
        *,
        per_claim: bool = False,
        aggregate_deductible: Scalar = 0,
        aggregate_limit: Scalar = math.inf,
    ) -> Risk:
        """The layer `limit` in excess of `attachment`: min((X - attachment)+, limit).

        With `per_claim`, a compound risk has the layer applied to each claim, not to their sum.
        The year's sum of those then bears the `aggregate_deductible`, and is paid up to the
        `aggregate_limit`.
        """
        terms = _annual_terms(per_claim, aggregate_deductible, aggregate_limit)
        if per_claim:
            _, claim, remade = self._checked_claims("per_claim")
            year = remade(claim.layer(attachment, limit))
            return year._layer(*terms) if terms else year
        return self._layer(
            as_number("attachment", attachment),
            arguments.as_positive("limit", limit, zero=True, finite=False),
        )

    def retained(
        self,
        attachment: Scalar,
        limit: Scalar = math.inf,
        share: Scalar = 1,
        *,
        per_claim: bool = False,
        aggregate_deductible: Scalar = 0,
        aggregate_limit: Scalar = math.inf,
    ) -> Risk:
        """What is left after ceding a `share` of the `layer` with these terms.

        ``retained(d)`` is min(X, d), and ``retained(0, share=0.2)`` a quota share of a loss.
        """
        from riskorder.risks.transforms.retained import retained
        from riskorder.sums.treaties import net_of_treaty

        start = as_number("attachment", attachment)
        width = arguments.as_positive("limit", limit, zero=True, finite=False)
        ceded = arguments.as_between("share", share, 0, 1)
        terms = _annual_terms(per_claim, aggregate_deductible, aggregate_limit)
        if not per_claim:
            return retained(self, start, width, ceded)
        number, claim, remade = self._checked_claims("per_claim")
        if terms and ceded:
            return net_of_treaty(number, claim, (start, width), terms, ceded)
        return remade(retained(claim, start, width, ceded))

    def _checked_claims(self, what: str) -> Claims:
        """Its claims, or an error that says `what` needs them."""
        if not (claims := self._claims):
            raise InvalidInputError(
                f"{what} needs a risk from compound() or from_events(), or a multiple of one; a "
                "shift, an annual layer or a sum of such risks no longer knows its claims"
            )
        return claims

    def retention_for(self, premium: Scalar, limit: Scalar = math.inf) -> float:
        """The highest attachment at which a layer with this `limit` has the mean `premium`.

        Where that mean is only enclosed, the attachment is low enough for the true mean to be at
        least `premium`, so that what is retained can be proven safer than under other treaties.

        Raises
        ------
        InvalidInputError
            If no layer has that mean: it exceeds the limit, or all the means are infinite.
        """
        from riskorder.risks.retention import retention_for

        return retention_for(
            self,
            arguments.as_positive("premium", premium, zero=True),
            arguments.as_positive("limit", limit, finite=False),
        )

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Independent draws. `rng` is a seed or a NumPy generator."""
        return self._from_uniforms(
            arguments.as_generator(rng).random(arguments.as_sample_size(size))
        )

    def discretize(
        self, step: Scalar, method: Literal["spread", "down", "up"] = "spread"
    ) -> DiscreteRisk:
        """This risk on the multiples of `step`.

        ``"spread"`` shares mass between neighbouring points and keeps the mean; ``"down"`` and
        ``"up"`` round. An unbounded tail is followed to a probability of 1e-15, or for two
        million points, and the rest is placed at its conditional mean (at the last point for
        ``"down"``). The result is a law of its own: it carries no error bounds.
        """
        from riskorder.risks.discretization import discretize

        return discretize(
            self,
            arguments.as_positive("step", step),
            arguments.as_choice("method", method, ("spread", "down", "up")),
        )

    @staticmethod
    def from_scipy(dist: object) -> Risk:
        """The risk with the law of a SciPy distribution: frozen or new-style, of any kind."""
        from riskorder.risks.conversion import from_scipy

        return from_scipy("dist", dist)

    @staticmethod
    def from_events(
        rates: Numbers,
        losses: Numbers,
        deviations: Numbers | None = None,
        exposures: Numbers | None = None,
        *,
        count: Any = None,
    ) -> Risk:
        """A year of an event loss table: a compound risk, with a row an event.

        Parameters
        ----------
        rates, losses
            Each event's expected number a year, and its mean loss.
        deviations, exposures
            The standard deviation of its loss and the most that it can be, which define a beta
            law. With no deviation the loss is its mean.
        count
            The law of the year's number of events, such as ``scipy.stats.nbinom``. The rates then
            give only each event's share of that number. By default it is Poisson.

        Raises
        ------
        InvalidInputError
            If a mean is above its exposure, or a deviation too large for it. It names the row.

        Examples
        --------
        >>> year = Risk.from_events([0.05, 0.2], [2e6, 3e5], [3e6, 5e5], [5e7, 2e7])
        >>> round(year.mean()), round(year.cdf(0), 6)
        (160000, 0.778801)
        """
        from riskorder.sums.events import from_events

        return from_events(rates, losses, deviations, exposures, count)

    def __add__(self, shift: Scalar) -> Risk:
        return self._moved(self._operand("shift", shift), 1.0)

    def __radd__(self, shift: Scalar) -> Risk:
        return self + shift

    def __sub__(self, shift: Scalar) -> Risk:
        return self._moved(-self._operand("shift", shift), 1.0)

    def __rsub__(self, shift: Scalar) -> Risk:
        return self._moved(self._operand("shift", shift), -1.0)

    def __mul__(self, factor: Scalar) -> Risk:
        return self._moved(0.0, self._operand("factor", factor))

    def __rmul__(self, factor: Scalar) -> Risk:
        return self * factor

    def __truediv__(self, divisor: Scalar) -> Risk:
        number = self._operand("divisor", divisor)
        if not number:
            raise InvalidInputError("divisor is 0: a risk cannot be divided by it")
        return self._moved(0.0, 1 / number)

    def __neg__(self) -> Risk:
        return self._moved(0.0, -1.0)

    @staticmethod
    def _operand(name: str, value: object) -> float:
        """A plain number for arithmetic. Two risks need a dependence first."""
        if hasattr(value, "cdf"):
            raise TypeError(
                "the sum of two risks needs a dependence: choose independent_sum(risks), "
                "comonotonic_sum(risks) or a Portfolio"
            )
        return as_number(name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("support", "{:.6g} to {:.6g}".format(*self.support()))]
        for label, measure in (
            ("mean", self.mean),
            ("standard deviation", self.std),
            ("value-at-risk at 0.99", lambda: self.value_at_risk(0.99)),
            ("tail value-at-risk at 0.99", lambda: self.tail_value_at_risk(0.99)),
        ):
            try:
                rows.append((label, measure()))
            except RiskOrderError:
                rows.append((label, "undefined"))
        return html_table(repr(self), rows)

    def _inherited(self) -> Risk:
        """The law that ``super().sf`` and ``super().cdf`` mean in a user's subclass."""
        if not (kind := self._redefines):
            return self
        parent: Risk = kind._trusted(**{f.name: getattr(self, f.name) for f in attrs.fields(kind)})
        return parent

    def _measured(self, kernel: Callable[[Levels], Array], levels: Levels) -> Array:
        """A kernel's values, with a warning if they may miss the error target."""
        values = kernel(levels)
        target.check(self, levels, values)
        return values

    def _sf_inside(self, x: Array) -> Array:
        return fallbacks.probabilities_from(self.sf, x)

    def _cdf_inside(self, x: Array) -> Array:
        if type(self).cdf is Risk.cdf:
            return 1 - self._sf_inside(x)
        return fallbacks.probabilities_from(self.cdf, x)

    @cached_property
    def _accuracy(self) -> Accuracy:
        kind = type(self)
        own_cdf = kind.cdf is not Risk.cdf or kind._cdf_inside is not Risk._cdf_inside
        return fallbacks.accuracy(self, own_cdf)

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        if math.isfinite(self.support()[right]):
            return ()
        if not self._parts:
            return (self if right else -self,)
        laws = (law for part, _ in tally(self._parts) for law in part._tail_laws(right))
        return tuple(law for law, _ in tally(laws))

    def _as_unit(self) -> tuple[Risk, float, float]:
        """The standard law of this shape, with the shift and scale that give this one."""
        return self, 0.0, 1.0

    def _stands_for(self) -> Risk:
        """The risk itself, unless it only puts another one on a lattice."""
        return self

    @cached_property
    def _for_searches(self) -> Risk:
        """The same law, for a parent's search to ask for its probabilities and quantiles.

        It reads them from tables where this one would search, since nested searches multiply.
        """
        return self

    def _moved(self, shift: float, scale: float) -> Risk:
        """shift + scale * X."""
        from riskorder.risks.transforms.affine import moved

        return moved(self, shift, scale)

    def _layer(self, attachment: float, limit: float) -> Risk:
        """`layer`, for arguments that are already checked."""
        from riskorder.risks.transforms.layer import layered

        return layered(self, attachment, limit)


def _annual_terms(per_claim: bool, deductible: Scalar, limit: Scalar) -> tuple[float, float] | None:
    terms = (
        arguments.as_positive("aggregate_deductible", deductible, zero=True),
        arguments.as_positive("aggregate_limit", limit, zero=True, finite=False),
    )
    if terms != (0, math.inf) and not per_claim:
        raise InvalidInputError(
            "aggregate_deductible and aggregate_limit need per_claim=True; without it, the "
            "attachment and the limit are already those of the year"
        )
    return None if terms == (0, math.inf) else terms


class KernelRisk(Risk):
    """A risk of this package: it gives kernels, and `sf` comes from them."""

    @overload
    def sf(self, x: Scalar) -> float: ...
    @overload
    def sf(self, x: Numbers) -> Array: ...
    def sf(self, x: Any) -> float | Array:
        """The survival function P(X > x), with relative accuracy in the tail."""
        return _at(self._inherited()._sf, "x", x)


_Kind = TypeVar("_Kind", bound=Risk)


def is_a(risk: Risk, kind: Callable[..., _Kind]) -> TypeGuard[_Kind]:
    """`isinstance`, but False for a user's subclass that has a law of its own."""
    return isinstance(kind, type) and isinstance(risk, kind) and not risk._redefines


def is_constant(risk: Risk) -> bool:
    low, high = risk.support()
    return low == high


def has_finite_mean(risk: Risk) -> bool:
    """Whether the mean is known to be finite."""
    try:
        return math.isfinite(risk.mean())
    except RiskOrderError:
        return False

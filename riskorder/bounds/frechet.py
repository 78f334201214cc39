"""All portfolios with given marginals, and whatever else is known of their dependence."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Self, overload

import attrs
import numpy as np

from riskorder.bounds import transport
from riskorder.bounds.bound import Bound, at_retentions
from riskorder.bounds.class_quantiles import bracket
from riskorder.bounds.constructions import least_variance
from riskorder.bounds.convex_measures import extreme, program_of
from riskorder.bounds.knowledge import Knowledge, variance_of
from riskorder.bounds.value_at_risk import Bracket, check_cells
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
)
from riskorder.errors import InvalidInputError, UndecidedError
from riskorder.inputs import arguments
from riskorder.inputs.cells import column_names
from riskorder.inputs.labels import paired
from riskorder.numerics.rearrangement import rearrange
from riskorder.numerics.types import Array, Numbers, Scalar, Seed
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.grouping import risks_of
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.conversion import Risks
from riskorder.risks.discrete import tables_of
from riskorder.values import Value

_POINTS = 10_000  # by default, so that the grid's error is about 1e-4 of the tail


def _least_variance(known: Knowledge) -> tuple[float, bool]:
    """The least that a member is known to have, and whether none has less. It stops at the cap."""
    if not isinstance(known.safest, str):
        return variance_of(known.safest), True
    least = min(map(variance_of, known.members[1:] or known.members))
    if known.meets_cap(least):
        return least, False
    if program := program_of(known):
        return program.least(program.squares, capped=False).reached, True
    if known.keep == "factor" or math.isinf(least):
        return least, False
    groups = [known.units]
    if known.keep == "independence":
        groups = [risks_of(known.units, group) for group in known.book._layout.all_groups()]
    return min(least, sum(map(least_variance, groups))), False


@attrs.frozen(slots=False)
class NearSafest(Value):
    """A dependence that rearrangement found to be very safe. Nothing proves that it is the safest.

    Attributes
    ----------
    portfolio
        Equally likely outcomes, whose marginals are those of the class on a grid of quantiles.
    """

    portfolio: Portfolio
    proven: bool = attrs.field(default=False, init=False)


@attrs.frozen(slots=False, init=False, repr=False)
class FrechetClass(Value):
    """All joint laws with these marginals.

    Parameters
    ----------
    risks
        As for `Portfolio`, or a portfolio, whose dependence is then forgotten. To keep part of it,
        use `Portfolio.frechet_class`.
    positive
        Only the laws that lie above independence in the supermodular order.
    max_std
        Only the laws whose total has at most this standard deviation.

    Raises
    ------
    InvalidInputError
        If no member is known to meet `max_std`. The message gives the least deviation that is
        known.

    Examples
    --------
    >>> import riskorder as ro
    >>> coin = ro.DiscreteRisk.two_point(1, 0.5)
    >>> pairs = FrechetClass([coin, coin])
    >>> pairs.min_stop_loss(1).value, pairs.max_stop_loss(1).value
    (0.0, 0.5)
    """

    _known: Knowledge

    def __init__(
        self, risks: Risks | Portfolio, *, positive: bool = False, max_std: Scalar | None = None
    ) -> None:
        self._keep(
            risks if isinstance(risks, Portfolio) else Portfolio(risks), None, positive, max_std
        )

    def _keep(
        self, book: Portfolio, keep: str | None, positive: bool, max_std: Scalar | None
    ) -> Self:
        self._fill(_known=Knowledge.of(book, keep, positive, max_std))
        if (cap := self._known.max_std) is not None:
            least, is_least = _least_variance(self._known)
            if not self._known.meets_cap(least):
                whose = "this class allows" if is_least else "we know of in this class"
                raise InvalidInputError(
                    f"max_std is {cap:.10g}, but the least deviation that {whose} is "
                    f"{math.sqrt(least):.10g}"
                )
        return self

    @property
    def _book(self) -> Portfolio:
        return self._known.book._leaves

    def __repr__(self) -> str:
        return f"FrechetClass({self._known})"

    def __contains__(self, scenario: object) -> bool:
        """Whether a portfolio or a pair is known to be a member. False may mean that it is not
        known."""
        from riskorder.orders.membership import is_member

        return is_member(scenario, self._known)

    @property
    def risks(self) -> tuple[Risk, ...]:
        """The marginals."""
        return tuple(self._book._layout.marginals)

    def riskiest(self) -> Portfolio:
        """The member whose total is the largest in convex order.

        It is as comonotonic as what is known allows. If the groups' laws are kept, it is a tree of
        them.

        Raises
        ------
        UndecidedError
            If `max_std` rules that member out: no single one is then the riskiest.
        """
        if self._known.is_capped:
            raise UndecidedError(
                "under max_std no single member is the riskiest, since each level has its own; ask "
                "max_tail_value_at_risk(level), max_stop_loss(d) or worst_value_at_risk(level)"
            )
        return self._known.uncapped_riskiest

    def safest(self) -> Portfolio:
        """The member whose total is the smallest in convex order.

        It is countermonotonic for two risks, and mutually exclusive where that is possible; the
        same goes for groups, or within independent ones. Under positive dependence it is
        independent.

        Raises
        ------
        UndecidedError
            Otherwise: three or more risks may have no safest dependence at all.
        """
        if isinstance(safest := self._known.safest, str):
            other = "; near_safest() gives an unproven one" * (
                self._known.is_free and not self._known.keep
            )
            raise UndecidedError(
                f"no safest dependence is known for these {len(self._book):,} risks: "
                f"{safest}{other}; min_stop_loss(d) and min_tail_value_at_risk(level) give bounds"
            )
        return safest

    def _only_marginals(self, what: str) -> None:
        known = self._known
        if known.keep or known.positive or known.max_std is not None:
            raise InvalidInputError(
                f"{what} takes no account of what else is known; ask FrechetClass(known.risks)"
            )

    def _points(self, points: int | None) -> int:
        count = len(self._known.units)
        size = (
            max(min(_POINTS, 20_000_000 // count), 100)
            if points is None
            else arguments.as_count("points", points, 1)
        )
        check_cells(size, count)
        return size

    def near_safest(self, points: int | None = None, rng: Seed = None) -> NearSafest:
        """A dependence whose total varies little, from `points` rearranged quantiles a risk."""
        if self._known.keep or self._known.positive:
            self._only_marginals("near_safest")
        size = self._points(points)
        values = np.array([risk._isf((np.arange(size) + 0.5) / size) for risk in self.risks])
        ranks = rearrange(values, arguments.as_generator(rng or 0), lambda sums: -float(sums.std()))
        columns = np.take_along_axis(values, ranks, axis=1)
        return NearSafest(Portfolio.from_sample(dict(zip(self._book.names, columns))))

    def cdf_bounds(self, point: Numbers) -> tuple[Any, Any]:
        """The Frechet bounds on P(every risk <= its coordinate of `point`).

        An array with a last axis of one entry a risk gives arrays. They use only the marginals.
        """
        if not column_names(point):  # the index of a table of points is not about the risks
            point = paired("point", point, self._book._layout.names.named())
        at = arguments.as_array("point", point, finite=False)
        if at.shape[-1:] != (len(self._book),):
            raise InvalidInputError(
                f"point has shape {at.shape}: give one coordinate for each of the "
                f"{len(self._book)} risks"
            )
        cdf = np.array([risk.cdf(at[..., i]) for i, risk in enumerate(self.risks)])
        sf = np.array([risk.sf(at[..., i]) for i, risk in enumerate(self.risks)])
        # The smallest cdf less the other survival probabilities: the sum, less n - 1, would cancel.
        np.put_along_axis(sf, np.argmin(cdf, axis=0)[None], 0.0, axis=0)
        lower, upper = np.maximum(cdf.min(axis=0) - sf.sum(axis=0), 0.0), cdf.min(axis=0)
        return (lower, upper) if at.ndim > 1 else (float(lower), float(upper))

    def _pair(self, what: str) -> tuple[Risk, Risk]:
        self._only_marginals(what)
        if len(self._book) != 2:
            raise InvalidInputError(
                f"{what} needs two risks, but the class has {len(self._book):,}"
            )
        return self._book._layout.marginals[0], self._book._layout.marginals[1]

    def correlation_range(self) -> tuple[float, float]:
        """The smallest and largest Pearson correlation that two such risks can have."""
        x, y = self._pair("correlation_range")
        return BivariateRisk(x, y, Countermonotonic()).correlation(), BivariateRisk(
            x, y, Comonotonic()
        ).correlation()

    def _with_correlation(self, d: Any, correlation: Scalar, largest: bool) -> Bound[Any]:
        tables = tables_of(self._pair("a known correlation"))
        if not tables:
            raise InvalidInputError(
                "a known correlation needs two exact discrete risks: use .discretize(step), or "
                "JointMomentClass"
            )
        transport.check_size(*tables)
        (low, high), rho = self.correlation_range(), arguments.as_number("correlation", correlation)
        if not low - 1e-12 <= rho <= high + 1e-12:
            raise InvalidInputError(
                f"correlation is {rho:g}: for these marginals it must lie in [{low:.10g}, "
                f"{high:.10g}]"
            )
        attain: Any = partial(transport.extreme_table, tables[0], tables[1], rho, largest)
        if min(rho - low, high - rho) <= 1e-12:  # only one joint law is that extreme
            attain = partial(
                _always,
                BivariateRisk(
                    tables[0], tables[1], Comonotonic() if rho > 0 else Countermonotonic()
                ),
            )
        return at_retentions(
            lambda points: np.array([attain(at).total().stop_loss(at) for at in points.tolist()]),
            d,
            attain,
        )

    @overload
    def max_stop_loss(self, d: Scalar, correlation: Scalar | None = ...) -> Bound[float]: ...
    @overload
    def max_stop_loss(self, d: Numbers, correlation: Scalar | None = ...) -> Bound[Array]: ...
    def max_stop_loss(self, d: Any, correlation: Scalar | None = None) -> Bound[Any]:
        """The largest stop-loss premium of the total.

        Parameters
        ----------
        correlation
            For two discrete risks: keep to the joint tables with this Pearson correlation.

        Raises
        ------
        InvalidInputError
            If the marginals cannot have the correlation. The message gives their range.
        """
        if correlation is not None:
            return self._with_correlation(d, correlation, largest=True)
        return extreme(self._known, arguments.as_array("d", d), by_level=False, largest=True)

    @overload
    def min_stop_loss(self, d: Scalar, correlation: Scalar | None = ...) -> Bound[float]: ...
    @overload
    def min_stop_loss(self, d: Numbers, correlation: Scalar | None = ...) -> Bound[Array]: ...
    def min_stop_loss(self, d: Any, correlation: Scalar | None = None) -> Bound[Any]:
        """The smallest stop-loss premium of the total; see `max_stop_loss`.

        Where no safest member is known, it is `sharp` only for small discrete risks.
        """
        if correlation is not None:
            return self._with_correlation(d, correlation, largest=False)
        return extreme(self._known, arguments.as_array("d", d), by_level=False, largest=False)

    @overload
    def max_tail_value_at_risk(self, level: Scalar) -> Bound[float]: ...
    @overload
    def max_tail_value_at_risk(self, level: Numbers) -> Bound[Array]: ...
    def max_tail_value_at_risk(self, level: Any) -> Bound[Any]:
        """The largest tail value-at-risk of the total."""
        return extreme(
            self._known, arguments.as_levels("level", level), by_level=True, largest=True
        )

    @overload
    def min_tail_value_at_risk(self, level: Scalar) -> Bound[float]: ...
    @overload
    def min_tail_value_at_risk(self, level: Numbers) -> Bound[Array]: ...
    def min_tail_value_at_risk(self, level: Any) -> Bound[Any]:
        """The smallest tail value-at-risk of the total."""
        return extreme(
            self._known, arguments.as_levels("level", level), by_level=True, largest=False
        )

    def worst_value_at_risk(
        self, level: Scalar, points: int | None = None, rng: Seed = None
    ) -> Bracket:
        """The largest value-at-risk of the total in the class; exact for two risks, or small
        discrete ones.

        Comonotonicity is not the worst case here.

        Parameters
        ----------
        points
            Quantiles of each risk's tail to rearrange; more give a narrower bracket.
        rng
            A seed or generator for the starting arrangement; by default seed 0.

        References
        ----------
        The rearrangement algorithm of Embrechts, Puccetti and Rüschendorf.
        """
        return bracket(self._known, level, self._points(points), rng, worst=True)

    def best_value_at_risk(
        self, level: Scalar, points: int | None = None, rng: Seed = None
    ) -> Bracket:
        """The smallest value-at-risk of the total; see `worst_value_at_risk`."""
        return bracket(self._known, level, self._points(points), rng, worst=False)


def _always(member: object, _: float) -> object:
    return member

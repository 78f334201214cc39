"""All portfolios with given marginals."""

from __future__ import annotations

import contextlib
import math
from functools import partial
from typing import Any, overload

import attrs
import numpy as np

from riskorder.bounds import transport
from riskorder.bounds.bound import SHARP, Bound, at_retentions, bound
from riskorder.bounds.value_at_risk import Bracket, check_cells, extreme_value_at_risk
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    MutuallyExclusive,
    why_not_exclusive,
)
from riskorder.errors import InvalidInputError, UndecidedError
from riskorder.inputs import arguments
from riskorder.inputs.cells import column_names
from riskorder.inputs.labels import paired
from riskorder.numerics.rearrangement import rearrange
from riskorder.numerics.types import Array, Numbers, Scalar, Seed
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.conversion import Risks
from riskorder.risks.discrete import tables_of
from riskorder.risks.policies import Policies
from riskorder.values import Value, cached_property

_POINTS = 10_000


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
        As for `Portfolio`, or a portfolio, whose dependence is then forgotten.

    Examples
    --------
    >>> import riskorder as ro
    >>> coin = ro.DiscreteRisk.two_point(1, 0.5)
    >>> pairs = FrechetClass([coin, coin])
    >>> pairs.min_stop_loss(1).value, pairs.max_stop_loss(1).value
    (0.0, 0.5)
    """

    _book: Portfolio

    def __init__(self, risks: Risks | Portfolio) -> None:
        self._fill(_book=(risks if isinstance(risks, Portfolio) else Portfolio(risks))._leaves)

    def __repr__(self) -> str:
        return f"FrechetClass({len(self._book):,} risks)"

    @property
    def risks(self) -> tuple[Risk, ...]:
        """The marginals."""
        return tuple(self._book._marginals)

    @cached_property
    def _riskiest(self) -> Portfolio:
        return self._book.with_dependence(Comonotonic())

    def riskiest(self) -> Portfolio:
        """The comonotonic member, whose total is the largest in convex order."""
        return self._riskiest

    @cached_property
    def _safest(self) -> Portfolio | str:
        """The safest member, or why none is known."""
        book, marginals = self._book, self._book._marginals
        positions = np.flatnonzero(book._marginals.varying)
        if isinstance(marginals, Policies) and len(positions) > 2:
            if (claims := marginals.probabilities[positions].sum()) > 1.001:
                return f"the claim probabilities add up to {claims:.6g}, more than 1"
        names = [book._names.items[i] for i in positions.tolist()]
        if len(names) < 2:
            return book
        why = why_not_exclusive([book[name] for name in names])
        if why and len(names) > 2:
            return why
        return book.with_dependence(
            Countermonotonic() if len(names) == 2 else MutuallyExclusive(), names
        )

    def safest(self) -> Portfolio:
        """The member whose total is the smallest in convex order.

        It is countermonotonic for two risks, and mutually exclusive where that is possible.

        Raises
        ------
        UndecidedError
            Otherwise: three or more risks may have no safest dependence at all.
        """
        if isinstance(self._safest, str):
            raise UndecidedError(
                f"no safest dependence is known for these {len(self._book):,} risks: they cannot "
                f"be mutually exclusive, since {self._safest}; near_safest() gives an unproven one"
            )
        return self._safest

    def _points(self, points: int | None) -> int:
        count = len(self._book)
        size = (
            max(min(_POINTS, 20_000_000 // count), 100)
            if points is None
            else arguments.as_count("points", points, 1)
        )
        check_cells(size, count)
        return size

    def near_safest(self, points: int | None = None, rng: Seed = None) -> NearSafest:
        """A dependence whose total varies little, from `points` rearranged quantiles a risk."""
        size = self._points(points)
        values = np.array([risk._isf((np.arange(size) + 0.5) / size) for risk in self.risks])
        ranks = rearrange(values, arguments.as_generator(rng or 0), lambda sums: -float(sums.std()))
        columns = np.take_along_axis(values, ranks, axis=1)
        return NearSafest(Portfolio.from_sample(dict(zip(self._book.names, columns))))

    def cdf_bounds(self, point: Numbers) -> tuple[Any, Any]:
        """The Frechet bounds on P(every risk <= its coordinate of `point`).

        An array with a last axis of one entry a risk gives arrays.
        """
        if not column_names(point):  # the index of a table of points is not about the risks
            point = paired("point", point, self._book._names.named())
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
        if len(self._book) != 2:
            raise InvalidInputError(
                f"{what} needs two risks, but the class has {len(self._book):,}"
            )
        return self._book._marginals[0], self._book._marginals[1]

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
        return _premium_of(self._riskiest, d, largest=True)

    @overload
    def min_stop_loss(self, d: Scalar, correlation: Scalar | None = ...) -> Bound[float]: ...
    @overload
    def min_stop_loss(self, d: Numbers, correlation: Scalar | None = ...) -> Bound[Array]: ...
    def min_stop_loss(self, d: Any, correlation: Scalar | None = None) -> Bound[Any]:
        """The smallest stop-loss premium of the total; see `max_stop_loss`.

        Where no safest member is known it is a lower bound that is not `sharp`.
        """
        if correlation is not None:
            return self._with_correlation(d, correlation, largest=False)
        if not isinstance(safest := self._safest, str):
            with contextlib.suppress(UndecidedError):  # infinite tails that may cancel
                return _premium_of(safest, d, largest=False)
        return at_retentions(self._premium_floor, d, None, sharp=False)

    def _premium_floor(self, d: Array) -> Array:
        """Jensen's bound, or superadditivity for the risks measured from their minima."""
        try:
            error = 0.0 if len(self._book) > 10_000 else sum(r._mean_error for r in self.risks)
            floor = np.maximum(self._book.mean() - error - d, 0.0)
        except UndecidedError:
            return np.zeros(len(d))
        if len(self._book) > 10_000:
            return floor
        lows = [risk.support()[0] for risk in self.risks]
        if math.isinf(least := math.fsum(lows)):
            return floor
        apart = sum(
            risk._stop_loss_bounds(low + np.maximum(d - least, 0.0))[0]
            for risk, low in zip(self.risks, lows)
        )
        return np.maximum(floor, apart)

    def worst_value_at_risk(
        self, level: Scalar, points: int | None = None, rng: Seed = None
    ) -> Bracket:
        """The largest value-at-risk of the total over all dependences; exact for two risks.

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
        size = self._points(points)
        return extreme_value_at_risk(self.risks, level, size, rng, worst=True)

    def best_value_at_risk(
        self, level: Scalar, points: int | None = None, rng: Seed = None
    ) -> Bracket:
        """The smallest value-at-risk of the total; see `worst_value_at_risk`."""
        size = self._points(points)
        return extreme_value_at_risk(self.risks, level, size, rng, worst=False)


def _premium_of(member: Portfolio, d: Any, largest: bool) -> Bound[Any]:
    """The safe end of the extreme member's enclosure."""
    points = arguments.as_array("d", d)
    lower, upper = map(np.asarray, member.total().stop_loss_bounds(points))
    sharp = lower >= (1 - SHARP) * upper
    attain = partial(_if_sharp, member)
    return bound(
        upper if largest else lower, (points, sharp.astype(np.float64)), attain, sharp=sharp
    )


def _if_sharp(member: Portfolio, _: float, sharp: float) -> Portfolio | None:
    return member if sharp else None


def _always(member: object, _: float) -> object:
    return member

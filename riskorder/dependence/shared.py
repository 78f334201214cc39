"""Risks that add up the same claims, each in its own way.

A year has a random `number` of independent claims. Each claim costs each risk some amount: its row.
A risk is its annual term, a rising function, of the sum of its column. The rows come from a table
of events, or from functions of one claim (`dependence.events`).
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.errors import InvalidInputError
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.counts import Count, PanjerCount
from riskorder.numerics.lattice import typed_sum
from riskorder.numerics.levels import Levels
from riskorder.numerics.ties import tie
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.counts import count_of
from riskorder.risks.equality import same_law
from riskorder.risks.marginals import varying
from riskorder.risks.scipy.discrete import count_family
from riskorder.risks.transforms.functions import Piecewise, Polyline

_BATCH = 2**20  # amounts that are drawn at a time
_NUMBERS = Levels.from_logits(np.arange(-12.0, 30.0, 2.0))  # at which years are looked at


class AnnualSum(NamedTuple):
    """The `term` of the sum of one `column`. Each of its `members` has a multiple of that sum."""

    column: int
    term: Piecewise
    members: dict[int, Piecewise]


class Form(NamedTuple):
    """The total: `sure`, plus the columns' sums times `scales`, plus the `annual` ones."""

    sure: float
    scales: Array
    annual: list[AnnualSum]


@attrs.frozen(slots=False, repr=False)
class SharedClaims(Dependence):
    """It fits only its own `marginals`, which have the `terms` applied."""

    terms: tuple[Piecewise, ...]
    marginals: tuple[Risk, ...] = attrs.field(eq=False)

    @property
    @abc.abstractmethod
    def number(self) -> Risk: ...

    @property
    @abc.abstractmethod
    def corners(self) -> Array:
        """Rows of which every possible row is a combination with no negative weight."""

    @property
    @abc.abstractmethod
    def examples(self) -> Array:
        """Some rows that are known to be possible."""

    @property
    @abc.abstractmethod
    def _rows_rise_together(self) -> bool:
        """Whether the amounts of one claim are comonotonic."""

    @abc.abstractmethod
    def claim_of(self, weights: Array) -> Risk:
        """What one claim adds to this combination of the columns."""

    @abc.abstractmethod
    def rows(self, *lattices: tuple[Array, Array]) -> tuple[Array, Array]:
        """Probabilities and rows that stand for a claim, with its means.

        A lattice is a combination of the columns and some amounts of it. No mass crosses those.
        """

    @abc.abstractmethod
    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        """The rows of this many claims."""

    @abc.abstractmethod
    def _columns(self, order: Integers) -> dict[str, Any]:
        """The subclass's own fields, for the risks in this order."""

    @cached_property
    def count(self) -> Count:
        return count_of(self.number)

    @cached_property
    def are_losses(self) -> bool:
        return bool(self.corners.min(initial=0.0) >= 0)

    def line(self, term: Piecewise) -> Polyline:
        """An annual term, over the amounts that a sum can have."""
        return term.line(0.0 if self.are_losses else -math.inf)

    def alone(self, column: int) -> Array:
        return np.eye(1, len(self.terms), column).ravel()

    def _ratio(self, first: int, second: int) -> float:
        """The positive multiple that the second column is of the first, or 0."""
        x, y = self.corners.T[[first, second]]
        at = int(np.abs(x).argmax())
        return max(float(y[at] / x[at]), 0.0) if x[at] and tie(x * y[at], y * x[at]).all() else 0.0

    @cached_property
    def form(self) -> Form:
        lines = {term: self.line(term) for term in set(self.terms)}
        is_plain = ~self.corners.any(axis=0) | [lines[term].is_straight for term in self.terms]
        scales, sure = np.zeros(len(self.terms)), []
        members: dict[int, dict[int, Piecewise]] = {}
        for j in np.argsort(is_plain, kind="stable").tolist():
            first = next((i for i in members if self._ratio(i, j)), None if is_plain[j] else j)
            if first is None:
                scales[j] = lines[self.terms[j]].slopes[-1] * self.corners[:, j].any()
                sure.append(float(self.terms[j].at(Fraction(0))))
            else:
                multiple = Piecewise().then("affine", 0, self._ratio(first, j))
                members.setdefault(first, {})[j] = self.terms[j].after(multiple)
        annual = [
            AnnualSum(i, Piecewise.sum(list(own.values())), own) for i, own in members.items()
        ]
        return Form(typed_sum(np.array(sure)), scales, annual)

    @property
    def far_scales(self) -> Array:
        """What each column's sum adds to the total, once it is past all its annual terms."""
        return np.array([self.line(term).slopes[-1] for term in self.terms])

    def applied(self, sums: Array) -> Array:
        """The risks, from a row of the columns' sums for each year."""
        losses = sums.copy()
        for j, term in enumerate(self.terms):
            if term.parts:
                losses[:, j] = self.line(term)(sums[:, j])
        return losses

    @cached_property
    def without_claims(self) -> Array:
        """The risks in a year with no claim."""
        return np.asarray(self.applied(np.zeros((1, len(self.terms))))[0])

    @cached_property
    def example_sums(self) -> Array:
        """The columns' sums in some possible years, whose claims are all alike."""
        numbers = np.zeros(0) if self.number._accuracy.enclosed else self.number._quantile(_NUMBERS)
        if math.isinf(self.number.support()[1]) and count_family(self.number):
            numbers = np.r_[0.0, numbers, np.geomspace(1, 1e6, 60).round()]
        sums = np.unique(numbers)[:, None, None] * self.examples
        return np.asarray(sums.reshape(-1, len(self.terms)))

    @property
    def _is_mixed_poisson(self) -> bool:
        return isinstance(self.count, PanjerCount) and self.count.contagion >= 0

    @cached_property
    def is_associated(self) -> bool:
        """Whether the risks are known to lie above independence, in the supermodular order.

        Given the number of claims they do if each claim's amounts rise together, and so they do
        given a Poisson rate. If no amount is a gain, they also all rise with that number or rate.
        """
        if is_constant(self.number) or self.are_losses:
            return self._is_mixed_poisson or self._rows_rise_together
        return False

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if len(risks) != len(self.marginals) or not all(map(same_law, risks, self.marginals)):
            raise InvalidInputError(
                f"the marginals must match: {self!r} fits only its own risks, in their order; use "
                "Portfolio.from_events or from_claims, and then transform"
            )
        hits = np.count_nonzero(self.corners[:, live := varying(self.marginals)], axis=1)
        is_poisson = self._is_mixed_poisson and not cast(PanjerCount, self.count).contagion
        is_apart = is_poisson and not self._rows_rise_together and hits.max(initial=0) < 2
        return Independent() if is_apart or len(live) < 2 else self

    def _reordered(self, order: Integers) -> Dependence:
        own = {
            name: tuple(getattr(self, name)[i] for i in order) for name in ("terms", "marginals")
        }
        return self._trusted(**own, **self._columns(order))

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        return self._trusted(
            terms=tuple(f.after(term) for f, term in zip(functions, self.terms)),
            marginals=tuple(f.of(risk) for f, risk in zip(functions, self.marginals)),
            **self._columns(np.arange(len(functions))),
        )

    def _sums(self, numbers: Integers, rng: np.random.Generator) -> Array:
        sums, ends = np.zeros((len(numbers), len(self.terms))), np.cumsum(numbers)
        for start in range(0, int(numbers.sum()), batch := _BATCH // len(self.terms) + 1):
            years = np.searchsorted(ends, np.arange(start, min(start + batch, ends[-1])), "right")
            starts = run_starts(years)
            sums[years[starts]] += np.add.reduceat(self._drawn(len(years), rng), starts)
        return sums

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        return self.applied(
            self._sums(self.number._from_uniforms(rng.random(size)).astype(np.int64), rng)
        )

    def _unlisted_covariance(self, masses: Array, rows: Array) -> float:
        """What one claim's two amounts have beyond that of these `rows`, which are scaled."""
        return 0.0

    def _covariance(self, x: Risk, y: Risk) -> float:
        """That of plain sums, from the claims' moments."""
        masses, rows = self.rows()
        means = masses @ (rows := rows * self.form.scales)
        within = self.number.mean() * float(masses @ (rows - means).prod(axis=1))
        within += self.number.mean() * self._unlisted_covariance(masses, rows)
        return within + self.number.variance() * float(means.prod())

    def _has_unlike_claims(self, live: list[int]) -> bool:
        """Whether two claims share out differently among plain sums, and can come in any number.

        Then some years of only the one, and of only the other, rank two of the risks differently.
        """
        if not (self.are_losses and self._is_mixed_poisson):
            return False
        rows = self.examples[:, [j for j in live if self.line(self.terms[j]).is_straight]]
        rows = rows[rows.any(axis=1)]
        parts = rows / rows.sum(axis=1, keepdims=True)
        # Claims that are computed as differences carry the rounding of the larger amounts.
        return bool(np.ptp(parts, axis=0).max() > 1e-12) if len(parts) else False

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool | None:
        if len(live := varying(self.marginals)) < 2:
            return True
        if not riskiest:
            return False if self.is_associated else None
        is_one_claim = self.number.support()[1] <= 1 and self.is_associated
        if is_one_claim or all(self._ratio(live[0], j) for j in live[1:]):
            return True
        if self._has_unlike_claims(live):
            return False
        # If a larger total has a smaller part, then two risks move against each other.
        years = self.applied(self.example_sums)
        years = years[np.argsort(years.sum(axis=1))]
        falls = np.maximum.accumulate(years) - years > 1e-9 * np.abs(years).sum(
            axis=1, keepdims=True
        )
        return False if falls.any() else None

"""What is known of a dependence, and the members that are riskiest and safest given that.

| known | riskiest | safest | | --- | --- | --- | | the marginals | comonotonic | countermonotonic
or mutually exclusive, if that can be | | the law within each group | the groups' totals comonotonic
| the same for those totals | | that the groups are independent | each group comonotonic | each
group's own safest | | each risk's link to a factor | comonotonic given the factor | for two risks,
opposed given the factor | | positive dependence | comonotonic | independent |

A cap on the total's deviation keeps the safest member, which has the least variance. It leaves no
riskiest one, unless that meets the cap.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable

import attrs
import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
    why_not_exclusive,
)
from riskorder.errors import InvalidInputError, TooLargeError, UndecidedError
from riskorder.inputs.arguments import as_choice, as_positive
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.inputs.shown import shown
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.types import Integers
from riskorder.portfolio import trees
from riskorder.portfolio.convex_bounds import ConvexBound
from riskorder.portfolio.portfolio import Portfolio
from riskorder.portfolio.trees import is_comonotonic
from riskorder.readable import money
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.values import Value, cached_property

KEEPS = "groups", "independence", "factor"
_MOST_GROUPS = 20_000  # each becomes a part of a tree, with a total of its own
_WORDS = {
    "groups": "the law within each of {} kept",
    "independence": "the independence of {} kept",
    "factor": "each one's link to the factor kept",
}


def _groups(book: Portfolio) -> list[Integers]:
    """Positions at the top. In a tree the groups are the parts, and what joins those is
    forgotten."""
    labels = book._layout.leaders.copy()
    opened = np.isin(labels, labels[list(book._layout.parts)])
    labels[opened] = np.flatnonzero(opened)
    order = np.argsort(labels, kind="stable")
    return np.split(order, run_starts(labels[order])[1:])


def _as_tree(book: Portfolio) -> Portfolio:
    """With each group as a part, and the parts independent."""
    layout = book._layout
    if not layout.parts and layout.is_independent:
        return book
    if len(groups := _groups(book)) > _MOST_GROUPS:
        raise TooLargeError(
            f"keep='groups' takes up to {_MOST_GROUPS:,} groups and single risks, and the "
            f"portfolio has {len(groups):,}; make a tree whose parts are a few books"
        )
    names, parts, units = layout.names.items, layout.parts, {}
    taken = set(names)
    fresh = (name for k in itertools.count(1) if (name := f"group {k}") not in taken)
    for at in groups:
        i = int(at[0])
        own = book._taken(at) if len(at) > 1 else parts.get(i) or layout.marginals[i]
        units[next(fresh) if len(at) > 1 else names[i]] = own
    return Portfolio(units)


def _groups_comonotonic(book: Portfolio) -> Portfolio:
    labels = np.empty(book._layout.size, dtype=np.int64)
    for k, at in enumerate(_groups(book)):
        labels[at] = k
    leaves = book._leaves
    return leaves.with_dependence(Comonotonic(), labels=np.repeat(labels, book._layout.widths))


def _safest_dependence(risks: Marginals) -> tuple[Dependence, Integers] | str:
    """With the positions that it joins; or why there is none."""
    live = np.flatnonzero(risks.varying)
    if (
        isinstance(risks, Policies)
        and len(live) > 2
        and (claims := risks.probabilities[live].sum()) > 1.001
    ):
        return f"the claim probabilities add up to {claims:.6g}, more than 1"
    if len(live) < 3:
        return Countermonotonic() if len(live) == 2 else Independent(), live
    return why_not_exclusive(risks.take(live)) or (MutuallyExclusive(), live)


def variance_of(member: Portfolio) -> float:
    try:
        return member.total().variance()
    except UndecidedError:  # infinite tails that may cancel
        return math.inf


@attrs.frozen(slots=False)
class Knowledge(Value):
    """The `book` holds only what is known: independent leaves; independent parts; comonotonic
    groups for those that are independent of each other; or the risks under their factor."""

    book: Portfolio
    keep: str | None = None
    positive: bool = False
    max_std: float | None = None
    #: The portfolio that the class was taken from, if it is a member but for the cap.
    origin: Portfolio | None = attrs.field(default=None, eq=False)

    @classmethod
    def of(cls, book: Portfolio, keep: object, positive: object, max_std: object) -> Knowledge:
        kept = None if keep is None else as_choice("keep", keep, KEEPS)
        if not isinstance(positive, bool | np.bool_):
            raise InvalidInputError(f"positive must be True or False, got {shown(positive)}")
        if positive and kept in ("groups", "factor"):
            raise InvalidInputError(
                f"positive=True cannot be combined with keep={kept!r}: what is kept need not be "
                "positive "
                "itself, and no safest member is known; ask each class, and take the narrower bound"
            )
        cap = None if max_std is None else as_positive("max_std", max_std, zero=True, finite=False)
        is_apart = all(book._layout.grouping.alone[i] for i in book._layout.parts)
        origin = book if not positive and (is_apart or kept != "independence") else None
        if kept == "factor":
            book = trees.flattened(book)
            linked, count = book._layout.linked, book._layout.size
            if (
                book._layout.parts
                or not linked
                or len(linked[0].members) < count
                or not linked[0].dependence._factor(count)
            ):
                raise InvalidInputError(
                    "keep='factor' needs all the risks under one copula or shock with a single "
                    f"factor, and {book!r} is not; use Gaussian.from_loadings, or keep='groups'"
                )
        else:
            book = (
                _as_tree(book)
                if kept == "groups"
                else _groups_comonotonic(book)
                if kept
                else book._leaves
            )
        return cls(book, kept, bool(positive), None if cap == math.inf else cap, origin)

    def __str__(self) -> str:
        count = len(np.unique(self.book._layout.leaders))
        kept = _WORDS.get(self.keep or "", "only the marginals kept")
        words = [f"{len(self.book):,} risks", kept.format(f"{count:,} group{'s' * (count > 1)}")]
        if self.positive:
            words[1:] = [*words[1:] * bool(self.keep), "positive dependence"]
        if self.max_std is not None:
            words.append(f"the total's deviation at most {money(self.max_std, 7)}")
        return ", ".join(words)

    @property
    def units(self) -> Marginals:
        """The risks or the groups' totals."""
        return self.book._layout.marginals

    @property
    def is_free(self) -> bool:
        """Whether the `units` may be joined in any way, but for the cap."""
        return self.keep in (None, "groups") and not self.positive

    @cached_property
    def weaker(self) -> tuple[Knowledge, ...]:
        """The same, each with one thing forgotten."""
        less = [attrs.evolve(self, max_std=None)] * (self.max_std is not None)
        less += [attrs.evolve(self, positive=False)] * self.positive
        return *less, *[attrs.evolve(self, book=self.book._leaves, keep=None)] * bool(self.keep)

    @property
    def dependence(self) -> Dependence:
        """The one that has the factor."""
        return self.book._layout.linked[0].dependence

    def _given_the_factor(self, way: int) -> Portfolio | None:
        """With what the factor leaves of the risks comonotonic, or for -1 opposed."""
        copula, count = self.dependence, len(self.units)
        loadings = copula._loadings if isinstance(copula, Elliptical) else None
        if way > 0 and (loadings is None or not np.ptp(loadings)):
            return self.book.with_dependence(Comonotonic())
        if not isinstance(copula, Elliptical) or loadings is None or (way < 0 and count > 2):
            return None
        if count > MAX_WITHOUT_FACTOR:
            return Portfolio({"total": self.book.convex_bounds()[1]})
        return self.book.with_dependence(copula._with_one_residual(way))

    @cached_property
    def uncapped_riskiest(self) -> Portfolio:
        if self.max_std is not None:
            return self.weaker[0].uncapped_riskiest
        if self.keep == "independence":
            return self.book
        given = self._given_the_factor(1) if self.keep == "factor" else None
        return given or self.book.with_dependence(Comonotonic())

    @cached_property
    def is_capped(self) -> bool:
        """Whether the cap rules out any member."""
        return self.max_std is not None and not self.meets_cap(self.weaker[0].ceiling.variance())

    def meets_cap(self, variance: float) -> bool:
        # A cap that was read off a member's own total must admit that member.
        return self.max_std is None or math.sqrt(variance) <= self.max_std * (1 + 1e-9)

    @cached_property
    def ceiling(self) -> Risk:
        """A risk above every member's total in convex order, the cap aside."""
        if self.max_std is not None:
            return self.weaker[0].ceiling
        is_conditioned = self.keep == "factor" and self.units.has_finite_means
        if is_conditioned and isinstance(upper := self.book.convex_bounds()[1], ConvexBound):
            return upper
        return (
            self.book.with_dependence(Comonotonic())
            if self.keep == "factor"
            else self.uncapped_riskiest
        ).total()

    @property
    def ceiling_is_attained(self) -> bool:
        riskiest = self.uncapped_riskiest
        return (
            self.keep != "factor"
            or is_comonotonic(riskiest)
            or isinstance(self.ceiling, ConvexBound)
        )

    @cached_property
    def _safest_groups(self) -> tuple[Portfolio, list[Integers], str]:
        """Each free group under its safest dependence; and those that have none, with a reason."""
        book, names, why = self.book, self.book._layout.names.items, ""
        open_: list[Integers] = []
        groups = [np.arange(len(self.units))]
        if self.keep == "independence":
            groups = [np.array(group.members) for group in book._layout.groups]
        found: dict[Dependence, list[list[Hashable]]] = {}
        for at in groups:
            if isinstance(own := _safest_dependence(self.units.take(at)), str):
                open_, why = [*open_, at], own
            elif len(own[1]) > 1:
                found.setdefault(own[0], []).append([names[i] for i in at[own[1]].tolist()])
        book = book.with_dependence(Independent())
        for dependence, members in found.items():
            book = book.with_dependence(dependence, *members)
        return book, open_, why

    @cached_property
    def safest(self) -> Portfolio | str:
        """The safest member, or why none is known."""
        if self.max_std is not None:
            return self.weaker[0].safest
        if self.positive:
            return self.book._leaves
        if self.keep == "factor":
            return (
                self._given_the_factor(-1)
                or "the total's mean given the factor is a bound, and no member"
            )
        book, open_, why = self._safest_groups
        return f"they cannot be mutually exclusive, since {why}" if open_ else book

    @cached_property
    def floor(self) -> Risk | None:
        """A risk below every member's total in convex order, if a useful one is known."""
        if not isinstance(self.safest, str):
            return self.safest.total()
        if self.is_free or not self.units.has_finite_means:
            return None
        if self.keep == "factor":
            return self.book.convex_bounds()[0]
        book, open_, _ = self._safest_groups
        lost = np.concatenate(open_)
        rest, mean = np.setdiff1d(np.arange(len(self.units)), lost), self.units.take(lost).mean()
        return book._taken(rest).total() + mean if len(rest) else None

    @cached_property
    def members(self) -> list[Portfolio]:
        """Those that are at hand, whatever their variance."""
        if self.max_std is not None:
            return self.weaker[0].members
        plain = self.book if self.keep == "factor" else self.book.with_dependence(Independent())
        found = [
            self.uncapped_riskiest,
            plain,
            *([] if isinstance(self.safest, str) else [self.safest]),
        ]
        return [own for i, own in enumerate([*found, self.origin]) if own and own not in found[:i]]

"""A portfolio as the rules read it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from riskorder.numerics.types import Integers, Mask
from riskorder.portfolio.grouping import Group, Grouping
from riskorder.risks.marginals import Marginals


class Layout(NamedTuple):
    """Risks by position, and how they are grouped."""

    marginals: Marginals
    varying: Mask  # the risks that are not constant
    leaders: Integers  # each risk's group, known by its first member
    linked: tuple[Group, ...]  # the groups of two or more that are not comonotonic
    unlinked: Mask  # the risks in none of those
    is_independent: bool
    group_of: Callable[[int], Group]
    listed: Callable[[Sequence[int]], str]  # the names at some positions, for a reader

    @property
    def size(self) -> int:
        return len(self.leaders)

    @classmethod
    def of(
        cls, marginals: Marginals, grouping: Grouping, listed: Callable[[Sequence[int]], str]
    ) -> Layout:
        groups = grouping.leaders, grouping.linked, grouping.unlinked, not len(grouping.followers)
        return cls(marginals, marginals.varying, *groups, grouping.group_of, listed)

    def is_grouped_like(self, other: Layout) -> bool:
        return self.linked == other.linked and bool((self.leaders == other.leaders).all())

"""A portfolio as the orders, bounds, graph and report read it.

They see its contents through this view alone. Positions are those of the top level, where a tree's
part counts as one risk: its total.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from riskorder.dependence.base import Dependence
from riskorder.numerics.types import Integers, Mask
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.portfolio.names import Names
from riskorder.risks.marginals import Marginals
from riskorder.values import cached_property

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio


@attrs.frozen(slots=False, eq=False)
class Layout:
    """Risks by position, their names, and how they are grouped."""

    marginals: Marginals
    grouping: Grouping
    names: Names
    #: The portfolios that stand behind some of the positions.
    parts: Mapping[int, Portfolio] = attrs.field(factory=dict)

    @property
    def size(self) -> int:
        return len(self.marginals)

    @cached_property
    def widths(self) -> Integers:
        """The number of leaves at each position."""
        widths = np.ones(self.size, dtype=np.int64)
        widths[list(self.parts)] = [len(part) for part in self.parts.values()]
        return widths

    @property
    def varying(self) -> Mask:
        """The risks that are not constant."""
        return self.marginals.varying

    @cached_property
    def leaders(self) -> Integers:
        """Each risk's group, known by its first member."""
        return self.grouping.leaders

    @cached_property
    def linked(self) -> tuple[Group, ...]:
        """The groups of two or more that are not comonotonic."""
        return self.grouping.linked

    @property
    def unlinked(self) -> Mask:
        """The risks in none of those."""
        return self.grouping.unlinked

    @property
    def groups(self) -> list[Group]:
        """All the groups of two or more."""
        return list(self.grouping.groups.values())

    @property
    def is_independent(self) -> bool:
        return not len(self.grouping.followers)

    @property
    def dependence(self) -> Dependence | None:
        """That of all the risks, if they are in one group."""
        return None if self.leaders.any() else self.group_of(0).dependence

    def group_of(self, position: int) -> Group:
        return self.grouping.group_of(position)

    def all_groups(self) -> Iterator[Group]:
        """With each risk that is on its own as a group too."""
        return self.grouping.all_groups()

    def risks_of(self, group: Group) -> Marginals:
        return risks_of(self.marginals, group)

    def listed(self, positions: Sequence[int]) -> str:
        """The names at some positions, for a reader."""
        return self.names.listed(positions)

    def is_grouped_like(self, other: Layout) -> bool:
        return self.linked == other.linked and bool((self.leaders == other.leaders).all())

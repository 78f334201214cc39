"""A partition of a portfolio's risks into groups, each with a dependence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Comonotonic, Independent
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_list, refuse_set
from riskorder.inputs.cells import as_cells, is_missing, only_column
from riskorder.inputs.labels import paired
from riskorder.inputs.shown import shown
from riskorder.numerics.atoms import run_starts
from riskorder.numerics.types import Integers, Mask
from riskorder.portfolio.names import Names
from riskorder.risks.marginals import Marginals
from riskorder.values import Value, array_key, cached_property


class Group(NamedTuple):
    members: tuple[int, ...]  # positions, rising
    dependence: Dependence

    @classmethod
    def sorted(cls, members: Integers, dependence: Dependence) -> Group:
        given = members.tolist()
        if (rising := sorted(given)) != given:
            dependence = dependence._reordered(np.argsort(members))
        return cls(tuple(rising), dependence)


class Members(NamedTuple):
    """Several groups in one array: group i is ``positions[starts[i]:starts[i + 1]]``."""

    positions: Integers
    starts: Integers

    @classmethod
    def by_name(cls, names: Names, groups: Sequence[Any]) -> Members:
        positions: list[int] = []
        starts = []
        for group in groups:
            items = as_list("each group", group, "names, such as ('a', 'b')")
            if not items:
                raise InvalidInputError("a group is empty: give at least one name, or no group")
            starts.append(len(positions))
            found = list(map(names.position, items))
            positions.extend(sorted(found) if isinstance(group, set | frozenset) else found)
        members = cls(np.array(positions), np.array(starts))
        if (counts := np.bincount(members.positions)).max() > 1:
            twice = shown(names.items[int(counts.argmax())])
            raise InvalidInputError(f"groups overlap: the risk {twice} is listed more than once")
        return members

    @classmethod
    def by_label(cls, labels: Any, names: Names) -> Members:
        refuse_set("the group labels", labels)
        count = len(names.items)
        labels = only_column(paired("the group labels", labels, names.named()))
        if isinstance(labels, str) or not hasattr(labels, "__len__") or len(labels) != count:
            raise InvalidInputError(
                f"the group labels must be a column with one for each of the {count:,} risks, "
                f"got {f'{len(labels):,} labels' if hasattr(labels, '__len__') else shown(labels)}"
            )
        column = as_cells(labels) if hasattr(labels, "__array__") else np.fromiter(labels, object)
        if column.ndim != 1:
            raise InvalidInputError(
                f"the group labels must be one column, got shape {column.shape}"
            )
        if column.dtype.kind == "T":  # NumPy's strings, whose missing value is an object
            column = column.astype(object)
            if isinstance(marker := getattr(labels.dtype, "na_object", None), str):
                column[column == marker] = None
        if column.dtype.kind == "O":
            codes: dict[object, int] = {}
            column = np.array(
                [np.nan if is_missing(x) else codes.setdefault(x, len(codes)) for x in column]
            )
        present = np.flatnonzero(column != "" if column.dtype.kind == "U" else column == column)
        order = present[np.argsort(column[present], kind="stable")]
        return cls(order, run_starts(column[order]) if len(order) else order)

    @classmethod
    def everyone(cls, count: int) -> Members:
        return cls(np.arange(count), np.zeros(1, dtype=np.int64))

    def each(self) -> list[Integers]:
        return np.split(self.positions, self.starts[1:]) if len(self.starts) else []


@attrs.frozen(slots=False)
class Grouping(Value):
    """Each risk's group is known by its first member. A group not in `linked` is comonotonic."""

    leaders: Integers = attrs.field(eq=array_key)
    linked: tuple[Group, ...]

    @classmethod
    def of(cls, leaders: NDArray[Any], linked: Iterable[Group]) -> Grouping:
        return cls._trusted(leaders=leaders, linked=tuple(sorted(linked, key=lambda g: g.members)))

    @classmethod
    def independent(cls, count: int) -> Grouping:
        return cls._trusted(leaders=np.arange(count, dtype=np.int32), linked=())

    @cached_property
    def followers(self) -> Integers:
        return np.flatnonzero(self.leaders != np.arange(len(self.leaders), dtype=np.int32))

    @cached_property
    def alone(self) -> Mask:
        """Risks that are on their own."""
        return np.asarray(np.bincount(self.leaders)[self.leaders] == 1)

    @cached_property
    def unlinked(self) -> Mask:
        """Risks that are on their own or in a comonotonic group."""
        mask = np.ones(len(self.leaders), dtype=bool)
        mask[[member for group in self.linked for member in group.members]] = False
        return mask

    @cached_property
    def groups(self) -> dict[int, Group]:
        """The groups of two or more, by leader."""
        members: dict[int, list[int]] = {}
        for follower, leader in zip(self.followers.tolist(), self.leaders[self.followers].tolist()):
            members.setdefault(leader, [leader]).append(follower)
        comonotonic = Comonotonic()
        groups = {leader: Group(tuple(members[leader]), comonotonic) for leader in sorted(members)}
        return groups | self._linked_by_leader

    @cached_property
    def _linked_by_leader(self) -> dict[int, Group]:
        return {group.members[0]: group for group in self.linked}

    def group_of(self, position: int) -> Group:
        leader = int(self.leaders[position])
        known = self._linked_by_leader.get(leader)
        if not known and len(self.followers):
            known = self.groups.get(leader)
        return known or Group((position,), Comonotonic())

    def all_groups(self) -> Iterator[Group]:
        return map(self.group_of, np.unique(self.leaders).tolist())

    def _check_not_cut(self, labels: Integers, names: Names) -> None:
        cut = self.followers[labels[self.followers] != labels[self.leaders[self.followers]]]
        if len(cut):
            group = self.group_of(int(cut[0]))
            raise InvalidInputError(
                f"a new group cuts through the group {names.listed(group.members)}, which is "
                f"{group.dependence!r}: include all of it, or first make it Independent()"
            )

    def regrouped(
        self, members: Members, dependences: Dependence | Sequence[Dependence], names: Names
    ) -> Grouping:
        """These groups in place of those they contain: all alike, or each with its dependence."""
        if not len(members.starts):
            return self
        sizes = np.diff(members.starts, append=len(members.positions))
        labels = np.full(len(self.leaders), -1, dtype=self.leaders.dtype)
        labels[members.positions] = np.repeat(
            np.minimum.reduceat(members.positions, members.starts), sizes
        )
        self._check_not_cut(labels, names)
        leaders = np.where(labels >= 0, labels, self.leaders)
        linked = [group for group in self.linked if labels[group.members[0]] < 0]
        if isinstance(dependences, Independent):
            leaders[members.positions] = members.positions
        elif not isinstance(dependences, Dependence):
            for positions, dependence in zip(members.each(), dependences):
                if isinstance(dependence, Independent):
                    leaders[positions] = positions
                elif len(positions) > 1 and not isinstance(dependence, Comonotonic):
                    linked.append(Group.sorted(positions, dependence))
        return Grouping.of(leaders, linked)

    def taken(self, order: Integers, risks: Marginals) -> Grouping:
        """The groups of the `risks`, of which the one at position i came from ``order[i]``."""
        moved = np.full(len(self.leaders), -1)
        moved[order] = np.arange(len(order))
        _, firsts, which = np.unique(self.leaders[order], return_index=True, return_inverse=True)
        leaders, linked = firsts[which].astype(np.int32), []
        for members, dependence in self.linked:
            kept = np.flatnonzero(moved[list(members)] >= 0)
            positions = moved[list(members)][kept]
            if 1 < len(kept) < len(members):
                dependence = dependence._reordered(kept)._fitted(risks.take(positions))
            if isinstance(dependence, Independent):
                leaders[positions] = positions
            elif len(kept) > 1 and not isinstance(dependence, Comonotonic):
                linked.append(Group.sorted(positions, dependence))
        return Grouping.of(leaders, linked)


def risks_of(marginals: Marginals, group: Group) -> Marginals:
    return marginals.take(np.array(group.members))

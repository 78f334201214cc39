"""Two portfolios whose risks are matched one to one."""

from __future__ import annotations

import attrs
import numpy as np

from riskorder.dependence.extremes import MutuallyExclusive
from riskorder.dependence.ranked import Ranked
from riskorder.dependence.shock import CommonShock
from riskorder.errors import InvalidInputError
from riskorder.numerics.types import Mask
from riskorder.orders.rules import marginals
from riskorder.orders.rules.base import Proof, Prover
from riskorder.orders.terms import Order
from riskorder.portfolio.grouping import Group, risks_of
from riskorder.portfolio.layout import Layout
from riskorder.values import cached_property


@attrs.frozen(slots=False, eq=False)
class Match:
    """Two portfolios of one size: is the total of `a` below that of `b`?"""

    a: Layout
    b: Layout
    changed: Mask  # marginals that differ
    order: Order
    known: Prover

    @cached_property
    def kept(self) -> set[Group]:
        """Groups, not comonotonic, that both have with the same marginals."""
        shared = set(self.a.linked) & set(self.b.linked)
        return {group for group in shared if not self.changed[list(group.members)].any()}

    @cached_property
    def unsettled(self) -> Mask:
        """Risks whose group in `a` is neither kept nor inside one comonotonic group of `b`."""
        first, second = self.a, self.b
        mask = second.leaders[first.leaders] != second.leaders
        if second.linked:
            mask |= ~second.unlinked
            mask[[i for group in self.kept for i in group.members]] = False
        return np.asarray(mask)

    def merges(self, among: Mask | None = None) -> tuple[bool | None, str]:
        """Whether making groups comonotonic changes the law, if known, and those groups' names."""
        first, second = self.a, self.b
        varying = np.flatnonzero(self.a.varying if among is None else self.a.varying & among)
        wide, narrow = second.leaders[varying], first.leaders[varying]
        one_of = np.empty(self.a.size, dtype=narrow.dtype)
        one_of[wide] = narrow
        leaders = set(wide[one_of[wide] != narrow][:1000].tolist())
        doubtful: set[int] = set()
        for group in first.linked:
            if len(leaders) > 4:  # enough to name
                break
            if group not in self.kept and (among is None or among[group.members[0]]):
                is_extreme = group.dependence._is_extreme(risks_of(self.a.marginals, group), True)
                if not is_extreme:
                    found = doubtful if is_extreme is None else leaders
                    found.add(int(second.leaders[group.members[0]]))
        strict, leaders = bool(leaders) or (None if doubtful else False), leaders | doubtful
        named = [
            self.a.listed(np.flatnonzero(second.leaders == k).tolist()) for k in sorted(leaders)[:4]
        ]
        return strict, ", ".join(named) + (" and more" if len(leaders) > 4 else "")

    def marginal_proofs(self, order: Order, among: Mask | None = None) -> tuple[Proof, ...] | None:
        which = self.changed if among is None else self.changed & among
        if not which.any():
            return ()
        return marginals.ordered(self.a.marginals, self.b.marginals, which, order, self.known)

    def changed_groups(self, layout: Layout) -> list[Group]:
        return [group for group in layout.linked if self.changed[list(group.members)].any()]

    def has_copulas(self, layout: Layout) -> bool:
        """Whether each group with a changed risk has a dependence that suits both sets."""
        return all(map(self._suits_both, self.changed_groups(layout)))

    def _suits_both(self, group: Group) -> bool:
        dependence = group.dependence
        if isinstance(dependence, CommonShock):
            try:
                fits = (dependence._fitted(risks_of(s.marginals, group)) for s in (self.a, self.b))
                return all(own is dependence for own in fits)
            except InvalidInputError:
                return False
        return isinstance(dependence, Ranked) and not isinstance(dependence, MutuallyExclusive)

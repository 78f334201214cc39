"""A common shock over groups that keep their joint laws.

Given the shock s, the groups are independent, and a group has s times its usual chance of any
claim. Its law given a claim is unchanged. So the law of a group given s is s times its own plus
(1 - s) times that of no claim, and on average it is its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.aggregation.transform.policies import claim_columns
from riskorder.dependence.base import Dependence
from riskorder.dependence.occurrence import claim_ranks
from riskorder.dependence.shock import CommonShock
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import check_lengths
from riskorder.inputs.labels import Named
from riskorder.numerics.atoms import ranks_within, run_starts
from riskorder.numerics.ties import at_most
from riskorder.numerics.types import Array, Integers
from riskorder.portfolio.draws import sample
from riskorder.portfolio.group_outcomes import group_outcomes
from riskorder.portfolio.grouping import Grouping, risks_of
from riskorder.portfolio.transforms import transformed
from riskorder.risks.base import Risk
from riskorder.risks.equality import same_law
from riskorder.risks.marginals import Marginals
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.transforms.functions import Piecewise
from riskorder.sums.dependent import total_under
from riskorder.values import array_key, cached_property

_DRAWN = 2**21  # values at a time, among which the years with a claim are found


@attrs.frozen(slots=False, repr=False)
class GroupShock(Dependence):
    """It fits its own marginals. Its groups are those of `grouping`, of which there are several.

    The risks are the `marginals` plus the `offsets`, which only a `transform` gives.
    """

    shock: CommonShock
    marginals: Marginals
    grouping: Grouping
    offsets: Array = attrs.field(eq=array_key)

    @property
    def unshifted(self) -> GroupShock:
        return GroupShock(self.shock, self.marginals, self.grouping, np.zeros(self.offsets.shape))

    def __repr__(self) -> str:
        return f"{self.shock!r} over {len(np.unique(self.grouping.leaders)):,} groups"

    @cached_property
    def _listed_chances(self) -> Array | None:
        chances = np.zeros(len(self.marginals))
        for own in group_outcomes(self.marginals, self.grouping):
            if not own:
                return None
            chances[own.leaders] = np.add.reduceat(
                own.masses * own.has_claim, np.cumsum(own.sizes) - own.sizes
            )
        return chances

    @property
    def is_listed(self) -> bool:
        """Whether each group's outcomes can be."""
        return self._listed_chances is not None

    @cached_property
    def chances(self) -> Array:
        """Each group's chance of any claim, at its leader."""
        if self._listed_chances is not None:
            return self._listed_chances
        chances = np.zeros(len(self.marginals))
        for group in self.grouping.all_groups():
            gains = claim_ranks(risks := risks_of(self.marginals, group), "a common shock").gains
            if gains.min() != gains.max() or isinstance(group.dependence, GroupShock):
                raise InvalidInputError(
                    f"the group of risk {group.members[0]} holds both gains and losses, or has a "
                    "shock already, and has too many outcomes to list; split it"
                )
            total = total_under(risks, group.dependence, Settings()) if len(risks) > 1 else risks[0]
            chances[group.members[0]] = (-total if gains.any() else total).sf(0.0)
        return chances

    def _for_names(self, names: Named) -> Dependence:
        raise InvalidInputError(f"{self!r} fits only its own portfolio; use Portfolio.with_shock")

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        check_lengths(risks=risks, groups=self.grouping.leaders)
        if not self.offsets.any():
            return over_groups(self.shock, Marginals.of(risks), self.grouping)
        if not all(
            same_law(risk, own + shift)
            for risk, own, shift in zip(risks, self.marginals, self.offsets)
        ):
            raise InvalidInputError(f"{self!r} fits only its own portfolio")
        return shifted(
            over_groups(self.shock, self.marginals, self.grouping), self.marginals, self.offsets
        )

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        """If the functions leave 0 alone, a group's law stays linear in the shock."""
        whole = [
            f.after(Piecewise().then("affine", shift, 1))
            for f, shift in zip(functions, self.offsets)
        ]
        offsets = np.array([float(f.at(Fraction(0))) for f in whole])
        centred = {i: f.then("affine", -offsets[i], 1) for i, f in enumerate(whole) if f.parts}
        marginals, grouping = transformed(self.marginals, self.grouping, centred)
        return shifted(over_groups(self.shock, marginals, grouping), marginals, offsets)

    def _reordered(self, order: Integers) -> Dependence:
        marginals = self.marginals.take(order)
        return GroupShock(
            self.shock, marginals, self.grouping.taken(order, marginals), self.offsets[order]
        )

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool | None:
        """Two groups can each claim alone, unless the shock makes a claim impossible or sure."""
        low, high = self.shock.factor.support()
        return None if low == 0 and at_most(1.0, high * self.chances.max()) else False

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        """The years in which a group has a claim are filled from its own draws that have one."""
        shocks, leaders = self.shock.factor._from_uniforms(rng.random(size)), self.grouping.leaders
        owners, years = np.nonzero(
            rng.random((len(leaders), size)) < np.outer(self.chances, shocks)
        )
        draws = np.zeros((size, len(leaders)))
        while len(owners):
            members = np.flatnonzero(np.isin(leaders, owners))
            members = members[np.argsort(leaders[members], kind="stable")]
            marginals, starts = self.marginals.take(members), run_starts(leaders[members])
            count = int(min(2 * size / self.chances[owners].min(), max(_DRAWN // len(members), 1)))
            own = sample(marginals, self.grouping.taken(members, marginals), count, rng)
            groups, found = np.nonzero(np.logical_or.reduceat(own != 0, starts, axis=1).T)
            # The k-th year that a group still needs gets its k-th draw with a claim.
            wanted = np.searchsorted(leaders[members[starts]], owners)
            at = (
                np.searchsorted(groups, wanted)
                + np.arange(len(wanted))
                - np.searchsorted(wanted, wanted)
            )
            is_served = np.append(groups, -1)[at.clip(max=len(groups))] == wanted
            widths = np.diff(starts, append=len(members))[wanted[is_served]]
            columns = np.repeat(starts[wanted[is_served]], widths) + ranks_within(widths)
            rows = np.repeat(years[is_served], widths), np.repeat(found[at[is_served]], widths)
            draws[rows[0], members[columns]] = own[rows[1], columns]
            owners, years = owners[~is_served], years[~is_served]
        return draws + self.offsets


def over_groups(shock: CommonShock, marginals: Marginals, grouping: Grouping) -> Dependence:
    """The simplest dependence that it is."""
    if not len(grouping.followers):
        return shock._fitted(marginals)
    if not grouping.leaders.any():
        return grouping.group_of(0).dependence
    shocked = GroupShock(shock, marginals, grouping, np.zeros(len(marginals)))
    shock._check(shocked.chances, lambda at: f"the group of risk {at}")
    return shocked


def shifted(dependence: Dependence, marginals: Marginals, offsets: Array) -> Dependence:
    """That of these risks plus these amounts."""
    if isinstance(dependence, GroupShock):
        return GroupShock(dependence.shock, marginals, dependence.grouping, offsets)
    return dependence._transformed(
        marginals, [Piecewise().then("affine", own, 1) for own in offsets]
    )


def has_free_sizes(policies: SizedPolicies, grouping: Grouping) -> bool:
    """Whether the claims' sizes are independent, of each other and of which claims occur."""
    return bool(grouping.alone[grouping.unlinked].all()) and all(
        has_free_sizes(own, dependence.grouping)
        if isinstance(dependence, GroupShock)
        else claim_columns(own, dependence)
        for members, dependence in grouping.linked
        for own in [policies.take(np.array(members))]
    )

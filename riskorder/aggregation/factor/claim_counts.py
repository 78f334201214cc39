"""Policies with a factor that pay only a few different amounts, on no lattice that is affordable.

The total is the sum of each amount times its number of claims. Given the factor those numbers are
independent, and each one's law comes from adding its policies one at a time. Only positive terms
are added, so the error is that of the quadrature alone, however nearly the amounts tie.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from riskorder.aggregation.exact.outcomes import outcome_weights
from riskorder.aggregation.factor.joint_masses import MAX_OUTCOMES, outer_product
from riskorder.aggregation.factor.quadrature import Panel, Probes, panels
from riskorder.dependence.factors.base import Factor
from riskorder.distortions.base import Distortion
from riskorder.numerics.lattice import as_typed, typed_sum
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Integers
from riskorder.risks.accuracy import Accuracy, truncation
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.policies import Policies
from riskorder.values import cached_property

_MOST_PRODUCTS = 3e8  # nodes times the squared sizes of the classes: about a second
_MOST_IN_A_CLASS = 400  # the shares keep a law for each policy of a class, in 60 MB
_DEEPEST = 1e-20  # as far as the quadrature's error was measured


class ClaimCounts:
    """`classes` holds the varying policies of each amount."""

    def __init__(
        self, factor: Factor, policies: Policies, classes: list[Integers], fineness: float
    ) -> None:
        self.factor, self.policies, self.classes = factor, policies, classes
        self.marks = [factor.marks(policies.levels.select(at), at) for at in classes]
        members, starts = policies.alike(factor.kinds(np.arange(len(policies))))
        firsts, counts = members[starts], np.diff(starts, append=len(members)).astype(np.float64)
        probes = Probes.at_one_level(firsts, policies.levels.select(firsts), counts)
        self.panels = list(
            panels(factor, np.hstack(self.marks), probes, factor.precision.at(fineness))
        )

    @classmethod
    def of(cls, factor: Factor, policies: Policies, fineness: float = 1.0) -> ClaimCounts | None:
        """None if the counts have too many combinations."""
        live = np.flatnonzero(policies.varying)
        which, sizes = np.unique(policies.rises[live], return_inverse=True, return_counts=True)[1:]
        if np.log(sizes + 1).sum() > math.log(MAX_OUTCOMES) or sizes.max() > _MOST_IN_A_CLASS:
            return None
        counts = cls(factor, policies, [live[which == k] for k in range(len(sizes))], fineness)
        nodes = sum(len(panel.weights) for panel in counts.panels)
        return counts if nodes * float(sizes @ sizes) <= _MOST_PRODUCTS else None

    @staticmethod
    def _partial_laws(chances: Levels) -> Iterator[Array]:
        """The number of claims among no policy, the first, the first two...: a column a node."""
        law = np.ones((1, chances.above.shape[1]))
        yield law
        for below, above in zip(chances.below, chances.above):
            law, claimed = np.vstack([law * below, 0 * above]), law * above
            law[1:] += claimed
            yield law

    def _laws(self, panel: Panel) -> list[Array]:
        return [deque(self._partial_laws(panel.given(marks)), 1)[0] for marks in self.marks]

    @staticmethod
    def _joint(laws: Sequence[Array], nodes: int) -> Array:
        return np.asarray(outer_product(np.ones((1, 1, nodes)), [law[None] for law in laws])[0])

    @cached_property
    def _outcomes(self) -> tuple[Array, Array, Accuracy]:
        """The sums and the masses of all combinations, with the last class changing fastest."""
        sizes, half = [len(at) + 1 for at in self.classes], len(self.classes) // 2
        masses = np.zeros(math.prod(sizes))
        for panel in self.panels:
            laws, nodes = self._laws(panel), len(panel.weights)
            first, second = self._joint(laws[:half], nodes), self._joint(laws[half:], nodes)
            masses += ((first * panel.weights) @ second.T).ravel()
        amounts = [self.policies.rises[at[0]] for at in self.classes]
        counts = np.vstack([np.indices(sizes).reshape(len(sizes), -1), np.ones(len(masses), int)])
        terms = np.array([*amounts, typed_sum(self.policies.lows)])
        sums, drift, shift = as_typed(lambda own: own @ counts, terms, sum(sizes))
        precision = self.factor.precision
        accuracy = truncation(max(100 * precision.rarity, _DEEPEST))
        return sums, masses, accuracy.rounded(10 * precision.error, drift, shift)

    def table(self) -> DiscreteRisk:
        return from_atoms(*self._outcomes)

    def shares(self, g: Distortion) -> Array:
        """E[h(S); a policy has a claim], where h is the weight for each unit of mass.

        Going back through a class turns h given its count into h given the count so far.
        """
        sums, masses, _ = self._outcomes
        h, live, chances = np.zeros(len(sums)), masses > TINY, np.zeros(len(self.policies))
        h[live] = outcome_weights(sums[live], masses[live], g) / masses[live]
        h = h.reshape([len(at) + 1 for at in self.classes])
        for panel in self.panels:
            laws = self._laws(panel)
            for k, (members, marks) in enumerate(zip(self.classes, self.marks)):
                others = self._joint(laws[:k] + laws[k + 1 :], len(panel.weights))
                given = np.moveaxis(h, k, 0).reshape(len(members) + 1, -1) @ others * panel.weights
                own = panel.given(marks)
                before = list(self._partial_laws(own))
                for j in reversed(range(len(members))):
                    claimed = given[1:] * own.above[j]
                    chances[members[j]] += np.vdot(before[j], claimed)
                    given = given[:-1] * own.below[j] + claimed
        return np.asarray(self.policies.lows + self.policies.rises * chances)

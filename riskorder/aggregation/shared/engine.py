"""The engines for shared claims with annual terms."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.shared.joint import TwoSums, axes_of
from riskorder.aggregation.shared.simulation import YearSimulator
from riskorder.aggregation.simulation.total import drawn_sum
from riskorder.aggregation.transform.inversion import inverted, weighed
from riskorder.aggregation.weights import Density
from riskorder.dependence.shared import SharedClaims
from riskorder.distortions.base import Distortion
from riskorder.risks.approximate.facts import Facts, LowestAtom
from riskorder.risks.base import Risk, has_finite_mean


def are_drawn(shared: SharedClaims) -> bool:
    _, scales, annual = shared.form
    is_plain = shared.are_losses and not shared.number._accuracy.enclosed
    return len(annual) + bool(scales.any()) > 2 or not (
        is_plain and all(map(has_finite_mean, shared.marginals))
    )


def lowest_atom(shared: SharedClaims) -> LowestAtom | None:
    """Known if the total leaves its lowest value with the first claim that costs anything."""
    if not shared.are_losses or shared.number.support()[0]:
        return None
    axes = axes_of(shared)
    rising = sum((axis.weights * bool(axis.term.slopes[0]) for axis in axes), 0 * axes[0].weights)
    if (
        (shared.corners @ sum(axis.weights for axis in axes) > 0) & (shared.corners @ rising == 0)
    ).any():
        return None
    claim = shared.claim_of(rising)
    atom = LowestAtom.of(claim) if claim.support()[0] == 0 else LowestAtom(0.0, 1.0)
    return LowestAtom(
        *shared.count.none_and_any(atom.cdf, atom.sf), shared.number.mean() * atom.error
    )


class TwoAnnualSums(Engine):
    @cached_property
    def model(self) -> TwoSums:
        assert isinstance(self.dependence, SharedClaims)
        return TwoSums(self.dependence, self.settings.fineness)

    def suits(self) -> bool:
        return isinstance(self.dependence, SharedClaims) and not are_drawn(self.dependence)

    def law(self, facts: Facts) -> Risk:
        model, method = self.model, "the joint transform of two sums"
        starts = zip(self.marginals, model.shared.without_claims)
        model.some = max(float(risk.sf(start)) for risk, start in starts) or 1.0
        return inverted(model, facts, self.settings.fineness, method, [model.large_claim])

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return np.asarray(self.model.shared.without_claims + weighed(self.model, total, g)[0])


class SimulatedYears(Engine):
    @cached_property
    def years(self) -> YearSimulator:
        assert isinstance(self.dependence, SharedClaims)
        return YearSimulator(self.dependence)

    def suits(self) -> bool:
        return isinstance(self.dependence, SharedClaims)

    def law(self, facts: Facts) -> Risk:
        seed, shared = self.settings.seed, self.years.shared
        draws = (
            (own.sum(axis=1), weights)
            for own, weights in self.years.replicates(seed, self.settings.size)
        )
        beyond = math.inf if facts.infinite_means[1] else 0.0
        return drawn_sum(draws, beyond, facts, seed, [shared.claim_of(shared.far_scales)])

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return self.years.shares(Density.of(total, g))

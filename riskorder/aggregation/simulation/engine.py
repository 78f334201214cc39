"""The engines of last resort."""

from __future__ import annotations

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.simulation.draws import check_simulated_size
from riskorder.aggregation.simulation.policies import BookSimulator, has_factors_to_draw
from riskorder.aggregation.simulation.policy_shares import simulated_policy_shares
from riskorder.aggregation.simulation.shares import simulated_shares
from riskorder.aggregation.simulation.total import drawn_sum, simulated_sum
from riskorder.aggregation.weights import Density
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.policies import PolicyColumns
from riskorder.values import cached_property


class Simulation(Engine):
    def suits(self) -> bool:
        check_simulated_size(self.marginals, self.dependence, self.settings.size)
        return True

    def law(self, facts: Facts) -> Risk:
        assert isinstance(self.dependence, Ranked)
        return simulated_sum(self.dependence, self.marginals, self.settings, facts)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert isinstance(self.dependence, Ranked)
        return simulated_shares(self.dependence, self.marginals, Density.of(total, g), g)


class FactorSimulation(Engine):
    @cached_property
    def book(self) -> BookSimulator:
        assert isinstance(self.marginals, PolicyColumns)
        return BookSimulator(self.marginals, self.dependence)

    def suits(self) -> bool:
        return has_factors_to_draw(self.marginals, self.dependence)

    def law(self, facts: Facts) -> Risk:
        book, settings = self.book, self.settings
        draws = (book.totals(own)[:2] for own in book.replicates(settings.seed, settings.size))
        largest = self.marginals[int(book.rises.argmax())]
        return drawn_sum(draws, book.beyond, facts, settings.seed, [largest])

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return simulated_policy_shares(self.book, Density.of(total, g))

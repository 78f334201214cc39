"""The engine of last resort."""

from __future__ import annotations

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.simulation.draws import check_simulated_size
from riskorder.aggregation.simulation.shares import simulated_shares
from riskorder.aggregation.simulation.total import simulated_sum
from riskorder.aggregation.weights import Density
from riskorder.dependence.ranked import Ranked
from riskorder.distortions.base import Distortion
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk


class Simulation(Engine):
    def suits(self) -> bool:
        check_simulated_size(len(self.marginals), self.settings.size)
        return True

    def law(self, facts: Facts) -> Risk:
        assert isinstance(self.dependence, Ranked)
        return simulated_sum(self.dependence, self.marginals, self.settings, facts)

    def shares(self, total: Risk, g: Distortion) -> Shares:
        assert isinstance(self.dependence, Ranked)
        return simulated_shares(self.dependence, self.marginals, Density.of(total, g), g)

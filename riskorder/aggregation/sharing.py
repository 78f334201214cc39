"""Shares for the engines whose own lattices or integrals keep no trace of the single risks."""

from __future__ import annotations

from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.factor.engine import FactorRisks
from riskorder.aggregation.factor.shares import policy_shares
from riskorder.aggregation.simulation.engine import Simulation
from riskorder.distortions.base import Distortion
from riskorder.risks.base import Risk
from riskorder.risks.policies import Policies


def shares_by_conditioning(engine: Engine, total: Risk, g: Distortion) -> Shares:
    """From the factor engines, with no factor at all for independent risks; else by simulation."""
    marginals = engine.marginals
    if isinstance(marginals, Policies) and engine.factor:
        return policy_shares(engine.factor, marginals, total, g)
    conditioned = FactorRisks(marginals, engine.dependence, engine.settings)
    if conditioned.suits():
        return conditioned.shares(total, g)
    return Simulation(marginals, engine.dependence, engine.settings).shares(total, g)

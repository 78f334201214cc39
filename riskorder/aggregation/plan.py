"""The one place where an engine is chosen for a group of risks."""

from __future__ import annotations

from riskorder.aggregation.closed_forms.engine import ClosedForm
from riskorder.aggregation.engine import Engine, Settings
from riskorder.aggregation.exact.outcomes import ListedOutcomes
from riskorder.aggregation.exact.summands import ExactColumns
from riskorder.aggregation.factor.engine import (
    ExactFactorBook,
    FactorRisks,
    FewAmounts,
    SpreadFactorBook,
)
from riskorder.aggregation.lattice.engine import IndependentLattices, SpreadColumns
from riskorder.aggregation.pair.copula import CopulaPair
from riskorder.aggregation.pair.countermonotonic import CountermonotonicPair
from riskorder.aggregation.shared.engine import SimulatedYears, TwoAnnualSums
from riskorder.aggregation.simulation.engine import FactorSimulation, Simulation
from riskorder.aggregation.transform.engine import ClaimTransforms, SectorRisks, ShockedColumns
from riskorder.dependence.base import Dependence
from riskorder.risks.marginals import Marginals

#: The first engine that suits is used, so the more exact and the cheaper come first.
ENGINES: tuple[type[Engine], ...] = (
    TwoAnnualSums,  # shared claims with annual terms on one sum, or on two alone
    SimulatedYears,  # any other shared claims that are not one compound risk
    ShockedColumns,  # many small groups under a shock
    ClosedForm,  # comonotonic, mutually exclusive, jointly normal or jointly t risks
    ListedOutcomes,  # tables whose joint law is short enough to list
    ClaimTransforms,  # policies with a severity and a factor, or in sectors with a common factor
    ExactColumns,  # independent tables with few enough sums
    SpreadColumns,  # many independent small tables, in any amounts
    IndependentLattices,  # any other independent risks
    CountermonotonicPair,
    CopulaPair,
    ExactFactorBook,  # policies with a factor, on their own lattice
    FewAmounts,  # the same in a few different amounts, by their numbers of claims
    SpreadFactorBook,  # the same in any amounts
    FactorRisks,  # any other risks with a factor
    SectorRisks,  # any other risks in sectors with a common factor
    FactorSimulation,  # any other policies on normal factors
    Simulation,  # all else
)


def plan(marginals: Marginals, dependence: Dependence, settings: Settings) -> Engine:
    """The engine for these risks under a dependence that was fitted to them, and is no mixture."""
    engines = (kind(marginals, dependence, settings) for kind in ENGINES)
    return next(engine for engine in engines if engine.suits())

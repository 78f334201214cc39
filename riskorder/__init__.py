"""Order risks: which dependency scenario is riskiest, by how much, and why."""

from riskorder import copulas, distortions, plot
from riskorder.bounds.bound import Bound, Quadratic
from riskorder.bounds.frechet import FrechetClass, NearSafest
from riskorder.bounds.joint_moments import JointMomentClass
from riskorder.bounds.loss_gain import LossAndGain, LossAndGainBounds, loss_and_gain
from riskorder.bounds.moments import MomentClass
from riskorder.bounds.value_at_risk import Bracket
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.joint import JointSample, JointTable
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.shock import CommonShock
from riskorder.errors import (
    AccuracyWarning,
    ConvergenceError,
    InvalidInputError,
    RiskOrderError,
    TooLargeError,
    UndecidedError,
    UnknownNameError,
)
from riskorder.graph.leaders import LevelStretch
from riskorder.graph.order_graph import OrderGraph
from riskorder.inference.dominance import DominanceTest, dominance_test
from riskorder.orders.compare import compare, precedes
from riskorder.orders.comparison import Comparison
from riskorder.orders.terms import Basis, Order, Relation, Witness
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.combinations.retentions import RetentionSplit, comonotonic_retentions
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.exponential_inverse_gaussian import ExponentialInverseGaussian
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.sums.compound import compound, largest_claim
from riskorder.sums.independent import independent_sum

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Basis",
    "BivariateRisk",
    "Bound",
    "Bracket",
    "CommonShock",
    "Comonotonic",
    "Comparison",
    "ConvergenceError",
    "Countermonotonic",
    "Dependence",
    "DependenceMixture",
    "DiscreteRisk",
    "DominanceTest",
    "Exponential",
    "ExponentialInverseGaussian",
    "FrechetClass",
    "Gamma",
    "Independent",
    "InvalidInputError",
    "JointMomentClass",
    "JointSample",
    "JointTable",
    "LevelStretch",
    "Lognormal",
    "LossAndGain",
    "LossAndGainBounds",
    "Mixture",
    "MomentClass",
    "MutuallyExclusive",
    "NearSafest",
    "Normal",
    "Occurrence",
    "Order",
    "OrderGraph",
    "Pareto",
    "Portfolio",
    "Quadratic",
    "Relation",
    "RetentionSplit",
    "Risk",
    "RiskOrderError",
    "TooLargeError",
    "UndecidedError",
    "Uniform",
    "UnknownNameError",
    "Witness",
    "comonotonic_retentions",
    "comonotonic_sum",
    "compare",
    "compound",
    "copulas",
    "distortions",
    "dominance_test",
    "independent_sum",
    "largest_claim",
    "loss_and_gain",
    "plot",
    "precedes",
]

"""Order risks: which dependency scenario is riskiest, by how much, and why."""

from riskorder import copulas, distortions
from riskorder.bivariate import BivariateRisk
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.joint import JointSample, JointTable
from riskorder.dependence.mixture import DependenceMixture
from riskorder.errors import (
    ConvergenceError,
    InvalidInputError,
    RiskOrderError,
    TooLargeError,
    UndecidedError,
    UnknownNameError,
)
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.comonotonic import RetentionSplit, comonotonic_retentions, comonotonic_sum
from riskorder.risks.compound import compound
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.exponential_inverse_gaussian import ExponentialInverseGaussian
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.independent import independent_sum
from riskorder.risks.mixture import Mixture

__all__ = [
    "BivariateRisk",
    "Comonotonic",
    "ConvergenceError",
    "Countermonotonic",
    "Dependence",
    "DependenceMixture",
    "DiscreteRisk",
    "Exponential",
    "ExponentialInverseGaussian",
    "Gamma",
    "Independent",
    "InvalidInputError",
    "JointSample",
    "JointTable",
    "Lognormal",
    "Mixture",
    "MutuallyExclusive",
    "Normal",
    "Pareto",
    "Portfolio",
    "RetentionSplit",
    "Risk",
    "RiskOrderError",
    "TooLargeError",
    "UndecidedError",
    "Uniform",
    "UnknownNameError",
    "comonotonic_retentions",
    "comonotonic_sum",
    "compound",
    "copulas",
    "distortions",
    "independent_sum",
]

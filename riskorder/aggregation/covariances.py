"""The covariances that the variance of a dependent total needs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from riskorder.aggregation.closed_forms.elliptical import JointlyElliptical
from riskorder.aggregation.engine import Settings
from riskorder.aggregation.factor.conditional_means import ConditionalMeans
from riskorder.aggregation.simulation.total import simulated_covariances
from riskorder.aggregation.transform.policies import claim_columns
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical, Gaussian
from riskorder.dependence.occurrence import plain_copula
from riskorder.dependence.ranked import Ranked
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.numerics.elliptical import scores
from riskorder.numerics.special import normal_density
from riskorder.numerics.types import Integers
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies, PolicyColumns
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.values import tally

_MAX_PAIR_INTEGRALS = 10  # each takes up to a second
_SLOWEST = 0.95  # a squared loading at which a series in its powers takes 600 terms
_MAX_SLICED = 400  # different risks whose conditional means take about ten seconds


def covariance_sum(risks: Marginals, dependence: Ranked, settings: Settings) -> float:
    """The sum over all pairs: by formula, pair by pair, by conditioning, or else simulated."""
    route = _integrated(risks, dependence)
    return route() if route else simulated_covariances(dependence, risks, settings)


def are_simulated(risks: Marginals, dependence: Dependence) -> bool:
    return isinstance(dependence, Ranked) and not _integrated(risks, dependence)


def _integrated(risks: Marginals, dependence: Ranked) -> Callable[[], float] | None:
    if (joint := JointlyElliptical.of(risks, dependence)) and math.isinf(joint.df):
        return lambda: (joint.squared_scale - float(joint.scales @ joint.scales)) / 2
    if len(risks) == 2:
        return lambda: dependence._covariance(risks[0], risks[1])
    if isinstance(risks, SizedPolicies) and claim_columns(risks, dependence):
        inner = plain_copula(dependence)
        return _integrated(risks.at_their_means, inner)  # the sizes are independent
    factor = dependence._factor(len(risks))
    if isinstance(risks, PolicyColumns) and not (factor and risks.has_fixed_sizes):
        return _by_sectors(risks.policies, dependence) if risks.has_fixed_sizes else None
    is_smooth = len(risks) == 3 and not any(r._needs_engine or len(r._kinks()) for r in risks)
    if (not factor or is_smooth) and (pairs := _distinct_pairs(risks, dependence)):
        return lambda: math.fsum(
            count * dependence._reordered(pair)._covariance(risks[pair[0]], risks[pair[1]])
            for pair, count in pairs
        )
    if factor and len(tally(risks.separate)) <= _MAX_SLICED:
        return lambda: ConditionalMeans(factor, risks).covariances()
    return None


def _distinct_pairs(risks: Marginals, dependence: Ranked) -> list[tuple[Integers, int]] | None:
    """One pair of each kind, with their number, if the kinds are few."""
    distinct = [risk for risk, _ in risks.distinct]
    if len(distinct) > _MAX_PAIR_INTEGRALS or len(risks) > MAX_WITHOUT_FACTOR:
        return None
    pairs = np.column_stack(np.triu_indices(len(risks), 1))
    kinds = np.sort(np.array([distinct.index(risk) for risk in risks])[pairs], axis=1)
    keys = kinds[:, 0] * len(distinct) + kinds[:, 1]
    if isinstance(dependence, Elliptical):
        keys += len(distinct) ** 2 * np.unique(dependence._matrix[*pairs.T], return_inverse=True)[1]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    few = len(firsts) <= _MAX_PAIR_INTEGRALS
    return list(zip(pairs[firsts], counts.tolist())) if few else None


def _by_sectors(risks: Policies, dependence: Ranked) -> Callable[[], float] | None:
    """Mehler's series: two indicators at the correlation r have the covariance sum of r^k c_k d_k.

    For the threshold t, c_k is the normal density there, times He_(k-1)(t) / sqrt(k!).
    """
    sectors = dependence._sectors and dependence._sectors.as_sectors
    if not (sectors and isinstance(dependence, Gaussian)):
        return None
    if (largest := float(sectors.explained.max())) > _SLOWEST:
        return None

    def series() -> float:
        t = np.where(risks.varying, scores(risks.levels, math.inf), 0.0)
        earlier, own, total = np.zeros(len(t)), risks.rises * normal_density(t), 0.0
        for k in range(1, math.ceil(-30 / math.log(max(largest, 0.1))) + 1):
            terms = own * sectors.loadings**k / math.sqrt(k)
            sums = np.bincount(sectors.sector, terms, len(sectors.table))
            total += float(sums @ sectors.table**k @ sums - terms @ terms) / 2
            earlier, own = own, (t * own - math.sqrt(k - 1) * earlier) / math.sqrt(k)
        return total

    return series

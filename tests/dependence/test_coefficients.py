"""Covariances and rank correlations by formula, against plain draws."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder.copulas import Gaussian

RARE = [ro.Mixture([ro.DiscreteRisk([0], [1]), ro.Gamma(k, 1)], [0.7, 0.3]) for k in (2, 5)]
SIZE = 200_000


@pytest.mark.parametrize(
    "dependence", [ro.Independent(), ro.Comonotonic(), ro.Countermonotonic(), Gaussian(0.6)]
)
def test_rank_correlations(dependence):
    pair = ro.BivariateRisk(ro.Exponential(1), ro.Lognormal(0, 1), dependence)
    x, y = pair.sample(SIZE, rng=0).T
    assert pair.spearman() == pytest.approx(stats.spearmanr(x, y).statistic, abs=0.01)
    assert pair.kendall() == pytest.approx(stats.kendalltau(x, y).statistic, abs=0.01)


@pytest.mark.parametrize(
    "pair",
    [
        ro.BivariateRisk(*RARE, ro.MutuallyExclusive()),
        ro.BivariateRisk(*RARE, ro.CommonShock(ro.Uniform(0, 2))),
        ro.BivariateRisk.from_sample([0, 1, 3, 3], [2, 0, 5, 7]),
    ],
    ids=["exclusive", "shock", "sample"],
)
def test_covariance_and_joint_tail(pair):
    x, y = pair.sample(SIZE, rng=0).T
    assert pair.covariance() == pytest.approx(np.cov(x, y)[0, 1], abs=0.03)
    assert pair.sf(0.5, 1) == pytest.approx(np.mean((x > 0.5) & (y > 1)), abs=0.005)


def test_shared_events_as_a_pair():
    book = ro.Portfolio.from_events([0.3, 0.1], {"north": [1, 3], "south": [2, 5]})
    [events] = book.groups.values()
    pair = ro.BivariateRisk(book["north"], book["south"], events)
    assert pair.covariance() == pytest.approx(0.3 * 2 + 0.1 * 15)
    with pytest.raises(ro.UndecidedError, match="compare the totals"):
        pair.sf(1, 1)
    turned = ro.Portfolio({name: book[name] for name in ("south", "north")})
    shares = turned.with_dependence(events, ("north", "south")).sample(SIZE, rng=0).mean(axis=0)
    assert shares == pytest.approx([1.1, 0.6], rel=0.02)


def test_the_variance_of_many_different_pairs_is_simulated():
    sigmas = np.linspace(0.2, 0.7, 6)
    matrix = 0.6 ** np.abs(np.subtract.outer(range(6), range(6)))
    book = ro.Portfolio([ro.Lognormal(0, s) for s in sigmas]).with_dependence(Gaussian(matrix))
    means = np.exp(sigmas**2 / 2)
    expected = means @ np.expm1(matrix * np.outer(sigmas, sigmas)) @ means
    assert book.total().variance() == pytest.approx(expected, rel=2e-3)

"""A thinned quadrature against the one with all its nodes, where a pilot lattice sees least."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder.aggregation.factor import lattices
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT
from riskorder.sums.rerun import FINE, rerun

LIGHT = [ro.Gamma(2 + i, 1) for i in range(6)] + [ro.Uniform(0, 5), ro.Normal(3, 2)]
LAYERS = [ro.Pareto(2, 1).layer(i, 5 + 3 * i) for i in range(6)] + [ro.Exponential(1)]
BOUNDED = [ro.Uniform(0, 1 + i) for i in range(5)]
ONE_GIANT = [ro.Gamma(20 + i, 1) for i in range(6)] + [ro.DiscreteRisk.two_point(300, 0.01)]
MODELS = {
    "narrow conditional laws": (LIGHT, Gumbel(6)),
    "layers that are exhausted together": (LAYERS, Clayton(4).survival()),
    "the top of the support": (BOUNDED, Gumbel(1.5)),
    "the same, nearly comonotonic": (BOUNDED, Gaussian(0.99)),
    "nodes that hold only rounding": (ONE_GIANT, StudentT(0.3, 4)),
}


@pytest.mark.parametrize("name", MODELS)
def test_thinning_stays_within_its_allowance(name, monkeypatch):
    risks, copula = MODELS[name]
    tails = np.geomspace(0.5, 1e-10, 60)
    with monkeypatch.context() as patch:
        patch.setattr(lattices, "thinned", lambda rows, _: np.ones(rows.shape[1]))
        whole = ro.Portfolio(risks).with_dependence(copula).total()
        x = whole._isf(tails)
    thinned = ro.Portfolio(risks).with_dependence(copula).total()
    inside = x < whole.support()[1] - 1e-3
    errors = np.abs(thinned._stop_loss(x[inside]) / whole._stop_loss(x[inside]) - 1)
    assert errors[tails[inside] > 1e-6].max() < 2e-5
    assert errors.max() < 1e-3


THREE, PAIR = [0.2, 0.5, 0.3], ro.DiscreteRisk([1, 2], [0.5, 0.5])
RERUN = {
    "a coarse stretch after a fine one": (
        [ro.DiscreteRisk([0, 2.09, 4.18], [0.3, 0.2, 0.5])] * 30
        + [ro.DiscreteRisk([2, 3, 5], THREE), ro.Lognormal(0.5, 0.8)],
        StudentT(0.68, 4.52),
    ),
    "a tail of one shape at every node": (
        [ro.DiscreteRisk([1, 7, 0], THREE), ro.Exponential(0.5), ro.Uniform(0, 2.5)],
        Clayton(6.30957),
    ),
    "a law far beyond the first lattices": (
        [ro.Gamma(1.7, 1.14)] * 36 + [ro.Uniform(0, 3.7), ro.compound(stats.poisson(0.6), PAIR)],
        Clayton(8.31764).survival(),
    ),
}


@pytest.mark.parametrize("name", RERUN)
def test_the_bounds_hold_a_finer_run(name):
    risks, copula = RERUN[name]
    total = ro.Portfolio(risks).with_dependence(copula).total()
    x = total._isf(np.geomspace(0.5, 1e-7, 80))
    (lower, upper), finer = total.stop_loss_bounds(x), rerun(total, FINE)._stop_loss(x)
    assert (lower <= finer).all() and (finer <= upper).all()

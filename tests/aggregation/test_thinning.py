"""A thinned quadrature against the one with all its nodes, where a pilot lattice sees least."""

import numpy as np
import pytest

import riskorder as ro
from riskorder.aggregation.factor import lattices
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT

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

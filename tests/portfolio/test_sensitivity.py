"""Derivatives in the correlations, against formulas and differences of exact totals."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder.aggregation.simulation.sensitivity import correlation_slopes, risk_draws
from riskorder.copulas import Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk, ValueAtRisk, Wang

P, G = ro.Portfolio, TailValueAtRisk(0.99)
YEAR = ro.compound(stats.poisson(0.7), ro.Lognormal(14, 1))
LINES = {"fire": YEAR, "motor": ro.Gamma(3, 1e6), "storm": ro.Pareto(3, 3e6)}


def test_normal_risks_have_a_formula():
    book = P({k: ro.Normal(5, k) for k in (1, 2, 3)}).with_dependence(Gaussian(0.5))
    right = {(1, 2): 1.066086, (1, 3): 1.599129, (2, 3): 3.198257}
    assert book.sensitivity(G) == pytest.approx(right, abs=1e-6)
    simulated = correlation_slopes(risk_draws(book.groups[1, 2, 3], book._marginals), G, True, True)
    assert simulated[np.triu_indices(3, 1)] == pytest.approx(list(right.values()), abs=0.03)


def difference(make, g, h=0.01):
    up, down = (make(step).total().certainty_equivalent(g) for step in (h, -h))
    return (up - down) / (2 * h)


@pytest.mark.parametrize(
    ("risks", "copula", "g"),
    [
        (P(LINES), Gaussian, G),
        (P(LINES), Gaussian, Wang(0.5)),
        (P(LINES), Gaussian, ValueAtRisk(0.95)),
        (P(LINES), lambda matrix: StudentT(matrix, 4), G),
        (P.from_policies([3, 5, 20], [0.05, 0.02, 0.004]), Gaussian, G),
    ],
)
def test_each_pair_against_a_difference(risks, copula, g):
    found = risks.with_dependence(copula(0.3)).sensitivity(g)
    assert list(found) == [(a, b) for i, a in enumerate(risks) for b in risks.names[i + 1 :]]
    for (i, j), slope in zip([(0, 1), (0, 2), (1, 2)], found.values()):
        change = np.zeros((3, 3))
        change[i, j] = change[j, i] = 1
        matrix = np.where(np.eye(3), 1, 0.3)
        right = difference(lambda h: risks.with_dependence(copula(matrix + h * change)), g, 0.04)  # noqa: B023
        assert slope == pytest.approx(right, abs=0.03 * max(found.values()))
        assert slope >= 0 or not g.is_concave


def test_groups_and_trees():
    def tree(inner, outer):
        pair = P({"fire": YEAR, "motor": LINES["motor"]}).with_dependence(Gaussian(0.3 + inner))
        book = P({"home": pair, "storm": LINES["storm"], "other": ro.Gamma(2, 2e6)})
        return book.with_dependence(Gaussian(0.2 + outer), ("home", "storm"))

    right = {
        ("home", "storm"): difference(lambda h: tree(0, h), G),
        (("home", "fire"), ("home", "motor")): difference(lambda h: tree(h, 0), G),
    }
    assert tree(0, 0).sensitivity(G) == pytest.approx(right, rel=0.03)


def test_independence_and_singular_matrices():
    pair = P({"motor": LINES["motor"], "storm": LINES["storm"]})
    right = difference(lambda h: pair.with_dependence(Gaussian(h)), G)
    assert pair.sensitivity(G)["motor", "storm"] == pytest.approx(right, rel=0.03)
    twins = P(LINES).with_dependence(Gaussian([[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]]))
    assert min(twins.sensitivity(G).values()) > 0


def test_what_has_no_sensitivity():
    with pytest.raises(ro.InvalidInputError, match="needs a Gaussian or StudentT"):
        P(LINES).with_dependence(Gumbel(2)).sensitivity(G)
    with pytest.raises(ro.UndecidedError, match="infinite"):
        P([ro.Pareto(0.9, 1)] * 2).sensitivity(G)
    with pytest.raises(ro.TooLargeError, match="up to 200 risks"):
        P.from_policies(np.ones(300), np.full(300, 0.1)).with_dependence(Gaussian(0.2)).sensitivity(
            G
        )
    with pytest.raises(ro.InvalidInputError, match="distortion"):
        P(LINES).sensitivity(0.99)

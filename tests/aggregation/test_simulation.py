"""Simulated totals, under matrices so near one factor that the true law is known."""

import math

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder.copulas import Clayton, Gaussian, StudentT
from tests.oracle import close

pytestmark = pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
P = ro.Portfolio


def nudged(correlation, size=4):
    matrix = np.where(np.eye(size), 1.0, correlation)
    matrix[0, 1] = matrix[1, 0] = correlation + 1e-9
    matrix[2, -1] = matrix[-1, 2] = 1.0 if size == 3 else correlation + 1e-9
    matrix[0, 2] = matrix[2, 0] = correlation - 1e-9
    matrix[1, 2] = matrix[2, 1] = correlation + 1e-9
    return matrix


def test_the_known_heavy_tail():
    total = P([ro.Pareto(1.1, 1000)] * 3).with_dependence(Gaussian(nudged(0, 3))).total()
    assert "Monte Carlo" in repr(total)
    assert total.tail_value_at_risk(0.999) == close(1.5947e7, 2e-3)
    assert total.values @ total.probabilities == close(30_000, 1e-6)


HEAVY = [ro.Pareto(1.1, 1e5), ro.Pareto(1.5, 1e6), ro.Pareto(3, 4e6), ro.Lognormal(13, 1.5)]
LIGHT = [ro.Gamma(2, 1e6), ro.Exponential(3e6), ro.Uniform(0, 5e6), ro.Normal(0, 1e6)]


@pytest.mark.parametrize("risks", [HEAVY, LIGHT], ids=["heavy", "light"])
@pytest.mark.parametrize("copula", [Gaussian, lambda matrix: StudentT(matrix, 4)])
def test_tail_values_against_the_factor_model(risks, copula):
    exact, simulated = (P(risks).with_dependence(copula(m)).total() for m in (0.35, nudged(0.35)))
    assert "Monte Carlo" in repr(simulated) and "quadrature" in repr(exact)
    for level, error in ((0.995, 5e-3), (0.999999, 2e-2)):
        assert simulated.tail_value_at_risk(level) == close(exact.tail_value_at_risk(level), error)
    d = exact.isf([0.9, 0.5, 0.1, 1e-3, 1e-6, 1e-8])
    lower, upper = simulated.stop_loss_bounds(d)
    assert (lower <= exact.stop_loss(d)).all() and (exact.stop_loss(d) <= upper).all()


@pytest.mark.slow
def test_intervals_cover_and_size_buys_more():
    exact, book = (P(HEAVY).with_dependence(Gaussian(m)) for m in (0.35, nudged(0.35)))
    d = exact.total().isf([0.5, 0.01, 1e-4])
    truth = exact.total().stop_loss(d)
    bounds = np.array([book.total(seed=s, size=4096).stop_loss_bounds(d) for s in range(15)])
    assert ((bounds[:, 0] > truth) | (bounds[:, 1] < truth)).any(axis=1).sum() <= 1
    widths = np.ptp(book.total(size=2**18).stop_loss_bounds(d), axis=0)
    assert (widths < np.median(bounds[:, 1] - bounds[:, 0], axis=0) / 5).all()


def test_intervals_stay_tight_with_a_compound_marginal():
    risks = [ro.compound(stats.poisson(5), ro.Lognormal(12, 1.2)), *LIGHT[:2]]
    total = P(risks).with_dependence(Gaussian(-0.2)).total()
    lower, upper = total.stop_loss_bounds(total.mean())
    assert upper == close(lower, 0.02)


def test_t_risks_under_their_own_copula_add_up_to_a_t():
    matrix = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
    total = P([stats.t(3)] * 3).with_dependence(StudentT(matrix, 3)).total()
    exact = math.sqrt(matrix.sum()) * ro.Risk.from_scipy(stats.t(3))
    assert total.tail_value_at_risk(0.995) == close(exact.tail_value_at_risk(0.995), 5e-3)
    assert total.tail_value_at_risk(0.999999) == close(exact.tail_value_at_risk(0.999999), 2e-2)


def test_a_factor_model_with_heavy_gains_is_simulated():
    # Mirrored, this is the sum of Pareto risks that has a beta prime law.
    total = P([-ro.Pareto(2.5, 1)] * 3).with_dependence(Clayton(0.4)).total()
    assert "Monte Carlo" in repr(total)
    assert total.sf([-5, -1, -0.2]) == close(stats.betaprime(3, 2.5).cdf([5, 1, 0.2]), 0.02)


@pytest.mark.parametrize("correlation", [1e-6, 0.9999])
def test_no_curve_leaves_its_proven_bounds(correlation):
    book = P(HEAVY).with_dependence(Gaussian(nudged(correlation)))
    total, levels = book.total(size=4096), 1 - np.geomspace(0.9, 1e-8, 200)
    own = total.tail_value_at_risk(levels)
    for lower in (book.convex_bounds()[0], P(HEAVY).total()):
        assert (own >= lower.tail_value_at_risk(levels) * (1 - 2e-4)).all()
    slack = np.where(levels < 1 - 1e-7, 1e-6, 0.01)  # beyond the draws, the tail is a fitted shape
    assert (own <= ro.comonotonic_sum(HEAVY).tail_value_at_risk(levels) * (1 + slack)).all()


def test_a_bad_size_is_refused_by_the_call():
    book = P(LIGHT).with_dependence(Gaussian(-0.2))
    with pytest.raises(ro.TooLargeError, match="size is 1,000,000,000"):
        book.total(size=10**9)
    with pytest.raises(ro.InvalidInputError, match="size"):
        book.total(size=0)

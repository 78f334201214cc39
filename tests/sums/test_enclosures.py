"""Approximate totals keep the mean, and their bounds hold the true premium."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import riskorder as ro
from riskorder import copulas
from tests import oracle
from tests.oracle import close


def assert_encloses(total, d, truth, width=math.inf, slack=1e-11):
    lower, upper = total.stop_loss_bounds(d)
    assert (lower <= truth * (1 + slack)).all() and (truth <= upper * (1 + slack)).all()
    assert ((upper - lower) / truth <= width).all()
    assert "approximate" in repr(total)


def test_closed_forms():
    assert ro.independent_sum([ro.Normal(1, 3), ro.Normal(2, 4)]) == ro.Normal(3, 5)
    assert ro.independent_sum([ro.Exponential(2), ro.Gamma(1.5, 2) + 1]) == ro.Gamma(2.5, 2) + 1


@pytest.mark.parametrize("scale", [1e-6, 1, 1e12])
def test_two_exponentials(scale):
    total = ro.independent_sum([ro.Exponential(scale), ro.Exponential(2 * scale)])
    d = np.linspace(0, 80, 237)
    truth = scale * (4 * np.exp(-d / 2) - np.exp(-d))
    assert_encloses(total, scale * d, truth, width=2e-4)
    assert total.stop_loss(scale * d) == close(truth, 1e-5)
    assert_encloses(total, scale * np.array([150, 400]), scale * 4 * np.exp([-75, -200]))
    assert_encloses(2 * total + scale, scale * (2 * d + 1), 2 * truth, width=2e-4)
    assert_encloses(
        total.layer(0, 80 * scale), scale * d[:100], truth[:100] - truth[-1], width=2e-4
    )


def test_heavy_tail_beyond_the_first_lattice():
    pareto = ro.Pareto(1.2, 1)
    total, d = ro.independent_sum([pareto, ro.Uniform(0, 1)]), np.geomspace(1, 1e14, 30)
    truth = np.array([integrate.quad(lambda u, x=x: pareto.stop_loss(x - u), 0, 1)[0] for x in d])
    assert_encloses(total, d, truth, width=1e-4)
    assert total.stop_loss(0) == close(5.5, 1e-9)
    assert total.sf(1e30) == close(pareto.sf(1e30), 0.2)


def test_layer_of_a_sum_with_an_infinite_mean():
    total = ro.independent_sum([stats.levy(), stats.levy()])  # which is levy(scale=4)
    assert total.mean() == total.stop_loss(5) == math.inf
    truth = integrate.quad(stats.levy(scale=4).sf, 10, 110)[0]
    assert_encloses(total.layer(10, 100), np.zeros(1), truth, width=0.01)


@given(st.lists(oracle.laws(), min_size=1, max_size=5), st.sampled_from([0.3, 1.7, 4, 25]))
def test_coarse_steps(exacts, step):
    total, exact = (
        ro.independent_sum(map(oracle.risk, exacts), step=step),
        oracle.independent(exacts),
    )
    d = np.arange(-25, 45, 0.37)
    lower, upper = total.stop_loss_bounds(d)
    truth = oracle.risk(exact).stop_loss(d)
    assert (lower <= truth + 1e-11).all() and (truth <= upper + 1e-11).all()
    assert total.values @ total.probabilities == pytest.approx(float(oracle.mean(exact)), abs=1e-9)


def test_errors_are_carried_into_further_sums():
    rough = ro.independent_sum([ro.Exponential(1)] * 2, step=1.5)
    d = np.linspace(0, 12, 25)
    assert_encloses(ro.independent_sum([rough, ro.Exponential(1)]), d, ro.Gamma(3, 1).stop_loss(d))
    assert_encloses(ro.comonotonic_sum([rough, rough]), d, ro.Gamma(2, 2).stop_loss(d))
    opposed = [
        ro.BivariateRisk(x, x, ro.Countermonotonic()).total() for x in (rough, ro.Gamma(2, 1))
    ]
    assert_encloses(opposed[0], d, opposed[1].stop_loss(d))


def test_many_summands():
    d = np.linspace(250, 370, 21)
    total = ro.independent_sum([ro.Exponential(1)] * 300, step=0.05)
    assert_encloses(total, d, ro.Gamma(300, 1).stop_loss(d), width=0.3)


@pytest.mark.parametrize("correlation", [-0.95, 0.3, 0.9])
def test_pair_under_a_copula(correlation):
    disguised = ro.Mixture([ro.Normal(1, 2)], [1])  # so that no closed form is used
    total = ro.BivariateRisk(disguised, ro.Normal(0, 1), copulas.Gaussian(correlation)).total()
    truth = ro.Normal(1, math.sqrt(5 + 4 * correlation))
    d = truth.quantile(np.linspace(0.001, 0.999, 77))
    assert_encloses(total, d, truth.stop_loss(d), width=2e-3)
    assert total.stop_loss(d) == close(truth.stop_loss(d), 1e-5)
    assert total.sf(d) == close(truth.sf(d), 2e-3)


@pytest.mark.slow
def test_pair_under_a_t_copula():
    total = ro.BivariateRisk(stats.t(4), stats.t(4), copulas.StudentT(0.28, 4)).total()
    d = np.array([-3, 0, 1, 5, 40])
    assert_encloses(total, d, ro.Risk.from_scipy(stats.t(4, scale=1.6)).stop_loss(d), width=0.01)


def test_discrete_and_continuous_under_a_copula():
    pair = ro.BivariateRisk(
        ro.DiscreteRisk([0, 3], [0.7, 0.3]), ro.Normal(0, 1), copulas.Gaussian(0.6)
    )

    def given_y(y, d):
        claim = stats.norm.sf((stats.norm.ppf(0.7) - 0.6 * y) / 0.8)
        return (claim * max(y + 3 - d, 0) + (1 - claim) * max(y - d, 0)) * stats.norm.pdf(y)

    d = np.array([-1, 0.5, 2, 5])
    truth = np.array([integrate.quad(given_y, -9, 12, (x,), points=[x, x - 3])[0] for x in d])
    assert_encloses(pair.total(), d, truth, width=1e-3, slack=1e-8)


def test_countermonotonic_exponentials():
    total = ro.BivariateRisk(ro.Exponential(1), ro.Exponential(1), ro.Countermonotonic()).total()
    d = np.array([1.4, 2, 5, 30, 200])
    edge = 2 * np.exp(-d) / (1 + np.sqrt(1 - 4 * np.exp(-d)))  # the sum is -log(u (1 - u))
    truth = 2 * (2 * edge - edge * np.log(edge) + (1 - edge) * np.log1p(-edge) - d * edge)
    assert_encloses(total, d, truth, width=1e-2)


def test_groups_with_no_factor_are_simulated_and_say_so():
    disguised = ro.Mixture([ro.Normal(0, 1)], [1])  # plain normal risks need no simulation
    book = ro.Portfolio([ro.Normal(0, 1)] * 3 + [disguised]).with_dependence(copulas.Gaussian(-0.1))
    d = np.array([-2, 0, 3, 6, 9])
    assert_encloses(book.total(), d, ro.Normal(0, math.sqrt(2.8)).stop_loss(d))
    assert "quasi-Monte Carlo" in repr(book.total()) and "statistical" in repr(book.total())
    assert (
        book.total() == book.with_dependence(copulas.Gaussian(-0.1)).total() != book.total(seed=1)
    )
    found = ro.compare(book, book.with_dependence(copulas.StudentT(0.5, 4)))
    assert (found.relation, found.proven) == (ro.Relation.LESS, False)


def test_a_countermonotonic_total_allows_for_what_lies_beyond_its_cells():
    risk, d = ro.Gamma(2, 0.5), np.arange(315.0, 330.0)
    total = ro.BivariateRisk(risk, risk.layer(0.1), ro.Countermonotonic()).total()
    assert (total.stop_loss_bounds(d)[1] >= risk.stop_loss(d)).all()

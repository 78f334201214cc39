"""Totals whose right answers are known from another route, and that engines once got wrong."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk, ValueAtRisk, Wang
from tests.oracle import close
from tests.sums.routes import MATRIX

pytestmark = pytest.mark.filterwarnings("error::riskorder.AccuracyWarning")
P, D, N, X = ro.Portfolio, ro.DiscreteRisk, ro.Normal, ro.Gamma(2, 1)
book = P.from_policies


def width(bounds):
    return 2 * (bounds[1] - bounds[0]) / (bounds[1] + bounds[0])


def tree(leaf, copula, depth, beside=None):
    for _ in range(depth):
        leaf = P([leaf, *([leaf] * 2 if beside is None else beside)]).with_dependence(copula)
    return leaf


def test_a_tree_of_normal_risks():
    bounds = tree(N(0, 1), Gaussian(0.4), 3).total().tail_value_at_risk_bounds(0.99)
    assert bounds == close([33.44435] * 2, 1e-6)


@pytest.mark.parametrize("depth", [3, 4])
def test_a_tree_of_normal_risks_that_no_formula_sees(depth):
    total = tree(ro.Mixture([N(0, 1)], [1]), Gaussian(0.4), depth).total()
    exact = N(0, 5.4 ** (depth / 2))
    for measure, most in (("tail_value_at_risk", 3e-3), ("value_at_risk", 0.05)):
        lower, upper = getattr(total, f"{measure}_bounds")(0.995)
        assert lower < getattr(exact, measure)(0.995) < upper and width((lower, upper)) < most
        assert getattr(total, measure)(0.995) == close(getattr(exact, measure)(0.995), 2e-4)


def test_a_tree_over_a_compound_risk():
    total = tree(ro.compound(stats.poisson(3), X), Gumbel(1.4), 2, [X, X]).total()
    assert total.tail_value_at_risk_bounds(0.995) == close([51.4] * 2, 2e-3)


@pytest.mark.parametrize("copula", [Gumbel(1.5), Clayton(1).survival(), Frank(3), Gaussian(0.3)])
@pytest.mark.parametrize("siblings", [1, 2])
def test_four_levels_have_tail_values_within_a_percent(copula, siblings):
    fire = ro.compound(stats.poisson(20), ro.Lognormal(11, 1.2))
    total = tree(fire, copula, 4, [ro.Pareto(2.5, 2e6), ro.Lognormal(14, 0.5)][:siblings]).total()
    assert width(total.tail_value_at_risk_bounds(0.995)) < 2e-3
    assert total.value_at_risk(0.995) < total.tail_value_at_risk(0.995)


@pytest.mark.parametrize(
    "make",
    [
        lambda risks: P(risks).with_dependence(StudentT(0.3, 4)).total(),
        lambda risks: P(risks).with_dependence(Gaussian(-0.3)).total(size=1024),
        lambda risks: P(risks).total(step=40),
    ],
    ids=["student", "simulated", "coarse"],
)
def test_no_bounds_are_wider_than_the_mean_and_the_comonotonic_sum_give(make):
    risks = [ro.compound(stats.poisson(3), X, step=2), X, ro.Lognormal(0, 1)]
    total, most = make(risks), ro.comonotonic_sum(risks)
    levels, d = 1 - np.geomspace(0.99, 1e-7, 30), np.linspace(0, 60, 31)
    ceiling = most.tail_value_at_risk_bounds(levels)[1] * (1 + 1e-6)
    lower, upper = total.tail_value_at_risk_bounds(levels)
    assert (lower >= total.mean() * (1 - 1e-8)).all() and (upper <= ceiling).all()
    assert (total.value_at_risk_bounds(levels)[1] <= 1.002 * ceiling).all()
    lower, upper = total.stop_loss_bounds(d)
    assert (lower >= total.mean() * (1 - 1e-8) - d).all()
    assert (upper <= most.stop_loss_bounds(d)[1] * (1 + 1e-6)).all()
    lower, upper = total.certainty_equivalent_bounds(Wang(1))
    assert total.mean() * (1 - 1e-8) <= lower
    assert upper <= most.certainty_equivalent_bounds(Wang(1))[1] * (1 + 1e-6)


def test_a_simulated_book_has_its_chance_of_no_claim():
    matrix = np.kron(np.eye(2), np.full((4, 4), 0.4)) + 0.6 * np.eye(8)
    chances = [0.01, 0.02, 0.005, 0.03, 0.001, 0.002, 0.004, 0.05]
    total = book([1, 2, 3, 5, 8, 13, 21, 4], chances).with_dependence(Gaussian(matrix)).total()
    assert total.cdf(0) == close(0.8914381, 1e-6) and total.values[0] == 0
    assert total.probabilities[0] == total.cdf(0) and (total.values == total.values.round()).all()
    lower, upper = total.sf_bounds(0)
    assert lower < 1 - 0.8914381 < upper < lower + 1e-5


@pytest.mark.parametrize("step", [None, 1])
def test_one_giant_policy(step):
    policies = book([1] * 200 + [1e6], [0.02] * 200 + [0.004]).with_dependence(Gaussian(0.16))
    total = policies.total(step)
    assert total.quantile([0.5, 0.99]).tolist() == [2, 26] and total.sf(5) == close(0.2449126, 1e-6)


def test_a_giant_beside_many_amounts():
    rng = np.random.default_rng(0)
    amounts, chances = rng.integers(1, 30, 500), rng.uniform(0.005, 0.03, 500)
    total, capped = (
        book([*amounts, giant], [*chances, 0.004]).with_dependence(Gaussian(0.16)).total()
        for giant in (1e9, 1e4)
    )
    levels, x = [0.5, 0.9, 0.99], np.array([0, 5, 100, 600])
    assert total.quantile(levels).tolist() == capped.quantile(levels).tolist()
    assert total.sf(x) == close(capped.sf(x), 1e-4)
    assert total.value_at_risk_bounds(0.99) == close([capped.quantile(0.99)] * 2, 0.01)


def test_two_amounts_in_cents():
    policies = book([1234.56] * 40 + [7777.77] * 40, [0.05] * 40 + [0.002] * 40)
    assert policies.with_dependence(StudentT(0.25, 4)).total().value_at_risk(0.99) == 37_777.62


def test_a_lumpy_book_on_a_lattice_is_right_or_says_so():
    lumps = [1000] * 450 + [7000] * 450
    whole, cents = (
        book(amounts, [0.004] * 900).with_dependence(Gaussian(0.2)).total()
        for amounts in (lumps, np.multiply(lumps, 1.23456) + 0.001 * (np.arange(900) % 2))
    )
    for level in (0.9, 0.95, 0.99, 0.995):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = cents.value_at_risk(level)
        assert caught or found == close(1.23456 * whole.value_at_risk(level), 1e-3)


@pytest.mark.parametrize("gap", [1, 0.01])
def test_shares_of_amounts_that_nearly_tie(gap):
    policies = book([1000] * 30 + [1000 + gap] * 30, [0.02] * 30 + [0.005] * 30)
    shares = policies.with_dependence(Gaussian(0.16)).allocate(Wang(0.5))
    assert shares[59] == close(10.288266 / 1001 * (1000 + gap), 1e-6)


def test_shares_of_near_ties_that_no_lattice_resolves_warn():
    amounts = [1000.0] * 30 + [1000.01] * 30 + [*np.linspace(2000.37, 9000.11, 30).round(2)]
    policies = book(amounts, [0.02] * 30 + [0.005] * 60).with_dependence(Gaussian(0.16))
    with pytest.warns(ro.AccuracyWarning, match="round the amounts"):
        policies.allocate(Wang(0.5))


def test_shares_of_events():
    rng = np.random.default_rng(1)
    rates = rng.uniform(0.001, 0.02, 60)
    regions = P.from_events(rates, rng.lognormal(10, 1.3, (60, 3)) * (rng.random((60, 3)) < 0.6))
    shares = regions.allocate(TailValueAtRisk(0.99))
    assert list(shares.values()) == close([32_209, 962_021, 101_746], 1e-4)


@pytest.mark.parametrize(
    ("shape", "copula", "is_finite"),
    [
        (1.5, Gaussian(0.9), False),
        (1.5, Gaussian(0.3), True),
        (1.8, Gumbel(1.2), False),
        (1.8, Clayton(1).survival(), False),
        (1.8, Clayton(1), True),
        (1.8, StudentT(0.1, 5), False),
    ],
)
def test_the_variance_of_the_lower_convex_bound(shape, copula, is_finite):
    """It is finite if two risks that are independent given the factor have a covariance."""
    lower = P([ro.Pareto(shape, 1)] * 3).with_dependence(copula).convex_bounds()[0]
    assert math.isfinite(lower.variance()) == is_finite


def test_a_risk_outside_the_bounded_groups_keeps_its_infinite_variance():
    lines = P([X, X, X, ro.Pareto(1.5, 1)]).with_dependence(Gaussian(0.3), (0, 1, 2))
    assert lines.convex_bounds()[0].variance() == math.inf


def test_values_lie_in_the_support():
    layers = [ro.Pareto(1.5, 1).layer(*terms) for terms in [(2, 5), (5, 10), (1, 1.5)]]
    total = P(layers).with_dependence(Gaussian(0.5)).total()
    assert (total.values[0], total.values[-1]) == (0, 16.5)


def test_a_simulation_names_its_seed_and_its_warning_agrees_with_its_bounds():
    lines = P([X] * 4).with_dependence(Gaussian(MATRIX))
    total = lines.total(seed=1)
    assert "seed 1," in repr(total) and width(total.value_at_risk_bounds(0.995)) < 2e-3
    assert total.value_at_risk(0.995) == close(20.663, 1e-3)
    with pytest.warns(ro.AccuracyWarning, match="larger size=") as caught:
        found = (few := lines.total(size=2**13)).value_at_risk(0.995)
    said = float(re.search(r"off by ([\d.e+-]+),", str(caught[0].message))[1])
    assert said == close(np.abs(np.subtract(few.value_at_risk_bounds(0.995), found)).max(), 0.05)


def twelve_lines():
    rng = np.random.default_rng(0)
    risks = P([ro.Lognormal(rng.uniform(14, 16), rng.uniform(0.2, 0.9)) for _ in range(12)])
    return risks, np.kron(np.eye(3), np.full((4, 4), 0.25)) + 0.75 * np.eye(12)


def test_with_one_seed_a_higher_correlation_raises_the_tail_value():
    lines, matrix = twelve_lines()

    def capital(correlations):
        total = lines.with_dependence(Gaussian(correlations)).total(size=2**16)
        with pytest.warns(ro.AccuracyWarning):
            return total.tail_value_at_risk(0.995)

    base = capital(matrix)
    for i, j in [(0, 1), (1, 7), (2, 11), (4, 9), (5, 6), (8, 10)]:
        raised = matrix.copy()
        raised[[i, j], [j, i]] += 0.1
        assert capital(raised) > base


def test_normal_risks_are_allocated_by_formula():
    stds, g = np.array([1.0, 2, 3, 4]), TailValueAtRisk(0.99)
    matrix = np.array(MATRIX) * np.outer([1, -1, 1, 1], [1, -1, 1, 1])
    lines = P([N(10, std) for std in stds]).with_dependence(Gaussian(matrix))
    covariances = stds * (matrix @ stds)
    expected = 10 + covariances / covariances.sum() ** 0.5 * N(0, 1).certainty_equivalent(g)
    assert list(lines.allocate(g).values()) == close(expected, 1e-8)
    nested = P({"lines": lines, "other": N(0, 5)}).allocate(ValueAtRisk(0.99))
    slopes = np.append(covariances, 25) / (covariances.sum() + 25) ** 0.5
    assert list(nested.values()) == close([10] * 4 + [0] + slopes * special.ndtri(0.99), 2e-3)


@pytest.mark.parametrize("disguise", [lambda risk: risk, lambda risk: ro.Mixture([risk], [1])])
def test_a_mean_far_larger_than_the_deviation(disguise):
    risks = [disguise(N(1e12, 1e3)), N(1e9, 2e3), N(5, 1e3)]
    total = P(risks).with_dependence(Gaussian(0.25)).total()
    assert total.certainty_equivalent(Wang(0)) == pytest.approx(1e12 + 1e9 + 5, abs=0.1)
    assert total.certainty_equivalent(Wang(1)) - total.mean() == close(8.5e6**0.5, 1e-3)


@pytest.mark.parametrize("strength", [1e-7, 1e-9, 1e-15, 1e-100])
@pytest.mark.parametrize("family", [Clayton, Frank, lambda theta: Gumbel(1 + max(theta, 1e-15))])
def test_a_nearly_independent_frailty_is_conditioned_on(family, strength):
    total = P([X] * 3).with_dependence(family(strength)).total()
    assert "quadrature over the factor" in repr(total)
    assert total.sf([2, 10, 15]) == close(ro.Gamma(6, 1).sf([2, 10, 15]), 2e-4)


def test_a_warning_names_only_ways_out_that_work():
    def message(work):
        with pytest.warns(ro.AccuracyWarning) as caught:
            work()
        return str(caught[0].message)

    coarse = ro.compound(stats.poisson(3), X, step=2)
    lines = P([coarse, X, X]).with_dependence(Gaussian(0.3))
    assert "smaller step=" in message(lambda: lines.convex_bounds()[0].value_at_risk(0.99))
    automatic = ro.compound(stats.poisson(3), X)
    assert "step=" not in message(lambda: automatic.isf(1e-14))
    heavy = P([ro.Pareto(1.8, 1)] * 3).with_dependence(Gumbel(1.5))
    g = ro.distortions.ProportionalHazard(0.58)
    assert "tail value" not in message(lambda: heavy.allocate(g))


def test_large_seeds_differ():
    lines = P([X] * 4).with_dependence(Gaussian(MATRIX))
    assert len({lines.total(seed=2**60 + k, size=1024).stop_loss(10) for k in range(3)}) == 3


def test_lognormal_conditional_means():
    sigmas, loadings = np.array([0.3, 0.8, 1.2]), np.array([0.9, 0.5, 0.7])
    lines = P([ro.Lognormal(0, sigma) for sigma in sigmas])
    disguised = P([ro.Mixture([lines[i]], [1]) for i in range(3)])
    copula = Gaussian.from_loadings(loadings)
    (lower, upper), sliced = (
        own.with_dependence(copula).convex_bounds() for own in (lines, disguised)
    )

    def excess(z):
        mean = np.exp(sigmas * loadings * z + sigmas**2 * (1 - loadings**2) / 2).sum()
        return max(mean - 10, 0) * stats.norm.pdf(z)

    assert lower.stop_loss(10) == close(integrate.quad(excess, 0, 12)[0], 1e-6)
    assert upper.stop_loss([3, 10, 40]) == close(sliced[1].stop_loss([3, 10, 40]), 1e-4)

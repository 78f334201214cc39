"""Shares of portfolios whose outcomes cannot be listed."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, StudentT
from riskorder.distortions import ProportionalHazard, TailValueAtRisk, ValueAtRisk, Wang
from riskorder.portfolio import allocation
from tests.oracle import close

D, P = ro.DiscreteRisk, ro.Portfolio
MEASURES = [TailValueAtRisk(0.995), ValueAtRisk(0.995), Wang(0.5), ProportionalHazard(0.6)]
TAIL = MEASURES[0]


def shares(book, g=TAIL):
    found = book.allocate(g)
    assert list(found) == list(book.names)
    assert sum(found.values()) == close(book.total().certainty_equivalent(g), 1e-9)
    return np.array(list(found.values()))


@pytest.mark.parametrize("g", MEASURES, ids=repr)
def test_gamma_risks_of_one_scale_share_by_shape(g):
    shapes = np.array([0.3, 2, 2, 9])
    found = shares(P([ro.Gamma(shape, 1e6) for shape in shapes]), g)
    assert found / found.sum() == close(shapes / shapes.sum(), 1e-3)


@pytest.mark.parametrize("g", MEASURES, ids=repr)
def test_heavy_tails_under_a_frailty(g):
    claim, copula = ro.Pareto(2.2, 1e6), Clayton(1 / 2.2).survival()
    book = P([claim, claim, claim, ro.Normal(0, 1)]).with_dependence(copula, (0, 1, 2))
    whole = ro.Risk.from_scipy(stats.betaprime(3, 2.2, scale=1e6)).certainty_equivalent(g)
    assert shares(book, g)[:3] == close([whole / 3] * 3, 2e-3)


MATRICES = {
    "factor": np.where(np.eye(3), 1.0, 0.4),
    "simulated": np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]),
}


@pytest.mark.parametrize("name", MATRICES)
def test_normal_risks_share_by_covariance(name):
    stds, matrix = np.array([1, 3, 2]) * 1e6, MATRICES[name]
    book = P([ro.Normal(1e6, std) for std in stds]).with_dependence(Gaussian(matrix))
    slopes = stds * (matrix @ stds) / math.sqrt(stds @ matrix @ stds)
    assert shares(book) == close(1e6 + slopes * ro.Normal(0, 1).tail_value_at_risk(0.995), 3e-3)


def test_a_light_and_a_very_heavy_risk_against_an_integral():
    light, heavy = ro.Gamma(2, 1e6), ro.Pareto(1.1, 1e5)
    book = P([light, heavy])
    quantile = book.total().value_at_risk(0.995)
    tail = integrate.quad(
        lambda x: x * stats.gamma.pdf(x, 2, scale=1e6) * heavy.sf(quantile - x), 0, 6e7,
        points=[quantile], limit=200,
    )  # fmt: skip
    assert shares(book)[0] == close(tail[0] / 0.005, 1e-3)
    found = P([light, ro.Pareto(0.9, 1e5)]).allocate(TAIL)
    assert found[1] == math.inf and 2e6 < found[0] < 4e6


POLICY = ro.Mixture([D([0], [1]), ro.Exponential(1)], [0.7, 0.3])
SHOCK = ro.CommonShock(ro.Uniform(0, 2))
BLEND = ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [0.8, 0.2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "dependence",
    [ro.MutuallyExclusive(), ro.Countermonotonic(), Frank(-3), StudentT(-0.3, 4), SHOCK, BLEND],
    ids=repr,
)
def test_any_pair_against_its_sample(dependence):
    rng = np.random.default_rng(5)
    pair = [POLICY, ro.Mixture([D([0], [1]), ro.Uniform(0, 3)], [0.6, 0.4])]
    book, g = (
        P([*pair, D([0, 1], [0.5, 0.5])]).with_dependence(dependence, (0, 1)),
        TailValueAtRisk(0.9),
    )
    # Quantiles of the mixtures by formula, since the sample is large.
    levels = P([ro.Uniform(0, 1)] * 2)
    if dependence in (SHOCK, ro.MutuallyExclusive()):
        levels = P([D.two_point(1, 0.3), D.two_point(1, 0.4)]).with_dependence(dependence)
        claims = levels.sample(10**6, 1) * rng.random((10**6, 2))
    else:
        claims = (
            (levels.with_dependence(dependence).sample(10**6, 1) - [0.7, 0.6]) / [0.3, 0.4]
        ).clip(0)
    draws = np.column_stack([-np.log1p(-claims[:, 0]), 3 * claims[:, 1], rng.integers(0, 2, 10**6)])
    sums = draws.sum(axis=1)
    assert shares(book, g) == close(draws[sums > np.quantile(sums, 0.9)].mean(axis=0), 0.015)


@pytest.mark.slow
@pytest.mark.parametrize("dependence", [None, ro.Comonotonic(), Gaussian(0.4)], ids=repr)
def test_books_in_cents_against_the_exact_shares_of_whole_amounts(dependence):
    rng = np.random.default_rng(5)
    amounts, chances = rng.integers(-50, 600, 120) * 100.0, rng.uniform(0.005, 0.05, 120)
    amounts[7], chances[7] = 4e6, 1e-3
    labels = np.where(np.arange(120) < 80, np.arange(120) // 3, np.nan)
    whole, cents = (
        P.from_policies(own, chances).with_dependence(dependence or ro.Independent(), labels=labels)
        for own in (amounts, (amounts + rng.uniform(-0.1, 0.1, 120) * (amounts != 0)).round(2))
    )
    assert allocation.listed_shares(cents._marginals, cents._grouping, TAIL) is None
    assert shares(cents) == pytest.approx(shares(whole), rel=3e-3, abs=0.2)


@pytest.mark.parametrize("size", [40, 4000])
def test_a_factor_book_of_two_kinds_against_binomial_laws(size):
    book = P.from_policies([1, 3] * (size // 2), [0.05, 0.01] * (size // 2))
    book, z = book.with_dependence(Gaussian(0.2)), np.arange(-7, 8, 0.04)
    quantile, counts = book.total().value_at_risk(0.999), np.arange(size // 2 + 1)
    small, large = (
        special.ndtr((special.ndtri(p) + 0.2**0.5 * z) / 0.8**0.5) for p in (0.05, 0.01)
    )
    masses = stats.binom.pmf(counts[:, None], size // 2, large) * stats.norm.pdf(z) * 0.04
    above, reached = (
        masses
        * special.bdtrc((quantile - 3 * counts[:, None] - at).clip(-1, size // 2), size // 2, small)
        for at in (0, 1)
    )
    tail = above + (reached - above) * (1e-3 - above.sum()) / (reached - above).sum()
    share = 3 * counts @ tail.sum(axis=1) / 1e-3 / (size // 2)
    assert shares(book, TailValueAtRisk(0.999))[1] == close(share, 1e-4)


def test_a_value_at_risk_that_smoothing_moves_gives_a_warning():
    book = P([ro.Mixture([D([0], [1]), ro.Uniform(100, 101)], [0.9951, 0.0049]), ro.Uniform(0, 1)])
    with pytest.warns(ro.AccuracyWarning, match="scaled to the total's"):
        shares(book, ValueAtRisk(0.995))


def test_diversification():
    book = P.from_policies([100, 100], [0.004, 0.004])
    assert book.diversification(ValueAtRisk(0.995)) == -100
    assert book.diversification(TAIL) == close(160 - (100 + 100 * 0.004**2 / 0.005))
    assert book.with_dependence(ro.Comonotonic()).diversification(TAIL) == pytest.approx(
        0, abs=1e-9
    )
    with pytest.raises(ro.UndecidedError):
        P([ro.Pareto(0.9, 1)] * 2).diversification(TAIL)


def test_a_large_book_on_a_lattice_against_binomial_laws():
    from scipy import stats

    book = ro.Portfolio.from_policies(np.repeat([1, 2], 3000), np.repeat([0.2, 0.1], 3000))
    shares = list(book.allocate(ro.distortions.TailValueAtRisk(0.99)).values())
    ones, twos = np.ogrid[:900, :600]
    masses, sums = (
        stats.binom.pmf(ones, 3000, 0.2) * stats.binom.pmf(twos, 3000, 0.1),
        ones + 2 * twos,
    )
    edge = book.total().quantile(0.99)
    part = (0.01 - masses[sums > edge].sum()) / masses[sums == edge].sum()
    weights = masses * ((sums > edge) + part * (sums == edge)) / 0.01
    expected = np.sum(weights * ones) / 3000, np.sum(weights * 2 * twos) / 3000
    assert (shares[0], shares[-1]) == pytest.approx(expected, rel=1e-8)

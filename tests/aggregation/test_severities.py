"""Books whose claims have random sizes. Exponential ones add up to gamma laws."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import riskorder as ro
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk
from riskorder.sums.rerun import rerun
from tests.oracle import close

P, SHOCK = ro.Portfolio, ro.CommonShock(ro.DiscreteRisk([0.9, 10.9], [0.99, 0.01]))


def test_ten_loans_with_beta_severities():
    book = P.from_policies(np.ones(10), np.arange(1, 11) / 100, severity=stats.beta(2, 5))
    total = book.with_dependence(ro.Occurrence(Gaussian(0.5))).total()
    assert total.tail_value_at_risk([0.95, 0.99]) == close([1.383685, 2.115815], 2e-5)
    assert total.value_at_risk([0.95, 0.99]) == pytest.approx([0.902, 1.697], abs=1e-3)


@pytest.mark.parametrize(
    "copula",
    [ro.Independent(), SHOCK, Gaussian(0.2), Clayton(1), Gumbel(1.3), StudentT(0.2, 6)],
    ids=repr,
)
def test_against_the_number_of_claims(copula):
    """That number comes from another engine, which is exact."""
    amounts, chances, unit = np.ones(60), np.linspace(0.005, 0.05, 60), 2.5e5
    count = P.from_policies(amounts, chances).with_dependence(copula).total()
    book = P.from_policies(unit * amounts, chances, severity=ro.Exponential(1))
    total = book.with_dependence(ro.Occurrence(copula)).total()
    n, masses, x = (
        count.values[1:, None],
        count.probabilities[1:],
        count.isf([0.3, 1e-2, 1e-4, 1e-6]),
    )
    assert total.sf(unit * x) == close(masses @ special.gammaincc(n, x), 2e-4)
    premiums = masses @ (n * special.gammaincc(n + 1, x) - x * special.gammaincc(n, x))
    low, high = np.array(total.stop_loss_bounds(unit * x)) / unit
    assert (low <= premiums).all() and (premiums <= high).all() and (high < 1.003 * low).all()
    assert total.cdf(0) == close(count.cdf(0), 1e-4)
    assert total.variance() == close(unit**2 * (count.mean() + count.variance()), 1e-4)


def test_shares_of_a_lumpy_book_against_listed_outcomes():
    """With two sizes, each policy is a table of three values, and all outcomes can be listed."""
    amounts, chances = (
        np.array([1e6, 2100.37, 2100.38, 3300, 870.5]),
        np.array([1e-3, 0.1, 0.2, 0.05, 0.3]),
    )
    book = P.from_policies(amounts, chances, severity=ro.DiscreteRisk([0.3, 1], [0.75, 0.25]))
    states = np.array(list(itertools.product(range(3), repeat=5)))
    losses, z = amounts * np.array([0, 0.3, 1])[states], np.linspace(-8, 8, 161)
    p = special.ndtr((special.ndtri(chances) + 0.3**0.5 * z[:, None, None]) / 0.7**0.5)
    masses = special.softmax(-(z**2) / 2) @ np.where(
        states, p * np.array([0, 0.75, 0.25])[states], 1 - p
    ).prod(axis=2)
    listed, g = P.from_sample(losses, masses), TailValueAtRisk(0.99)
    found = book.with_dependence(ro.Occurrence(Gaussian(0.3))).allocate(g)
    assert found == pytest.approx(listed.allocate(g), rel=5e-3)


def test_many_different_amounts_keep_their_moments_and_shares():
    rng = np.random.default_rng(0)
    amounts, chances = rng.lognormal(11, 1, 2000).round(2), rng.uniform(0.001, 0.03, 2000)
    book = P.from_policies(amounts, chances, severity=ro.Exponential(1))
    # The law from its characteristic function, and the shares from that times each tilted claim.
    top, size = 1e8, 2048
    u = 1 / (1 + 2j * np.pi / top * amounts[:, None] * np.arange(1, size))
    whole = (each := 1 + chances[:, None] * (u - 1)).prod(axis=0)
    quantile, k = book.total().value_at_risk(0.995), 2j * np.pi * np.arange(1, size)
    window, rest = (1 - np.exp(k * quantile / top)) / k, 1 - quantile / top
    assert rest + 2 * (whole @ window).real == close(0.005, 5e-4)
    shares = amounts * chances * (rest + 2 * ((u**2 / each * whole) @ window).real) / 0.005
    assert list(book.allocate(TailValueAtRisk(0.995)).values()) == close(shares, 5e-3)


def test_a_plain_copula_joins_the_sizes_too():
    book = P.from_policies([1, 1], [0.1, 0.1], severity=ro.Uniform(0, 1))
    plain, free = (
        book.with_dependence(own) for own in (ro.Comonotonic(), ro.Occurrence(ro.Comonotonic()))
    )
    assert "sizes joined too" in repr(plain) and "sizes independent" in repr(free)
    assert (plain.total().sf(1.5), free.total().sf(1.5)) == close([0.025, 0.0125], 1e-3)
    draws = free.sample(40_000, rng=0)
    assert ((draws[:, 0] > 0) == (draws[:, 1] > 0)).all()
    assert abs(np.corrcoef(draws[draws[:, 0] > 0].T)[0, 1]) < 0.05


def test_a_policy_takes_its_quantiles_from_its_claim():
    [policy] = P.from_policies([2], [0.1], severity=ro.Uniform(1, 2))._marginals
    assert policy.quantile([0.5, 0.9, 0.95, 0.999]) == close([0, 0, 3, 3.98])


@pytest.mark.parametrize(
    ("amount", "severity", "words"),
    [
        (-1, ro.Exponential(1), "negative"),
        (1, ro.Normal(1, 1), "at least 0"),
        (1, ro.Pareto(1, 1), "finite mean"),
    ],
)
def test_bad_input(amount, severity, words):
    with pytest.raises(ro.InvalidInputError, match=words):
        P.from_policies([1, amount], [0.1, 0.1], severity=severity)


def test_a_fine_run_keeps_masses_that_are_as_small_as_rounding():
    rng = np.random.default_rng(1)
    book = ro.Portfolio.from_policies(
        rng.lognormal(8, 1, 20).round(2), rng.uniform(0.001, 0.1, 20), severity=ro.Lognormal(0, 0.5)
    )
    total = book.with_dependence(ro.Occurrence(ro.copulas.Gumbel(1.1).survival())).total()
    x = total._isf(np.geomspace(1e-6, 1e-9, 7))
    assert rerun(total, 4.0)._sf(x) == pytest.approx(total._sf(x), rel=1e-2, abs=0)

"""Large totals, compound risks and allocation, against recursions with only positive terms."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import riskorder as ro
from riskorder import distortions
from tests import oracle
from tests.oracle import close


def assert_tails_match(total, masses, start=0):
    masses = np.asarray(masses, dtype=np.longdouble)
    sf, cdf = np.cumsum(masses[::-1])[::-1][1:], np.cumsum(masses)[:-1]
    premiums, k = np.cumsum(sf[::-1])[::-1], start + np.arange(len(sf))
    assert total.probabilities.min() > 0
    for found, truth, live in (
        (total.sf(k), sf, sf),
        (total.stop_loss(k), premiums, sf),
        (total.cdf(k), cdf, cdf),
    ):
        assert np.abs(found[live > 1e-100] / truth[live > 1e-100] - 1).max() < 1e-8


def one_by_one(laws):
    masses, start = np.ones(1), 0
    for values, probabilities in laws:
        low = int(min(values))
        longer = np.zeros(len(masses) + int(max(values)) - low)
        for value, probability in zip(values, probabilities):
            longer[int(value) - low :][: len(masses)] += probability * masses
        live = np.flatnonzero(longer > 1e-200)
        masses, start = longer[live[0] : live[-1] + 1], start + low + live[0]
    return masses, start


def books(rng, n):
    amounts, small = rng.integers(1, 30, n), rng.uniform(0.0005, 0.01, n)
    return {
        "life": (amounts, small),
        "any probability": (amounts // 6, rng.random(n).round(2)),
        "nearly sure": (amounts, 1 - small),
        "very rare": (amounts, small * 1e-12),
        "gains": (amounts - 12, small * 10),
        "nearly periodic": (np.where(amounts > 1, 20, 1), np.where(amounts > 1, small, 1e-30)),
        "one giant": (np.append(amounts[1:], 20_000), np.append(small[1:], 1e-25)),
        "two sizes": (
            np.where(np.arange(n) < 400, 150, 1),
            np.where(np.arange(n) < 400, 1e-18, small),
        ),
    }


@pytest.mark.parametrize("kind", books(np.random.default_rng(0), 3))
@pytest.mark.parametrize("group", [1, 2, 5, 60])
def test_books(kind, group):
    amounts, chances = books(np.random.default_rng(group), 3000)[kind]
    book = ro.Portfolio.from_policies(amounts, chances, groups=np.arange(3000) // group)
    totals = [
        ro.comonotonic_sum([book[i] for i in range(k, k + group)]) for k in range(0, 3000, group)
    ]
    assert_tails_match(book.total(), *one_by_one((t.values, t.probabilities) for t in totals))


@pytest.mark.parametrize("q", [0.003, 0.4])
def test_a_million_policies(q):
    total = ro.Portfolio.from_policies(np.full(10**6, 0.01), np.full(10**6, q)).total()
    assert_tails_match(total * 100, stats.binom.pmf(np.arange(10**6 + 1), 10**6, q))
    assert total.support() == (0, 10**4)


def test_theorems_scale_to_a_million_policies():
    book = ro.Portfolio.from_policies(np.arange(10**6) % 500 + 1, np.full(10**6, 0.002))
    couples, fours = (
        book.with_dependence(ro.Comonotonic(), labels=np.arange(10**6) // k) for k in (2, 4)
    )
    assert list(ro.OrderGraph({1: book, 4: fours, 2: couples}).hasse().edges) == [(1, 2), (2, 4)]


def test_group_labels():
    labelled = ro.Portfolio.from_policies(
        [1] * 6, [0.1] * 6, groups=["x", None, "x", math.nan, "", "y"]
    )
    assert labelled.groups == {(0, 2): ro.Comonotonic()}


def test_amounts_in_currency_are_enclosed():
    counts, amounts, d = (
        [40_000, 30_000],
        [123_456.78, 98_765.43 * math.pi],
        np.linspace(1.2e8, 2.4e8, 13),
    )
    total = ro.Portfolio.from_policies(np.repeat(amounts, counts), np.full(70_000, 0.01)).total()
    k = np.arange(1200)
    sums = np.add.outer(k * amounts[0], k * amounts[1])
    masses = np.outer(*(stats.binom.pmf(k, n, 0.01) for n in counts))
    truth = np.array([np.sum(np.maximum(sums - x, 0) * masses) for x in d])
    lower, upper = total.stop_loss_bounds(d)
    assert "lattice of step" in repr(total) and (lower <= truth).all() and (truth <= upper).all()
    assert total.stop_loss(d) == close(truth, 1e-3)


def test_poisson_claims_of_one():
    total = ro.compound(stats.poisson(1000), ro.DiscreteRisk([1], [1]))
    assert total.sf([1300, 1500]) == close([5.280526e-20, 2.097225e-49], 1e-6)
    large = ro.compound(stats.poisson(100_000), ro.DiscreteRisk([0, 1], [0.5, 0.5]))
    assert_tails_match(large, stats.poisson.pmf(np.arange(60_000), 50_000))


@pytest.mark.parametrize(
    "count",
    [
        stats.poisson(0.01),
        stats.poisson(40),
        stats.nbinom(0.5, 0.5),
        stats.binom(300, 0.2),
        stats.binom(300, 0.99),
        stats.geom(0.5),
        ro.DiscreteRisk([0, 3, 200], [0.5, 0.5, 1e-30]),
    ],
    ids=range(7),
)
@pytest.mark.parametrize(
    "claim",
    [{1: 0.5, 2: 0.3, 7: 0.2}, {-2: 0.3, 0: 0.3, 3: 0.4}, {1: 1.0, 25: 1e-20}],
    ids=range(3),
)
def test_compound_against_convolution_powers(count, claim):
    number, low = ro.Risk.from_scipy(count), min(0, *claim)
    most, step = (
        int(number.isf(1e-125)),
        np.bincount(np.array(list(claim)) - low, list(claim.values())),
    )
    chances, power = dict(zip(number.values, number.probabilities)), np.ones(1)
    masses = np.zeros(most * (len(step) - 1) + 1)
    for n in range(most + 1):
        masses[(n - most) * low :][: len(power)] += chances.get(n, 0) * power
        power = np.convolve(power, step)
    assert_tails_match(ro.compound(count, oracle.risk(claim)), masses, most * low)


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (stats.poisson(3), {}),
        (stats.poisson(100_000), {}),
        (stats.nbinom(2, 0.1), {}),
        (stats.binom(9, 0.5), {}),
        (stats.poisson(1e-6), {}),
        (stats.poisson(50), {"step": 0.1, "points": 64}),
        (stats.poisson(2000), {"step": 0.5}),
    ],
    ids=range(7),
)
def test_compound_of_continuous_claims_is_enclosed(count, options):
    total, number = ro.compound(count, ro.Exponential(1), **options), ro.Risk.from_scipy(count)
    d = np.maximum(total.mean() + total.std() * np.array([-3, -1, 0, 1, 3, 6, 12]), 0.0)
    n, chances = number.values[number.values > 0, None], number.probabilities[number.values > 0]
    truth = chances @ (n * stats.gamma.sf(d, n + 1) - d * stats.gamma.sf(d, n))
    lower, upper = total.stop_loss_bounds(d)
    assert (lower <= truth * (1 + 1e-8)).all() and (truth <= upper * (1 + 1e-8)).all()
    assert total.stop_loss(d[:4]) == close(truth[:4], 0.05 if options else 1e-3)
    assert total.stop_loss(0) == close(count.mean(), 1e-8)


def test_a_negative_binomial_with_a_large_mean():
    total = ro.compound(stats.nbinom(10, 1e-4), ro.DiscreteRisk([0, 1], [0.5, 0.5]))
    thinned, k = stats.nbinom(10, 1e-4 / (1e-4 + 0.9999 / 2)), np.array([3e4, 2e5, 1.3e6])
    assert total.sf(k) == close(thinned.sf(k), 1e-8)


def test_heavy_compound():
    total = ro.compound(stats.poisson(100), ro.Lognormal(9, 1.5), step=250, points=2**18)
    assert total.quantile(0.99) == 4_963_250
    claim = ro.Pareto(1.1, 1)
    heavy, d = ro.compound(stats.poisson(2), claim), np.array([1e4, 1e9, 1e20])
    assert (
        heavy.stop_loss_bounds(d)[1] >= 2 * claim.stop_loss(d)
    ).all()  # premiums are superadditive
    assert heavy.stop_loss_bounds(d)[0] == close(2 * claim.stop_loss(d), 0.02)
    assert heavy.stop_loss(d) == close(2 * claim.stop_loss(d), 0.02)
    assert ro.compound(stats.poisson(2), ro.Pareto(0.9, 1)).mean() == math.inf


MEASURES = [distortions.TailValueAtRisk(0.8), distortions.Wang(0.6), distortions.ValueAtRisk(0.77)]


def shares_by_definition(rows, masses, g):
    sums = rows.sum(axis=1)
    above = [min(masses[sums > s].sum(), 1) for s in sums]
    at = [masses[sums == s].sum() for s in sums]
    weights = [(g(min(a + m, 1)) - g(a)) / m for a, m in zip(above, at)]
    return (masses * weights) @ rows


@given(st.lists(oracle.risks(max_size=3), min_size=1, max_size=4), st.sampled_from(MEASURES))
def test_allocation_to_independent_and_sampled_risks(risks, g):
    rows = np.array(list(itertools.product(*(risk.values for risk in risks))))
    masses = np.prod(list(itertools.product(*(risk.probabilities for risk in risks))), axis=1)
    for book in (ro.Portfolio(risks), ro.Portfolio.from_sample(rows, masses)):
        shares = list(book.allocate(g).values())
        assert shares == approx(shares_by_definition(rows, masses, g), abs=1e-9)
        assert sum(shares) == approx(book.total().certainty_equivalent(g), abs=1e-12)


@pytest.mark.parametrize(
    "g", [distortions.TailValueAtRisk(0.99), distortions.ProportionalHazard(0.5)], ids=repr
)
def test_allocation_in_a_book_with_couples(g):
    rng = np.random.default_rng(0)
    amounts, chances = rng.integers(-3, 12, 400), rng.choice([0, 0.01, 0.2, 0.5, 0.9, 1], 400)
    book = ro.Portfolio.from_policies(amounts, chances)
    columns, objects = (
        b.with_dependence(ro.Comonotonic(), (0, 1), (5, 6, 7))
        for b in (book, ro.Portfolio([book[i] for i in book]))
    )
    assert columns.allocate(g) == approx(objects.allocate(g), rel=1e-8, abs=1e-10)
    assert sum(columns.allocate(g).values()) == close(
        columns.total().certainty_equivalent(g), 1e-10
    )


def test_allocation_of_comonotonic_risks():
    book = ro.Portfolio({"a": ro.Exponential(1), "b": ro.Lognormal(0, 1)}).with_dependence(
        ro.Comonotonic()
    )
    assert sum(book.allocate(MEASURES[0]).values()) == close(
        book.total().tail_value_at_risk(0.8), 1e-9
    )

"""Event loss tables, the largest claim, and treaties on each claim."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import riskorder as ro
from tests import oracle
from tests.oracle import close

D = ro.DiscreteRisk
RATES, MEANS = np.array([0.05, 0.2, 0.01, 0.4]), np.array([2e6, 3e5, 2e7, 5e4])
DEVIATIONS, EXPOSURES = np.array([3e6, 5e5, 1.5e7, 1e5]), np.array([5e7, 2e7, 1e8, 5e6])
YEAR = ro.Risk.from_events(RATES, MEANS, DEVIATIONS, EXPOSURES)


def shapes(means, deviations, exposures):
    sizes = means * (exposures - means) / deviations**2 - 1
    return sizes * means / exposures, sizes * (1 - means / exposures)


BETAS = stats.beta(*shapes(MEANS, DEVIATIONS, EXPOSURES), scale=EXPOSURES)


def test_the_known_table():
    assert YEAR.mean() == close(380_000) and YEAR.cdf(0) == close(0.51685133, 1e-8)
    assert YEAR.variance() == close(RATES @ (MEANS**2 + DEVIATIONS**2))
    assert YEAR.value_at_risk(0.995) == close(1.7548e7, 1e-4)
    assert YEAR.tail_value_at_risk(0.995) == close(32_170_244, 1e-6)
    lower, upper = YEAR.tail_value_at_risk_bounds(0.995)
    assert lower < 32_170_244 < upper < lower * 1.001
    assert ro.largest_claim(YEAR).quantile(0.995) == close(17_323_818, 5e-8)
    assert pickle.loads(pickle.dumps(YEAR)) == YEAR


def test_the_occurrence_curve_is_exact():
    x = np.array([0, 1, 3e5, 2e7, 9.9e7])
    expected = -np.expm1(-BETAS.sf(x[:, None]) @ RATES)
    largest = ro.largest_claim(YEAR)
    assert largest.sf(x) == close(expected, 1e-10)
    assert largest.isf(expected[1:]) == close(x[1:], 1e-9)
    assert ro.largest_claim(1.1 * YEAR).sf(1.1 * x) == close(expected, 1e-9)
    net = ro.largest_claim(YEAR.retained(1e6, 1e7, per_claim=True))
    assert net.sf([3e5, 1e7]) == close(expected[2:4], 1e-10)
    mean = integrate.quad(lambda t: -np.expm1(-BETAS.sf(t * t) @ RATES) * 2 * t, 0, 1e4, limit=200)[
        0
    ]
    lower, upper = largest.stop_loss_bounds(0)
    assert lower <= mean <= upper and largest.mean() == close(mean, 1e-6)


@pytest.mark.parametrize(
    ("size", "spread", "room"), [(3, 1, 1.05), (60, 2, 3), (3000, 0.1, 30), (3000, 2, 1000)]
)
def test_a_claims_bounds_hold_its_true_premiums(size, spread, room):
    rng = np.random.default_rng(size)
    rates, means = rng.lognormal(-7, 1, size), rng.lognormal(12, spread, size)
    exposures = means * rng.uniform(1.001, room, size)
    deviations = np.sqrt(means * (exposures - means)) * 10 ** rng.uniform(-3, -1e-3, size)
    claim = ro.Risk.from_events(rates, means, deviations, exposures).claim
    (a, b), d = shapes(means, deviations, exposures), claim.isf(np.geomspace(0.99, 1e-8, 25))
    u = np.minimum(d[:, None] / exposures, 1)
    each = means * special.betaincc(a + 1, b, u) - d[:, None] * special.betaincc(a, b, u)
    premiums, (lower, upper) = each @ rates / rates.sum(), claim.stop_loss_bounds(d)
    assert (lower <= premiums).all() and (premiums <= upper).all()
    assert claim.stop_loss(d[:6]) == close(premiums[:6], 1e-3)


def test_many_like_events_meet_the_target_without_a_warning(recwarn):
    columns = (np.full(5000, value) for value in (1e-3, 2e5, 3e5, 5e6))
    single = stats.beta(*shapes(2e5, 3e5, 5e6), scale=5e6)
    expected = ro.compound(stats.poisson(5), single).tail_value_at_risk(0.995)
    year = ro.Risk.from_events(*columns)
    lower, upper = year.tail_value_at_risk_bounds(0.995)
    assert year.tail_value_at_risk(0.995) == close(expected, 1e-4) and lower < expected < upper
    assert not recwarn.list


def test_zeros_and_limits_are_ordinary():
    year = ro.Risk.from_events(
        [0.1, 0, 0.3, 0.2, 0.4], [5, 7, 0, 3, 2], [0, 1, 0, 0, 4], [5, 9, 0, 8, 10]
    )
    assert year.sf([0, 4, 12]) == close(
        ro.Risk.from_events([0.1, 0.2, 0.08], [5, 3, 10]).sf([0, 4, 12])
    )
    assert ro.Risk.from_events([0, 1], [1, 0]) == D([0], [1]) == ro.largest_claim(D([0], [1]))
    mixed = ro.Risk.from_events([0.1, 0.2], [5e6, 1e6], [0, 5e5], [5e6, 4e6])
    assert ro.largest_claim(mixed).isf([0.05, 0.5]).tolist() == [5e6, 0]
    assert ro.largest_claim(mixed).sf([4.5e6, 5e6]) == close([-math.expm1(-0.1), 0])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("sd", 9.9e6, r"'deviations', row 1 \(index 'E2'\) is 9900000.*above 2431049"),
        ("mean", 3e7, r"'losses', row 1 \(index 'E2'\).*the exposure"),
        ("rate", -1, "'rates', row 1.*negative"),
        ("exposure", np.nan, "'exposures', row 1"),
    ],
)
def test_a_bad_row_is_named(column, value, message):
    columns = {"rate": RATES, "mean": MEANS, "sd": DEVIATIONS, "exposure": EXPOSURES}
    table = pd.DataFrame(columns, index=["E1", "E2", "E3", "E4"])
    table.loc["E2", column] = value
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.Risk.from_events(*(table[name] for name in columns))


def test_deviations_need_exposures():
    with pytest.raises(ro.InvalidInputError, match="need exposures"):
        ro.Risk.from_events(RATES, MEANS, DEVIATIONS)


def test_a_layer_on_each_event():
    ceded, net = YEAR.layer(5e6, 2e7, per_claim=True), YEAR.retained(5e6, 2e7, per_claim=True)
    mean = integrate.quad(lambda x: BETAS.sf(x) @ RATES, 5e6, 2.5e7)[0]
    assert ceded.mean() == close(mean, 1e-6) and net.mean() == close(380_000 - mean, 1e-6)
    assert ceded.cdf(0) == close(math.exp(-BETAS.sf(5e6) @ RATES), 1e-5)
    assert ro.compare(net, YEAR, "stochastic").basis is ro.Basis.THEOREM
    for lost in (YEAR + 1, YEAR.layer(1e6), ro.Exponential(1)):
        with pytest.raises(ro.InvalidInputError, match="per_claim needs"):
            lost.layer(1, per_claim=True)


@pytest.mark.parametrize(
    "count", [stats.poisson(3), stats.nbinom(2, 0.3), stats.binom(5000, 1e-3), stats.randint(2, 7)]
)
def test_the_largest_of_any_count(count):
    claim, x, k = ro.Pareto(1.5, 1e3), np.array([10, 1e3, 1e6, 1e15]), np.arange(400)
    largest = ro.largest_claim(ro.compound(count, claim))
    expected = -np.expm1(np.log1p(-claim.sf(x))[:, None] * k) @ count.pmf(k)
    assert largest.sf(x) == close(expected, 1e-9) and largest.isf(expected) == close(x, 1e-7)
    assert largest.cdf(x) == close(1 - expected, 1e-9) and largest.variance() == math.inf


@settings(max_examples=30)
@given(oracle.risks(low=0, high=3), oracle.risks(low=-2), st.sampled_from([1, 2.5]))
def test_small_compound_risks_against_enumeration(number, claim, scale):
    number = D(np.ceil(number.values), number.probabilities)
    year = pickle.loads(pickle.dumps(scale * ro.compound(number, claim)))
    rows = [
        (scale * claim.values[list(at)], mass * claim.probabilities[list(at)].prod())
        for n, mass in zip(number.values, number.probabilities)
        for at in itertools.product(range(len(claim.values)), repeat=int(n))
    ]
    masses, x = [mass for _, mass in rows], np.arange(-1, 25, 0.5) + 0.01
    expected = D([claims.max(initial=0) for claims, _ in rows], masses)
    assert ro.largest_claim(year).sf(x) == pytest.approx(expected.sf(x), abs=1e-12)
    assert ro.largest_claim(year).quantile([0.013, 0.777]) == close(
        expected.quantile([0.013, 0.777])
    )
    ceded = D([(claims - 1).clip(0, 2).sum() for claims, _ in rows], masses)
    assert year.layer(1, 2, per_claim=True).sf(x) == pytest.approx(ceded.sf(x), abs=1e-12)
    if claim.support()[0] >= 0:
        found = ro.compare(ro.largest_claim(year), year, "stochastic")
        assert found.proven and found.relation is ro.compare(expected, year, "stochastic").relation

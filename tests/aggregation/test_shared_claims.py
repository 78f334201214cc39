"""Covers on the same claims, against the joint law of the annual sums by direct convolution."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder.distortions import ProportionalHazard, TailValueAtRisk
from tests.oracle import close

P, D = ro.Portfolio, ro.DiscreteRisk
YEAR = ro.compound(stats.poisson(10), ro.Pareto(3, 10))
LAYERS = {"low": lambda claim: claim.layer(10, 10), "high": lambda claim: claim.layer(20, 10)}


def test_two_layers_with_annual_limits():
    tower = P.from_claims(YEAR, LAYERS).transform(dict.fromkeys(LAYERS, lambda x: x.layer(0, 20)))
    prices = [tower.total().certainty_equivalent(ProportionalHazard(1 / r)) for r in (1, 1.4, 2)]
    assert prices == close([9.02718, 12.62804, 16.86919], 5e-6)
    apart, together = (tower.with_dependence(own) for own in (ro.Independent(), ro.Comonotonic()))
    for book, price in ((apart, 15.16), (together, 17.09)):
        assert book.total().certainty_equivalent(ProportionalHazard(0.5)) == close(price, 4e-4)
    graph = ro.OrderGraph({"apart": apart, "shared": tower, "together": together})
    assert list(graph.hasse().edges) == [("apart", "shared"), ("shared", "together")]
    assert tower.total().cdf(0) == close(math.exp(-10 / 8))


def test_a_bottom_and_an_unlimited_layer_share_their_claims():
    book = P.from_claims(YEAR, {"kept": lambda x: x.layer(0, 10), "ceded": lambda x: x.layer(10)})
    assert book.total() == YEAR


def test_the_net_of_a_treaty():
    gross, terms = (
        YEAR.layer(0, 100, per_claim=True),
        {"aggregate_deductible": 10, "aggregate_limit": 40},
    )
    net, ceded = (part(10, 20, per_claim=True, **terms) for part in (gross.retained, gross.layer))
    assert net.mean() == close(45.3866, 2e-6) and net.mean() + ceded.mean() == close(
        gross.mean(), 1e-9
    )
    assert net.value_at_risk(0.995) == close(133.5, 5e-4)
    assert net.tail_value_at_risk(0.995) == close(150.23, 2e-4)
    low, high = net.tail_value_at_risk_bounds(0.995)
    assert low < 150.23 < high < 1.005 * low and "Monte Carlo" not in repr(net)


def listed(count, rows, masses, terms):
    """Every outcome of the annual sums of whole amounts, with the terms applied."""
    most = int(count.isf(1e-14))
    law = np.zeros(most * rows.max(axis=0) + 1)
    law.flat[0], joint = 1.0, 0.0
    for n in range(most + 1):
        joint = joint + count.pmf(n) * law
        law = sum(p * np.roll(law, row, range(law.ndim)) for p, row in zip(masses, rows))
    sums = np.argwhere(joint > 0)
    losses = np.column_stack([term(column) for term, column in zip(terms, sums.T)])
    return P.from_sample(losses, joint[joint > 0])


def layer(start, width, times=1):
    return lambda x: (
        times * (x.layer(start, width) if isinstance(x, ro.Risk) else np.clip(x - start, 0, width))
    )


def retained(start, width):
    return lambda x: (
        x.retained(start, width) if isinstance(x, ro.Risk) else x - np.clip(x - start, 0, width)
    )


TERMS = st.one_of(
    st.builds(
        layer,
        st.floats(0, 12).map(lambda x: round(x, 2)),
        st.floats(1, 25).map(lambda x: round(x, 1)),
        st.sampled_from([1, 0.35]),
    ),
    st.builds(retained, st.integers(0, 12), st.integers(1, 25)),
    st.just(lambda x: 2 * x + 1),
)
COUNTS = [stats.poisson(0.05), stats.poisson(4), stats.nbinom(6, 0.7), stats.binom(7, 0.6)]


@settings(max_examples=25)
@given(
    st.sampled_from(COUNTS),
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=2, max_size=4),
    TERMS,
    TERMS,
)
@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_against_direct_convolution(count, rows, first, second):
    rows, rates, g = np.array(rows), np.arange(len(rows), 0, -1.0), TailValueAtRisk(0.99)
    book = P.from_events(rates, rows, count=count).transform({0: first, 1: second})
    right = listed(count, rows, rates / rates.sum(), (first, second))
    total, scale = book.total(), right.total().tail_value_at_risk(0.9999)
    x = np.linspace(0, scale, 41)
    (low, high), premiums = total.stop_loss_bounds(x), right.total().stop_loss(x)
    assert (low <= premiums + 1e-10).all() and (premiums <= high + 1e-10).all()
    assert total.certainty_equivalent(g) == pytest.approx(
        right.total().certainty_equivalent(g), rel=1e-3, abs=1e-6
    )
    assert np.ptp(total.tail_value_at_risk_bounds(0.99)) <= 0.02 * scale + 1e-6
    assert book.allocate(g) == pytest.approx(right.allocate(g), abs=5e-3 * scale)
    for other in (ro.Independent(), ro.Comonotonic()):
        found = ro.compare(book, book.with_dependence(other))
        gaps = right.with_dependence(other).total().stop_loss(x) - premiums
        if found.proven and found.relation is not ro.Relation.INCOMPARABLE:
            sign = {"LESS": 1, "GREATER": -1, "EQUAL": 0}[found.relation.name]
            assert (np.abs(gaps) - sign * gaps <= 1e-9 * scale).all()


@pytest.mark.parametrize("count", [stats.poisson(1000), stats.nbinom(20, 20 / 1020)], ids=range(2))
@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_a_thousand_claims(count):
    """Events for one risk or the other: given their numbers, the sums are independent."""
    small, large, share = np.array([1, 2, 3, 7, 11]), np.array([13, 29, 50]), 0.04
    rows = np.array([*((x, 0) for x in small), *((0, x) for x in large)])
    rates = np.append(np.full(5, (1 - share) / 5), np.full(3, share / 3))
    book = P.from_events(rates, rows * 1000.01, count=count).transform({1: retained(1.3e6, 4e5)})
    # A negative binomial count is a Poisson count with a gamma rate.
    z, size = np.linspace(-6.5, 6.5, 201), 2**15
    means = (
        stats.gamma(20, scale=50).ppf(stats.norm.cdf(z))
        if count.var() > 1000
        else np.full(201, 1000)
    )
    spectra = [
        np.fft.rfft(np.bincount(own, minlength=size) / len(own)) - 1 for own in (small, large)
    ]
    kept, law = retained(1.3e6 / 1000.01, 4e5 / 1000.01)(np.arange(size)), 0.0
    for mean, weight in zip(means, stats.norm.pdf(z) / stats.norm.pdf(z).sum()):
        second, (part, whole) = np.fft.irfft(np.exp(mean * share * spectra[1])), np.modf(kept)
        net = np.bincount(
            np.r_[whole, whole + 1].astype(int), np.r_[second * (1 - part), second * part], size
        )
        law = law + weight * np.fft.irfft(
            np.fft.rfft(net) * np.exp(mean * (1 - share) * spectra[0])
        )
    right, levels = 1000.01 * D(np.arange(size), law.clip(0)), [0.5, 0.9, 0.995, 0.9999]
    low, high = book.total().tail_value_at_risk_bounds(levels)
    assert book.total().tail_value_at_risk(levels) == close(right.tail_value_at_risk(levels), 1e-4)
    assert (low < right.tail_value_at_risk(levels)).all() and (
        right.tail_value_at_risk(levels) < high
    ).all()
    assert (high < 1.005 * low).all()


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_three_annual_terms_are_simulated():
    rows, rates = np.array([[1, 0, 2], [2, 2, 0], [0, 1, 1]]), np.array([1, 0.5, 1.5])
    terms, g = [layer(1, 5.5), retained(2, 3), layer(3, 20)], TailValueAtRisk(0.995)
    book, right = (
        P.from_events(rates, rows).transform(dict(enumerate(terms))),
        listed(stats.poisson(3), rows, rates / 3, terms),
    )
    low, high = book.total().tail_value_at_risk_bounds(0.995)
    assert low < right.total().certainty_equivalent(g) < high < 1.01 * low
    assert "statistical" in repr(book.total()) and book.total(seed=1).sf(9) != book.total().sf(9)
    assert book.allocate(g) == pytest.approx(right.allocate(g), rel=0.01)


@pytest.mark.parametrize("deductible", [2, 3, 5, 30])
def test_a_total_that_is_almost_never_reached(deductible):
    book = P.from_events([0.03, 0.02], [(0, 1), (1, 1)])
    book = book.transform({0: retained(0, deductible), 1: retained(0, deductible + 1)})
    low, high = book.total().stop_loss_bounds(1)
    alone = sum(book[name].stop_loss(1) for name in book)
    assert low <= book.mean() and alone <= high < book.mean() + 1e-8


def test_plain_sums_add_up_to_the_gross_loss():
    parts = {"kept": lambda x: x.retained(10, 20), **LAYERS}
    book = P.from_claims(YEAR, parts)
    assert book.total() == YEAR and book["low"] == YEAR.layer(10, 10, per_claim=True)
    assert ro.BivariateRisk(
        book["low"], book["high"], P.from_claims(YEAR, LAYERS).groups["low", "high"]
    ).covariance() == close(100 * 500 * (1 / 900 - 1 / 1600), 1e-5)


@pytest.mark.parametrize("terms", [{}, {"low": retained(5, 20)}], ids=range(2))
def test_shares_and_variance_against_samples(terms):
    year = ro.compound(stats.nbinom(4, 0.4), ro.Exponential(8))
    book = P.from_claims(year, {"kept": lambda x: x.layer(0, 10), **LAYERS}).transform(terms)
    drawn, g = P.from_sample(book.sample(400_000, rng=0)), TailValueAtRisk(0.9)
    assert list(book.allocate(g).values()) == close(list(drawn.allocate(g).values()), 0.015)
    assert book.total().std() == close(drawn.total().std(), 0.005)


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_claims_that_are_gains():
    year = ro.compound(stats.poisson(3), D([5, 20], [0.8, 0.2]))
    book = P.from_claims(year, {"a": lambda x: x.layer(0, 10) - 7, "b": lambda x: x.layer(10)})
    small, large = np.mgrid[:40, :40].reshape(2, -1)
    right = D(
        3 * large - 2 * small + (10 * large - 25).clip(0),
        stats.poisson.pmf(small, 2.4) * stats.poisson.pmf(large, 0.6),
    )
    total = book.transform({"b": retained(0, 25)}).total()
    assert total.tail_value_at_risk(0.99) == close(right.tail_value_at_risk(0.99), 5e-3)
    assert not ro.compare(book, book.with_dependence(ro.Independent())).proven
    with pytest.raises(ro.InvalidInputError, match="'a' makes a claim a gain"):
        P.from_claims(YEAR, {"a": lambda x: x - 7})


def test_the_joint_order_of_listed_sums():
    year = ro.compound(stats.binom(3, 0.5), D([1, 2, 7], [0.7, 0.2, 0.1]))
    book = P.from_claims(year, {"a": lambda x: x.layer(0, 2), "b": lambda x: x.layer(1)})
    for order in ("correlation", "supermodular"):
        assert ro.precedes(book.with_dependence(ro.Independent()), book, order)


def test_a_count_for_an_event_table():
    count, rates, losses = stats.nbinom(2, 0.4), [3, 1, 4], [1, 5, 0]
    year, right = (
        ro.Risk.from_events(rates, losses, count=count),
        listed(count, np.array([[1], [5], [0]]), np.array(rates) / 8, [abs]),
    )
    assert year.sf(np.arange(40)) == close(right.total().sf(np.arange(40)), 1e-7)
    # The second event is all or nothing, and the first has a beta law.
    wide = ro.Risk.from_events(rates, losses, [0.5, 5, 0], [2, 10, 0], count=count)
    assert wide.mean() == close(3) and wide.cdf(0) == close((0.4 / (1 - 0.6 * 4.5 / 8)) ** 2, 1e-9)


def test_a_binomial_count_can_make_events_safer_than_independence():
    book = P.from_events([1, 1], [[1, 0], [0, 1]], count=stats.binom(4, 0.9))
    assert ro.compare(book, book.with_dependence(ro.Independent())).relation is ro.Relation.LESS
    clustered = P.from_events([1, 1], [[1, 0], [0, 1]], count=stats.nbinom(4, 0.5))
    found = ro.compare(clustered, clustered.with_dependence(ro.Independent()))
    assert (found.relation, found.basis) == (ro.Relation.GREATER, ro.Basis.THEOREM)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: YEAR.layer(10, aggregate_limit=5), "per_claim=True"),
        (
            lambda: YEAR.retained(10, per_claim=True, aggregate_deductible=-1),
            "aggregate_deductible",
        ),
        (lambda: P.from_claims(ro.Exponential(1), LAYERS), "from_claims needs"),
        (lambda: P.from_events([1], [[1, 2]], count=ro.Exponential(1)), "count"),
        (lambda: ro.Risk.from_events([1], [1], count=D([0.5], [1])), "count"),
        (lambda: ro.Risk.from_events([0], [1], count=stats.poisson(1)), "rates are all 0"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(ro.InvalidInputError, match=words):
        make()


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
def test_events_that_share_out_nearly_alike_are_below_comonotonic(gap):
    book = ro.Portfolio.from_events([0.1, 0.2], np.array([[1, 2], [3, 6 + gap]]))
    found = ro.compare(book, book.with_dependence(ro.Comonotonic()))
    assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)


def test_events_that_share_out_alike_are_comonotonic():
    book = ro.Portfolio.from_events([0.1, 0.2], np.array([[0.1, 0.7], [0.3, 2.1]]))
    found = ro.compare(book, book.with_dependence(ro.Comonotonic()))
    assert (found.relation, found.basis) == (ro.Relation.EQUAL, ro.Basis.THEOREM)


@pytest.mark.parametrize("shape", [2.1, 2.5, 4])
def test_the_covariance_of_two_unlimited_covers_has_the_whole_tail(shape):
    year = ro.compound(stats.poisson(3), ro.Pareto(shape, 1))
    book = ro.Portfolio.from_claims(year, {"a": lambda x: 0.5 * x, "b": lambda x: x.layer(5)})
    pair = ro.BivariateRisk(book["a"], book["b"], book._grouping.linked[0].dependence)
    # E X (X - 5)+ is the integral of (2 x - 5) (1 + x)^-shape from 5 on.
    product = 2 * 6 ** (2 - shape) / (shape - 2) - 7 * 6 ** (1 - shape) / (shape - 1)
    assert pair.covariance() == close(3 * 0.5 * product, 1e-6)

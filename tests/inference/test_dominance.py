import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from tests.oracle import close

D = ro.DiscreteRisk
SMALL = st.lists(st.integers(0, 6), min_size=2, max_size=9)


@given(SMALL, SMALL)
def test_the_gap_is_the_largest_anywhere(x, y):
    at = np.arange(-1, 8, 0.25)
    for order, curve in (("stochastic", D.sf), ("stop_loss", D.stop_loss)):
        found = ro.dominance_test(x, y, order, resamples=5, rng=0)
        gaps = curve(D.from_sample(x), at) - curve(D.from_sample(y), at)
        assert found.statistic == pytest.approx(max(gaps.max(), 0), abs=1e-12)
        assert found.gaps == pytest.approx(np.interp(found.points, at, gaps), abs=1e-12)
        assert np.interp(found.at, at, gaps) == pytest.approx(found.statistic, abs=1e-12)
        assert found.statistic > 0 or found.pvalue == 1


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=9))
def test_the_quadrant_gap_by_counting(rows):
    x, y = np.transpose(rows)
    gaps = [np.mean(x <= s) * np.mean(y <= t) - np.mean((x <= s) & (y <= t)) for s in x for t in y]
    found = ro.dominance_test(x, y, "correlation", resamples=3, rng=0)
    assert found.statistic == pytest.approx(max(gaps), abs=1e-12)


def rejected(draw, trials, **options):
    rng = np.random.default_rng(1)
    tests = (ro.dominance_test(*draw(rng), resamples=99, rng=rng, **options) for _ in range(trials))
    return np.mean([test.pvalue <= 0.05 for test in tests])


@pytest.mark.parametrize("order", ["stochastic", "stop_loss"])
def test_size_and_power(order):
    assert (
        0.01
        < rejected(lambda r: (r.gamma(2, size=150), r.gamma(2, size=90)), 300, order=order)
        < 0.09
    )
    assert 0.02 < rejected(lambda r: r.poisson(0.7, (2, 200)), 300, order=order) < 0.09
    assert rejected(lambda r: r.gamma(2, [[1.25], [1]], (2, 300)), 60, order=order) > 0.75
    assert rejected(lambda r: r.gamma(2, [[1], [1.25]], (2, 300)), 60, order=order) == 0


def test_pairing_is_used():
    def years(rng):
        return rng.gamma(2, size=200) + rng.normal([[0.05], [0]], 0.1, (2, 200))

    assert rejected(years, 30, paired=True) > 0.9 and rejected(years, 30) == 0


def test_correlation_order_against_independence():
    def pairs(correlation):
        return lambda rng: (
            rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 60).T
        )

    assert 0.01 < rejected(pairs(0), 120, order="correlation") < 0.11
    assert rejected(pairs(-0.6), 20, order="correlation") > 0.9
    assert rejected(pairs(0.5), 20, order="correlation") == 0
    x = np.random.default_rng(0).random(3000)
    assert (
        "1,000 of its quantiles" in ro.dominance_test(x, -x, "correlation", resamples=2).explain()
    )


def test_the_band_is_simultaneous():
    rng, covered = np.random.default_rng(2), []
    for _ in range(150):
        found = ro.dominance_test(
            rng.gamma(2, size=200), rng.gamma(3, size=300), "stochastic", resamples=99, rng=rng
        )
        truth, (lower, upper) = (
            stats.gamma.sf(found.points, [[2], [3]]).T @ [1, -1],
            found.confidence_band(0.9),
        )
        covered.append(((lower <= truth) & (truth <= upper)).all())
    assert 0.82 < np.mean(covered) < 0.96


def test_the_money_unit_and_the_words(capsys):
    x, y = np.random.default_rng(3).gamma(2, size=(2, 80))
    found, scaled = (ro.dominance_test(k * x, k * y, rng=1, progress=k > 1) for k in (1, 1e9))
    assert scaled.pvalue == found.pvalue > 0.05 and scaled.statistic == close(
        1e9 * found.statistic, 1e-9
    )
    assert "not rejected" in found.explain() and "no proof" in found.explain()
    assert "resamples" in capsys.readouterr().err
    assert "at retention" in ro.dominance_test(2 * x, y, rng=1).explain()


def test_heavy_tails_warn(recwarn):
    rng = np.random.default_rng(4)
    light, heavy = rng.lognormal(12, 0.8, 2000), 1e5 * rng.pareto(1.3, 2000)
    ro.dominance_test(light, light, resamples=9)
    ro.dominance_test(light, heavy, "stochastic", resamples=9)
    assert not recwarn.list
    with pytest.warns(ro.AccuracyWarning, match="tail of y"):
        ro.dominance_test(light, heavy, resamples=9)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1], {}, "one value"),
        ([1, np.nan], {}, r"x\[1\]"),
        ([1, 2], {"paired": True}, "x has 2"),
        ([1, 2], {"order": "convex"}, "means"),
        ([1, 2], {"resamples": 0}, "resamples"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.dominance_test(x, [1, 2, 3], **options)


def test_a_verdict_on_samples_says_so():
    x, typed = D.from_sample([1, 2, 4]), D([1, 2, 4], [1 / 3] * 3)
    assert x == typed and "sample" not in ro.compare(typed, 2 * typed).explain()
    made = [
        2 * x,
        x.layer(1),
        ro.independent_sum([x, ro.Exponential(1)]),
        ro.Portfolio.from_sample([[1, 2], [3, 5]]),
    ]
    for scenario in [
        *made,
        ro.Portfolio([made[-1], typed]),
        ro.BivariateRisk.from_sample([1, 2], [5, 9]),
    ]:
        assert "B is made from samples" in ro.compare(typed, scenario).explain()
    graph = ro.OrderGraph({"2023": x, "2024": 2 * x})
    assert "'2023' and '2024' are made from samples" in graph.explain("2023", "2024")


def test_rare_claims_against_a_small_sample():
    # All 20 claims fall into the larger sample with the hypergeometric chance.
    chance = np.prod((1000 - np.arange(20)) / (1100 - np.arange(20)))
    found = ro.dominance_test([1] * 20 + [0] * 980, [0] * 100, resamples=9999, rng=0)
    assert found.pvalue == pytest.approx(chance, abs=0.015)


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_a_small_second_sample_keeps_the_size():
    rng = np.random.default_rng(0)
    samples = ((rng.lognormal(size=500), rng.lognormal(size=25)) for _ in range(400))
    tests = [ro.dominance_test(x, y, resamples=99, rng=rng) for x, y in samples]
    assert np.mean([test.pvalue <= 0.05 for test in tests]) <= 0.07


def test_iterators_huge_values_and_too_many_resamples():
    x, y = np.random.default_rng(0).gamma(2, [[1.2], [1]], (2, 60))
    right = ro.dominance_test(x, y, rng=0).pvalue
    assert ro.dominance_test(iter(x), iter(y), rng=0).pvalue == right < 0.9
    assert ro.dominance_test(1e160 * x, 1e160 * y, rng=0).pvalue == right
    with pytest.raises(ro.TooLargeError, match="resamples"):
        ro.dominance_test(x, y, resamples=1e10)

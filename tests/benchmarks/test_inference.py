"""The size, power and speed of `dominance_test`."""

import numpy as np
import pytest

import riskorder as ro
from tests.benchmarks.timing import best_time, in_new_process, report

DRAWS = {
    "gamma": lambda rng: rng.gamma(2, size=(2, 300)),
    "lognormal": lambda rng: rng.lognormal(size=(2, 300)),
    "Poisson": lambda rng: rng.poisson(3, (2, 300)),
    "gamma, a quarter larger": lambda rng: rng.gamma(2, [[1.25], [1]], (2, 300)),
}


@pytest.mark.parametrize("order", ["stop_loss", "stochastic"])
@pytest.mark.parametrize("law", DRAWS)
def test_rejection_rate(law, order):
    rng = np.random.default_rng(0)
    tests = (ro.dominance_test(*DRAWS[law](rng), order, rng=rng) for _ in range(1000))
    rate, (low, high) = (
        np.mean([test.pvalue <= 0.05 for test in tests]),
        (0.9, 1) if "larger" in law else (0.03, 0.07),
    )
    print(f"\n{order}, {law}: {rate:.1%} rejected, {'met' if low <= rate <= high else 'MISSED'}")
    assert low / 2 < rate < 2 * high


SKEWED = {
    "lognormal": lambda rng, size: rng.lognormal(size=size),
    "claims in 2% of years": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.02),
}


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize(
    "sizes", [(1000, 25), (25, 1000), (500, 25), (1000, 100), (25, 25), (200, 200)]
)
@pytest.mark.parametrize("order", ["stop_loss", "stochastic"])
@pytest.mark.parametrize("law", SKEWED)
def test_size_on_skewed_samples(law, order, sizes):
    rng = np.random.default_rng(0)
    samples = ([SKEWED[law](rng, size) for size in sizes] for _ in range(1000))
    tests = (ro.dominance_test(x, y, order, resamples=199, rng=rng) for x, y in samples)
    rate = np.mean([test.pvalue <= 0.05 for test in tests])
    print(f"\n{order}, {law}, {sizes}: {rate:.1%} rejected, {'met' if rate <= 0.07 else 'MISSED'}")
    assert rate < 0.1


def test_beside_pysdtest():
    import pysdtest

    x, y = np.random.default_rng(0).gamma(2, size=(2, 2000))

    def with_peer(points):
        # Its second order is about gains, and its curves are read on a grid.
        test = pysdtest.test_sd(
            -x, -y, ngrid=points, s=2, resampling="bootstrap", nboot=200, quiet=True
        )
        test.testing()
        return test.result

    ours, found = best_time(lambda: ro.dominance_test(x, y, resamples=200, rng=0), 5)
    for points in (100, 500):
        peer, expected = best_time(lambda points=points: with_peer(points), 1)
        assert expected["test_stat"] / 1000**0.5 == pytest.approx(found.statistic, abs=1e-3)
        assert expected["p_val"] == pytest.approx(found.pvalue, abs=0.15)
        report(f"test of 2,000 values each; pysdtest, grid of {points}", ours, peer, 50)


@pytest.mark.parametrize("size", [30, 300, 30_000])
def test_the_cost_of_permuting(size):
    x, y = np.random.default_rng(0).gamma(2, [[1], [3]], (2, size))
    peer, _ = best_time(lambda: ro.dominance_test(y, x, rng=0))
    ours, found = best_time(lambda: ro.dominance_test(y, x[1:], rng=0))
    assert found.pvalue == 0.001
    report(f"{size:,} values against one fewer; against as many", ours, peer, 1 / 3)


def test_large_samples():
    setup = "x, y = np.random.default_rng(0).gamma(2, [[1.02], [1]], (2, 100_000))"
    seconds, megabytes = in_new_process(
        setup, "assert ro.dominance_test(x, y, rng=0).pvalue < 0.05"
    )
    print(f"\n100,000 values each: {seconds:.1f} s, {megabytes:.0f} MB")
    assert megabytes < 1000

"""Compositions that invite slow routes. Each gets 2 s and 500 MB, in a new process."""

import pytest

from tests.benchmarks.timing import in_new_process

SETUP = """
import contextlib, math, pytest
def check(total, mean):
    level = 0.995
    lower, upper = total.tail_value_at_risk_bounds(level)
    assert total.value_at_risk(level) <= lower and upper < 1.01 * lower
    assert total.limited_mean(lower) + total.stop_loss(lower) == pytest.approx(mean, rel=1e-6)
claims, line = ro.compound(stats.poisson(10), ro.Lognormal(9, 1.5)), ro.Gamma(2, 1e5)
betas = [stats.beta(0.5, 100 / k, scale=1e5 * k) for k in range(1, 6)]
layers = [ro.Lognormal(10, 1.5).layer(1e4, 1e5), ro.Pareto(2, 1e5).layer(5e4, 1e6)]
def fifty(mu):
    amounts = np.random.default_rng(0).lognormal(mu, 1, 50).round(2)
    check(ro.Portfolio.from_policies(amounts, np.full(50, 0.05)).total(), 0.05 * amounts.sum())
from tests.sums.test_one_law import nested
losses = np.random.default_rng(0).lognormal(8, 1, 300).round(2)
def events(losses):
    check(ro.Risk.from_events(np.full(len(losses), 0.01), losses), 0.01 * losses.sum())
def brownian_sum():
    t = np.arange(1, 251) / 250
    matrix = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    book = ro.Portfolio([ro.Lognormal(0.03 * s, 0.2 * s**0.5) for s in t])
    premium = book.with_dependence(ro.copulas.Gaussian(matrix)).convex_bounds()[0].stop_loss(260)
    # Given the sum of the terms' first-order parts, each is lognormal (Dhaene et al. 2002).
    sigmas, means = 0.2 * t**0.5, np.exp(0.05 * t)
    weights = means * sigmas
    slopes = sigmas * (matrix @ weights) / (weights @ matrix @ weights) ** 0.5
    z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    sums = np.exp(slopes * z - slopes**2 / 2) @ means
    assert premium == pytest.approx(np.maximum(sums - 260, 0).mean(), rel=1e-3)
def t_pair():
    t = stats.t(4)
    total = ro.BivariateRisk(t, t, ro.copulas.StudentT(0.5, 4)).total()
    right = 3**0.5 * t.expect(lb=t.ppf(0.995), conditional=True)
    assert total.tail_value_at_risk(0.995) == pytest.approx(right, rel=1e-6)
def largest_event():
    rates, means = [0.05, 0.2, 0.01, 0.4], [2e6, 3e5, 2e7, 5e4]
    year = ro.Risk.from_events(rates, means, [3e6, 5e5, 1.5e7, 1e5], [5e7, 2e7, 1e8, 5e6])
    largest, x = ro.largest_claim(year), np.linspace(0, 1, 2001) ** 6 * 1e7
    assert largest.limited_mean(1e7) == pytest.approx(np.trapezoid(largest.sf(x), x), rel=1e-4)
def refused_matrix(n):
    matrix, i = np.eye(n), np.arange(n - 1)
    matrix[i, i + 1] = matrix[i + 1, i] = 0.3
    book = ro.Portfolio.from_policies(np.ones(n), np.full(n, 0.01))
    with pytest.raises(ro.TooLargeError):
        book.with_dependence(ro.copulas.Gaussian(matrix))
"""
WORK = {
    "deviation of a comonotonic sum": "std = ro.comonotonic_sum([claims, line]).std()\n"
    "assert math.hypot(claims.std(), line.std()) < std < claims.std() + line.std()",
    "table of a graph with that sum": "book = ro.Portfolio([claims, line])\n"
    "table = ro.OrderGraph({0: book, 1: book.with_dependence(ro.Comonotonic())}).table()\n"
    "assert table['std'][0] < table['std'][1]",
    "compound of beta claims": "check(ro.compound(stats.poisson(1), betas[0]), betas[0].mean())",
    "compound of five mixed betas": "check(ro.compound(stats.poisson(1), "
    "ro.Mixture(betas, [0.2] * 5)), np.mean([beta.mean() for beta in betas]))",
    "sum with heavy gains": "check(ro.independent_sum([5000 - ro.Pareto(1.5, 1000), "
    "ro.Uniform(0, 1)]), 3000.5)",
    **{f"50 policies of about {round(2.718**mu):,}": f"fifty({mu})" for mu in (6, 6.7, 8, 9, 12)},
    "compound of two comonotonic layers": "check(ro.compound(stats.poisson(3), "
    "ro.comonotonic_sum(layers)), 3 * sum(layer.mean() for layer in layers))",
    "mixtures and comonotonic sums, nested": "assert math.isclose(nested().sf(400), 0.01421861655)",
    "lower convex bound of 250 lognormals": "brownian_sum()",
    "300 events in cents": "events(losses)",
    "30 events in whole units": "events(losses[:30].round())",
    "collective model in cents": "check(ro.Portfolio.from_policies(losses, np.full(300, 0.01))"
    ".collective(), 0.01 * losses.sum())",
    "a jointly t pair": "t_pair()",
    "limited mean of the largest event": "largest_event()",
    "refusing a matrix of 3,000": "refused_matrix(3000)",
    "far tail of a stable law": "with contextlib.suppress(ro.RiskOrderError):\n"
    "    sf = ro.Risk.from_scipy(stats.levy_stable(0.93, 1)).sf([1e3, 1e4, 1e5])\n"
    "    assert sf[1:] / sf[:-1] == pytest.approx(10**-0.93, rel=0.05)",
}


@pytest.mark.parametrize("name", WORK)
def test_no_stall(name):
    seconds, memory = min(in_new_process(SETUP, WORK[name]) for _ in range(2))
    verdict = "met" if seconds <= 2 and memory <= 500 else "MISSED"
    print(f"\n{name:40} {seconds:5.2f} s {memory:4.0f} MB  target 2 s and 500 MB: {verdict}")

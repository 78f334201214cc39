"""Factor models at real size. Each benchmark checks its answer."""

import logging
import runpy
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import riskorder as ro
from riskorder.sums.rerun import ROUGH, rerun
from tests.benchmarks import workloads
from tests.benchmarks.timing import best_time, in_new_process, report


def simulated_years(amounts, probabilities, years=100_000, batch=200):
    rng, losses = np.random.default_rng(1), []
    thresholds = special.ndtri(probabilities) / 0.8**0.5
    for _ in range(years // batch):
        scores = rng.standard_normal((batch, len(amounts)))
        scores += 0.5 * rng.standard_normal((batch, 1))
        losses.append((scores < thresholds) @ amounts)
    return np.sort(np.concatenate(losses))


def test_credit_books():
    small, large = workloads.obligors(5000), workloads.obligors(100_000)
    peer, losses = best_time(lambda: simulated_years(*small), 1)
    ours, found = best_time(lambda: workloads.credit_capital(*small))
    assert found == pytest.approx(losses[-100:].mean(), abs=4 * losses[-100:].std() / 7)
    report("5,000 obligors; NumPy simulation of 100,000 years", ours, peer, 10)

    ours, found = best_time(lambda: workloads.credit_capital(*large), 2)
    # So large a book is within 0.02% of Vasicek's law, and above it.
    z = -special.ndtri(0.001 * (np.arange(400) + 0.5) ** 3 / 400**3)
    means = [
        large[0] @ special.ndtr((special.ndtri(large[1]) + 0.2**0.5 * x) / 0.8**0.5) for x in z
    ]
    assert 0 < found / np.average(means, weights=(np.arange(400) + 0.5) ** 2) - 1 < 2e-4
    report("100,000 obligors; that simulation of 5,000", ours, peer, 1)
    for size in (5000, 100_000):
        megabytes = in_new_process(f"book = obligors({size})", "credit_capital(*book)")[1]
        print(f"{size:,} obligors: {megabytes:.0f} MB")
        assert megabytes < 1000


MUS, SIGMAS = np.random.default_rng(0).uniform([13, 0.2], [16, 1.2], (100, 2)).T


def gumbel_scores(rng, shape, alpha=1 / 1.5):
    angle, waiting = rng.uniform(0, np.pi, (shape[0], 1)), rng.exponential(size=(shape[0], 1))
    stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    stable *= (np.sin((1 - alpha) * angle) / waiting) ** (1 / alpha - 1)
    return special.ndtri(np.exp(-((rng.exponential(size=shape) / stable) ** alpha)))


def clayton_scores(rng, shape):
    return special.ndtri(1 / (1 + rng.exponential(size=shape) / rng.gamma(1, size=(shape[0], 1))))


def student_scores(rng, shape):
    normal = 0.7**0.5 * rng.standard_normal(shape) + 0.3**0.5 * rng.standard_normal((shape[0], 1))
    return special.ndtri(special.stdtr(4, normal / np.sqrt(rng.chisquare(4, (shape[0], 1)) / 4)))


def simulated_lines(scores, count):
    """The worst 0.5% of a million years."""
    rng, mus, sigmas = np.random.default_rng(1), MUS[:count], SIGMAS[:count]
    years = [np.exp(mus + sigmas * scores(rng, (5000, count))).sum(axis=1) for _ in range(200)]
    return np.sort(np.concatenate(years))[-5000:]


@pytest.mark.parametrize(
    ("copula", "scores", "count"),
    [
        (ro.copulas.Gumbel(1.5), gumbel_scores, 100),
        (ro.copulas.Clayton(1), clayton_scores, 100),
        (ro.copulas.StudentT(0.3, 4), student_scores, 20),
    ],
)
def test_many_lines(copula, scores, count):
    def tail_value():
        lines = ro.Portfolio(list(map(ro.Lognormal, MUS[:count], SIGMAS[:count])))
        return lines.with_dependence(copula).total().tail_value_at_risk(0.995)

    ours, found = best_time(tail_value, 2)
    peer, worst = best_time(lambda: simulated_lines(scores, count), 2)
    if count < 100:
        peer = best_time(lambda: simulated_lines(gumbel_scores, 100), 2)[0]
    assert found == pytest.approx(worst.mean(), abs=6 * worst.std() / len(worst) ** 0.5)
    report(f"{count} lines under {copula}; a million years of 100", ours, peer, 1)


def test_clayton_pareto():
    from gemact import lossaggregation

    logging.disable(logging.WARNING)
    shapes, x = (0.9, 1.8, 2.6, 3.3, 4), np.linspace(1, 100, 100)

    def with_gemact():
        return lossaggregation.LossAggregation(
            margins=lossaggregation.Margins(
                dist=["pareto2"] * 5, par=[{"shape": a, "scale": 1} for a in shapes]
            ),
            copula=lossaggregation.Copula(dist="clayton", par={"par": 0.3, "dim": 5}),
            n_iter=4,
        ).sf(x, method="aep", n_iter=4)

    def with_us():
        book = ro.Portfolio([ro.Pareto(a, 1) for a in shapes])
        return book.with_dependence(ro.copulas.Clayton(0.3)).total().sf(x)

    ours, found = best_time(with_us)
    assert found[[9, 99]] == pytest.approx([1 - 0.8237425, 1 - 0.9835372], rel=1e-4)
    peer, expected = best_time(with_gemact, 1)
    assert expected == pytest.approx(found, rel=0.1)
    report("five Clayton Pareto risks at 100 points; gemact's AEP", ours, peer, 5)


def test_fifty_enclosed_scenarios_over_a_range():
    lines = ro.Portfolio(list(map(ro.Lognormal, MUS[:4], SIGMAS[:4])))
    families = ro.copulas.Gaussian, ro.copulas.Gumbel, ro.copulas.Clayton, ro.copulas.Frank
    copulas = [own.from_kendall_tau(tau) for own in families for tau in np.linspace(0.1, 0.5, 10)]
    copulas += [own.survival() for own in copulas[20:30]]
    books = {repr(copula): lines.with_dependence(copula) for copula in copulas}
    levels = np.linspace(0.9, 0.999, 300)
    start = time.perf_counter()
    values = {name: book.total().tail_value_at_risk(levels) for name, book in books.items()}
    totals = time.perf_counter() - start
    checks = best_time(lambda: [rerun(b.total(), ROUGH)._accuracy for b in books.values()], 1)[0]
    graph = ro.OrderGraph(books, levels=(0.9, 0.999))
    seconds, riskiest = best_time(graph.riskiest, 1)
    assert riskiest == (max(values, key=lambda name: values[name][-1]),)
    for name in books:
        assert all((values[name] < values[other]).all() for other in graph.riskier_than(name))
    print(
        f"\ntotals {totals:.1f} s, their checks {checks:.1f} s, {len(graph.undecided())} undecided"
    )
    report("graph of 50 enclosed scenarios over a range; 2 seconds", seconds, 2, 1)


def test_sensitivity_of_twelve_lines():
    compounds = [ro.compound(stats.poisson(n), ro.Lognormal(13, 1.3)) for n in (0.5, 3, 20)]
    lines = ro.Portfolio([*map(ro.Lognormal, MUS[:9], SIGMAS[:9]), *compounds])
    g, loadings = ro.distortions.TailValueAtRisk(0.995), np.linspace(0.3, 0.7, 12)

    def joined(own):
        return lines.with_dependence(ro.copulas.Gaussian.from_loadings(own))

    seconds, found = best_time(lambda: joined(loadings).sensitivity(g), 1)
    for i, step in enumerate(0.02 * np.eye(12)):
        up, down = (joined(loadings + h).total().certainty_equivalent(g) for h in (step, -step))
        own = sum(slope * loadings[sum(pair) - i] for pair, slope in found.items() if i in pair)
        assert own == pytest.approx((up - down) / 0.04, abs=0.03 * max(found.values()))
    report("66 sensitivities of twelve lines; 5 seconds", seconds, 5, 1)


def test_capital_model(capsys):
    start = time.perf_counter()
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "capital_model.py"))
    graph = example["main"]()
    table = graph.table()
    seconds = time.perf_counter() - start
    capsys.readouterr()
    assert len(table) and graph.compare("base", "stressed").relation is ro.Relation.LESS
    # The same matrix, nudged off one factor, is simulated.
    matrix = np.where(np.eye(8), 1, 0.25)
    matrix[0, 1] = matrix[1, 0] = 0.250001
    simulated = example["lines"].with_dependence(ro.copulas.Gaussian(matrix)).total()
    lower, upper = simulated.tail_value_at_risk_bounds(0.995)
    assert lower < graph["base"].total().tail_value_at_risk(0.995) < upper
    with capsys.disabled():
        report("eight lines, six scenarios; 5 seconds", seconds, 5, 1)


def test_households():
    amounts, probabilities = workloads.obligors(60_000)
    labels = np.repeat(np.arange(25_000), [2, 2, 2, 3, 3] * 5000)
    book = ro.Portfolio.from_policies(amounts, probabilities)

    def total(dependence):
        law = book.with_dependence(dependence, labels=labels).total()
        assert law.values @ law.probabilities == pytest.approx(book.mean(), rel=1e-9)
        return law.tail_value_at_risk(0.995)

    ours, found = best_time(lambda: total(ro.copulas.Gaussian(0.3)), 2)
    peer, most = best_time(lambda: total(ro.Comonotonic()), 2)
    assert book.total().tail_value_at_risk(0.995) < found < most
    report("25,000 households under a copula; comonotonic ones", ours, peer)


def test_ten_thousand_policies_under_a_cap():
    book = ro.Portfolio.from_policies([1] * 10_000, [0.049] * 10_000)
    seconds, found = best_time(
        lambda: book.frechet_class(max_std=271.3284).worst_value_at_risk(0.95), 1
    )
    assert found.lower == found.upper == 1672
    report("worst value-at-risk of 10,000 policies under a cap; 5 seconds", seconds, 5, 1)

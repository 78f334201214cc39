"""Each benchmark checks its answer, then times us and the peer side by side."""

import math

import numpy as np
import pytest
from scipy import signal

from tests.benchmarks import workloads
from tests.benchmarks.timing import best_time, in_new_process, report


def fft_tree(amounts, probabilities):
    laws = [np.bincount([0, a], [1 - q, q]) for a, q in zip(amounts, probabilities)]
    while len(laws) > 1:
        laws = [
            signal.fftconvolve(*laws[i : i + 2]) if laws[i + 1 : i + 2] else laws[i]
            for i in range(0, len(laws), 2)
        ]
    return laws[0]


def premiums_of(masses, d):
    sf = np.cumsum(masses[::-1])[::-1]
    return np.interp(d, np.arange(len(sf) - 1), np.cumsum(sf[:0:-1])[::-1])


def test_policies():
    small, large = workloads.policies(20_000), workloads.policies(10**6)
    d = workloads.retentions(*small)
    peer, expected = best_time(lambda: premiums_of(fft_tree(*small), d), 2)
    ours, found = best_time(lambda: workloads.premiums(*small))
    assert found == pytest.approx(expected, abs=0.05)  # the peer's noise, summed over its tail
    report("20,000 policies; fftconvolve tree", ours, peer, 50)
    ours, found = best_time(lambda: workloads.premiums(*large))
    assert found[0] == pytest.approx(large[0] @ large[1], rel=1e-10)
    report("1,000,000 policies; the tree on 20,000", ours, peer, 4)


def test_compound():
    import aggregate

    def with_aggregate():
        program = f"agg Book 100 claims sev {math.exp(9)} * lognorm 1.5 poisson"
        return aggregate.build(program, bs=250, log2=18).q(0.99)

    ours, found = best_time(workloads.compound_quantile, 30)
    assert found == 4_963_250
    for name, work in (("gemact", workloads.gemact_quantile()), ("aggregate", with_aggregate)):
        peer, expected = best_time(work, 30)
        assert expected == pytest.approx(found, abs=500)
        report(f"compound Poisson-lognormal; {name}", ours, peer, 2)


def test_compound_in_new_processes():
    """The first call, when the allocator is cold. Imports are not timed."""
    ours, peer = (
        min(in_new_process(setup, "assert abs(work() - 4_963_250) <= 500")[0] for _ in range(7))
        for setup in ("work = compound_quantile", "work = gemact_quantile()")
    )
    report("the same, first call in a new process; gemact", ours, peer, 2)


def pareto_quantile(p):
    with np.errstate(divide="ignore"):
        return (1 - p) ** -0.5 - 1


def plain_rearrangement(points=100_000, risks=56):
    """Both ends, each from a random start, sweeping until the smallest sum stops rising."""
    rng, ends = np.random.default_rng(0), []
    for offset in (0, 1):
        ranks = np.minimum(np.arange(points) + offset, points - 0.5)
        falling = pareto_quantile(0.99 + 0.01 * ranks / points)[::-1]
        columns = np.array([rng.permutation(falling) for _ in range(risks)])
        sums, before = columns.sum(axis=0), -np.inf
        while sums.min() - before > 1e-3:
            before = sums.min()
            for column in columns:
                sums -= column
                column[np.argsort(sums)] = falling
                sums += column
        ends.append(sums.min())
    return ends


def test_worst_value_at_risk():
    from rearrangement_algorithm import bounds_VaR

    truth = 20 * math.sqrt(56 * 55) - 56
    ours, found = best_time(lambda: workloads.worst_value_at_risk(100_000), 5)
    assert found.lower <= truth <= found.upper <= found.lower + 0.35
    peer, ends = best_time(plain_rearrangement, 2)
    assert ends == pytest.approx([truth, truth], abs=0.35)
    report("worst value-at-risk; plain NumPy loop", ours, peer, 3)
    peer, ends = best_time(
        lambda: bounds_VaR(0.99, [pareto_quantile] * 56, 100_000, abstol=1e-3, method="upper"), 1
    )
    assert [end[0] for end in ends] == pytest.approx([truth, truth], abs=0.5)
    report("worst value-at-risk; rearrangement-algorithm", ours, peer)


def test_raw_samples():
    x, y = workloads.samples(10**6)
    peer, (sorted_x, sorted_y) = best_time(lambda: (np.sort(x), np.sort(y)), 15)
    ours, found = best_time(lambda: workloads.sample_order(x, y), 15)
    gaps = np.cumsum((sorted_x - sorted_y)[::-1])
    assert len(found.witnesses) == int(gaps.max() > 0) + int(gaps.min() < 0)
    report("stop-loss order of two samples; np.sort of both", ours, peer, 0.25)


def double_loop(premiums):
    below = np.zeros((len(premiums),) * 2, dtype=bool)
    allowed = premiums * (1 + 1e-13)
    for i, own in enumerate(premiums):
        for j, other in enumerate(allowed):
            below[i, j] = (own <= other).all()
    return below


def test_graph():
    fresh = [
        workloads.gerber_scenarios(1000) for _ in range(3)
    ]  # totals are cached, so none is reused
    ours, (graph, diagram) = best_time(lambda: workloads.diagram(fresh.pop()))
    premiums = np.array([graph[name].total().stop_loss(np.arange(98)) for name in graph])
    peer, below = best_time(lambda: double_loop(premiums))
    strict = (below & ~below.T)[list(diagram)][:, list(diagram)].astype(np.float32)
    assert diagram.number_of_edges() == np.count_nonzero(strict * (strict @ strict == 0))
    report("graph and Hasse diagram of 1,000 scenarios; double loop", ours, peer, 1)

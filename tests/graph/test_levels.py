"""The graph over a range of levels, and the riskiest scenario at each level."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder import Basis, Relation
from riskorder.copulas import Gaussian
from riskorder.distortions import TailValueAtRisk, ValueAtRisk, Wang
from tests import oracle
from tests.orders.test_ranges import MATRIX, ORDERS, TAIL, gamma_twin, ranges, simulated

D, N, P = ro.DiscreteRisk, ro.Normal, ro.Portfolio


@given(st.lists(oracle.risks(), min_size=2, max_size=5), ranges, st.sampled_from(ORDERS))
def test_the_graph_agrees_with_compare_however_it_grew(risks, ends, order):
    levels = tuple(map(float, ends))
    graph = ro.OrderGraph(list(enumerate(risks))[:2], order, levels=levels)
    graph.riskiest()
    graph.update(list(enumerate(risks))[2:])
    for i, j in itertools.permutations(graph, 2):
        found = ro.compare(risks[i], risks[j], order, levels=levels).relation
        assert graph.compare(i, j).relation is found and graph.compare(i, j).levels == levels
        assert (j in graph.riskier_than(i)) == (found is Relation.LESS)
        assert ((min(i, j), max(i, j)) in graph.incomparable()) == (found is Relation.INCOMPARABLE)


@given(st.lists(oracle.laws(), min_size=1, max_size=5), ranges)
def test_leaders_of_tables(laws, ends):
    risks, levels = list(map(oracle.risk, laws)), tuple(map(float, ends))
    stretches = ro.OrderGraph(dict(enumerate(risks))).riskiest_by_level(levels)
    assert (stretches[0].start, stretches[-1].stop) == levels
    assert all(a.stop == b.start and a.names != b.names for a, b in itertools.pairwise(stretches))
    for start, stop, names in ((own.start, own.stop, own.names) for own in stretches):
        for level in start + (stop - start) * np.array([0.0137, 0.5137, 0.9871]):
            values = np.array([risk.tail_value_at_risk(level) for risk in risks])
            assert names == tuple(np.flatnonzero(values > values.max() - 1e-11))


def test_the_lead_passes_at_the_crossing():
    first, second = ro.OrderGraph({"a": N(10, 1), "b": N(8, 2), "c": N(0, 3)}).riskiest_by_level()
    assert (first.start, first.names, second.names, second.stop) == (0.5, ("a",), ("b",), 0.999)
    assert first.stop == second.start == pytest.approx(0.9420082, abs=1e-7)
    assert ro.OrderGraph().riskiest_by_level() == ()


def test_infinite_and_unreachable_totals_stay_in_the_running():
    both_ways = ro.Mixture([ro.Pareto(0.5, 1), -ro.Pareto(0.5, 1)], [0.5, 0.5])
    graph = ro.OrderGraph({"a": ro.Pareto(0.9, 1), "b": N(0, 1), "c": both_ways})
    assert [own.names for own in graph.riskiest_by_level()] == [("a", "c")]


def test_enclosed_verdicts_chain_and_are_saved(tmp_path):
    laws = {"low": (14, 0.7), "middle": (6, 1.5), "high": (2, 4.0)}
    graph = ro.OrderGraph({name: gamma_twin(*law) for name, law in laws.items()}, levels=TAIL)
    assert list(graph.hasse().edges) == [("low", "middle"), ("middle", "high")]
    assert graph.hasse().edges["middle", "high"]["basis"] is Basis.ENCLOSED
    assert graph.compare("low", "high").proven and "basis=enclosed" in graph.to_dot()
    assert "from level 0.9 to 0.999" in repr(graph)
    graph.save(path := tmp_path / "study.json")
    loaded = ro.OrderGraph.load(path)
    assert loaded.levels == TAIL and loaded.explain("low", "high") == graph.explain("low", "high")


@pytest.mark.slow
def test_the_capital_model():
    from examples.capital_model import scenarios

    graph = ro.OrderGraph(scenarios, levels=TAIL)
    assert graph.riskiest() == ("Clayton, turned",) and graph.undecided() == ()
    assert graph.incomparable() == (("stressed", "Student t"),)
    first, *_, last = graph.riskiest_by_level()
    assert (first.names, last.names) == (("stressed",), ("Clayton, turned",))
    assert 0.54 < first.stop <= last.start < 0.565
    page = graph.to_html()
    assert (
        "Between one year in 10 and one in 1,000, &#x27;Clayton, turned&#x27; is the riskiest. At "
        "0.995 it needs 266m, 47% more than &#x27;base&#x27;." in page
    )


def test_two_simulations_of_one_model_share_the_lead():
    graph = ro.OrderGraph({seed: simulated(MATRIX, seed) for seed in (1, 2)})
    assert [own.names for own in graph.riskiest_by_level()] == [(1, 2)]


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(1), stats.pareto(2.5)])
def test_two_samples_of_one_law_are_seldom_called_different(law):
    rng, different = np.random.default_rng(0), 0
    for size in [100, 1000, 10_000] * 15:
        graph = ro.OrderGraph({k: D.from_sample(law.rvs(size, random_state=rng)) for k in "ab"})
        different += any(len(own.names) == 1 for own in graph.riskiest_by_level())
    assert different <= 1


def test_samples_of_different_laws_are_told_apart():
    rng = np.random.default_rng(0)
    a, b = (D.from_sample(rng.gamma(2, scale, 100_000)) for scale in (1, 1.25))
    assert [own.names for own in ro.OrderGraph({"a": a, "b": b}).riskiest_by_level()] == [("b",)]
    observed = P.from_sample(rng.lognormal(size=(60, 2)))
    graph = ro.OrderGraph(
        {
            "observed": observed,
            "joined": observed.with_dependence(Gaussian(0.1)),
            "comonotonic": observed.with_dependence(ro.Comonotonic()),
        }
    )
    assert graph.riskiest_by_level((0.5, 0.9))[0].names == ("comonotonic",)


@pytest.mark.parametrize("g", [TailValueAtRisk(0.95), ValueAtRisk(0.9), Wang(0.4)], ids=repr)
def test_sampling_errors_against_repeated_samples(g):
    def made(rng):
        rows = rng.gamma(2, size=(2000, 2))
        x = D.from_sample(rows[:, 0])
        return [
            x,
            3 * x.layer(1, 8),
            P.from_sample(rows).total(),
            D.from_sample(rows[:500, 0], periods=2000),
            D.from_sample(rows[:, 0], weights=rng.uniform(size=2000)),
            ro.comonotonic_sum([x, ro.Gamma(2, 1)]),
        ]

    rng = np.random.default_rng(0)
    risks = [made(rng) for _ in range(200)]
    values = np.array([[risk.certainty_equivalent(g) for risk in own] for own in risks])
    errors = np.array([[risk.sampling_error(g) for risk in own] for own in risks[:20]]).mean(axis=0)
    ratios = errors / values.std(axis=0)
    assert ratios[[0, 1, 2, 4, 5]] == pytest.approx(1, abs=0.2) and 0.8 < ratios[3] < 1.8
    assert N(0, 1).sampling_error(g) == D([1, 2], [0.5, 0.5]).sampling_error(g) == 0


def test_the_error_of_a_compound_of_sampled_claims_grows_with_their_number():
    claims = D.from_sample(np.random.default_rng(0).gamma(2, size=500))
    mean = TailValueAtRisk(0)
    true = 40 * claims.sampling_error(mean)
    assert true <= ro.compound(stats.poisson(40), claims).sampling_error(mean) < 2 * true
    assert ro.independent_sum([claims] * 40).sampling_error(mean) == pytest.approx(true, rel=0.01)


def test_a_sample_keeps_its_size_in_a_file(tmp_path):
    rows = np.random.default_rng(0).integers(0, 3, (400, 2))
    scenarios = {"one": D.from_sample(rows[:, 0]), "both": P.from_sample(rows).total()}
    ro.OrderGraph(scenarios | {"rows": P.from_sample(rows)}).save(path := tmp_path / "study.json")
    loaded, g = ro.OrderGraph.load(path), TailValueAtRisk(0.5)
    for name, risk in scenarios.items():
        assert loaded[name].sampling_error(g) == risk.sampling_error(g) > 0
    assert loaded["rows"].total().sampling_error(g) == scenarios["both"].sampling_error(g)

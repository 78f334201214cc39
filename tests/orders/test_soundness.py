"""No false proof: ties, premises, witnesses, and verdicts that agree with each other."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder import Basis, Relation, copulas
from riskorder.orders.terms import reverse
from tests import oracle
from tests.oracle import ORDERS, close

D, E = ro.DiscreteRisk, ro.Exponential(1)
CLAIMS = ro.compound(stats.poisson(2), E)


def verdict(*args, **kwargs):
    found = ro.compare(*args, **kwargs)
    assert ro.compare(args[1], args[0], *args[2:], **kwargs).relation is reverse(found.relation)
    return found.relation, found.proven


def opposed(x, y):
    return ro.BivariateRisk(x, y, ro.Countermonotonic())


@pytest.mark.parametrize(
    "risk",
    [
        ro.Lognormal(12, 1),
        ro.Lognormal(0.01, 2),
        ro.Gamma(2, 7),
        ro.Pareto(0.9, 3),
        ro.Normal(3, 1),
        ro.Uniform(-1, 3),
        ro.ExponentialInverseGaussian(2, 3),
        ro.Risk.from_scipy(stats.weibull_min(2, scale=3)),
        D([1, math.pi], [0.5, 0.5]),
        CLAIMS,
        CLAIMS.layer(1, 2) + 0.1,
    ],
    ids=range(11),
)
@given(st.integers(101, 199), st.integers(101, 199), st.sampled_from(ORDERS))
def test_a_product_of_typed_factors_is_a_tie(risk, first, second, order):
    stepwise, at_once = first / 100 * (second / 100 * risk), first * second / 10_000 * risk
    assert verdict(stepwise, at_once, order) == (Relation.EQUAL, True)
    books = [ro.Portfolio([part, E]) for part in (stepwise, at_once)]
    assert verdict(*books, order) == (Relation.EQUAL, True)


@given(st.integers(-60, 60), st.sampled_from(ORDERS))
def test_near_ties_mirror(ulps, order):
    factor = 1 + ulps * 2.0**-52
    for a, b in [
        (ro.Lognormal(12, 1), ro.Lognormal(12 * factor, 1)),
        (ro.Gamma(2, 1), ro.Gamma(2 / factor, factor)),
        (ro.Normal(1, 1), ro.Normal(factor, 1)),
    ]:
        verdict(a, b, order)


def test_a_support_that_merely_contains_the_law_proves_nothing():
    histogram = stats.rv_histogram(np.histogram([10, 20, 30, 35], 10, (0, 100)), density=False)
    assert verdict(histogram, D([50], [1]))[0] is Relation.LESS
    assert verdict(D([-3], [1]), stats.pearson3(1), "stochastic")[0] is Relation.LESS
    # Here the tail does go on, below the floats. That is likely, and not known.
    assert verdict(stats.logistic(), D([1000], [1])) == (Relation.INCOMPARABLE, False)
    assert verdict(ro.Normal(0, 1), D([1000], [1])) == (Relation.INCOMPARABLE, True)


def test_a_constant_in_disguise():
    book = ro.Portfolio([stats.binom(49, 1.0), E])
    assert verdict(book, book.with_dependence(ro.Comonotonic())) == (Relation.EQUAL, True)
    flat = opposed(ro.Mixture([ro.Uniform(0, 1)], [1]), ro.Uniform(0, 1)).total()
    book = ro.Portfolio([flat, E])
    assert verdict(book, book.with_dependence(ro.Comonotonic())) != (Relation.LESS, True)


@pytest.mark.slow
def test_offsetting_infinite_tails():
    heavy = ro.Pareto(1, 1)
    assert verdict(opposed(heavy, -heavy), E) == (Relation.LESS, True)
    found = ro.FrechetClass([heavy, -heavy]).min_stop_loss(1)
    assert (found.value, found.sharp) == (0, True)
    outweighed = opposed(heavy, -ro.Pareto(0.5, 1)).total()
    assert outweighed.stop_loss(-3) < 3
    hidden = -ro.Mixture([heavy], [1])
    assert not ro.compare(opposed(heavy, hidden), E).proven
    found = ro.FrechetClass([heavy, hidden]).min_stop_loss(1)
    assert (found.value, found.sharp, found.attained_by) == (0, False, None)
    assert not ro.compare(ro.BivariateRisk(heavy, -heavy, copulas.Gaussian(-0.99)), E).proven


def test_gains_with_an_infinite_mean():
    assert verdict(-ro.Pareto(0.5, 1), E)[0] is Relation.LESS
    assert verdict(5 - ro.Pareto(0.5, 1), D([1], [1]))[0] is Relation.INCOMPARABLE
    assert verdict(-ro.Pareto(0.5, 1), E, "convex")[0] is Relation.INCOMPARABLE


def test_a_divergence_or_a_mean_from_quadrature_is_no_premise():
    assert verdict(E, stats.levy()) == (Relation.LESS, False)
    assert verdict(E, stats.fisk(0.9)) == (Relation.LESS, True)
    risk = ro.Risk.from_scipy(stats.exponpow(2))
    assert not ro.compare(risk, 2 * risk - risk.mean(), "convex").proven
    assert verdict(risk, 2 * risk) == (Relation.LESS, True)
    assert verdict(stats.beta(20, 20), D([0.1 + 5e-10, 1], [5 / 9, 4 / 9])) == (
        Relation.LESS,
        False,
    )


def test_a_witness_exceeds_rounding():
    a, b = (
        ro.BivariateRisk(x, ro.Lognormal(0, 0.5), copulas.Gaussian(0.5)).total()
        for x in (ro.Gamma(4, 0.5), ro.Gamma(2, 1))
    )
    assert verdict(a, b)[0] is Relation.LESS


def test_a_search_uses_the_bounds_that_the_user_sees():
    amounts = np.random.default_rng(0).lognormal(5, 1, 1000).round(2)

    def mixed(*chances):
        books = (ro.Portfolio.from_policies(amounts, np.full(1000, q)) for q in chances)
        return ro.Mixture([book.total(step=200) for book in books], [0.5, 0.5])

    narrow, wide = mixed(0.04, 0.06), mixed(0.01, 0.09)
    assert verdict(narrow, wide)[0] is verdict(narrow, wide, tolerance=1)[0] is Relation.LESS


def test_equal_under_a_tolerance_means_bounds_within_it():
    rough, truth = ro.independent_sum([E, E], step=0.5), ro.Gamma(2, 1)
    assert verdict(rough, truth, tolerance=1e-3)[0] is Relation.UNDECIDED
    assert verdict(rough, truth, tolerance=0.1)[0] is Relation.EQUAL


class Squared(ro.Exponential):
    def sf(self, x):
        return super().sf(x) ** 2


def test_a_subclass_with_its_own_sf_is_another_law():
    class Renamed(ro.Exponential):
        pass

    risk = Squared(1)
    assert [risk.mean(), risk.std(), (2 * risk).stop_loss(1)] == close(
        [0.5, 0.5, math.exp(-1)], 1e-9
    )
    assert [risk.cdf(1), risk.quantile(0.5)] == close([-math.expm1(-2), math.log(2) / 2])
    assert verdict(risk, E) == (Relation.LESS, False)
    assert (
        ro.independent_sum([risk, E]).mean() == ro.comonotonic_sum([risk, E]).mean() == close(1.5)
    )
    assert verdict(Renamed(1), E) == (Relation.EQUAL, True)


def test_matches_by_name_and_by_position_are_not_chained():
    table = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]) / 3
    pair, turned = (ro.BivariateRisk.from_table(range(3), range(3), t) for t in (table, table.T))
    scenarios = {
        1: ro.Portfolio({"a": pair.x, "b": pair.y}).with_dependence(pair),
        2: ro.Portfolio({"b": pair.y, "a": pair.x}).with_dependence(turned),
        3: turned,
    }
    for names in itertools.permutations(scenarios):
        graph = ro.OrderGraph({name: scenarios[name] for name in names}, "correlation")
        assert graph.compare(1, 3).relation is Relation.INCOMPARABLE
        for a, b in itertools.permutations(scenarios, 2):
            expected = ro.compare(scenarios[a], scenarios[b], "correlation")
            assert graph.compare(a, b).relation is expected.relation
        assert len(graph.hasse()) >= 2


LEAVES = [
    E,
    ro.Gamma(2, 0.5),
    ro.Pareto(3, 2),
    ro.Uniform(0, 2),
    D([0, 2], [0.5, 0.5]),
    D([1], [1]),
    CLAIMS,
]
DEPENDENCES = [
    ro.Independent(),
    ro.Comonotonic(),
    ro.Countermonotonic(),
    copulas.Frank(3),
    copulas.Clayton(1),
]


@st.composite
def scenarios(draw, count):
    """Scenarios built on the same two risks, so that theorems often apply."""
    x, y = draw(st.sampled_from(LEAVES)), draw(st.sampled_from(LEAVES[2:5]))
    changes = st.sampled_from(
        [
            lambda r: r,
            lambda r: r,
            lambda r: 1.5 * r,
            lambda r: r + 0.25,
            lambda r: 2 * r - 1,
            lambda r: 2 - r,
            lambda r: r.layer(0.5),
            lambda r: r.layer(0, 1.5),
            lambda r: r.retained(0.5, 1, 0.5),
            lambda r: ro.Mixture([r, y], [0.25, 0.75]),
            lambda r: ro.Mixture([r, y], [0.5, 0.5]),
        ]
    )
    kind = draw(st.sampled_from(["risk", "sum", "portfolio"]))

    def one():
        first = draw(changes)(x)
        if kind == "portfolio":
            parts = draw(st.sampled_from([[first, y], [y, first]]))
            return ro.Portfolio(parts).with_dependence(draw(st.sampled_from(DEPENDENCES)))
        return first if kind == "risk" else draw(changes)(ro.independent_sum([first, y]))

    return [one() for _ in range(count)]


def few(examples):
    """Each case computes several totals."""
    return settings(max_examples=examples * settings().max_examples // 60)


@few(16)
@given(scenarios(2), st.sampled_from(ORDERS))
def test_verdicts_mirror_and_no_proof_contradicts_the_bounds(pair, order):
    relation, proven = verdict(*pair, order)
    if not proven or relation is Relation.INCOMPARABLE:
        return
    totals = [s if isinstance(s, ro.Risk) else s.total() for s in pair]
    x = np.r_[-3:6:0.125, 6:40:2] + 1e-3
    first, second = (
        t.sf_bounds(x) if order == "stochastic" else t.stop_loss_bounds(x) for t in totals
    )
    assert relation is Relation.GREATER or (first[0] <= second[1] * (1 + 1e-9)).all()
    assert relation is Relation.LESS or (second[0] <= first[1] * (1 + 1e-9)).all()
    assert order != "convex" or totals[0].mean() == pytest.approx(totals[1].mean())


@few(4)
@given(scenarios(4), st.sampled_from(ORDERS), st.permutations(range(4)))
@pytest.mark.slow
def test_the_graph_agrees_with_compare_in_any_order(cases, order, insertion):
    graphs = [ro.OrderGraph({i: cases[i] for i in names}, order) for names in (range(4), insertion)]
    for i, j in itertools.combinations(range(4), 2):
        direct, (first, second) = (
            ro.compare(cases[i], cases[j], order),
            (g.compare(i, j) for g in graphs),
        )
        assert (first.relation, first.proven) == (second.relation, second.proven)
        if direct.relation is not Relation.UNDECIDED or not first.proven:  # a chain can add a proof
            assert first.relation is direct.relation
        assert first.proven or not direct.proven


@given(st.lists(oracle.risks(), min_size=3, max_size=3), st.sampled_from(ORDERS))
def test_exact_verdicts_are_transitive(risks, order):
    found = [ro.compare(a, b, order) for a, b in itertools.combinations(risks, 2)]
    assert {comparison.basis for comparison in found} == {Basis.EXACT}
    if found[0].relation is found[2].relation is Relation.LESS:
        assert found[1].relation is Relation.LESS


def test_a_noisy_far_tail_gives_no_witness():
    low, high = (stats.jf_skew_t(8, 4, loc, 2e4) for loc in (1e5, 1.5e5))
    found = ro.compare(low, high, "stochastic")
    assert found.relation is Relation.LESS and all(
        w.left < w.right or w.curve == "cdf" for w in found.witnesses
    )


@pytest.mark.parametrize("order", ["stochastic", "stop_loss"])
@pytest.mark.parametrize("size", [5_000, 150_000])
def test_one_atom_out_of_order_is_found_in_a_long_table(order, size):
    low = 4.0 * np.arange(size)
    for at in (1, size // 3, size - 70):
        high = low + (np.arange(size) < at) - (np.arange(size) == at) / 2
        found = ro.compare(*map(ro.DiscreteRisk.from_sample, (low, high)), order)
        assert found.relation is ro.Relation.INCOMPARABLE
        high[at] = low[at]
        assert ro.precedes(*map(ro.DiscreteRisk.from_sample, (low, high)), order)

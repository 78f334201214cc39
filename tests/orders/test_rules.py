"""Every theorem rule is held to the verdict that computation gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import riskorder as ro
from riskorder import Basis, Relation, copulas
from riskorder.orders.compare import Question, total_of
from riskorder.orders.computation import decide
from tests import oracle
from tests.oracle import ORDERS

COPULAS = [
    *(copulas.Gaussian(r) for r in (-1, -0.6, 0, 0.3, 0.8, 1)),
    *(copulas.StudentT(r, df) for r in (0, 0.5) for df in (2, 6)),
    *(copulas.Clayton(t) for t in (0.5, 3)),
    *(copulas.Gumbel(t) for t in (1.3, 3)),
    *(copulas.Frank(t) for t in (-5, -1, 4)),
    *(copulas.Clayton(t).survival() for t in (0.5, 3)),
    copulas.Gumbel(1.3).survival(),
]
EXTREMES = [ro.Independent(), ro.Comonotonic(), ro.Countermonotonic()]
MIXTURES = [ro.DependenceMixture(EXTREMES[:2], [1 - w, w]) for w in (0.2, 0.7)]
pair_dependences = st.sampled_from([*COPULAS, *EXTREMES, *MIXTURES])


def check_portfolios(a, b, order):
    found = ro.compare(a, b, order)
    assert found.relation is ro.compare(a.total(), b.total(), order).relation
    return found


@st.composite
def grouped(draw, book):
    labels = [draw(st.integers(0, 2) | st.none()) for _ in book]
    return book.with_dependence(ro.Comonotonic(), labels=labels)


@st.composite
def policy_books(draw, size=4):
    amounts = [draw(st.sampled_from([0, 1, 2, 4, -1])) for _ in range(size)]
    chances = [draw(st.sampled_from([0, 0.1, 0.2, 0.4, 0.9, 1])) for _ in range(size)]
    return ro.Portfolio.from_policies(amounts, chances)


@pytest.mark.parametrize("order", ORDERS)
@given(
    st.data(), policy_books() | st.lists(oracle.risks(), min_size=4, max_size=4).map(ro.Portfolio)
)
def test_merged_groups(order, data, book):
    a = data.draw(grouped(book))
    check_portfolios(a, data.draw(grouped(book)), order)
    merged = check_portfolios(a, a.with_dependence(ro.Comonotonic()), order)
    assert order == "stochastic" or merged.basis is Basis.THEOREM


@pytest.mark.parametrize("order", ORDERS)
@given(st.data(), policy_books(2), policy_books(2))
def test_different_policies(order, data, a, b):
    check_portfolios(data.draw(grouped(a)), data.draw(grouped(b)), order)


@pytest.mark.parametrize("order", ORDERS)
@given(st.lists(oracle.related_laws(), min_size=2, max_size=2), pair_dependences, st.data())
def test_different_marginals(order, pairs, dependence, data):
    a, b = (ro.Portfolio(map(oracle.risk, side)) for side in zip(*pairs))
    other = data.draw(st.sampled_from([dependence, ro.Comonotonic()]) | pair_dependences)
    check_portfolios(a.with_dependence(dependence), b.with_dependence(other), order)


@given(
    st.lists(oracle.risks(max_size=3), min_size=4, max_size=4),
    st.lists(pair_dependences, min_size=4, max_size=4),
)
def test_portfolios_of_couples(risks, how):
    a, b = (
        ro.Portfolio(risks).with_dependence(first, (0, 1)).with_dependence(second, (3, 2))
        for first, second in (how[:2], how[2:])
    )
    check_portfolios(a, b, "convex")


@given(oracle.risks(), oracle.risks(), pair_dependences, pair_dependences)
def test_pair_rules_against_their_tables(x, y, first, second):
    a, b = ro.BivariateRisk(x, y, first), ro.BivariateRisk(x, y, second)
    gaps = a.cdf(x.values[:, None], y.values) - b.cdf(x.values[:, None], y.values)
    relation = ro.compare(a, b, "correlation").relation
    assert (gaps.max() > 1e-13) == (relation in (Relation.GREATER, Relation.INCOMPARABLE))
    assert (gaps.min() < -1e-13) == (relation in (Relation.LESS, Relation.INCOMPARABLE))
    check_portfolios(a, b, "stop_loss")


@given(
    st.data(),
    st.lists(st.tuples(st.integers(0, 5), st.sampled_from([0, 0.1, 0.25])), min_size=4, max_size=4),
)
def test_mutually_exclusive_is_safest(data, policies):
    book = ro.Portfolio.from_policies(*zip(*policies))
    found = check_portfolios(
        book.with_dependence(ro.MutuallyExclusive()), data.draw(grouped(book)), "convex"
    )
    assert found.basis is Basis.THEOREM and found.relation in (Relation.LESS, Relation.EQUAL)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (copulas.Gaussian(-0.3), ro.Independent()),
        (copulas.Gaussian(0.2), copulas.Gaussian([[1, 0.2, 0.8], [0.2, 1, 0.5], [0.8, 0.5, 1]])),
        (copulas.StudentT(0, 3), copulas.StudentT(0.5, 3)),
        (copulas.Gaussian(-0.2), copulas.Clayton(1)),
        (ro.Independent(), copulas.Frank(3)),
        (copulas.Frank(2).survival(), copulas.Frank(6).survival()),
        (copulas.Gumbel(1.3), copulas.Gumbel(2)),
    ],
    ids=repr,
)
def test_rules_for_three_risks_against_simulation(first, second):
    book = ro.Portfolio([ro.Exponential(1), ro.Uniform(0, 3), ro.DiscreteRisk([0, 2], [0.7, 0.3])])
    assert (
        check_portfolios(
            book.with_dependence(first), book.with_dependence(second), "stop_loss"
        ).basis
        is Basis.THEOREM
    )


def test_what_no_theorem_says():
    book = ro.Portfolio([ro.Uniform(0, 1)] * 2)
    for first, second in (
        (ro.Independent(), copulas.StudentT(0, 3)),
        (copulas.StudentT(0.3, 2), copulas.StudentT(0.31, 30)),
        (copulas.Clayton(2), copulas.Gumbel(2)),
    ):
        found = ro.compare(book.with_dependence(first), book.with_dependence(second), "correlation")
        assert (found.relation, found.basis) == (Relation.INCOMPARABLE, Basis.NUMERICAL)


def test_risks_are_matched_by_name():
    risks = {"a": ro.Exponential(1), "b": ro.Uniform(0, 1), "c": ro.Gamma(2, 1)}
    matrix = np.array([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])
    forward = ro.Portfolio(risks).with_dependence(copulas.Gaussian(matrix))
    backward = ro.Portfolio(dict(reversed(risks.items()))).with_dependence(
        copulas.Gaussian(matrix), ["a", "b", "c"]
    )
    assert ro.compare(forward, backward).relation is Relation.EQUAL


size = st.sampled_from([0.5, 1, 1.5, 3])
PARTS = [ro.Uniform(0, 2), ro.Exponential(1), ro.Exponential(2), ro.Pareto(3, 2)]
FAMILIES = {
    "gamma": st.builds(ro.Gamma, size, size) | st.builds(ro.Exponential, size),
    "pareto": st.builds(ro.Pareto, st.sampled_from([1.5, 2, 4]), size),
    "inverse gaussian": st.builds(ro.ExponentialInverseGaussian, size, size),
    "lognormal": st.builds(ro.Lognormal, st.sampled_from([0, 0.375, 1]), st.sampled_from([0.5, 1])),
    "normal": st.builds(ro.Normal, size, size),
    "uniform": st.builds(ro.Uniform, st.integers(-2, 0), st.integers(1, 3)),
    "moved": st.builds(
        lambda s, t: s * ro.Gamma(2, 1) + t, size | size.map(lambda s: -s), st.integers(-2, 2)
    ),
    "layers": st.builds(
        lambda m, a, w: ro.Exponential(m).layer(a, w),
        size,
        st.integers(-1, 2),
        size | st.just(np.inf),
    ),
    "mixtures": st.builds(
        lambda m, s: ro.Mixture([ro.Exponential(m), ro.Normal(0, s)], [0.5, 0.5]), size, size
    ),
    "treaties": st.builds(
        lambda c, a, w, s: (c * ro.Gamma(2, 1) - 1).retained(a, w, s),
        st.sampled_from([1, 0.5, -1]),
        st.integers(-2, 2),
        size | st.just(np.inf),
        st.sampled_from([0.25, 1]),
    ),
    "moving weights": st.builds(
        lambda parts, w: ro.Mixture(parts, [w, 0.75 - w, 0.25]),
        st.lists(st.sampled_from(PARTS), min_size=3, max_size=3),
        st.sampled_from([0.1, 0.5]),
    ),
    "counts": st.builds(stats.poisson, size)
    | st.builds(stats.binom, st.sampled_from([2, 6]), st.sampled_from([0.25, 0.5]))
    | st.builds(stats.nbinom, size, st.sampled_from([0.25, 0.5])),
}


@pytest.mark.parametrize("family", FAMILIES)
@given(st.data(), st.sampled_from(ORDERS))
def test_rules_for_single_risks(family, data, order):
    a, b = (ro.Risk.from_scipy(data.draw(FAMILIES[family])) for _ in range(2))
    assert ro.compare(a, b, order).relation is decide(a, b, ro.Order(order)).relation


@given(oracle.related_laws(), st.sampled_from([1, 2]), st.sampled_from([1, 2]))
def test_compounding(pair, first, second):
    a, b = (
        ro.compound(stats.poisson(mean), oracle.risk(exact).layer(0) + 1)
        for mean, exact in zip((first, second), pair)
    )
    assert ro.compare(a, b).relation is decide(a, b, ro.Order.STOP_LOSS).relation


def test_more_claims_are_not_riskier_if_claims_can_be_gains():
    claim = ro.DiscreteRisk([-3, 1], [0.5, 0.5])
    assert not ro.precedes(
        ro.compound(stats.poisson(1), claim), ro.compound(stats.poisson(2), claim)
    )


def check_proof(a, b, order):
    """Computation can miss a far crossing, so it judges only what is proven."""
    if (found := Question(a, b, ro.Order(order)).by_theorem()) is not None:
        computed = decide(total_of(a), total_of(b), ro.Order(order)).relation
        assert computed in (found.relation, Relation.UNDECIDED)


@given(st.data(), st.sampled_from(ORDERS))
def test_rules_between_families(data, order):
    laws = st.one_of(
        [FAMILIES[name] for name in ("gamma", "pareto", "inverse gaussian", "uniform")]
    )
    laws |= FAMILIES["lognormal"] | FAMILIES["normal"]
    laws |= st.builds(stats.weibull_min, size) | st.builds(stats.beta, size, size)
    a, b = (ro.Risk.from_scipy(data.draw(laws)) for _ in range(2))
    check_proof(a, b, order)
    check_proof(a + (b.mean() - a.mean()), b, order)
    if a.mean() > 0 < b.mean():
        check_proof(a * (b.mean() / a.mean()), b, order)


@pytest.mark.parametrize("order", ORDERS)
@given(st.lists(oracle.risks(max_size=3), min_size=3, max_size=3), st.data())
def test_other_orders_and_further_risks(order, risks, data):
    dependence = data.draw(pair_dependences)

    def book():
        chosen = data.draw(st.lists(st.sampled_from(risks), min_size=1, max_size=4))
        pair = data.draw(st.permutations(range(len(chosen))))[:2]
        plain = ro.Portfolio(chosen)
        return plain.with_dependence(dependence, pair) if pair[1:] else plain

    check_portfolios(book(), book(), order)


@pytest.mark.parametrize("order", ORDERS)
@given(st.data(), policy_books(2), policy_books(3))
def test_further_policies(order, data, a, b):
    check_portfolios(data.draw(grouped(a)), data.draw(grouped(b)), order)


weights = st.lists(st.sampled_from([-1, 1, 2, 3, 4]), min_size=1, max_size=3)


@given(oracle.risks(max_size=3), weights, weights, st.sampled_from(ORDERS))
def test_pooling(risk, first, second, order):
    a = ro.Portfolio([w * risk for w in first])
    for shares in (second, [*second, sum(first) - sum(second)]):
        check_portfolios(a, ro.Portfolio([w * risk for w in shares]), order)


@pytest.mark.parametrize("shape", [0.4, 1])
def test_pooling_infinite_means_against_an_integral(shape):
    def sf(share, x):
        def beyond(y):
            return shape * (1 + y) ** (-shape - 1) * (1 + (x - share * y) / (1 - share)) ** -shape

        return integrate.quad(beyond, 0, x / share, limit=200)[0] + (1 + x / share) ** -shape

    risk = ro.Pareto(shape, 1)
    a, b = (ro.Portfolio([w * risk, (1 - w) * risk]) for w in (0.1, 0.4))
    assert ro.compare(a, b, "stochastic").relation is Relation.LESS
    assert all(sf(0.1, x) < sf(0.4, x) for x in (0.01, 1, 30, 1000))


@given(st.data(), policy_books(3), st.sampled_from(ORDERS))
def test_collective_models_and_sure_amounts(data, book, order):
    book = data.draw(grouped(book))
    check_proof(book, book.collective(), order)
    check_proof(ro.DiscreteRisk([book.mean()], [1]), book, order)


@given(st.integers(1, 8), st.sampled_from([0.1, 0.3]), st.sampled_from([0.8, 1, 1.2]))
def test_stop_loss_cover(retention, share, price):
    claim = ro.DiscreteRisk([1, 2, 10], [0.5, 0.3, 0.2])
    gross = ro.compound(stats.poisson(2), claim)
    for other in (gross * (1 - share), ro.compound(stats.poisson(2), claim.retained(retention))):
        cover = gross.retained(gross.retention_for(price * (gross.mean() - other.mean())))
        check_proof(cover, other, "stop_loss")
        assert price < 1 or ro.compare(cover, other).basis is Basis.THEOREM


@given(st.lists(st.sampled_from([-0.3, 0, 0.2, 0.5]), min_size=6, max_size=6))
def test_normal_totals_against_their_variances(correlations):
    stds, books, variances = np.array([1, 2, 4]), [], []
    for x, y, z in (correlations[:3], correlations[3:]):
        matrix = np.array([[1, x, y], [x, 1, z], [y, z, 1]])
        book = ro.Portfolio([ro.Normal(1, std) for std in stds])
        books.append(book.with_dependence(copulas.Gaussian(matrix)))
        variances.append(round(stds @ matrix @ stds, 9))
    expected = [Relation.EQUAL, Relation.LESS, Relation.GREATER][
        int(np.sign(np.diff(variances)[0]))
    ]
    assert ro.compare(*books, "convex").relation is expected

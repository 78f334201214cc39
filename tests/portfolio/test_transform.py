"""`transform` keeps the joint law: it agrees with the same functions of each outcome."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskorder as ro
from riskorder.copulas import Clayton
from riskorder.distortions import TailValueAtRisk
from riskorder.risks.transforms.tracing import traced
from tests.oracle import close

P, D = ro.Portfolio, ro.DiscreteRisk
RISKS = {name: D([0, 1 + i, 6 + i], [0.8, 0.15, 0.05]) for i, name in enumerate("abcd")}
BOOK, SHOCK = P(RISKS), ro.CommonShock(D([0.5, 2.5], [0.75, 0.25]))
CHANGES = {
    "layers": (
        {"a": lambda x: x.layer(2, 3), "c": lambda x: x.retained(1, 5, 0.5)},
        lambda x: (x[0].clip(2, 5) - 2, x[2] - (x[2].clip(1, 6) - 1) / 2),
    ),
    "shifts": (
        {"a": lambda x: x - 3, "c": lambda x: ro.comonotonic_sum([x + 1, 2 * x.layer(4)])},
        lambda x: (x[0] - 3, x[2] + 1 + 2 * (x[2] - 4).clip(0)),
    ),
}
BOOKS = {
    "copula": BOOK.with_dependence(Clayton(2)),
    "exclusive": BOOK.with_dependence(ro.MutuallyExclusive()),
    "shock": BOOK.with_dependence(SHOCK),
    "occurrence": BOOK.with_dependence(ro.Occurrence(Clayton(2))),
    "blend": BOOK.with_dependence(ro.DependenceMixture([SHOCK, ro.Comonotonic()], [0.5, 0.5])),
    "shock over groups": BOOK.with_dependence(Clayton(2), ("a", "b"), ("c", "d")).with_shock(SHOCK),
    "table": P.from_sample({"a": [0, 3, 7], "b": [4, 1, 0], "c": [9, 0.1, 5], "d": [1, 1, 2]}),
}


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", BOOKS)
def test_the_dependence_is_kept(kind, change, tmp_path):
    functions, plain = CHANGES[change]
    book, draws = BOOKS[kind].transform(functions), BOOKS[kind].sample(200_000, rng=0).T
    draws[[0, 2]] = plain(draws)
    right, x, g = P.from_sample(draws.T), np.arange(-4, 40, 0.5) + 0.01, TailValueAtRisk(0.8)
    assert book.total().cdf(x) == pytest.approx(right.total().cdf(x), abs=0.005)
    assert D.from_sample(book.sample(200_000, rng=1).sum(axis=1)).cdf(x) == pytest.approx(
        right.total().cdf(x), abs=0.007
    )
    assert list(book.allocate(g).values()) == pytest.approx(
        list(right.allocate(g).values()), abs=0.08
    )
    ro.OrderGraph({"book": book}).save(tmp_path / "study.json")
    assert ro.OrderGraph.load(tmp_path / "study.json")["book"] == book


def test_the_parts_of_a_tree():
    motor = BOOKS["copula"]
    tree = P({"motor": motor, "storm": ro.Exponential(2)}).with_dependence(Clayton(1))
    capped = tree.transform({"motor": lambda year: year.retained(5)})
    assert capped == P(
        {"motor": motor.total().retained(5), "storm": ro.Exponential(2)}
    ).with_dependence(Clayton(1))
    leaf = tree.transform({("motor", "a"): lambda x: x.layer(0, 1)})
    assert leaf.names == tree.names and leaf["motor", "a"] == RISKS["a"].layer(0, 1)
    found = ro.compare(leaf, tree)
    assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)


def test_policies_stay_in_columns():
    book = P.from_policies(np.arange(1, 3001), np.full(3000, 0.01)).with_dependence(Clayton(1))
    capped = book.transform({2999: lambda x: x.retained(7)})
    assert "policies" in repr(capped) and capped.mean() == close(book.mean() - 29.93)


def test_a_function_is_called_once_and_can_ask_its_risk():
    calls, risk = [], ro.Lognormal(10, 1)

    def treaty(x):
        calls.append(x)
        return x.retained(x.retention_for(0.1 * x.mean())) + x.quantile(0.5)

    assert P([risk]).transform({0: treaty})[0].stop_loss(6e4) == close(
        treaty(risk).stop_loss(6e4), 1e-9
    )
    assert len(calls) == 2


STEPS = st.one_of(
    st.tuples(st.just("layer"), st.integers(-5, 9), st.integers(1, 9)),
    st.tuples(
        st.just("retained"), st.integers(-5, 9), st.integers(1, 9), st.sampled_from([0.2, 1])
    ),
    st.tuples(st.sampled_from(["__mul__", "__add__"]), st.sampled_from([0.3, 2])),
)


@given(st.lists(st.lists(STEPS, max_size=3), min_size=1, max_size=3))
def test_a_function_in_each_of_its_forms(chains):
    def function(x):
        return ro.comonotonic_sum(
            functools.reduce(lambda y, step: getattr(y, step[0])(*step[1:]), chain, x)
            for chain in chains
        )

    x, levels = D(np.arange(-9, 31), np.full(40, 1 / 40)), (np.arange(40) + 0.5) / 40
    found, right = traced("f", function, ro.Normal(0, 1)), function(x).quantile(levels)
    for values in (
        found.line()(x.values),
        found.of(x).quantile(levels),
        found.line().simplest().of(x).quantile(levels),
    ):
        assert values == pytest.approx(right, abs=1e-12)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: -x, "falls"),
        (lambda x: 3, "returned 3"),
        (lambda x: RISKS["b"], "returned"),
        (lambda x: ro.independent_sum([x, x]), "returned"),
        (lambda x: ro.comonotonic_sum([x, -2 * x]), "returned"),
        (lambda x: ro.Mixture([x, 2 * x], [0.5, 0.5]), "returned"),
        (lambda x: min(x, 2), "failed"),
        (lambda x: x.layer(1, per_claim=True), "from_claims"),
        (5, "lambda"),
    ],
)
def test_other_functions_are_refused_by_name(function, words):
    with pytest.raises(ro.InvalidInputError, match=f"the function for 'a'.*{words}"):
        BOOK.transform({"a": function})


def test_an_unknown_name():
    with pytest.raises(ro.UnknownNameError, match="'e'"):
        BOOK.transform({"e": lambda x: x})

"""The supermodular order, against tables that are built from transfers, and exact witnesses."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskorder as ro
from riskorder import Basis, Relation
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel
from riskorder.orders.joint_tables import JointTables
from riskorder.orders.terms import reverse
from tests import oracle

P, SM = ro.Portfolio, "supermodular"


def book(weights):
    return P.from_sample(np.argwhere(weights > 0), weights[weights > 0])


def squares(shape):
    for i, j in itertools.combinations(np.eye(len(shape), dtype=int), 2):
        for cell in map(np.array, np.ndindex(*(shape - i - j))):
            yield [tuple(cell + step) for step in (0, i + j, i, j)]


def moved(weights, square, amount):
    for corner, sign in zip(square, (1, 1, -1, -1)):
        weights[corner] += sign * amount


def check_witnesses(found, a, b):
    """In exact arithmetic, on tables of whole numbers."""
    for witness in found.witnesses:
        f = witness.function(np.moveaxis(np.indices(a.shape), 0, -1))
        f = np.vectorize(Fraction)(f)
        assert all(f[p] + f[q] >= f[r] + f[s] for p, q, r, s in squares(a.shape))
        gap = (f * (a - b).astype(int).astype(object)).sum()
        assert gap > 0 if witness.refutes is Relation.LESS else gap < 0
        assert witness.left == pytest.approx(float((f * a).sum() / a.sum()), abs=1e-12)


@given(
    st.integers(0, 10**6),
    st.sampled_from([(2, 2, 2), (3, 3, 2), (2, 2, 2, 2), (4, 3)]),
    st.booleans(),
)
def test_random_tables(seed, shape, is_ordered):
    rng = np.random.default_rng(seed)
    a = rng.integers(6, 20, shape).astype(float)
    b, all_squares = a.copy(), list(squares(shape))
    for k in rng.integers(len(all_squares), size=rng.integers(1, 6)):
        moved(b, all_squares[k], 1 if is_ordered else rng.choice([-1, 1]))
    found = ro.compare(book(a), book(b), SM)
    assert found.proven and (found.relation is Relation.LESS or not is_ordered)
    assert ro.compare(book(b), book(a), SM).relation is reverse(found.relation)
    check_witnesses(found, a, b)
    if found.relation is Relation.LESS:
        assert ro.precedes(book(a), book(b), "convex")


def test_ordered_orthants_do_not_give_the_order():
    """Müller and Scarsini's point: both kinds of orthant are likelier under b."""
    a, b = np.zeros((2, 3, 3, 3))
    a[[2, 2, 1, 1, 0, 2], [2, 1, 2, 1, 0, 0], [1, 2, 2, 1, 2, 0]] = 1
    b[[2, 2, 1, 1, 2, 0], [2, 1, 2, 1, 0, 0], [2, 1, 1, 2, 2, 0]] = 1
    for gaps in (b - a, np.flip(b - a)):
        assert gaps.cumsum(0).cumsum(1).cumsum(2).min() == 0
    found = ro.compare(book(a), book(b), SM)
    assert (found.relation, found.basis) == (Relation.INCOMPARABLE, Basis.EXACT)
    assert "function" in [witness.curve for witness in found.witnesses]
    assert "the mean of a supermodular function" in found.explain().lower()
    check_witnesses(found, a, b)


@pytest.mark.parametrize("tiny", [1e-12, 1e-30])
def test_a_remote_transfer_counts(tiny):
    a = np.ones((4, 4, 4))
    a[2:, 2:, 2:] = 10 * tiny
    b = a.copy()
    moved(b, next(squares(a.shape)), 0.5)
    far = [(2, 2, 3), (3, 3, 3), (2, 3, 3), (3, 2, 3)]
    for amount, relation in ((tiny, Relation.LESS), (-tiny, Relation.INCOMPARABLE)):
        moved(c := b.copy(), far, amount)
        found = ro.compare(book(a), book(c), SM)
        assert (found.relation, found.basis) == (relation, Basis.EXACT)


@given(oracle.tables())
def test_pairs_agree_with_the_correlation_order(tables):
    a, b = (ro.BivariateRisk.from_table(range(3), range(3), own / own.sum()) for own in tables)
    found = ro.compare(a, b, SM)
    assert found.relation is ro.compare(a, b, "correlation").relation and found.proven


FOUR = P(
    [
        ro.DiscreteRisk([0, 1, 4], [0.6, 0.3, 0.1]),
        *[ro.DiscreteRisk.two_point(k, 0.15) for k in (1, 2, 3)],
    ]
)
SHOCKS = [ro.CommonShock(ro.DiscreteRisk([1 - h, 1 + h], [0.5, 0.5])) for h in (0.3, 0.8)]
CHAINS = [
    [FOUR.with_dependence(own) for own in chain]
    for chain in (
        [ro.MutuallyExclusive(), ro.Independent(), Gaussian(0.2), Gaussian(0.6), ro.Comonotonic()],
        [Clayton(0.5), Clayton(2)],
        [Gumbel(1.2).survival(), Gumbel(2).survival()],
        [Frank(1), Frank(4)],
        [ro.Independent(), *SHOCKS],
        [ro.DependenceMixture([ro.Independent(), Frank(3)], [w, 1 - w]) for w in (0.7, 0.2)],
    )
]
CHAINS += [
    [FOUR.with_dependence(Gumbel(1.3), (0, 1), (2, 3)), FOUR.with_dependence(Gumbel(1.5))],
    [
        FOUR.with_dependence(ro.Countermonotonic(), (0, 1)),
        FOUR.with_dependence(ro.Comonotonic(), (0, 1, 2)),
    ],
]


@pytest.mark.parametrize("chain", CHAINS)
def test_each_rule_about_dependence_is_confirmed_by_transfers(chain):
    for a, b in itertools.pairwise(chain):
        found = ro.compare(a, b, SM)
        assert (found.relation, found.basis) == (Relation.LESS, Basis.THEOREM)
        findings = JointTables.of(a, b, np.arange(4), 4).findings()
        assert findings[Relation.LESS].count > 0 and isinstance(
            findings[Relation.GREATER], ro.Witness
        )


def test_rules_about_sums_alone_prove_nothing():
    lines = P([ro.Normal(0, 1)] * 3)
    a, b = (
        lines.with_dependence(Gaussian(0.3), (0, 1)),
        lines.with_dependence(Gaussian(0.6), (1, 2)),
    )
    assert ro.compare(a, b, "convex").relation is Relation.LESS
    found = ro.compare(a, b, SM)
    assert found.relation is Relation.INCOMPARABLE and found.proven
    tree = P({"part": a, "other": ro.Normal(0, 1)})
    assert ro.compare(tree, tree.with_dependence(Gaussian(0.5)), SM).relation is Relation.UNDECIDED
    assert ro.precedes(tree.with_dependence(Gaussian(0.5)), tree.frechet_class().riskiest(), SM)


def test_a_small_block_of_a_large_book_and_the_graph(tmp_path):
    policies = P.from_policies(np.arange(1, 201), np.full(200, 0.1))
    blend = ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [0.1, 0.9])
    scenarios = {
        name: policies.with_dependence(own, (3, 50, 70))
        for name, own in {"weak": Frank(1), "middle": Gaussian(0.5), "strong": blend}.items()
    }
    graph = ro.OrderGraph(scenarios, SM)
    assert list(graph.hasse().edges) == [("weak", "middle"), ("middle", "strong")]
    assert "For (3, 50, 70): The joint tables differ by" in graph.explain("weak", "middle")
    graph.save(tmp_path / "study.json")
    assert ro.OrderGraph.load(tmp_path / "study.json").riskiest() == ("strong",)
    with pytest.raises(ro.InvalidInputError, match="equal marginals"):
        graph.add("other", FOUR)
    with pytest.raises(ro.InvalidInputError, match="needs a portfolio or a pair"):
        ro.compare(ro.Normal(0, 1), ro.Normal(0, 1), SM)


def test_risks_are_matched_by_name():
    risks = dict(zip("abc", FOUR._marginals))
    first = P(risks).with_dependence(Gaussian(0.2), ("a", "b"))
    second = P(dict(reversed(risks.items()))).with_dependence(Gaussian(0.5), ("a", "b"))
    assert ro.compare(first, second, SM).relation is Relation.LESS
    assert ro.OrderGraph({1: first, 2: second}, SM).riskiest() == (2,)

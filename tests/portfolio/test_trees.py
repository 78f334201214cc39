import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel
from riskorder.distortions import TailValueAtRisk, Wang
from tests import oracle
from tests.oracle import close

D, P = ro.DiscreteRisk, ro.Portfolio
MOTOR = P({"hull": ro.Normal(10, 1), "liability": ro.Normal(20, 3)}).with_dependence(Gaussian(0.5))
NONLIFE = P({"motor": MOTOR, "fire": ro.Normal(5, 2)}).with_dependence(Gaussian(0.3))
GROUP = P({"non-life": NONLIFE, "life": ro.Normal(8, 2)}).with_dependence(Gaussian(-0.2))


def covariances():
    """Given its total, a normal part's risks are that total's regression plus noise."""
    matrix = np.array([[1, 1.5], [1.5, 9]])
    for correlation in (0.3, -0.2):
        beside = matrix.sum(axis=1) / np.sqrt(matrix.sum()) * correlation * 2
        matrix = np.block([[matrix, beside[:, None]], [beside, 4]])
    return matrix


def test_names_reach_through():
    hull = ("non-life", "motor", "hull")
    assert GROUP.names == (hull, ("non-life", "motor", "liability"), ("non-life", "fire"), "life")
    assert list(GROUP) == list(GROUP.names) and len(GROUP) == 4
    assert GROUP[hull] == MOTOR["hull"] and GROUP["non-life"] == NONLIFE.total()
    assert GROUP.parts == {"non-life": NONLIFE} and list(GROUP.groups) == [("non-life", "life")]
    assert repr(GROUP) == "Portfolio(4 risks in 2 parts, 1 dependent group)"
    assert pickle.loads(pickle.dumps(GROUP)) == GROUP
    assert GROUP.frechet_class().riskiest().total() == ro.Normal(43, 8)
    with pytest.raises(ro.UnknownNameError, match="'hull', 'liability'"):
        GROUP["non-life", "motor", "glass"]
    with pytest.raises(ro.InvalidInputError, match="repeats"):
        P({"motor": MOTOR, ("motor", "hull"): ro.Normal(0, 1)})


def test_a_normal_tree():
    matrix, g = covariances(), TailValueAtRisk(0.99)
    std, unit = np.sqrt(matrix.sum()), ro.Normal(0, 1).tail_value_at_risk(0.99)
    assert GROUP.total().std() == close(std)
    shares = GROUP.allocate(g)
    assert list(shares) == list(GROUP.names)
    assert np.array(list(shares.values())) - [10, 20, 5, 8] == close(
        matrix.sum(axis=1) / std * unit, 1e-3
    )
    assert GROUP.diversification(g) == close((8 - std) * unit, 1e-9)
    assert np.abs(np.cov(GROUP.sample(200_000, 0).T) - matrix).max() < 0.08


def test_single_draws_keep_the_dependence():
    coins = P.from_policies([1, 2], [0.5, 0.5])
    twins = P([coins, coins]).with_dependence(ro.Comonotonic())
    draws = np.vstack([twins.sample(1, seed) for seed in range(30)])
    assert np.mean(draws[:, :2] == draws[:, 2:]) > 0.95


def test_a_discrete_tree_against_enumeration():
    first, second = (
        P.from_policies([1, 2, 3], [0.2, 0.3, 0.4]),
        P([D([0, 1, 5], [0.5, 0.3, 0.2])] * 2),
    )
    tree = P({"a": first, "b": second}).with_dependence(Clayton(2))
    pair = ro.BivariateRisk(first.total(), second.total(), Clayton(2))
    rows, weights = [], []
    risks = [tree[name] for name in tree]
    for atoms in itertools.product(*(zip(r.values, r.probabilities) for r in risks)):
        row, masses = np.transpose(atoms)
        x, y = row[:3].sum() + np.array([[-0.5], [0]]), row[3:].sum() + np.array([-0.5, 0])
        joint = np.diff(np.diff(pair.cdf(x, y), axis=0)).item()
        rows.append(row)
        weights.append(masses.prod() * joint / (np.ptp(pair.x.cdf(x)) * np.ptp(pair.y.cdf(y))))
    listed = P.from_sample(np.array(rows), weights)
    for g in (TailValueAtRisk(0.8), Wang(0.6)):
        assert list(tree.allocate(g).values()) == close(list(listed.allocate(g).values()), 1e-8)


def test_independent_parts_are_the_flat_portfolio():
    life, pensions = P.from_policies([1, 2], [0.1, 0.2]), P.from_policies([3, 4], [0.3, 0.4])
    flat = P.from_policies([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4]).with_dependence(Frank(3), (0, 1))
    tree = P({"life": life.with_dependence(Frank(3)), "pensions": pensions})
    assert ro.compare(tree, flat).relation is ro.Relation.EQUAL
    assert tree.collective() == flat.collective()
    g = TailValueAtRisk(0.9)
    assert list(tree.allocate(g).values()) == close(list(flat.allocate(g).values()), 1e-6)


def test_a_tree_that_moves_as_one_equals_its_comonotonic_leaves():
    risks = [ro.Exponential(1), ro.Lognormal(0, 1), ro.Pareto(3, 1)]
    part = P(risks[:2]).with_dependence(ro.Comonotonic())
    tree = P([part, P(risks[2:])]).with_dependence(ro.Comonotonic())
    found = ro.compare(tree, P(risks).with_dependence(ro.Comonotonic()))
    assert (found.relation, found.proven) == (ro.Relation.EQUAL, True)


DEPENDENCES = [
    ro.Countermonotonic(),
    Gaussian(-0.5),
    ro.Independent(),
    Gaussian(0.5),
    Gumbel(2),
    ro.Comonotonic(),
]


@settings(max_examples=40)
@given(
    st.lists(oracle.risks(), min_size=4, max_size=4),
    st.lists(st.sampled_from(DEPENDENCES), min_size=5, max_size=5),
)
def test_proofs_about_trees_agree_with_their_totals(risks, dependences):
    def tree(top, inner):
        parts = P(risks[:2]).with_dependence(inner), P(risks[2:]).with_dependence(dependences[4])
        return P(parts).with_dependence(top)

    a = tree(*dependences[:2])
    for b in (tree(*dependences[2:4]), P(risks), P(risks).with_dependence(ro.Comonotonic())):
        found, computed = ro.compare(a, b), ro.compare(a.total(), b.total(), tolerance=1e-9)
        assert found.relation is computed.relation or found.basis is not ro.Basis.THEOREM

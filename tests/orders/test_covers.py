"""What is proven of covers on the same claims holds for their listed outcomes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskorder as ro
from tests.oracle import ORDERS

P, D = ro.Portfolio, ro.DiscreteRisk
SIZES, CHANCES = np.array([1, 3, 4, 9]), np.array([0.4, 0.3, 0.2, 0.1])
NUMBERS = D([0, 1, 3], [0.25, 0.25, 0.5])
YEAR = ro.compound(NUMBERS, D(SIZES, CHANCES))
TREATY = st.tuples(
    st.integers(0, 4),
    st.integers(1, 6),
    st.integers(0, 5),
    st.integers(1, 12),
    st.sampled_from([1, 0.5]),
)


def net(start, width, deductible, limit, share):
    """As a portfolio, and from every year's claims."""
    parts = {"kept": lambda x: x.retained(start, width), "layer": lambda x: x.layer(start, width)}
    book = P.from_claims(YEAR, parts).transform(
        {"layer": lambda x: x.retained(deductible, limit, share)}
    )
    rows, masses = [], []
    for count, chance in zip(NUMBERS.values.astype(int), NUMBERS.probabilities):
        for claims in map(list, itertools.product(range(4), repeat=count)):
            layer = (SIZES[claims] - start).clip(0, width).sum()
            rows.append(
                [SIZES[claims].sum() - layer, layer - share * np.clip(layer - deductible, 0, limit)]
            )
            masses.append(chance * CHANCES[claims].prod())
    return book, P.from_sample(np.array(rows), masses)


def agree(pair, listed, order):
    found = ro.compare(*pair, order)
    assert not found.proven or found.relation is ro.compare(*listed, order).relation, (
        found.explain()
    )
    return found.proven


@given(TREATY, TREATY, st.lists(st.booleans(), min_size=5, max_size=5), st.sampled_from(ORDERS))
def test_two_treaties(first, other, is_changed, order):
    (a, listed_a), (b, listed_b) = net(*first), net(*np.where(is_changed, other, first).tolist())
    agree((a, b), (listed_a, listed_b), order)
    agree((a.total(), YEAR), (listed_a, YEAR), order)


@given(TREATY, st.sampled_from([ro.Independent(), ro.Comonotonic()]))
def test_between_independence_and_comonotonicity(treaty, dependence):
    book, listed = net(*treaty)
    pairs = ((own, own.with_dependence(dependence)) for own in (book, listed))
    assert agree(*pairs, "convex") or dependence == ro.Comonotonic()


@pytest.mark.parametrize(
    "better",
    [(0, 3, 2, 5, 0.5), (1, 4, 2, 5, 0.5), (1, 3, 1, 5, 0.5), (1, 3, 2, 6, 0.5), (1, 3, 2, 5, 1)],
)
def test_each_better_term_is_proven_to_leave_less(better):
    found = ro.compare(net(*better)[0], net(1, 3, 2, 5, 0.5)[0], "stochastic")
    assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)

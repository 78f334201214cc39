import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder.distortions import TailValueAtRisk, Wang
from tests.oracle import close

P = ro.Portfolio
RATES = np.array([0.3, 0.05, 0.5, 0])
LOSSES = pd.DataFrame({"north": [3, 10, 0, 9], "south": [1, 25, 2, 9], "east": [0, 0, 0, 9]}) * 1e5
REGIONS = P.from_events(RATES, LOSSES)


def listed():
    counts = np.array(list(itertools.product(range(16), repeat=3)))
    weights = stats.poisson.pmf(counts, RATES[:3]).prod(axis=1)
    return P.from_sample(
        pd.DataFrame(counts @ LOSSES[:3].to_numpy(), columns=list(LOSSES)), weights
    )


def test_totals_and_marginals_against_enumeration():
    x = np.arange(0, 1e7, 1e5)
    assert REGIONS.names == ("north", "south", "east")
    assert REGIONS.total().sf(x) == close(listed().total().sf(x), 1e-10)
    assert REGIONS["south"].sf(x[:70]) == close(listed()["south"].sf(x[:70]), 1e-10)
    assert ro.largest_claim(REGIONS.total()).sf(3e6) == close(-np.expm1(-0.05))


@pytest.mark.parametrize("g", [TailValueAtRisk(0.99), Wang(0.5)], ids=repr)
def test_shares_against_enumeration(g):
    assert list(REGIONS.allocate(g).values()) == close(list(listed().allocate(g).values()), 1e-4)


def test_shares_of_a_large_table_in_cents_against_its_sample():
    rng = np.random.default_rng(0)
    losses = (rng.lognormal(12, 1, (3000, 3)) * (rng.random((3000, 3)) < [0.9, 0.5, 0.2])).round(2)
    book, g = P.from_events(np.full(3000, 1e-3), losses), TailValueAtRisk(0.95)
    sampled = P.from_sample(book.sample(400_000, 1)).allocate(g)
    assert list(book.allocate(g).values()) == close(list(sampled.values()), 0.03)
    tree = P({"storm": book, "fire": ro.Gamma(2, 1e5)}).with_dependence(ro.copulas.Gumbel(1.2))
    assert sum(tree.allocate(g).values()) == close(tree.total().tail_value_at_risk(0.95), 1e-9)


@pytest.mark.parametrize("factor", [1, 100])
def test_samples_have_the_covariances(factor):
    losses, draws = LOSSES.to_numpy(), P.from_events(factor * RATES, LOSSES).sample(200_000, 0)
    assert np.cov(draws[:, :2].T) == close(factor * (losses.T * RATES @ losses)[:2, :2], 0.04)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=3))
def test_shared_events_lie_between_independence_and_comonotonicity(rows):
    book, d = P.from_events(RATES[: len(rows)], rows), np.arange(25)
    chain = book.with_dependence(ro.Independent()), book, book.with_dependence(ro.Comonotonic())
    for safer, riskier in itertools.pairwise(chain):
        found, gaps = (
            ro.compare(safer, riskier),
            riskier.total().stop_loss(d) - safer.total().stop_loss(d),
        )
        assert found.basis is ro.Basis.THEOREM and gaps.min() > -1e-9
        assert found.relation is (ro.Relation.LESS if gaps.max() > 1e-9 else ro.Relation.EQUAL)


def test_a_blend_with_shared_events_is_allocated():
    [shared] = REGIONS.groups.values()
    book = REGIONS.with_dependence(ro.DependenceMixture([shared, ro.Independent()], [0.5, 0.5]))
    shares = book.allocate(TailValueAtRisk(0.9))
    sampled = P.from_sample(book.sample(400_000, 1)).allocate(TailValueAtRisk(0.9))
    assert list(shares.values()) == close(list(sampled.values()), 0.01)


def test_bad_tables():
    with pytest.raises(ro.InvalidInputError, match="'south', row 1 is -1.*negative"):
        P.from_events([1, 1], {"north": [1, 1], "south": [1, -1]})
    with pytest.raises(ro.InvalidInputError, match="rates"):
        P.from_events([1, 1, 1], [[1, 2], [3, 4]])
    with pytest.raises(ro.InvalidInputError, match="marginals must match"):
        P([ro.Exponential(1)] * 3).with_dependence(*REGIONS.groups.values())

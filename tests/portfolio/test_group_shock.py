"""A shock over groups, against the listed outcomes of its definition."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder.copulas import Frank
from riskorder.distortions import TailValueAtRisk
from tests.oracle import close

P, D = ro.Portfolio, ro.DiscreteRisk
PANDEMIC, MILD = D([0.9, 10.9], [0.99, 0.01]), D([0.5, 1.5], [0.5, 0.5])


def test_a_pandemic_over_couples():
    couples = P.from_policies(np.ones(200), np.full(200, 0.005), groups=np.arange(200) // 2)
    shocked = couples.with_shock(PANDEMIC)
    assert shocked.total().stop_loss([2, 8]) == close([0.26129591, 0.03547910], 2e-7)
    assert shocked.groups[0, 1] == ro.Comonotonic()
    found = ro.compare(couples, shocked)
    assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)


def listed(amounts, chances):
    """Three comonotonic pairs under the mild shock. A gain comes at the low levels."""
    pairs = []
    for x, p in zip(np.reshape(amounts, (3, 2)), np.reshape(chances, (3, 2))):
        cuts = np.unique([0, 1, *np.where(x > 0, 1 - p, p)])
        u = (cuts[1:] + cuts[:-1])[:, None] / 2
        pairs.append(list(zip(x * np.where(x > 0, u > 1 - p, u < p), np.diff(cuts))))
    rows, masses = [], []
    for outcome in itertools.product(*pairs):
        rows.append(np.concatenate([x for x, _ in outcome]))
        given = (
            np.prod([s * p if x.any() else 1 - s * (1 - p) for x, p in outcome])
            for s in MILD.values
        )
        masses.append(sum(given) / 2)
    return P.from_sample(np.array(rows), masses)


@settings(max_examples=12)
@given(
    st.lists(st.integers(-4, 9).filter(bool), min_size=6, max_size=6),
    st.lists(st.integers(1, 30), min_size=6, max_size=6),
)
def test_against_the_definition(amounts, percents):
    chances, g = np.array(percents) / 100, TailValueAtRisk(0.9)
    book = P.from_policies(amounts, chances, groups=np.arange(6) // 2)
    shocked, right, x = book.with_shock(MILD), listed(amounts, chances), np.arange(-9, 30)
    assert shocked.total().stop_loss(x) == pytest.approx(right.total().stop_loss(x), abs=1e-7)
    assert shocked.total().variance() == close(right.total().variance(), 1e-7)
    assert shocked.allocate(g) == pytest.approx(right.allocate(g), abs=1e-4)
    assert (ro.compare(book, shocked).basis is ro.Basis.THEOREM) == (min(amounts) > 0)


def test_samples_keep_each_group():
    book = P.from_policies([1, 2, 3, 1, -2, 5], [0.2, 0.1, 0.3, 0.3, 0.1, 0.2])
    shocked = book.with_dependence(Frank(6), labels=np.arange(6) // 2).with_shock(MILD)
    draws, pair = shocked.sample(100_000, rng=1), P([book[0], book[1]]).with_dependence(Frank(6))
    for sums, law in (
        (draws.sum(axis=1), shocked.total()),
        (draws[:, :2].sum(axis=1), pair.total()),
    ):
        assert np.abs(D.from_sample(sums).cdf(law.values) - law.cdf(law.values)).max() < 0.005


def test_annuities_offset_term_policies():
    book = P.from_policies(np.repeat([1e5, -1e5], 500), np.full(1000, 0.01))
    # The shock moves the two alike, so of its covariances only those of a policy with itself miss.
    shocked = book.with_shock(PANDEMIC).total()
    assert shocked.variance() == close(book.total().variance() - PANDEMIC.variance() * 1e9, 1e-9)
    k = np.arange(501)
    laws = [stats.binom.pmf(k, 500, s / 100) for s in PANDEMIC.values]
    right = PANDEMIC.probabilities @ [np.convolve(law, law[::-1])[521:].sum() for law in laws]
    assert shocked.sf(2.05e6) == close(right, 1e-6)


def test_the_mean_given_a_shock_is_exact():
    book = P.from_policies(np.arange(1, 41) * 1000.37, np.full(40, 0.01))
    lower = book.with_shock(PANDEMIC).convex_bounds()[0]
    assert lower.tail_value_at_risk_bounds(0.99) == close([10.9 * book.mean()] * 2, 1e-9)


def test_a_shock_that_makes_groups_comonotonic_is_not_called_safer():
    book = P.from_policies([1, 2, 3, 4], [0.5] * 4, groups=[0, 0, 1, 1])
    shocked = book.with_shock(D([0, 2], [0.5, 0.5]))
    assert ro.compare(shocked, book.with_dependence(ro.Comonotonic())).relation is ro.Relation.EQUAL


def test_a_group_whose_chance_would_pass_1():
    book = P.from_policies([1] * 4, [0.06] * 4).with_dependence(Frank(1), (0, 1), (2, 3))
    with pytest.raises(ro.InvalidInputError, match="group of risk 0.*above 1"):
        book.with_shock(PANDEMIC)

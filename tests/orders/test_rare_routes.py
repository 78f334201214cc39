"""Proofs that only large or unusual scenarios reach, each held to the computed premiums."""

import numpy as np
import pytest

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian

D, P = ro.DiscreteRisk, ro.Portfolio
PANDEMIC = ro.CommonShock(D([0.5, 3], [0.8, 0.2]))


def assert_proven_less(a, b, words):
    found = ro.compare(a, b)
    assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)
    assert words in found.explain()
    a, b = (x.total() if isinstance(x, P) else x for x in (a, b))
    d = b.quantile(np.linspace(0.05, 0.999, 40))
    (low, high), (other_low, other_high) = a.stop_loss_bounds(d), b.stop_loss_bounds(d)
    assert (low <= other_high * (1 + 1e-12)).all() and (high < other_low).any()


def test_many_households_share_one_proof():
    rng, homes = np.random.default_rng(0), np.arange(90) // 3
    book = P.from_policies(rng.integers(1, 9, 90), rng.uniform(0.01, 0.3, 90))
    weak, strong = (book.with_dependence(Gaussian(rho), labels=homes) for rho in (0.2, 0.6))
    assert_proven_less(weak, strong, "every group like it")
    # One household the other way round must not hide among the rest.
    mixed = strong.with_dependence(Gaussian(0.1), (87, 88, 89))
    assert ro.compare(weak, mixed).basis is not ro.Basis.THEOREM


def test_riskier_risks_under_one_shock():
    calm, wild = D([0, 4], [0.8, 0.2]), D([0, 2, 10], [0.8, 0.15, 0.05])
    books = (P([risk, calm, calm]).with_dependence(PANDEMIC) for risk in (calm, wild))
    assert_proven_less(*books, "conditionally increasing")


@pytest.mark.parametrize("dependence", [PANDEMIC, Clayton(2).survival(), Frank(3)])
def test_a_sure_amount_is_safer_than_a_dependent_book(dependence):
    book = P([D([0, 5], [0.8, 0.2])] * 3).with_dependence(dependence)
    assert_proven_less(P([D([3], [1])]), book, "Jensen")


def test_more_knowledge_gives_a_safer_envelope():
    narrow, wide, other = (
        ro.MomentClass(10, 5, (0, 40), **known).envelope()
        for known in ({"skewness": 1, "kurtosis": 1.5}, {"skewness": 1}, {"skewness": 0.5})
    )
    assert_proven_less(narrow, wide, "lies within")
    assert ro.compare(narrow, other).basis is not ro.Basis.THEOREM
    assert 25 < narrow.variance() < wide.variance()

"""Rules about sectors, shares and compound Poisson risks, held to the curves of the totals."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder import Relation
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT
from riskorder.orders.compare import Question

D, P = ro.DiscreteRisk, ro.Portfolio


def table(rng, claim=0.6):
    amounts, masses = rng.choice(np.arange(1, 7), 2, replace=False), rng.dirichlet([1, 1])
    return D([0, *amounts], [1 - claim, *(claim * masses)])


def frailty(rng, kind):
    strength = rng.choice([1.5, 3])
    if kind == 3:
        return ro.CommonShock(D([1 - strength / 5, 1 + strength / 5], [0.5, 0.5]))
    copula = (Clayton, Gumbel, Frank)[kind](strength)
    return copula.survival() if rng.random() < 0.2 else copula


def sectors(rng):
    book, kind = P([table(rng) for _ in range(5)]), rng.integers(4)
    apart = book.with_dependence(frailty(rng, kind), (0, 1))
    apart = apart.with_dependence(frailty(rng, kind), (2, 3, 4)[: rng.integers(2, 4)])
    return apart, book.with_dependence(frailty(rng, kind))


def shares(rng):
    unit = table(rng) - int(rng.integers(2))
    copulas = [frailty(rng, rng.integers(3)), Gaussian(0.3), StudentT(0.4, 3)]
    copula = [*copulas, Gaussian.from_loadings([0, 0.9, 0.9])][rng.integers(4)]
    weights = (
        rng.multinomial(9, np.ones(3) / 3) - (rng.random() < 0.2) * np.r_[4, -4, 0] for _ in "ab"
    )
    return [P([w * unit for w in own]).with_dependence(copula) for own in weights]


def year(rng, claim):
    return ro.compound(stats.poisson(rng.choice([0.5, 1, 2])), claim)


def rates(rng):
    claim = table(rng, 1)
    return year(rng, claim), year(rng, [2 * claim, table(rng, 1)][rng.integers(2)])


def sums(rng):
    first, second = table(rng, 1), table(rng, 1)
    merged = ro.compound(stats.poisson(2), ro.Mixture([first, second], [0.5, 0.5]))
    return P([year(rng, first), year(rng, second)]), merged


def excesses(rng):
    claim = table(rng, 1)
    return year(rng, claim.layer(rng.integers(1, 3))), year(rng, claim).layer(rng.integers(1, 3))


def exclusive(rng):
    risks = [table(rng, 0.3) for _ in range(3)]
    other = [risks[0], 2 * risks[1], [risks[2], table(rng, 0.3)][rng.integers(2)]]
    return [P(own).with_dependence(ro.MutuallyExclusive()) for own in (risks, other)]


@pytest.mark.parametrize("make", [sectors, shares, rates, sums, excesses, exclusive])
def test_what_is_proven_shows_in_the_curves(make):
    proven, x = 0, np.arange(-30, 100.0)
    for seed in range(40):
        a, b = make(np.random.default_rng(seed))
        for order in (ro.Order.STOCHASTIC, ro.Order.STOP_LOSS, ro.Order.CONVEX):
            found = Question(a, b, order).by_theorem()
            if found is None or found.relation is Relation.INCOMPARABLE:
                continue
            totals = [s.total() if isinstance(s, P) else s for s in (a, b)]
            low, high = totals[:: -1 if found.relation is Relation.GREATER else 1]
            curve = "sf" if order is ro.Order.STOCHASTIC else "stop_loss"
            gaps, proven = getattr(high, curve)(x) - getattr(low, curve)(x), proven + 1
            assert gaps.min() > -1e-7, found.explain()
            assert (gaps.max() < 1e-7) == (found.relation is Relation.EQUAL), found.explain()
            assert order is not ro.Order.CONVEX or low.mean() == pytest.approx(high.mean())
    assert proven >= 10

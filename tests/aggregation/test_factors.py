"""Totals by conditioning, against routes that share nothing with the engines."""

import itertools
import math
import pickle
import tracemalloc

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT
from tests.oracle import close

D, P = ro.DiscreteRisk, ro.Portfolio
RNG = np.random.default_rng(13)
AMOUNTS, CHANCES = RNG.integers(-3, 12, 40), RNG.uniform(0.001, 0.2, 40)
Z = np.arange(-12, 12, 0.02)
NORMAL = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()


def convolved(amounts, chances, weights):
    """Values and survival probabilities, from the chances of a claim at each node."""
    laws = np.ones((len(weights), 1))
    for amount, p in zip(amounts, chances):
        stays, moves = (1 - p, p) if amount > 0 else (p, 1 - p)
        laws = np.pad(laws * stays[:, None], ((0, 0), (0, abs(amount)))) + np.pad(
            laws * moves[:, None], ((0, 0), (abs(amount), 0))
        )
    masses = weights @ laws
    return np.minimum(amounts, 0).sum() + np.arange(len(masses) - 1), np.cumsum(masses[::-1])[
        -2::-1
    ]


def assert_tail(total, x, sf, rel, depth):
    seen = sf > depth
    assert seen.sum() >= 5
    assert total.sf(x[seen]) == close(sf[seen], rel)
    lower, upper = total.sf_bounds(x)
    assert (lower <= sf * (1 + 1e-12)).all() and (sf <= upper * (1 + 1e-12)).all()


@pytest.mark.parametrize(
    ("correlation", "quantile", "tail_value", "sf"),
    [
        (0.12, 92, 111.500692, [6.4192515e-4, 1.1895877e-11]),
        (0.24, 177, 222.722990, [6.8979779e-3, 1.0733446e-6]),
    ],
)
def test_the_known_credit_book(correlation, quantile, tail_value, sf):
    book = P.from_policies([1] * 1000, [0.01] * 1000).with_dependence(Gaussian(correlation))
    total = book.total()
    assert total.value_at_risk(0.999) == quantile and isinstance(total, D)
    assert total.tail_value_at_risk(0.999) == close(tail_value, 1e-8)
    assert total.sf([100, 500]) == close(sf, 1e-7)
    # The chance that two obligors default, by Owen's formula for the bivariate normal diagonal.
    slope = np.sqrt((1 - correlation) / (1 + correlation))
    both = 0.01 - 2 * special.owens_t(special.ndtri(0.01), slope)
    assert total.variance() == close(9.9 + 999_000 * (both - 1e-4), 1e-6)


@pytest.mark.parametrize("spread", [(0.01, 0.03), (0.2, 0.7), (-0.5, 0.9)])
def test_loadings_against_direct_convolution(spread):
    loadings = np.random.default_rng(1).uniform(*spread, 40)[:, None]
    signs = np.where(AMOUNTS < 0, -1, 1)[:, None]  # a gain is paid when its risk is low
    scores = special.ndtri(CHANCES)[:, None] + signs * loadings * Z
    x, sf = convolved(AMOUNTS, special.ndtr(scores / np.sqrt(1 - loadings**2)), NORMAL)
    book = P.from_policies(AMOUNTS, CHANCES).with_dependence(Gaussian.from_loadings(loadings[:, 0]))
    assert_tail(book.total(), x, sf, 1e-7, 1e-15)
    matrix = loadings @ loadings.T + np.diag(1 - loadings[:, 0] ** 2)
    assert_tail(
        P([book[i] for i in book]).with_dependence(Gaussian(matrix)).total(), x, sf, 1e-7, 1e-15
    )


BETA = special.roots_jacobi(60, 3, -0.5)
SHOCKS = {
    "table": (D([0, 0.75, 4], [0.1, 0.8, 0.1]), None),
    "uniform": (
        ro.Uniform(0, 2),
        (special.roots_legendre(60)[0] + 1, special.roots_legendre(60)[1]),
    ),
    "beta": (stats.beta(0.5, 4, scale=9), (4.5 * (BETA[0] + 1), BETA[1])),
}


@pytest.mark.parametrize("name", SHOCKS)
def test_shocks_against_direct_convolution(name):
    factor, rule = SHOCKS[name]
    states, weights = rule or (factor.values, factor.probabilities)
    amounts, chances = np.abs(AMOUNTS), CHANCES / 2
    x, sf = convolved(amounts, np.outer(chances, states), weights / weights.sum())
    book = P.from_policies(amounts, chances).with_dependence(ro.CommonShock(factor))
    assert_tail(book.total(), x, sf, 1e-7, 1e-14)


def test_a_large_shocked_book_has_a_binomial_tail():
    shock = ro.CommonShock(D([0.9, 2.9], [0.95, 0.05]))
    total = P.from_policies([500] * 50_000, [0.002] * 50_000).with_dependence(shock).total()
    k = np.arange(500)
    sf = 0.95 * stats.binom.sf(k, 50_000, 0.0018) + 0.05 * stats.binom.sf(k, 50_000, 0.0058)
    assert_tail(total, 500.0 * k, sf, 1e-7, 1e-18)


@pytest.mark.parametrize(("correlation", "df"), [(0.2, 4), (0, 8)])
def test_a_t_book_against_a_double_integral(correlation, df):
    logs = np.arange(-9, 1.5, 0.02)
    weights = stats.chi2.pdf(df * np.exp(2 * logs), df) * np.exp(2 * logs)
    scores = stats.t.ppf(0.02, df) * np.exp(logs)[:, None] + math.sqrt(correlation) * Z[::4]
    chances, k = (
        special.ndtr(scores / math.sqrt(1 - correlation)),
        np.array([0, 1, 3, 9, 20, 40, 55]),
    )
    sf = [weights @ special.bdtrc(i, 60, chances) @ NORMAL[::4] * 4 / weights.sum() for i in k]
    book = P.from_policies([1] * 60, [0.02] * 60).with_dependence(StudentT(correlation, df))
    assert_tail(book.total(), k, np.array(sf), 1e-5, 1e-9)


GENERATORS = {
    Clayton: (lambda u, t: u**-t - 1, lambda s, t: (1 + s) ** (-1 / t)),
    Gumbel: (lambda u, t: (-mpmath.log(u)) ** t, lambda s, t: mpmath.exp(-(s ** (1 / t)))),
    Frank: (
        lambda u, t: -mpmath.log(mpmath.expm1(-t * u) / mpmath.expm1(-t)),
        lambda s, t: -mpmath.log1p(mpmath.exp(-s) * mpmath.expm1(-t)) / t,
    ),
}
ARCHIMEDEAN = [Clayton(0.05), Clayton(4), Gumbel(1.02), Gumbel(3), Frank(0.5), Frank(15)]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("size", [4, 30])
@pytest.mark.parametrize("copula", ARCHIMEDEAN, ids=repr)
def test_frailties_against_inclusion_and_exclusion(copula, size, turned):
    generator, inverse = GENERATORS[type(copula)]
    with mpmath.workdps(80):
        theta, level = mpmath.mpf(copula.theta), mpmath.mpf("0.03" if turned else "0.97")
        cdfs = [inverse(k * generator(level, theta), theta) for k in range(size + 1)]
        masses = [
            math.comb(size, k)
            * sum((-1) ** j * math.comb(size - k, j) * cdfs[k + j] for j in range(size - k + 1))
            for k in range(size + 1)
        ]
    masses = np.array(masses[:: 1 if turned else -1], dtype=float)
    book = P.from_policies([1] * size, [0.03] * size)
    total = book.with_dependence(copula.survival() if turned else copula).total()
    sf = np.cumsum(masses[::-1])[-2::-1]
    assert total.sf(np.arange(size))[sf > 1e-12] == close(
        sf[sf > 1e-12], 1e-6 if size > 4 else 1e-9
    )
    assert total.cdf(0) == close(masses[0], 1e-7)


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
def test_tables_keep_a_tail_of_many_tiny_masses():
    values = [np.r_[np.arange(8) * step, 400 * step] for step in (2, 3, 5, 7, 11, 13)]
    tails = np.r_[np.geomspace(0.5, 2e-3, 7), 1e-3][:, None]
    given = special.ndtr((special.ndtri(tails) + 0.1 * Z[::10]) / math.sqrt(0.99))
    masses, laws = -np.diff(given, axis=0, prepend=1, append=0), np.ones((1, given.shape[1]))
    for own in values:
        laws = sum(np.pad(laws * m, ((v, own[-1] - v), (0, 0))) for v, m in zip(own, masses))
    exact = D(np.arange(len(laws)), laws @ NORMAL[::10] * 10)
    book = P([D(own, -np.diff(tails[:, 0], prepend=1, append=0)) for own in values])
    total, d = book.with_dependence(Gaussian(0.01)).total(), exact.isf(np.geomspace(0.1, 1e-13))
    (lower, upper), right = total.stop_loss_bounds(d), exact.stop_loss(d)
    assert "on lattices" in repr(total) and (lower <= right).all() and (right <= upper).all()
    assert total.sf(x := exact.isf(1e-10)) == close(exact.sf(x), 1e-3)


def test_a_large_book_needs_no_matrix():
    size = 20_000
    book = P.from_policies(np.arange(size) % 5 + 1, np.linspace(0.001, 0.01, size))
    tracemalloc.start()
    try:
        joined = book.with_dependence(Gaussian.from_loadings(np.linspace(0.1, 0.5, size)))
        total, draws = joined.total(), joined.sample(20, 0)
        assert total.values @ total.probabilities == close(book.mean(), 1e-9)
        assert tracemalloc.get_traced_memory()[1] < 2e8 and draws.shape == (20, size)
    finally:
        tracemalloc.stop()
    assert pickle.loads(pickle.dumps(joined)) == joined


def test_the_known_clayton_sums():
    three = P([ro.Pareto(a, 1) for a in (0.9, 1.8, 2.6)]).with_dependence(Clayton(0.4)).total()
    assert three.sf([1, 100]) == close([1 - 0.19085931, 1 - 0.98365955], 1e-4)
    five = P([ro.Pareto(a, 1) for a in (0.9, 1.8, 2.6, 3.3, 4)]).with_dependence(Clayton(0.3))
    assert five.total().sf([10, 100]) == close([1 - 0.8237425, 1 - 0.9835372], 1e-4)
    assert three.stop_loss_bounds(5) == (math.inf, math.inf)


@pytest.mark.parametrize(("shape", "size"), [(0.7, 3), (1.1, 4), (2.5, 8), (6, 60)])
def test_paretos_under_a_turned_clayton_add_up_to_a_beta_prime(shape, size):
    total = P([ro.Pareto(shape, 1e6)] * size).with_dependence(Clayton(1 / shape).survival()).total()
    law, tails = stats.betaprime(size, shape, scale=1e6), np.geomspace(0.999, 1e-6, 500)
    x = 1e6 * (1 / special.betaincinv(shape, size, tails) - 1)
    assert_tail(total, x, tails, 1e-4, 0)
    if shape > 1:
        d = np.append(x[::20], 30 * x[-1])
        longer = stats.betaprime(size + 1, shape - 1, scale=1e6)
        premiums, (lower, upper) = (
            law.mean() * longer.sf(d) - d * law.sf(d),
            total.stop_loss_bounds(d),
        )
        assert (lower <= premiums).all() and (premiums <= upper).all()
        assert upper[:-1] == close(lower[:-1], 2.5e-3)


@pytest.mark.parametrize("loadings", [[0.3, 0.6, 0.9], [-0.7, 0.2, 0.95, 0.5], [0.4] * 25])
def test_normal_risks_in_disguise(loadings):
    stds = np.linspace(1e5, 3e5, len(loadings))
    risks = [ro.Mixture([ro.Normal(1e7, std)], [1]) for std in stds]
    total = P(risks).with_dependence(Gaussian.from_loadings(loadings)).total()
    std = math.sqrt((stds @ loadings) ** 2 + stds**2 @ (1 - np.square(loadings)))
    z = np.linspace(-3, 4.75, 300)
    assert_tail(total, 1e7 * len(stds) + std * z, special.ndtr(-z), 1e-4, 0)
    assert total.std() == close(std, 1e-4)


@pytest.mark.parametrize(
    "copula", [StudentT(0.4, 3), Gumbel(1.7), Frank(6), Gumbel(2).survival()], ids=repr
)
def test_two_risks_and_a_constant_against_the_pair(copula):
    x, y = ro.Lognormal(12, 1), ro.Pareto(2.2, 2e5)
    pair = ro.BivariateRisk(x, y, copula)
    total = P([x, D([1e5], [1]), y]).with_dependence(copula).total()
    for s in total.isf([0.5, 0.01, 2e-6]) - 1e5:
        # Each premium is an integral of the joint survival function, and its slope is the tail.
        def premium(d):
            logits = np.linspace(-25, 25, 4001)
            at = d * special.expit(logits)
            joint = pair.sf(at, d * special.expit(-logits)) * at * special.expit(-logits)
            return x.stop_loss(d) + y.stop_loss(d) + integrate.trapezoid(joint, logits)

        slope = (premium(0.999 * s) - premium(1.001 * s)) / (0.002 * s)
        assert total.sf(s + 1e5) == close(slope, 1e-4)


def test_a_shock_on_exponential_claims_is_a_mixture_of_gammas():
    policy = ro.Mixture([D([0], [1]), ro.Exponential(1e4)], [0.9, 0.1])
    total = P([policy] * 30).with_dependence(ro.CommonShock(D([0.5, 3], [0.8, 0.2]))).total()
    k, x = np.arange(31), np.linspace(1, 3.2e5, 200)
    counts = 0.8 * stats.binom.pmf(k, 30, 0.05) + 0.2 * stats.binom.pmf(k, 30, 0.3)
    assert_tail(total, x, stats.gamma.sf(x[:, None], k[1:], scale=1e4) @ counts[1:], 1e-4, 1e-6)
    assert total.cdf(0) == close(counts[0], 1e-9)


def test_counts_stay_on_their_lattice():
    rates = [30, 50, 80]
    total = P(list(map(stats.poisson, rates))).with_dependence(Gaussian(0.3)).total()
    k, laws = np.arange(400), np.ones((len(Z[::10]), 1))
    for rate in rates:
        scores = -special.ndtri(stats.poisson.sf(k, rate))
        own = -np.diff(special.ndtr((0.3**0.5 * Z[::10, None] - scores) / 0.7**0.5), prepend=1)
        laws = np.array(list(map(np.convolve, laws, own)))
    sf = np.cumsum((10 * NORMAL[::10] @ laws)[::-1])[-2::-1][:400]
    assert (total.values % 1 == 0).all()
    assert total.sf(k[sf > 1e-7]) == close(sf[sf > 1e-7], 1e-4)


@pytest.mark.parametrize(
    "dependence", [Gaussian(0.4), Clayton(2).survival(), ro.CommonShock(ro.Uniform(0, 2))], ids=repr
)
def test_small_groups_in_columns_equal_the_groups_one_by_one(dependence):
    amounts, chances = np.abs(AMOUNTS) * 0.1, np.where(np.arange(40) == 5, 0, CHANCES)
    labels = np.random.default_rng(3).permutation(
        np.repeat(np.arange(14), [1, 1, *[2] * 4, *[3] * 4, *[4] * 2, 5, 5])
    )
    book = P.from_policies(amounts.round(1), chances).with_dependence(dependence, labels=labels)
    plain = P([book[i] for i in book]).with_dependence(dependence, labels=labels)
    x = np.arange(0, 12, 0.1).round(1)
    assert book.total().sf(x) == close(plain.total().sf(x), 1e-8)
    assert book.total().variance() == close(plain.total().variance(), 1e-8)


def test_loadings_are_matched_by_name_and_checked():
    book = P(dict(zip("abc", [ro.Exponential(1), ro.Exponential(2), ro.Exponential(3)])))
    plain = book.with_dependence(Gaussian.from_loadings([0.1, 0.5, 0.9]))
    named = {"c": 0.9, "a": 0.1, "b": 0.5}
    for loadings in (named, pd.Series(named)):
        assert book.with_dependence(Gaussian.from_loadings(loadings)) == plain
    assert plain == book.with_dependence(Gaussian.from_loadings([0.9, 0.5, 0.1]), ["c", "b", "a"])
    assert Gaussian.from_loadings([0.5, 0.2]).correlation.tolist() == [[1, 0.1], [0.1, 1]]
    with pytest.raises(ro.InvalidInputError, match=r"loadings\[1\] is 1.2"):
        StudentT.from_loadings([0.1, 1.2], 4)
    with pytest.raises(ro.InvalidInputError, match="2 entries, but there are 3 risks"):
        book.with_dependence(Gaussian.from_loadings([0.1, 0.2]))
    with pytest.raises(ro.TooLargeError, match="simulated"):
        P.from_policies([1] * 3000, [0.1] * 3000).with_dependence(Gaussian(-1e-4))


@pytest.mark.parametrize(
    ("factor", "risk", "message"),
    [
        (ro.Exponential(1), None, "bounded"),
        (ro.Uniform(0, 3), None, "mean 1.5"),
        (ro.Uniform(0, 2), D.two_point(5, 0.6), "above 1"),
        (ro.Uniform(0, 2), D([-5, 0, 5], [0.1, 0.8, 0.1]), "negative"),
    ],
)
def test_a_shock_that_cannot_be(factor, risk, message):
    with pytest.raises(ro.InvalidInputError, match=message):
        P([D.two_point(1, 0.1), risk or D.two_point(1, 0.1)]).with_dependence(
            ro.CommonShock(factor)
        )


def test_an_all_or_nothing_shock_is_comonotonic():
    book = P.from_policies([1, 2, 3], [0.25] * 3)
    shocked = book.with_dependence(ro.CommonShock(D([0, 4], [0.75, 0.25])))
    assert ro.compare(shocked, book.with_dependence(ro.Comonotonic())).relation is ro.Relation.EQUAL
    assert shocked.total().sf([0, 5.5]) == close([0.25, 0.25], 1e-12)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([3, 25]))
def test_larger_loadings_raise_every_premium(seed, size):
    rng = np.random.default_rng(seed)
    book = P.from_policies(rng.integers(1, 9, size), rng.uniform(0.01, 0.9, size))
    chain = np.sort(rng.uniform(0, 0.95, (2, size)), axis=0)
    books = [book, *(book.with_dependence(Gaussian.from_loadings(own)) for own in chain)]
    d = np.arange(book.total().support()[1])
    for safer, riskier in itertools.pairwise([*books, book.with_dependence(ro.Comonotonic())]):
        assert ro.compare(safer, riskier).basis is ro.Basis.THEOREM
        assert (safer.total().stop_loss(d) <= riskier.total().stop_loss(d) * (1 + 1e-8)).all()

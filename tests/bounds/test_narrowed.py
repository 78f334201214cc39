"""Moment classes with a skewness, kurtosis or mode."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import riskorder as ro
from tests.oracle import close

M, D, INF = ro.MomentClass, ro.DiscreteRisk, math.inf


@pytest.mark.parametrize(
    ("extras", "low", "high"),
    [
        ({}, 0, 0.590170),
        ({"skewness": 1}, 0, 0.337803),
        ({"skewness": 1, "kurtosis": 1.5}, 0.000620, 0.260842),
        ({"mode": 7.5}, 0, 0.513714),
    ],
)
def test_the_known_ranges(extras, low, high):
    risks = M(10, 5, (0, 100), **extras)
    for found, value in ((risks.min_stop_loss(20), low), (risks.max_stop_loss(20), high)):
        assert found.value == pytest.approx(value, abs=1e-6) and found.sharp
        assert found.attained_by in risks
        assert found.attained_by.stop_loss(20) == pytest.approx(found.value, abs=1e-8)
    assert risks.envelope().stop_loss(20) == close(high, 1e-4)
    assert pickle.loads(pickle.dumps(risks.max_stop_loss(20))).attained_by in risks


def mean_from(mode, ends, antiderivative, function):
    """A function's mean over each uniform law from the mode, or its value if there is none."""
    return (
        function(ends)
        if mode is None
        else (antiderivative(ends) - antiderivative(mode)) / (ends - mode)
    )


def programs(risks, antiderivative, function, extra=()):
    """The least and the largest mean on a grid."""
    ends = np.append(np.linspace(*risks.support, 1501), extra)
    ends = ends[np.abs(ends - (INF if risks.mode is None else risks.mode)) > 1e-6]
    known = {
        0: 1,
        1: 0,
        2: 1,
        3: risks.skewness,
        4: None if risks.kurtosis is None else risks.kurtosis + 3,
    }
    rows = [
        mean_from(
            risks.mode, ends,
            lambda x, k=k: risks.std * ((x - risks.mean) / risks.std) ** (k + 1) / (k + 1),
            lambda x, k=k: ((x - risks.mean) / risks.std) ** k,
        )
        for k, value in known.items()
        if value is not None
    ]  # fmt: skip
    costs, means = (
        mean_from(risks.mode, ends, antiderivative, function),
        [v for v in known.values() if v is not None],
    )
    return [s * optimize.linprog(s * costs, A_eq=rows, b_eq=means).fun for s in (1, -1)]


def random_class(seed, flags, support=(0.0, 10.0)):
    rng = np.random.default_rng(seed)
    mode, ends, weights = rng.uniform(0.5, 9.5), rng.uniform(0, 10, 5), rng.dirichlet([2] * 5)
    raw = [
        weights @ mean_from(mode, ends, lambda x, k=k: x ** (k + 1) / (k + 1), None)
        for k in (1, 2, 3, 4)
    ]
    m, std = raw[0], math.sqrt(raw[1] - raw[0] ** 2)
    third = raw[2] - 3 * m * raw[1] + 2 * m**3
    fourth = raw[3] - 4 * m * raw[2] + 6 * m * m * raw[1] - 3 * m**4
    facts = {"skewness": third / std**3, "kurtosis": fourth / std**4 - 3, "mode": mode}
    member = ro.Mixture([ro.Uniform(*sorted((mode, end))) for end in ends], weights)
    return M(m, std, support, **dict(itertools.compress(facts.items(), flags))), member


FLAGS = st.tuples(*[st.booleans()] * 3)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), FLAGS.filter(any), st.floats(0.2, 9.8))
def test_premiums_against_a_linear_program(seed, flags, d):
    (risks, member), x = random_class(seed, flags), np.linspace(0, 10, 2001) + 1e-5 * math.pi
    payoff = (lambda x: np.maximum(x - d, 0) ** 2 / 2, lambda x: np.maximum(x - d, 0))
    assert member in risks
    for sign, found, value in zip(
        (-1, 1), (risks.min_stop_loss(d), risks.max_stop_loss(d)), programs(risks, *payoff, [d])
    ):
        assert found.sharp and -1e-7 < sign * (found.value - value) < 1e-4
        assert found.attained_by in risks
        assert found.attained_by.stop_loss(d) == pytest.approx(found.value, abs=1e-7)
        dual = found.certificate
        above = mean_from(risks.mode, x[:-1], dual.integ(), dual) - mean_from(
            risks.mode, x[:-1], *payoff
        )
        assert (sign * above).min() > -1e-8


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), FLAGS, st.sampled_from([0.05, 0.5, 0.9, 0.995]))
def test_quantiles_against_a_linear_program(seed, flags, level):
    risks, member = random_class(seed, flags)
    found, tail = risks.max_value_at_risk(level), risks.max_tail_value_at_risk(level)

    def most_reaching(t):
        return programs(
            risks, lambda x: np.maximum(x - t, 0), lambda x: 1.0 * (x >= t), [min(t, 10)]
        )[1]

    assert most_reaching(found.value + 1e-6) <= 1 - level + 1e-7 < most_reaching(found.value - 0.01)
    assert member.quantile(level) <= found.value <= tail.value * (1 + 1e-9)
    assert found.attained_by in risks and tail.attained_by in risks
    assert found.attained_by.quantile(level + 1e-7) == pytest.approx(found.value, abs=1e-3)
    assert tail.attained_by.tail_value_at_risk(level) == close(tail.value, 1e-6)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6), FLAGS.filter(any), st.sampled_from([(0, INF), (-INF, 10), (-INF, INF)])
)
def test_unbounded_supports_are_limits_of_bounded_ones(seed, flags, support):
    (risks, member), d = random_class(seed, flags, support), np.array([-50, 1, 5, 9, 30])
    wide = random_class(seed, flags, tuple(np.clip(support, -1e6, 1e6)))[0]
    low, high = risks.min_stop_loss(d), risks.max_stop_loss(d)
    assert low.sharp.all() and high.sharp.all()
    assert (low.value <= member.stop_loss(d) + 1e-12).all() and (
        member.stop_loss(d) <= high.value + 1e-12
    ).all()
    assert high.value == pytest.approx(wide.max_stop_loss(d).value, abs=2e-3)
    assert low.value == pytest.approx(wide.min_stop_loss(d).value, abs=2e-2)


def test_known_closed_forms():
    levels = np.array([0.9, 0.995, 1 - 1e-8])
    odds = levels / (1 - levels)
    assert M(0, 1).max_value_at_risk(levels).value == close(np.sqrt(odds), 1e-7)
    assert M(0, 1).max_tail_value_at_risk(levels).value == close(np.sqrt(odds), 1e-7)
    assert M(1, 2, (0, INF)).max_value_at_risk(0.5).value == 2  # Markov
    assert M(0, 1).max_value_at_risk([0, 1]).value.tolist() == [0, INF]
    # Vysochanskij and Petunin's one-sided bound holds for any mode, and is sharp for one.
    value = math.sqrt(4 / (9 * 0.005) - 1)
    assert M(0, 1, mode=-1 / value).max_value_at_risk(0.995).value == close(value, 1e-8)
    far = M(1e9, 1e6, kurtosis=2).max_stop_loss(1e9 + 1e9)
    assert far.sharp and far.value == close(1e6 * 27 / 256 * 4 / 1e9, 1e-3)


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ({"skewness": -2}, r"skewness is -2.*\[-1.5, 17.94444444\]"),
        ({"skewness": 1, "kurtosis": -1.5}, r"kurtosis is -1.5.*\[-1, 42.57142857\]"),
        ({"kurtosis": 400}, r"\[-2, 320.0030864\]"),
        ({"mode": 30}, r"mode is 30.*\[1.339745962, 18.66025404\]"),
        ({"mode": 7.5, "skewness": -1}, "mode it must lie in"),
        ({"mode": math.nan}, "mode"),
    ],
)
def test_impossible_moments(extras, message):
    with pytest.raises(ro.InvalidInputError, match=message):
        M(10, 5, (0, 100), **extras)


@pytest.mark.parametrize(
    "law",
    [D([0, 3], [0.8, 0.2]), D([0, 2, 10], [0.3, 0.6, 0.1]), ro.Uniform(0, 10), ro.Uniform(2, 10)],
    ids=repr,
)
def test_moments_on_the_edge_leave_one_law(law):
    skewness, kurtosis = (0, -1.2)
    if isinstance(law, D):
        skewness, kurtosis = stats.rv_discrete(values=(law.values, law.probabilities)).stats(
            moments="sk"
        )
    mode = None if isinstance(law, D) else 10
    risks = M(law.mean(), law.std(), (0, 10), skewness=skewness, kurtosis=kurtosis, mode=mode)
    d = np.linspace(-1, 11, 25)
    for found in (risks.min_stop_loss(d), risks.max_stop_loss(d)):
        assert found.value == pytest.approx(law.stop_loss(d), abs=1e-9)
    assert law in risks and risks.max_tail_value_at_risk(0.5).value == close(
        law.tail_value_at_risk(0.5), 1e-9
    )


@pytest.mark.parametrize(
    "dist",
    [
        stats.gamma(4, scale=2.5e6),
        stats.lognorm(0.4, 3),
        stats.lomax(6),
        stats.beta(2, 5),
        stats.weibull_min(2),
    ],
    ids=lambda dist: dist.dist.name,
)
def test_membership_and_the_envelope(dist):
    law, (mean, variance, skewness, kurtosis) = ro.Risk.from_scipy(dist), dist.stats("mvsk")
    mode = {
        "gamma": 7.5e6,
        "lognorm": 3 + math.exp(-0.16),
        "lomax": 0,
        "beta": 0.2,
        "weibull_min": 0.5**0.5,
    }[dist.dist.name]
    facts, moments = (
        {"skewness": skewness, "kurtosis": kurtosis, "mode": mode},
        (mean, variance**0.5, law.support()),
    )
    risks = M(*moments, **facts)
    assert law in risks and dist not in M(*moments, skewness=skewness + 0.01)
    assert law not in M(*moments, mode=mode + 0.05 * law.std())
    found = ro.compare(law, risks.envelope(), "convex")
    assert found.relation is ro.Relation.LESS and found.proven == (dist.dist.name != "weibull_min")
    assert ro.compare(risks.envelope(), M(*moments).envelope()).basis is ro.Basis.THEOREM
    d = mean + law.std() * np.array([-0.5, 0, 0.7, 2, 3.3, 40])
    (lower, upper), largest = risks.envelope().stop_loss_bounds(d), risks.max_stop_loss(d).value
    assert (lower <= largest).all() and (largest <= upper * (1 + 1e-9)).all()
    assert risks.envelope().stop_loss(d) == close(largest, 1e-4)
    assert risks.envelope().tail_value_at_risk(0.99) == close(
        risks.max_tail_value_at_risk(0.99).value, 1e-5
    )


def test_methods_that_ignore_the_shape_stay_valid_and_are_not_sharp():
    plain, risks = M(10, 5, (0, 100)), M(10, 5, (0, 100), mode=7.5)
    wide, found = (own.max_stop_loss_variance(20, premium=0.3) for own in (plain, risks))
    assert wide.sharp and (found.value, found.sharp, found.attained_by) == (wide.value, False, None)
    with pytest.raises(ro.InvalidInputError, match="0.5137"):
        risks.max_stop_loss_variance(20, premium=0.55)
    with pytest.raises(ro.InvalidInputError, match="two-point law is not in"):
        risks.two_point(0.5)
    assert M(0, 1, skewness=0).two_point(0.5) == D([-1, 1], [0.5, 0.5])

"""One battery of identities, run on every kind of risk."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import riskorder as ro
from riskorder import copulas, distortions


class Weibull(ro.Risk):
    def sf(self, x):
        return np.exp(-np.sqrt(x))

    def support(self):
        return 0, math.inf


class ScalarWithAtom(ro.Risk):
    def sf(self, x):
        return math.exp(-x) * (1 if x < 1 else 0.5)

    def support(self):
        return 0, math.inf


TABLE = ro.DiscreteRisk([-2, 0, 1.5, 7], [0.1, 0.4, 0.3, 0.2])
scipy_risk = ro.Risk.from_scipy
BUILDERS = {
    "discrete": lambda: TABLE,
    "constant": lambda: ro.DiscreteRisk([3], [1]),
    "exponential": lambda: ro.Exponential(2),
    "pareto": lambda: ro.Pareto(3.5, 4),
    "inverse gaussian": lambda: ro.ExponentialInverseGaussian(2, 3),
    "lognormal": lambda: ro.Lognormal(1, 0.7),
    "gamma": lambda: ro.Gamma(0.6, 5),
    "normal": lambda: ro.Normal(-1, 2),
    "uniform": lambda: ro.Uniform(-1, 3),
    "mixture": lambda: ro.Mixture([TABLE, ro.Gamma(2, 1), ro.Uniform(20, 21)], [0.5, 0.4, 0.1]),
    "shifted": lambda: 2 * ro.Pareto(4, 1) + 3,
    "negated": lambda: 1 - ro.Lognormal(0, 0.5),
    "layer": lambda: ro.Pareto(0.7, 1).layer(1, 5),
    "negated layer": lambda: 0.1 - ro.Exponential(1).layer(0.3, 0.7),
    "open layer": lambda: ro.Normal(0, 1).layer(0.5),
    "comonotonic": lambda: ro.comonotonic_sum([TABLE, ro.Exponential(1), ro.Normal(0, 1)]),
    "exclusive": lambda: ro.BivariateRisk(
        ro.Exponential(1).layer(1), ro.Gamma(2, 1).layer(2), ro.MutuallyExclusive()
    ).total(),
    "independent": lambda: ro.independent_sum([ro.Uniform(0, 1), ro.Pareto(5, 2)]),
    "copula": lambda: ro.BivariateRisk(ro.Normal(0, 1), ro.Gamma(2, 1), copulas.Frank(3)).total(),
    "compound": lambda: ro.compound(stats.poisson(2), ro.Gamma(2, 1)),
    "envelope": lambda: ro.MomentClass(1, 1, (0, 6)).envelope(),
    "frozen": lambda: scipy_risk(stats.weibull_min(1.5, loc=-1, scale=2)),
    "frozen bounded": lambda: scipy_risk(stats.beta(0.7, 2)),
    "frozen two-sided": lambda: scipy_risk(stats.t(6)),
    "frozen discrete": lambda: scipy_risk(stats.nbinom(3, 0.4, loc=-2)),
    "frozen two-sided discrete": lambda: scipy_risk(stats.dlaplace(0.5)),
    "frozen values": lambda: scipy_risk(stats.rv_discrete(values=([1, 2.5], [0.3, 0.7]))),
    "new style": lambda: scipy_risk(2 * stats.Uniform(a=0, b=1) + 1),
    "new style mixture": lambda: scipy_risk(stats.Mixture([stats.Normal(), stats.Normal(mu=4)])),
    "subclass": Weibull,
    "scalar subclass": ScalarWithAtom,
}
LEVELS = np.array([0.013, 0.27, 0.52, 0.83, 0.996])


@pytest.fixture(scope="module", params=BUILDERS)
def risk(request):
    return BUILDERS[request.param]()


def test_shapes_and_ends(risk):
    low, high = risk.support()
    for method in (risk.cdf, risk.sf, risk.stop_loss, risk.limited_mean, risk.quantile, risk.isf):
        assert type(method(0.5)) is float
        assert method(np.full((2, 1), 0.5)).shape == (2, 1)
        assert method([]).shape == (0,)
    assert list(risk.quantile([0, 1])) == [low, high]
    assert list(risk.cdf([-math.inf, high, math.inf])) == [0, 1, 1]
    assert list(risk.stop_loss([-math.inf, high, math.inf])) == [math.inf, 0, 0]
    assert risk.limited_mean(math.inf) == risk.tail_value_at_risk(0) == risk.mean()
    assert risk.tail_value_at_risk(1) == high


def test_quantiles_invert_the_cdf(risk):
    x = risk.quantile(LEVELS)
    assert risk.cdf(x) + risk.sf(x) == approx(1, abs=1e-12)
    assert (risk.cdf(x) >= LEVELS - 1e-12).all()
    assert (risk.cdf(x - 1e-9) <= LEVELS + 1e-12).all()
    assert risk.isf(1 - LEVELS) == approx(x)
    assert (risk.quantile(LEVELS, "upper") >= x - 1e-12).all()


def test_values_against_averaged_quantiles(risk):
    edges = stats.norm.cdf(np.linspace(-7, 7, 1401))
    x, weights = risk.quantile((edges[1:] + edges[:-1]) / 2), np.diff(edges)
    scale = risk.std() + 1e-9
    assert risk.mean() == approx(x @ weights, abs=0.01 * scale)
    assert risk.variance() == approx((x - risk.mean()) ** 2 @ weights, rel=0.02, abs=1e-12)
    excess = np.maximum(x - (d := risk.quantile(0.6)), 0)
    assert risk.stop_loss(d) == approx(excess @ weights, abs=0.01 * scale)
    expected = excess**2 @ weights - (excess @ weights) ** 2
    assert risk.stop_loss_variance(d) == approx(expected, abs=0.02 * scale**2)


def test_parities(risk):
    d = np.append(risk.quantile(LEVELS), risk.quantile(0.01) - 3)
    assert risk.limited_mean(d) + risk.stop_loss(d) == approx(risk.mean(), rel=1e-7, abs=1e-7)
    assert risk.stop_loss(d) - (-risk).stop_loss(-d) == approx(risk.mean() - d, rel=1e-7, abs=1e-7)
    assert risk.layer(d[1], 2).mean() == approx(risk.stop_loss(d[1]) - risk.stop_loss(d[1] + 2))
    lower, upper = risk.stop_loss_bounds(d)
    assert upper - lower == approx(0 * d, abs=1e-3 * np.ptp(d))


def test_distortions_agree_with_named_measures(risk):
    def value(function):
        return risk.certainty_equivalent(distortions.Custom(function))

    assert value(lambda u: u) == approx(risk.mean(), rel=1e-7, abs=1e-7)
    assert value(lambda u: np.minimum(u / 0.17, 1)) == approx(
        risk.tail_value_at_risk(0.83), rel=1e-7
    )
    assert value(lambda u: 1.0 * (u > 0.17)) == approx(risk.value_at_risk(0.83), rel=1e-7)
    g = distortions.Wang(0.3)
    assert (3 * risk + 1).certainty_equivalent(g) == approx(3 * risk.certainty_equivalent(g) + 1)


def test_discretizations_bracket_the_risk(risk):
    down, spread, up = (risk.discretize(0.25, method) for method in ("down", "spread", "up"))
    assert spread.mean() == approx(risk.mean(), rel=1e-7, abs=1e-7)
    x = risk.quantile(LEVELS)
    assert (down.sf(x) <= risk.sf(x) + 1e-12).all() and (risk.sf(x) <= up.sf(x) + 1e-12).all()
    assert not (np.concatenate([down.values, spread.values, up.values]) % 0.25).any()


def test_samples_are_seeded_and_follow_the_law(risk):
    draws, middle = risk.sample(1500, rng=1), risk.quantile(0.52)
    assert (draws[:5] == risk.sample(5, rng=1)).all()
    assert np.mean(draws <= middle) == approx(risk.cdf(middle), abs=0.05)


def test_is_a_value(risk):
    twin = pickle.loads(pickle.dumps(risk))
    assert twin.stop_loss(1) == risk.stop_loss(1)
    assert len(repr(risk)) < 250
    if not isinstance(risk, Weibull | ScalarWithAtom):
        assert twin == risk and hash(twin) == hash(risk)


def test_works_in_sums_and_orders(risk):
    assert ro.compare(risk, risk).relation is ro.Relation.EQUAL
    assert ro.compare(risk, risk + 1).relation is ro.Relation.LESS
    assert ro.compare(ro.DiscreteRisk([risk.mean() - 1e-3], [1]), risk).relation is ro.Relation.LESS
    total = ro.independent_sum([risk, ro.Uniform(0, 2)], step=0.05)
    assert total.stop_loss(-50) == approx(risk.stop_loss(-51), rel=1e-7)

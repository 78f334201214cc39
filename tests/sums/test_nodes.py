"""A total knows what it is: facts by formula, bounds on every measure, and the error target."""

import math
import pickle
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import riskorder as ro
from riskorder import copulas, distortions
from riskorder.risks.computed import Computed
from tests.oracle import close

pytestmark = pytest.mark.filterwarnings("error::riskorder.AccuracyWarning")
LEVELS = np.array([0.9, 0.95, 0.99, 0.995, 0.999])
E = ro.Exponential(1)


def disguised(risk):
    """The same law, with no closed form for its sums."""
    return ro.Mixture([risk], [1])


def pair(x, y, dependence):
    return ro.BivariateRisk(x, y, dependence).total()


class GammaClaims(ro.Risk):
    """A compound gamma law, as the mixture of gamma laws that it is."""

    def __init__(self, count, shape, scale):
        n = np.arange(max(count.ppf(1e-15), 1), count.isf(1e-15) + 30)
        self.shapes, self.chances, self.scale = shape * n[:, None], count.pmf(n), scale

    def support(self):
        return 0, math.inf

    def sf(self, x):
        return self.chances @ stats.gamma.sf(x / self.scale, self.shapes)

    def _stop_loss_inside(self, d):
        beyond = self.chances @ (self.shapes * stats.gamma.sf(d / self.scale, self.shapes + 1))
        return self.scale * beyond - d * self.sf(d)


def assert_meets_target(total, truth, levels=LEVELS):
    median = truth.quantile(0.5)
    for measure in ("value_at_risk", "tail_value_at_risk"):
        expected = getattr(truth, measure)(levels)
        assert (
            np.abs(getattr(total, measure)(levels) - expected) <= 1e-3 * (expected - median)
        ).all()
        lower, upper = getattr(total, f"{measure}_bounds")(levels)
        assert (lower <= expected * (1 + 1e-10)).all() and (expected <= upper * (1 + 1e-10)).all()
    x = truth.quantile(levels)
    lower, upper = total.sf_bounds(x)
    assert (lower <= truth.sf(x) * (1 + 1e-9)).all() and (truth.sf(x) <= upper * (1 + 1e-9)).all()


def width(bounds):
    lower, upper = bounds
    return (upper - lower) / upper


KNOWN = {
    "compound": (stats.poisson(3), 2, 1e5),
    "contagious": (stats.nbinom(2, 0.02), 0.5, 1e-3),
    "rare": (stats.poisson(0.12), 0.3, 1e9),
    "listed count": (stats.randint(1, 40), 1, 1.0),
    "ten thousand": (stats.poisson(1e4), 2, 1000),
}


@pytest.mark.parametrize("name", KNOWN)
def test_compound_risks_meet_the_target(name):
    count, shape, scale = KNOWN[name]
    total = ro.compound(count, ro.Gamma(shape, scale))
    assert_meets_target(total, GammaClaims(count, shape, scale))


@pytest.mark.parametrize(
    ("copies", "shape"), [(2, 0.2), (2, 1e6), (30, 1), (5000, 0.1), (300, 400)]
)
def test_sums_meet_the_target(copies, shape):
    total = ro.independent_sum([disguised(ro.Gamma(shape, 250))] * copies)
    assert_meets_target(total, ro.Gamma(copies * shape, 250))


def test_a_sum_of_many_different_risks():
    shapes = np.linspace(0.5, 3, 210)
    total = ro.independent_sum([disguised(ro.Gamma(shape, 7)) for shape in shapes])
    assert_meets_target(total, ro.Gamma(shapes.sum(), 7))


def test_a_million_expected_claims():
    total = ro.compound(stats.poisson(1e6), ro.Gamma(2, 1000))
    assert total.support() == (0, math.inf)
    assert total.tail_value_at_risk(0.99) == approx(2_006_532_548, abs=1e-3 * 6.5e6)
    lower, upper = total.tail_value_at_risk_bounds(0.99)
    assert lower <= 2_006_532_548 <= upper
    assert total.value_at_risk(LEVELS).min() > 2e9


def test_a_hundred_thousand_summands():
    total = ro.independent_sum([ro.Uniform(0, 1)] * 100_000)
    assert total.value_at_risk(0.995) == approx(50_235.1, abs=0.235)
    assert (total + 1).std() == total.std() == close(math.sqrt(1e5 / 12))


def test_one_huge_policy_among_small_ones():
    amounts = np.append(np.random.default_rng(0).lognormal(6, 1, 100_000).round(2), 1e9)
    total = ro.Portfolio.from_policies(amounts, np.append(np.full(100_000, 0.05), 1e-4)).total()
    assert total.value_at_risk(0.995) == approx(3_526_240, abs=200)
    lower, upper = total.value_at_risk_bounds(0.995)
    assert lower <= 3_526_240 <= upper and total.sf(1e9) == close(1e-4, 1e-6)


def test_one_huge_risk_beside_a_small_one():
    total = ro.independent_sum([E, ro.DiscreteRisk.two_point(1e9, 0.002)])
    assert_meets_target(total, ro.Mixture([E, E + 1e9], [0.998, 0.002]))


def test_a_mixture_of_a_sum_prices_at_its_mean():
    total = ro.independent_sum([ro.Pareto(2.5, 1000), ro.Pareto(2.5, 2000)])
    mixture = ro.Mixture([total, ro.Exponential(1000)], [0.5, 0.5])
    assert mixture.certainty_equivalent(distortions.Wang(0)) == close(1500)


@pytest.mark.parametrize("how", [ro.Independent(), copulas.Clayton(1.2), ro.Countermonotonic()])
def test_the_tail_of_a_sum_follows_its_heaviest_summand(how):
    heavy = ro.Pareto(0.9, 1)
    total, x = pair(heavy, ro.Pareto(1.8, 1), how), np.geomspace(1e-3, 1e200, 3000)
    assert (total.sf_bounds(x)[1] >= heavy.sf(x)).all()
    assert (total.sf(x) >= 0.9 * heavy.sf(x)).all()
    assert total.sf(1e6) == close(3.98e-6, 1e-2 if how == ro.Countermonotonic() else 2e-3)
    lower, upper = total.sf_bounds(1e6)
    assert 3.8e-6 < lower <= 3.9812e-6 and 3.981e-6 <= upper < 4.2e-6


def test_the_tail_of_a_compound_risk_follows_its_largest_claim():
    claim, x = ro.Pareto(1.5, 1000), np.geomspace(1e-3, 1e100, 3000)
    total = ro.compound(stats.poisson(0.01), claim)
    assert (total.sf(x) >= -np.expm1(-0.01 * claim.sf(x)) * 0.995).all()


def test_what_diverges_stays_infinite():
    heavy = ro.compound(stats.poisson(2), ro.Pareto(0.9, 1000))
    assert heavy.stop_loss_bounds(1e4) == heavy.tail_value_at_risk_bounds(0.9) == (math.inf,) * 2
    assert width(heavy.value_at_risk_bounds(0.995)) < 0.01
    gains = ro.independent_sum([5000 - ro.Pareto(1.5, 1000), ro.Uniform(0, 1)])
    assert (gains + 1).variance() == math.inf
    assert (-gains).layer(0).variance() == math.inf > gains.layer(0).variance()
    assert gains.stop_loss(4000) == close(
        integrate.quad(lambda u: (5000 - ro.Pareto(1.5, 1000)).stop_loss(4000 - u), 0, 1)[0], 1e-5
    )


def test_the_chance_of_no_claim_is_exact():
    total = ro.compound(stats.poisson(3), ro.Gamma(0.1, 1000))
    assert [total.cdf(0), total.probabilities[0], 1 - total.sf_bounds(0)[0]] == close(
        [math.exp(-3)] * 3
    )
    assert total.quantile(0.049) == 0 < total.quantile(0.05)
    assert ro.independent_sum([total, total]).cdf(0) == close(math.exp(-6))
    assert (2 * total + 1).cdf(1) == total.layer(0, 5).cdf(0) == total.cdf(0)
    assert ro.compound(stats.poisson(1e-12), E).sf(0) == close(1e-12, 1e-9)
    assert ro.independent_sum([ro.Gamma(0.1, 1), ro.Gamma(0.1, 2)]).cdf(0) == 0
    together = pair(total, total, copulas.Clayton(2))
    assert together.cdf(0) == close((2 * math.exp(6) - 1) ** -0.5)


def test_a_distortion_that_weighs_the_far_tail():
    total = pair(ro.Pareto(2.1, 1000), ro.Uniform(0, 1e-3), copulas.Gaussian(0.5))
    g = distortions.ProportionalHazard(0.5)
    lower, upper = total.certainty_equivalent_bounds(g)
    assert total.certainty_equivalent(g) == close(20_000, 1e-3)
    assert 17_000 < lower <= 20_000 < upper < 23_000


def test_a_compound_risk_under_a_copula():
    x, y = ro.compound(stats.poisson(2), ro.Pareto(2.5, 1e5)), ro.Gamma(2, 1e5)
    total, apart = pair(x, y, copulas.Gaussian(1e-9)), ro.independent_sum([x, y])
    d = apart.quantile(0.99)
    lower, upper = total.stop_loss_bounds(d)
    assert apart.stop_loss(d) == approx(5363, abs=2)
    assert lower <= apart.stop_loss(d) <= upper <= 1.02 * lower
    assert total.stop_loss(d) == close(apart.stop_loss(d), 1e-4)


def test_a_pair_of_compound_risks():
    x, y = (ro.compound(stats.poisson(mean), ro.Gamma(2, 1e4)) for mean in (2, 30))
    total, truth = pair(x, y, copulas.Frank(1e-9)), GammaClaims(stats.poisson(32), 2, 1e4)
    assert_meets_target(total, truth)
    assert (width(total.stop_loss_bounds(truth.quantile([0.3, 0.9, 0.995]))) < 0.02).all()


ORDINARY = {
    "compound": lambda: ro.compound(stats.poisson(100), ro.Lognormal(9, 1.5)),
    "heavy compound": lambda: ro.compound(stats.nbinom(3, 0.3), ro.Pareto(1.5, 1e4)),
    "sum": lambda: ro.independent_sum([ro.Lognormal(12, 1), ro.Pareto(2.5, 1e5), ro.Gamma(2, 1e5)]),
    "sum of totals": lambda: ro.independent_sum(
        [ORDINARY["compound"](), ORDINARY["heavy compound"]()]
    ),
    "pair": lambda: pair(ro.Lognormal(12, 1), ro.Gamma(2, 1e5), copulas.Gaussian(0.5)),
    "heavy pair": lambda: pair(ro.Pareto(1.5, 1e5), ro.Pareto(2, 1e5), copulas.Gumbel(2)),
    "opposed": lambda: pair(ro.Lognormal(12, 1), ro.Gamma(2, 1e5), ro.Countermonotonic()),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_widths_survive_transforms_and_mixtures(name):
    total = ORDINARY[name]()
    middle = total.quantile(0.5)
    for risk in (
        total,
        1.05 * total + 1000,
        total.layer(middle / 2),
        ro.Mixture([total, 2 * total, ro.Exponential(middle)], [0.5, 0.3, 0.2]),
        ro.comonotonic_sum([total, ro.Gamma(2, middle)]),
    ):
        assert width(risk.tail_value_at_risk_bounds(0.995)) <= 1e-4 * (1 if risk is total else 1.5)
        assert width(risk.value_at_risk_bounds(0.995)) <= 0.01
        assert width(risk.sf_bounds(risk.value_at_risk(0.995))) <= 0.05
        assert width(risk.stop_loss_bounds(risk.quantile(0.9999))) <= 0.01
        risk.value_at_risk(LEVELS), risk.tail_value_at_risk(LEVELS)  # without a warning


@pytest.mark.parametrize("step", [None, 0.3])
@pytest.mark.parametrize(
    "g",
    [
        distortions.Wang(0.7),
        distortions.ProportionalHazard(0.4),
        distortions.DualPower(0.5),
        distortions.Mixture([distortions.ValueAtRisk(0.7), distortions.Gini(0.5)], [0.5, 0.5]),
    ],
)
def test_certainty_equivalents_are_enclosed(g, step):
    total, truth = ro.independent_sum([disguised(E)] * 3, step), ro.Gamma(3, 1)
    for change in (
        lambda x: x,
        lambda x: 5 - 2 * x,
        lambda x: x.layer(2, 3),
        lambda x: ro.Mixture([x + 1, E], [0.5, 0.5]),
    ):
        lower, upper = change(total).certainty_equivalent_bounds(g)
        assert lower <= change(truth).certainty_equivalent(g) <= upper
        assert step or upper - lower < 0.1
        assert (
            change(truth).certainty_equivalent_bounds(g)
            == (change(truth).certainty_equivalent(g),) * 2
        )


def test_a_missed_target_warns_with_the_error_and_the_way_out():
    rough = ro.independent_sum([E, 2 * E], step=0.5)
    for call in (
        lambda: rough.value_at_risk(0.99),
        lambda: (2 * rough + 1).tail_value_at_risk(0.99),
        lambda: ro.Mixture([rough, E], [0.5, 0.5]).quantile(0.99),
        lambda: rough.certainty_equivalent(distortions.ValueAtRisk(0.99)),
    ):
        with pytest.warns(ro.AccuracyWarning, match="may be off by .* smaller step=") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]
    opposed = ro.Portfolio([ro.Pareto(1.5, 1)] * 3).with_dependence(copulas.Gaussian(-0.2))
    simulated = opposed.total(size=2000)
    with pytest.warns(ro.AccuracyWarning, match="larger size="):
        simulated.value_at_risk(0.999)


def test_a_comonotonic_sum_adds_up_its_parts():
    parts = [ro.compound(stats.poisson(10), ro.Lognormal(9, 1.5)), ro.Gamma(2, 1e5)]
    total, g = ro.comonotonic_sum(parts), distortions.Wang(0.5)
    assert total.tail_value_at_risk(0.99) == close(sum(p.tail_value_at_risk(0.99) for p in parts))
    assert total.certainty_equivalent(g) == close(sum(p.certainty_equivalent(g) for p in parts))
    twice = ro.comonotonic_sum([parts[0], disguised(parts[0])])
    assert twice.std() == close(2 * parts[0].std(), 1e-4)
    heavy = ro.Pareto(2.01, 1)
    assert ro.comonotonic_sum([heavy, disguised(heavy)]).std() == close(2 * heavy.std(), 1e-8)


def test_variances_under_a_copula_come_from_the_parts():
    sigmas, rho = np.array([0.5, 1.0, 1.5]), 0.4
    means = np.exp(sigmas**2 / 2)
    matrix = np.outer(means, means) * np.expm1(
        np.outer(sigmas, sigmas) * np.where(np.eye(3), 1, rho)
    )
    for size in (2, 3):
        book = ro.Portfolio([ro.Lognormal(0, sigma) for sigma in sigmas[:size]])
        total = book.with_dependence(copulas.Gaussian(rho)).total()
        assert total.variance() == close(matrix[:size, :size].sum(), 1e-6)


def test_facts_need_no_engine(monkeypatch):
    monkeypatch.setattr(Computed, "_numbers", property(lambda _: pytest.fail("an engine ran")))
    claims = ro.compound(stats.poisson(4), ro.Gamma(2, 3))
    total = ro.Mixture([2 * ro.independent_sum([claims, ro.Uniform(1, 2)]) + 1, E], [0.5, 0.5])
    assert (total.support(), total.mean(), claims.variance()) == ((0, math.inf), 26.5, 216)
    assert total.variance() == close(2 * (216 + 1 / 12) + 0.5 + 25.5**2)


def test_totals_still_read_as_discrete_risks():
    total = ro.compound(stats.poisson(2), E)
    for risk in (
        total,
        3 * total + 1,
        total.layer(1, 2),
        ro.comonotonic_sum([total, stats.poisson(1)]),
        ro.independent_sum([total, E]),
        pair(total, E, copulas.Frank(2)),
        pair(total, total, ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [0.5, 0.5])),
    ):
        assert isinstance(risk, ro.DiscreteRisk) and (np.diff(risk.values) > 0).all()
        assert risk.probabilities.sum() == close(1, 1e-9) and risk.probabilities.min() > 0
        assert risk.values @ risk.probabilities == close(risk.mean(), 1e-6)
        twin = pickle.loads(pickle.dumps(risk))
        assert twin == risk and hash(twin) == hash(risk) and twin.sf(2.5) == risk.sf(2.5)


@pytest.mark.slow
def test_a_long_chain_of_totals():
    reserve = E
    for _ in range(20):
        reserve = ro.independent_sum([reserve.layer(3), E])
    # Lindley's recursion settles at a waiting time that is exponential beyond its atom.
    rate = optimize.brentq(lambda r: math.exp(-3 * r) - (1 - r), 0.1, 0.99)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ro.AccuracyWarning)
        assert reserve.value_at_risk(0.99) == close(math.log(100) / rate, 1e-3)


def test_an_engine_that_contradicts_the_facts_is_refused(monkeypatch):
    total = ro.independent_sum([E, ro.Uniform(0, 1)])
    monkeypatch.setattr(type(total), "mean", lambda _: 1.6)
    with pytest.raises(ro.ConvergenceError, match="known mean"):
        total.sf(1)

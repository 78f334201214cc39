"""No proof rests on an estimate."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder import Relation
from riskorder.aggregation import covariances
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT
from riskorder.orders.compare import Question
from riskorder.risks.approximate import fit
from riskorder.risks.discrete import from_atoms

D, P, N = ro.DiscreteRisk, ro.Portfolio, ro.Normal
pytestmark = pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")


def sure(amount):
    return D([amount], [1])


def envelope(mean, std):
    return ro.MomentClass(mean, std, (0, math.inf)).envelope()


def is_proven_less(a, b, order="stop_loss"):
    found = ro.compare(a, b, order)
    return found.proven and found.relation is Relation.LESS


def test_normal_risks_that_nearly_cancel():
    total = ro.BivariateRisk(N(0, 1e8), N(0, 1e8 + 8), ro.Countermonotonic()).total()
    assert ro.compare(total, N(1, 1), "stochastic").relation is Relation.INCOMPARABLE
    found = [ro.compare(total, N(0, std)).relation for std in (1, 5, 8, 9)]
    assert found == [Relation.GREATER, Relation.GREATER, Relation.EQUAL, Relation.LESS]


def test_an_envelope_needs_a_deviation_that_is_known():
    lower = P([ro.Pareto(1.5, 1)] * 3).with_dependence(Gaussian(0.95)).convex_bounds()[0]
    assert not is_proven_less(lower, envelope(6, 1300))
    rare = P([D.two_point(a, 1e-9) for a in range(1, 7)]).with_dependence(Gumbel(60)).total()
    # Its deviation is 6.61e-4, and that of the comonotonic sum 6.64e-4.
    for std in (6.2e-4, 6.6e-4):
        assert not is_proven_less(rare, envelope(rare.mean(), std))
    assert is_proven_less(rare, envelope(rare.mean(), 6.7e-4))


def test_noise_is_no_variation():
    opposed = P([stats.t(5)] * 3).with_dependence(StudentT(-0.5, 5)).total(size=4096)
    lower = P([N(0, 1)] * 2).with_dependence(Gaussian(-0.5)).convex_bounds()[0]
    assert not is_proven_less(sure(0), opposed) and not is_proven_less(sure(0), lower)
    assert lower.stop_loss_bounds(0)[0] == 0


@pytest.mark.parametrize(("claim", "least"), [(ro.Gamma(50, 1), 0), (ro.Uniform(20, 30), 20)])
def test_a_rounded_quantile_is_no_end(claim, least):
    half = ro.Mixture([sure(0), claim], [0.5, 0.5])
    total = P([half, half]).with_dependence(ro.MutuallyExclusive()).total()
    assert total.support()[0] == least
    found = ro.compare(sure(11.7), total, "stochastic").relation
    assert found is (Relation.LESS if least else Relation.INCOMPARABLE)


def test_infinite_means_that_cancel():
    book = P([ro.Pareto(1, 1), -ro.Pareto(1, 1), ro.Uniform(0, 1)])
    total = book.with_dependence(Gaussian.from_loadings([1, -1, 0.5])).total(size=4096)
    assert ro.compare(ro.Exponential(1), total).relation is Relation.UNDECIDED


def test_a_kurtosis_just_inside_its_range():
    # The two-point law with a skewness of s has an excess kurtosis of s^2 - 2.
    s = 5e-11**0.5
    top = (s + math.hypot(s, 2)) / 2
    assert ro.MomentClass(0, 1, kurtosis=s * s - 2).max_stop_loss(1).value >= (top - 1) / (
        1 + top**2
    )


def test_the_extreme_values_at_risk_of_enclosed_totals():
    year = ro.compound(stats.poisson(30), ro.Lognormal(9, 1), step=5000)
    risks = P([year] * 12).frechet_class()
    assert risks.worst_value_at_risk(0.99).upper <= 12 * year.tail_value_at_risk_bounds(0.99)[1]
    gains = (-year).tail_value_at_risk_bounds(0.01)[1]
    assert risks.best_value_at_risk(0.99).lower >= -12 * gains * (1 - 1e-12 * np.sign(-gains))


def test_a_theorem_about_dependence_holds_for_a_sample_too():
    book = P([D.from_sample([1, 4, 9, 30]), ro.Gamma(2, 3)])
    weak, strong = (book.with_dependence(Clayton(theta)) for theta in (1, 2))
    assert "by chance" not in ro.compare(weak, strong).explain()
    assert "by chance" in ro.compare(book, P([2 * book[0], book[1]])).explain()


def scenarios():
    """Totals from each approximate engine, beside risks that they nearly tie with."""
    lines = [ro.Gamma(2, 1), ro.Lognormal(0, 0.5), ro.Exponential(1), ro.Uniform(0, 3)]
    matrix = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    factor = P(lines).with_dependence(Gaussian(0.3))
    cents = P.from_policies(np.random.default_rng(0).lognormal(0, 1, 40), np.full(40, 0.1))
    return [
        P(lines).total(0.05),
        cents.total(0.05),
        ro.compound(stats.poisson(3), lines[1]),
        ro.BivariateRisk(*lines[:2], Clayton(1)).total(),
        ro.BivariateRisk(*lines[:2], ro.Countermonotonic()).total(),
        factor.total(),
        factor.convex_bounds()[0],
        P([*lines, 2 * lines[0]]).with_dependence(Gumbel(60)).total(size=4096),
        P([N(0, 1)] * 3).with_dependence(Gaussian(-0.5)).total(size=4096),
        P(lines).with_dependence(Gaussian(matrix)).total(size=4096),
    ]


def proofs(totals, rivals):
    found = []
    for total, own in zip(totals, rivals):
        for risk, rival, order in itertools.product((total, 2 * total), own, ro.Order):
            if order not in (ro.Order.CORRELATION, ro.Order.SUPERMODULAR):
                proof = Question(risk, rival, order).by_theorem()
                found.append(proof is not None and proof.relation)
    return found


@pytest.fixture(scope="module")
def unspoiled():
    totals = scenarios()
    rivals = [
        [
            sure(total.mean()),
            sure(total.quantile(0.0001)),
            *(
                ro.MomentClass(total.mean(), k * total.std() or 1).envelope()
                for k in (0.99, 1.001, 3)
            ),
        ]
        for total in totals
    ]
    return rivals, proofs(totals, rivals)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_proof_changes_when_the_estimates_are_spoiled(seed, unspoiled, monkeypatch):
    rng, spoiled = np.random.default_rng(seed), []
    estimate, simulated = fit.Estimate, covariances.simulated_covariances

    def spoil(body, *rest):
        """Each tail value moves towards the mean, by up to the error that the engine states."""
        honest, level = estimate(body, *rest), 0.9
        own, mean = honest.tail_value_at_risk(level), body.mean()
        room = (own - honest.tail_value_at_risk_bounds(level)[0]) / (own - mean or 1)
        values = body.values - rng.random() * min(room, 0.5) * (body.values - mean)
        values[-1] = body.values[-1]  # where the far tail starts
        spoiled.append(room)
        return estimate(from_atoms(values, body.probabilities, body._accuracy), *rest)

    monkeypatch.setattr(fit, "Estimate", spoil)
    monkeypatch.setattr(
        covariances, "simulated_covariances", lambda *own: simulated(*own) * rng.uniform(0.5, 1.5)
    )
    totals, (rivals, right) = scenarios(), unspoiled
    for total in totals:
        total.quantile(0.5)
    assert np.count_nonzero(spoiled) >= 9 and Relation.LESS in right
    assert proofs(totals, rivals) == right


def test_a_simulated_total_varies_if_its_terms_cannot_cancel():
    lines = P([stats.fatiguelife(0.5), stats.fatiguelife(1), stats.fatiguelife(2)])
    total = lines.with_dependence(Gaussian(-0.2)).total()
    assert is_proven_less(P([total, N(0, 1)]), P([total, N(0, 1)]).with_dependence(Gumbel(2)))

"""Each bound is attained as stated, beaten by no member, and confirmed by a search."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import riskorder as ro
from tests import oracle
from tests.oracle import close

retentions = st.integers(-12, 20).map(lambda twice: twice / 2)
varying = oracle.risks(min_size=2)
margins = st.sampled_from([0, 1, 5, math.inf])


@st.composite
def classes(draw, risks=oracle.risks(), room=margins):  # noqa: B008
    risk = draw(risks)
    low, high = risk.support()
    return risk, ro.MomentClass.from_risk(risk, (low - draw(room), high + draw(room)))


def linear_program(objective, constraints, targets):
    """The smallest and largest mean of the objective over masses on a grid."""
    found = [optimize.linprog(s * objective, A_eq=constraints, b_eq=targets) for s in (1, -1)]
    return found[0].fun, -found[1].fun


@given(classes(), retentions)
def test_premium_bounds_are_attained_and_certified(pair, d):
    risk, members = pair
    low, high = members.min_stop_loss(d), members.max_stop_loss(d)
    assert risk in members
    assert low.value - 1e-12 <= risk.stop_loss(d) <= high.value + 1e-12
    x = np.linspace(*np.clip(members.support, -60, 60), 999)
    for bound, side in ((low, -1), (high, 1)):
        assert bound.sharp
        if bound.attained_by is None:
            assert side == -1 and math.isinf(np.ptp(members.support))
        else:
            assert bound.attained_by in members
            assert bound.attained_by.stop_loss(d) == approx(bound.value, abs=1e-10)
        if members.std:
            assert (side * (bound.certificate(x) - np.maximum(x - d, 0)) >= -1e-9).all()
            assert bound.certificate.expectation(members.mean, members.std) == approx(
                bound.value, abs=1e-10
            )


@given(classes(varying, st.sampled_from([1, 3])), retentions)
def test_premium_bounds_against_a_linear_program(pair, d):
    members = pair[1]
    x = np.arange(members.support[0], members.support[1] + 1e-9, 1 / 32)
    z = (x - members.mean) / members.std
    expected = linear_program(np.maximum(x - d, 0), [z**0, z, z**2], [1, 0, 1])
    assert [members.min_stop_loss(d).value, members.max_stop_loss(d).value] == approx(
        expected, abs=3e-4
    )


def test_far_retentions_do_not_cancel():
    with mp.workdps(60):
        expected = (mp.sqrt(1 + mp.mpf(10) ** 16) - 10**8) / 2
    bound = ro.MomentClass(0, 1).max_stop_loss(np.array([[1e8]]))
    assert bound.value == close([[expected]])
    extreme = bound.attained_by[0, 0]
    assert extreme in ro.MomentClass(0, 1) and extreme.stop_loss(1e8) == close(expected)
    assert bound.certificate[0, 0].expectation(0, 1) == close(expected)
    assert pickle.loads(pickle.dumps(bound)) == bound
    assert ro.MomentClass(0, 1).min_stop_loss(0).attained_by is None


@given(classes(varying))
def test_envelope(pair):
    risk, members = pair
    envelope, d = members.envelope(), np.arange(-10, 14, 0.3)
    slopes = (envelope.stop_loss(d - 1e-6) - envelope.stop_loss(d + 1e-6)) / 2e-6
    assert envelope.sf(d + 1e-7) == approx(slopes, abs=0.51)
    assert np.median(np.abs(envelope.sf(d) - slopes)) < 1e-7
    found = ro.compare(risk, envelope, "convex")
    assert found.proven and found.relation in (ro.Relation.LESS, ro.Relation.EQUAL)


def test_envelope_in_portfolios_and_prices():
    envelope = ro.MomentClass(10, 2).envelope()
    assert envelope.certainty_equivalent(ro.distortions.TailValueAtRisk(0.9)) == close(16)
    assert envelope.certainty_equivalent(ro.distortions.Gini(1)) == close(10 + math.pi / 2, 1e-9)
    graph = ro.OrderGraph(
        {
            name: ro.Portfolio([x, ro.Exponential(1)])
            for name, x in (("gamma", ro.Gamma(25, 0.4)), ("worst", envelope))
        }
    )
    assert graph.compare("gamma", "worst").basis is ro.Basis.THEOREM and graph.riskiest() == (
        "worst",
    )
    assert graph["worst"].total().stop_loss(12) > graph["gamma"].total().stop_loss(12)
    assert not ro.precedes(ro.Normal(10, 3), envelope)


@given(oracle.risks(), retentions)
def test_parity_relations(risk, d):
    split = ro.loss_and_gain(risk, d)
    assert split.mean_loss - split.mean_gain == approx(risk.mean() - d, abs=1e-12)
    assert split.loss_second_moment + split.gain_second_moment == approx(
        risk.variance() + (risk.mean() - d) ** 2
    )
    assert split.loss_variance + split.gain_variance == approx(
        risk.variance() - 2 * split.mean_loss * split.mean_gain, abs=1e-12
    )


@given(classes(), retentions, st.booleans())
def test_variance_bounds(pair, d, knows_probability):
    risk, members = pair
    own = ro.loss_and_gain(risk, d)
    known = d, own.mean_loss, own.loss_probability if knows_probability else None
    for name, method in (
        ("loss_variance", "stop_loss_variance"),
        ("gain_variance", "gain_variance"),
    ):
        low, high = (getattr(members, f"{side}_{method}")(*known) for side in ("min", "max"))
        assert low.value - 1e-6 <= getattr(own, name) <= high.value + 1e-6
        for bound in (low, high):
            assert bound.sharp == (bound.attained_by is not None)
            assert bound.sharp or members.support != (-math.inf, math.inf)
            if bound.sharp:
                extreme = ro.loss_and_gain(bound.attained_by, d)
                assert bound.attained_by in members
                assert [extreme.mean_loss, getattr(extreme, name)] == approx(
                    [own.mean_loss, bound.value], abs=1e-7
                )
                assert not knows_probability or extreme.loss_probability == approx(
                    own.loss_probability
                )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "premium", "probability"), [(0.5, 0.2, None), (-1, 1.1, None), (0, 0.4, 0.4)]
)
def test_variance_bounds_against_a_linear_program(d, premium, probability):
    x, members = np.arange(-12, 12, 1 / 128), ro.MomentClass(0, 1)
    loss = np.maximum(x - d, 0)
    rows, targets = [x**0, x, x**2, loss], [1, 0, 1, premium]
    if probability:
        rows, targets = [*rows, 1.0 * (x > d)], [*targets, probability]
    expected = np.array(linear_program(loss**2, rows, targets)) - premium**2
    found = [
        bound(d, premium, probability).value
        for bound in (members.min_stop_loss_variance, members.max_stop_loss_variance)
    ]
    assert found == approx(expected, abs=2e-4)


@given(oracle.risks(min_size=3), retentions, st.integers(1, 3), st.booleans())
def test_bounds_for_any_event(risk, d, bits, knows_probability):
    event, p, x = (
        (bits >> np.arange(len(risk.values))) % 2 == 1,
        risk.probabilities,
        risk.values - d,
    )
    bounds = ro.MomentClass.from_risk(risk).event_bounds(
        d, p @ (x * event), p @ event if knows_probability else None
    )
    for side, part in (("loss", x * event), ("gain", -x * ~event)):
        for name, value in (
            ("variance", p @ part**2 - (p @ part) ** 2),
            ("second_moment", p @ part**2),
        ):
            low, high = getattr(bounds, f"{side}_{name}")
            assert low - 1e-9 <= value <= high + 1e-9


def test_restricted_support_is_sharp_only_if_the_law_fits():
    assert ro.MomentClass(1, 1, (0, 9)).max_stop_loss_variance(2, 0.15).sharp
    assert not ro.MomentClass(1, 1, (0, 4)).max_stop_loss_variance(2, 0.05).sharp


def moments_of(member):
    book = (
        member
        if isinstance(member, ro.Portfolio)
        else ro.Portfolio([member.x, member.y]).with_dependence(member)
    )
    [joint] = book.groups.values()
    return joint.probabilities @ joint.rows, np.cov(
        joint.rows.T, aweights=joint.probabilities, ddof=0
    )


@st.composite
def joint_samples(draw, risks):
    rows = np.array(
        draw(
            st.lists(
                st.lists(st.integers(-3, 5), min_size=risks, max_size=risks), min_size=2, max_size=5
            )
        )
    )
    assume(rows.std(axis=0).all())
    return rows


@given(st.integers(2, 4).flatmap(joint_samples), retentions, st.booleans())
def test_bounds_over_all_joint_laws(rows, d, knows_correlation):
    members = ro.JointMomentClass(
        rows.mean(axis=0), rows.std(axis=0), np.corrcoef(rows.T) if knows_correlation else None
    )
    low, high = members.min_stop_loss(d), members.max_stop_loss(d)
    assert low.value - 1e-9 <= np.maximum(rows.sum(axis=1) - d, 0).mean() <= high.value + 1e-9
    for bound in (low, high):
        if bound.attained_by is None:
            assert bound is low and d == approx(rows.sum(axis=1).mean())
            continue
        means, covariance = moments_of(bound.attained_by)
        assert means == approx(members.means, abs=1e-7)
        assert np.diag(covariance) == approx(members.stds**2)
        assert not knows_correlation or covariance == approx(np.cov(rows.T, ddof=0), abs=1e-7)
        assert bound.attained_by.total().stop_loss(d) == approx(bound.value, abs=1e-7)


@pytest.mark.parametrize(("rho", "d"), [(0.5, 0), (-0.4, 1.5)])
def test_maximum_over_all_couples_against_a_linear_program(rho, d):
    x, y = (grid.ravel() for grid in np.meshgrid(*[np.arange(-3, 3.01, 0.125)] * 2))
    expected = linear_program(
        np.maximum(x + 2 * y - d, 0), [x**0, x, y, x * x, y * y, x * y], [1, 0, 0, 1, 1, rho]
    )
    assert ro.JointMomentClass([0, 0], [1, 2], rho).max_stop_loss(d).value == approx(
        expected[1], abs=1e-3
    )


def test_the_published_theorem_is_for_comonotonic_couples_only():
    members = ro.JointMomentClass([0, 0], [1, 1], 0.5)
    couple = ro.BivariateRisk.from_table(
        [-4 / 3, 3 / 4], [-4 / 3, 3 / 4], [[0.2448, 0.1152], [0.1152, 0.5248]]
    )
    assert [couple.x.std(), couple.correlation(), couple.total().stop_loss(0)] == close(
        [1, 0.5, 0.7872]
    )
    assert members.two_point(0.64, 0.64).total().stop_loss(0) == close(0.7872)
    assert members.max_stop_loss(0, "comonotonic_diatomic").value == close(0.75)
    assert 0.7872 <= members.max_stop_loss(0, "diatomic").value < 0.7873
    assert ro.JointMomentClass([0, 0], [1, 1], 0).max_stop_loss(0, "diatomic").value == close(
        3 * 3**0.5 / 8, 1e-9
    )


@given(
    st.sampled_from([-1, -0.9, -0.3, 0, 0.02, 0.5, 0.95, 1]),
    st.sampled_from([0.1, 1, 1.3, 6]),
    retentions,
)
def test_diatomic_maxima_against_brute_force(rho, std, d):
    members = ro.JointMomentClass([1, 2], [1, std], rho)
    p, q = np.meshgrid(*[1 / (1 + np.exp(np.linspace(-9, 9, 301)))] * 2)
    both = p * q + rho * np.sqrt(p * (1 - p) * q * (1 - q))
    masses = np.array([1 - p - q + both, q - both, p - both, both])
    x, y = ([-s * np.sqrt(w / (1 - w)), s * np.sqrt((1 - w) / w)] for w, s in ((p, 1), (q, std)))
    premiums = sum(m * np.maximum(3 + x[k // 2] + y[k % 2] - d, 0) for k, m in enumerate(masses))
    searched = premiums[masses.min(axis=0) >= -1e-15].max()
    best = members.max_stop_loss(d, "diatomic")
    assert (
        searched - 1e-9
        <= best.value
        <= min(searched + 0.02 * std, members.max_stop_loss(d).value + 1e-9)
    )
    for bound in [
        best,
        *[members.max_stop_loss(d, "comonotonic_diatomic") for _ in range(rho > 0)],
    ]:
        means, covariance = moments_of(bound.attained_by)
        assert means == approx([1, 2]) and covariance.ravel() == approx(
            [1, rho * std, rho * std, std**2], abs=1e-8
        )
        assert len(bound.attained_by.x.values) == len(bound.attained_by.y.values) == 2
        assert (
            bound.attained_by.total().stop_loss(d) == approx(bound.value)
            and bound.value <= best.value + 1e-9
        )


@given(joint_samples(2), st.booleans())
def test_exchange_option(rows, knows_correlation):
    members = ro.JointMomentClass(
        rows.mean(axis=0), rows.std(axis=0), np.corrcoef(rows.T) if knows_correlation else None
    )
    bound = members.max_exchange_option(discount=0.9)
    joint = bound.attained_by.dependence
    assert 0.9 * joint.probabilities @ np.maximum(joint.rows @ [1, -1], 0) == approx(
        bound.value, abs=1e-7
    )
    assert np.diag(moments_of(bound.attained_by)[1]) == approx(members.stds**2)
    assert 0.9 * np.maximum(rows @ [1, -1], 0).mean() <= bound.value + 1e-9

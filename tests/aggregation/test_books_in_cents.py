"""Books whose amounts have to be spread onto a lattice, under a factor."""

import math

import numpy as np
import pytest
from scipy import special

import riskorder as ro
from riskorder.copulas import Clayton, Gaussian, Gumbel
from tests.aggregation.test_factors import NORMAL, Z, assert_tail
from tests.oracle import close

D, P = ro.DiscreteRisk, ro.Portfolio


def conditioned(chances, correlation):
    """A dependence, its factor's weights, and the chances at each node; None stands for a shock."""
    if correlation is None:
        shock = D([0.9, 2.9], [0.95, 0.05])
        return ro.CommonShock(shock), shock.probabilities, chances[:, None] * shock.values
    scores = special.ndtri(chances)[:, None] + math.sqrt(correlation) * Z[::4]
    return Gaussian(correlation), 4 * NORMAL[::4], special.ndtr(scores / math.sqrt(1 - correlation))


def enumerated(amounts, chances, weights):
    """The law of the total, from every outcome of each half of the book."""
    halves = []
    for half in (slice(0, None, 2), slice(1, None, 2)):
        values, masses = np.zeros(1), np.ones((1, len(weights)))
        for amount, p in zip(amounts[half], chances[half]):
            values, masses = np.r_[values, values + amount], np.r_[masses * (1 - p), masses * p]
        halves.append((values, masses))
    (x, p), (y, q) = halves
    return D(np.add.outer(x, y).ravel().round(2), (p * weights @ q.T).ravel())


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize(("seed", "correlation"), [*((seed, None) for seed in range(12)), (0, 0.1)])
def test_a_lumpy_book_is_enclosed(seed, correlation):
    rng = np.random.default_rng(seed)
    amounts = rng.lognormal(9, 1 + seed % 2 * 1.5, 18).round(2)
    chances = 10 ** rng.uniform(-3, -0.5, 18)
    dependence, weights, given = conditioned(chances, correlation)
    total = P.from_policies(amounts, chances).with_dependence(dependence).total()
    exact, tails = enumerated(amounts, given, weights), np.geomspace(0.9, 1e-12, 200)
    x = exact.isf(tails) + 0.003
    for name, at in (("stop_loss", x), ("sf", x), ("tail_value_at_risk", 1 - tails)):
        (lower, upper), right = getattr(total, f"{name}_bounds")(at), getattr(exact, name)(at)
        assert (lower <= right * (1 + 1e-9)).all() and (right * (1 - 1e-9) <= upper).all()
    d = np.linspace(0, exact.isf(1e-4), 50, endpoint=False)  # that end is a kink
    assert total.stop_loss(d) == close(exact.stop_loss(d), 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_comonotonic_sum_with_a_lumpy_book_at_many_retentions(seed):
    rng = np.random.default_rng(seed)
    amounts, chances = rng.lognormal(13, 2.5, 18).round(2), 10 ** rng.uniform(-3, -0.5, 18)
    dependence, weights, given = conditioned(chances, None)
    book, other = (
        P.from_policies(amounts, chances),
        ro.Exponential(1e4) if seed else D([0, 9], [0.5] * 2),
    )
    total = ro.comonotonic_sum([book.with_dependence(dependence).total(), other])
    exact = ro.comonotonic_sum([enumerated(amounts, given, weights), other])
    d = np.linspace(0, exact.isf(1e-9), 5000)
    (lower, upper), right = total.stop_loss_bounds(d), exact.stop_loss(d)
    assert (lower <= right * (1 + 1e-9)).all() and (right * (1 - 1e-9) <= upper).all()
    assert total.stop_loss(d)[::50] == close(total.stop_loss(d[::50]), 2e-5)
    assert total.stop_loss_bounds(math.inf) == pytest.approx((0, 0))


def test_a_book_in_cents_lies_between_its_rounded_books():
    rng = np.random.default_rng(2)
    amounts, chances = rng.lognormal(11, 1, 400).round(2), rng.uniform(0.001, 0.03, 400)
    total = P.from_policies(amounts, chances).with_dependence(Gaussian(0.2)).total()
    # Keeping each mean, amounts that are rounded down are safer, and those rounded up riskier.
    down, up = (
        P.from_policies(own, chances * amounts / own).with_dependence(Gaussian(0.2)).total()
        for own in (np.floor(amounts / 400) * 400, np.ceil(amounts / 400) * 400)
    )
    assert "lattice of step" in repr(total) and "relative error" in repr(up)
    levels = [0.9, 0.999, 0.999999]
    middle = (down.tail_value_at_risk(levels) + up.tail_value_at_risk(levels)) / 2
    assert total.tail_value_at_risk(levels) == close(middle, 1e-4)
    lower, upper = total.tail_value_at_risk_bounds(levels)
    assert upper == close(lower, 1e-3)
    scores = (special.ndtri(chances)[:, None] + math.sqrt(0.2) * Z) / math.sqrt(0.8)
    assert total.cdf(0) == close(special.ndtr(-scores).prod(axis=0) @ NORMAL, 1e-7)


def inverted(amounts, copies, chances, weights, x):
    """Survival probabilities from the Laplace transform, with no lattice."""
    period, k = 2 * x.max(), np.arange(600)
    s = (12.5 + 1j * math.pi * k) / period
    turns = np.expm1(-np.outer(amounts, s))
    transform = weights @ [1 - (1 + p[:, None] * turns).prod(axis=0) ** copies for p in chances.T]
    terms = transform / s * np.exp(-36 * (k / len(k)) ** 8) * np.where(k, 1, 0.5)
    return (np.exp(np.outer(x, s)) @ terms).real / period


@pytest.mark.parametrize(("copies", "correlation"), [(10, 0.2), (10, 0.01), (5, None), (100, None)])
def test_survival_of_a_book_in_cents(copies, correlation):
    rng = np.random.default_rng(0)
    amounts, chances = rng.lognormal(9, 1, 200).round(2), rng.uniform(0.001, 0.03, 200)
    book = P.from_policies(np.tile(amounts, copies), np.tile(chances, copies))
    dependence, weights, given = conditioned(chances, correlation)
    total = book.with_dependence(dependence).total()
    for tails in ([0.2, 0.01], [0.01, 1e-6]):
        x = np.linspace(*total.isf(tails), 100)
        assert_tail(total, x, inverted(amounts, copies, given, weights, x), 1e-4, 1e-6)


@pytest.mark.parametrize("copula", [Gumbel(2), Clayton(0.6).survival()], ids=repr)
def test_a_book_in_cents_that_can_default_as_a_whole(copula):
    rng = np.random.default_rng(4)
    amounts, chances = rng.lognormal(10, 1.5, 60).round(2), 10 ** rng.uniform(-3, -0.2, 60)
    book = P.from_policies(amounts, chances).with_dependence(copula)
    total = book.total()
    assert total.values @ total.probabilities == close(book.mean(), 1e-6)
    d = total.isf([0.3, 0.01])
    losses = np.maximum(book.sample(200_000, 1).sum(axis=1, keepdims=True) - d, 0)
    assert (abs(total.stop_loss(d) - losses.mean(axis=0)) < losses.std(axis=0) / 100).all()

"""What must hold for any composed risk, on random expressions three deep."""

import contextlib
import math
import os

import numpy as np
import pytest
from pytest import approx

import riskorder as ro
from riskorder import distortions
from tests import expressions

pytestmark = pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
SEEDS = range(700 if os.environ.get("HYPOTHESIS_PROFILE") == "thorough" else 27)
LEVELS = np.array([0.031, 0.52, 0.913, 0.9951, 1 - 1e-6])
DRAWS = 40_000


def assert_narrow(risk, share):
    """Bounds on the tail value are within this share of its distance from the median."""
    lower, upper = risk.tail_value_at_risk_bounds(LEVELS[3])
    if math.isfinite(lower):
        assert upper - lower <= share * (lower - risk.quantile(0.5)) + 1e-9 * abs(lower)


def assert_bounds_agree(risk, x, tail_values):
    """One measure's values, put into the formula of another, meet that one's bounds."""
    if np.isfinite(tail_values).all():
        lower, upper = risk.tail_value_at_risk_bounds(LEVELS)
        found, slack = x + risk.stop_loss(x) / (1 - LEVELS), 1e-7 * np.abs([x, lower]).max()
        assert (lower - slack <= found).all() and (found <= upper + slack).all()


def check_facts(case):
    risk = case.risk
    for found, expected in zip(risk.support(), (case.low, case.high)):
        assert math.isnan(expected) or found == approx(expected, rel=1e-9, abs=1e-12)
    size = 1e-9 * (abs(risk.quantile(0.01)) + abs(risk.quantile(0.99)))
    assert math.isnan(case.mean) or risk.mean() == approx(case.mean, rel=1e-9, abs=size)
    assert math.isnan(case.variance) or risk.variance() == approx(case.variance, rel=1e-8)
    assert risk.variance() >= 0


def check_measures(risk):
    x, tail_values = risk.value_at_risk(LEVELS), risk.tail_value_at_risk(LEVELS)
    size = np.abs(x[:4]).max() + (abs(risk.mean()) if math.isfinite(risk.mean()) else 0.0)
    assert (np.diff(x) >= 0).all() and (tail_values >= x - 1e-12 * size).all()
    assert (tail_values >= risk.mean() - 1e-6 * size).all()
    assert risk.certainty_equivalent(distortions.Wang(0)) == approx(risk.mean(), abs=1e-8 * size)
    assert_bounds_agree(risk, x, tail_values)
    points = np.r_[x, -np.inf, x[0] - size, 1e3 * size + x[-1], 1e250, np.inf]
    for bounds in (risk.sf_bounds, risk.stop_loss_bounds):
        lower, upper = bounds(np.sort(points))
        assert (lower >= 0).all() and (lower[1:] <= upper[:-1] * (1 + 1e-9)).all()  # both fall
    g, moved = distortions.DualPower(3), 3 * risk + size
    with contextlib.suppress(ro.UndecidedError):  # both tails are infinite
        price = risk.certainty_equivalent(g)
        assert risk.certainty_equivalent_bounds(g)[1] >= risk.mean() - 1e-6 * size
        assert moved.certainty_equivalent(g) == approx(3 * price + size, rel=1e-8, abs=1e-8 * size)
    assert moved.value_at_risk(LEVELS) == approx(3 * x + size, rel=1e-9, abs=1e-9 * size)
    assert moved.tail_value_at_risk(LEVELS) == approx(3 * tail_values + size, abs=1e-8 * size)
    assert moved.std() == approx(3 * risk.std(), rel=1e-6)


def check_against_simulation(case, rng):
    draws = np.sort(case.draw(rng, DRAWS))
    x = draws[(LEVELS[:4] * DRAWS).astype(int)]
    nudge = 1e-9 * np.abs(x) + 1e-13 * np.abs(x).max()
    seen = 1 - np.searchsorted(draws, x, "right") / DRAWS
    noise = 6 * np.sqrt(np.maximum(seen, 1 - LEVELS[:4]) / DRAWS)
    assert (case.risk.sf_bounds(x + nudge)[0] <= seen + noise).all()
    assert (case.risk.sf_bounds(x - nudge)[1] >= seen - noise).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_random_expression(seed):
    rng, node = np.random.default_rng(seed), expressions.NODES[seed % len(expressions.NODES)]
    try:
        case = expressions.expression(rng, 3, node=node)
    except ro.InvalidInputError as error:
        assert "gains with an infinite mean" in str(error)
        return
    print(case.text)
    check_against_simulation(case, rng)
    try:
        case.risk.mean()
    except ro.UndecidedError:
        assert math.isnan(case.mean)
        return
    check_facts(case)
    check_measures(case.risk)
    # Opposed risks pass on their errors through their quantiles, whose bounds are wider.
    assert_narrow(case.risk, 0.25 if "Countermonotonic" in case.text else 0.02)

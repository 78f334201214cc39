"""An approximate total's atoms, measures and facts are those of one law."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import riskorder as ro
from tests.oracle import close
from tests.sums.routes import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
ROUTES = [name for name in MODELS if name not in ("comonotonic", "exclusive", "mixture")]


@pytest.mark.parametrize("route", ROUTES)
def test_the_atoms_give_the_measures(route):
    total = MODELS[route]().total()
    values, masses, (low, high) = total.values, total.probabilities, total.support()
    assert low <= values[0] and values[-1] <= high and (np.diff(values) > 0).all()
    assert (masses >= 0).all() and masses.sum() == close(1)
    assert values @ masses == close(total.mean(), 1e-7)
    d = total.quantile([0.01, 0.5, 0.9, 0.995, 0.9999])
    assert np.maximum(values - d[:, None], 0) @ masses == close(total.stop_loss(d), 1e-6)
    if total.cdf(low) > 1e-9:
        assert values[0] == low and masses[0] == close(total.cdf(low), 1e-9)


def nested():
    risk = ro.Mixture([ro.Gamma(2, 30), ro.Lognormal(3, 0.8)], [0.5, 0.5])
    for _ in range(2):
        joined = ro.comonotonic_sum([risk, ro.Pareto(3, 50)])
        risk = ro.Mixture([joined, ro.Gamma(3, 40)], [0.5, 0.5])
    return risk


def test_nested_searches_agree_across_threads_and_pickles():
    # By root finding inside root finding, with no tables.
    right, risk = 0.01421861655326172, nested()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(risk.sf, [400] * 4))
    assert [*found, pickle.loads(pickle.dumps(risk)).sf(400)] == close([right] * 5, 1e-10)

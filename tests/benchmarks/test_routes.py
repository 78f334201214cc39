"""The time of each route, from the model to its bounds and shares."""

import pytest

from tests.benchmarks.timing import best_time
from tests.sums.routes import MODELS, measures
from tests.sums.test_routes import PINS


@pytest.mark.parametrize("route", MODELS)
def test_route(route):
    seconds, found = best_time(lambda: measures(MODELS[route]()), 2)
    assert found[1] == pytest.approx(PINS[route][1], rel=4e-3)
    print(f"\n{route:40} {seconds:5.2f} s")

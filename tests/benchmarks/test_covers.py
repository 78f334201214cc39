"""Totals with annual terms, each checked against a NumPy simulation."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from tests.benchmarks.timing import best_time, report


def simulated(rate, shape, total, claims=2 * 10**8):
    """The tail value at 0.995 and its standard error. `total` takes the three layers' sums."""
    rng, years = np.random.default_rng(1), []
    for _ in range(claims // 2_000_000):
        numbers = rng.poisson(rate, 2_000_000 // rate)
        x, owners = (
            1e6 * rng.pareto(shape, numbers.sum()),
            np.repeat(np.arange(len(numbers)), numbers),
        )
        parts = x.clip(max=1e6), x.clip(1e6, 3e6) - 1e6, x.clip(3e6) - 3e6
        years.append(total(*(np.bincount(owners, part, len(numbers)) for part in parts)))
    quantile = np.quantile(years := np.concatenate(years), 0.995)
    excesses = 200 * (years - quantile).clip(0)
    return quantile + excesses.mean(), excesses.std() / len(years) ** 0.5


@pytest.mark.parametrize("rate", [10, 100, 1000])
@pytest.mark.parametrize("form", ["net of one treaty", "two treaties"])
def test_annual_terms(form, rate, shape=3):
    low, high = (2.5e5 + 1.25e5 * rate**-0.5) * 1.5 * rate, 1e5 * rate

    def ours():
        gross = ro.compound(stats.poisson(rate), ro.Pareto(shape, 1e6))
        if form == "two treaties":
            layers = {"low": lambda x: x.layer(0, 1e6), "high": lambda x: x.layer(1e6, 2e6)}
            terms = {
                "low": lambda x: x.layer(low, low),
                "high": lambda x: x.layer(high / 2, 6e6 + high),
            }
            total = ro.Portfolio.from_claims(gross, layers).transform(terms).total()
        else:
            total = gross.retained(
                1e6, 2e6, per_claim=True, aggregate_deductible=high, aggregate_limit=high
            )
        return total.tail_value_at_risk(0.995), total.tail_value_at_risk_bounds(0.995)

    def total(a, b, c):
        if form == "two treaties":
            return (a - low).clip(0, low) + (b - high / 2).clip(0, 6e6 + high)
        return a + b + c - (b - high).clip(0, high)

    seconds, (found, (least, most)) = best_time(ours, 2)
    peer, (figure, error) = best_time(lambda: simulated(rate, shape, total), 1)
    assert abs(found - figure) < 4 * error and most - least < 0.02 * found
    report(f"{form}, {rate} claims a year", seconds, peer)
    print(
        f"target 2 s: {'met' if seconds < 2 else 'MISSED'}; width {(most - least) / found:.3%}; "
        f"{found / figure - 1:+.3%} from the simulation, with standard error {error / figure:.3%}"
    )

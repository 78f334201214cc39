"""An event loss table beside a simulation of it, checked against its exact lattice law."""

import numpy as np
import pytest
from scipy import special

from tests.benchmarks import workloads
from tests.benchmarks.timing import best_time, in_new_process, report


def shapes(means, deviations, exposures):
    sizes = means * (exposures - means) / deviations**2 - 1
    return sizes * means / exposures, sizes * (1 - means / exposures)


def simulated_years(rates, means, deviations, exposures, years=10**6):
    rng, (a, b) = np.random.default_rng(1), shapes(means, deviations, exposures)
    events = np.repeat(np.arange(len(rates)), rng.poisson(rates * years))
    losses = exposures[events] * rng.beta(a[events], b[events])
    return np.sort(np.bincount(rng.integers(years, size=len(events)), losses, years))


def reference(rates, means, deviations, exposures, step=4000, points=2**19):
    """The claim's exact premiums at 700 retentions, a spline through them, and a plain FFT."""
    from scipy.interpolate import CubicSpline

    (a, b), d = shapes(means, deviations, exposures), np.geomspace(step, step * points, 700)
    premiums = [
        rates @ (means * special.betainc(b, a + 1, rest) - x * special.betainc(b, a, rest))
        for x in d
        for rest in [np.maximum(1 - x / exposures, 0)]
    ]
    x = step * np.arange(points + 1.0)
    curve = np.append(rates @ means, CubicSpline(np.log(d), premiums)(np.log(x[1:])))
    sf = -np.diff(curve) / step
    masses = np.fft.irfft(np.exp(np.fft.rfft(-np.diff(sf, prepend=0.0), 2 * points)))[:points]
    limited = step * np.append(0, np.cumsum(1 - np.cumsum(masses)))
    return (x + (rates @ means - limited) / 0.005).min()


def test_event_table():
    table = workloads.event_table(30_000)
    ours, found = best_time(lambda: workloads.event_capital(*table))
    assert found == pytest.approx(reference(*table), rel=1e-4)
    print(f"\nrelative error {found / reference(*table) - 1:.1e}")
    peer, losses = best_time(lambda: simulated_years(*table))
    assert losses[-5000:].mean() == pytest.approx(found, rel=0.05)
    report("30,000 beta events; NumPy simulation of a million years", ours, peer, 1)
    for count in (30_000, 300_000):
        setup = f"import scipy.stats; table = event_table({count})"
        seconds, megabytes = in_new_process(setup, "event_capital(*table)")
        print(f"{count:,} events: {seconds:.2f} s, {megabytes:.0f} MB")
        assert megabytes < 1000

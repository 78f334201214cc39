"""Time and memory at ten times each size, in fresh processes under a 2 GB cap (Linux)."""

import math

import pytest

from tests.benchmarks.timing import in_new_process

# The set-up, the work, its usual size, and the number of items at that size (0: quadratic).
WORK = {
    "policies": ("data = policies({n})", "premiums(*data)", 10**6, 10**6),
    "policies in couples": (
        "data = policies({n})",
        "premiums(*data, np.arange({n}) // 2)",
        10**6,
        10**6,
    ),
    "compound": ("", "compound_quantile({n})", 1, 2**18),
    "worst value-at-risk": ("", "worst_value_at_risk({n})", 10**5, 10**5),
    "samples": ("data = samples({n})", "sample_order(*data)", 10**6, 10**6),
    "graph": ("data = gerber_scenarios({n})", "diagram(data)", 1000, 0),
}


@pytest.mark.parametrize("name", WORK)
def test_ten_times_the_size(name):
    setup, work, size, items = WORK[name]
    (seconds, memory), (more_seconds, more_memory) = (
        min(in_new_process(setup.format(n=n), work.format(n=n)) for _ in range(2))
        for n in (size, 10 * size)
    )
    allowed = 10 * math.log(10 * items) / math.log(items) if items else 100
    growth = more_seconds / seconds
    print(
        f"\n{name:22} {seconds:6.2f} s {memory:5.0f} MB -> {more_seconds:6.2f} s "
        f"{more_memory:5.0f} MB"
        f"  growth {growth:5.1f}, target {allowed:.1f}: {'met' if growth <= allowed else 'MISSED'}"
    )
    assert memory < 1000


@pytest.mark.parametrize(
    "call",
    [
        "ro.Portfolio.from_policies(range(10**10), range(10**10))",
        "ro.Portfolio.from_policies(*policies(10**5)).total(step=3e-4)",
        "ro.compound(stats.poisson(1e5), ro.Lognormal(9, 1.5), step=0.01)",
        "worst_value_at_risk(10**9)",
    ],
)
def test_refusals_take_no_memory(call):
    work = f"try:\n    {call}\nexcept ro.TooLargeError:\n    pass\nelse:\n    raise SystemExit(1)"
    assert in_new_process("", work)[1] < 200

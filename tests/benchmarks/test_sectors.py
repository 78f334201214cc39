"""Credit books on several factors, beside a NumPy simulation of 100,000 years."""

import numpy as np
import pytest
from scipy import special

from tests.benchmarks import workloads
from tests.benchmarks.timing import best_time, in_new_process, report


def simulated(model, has_severity, years=100_000, batch=100):
    """The tail value at 0.999, the width of its 99.9% interval, and the worst years' losses."""
    amounts, chances, rows, _ = model
    noises, rng = np.sqrt(1 - (rows**2).sum(axis=1)), np.random.default_rng(1)
    loadings, thresholds = (rows / noises[:, None]).T, special.ndtri(chances) / noises
    totals, claims = [], []
    for _ in range(years // batch):
        scores = rng.standard_normal((batch, len(amounts)))
        scores += rng.standard_normal((batch, len(loadings))) @ loadings
        year, obligor = np.divmod(np.flatnonzero(scores < thresholds), len(amounts))
        sizes = amounts[obligor] * (rng.beta(2, 5, len(year)) if has_severity else 1)
        totals.append(np.bincount(year, sizes, batch))
        claims.append((year, obligor, sizes))
    totals = np.concatenate(totals)
    quantile = np.sort(totals)[-years // 1000 - 1]
    excesses, shares = 1000 * (totals - quantile).clip(0), np.zeros(len(amounts))
    for is_bad, (year, obligor, sizes) in zip((totals > quantile).reshape(-1, batch), claims):
        if is_bad.any():
            shares += np.bincount(obligor, sizes * is_bad[year], len(amounts)) * 1000 / years
    return quantile + excesses.mean(), 6.6 * excesses.std() / years**0.5, shares


@pytest.mark.parametrize(
    ("label", "size", "has_severity", "target"),
    [
        ("10,000 obligors in 10 sectors", (10_000, 10), False, 5),
        ("the same with beta severities and shares", (10_000, 10), True, 1),
        ("1,000 obligors on 20 factors", (1000, 0, 20), False, 1),
        ("1,000 obligors on 50 factors", (1000, 0, 50), False, None),
    ],
)
def test_several_factors(label, size, has_severity, target):
    model = workloads.credit_model(*size)
    peer, (figure, width, rough) = best_time(lambda: simulated(model, has_severity), 1)
    ours, (found, (low, high), shares) = best_time(
        lambda: workloads.several_factors(model, has_severity), 2
    )
    assert abs(found - figure) < width / 2 and high - low < min(width / 3, 0.02 * found)
    if has_severity:  # by tenths of the book, since a hundred years say little of one obligor
        tenths = [own.reshape(10, -1).sum(axis=1) / own.sum() for own in (shares, rough)]
        assert tenths[0] == pytest.approx(tenths[1], rel=0.15)
    report(label, ours, peer, target)
    megabytes = in_new_process(
        f"model = credit_model(*{size})", f"several_factors(model, {has_severity})"
    )[1]
    print(f"intervals {(high - low) / found:.2%} and {width / found:.1%}; {megabytes:.0f} MB")
    assert megabytes < 1000

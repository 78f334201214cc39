"""A user's script. It must pass strict mypy, and run with the runtime dependencies alone."""

from decimal import Decimal
from typing import assert_type

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import riskorder as ro

Array = NDArray[np.float64]

fire = 2 * ro.Lognormal(1, 0.5).layer(1, 10) + 3
book = ro.Portfolio(
    {"fire": fire, "motor": stats.gamma(2), "life": ro.DiscreteRisk([0, 5], [0.9, 0.1])}
)
total = book.with_dependence(ro.Comonotonic(), ("fire", "motor")).total()
tree = ro.Portfolio({"retail": book, "marine": stats.gamma(3), "flood": fire})
assert_type(tree.total().mean(), float)
assert_type(fire, ro.Risk)
assert_type(total.stop_loss(3), float)
assert_type(total.sf(np.float64(3)), float)
assert_type(total.quantile(Decimal("0.99"), side="upper"), float)
assert_type(total.stop_loss([1, 2]), Array)
assert_type(total.cdf(np.linspace(0, 1, 5)), Array)
assert_type(total.stop_loss_bounds(3), tuple[float, float])
assert_type(total.certainty_equivalent(ro.distortions.Wang(0.5)), float)
assert_type(ro.distortions.calibrate(ro.distortions.Wang, fire, 7), ro.distortions.Wang)
assert_type(ro.MomentClass(0, 1).max_stop_loss(1).value, float)
assert_type(book.frechet_class().max_stop_loss([1, 2]).value, Array)
assert_type(ro.BivariateRisk(fire, fire, ro.copulas.Gumbel(2)).cdf(4, [4, 5]), Array)
assert_type(ro.precedes(fire, total, "stochastic"), bool)
graph = ro.OrderGraph({"apart": book, "together": book.with_dependence(ro.Comonotonic())})
mixed = ro.OrderGraph({"fire": fire, "book": book, "normal": stats.Normal()})
assert_type(ro.independent_sum([fire, stats.poisson(2)]).mean(), float)
print(mixed.table({"mean": lambda risk: risk.mean(), "Wang": ro.distortions.Wang(1)}))
print(graph.riskiest())

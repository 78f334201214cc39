"""A credit book of 5,000 obligors: what their common factor costs, and who carries it."""

import numpy as np

import riskorder as ro
from riskorder.copulas import Gaussian
from riskorder.distortions import TailValueAtRisk

rng = np.random.default_rng(0)
exposures = 10_000 * rng.integers(1, 101, 5000)
default_chances = rng.uniform(0.001, 0.03, 5000)
is_cyclical = rng.random(5000) < 0.3
book = ro.Portfolio.from_policies(exposures, default_chances)

graph = ro.OrderGraph(
    {
        "independent": book,
        "correlation 0.1": book.with_dependence(Gaussian(0.1)),
        "by sector": book.with_dependence(
            Gaussian.from_loadings(np.where(is_cyclical, 0.44, 0.33))
        ),
        "correlation 0.2": book.with_dependence(Gaussian(0.2)),
    }
)
print(f"{'':16}{'value-at-risk':>16}{'tail value':>16}   at 0.999")
for name in graph:
    total = graph[name].total()
    print(f"{name:16}{total.value_at_risk(0.999):16,.0f}{total.tail_value_at_risk(0.999):16,.0f}")
print(graph.explain("by sector", "correlation 0.2"))

stressed = graph["correlation 0.2"]
vasicek, _ = stressed.convex_bounds()
print(f"Vasicek's large-portfolio law gives {vasicek.tail_value_at_risk(0.999):,.0f}.")
shares = np.array(list(stressed.allocate(TailValueAtRisk(0.999)).values()))
print(f"The 500 largest shares make up {np.sort(shares)[-500:].sum() / shares.sum():.0%}.")
print("Riskiest:", *graph.riskiest())

"""A credit book of 3,000 obligors in four sectors, with a random loss given default."""

import numpy as np
from scipy import stats

import riskorder as ro
from riskorder.copulas import Gaussian
from riskorder.distortions import TailValueAtRisk

rng = np.random.default_rng(0)
exposures = 10_000 * rng.integers(1, 101, 3000)
default_chances = rng.uniform(0.001, 0.03, 3000)
loadings = {"building": 0.45, "energy": 0.4, "retail": 0.35, "transport": 0.4}
sectors = rng.choice(list(loadings), 3000)
estimated = [[1, 0.3, 0.6, 0.5], [0.3, 1, 0.2, 0.6], [0.6, 0.2, 1, 0.4], [0.5, 0.6, 0.4, 1]]
book = ro.Portfolio.from_policies(exposures, default_chances, severity=stats.beta(2, 3))

# Occurrence joins the defaults, and leaves each loss given default independent.
copulas = {
    "estimated": Gaussian.from_sectors(sectors, loadings, estimated),
    "sectors at 0.7": Gaussian.from_sectors(sectors, loadings, 0.7),
    "correlation 0.21": Gaussian(0.21),
}
joined = {name: book.with_dependence(ro.Occurrence(copula)) for name, copula in copulas.items()}
graph = ro.OrderGraph({"independent": book, **joined})
print(f"{'':18}{'tail value':>14}{'at least':>14}{'at most':>14}   at 0.999")
for name in graph:
    total = graph[name].total()
    figures = total.tail_value_at_risk(0.999), *total.tail_value_at_risk_bounds(0.999)
    print(f"{name:18}" + "".join(f"{figure:14,.0f}" for figure in figures))
print(graph.explain("estimated", "sectors at 0.7"))

stressed = graph["correlation 0.21"]
vasicek, _ = stressed.convex_bounds()
print(f"Vasicek's large-portfolio law gives {vasicek.tail_value_at_risk(0.999):,.0f}.")
shares = np.array(list(graph["sectors at 0.7"].allocate(TailValueAtRisk(0.999)).values()))
print(
    *(f"{name} carries {shares[sectors == name].sum() / shares.sum():.0%}" for name in loadings),
    sep=", ",
)
print("Riskiest:", *graph.riskiest())

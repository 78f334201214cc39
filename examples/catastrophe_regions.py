"""Two regions that the same storms hit: what does that cost, and who should pay for it?"""

import numpy as np

import riskorder as ro
from riskorder.distortions import TailValueAtRisk, Wang

# A made-up catalogue. Each storm has a strength, and a track that favours one region or the other.
rng = np.random.default_rng(0)
strength, track = rng.pareto(1.8, 2000).clip(max=60), rng.uniform(-0.3, 1.3, 2000).clip(0, 1)
rates = np.full(2000, 1.5 / 2000)
losses = {
    "coast": (8e6 * strength * track).round(-4),
    "inland": (5e6 * strength * (1 - track)).round(-4),
}

shared = ro.Portfolio.from_events(rates, losses)
graph = ro.OrderGraph(
    {
        "separate storms": shared.with_dependence(ro.Independent()),
        "shared storms": shared,
        "comonotonic": shared.with_dependence(ro.Comonotonic()),
    }
)

periods = np.array([10, 50, 200])
print(f"{'loss in millions':24}", *(f"{f'1 in {n}':>9}" for n in periods))
curves = {name: graph[name].total() for name in graph}
for name, risk in (curves | {"largest shared storm": ro.largest_claim(shared.total())}).items():
    print(f"{name:24}", *(f"{loss / 1e6:9.1f}" for loss in risk.isf(1 / periods)))

capital = TailValueAtRisk(0.995)
print("Capital by region:", *(f"{k} {v / 1e6:.1f}m" for k, v in shared.allocate(capital).items()))
net = shared.total().retained(5e7, 1.5e8, per_claim=True)
print(
    f"Net of 150m in excess of 50m a storm, it is {net.certainty_equivalent(capital) / 1e6:.1f}m."
)
print(graph.explain("separate storms", "shared storms"))

apart, together = (
    curves[name].layer(5e7, 1e8).certainty_equivalent(Wang(0.3))
    for name in ("separate storms", "shared storms")
)
print(f"An annual cover of 100m in excess of 50m costs {apart:,.0f} with separate storms,")
print(f"and {together / apart - 1:.0%} more with shared ones.")


for stretch in graph.riskiest_by_level((0.9, 0.999)):
    print(f"Riskiest from level {stretch.start} to {stretch.stop}:", *stretch.names)

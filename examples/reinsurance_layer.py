"""Price an aggregate layer on three lines of business, independent and comonotonic."""

import riskorder as ro
from riskorder import distortions


def main() -> None:
    lines = ro.Portfolio(
        {
            "motor": ro.Gamma(25, 2),
            "property": ro.Lognormal(3, 0.8),
            "liability": ro.Pareto(2.5, 30),
        }
    )
    scenarios = {"independent": lines, "comonotonic": lines.with_dependence(ro.Comonotonic())}
    layers = {name: book.total().layer(150, limit=100) for name, book in scenarios.items()}
    measures = {
        "expected loss": distortions.ProportionalHazard(1),
        "proportional hazard 0.7": distortions.ProportionalHazard(0.7),
        "Wang 0.4": distortions.Wang(0.4),
        "dual power 3": distortions.DualPower(3),
        "tail value-at-risk 0.8": distortions.TailValueAtRisk(0.8),
        "Wang, fitted to a quote of 9": distortions.calibrate(
            distortions.Wang, layers["independent"], 9
        ),
    }
    print(f"{'100 in excess of 150':30}{'independent':>13}{'comonotonic':>13}")
    for label, g in measures.items():
        prices = "".join(f"{layer.certainty_equivalent(g):13.3f}" for layer in layers.values())
        print(f"{label:30}{prices}")

    low, high = layers["independent"].stop_loss_bounds(0)
    print(f"\nThe independent expected loss is approximated; it lies in [{low:.5f}, {high:.5f}].\n")
    print(ro.OrderGraph(scenarios).explain("independent", "comonotonic"))
    print(
        "That orders the totals. A layer with a limit is not convex, so its prices need not follow."
    )


if __name__ == "__main__":
    main()

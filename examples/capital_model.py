"""Eight lines of business under six views of their dependence: capital, and its allocation."""

from scipy import stats

import riskorder as ro
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk

lines = ro.Portfolio(
    {
        "motor": ro.Lognormal(17, 0.15),
        "liability": ro.Lognormal(16, 0.6),
        "health": ro.Gamma(40, 4e5),
        "marine": ro.Gamma(1.5, 3e6),
        "storm": ro.Pareto(2.5, 6e6),
        "cyber": ro.Pareto(3.5, 5e6),
        "fire": ro.compound(stats.poisson(40), ro.Lognormal(11, 1.4)),
        "surety": ro.compound(stats.nbinom(3, 0.6), ro.Pareto(2.8, 2e6)),
    }
)
scenarios = {
    "independent": lines,
    "base": lines.with_dependence(Gaussian(0.25)),
    "stressed": lines.with_dependence(Gaussian(0.5)),
    "Student t": lines.with_dependence(StudentT(0.25, 5)),
    "Gumbel": lines.with_dependence(Gumbel.from_kendall_tau(0.3)),
    "Clayton, turned": lines.with_dependence(Clayton.from_kendall_tau(0.3).survival()),
}
CAPITAL = TailValueAtRisk(0.995)


def main():
    graph = ro.OrderGraph(scenarios, levels=(0.9, 0.999))
    print(f"{'in millions':18}{'capital':>9}{'benefit':>9}", *(f"{name:>9}" for name in lines))
    for name, book in scenarios.items():
        figures = book.total().certainty_equivalent(CAPITAL), book.diversification(CAPITAL)
        shares = book.allocate(CAPITAL).values()
        print(
            f"{name:17}",
            *(f"{x / 1e6:8.1f}" for x in figures),
            *(f"{x / 1e6:9.1f}" for x in shares),
        )
    print(graph.explain("Gumbel", "Clayton, turned"))
    print("Riskiest from one year in 10 to one in 1,000:", *graph.riskiest())
    return graph


if __name__ == "__main__":
    main()

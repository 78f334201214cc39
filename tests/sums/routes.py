"""A model for each route to a total and its shares. The pins and a benchmark both use them."""

import numpy as np
from scipy import stats

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT

P, D = ro.Portfolio, ro.DiscreteRisk
MATRIX = [[1, 0.5, 0.25, 0], [0.5, 1, 0, 0.25], [0.25, 0, 1, 0.5], [0, 0.25, 0.5, 1]]


def lines():
    return [ro.Gamma(2, 1e6), ro.Lognormal(14, 0.6), ro.Pareto(3, 2e6), ro.Exponential(5e5)]


def book(count, digits, **options):
    rng = np.random.default_rng(count)
    scale = 3 if digits == 0 else 9
    amounts = 1 + rng.lognormal(scale, 0.7, count).round(digits)
    return P.from_policies(amounts, rng.uniform(0.002, 0.05, count), **options)


def sectors(count, correlation):
    return Gaussian.from_sectors(np.arange(count) % 4, 0.45, correlation)


def events():
    rng = np.random.default_rng(5)
    return P.from_events(rng.uniform(0.01, 0.2, 40), rng.lognormal(10, 1, (40, 3)))


def tables(count):
    return P([D([0, 2 + i, 7 * i + 9], [0.7, 0.25, 0.05]) for i in range(count)])


def tree():
    motor = P(lines()[:3]).with_dependence(Gumbel(1.5))
    return P([motor, *lines()[2:]]).with_dependence(Gaussian(0.3))


MODELS = {
    "comonotonic": lambda: P(lines()).with_dependence(ro.Comonotonic()),
    "exclusive": lambda: P([risk.layer(5e6) for risk in lines()]).with_dependence(
        ro.MutuallyExclusive()
    ),
    "normal": lambda: P([ro.Normal(5, s) for s in (1, 2, 3)]).with_dependence(Gaussian(0.5)),
    "listed pair": lambda: tables(2).with_dependence(Frank(-3)),
    "listed group": lambda: tables(5).with_dependence(Clayton(1)),
    "convolved book": lambda: book(60, 0),
    "tilted book": lambda: book(20_000, 0),
    "spread book": lambda: book(3000, 2),
    "households": lambda: book(3000, 0).with_dependence(Gaussian(0.3), labels=np.arange(3000) // 3),
    "independent lines": lambda: P(lines()),
    "compound on a lattice": lambda: P([ro.compound(stats.poisson(20), tables(1)[0])]),
    "compound": lambda: P([ro.compound(stats.nbinom(5, 0.2), ro.Lognormal(9, 1.2))]),
    "shared events": events,
    "pair": lambda: P(lines()[1:3]).with_dependence(Gumbel(2)),
    "countermonotonic": lambda: P(lines()[:2]).with_dependence(ro.Countermonotonic()),
    "factor": lambda: P(lines()).with_dependence(Clayton(1).survival()),
    "two factors": lambda: P(lines()).with_dependence(StudentT(0.3, 4)),
    "factor book": lambda: book(1000, 0).with_dependence(Gaussian(0.2)),
    "factor book in cents": lambda: book(1000, 2).with_dependence(Gaussian(0.2)),
    "shock": lambda: book(1000, 0).with_dependence(ro.CommonShock(D([0.9, 2.9], [0.95, 0.05]))),
    "mixture": lambda: P(lines()).with_dependence(
        ro.DependenceMixture([ro.Independent(), Gumbel(2)], [0.8, 0.2])
    ),
    "simulation": lambda: P(lines()).with_dependence(Gaussian(MATRIX)),
    "tree": tree,
    "an annual cover": lambda: events().transform({0: lambda year: year.retained(1e5, 2e5)}),
    "three annual covers": lambda: events().transform(
        dict.fromkeys(range(3), lambda year: year.retained(1e5, 2e5))
    ),
    "severities": lambda: book(1000, 2, severity=stats.beta(2, 5)).with_dependence(
        ro.Occurrence(Gaussian(0.2))
    ),
    "sectors with a factor": lambda: book(400, 0).with_dependence(sectors(400, 0.5)),
    "lines in sectors": lambda: P(lines()).with_dependence(
        Gaussian.from_sectors([0, 0, 1, 1], 0.7, 0.5)
    ),
    "simulated sectors": lambda: book(1000, 2).with_dependence(sectors(1000, MATRIX)),
    "shock over groups": lambda: book(300, 2, groups=np.arange(300) // 2).with_shock(
        D([0.9, 2.9], [0.95, 0.05])
    ),
}
LEVEL = 0.995


def measures(model):
    """Value-at-risk, tail value, the relative widths of their bounds, and the first share."""
    total = model.total()
    values = total.value_at_risk(LEVEL), total.tail_value_at_risk(LEVEL)
    bounds = total.value_at_risk_bounds(LEVEL), total.tail_value_at_risk_bounds(LEVEL)
    shares = model.allocate(ro.distortions.TailValueAtRisk(LEVEL))
    widths = [(upper - lower) / value for (lower, upper), value in zip(bounds, values)]
    return *values, *widths, next(iter(shares.values()))

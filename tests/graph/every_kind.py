"""A study with every kind of node. study_v1.json is this study, and must open in every release."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
from scipy import stats

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT

D, P, E = ro.DiscreteRisk, ro.Portfolio, ro.Exponential(0.1 + 0.2)
COIN = D.two_point(3, 0.1)


def risks():
    year = ro.compound(stats.poisson(2), ro.Gamma(2, 1e3))
    events = ro.Risk.from_events([0.1, 0.2], [5e6, 1e6], [0, 5e5], [5e6, 4e6])
    book = P.from_policies(np.arange(1, 31) * 1000.01 + np.arange(30) ** 2 / 100, np.full(30, 0.05))
    lines = P([E, ro.Pareto(3, 1), ro.Uniform(0, 2)])
    rare = ro.Mixture([D([0], [1]), E], [2 / 3, 1 / 3])
    return {
        "table": D([-1, 0.1, 1e300], [1 / 3, 2 / 3, 1e-300]),
        "sample": 1.1 * D.from_sample(np.arange(40) ** 0.5),
        "small compound": ro.compound(stats.binom(3, 0.2), COIN),
        "families": ro.comonotonic_sum(
            [E, ro.Lognormal(1, 0.5), ro.Normal(-1, 2), ro.ExponentialInverseGaussian(4, 1)]
        ),
        "formulas": ro.Mixture(
            [stats.beta(2, 3), stats.t(5, 1, 2), stats.weibull_min(2)], [0.2, 0.3, 0.5]
        ),
        "frozen": stats.rice(1.5, loc=1, scale=2),
        "counts": stats.nbinom(2, 0.3, loc=4),
        "treaties": (2 * year + 1).layer(10).retained(500, 1e3, 0.5),
        "lattice": ro.compound(stats.poisson(1), E, step=0.01, points=4096),
        "sum": ro.independent_sum([E, ro.Pareto(3, 1), COIN]),
        "exclusive": P([rare, rare]).with_dependence(ro.MutuallyExclusive()).total(),
        "largest": ro.largest_claim(events),
        "cents": book.with_dependence(ro.Comonotonic(), (0, 1), (5, 6, 7)).total(step=500),
        "credit": book.with_dependence(Gaussian(0.2)).total(),
        "simulated": lines.with_dependence(StudentT(-0.2, 4)).total(seed=3, size=2048),
        "bound": lines.with_dependence(Gumbel(2)).convex_bounds()[0],
        "envelope": ro.MomentClass(1, 2, (0, math.inf)).envelope(),
        "narrow envelope": ro.MomentClass(10, 5, (0, 100), skewness=1, mode=7.7).envelope(),
    }


def portfolios():
    three, policies = P([COIN, E, E]), P.from_policies(np.arange(300) % 7, np.full(300, 0.01))
    names = [
        Fraction(1, 3),
        Decimal("1.10"),
        math.inf,
        None,
        True,
        2**70,
        ("a", (1.5, "\udc80\u00e9\n")),
    ]
    return {
        "names": P(dict.fromkeys(names, COIN)).with_dependence(Frank(2), names[4:1:-1]),
        "matrix": three.with_dependence(
            Gaussian([[1, 0.5, 0], [0.5, 1, 0.1], [0, 0.1, 1]]), (2, 0, 1)
        ),
        "loadings": policies.with_dependence(StudentT.from_loadings(np.linspace(0, 0.5, 300), 5)),
        "households": policies.with_dependence(Clayton(1).survival(), labels=np.arange(300) // 3),
        "shock": policies.with_dependence(
            ro.CommonShock(ro.Uniform(0, 2)), range(100)
        ).with_dependence(ro.Comonotonic(), range(100, 250)),
        "blend": three.with_dependence(
            ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [0.3, 0.7])
        ),
        "exclusive": P([COIN] * 3).with_dependence(ro.MutuallyExclusive()),
        "opposed": three.with_dependence(ro.Countermonotonic(), (0, 1)),
        "observed": P.from_sample({"x": [1, 2, 2], "y": [0.5, 0.25, 7]}, [1, 2, 4]),
        "joint": ro.BivariateRisk.from_table([0, 1], [0, 2], [[0.5, 0.25], [0, 0.25]]),
        "events": P.from_events([0.3, 0.1], {"north": [1, 3], "south": [2, 0]}),
    }


def study():
    whole = P({"risks": P(risks()), **portfolios()})
    joined = {("Gumbel", theta): whole.with_dependence(Gumbel(theta)) for theta in (1.5, 2)}
    return ro.OrderGraph({"apart": whole, **joined, 3.5: whole.with_dependence(ro.Comonotonic())})


def pairs():
    return ro.OrderGraph(
        {rho: ro.BivariateRisk(E, COIN, Gaussian(rho)) for rho in (0.1, 0.5)}, "correlation"
    )


def levels():
    """levels_v2.json, with the fields that version 2 added."""
    rows = np.array([[0, 1], [0, 1], [2, 1], [2, 1], [5, 3], [5, 3]])
    scenarios = {"sample": D.from_sample(rows[:, 0]), "law": E / 10, "rows": P.from_sample(rows)}
    return ro.OrderGraph(scenarios, levels=(0.9, 0.999))


def models():
    """The kinds that version 2 added."""
    amounts, chances, sectors = [1, 2, 3.5, 4, 1, 7], np.arange(1, 7) / 50, list("aabbcc")
    loans = P.from_policies(amounts, chances, severity=ro.Uniform(0, 1))
    couples = P.from_policies(amounts, chances, groups=sectors).with_shock(ro.Uniform(0, 2))
    credit = loans.with_dependence(ro.Occurrence(Gaussian.from_sectors(sectors, 0.5, 0.3)))
    rows = np.linspace([0.1, 0.5], [0.6, -0.2], 6)
    year = ro.compound(stats.poisson(2), E)
    covers = {
        "low": lambda x: ro.comonotonic_sum([x.layer(0, 1), 2 * x.layer(3)]),
        "all": lambda x: x,
    }
    regions = P.from_events([3, 1], [[1, 2], [3, 0]], count=stats.nbinom(2, 0.5))
    return {
        "covers": P.from_claims(year, covers).transform({"low": lambda x: x.layer(1, 5)}),
        "net": year.retained(1, 2, per_claim=True, aggregate_limit=4),
        "regions": regions.transform({0: lambda x: x.retained(2, 3)}),
        "shifted": couples.transform({0: lambda x: x + 1}),
        "credit": credit,
        "credit total": credit.total(seed=2),
        "factors": P.from_policies(amounts, chances).with_dependence(
            StudentT.from_loadings(rows, 5)
        ),
        "pandemic": couples,
        "pandemic total": couples.total(),
    }


def later_study():
    whole = P(models())
    return ro.OrderGraph({"apart": whole, "together": whole.with_dependence(ro.Comonotonic())})

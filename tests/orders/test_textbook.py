"""Each textbook result is proven without a total, and each of its near misses is not."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder import Basis, Relation, copulas
from riskorder.orders.compare import Question, as_scenario
from riskorder.orders.rules import registry
from riskorder.portfolio import portfolio
from riskorder.sums.total import Total

D, P = ro.DiscreteRisk, ro.Portfolio
E, U, N = ro.Exponential(1), ro.Uniform(0, 2), ro.Normal(1, 1)
COIN, THREE = D.two_point(1, 0.3), D([0, 1, 2], [0.25, 0.5, 0.25])
HEAVY, CLAIM = ro.Pareto(0.8, 1), ro.Lognormal(9, 1)
BOOK = P.from_policies([1e4, 2.5e4, 7e3], [0.01, 0.02, 0.3])
SAFE, WILD = [E, U, ro.Gamma(2, 1)], [ro.Pareto(3, 2), E, 2 * E]
CHAIN = [[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]]
OPPOSED = [[1, 0.7, 0.1], [0.7, 1, 0.7], [0.1, 0.7, 1]]  # a negative partial correlation
ST, SL, CX = "stochastic", "stop_loss", "convex"


def under(dependence, risks=SAFE, *groups):
    return P(risks).with_dependence(dependence, *groups)


def loaded(low, high, first=None):
    loadings = np.linspace(low, high, len(LIVES))
    loadings[0] = first or low
    return LIVES.with_dependence(copulas.Gaussian.from_loadings(loadings))


def tree(top, theta):
    return P({"safe": under(copulas.Gumbel(theta)), "wild": P(WILD)}).with_dependence(top)


LIVES = P.from_policies(np.arange(3000) % 7 + 1, np.full(3000, 0.01))
MILD, WILDER = ro.CommonShock(ro.Uniform(0.5, 1.5)), ro.CommonShock(ro.Uniform(0, 2))
SKEWED = ro.CommonShock(D([0.98, 2.98], [0.99, 0.01]))
EVENTS = [1, 5], [1, 2], [10, 20]
STORMS = ro.Risk.from_events([0.3, 0.1], *EVENTS)
REGIONS = P.from_events([0.3, 0.1], [[1, 2], [3, 0]])
FEW_EVENTS = P.from_events([0.3, 0.1], [[0, 2], [3, 0]], count=stats.binom(3000, 0.01))
LINES = under(copulas.Gaussian.from_loadings([0.2, 0.5, 0.8]))


def year(claim=CLAIM, rate=5):
    return ro.compound(stats.poisson(rate), claim)


def shares(risk, *weights):
    return P([weight * risk for weight in weights])


def mix(weight, parts=(E, 2 * E)):
    return ro.Mixture(parts, [1 - weight, weight])


def blend(weight):
    return ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [1 - weight, weight])


S, SUM = year(), ro.independent_sum([E, U])
SECTORS, CLAYTON = ((0, 1), (2, 3)), copulas.Clayton(2)
FOUR, COINS = [E, U, E, ro.Gamma(2, 1)], [COIN, 2 * COIN, COIN, 3 * COIN]
RARE = [E.layer(2), E.layer(3)]


def loans(severity, dependence):
    book = P.from_policies([1e4, 2.5e4, 7e3], [0.01, 0.02, 0.3], severity=severity)
    return book.with_dependence(dependence)


def occurring(correlation):
    return ro.Occurrence(copulas.Gaussian(correlation))


def couples(sign=1):
    return P.from_policies([1, 2, 3 * sign, 4 * sign], [0.1, 0.2, 0.1, 0.3], groups=[0, 0, 1, 1])


def net(deductible, limit):
    gross = ro.compound(stats.poisson(5), CLAIM)
    return gross.retained(
        1e4, 2e4, per_claim=True, aggregate_deductible=deductible, aggregate_limit=limit
    )


LESS = {
    "a larger annual limit": (net(1e4, 6e4), net(1e4, 4e4), ST),
    "a smaller annual deductible": (net(0, 4e4), net(1e4, 4e4), ST),
    "net and gross": (net(1e4, 4e4), net(0, 0), ST),
    "no annual terms": (net(0, math.inf), net(1e4, 4e4), ST),
    "an annual cover on one region": (
        REGIONS.transform({0: lambda year: year.retained(2, 5)}),
        REGIONS,
        ST,
    ),
    "claims that occur together": (loans(U, occurring(0.1)), loans(U, occurring(0.3)), CX),
    "a more variable severity": (loans(U, occurring(0.1)), loans(E, occurring(0.3)), CX),
    "a severity in place of its mean": (
        BOOK.with_dependence(copulas.Gaussian(0.1)),
        loans(U, occurring(0.1)),
        CX,
    ),
    "a shock over couples": (couples(), couples().with_shock(MILD), CX),
    "a wilder shock over couples": (couples().with_shock(MILD), couples().with_shock(WILDER), CX),
    "sectors": (under(copulas.Clayton(1), FOUR, *SECTORS), under(CLAYTON, FOUR), CX),
    "one sector": (under(CLAYTON.survival(), FOUR, (0, 1)), under(CLAYTON.survival(), FOUR), CX),
    "separate shocks": (under(MILD, COINS, *SECTORS), under(WILDER, COINS), CX),
    "exchangeable": (under(CLAYTON, [E, E, E]), under(CLAYTON, [2 * E, 0.5 * E, 0.5 * E]), CX),
    "more exchangeable risks": (
        *(under(copulas.StudentT(0.3, 4), [CLAIM / n] * n) for n in (3, 2)),
        CX,
    ),
    "merged claims": (P([year(E, 1), year(U, 2)]), year(ro.Mixture([E, U], [1 / 3, 2 / 3]), 4), SL),
    "small claims": (year(CLAIM, 6), year(3 * CLAIM, 2), CX),
    "rate times premium": (year(U, 3), year(D([1, 6], [0.5, 0.5]), 1), SL),
    "per claim": (year(CLAIM.layer(2e4)), S.layer(2e4), ST),
    "riskier exclusive risks": (
        *(under(ro.MutuallyExclusive(), [RARE[0], x * RARE[1]]) for x in (1, 2)),
        SL,
    ),
    "clayton": (under(copulas.Clayton(1)), under(copulas.Clayton(2)), CX),
    "gumbel turned": (*(under(copulas.Gumbel(t).survival(), [E] * 40) for t in (1.5, 2)), CX),
    "frank": (under(copulas.Frank(1)), under(copulas.Frank(2)), SL),
    "independence": (P(SAFE), under(copulas.Frank(2).survival()), CX),
    "through independence": (under(copulas.Gaussian(-0.2)), under(copulas.Gumbel(2)), CX),
    "countermonotonic": (under(ro.Countermonotonic(), [E, U]), P([E, U]), CX),
    "exclusive": (under(ro.MutuallyExclusive(), [COIN] * 3), P([COIN] * 3), CX),
    "merged": (P(SAFE), under(ro.Comonotonic()), CX),
    "upper bound": (under(blend(0.2)), under(blend(0.7)), CX),
    "two points": (*(under(c, [COIN] * 2) for c in (copulas.Clayton(0.1), copulas.Gumbel(3))), CX),
    "tables": (*(under(c, [THREE] * 2) for c in (copulas.Clayton(0.1), copulas.Gumbel(3))), CX),
    "independent risks": (P(SAFE), P(WILD), CX),
    "comonotonic risks": (P(SAFE), under(ro.Comonotonic(), WILD), CX),
    "larger risks": (*(under(copulas.StudentT(-0.3, 3), [x, U]) for x in (E, 2 * E)), ST),
    "riskier risks": (*(under(copulas.Clayton(2).survival(), x) for x in (SAFE, WILD)), CX),
    "a Markov chain": (*(under(copulas.Gaussian(CHAIN), x) for x in (SAFE, WILD)), SL),
    "two steps": (under(copulas.Gumbel(1.5)), under(copulas.Gumbel(2), WILD), CX),
    "two steps, risks first": (P(SAFE), under(copulas.Gaussian(OPPOSED), WILD), CX),
    "as totals": (under(copulas.Gumbel(1.5)).total(), under(copulas.Gumbel(2), WILD).total(), CX),
    "reordered": (P([E, U]), P([U, 2 * E]), ST),
    "one more": (P([E, U]), P([U, S, E]), ST),
    "one more, dependent": (*(under(copulas.Gaussian(-0.4), SAFE[:n]) for n in (2, 3)), SL),
    "one more policy": (P.from_policies([7e3, 1e4], [0.3, 0.01]), BOOK, ST),
    "one more gain": (P([E, -U]), E, ST),
    "noise": (S, ro.independent_sum([S, ro.Normal(0, 1e3)]), CX),
    "mean": (D([S.mean()], [1]), S, CX),
    "mean of a book": (D([BOOK.mean()], [1]), BOOK, CX),
    "mean of a claim": (D([CLAIM.layer(1e4).mean()], [1]), CLAIM.layer(1e4), CX),
    "multiple": (S, 1.1 * S, ST),
    "shift": (S, S + 1000, SL),
    "spread": (S, 2 * S - S.mean(), CX),
    "layer": (S.layer(5e4, 1e5), S, ST),
    "retained": (S.retained(5e4, 1e5, 0.9), S.retained(5e4, 1e5, 0.5), ST),
    "ranges": (U, E + 2, ST),
    "moved": (2 * S + 1, 2 * year(rate=6) + 1, SL),
    "layers": (E.layer(2, 1), ro.Pareto(1, 1).layer(1, 3), ST),
    "one treaty": (E.retained(1, 2), ro.Pareto(1, 1).retained(1, 2), ST),
    "capped claim": (CLAIM.retained(CLAIM.retention_for(0.2 * CLAIM.mean())), 0.8 * CLAIM, CX),
    "excess of loss": (year(CLAIM.retained(CLAIM.retention_for(CLAIM.mean() / 5))), 0.8 * S, CX),
    "collective": (BOOK, BOOK.collective(), CX),
    "collective by hand": (P([mix(0.1, (D([0], [1]), E))] * 30), year(E, 3), CX),
    "binomial": (stats.binom(10, 0.1), stats.poisson(1), CX),
    "binomial claims": (ro.compound(stats.binom(50, 0.1), CLAIM), S, CX),
    "fewer claims": (stats.binom(10, 0.1), stats.poisson(1.06), ST),
    "contagion": (stats.poisson(2), stats.nbinom(2, 0.5), CX),
    "pooling": (shares(CLAIM, 0.4, 0.3, 0.3), shares(CLAIM, 0.1, 0.9), CX),
    "pooled totals": (shares(S, *[1 / 3] * 3).total(), S, CX),
    "pooled sums": (shares(SUM, 0.5, 0.5), SUM, CX),
    "pooled policies": (*(P.from_policies(x, [0.1] * 2) for x in ([5, 5], [1, 9])), CX),
    "no pooling": (HEAVY, shares(HEAVY, 0.5, 0.5), ST),
    "less pooling": (shares(HEAVY + 1, 0.2, 0.8), shares(HEAVY + 1, 0.4, 0.3, 0.3), SL),
    "mixture": (mix(0.3), mix(0.5), ST),
    "mixture of totals": (mix(0.01, (S, 3 * S)), mix(0.98, (3 * S, S)), SL),
    "location": (stats.gumbel_r(1e6, 1e5), stats.gumbel_r(2e6, 1e5), ST),
    "scale": (stats.logistic(5, 1), stats.logistic(5, 2), CX),
    "Weibull": (stats.weibull_min(2, scale=1), stats.weibull_min(2, scale=2), SL),
    "family": (ro.Gamma(2, 0.5), E, CX),
    "exponential and Pareto": (E, ro.Pareto(3, 2), CX),
    "uniform and normal": (U, N, CX),
    "lognormal and Pareto": (ro.Lognormal(-0.125, 0.5), ro.Pareto(3, 2), CX),
    "inverse Gaussian and Pareto": (ro.ExponentialInverseGaussian(4, 1), ro.Pareto(1.5, 1.25), CX),
    "uniform and Pareto": (U, ro.Pareto(3, 6), ST),
    "comonotonic sum": (under(copulas.Gaussian(CHAIN), [E, 2 * E, E]).total(), 4 * E, CX),
    "implication": (U - 1, ro.Pareto(3, 6), SL),
    "shock": (LIVES, LIVES.with_dependence(MILD), CX),
    "wilder shock": (LIVES.with_dependence(MILD), LIVES.with_dependence(WILDER), CX),
    "larger claims under a shock": (under(MILD, [COIN] * 3), under(MILD, [2 * COIN] * 3), SL),
    "loadings": (loaded(0.1, 0.4), loaded(0.2, 0.4), CX),
    "a loading traded": (loaded(0.3, 0.3, first=0.31), loaded(0.4, 0.4, first=0.3), CX),
    "a factor": (LIVES, LIVES.with_dependence(copulas.Gaussian(0.1)), CX),
    "a stronger part": (tree(copulas.Gumbel(2), 1.5), tree(copulas.Gumbel(2), 3), CX),
    "a stronger top": (tree(copulas.Gumbel(2), 1.5), tree(copulas.Gumbel(3), 1.5), CX),
    "both stronger": (tree(copulas.Gaussian(0.1), 1.5), tree(copulas.Gaussian(0.3), 2), CX),
    "comonotonic leaves": (
        tree(copulas.StudentT(0, 3), 2),
        under(ro.Comonotonic(), SAFE + WILD),
        CX,
    ),
    "independent parts": (P([P(SAFE), P(WILD)]), under(copulas.Frank(2), SAFE + WILD), CX),
    "independent leaves": (P(SAFE + WILD), tree(copulas.Clayton(1), 2), CX),
    "groups' totals": (
        PAIRS := under(CLAYTON, FOUR, *SECTORS),
        PAIRS.frechet_class("groups").riskiest(),
        CX,
    ),
    "opposed totals": (PAIRS.frechet_class("groups").safest(), PAIRS, CX),
    "conditional mean": (LINES.convex_bounds()[0], LINES, CX),
    "conditionally comonotonic": (LINES, LINES.convex_bounds()[1], CX),
    "both bounds": (*LINES.convex_bounds(), CX),
    "largest claim": (ro.largest_claim(STORMS), STORMS, ST),
    "more storms": (STORMS, ro.Risk.from_events([0.33, 0.11], *EVENTS), ST),
    "each storm capped": (STORMS.retained(4, per_claim=True), STORMS, ST),
    "shared events": (REGIONS.with_dependence(ro.Independent()), REGIONS, CX),
    "comonotonic regions": (REGIONS, REGIONS.with_dependence(ro.Comonotonic()), CX),
    "skewed envelope": (E, ro.MomentClass(1, 1, (0, math.inf), skewness=2, mode=0).envelope(), CX),
    "envelope": (E, ro.MomentClass(1, 1, (0, math.inf)).envelope(), CX),
    "normal": (
        under(copulas.Gaussian(OPPOSED), [N] * 3),
        under(copulas.Gaussian(0.6), [N] * 3),
        CX,
    ),
}


@pytest.fixture
def no_totals(monkeypatch):
    monkeypatch.setattr(Total, "_numbers", property(lambda _: pytest.fail("a total was solved")))
    monkeypatch.setattr(portfolio, "total", lambda *_: pytest.fail("a total was made"))


@pytest.mark.parametrize("case", LESS)
def test_proven_without_a_total(case, no_totals):
    a, b, order = LESS[case]
    found = ro.compare(a, b, order)
    assert (found.relation, found.basis) == (Relation.LESS, Basis.THEOREM), found.explain()
    assert ro.compare(b, a, order).relation is Relation.GREATER
    assert ro.OrderGraph({"a": a, "b": b}, order).riskiest() == ("b",)


def treaties(claim):
    count, share = stats.poisson(20), 0.15
    gross = ro.compound(count, claim)
    cost = share * gross.mean()
    return {
        "stop-loss": gross.retained(gross.retention_for(cost)),
        "per claim": ro.compound(count, claim.retained(claim.retention_for(cost / count.mean()))),
        "quota share": gross.retained(0, share=share),
    }


@pytest.mark.parametrize(
    "claim",
    [CLAIM, ro.Pareto(1.5, 2e5), ro.Gamma(0.7, 3e4), stats.invgamma(3, scale=1e4), 1e4 * THREE],
    ids=range(5),
)
def test_treaties_of_equal_cost(claim):
    graph = ro.OrderGraph(treaties(ro.Risk.from_scipy(claim)))
    assert list(graph.hasse().edges) == [("stop-loss", "per claim"), ("per claim", "quota share")]
    assert graph.compare("stop-loss", "quota share").basis is Basis.THEOREM
    assert graph["stop-loss"].mean() == pytest.approx(graph["quota share"].mean(), rel=2e-4)


def test_every_rule_proves_something():
    forms = treaties(CLAIM)
    cases = [*LESS.values(), (forms["stop-loss"], forms["per claim"], SL)]
    text = " ".join(ro.compare(*case).explain() for case in cases)
    rules = [rule for subject in registry.SUBJECTS.values() for rule in subject]
    assert [rule.name for rule in rules if f"{rule.name} ({rule.reference})" not in text] == []


def test_the_manual_lists_the_rules():
    page = Path(__file__).parents[2] / "docs" / "orders.md"
    assert registry.as_markdown() in page.read_text("utf-8")


def test_short_binomials_of_any_size():
    for n in (1, 2, 7, 33, 150, 1000):
        for p in (1e-4, 0.013, 0.1, 0.37, 0.9):
            found = ro.compare(stats.binom(n, p), stats.poisson(n * p), CX)
            assert (n, p, found.relation, found.basis) == (n, p, Relation.LESS, Basis.THEOREM)


@pytest.mark.parametrize("order", [ST, SL, CX])
def test_the_same_risks_in_another_order_are_equal(order, no_totals):
    risks, matrix, turn = [E, E, S, HEAVY], np.array(OPPOSED), [1, 2, 0]
    rng = np.random.default_rng(1)
    amounts, groups = rng.integers(1, 9, 5000), rng.integers(0, 3000, 5000)
    shuffle = rng.permutation(5000)
    for a, b in (
        (P(risks), P(risks[::-1])),
        (under(copulas.Clayton(2), risks, (1, 2)), under(copulas.Clayton(2), risks[::-1], (1, 3))),
        (
            under(copulas.Gaussian(matrix), [E] * 3),
            under(copulas.Gaussian(matrix[np.ix_(turn, turn)]), [E] * 3),
        ),
        (ro.independent_sum([E, U, S]), ro.independent_sum([S, E, U])),
        [P.from_policies(amounts[i], amounts[i] / 99, groups=groups[i]) for i in (shuffle, ...)],
    ):
        found = ro.compare(a, b, order)
        assert (found.relation, found.basis) == (Relation.EQUAL, Basis.THEOREM)


def test_normal_totals_tie_and_refute(no_totals):
    even, uneven = (under(copulas.Gaussian(r), [0.1 * N] * 3) for r in (0.5, OPPOSED))
    assert ro.compare(even, uneven).relation is Relation.EQUAL
    found = ro.compare(even, under(copulas.Gaussian(0.6), [0.1 * N] * 3), ST)
    assert (found.relation, found.basis) == (Relation.INCOMPARABLE, Basis.THEOREM)


GAINS = P.from_policies([-1, 2], [0.5, 0.5])
SIMULATED = under(copulas.Gaussian(-0.2)).total()
MISSES = {
    "a smaller deductible with a smaller limit": (net(0, 2e4), net(1e4, 4e4), ST, "may leave more"),
    "events with a binomial count": (
        FEW_EVENTS.with_dependence(ro.Independent()),
        FEW_EVENTS,
        CX,
        "fewer for another",
    ),
    "a wilder severity that occurs apart": (
        loans(U, occurring(0.3)),
        loans(E, occurring(0.1)),
        CX,
        "not known",
    ),
    "a shock over annuities": (couples(-1), couples(-1).with_shock(MILD), CX, "gain"),
    "a stronger sector": (
        under(copulas.Clayton(3), FOUR, *SECTORS),
        under(CLAYTON, FOUR),
        CX,
        "not known",
    ),
    "a turned sector": (
        under(CLAYTON.survival(), FOUR, *SECTORS),
        under(CLAYTON, FOUR),
        CX,
        "not known",
    ),
    "unequal loadings": (
        *(
            under(copulas.StudentT.from_loadings([0] + [0.9] * 99, 4), [x * E] + [y * E] * 99)
            for x, y in ((1, 1), (50.5, 0.5))
        ),
        CX,
        "",
    ),
    "a negative share": (under(CLAYTON, [E, -E, E]), under(CLAYTON, [3 * E, -E, -E]), CX, ""),
    "dependent years": (under(CLAYTON, [year(E, 1), year(E, 2)]), year(E, 3), CX, ""),
    "a lower rate alone": (year(3 * CLAIM, 2), year(CLAIM, 7), SL, ""),
    "a higher aggregate retention": (year(CLAIM.layer(2e4)), S.layer(3e4), ST, "excesses"),
    "unordered exclusive risks": (
        *(under(ro.MutuallyExclusive(), [RARE[0], x]) for x in (RARE[1], 0.5 * RARE[0])),
        SL,
        "one by one",
    ),
    "other families": (under(copulas.Clayton(1)), under(copulas.Gumbel(3)), CX, "one family"),
    "turned apart": (under(copulas.Clayton(1)), under(copulas.Clayton(2).survival()), CX, "turned"),
    "t and independence": (P(SAFE), under(copulas.StudentT(0.2, 3)), CX, "degrees of freedom"),
    "infinite mean": (*(under(copulas.Gumbel(t), [HEAVY, E]) for t in (2, 3)), SL, "infinite"),
    **{
        name: (*(under(copula, x[:n]) for x in (SAFE, WILD)), SL, "conditionally increasing")
        for name, copula, n in (
            ("negative Frank", copulas.Frank(-3), 2),
            ("countermonotonic", ro.Countermonotonic(), 2),
            ("t", copulas.StudentT(0.5, 4), 3),
            ("partial correlation", copulas.Gaussian(OPPOSED), 3),
        )
    },
    "chain of t": (
        under(copulas.StudentT(0.2, 4)),
        under(copulas.StudentT(0.5, 4), WILD),
        SL,
        "conditionally increasing",
    ),
    "a further gain": (P([E, U]), P([E, U, N]), ST, "gain"),
    "a hedge": (E, under(ro.Countermonotonic(), [E, ro.Normal(0, 1)]), SL, "gain"),
    "multiple of a gain": (ro.Normal(-1, 1).layer(-2) - 2, 2 * ro.Normal(-1, 1), ST, "cross"),
    "two crossings": (E.retained(0.5, 1), 0.7 * E, SL, "first above"),
    "a cheaper cover": (S.retained(2e5), 0.8 * S, SL, "mean"),
    "a cover of another risk": (E.retained(0.5), ro.Uniform(0.3, 0.6), SL, "gross loss"),
    "unlike shocks": (
        LIVES.with_dependence(MILD),
        LIVES.with_dependence(SKEWED),
        CX,
        "convex order",
    ),
    "crossing loadings": (loaded(0.3, 0.3), loaded(0.2, 0.4), CX, "is higher"),
    "a part under a t copula": (
        *(tree(copulas.StudentT(0.3, 4), x) for x in (1.5, 3)),
        CX,
        "increasing",
    ),
    "other groups": (
        under(copulas.Gumbel(9), FOUR, *SECTORS),
        PAIRS.frechet_class("groups").riskiest(),
        CX,
        "",
    ),
    "a bound of another book": (LINES.convex_bounds()[0], P(SAFE), CX, "behind the bound"),
    "the largest of gains": (
        ro.largest_claim(year(D([-1, 3], [0.5, 0.5]), 2)),
        year(D([-1, 3], [0.5, 0.5]), 2),
        ST,
        "gain",
    ),
    "another mode": (E, ro.MomentClass(1, 1, (0, math.inf), mode=0.5).envelope(), CX, "class asks"),
    "a simulated cost": (SIMULATED.retained(3), 0.9 * SIMULATED, SL, "too close"),
    "collective gains": (GAINS, GAINS.collective(), CX, "gain"),
    "claims that gain": (*(year(D([-1, 3], [0.5, 0.5]), rate) for rate in (1, 2)), SL, "gain"),
    "a lumpy count": (D([0, 1, 2], [0.49, 0.02, 0.49]), stats.poisson(1), CX, "log-concave"),
    "too many claims": (stats.binom(10, 0.1), stats.poisson(1.05), ST, "likely to be 0"),
    "uneven shares": (shares(CLAIM, 0.6, 0.2, 0.2), shares(CLAIM, 0.5, 0.5), CX, "more even"),
    "a finite mean": (ro.Pareto(1.1, 1), shares(ro.Pareto(1.1, 1), 0.5, 0.5), ST, "at most 1"),
    "pooled infinite means": (shares(HEAVY, 0.5, 0.5), HEAVY, SL, "infinite"),
    "unordered parts": (mix(0.3, (E, N)), mix(0.5, (E, N)), SL, "weight"),
    "a rare heavy part": (mix(1e-20, (E, ro.Pareto(2, 1))), 2 * E, SL, "weight"),
    "a wide uniform": (U, ro.Normal(1, 0.5), CX, "uniform density"),
    "a wide lognormal": (ro.Lognormal(-2, 2), ro.Pareto(3, 2), CX, "sigma"),
    "falling hazards": (ro.Gamma(0.5, 2), ro.Pareto(3, 2), CX, "hazard"),
}


@pytest.mark.parametrize("case", MISSES)
def test_near_misses_are_not_proven_and_say_why(case):
    *pair, order, words = MISSES[case]
    a, b = (as_scenario("scenario", scenario) for scenario in pair)
    found = Question(a, b, ro.Order(order)).by_theorem()
    assert found is None or found.relation is Relation.GREATER
    assert words in Question(a, b, ro.Order(order)).forward.condition


def test_explain_names_the_nearest_rule():
    a, b = (under(copulas.Frank(-1), risks[:2]) for risks in (SAFE, WILD))
    graph = ro.OrderGraph({"calm": a, "wild": b})
    for text in (ro.compare(b, a).explain(), graph.explain("wild", "calm")):
        assert "Müller and Scarsini 2001): Frank(theta=-1) is not known to be cond" in text
    assert "proving 'calm' the safer" in text


def test_the_display_says_why_several_are_riskiest():
    apart = ro.OrderGraph({"<a>": ro.Normal(1, 1), "b": ro.Normal(0, 2)})._repr_html_()
    assert "incomparable: &lt;a&gt; and b" in apart and "undecided" not in apart
    open_ = ro.OrderGraph({"a": ro.Gamma(2, 1), "b": ro.Lognormal(1, 1)})._repr_html_()
    assert "only undecided: a and b" in open_ and "incomparable" not in open_


def test_a_sum_of_compound_poisson_risks_is_the_merged_one():
    for first, second in ((E, U), (THREE, 3 * COIN), (CLAIM, CLAIM)):
        parts = [year(first, 1), year(second, 2)]
        merged = year(ro.Mixture([second, first], [2 / 3, 1 / 3]), 3)
        for total in (ro.independent_sum(parts), P(parts)):
            found = ro.compare(total, merged)
            assert (found.relation, found.basis) == (Relation.EQUAL, Basis.THEOREM)

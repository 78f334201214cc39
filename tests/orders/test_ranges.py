"""Orders over a range of levels, against exact fractions, closed forms and the whole order."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import riskorder as ro
from riskorder import Basis, Relation
from riskorder.aggregation.factor import lattices
from riskorder.copulas import Gaussian, Gumbel, StudentT
from riskorder.orders.ranges.bands import Reader
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.terms import relation_from, reverse
from tests import oracle

D, N, P = ro.DiscreteRisk, ro.Normal, ro.Portfolio
ORDERS = ["stop_loss", "stochastic"]
TAIL = 0.9, 0.999
ranges = st.lists(st.integers(0, 20), min_size=2, max_size=2).map(
    lambda ends: [Fraction(end, 20) for end in sorted(ends)]
)


def exact_measure(law, level, order):
    d = oracle.quantile(law, level)
    return d + oracle.premium(law, d) / (1 - level) if order == "stop_loss" and level < 1 else d


def exact_relation(a, b, order, start, stop):
    jumps = (cdf for law in (a, b) for cdf in itertools.accumulate(law.values()))
    levels = {start, stop, *(level for level in jumps if start < level < stop)}
    gaps = [exact_measure(a, p, order) - exact_measure(b, p, order) for p in levels]
    return relation_from(max(gaps) > 0, min(gaps) < 0)


@settings(max_examples=300)
@given(oracle.related_laws(), ranges, st.sampled_from(ORDERS), st.sampled_from([1, 0.1, 7e8]))
def test_tables_agree_with_exact_arithmetic(laws, ends, order, unit):
    a, b = (oracle.risk(law, unit) for law in laws)
    found = ro.compare(a, b, order, levels=list(map(float, ends)))
    assert found.proven and found.relation is exact_relation(*laws, order, *ends)
    assert ro.compare(b, a, order, levels=found.levels).relation is reverse(found.relation)
    whole = ro.compare(a, b, order).relation
    assert whole is Relation.INCOMPARABLE or found.relation in (whole, Relation.EQUAL)
    for witness in found.witnesses:
        values = [getattr(risk, witness.curve)(witness.at) for risk in (a, b)]
        assert values == pytest.approx([witness.left, witness.right], abs=1e-9 * unit)


@pytest.mark.parametrize(("order", "level"), [("stop_loss", 0.9420082), ("stochastic", 0.9772499)])
def test_two_normal_laws_cross_once(order, level):
    a, b = N(10, 1), N(8, 2)
    found = ro.compare(a, b, order, levels=TAIL)
    assert (found.relation, found.basis) == (Relation.INCOMPARABLE, Basis.EXACT)
    assert found.crossings == pytest.approx([level], abs=1e-7)
    assert f"cross at level {level:.4g}." in found.explain()
    assert ro.precedes(a, b, order, levels=(level + 1e-6, 1))
    assert ro.precedes(b, a, order, levels=(0, level - 1e-6))
    assert not ro.precedes(a, b, order, levels=(level - 1e-6, 1))
    whole = ro.compare(a, b, order).explain()
    assert f"From level {level:.4g} on they are ordered: B has the larger" in whole


def test_a_crossing_beyond_the_range_or_the_floats():
    a, b = ro.Lognormal(0, 1), ro.Lognormal(1, 0.9)
    assert ro.compare(a, b, levels=(0, 1 - 1e-15)).relation is Relation.LESS
    assert ro.compare(a, b, levels=(0.5, 1)).relation is Relation.INCOMPARABLE
    assert "From level 1 - 2.3e-23 on" in ro.compare(a, b).explain()
    assert not ro.compare(N(0, 1.001), N(1, 1), levels=(0.5, 1)).proven
    assert ro.compare(N(0, 1), N(0, 2), "stochastic", levels=(0.5, 0.99)).proven


def test_a_crossing_between_the_levels_of_the_grid_is_found():
    """A is the larger only on a stretch a thousandth as wide as a cell."""
    steps = D([0, 1 + 1e-9, 9], [0.9, 0.04123, 0.05877])
    smooth = ro.Mixture([D([1 + 2e-9], [1]), ro.Uniform(9, 10)], [0.9412301, 0.0587699])
    for other in (smooth, ro.comonotonic_sum([smooth, ro.Uniform(0, 1e-12)])):
        for table in (steps, ro.comonotonic_sum([steps, ro.Uniform(0, 1e-12)])):
            found = ro.compare(table, other, "stochastic", levels=TAIL)
            assert found.relation is Relation.INCOMPARABLE and found.proven


def test_the_ends_of_a_loose_support_refute_nothing():
    class Loose(ro.Risk):
        def sf(self, x):
            return np.clip(1 - x, 0, 1)

        def support(self):
            return -1.0, 5.0

    for order in ORDERS:
        assert ro.compare(Loose(), D([2], [1]), order, levels=(0, 1)).relation is Relation.LESS
    found = ro.compare(D([-0.5], [1]), Loose(), "stochastic", levels=(0, 0.5))
    assert found.relation is Relation.LESS


def test_one_shape_that_crosses_far_out():
    a, b = stats.gumbel_r(5, 1), stats.gumbel_r(0, 1.1)  # they cross at a tail of exp(-50)
    assert ro.compare(a, b, "stochastic", levels=(0.5, 1)).relation is Relation.INCOMPARABLE


def test_a_table_against_a_formula():
    uniform = ro.Uniform(0, 1)
    pooled = D(np.arange(10) / 10 + 0.05, np.full(10, 0.1))  # touches it at every tenth
    assert ro.compare(pooled, uniform, levels=(0.5, 0.95)).relation is Relation.LESS
    assert ro.compare(pooled + 1e-9, uniform, levels=(0.55, 0.65)).relation is Relation.INCOMPARABLE
    found = ro.compare(uniform, pooled + 0.05, "stochastic", levels=(0.2, 0.9))
    assert (found.relation, found.basis) == (Relation.LESS, Basis.EXACT)


def test_a_theorem_gives_at_most_and_not_less():
    x = ro.Lognormal(0, 1)
    capped = x.retained(x.quantile(0.99))
    assert ro.compare(capped, x, "stochastic").relation is Relation.LESS
    assert ro.compare(capped, x, "stochastic", levels=(0.5, 0.9)).relation is Relation.EQUAL
    assert ro.precedes(capped, x, "stochastic", levels=(0.5, 0.9))
    found = ro.compare(capped, x, "stochastic", levels=TAIL)
    assert (found.relation, found.basis) == (Relation.LESS, Basis.THEOREM)
    total = ro.independent_sum([x, x])
    found = ro.compare(total.retained(1e3), total, "stochastic", levels=(0.5, 0.9))
    assert found.relation is Relation.UNDECIDED and "at most as risky" in found.explain()
    assert ro.precedes(total.retained(1e3), total, "stochastic", levels=(0.5, 0.9))


def gamma_twin(shape, scale):
    """An enclosed total whose law is Gamma(shape, scale)."""
    return ro.independent_sum([ro.Gamma(1, scale), ro.Gamma(shape - 1, scale)], step=scale / 300)


def gamma_measure(shape, scale, level, order):
    d = stats.gamma.ppf(level, shape)
    return scale * (
        d if order == "stochastic" else shape * stats.gamma.sf(d, shape + 1) / (1 - level)
    )


@pytest.mark.parametrize("order", ORDERS)
def test_enclosed_twins_agree_with_closed_forms(order):
    laws = {law: gamma_twin(*law) for law in [(2, 3.0), (6, 1.5), (6, 1.52), (12, 0.9), (3, 2.0)]}
    for ends in (TAIL, (0.3, 0.8), (0.995, 0.995)):
        levels = np.linspace(*ends, 3000)
        for a, b in itertools.combinations(laws, 2):
            gaps = gamma_measure(*a, levels, order) - gamma_measure(*b, levels, order)
            found = ro.compare(laws[a], laws[b], order, levels=ends)
            assert found.relation is relation_from(gaps.max() > 0, gaps.min() < 0)
            assert found.basis in (Basis.ENCLOSED, Basis.THEOREM)


def test_bands_hold_between_their_levels_and_are_narrow():
    band = (reader := Reader.of(gamma_twin(3, 2.0), True))(levels := LevelRange(*TAIL).grid(30))
    lower, upper = band.cells(levels, reader.by_tail_value)
    for share in (0.0, 0.3, 0.5, 1.0):
        weights = np.array([[1 - share], [share]]) * [levels.above[:-1], levels.above[1:]]
        true = (tails := weights.sum(axis=0)) * gamma_measure(3, 2.0, 1 - tails, "stop_loss")
        assert ((weights * lower).sum(axis=0) <= true).all()
        assert (true <= (weights * upper).sum(axis=0)).all()
    assert (upper / lower).max() < 1.0002


def test_totals_are_refined_where_their_bands_touch():
    bases = {
        ro.BivariateRisk(ro.Gamma(2, 1), ro.Pareto(3, 1), Gumbel(2)).total(): Basis.ENCLOSED,
        FOUR.with_dependence(Gumbel(1.5)).total(): Basis.ENCLOSED,
        ro.independent_sum([ro.Gamma(2, 1), ro.Lognormal(0, 0.5)], step=0.5): Basis.NUMERICAL,
    }
    for total, basis in bases.items():
        low, high = total.tail_value_at_risk_bounds(0.99)
        found = ro.compare(total, D([low + 0.02 * (high - low)], [1]), levels=(0.99, 0.999))
        assert (found.relation, found.basis) == (Relation.GREATER, basis)
        assert found.proven or "leave it open" in found.explain()


def test_a_bad_quadrature_proves_nothing(monkeypatch):
    def lines():
        return P([ro.Gamma(2, 1), ro.Gamma(3, 1), ro.Gamma(4, 1)]).with_dependence(Gaussian(0.8))

    true = lines().total().tail_value_at_risk(0.99)
    monkeypatch.setattr(lattices, "COARSE", lattices.COARSE._replace(nodes=3, step=2.0))
    spoilt = lines().total()
    low, high = spoilt.tail_value_at_risk_bounds(0.99)
    assert not low <= true <= high
    between = D([(true + (low if true < low else high)) / 2], [1])
    found = ro.compare(spoilt, between, levels=(0.99, 0.99))
    right = Relation.LESS if true < low else Relation.GREATER
    assert not found.proven or found.relation is right


MATRIX = np.array([[1, 0.5, 0.25, 0], [0.5, 1, 0, 0.25], [0.25, 0, 1, 0.5], [0, 0.25, 0.5, 1]])
FOUR = P([ro.Lognormal(0, s) for s in (0.3, 0.4, 0.5, 0.6)])


def simulated(matrix, seed=0, copula=Gaussian):
    return FOUR.with_dependence(copula(matrix)).total(seed=seed, size=2**16)


def test_simulated_totals_stay_numerical():
    shifted = MATRIX.copy()
    shifted[[0, 1], [1, 0]], shifted[[2, 3], [3, 2]] = 0.49, 0.53
    found = ro.compare(simulated(MATRIX), simulated(shifted), levels=TAIL)
    assert (found.relation, found.basis) == (Relation.LESS, Basis.NUMERICAL)
    text = found.explain()
    assert "on common draws" in text and "confidence of 99%" in text and "leave it open" not in text
    apart = ro.compare(simulated(MATRIX), simulated(shifted, seed=1), levels=TAIL).explain()
    assert "common draws" not in apart and "leave it open" in apart


def test_a_theorem_about_simulated_totals_still_names_the_riskiest():
    higher = np.where(MATRIX == 0, 0.1, MATRIX)
    graph = ro.OrderGraph({"low": simulated(MATRIX), "high": simulated(higher)}, levels=TAIL)
    found = graph.compare("low", "high")
    assert (found.relation, found.proven) == (Relation.LESS, False)
    assert "That proves 'at most'" in found.explain()
    assert graph.riskiest() == ("high",) and graph.undecided() == ()


def test_infinite_tail_values():
    heavy, light = ro.Pareto(0.9, 1), ro.Pareto(3, 100)
    assert ro.compare(light, heavy, levels=TAIL).relation is Relation.LESS
    assert ro.compare(heavy, ro.Pareto(0.8, 1), levels=TAIL).relation is Relation.UNDECIDED
    assert ro.compare(heavy, light, "stochastic", levels=(0.5, 0.9)).relation is Relation.LESS
    assert ro.compare(-heavy, light, levels=(0, 0.9)).relation is Relation.LESS


def test_a_tolerance_is_in_money():
    found = ro.compare(N(10, 1), N(8, 2), tolerance=0.3, levels=TAIL)
    assert (found.relation, found.basis) == (Relation.LESS, Basis.NUMERICAL)
    assert ro.compare(N(10, 1), N(8, 2), tolerance=0.2, levels=TAIL).proven


@pytest.mark.parametrize(
    ("order", "levels", "message"),
    [
        ("convex", TAIL, "'convex' has no range"),
        ("correlation", TAIL, "'correlation' has no range"),
        ("stop_loss", (0.999, 0.9), "a lower and a higher"),
        ("stop_loss", 0.995, "a lower and a higher"),
        ("stop_loss", (90, 99.9), "levels"),
        ("stochastic", (0.5, np.nan), "levels"),
    ],
)
def test_bad_ranges(order, levels, message):
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.compare(N(0, 1), N(0, 2), order, levels=levels)
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.OrderGraph({}, order, levels=levels)


def test_books_under_a_factor_have_equal_quantiles_in_places():
    book = P.from_policies(np.ones(100), np.full(100, 0.01))
    a, b = (book.with_dependence(copula) for copula in (Gaussian(0.1), StudentT(0.1, 20)))
    found = ro.compare(a, b, "stochastic", levels=(0.95, 0.999))
    assert (found.relation, found.basis) == (Relation.LESS, Basis.ENCLOSED)
    assert "checked by a second one" in found.explain()
    couples = book.with_dependence(ro.Comonotonic(), labels=np.arange(100) // 2)

    def gap(z):
        first, second = (own.total().tail_value_at_risk(special.expit(z)) for own in (a, couples))
        return first - second

    crossings = ro.compare(a, couples, levels=(0.5, 0.999)).crossings
    logits = np.linspace(0, 6.9, 3000)
    turns = np.flatnonzero(np.diff(np.sign(gap(logits))))
    roots = [optimize.brentq(gap, *logits[k : k + 2]) for k in turns]
    assert len(roots) == 3 and crossings == pytest.approx(special.expit(roots))

"""Classes of dependence, against known answers and a plain linear program over joint tables."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import riskorder as ro
from riskorder.copulas import Clayton, Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk, ValueAtRisk
from tests import oracle

P, N, D = ro.Portfolio, ro.Normal, ro.DiscreteRisk
NORMALS = (
    P({"a": N(0, 1), "b": N(0, 1), "c": N(0, 2), "d": N(0, 2)})
    .with_dependence(Gaussian(0.5), ("a", "b"))
    .with_dependence(Gaussian(0.25), ("c", "d"))
)
LINES = P([ro.Gamma(2, 1e6), ro.Lognormal(14, 0.6), ro.Exponential(3e6), ro.Pareto(4, 5e6)])
GROUPED = LINES.with_dependence(Gumbel(1.5), (0, 2), (1, 3))
LOADINGS = np.array([0.9, 0.2, 0.7, 0.0])
FACTORED = LINES.with_dependence(Gaussian.from_loadings(LOADINGS))


@pytest.mark.parametrize(
    ("keep", "largest"), [(None, 15.991285), ("groups", 13.044434), ("independence", 11.919200)]
)
def test_normal_risks_in_two_groups(keep, largest):
    known = NORMALS.frechet_class(keep)
    found = known.max_tail_value_at_risk(0.99)
    assert found.value == pytest.approx(largest, abs=2e-6) and found.sharp
    assert found.attained_by is known.riskiest() and found.attained_by in known and NORMALS in known
    assert ro.compare(NORMALS, known.riskiest(), "convex").basis is ro.Basis.THEOREM


def test_positive_dependence_is_safest_when_independent():
    known = NORMALS.frechet_class(positive=True)
    assert known.min_tail_value_at_risk(0.99).value == pytest.approx(8.428147, abs=1e-6)
    assert known == ro.FrechetClass(NORMALS, positive=True) and NORMALS in known
    assert NORMALS.with_dependence(Gaussian(-0.1)) not in known
    assert NORMALS.with_dependence(StudentT(0.0, 4)) not in known


@pytest.mark.parametrize(("level", "most"), [(0.95, 1672.69), (0.995, 4317.56)])
def test_ten_thousand_like_policies_under_a_cap(level, most):
    book = P.from_policies(np.ones(10_000), np.full(10_000, 0.049))
    known = book.frechet_class(max_std=271.3284)
    found = known.worst_value_at_risk(level)
    assert found.lower == found.upper == math.floor(most)
    assert found.arrangement.sum(axis=1).min() >= found.lower
    assert (found.arrangement.mean(axis=0) * (1 - level)).max() <= 0.049
    assert known.max_tail_value_at_risk(level).value == pytest.approx(most, abs=0.01)
    assert book in known and book.with_dependence(ro.Comonotonic()) not in known


def test_a_shock_nearly_attains_a_cap_on_positive_dependence():
    known = P.from_policies(np.ones(10_000), np.full(10_000, 0.049)).frechet_class(
        positive=True, max_std=271.3
    )
    found = known.worst_value_at_risk(0.995)
    assert 0.95 * found.upper < found.lower == found.attained_by.total().value_at_risk(0.995)
    assert found.attained_by in known


def test_three_policies_under_a_cap():
    book = P.from_policies([10, 20, 30], [0.1] * 3)
    assert book.frechet_class().max_stop_loss(30).value == pytest.approx(3)
    known = book.frechet_class(max_std=13)
    found = pickle.loads(pickle.dumps(known.max_stop_loss(30)))
    assert found.value == pytest.approx(13 / 12, rel=1e-9) and found.sharp
    assert found.attained_by in known
    assert found.attained_by.total().stop_loss(30) == pytest.approx(13 / 12)
    with pytest.raises(ro.UndecidedError, match=r"max_tail_value_at_risk"):
        known.riskiest()
    assert book.frechet_class(max_std=18).riskiest().total().std() == pytest.approx(18)
    with pytest.raises(ro.InvalidInputError, match=r"this class allows is 10\.198"):
        book.frechet_class(max_std=10)


class Tables:
    """Every joint table of the risks, by the plainest linear program."""

    def __init__(self, risks, cap, positive):
        cells = np.array(list(itertools.product(*(range(len(r.values)) for r in risks))))
        self.sums = sum(r.values[at] for r, at in zip(risks, cells.T))
        masses = np.prod([r.probabilities[at] for r, at in zip(risks, cells.T)], axis=0)
        self.rows = np.array([at == k for at in cells.T for k in range(at.max() + 1)], dtype=float)
        self.targets, moves = self.rows @ masses, []
        if positive:
            index = {tuple(cell): k for k, cell in enumerate(cells)}
            for cell, (i, j) in itertools.product(
                cells, itertools.combinations(np.eye(len(risks), dtype=int), 2)
            ):
                if tuple(cell + i + j) in index:
                    moves.append(np.zeros(len(cells)))
                    corners = [index[tuple(cell + step)] for step in (0, i + j, i, j)]
                    moves[-1][corners] = 1, 1, -1, -1
            self.rows, self.targets = (
                np.column_stack([np.eye(len(cells)), *(-own for own in moves)]),
                masses,
            )
        self.pad = 0, len(moves)
        self.squares, self.cap = (self.sums - self.sums @ masses) ** 2, cap

    def most(self, payoffs):
        limit = [np.pad(self.squares, self.pad)], [self.cap**2 if self.cap else 1e9]
        return -optimize.linprog(-np.pad(payoffs, self.pad), *limit, self.rows, self.targets).fun

    def premium(self, d, way):
        return way * self.most(way * np.maximum(self.sums - d, 0))

    def tail_value(self, level, way):
        def value(d):
            return d + self.premium(d, way) / (1 - level)

        if way < 0:
            return min(map(value, np.unique(self.sums)))
        ends = self.sums.min(), self.sums.max()
        found = optimize.minimize_scalar(value, bounds=ends, options={"xatol": 1e-8})
        return min(found.fun, *map(value, ends))


@settings(max_examples=30)
@given(
    st.lists(oracle.risks(low=-1, high=5, min_size=2, max_size=3), min_size=3, max_size=3),
    st.booleans(),
    st.sampled_from([None, 1.0, 1.2]),
    st.booleans(),
    st.sampled_from([0.5, 0.7, 0.9]),
)
def test_small_classes_agree_with_a_linear_program(risks, repeats, share, positive, level):
    risks[1] = risks[1 - repeats]
    cap = share and share * P(risks).total().std()
    known, plain = (
        ro.FrechetClass(risks, positive=positive, max_std=cap),
        Tables(risks, cap, positive),
    )
    d = P(risks).mean() + 0.7
    for found, right, measure in [
        (known.max_stop_loss(d), plain.premium(d, 1), lambda s: s.stop_loss(d)),
        (known.min_stop_loss(d), plain.premium(d, -1), lambda s: s.stop_loss(d)),
        (
            known.max_tail_value_at_risk(level),
            plain.tail_value(level, 1),
            lambda s: s.tail_value_at_risk(level),
        ),
        (
            known.min_tail_value_at_risk(level),
            plain.tail_value(level, -1),
            lambda s: s.tail_value_at_risk(level),
        ),
    ]:
        assert found.sharp and found.value == pytest.approx(right, abs=2e-6)
        assert measure(found.attained_by.total()) == pytest.approx(right, abs=2e-6)
        assert positive or found.attained_by in known
    points = np.unique(plain.sums)
    worst = max(x for x in points if plain.most(1.0 * (plain.sums >= x)) > 1 - level + 1e-8)
    best = min(x for x in points if plain.most(1.0 * (plain.sums <= x)) > level - 1e-8)
    for found, right in (
        (known.worst_value_at_risk(level), worst),
        (known.best_value_at_risk(level), best),
    ):
        assert (found.lower, found.upper) == pytest.approx((right, right))


def ranges(known, level=0.99):
    worst, best = known.worst_value_at_risk(level, 2000), known.best_value_at_risk(level, 2000)
    assert best.lower <= best.upper < worst.upper and best.lower < worst.lower <= worst.upper
    lows = known.min_stop_loss(2e7).value, known.min_tail_value_at_risk(level).value, best.lower
    highs = known.max_stop_loss(2e7).value, known.max_tail_value_at_risk(level).value, worst.upper
    return np.array(lows), np.array(highs)


@pytest.mark.parametrize(
    ("book", "keep", "positive"),
    [
        (GROUPED, None, True),
        (GROUPED, "groups", False),
        (GROUPED, "independence", False),
        (GROUPED, "independence", True),
        (FACTORED, "factor", False),
    ],
    ids=repr,
)
def test_more_knowledge_narrows_and_holds_the_model(book, keep, positive):
    total = book.total()
    own = np.array([total.stop_loss(2e7), total.tail_value_at_risk(0.99), total.quantile(0.99)])
    lows, highs = widest = ranges(book.frechet_class())
    for cap in (None, total.std()):
        known = book.frechet_class(keep, positive=positive, max_std=cap)
        (lows, highs), (lower, higher) = ranges(known), (lows, highs)
        assert (lower <= lows).all() and (highs <= higher).all() and book in known
        assert (lows <= own * 1.0001).all() and (own <= highs * 1.0001).all()
    assert (highs - lows < 0.9 * (widest[1] - widest[0]))[:2].all()


def test_a_cap_on_normal_risks_is_nearly_attained():
    known = ro.FrechetClass([N(0, 1)] * 20, max_std=2)
    for found, end in (
        (known.worst_value_at_risk(0.9), 6),
        (known.best_value_at_risk(0.9), -2 / 3),
    ):
        assert (found.lower, found.upper) == pytest.approx((end, end), abs=0.4)
    with pytest.raises(ro.InvalidInputError, match=r"we know of in this class is 8\.0"):
        ro.FrechetClass([N(0, 1), N(0, 1), N(0, 10)], max_std=7)
    assert ro.FrechetClass([N(0, 1), N(0, 1), N(0, 10)], max_std=8.1).max_stop_loss(0).value <= 4.05


def test_inner_ends_against_members_that_are_simulated():
    """Below level 0.98 the risks are comonotonic, and above it independent."""
    rng, level = np.random.default_rng(0), 0.99
    tails = sum(risk.isf(0.02 * rng.random(200_000)) for risk in LINES._marginals)
    found = LINES.frechet_class(positive=True).worst_value_at_risk(level)
    assert np.median(tails) * 0.995 < found.lower < found.upper < 1.2 * found.lower


def test_extremes_of_known_groups_lie_around_every_member(tmp_path):
    known = GROUPED.frechet_class("groups")
    parts = known.riskiest().parts
    members = {
        "independent groups": GROUPED,
        "tree": P(parts).with_dependence(Clayton(2)),
        "heavy": P(parts).with_dependence(StudentT(0.2, 3)),
    }
    graph = ro.OrderGraph({"top": known.riskiest(), "bottom": known.safest(), **members})
    assert (graph.riskiest(), graph.safest()) == (("top",), ("bottom",))
    for name, member in members.items():
        assert member in known
        assert {graph.compare(name, end).basis for end in ("top", "bottom")} == {ro.Basis.THEOREM}
    assert LINES not in known and LINES.with_dependence(Gumbel(2), (0, 2), (1, 3)) not in known
    ro.OrderGraph({"top": known.riskiest(), "model": GROUPED}).save(path := tmp_path / "study.json")
    assert ro.OrderGraph.load(path).riskiest() == ("top",)


def test_a_matrix_with_the_known_blocks_is_a_member():
    matrix = [[1, 0.5, 0.2, 0.1], [0.5, 1, 0, 0.3], [0.2, 0, 1, 0.25], [0.1, 0.3, 0.25, 1]]
    risks = P(dict(zip("abcd", LINES._marginals)))
    blocks = risks.with_dependence(Gaussian(0.5), ("a", "b")).with_dependence(
        Gaussian(0.25), ("c", "d")
    )
    whole = risks.with_dependence(Gaussian(matrix))
    known = blocks.frechet_class("groups")
    assert whole in known and whole not in blocks.frechet_class("independence")
    assert ro.compare(whole, known.riskiest()).basis is ro.Basis.THEOREM


def test_a_known_factor():
    known, rests = FACTORED.frechet_class("factor"), np.sqrt(1 - LOADINGS**2)
    matrix = np.outer(LOADINGS, LOADINGS) + 0.5 * np.outer(rests, rests)
    np.fill_diagonal(matrix, 1)
    member = LINES.with_dependence(Gaussian(matrix))
    assert member in known and LINES not in known and known.riskiest() in known
    assert LINES.with_dependence(ro.Comonotonic()) not in known
    for own in (member, FACTORED):
        assert ro.compare(own, known.riskiest()).basis is ro.Basis.THEOREM
    simulated = known.riskiest().total().tail_value_at_risk(0.99)
    assert known.max_tail_value_at_risk(0.99).value == pytest.approx(simulated, rel=1e-3)
    with pytest.raises(ro.UndecidedError, match="min_tail_value_at_risk"):
        known.safest()


def test_a_class_says_what_it_keeps_and_what_it_refuses():
    tree = P({"first": GROUPED, "second": NORMALS}).with_dependence(Gumbel(2))
    assert repr(tree.frechet_class()) == "FrechetClass(8 risks, only the marginals kept)"
    assert "the law within each of 2 groups kept" in repr(tree.frechet_class("groups"))
    assert tree in tree.frechet_class("groups") and tree not in tree.frechet_class("independence")
    assert tree.with_dependence(ro.Independent()) in tree.frechet_class("independence")
    assert "positive dependence, the total's deviation at most 5" in repr(
        NORMALS.frechet_class(positive=True, max_std=5)
    )
    assert N(0, 1) not in NORMALS.frechet_class() and LINES not in NORMALS.frechet_class()
    for options, message in [
        ({"keep": "group"}, "keep"),
        ({"keep": "factor"}, "single factor"),
        ({"keep": "groups", "positive": True}, "cannot be combined"),
        ({"positive": "yes"}, "True or False"),
        ({"max_std": -1}, "max_std"),
    ]:
        with pytest.raises(ro.InvalidInputError, match=message):
            GROUPED.frechet_class(**options)


@pytest.mark.parametrize("g", [TailValueAtRisk(0.99), ValueAtRisk(0.99)], ids=repr)
def test_the_figure_shows_each_range_and_the_model(g):
    from matplotlib import pyplot

    classes = {"$nothing$": NORMALS.frechet_class(), "groups": NORMALS.frechet_class("groups")}
    ax = ro.plot.narrowing(classes, g, NORMALS)
    wide, narrow = ((bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches[:2])
    own = ax.lines[0].get_xdata()[0]
    assert wide[0] < narrow[0] < own < narrow[1] < wide[1]
    assert own == pytest.approx(NORMALS.total().certainty_equivalent(g))
    assert [label.get_text() for label in ax.get_yticklabels()] == list(classes)
    pyplot.close(ax.figure)

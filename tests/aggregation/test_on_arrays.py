"""Each engine's numerical core on its own, against direct convolution, recursion or enumeration."""

import functools
import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import riskorder as ro
from riskorder.aggregation.exact.book_transform import Book
from riskorder.aggregation.exact.compound_masses import compound_by_tilting
from riskorder.aggregation.exact.tilting import invert
from riskorder.aggregation.factor.claim_counts import ClaimCounts
from riskorder.aggregation.factor.joint_masses import joint_masses
from riskorder.aggregation.factor.thinning import thinned
from riskorder.aggregation.lattice.damped_sum import DampedSum
from riskorder.aggregation.lattice.leave_one_out import ColumnSums
from riskorder.aggregation.simulation.orthant import all_below
from riskorder.aggregation.survival_sums import SurvivalSums
from riskorder.copulas import Clayton, Gaussian
from riskorder.numerics.counts import PanjerCount
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.levels import Levels
from riskorder.numerics.pieces import Piece
from riskorder.risks.policies import Policies
from tests.oracle import close

CLAIM = np.array([0, 0.5, 0.2, 0, 0.25, 0, 0, 0.05])


def convolved(laws):
    return functools.reduce(np.convolve, laws)


def tails(masses):
    """P(S > k)."""
    return np.append(np.cumsum(masses[:0:-1])[::-1], 0)


def policy(amount, probability):
    return np.bincount([0, amount], [1 - probability, probability])


def panjer(mean, contagion, size):
    a, b = np.array([contagion, 1 - contagion]) * mean / (1 + contagion * mean)
    masses = [(1 + contagion * mean) ** (-1 / contagion) if contagion else np.exp(-mean)]
    for k in range(1, size):
        j = np.arange(1, min(k, len(CLAIM) - 1) + 1)
        masses.append((a + b * j / k) * CLAIM[j] @ masses[: -len(j) - 1 : -1])
    return np.array(masses)


def assert_keeps_its_promise(law, masses):
    found, right = tails(np.bincount(law.indices, law.masses, len(masses))), tails(masses)
    assert law.floor < 1e-100 and law.rounding < 1e-8
    assert (np.abs(found - right) <= law.rounding * right + law.floor).all()


def test_a_tilted_book():
    rng = np.random.default_rng(0)
    amounts, chances = rng.integers(1, 20, 600), rng.uniform(0.001, 0.2, 600)
    law = invert(Book(amounts, chances, LawColumns.of([])).tilt, 0, amounts.sum())
    assert_keeps_its_promise(law, convolved(map(policy, amounts, chances)))


@pytest.mark.parametrize("contagion", [0, 0.1])
def test_a_tilted_compound_risk(contagion):
    atoms = np.flatnonzero(CLAIM)
    law = compound_by_tilting(PanjerCount(30, contagion), (atoms, CLAIM[atoms]), 0, np.inf)
    assert_keeps_its_promise(law, panjer(30, contagion, 5000))


@pytest.mark.parametrize("contagion", [0, 0.5])
def test_a_damped_sum(contagion):
    term = Piece(CLAIM, 256, 0.0, 0.0), PanjerCount(30, contagion), 30.0
    piece, noise = DampedSum(0, 256).of_sum([term])
    right = panjer(30, contagion, 3000)
    assert noise.size < 1e-7
    assert np.abs(np.cumsum(piece.masses - right[:256])).max() <= noise.size
    assert piece.beyond == pytest.approx(right[256:].sum(), abs=noise.size)


def test_sums_from_survival_functions():
    laws, count = [CLAIM, policy(5, 1e-9)], 32
    sums = SurvivalSums(count)
    terms = [(np.pad(tails(law), (0, count - len(law)))[:, None], 3) for law in laws]
    right = tails(convolved(laws * 3))[:count]
    assert sums.backward(sums.total(terms))[:, 0] == pytest.approx(right, abs=1e-12)
    h = np.linspace(1, 0, count)
    for i, found in enumerate(sums.given_each(terms, sums.of_weights(h[:, None]))):
        others = convolved(law for j, law in enumerate(laws * 3) if j != i)
        right = [h[k : k + len(others)] @ others[: count - k] for k in range(count)]
        assert found[:, 0] == pytest.approx(right, abs=1e-7)


def test_short_survival_functions_are_added_on_short_lattices():
    rng, count = np.random.default_rng(0), 1024
    laws = [rng.dirichlet(np.ones(size)) for size in [2, 3, 9, 40, 100] * 3 + [500]]
    sums = SurvivalSums(count)
    terms = [(tails(law)[:, None], 1 + i % 2) for i, law in enumerate(laws)]
    right = tails(convolved(laws + laws[1::2]))[:count]
    assert sums.backward(sums.total(terms))[:, 0] == pytest.approx(right, abs=1e-11)
    terms, right = terms[:4], tails(convolved(laws[:4] + laws[1:4:2]))
    found = sums.backward(sums.total(terms))[:, 0]
    assert found == pytest.approx(np.pad(right, (0, count - len(right))), abs=1e-12)


def test_each_policy_left_out():
    amounts, chances = np.array([3, 5, 8, 13]), np.array([0.1, 0.3, 0.2, 0.05])
    values, masses = np.outer(amounts, [0.0, 1]).ravel(), np.c_[1 - chances, chances].ravel()
    sums = ColumnSums(np.repeat(np.arange(4), 2), values, masses, 32.0)
    found = sums.given_atoms(np.maximum(20 - np.arange(sums.count) * 32 / sums.count, 0))
    for i, amount in enumerate(amounts):
        rest = convolved(map(policy, np.delete(amounts, i), np.delete(chances, i)))
        right = [np.maximum(20 - own - np.arange(len(rest)), 0) @ rest for own in (0, amount)]
        assert found[2 * i : 2 * i + 2] == close(right, 1e-6)


def clayton_outcomes(no_claim, theta):
    """Each outcome's probability, by differences of the copula's formula."""
    corners = itertools.product(*([u, 1] for u in no_claim))
    grid = np.reshape([1 + (np.power(u, -theta) - 1).sum() for u in corners], [2] * len(no_claim))
    masses = grid ** (-1 / theta)
    for axis in range(len(no_claim)):
        masses = np.diff(masses, axis=axis, prepend=0)
    return masses.ravel()


def test_outcomes_and_claim_counts_given_a_factor():
    amounts, chances = np.array([10.01, 10.01, 10.01, 25.5, 25.5]), np.arange(1, 6) / 20
    factor, right = Clayton(2)._factor(5), clayton_outcomes(1 - chances, 2.0)
    cuts = [Levels.from_above(np.array([[chance]])) for chance in chances]
    assert joint_masses(factor, cuts)[0] == close(right, 1e-9)
    listed = ro.DiscreteRisk(np.array(list(itertools.product([0, 1], repeat=5))) @ amounts, right)
    table = ClaimCounts.of(factor, Policies(amounts, chances)).table()
    assert table.values == close(listed.values)
    assert table.probabilities == close(listed.probabilities, 1e-9)


def test_a_thinned_rule_integrates_functions_between_its_rows():
    z = np.linspace(-8, 8, 800)

    def rows(x):
        exact = special.ndtr(-x / 2**0.5)
        return special.ndtr(z - x[:, None]) * stats.norm.pdf(z) * (z[1] - z[0]) / exact[:, None]

    factors = thinned(rows(np.linspace(0, 4, 40)), 1e-6)
    assert (factors >= 0).all() and np.count_nonzero(factors) < 20
    assert rows(np.linspace(0, 4, 1001)) @ factors == close(np.ones(1001), 1e-5)


def test_the_chance_that_all_are_below():
    loadings, levels = np.array([0.3, -0.5, 0.7, 0.8]), np.array([0.9, 0.8, 0.95, 0.7])
    matrix = np.where(np.eye(4), 1, np.outer(loadings, loadings))

    def given(z):
        scores = (special.ndtri(levels) - loadings * z) / np.sqrt(1 - loadings**2)
        return special.ndtr(scores).prod() * stats.norm.pdf(z)

    found = all_below(Gaussian(matrix), Levels.from_below(levels), 0)
    assert abs(found.centre - integrate.quad(given, -9, 9)[0]) < 5 * found.error < 1e-4

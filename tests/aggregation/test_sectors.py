"""Sectors and loadings, against quadrature on a grid of the sectors' factors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import riskorder as ro
from riskorder.copulas import Gaussian, StudentT
from riskorder.distortions import TailValueAtRisk
from tests.oracle import close

P = ro.Portfolio
pytestmark = pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
FOUR = [[1, 0.7, 0.2, 0], [0.7, 1, 0.1, 0.3], [0.2, 0.1, 1, 0.6], [0, 0.3, 0.6, 1]]
COMMON = np.array([[1, 0.42, 0.3], [0.42, 1, 0.35], [0.3, 0.35, 1]])  # loadings 0.6, 0.7, 0.5
GENERAL = np.array([[1, 0.5, -0.1], [0.5, 1, 0.3], [-0.1, 0.3, 1]])
# Two kinds in each of three sectors: copies, amounts, chances and loadings.
COPIES, AMOUNTS = 20, np.array([1, 3, 2, 1, 4, 1])
CHANCES, LOADINGS = np.array([2, 1, 3, 0.5, 1, 4]) / 100, np.array([5, 4, 3, 6, 5, 4.5]) / 10


def like_policies(sizes, loading, correlation, chance=0.01, **severity):
    count, sectors = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
    book = P.from_policies(np.ones(count), np.full(count, chance), **severity)
    return book.with_dependence(ro.Occurrence(Gaussian.from_sectors(sectors, loading, correlation)))


def test_four_sectors_with_one_factor():
    total = like_policies([250] * 4, 0.5, 0.5).total()
    assert total.value_at_risk(0.999) == 119 and "Monte Carlo" not in repr(total)
    assert total.tail_value_at_risk(0.999) == close(145.497013, 1e-6)
    assert total.sf([100, 400]) == close([2.1196507e-3, 6.684579e-8], 1e-4)
    low, high = total.tail_value_at_risk_bounds(0.999)
    assert low <= 145.497013 <= high < low * 1.001


def test_four_sectors_with_a_general_matrix():
    total = like_policies([1000, 2000, 1500, 500], 0.45, FOUR).total()
    assert total.value_at_risk(0.999) == close(451, 5e-3)
    assert total.tail_value_at_risk(0.999) == close(544.5, 2e-3)
    low, high = total.tail_value_at_risk_bounds(0.999)
    assert low - 0.1 <= 544.5 <= high + 0.1 and high < 1.005 * low


def test_many_claims_with_sizes_down_to_1e_8():
    """Given their number, exponential claims add up to a gamma law."""
    total = like_policies([1500] * 4, 0.4, 0.5, 0.03, severity=ro.Exponential(1)).total()
    y, z = np.linspace(-9, 9, 901), np.linspace(-8, 8, 401)
    chances = special.ndtr((special.ndtri(0.03) + 0.4 * y) / 0.84**0.5)
    kernel = special.softmax(-((y - 0.5**0.5 * z[:, None]) ** 2), axis=1)
    sector = kernel @ stats.binom.pmf(np.arange(1501), 1500, chances[:, None])
    counts = np.fft.irfft(special.softmax(-(z**2) / 2) @ np.fft.rfft(sector, 8192) ** 4)[1:6001]
    x = np.array([100, 300, 500, 800, 1300, 2000, 2600])
    right = counts @ special.gammaincc(np.arange(1, 6001)[:, None], x)
    assert 1e-8 < right[-1] < 1e-6 and total.sf(x) == close(right, 1e-4)


def on_a_grid(matrix, df=np.inf, level=0.995):
    """The law of the six kinds, its tail value, and the share of one policy of each kind."""
    y, size = np.linspace(-7, 7, 43), 256
    grid = np.stack(np.meshgrid(y, y, y, indexing="ij"), axis=-1)
    weights = stats.multivariate_normal(cov=matrix).pdf(grid)
    roots = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) ** AMOUNTS[:, None, None]
    scales, masses = np.ones(1), np.ones(1)
    if df < np.inf:
        z = np.linspace(-6, 6, 31)
        scales, masses = (
            (stats.chi2.ppf(special.ndtr(z), df) / df) ** 0.5,
            special.softmax(-(z**2) / 2),
        )
    spectra = np.zeros((7, roots.shape[-1]), complex)
    for scale, mass in zip(scales, masses):
        excess = stats.t.ppf(CHANCES, df)[:, None] * scale + LOADINGS[:, None] * y
        p = special.ndtr(excess / np.sqrt(1 - LOADINGS**2)[:, None])[..., None]
        each = 1 + p * (roots - 1)
        for kind in range(7):
            factors = each**COPIES
            if kind < 6:
                factors[kind] = each[kind] ** (COPIES - 1) * p[kind] * roots[kind] * AMOUNTS[kind]
            a, b, c = factors[::2] * factors[1::2]
            spectra[kind] += (
                mass * (((weights @ c) * b).sum(axis=1) * a).sum(axis=0) / weights.sum()
            )
    *paid, law = np.fft.irfft(spectra)
    h = np.diff(np.cumsum(law).clip(level), prepend=level) / law.clip(1e-13) / (1 - level)
    return law, (np.arange(size) * law) @ h, paid @ h


def six_kinds(matrix, df=np.inf, unit=1):
    sectors, loadings = np.repeat(list("abc"), 2 * COPIES), np.repeat(LOADINGS, COPIES)
    book = P.from_policies(unit * np.repeat(AMOUNTS, COPIES), np.repeat(CHANCES, COPIES))
    if df < np.inf:
        return book.with_dependence(StudentT.from_sectors(sectors, loadings, matrix, df))
    return book.with_dependence(Gaussian.from_sectors(sectors, loadings, matrix))


@pytest.mark.parametrize(
    ("matrix", "df", "error"),
    [
        (COMMON, np.inf, 1e-5),
        (GENERAL, np.inf, 3e-3),
        pytest.param(GENERAL, 5, 4e-3, marks=pytest.mark.slow),
    ],
)
def test_totals_and_shares(matrix, df, error):
    book, (law, figure, shares) = six_kinds(matrix, df, 12_345.67), on_a_grid(matrix, df)
    assert book.total().tail_value_at_risk(0.995) == close(12_345.67 * figure, error)
    assert book.total().std() == close(
        12_345.67 * ro.DiscreteRisk(range(256), law.clip(0)).std(), error
    )
    found = np.reshape(list(book.allocate(TailValueAtRisk(0.995)).values()), (6, COPIES))
    assert found.mean(axis=1) == close(12_345.67 * shares, 3 * error + 1e-3)
    lower, upper = (own.tail_value_at_risk(0.995) / 12_345.67 for own in book.convex_bounds())
    assert 0.55 * figure < lower < figure < upper


def test_a_matrix_of_loadings_is_the_same_model():
    rows = np.repeat(
        LOADINGS[:, None] * np.linalg.cholesky(GENERAL).repeat(2, axis=0), COPIES, axis=0
    )
    sectors = six_kinds(GENERAL)
    book = sectors.with_dependence(Gaussian.from_loadings(rows))
    assert book.total().tail_value_at_risk(0.995) == close(on_a_grid(GENERAL)[1], 4e-3)
    assert ro.compare(book, sectors).relation is ro.Relation.EQUAL


def test_samples():
    totals = six_kinds(GENERAL).sample(50_000, rng=0).sum(axis=1).astype(int)
    cdf = np.cumsum(np.bincount(totals, minlength=256)) / len(totals)
    assert np.abs(cdf - np.cumsum(on_a_grid(GENERAL)[0])).max() < 0.007


def test_sensitivity_by_pair_of_sectors():
    slopes, right = six_kinds(GENERAL).sensitivity(TailValueAtRisk(0.995)), {}
    for i, j in ((0, 1), (0, 2), (1, 2)):
        step = np.zeros((3, 3))
        step[i, j] = step[j, i] = 0.02
        right["abc"[i], "abc"[j]] = (
            on_a_grid(GENERAL + step)[1] - on_a_grid(GENERAL - step)[1]
        ) / 0.04
    assert slopes == pytest.approx(right, abs=0.04 * max(right.values()))


@pytest.mark.parametrize("matrix", [COMMON, GENERAL])
def test_any_marginals(matrix):
    """One normal risk is hidden from the formulas, which then give the answer."""
    risks, copula = (
        [ro.Normal(3, s) for s in range(1, 7)],
        Gaussian.from_sectors(list("aabbcc"), LOADINGS, matrix),
    )
    hidden = ro.Mixture([ro.Normal(3, 1), ro.Normal(3 + 1e-9, 1)], [0.5, 0.5])
    right, book = (P([first, *risks[1:]]).with_dependence(copula) for first in (risks[0], hidden))
    assert right.total().variance() == close(np.arange(1, 7) @ copula.correlation @ np.arange(1, 7))
    g = TailValueAtRisk(0.99)
    assert book.total().certainty_equivalent(g) == close(
        right.total().certainty_equivalent(g), 5e-4
    )
    assert book.allocate(g) == pytest.approx(right.allocate(g), rel=5e-3)


def test_larger_correlations_are_riskier_in_any_form_without_a_matrix():
    count, rng = 100_000, np.random.default_rng(0)
    book = P.from_policies(rng.integers(1, 99, count), np.full(count, 0.01))
    sectors = rng.integers(0, 4, count)
    copulas = [
        Gaussian.from_sectors(sectors, 0.4, 0),
        Gaussian.from_sectors(sectors, 0.4, FOUR),
        Gaussian.from_loadings(0.45 * np.linalg.cholesky(FOUR)[sectors]),
        Gaussian.from_sectors(sectors, 0.45, 0.7),
        Gaussian(0.21),
    ]
    for low, high in itertools.pairwise(copulas):
        found = ro.compare(book.with_dependence(low), book.with_dependence(high))
        assert (found.relation, found.basis) == (ro.Relation.LESS, ro.Basis.THEOREM)


def test_labels_are_matched_by_name():
    table = pd.DataFrame(GENERAL, list("cab"), list("cab"))
    sectors = pd.Series({"z": "c", "x": "a", "y": "b"})
    book = P(dict.fromkeys("xyz", ro.Normal(0, 1)))
    [copula] = book.with_dependence(
        Gaussian.from_sectors(sectors, {"a": 1, "b": 1, "c": 0.5}, table)
    ).groups.values()
    assert copula.correlation == close([[1, 0.3, 0.25], [0.3, 1, -0.05], [0.25, -0.05, 1]])


def test_the_nearest_matrix():
    """Higham's own example, whose answer he gives to four places."""
    table = pd.DataFrame([[1, 1, 0], [1, 1, 1], [0, 1, 1]], list("abc"), list("abc"))
    with pytest.raises(ro.InvalidInputError, match=r"-0\.414.*Gaussian\.nearest"):
        Gaussian.from_sectors(list("abc"), 0.5, table)
    with pytest.warns(UserWarning, match="largest change is 0.239"):
        valid = Gaussian.nearest(table)
    assert valid.correlation[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    [turned] = P(dict.fromkeys("bac", ro.Normal(0, 1))).with_dependence(valid).groups.values()
    assert turned.correlation[1, 2] == pytest.approx(0.1573, abs=1e-4)
    assert Gaussian.from_sectors(list("abc"), 1, valid).correlation == close(valid.correlation)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Gaussian.from_loadings([[0.8, 0.7], [0.1, 0.1]]), "row 0"),
        (lambda: Gaussian.from_sectors(list("ab"), [0.5, 1.5], 0.3), "1.5"),
        (lambda: Gaussian.from_sectors(list("ab"), [0.5] * 3, 0.3), "3"),
        (lambda: Gaussian.from_sectors(list("ab"), 0.5, GENERAL), "3"),
        (lambda: Gaussian.from_sectors(["a", None], 0.5, 0.3), "None"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(ro.InvalidInputError, match=words):
        make()

import math

import numpy as np
import pytest
from scipy import special

import riskorder as ro
from riskorder.copulas import Clayton, Frank, Gaussian, Gumbel, StudentT
from tests.oracle import close

P = ro.Portfolio
LINES = [ro.Lognormal(13, 0.8), ro.Gamma(2, 4e5), ro.Pareto(2.5, 1e6), ro.Normal(1e6, 2e5)]


def test_the_lower_bound_of_a_credit_book_is_vasiceks_law():
    book = P.from_policies([1e5] * 1000, [0.01] * 1000).with_dependence(Gaussian(0.12))
    lower, upper = book.convex_bounds()
    levels = np.array([0.01, 0.5, 0.999, 0.999999])
    shares = special.ndtr((special.ndtri(0.01) + 0.12**0.5 * special.ndtri(levels)) / 0.88**0.5)
    assert lower.quantile(levels) == close(1e8 * shares, 2e-4)
    assert upper == ro.DiscreteRisk([0, 1e8], [0.99, 0.01])
    assert ro.compare(lower, book, "convex").basis is ro.Basis.THEOREM


def test_normal_risks_have_normal_bounds():
    stds, loadings = np.array([1.0, 2, 3]), np.array([0.9, 0.5, -0.1])
    book = P([ro.Normal(5, std) for std in stds]).with_dependence(Gaussian.from_loadings(loadings))
    common, rest = stds @ loadings, stds @ np.sqrt(1 - loadings**2)
    for bound, std in zip(book.convex_bounds(), (common, math.hypot(common, rest))):
        d = 15 + std * np.array([-2, 0, 2, 4])
        lower, upper = bound.stop_loss_bounds(d)
        exact = ro.Normal(15, std).stop_loss(d)
        assert (lower <= exact).all() and (exact <= upper).all() and upper == close(lower, 2e-3)
        assert bound.std() == close(std, 1e-4)


def test_the_annuity():
    years = np.arange(1, 21)
    payments = [ro.Lognormal(-0.07 * i, 0.1 * math.sqrt(i)) for i in years]
    matrix = np.minimum.outer(years, years) / np.sqrt(np.outer(years, years))
    book = P(payments).with_dependence(Gaussian(matrix))
    lower, upper = book.convex_bounds()
    # The usual choice of factor gives 18.3080 and 0.114802; ours is a little closer.
    assert lower.quantile(0.99) == close(18.3080, 1e-3)
    assert (
        0.114802
        < lower.stop_loss(15)
        <= book.total().stop_loss(15)
        < upper.stop_loss(15)
        < 0.206725
    )
    assert book.total().stop_loss(15) == close(0.116, 0.01)


@pytest.mark.parametrize(
    "dependence",
    [Gumbel(1.5), Clayton(1).survival(), Frank(3), StudentT.from_loadings([0.5] * 3, 5)],
    ids=repr,
)
def test_a_total_lies_between_its_bounds(dependence):
    book = P(LINES).with_dependence(dependence, (0, 1, 2))
    (lower, upper), total = book.convex_bounds(), book.total()
    d = total.isf([0.9, 0.5, 0.01, 1e-5])
    assert lower.mean() == total.mean() == upper.mean()
    assert (lower.stop_loss(d) < total.stop_loss(d)).all()
    assert (total.stop_loss(d) < upper.stop_loss(d)).all()


def test_the_mean_given_a_gamma_frailty():
    # Given the frailty these risks are exponential, so their mean is an inverse gamma variable.
    lower = P([ro.Pareto(2.5, 1)] * 3).with_dependence(Clayton(0.4).survival()).convex_bounds()[0]
    tails = np.array([0.9, 0.1, 1e-3, 1e-6])
    assert lower.isf(tails) == close(3 / special.gammaincinv(2.5, tails), 5e-4)


def test_groups_with_no_factor():
    book = P(LINES)
    assert book.convex_bounds() == (book.total(), book.total())
    lower, upper = book.with_dependence(StudentT(-0.2, 4)).convex_bounds()
    assert lower.support() == (book.mean(), book.mean()) and upper == ro.comonotonic_sum(LINES)
    with pytest.raises(ro.UndecidedError, match="finite means"):
        P([ro.Pareto(0.9, 1), *LINES]).with_dependence(Gumbel(2)).convex_bounds()

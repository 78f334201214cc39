"""Whatever is made from a book on a coarse lattice encloses the same made from the exact book."""

import numpy as np
import pytest
from scipy import stats

import riskorder as ro
from riskorder.copulas import Gaussian, Gumbel
from riskorder.numerics.atoms import pool_rises

D, P = ro.DiscreteRisk, ro.Portfolio
OTHER = D([0, 4_321.09, 25_000.5], [0.5, 0.4, 0.1])
LOADINGS = Gaussian.from_loadings([0.2, 0.5, 0.7])


def three(risk, copula):
    return P([risk, OTHER, 2 * OTHER]).with_dependence(copula)


def tree(risk):
    return P([three(risk, Gumbel(1.5)), risk, OTHER]).with_dependence(Gaussian(0.3))


MAKERS = {
    "tree": lambda risk: tree(risk).total(),
    "itself": lambda risk: risk,
    "mirrored factor total": lambda risk: 1000 - three(risk, Gaussian(0.4)).total(),
    "lower convex bound": lambda risk: three(risk, LOADINGS).convex_bounds()[0],
    "upper convex bound": lambda risk: three(risk, LOADINGS).convex_bounds()[1],
    "claims": lambda risk: ro.compound(D([0, 1, 2], [0.5, 0.3, 0.2]), risk),
    "hedge": lambda risk: ro.comonotonic_sum([risk, -0.3 * risk]),
    "sum of sums": lambda risk: ro.independent_sum([ro.comonotonic_sum([risk, OTHER]), OTHER]),
    "retained pair": lambda risk: ro.BivariateRisk(
        risk.retained(3e3, 9e3), OTHER, Gumbel(2)
    ).total(),
}


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize(("seed", "step"), [(1, 20), (2, 3000), (7, 1000), (16, 1000)])
@pytest.mark.parametrize("name", MAKERS)
def test_bounds_hold_the_exact_twin(name, seed, step):
    rng = np.random.default_rng(seed)
    amounts = np.append(831.67, rng.lognormal(9, 1, 5).round(2))
    book = P.from_policies(amounts, 10 ** rng.uniform(-3, -0.2, 6))
    coarse, exact = MAKERS[name](book.total(step)), MAKERS[name](book.total())
    tails = np.geomspace(0.999, 1e-9, 200)
    x = np.append(exact.isf(tails), np.linspace(*exact.isf([1 - 1e-9, 1e-9]), 200)) + 0.003
    for measure, at in (("stop_loss", x), ("sf", x), ("tail_value_at_risk", 1 - tails)):
        (lower, upper), (least, most) = (
            getattr(r, f"{measure}_bounds")(at) for r in (coarse, exact)
        )
        slack = 1e-8 * np.abs(most) + 1e-14
        assert (lower <= most + slack).all() and (least - slack <= upper).all()


def lumpy(seed):
    """A giant policy, two amounts that nearly tie, and small ones."""
    rng = np.random.default_rng(seed)
    amounts = np.r_[2e5, 30_000.0, 30_000.01, rng.lognormal(8, 1, 3).round(2)]
    return P.from_policies(amounts, np.r_[0.002, 0.03, 0.03, rng.uniform(0.05, 0.3, 3)])


@pytest.mark.filterwarnings("ignore::riskorder.AccuracyWarning")
@pytest.mark.parametrize("name", MAKERS)
def test_a_lumpy_book_on_a_fine_lattice_has_narrow_bounds_around_its_twin(name):
    coarse, exact = (MAKERS[name](lumpy(3).total(step)) for step in (7, None))
    levels = np.array([0.9, 0.995])
    (lower, upper), right = (
        coarse.tail_value_at_risk_bounds(levels),
        exact.tail_value_at_risk(levels),
    )
    slack = 1e-6 * exact.std()
    assert (lower - slack <= right).all() and (right <= upper + slack).all()
    assert (upper - lower < 0.01 * np.maximum(right, exact.std())).all()


@pytest.mark.parametrize(
    "make",
    [tree, lambda risk: three(risk, LOADINGS), lambda risk: three(risk, ro.Independent())],
    ids=["tree", "factor", "independent"],
)
def test_shares_match_those_of_the_exact_twin(make):
    g = ro.distortions.TailValueAtRisk(0.99)
    found, right = (make(lumpy(3).total(step)).allocate(g) for step in (7, None))
    assert found == pytest.approx(right, rel=2e-3)


def test_a_truncated_part_keeps_a_comonotonic_sum_tight():
    counts, gamma = np.arange(400), ro.Gamma(2, 30)
    total = ro.comonotonic_sum([ro.compound(stats.poisson(100), D([0, 1], [0.5, 0.5])), gamma])
    exact = ro.comonotonic_sum([D(counts, stats.poisson(50).pmf(counts)), gamma])
    d = exact.isf([0.5, 1e-3, 1e-10, 1e-20, 1e-50])
    (lower, upper), right = total.stop_loss_bounds(d), exact.stop_loss(d)
    assert (lower < right).all() and (right < upper).all() and (upper - lower < 1e-7 * right).all()


def test_noise_in_a_narrow_cell_does_not_cut_off_the_tail():
    sf, widths = np.array([0.9, 0.0, 0.5, 0.1]), np.array([10, 1e-9, 10, 10])
    cdf, pooled = pool_rises(1 - sf, sf, widths)
    assert pooled == pytest.approx([0.9, 0.5, 0.5, 0.1]) and cdf == pytest.approx(1 - pooled)

"""A risk's skewness, kurtosis and modes: by formula where one is known, else numerically."""

from __future__ import annotations

import math

import numpy as np

from riskorder.numerics.atoms import masses_between
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array
from riskorder.risks import fallbacks
from riskorder.risks.base import Risk, is_a, is_constant
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import is_table
from riskorder.risks.equality import as_affine
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.scipy.beta import Beta

# Both tails to 1e-6, at quantiles 2% of the tail's scale apart.
_PROBES = Levels.from_logits(np.linspace(-14, 14, 1401))


def _family(unit: Risk) -> tuple[float, float, float, float] | None:
    """The skewness, the excess kurtosis, and the lowest and highest mode of a standard law."""
    if is_a(unit, Normal):
        return 0.0, 0.0, unit.mean(), unit.mean()
    if is_a(unit, Uniform):
        return 0.0, -1.2, *unit.support()
    if is_a(unit, Gamma) or is_a(unit, Exponential):
        shape = unit.shape if isinstance(unit, Gamma) else 1.0
        mode = max(shape - 1, 0.0) * unit.scale
        return 2 / math.sqrt(shape), 6 / shape, mode, mode
    if is_a(unit, Lognormal):
        w = math.expm1(min(unit.sigma**2, 150))
        mode = unit._median / (1 + w)
        return (w + 3) * math.sqrt(w), w * (16 + w * (15 + w * (6 + w))), mode, mode
    if is_a(unit, Pareto):
        a = unit.shape
        skewness = 2 * (1 + a) / (a - 3) * math.sqrt(1 - 2 / a) if a > 3 else math.inf
        kurtosis = 6 * (a**3 + a**2 - 6 * a - 2) / (a * (a - 3) * (a - 4)) if a > 4 else math.inf
        return skewness, kurtosis, 0.0, 0.0
    if is_a(unit, Beta):
        (a, b), n = (unit.a, unit.b), unit.a + unit.b
        skewness = 2 * (b - a) * math.sqrt((n + 1) / (a * b)) / (n + 2)
        kurtosis = 6 * ((a - b) ** 2 * (n + 1) / (a * b * (n + 2)) - 1) / (n + 3)
        mode = (a - 1) / (n - 2) if min(a, b) > 1 else float(a > b) if max(a, b) >= 1 else math.nan
        return skewness, kurtosis, mode, mode
    return None


def known_moments(risk: Risk, centre: float) -> Array | None:
    """The third and fourth moments about `centre`, if formulas or finite sums give them."""
    if is_table(table := tabulated(risk)):
        return np.asarray(table.probabilities @ (table.values - centre)[:, None] ** [3, 4])
    unit, shift, scale = as_affine(risk)
    if is_a(unit, Mixture):
        parts = [known_moments(part, (centre - shift) / scale) for part in unit.risks]
        if any(part is None for part in parts):
            return None
        return np.asarray(unit.weights @ np.array(parts) * scale ** np.array([3, 4]))
    if not (facts := _family(unit)):
        return None
    std, gap = risk.std(), risk.mean() - centre
    third, fourth = facts[0] * math.copysign(std**3, scale), (facts[1] + 3) * std**4
    fourth += (4 * gap * third if math.isfinite(fourth) else 0.0) + 6 * gap**2 * std**2 + gap**4
    return np.array([third + 3 * gap * std**2 + gap**3, fourth])


def standard_moment(risk: Risk, power: int) -> float:
    """The skewness for a power of 3, and the excess kurtosis for 4."""
    mean, std = risk.mean(), risk.std()
    if (moments := known_moments(risk, mean)) is not None:
        return float(moments[power - 3] / std**power - 3 * (power == 4))

    def weighted(x: Array, tail: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(
                tail > 0, power * (np.abs(x - mean) / std) ** (power - 1) * tail / std, 0
            )

    centre = np.array([mean])
    right = fallbacks.integrals_up(risk, lambda x: weighted(x, risk._sf(x)), centre)[0]
    left = fallbacks.integrals_down(risk, lambda x: weighted(x, risk._cdf(x)), centre)[0]
    return float(right) + float(left) * (1 if power == 4 else -1) - 3 * (power == 4)


def is_known_mode(risk: Risk, mode: float, slack: float) -> bool:
    if is_constant(risk):
        return abs(risk.mean() - mode) <= slack
    unit, shift, scale = as_affine(risk)
    own, slack = (mode - shift) / scale, slack / abs(scale)
    if is_a(unit, Mixture):
        return all(is_known_mode(part, own, slack) for part in unit.risks)
    facts = _family(unit)
    return bool(facts and facts[2] - slack <= own <= facts[3] + slack)


def has_mode(risk: Risk, mode: float, slack: float) -> bool:
    """Whether the density rises up to `mode` and falls beyond it; on a grid, if not by formula."""
    if (
        (known := is_known_mode(risk, mode, slack))
        or _family(as_affine(risk)[0])
        or risk._is_discrete
    ):
        return known
    near = risk.std() * np.geomspace(1e-4, 0.1, 30)
    x = np.unique(np.r_[risk._quantile(_PROBES), mode - near, mode + near])
    x = x[np.diff(x, prepend=-np.inf) > 1e-6 * risk.std()]
    densities = masses_between(*risk._levels(x)[:2])[1:-1] / np.diff(x)
    rises, noise = np.diff(densities), 1e-8 * densities[1:] + 1e-9 / risk.std()
    return bool((rises >= -noise)[x[2:] < mode].all() and (rises <= noise)[x[:-2] > mode].all())

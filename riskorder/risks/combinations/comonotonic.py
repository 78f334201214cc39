"""Sums of risks that all move together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import cast

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.numerics.atoms import common_levels, running_sum
from riskorder.numerics.lattice import as_typed
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Bounds, Integers
from riskorder.risks import fallbacks
from riskorder.risks.accuracy import Accuracy, combined
from riskorder.risks.approximate.enclosures import Errors, around
from riskorder.risks.base import Risk, has_finite_mean, is_constant
from riskorder.risks.combinations.base import DirectSum, summed_ends
from riskorder.risks.combinations.covariances import comonotonic_covariances, jump_levels
from riskorder.risks.combinations.quantile_inverse import QuantileInverse
from riskorder.risks.computed import node_of, tabulated
from riskorder.risks.conversion import RiskLike, as_risks
from riskorder.risks.discrete import DiscreteRisk, from_atoms, is_table, table_of
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.exponential_inverse_gaussian import ExponentialInverseGaussian
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.pricing import price, price_bounds
from riskorder.values import cached_property, tally

_WORTH_A_TABLE = 5000  # levels, whose search asks the parts as often as building the table does


@attrs.frozen(slots=False, repr=False)
class ComonotonicSum(DirectSum):
    """The risk whose quantiles are the sums of its parts' quantiles."""

    _is_inner = False  # true only of `_for_searches`

    def __repr__(self) -> str:
        inner = str(list(self.risks)) if len(self.risks) <= 3 else f"{len(self.risks)} risks"
        return f"comonotonic_sum({inner})"

    @property
    def _adds_its_parts(self) -> bool:
        return True

    @property
    def _inverts_quantiles(self) -> bool:
        return True

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        return summed_ends(self.risks)

    @cached_property
    def _mean(self) -> float:
        return fallbacks.net_sum(self, "mean", [risk.mean() for risk in self.risks])

    @cached_property
    def _variance(self) -> float:
        own = math.fsum(risk.variance() for risk in self.risks)
        if math.isinf(own):
            return math.inf
        if table := table_of(self):
            return table.variance()
        return own + 2 * comonotonic_covariances(self.risks)

    def variance(self) -> float:
        return self._variance

    def _tail_mean(self, levels: Levels) -> Array:
        if not levels.below.all():
            self.mean()  # raises if it is undefined
        return np.asarray(sum(risk._tail_mean(levels) for risk in self.risks))

    def _certainty_equivalent(self, g: Distortion) -> float:
        return fallbacks.net_sum(self, "certainty equivalent", [price(r, g) for r in self.risks])

    @cached_property
    def _accuracy(self) -> Accuracy:
        parts = combined(risk._accuracy for risk in self.risks)
        rounding = 2 * max(1e-11, *(risk._accuracy.rounding for risk in self.risks))
        return attrs.evolve(parts, rounding=rounding, drift=parts.drift + EPS)

    @cached_property
    def _atoms(self) -> DiscreteRisk:
        return _discrete_sum([risk._atoms for risk in self.risks])

    @cached_property
    def _jumps(self) -> Levels:
        below, above = zip(*(jump_levels(risk)[:2] for risk in self.risks))
        return Levels(np.concatenate(below), np.concatenate(above))

    @cached_property
    def _all_kinks(self) -> Array:
        kinks = np.unique([self._quantile(self._jumps._replace(upper=u)) for u in (False, True)])
        return np.asarray(kinks[np.isfinite(kinks)])

    def _kinks(self) -> Array:
        return self._all_kinks

    def _quantile(self, levels: Levels) -> Array:
        return np.asarray(sum(risk._quantile(levels) for risk in self.risks))

    @cached_property
    def _inverse(self) -> QuantileInverse:
        if not self._is_inner:
            return cast(ComonotonicSum, self._for_searches)._inverse
        return QuantileInverse(self.risks, self._jumps, self._accuracy.enclosed)

    @cached_property
    def _for_searches(self) -> Risk:
        risks = tuple(risk._for_searches for risk in self.risks)
        return self if self._is_inner else ComonotonicSum._trusted(risks=risks, _is_inner=True)

    def _levels(self, x: Array) -> Levels:
        x = x + self._accuracy.slack(x) * bool(len(self._kinks()))
        return (self._inverse.looked_up if self._is_inner else self._inverse.levels)(
            x, x >= self._median
        )

    def _sf(self, x: Array) -> Array:
        return self._levels(x).above if len(x) else x

    def _cdf(self, x: Array) -> Array:
        return self._levels(x).below if len(x) else x

    def _split(self, d: Array) -> tuple[list[Array], Array, Levels]:
        """Each part's retention, how far their sum falls short of d, and the level of d."""
        levels = self._levels(d)
        retentions = [risk._quantile(levels.inner()) for risk in self.risks]
        return retentions, d - sum(retentions), levels

    def _stop_loss_inside(self, d: Array) -> Array:
        retentions, short, levels = self._split(d)
        premiums = sum(risk._stop_loss(at) for risk, at in zip(self.risks, retentions))
        return np.maximum(premiums - short * levels.above, 0.0)

    def _deficit_inside(self, d: Array) -> Array:
        retentions, short, levels = self._split(d)
        deficits = sum(risk._deficit(at) for risk, at in zip(self.risks, retentions))
        return np.maximum(deficits + short * levels.below, 0.0)

    def _limited_mean(self, u: Array) -> Array:
        low, high = self.support()
        retentions, short, levels = self._split(np.clip(u, low, high))
        means = sum(risk._limited_mean(at) for risk, at in zip(self.risks, retentions))
        return np.where(u <= low, u, means + short * levels.above)

    # Quantiles, tail values and certainty equivalents add up, and so do their bounds.

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        lower, upper = zip(*(risk._quantile_bounds(levels) for risk in self.risks))
        return np.asarray(sum(lower)), np.asarray(sum(upper))

    def _tail_errors(self, levels: Levels) -> Errors:
        return Errors(*np.sum([risk._tail_errors(levels) for risk in self.risks], axis=0))

    def _certainty_equivalent_bounds(self, g: Distortion) -> tuple[float, float]:
        lower, upper = zip(*(price_bounds(risk, g) for risk in self.risks))
        return sum(lower), sum(upper)

    def _likely_error(self, levels: Levels) -> Array:
        return np.asarray(sum(risk._likely_error(levels) for risk in self.risks))

    def _at_rows(self, rows: Integers) -> Array:
        """Each part's quantile at these rows of the table."""
        inverse = self._inverse
        if any(risk is not own for risk, own in zip(self.risks, inverse.risks)):
            return np.asarray(inverse.retentions[:, rows].clip(-1e300, 1e300))
        levels = inverse.levels_of(rows).inner()
        return np.array([risk._quantile(levels) for risk in self.risks]).clip(-1e300, 1e300)

    def _around(self, d: Array) -> tuple[Array, Array, Levels]:
        """Retentions that add up to d, between two rows; then the nearer row's, and its level."""
        rows = self._inverse.rows_around(d, d >= self._median)
        outer, inner = map(self._at_rows, rows)
        spans = (outer - inner).sum(axis=0)
        shares = np.divide(d - inner.sum(axis=0), spans, out=np.zeros(len(d)), where=spans != 0)
        split, is_outer = inner + (outer - inner) * shares.clip(0, 1), shares > 0.5
        levels = self._inverse.levels_of(np.where(is_outer, *rows))
        return split, np.where(is_outer, outer, inner), levels

    def _curve_through(self, retentions: Array, levels: Levels, d: Array) -> Array:
        curves = sum(risk._premium_curve(at) for risk, at in zip(self.risks, retentions))
        return np.asarray(curves - (d - retentions.sum(axis=0)) * levels.above)

    def _premium_curve(self, x: Array) -> Array:
        """The searches for bounds ask this again and again, so it is read from the table."""
        if self._accuracy.exact and not self._is_inner and len(x) > _WORTH_A_TABLE:
            return self._for_searches._premium_curve(x)
        if not (self._inverse.stepped and has_finite_mean(self)):
            return super()._premium_curve(x)
        low, high = np.clip(self.support(), -1e300, 1e300)
        split, _, levels = self._around(d := x.clip(low, high))
        return np.asarray(self._curve_through(split, levels, d).clip(0) + np.maximum(low - x, 0.0))

    def _premium_errors(self, d: Array) -> Errors:
        """The premium is the largest (tail value - d) * tail, and the least over splits of d.

        So it lies between what the nearest row gives and what the split gives, as ours does.
        """
        if self._accuracy.exact:
            return Errors.none(len(d))
        d, errors = d.clip(*np.clip(self.support(), -1e300, 1e300)), Errors.none(len(d))
        if self._inverse.stepped:
            split, nearest, levels = self._around(d)
            least, most = (self._curve_through(own, levels, d) for own in (nearest, split))
            errors = errors.widened(np.abs(most - least))
        else:  # every level is solved for
            split = np.array(self._split(d)[0]).clip(-1e300, 1e300)
        for risk, at in zip(self.risks, split):
            under, over = risk._premium_errors(at)
            if risk._accuracy.enclosed:  # a table that is cut off has one error at all levels
                under = risk._tail_error_curves.under(levels.above)
            errors = errors.plus(Errors(under, over))
        return errors if has_finite_mean(self) else errors.widened(self._mean_error)

    def _sf_bounds(self, x: Array) -> Bounds:
        if self._accuracy.exact:
            return super()._sf_bounds(x)
        low, high = self._quantile_band.levels_around(x)
        return around(self._sf(x), (high.above, low.above * (x < self.support()[1])))

    def _cdf_bounds(self, x: Array) -> Bounds:
        if self._accuracy.exact:
            return super()._cdf_bounds(x)
        low, high = self._quantile_band.levels_around(x)
        return around(self._cdf(x), (low.below, high.below * (x >= self.support()[0])))


def comonotonic_sum(risks: Iterable[RiskLike]) -> Risk:
    """The sum of risks that are all increasing functions of one random number.

    No dependence gives larger stop-loss premiums. Nothing is simulated or put on a grid.
    Discrete risks give a `DiscreteRisk`; exponential, exponential-inverse Gaussian, normal and
    uniform risks, and Pareto, gamma or lognormal ones of one shape, give their own family.

    Examples
    --------
    >>> comonotonic_sum([Exponential(1), Exponential(2)])
    Exponential(mean=3)

    References
    ----------
    Dhaene, Wang, Young and Goovaerts (2000), Sections 5 and 6.
    """
    kinds: dict[object, list[Risk]] = {}
    for risk in map(tabulated, as_risks("risks", risks)):
        node = node_of(risk)
        for part in node.risks if isinstance(node, ComonotonicSum) else [risk]:
            kinds.setdefault(_kind(part), []).append(part)
    parts: list[Risk] = [
        count * risk if count > 1 else risk for risk, count in tally(kinds.pop(None, []))
    ]
    parts += [_closed_sum(group) if len(group) > 1 else group[0] for group in kinds.values()]
    if len(parts) == 2 and any(map(is_constant, parts)):
        varying, sure = sorted(parts, key=is_constant)
        return varying + sure.mean()
    return parts[0] if len(parts) == 1 else tabulated(ComonotonicSum(tuple(parts)))


def _kind(risk: Risk) -> object:
    """A key shared by risks whose comonotonic sum is in closed form."""
    if is_table(risk):
        return DiscreteRisk
    if risk._redefines:
        return None
    if isinstance(risk, Pareto | Gamma | Lognormal):
        return type(risk), risk.sigma if isinstance(risk, Lognormal) else risk.shape
    closed = isinstance(risk, Exponential | ExponentialInverseGaussian | Normal | Uniform)
    return type(risk) if closed else None


def _closed_sum(risks: Sequence[Risk]) -> Risk:
    def total(field: str, power: float = 1.0) -> float:
        return math.fsum(getattr(risk, field) ** power for risk in risks)

    match risks[0]:
        case Exponential():
            return Exponential(total("scale"))
        case Pareto(shape=shape) | Gamma(shape=shape) as first:
            return type(first)(shape, total("scale"))
        case Lognormal(sigma=sigma):
            return Lognormal(math.log(total("_median")), sigma)
        case Normal():
            return Normal(total("location"), total("scale"))
        case Uniform():
            return Uniform(total("low"), total("high"))
        case ExponentialInverseGaussian():
            c = 1 / total("c", -1)
            linear = math.fsum(risk._weights[0] for risk in risks)  # type: ignore[attr-defined]
            return ExponentialInverseGaussian(c * linear**2, c)
    return _discrete_sum([risk for risk in risks if isinstance(risk, DiscreteRisk)])


def coupled_levels(risks: Sequence[DiscreteRisk]) -> tuple[Array, list[Integers]]:
    """`common_levels` of discrete risks."""
    rounding = 2 * min(max(risk._accuracy.rounding for risk in risks), 1e-13)
    return common_levels(
        [risk._below[1:-1] for risk in risks], [risk._above[1:-1] for risk in risks], rounding
    )


def _discrete_sum(risks: Sequence[DiscreteRisk]) -> DiscreteRisk:
    masses, jumps = coupled_levels(risks)
    sizes = np.array([len(risk.values) for risk in risks])
    firsts, pieces = np.cumsum(sizes) - sizes, np.concatenate(jumps)

    def add_up(values: Array) -> Array:
        rises = np.bincount(pieces, np.delete(np.diff(values), firsts[1:] - 1), len(masses))
        start = math.fsum(values[firsts].tolist())
        return running_sum(np.append(start, rises[1:]))

    values, drift, shift = as_typed(add_up, np.concatenate([r.values for r in risks]), len(risks))
    accuracy = combined(risk._accuracy for risk in risks).rounded(12 * EPS, drift, shift)
    return from_atoms(values, masses, accuracy)

"""Sums of risks that all move together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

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


@attrs.frozen(slots=False, repr=False)
class ComonotonicSum(DirectSum):
    """The risk whose quantiles are the sums of its parts' quantiles."""

    def __repr__(self) -> str:
        inner = str(list(self.risks)) if len(self.risks) <= 3 else f"{len(self.risks)} risks"
        return f"comonotonic_sum({inner})"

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
        return QuantileInverse(self.risks, self._jumps, self._accuracy.enclosed)

    def _levels(self, x: Array) -> Levels:
        x = x + self._accuracy.slack(x) * bool(len(self._kinks()))
        return self._inverse.levels(x, x >= self._median)

    def _sf(self, x: Array) -> Array:
        return self._levels(x).above if len(x) else x

    def _cdf(self, x: Array) -> Array:
        return self._levels(x).below if len(x) else x

    def _split(self, d: Array) -> tuple[list[Array], Array, Levels]:
        """Each part's retention, how far their sum falls short of d, and the level of d."""
        levels = self._levels(d)
        retentions = [risk._quantile(_inner(levels)) for risk in self.risks]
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

    def _retentions(self, levels: Levels) -> Array:
        """A row a part."""
        inner = _inner(levels)
        return np.array([risk._quantile(inner) for risk in self.risks]).clip(-1e300, 1e300)

    def _premium_errors(self, d: Array) -> Errors:
        """The premium is the largest (tail value - d) * tail, and the least over splits of d."""
        if self._accuracy.exact:
            return Errors.none(len(d))
        d = d.clip(*np.clip(self.support(), -1e300, 1e300))
        levels = self._levels(d)
        retentions, (under, over) = self._retentions(levels), Errors.none(len(d))
        split = self._split_between_rows(d) if self._inverse.stepped else retentions
        for risk, own, at in zip(self.risks, retentions, split):
            if not risk._accuracy.enclosed:  # a table that is cut off has one error at all levels
                under += risk._premium_errors(own).under
            else:
                under += risk._tail_error_curves.under(levels.above)
            curve = risk._premium_curve(np.append(at, own))
            over += curve[: len(d)] - curve[len(d) :] + (at - own) * levels.above
            over += risk._premium_errors(at).over
        errors = Errors(under, np.maximum(over, 0.0))
        return errors if has_finite_mean(self) else errors.widened(self._mean_error)

    def _split_between_rows(self, d: Array) -> Array:
        """Retentions that add up to d, between the parts' quantiles at the nearest two rows."""
        rows = self._inverse.rows_around(d, d >= self._median)
        outer, inner = (self._retentions(self._inverse.levels_of(each)) for each in rows)
        spans = (outer - inner).sum(axis=0)
        shares = np.divide(d - inner.sum(axis=0), spans, out=np.zeros(len(d)), where=spans != 0)
        return np.asarray(inner + (outer - inner) * shares.clip(0, 1))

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


def _inner(levels: Levels) -> Levels:
    """Outside the floats' range a level rounds to an end, where a quantile may be infinite."""
    return Levels(np.maximum(levels.below, 1e-300), np.maximum(levels.above, 1e-300))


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

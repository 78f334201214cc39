"""What conditional means give: covariances, and the bounds of Kaas, Dhaene and Goovaerts (2000).

Any risk is a sum of thin layers, which are policies that all depend on its one level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import interpolate, sparse, special

from riskorder.aggregation.closed_forms.lognormal import ConditionalLognormals
from riskorder.aggregation.factor.quadrature import Probes, panels
from riskorder.aggregation.marginal_errors import DisplacedMeans
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import FEWEST_DEGREES, Elliptical
from riskorder.dependence.factors.base import FINE, Factor, Measure
from riskorder.dependence.factors.normal import NormalFactor
from riskorder.dependence.factors.occurrence import OccurrenceFactor
from riskorder.dependence.factors.shock import ShockFactor
from riskorder.dependence.occurrence import Occurrence
from riskorder.distortions.piecewise import PiecewiseLinear
from riskorder.numerics.atoms import ranks_within, run_starts
from riskorder.numerics.elliptical import scores
from riskorder.numerics.levels import Levels
from riskorder.numerics.special import normal_density
from riskorder.numerics.types import TINY, Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.estimate import Estimate
from riskorder.risks.approximate.facts import Facts, Tabulated
from riskorder.risks.approximate.far_tail import FarTail, LargeTerm
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.discrete import from_atoms
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.slices import LEVEL_MESH
from riskorder.values import tally

_ATOMS = 100_000  # of a bound, whose quantiles are then right to about 1e-4
_ERROR = 3e-4  # of its premiums, mostly from the slices far out
_BATCH = 2**20  # conditional probabilities at a time
_DEEPEST = 1e-13  # beyond this tail probability the quadrature gives way to a fitted tail
# Noise on a chosen factor keeps the bounds true, and the quadrature short.
_LARGEST_CHOSEN = 0.995
# The level that all risks share in the upper bound, as tail probabilities from 1 to 0.
_SHARED = np.r_[1.0, special.expit(-np.r_[-12:-5:0.1, -5:10:0.01, 10:60:0.1]), 0.0]


def _at_their_means(factor: Factor, risks: Marginals) -> Marginals:
    """With each claim at its mean size, if the factor moves only the chances of a claim."""
    if not isinstance(risks, SizedPolicies):
        return risks
    if isinstance(factor, OccurrenceFactor):
        are_free = np.array_equal(factor.claims.chances, risks.chances)
    else:
        are_free = isinstance(factor, ShockFactor)
    return risks.at_their_means if are_free else risks


class Layers(NamedTuple):
    """The slices of some risks. Copies on which the factor acts alike are sliced once."""

    low: float
    widths: Array
    levels: Levels
    members: Integers
    copies: Array

    @classmethod
    def of(cls, factor: Factor, risks: Marginals) -> Layers:
        risks = _at_their_means(factor, risks)
        members, starts = risks.alike(factor.kinds(np.arange(len(risks))))
        firsts, copies = members[starts], np.diff(starts, append=len(members)).astype(np.float64)
        lows, sizes, widths, levels = risks.slices(firsts)
        low = math.fsum([*risks.lows[~risks.varying], *copies * lows])
        return cls(low, widths, levels, np.repeat(firsts, sizes), np.repeat(copies, sizes))

    def in_pairs(self) -> Layers:
        """With half as many slices of each risk that is cut finely, rather than at its atoms."""
        sizes = np.diff(run_starts(self.members), append=len(self.members))
        is_fine = np.repeat(sizes > len(LEVEL_MESH.above), sizes)
        starts = np.flatnonzero(~is_fine | (ranks_within(sizes) % 2 == 0))
        widths = np.add.reduceat(self.widths, starts)
        sides = (np.add.reduceat(self.widths * side, starts) / widths for side in self.levels[:2])
        levels = Levels(next(sides), next(sides))
        return Layers(self.low, widths, levels, self.members[starts], self.copies[starts])


# Of a risk's interquartile range: five times the largest error seen in its conditional mean.
_CANCELLED, _QUARTILES = 1e-5, Levels.from_below(np.array([0.25, 0.75]))


class ConditionalMeans:
    """Of risks with finite means."""

    def __init__(self, factor: Factor, risks: Marginals, fineness: float = 1.0) -> None:
        self.factor, self.risks, self.fineness = factor, risks, fineness
        layers = Layers.of(factor, risks)
        self.layers = layers = layers.in_pairs() if fineness < 1 else layers
        self.marks = factor.marks(layers.levels, layers.members)
        self.widths = layers.widths * layers.copies
        self.formula = ConditionalLognormals.of(risks, factor)

    def _means(self, single: Factor, states: Array) -> Array:
        """Of the total, given each state."""
        if self.formula:
            return self.formula.mean(states)
        paid = [self.widths @ chances for chances in self._chances(single, states)]
        return np.asarray(self.layers.low + np.concatenate(paid))

    def _comonotonic(self, states: Array) -> Array:
        """Its mean in each cell of the shared level, with a row for each state."""
        if self.formula:
            return self.formula.comonotonic(states, _SHARED)
        cells, rows = -np.diff(_SHARED), []
        for chances in self._chances(self.factor, states):
            for own in chances.T:
                # A layer is paid in the cells beyond its chance, and in part of that one.
                at = np.searchsorted(-_SHARED, -own).clip(1, len(cells)) - 1
                part = np.bincount(at, self.widths * (own - _SHARED[at + 1]), len(cells)) / cells
                rows.append(part + np.cumsum(np.bincount(at + 1, self.widths, len(cells) + 1))[:-1])
        return np.asarray(self.layers.low + np.array(rows))

    def _chances(self, single: Factor, states: Array) -> Iterator[Array]:
        for some in np.array_split(
            states, min(len(states) * len(self.widths) // _BATCH + 1, len(states))
        ):
            yield single.survival_given(self.marks, some)

    def covariances(self) -> float:
        """The sum over all pairs of the covariance of their conditional means."""
        layers, factor = self.layers, self.factor
        starts = run_starts(layers.members)
        count = len(layers.widths)
        summing = sparse.csr_array((layers.widths, np.arange(count), np.append(starts, count)))
        means = (summing @ layers.levels.above)[:, None]
        middle = [int(np.argmin(np.abs(layers.levels.logits())))]
        level = Levels(layers.levels.below[middle, None], layers.levels.above[middle, None])
        probes, total = Probes(layers.members[middle], level, np.array([2.0])), 0.0
        for panel in panels(factor, self.marks, probes, factor.precision, width=3.0):
            offsets = summing @ panel.factor.survival_given(self.marks, panel.states) - means
            squares = (layers.copies[starts] @ offsets) ** 2 - layers.copies[starts] @ offsets**2
            total += float(squares @ panel.weights) / 2
        return total

    def _measure(self, single: Factor, atoms: float) -> Measure:
        """With about this many states, unless the factor has fewer."""
        atoms, (states, weights) = atoms * self.fineness, single.measure(2.0, single.precision)
        for speed in 2.0 ** np.arange(2, 40) / min(np.ptp(states) or 1.0, 1.0):
            if len(states) > atoms:
                break
            count, (states, weights) = len(states), single.measure(speed, single.precision)
            if len(states) == count and speed > 100:
                break
        return states.clip(*single.span(self.marks, single.precision.depth)), weights

    def lower(self, facts: Facts) -> Estimate:
        """The conditional mean of the total."""
        singles = list(self.factor.given_scale(self.marks, 1e4, self.factor.precision))
        values, masses = [], []
        for share, single in singles:
            states, weights = self._measure(single, _ATOMS / len(singles))
            # A cubic is right to 1e-8 on twenty samples a state.
            count = int(np.clip(20 * np.ptp(states), 200, 1500) / min(len(singles), 3))
            samples = np.unique(states)
            if is_fine := len(samples) > count:
                samples = np.linspace(states[0], states[-1], count)
            means = self._means(single, samples)
            if is_fine:
                # Monotone pieces would cost two orders of accuracy; the clip does their job.
                cells = np.searchsorted(samples, states).clip(1, count - 1)
                ends = np.sort([means[cells - 1], means[cells]], axis=0)
                values.append(interpolate.CubicSpline(samples, means)(states).clip(*ends))
            else:
                values.append(means[np.searchsorted(samples, states)])
            masses.append(share * weights)
        return self._estimate(np.concatenate(values), np.concatenate(masses), facts, "mean")

    @property
    def has_own_upper_bound(self) -> bool:
        """Whether `upper` differs from the comonotonic sum, and can be afforded."""
        if _at_their_means(self.factor, self.risks) is not self.risks:
            return False
        return (
            bool(np.ptp(self.factor.kinds(self.layers.members))) and self.factor.precision is FINE
        )

    def upper(self, facts: Facts) -> Estimate:
        """The total of risks that are comonotonic given a factor of one dimension."""
        states, weights = self._measure(self.factor, 120)
        values, masses = self._comonotonic(states), np.outer(weights, -np.diff(_SHARED))
        return self._estimate(values.ravel(), masses.ravel(), facts, "comonotonic sum")

    def _estimate(self, values: Array, masses: Array, facts: Facts, name: str) -> Estimate:
        values = np.clip(values, *facts.support)
        body, far = from_atoms(values, masses / masses.sum(), Accuracy()), None
        if math.isinf(facts.support[1]) and body.probabilities[-1] < _DEEPEST:
            end = body._exceeded_with(_DEEPEST)
            premium = body.stop_loss(end) + max(facts.mean * (1 - 1e-7) - body.mean(), 0.0)
            far = FarTail.fitted(
                end,
                body.sf(end),
                premium,
                [LargeTerm(law, law._exceeded_with(_DEEPEST)) for law in facts.tail_laws[1]],
            )
            body = from_atoms(np.minimum(body.values, end), body.probabilities) if far else body
        premiums = body._premiums + (far.premium(body.values[-1:]) if far else 0.0)
        errors = _ERROR * np.minimum(premiums, body._deficits + body.stop_loss(facts.mean))
        used, cancelled = tally(self.risks.separate), 0.0
        if not self.factor.raises_all:  # each mean keeps its error, though the means may cancel
            spreads = (n * np.ptp(r._quantile(_QUARTILES)) for r, n in self.risks.distinct)
            cancelled = max(_CANCELLED * float(sum(spreads)) - 10 * _ERROR * body.std(), 0.0)
        source = Tabulated.of(body.values, body._above[:-1], errors + cancelled, 0.0)
        sources = (
            source,
            *DisplacedMeans.of(
                [(risk, risk, count) for risk, count in used], self.factor.raises_all
            ),
        )
        method = f"the conditional {name}, by quadrature"
        return fit(body, far, facts, sources, method)


def bounding_factor(risks: Marginals, dependence: Dependence) -> Factor | None:
    """Any factor whose effect on each risk alone is known.

    A Gaussian copula with no factor of its own gets the sum of the risks' scores that is closest
    to the total, by least squares. A t copula with loadings gets the same, and its common scale.
    """
    if factor := dependence._factor(len(risks)):
        return factor
    if isinstance(risks, SizedPolicies):
        risks = risks.at_their_means
    if isinstance(dependence, Occurrence):
        sizes = risks.prices(PiecewiseLinear([0, 1], [0, 1])) / np.maximum(dependence.chances, TINY)
        own = Policies._trusted(amounts=np.abs(sizes), probabilities=dependence.chances)
        inner = bounding_factor(own, dependence.copula)
        return inner and OccurrenceFactor(inner, dependence._claims)
    if not (
        isinstance(dependence, Elliptical) and (dependence._sectors or math.isinf(dependence._df))
    ):
        return None
    if dependence._df < FEWEST_DEGREES:
        return None
    live, slopes = np.flatnonzero(risks.varying), np.zeros(len(risks))
    _, counts, widths, levels = risks.slices(live)
    slopes[live] = np.bincount(
        np.repeat(np.arange(len(live)), counts), widths * normal_density(scores(levels)), len(live)
    )
    slopes /= slopes.max()
    covariances = dependence._times(slopes)
    loadings = covariances / math.sqrt(max(float(slopes @ covariances), 1e-9))
    loadings *= min(_LARGEST_CHOSEN / max(np.abs(loadings).max(), 0.1), 1)
    return NormalFactor(loadings, dependence._df)


def conditional_tails(factor: Factor, risks: Marginals, right: bool) -> list[Risk]:
    """Pareto laws with the powers at which the tails of the risks' conditional means fall."""
    indices = set()
    members, starts = risks.alike(factor.kinds(np.arange(len(risks))))
    for member in members[starts].tolist():
        for law in risks[member]._tail_laws(right):
            indices.add(factor.tail_index(_tail_index(law), member, right))
    # A higher power has all the moments that anyone asks for.
    return [Pareto(index, 1) for index in sorted(indices)[:1] if index < 50]


def _tail_index(law: Risk) -> float:
    """The power at which the right tail falls, or inf if it does not settle on one."""
    with np.errstate(all="ignore"):
        powers = math.log(1e30) / np.diff(np.log(law._isf(np.array([1e-60, 1e-90, 1e-120]))))
    return round(float(powers[1]), 9) if 1 < powers[1] < 1.01 * powers[0] else math.inf

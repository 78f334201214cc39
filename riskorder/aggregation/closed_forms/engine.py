"""Recognise the totals that have a formula, and give their shares by formula too."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from riskorder.aggregation.closed_forms.elliptical import JointlyElliptical
from riskorder.aggregation.engine import Engine, Shares
from riskorder.aggregation.weights import Density
from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
    why_not_exclusive,
)
from riskorder.dependence.joint import JointSample
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.shared import SharedClaims
from riskorder.distortions.base import Distortion
from riskorder.distortions.derived import Derived
from riskorder.distortions.mixture import Mixture as DistortionMixture
from riskorder.distortions.piecewise import PiecewiseLinear
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.levels import Levels
from riskorder.numerics.ties import tied_sum
from riskorder.numerics.types import Array
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.approximate.facts import ErrorSource, Facts
from riskorder.risks.approximate.far_tail import FarTail
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk, is_a, is_constant
from riskorder.risks.combinations.comonotonic import comonotonic_sum
from riskorder.risks.combinations.exclusive import exclusive_sum
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import from_atoms, is_table
from riskorder.risks.equality import as_affine, same_law
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.marginals import Marginals
from riskorder.values import cached_property

_IDENTITY = PiecewiseLinear([0, 1], [0, 1])
# Logits. Cells this narrow keep quantiles within 1e-4 of the tail's own scale, and premiums within
# 1e-7. They widen where no target applies, and end at 1e-20, like those of the other engines.
_CELLS = Levels.from_logits(np.r_[-46:-8:0.02, -8:1:0.001, 1:8:0.0002, 8:14:0.002, 14:46:0.02])


class Formula(NamedTuple):
    """A total, and how a distortion of it falls on the risks."""

    total: Risk
    split: Callable[[Distortion], Sequence[Distortion]]
    is_elliptical: bool = False


def recognise(marginals: Marginals, dependence: Dependence) -> Formula | None:
    """It reads only the risks' facts, so it runs no engine."""
    if isinstance(dependence, Independent):
        is_open = any(not is_constant(risk) for risk in marginals.separate)
        return _elliptical(marginals, dependence) if is_open else None
    if isinstance(dependence, JointSample | SharedClaims | DependenceMixture):
        return None
    if isinstance(dependence, MutuallyExclusive):
        return _exclusive(marginals)
    if isinstance(dependence, Comonotonic) or np.count_nonzero(marginals.varying) < 2:
        return Formula(comonotonic_sum(marginals.pooled()), lambda g: [g] * len(marginals))
    if not isinstance(dependence, Countermonotonic):
        return _elliptical(marginals, dependence)
    if all(is_table(tabulated(risk)) for risk in marginals):
        return None
    return (
        _opposite_multiples(*marginals)
        or _elliptical(marginals, dependence)
        or (None if why_not_exclusive(marginals) else _exclusive(marginals))
    )


def _along(correlations: Iterable[float], g: Distortion) -> list[Distortion]:
    """For risks whose means given the total are linear in it: so much of g, and the rest plain."""
    return [
        DistortionMixture([g if r >= 0 else g.dual(), _IDENTITY], [abs(r), 1 - abs(r)])
        for r in correlations
    ]


def _elliptical(marginals: Marginals, dependence: Dependence) -> Formula | None:
    if not (joint := JointlyElliptical.of(marginals, dependence)) or not (total := joint.total()):
        return None
    return Formula(total, functools.partial(_along, joint.correlations().tolist()), True)


def _opposite_multiples(x: Risk, y: Risk) -> Formula | None:
    """A countermonotonic pair in which both are linear in one risk."""
    (first, shift_x, scale_x), (second, shift_y, scale_y) = map(as_affine, (x, y))
    if is_a(x, Uniform) and is_a(y, Uniform):  # a uniform risk is its own mirror image
        first, shift_x, scale_x, shift_y = Uniform(0, 1), x.low, x.high - x.low, y.high
        second, scale_y = first, y.low - y.high
    if not (scale_x * scale_y < 0 and same_law(first, second)):
        return None
    scale = tied_sum(scale_x, scale_y)
    way = float(np.sign(scale * scale_x))
    total = first._moved(tied_sum(shift_x, shift_y), scale)
    return Formula(total, functools.partial(_along, [way, -way]))


def _exclusive(marginals: Marginals) -> Formula:
    total = exclusive_sum(marginals)

    def split(g: Distortion) -> list[Distortion]:
        density = Density.of(total, g)
        return [_when_exclusive(risk, density, g) for risk in marginals]

    return Formula(total, split)


def _when_exclusive(risk: Risk, density: Density, g: Distortion) -> Distortion:
    """With a claim the risk is the total. The rest of the weight falls on its having none."""
    above, weights = density.on(risk)
    none = int(np.argmax(above[1:] < 1)) if risk.cdf(0.0) else 0
    weights[none] += 1 - weights.sum()
    return Derived.of(above, weights, g)


class ClosedForm(Engine):
    """Most formulas need no node. `law` is for the totals that users may read as atoms."""

    @cached_property
    def formula(self) -> Formula:
        formula = recognise(self.marginals, self.dependence)
        assert formula
        return formula

    def suits(self) -> bool:
        return not self.settings.step and bool(recognise(self.marginals, self.dependence))

    def law(self, facts: Facts) -> Risk:
        """Each cell's mass lies at its mean, which keeps the premium at the cells' ends."""
        exact = self.formula.total
        edges = np.unique(exact._quantile(_CELLS))
        cdf, sf, *_ = exact._levels(edges)
        premiums, deficits = exact._stop_loss(edges), exact._deficit(edges)
        masses, widths = masses_between(cdf, sf), np.diff(edges)
        # A cell's mean above its start, times its mass, from the side on which less cancels.
        excesses = np.where(
            sf[1:] < 0.5, -np.diff(premiums) - widths * sf[1:], widths * cdf[1:] - np.diff(deficits)
        )
        inner = edges[:-1] + np.clip(excesses / masses[1:-1], 0.0, widths)
        body = from_atoms(np.r_[edges[0] - deficits[0] / cdf[0], inner, edges[-1]], masses)
        far = FarTail(float(edges[-1]), float(sf[-1]), exact, float(edges[-1]), 1.0, 1.0)
        return fit(body, far, facts, (KnownLaw(exact),), f"atoms of {exact!r}")

    def shares(self, total: Risk, g: Distortion) -> Shares:
        return self.formula.split(g)


@attrs.frozen(eq=False)
class KnownLaw(ErrorSource):
    """The true law has a formula, so the errors are simply measured."""

    exact: Risk

    def errors(self, estimate: Risk, d: Array) -> Errors:
        true = self.exact._stop_loss(d)
        gaps = true - estimate._stop_loss(d)
        rounding = self.exact._accuracy.rounding * true
        rounding += 4 * estimate._accuracy.slack(d) * estimate._sf(d)
        return Errors(np.maximum(-gaps, 0.0), np.maximum(gaps, 0.0)).widened(rounding)

    def likely_error(self, estimate: Risk, levels: Levels, x: Array) -> Array:
        return np.abs(self.exact._quantile(levels) - x)

"""The risk whose premiums are the largest that a skewness, kurtosis or mode allows."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.bounds.narrowed import Narrowed
from riskorder.numerics.atoms import never_rising
from riskorder.numerics.chords import Chords, refined_law
from riskorder.numerics.types import EPS
from riskorder.risks.approximate.facts import ATOMS_A_CELL, BetweenNodes, Facts, NoLimits
from riskorder.risks.approximate.far_tail import FarTail, LargeTerm
from riskorder.risks.approximate.fit import fit
from riskorder.risks.base import Risk
from riskorder.risks.computed import Computed
from riskorder.risks.discrete import from_atoms
from riskorder.risks.families.pareto import Pareto

_REACH = 2000.0  # deviations from the mean, beyond which a power law takes over
_FIRST_NODES, _ROUNDS, _ADDED = 300, 6, 150  # about two seconds


@attrs.frozen(slots=False, repr=False)
class NarrowedEnvelope(Computed):
    """Its premiums are solved for at about a thousand retentions, and are convex in between."""

    narrowed: Narrowed
    name: str = attrs.field(eq=False)

    def __repr__(self) -> str:
        return f"{self.name}.envelope()"

    def support(self) -> tuple[float, float]:
        return self.narrowed.moments.low, self.narrowed.moments.high

    def mean(self) -> float:
        return self.narrowed.moments.mean

    def variance(self) -> float:
        is_bounded = math.isfinite(np.ptp(self.support()))
        return self._atoms.variance() if is_bounded or self._power > 2 else math.inf

    @property
    def _power(self) -> int:
        return max(self.narrowed.shape.known)

    @property
    def _mean_rounding(self) -> float:
        return 4 * EPS * (abs(self.mean()) + self.narrowed.moments.std)

    @property
    def _mean_error(self) -> float:
        return 0.0

    def _tail_laws(self, right: bool) -> tuple[Risk, ...]:
        return () if math.isfinite(self.support()[right]) else (Pareto(self._power, 1),)

    def _solve(self) -> Risk:
        shape, (mean, std, *_) = self.narrowed.shape, self.narrowed.moments
        ends = np.clip([shape.low, shape.high], -_REACH, _REACH)
        stretched = np.linspace(math.asinh(ends[0]), math.asinh(ends[1]), _FIRST_NODES)
        fresh = np.r_[ends, 0.0, np.sinh(stretched[1:-1])]
        columns = np.zeros((3, 0))
        for _ in range(_ROUNDS + 1):
            found = shape.problem.solve(shape.premiums(fresh))
            inside = (shape.low < fresh) & (fresh < shape.high)
            columns = np.hstack(
                [
                    columns,
                    [fresh, found.bounds * inside, np.abs(found.bounds - found.values) * inside],
                ]
            )
            columns = columns[:, np.argsort(columns[0])]
            nodes, small, errors = columns = columns[:, np.diff(columns[0], prepend=-np.inf) > 1e-9]
            slopes = np.diff(small) / np.diff(nodes)
            cdf, sf = (
                np.where(nodes[1:] <= 0, *sides)
                for sides in ((slopes, 1 + slopes), (1 - slopes, -slopes))
            )
            bends = np.abs(np.diff(sf, prepend=sf[0], append=sf[-1]))
            sizes = np.maximum(small[1:], small[:-1]) + 1e-30
            need = np.diff(nodes) * np.minimum(bends[1:], bends[:-1]) / sizes**0.7
            worst = np.argsort(-need)[:_ADDED]
            fresh = (nodes[worst] + nodes[worst + 1]) / 2
        sf, cdf = never_rising(sf), np.maximum.accumulate(cdf.clip(0, 1))
        values, masses = refined_law(nodes, cdf, sf, ATOMS_A_CELL)
        values[0] -= small[0] / (masses[0] or 1.0)  # what lies before the first node, at its mean
        body, far = from_atoms((mean + std * values).clip(*self.support()), masses), None
        if nodes[-1] < shape.high:
            tail = [LargeTerm(Pareto(self._power, std), std * _REACH)]
            far = FarTail.fitted(mean + std * _REACH, masses[-1], std * small[-1], tail)
        chords = Chords(
            mean + std * nodes,
            std * (small - np.minimum(nodes, 0)),
            std * errors + self._mean_rounding,
            sf,
        )
        method = f"moment problems at {len(nodes):,} retentions"
        return fit(body, far, Facts.of(self, None, NoLimits()), (BetweenNodes(chords),), method)

"""The two sources of shared claims: a table of events, and functions of one claim."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from riskorder.dependence.shared import SharedClaims
from riskorder.numerics.atoms import masses_between
from riskorder.numerics.lattice import as_typed
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.conversion import as_risk
from riskorder.risks.discrete import from_atoms, table_of
from riskorder.risks.slices import edges_of, mean_sf
from riskorder.risks.transforms.functions import Piecewise, Polyline
from riskorder.values import array_key, read_only

_EXAMPLES = 200  # rows, enough to show a difference between two models
_SIZES = Levels.from_logits(np.arange(-15.0, 30.0, 0.5))  # at which a claim is looked at


@attrs.frozen(slots=False, repr=False)
class SharedEvents(SharedClaims):
    """Event i costs risk j `losses[i, j]`. A `frequency` replaces the sum of the `rates`."""

    rates: Array = attrs.field(eq=array_key)
    losses: Array = attrs.field(eq=array_key)
    frequency: Risk | None

    def __repr__(self) -> str:
        return f"SharedEvents({len(self.rates):,} events of {self.losses.shape[1]} risks)"

    @cached_property
    def number(self) -> Risk:
        from scipy import stats  # slow to import

        return self.frequency or as_risk("count", stats.poisson(math.fsum(self.rates)))

    @cached_property
    def _shares(self) -> Array:
        return self.rates[self.rates > 0] / (math.fsum(self.rates) or 1.0)

    @cached_property
    def corners(self) -> Array:
        return self.losses[self.rates > 0]

    @property
    def examples(self) -> Array:
        """With the events in which each risk has its largest part, and its least."""
        rows = self.corners
        parts = rows / (rows.sum(axis=1, keepdims=True) + TINY)
        least = np.where(rows.any(axis=1, keepdims=True), parts, 1.0).argmin(axis=0)
        some = np.arange(0, len(rows), len(rows) // _EXAMPLES + 1)
        return rows[np.r_[parts.argmax(axis=0)[:_EXAMPLES], least[:_EXAMPLES], some]]

    @cached_property
    def _rows_rise_together(self) -> bool:
        return bool((np.diff(self.corners[np.lexsort(self.corners.T)], axis=0) >= 0).all())

    def amounts(self, weights: Array) -> Array:
        """What each event adds to a combination of the columns."""
        return as_typed(lambda rows: rows.sum(axis=1), self.losses * weights, len(weights))[0]

    def claim_of(self, weights: Array) -> Risk:
        return from_atoms(self.amounts(weights)[self.rates > 0], self._shares)

    def rows(self, *lattices: tuple[Array, Array]) -> tuple[Array, Array]:
        return self._shares, self.corners

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        return self.corners[rng.choice(len(self._shares), count, p=self._shares)]

    def _sums(self, numbers: Integers, rng: np.random.Generator) -> Array:
        if numbers.sum() <= len(numbers) * len(self._shares):
            return super()._sums(numbers, rng)
        # Counting each event is then less work than listing them all.
        batches = np.array_split(numbers, len(numbers) * len(self._shares) // 2**20 + 1)
        return np.vstack([rng.multinomial(own, self._shares) @ self.corners for own in batches])

    def _columns(self, order: Integers) -> dict[str, Any]:
        losses = read_only(self.losses[:, order])
        return {"rates": self.rates, "losses": losses, "frequency": self.frequency}


@attrs.frozen(slots=False, repr=False)
class ClaimFunctions(SharedClaims):
    """A claim costs each risk its own rising function of that `claim`."""

    frequency: Risk
    claim: Risk
    functions: tuple[Piecewise, ...]

    def __repr__(self) -> str:
        return f"SharedClaims({len(self.functions)} functions of {self.claim!r})"

    @property
    def number(self) -> Risk:
        return self.frequency

    @property
    def _rows_rise_together(self) -> bool:
        return True

    @cached_property
    def _lines(self) -> list[Polyline]:
        return [f.line(*self.claim.support()) for f in self.functions]

    def _at(self, claims: Array) -> Array:
        return np.column_stack([line(claims) for line in self._lines])

    @cached_property
    def knots(self) -> Array:
        """With the ends of the claim's support, where they are finite."""
        points = np.concatenate([self.claim.support(), *(line.x for line in self._lines)])
        return np.unique(points[np.isfinite(points)])

    def corners_at(self, knots: Array) -> Array:
        """The rows at these claims, and the slopes toward each infinite end."""
        slopes = np.array([line.slopes[[0, -1]] * [-1, 1] for line in self._lines]).T
        return np.vstack([self._at(knots), slopes[np.isinf(self.claim.support())]])

    @cached_property
    def corners(self) -> Array:
        return self.corners_at(self.knots)

    @property
    def examples(self) -> Array:
        is_known = not self.claim._accuracy.enclosed
        return self._at(self.claim._quantile(_SIZES) if is_known else np.zeros(0))

    def _combined(self, weights: Array) -> Polyline:
        parts = [
            f.then("affine", 0, weight) for f, weight in zip(self.functions, weights) if weight
        ]
        return Piecewise.sum(parts).line(*self.claim.support())

    def claim_of(self, weights: Array) -> Risk:
        return self._combined(weights).simplest().of(self.claim)

    @cached_property
    def _edges(self) -> Array:
        return np.union1d(edges_of(self.claim), self.knots)

    def rows(self, *lattices: tuple[Array, Array]) -> tuple[Array, Array]:
        if table := table_of(self.claim):
            return table.probabilities, self._at(table.values)
        claim, (low, high) = self.claim, self._edges[[0, -1]]
        crossings = [self._combined(weights).reaching(amounts) for weights, amounts in lattices]
        edges = np.unique(np.concatenate([self._edges, *crossings]).clip(low, high))
        means = np.minimum.accumulate(mean_sf(claim, edges[:-1], edges[1:]))
        masses = masses_between(1 - means, means)
        if masses[-1] and math.isfinite(rest := float(claim._stop_loss(edges[-1:])[0])):
            edges[-1] += rest / masses[-1]
        return masses, self._at(edges)

    def _unlisted_covariance(self, masses: Array, rows: Array) -> float:
        """The rows lump the far tail at its mean. Past the last knot both amounts are straight."""
        slopes = np.array([line.slopes[-1] for line in self._lines]) * self.form.scales
        if not slopes.all() or math.isfinite(self.claim.support()[1]) or table_of(self.claim):
            return 0.0
        knot = self.knots[-1:] if len(self.knots) else np.array([self.claim._median])
        listed = (
            np.maximum(rows[:, 0] - self._at(knot)[0, 0] * self.form.scales[0], 0.0) / slopes[0]
        )
        whole = self.claim._layer(float(knot[0]), math.inf).variance()
        return float(slopes.prod() * (whole - masses @ (listed - masses @ listed) ** 2))

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        return self._at(self.claim._from_uniforms(rng.random(count)))

    def _columns(self, order: Integers) -> dict[str, Any]:
        functions = tuple(self.functions[i] for i in order)
        return {"frequency": self.frequency, "claim": self.claim, "functions": functions}

"""Risks that are hit by the same events."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from riskorder.dependence.base import Dependence
from riskorder.dependence.extremes import Independent
from riskorder.errors import InvalidInputError
from riskorder.numerics.lattice import as_typed
from riskorder.numerics.ties import tie
from riskorder.numerics.types import Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.equality import same_law
from riskorder.values import array_key, cached_property, read_only

_BATCH = 2**20  # occurrences that are drawn at a time


@attrs.frozen(slots=False, repr=False)
class SharedEvents(Dependence):
    """Event i occurs at `rates[i]` and costs risk j `losses[i, j]`. It fits its own marginals."""

    rates: Array = attrs.field(eq=array_key)
    losses: Array = attrs.field(eq=array_key)
    marginals: tuple[Risk, ...] = attrs.field(eq=False)  # each column's year

    def __repr__(self) -> str:
        return f"SharedEvents({len(self.rates):,} events of {self.losses.shape[1]} risks)"

    @cached_property
    def event_totals(self) -> Array:
        return as_typed(lambda rows: rows.sum(axis=1), self.losses, self.losses.shape[1])[0]

    @property
    def _occurring(self) -> Array:
        return np.asarray(self.losses[(self.rates > 0) & self.losses.any(axis=1)])

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        if len(risks) != len(self.marginals) or not all(map(same_law, risks, self.marginals)):
            raise InvalidInputError(
                f"the marginals must match: {self!r} fits only the risks of its own table, in "
                "their order; use Portfolio.from_events"
            )
        return self if (np.count_nonzero(self._occurring, axis=1) > 1).any() else Independent()

    def _reordered(self, order: Integers) -> Dependence:
        marginals = tuple(self.marginals[i] for i in order)
        return SharedEvents(self.rates, read_only(self.losses[:, order]), marginals)

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        draws, rate = np.zeros((size, len(risks))), self.rates.sum()
        if rate > len(self.rates):  # counting each event is then less work than listing them all
            for own, losses in zip(self.rates, self.losses):
                draws += np.outer(rng.poisson(own, size), losses)
            return draws
        for years in np.array_split(draws, int(size * rate / _BATCH) + 1):
            starts = np.append(0, np.cumsum(rng.poisson(rate, len(years))))
            events = rng.choice(len(self.rates), starts[-1], p=self.rates / rate)
            shape = len(years), len(self.rates)
            years[:] = sparse.csr_array((np.ones(len(events)), events, starts), shape) @ self.losses
        return draws

    def _covariance(self, x: Risk, y: Risk) -> float:
        return float(self.rates @ self.losses.prod(axis=1))

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool:
        """Unless all events share out alike, many of one and many of another are in conflict."""
        rows = self._occurring
        if np.count_nonzero(rows.any(axis=0)) < 2:
            return True
        shares = rows / rows.max(axis=1, keepdims=True)
        return riskiest and bool(tie(shares, shares[0]).all())

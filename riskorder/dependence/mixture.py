"""A random choice between dependences."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np

from riskorder.dependence.base import Dependence, Table, as_dependence
from riskorder.inputs import arguments
from riskorder.inputs.labels import Named
from riskorder.numerics.types import Array, Integers, Numbers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.transforms.functions import Piecewise
from riskorder.values import array_key


@attrs.frozen(slots=False, init=False, repr=False)
class DependenceMixture(Dependence):
    """One of `dependences`, chosen at random with the probabilities `weights`.

    Examples
    --------
    >>> import riskorder as ro
    >>> shock = ro.DependenceMixture([ro.Independent(), ro.Comonotonic()], [0.75, 0.25])
    >>> coin = ro.DiscreteRisk.two_point(1, 0.5)
    >>> ro.BivariateRisk(coin, coin, shock).correlation()
    0.25
    """

    dependences: tuple[Dependence, ...]
    weights: Array = attrs.field(eq=array_key)

    def __init__(self, dependences: Iterable[Dependence], weights: Numbers) -> None:
        parts, shares = arguments.as_mixed("dependences", dependences, weights, as_dependence)
        self._fill(dependences=parts, weights=shares)

    def __repr__(self) -> str:
        weights = ", ".join(f"{weight:.6g}" for weight in self.weights)
        return f"DependenceMixture({list(self.dependences)}, [{weights}])"

    def _blend(self, quantity: Callable[[Dependence], Array | float]) -> Array:
        return np.asarray(
            sum(w * quantity(part) for w, part in zip(self.weights, self.dependences))
        )

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        parts = [part._fitted(risks) for part in self.dependences]
        return parts[0] if len(set(parts)) == 1 else DependenceMixture(parts, self.weights)

    def _for_names(self, names: Named) -> Dependence:
        return DependenceMixture(
            [part._for_names(names) for part in self.dependences], self.weights
        )

    def _reordered(self, order: Integers) -> Dependence:
        return DependenceMixture(
            [part._reordered(order) for part in self.dependences], self.weights
        )

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        parts = tuple(part._transformed(risks, functions) for part in self.dependences)
        return DependenceMixture._trusted(dependences=parts, weights=self.weights)

    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(size, self.weights)
        draws = [part._sample(risks, n, rng) for part, n in zip(self.dependences, counts)]
        return rng.permutation(np.concatenate(draws))

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table | None:
        return Table.mixed([part._table(risks) for part in self.dependences], self.weights)

    @property
    def _has_quadrants(self) -> bool:
        return all(part._has_quadrants for part in self.dependences)

    def _quadrant(
        self, x: Risk, y: Risk, at_x: Array, at_y: Array, above: tuple[bool, bool]
    ) -> Array:
        return self._blend(lambda part: part._quadrant(x, y, at_x, at_y, above))

    def _quadrant_grid(self, x: Risk, y: Risk, at_x: Array, at_y: Array) -> Array:
        return self._blend(lambda part: part._quadrant_grid(x, y, at_x, at_y))

    def _covariance(self, x: Risk, y: Risk) -> float:
        return float(self._blend(lambda part: part._covariance(x, y)))

    @property
    def _rounding(self) -> float:
        return 2 * max(part._rounding for part in self.dependences)

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool | None:
        each = {part._is_extreme(risks, riskiest) for part in self.dependences}
        return False if False in each else None if None in each else True

"""What the monotone transforms of a risk share."""

from __future__ import annotations

import abc

import attrs
import numpy as np

from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Bounds
from riskorder.risks.base import KernelRisk, Risk
from riskorder.values import cached_property


@attrs.frozen(slots=False, repr=False)
class Transform(KernelRisk):
    """A continuous monotone function of `base`. It asks the base, and copies nothing from it."""

    base: Risk

    @abc.abstractmethod
    def _image(self, x: Array) -> Array:
        """The function."""

    def _base_levels(self, levels: Levels) -> Levels:
        """The levels of the base whose quantiles become those at these levels."""
        return levels

    def _sorted_image(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            images = np.unique(self._image(x))
        return np.asarray(images[np.isfinite(images)])

    @property
    def _parts(self) -> tuple[Risk, ...]:
        return (self.base,)

    @cached_property
    def _for_searches(self) -> Risk:
        base = self.base._for_searches
        return self if base is self.base else attrs.evolve(self, base=base)

    @property
    def _has_formulas(self) -> bool:
        return self.base._has_formulas

    @property
    def _is_discrete(self) -> bool:
        return self.base._is_discrete

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = sorted(self._image(np.array(self.base.support())).tolist())
        return low, high

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _mesh(self) -> Array:
        return self._sorted_image(self.base._mesh)

    @property
    def _bends(self) -> tuple[float, ...]:
        """Points of the base whose images are kinks, besides its own kinks."""
        return ()

    @cached_property
    def _all_kinks(self) -> Array:
        return self._sorted_image(np.append(self.base._kinks(), self._bends))

    def _kinks(self) -> Array:
        return self._all_kinks

    def _quantile(self, levels: Levels) -> Array:
        with np.errstate(over="ignore"):
            return self._image(self.base._quantile(self._base_levels(levels)))

    def _quantile_bounds(self, levels: Levels) -> Bounds:
        first, second = map(self._image, self.base._quantile_bounds(self._base_levels(levels)))
        return np.minimum(first, second), np.maximum(first, second)

    def _likely_error(self, levels: Levels) -> Array:
        levels = self._base_levels(levels)
        x, error = self.base._quantile(levels), self.base._likely_error(levels)
        return np.abs(self._image(x + error / 2) - self._image(x - error / 2))

"""A user's own distortion function."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.errors import InvalidInputError
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Array

# Premiums turn on the ends, so those are checked on a logarithmic scale.
_EDGE = np.geomspace(1e-12, 1e-3, 37)[:-1]
_GRID = np.concatenate([[0.0], _EDGE, np.linspace(0, 1, 1001)[1:-1], 1 - _EDGE[::-1], [1.0]])


@attrs.frozen(slots=False, init=False)
class Custom(Distortion):
    """A distortion from a function of survival probabilities, scalar or vectorised.

    Its end points, monotonicity and concavity are checked at about a thousand points, which is
    a test and not a proof. It pickles if the function does.

    Raises
    ------
    InvalidInputError
        If g(0) is not 0, g(1) is not 1, or g decreases.

    Examples
    --------
    >>> Custom(lambda u: u * (2 - u)).is_concave
    True
    """

    function: Callable[[Any], Any]

    def __init__(self, function: Callable[[Any], Any]) -> None:
        if not callable(function):
            raise InvalidInputError(f"function must be callable, got {shown(function)}")
        self._fill(function=function)
        values = self._apply(_GRID)
        for end, value in ((0, values[0]), (1, values[-1])):
            if abs(value - end) > 1e-12:
                raise InvalidInputError(f"function({end}) is {value:.12g}: it must be {end}")
        if (falls := np.flatnonzero(np.diff(values) < -1e-14)).size:
            i = falls[0]
            raise InvalidInputError(
                f"function decreases from {values[i]:.12g} at {_GRID[i]:.6g} to "
                f"{values[i + 1]:.12g} at {_GRID[i + 1]:.6g}: a distortion cannot"
            )

    def _apply(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(u.copy()), dtype=np.float64).reshape(u.shape)
            except (TypeError, ValueError):
                values = np.array([self.function(point) for point in u.tolist()], dtype=np.float64)
        if (bad := ~np.isfinite(values)).any():
            raise InvalidInputError(f"function({u[bad][0]:.6g}) is {values[bad][0]}: not a number")
        return values

    @property
    def _bulges(self) -> Array:
        """How far g lies above the chord between its neighbours on the grid."""
        values = self._apply(_GRID)
        share = (_GRID[1:-1] - _GRID[:-2]) / (_GRID[2:] - _GRID[:-2])
        return np.asarray(values[1:-1] - (1 - share) * values[:-2] - share * values[2:])

    @property
    def is_concave(self) -> bool:
        return bool((self._bulges > -1e-14).all())

    @property
    def _is_convex(self) -> bool:
        return bool((self._bulges < 1e-14).all())

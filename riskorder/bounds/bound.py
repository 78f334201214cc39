"""A bound, with the law that attains it and the quadratic that certifies it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar, overload

import attrs
import numpy as np

from riskorder.display import html_table
from riskorder.inputs.arguments import as_array, shaped
from riskorder.numerics.types import Array, Function, Mask, Numbers, Scalar
from riskorder.values import Value, array_key, cached_property, read_only

# A bound counts as reached by a member whose premium is this close to it, relatively.
SHARP = 1e-4
_Shape = TypeVar("_Shape", float, Array)


@attrs.frozen(slots=False)
class Quadratic(Value):
    """constant + slope * (x - centre) + curvature * (x - centre) ** 2.

    It lies above (or below) the payoff on the whole support, and its mean is the same for every
    risk in a moment class, so that mean bounds them all.
    """

    centre: float
    constant: float
    slope: float
    curvature: float

    @overload
    def __call__(self, x: Scalar) -> float: ...
    @overload
    def __call__(self, x: Numbers) -> Array: ...
    def __call__(self, x: Any) -> float | Array:
        """Its value at x."""
        return shaped(
            lambda y: self.constant + y * (self.slope + self.curvature * y),
            np.asarray(as_array("x", x) - self.centre),
        )

    def expectation(self, mean: float, std: float) -> float:
        """Its mean for any risk with this mean and standard deviation."""
        return self(mean) + self.curvature * std**2


@attrs.frozen(slots=False, repr=False)
class Bound(Value, Generic[_Shape]):
    """The largest or smallest value of a quantity over a class of risks.

    For an array of retentions every attribute is an array of that shape.

    Attributes
    ----------
    value
        The bound.
    sharp
        Whether members of the class are known to reach it, or come arbitrarily near.
    """

    value: _Shape = attrs.field(eq=array_key)
    sharp: Any = attrs.field(eq=array_key)
    _arguments: tuple[Array, ...] = attrs.field(eq=False)
    _attain: Callable[..., object] | None = attrs.field(eq=False)
    _certify: Callable[..., object] | None = attrs.field(eq=False)

    def _each(self, build: Callable[..., object] | None) -> Any:
        # Built on demand: a thousand retentions should not cost a thousand laws.
        built = np.full(np.shape(self.value), None)
        if build:
            for index in np.ndindex(built.shape):
                built[index] = build(*(float(column[index]) for column in self._arguments))
        return read_only(built) if built.ndim else built[()]

    @cached_property
    def attained_by(self) -> Any:
        """A risk, pair or portfolio of the class with this value; None if none is known."""
        return self._each(self._attain)

    @cached_property
    def certificate(self) -> Any:
        """For the premium bounds of a `MomentClass`, the dual polynomial; otherwise None.

        It is a `Quadratic`, or with a skewness, kurtosis or mode a NumPy `Polynomial`. With a mode,
        it is the polynomial's mean from the mode to any point that bounds the payoff's mean there.
        """
        return self._each(self._certify)

    def __repr__(self) -> str:
        if isinstance(self.value, np.ndarray):
            values = np.array2string(self.value, precision=6, threshold=6, separator=", ")
            return f"Bound({values}, sharp={bool(np.all(self.sharp)) or 'in part'})"
        return f"Bound({self.value:.6g}, sharp={self.sharp})"

    def _repr_html_(self) -> str:
        if isinstance(self.value, np.ndarray):
            rows = zip(self._arguments[0].flat[:12], self.value.flat, self.sharp.flat)
            return html_table(
                f"Bound at {self.value.size:,} points", rows, ("at", "value", "sharp")
            )
        return html_table(
            "Bound",
            [("value", self.value), ("sharp", self.sharp), ("attained by", self.attained_by)],
        )


def bound(
    values: Array,
    arguments: tuple[Array, ...],
    attain: Callable[..., object] | None,
    certify: Callable[..., object] | None = None,
    sharp: Mask | bool = True,
) -> Bound[Any]:
    """`attain` and `certify` take one element of each argument, and must pickle."""
    shape = arguments[0].shape
    value, flags = (
        np.reshape(values + 0.0, shape),
        np.broadcast_to(sharp, np.shape(values)).reshape(shape).copy(),
    )
    return Bound._trusted(
        value=value if shape else float(value),
        sharp=flags if shape else bool(flags),
        _arguments=arguments,
        _attain=attain,
        _certify=certify,
    )


def at_retentions(
    kernel: Function,
    d: object,
    attain: Callable[..., object] | None,
    certify: Callable[..., object] | None = None,
    sharp: bool = True,
) -> Bound[Any]:
    points = as_array("d", d)
    return bound(np.asarray(shaped(kernel, points)), (points,), attain, certify, sharp)

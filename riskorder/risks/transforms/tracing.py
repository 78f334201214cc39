"""Find out which transform a user's function is, by calling it once on a recording risk."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property

import attrs

from riskorder.errors import InvalidInputError
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Array
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.approximate.enclosures import Errors
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.kernels import Claims
from riskorder.risks.transforms.base import Transform
from riskorder.risks.transforms.functions import Piecewise, decomposed


@attrs.frozen(slots=False, repr=False, eq=False)
class Argument(Transform):
    """It has the measures of its base, but no transform of it is simplified away."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return repr(self.base)

    @property
    def _recipe(self) -> object:
        return id(self)

    def _image(self, x: Array) -> Array:
        return x

    @property
    def _is_discrete(self) -> bool:
        return False

    @cached_property
    def _accuracy(self) -> Accuracy:
        return self.base._accuracy

    def mean(self) -> float:
        return self.base.mean()

    def variance(self) -> float:
        return self.base.variance()

    def _sf(self, x: Array) -> Array:
        return self.base._sf(x)

    def _cdf(self, x: Array) -> Array:
        return self.base._cdf(x)

    def _stop_loss(self, d: Array) -> Array:
        return self.base._stop_loss(d)

    def _premium_errors(self, d: Array) -> Errors:
        return self.base._premium_errors(d)

    def _checked_claims(self, what: str) -> Claims:
        raise InvalidInputError(f"{what} is no function of the sum; use Portfolio.from_claims")


def traced(name: Hashable, function: object, risk: Risk) -> Piecewise:
    """The transform that it returns for this risk, which must never fall."""
    place, argument = f"the function for {shown(name)}", Argument(risk)
    if not callable(function):
        raise InvalidInputError(
            f"{place} is {shown(function)}: write, say, lambda x: x.layer(0, 10)"
        )
    allowed = (
        "a layer, retained part, multiple or shift of its argument, or a comonotonic_sum of those"
    )
    try:
        result = function(argument)
    except (InvalidInputError, TypeError, AttributeError) as error:
        raise InvalidInputError(f"{place} failed: {error}. It must return {allowed}") from error
    if isinstance(result, Risk) and is_constant(result):
        return Piecewise().then("affine", result.mean(), 0)
    root, found = decomposed(result) if isinstance(result, Risk) else (None, Piecewise())
    if root is not argument or found.direction < 0:
        how = ", which falls as its argument rises" * (root is argument)
        raise InvalidInputError(f"{place} returned {shown(result)}{how}: it must be {allowed}")
    return found


def as_functions(functions: object) -> Mapping[Hashable, object]:
    if not isinstance(functions, Mapping):
        raise InvalidInputError(
            f"functions must be a mapping from names to functions, got {shown(functions)}"
        )
    return functions

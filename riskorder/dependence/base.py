"""The abstract dependence.

A dependence describes, and computes no total: `aggregation.plan` chooses an engine from what it
says. It tells which risks it fits, gives a quadrant's probability, draws samples, names its factor
if it has one, and has one record of `Traits`.
"""

from __future__ import annotations

import abc
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from riskorder.dependence.factors.base import Factor
from riskorder.dependence.sectors import Sectors
from riskorder.errors import InvalidInputError, UndecidedError
from riskorder.inputs.labels import Named, pairing
from riskorder.inputs.shown import shown
from riskorder.numerics.types import EPS, Array, Integers
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.marginals import varying
from riskorder.risks.transforms.functions import Piecewise
from riskorder.values import Value

#: (X above, Y above) for the quadrants, in the order that they are stacked.
QUADRANTS = ((False, False), (False, True), (True, False), (True, True))


class Table(NamedTuple):
    """A joint law of discrete risks: for each outcome, an atom's index a risk, and its mass."""

    indices: Integers
    masses: Array

    def values(self, risks: Sequence[DiscreteRisk]) -> Array:
        return np.column_stack([risk.values[at] for risk, at in zip(risks, self.indices.T)])

    @classmethod
    def mixed(cls, tables: Sequence[Table | None], weights: Array) -> Table | None:
        """One of these tables at random, if all of them could be listed."""
        listed = [table for table in tables if table]
        if len(listed) < len(tables):
            return None
        masses = [weight * table.masses for weight, table in zip(weights, listed)]
        return cls(np.concatenate([table.indices for table in listed]), np.concatenate(masses))


class Traits(NamedTuple):
    """What rules and engines may take for granted. False only means that it is not known."""

    #: All risks can be extreme at once, so that their sum reaches the summed ends.
    fills_corners: bool = False
    #: The higher any one risk, the larger the others are, stochastically. Such risks lie above
    #: independence in convex order.
    rise_together: bool = False
    #: That holds given any set of the risks, so riskier marginals give a riskier total.
    conditionally_increasing: bool = False


#: The traits of a positive frailty copula, or of a common shock.
POSITIVE = Traits(True, True, True)


class Dependence(Value, abc.ABC):
    """How a group of risks moves together, whatever else is known about each.

    Use the subclasses that riskorder provides: the theorems that it applies depend on them.
    """

    def _for_names(self, names: Named) -> Dependence:
        """The same dependence in the order of these names, if it carries them."""
        return self

    def _by_labels(self, labels: Sequence[Hashable] | None, names: Named) -> Dependence:
        order = pairing(repr(self), labels, names)
        return self if order is None else self._reordered(order)

    def _fitted(self, risks: Sequence[Risk]) -> Dependence:
        """Check that these risks can have this dependence, and return its simplest form."""
        return self

    @property
    def _fits_by_size(self) -> bool:
        """Whether `_for_names` and `_fitted` look at nothing but the number of risks."""
        return False

    def _reordered(self, order: Integers) -> Dependence:
        """The same dependence, for the risks taken in this order."""
        return self

    def _transformed(self, risks: Sequence[Risk], functions: Sequence[Piecewise]) -> Dependence:
        """That of these rising functions of these risks. A copula stays as it is."""
        return self

    @property
    def _traits(self) -> Traits:
        return Traits()

    def _factor(self, size: int) -> Factor | None:
        """A factor given which this many risks are independent, if there is one."""
        return None

    @property
    def _sectors(self) -> Sectors | None:
        """The normal factors that it is made of, if it was given by its loadings on them."""
        return None

    def _sector_factor(self) -> Factor | None:
        """How each risk responds to its own sector's factor, if that is all that it depends on."""
        return None

    @abc.abstractmethod
    def _sample(self, risks: Sequence[Risk], size: int, rng: np.random.Generator) -> Array:
        """Independent draws: a row each, with a column for each risk."""

    def _table(self, risks: Sequence[DiscreteRisk]) -> Table | None:
        """The exact joint law, if it can be listed without integrating over a factor."""
        return None

    @property
    def _has_quadrants(self) -> bool:
        """Whether a pair's joint probabilities are computed, by the next two methods."""
        return False

    def _quadrant(
        self, x: Risk, y: Risk, at_x: Array, at_y: Array, above: tuple[bool, bool]
    ) -> Array:
        """The probability of one quadrant at each pair of points."""
        return self._quadrant_grid(x, y, at_x, at_y)

    def _quadrant_grid(self, x: Risk, y: Risk, at_x: Array, at_y: Array) -> Array:
        """All four quadrants on the grid of two sorted vectors."""
        raise UndecidedError(
            f"the joint probabilities under {self!r} are not computed; compare the totals, or use "
            "Portfolio.from_sample(portfolio.sample(size))"
        )

    def _covariance(self, x: Risk, y: Risk) -> float:
        """That of a pair with these marginals."""
        raise UndecidedError(
            f"the covariance under {self!r} is not computed; use the total's variance"
        )

    @property
    def _rounding(self) -> float:
        """The relative error of quadrant probabilities."""
        return 16 * EPS

    def _is_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool | None:
        """Whether, on these risks, this is comonotonicity, or the lower Frechet bound.

        None means that it is not known.
        """
        return len(varying(risks)) < 2

    def _differs_from_extreme(self, risks: Sequence[Risk], riskiest: bool) -> bool | None:
        is_extreme = self._is_extreme(risks, riskiest)
        return None if is_extreme is None else not is_extreme


def as_dependence(name: str, value: object) -> Dependence:
    if isinstance(value, type) and issubclass(value, Dependence):
        raise InvalidInputError(f"{name} is the class {value.__name__}: write {value.__name__}()")
    if not isinstance(value, Dependence):
        raise InvalidInputError(
            f"{name} must be a dependence such as ro.Comonotonic(), got {shown(value)}"
        )
    return value


def table_covariance(risks: Sequence[DiscreteRisk], table: Table) -> float:
    offsets = table.values(risks) - [risk.mean() for risk in risks]
    return float(np.sum(offsets[:, 0] * table.masses * offsets[:, 1]))

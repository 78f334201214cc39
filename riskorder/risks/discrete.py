"""Risks with finitely many values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeGuard

import attrs
import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.inputs import arguments
from riskorder.inputs.labels import warn_if_shuffled
from riskorder.inputs.tables import weighted_rows
from riskorder.numerics.atoms import (
    distinct,
    merge_atoms,
    running_sum,
    sum_of_products,
    summation_error,
    tail_sums,
)
from riskorder.numerics.lattice import as_typed, complement, find_lattice
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import EPS, Array, Integers, Numbers, Scalar
from riskorder.risks.accuracy import TYPED, Accuracy
from riskorder.risks.base import KernelRisk, Risk, is_a
from riskorder.risks.kernels import Claims
from riskorder.values import array_key, cached_property


def _cumulative(masses: Array) -> Array:
    """Running sums of the masses, from exactly 0 to exactly 1."""
    sums = np.empty(len(masses) + 1)
    running_sum(masses, out=sums[1:])
    sums[0], sums[-1] = 0.0, 1.0
    return np.minimum(sums, 1.0, out=sums)


def _summed(accuracy: Accuracy, count: int) -> Accuracy:
    """With the rounding of adding up this many masses."""
    if error := summation_error(count):
        return accuracy.rounded(error)
    return TYPED if accuracy == TYPED else accuracy


@attrs.frozen(slots=False, init=False, repr=False)
class DiscreteRisk(KernelRisk):
    """A risk with finitely many values.

    Parameters
    ----------
    values
        The amounts, in any order. Equal ones are merged, and those with no mass are dropped.
    probabilities
        Their masses, which add up to 1.

    Raises
    ------
    InvalidInputError
        If a value is not a finite number, or the masses are negative or do not add up to 1.

    Examples
    --------
    >>> risk = DiscreteRisk([0, 10, 100], [0.9, 0.09, 0.01])
    >>> risk.stop_loss(50)
    0.5
    """

    values: Array = attrs.field(eq=array_key)
    probabilities: Array = attrs.field(eq=array_key)
    _accuracy: Accuracy = attrs.field(eq=False)

    def __init__(self, values: Numbers, probabilities: Numbers) -> None:
        amounts = arguments.as_vector("values", values)
        masses = arguments.as_vector("probabilities", probabilities)
        arguments.check_lengths(values=amounts, probabilities=masses)
        warn_if_shuffled(values=values, probabilities=probabilities)
        masses = arguments.normalised("probabilities", masses, probabilities)
        amounts, masses = merge_atoms(amounts, masses)
        self._fill(values=amounts, probabilities=masses, _accuracy=_summed(TYPED, len(masses)))

    @staticmethod
    def two_point(amount: Scalar, probability: Scalar) -> DiscreteRisk:
        """The risk that pays `amount` with this probability, and 0 otherwise."""
        q = np.array([arguments.as_probability("probability", probability)])
        return from_atoms(
            np.array([0.0, arguments.as_number("amount", amount)]), np.append(complement(q), q)
        )

    @staticmethod
    def from_sample(
        values: Numbers, weights: Numbers | None = None, periods: int | None = None
    ) -> DiscreteRisk:
        """The empirical law of observed or simulated losses, one a period.

        A verdict about it is about this table. For the law behind it, see `dominance_test`.

        Parameters
        ----------
        values
            The losses.
        weights
            Relative weights of the values, at any scale.
        periods
            The true number of periods, if those without a loss are left out. The listed values
            then share a mass of ``len(values) / periods``, and the rest is at 0.
        """
        losses = arguments.as_vector("values", values)
        warn_if_shuffled(values=values, weights=weights)
        if weights is not None or periods is not None:
            losses, masses, size = weighted_rows(losses, weights, periods)
            order = np.lexsort((masses, losses))
            return from_atoms(losses[order], masses[order], Accuracy(sample_size=size))
        losses.sort()
        count = len(losses)
        losses, starts = distinct(losses)
        repeats = 1 if starts is None else np.diff(starts, append=count)
        risk = from_sorted_atoms(
            losses, np.full(len(losses), repeats / count), Accuracy(sample_size=float(count))
        )
        # Counting is both faster and more exact than adding up masses.
        rising = np.arange(count + 1.0) if starts is None else np.append(0.0, count - starts[::-1])
        rising /= count
        risk._fill(_above=rising[::-1], **({"_below": rising} if starts is None else {}))
        return risk

    def __repr__(self) -> str:
        if len(self.values) > 6:
            low, high = self.support()
            return f"DiscreteRisk({len(self.values):,} atoms from {low:.6g} to {high:.6g})"
        values, masses = (
            ", ".join(f"{x:.6g}" for x in column) for column in (self.values, self.probabilities)
        )
        return f"DiscreteRisk([{values}], [{masses}])"

    def support(self) -> tuple[float, float]:
        """The smallest and largest values."""
        return float(self.values[0]), float(self.values[-1])

    def variance(self) -> float:
        """Var X."""
        offsets = self.values - self._median
        offsets -= np.sum(offsets * self.probabilities)
        with np.errstate(over="ignore"):
            return float(np.sum(offsets * self.probabilities * offsets))

    @cached_property
    def _mean(self) -> float:
        return sum_of_products(self.values, self.probabilities)

    @property
    def _own_sample_size(self) -> float:
        return self._accuracy.sample_size

    @property
    def _is_discrete(self) -> bool:
        return True

    @property
    def _needs_engine(self) -> bool:
        return False

    @property
    def _has_tight_support(self) -> bool:
        return True

    @property
    def _atoms(self) -> DiscreteRisk:
        return self

    @property
    def _method(self) -> str:
        right, left = self._accuracy.floor
        shallower = f" ({left:.0e} in the left tail)" if left > 1e3 * right else ""
        rounding = self._accuracy.rounding
        degree = "exact" if rounding < 1e-7 else f"a relative error of {rounding:.0e}"
        text = f"{degree} down to probabilities of {right:.0e}{shallower}"
        return "" if self._accuracy.exact else text

    # Tables, indexed by the number of atoms at or below a point.

    @cached_property
    def _above(self) -> Array:
        # Stored rising, since a search would copy a reversed view on every call.
        return _cumulative(self.probabilities[::-1])[::-1]

    @cached_property
    def _below(self) -> Array:
        return _cumulative(self.probabilities)

    @cached_property
    def _premiums(self) -> Array:
        slices, falling = np.empty(len(self.values)), self.values[::-1]
        slices[0] = 0.0
        np.subtract(falling[:-1], falling[1:], out=slices[1:])
        slices *= self._above[:0:-1]
        return running_sum(slices, out=slices)[::-1]

    @cached_property
    def _partial_means(self) -> Array:
        return np.append(0.0, running_sum(self.values * self.probabilities))

    @cached_property
    def _deficits(self) -> Array:
        return running_sum(np.append(0.0, np.diff(self.values) * self._below[1:-1]))

    def _kinks(self) -> Array:
        return self.values

    @cached_property
    def _claims(self) -> Claims | None:
        """A compound risk that is exactly a table is told its claims. One of 0 has none at all."""
        return Claims(self, self, _nothing) if self.support() == (0, 0) else None

    def __getstate__(self) -> object:
        state: Any = super().__getstate__()
        claims = vars(self).get("_claims")
        return state | {"_claims": claims} if claims and claims.claim is not self else state

    def _passed(self, x: Array) -> Integers:
        return np.searchsorted(self.values, x + self._accuracy.slack(x), "right")

    def _sf(self, x: Array) -> Array:
        return self._above[self._passed(x)]

    def _cdf(self, x: Array) -> Array:
        return self._below[self._passed(x)]

    def _quantile(self, levels: Levels) -> Array:
        low, high = self.support()
        rounding = min(self._accuracy.rounding, 1e-12)
        passed = levels.locate(lambda: self._below[1:-1], lambda: self._above[1:-1], rounding)
        points = self.values[passed]
        return np.where(levels.above <= 0, high, np.where(levels.below <= 0, low, points))

    @cached_property
    def _median(self) -> float:
        """From the survival table, which most questions build anyway."""
        return float(self._quantile(Levels(np.array([0.5 + EPS]), np.array([0.5])))[0])

    def _next_atom(self, d: Array) -> tuple[Integers, Integers, Array]:
        """Atoms passed, the index of the next, and the distance to it."""
        passed = self._passed(d)
        following = np.minimum(passed, len(self.values) - 1)
        return passed, following, np.where(passed > following, 0.0, self.values[following] - d)

    def _stop_loss(self, d: Array) -> Array:
        passed, following, distance = self._next_atom(d)
        return self._premiums[following] + self._above[passed] * distance

    def _deficit(self, d: Array) -> Array:
        passed = np.searchsorted(self.values, d - self._accuracy.slack(d), "left")
        last = np.maximum(passed - 1, 0)
        return self._deficits[last] + self._below[passed] * np.maximum(d - self.values[last], 0)

    def _limited_mean(self, u: Array) -> Array:
        passed = self._passed(u)
        return np.asarray(self._partial_means[passed] + u * self._above[passed])

    def _stop_loss_variance(self, d: Array) -> Array:
        # The variance falls at the rate 2 * premium * cdf, and the premium is piecewise linear.
        slices = (
            np.diff(self.values) * self._below[1:-1] * (self._premiums[:-1] + self._premiums[1:])
        )
        passed, following, distance = self._next_atom(d)
        partial = distance * self._below[passed] * (self._stop_loss(d) + self._premiums[following])
        return tail_sums(np.append(slices, 0.0))[following] + partial

    def _certainty_equivalent(self, g: Distortion) -> float:
        # Measured from the atom nearest 0, so that a far gain cannot cancel a small result.
        k = int(np.argmin(np.abs(self.values)))
        gaps, sf, cdf = np.diff(self.values), self._above[1:-1], self._below[1:-1]
        up = np.sum(gaps[k:] * g._weigh(sf[k:], cdf[k:]))
        down = np.sum(gaps[:k] * g.dual()._weigh(cdf[:k], sf[:k])) if k else 0.0
        return float(self.values[k] + up - down)

    @property
    def _has_formulas(self) -> bool:
        return self._accuracy.exact

    def _shifted_values(self, values: Array, shift: float) -> tuple[Array, float, float]:
        if not shift:
            return values, 0.0, 0.0
        return as_typed(lambda terms: terms[:-1] + terms[-1], np.append(values, shift), 2)

    def _moved(self, shift: float, scale: float) -> DiscreteRisk:
        with np.errstate(over="ignore"):
            scaled = arguments.as_vector("the scaled values", self.values * scale)
        if abs(scale) != 1 and (lattice := find_lattice(scaled)):
            scaled = lattice.values(lattice.indices(scaled))
        values, drift, blur = self._shifted_values(scaled, shift)
        accuracy = self._accuracy.scaled(scale).rounded(0.0, drift, blur)
        moved = from_atoms(values, self.probabilities, accuracy)
        if scale > 0 and not shift and (claims := self._claims) and claims.claim is not self:
            moved._fill(_claims=claims._replace(claim=scale * claims.claim))
        return moved

    def _layer(self, attachment: float, limit: float) -> DiscreteRisk:
        excess, drift, blur = self._shifted_values(self.values, -attachment)
        slack = self._accuracy.slack(self.values)
        excess = np.where(excess <= slack, 0.0, np.where(excess + slack >= limit, limit, excess))
        accuracy = self._accuracy.rounded(0.0, drift, 2 * blur)
        return from_atoms(excess, self.probabilities, accuracy)


def from_sorted_atoms(values: Array, masses: Array, accuracy: Accuracy = TYPED) -> DiscreteRisk:
    """A table from atoms that are distinct and rising, with positive masses."""
    return DiscreteRisk._trusted(
        values=values, probabilities=masses, _accuracy=_summed(accuracy, len(values))
    )


def from_atoms(values: Array, masses: Array, accuracy: Accuracy = TYPED) -> DiscreteRisk:
    """A table from computed atoms in any order."""
    return from_sorted_atoms(*merge_atoms(values, masses, accuracy.drift, accuracy.shift), accuracy)


def constant(value: float) -> DiscreteRisk:
    return from_atoms(np.array([value]), np.ones(1))


def _nothing(claim: Risk) -> Risk:
    return constant(0.0)


def is_table(risk: Risk) -> TypeGuard[DiscreteRisk]:
    """Whether the risk is exactly its finite list of atoms."""
    return is_a(risk, DiscreteRisk) and not risk._needs_engine and risk._accuracy.exact


def table_of(risk: Risk) -> DiscreteRisk | None:
    """The risk's atoms, if they are right at least down to a floor."""
    return risk._atoms if risk._is_discrete and not risk._accuracy.enclosed else None


def tables_of(risks: Sequence[Risk]) -> list[DiscreteRisk] | None:
    """The same for several risks, if all of them have such atoms."""
    discrete = all(risk._is_discrete for risk in risks)
    return atoms_of(risks) if discrete and not any(r._accuracy.enclosed for r in risks) else None


def atoms_of(risks: Sequence[Risk]) -> list[DiscreteRisk] | None:
    """The atoms of risks that are all discrete, even where they only approximate the laws."""
    return [risk._atoms for risk in risks] if all(risk._is_discrete for risk in risks) else None

"""Find the lattice that amounts lie on, so that they can be added as whole numbers."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskorder.numerics.types import EPS, Array, Integers

_EXACT_INTEGERS = 2.0**53


class Lattice(NamedTuple):
    """Multiples of numerator / denominator. Dividing last makes 3 steps of 0.1 exactly 0.3."""

    numerator: float
    denominator: float = 1.0

    @property
    def step(self) -> float:
        return self.numerator / self.denominator

    def divides_by(self, step: float) -> bool:
        """Whether every point of this lattice is a multiple of `step`."""
        return not _off_lattice(np.array([self.step / step])).size

    def indices(self, values: Array) -> Integers:
        multiples = values * self.denominator
        multiples /= self.numerator
        return np.rint(multiples, out=multiples).astype(np.int64)

    def values(self, indices: NDArray[Any], out: Array | None = None) -> Array:
        values = np.multiply(indices, self.numerator, out=out, dtype=np.float64)
        values /= self.denominator
        return np.asarray(values)


def _off_lattice(multiples: Array) -> Array:
    return multiples[np.abs(multiples - np.rint(multiples)) > 2 * EPS * np.abs(multiples)]


def _decimal_lattice(sizes: Array) -> Lattice | None:
    largest = float(sizes.max())
    whole = largest < _EXACT_INTEGERS and bool((sizes == np.rint(sizes)).all())
    unit = Fraction(10) ** (0 if whole else math.floor(math.log10(largest)) - 13)
    if not 1e-22 <= unit <= 1e22:
        return None
    multiples = sizes * float(unit.denominator) / float(unit.numerator)
    if not whole and _off_lattice(multiples).size:
        return None
    step = unit * int(np.gcd.reduce(np.rint(multiples).astype(np.int64)))
    return Lattice(float(step.numerator), float(step.denominator))


def _rational_lattice(sizes: Array) -> Lattice | None:
    smallest, parts = float(sizes.min()), 1
    while float(sizes.max()) / smallest * parts < 1e12:
        off = _off_lattice(sizes / smallest * parts)
        if not off.size:
            return Lattice(smallest, float(parts))
        finer = Fraction(float(off[0])).limit_denominator(10_000).denominator
        parts *= finer
        if finer == 1 or parts > 10_000:
            break
    return None


def find_lattice(values: Array, reach: float | None = None) -> Lattice | None:
    """The coarsest lattice through 0 that holds the values, and their sums up to `reach`."""
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return Lattice(1.0)
    for search in (_decimal_lattice, _rational_lattice):
        if len(sizes) > 1000 and search is _decimal_lattice and not search(sizes[:100]):
            continue
        lattice = search(sizes)
        if lattice and (reach or float(sizes.max())) / lattice.step < _EXACT_INTEGERS:
            return lattice
    return None


def as_typed(
    combine: Callable[[NDArray[Any]], NDArray[Any]], terms: Array, count: int
) -> tuple[Array, float, float]:
    """Results that each add up to `count` of the terms, as if done in decimals.

    Returns the results with the relative and absolute rounding that they may carry: none on a
    lattice, and an absolute part only where terms can cancel.
    """
    largest = float(np.abs(terms).max())
    lattice = find_lattice(terms.ravel(), count * largest)
    if lattice:
        return lattice.values(combine(lattice.indices(terms))), 0.0, 0.0
    cancelling = max(min(-float(terms.min()), float(terms.max())), 0.0)
    drift = EPS * min(count, 4 * math.sqrt(count))
    return combine(terms), drift, drift * 2 * cancelling


def typed_sum(terms: Array) -> float:
    """The sum as if done in decimals."""
    if lattice := find_lattice(terms, float(np.abs(terms).sum())):
        return float(lattice.values(lattice.indices(terms).sum(keepdims=True))[0])
    return math.fsum(terms)


def complement(probabilities: Array) -> Array:
    """1 - p as it would be typed: 1 - 0.9993 is 0.0007, which floats miss in the 14th digit."""
    result, likely = 1 - probabilities, probabilities > 0.5
    if likely.any():
        digits = np.rint(probabilities[likely] * 1e12)
        typed = digits / 1e12 == probabilities[likely]
        result[likely] = np.where(typed, (1e12 - digits) / 1e12, result[likely])
    return result


def round_step(step: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `step`."""
    exponent = math.floor(math.log10(step))
    return next(nice for m in (1, 2, 5, 10, 20) if (nice := float(f"{m}e{exponent}")) >= step)


def multiples_of(step: float, indices: NDArray[Any], out: Array | None = None) -> Array:
    """Multiples of a step as they would be typed."""
    return (_decimal_lattice(np.array([step])) or Lattice(step)).values(indices, out)


def whole_steps(values: Array, step: float) -> tuple[Array, Array]:
    """The lattice point at or below each value, in steps, and the fraction of a step left."""
    multiples = values / step
    nearest = np.rint(multiples)
    multiples = np.where(
        np.abs(multiples - nearest) <= 4 * EPS * np.abs(nearest), nearest, multiples
    )
    return np.floor(multiples), multiples - np.floor(multiples)

"""Whether one joint table precedes another in the supermodular order.

An elementary transfer takes a square of adjacent cells in two coordinates, and moves mass from its
two discordant corners to the other two. With T the matrix of all transfers, a precedes b exactly if
b - a = T t for some t >= 0 (Meyer and Strulovici 2015). A linear program minimises the sum of |b -
a - T t|. Its dual solution f has T' f >= 0, so it is a supermodular function, and if the minimum is
positive then f has the larger mean under a.

On a large table the solver takes many minutes, so gradient steps on the squared residuals go first.
At their minimum, minus the residuals is such a function too. Either answer is only a proposal.

- A witness is rounded to whole numbers, and a multiple of the strictly supermodular sum of x_i x_j
  is added until T' f >= 0 holds in integer arithmetic. The gap in its means must then exceed what
  the rounding of the masses, and of the sum, can explain.
- Transfers count only if every cell's residual is within that cell's own rounding. Otherwise the
  residual is magnified and solved for again, which gains some seven digits a round.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from riskorder.numerics.types import EPS, Array

_ROUNDS = 12  # reach masses of 1e-80
_DIGITS = 2**36  # of a witness as whole numbers; its second differences are then exact in floats
_LARGEST = 1e5  # a magnified bound beyond this is cut back, since the solver's error grows with it
_SECONDS = 120.0  # after which the solver gives up, and the order is left open

_FEW_TRANSFERS = 4000  # which the solver takes in about a second
_PRODUCTS, _STRIDE = (
    12_000_000_000,
    300,
)  # of gradient steps in all, for a minute; and between checks


class Transfers(NamedTuple):
    """b - a is the sum of this many elementary transfers."""

    count: int  # type: ignore[assignment]  # hides a method of tuples


def transfer_matrix(shape: tuple[int, ...]) -> Any:
    """A row for each cell, and a column for each elementary transfer."""
    cells, corners = np.arange(math.prod(shape)).reshape(shape), [np.zeros((0, 4), dtype=np.int64)]
    for i, j in itertools.combinations(range(len(shape)), 2):
        plane = np.moveaxis(cells, (i, j), (0, 1))
        square = plane[:-1, :-1], plane[1:, 1:], plane[:-1, 1:], plane[1:, :-1]
        corners.append(np.stack(square, axis=-1).reshape(-1, 4))
    rows = np.concatenate(corners)
    entries, starts = np.tile([1.0, 1.0, -1.0, -1.0], len(rows)), 4 * np.arange(len(rows) + 1)
    return sparse.csc_array((entries, rows.ravel(), starts), (cells.size, len(rows)))


def is_larger_under(f: Array, a: Array, b: Array, errors: Array) -> bool:
    """Whether f has the larger mean under a, whatever the masses' errors."""
    terms = np.append(f * a, -f * b)
    return math.fsum(terms) > float(np.sum(np.abs(f) * errors) + EPS * np.abs(terms).sum())


def _made_supermodular(f: Array, shape: tuple[int, ...], matrix: Any) -> Array:
    whole, ranks = np.rint(f * _DIGITS), np.indices(shape).reshape(len(shape), -1)
    products = (ranks.sum(axis=0) ** 2 - (ranks**2).sum(axis=0)) // 2
    return np.asarray(whole - (matrix.T @ whole).min(initial=0.0) * products) / _DIGITS


class _Problem:
    """`amounts` holds the transfers that were found so far."""

    def __init__(self, a: Array, b: Array, errors: Array) -> None:
        self.shape, self.matrix = a.shape, transfer_matrix(a.shape)
        self.a, self.b, self.errors = a.ravel(), b.ravel(), errors.ravel()
        self.amounts = np.zeros(self.matrix.shape[1])

    def residuals(self) -> tuple[Array, Array]:
        """With what rounding allows: a cell adds up two masses, and so many transfers."""
        sizes = self.a + self.b + abs(self.matrix) @ self.amounts
        allowed = self.errors + (len(self.shape) ** 2 + 4) * EPS * sizes
        return self.b - self.a - self.matrix @ self.amounts, allowed

    def proof(self) -> Transfers | None:
        residuals, allowed = self.residuals()
        is_met = (np.abs(residuals) <= allowed).all()
        return Transfers(int(np.count_nonzero(self.amounts))) if is_met else None

    def witness(self, proposal: Array) -> Array | None:
        f = _made_supermodular(proposal / (np.abs(proposal).max() or 1.0), self.shape, self.matrix)
        for centre in (0.0, f[np.argmax(self.a + self.b)]):  # little of it in the heavy cells
            if is_larger_under(f - centre, self.a, self.b, self.errors):
                return np.asarray(f - centre).reshape(self.shape)
        return None

    def by_gradients(self) -> Transfers | Array | None:
        """Nesterov's projected gradients on the squared residuals, each relative to its cell."""
        sizes = self.a + self.b
        weights = 1 / np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))
        scaled = sparse.diags_array(weights) @ self.matrix
        scales = 1 / abs(scaled).sum(axis=0)
        forward = (scaled @ sparse.diags_array(scales)).tocsr()
        backward = forward.T.tocsr()
        steps = 1 / (abs(backward) @ abs(forward).sum(axis=1))  # they majorise the curvature
        change = ahead = np.zeros(len(scales))
        since = 0
        for _ in range(_PRODUCTS // (_STRIDE * max(forward.nnz, 200_000))):
            wanted, floor = weights * self.residuals()[0], -self.amounts / scales
            change, ahead = np.zeros(len(scales)), ahead - change
            for _ in range(_STRIDE):
                moved = np.maximum(ahead + steps * (backward @ (wanted - forward @ ahead)), floor)
                run = moved - change
                since = 0 if since % 10 == 9 and ((ahead - moved) / steps) @ run > 0 else since + 1
                change, ahead = moved, moved + since / (since + 3) * run
            self.amounts = np.maximum(self.amounts + scales * change, 0.0)
            if (
                found := self.proof() or self.witness(weights * (forward @ change - wanted))
            ) is not None:
                return found
        return None

    def by_program(self) -> Transfers | Array | None:
        count, cells = len(self.a), sparse.eye_array(len(self.a))
        constraints: Any = sparse.hstack([self.matrix, cells, -cells, cells]).tocsc()
        costs = np.r_[np.zeros(len(self.amounts)), np.ones(2 * count), np.zeros(count)]
        for _ in range(_ROUNDS):
            if proof := self.proof():
                return proof
            residuals, allowed = self.residuals()
            missed = np.abs(residuals) > allowed
            unit = float(np.abs(residuals[missed]).max())
            # Cells that are already right need not change, and may take up what others cannot.
            wanted = np.where(missed, residuals / unit, 0.0)
            room = np.minimum((allowed - np.abs(residuals) * ~missed) / 2 / unit, _LARGEST)
            lower = np.r_[-np.minimum(self.amounts / unit, _LARGEST), np.zeros(2 * count), -room]
            limits: Any = np.column_stack([lower, np.r_[np.full(len(costs) - count, np.inf), room]])
            options: Any = {"time_limit": _SECONDS}
            found: Any = optimize.linprog(
                costs,
                A_eq=constraints,
                b_eq=wanted,
                bounds=limits,
                method="highs-ipm",
                options=options,
            )
            if not found.success:
                return None
            if found.fun > 1e-6 and (f := self.witness(-found.eqlin.marginals)) is not None:
                return f
            if found.fun > 0.9 * np.abs(wanted).sum():
                return None
            self.amounts = np.maximum(self.amounts + unit * found.x[: len(self.amounts)], 0.0)
        return None


def transfers_or_witness(a: Array, b: Array, errors: Array) -> Transfers | Array | None:
    """That a precedes b; or a supermodular function that refutes it; or None if neither was
    verified.

    `errors` bounds the rounding of each cell of b - a.
    """
    problem = _Problem(a, b, errors)
    if proof := problem.proof():
        return proof
    found = problem.by_gradients() if problem.matrix.shape[1] > _FEW_TRANSFERS else None
    return problem.by_program() if found is None else found

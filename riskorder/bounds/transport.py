"""The extreme premium of two discrete risks with a known correlation: a linear program."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from riskorder.errors import TooLargeError
from riskorder.numerics.programs import maximum
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.risks.discrete import DiscreteRisk

MAX_CELLS = 250_000  # each is a variable of a linear program


def check_size(x: DiscreteRisk, y: DiscreteRisk) -> None:
    if (cells := len(x.values) * len(y.values)) > MAX_CELLS:
        raise TooLargeError(
            f"the joint table has {cells:,} cells, past the limit of {MAX_CELLS:,}; "
            "put the risks on a coarser lattice with .discretize(step=...)"
        )


def extreme_table(
    x: DiscreteRisk, y: DiscreteRisk, correlation: float, largest: bool, d: float
) -> BivariateRisk:
    p, q = x.probabilities, y.probabilities
    # HiGHS has absolute tolerances, so each unknown is a share of the most that its cell can hold,
    # each marginal constraint adds up to 1, and the costs are at most 1.
    room = np.minimum.outer(p, q).ravel()
    rows, columns = (index.ravel() for index in np.indices((len(p), len(q))))
    cells = np.arange(len(room))
    marginals = sparse.coo_array(
        (
            np.append(room / p[rows], room / q[columns]),
            (np.append(rows, len(p) + columns), np.tile(cells, 2)),
        )
    )
    product = (
        np.outer(*((risk.values - risk.mean()) / risk.std() for risk in (x, y))).ravel() * room
    )
    constraints: Any = sparse.vstack([marginals, sparse.coo_array(product[None])]).tocsr()
    excess = np.add.outer(x.values, y.values).ravel() - d
    # The option that is out of the money differs from the premium by a constant, and is smaller.
    costs = np.maximum(excess if d > x.mean() + y.mean() else -excess, 0.0) * room
    targets, unlimited = np.append(np.ones(len(p) + len(q)), correlation), np.zeros((0, len(room)))
    shares = maximum(costs if largest else -costs, constraints, targets, unlimited)[1]
    masses = (shares * room).reshape(len(p), len(q))
    for _ in range(20):  # put right what the solver's tolerance left of the marginals
        masses *= (p / masses.sum(axis=1))[:, None]
        masses *= q / masses.sum(axis=0)
    return BivariateRisk.from_table(x.values, y.values, masses)

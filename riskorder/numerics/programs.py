"""A linear program whose bound holds whatever the tolerances of the solver."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import optimize

from riskorder.errors import ConvergenceError
from riskorder.numerics.types import Array


def maximum(gains: Array, equations: Any, targets: Array, limited: Array) -> tuple[float, Array]:
    """A bound on the largest gains @ x, and an x that comes near it.

    The unknowns lie in [0, 1], meet the equations, and keep each row of `limited` @ x at most 1.
    Any prices for those constraints give a bound, once each unknown that they undervalue is set to
    1.
    """
    unit = float(np.abs(gains).max()) or 1.0
    for tolerance, presolve in ((1e-10, False), (1e-10, True), (1e-8, False)):
        options: Any = {
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
            "presolve": presolve,
        }
        found: Any = optimize.linprog(
            -gains / unit,
            limited,
            np.ones(len(limited)),
            equations,
            targets,
            (0, 1),
            method="highs",
            options=options,
        )
        if found.success:
            break
    else:
        raise ConvergenceError(f"the linear program failed: {found.message}")
    prices, fines = -unit * found.eqlin.marginals, np.maximum(-unit * found.ineqlin.marginals, 0.0)
    excesses = np.maximum(gains - equations.T @ prices - limited.T @ fines, 0.0)
    return math.fsum([*prices * targets, *fines, *excesses]), np.maximum(found.x, 0.0)

"""Run the engines of a risk again, on coarser or finer lattices and with other quadrature nodes.

A finer run narrows the bounds. Either run also checks a quadrature over a factor, whose error is
otherwise only allowed for: two rules with different nodes differ by about the error of the worse.
"""

from __future__ import annotations

from typing import Any

import attrs

from riskorder.risks.base import Risk
from riskorder.sums.total import Total
from riskorder.values import remembered

# A rough total is still right to 1e-4. A fine one has a sixteenth of the usual lattice errors.
ROUGH, FINE = 0.2, 4.0


def _is_node(risk: object) -> bool:
    return isinstance(risk, Risk) and risk._needs_engine


def rerun(risk: Risk, fineness: float) -> Risk:
    """A node with the same law. A rough run changes only the engines that have an allowance."""
    if fineness == 1 or not _is_node(risk):
        return risk
    return remembered(risk, _copied, fineness) or risk


def _copied(risk: Risk, fineness: float) -> Risk | None:
    def mapped(field: Any) -> Any:
        if type(field) is tuple:
            return tuple(map(mapped, field))
        return rerun(field, fineness) if _is_node(field) else field

    is_own = isinstance(risk, Total) and (fineness > 1 or risk._has_allowance)
    if not is_own and all(rerun(part, fineness) is part for part in risk._parts):
        return None
    fields = attrs.fields(type(risk))  # type: ignore[arg-type]
    twin = risk._trusted(**{field.name: mapped(getattr(risk, field.name)) for field in fields})
    if is_own:
        twin._fill(_fineness=fineness)
    return twin

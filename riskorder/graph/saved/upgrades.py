"""Bring a file of version 1 to the present version, before it is read.

Version 1 has no range of levels, and none of the `_NEW_FIELDS`. It says that a table is a sample's,
but not of how many rows, so that number is recovered from the masses.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from riskorder.graph.saved.fields import MAX_ROWS, expect, record, require
from riskorder.numerics.types import Array

_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "gaussian": {"sectors": None},
    "student t": {"sectors": None},
    "shared events": {"count": None, "terms": None},
    "policy sum": {"seed": 0, "size": None},
}


def _sample_size(masses: Array) -> float:
    """Exact for equally weighted rows, of which one is unlike all others. Otherwise too low."""
    counts = masses / masses.min()
    is_counted = counts.sum() < 1e9 and np.allclose(counts, np.rint(counts), 1e-9, 0)
    return float(np.rint(counts.sum()) if is_counted else 1 / (masses @ masses))


def _masses(field: Any, nodes: list[Any]) -> Array:
    if type(field) is dict and "value" in field:
        require(0 < expect(field["count"], int) <= MAX_ROWS, "a column has too many rows")
        return np.full(field["count"], float(field["value"]))
    return np.array(nodes[field["column"]]["values"] if type(field) is dict else field, dtype=float)


def upgrade_node(node: Any, nodes: list[Any]) -> None:
    def size(key: str) -> float:
        masses = _masses(node[key], nodes).ravel()
        require(len(masses) and masses.min() > 0, "a probability is not positive")
        return _sample_size(masses)

    for key, value in _NEW_FIELDS.get(expect(expect(node, dict).get("kind"), str), {}).items():
        require(key not in node, f"version 1 has no {key}")
        node[key] = value
    if node["kind"] == "joint sample":
        require("sample_size" not in node, "version 1 has no sample_size")
        node["sample_size"] = size("probabilities")
    elif node.get("rounding") is not None:
        errors, sampled = record(node["rounding"], "errors", "sampled")
        key = "masses" if "masses" in node else "probabilities"
        own = size(key) if expect(sampled, bool) else "inf"
        node["rounding"] = {"errors": errors, "sample_size": own}

"""Count what a file describes before any of it is built. A few lines can stand for a huge study."""

from __future__ import annotations

from typing import Any

from riskorder.graph.saved.fields import require

# Each of these takes several gigabytes, or minutes, to build.
MAX_LEAVES = 30_000_000  # of one tree, whose paths are listed
MAX_PARTS = 1_000_000  # portfolios in one tree
MAX_REPEATED = 1_000_000_000  # rows in all, of the columns that are stored as one value or as runs


def _count(raw: Any) -> int:
    return raw if type(raw) is int and raw > 0 else 0


def _repeated_rows(field: Any) -> int:
    if type(field) is not dict:
        return 0
    if type(runs := field.get("runs")) is list:
        return sum(_count(run[-1]) for run in runs if type(run) is list and run)
    return _count(field.get("count")) if "value" in field else 0


class Sizes:
    """Takes the nodes in order. What is malformed counts as nothing, and the reader refuses it."""

    def __init__(self) -> None:
        self._trees: list[tuple[int, int]] = []  # each node's leaves and parts
        self._repeated = 0

    def add(self, raw: Any) -> None:
        fields, leaves, parts = raw if type(raw) is dict else {}, 1, 0
        self._repeated += sum(map(_repeated_rows, fields.values()))
        require(self._repeated <= MAX_REPEATED, f"it describes over {MAX_REPEATED:,} rows")
        if fields.get("kind") == "portfolio":
            groups, parts = fields.get("groups"), 1
            leaves = len(groups) if type(groups) is list else _repeated_rows(groups)
            for link in risks if type(risks := fields.get("risks")) is list else ():
                if type(link) is int and 0 <= link < len(self._trees):
                    leaves, parts = leaves + self._trees[link][0] - 1, parts + self._trees[link][1]
            require(leaves <= MAX_LEAVES, f"written out, it has more than {MAX_LEAVES:,} leaves")
            require(parts <= MAX_PARTS, f"written out, it has more than {MAX_PARTS:,} parts")
        self._trees.append((leaves, parts))

"""The list of nodes in a file. Each refers only to earlier ones, and equal ones are stored once."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.graph.saved import portfolios, risks
from riskorder.graph.saved.fields import NUMBERS, NodeKind, expect, record, require
from riskorder.graph.saved.sizes import Sizes
from riskorder.inputs.shown import shown

KINDS = {
    "column": NodeKind((np.ndarray,), {"values": NUMBERS}, lambda own: (own,), lambda own: own),
    **risks.KINDS,
    **portfolios.KINDS,
}
_NAMES = {own: name for name, kind in KINDS.items() for own in kind.classes}
MAX_DEPTH = 100  # writing, comparing and valuing take several of Python's 1,000 frames a level
MAX_EXPANDED = 10_000_000  # nodes in one scenario, if nothing were shared


def as_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


class _Extents:
    """How deep each node is, and how large when written out. A small file can hide a huge tree."""

    def __init__(self) -> None:
        self._known: list[tuple[int, int]] = []

    def add(self, parts: list[int]) -> None:
        depth = 1 + max((self._known[i][0] for i in parts), default=0)
        size = 1 + sum(self._known[i][1] for i in parts)
        require(depth <= MAX_DEPTH, f"it is nested more than {MAX_DEPTH} deep")
        require(size <= MAX_EXPANDED, f"written out, it has more than {MAX_EXPANDED:,} parts")
        self._known.append((depth, size))


class Writer:
    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        self._seen: dict[int, tuple[Any, int]] = {}  # the values are kept, and so are their ids
        self._extents, self._sizes = _Extents(), Sizes()
        self._open: list[list[int]] = [[]]  # the parts so far of each node being written

    def link(self, item: Any, kinds: Any) -> int:
        if id(item) not in self._seen:
            self._seen[id(item)] = item, self._write(item)
        self._open[-1].append(position := self._seen[id(item)][1])
        return position

    def _write(self, item: Any) -> int:
        if not (name := _NAMES.get(type(item))):
            raise InvalidInputError(
                f"it holds a {type(item).__qualname__}, a class of your own, and a saved study "
                "holds no code; use a built-in law, or its .discretize(step)"
            )
        require(len(self._open) <= MAX_DEPTH, f"it is nested more than {MAX_DEPTH} deep")
        self._open.append([])
        own = {"kind": name}
        for (key, field), part in zip(KINDS[name].fields.items(), KINDS[name].parts(item)):
            own[key] = field.write(part, self)
        line, parts = as_json(own), self._open.pop()
        if line not in self.lines:
            self._extents.add(parts)
            self._sizes.add(own)
        return self.lines.setdefault(line, len(self.lines))


class Reader:
    def __init__(self) -> None:
        self._built: list[Any] = []
        self._extents = _Extents()
        self._parts: list[int] = []

    def link(self, item: Any, kinds: Any) -> Any:
        require(0 <= expect(item, int) < len(self._built), f"node {item} does not come before it")
        require(isinstance(self._built[item], kinds), f"node {item} is of the wrong kind")
        self._parts.append(item)
        return self._built[item]

    def add(self, raw: Any) -> None:
        name = expect(expect(raw, dict).get("kind"), str)
        require(name in KINDS, f"its kind, {shown(name)}, is unknown")
        kind, self._parts = KINDS[name], []
        given = record(raw, "kind", *kind.fields)[1:]
        parts = [field.read(own, self) for field, own in zip(kind.fields.values(), given)]
        self._extents.add(self._parts)
        self._built.append(kind.build(*parts))

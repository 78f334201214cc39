"""Write a study to a file, and read one back."""

from __future__ import annotations

import contextlib
import errno
import functools
import itertools
import json
import os
import stat
import uuid
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from riskorder.errors import InvalidInputError, RiskOrderError, warn
from riskorder.graph.relations import SIGNS
from riskorder.graph.saved.fields import expect, read_name, record, require, write_name
from riskorder.graph.saved.nodes import Reader, Writer, as_json
from riskorder.graph.saved.sizes import Sizes
from riskorder.graph.saved.upgrades import upgrade_node
from riskorder.inputs.shown import shown
from riskorder.orders.compare import Scenario
from riskorder.orders.comparison import Comparison
from riskorder.orders.ranges.levels import as_range
from riskorder.orders.terms import Basis, Order, Relation

if TYPE_CHECKING:
    from riskorder.graph.order_graph import OrderGraph

FORMAT, VERSION = "riskorder study", 2
_ALL_PAIRS = 100  # scenarios; a larger graph gives reasons only for its Hasse diagram
# How gzip, zip, bzip2, xz and Zstandard files begin.
_COMPRESSED = b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"
PathLike = str | os.PathLike[str]


class Study(NamedTuple):
    """What a file says. None of its verdicts is believed."""

    order: Order
    numerical: bool
    levels: tuple[float, float] | None
    scenarios: list[tuple[Hashable, Scenario]]
    verdicts: list[tuple[Hashable, Hashable, Relation, Basis]]
    signs: list[str]


def _as_path(path: PathLike) -> Path:
    require(isinstance(path, str | os.PathLike), f"path must be a file's path, got {shown(path)}")
    return Path(path)


def _as_settled(graph: OrderGraph, i: int, j: int) -> Comparison:
    """A search for a shorter proof than the chain would take seconds a pair on a large book."""
    relations = graph._relations
    if relations.screened[i, j] or relations.recorded(i, j) is not None:
        return graph._comparison(i, j)
    return graph._chained(i, j, brief=True)


def _text(graph: OrderGraph) -> str:
    nodes, scenarios, names = Writer(), [], graph.names
    for name in names:
        try:
            scenarios.append({"name": write_name(name), "node": nodes.link(graph[name], Scenario)})
        except (InvalidInputError, RecursionError) as error:
            raise InvalidInputError(f"scenario {shown(name)} cannot be saved: {error}") from None
    is_small = len(names) <= _ALL_PAIRS
    if is_small:
        pairs = itertools.combinations(range(len(names)), 2)
        found = [(names[i], names[j], _as_settled(graph, i, j)) for i, j in pairs]
        verdicts = [(a, b, own.relation, own.basis, list(own.reasons)) for a, b, own in found]
    else:
        edges = graph.hasse().edges(data=True)
        verdicts = [(a, b, Relation.LESS, own["basis"], [own["reason"]]) for a, b, own in edges]
    head = {
        "format": FORMAT,
        "version": VERSION,
        "order": graph.order,
        "numerical": graph._numerical,
        "levels": graph.levels,
    }
    lists = {
        "scenarios": map(as_json, scenarios),
        "verdicts": (
            as_json(
                {
                    "a": write_name(a),
                    "b": write_name(b),
                    "relation": relation,
                    "basis": basis,
                    "reasons": why,
                }
            )
            for a, b, relation, basis, why in verdicts
        ),
        "signs": map(as_json, [] if is_small else graph._relations.signs()),
        "nodes": nodes.lines,
    }
    entries = [f"{as_json(key)}: {as_json(value)}" for key, value in head.items()]
    for key, lines in lists.items():
        entries.append(f'"{key}": [' + ",".join(f"\n  {line}" for line in lines) + "\n ]")
    return "{\n " + ",\n ".join(entries) + "\n}\n"


def _replaceable(target: Path, name: str) -> os.stat_result | None:
    """The file that is there, if any. A rename would get around what its mode and kind forbid."""
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {str(target.parent)!r} does not exist")
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, "a study is a file, and this is a folder", name)
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EINVAL, "a study can only replace a regular file", name)
    if not (status.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "the file is read-only", name)
    return status


def _inherit(draft: Path, status: os.stat_result) -> None:
    """The group decides who else can read the study. Only a privileged user can keep its owner."""
    if hasattr(os, "chown"):
        with contextlib.suppress(PermissionError):
            os.chown(draft, status.st_uid, -1)
        if draft.stat().st_gid != status.st_gid:
            os.chown(draft, -1, status.st_gid)
    draft.chmod(stat.S_IMODE(status.st_mode))


def save(graph: OrderGraph, path: PathLike) -> None:
    target, name = _as_path(path).resolve(), os.fspath(path)
    status = _replaceable(target, name)
    content = _text(graph).encode("utf-8", "backslashreplace")  # which JSON reads as it was
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            if status:
                _inherit(draft, status)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        with contextlib.suppress(OSError):  # it is gone, or was never made
            draft.unlink()


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(own := dict(pairs)) == len(pairs), "a field is given twice")
    return own


def _no_constant(word: str) -> None:
    raise InvalidInputError(f"{word} is no number")


@contextlib.contextmanager
def _reading(path: Path, place: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InvalidInputError(f"{str(path)!r} is nested too deeply, in {place}") from None
    except (RiskOrderError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise InvalidInputError(f"{str(path)!r} is damaged, in {place}: {error}") from None


def read(given: PathLike) -> Study:
    content = (path := _as_path(given)).read_bytes()
    if content.startswith(_COMPRESSED):
        raise InvalidInputError(f"{str(path)!r} is compressed: unpack it, and load the JSON file")
    with _reading(path, "its JSON"):
        raw = json.loads(content, object_pairs_hook=_unrepeated, parse_constant=_no_constant)
    if type(raw) is not dict or raw.get("format") != FORMAT:
        raise InvalidInputError(f"{str(path)!r} is not a study that OrderGraph.save wrote")
    if type(version := raw.get("version")) is int and version > VERSION:
        raise InvalidInputError(
            f"{str(path)!r} has version {version} of the format, and this release reads up to "
            f"{VERSION}; upgrade to a newer riskorder"
        )
    with _reading(path, "its outline"):
        require(expect(version, int) > 0, f"there is no version {version}")
        if version == 1:
            require("levels" not in raw, "version 1 has no levels")
            raw["levels"] = None
        keys = "order", "numerical", "levels", "scenarios", "verdicts", "signs", "nodes"
        order, numerical, levels, *lists = record(raw, "format", "version", *keys)[2:]
        if levels is not None:
            ends = [expect(end, float, int) for end in expect(levels, list)]
            levels = as_range(ends, Order(order))
        scenarios, verdicts, signs, listed = (expect(own, list) for own in lists)
        study = Study(
            Order(order),
            expect(numerical, bool),
            levels,
            [],
            [],
            [expect(row, str) for row in signs],
        )
        require(
            not signs or {len(signs), *map(len, signs)} == {len(scenarios)}, "the signs do not fit"
        )
    nodes = Reader()
    passes: list[Callable[[Any], None]] = [Sizes().add, nodes.add]
    if version == 1:
        passes.insert(1, functools.partial(upgrade_node, nodes=listed))
    for add in passes:
        for i, own in enumerate(listed):
            with _reading(path, f"node {i}"):
                add(own)
    with _reading(path, "its scenarios"):
        for name, position in (record(own, "name", "node") for own in scenarios):
            study.scenarios.append((read_name(name), nodes.link(position, Scenario)))
        require(len(names := dict(study.scenarios)) == len(scenarios), "a name is repeated")
    with _reading(path, "its verdicts"):
        for own in verdicts:
            a, b, relation, basis, _ = record(own, "a", "b", "relation", "basis", "reasons")
            pair = read_name(a), read_name(b)
            for name in pair:
                require(name in names, f"no scenario is named {shown(name)}")
            study.verdicts.append((*pair, Relation(relation), Basis(basis)))
    return study


def _words(relation: Relation, basis: Basis) -> str:
    is_open = relation is Relation.UNDECIDED
    return (
        relation
        if is_open
        else f"{'numerically' if basis is Basis.NUMERICAL else 'proven'} {relation}"
    )


def warn_of_changes(study: Study, graph: OrderGraph) -> None:
    names, signs = graph.names, graph._relations.signs()
    positions, changes = {name: i for i, name in enumerate(names)}, {}
    for i, (old, new) in enumerate(zip(study.signs, signs)):
        for j in range(i + 1, len(new)) if old != new else ():
            if old[j] != new[j]:
                changes[i, j] = f"{old[j]!r} in the file, {new[j]!r} now"
    for a, b, relation, basis in study.verdicts:
        i, j = positions[a], positions[b]
        if (old := _words(relation, basis)) != (new := _words(*SIGNS[signs[i][j]])):
            changes[i, j] = f"{old} in the file, {new} now"
    if changes:
        listed = [
            f"{shown(names[i])} and {shown(names[j])} ({what})" for (i, j), what in changes.items()
        ]
        more = f"; and {len(listed) - 50:,} more" if listed[50:] else ""
        warn(
            f"the verdicts were derived again, and these differ from the stored ones: "
            f"{'; '.join(listed[:50])}{more}",
            UserWarning,
        )

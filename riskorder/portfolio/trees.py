"""Portfolios whose parts are portfolios. Parts depend on each other through their totals alone."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from riskorder.dependence.extremes import Comonotonic
from riskorder.numerics.types import Array
from riskorder.portfolio.draws import sample
from riskorder.portfolio.grouping import Group, Grouping, risks_of
from riskorder.portfolio.names import Names
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import Policies, PolicyColumns

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio

# A part's draws are matched to its total's by rank, among at least this many if memory allows.
_RANKED, _RANKED_VALUES = 20_000, 20_000_000


def paths(book: Portfolio) -> tuple[Hashable, ...]:
    """The leaves' names: within a part, a tuple of the names that lead there."""
    parts, names = dict(book._parts), []
    for i, name in enumerate(book._names.items):
        if i not in parts:
            names.append(name)
            continue
        inner = set(parts[i]._names.items)
        names += [(name, leaf) if leaf in inner else (name, *leaf) for leaf in parts[i].names]  # type: ignore[misc]
    return tuple(names)


def is_comonotonic(book: Portfolio) -> bool:
    """Whether it is one comonotonic group of plain risks."""
    return not (book._parts or book._grouping.linked or book._grouping.leaders.any())


def moves_as_one(book: Portfolio) -> bool:
    """Whether the leaves are comonotonic in effect, whatever the dependences are called."""
    leaders = np.unique(book._grouping.leaders[book._marginals.varying]).tolist()
    groups = map(book._grouping.group_of, leaders)
    return (
        len(leaders) < 2
        and all(g.dependence._is_extreme(risks_of(book._marginals, g), True) for g in groups)
        and all(moves_as_one(part) for _, part in book._parts)
    )


def _joined(pieces: list[Marginals]) -> Marginals:
    books = [piece for piece in pieces if isinstance(piece, PolicyColumns)]
    if len(books) < len(pieces) or any(book.laws != books[0].laws for book in books):
        return RiskList(tuple(risk for piece in pieces for risk in piece))
    amounts = np.concatenate([book.policies.amounts for book in books])
    chances = np.concatenate([book.policies.probabilities for book in books])
    return books[0].with_policies(Policies._trusted(amounts=amounts, probabilities=chances))


def spliced(book: Portfolio, opened: Mapping[int, Portfolio]) -> Portfolio:
    """With these parts' own risks in their place, under their own names if those are distinct.

    Such a part must be on its own, or comonotonic within a comonotonic group.
    """
    count, grouping = len(book._marginals), book._grouping
    widths = [len(opened[i]._marginals) if i in opened else 1 for i in range(count)]
    starts = np.cumsum([0, *widths]).tolist()
    leaders = np.repeat(np.array(starts)[grouping.leaders], widths)
    linked = [Group(tuple(starts[i] for i in at), dependence) for at, dependence in grouping.linked]
    parts = [(starts[i], part) for i, part in book._parts if i not in opened]
    for i, part in opened.items():
        leaders[starts[i] : starts[i + 1]] += part._grouping.leaders
        linked += [Group(tuple(starts[i] + k for k in at), d) for at, d in part._grouping.linked]
        parts += [(starts[i] + k, inner) for k, inner in part._parts]
    items = book._names.items
    own = [
        (i, n)
        for i in range(count)
        for n in (opened[i]._names.items if i in opened else [items[i]])
    ]
    names = [name for _, name in own]
    if len(set(names)) < len(names):
        names = [(items[i], name) if i in opened else name for i, name in own]
    pieces = [
        opened[i]._marginals if i in opened else book._marginals.take(np.array([i]))
        for i in range(count)
    ]
    return book._trusted(
        _names=Names.of(names if len(set(names)) == len(names) else range(len(names))),
        _marginals=_joined(pieces),
        _grouping=Grouping.of(leaders.astype(np.int32), linked),
        _parts=tuple(sorted(parts, key=lambda item: item[0])),
    )


def flattened(book: Portfolio) -> Portfolio:
    """The same leaves and joint law, with every part opened that need not be a part."""
    opened = {}
    for i, part in book._parts:
        group, flat = book._grouping.group_of(i), flattened(part)
        if len(group.members) == 1 or (group.dependence == Comonotonic() and is_comonotonic(flat)):
            opened[i] = flat
    return spliced(book, opened) if opened else book


def sample_leaves(book: Portfolio, size: int, rng: np.random.Generator) -> Array:
    """A part's draws are reordered to the ranks of its total (Arbenz, Hummel and Mainik)."""
    if not book._parts:
        return sample(book._marginals, book._grouping, size, rng)
    count = max(size, min(_RANKED, _RANKED_VALUES // len(book)))
    totals = sample(book._marginals, book._grouping, count, rng)
    columns = list(totals.T[:, :size, None])
    for i, part in book._parts:
        draws, rows = sample_leaves(part, count, rng), np.empty(count, dtype=np.int64)
        rows[np.lexsort((rng.random(count), totals[:, i]))] = np.argsort(
            draws.sum(axis=1), kind="stable"
        )
        columns[i] = draws[rows[:size]]
    return np.hstack(columns)

"""Find the parts of a tree among the risks of another portfolio."""

from __future__ import annotations

import numpy as np

from riskorder.numerics.types import Integers
from riskorder.portfolio import trees
from riskorder.portfolio.portfolio import Portfolio


def _leaves_in(book: Portfolio, tree: Portfolio) -> list[Integers] | None:
    """The positions in the book of the leaves of each of the tree's units: by name, else by
    order."""
    layout = tree._layout
    if len(book) != len(tree):
        return None
    known, names = {name: i for i, name in enumerate(book.names)}, list(tree.names)
    parts = layout.parts
    inner = [name for i, own in enumerate(layout.names.items) for name in parts.get(i, [own])]
    chosen = next((own for own in (names, inner) if set(own) == known.keys()), None)
    positions = np.array([known[name] for name in chosen]) if chosen else np.arange(len(book))
    return np.split(positions, np.cumsum(layout.widths)[:-1])


def cut_like(
    book: Portfolio, tree: Portfolio
) -> list[tuple[Portfolio, Portfolio, Integers]] | None:
    """For each unit of the tree: the joint law of the same risks in the book, the unit's own, and
    the top positions of those risks in the book. None if a part of the book would have to be
    cut."""
    layout = book._layout
    if (leaves := _leaves_in(book, tree)) is None:
        return None
    owners, parts, pairs = (
        np.repeat(np.arange(layout.size), layout.widths),
        tree._layout.parts,
        [],
    )
    for i, at in enumerate(leaves):
        tops = np.array(list(dict.fromkeys(owners[at].tolist())))
        if layout.widths[tops].sum() != len(at):
            return None
        own = parts.get(i) or tree._taken(np.array([i]))
        pairs.append((trees.flattened(book._taken(tops)), trees.flattened(own), tops))
    return pairs

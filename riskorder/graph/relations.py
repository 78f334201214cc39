"""Settle every pair of scenarios: by theorem, then transitivity, then computation."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

import networkx as nx
import numpy as np

from riskorder.errors import InvalidInputError, RiskOrderError
from riskorder.graph import screening
from riskorder.graph.work import Work, try_total
from riskorder.numerics.types import Mask
from riskorder.orders.compare import Question, Scenario
from riskorder.orders.comparison import Comparison, undecided
from riskorder.orders.computation import EVERY_BREAKPOINT
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.risks import compare_risks
from riskorder.orders.rules.base import Books
from riskorder.orders.rules.matching import prove_matched
from riskorder.orders.terms import Basis, Order, Relation, reverse
from riskorder.orders.theorems import Search, is_plain_sum
from riskorder.portfolio.portfolio import Portfolio
from riskorder.risks.base import Risk
from riskorder.risks.discrete import is_table

# From this many scenarios, small ones are screened together and their theorems found on demand.
_MANY = 64
_ORDERED = (Relation.LESS, Relation.GREATER, Relation.EQUAL)
#: A character for each verdict. Any proof has the basis of a theorem here.
SIGNS = {
    sign: (relation, basis)
    for signs, basis in (("<>=|", Basis.THEOREM), ("lgex?", Basis.NUMERICAL))
    for sign, relation in zip(signs, (*_ORDERED, Relation.INCOMPARABLE, Relation.UNDECIDED))
}


class Relations:
    """What is known about scenarios 0, 1, ... Adding more replaces it and never changes it."""

    span: LevelRange | None = None

    def __init__(self, order: Order) -> None:
        self.order = order
        self.scenarios: list[Scenario] = []
        self.precedes: Mask = np.zeros((0, 0), dtype=bool)  # proven, and closed under transitivity
        self.screened: Mask = np.zeros((0, 0), dtype=bool)
        self.found: dict[tuple[int, int], Comparison] = {}  # pairs i < j settled one at a time
        # Pairs that `compare` matches by position, though one's names come in both orders.
        self.unchained: set[tuple[int, int]] = set()
        self._totals: dict[int, Risk | str] = {}

    def _blank(self) -> Relations:
        return Relations(self.order)

    def extended(self, scenarios: Sequence[Scenario], work: Work) -> Relations:
        new, old = self._blank(), len(self.scenarios)
        new.scenarios, new.found, new._totals = (
            [*self.scenarios, *scenarios],
            dict(self.found),
            dict(self._totals),
        )
        new.unchained = set(self.unchained)
        if any(len(new._readings(i)) > len(self._readings(i)) for i in range(old)):
            return self._blank().extended(new.scenarios, work)
        new.precedes, new.screened = (
            np.pad(m, (0, len(scenarios))) for m in (self.precedes, self.screened)
        )
        np.fill_diagonal(new.precedes, True)
        new._screen(old, work)
        firsts, seconds = np.nonzero(np.triu(~new.screened[:, old:], 1 - old))
        # Neighbours first: scenarios often come in order, and transitivity then gives the rest.
        pairs = sorted(zip(firsts.tolist(), (seconds + old).tolist()), key=lambda p: p[1] - p[0])
        if self.order._is_joint:
            for i, j in pairs:
                new._set_apart(i, j)
            pairs = [pair for pair in pairs if pair not in new.unchained]
        for i, j in work.track(pairs, len(pairs), "theorems"):
            if new._is_open(i, j) and (proven := new.theorem(i, j)) is not None:
                new._record(i, j, proven)
        pairs = [pair for pair in pairs if new._is_open(*pair)]
        if not self.order._is_joint:
            new._fetch_totals(sorted({i for pair in pairs for i in pair}), work)
        for i, j in work.track(pairs, len(pairs), "comparisons"):
            if new._is_open(i, j):
                new._record(i, j, new.computed(i, j))
        return new

    def _namesakes(self, scenario: Scenario) -> list[Portfolio]:
        """The pairs with this one's names, which the correlation order matches by name."""
        if not isinstance(scenario, Portfolio) or not self.order._is_joint:
            return []
        return [b for b in self.scenarios if isinstance(b, Portfolio) and set(b) == set(scenario)]

    def _aligned(self, i: int) -> Scenario:
        """A portfolio of two in the order of the first one that has its names."""
        scenario, books = self.scenarios[i], self._namesakes(self.scenarios[i])
        return (
            scenario._in_order_of(books[0])
            if isinstance(scenario, Portfolio) and books
            else scenario
        )

    def _readings(self, i: int) -> list[Scenario]:
        """The scenario in each order that its names come in."""
        scenario = self.scenarios[i]
        orders = {tuple(book): book for book in self._namesakes(scenario)}.values()
        if isinstance(scenario, Portfolio) and len(orders) > 1:
            return [scenario._in_order_of(book) for book in orders]
        return [scenario]

    def _set_apart(self, i: int, j: int) -> None:
        """Keep a verdict out of the chains if it depends on the order of the names."""
        pairs = list(itertools.product(self._readings(i), self._readings(j)))
        if len(pairs) == 1:
            return
        try:
            given = Question(self.scenarios[i], self.scenarios[j], self.order).settled()
        except InvalidInputError:  # the marginals match only once they are aligned
            return
        for first, second in pairs:
            with contextlib.suppress(InvalidInputError):
                if Question(first, second, self.order).settled().relation is not given.relation:
                    self.found[i, j] = given
                    self.unchained.add((i, j))

    def _is_open(self, i: int, j: int) -> bool:
        return not (self.precedes[i, j] or self.precedes[j, i])

    def _record(self, i: int, j: int, comparison: Comparison) -> None:
        self.found[i, j] = comparison
        if comparison.proven and comparison.relation in _ORDERED:
            for low, high, excluded in ((i, j, Relation.GREATER), (j, i, Relation.LESS)):
                if comparison.relation is not excluded:
                    self.precedes[self.precedes[:, low]] |= self.precedes[high]

    def _fetch_totals(self, indices: Sequence[int], work: Work) -> None:
        missing = [
            i for i in indices if i not in self._totals and not isinstance(self.scenarios[i], Risk)
        ]
        self._totals.update(zip(missing, work.totals([self.scenarios[i] for i in missing])))

    def total(self, i: int) -> Risk | str:
        if i not in self._totals:
            self._totals[i] = try_total(self.scenarios[i])
        return self._totals[i]

    def _screen(self, old: int, work: Work) -> None:
        if len(self.scenarios) < _MANY or self.order._is_joint:
            return
        small = [i for i, scenario in enumerate(self.scenarios) if screening.is_small(scenario)]
        self._fetch_totals(small, work)
        tables = {
            i: total
            for i in small
            if isinstance(total := self.total(i), Risk)
            and is_table(total)
            and total._accuracy.rounding < 1e-13
            and len(total._kinks()) <= screening.MAX_POINTS
        }
        if not tables or max(tables) < old:
            return
        points = np.unique(np.concatenate([total._kinks() for total in tables.values()]))
        if len(points) <= screening.MAX_POINTS:
            first_new = sum(i < old for i in tables)
            settled, precedes = screening.screen(
                list(tables.values()), points, self.order, first_new
            )
            settled[:first_new, :first_new] = False
            cells = np.ix_(list(tables), list(tables)) if len(tables) < len(self.scenarios) else ...
            self.screened[cells] |= settled
            self.precedes[cells] |= settled & precedes

    def theorem(self, i: int, j: int) -> Comparison | None:
        try:
            return Question(self._aligned(i), self._aligned(j), self.order).by_theorem()
        except RiskOrderError:  # a condition that cannot be checked is not met
            return None

    def computed(self, i: int, j: int) -> Comparison:
        if self.order._is_joint:
            return Question(self._aligned(i), self._aligned(j), self.order).settled()
        first, second = self.total(i), self.total(j)
        if isinstance(first, str) or isinstance(second, str):
            return undecided(
                self.order,
                f"A total is out of reach: {first if isinstance(first, str) else second}.",
            )
        try:
            if is_plain_sum(first, self.scenarios[i]) and is_plain_sum(second, self.scenarios[j]):
                return compare_risks(first, second, self.order, 0.0, None)
            return Question(first, second, self.order).settled()
        except RiskOrderError as error:
            return undecided(self.order, f"The comparison failed: {error}.")

    def recorded(self, i: int, j: int) -> Comparison | None:
        """How i stands to j, if that pair was settled on its own."""
        known = self.found.get(pair := (min(i, j), max(i, j)))
        if known is not None and (known.proven or self._is_open(i, j) or pair in self.unchained):
            return known if i < j else known._reversed()
        return None

    def direct(self, i: int, j: int) -> Comparison | None:
        """How i stands to j, unless only a chain says so."""
        if (known := self.recorded(i, j)) is not None:
            return known
        if (proven := self.theorem(i, j)) is not None:
            return proven
        return self.computed(i, j) if self.screened[i, j] or i == j else None

    def signs(self) -> list[str]:
        """How each scenario stands to each other: a row of `SIGNS` a scenario."""
        known = {own: ord(sign) for sign, own in SIGNS.items()}
        codes = np.frombuffer(b"|<>=", dtype=np.uint8)[
            self.precedes + np.uint8(2) * self.precedes.T
        ]
        for (i, j), found in self.found.items():
            if self._is_open(i, j) or (i, j) in self.unchained:
                basis = Basis.THEOREM if found.proven else Basis.NUMERICAL
                codes[i, j], codes[j, i] = (
                    known[r, basis] for r in (found.relation, reverse(found.relation))
                )
        return [row.tobytes().decode() for row in codes]

    def screened_edge(self, low: int, high: int) -> Comparison:
        """The grounds of a screened edge, without the cost of witnesses or of a full search."""
        a, b = self.scenarios[low], self.scenarios[high]
        if (
            isinstance(a, Portfolio)
            and isinstance(b, Portfolio)
            and len(a) == len(b)
            and not (a._layout.parts or b._layout.parts)
            and (proof := prove_matched(Books(a, b._in_order_of(a), self.order, Search().known)))
        ):
            return Comparison(self.order, Relation.LESS, Basis.THEOREM, proof.steps)
        return Comparison(self.order, Relation.LESS, Basis.EXACT, (EVERY_BREAKPOINT,))

    def chain(self, low: int, high: int) -> list[tuple[int, int, Comparison]]:
        """Proven steps from `low` up to `high`, by theorems alone if possible."""
        links: nx.DiGraph[int] = nx.DiGraph()
        between = np.flatnonzero(self.precedes[low] & self.precedes[:, high]).tolist()
        for i, j in itertools.permutations(between, 2):
            pair = min(i, j), max(i, j)
            known = None if pair in self.unchained else self.found.get(pair)
            if self.precedes[i, j] and (
                self.screened[i, j] or (known is not None and known.proven)
            ):
                links.add_edge(
                    i, j, weight=1 if known is not None and known.basis is Basis.THEOREM else 1000
                )
        path = nx.shortest_path(links, low, high, weight="weight")
        steps = [(i, j, self.direct(i, j)) for i, j in itertools.pairwise(path)]
        return [(i, j, step) for i, j, step in steps if step is not None]

    def evidence(self, *relations: Relation) -> list[tuple[int, int]]:
        """Pairs (lower, higher) with one of these relations on numerical grounds only."""
        pairs = []
        for (i, j), comparison in self.found.items():
            if not comparison.proven and self._is_open(i, j):
                if comparison.relation in relations:
                    pairs.append((i, j))
                elif comparison.relation is Relation.GREATER and Relation.LESS in relations:
                    pairs.append((j, i))
        return sorted(pairs)

    def apparent_edges(self, half_proven: bool = False) -> list[tuple[int, int]]:
        """Pairs (lower, higher) that are ordered on numerical grounds only.

        Those that are `half_proven` are "at most" by a theorem, and only "less" on such grounds.
        """
        edges = self.evidence(Relation.LESS) if self.span or not half_proven else []
        if half_proven:
            edges = [pair for pair in edges if self.found[min(pair), max(pair)]._at_most]
        if not edges:
            return []
        # Evidence within its errors can run in a circle; then none of it counts.
        circle = nx.condensation(nx.DiGraph([*edges, *cells(self.precedes)])).graph["mapping"]
        return [(i, j) for i, j in edges if circle[i] != circle[j]]


def cells(mask: Mask) -> list[tuple[int, int]]:
    return [(i, j) for i, j in np.argwhere(mask).tolist()]


def covers(below: Mask) -> list[tuple[int, int]]:
    """The transitive reduction of a strict order.

    `nx.transitive_reduction` needs the whole closure as a graph, which takes seconds for a
    thousand scenarios; with rows as bit sets the work is one operation for each edge kept.
    """
    order = np.argsort(-below.sum(axis=1), kind="stable")
    packed = np.packbits(below[order][:, order], axis=1, bitorder="little")
    above, nodes = [int.from_bytes(row.tobytes(), "little") for row in packed], order.tolist()
    edges = []
    for node, left in zip(nodes, above):
        while left:
            lowest = (left & -left).bit_length() - 1
            edges.append((node, nodes[lowest]))
            left &= ~(above[lowest] | 1 << lowest)
    return sorted(edges)

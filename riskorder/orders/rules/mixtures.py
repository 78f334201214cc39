"""The rule about mixtures of risks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from fractions import Fraction

import networkx as nx

from riskorder.numerics.ties import TIE
from riskorder.orders.rules.base import TEXTBOOK, Holds, Miss, Outcome, Prover, RiskRules, Rules
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import node_of

RULES: RiskRules = Rules()
_MAX_PAIRS = 100  # beyond this, only parts in the same position are compared

_Parts = list[tuple[Risk, Fraction]]
_Pair = tuple[int, int]


def _parts(risk: Risk, weight: Fraction = Fraction(1)) -> _Parts:
    if not isinstance(node := node_of(risk), Mixture):
        return [(risk, weight)]
    shares = zip(node.risks, map(Fraction, node.weights.tolist()))
    return [part for inner, share in shares for part in _parts(inner, weight * share)]


def _flow(first: _Parts, second: _Parts, pairs: Iterable[_Pair]) -> dict[_Pair, Fraction] | None:
    """A way to move each weight of the first to the second along these pairs, up to a tie."""
    network: nx.DiGraph[object] = nx.DiGraph()
    supply = {("from", i): weight * (1 - Fraction(TIE)) for i, (_, weight) in enumerate(first)}
    network.add_edges_from(("source", node, {"capacity": most}) for node, most in supply.items())
    network.add_edges_from((("to", j), "sink", {"capacity": w}) for j, (_, w) in enumerate(second))
    network.add_edges_from((("from", i), ("to", j), {"capacity": 2}) for i, j in pairs)
    moved, flows = nx.maximum_flow(network, "source", "sink")
    if moved < sum(supply.values()):
        return None
    return {(i, j): flows["from", i]["to", j] for i, j in pairs}


def _coupling(first: _Parts, second: _Parts, pairs: list[_Pair]) -> dict[_Pair, Fraction] | None:
    """Both ways round, so that no part is lost in the rounding of a larger weight."""
    return _flow(second, first, [(j, i) for i, j in pairs]) and _flow(first, second, pairs)


@RULES.add("Order survives mixing", f"{TEXTBOOK}, Theorems 1.A.3, 3.A.12 and 4.A.8")
def mixtures(a: Risk, b: Risk, order: Order, known: Prover) -> Outcome:
    """The weights of a's parts can be moved to parts of b that are at least as risky."""
    if not (isinstance(a, Mixture) or isinstance(b, Mixture)):
        return None
    first, second = _parts(a), _parts(b)
    pairs = list(itertools.product(range(len(first)), range(len(second))))
    if len(pairs) > _MAX_PAIRS and min(len(first), len(second)) > 1:
        pairs = [(i, i) for i in range(min(len(first), len(second)))]
    proofs = {(i, j): p for i, j in pairs if (p := known(first[i][0], second[j][0], order))}
    if _coupling(first, second, [pair for pair, p in proofs.items() if p.strict is False]):
        return Holds("the parts and their weights are the same", False)
    if not (flows := _coupling(first, second, list(proofs))):
        return Miss("some weight would have to move to a part that is not known to be riskier")
    used = tuple(proofs[pair] for pair, weight in flows.items() if weight)
    # Rounding alone can leave a trace of weight on any pair.
    strict = any(proofs[pair].strict and weight > 4 * TIE for pair, weight in flows.items())
    return Holds("weight moves only to parts that are at least as risky", strict or None, used)

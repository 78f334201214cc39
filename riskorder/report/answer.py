"""Which scenario is riskiest, and which safest, in a sentence each."""

from collections.abc import Hashable, Sequence

from riskorder.graph.order_graph import OrderGraph
from riskorder.orders.comparison import ORDER_NAMES
from riskorder.orders.terms import Order
from riskorder.readable import labels

_MOST_NAMES = 6


def _listed(names: Sequence[Hashable], word: str) -> str:
    quoted = [f"'{label}'" for label in labels(names[:_MOST_NAMES])]
    if names[_MOST_NAMES:]:
        quoted.append(f"{len(names) - _MOST_NAMES:,} more")
    return f"{', '.join(quoted[:-1])} {word} {quoted[-1]}" if quoted[1:] else quoted[0]


def _extreme(graph: OrderGraph, is_top: bool) -> tuple[str, bool]:
    """The sentence, and whether it is proven against every other scenario."""
    names = graph.riskiest() if is_top else graph.safest()
    most, more = ("riskiest", "riskier") if is_top else ("safest", "safer")
    precedes = graph._relations.precedes if is_top else graph._relations.precedes.T
    at = graph._indices(names)
    subject = f"{_listed(names, 'and')}{', which are equally risky,' * (len(names) > 1)}"
    if precedes[:, at].all():
        return f"{subject} {'are' if names[1:] else 'is'} the {most}", True
    if precedes[at][:, at].all():
        verb = "appear" if names[1:] else "appears"
        return f"{subject} {verb} the {most}, in part on numerical evidence", False
    return (
        f"No scenario is proven the {most}: none is known to be {more} than {_listed(names, 'or')}",
        False,
    )


def answer(graph: OrderGraph) -> list[str]:
    """The answer, and then what qualifies it."""
    if len(graph) < 2:
        return [
            f"There is {'one scenario' if len(graph) else 'no scenario'}, so nothing to compare."
        ]
    order = ORDER_NAMES[graph.order]
    if graph._relations.precedes.all():
        return [f"All {len(graph):,} scenarios are equally risky in {order}."]
    (top, is_proven), (bottom, _) = _extreme(graph, True), _extreme(graph, False)
    who = (
        "everyone who prefers smaller losses"
        if graph.order is Order.STOCHASTIC
        else "every risk-averse decision maker"
    )
    meaning = f": {who} finds each of the others at least as good" * is_proven
    tops = set(graph.riskiest())
    several = graph._why_several([name for name in graph.hasse() if name in tops])
    return [
        f"{top}{meaning}.",
        *(f"{why}." for why in several),
        f"{bottom}.",
        f"The {len(graph):,} scenarios are compared in {order}.",
    ]

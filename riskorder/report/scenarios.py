"""What each scenario assumes, and how its total was found."""

from collections.abc import Hashable, Iterator, Mapping

from riskorder.graph.order_graph import OrderGraph
from riskorder.portfolio.portfolio import Portfolio
from riskorder.readable import labels, money, shortened
from riskorder.report.markup import tag
from riskorder.risks.base import Risk

_MOST_RISKS, _MOST_GROUPS = 12, 5  # that fit a table's cell


def _first(items: list[str], count: int) -> str:
    return "; ".join(items + [f"and {count - len(items):,} more"] * (count > len(items)))


def _law(risk: object) -> str:
    if isinstance(risk, Risk) and (claims := risk._claims):
        return f"{money(claims.number.mean())} claims on average, each {_law(claims.claim)}"
    return labels([risk])[0]


def _risks(book: Portfolio) -> str:
    layout = book._layout
    names, parts = labels(layout.names.items[:_MOST_RISKS]), layout.parts
    risks = [_law(parts.get(i) or layout.marginals[i]) for i in range(len(names))]
    return _first([f"{name}: {risk}" for name, risk in zip(names, risks)], layout.size)


def _groups(book: Portfolio) -> str:
    groups = book._layout.groups
    kinds = labels(group.dependence for group in groups[:_MOST_GROUPS])
    listed = [f"{kind} on {book._layout.listed(g.members)}" for kind, g in zip(kinds, groups)]
    return _first(listed, len(groups)) or "none"


def described(graph: OrderGraph, totals: Mapping[Hashable, Risk | str]) -> Iterator[str]:
    last: Portfolio | None = None
    for (name, total), label in zip(totals.items(), labels(totals)):
        if isinstance(scenario := graph[name], Portfolio):
            is_same = last is not None and last._layout.marginals is scenario._layout.marginals
            lines = [
                f"Risks: {'as above' if is_same else _risks(scenario)}",
                f"Dependence: {_groups(scenario)}",
            ]
        else:
            lines = [_law(scenario)]
        last = scenario if isinstance(scenario, Portfolio) else None
        lines.append(
            f"Total: {'out of reach' if isinstance(total, str) else total._method or 'exact'}"
        )
        yield tag("dt", label)
        yield from (tag("dd", f"{shortened(line, 1500)}.") for line in lines)

"""A portfolio in one line, and as a short table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from riskorder.dependence.extremes import Comonotonic
from riskorder.display import html_table
from riskorder.portfolio.group_shock import GroupShock, has_free_sizes
from riskorder.risks.sized_policies import SizedPolicies

if TYPE_CHECKING:
    from riskorder.portfolio.portfolio import Portfolio


def as_text(book: Portfolio) -> str:
    grouping = book._grouping
    count = len(np.unique(grouping.leaders[grouping.followers]))
    kind = "risks" if book._marginals.separate else "policies"
    groups = f"{count:,} dependent group{'s' * (count > 1)}" if count else "independent"
    parts = f" in {len(book._marginals):,} parts" if book._parts else ""
    if isinstance(book._marginals, SizedPolicies):
        parts = f" with the severity {book._marginals.severity!r}"
        if count:
            groups += (
                ", sizes independent"
                if has_free_sizes(book._marginals, grouping)
                else ", sizes joined too"
            )
    if grouping.linked and isinstance(shocked := grouping.linked[0].dependence, GroupShock):
        groups = repr(shocked) if count == 1 else groups
    return f"Portfolio({len(book):,} {kind}{parts}, {groups})"


def as_html(book: Portfolio) -> str:
    rows: list[Sequence[object]] = []
    leaders, linked = book._grouping.leaders, book._grouping._linked_by_leader
    for i in range(min(len(leaders), 12)):
        members = np.flatnonzero(leaders == leaders[i]).tolist()
        dependence = linked[members[0]].dependence if members[0] in linked else Comonotonic()
        group = f"{dependence!r} on {book._names.listed(members)}" if len(members) > 1 else ""
        rows.append((book._names.items[i], dict(book._parts).get(i) or book._marginals[i], group))
    if len(leaders) > len(rows):
        rows.append((f"{len(leaders) - len(rows):,} more", "", ""))
    return html_table(repr(book), rows, ("name", "risk", "group"))

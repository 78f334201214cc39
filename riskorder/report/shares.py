"""Who carries each portfolio's capital, and what diversification saves."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import TailValueAtRisk
from riskorder.errors import RiskOrderError, collected_inaccuracies
from riskorder.numerics.types import Array
from riskorder.portfolio.allocation import allocate
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio, as_portfolio
from riskorder.readable import labels, money, shortened
from riskorder.report.markup import note, tag

_ALL_SHARES, _LARGEST = 8, 5  # columns that fit a page
_MOST_RISKS = 200_000  # beyond this, an allocation takes longer than all the rest of a report


def _row(book: Portfolio, g: Distortion) -> tuple[float, float, Array, bool]:
    with collected_inaccuracies() as caught:
        figure = book.total().certainty_equivalent(g)
        return figure, book.diversification(g), allocate(book, g), bool(caught)


def _table(books: Mapping[Hashable, Portfolio], g: Distortion) -> Iterator[str]:
    """Of portfolios with the same names."""
    rows = {}
    for name, label in zip(books, labels(books)):
        try:
            rows[label] = _row(books[name], g)
        except RiskOrderError as error:
            yield note(f"The shares of '{label}' are out of reach: {error}.")
    if not rows:
        return
    names, sizes = (
        next(iter(books.values())).names,
        np.abs([row[2] for row in rows.values()]).max(axis=0),
    )
    shown = np.argsort(-sizes, kind="stable")[
        : len(names) if len(names) <= _ALL_SHARES else _LARGEST
    ]
    others = len(names) - len(shown)
    titles = labels(f"risk {names[i]}" if type(names[i]) is int else names[i] for i in shown)
    head = ["scenario", "total", "saved", *titles, *[f"{others:,} more"] * bool(others)]
    lines = []
    for label, (figure, saved, shares, is_rough) in rows.items():
        # Where nothing is saved, the difference is the total's own error.
        amounts = [figure, saved * (abs(saved) > 1e-6 * abs(figure)), *shares[shown]]
        amounts += [np.delete(shares, shown).sum()] * bool(others)
        cells = (tag("td", tag("span", money(x, 3, pad=True))) for x in amounts)
        lines.append(tag("tr", tag("th", label + " (rough)" * is_rough), *cells))
    titled = tag("tr", *(tag("th", shortened(title, 60)) for title in head))
    yield tag("div", tag("table", tag("thead", titled), tag("tbody", *lines)), kind="wide")
    if any(row[3] for row in rows.values()):
        yield note("Shares that are marked as rough may be off by more than 0.5%.")


def allocations(scenarios: Mapping[Hashable, object], level: float) -> Iterator[str]:
    alike: dict[tuple[Hashable, ...], dict[Hashable, Portfolio]] = {}
    large = 0
    for name, scenario in scenarios.items():
        if (
            isinstance(scenario, Portfolio | BivariateRisk)
            and len(book := as_portfolio(scenario)) > 1
        ):
            if len(book) <= _MOST_RISKS:
                alike.setdefault(book.names, {})[name] = book
            large += len(book) > _MOST_RISKS
    if not (alike or large):
        return
    yield tag("h2", "Allocation and diversification")
    yield note(
        f"The total is the tail value-at-risk at {level:.15g}. Diversification has saved the "
        "second "
        "figure, compared with holding each risk on its own. The largest shares of the total "
        "follow: each risk's average loss in those worst years."
    )
    for books in alike.values():
        yield from _table(books, TailValueAtRisk(level))
    if large:
        yield note(f"For a portfolio of over {_MOST_RISKS:,} risks, allocate() gives the shares.")

"""The scenarios' measures, each with its bounds."""

from __future__ import annotations

import decimal
import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from riskorder.distortions.base import Distortion
from riskorder.errors import RiskOrderError, collected_inaccuracies
from riskorder.graph.measures import Measure, measured
from riskorder.readable import labels, money
from riskorder.report.markup import Html, joined, note, tag
from riskorder.risks.accuracy import Kind
from riskorder.risks.base import Risk
from riskorder.risks.sampling import sample_size

_TELLING = 100  # a bound that is this many times its figure says nothing


class _Cell(NamedTuple):
    value: float
    bounds: tuple[float, float] | None = None
    remark: str = ""


def _cell(name: Hashable, total: Risk | str, measure: Measure) -> _Cell:
    if isinstance(total, str):
        return _Cell(math.nan, remark=f"Its total is out of reach: {total}")
    try:
        with collected_inaccuracies() as caught:
            value = measured(name, total, measure)
        is_rough = bool(caught)
        is_enclosed = isinstance(measure, Distortion) and total._accuracy.enclosed
        bounds = total.certainty_equivalent_bounds(measure) if is_enclosed else None  # type: ignore[arg-type]
    except RiskOrderError as error:
        return _Cell(math.nan, remark=f"Not available: {error}")
    if isinstance(measure, Distortion) and (margin := 2 * total.sampling_error(measure)):
        low, high = bounds or (value, value)
        bounds = low - margin, high + margin
    return _Cell(value, bounds, "This figure may miss the error target of 0.1%" * is_rough)


def _digits(column: list[_Cell]) -> int:
    """Four, or as many as show the first two digits of how the column's values differ."""
    values = [cell.value for cell in column if math.isfinite(cell.value)]
    size, spread = max(map(abs, values), default=0), max(values, default=0) - min(values, default=0)
    return max(4, 2 + math.ceil(math.log10(size / spread))) if spread > 1e-7 * size else 4


def _written(cell: _Cell, digits: int, remarks: dict[str, int]) -> Html:
    text = "\N{EN DASH}" if math.isnan(cell.value) else money(cell.value, digits, pad=True)
    parts: list[str] = [tag("span", text)]
    if cell.remark:
        parts.append(f" [{remarks.setdefault(cell.remark, len(remarks) + 1)}]")
    if cell.bounds and math.isfinite(cell.value):
        outward = zip(cell.bounds, (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
        low, high = (money(end, digits, way, pad=True) for end, way in outward)
        size = abs(cell.value) + min(map(abs, cell.bounds))
        has_low, has_high = (abs(end) <= _TELLING * size or not size for end in cell.bounds)
        words = (
            [low, f"to {high}"]
            if has_low and has_high
            else [f"at least {low}"] * has_low + [f"at most {high}"] * has_high
        )
        parts.append(tag("small", *(joined([tag("span", word), " "]) for word in words)))
    return tag("td", *parts)


def measure_table(
    totals: Mapping[Hashable, Risk | str], measures: Mapping[str, Measure], riskiest: set[Hashable]
) -> Html:
    columns = [
        [_cell(name, total, measure) for name, total in totals.items()]
        for measure in measures.values()
    ]
    digits, rows = list(map(_digits, columns)), []
    remarks: dict[str, int] = {}
    for i, (name, label) in enumerate(zip(totals, labels(totals))):
        cells = (_written(column[i], own, remarks) for column, own in zip(columns, digits))
        rows.append(tag("tr", tag("th", label), *cells, kind="riskiest" * (name in riskiest)))
    head = tag("tr", *(tag("th", label) for label in labels(["scenario", *measures])))
    notes = ["A shaded scenario is the riskiest in some of the years named above."]
    if any(cell.bounds for column in columns for cell in column):
        notes.append("The true value of a figure lies in the range beneath it.")
    if any(isinstance(t, Risk) and t._accuracy.kind is Kind.SIMULATED for t in totals.values()):
        notes.append("For a simulated total, that range is a 99.9% confidence interval.")
    if any(isinstance(t, Risk) and math.isfinite(sample_size(t)) for t in totals.values()):
        notes.append("For a sample, it reaches two standard errors each way, for 95% confidence.")
    return joined(
        [
            tag("div", tag("table", tag("thead", head), tag("tbody", *rows)), kind="wide"),
            note(" ".join(notes)),
            *(note(f"[{number}] {remark}.") for remark, number in remarks.items()),
        ]
    )

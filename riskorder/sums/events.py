"""A year of an event loss table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from riskorder.dependence.events import SharedEvents
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import refuse_where
from riskorder.inputs.tables import read_table, row_place
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import Array
from riskorder.risks.base import Risk
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import tabulated
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.counts import count_of
from riskorder.risks.discrete import DiscreteRisk, constant, from_atoms
from riskorder.risks.event_losses import EventLosses
from riskorder.risks.transforms.functions import Piecewise
from riskorder.sums.compound import compound
from riskorder.values import read_only

_LARGEST = 1e290  # so that the sum of any table's rows is still a float


def read_events(table: Any) -> tuple[tuple[Any, ...], Array]:
    """Named columns of amounts that cannot be negative."""
    names, rows = read_table(table)
    for name, column in zip(names, rows.T):
        given = table[name] if hasattr(table, "keys") else None
        refuse_where(column < 0, row_place(name, given), column, "it cannot be negative")
        refuse_where(column > _LARGEST, row_place(name, given), column, "it is too large to add up")
    return names, rows


def year_of_events(
    rates: Array,
    losses: Array,
    number: Risk | None,
    deviations: Array | None = None,
    exposures: Array | None = None,
) -> Risk:
    """From checked columns. A Poisson number leaves out the events that cost nothing."""
    from scipy import stats  # slow to import

    if not (kept := (rates > 0) & (losses > 0)).any():
        return constant(0.0)
    rate = math.fsum(rates[kept])
    claim: Risk
    if deviations is None or exposures is None or not deviations[kept].any():
        claim = from_atoms(losses[kept], rates[kept] / rate)
    else:
        columns = rates / rate, losses, deviations, np.where(deviations > 0, exposures, losses)
        weights, means, stds, limits = (read_only(column[kept]) for column in columns)
        claim = EventLosses(weights, means, stds, limits)
    if number and (idle := math.fsum(rates[~kept])):
        claim = tabulated(Mixture([constant(0.0), claim], np.array([idle, rate]) / (idle + rate)))
    return compound(number or stats.poisson(rate), claim)


def as_event_count(count: RiskLike | None, rates: Array) -> Risk | None:
    if count is None:
        return None
    if not rates.any():
        raise InvalidInputError("rates are all 0, so they give the events no shares of the count")
    if not isinstance(number := tabulated(as_risk("count", count)), DiscreteRisk):
        raise InvalidInputError(f"count is {number!r}: it must be a discrete number of events")
    count_of(number, "count")
    return number


def from_events(rates: Any, losses: Any, deviations: Any, exposures: Any, count: Any) -> Risk:
    given = {"rates": rates, "losses": losses, "deviations": deviations, "exposures": exposures}
    table = {
        name: column
        for name, column in given.items()
        if column is not None or name in ("rates", "losses")
    }
    names, rows = read_events(table)
    rate, mean = rows.T[:2]
    columns, number = dict(zip(names, rows.T)), as_event_count(count, rate)
    deviation = columns.get("deviations", np.zeros(len(rate)))
    if (exposure := columns.get("exposures")) is None:
        if deviation.any():
            raise InvalidInputError(
                "deviations need exposures: each event's loss is a beta share of its exposure"
            )
        return year_of_events(rate, mean, number)
    room = np.sqrt(mean) * np.sqrt(np.maximum(exposure - mean, 0.0))
    for name, holds, limit, what in (
        ("losses", at_most(mean, exposure), exposure, "the exposure"),
        ("deviations", at_most(deviation, room), room, "the most that its mean and exposure allow"),
    ):
        if not holds.all():
            why = f"it is above {limit[np.argmin(holds)]:.10g}, {what}"
            refuse_where(~holds, row_place(name, table[name]), columns[name], why)
    # At its largest deviation, a loss is the whole exposure or nothing.
    whole = (deviation > 0) & tie(deviation, room)
    paid = rate * np.divide(mean, exposure, out=np.ones(len(rate)), where=whole)
    costs = np.where(whole, exposure, mean), deviation * ~whole, exposure
    mean, deviation, exposure = (np.append(own, 0.0) for own in costs)  # one more, for nothing
    return year_of_events(np.append(paid, (rate - paid).sum()), mean, number, deviation, exposure)


def shared_events(rates: Array, losses: Array, count: RiskLike | None) -> SharedEvents:
    """From a checked table with a row for each event and a column for each risk."""
    number = as_event_count(count, rates)
    years = tuple(year_of_events(rates, column, number) for column in losses.T)
    plain = (Piecewise(),) * len(years)
    return SharedEvents._trusted(
        terms=plain, marginals=years, rates=rates, losses=losses, frequency=number
    )

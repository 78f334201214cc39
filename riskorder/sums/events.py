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
from riskorder.risks.discrete import constant, from_atoms
from riskorder.risks.event_losses import EventLosses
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
    rates: Array, losses: Array, deviations: Array | None = None, exposures: Array | None = None
) -> Risk:
    """From checked columns. Events that never occur, or cost nothing, are left out."""
    from scipy import stats  # slow to import

    if not (kept := (rates > 0) & (losses > 0)).any():
        return constant(0.0)
    rate = math.fsum(rates[kept])
    if deviations is None or exposures is None or not deviations[kept].any():
        return compound(stats.poisson(rate), from_atoms(losses[kept], rates[kept] / rate))
    columns = rates / rate, losses, deviations, np.where(deviations > 0, exposures, losses)
    weights, means, stds, limits = (read_only(column[kept]) for column in columns)
    return compound(stats.poisson(rate), EventLosses(weights, means, stds, limits))


def from_events(rates: Any, losses: Any, deviations: Any, exposures: Any) -> Risk:
    given = {"rates": rates, "losses": losses, "deviations": deviations, "exposures": exposures}
    table = {
        name: column
        for name, column in given.items()
        if column is not None or name in ("rates", "losses")
    }
    names, rows = read_events(table)
    rate, mean = rows.T[:2]
    columns = dict(zip(names, rows.T))
    deviation = columns.get("deviations", np.zeros(len(rate)))
    if (exposure := columns.get("exposures")) is None:
        if deviation.any():
            raise InvalidInputError(
                "deviations need exposures: each event's loss is a beta share of its exposure"
            )
        return year_of_events(rate, mean)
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
    rate = rate * np.divide(mean, exposure, out=np.ones(len(rate)), where=whole)
    return year_of_events(rate, np.where(whole, exposure, mean), deviation * ~whole, exposure)


def shared_events(rates: Array, losses: Array) -> SharedEvents:
    """From a checked table with a row for each event and a column for each risk."""
    years = tuple(year_of_events(rates, column) for column in losses.T)
    return SharedEvents._trusted(rates=rates, losses=losses, marginals=years)

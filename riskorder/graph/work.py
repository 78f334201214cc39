"""Compute totals here or through an executor, with a progress bar on request."""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import attrs

from riskorder.display import tracked
from riskorder.errors import InvalidInputError, RiskOrderError
from riskorder.inputs.shown import shown
from riskorder.orders.compare import Scenario, total_of
from riskorder.risks.base import Risk

_Item = TypeVar("_Item")


def try_total(scenario: Scenario) -> Risk | str:
    """The total, or why there is none. One such scenario must not stop the whole graph."""
    try:
        total = total_of(scenario)
        total._accuracy  # noqa: B018  # runs its engine here, which may be in a worker
        return total
    except RiskOrderError as error:
        return str(error)


def _try_totals(scenarios: Sequence[Scenario]) -> list[Risk | str]:
    return list(map(try_total, scenarios))


@attrs.frozen
class Work:
    executor: Executor | None = None
    progress: bool = False

    def __attrs_post_init__(self) -> None:
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InvalidInputError(
                f"executor must be a concurrent.futures.Executor, got {shown(self.executor)}; "
                "for a Dask client pass client.get_executor()"
            )

    def track(self, items: Iterable[_Item], count: int, label: str) -> Iterable[_Item]:
        return tracked(items, count, label) if self.progress and count else items

    def totals(self, scenarios: Sequence[Scenario]) -> list[Risk | str]:
        size = len(scenarios) // 64 + 1  # batches, so that small totals do not drown in messages
        batches = [scenarios[i : i + size] for i in range(0, len(scenarios), size)]
        # A scenario that cannot be sent, such as one of a local class, is computed here.
        futures = [self.executor.submit(_try_totals, b) if self.executor else None for b in batches]
        totals: list[Risk | str] = []
        try:
            for batch, future in self.track(zip(batches, futures), len(batches), "totals"):
                with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                    if future:
                        totals += future.result()
                        continue
                totals += _try_totals(batch)
        finally:
            for future in filter(None, futures):
                future.cancel()
        return totals

"""The names of a portfolio's risks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from riskorder.errors import InvalidInputError, UnknownNameError
from riskorder.inputs.arguments import as_list, refuse_set
from riskorder.inputs.cells import as_cells, only_column
from riskorder.inputs.labels import Named, is_default
from riskorder.inputs.shown import shown
from riskorder.numerics.types import Integers
from riskorder.values import Value, cached_property


def unknown_name(kind: str, name: object, known: Iterable[Hashable]) -> UnknownNameError:
    examples = [shown(item) for item, _ in zip(known, range(9))]
    listed = ", ".join(examples[:8]) + (", ..." if len(examples) > 8 else "")
    return UnknownNameError(f"no {kind} is named {shown(name)}; the names are: {listed or 'none'}")


@attrs.frozen(slots=False)
class Names(Value):
    """Distinct names in order. Consecutive whole numbers are kept as a range, at no cost."""

    items: Sequence[Hashable]
    rows: NDArray[Any] | None = attrs.field(default=None, eq=False)  # of the risks' pandas table

    @classmethod
    def of(cls, names: Any) -> Names:
        refuse_set("names", names)
        if hasattr(names := only_column(names), "__array__"):
            array = as_cells(names)
            if array.dtype.kind in "iu" and array.ndim == 1 and array.size:
                if (np.diff(array) == 1).all():
                    return cls(range(int(array[0]), int(array[-1]) + 1))
            names = array.tolist() if array.dtype.kind not in "Mm" else names
        if isinstance(names, range) and names.step == 1:
            return cls(names)
        items = tuple(as_list("names", names, "names"))
        try:
            distinct = len(set(items))
        except TypeError as error:
            raise InvalidInputError(
                f"names must be hashable, like text or numbers: {error}"
            ) from None
        if distinct < len(items):
            raise InvalidInputError(f"names repeats {shown(Counter(items).most_common(1)[0][0])}")
        if (
            items
            and type(first := items[0]) is int
            and items == tuple(range(first, first + distinct))
        ):
            return cls(range(first, first + distinct))
        return cls(items)

    def from_rows(self, rows: NDArray[Any] | None) -> Names:
        return self if rows is None or len(rows) != len(self.items) else Names(self.items, rows)

    def named(self, positions: Integers | None = None) -> Named:
        """All the risks, or some of them, as columns are paired with them."""
        if positions is None:
            return Named(self.items, self.are_numbers, self.rows)
        rows = positions if self.rows is None else self.rows[positions]
        return Named([self.items[i] for i in positions.tolist()], self.are_numbers, rows)

    @cached_property
    def are_numbers(self) -> bool:
        return is_default(self.items)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name: i for i, name in enumerate(self.items)}

    def position(self, name: Any) -> int:
        try:
            if isinstance(self.items, range):
                return self.items.index(int(name) if name == int(name) else -1 + self.items.start)
            return self._positions[name]
        except (KeyError, OverflowError, TypeError, ValueError):
            raise unknown_name("risk", name, self.items) from None

    def listed(self, positions: Sequence[int]) -> str:
        """A few names, for a reader."""
        if len(positions) > 6:
            return f"({self.listed(positions[:4])[1:-1]} and {len(positions) - 4:,} more)"
        return f"({', '.join(str(self.items[i]) for i in positions)})"

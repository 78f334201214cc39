"""What all immutable values share: read-only arrays, caches, equality and pickling."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import attrs
import numpy as np
from numpy.typing import NDArray

_Array = TypeVar("_Array", bound=NDArray[Any])
_Result = TypeVar("_Result")
_Value = TypeVar("_Value", bound="Value")


if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """Python 3.11's holds one lock for all instances, so nested ones can deadlock threads."""

        def __init__(self, function):
            self.function, self.__doc__ = function, function.__doc__

        def __set_name__(self, owner, name):
            self.name = name

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.name, self.function(instance))


def read_only(array: _Array) -> _Array:
    """Lock an array that no one else holds."""
    array.flags.writeable = False
    return array


def array_key(value: Any) -> object:
    """What attrs compares and hashes in place of an array."""
    if not isinstance(value, np.ndarray):
        return value
    return value.shape, (value + 0).tobytes()  # adding 0 turns -0.0 into 0.0


class Value:
    """Base of the frozen attrs classes."""

    def _fill(self, **fields: object) -> None:
        for name, value in fields.items():
            locked = read_only(value) if isinstance(value, np.ndarray) else value
            object.__setattr__(self, name, locked)

    @classmethod
    def _trusted(cls: type[_Value], **fields: object) -> _Value:
        """An instance from fields that are already checked."""
        value = object.__new__(cls)
        value._fill(**fields)
        return value

    def __getstate__(self) -> object:
        if not type(self).__module__.startswith("riskorder."):
            return super().__getstate__()
        # Cached tables are cheaper to rebuild than to send.
        return {field.name: getattr(self, field.name) for field in attrs.fields(type(self))}  # type: ignore[arg-type]

    def __setstate__(self, state: Any) -> None:
        for part in state if isinstance(state, tuple) else (state,):
            self._fill(**(part or {}))


def tally_key(item: object) -> object:
    try:
        hash(item)
    except TypeError:  # a user's own risk, or something built on one
        return id(item)
    return item


def tally(items: Iterable[Any]) -> list[tuple[Any, int]]:
    """Distinct items with their counts. Unhashable ones count as distinct."""
    counts: dict[object, tuple[Any, int]] = {}
    listed = list(items)
    # Copies of one object are counted first, since hashing a risk is slow.
    copies = Counter(map(id, listed))
    for item in {id(item): item for item in listed}.values():
        key = tally_key(item)
        counts[key] = item, counts.get(key, (item, 0))[1] + copies[id(item)]
    return list(counts.values())


def remembered(value: _Value, function: Callable[..., _Result], *more: object) -> _Result:
    """A costly function of a value, which the value keeps. Many scenarios share a marginal."""
    known = vars(value).setdefault(function.__qualname__, {})
    if more not in known:
        known[more] = function(value, *more)
    return cast(_Result, known[more])

"""The exceptions that riskorder raises, and its warnings."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar


class RiskOrderError(Exception):
    """Base class of riskorder's own errors."""


class InvalidInputError(RiskOrderError, ValueError):
    """An argument is wrong. The message names it and its value."""


class UnknownNameError(InvalidInputError, KeyError):
    """No risk or scenario has this name."""

    def __str__(self) -> str:
        # KeyError would show the message in quotes.
        return str(self.args[0])


class TooLargeError(InvalidInputError):
    """The work is past a documented size. The message gives the way out."""


class UndecidedError(RiskOrderError, ValueError):
    """The question has no answer that riskorder can stand behind."""


class ConvergenceError(RiskOrderError, ArithmeticError):
    """An integral or a search did not reach its stated accuracy."""


class AccuracyWarning(UserWarning):
    """A number may miss the error target. The message gives its error and the way out."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextlib.contextmanager
def collected_inaccuracies() -> Iterator[list[str]]:
    """Takes this thread's `AccuracyWarning`s, without the filters that all threads share."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the user's own line, however deep the call is."""
    if category is AccuracyWarning and (messages := _COLLECTED.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("riskorder."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""What a rule is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, ParamSpec

import attrs

_Arguments = ParamSpec("_Arguments")

DHAENE_1996 = "Dhaene and Goovaerts 1996"
DHAENE_2000 = "Dhaene, Wang, Young and Goovaerts 2000"
STANDARD = "a standard result"


class Proof(NamedTuple):
    """That the first of two things precedes the second.

    `strict` is False if their laws are equal, True if they differ, and None if that is open.
    """

    steps: tuple[str, ...]
    strict: bool | None


class Holds(NamedTuple):
    """A rule's finding: the conditions that it checked, and the proofs that they rest on."""

    conditions: str
    strict: bool | None
    premises: tuple[Proof, ...] = ()


@attrs.frozen
class Rule(Generic[_Arguments]):
    """A theorem: its name, its reference, and a check of its conditions."""

    name: str
    reference: str
    check: Callable[_Arguments, Holds | None]

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Proof | None:
        if not (holds := self.check(*args, **kwargs)):
            return None
        steps = list(dict.fromkeys(step for proof in holds.premises for step in proof.steps))
        if len(steps) > 8:
            steps[6:] = [f"({len(steps) - 6:,} more steps of this kind.)"]
        return Proof((*steps, f"{self.name} ({self.reference}): {holds.conditions}."), holds.strict)


class Rules(Generic[_Arguments]):
    """Rules that take the same arguments, in the order in which they are tried."""

    def __init__(self) -> None:
        self._rules: list[Rule[_Arguments]] = []

    def __iter__(self) -> Iterator[Rule[_Arguments]]:
        return iter(self._rules)

    def add(
        self, name: str, reference: str
    ) -> Callable[[Callable[_Arguments, Holds | None]], Rule[_Arguments]]:
        def register(check: Callable[_Arguments, Holds | None]) -> Rule[_Arguments]:
            self._rules.append(Rule(name, reference, check))
            return self._rules[-1]

        return register

    def prove(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Proof | None:
        return next(filter(None, (rule(*args, **kwargs) for rule in self._rules)), None)


def all_of(proofs: Iterable[Proof | None]) -> tuple[Proof, ...] | None:
    """The proofs, unless one is missing; it stops at the first that is."""
    found = []
    for proof in proofs:
        if not proof:
            return None
        found.append(proof)
    return tuple(found)


def any_strict(proofs: Iterable[Proof]) -> bool | None:
    flags = {proof.strict for proof in proofs}
    return True if True in flags else None if None in flags else False

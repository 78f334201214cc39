"""What every engine is given, and what it gives."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, TypeAlias

import attrs

from riskorder.dependence.base import Dependence
from riskorder.dependence.factors.base import Factor
from riskorder.distortions.base import Distortion
from riskorder.numerics.types import Array
from riskorder.risks.approximate.facts import Facts
from riskorder.risks.base import Risk
from riskorder.risks.marginals import Marginals

#: Each risk's share of a total's certainty equivalent. A distortion of the total weighs its
#: outcomes. Seen from one risk, those weights fall on its own levels, which is again a distortion:
#: the risk's share is its price under that one, and a risk that is itself a total passes it on.
#: Policies and events have no parts to pass it to, so their engines give the amounts.
Shares: TypeAlias = Sequence[Distortion] | Array


class Settings(NamedTuple):
    """What a caller may choose. An engine ignores what does not apply to it."""

    seed: int = 0
    size: int | None = None  # the least number of draws
    step: float | None = None  # of a lattice
    fineness: float = 1.0  # about how many times finer its lattices are; see `sums.rerun`


@attrs.frozen(slots=False, eq=False)
class Engine(abc.ABC):
    """One way to add up these risks under this dependence. Making one does no work."""

    marginals: Marginals
    dependence: Dependence
    settings: Settings

    #: Whether its bounds hold a fixed allowance for a quadrature, which its run does not check.
    has_allowance: ClassVar[bool] = False

    @abc.abstractmethod
    def suits(self) -> bool:
        """Whether the method applies, and its estimated cost is within its limits."""

    @abc.abstractmethod
    def law(self, facts: Facts) -> Risk:
        """The total: a table that is right down to a floor, or an `Estimate`."""

    @abc.abstractmethod
    def shares(self, total: Risk, g: Distortion) -> Shares:
        """`total` is the node that has this engine's law."""

    @property
    def factor(self) -> Factor | None:
        return self.dependence._factor(len(self.marginals))

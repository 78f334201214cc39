"""The measures that scenarios are ranked and tabulated by."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeAlias

from riskorder.distortions.base import Distortion
from riskorder.distortions.piecewise import TailValueAtRisk, ValueAtRisk
from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_list, as_number
from riskorder.inputs.shown import shown
from riskorder.risks.base import Risk

Measure: TypeAlias = Distortion | Callable[[Risk], float]
Measures: TypeAlias = Mapping[str, Measure] | Sequence[Measure]


def usual(level: float) -> dict[str, Measure]:
    return {
        "mean": lambda total: total.mean(),
        "std": lambda total: total.std(),
        f"VaR {level}": ValueAtRisk(level),
        f"TVaR {level}": TailValueAtRisk(level),
    }


def check_measure(measure: Measure) -> None:
    if not callable(measure):
        raise InvalidInputError(
            f"measure must be a distortion or a function of a risk, got {shown(measure)}"
        )


def labelled(measures: Measures) -> dict[str, Measure]:
    if isinstance(measures, Mapping):
        return dict(measures)
    listed = as_list("measures", measures, "measures, or a mapping from labels to them")
    return {
        repr(m) if isinstance(m, Distortion) else f"measure {i}": m for i, m in enumerate(listed)
    }


def measured(name: Hashable, total: Risk, measure: Measure) -> float:
    value = (
        total.certainty_equivalent(measure) if isinstance(measure, Distortion) else measure(total)
    )
    return as_number(f"the measure of {shown(name)}", value, finite=False)

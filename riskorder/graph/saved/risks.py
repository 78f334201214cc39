"""The nodes of risks that hold no dependence."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from riskorder.bounds.envelope import Envelope
from riskorder.bounds.moments import MomentClass
from riskorder.bounds.narrowed_envelope import NarrowedEnvelope
from riskorder.dependence.extremes import MutuallyExclusive
from riskorder.graph.saved.fields import (
    ACCURACY,
    NUMBER,
    POSITIONS,
    TEXT,
    WHOLE,
    Field,
    NodeKind,
    Nodes,
    array,
    by_attributes,
    expect,
    many,
    node,
    optional,
    require,
)
from riskorder.inputs import arguments
from riskorder.numerics.law_columns import LawColumns
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy
from riskorder.risks.base import Risk
from riskorder.risks.combinations.comonotonic import ComonotonicSum
from riskorder.risks.combinations.exclusive import ExclusiveSum
from riskorder.risks.combinations.largest import LargestClaim
from riskorder.risks.combinations.mixture import Mixture
from riskorder.risks.computed import Listed, node_of, tabulated
from riskorder.risks.conversion import from_scipy
from riskorder.risks.discrete import DiscreteRisk, is_table
from riskorder.risks.equality import same_law
from riskorder.risks.event_losses import EventLosses
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.exponential_inverse_gaussian import ExponentialInverseGaussian
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.policies import Policies
from riskorder.risks.scipy.beta import Beta
from riskorder.risks.scipy.burr import BurrIII, BurrXII
from riskorder.risks.scipy.continuous import ScipyRisk
from riskorder.risks.scipy.discrete import IntegerLaw
from riskorder.risks.scipy.formulas import Formulas
from riskorder.risks.scipy.inverse_gaussian import InverseGaussian
from riskorder.risks.scipy.student import Student
from riskorder.risks.scipy.weibull import Weibull
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.summands import Summands
from riskorder.risks.transforms.affine import Affine, moved
from riskorder.risks.transforms.layer import Layer, layered
from riskorder.risks.transforms.retained import Retained
from riskorder.sums.book import BookSum, book_total
from riskorder.sums.compound import Compound, compound, largest_claim
from riskorder.sums.independent import IndependentSum, as_step

RISK, COLUMN = node(Risk), array(1)
RISKS = many(RISK)


def check_masses(masses: Array, accuracy: float = 1e-9) -> None:
    """They are then used as they stand, since scaling them again would change last digits."""
    require(len(masses) and masses.min() > 0, "a probability is not positive")
    require(abs(masses.sum() - 1) <= accuracy, f"probabilities add up to {masses.sum():.12g}")


def _table_parts(table: DiscreteRisk) -> tuple[Any, ...]:
    require(is_table(table), "it holds a table that only approximates a law")
    claims = table._claims if table.support() != (0, 0) else None
    return table.values, table.probabilities, table._accuracy, claims and claims[:2]


def _table(
    values: Array, masses: Array, accuracy: Accuracy, claims: tuple[Risk, ...] | None
) -> Risk:
    arguments.check_lengths(values=values, probabilities=masses)
    check_masses(masses)
    require((np.diff(values) > 0).all(), "the values do not rise")
    require(accuracy.exact and accuracy.rounding < 1e-6, "the rounding of a table is out of range")
    table = DiscreteRisk._trusted(values=values, probabilities=masses, _accuracy=accuracy)
    if claims is not None:
        number, claim = claims
        require(same_law(total := compound(number, claim), table), "its claims do not add up to it")
        table._fill(_claims=total._claims)
    return table


def _scipy_parts(risk: Formulas | ScipyRisk | IntegerLaw) -> tuple[Any, ...]:
    from scipy import stats

    if isinstance(risk, Formulas):
        shapes = getattr(stats, risk._scipy_name).shapes.split(", ")
        return risk._scipy_name, dict(zip(shapes, attrs.astuple(risk)))  # type: ignore[arg-type]
    key: Any = risk.key
    require(
        len(key) > 2,
        "it holds a law that is not one of SciPy's own frozen laws, such as stats.rice(1), and so "
        "has no name and parameters to be stored by; use its .discretize(step)",
    )
    name, *shapes, loc, scale = key
    parameters = {shape: np.frombuffer(values).squeeze() for shape, values in shapes}
    return name, parameters | ({"loc": loc, "scale": scale} if (loc, scale) != (0, 1) else {})


def _scipy(name: str, parameters: dict[str, Any]) -> Risk:
    from scipy import stats

    family = vars(stats).get(name)
    require(
        isinstance(family, stats.rv_continuous | stats.rv_discrete), f"SciPy has no law {name!r}"
    )
    return from_scipy(name, family(**parameters))  # type: ignore[misc]


def _write_parameters(parameters: dict[str, Any], nodes: Nodes) -> Any:
    return {
        name: (COLUMN if np.ndim(x) else NUMBER).write(x, nodes) for name, x in parameters.items()
    }


def _read_parameters(raw: Any, nodes: Nodes) -> Any:
    return {
        name: (COLUMN if type(x) in (list, dict) else NUMBER).read(x, nodes)
        for name, x in expect(raw, dict).items()
    }


def _mixture(risks: tuple[Risk, ...], weights: Array) -> Risk:
    arguments.check_lengths(risks=risks, weights=weights)
    check_masses(weights)
    return Mixture._trusted(risks=risks, weights=weights)


def _some(risks: tuple[Risk, ...]) -> tuple[Risk, ...]:
    require(risks, "a sum has no risks")
    return tuple(map(tabulated, risks))


def _exclusive_sum(risks: tuple[Risk, ...]) -> Risk:
    MutuallyExclusive()._fitted(_some(risks))
    return ExclusiveSum(risks)


def checked_summands(
    amounts: Array,
    chances: Array,
    sizes: Integers,
    values: Array,
    masses: Array,
    accuracy: Accuracy,
) -> Summands:
    arguments.check_lengths(amounts=amounts, probabilities=chances)
    require(amounts.all() and ((chances > 0) & (chances < 1)).all(), "a policy does not vary")
    require((sizes > 0).all() and sizes.sum() == len(values) == len(masses), "the sizes do not fit")
    laws = LawColumns(np.append(0, np.cumsum(sizes)), values, masses)
    rises = np.delete(np.diff(values), laws.bounds[1:-1] - 1)
    require(
        (rises > 0).all() and (masses > 0).all(), "a group's atoms do not rise, or have no mass"
    )
    require((np.abs(laws.sums(masses) - 1) < 1e-9).all(), "a group's masses do not add up to 1")
    return Summands(amounts, chances, laws, accuracy)


def summand_parts(summands: Summands) -> tuple[Any, ...]:
    amounts, chances, laws, accuracy = summands
    return amounts, chances, laws.sizes, laws.values, laws.masses, accuracy


SUMMANDS = {
    "amounts": COLUMN,
    "probabilities": COLUMN,
    "sizes": POSITIONS,
    "values": COLUMN,
    "masses": COLUMN,
    "rounding": ACCURACY,
}


def _event_losses(weights: Array, means: Array, deviations: Array, exposures: Array) -> Risk:
    Risk.from_events(weights, means, deviations, exposures)
    check_masses(weights)
    inside = (deviations**2 < means * (exposures - means)) | (deviations == 0)
    require(means.all() and deviations.any() and inside.all(), "an event has no beta law")
    return EventLosses(weights, means, deviations, exposures)


def _envelope_parts(risk: Envelope | NarrowedEnvelope) -> tuple[Any, ...]:
    if isinstance(risk, Envelope):
        return risk.location, risk.scale, risk.support(), None, None, None
    own = risk.narrowed
    return *own.moments[:2], risk.support(), own.shape.skewness, own.shape.kurtosis, own.mode


def _envelope(mean: float, std: float, support: Any, *extras: float | None) -> Risk:
    return MomentClass(
        mean, std, support, **dict(zip(("skewness", "kurtosis", "mode"), extras))
    ).envelope()


def _family(kind: Any, *names: str) -> NodeKind:
    """Under the names of its constructor's arguments."""
    return NodeKind((kind,), dict.fromkeys(names, NUMBER), attrs.astuple, kind)


MAYBE = optional(NUMBER)
KINDS = {
    "table": NodeKind(
        (DiscreteRisk,),
        {
            "values": COLUMN,
            "probabilities": COLUMN,
            "rounding": ACCURACY,
            "claims": optional(RISKS),
        },
        _table_parts,
        _table,
    ),
    "exponential": _family(Exponential, "mean"),
    "gamma": _family(Gamma, "shape", "scale"),
    "pareto": _family(Pareto, "shape", "scale"),
    "lognormal": _family(Lognormal, "mu", "sigma"),
    "normal": _family(Normal, "mean", "std"),
    "uniform": _family(Uniform, "low", "high"),
    "exponential inverse gaussian": _family(ExponentialInverseGaussian, "b", "c"),
    "scipy": NodeKind(
        (ScipyRisk, IntegerLaw, Beta, BurrIII, BurrXII, InverseGaussian, Student, Weibull),
        {"name": TEXT, "parameters": Field(_write_parameters, _read_parameters)},
        _scipy_parts,
        _scipy,
    ),
    "affine": by_attributes(
        Affine,
        lambda base, *terms: moved(base, *map(arguments.as_number, ("shift", "scale"), terms)),
        base=RISK,
        shift=NUMBER,
        scale=NUMBER,
    ),
    "layer": by_attributes(
        Layer,
        lambda base, attachment, limit: layered(
            base,
            arguments.as_number("attachment", attachment),
            arguments.as_positive("limit", limit, finite=False),
        ),
        base=RISK,
        attachment=NUMBER,
        limit=NUMBER,
    ),
    "retained": by_attributes(
        Retained,
        lambda base, *terms: node_of(base.retained(*terms)),
        base=RISK,
        attachment=NUMBER,
        limit=NUMBER,
        share=NUMBER,
    ),
    "mixture": by_attributes(Mixture, _mixture, risks=RISKS, weights=COLUMN),
    "listed": by_attributes(Listed, tabulated, node=RISK),
    "independent sum": by_attributes(
        IndependentSum,
        lambda risks, step: IndependentSum(_some(risks), as_step(step)),
        risks=RISKS,
        step=MAYBE,
    ),
    "comonotonic sum": by_attributes(
        ComonotonicSum, lambda risks: ComonotonicSum(_some(risks)), risks=RISKS
    ),
    "exclusive sum": by_attributes(ExclusiveSum, _exclusive_sum, risks=RISKS),
    "compound": by_attributes(
        Compound, compound, number=RISK, claim=RISK, step=MAYBE, points=optional(WHOLE)
    ),
    "largest claim": by_attributes(
        LargestClaim,
        lambda number, claim: largest_claim(Compound(tabulated(number), claim, None, None)),
        number=RISK,
        claim=RISK,
    ),
    "book sum": NodeKind(
        (BookSum,),
        {**SUMMANDS, "step": MAYBE},
        lambda total: (*summand_parts(total.summands), total.step),
        lambda *parts: book_total(checked_summands(*parts[:-1]), as_step(parts[-1])),
    ),
    "event losses": by_attributes(
        EventLosses,
        _event_losses,
        weights=COLUMN,
        means=COLUMN,
        deviations=COLUMN,
        exposures=COLUMN,
    ),
    "envelope": NodeKind(
        (Envelope, NarrowedEnvelope),
        {
            "mean": NUMBER,
            "std": NUMBER,
            "support": many(NUMBER),
            "skewness": MAYBE,
            "kurtosis": MAYBE,
            "mode": MAYBE,
        },
        _envelope_parts,
        _envelope,
    ),
    "policies": by_attributes(Policies, amounts=COLUMN, probabilities=COLUMN),
    "sized policies": by_attributes(
        SizedPolicies, SizedPolicies.of_policies, policies=node(Policies), severity=RISK
    ),
}

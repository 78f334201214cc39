"""Accept a SciPy distribution wherever a risk is expected."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence, ValuesView
from typing import Any, Protocol, TypeAlias

import numpy as np

from riskorder.errors import InvalidInputError
from riskorder.inputs.arguments import as_each, as_number
from riskorder.inputs.shown import shown
from riskorder.numerics.counts import PanjerCount
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk
from riskorder.risks.families.exponential import Exponential
from riskorder.risks.families.gamma import Gamma
from riskorder.risks.families.lognormal import Lognormal
from riskorder.risks.families.normal import Normal
from riskorder.risks.families.pareto import Pareto
from riskorder.risks.families.uniform import Uniform
from riskorder.risks.scipy.beta import Beta
from riskorder.risks.scipy.burr import BurrIII, BurrXII
from riskorder.risks.scipy.continuous import ScipyRisk
from riskorder.risks.scipy.discrete import integer_law
from riskorder.risks.scipy.inverse_gaussian import InverseGaussian
from riskorder.risks.scipy.student import Student
from riskorder.risks.scipy.weibull import Weibull


class Distribution(Protocol):
    """A SciPy distribution, frozen or new-style."""

    @property
    def cdf(self) -> Any: ...

    @property
    def support(self) -> Any: ...


RiskLike: TypeAlias = Risk | Distribution
# Not Iterable: a dict is one too, and type checkers then cannot infer a dict of mixed risks.
Risks: TypeAlias = (
    Mapping[Any, RiskLike] | Sequence[RiskLike] | Iterator[RiskLike] | ValuesView[RiskLike]
)


def _beta(a: float, b: float) -> Risk:
    return Uniform(0, 1) if a == b == 1 else Beta(a, b)


def _burr(c: float, d: float) -> Risk:
    return Pareto(d, 1) if c == 1 else BurrXII(c, d)


def _generalized_pareto(c: float) -> Risk:
    if not c:
        return Exponential(1)
    return Pareto(1 / c, 1 / c) if c > 0 else _beta(1.0, -1 / c) * (-1 / c)


# These have formulas here. One that equals a family of ours becomes it, for its order criteria.
_FAMILIES: dict[str, Callable[..., Risk | None]] = {
    "expon": lambda: Exponential(1),
    "norm": lambda: Normal(0, 1),
    "uniform": lambda: Uniform(0, 1),
    "gamma": lambda a: Gamma(a, 1),
    "erlang": lambda a: Gamma(a, 1),
    "chi2": lambda df: Gamma(df / 2, 2),
    "lognorm": lambda s: Lognormal(0, s),
    "lomax": lambda c: Pareto(c, 1),
    "pareto": lambda b: Pareto(b, 1) + 1,
    "genpareto": _generalized_pareto,
    "beta": _beta,
    # With a smaller Weibull shape the formula for the variance overflows.
    "weibull_min": lambda c: Exponential(1) if c == 1 else Weibull(c) if c > 0.02 else None,
    "burr12": _burr,
    "burr": lambda c, d: _burr(c, 1.0) if d == 1 else BurrIII(c, d),
    "fisk": lambda c: _burr(c, 1.0),
    "invgauss": InverseGaussian,
    "wald": lambda: InverseGaussian(1.0),
    "t": lambda df: Normal(0, 1) if math.isinf(df) else Student(df),
}
_COUNTS: dict[str, Callable[..., PanjerCount]] = {
    "poisson": lambda mu: PanjerCount(mu, 0.0),
    "nbinom": lambda n, p: PanjerCount(n * (1 - p) / p, 1 / n),
    "binom": lambda n, p: PanjerCount(n * p, -1 / max(n, 1)),
}


def as_risk(name: str, value: object) -> Risk:
    return value if isinstance(value, Risk) else from_scipy(name, value)


def as_risks(name: str, values: Any) -> tuple[Risk, ...]:
    if isinstance(values, Mapping):
        risks = tuple(as_risk(f"{name}[{key!r}]", value) for key, value in values.items())
    else:
        risks = tuple(as_each(name, values, "risks", as_risk))
    if not risks:
        raise InvalidInputError(f"{name} is empty: give at least one risk")
    return risks


def from_scipy(name: str, dist: Any) -> Risk:
    if isinstance(dist, Risk):
        return dist
    if not (hasattr(dist, "cdf") and hasattr(dist, "support")):
        raise InvalidInputError(f"{name} must be a risk or a SciPy distribution, got {shown(dist)}")
    from scipy import stats  # slow to import, and loaded already if `dist` comes from it

    if isinstance(dist, type) or getattr(dist, "numargs", False):
        label = getattr(dist, "name", None) or dist.__name__
        raise InvalidInputError(f"{name} is the family {label}: give it its parameters first")
    if isinstance(dist, stats.rv_continuous | stats.rv_discrete):
        dist = dist()
    ends = np.asarray(dist.support(), dtype=np.float64)
    if ends.shape != (2,):
        raise InvalidInputError(f"{name} has array parameters: give one distribution at a time")
    if np.isnan(ends).any():
        raise InvalidInputError(f"{name} has invalid parameters: {_describe(dist)}")
    return (_from_frozen if hasattr(dist, "dist") else _from_new_style)(dist, stats)


def _token(dist: Any) -> object:
    # Equal risks are taken as proof of equal laws, so without known parameters only the very
    # same object counts. The token travels with it through pickles.
    return vars(dist).setdefault("_riskorder_token", uuid.uuid4().hex), str(dist)


def _describe(dist: Any) -> str:
    if not hasattr(dist, "dist"):
        return " ".join(str(dist).split())[:80]
    arguments = [*map(shown, dist.args), *(f"{k}={shown(v)}" for k, v in dist.kwds.items())]
    return f"{dist.dist.name}({', '.join(arguments)})"


def _parameters(dist: Any, stats: Any) -> tuple[str, dict[str, Any], float, float]:
    """A frozen law's name if it is one of SciPy's own, its shapes, location and scale."""
    family: Any = dist.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, dist.args)) | dist.kwds
    loc, scale = as_number("loc", given.pop("loc", 0)), as_number("scale", given.pop("scale", 1))
    name = str(family.name)
    return name if type(family) is type(getattr(stats, name, None)) else "", given, loc, scale


def standardized(dist: Any) -> tuple[Risk, float, float] | None:
    """The law, shift and scale that a continuous SciPy law is made of, if it is moved at all."""
    from scipy import stats

    if type(dist).__name__ == "ShiftedScaledDistribution" and hasattr(dist, "_dist"):
        unit, start, size = from_scipy("dist", dist._dist)._as_unit()
        return unit, float(dist.loc + dist.scale * start), float(dist.scale * size)
    if not hasattr(dist, "dist"):
        return None
    builtin, shapes, loc, scale = _parameters(dist, stats)
    # A stable law's scale can move its location too.
    if builtin in ("", "levy_stable") or (loc, scale) == (0, 1):
        return None
    return _from_frozen(dist.dist(**shapes), stats), loc, scale


def _from_frozen(dist: Any, stats: Any) -> Risk:
    family: Any = dist.dist
    builtin, given, loc, scale = _parameters(dist, stats)
    if builtin == "vonmises":  # SciPy repeats it along the line, where its cdf runs past 1
        return _from_frozen(stats.vonmises_line(**given, loc=loc, scale=scale), stats)
    is_plain = all(type(value) in (int, float) for value in given.values())
    if builtin in _FAMILIES or builtin in _COUNTS:
        given = {shape: as_number(shape, value, finite=False) for shape, value in given.items()}
    if builtin in _FAMILIES:
        if unit := _FAMILIES[builtin](**given):
            return unit._moved(loc, scale)
    shapes = [(shape, np.asarray(value, float).tobytes()) for shape, value in sorted(given.items())]
    is_discrete = isinstance(family, stats.rv_discrete)  # its shift is a node of its own
    key = (builtin, *shapes, loc * (not is_discrete), scale) if builtin else _token(dist)
    if hasattr(family, "xk"):
        return DiscreteRisk(family.xk, family.pk) + loc
    if is_discrete:
        count = _COUNTS[builtin](**given) if builtin in _COUNTS else None
        unmoved = family(**given) if loc or (count and not is_plain) else dist  # freezing is slow
        law = integer_law(unmoved, _describe(dist), count, key)
        return law + loc if loc else law
    return ScipyRisk(dist, _describe(dist), key)


def _from_new_style(dist: Any, stats: Any) -> Risk:
    if isinstance(dist, stats.Normal):
        return Normal(float(dist.mean()), float(dist.standard_deviation()))
    if isinstance(dist, stats.Uniform):
        return Uniform(*map(float, dist.support()))
    if isinstance(dist, stats.Mixture):
        from riskorder.risks.combinations.mixture import Mixture

        return Mixture(dist.components, dist.weights)
    if not any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__):
        return ScipyRisk(dist, _describe(dist), _token(dist))
    if type(dist) is getattr(stats, "Binomial", None) and math.isfinite(dist.n):
        return _from_frozen(stats.binom(float(dist.n), float(dist.p)), stats)
    # Only the masses are read: SciPy's cdf interpolates between the integers.
    return integer_law(dist, _describe(dist), None, _token(dist))

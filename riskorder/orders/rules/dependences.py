"""Rules about two dependences of the same risks.

Each gives the supermodular order. That is the correlation order for two risks, and it implies
convex order of the sums. A rule that held only for sums would not belong here.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from riskorder.dependence.archimedean import Archimedean, Survival
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical, Gaussian
from riskorder.dependence.extremes import (
    Comonotonic,
    Countermonotonic,
    Independent,
    MutuallyExclusive,
)
from riskorder.dependence.mixture import DependenceMixture
from riskorder.dependence.occurrence import Occurrence, plain_copula
from riskorder.dependence.quadrants import scan
from riskorder.dependence.shared import SharedClaims
from riskorder.dependence.shock import CommonShock
from riskorder.numerics.ties import at_most, tie
from riskorder.numerics.types import EPS
from riskorder.orders.premises import is_known_to_vary
from riskorder.orders.rules.base import (
    DHAENE_1996,
    DHAENE_2000,
    TEXTBOOK,
    Holds,
    Miss,
    Outcome,
    Rules,
    all_of,
    any_strict,
)
from riskorder.orders.rules.correlations import correlations_grow, how_they_grow
from riskorder.orders.terms import Order
from riskorder.risks.base import Risk
from riskorder.risks.computed import tabulated
from riskorder.risks.discrete import is_table
from riskorder.risks.marginals import Marginals, varying
from riskorder.risks.policies import indicators

RULES: Rules[Dependence, Dependence, Sequence[Risk]] = Rules()
#: These read the pair's joint table. They are for sums; on the pairs themselves that is EXACT.
TABLE_RULES: Rules[Dependence, Dependence, Sequence[Risk]] = Rules()


@RULES.add("Same joint law", "by definition")
def identical(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """The dependences are equal, or at most one risk varies."""
    if a == b:
        return Holds("the marginals and the dependence are equal", False)
    return Holds("at most one of the risks varies", False) if len(varying(risks)) < 2 else None


@RULES.add("Upper Frechet bound", f"{DHAENE_1996}, Theorem 3; {DHAENE_2000}, Corollary 6")
def upper_bound(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """b is comonotonic."""
    if not isinstance(b, Comonotonic):
        return None
    return Holds(
        "the marginals are equal and the riskier is comonotonic",
        a._differs_from_extreme(risks, True),
    )


@RULES.add("Lower Frechet bound", f"{DHAENE_1996}, Theorem 3")
def lower_bound(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """a is countermonotonic."""
    if not isinstance(a, Countermonotonic):
        return None
    return Holds(
        "the marginals are equal and the safer is countermonotonic",
        b._differs_from_extreme(risks, False),
    )


@RULES.add("Mutually exclusive risks are safest", "Dhaene and Denuit 1999")
def exclusive(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """a is mutually exclusive."""
    if not isinstance(a, MutuallyExclusive):
        return None
    text = (
        "the marginals are equal, non-negative, and have claim probabilities that add up to at "
        "most 1"
    )
    return Holds(text, b._differs_from_extreme(risks, False))


def _elliptical(dependence: Dependence, other: Dependence, size: int) -> Elliptical | None:
    """The copula, if comparable with the other. A t copula is never independence."""
    if isinstance(dependence, Independent) and isinstance(other, Gaussian):
        return Gaussian.from_loadings(np.zeros(size))
    if not isinstance(dependence, Elliptical):
        return None
    return dependence if dependence._df == getattr(other, "_df", np.inf) else None


@RULES.add("Elliptical copulas grow with their correlations", "Block and Sampson 1988; Müller 1997")
def elliptical(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """Both are Gaussian, or t with one df, and no correlation of a is larger."""
    first, second = _elliptical(a, b, len(risks)), _elliptical(b, a, len(risks))
    if first is None or second is None:
        kinds = Elliptical | Independent
        is_near = isinstance(a, kinds) and isinstance(b, kinds)
        return Miss(f"{a!r} and {b!r} differ in their degrees of freedom") if is_near else None
    if len(live := np.flatnonzero(Marginals.of(risks).varying)) < 2:
        return None
    if (strict := correlations_grow(first, second, live)) is None:
        return Miss("some correlation is higher in the one that would be the safer", 2)
    return Holds(how_they_grow(first, second, live), strict)


@RULES.add("Claims that occur together more often", f"{TEXTBOOK}, Theorems 9.A.9 and 9.A.14")
def occurrences(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """Both join only whether losses occur, and the copulas that do so are ordered."""
    fitted = [own for own in (a, b) if isinstance(own, Occurrence)]
    if not fitted or not all(isinstance(own, Occurrence | Independent) for own in (a, b)):
        return None
    if any(own.gains.any() for own in fitted):
        return Miss("a claim is a gain for one of the risks")
    if not tie(fitted[0].chances, fitted[-1].chances).all():
        return Miss("the chances of a claim differ")
    first, second = plain_copula(a), plain_copula(b)
    claims = indicators(fitted[0].chances * Marginals.of(risks).varying)
    if not (proof := RULES.prove(first, second, claims)):
        return Miss(f"{first!r} is not known to precede {second!r}", 2)
    return Holds("the sizes are independent of which claims occur", proof.strict, (proof,))


@RULES.add("A more variable shock is riskier", "Bäuerle and Müller 1998")
def shocks(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """Both are common shocks or independence, and a's factor precedes b's in convex order."""
    # The factors are risks of their own, which the whole search may have to take apart.
    from riskorder.orders.theorems import Search

    if not (isinstance(b, CommonShock) and isinstance(a, CommonShock | Independent)):
        return None
    if not isinstance(a, CommonShock):
        return Holds(
            "independence is a shock that does not vary", is_known_to_vary(b.factor) or None
        )
    if not (proof := Search().known(a.factor, b.factor, Order.CONVEX)):
        return Miss(f"{a.factor!r} is not known to precede {b.factor!r} in convex order", 2)
    return Holds("the factors are in convex order", proof.strict, (proof,))


@RULES.add(
    "Shared events are riskier than separate ones",
    f"{DHAENE_2000}, Corollary 6; Lorentz's inequality",
)
def shared_events(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """a is independence, and the risks of b rise with sums of losses from the same claims. Those
    are rising functions of a claim, or their number is Poisson or negative binomial."""
    if not (isinstance(a, Independent) and isinstance(b, SharedClaims)):
        return None
    if not b.is_associated:
        why = f"with the count {b.number!r}, an event for one risk can leave fewer for another"
        return Miss(why if b.are_losses else "a claim can be a gain")
    return Holds("no amount is a gain, and all the risks rise with each claim", True)


def _family(dependence: Dependence) -> Archimedean | None:
    copula = dependence.copula if isinstance(dependence, Survival) else dependence
    return copula if isinstance(copula, Archimedean) else None


@RULES.add("Archimedean copulas grow with theta", "Wei and Hu 2002; Müller 1997")
def archimedean(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """Both are Clayton, Gumbel or Frank, turned the same way, on any number of risks."""
    first, second = _family(a), _family(b)
    if not (family := first or second):
        return None
    if first and second and (type(first), type(a)) != (type(second), type(b)):
        return Miss(f"{a!r} and {b!r} are not of one family, turned the same way")
    if not all(copula or isinstance(d, Independent) for copula, d in ((first, a), (second, b))):
        return None
    # A negative theta, for which only pairs are ordered, fits only pairs.
    low, high = (copula.theta if copula else family._INDEPENDENT for copula in (first, second))
    if not at_most(low, high):
        return Miss(f"theta {low:.6g} is above {high:.6g}")
    return Holds(f"{a!r} lies below {b!r}", not tie(low, high))


@RULES.add("Through independence", f"{DHAENE_1996}, Theorem 4")
def through_independence(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """a lies below independence and b above it."""
    kinds = Gaussian | Archimedean | Survival | CommonShock | Occurrence | SharedClaims
    if not (isinstance(a, kinds) and isinstance(b, kinds)):
        return None
    proofs = all_of(RULES.prove(x, y, risks) for x, y in ((a, Independent()), (Independent(), b)))
    return (
        Holds("independence lies between the two", any_strict(proofs), proofs) if proofs else None
    )


@RULES.add("Order survives mixing dependences", f"{TEXTBOOK}, Theorem 9.A.9")
def mixtures(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """The dependences that are mixed are ordered, weight for weight."""
    if not (isinstance(a, DependenceMixture) or isinstance(b, DependenceMixture)):
        return None
    sides = [
        (d.dependences, np.cumsum(d.weights))
        if isinstance(d, DependenceMixture)
        else ((d,), np.ones(1))
        for d in (a, b)
    ]
    # Laid side by side along [0, 1], each stretch sets one part of a against one part of b.
    cuts = np.unique(np.concatenate([[0.0], sides[0][1][:-1], sides[1][1][:-1], [1.0]]))
    middles = (cuts[1:] + cuts[:-1])[np.diff(cuts) > 8 * EPS] / 2
    stretches = [[parts[i] for i in np.searchsorted(ends[:-1], middles)] for parts, ends in sides]
    tiny = any(isinstance(d, DependenceMixture) and d.weights.min() < 1e-12 for d in (a, b))
    proofs = None if tiny else all_of(RULES.prove(x, y, risks) for x, y in zip(*stretches))
    return (
        Holds("the parts are ordered, weight for weight", any_strict(proofs), proofs)
        if proofs
        else None
    )


def _tables_ordered(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> bool | None:
    """None unless a's joint cdf is nowhere above b's; then whether it is somewhere below."""
    if not (a._has_quadrants and b._has_quadrants):
        return None
    if len(risks) != 2 or not all(is_table(tabulated(risk)) for risk in risks):
        return None
    found = scan(risks[0], risks[1], a, b)
    return bool(found.second_more) if found.exhaustive and not found.first_more else None


@TABLE_RULES.add("Covariance of two-point risks", f"{DHAENE_1996}, Section 2.1")
def two_point_covariance(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """Each of two risks has two values, and the covariance grows."""
    if (
        len(risks) != 2
        or any(risk._needs_engine or len(risk._kinks()) != 2 for risk in risks)
        or (strict := _tables_ordered(a, b, risks)) is None
    ):
        return None
    first, second = (dependence._covariance(risks[0], risks[1]) for dependence in (a, b))
    return Holds(
        f"both marginals have two points, and covariance {first:.6g} <= {second:.6g}", strict
    )


@TABLE_RULES.add("Correlation order", f"{DHAENE_1996}, Theorem 1")
def joint_cdfs(a: Dependence, b: Dependence, risks: Sequence[Risk]) -> Outcome:
    """The joint cdf of a discrete pair a is nowhere above that of b."""
    strict = _tables_ordered(a, b, risks)
    return (
        None
        if strict is None
        else Holds("the safer joint cdf is at most the other in every cell", strict)
    )

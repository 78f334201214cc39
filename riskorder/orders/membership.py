"""Whether a portfolio is known to belong to a class of dependences."""

from __future__ import annotations

import numpy as np

from riskorder.aggregation.covariances import are_simulated
from riskorder.bounds.knowledge import Knowledge, variance_of
from riskorder.dependence.elliptical import MAX_MATRIX, Elliptical, Gaussian
from riskorder.errors import InvalidInputError, RiskOrderError
from riskorder.inputs.correlations import MAX_WITHOUT_FACTOR
from riskorder.numerics.types import Integers
from riskorder.orders.parts import cut_like
from riskorder.orders.supermodular import as_joint, check_joint_marginals, compare_joint
from riskorder.orders.terms import Relation
from riskorder.portfolio import trees
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.portfolio import Portfolio, as_portfolio


def _have_one_law(a: Portfolio, b: Portfolio) -> bool:
    try:
        found = compare_joint(trees.flattened(a), as_joint("b", b, a), 0.0)
    except InvalidInputError:
        return False
    return found.proven and found.relation is Relation.EQUAL


def _keeps_apart(book: Portfolio, labels: Integers) -> bool:
    """Whether leaves with different labels are independent."""
    layout = book._layout
    owners = np.repeat(np.arange(layout.size), layout.widths)
    live = book._leaves._layout.varying
    for i, part in layout.parts.items():
        if len(layout.group_of(i).members) == 1 and not _keeps_apart(part, labels[owners == i]):
            return False
    for members, dependence in layout.groups:
        own = labels[np.isin(owners, members) & live]
        if (own == own[:1]).all():
            continue
        if not isinstance(dependence, Gaussian) or len(own) != len(members):
            return False
        if len(own) > MAX_MATRIX or dependence._matrix[own[:, None] != own].any():
            return False
    return True


def _has_the_factor(book: Portfolio, known: Knowledge) -> bool:
    layout = book._layout
    own, kept = layout.dependence, known.dependence
    if layout.parts or own is None:
        return False
    if own == kept or layout.grouping == known.uncapped_riskiest._layout.grouping:
        return True
    if not (isinstance(own, Elliptical) and isinstance(kept, Elliptical) and own._df == kept._df):
        return False
    if len(book) > MAX_WITHOUT_FACTOR or kept._loadings is None:
        return False
    # What the factor leaves of the scores must have a covariance matrix.
    rest = own._matrix - np.outer(kept._loadings, kept._loadings)
    return bool(np.linalg.eigvalsh(rest)[0] >= -1e-13 * len(book))


def _meets_cap(book: Portfolio, known: Knowledge) -> bool:
    if not known.is_capped:
        return True
    flat = trees.flattened(book)
    is_simulated = any(
        are_simulated(flat._layout.risks_of(g), g.dependence) for g in flat._layout.linked
    )
    # The error of a simulated variance is a few parts in ten thousand.
    return known.meets_cap(variance_of(book) * (1.01 if is_simulated else 1.0))


def _is_member(given: Portfolio, known: Knowledge) -> bool:
    if known.keep == "groups" and known.book._layout.parts:
        pairs = cut_like(given, known.book)
        return (
            bool(pairs)
            and all(_have_one_law(own, part) for own, part, _ in pairs or ())
            and _meets_cap(given, known)
        )
    leaves = known.book._leaves
    book = given._in_order_of(leaves)
    check_joint_marginals(leaves, book._leaves)
    if known.keep == "independence":
        labels = known.book._in_order_of(book._leaves)._layout.leaders
        if not _keeps_apart(book, labels):
            return False
    if known.keep == "factor" and not _has_the_factor(trees.flattened(book), known):
        return False
    if known.positive:
        flat = trees.flattened(book)
        found = compare_joint(flat._leaves, flat, 0.0)
        if not (found.proven and found.relation in (Relation.LESS, Relation.EQUAL)):
            return False
    return _meets_cap(given, known)


def is_member(scenario: object, known: Knowledge) -> bool:
    if not isinstance(scenario, Portfolio | BivariateRisk):
        return False
    try:
        is_riskiest = scenario is known.uncapped_riskiest and not known.is_capped
        return is_riskiest or _is_member(as_portfolio(scenario), known)
    except RiskOrderError:  # other marginals, or a condition that cannot be checked
        return False

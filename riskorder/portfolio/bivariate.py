"""A pair of risks with a known joint law."""

from __future__ import annotations

import math
from typing import Any, overload

import attrs
import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.dependence import rank_correlation
from riskorder.dependence.archimedean import Archimedean, Survival
from riskorder.dependence.base import Dependence, as_dependence
from riskorder.dependence.elliptical import Gaussian
from riskorder.dependence.extremes import Independent
from riskorder.dependence.joint import JointSample, JointTable
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.quadrants import MAX_TABLE_CELLS, scan
from riskorder.dependence.shared import SharedClaims
from riskorder.dependence.shock import CommonShock
from riskorder.display import html_table
from riskorder.errors import TooLargeError, UndecidedError
from riskorder.inputs import arguments
from riskorder.inputs.tables import read_table, weighted_rows
from riskorder.numerics.types import EPS, Array, Numbers, Scalar, Seed
from riskorder.risks.base import Risk, has_finite_mean, is_constant
from riskorder.risks.conversion import RiskLike, as_risk
from riskorder.risks.marginals import RiskList
from riskorder.sums.dependent import total_under
from riskorder.sums.independent import as_step, independent_sum
from riskorder.values import Value, cached_property


@attrs.frozen(slots=False, init=False, repr=False)
class BivariateRisk(Value):
    """Two risks and their dependence. Each may be discrete or continuous.

    Examples
    --------
    >>> pair = BivariateRisk.from_table([0, 1], [0, 2], [[0.5, 0.25], [0, 0.25]])
    >>> pair.covariance(), pair.is_positively_quadrant_dependent()
    (0.25, True)

    References
    ----------
    Dhaene and Goovaerts (1996).
    """

    x: Risk
    y: Risk
    dependence: Dependence = attrs.field(eq=False)
    _fitted: Dependence

    def __init__(self, x: RiskLike, y: RiskLike, dependence: Dependence) -> None:
        risks = as_risk("x", x), as_risk("y", y)
        fitted = as_dependence("dependence", dependence)._fitted(risks)
        self._fill(x=risks[0], y=risks[1], dependence=dependence, _fitted=fitted)

    @staticmethod
    def from_table(x_values: Numbers, y_values: Numbers, probabilities: Numbers) -> BivariateRisk:
        """The pair with ``probabilities[i][j]`` at ``(x_values[i], y_values[j])``."""
        table = JointTable(x_values, y_values, probabilities)
        return BivariateRisk(table.marginals[0], table.marginals[1], table)

    @staticmethod
    def from_sample(
        x: Numbers, y: Numbers, weights: Numbers | None = None, periods: int | None = None
    ) -> BivariateRisk:
        """The empirical law of paired observations; see `DiscreteRisk.from_sample`."""
        rows = read_table({"x": x, "y": y}, weights)[1]
        sample = JointSample._of_rows(*weighted_rows(rows, weights, periods))
        return BivariateRisk(sample.marginals[0], sample.marginals[1], sample)

    def __repr__(self) -> str:
        return f"BivariateRisk({self.x!r}, {self.y!r}, {self.dependence!r})"

    def _repr_html_(self) -> str:
        rows = [("x", self.x), ("y", self.y), ("dependence", self.dependence)]
        return html_table("BivariateRisk", rows)

    def _quadrant(self, x: Any, y: Any, above: bool) -> float | Array:
        at_x, at_y = arguments.broadcast(
            x=arguments.as_array("x", x, finite=False), y=arguments.as_array("y", y, finite=False)
        )
        return arguments.shaped(
            lambda xs: self._fitted._quadrant(self.x, self.y, xs, at_y.ravel(), (above, above)),
            at_x,
        )

    @overload
    def cdf(self, x: Scalar, y: Scalar) -> float: ...
    @overload
    def cdf(self, x: Numbers, y: Scalar | Numbers) -> Array: ...
    @overload
    def cdf(self, x: Scalar, y: Numbers) -> Array: ...
    def cdf(self, x: Any, y: Any) -> float | Array:
        """P(X <= x, Y <= y). The arguments broadcast."""
        return self._quadrant(x, y, above=False)

    @overload
    def sf(self, x: Scalar, y: Scalar) -> float: ...
    @overload
    def sf(self, x: Numbers, y: Scalar | Numbers) -> Array: ...
    @overload
    def sf(self, x: Scalar, y: Numbers) -> Array: ...
    def sf(self, x: Any, y: Any) -> float | Array:
        """P(X > x, Y > y), with relative accuracy in the joint tail."""
        return self._quadrant(x, y, above=True)

    def covariance(self) -> float:
        """Cov(X, Y).

        Raises
        ------
        UndecidedError
            If infinite moments leave it undefined.
        """
        risks = self.x, self.y
        bounded = any(np.isfinite(risk.support()).all() for risk in risks)
        if not all(map(has_finite_mean, risks)) or not (
            bounded or self._fitted == Independent() or all(math.isfinite(r.std()) for r in risks)
        ):
            raise UndecidedError(
                f"the covariance of {self.x!r} and {self.y!r} needs finite variances; "
                "spearman() and kendall() do not"
            )
        if isinstance(self._fitted, SharedClaims) and self._fitted.form.annual:
            return (self.total().variance() - self.x.variance() - self.y.variance()) / 2
        return self._fitted._covariance(*risks)

    def _check_varying(self) -> None:
        for name, risk in (("x", self.x), ("y", self.y)):
            if is_constant(risk):
                raise UndecidedError(
                    f"{name} is the constant {risk.mean():g}: it has no correlation"
                )

    def correlation(self) -> float:
        """Pearson's correlation coefficient.

        Raises
        ------
        UndecidedError
            If a variance is 0 or infinite.
        """
        self._check_varying()
        stds = self.x.std(), self.y.std()
        if math.inf in stds:
            raise UndecidedError(
                f"{'xy'[stds.index(math.inf)]} has an infinite variance, so it has no "
                "correlation; see spearman() and kendall()"
            )
        return _clipped(self.covariance() / stds[0] / stds[1])

    def spearman(self) -> float:
        """Spearman's rho: the correlation of the ranks, with ties given their mid-rank."""
        self._check_varying()
        return _clipped(rank_correlation.spearman(self._fitted, self.x, self.y))

    def kendall(self) -> float:
        """Kendall's tau-b, which allows for ties."""
        self._check_varying()
        return _clipped(rank_correlation.kendall(self._fitted, self.x, self.y))

    def _is_quadrant_dependent(self, positively: bool) -> bool:
        fitted, risks = self._fitted, (self.x, self.y)
        if fitted == Independent() or fitted._is_extreme(risks, positively):
            return True
        if isinstance(fitted, CommonShock) or (
            isinstance(fitted, SharedClaims) and fitted.is_associated
        ):
            return positively
        if isinstance(fitted, Occurrence):
            sign = float(np.linalg.det(fitted._patterns)) * (-1) ** int(fitted.gains.sum())
            return bool(sign >= -EPS if positively else sign <= EPS)
        if isinstance(fitted, Gaussian | Archimedean | Survival):
            tau = fitted._kendall_tau() or 0.0
            return tau > 0 if positively else tau < 0
        found = scan(*risks, fitted, Independent())
        if found.second_more if positively else found.first_more:
            return False
        if isinstance(fitted, JointSample) and not found.exhaustive:
            raise TooLargeError(
                f"the table has more than {MAX_TABLE_CELLS:,} cells to check; round the data first"
            )
        return True

    def is_positively_quadrant_dependent(self) -> bool:
        """Whether P(X <= x, Y <= y) >= P(X <= x) P(Y <= y) everywhere.

        The answer is exact for discrete pairs. For a continuous pair under a Student t copula
        or a mixture it rests on a grid; `compare` with independence gives the basis.
        """
        return self._is_quadrant_dependent(positively=True)

    def is_negatively_quadrant_dependent(self) -> bool:
        """Whether P(X <= x, Y <= y) <= P(X <= x) P(Y <= y) everywhere."""
        return self._is_quadrant_dependent(positively=False)

    @cached_property
    def _total(self) -> Risk:
        return total_under(RiskList((self.x, self.y)), self._fitted, Settings())

    def total(self, step: Scalar | None = None) -> Risk:
        """X + Y: exact for discrete marginals, and enclosed where it cannot be exact.

        With a `step`, the total is put on that lattice.
        """
        if as_step(step) is None:
            return self._total
        return independent_sum(
            [self.x, self.y] if self._fitted == Independent() else [self._total], step
        )

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Independent draws, a row each. `rng` is a seed or a NumPy generator."""
        count = arguments.as_sample_size(size, 2)
        return self._fitted._sample((self.x, self.y), count, arguments.as_generator(rng))


def _clipped(coefficient: float) -> float:
    return min(max(coefficient, -1.0), 1.0)

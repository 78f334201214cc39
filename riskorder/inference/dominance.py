"""Test whether the laws behind two samples are ordered."""

from __future__ import annotations

import math

import attrs
import numpy as np

from riskorder.display import html_table, tracked
from riskorder.errors import AccuracyWarning, InvalidInputError, TooLargeError, warn
from riskorder.inference.gaps import MOST_CLASSES, CurveGaps, Gaps, QuadrantGaps
from riskorder.inputs import arguments
from riskorder.inputs.labels import warn_if_shuffled
from riskorder.numerics.types import Array, Numbers, Scalar, Seed
from riskorder.orders.terms import Order, as_order
from riskorder.values import Value, array_key

_MAX_RESAMPLES = 10_000_000  # whose largest gaps take 240 MB
_BATCH = 2**16  # gaps at a time, which stay in the cache
_WORDS = {
    Order.STOCHASTIC: (
        "x precedes y in stochastic dominance",
        "x is likelier than y to exceed {at}, by {gap}",
    ),
    Order.STOP_LOSS: (
        "x precedes y in stop-loss order",
        "the premium of x at retention {at} is above that of y, by {gap}",
    ),
    Order.CORRELATION: (
        "independence precedes the pair in correlation order (positive quadrant dependence)",
        "the joint cdf at {at} is below the product of the marginal ones, by {gap}",
    ),
}


@attrs.frozen(slots=False, repr=False)
class DominanceTest(Value):
    """The result of `dominance_test`.

    Attributes
    ----------
    statistic, at
        The largest gap against the null, in the unit of the curves, and where it is.
    pvalue
        The share of resamples with as large a gap, counting the sample itself.
    points, gaps
        Every data point, or pair of them, and the gap there: x's curve less y's, or the product of
        the marginal cdfs less the joint one.
    """

    order: Order
    statistic: float
    pvalue: float
    at: float | tuple[float, ...]
    points: Array = attrs.field(eq=array_key)
    gaps: Array = attrs.field(eq=array_key)
    _distances: Array = attrs.field(eq=array_key)  # of each resample's gaps from these
    _is_pooled: bool

    def __repr__(self) -> str:
        figures = f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}"
        return f"DominanceTest({self.order.name}, {figures})"

    def _repr_html_(self) -> str:
        verdict, *lines = self.explain().split("\n")
        return html_table(verdict, [(line,) for line in lines])

    def _margin(self, level: float) -> float:
        return float(np.quantile(self._distances, level, method="higher"))

    def confidence_band(self, level: Scalar = 0.95) -> tuple[Array, Array]:
        """Bounds that hold the true gaps at all the `points` at once, with this confidence."""
        margin = self._margin(arguments.as_probability("level", level))
        return self.gaps - margin, self.gaps + margin

    def explain(self, significance: Scalar = 0.05) -> str:
        """The verdict at this significance level, and what it does and does not show."""
        size = arguments.as_probability("significance", significance)
        null, evidence = _WORDS[self.order]
        at = ", ".join(f"{x:.6g}" for x in np.atleast_1d(self.at))
        found = evidence.format(at=f"({at})" if "," in at else at, gap=f"{self.statistic:.4g}")
        is_rejected = self.pvalue <= size
        lines = [
            f"That {null} is {'rejected' if is_rejected else 'not rejected'} at the "
            f"{100 * size:g}% level (p = {self.pvalue:.3g}, {len(self._distances):,} resamples).",
            f"The largest gap against it: {found}."
            if self.statistic
            else "The samples nowhere contradict it.",
            f"With 95% confidence, all true gaps are within {self._margin(0.95):.4g} of these.",
        ]
        if self._is_pooled:
            lines.append(f"Each variable was read at {MOST_CLASSES:,} of its quantiles.")
        if not is_rejected:
            lines.append(
                "Not rejecting is no proof of the order: the laws may be equal, or cross where the "
                "samples are too few to show it, as in the far tail."
            )
        return "\n".join(lines)


def _warn_if_heavy(name: str, values: Array) -> None:
    """By Hill's estimate of the tail's power, if it is two standard errors below 2."""
    excesses = np.sort(values[values > values.min()] - values.min())
    if (count := int(2 * math.sqrt(len(excesses)))) < 10:
        return
    spread = float(np.log(excesses[-count:] / excesses[-count - 1]).mean())
    if 2 * spread > 1 + 2 / math.sqrt(count):
        warn(
            f"the tail of {name} falls like a power of about {1 / spread:.2g}, so its variance may "
            "be infinite, and then the stop-loss test cannot be trusted; cap both samples at one "
            "limit, or test stochastic order",
            AccuracyWarning,
        )


def _as_gaps(x: Numbers, y: Numbers, order: Order, paired: bool) -> tuple[Gaps, int]:
    """With the number of values in both samples."""
    samples = {"x": arguments.as_vector("x", x), "y": arguments.as_vector("y", y)}
    for name, values in samples.items():
        if len(values) < 2:
            raise InvalidInputError(f"{name} has one value: a test needs a sample")
    if paired or order is Order.CORRELATION:
        arguments.check_lengths(**samples)
        warn_if_shuffled(x=x, y=y)
    size = sum(map(len, samples.values()))
    if order is Order.CORRELATION:
        return QuadrantGaps(samples["x"], samples["y"]), size
    if order is Order.STOP_LOSS:
        for name, values in samples.items():
            _warn_if_heavy(name, values)
    return CurveGaps(samples["x"], samples["y"], order is Order.STOP_LOSS, paired), size


def dominance_test(
    x: Numbers,
    y: Numbers,
    order: Order | str = "stop_loss",
    *,
    paired: bool = False,
    resamples: int = 999,
    rng: Seed = None,
    progress: bool = False,
) -> DominanceTest:
    """Test the null that the law behind `x` precedes the law behind `y`.

    The statistic is the largest gap against the null over all data points. It is set against a
    recentred bootstrap, on those points at which the curves may touch. That misses the tail of a
    small sample, so samples of unequal sizes are also permuted, and the larger p-value counts.

    Parameters
    ----------
    order
        ``"stochastic"`` or ``"stop_loss"``. For ``"correlation"`` the samples are paired, and the
        null is that independence precedes the pair.
    paired
        Whether ``x[i]`` and ``y[i]`` belong together, as the losses of one year do.
    rng, progress
        A seed or a NumPy generator, and whether to show a progress bar.

    Warns
    -----
    AccuracyWarning
        If a sample looks too heavy-tailed for the stop-loss test, which needs a finite variance.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> dominance_test(rng.gamma(2, 1.5, 300), rng.gamma(2, 1, 300), rng=rng).pvalue
    0.001

    References
    ----------
    Barrett and Donald (2003); Linton, Song and Whang (2010).
    """
    if (kind := as_order(order)) is Order.SUPERMODULAR:
        raise InvalidInputError("order is 'supermodular': for two columns, test 'correlation'")
    if kind not in _WORDS:
        raise InvalidInputError(
            "order is 'convex': no sample shows that two means are equal; test 'stop_loss'"
        )
    count, generator = arguments.as_count("resamples", resamples, 1), arguments.as_generator(rng)
    if count > _MAX_RESAMPLES:
        raise TooLargeError(
            f"resamples is {count:,}, past the limit of {_MAX_RESAMPLES:,}; 9,999 give a p-value "
            "to two digits"
        )
    gaps, size = _as_gaps(x, y, kind, paired)
    observed = gaps.observed
    rounding = 1e-9 * gaps.deviation + 1e-12 * np.abs(observed).max()
    # By the law of the iterated logarithm, curves that touch are no further apart than this.
    touching = observed >= -math.sqrt(2 * math.log(math.log(size + 12))) * gaps.deviation - rounding
    batches = np.array_split(
        np.arange(count), min(count * max(len(observed), size) // _BATCH + 1, count)
    )
    # Each resample's largest gap, by the bootstrap and by permutation.
    largest, distances = np.full((2, count), -np.inf), np.empty(count)
    for rows in tracked(batches, len(batches), "resamples") if progress else batches:
        moved = gaps.resampled(len(rows), generator) - observed
        distances[rows] = np.maximum(moved.max(axis=1), -moved.min(axis=1))
        for own, copies in zip(largest, (moved, gaps.permuted(len(rows), generator))):
            if copies is not None:
                own[rows] = (copies if touching.all() else copies[:, touching]).max(axis=1)
    at = int(np.argmax(observed))
    statistic = float(observed[at]) if observed[at] > rounding else 0.0
    where = gaps.points[at].tolist()
    return DominanceTest._trusted(
        order=kind,
        statistic=statistic,
        pvalue=(1 + int((largest >= statistic - rounding).sum(axis=1).max())) / (1 + count),
        at=tuple(where) if isinstance(where, list) else where,
        points=gaps.points,
        gaps=observed.copy(),
        _distances=distances,
        _is_pooled=isinstance(gaps, QuadrantGaps) and gaps.is_pooled,
    )

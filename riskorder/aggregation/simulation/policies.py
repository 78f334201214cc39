"""Draws of a book of policies on several normal factors.

The factors come from `factors`. Under a Gaussian copula of sectors, each sector's many small
policies are then one lookup (`sector_tables`). All other policies are drawn one by one. Those that
are large enough to make a bad year alone have their own noise shifted in some of the draws, with a
weight as for the factors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from riskorder.aggregation.simulation.draws import MAX_SIZE, LossTable
from riskorder.aggregation.simulation.factors import TAIL_POINT, Factors, FactorSampler
from riskorder.aggregation.simulation.sector_tables import SectorTable
from riskorder.aggregation.simulation.sequences import REPLICATES, replicate_size, sobol_points
from riskorder.aggregation.transform.policies import PolicyBlocks, claim_columns, uncertain
from riskorder.aggregation.transform.spans import Span
from riskorder.dependence.base import Dependence
from riskorder.dependence.elliptical import Elliptical
from riskorder.dependence.occurrence import Occurrence, plain_copula
from riskorder.errors import TooLargeError
from riskorder.numerics.elliptical import scores
from riskorder.numerics.lattice import typed_sum
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import TINY, Array, Integers, Mask
from riskorder.risks.base import is_constant
from riskorder.risks.marginals import Marginals
from riskorder.risks.policies import Policies, PolicyColumns

# By default: draws times their cost, in policies that are drawn singly. That is about a second.
_USUAL_VALUES, _FEWEST, _MOST = 2**27, 2**14, 2**20
_MOST_VALUES = 2**34  # about five minutes
_LOOKUP = 16  # the cost of a sector's table
_FEWEST_IN_A_TABLE = 32  # fewer policies are quicker drawn than tabulated
_GIANT = 0.15  # of the distance from the mean to the tail: a policy this large gets its own shift
_PUSH, _PUSHED = 3.2, 0.4  # that shift, and the largest share of the draws that have one
_EVEN = 16  # policies whose noise comes from the Sobol sequence
_CHUNK = 2**17  # values at a time, which stay in the cache
_REUSE = 8  # more would save little
_FEW_FACTORS = 64  # up to which that product beats looking up each sector
_SURE = 1e-12  # the chance of no claim that a sure one is given, so that its threshold is finite
_LOGITS, _CELLS = (-37.0, 44.0), 2**14  # of the severity's table; see `importance`


class Years(NamedTuple):
    """A column for each draw. The noise of the single policies is drawn again from the `seed`."""

    factors: Factors
    uniforms: Array  # for the tables, then for the pushes, then for the largest policies
    seed: int


class Chunk(NamedTuple):
    """Some draws of the single policies, a row each."""

    columns: slice
    noises: Array
    weights: Array


def _normals(count: int, draws: int, rng: np.random.Generator) -> Array:
    """A row for each policy. Each number serves `_REUSE` draws, each time for another policy.

    Making the numbers would be most of the work. Within a draw they stay independent, and the
    intervals come from whole replicates, so both remain right.
    """
    width = -(-draws // _REUSE)
    pool = rng.standard_normal((count + _REUSE, width), dtype=np.float32)
    return np.hstack([pool[k : k + count, : draws - k * width] for k in range(-(-draws // width))])


class BookSimulator:
    def __init__(self, marginals: PolicyColumns, dependence: Dependence) -> None:
        copula = plain_copula(dependence)
        assert isinstance(copula, Elliptical) and copula._sectors
        self.sectors, self.df = copula._sectors.as_sectors or copula._sectors, copula._df
        policies, is_sized = marginals.policies, not marginals.has_fixed_sizes
        self.severity = severity = marginals.severity
        self.joins_sizes = is_sized and copula is dependence
        near, far = severity._isf(np.array([1e-6, 1e-12]))
        #: Whether the sizes are independent, and their tail is too light to matter far out.
        self.has_tame_sizes = bool(far <= 3 * near and not self.joins_sizes)
        live, amounts, levels = uncertain(policies, severity), policies.amounts, policies.levels
        self.lows, self.rises = policies.lows * (not is_sized), np.abs(amounts)
        if isinstance(dependence, Occurrence):  # a claim is then a high score, even for a gain
            levels = dependence._claims.levels(np.arange(len(live)))
            self.lows, self.rises = self.lows * ~live, amounts
        self.chances, self.thresholds = (
            levels.above,
            scores(Levels(levels.below.clip(_SURE), levels.above), self.df),
        )
        at = np.flatnonzero(live)
        self.sampler = FactorSampler(
            self.sectors.take(at), self.df, self.thresholds[at], self.rises[at] * severity.mean()
        )
        sizes = self._far_sizes(policies) * live
        sizes /= self._tail_length(policies, at) or sizes.max()
        is_giant = sizes > _GIANT
        self._tabulate(policies, dependence, live & ~is_giant)
        self.lows = self.lows * ~self.is_tabulated
        singles = np.flatnonzero(live & ~self.is_tabulated)
        self.singles = singles[np.argsort(-sizes[singles], kind="stable")]
        own = sizes[self.singles][is_giant[self.singles]].clip(max=3) ** 2
        self.pushes = _PUSHED * own / max(own.sum(), 1.0)
        self.own = self.sectors.take(self.singles)
        self.sizes = LossTable(severity, Levels.from_logits(np.linspace(*_LOGITS, _CELLS + 1)))
        self.beyond = float(amounts @ policies.probabilities * severity.stop_loss(self.sizes.cap))

    def _far_sizes(self, policies: Policies) -> Array:
        """About what each policy can lose, once in a million years or if it claims at all."""
        chances, which = np.unique(policies.probabilities.clip(1e-5), return_inverse=True)
        return np.asarray(np.abs(policies.amounts) * self.severity._isf(1e-6 / chances)[which])

    def _tail_length(self, policies: Policies, live: Integers) -> float:
        rises, chances = self.rises[live] * self.severity.mean(), policies.probabilities[live]
        systematic = (
            float(self.sampler.mean(self.sampler.tail_point)[0]) - rises @ self.chances[live]
        )
        # The largest policies are left out of the noise, or they would hide the next largest.
        squares = np.sort(rises**2 * chances * (1 - chances))[:-10]
        return math.hypot(systematic, TAIL_POINT * math.sqrt(squares.sum()))

    def _tabulate(self, policies: Policies, dependence: Dependence, small: Mask) -> None:
        factor, labels = dependence._sector_factor(), self.sectors.sector
        is_many = np.bincount(labels, small)[labels] >= _FEWEST_IN_A_TABLE
        self.is_tabulated = small & is_many & bool(factor and self.has_tame_sizes)
        self.tables: list[SectorTable] = []
        if factor and self.is_tabulated.any():
            self.blocks = own = PolicyBlocks(
                policies, self.severity, factor, labels, self.is_tabulated, 1.0
            )
            spans: dict[tuple[float, int], Span] = {}
            self.tables = [SectorTable(block, own.unit, spans) for block in own.blocks]

    @property
    def cost(self) -> int:
        return len(self.singles) + _LOOKUP * len(self.tables) + 4 * int(self.sampler.count)

    def replicates(self, seed: int, size: int | None) -> Iterator[Years]:
        """Independent sets of draws, which are together at least `size` many."""
        usual = min(max(2 ** round(math.log2(_USUAL_VALUES / self.cost)), _FEWEST), _MOST)
        if (size or usual) > (most := min(MAX_SIZE, _MOST_VALUES // self.cost)):
            raise TooLargeError(
                f"{size or usual:,} draws of {len(self.singles):,} policies are past the limit of "
                f"{most:,}; pass a smaller size= to total(), or use Gaussian.from_sectors"
            )
        rng, each = (np.random.default_rng(seed), replicate_size(size or usual))
        return (self.years(each, rng) for _ in range(REPLICATES))

    def years(self, size: int, rng: np.random.Generator) -> Years:
        count = self.sampler.count + 1
        others = len(self.tables) + 1 + min(len(self.singles), _EVEN)
        uniforms = sobol_points(count + others, size, rng)
        return Years(
            self.sampler.draws(uniforms[:count]), uniforms[count:], int(rng.integers(2**62))
        )

    def chunks(self, years: Years) -> Iterator[Chunk]:
        count, rng = len(self.singles), np.random.Generator(np.random.SFC64(years.seed))
        selector, even = years.uniforms[len(self.tables)], years.uniforms[len(self.tables) + 1 :]
        width, giants = max(_CHUNK // max(count, 1), 1), len(self.pushes)
        pushed = np.searchsorted(np.cumsum(self.pushes), selector)
        for start in range(0, len(selector) * bool(count), width):
            columns = slice(start, start + width)
            noises = _normals(count, len(own := pushed[columns]), rng)
            noises[: len(even)] = special.ndtri(even[:, columns])
            at, ways = (
                np.flatnonzero(own < giants),
                np.sign(self.rises[self.singles[:giants]]) * _PUSH,
            )
            noises[own[at], at] += ways[own[at]]
            ratios = self.pushes @ np.exp(ways[:, None] * noises[:giants] - _PUSH**2 / 2)
            yield Chunk(columns, noises, 1 / (1 - self.pushes.sum() + ratios))

    def excesses(self, common: Array, scales: Array) -> Array:
        """By how much the factors alone pass each single policy's threshold."""
        excesses = common[self.own.sector]
        excesses *= self.own.loadings[:, None]
        excesses -= self.thresholds[self.singles, None] * (
            scales if math.isfinite(self.df) else 1.0
        )
        return np.asarray(excesses)

    @cached_property
    def _slopes(self) -> Array:
        """Of each single policy's excess, in the scale and in the factors."""
        thresholds = self.thresholds[self.singles].clip(-1e100, 1e100)
        slopes = np.column_stack([-thresholds, self.own.scores(np.eye(self.sampler.count - 1))])
        # Single precision is twice as fast, but cannot hold the thresholds of every t copula.
        return slopes.astype(np.float32) if np.abs(thresholds).max() < 100 else slopes

    def excesses_at(self, normals: Array, scales: Array) -> Array:
        """The same from the independent factors, in one product unless they are very many."""
        if len(normals) > _FEW_FACTORS:
            return self.excesses(self.sectors.directions @ normals, scales)
        return self._slopes @ np.vstack([scales, normals], dtype=self._slopes.dtype)

    def severities(self, tails: Array) -> Array:
        logits = special.logit(1 - tails.clip(1e-15, 1 - 1e-15)).clip(*_LOGITS)
        return self.sizes((logits - _LOGITS[0]) * ((_CELLS - 1e-6) / (_LOGITS[1] - _LOGITS[0])))

    def claims(
        self, excesses: Array, scales: Array, noises: Array
    ) -> tuple[Integers, Integers, Array]:
        """The rows, the columns and the amounts of the single policies' claims."""
        passed = noises * self.own.noises[:, None].astype(excesses.dtype)
        passed += excesses
        rows, columns = np.divmod(at := np.flatnonzero(passed > 0), noises.shape[1])
        members = self.singles[rows]
        if is_constant(self.severity):
            return rows, columns, self.rises[members]
        if self.joins_sizes:
            own = passed.ravel()[at] + self.thresholds[members] * scales[columns]
            tails = (
                special.ndtr(-own)
                if math.isinf(self.df)
                else special.stdtr(self.df, -own / scales[columns])
            )
            tails /= self.chances[members]
        else:  # given a claim, the noise's rank among those that make one is uniform
            chances = special.ndtr(excesses.ravel()[at] / np.maximum(self.own.noises[rows], 1e-100))
            tails = special.ndtr(-noises.ravel()[at].astype(np.float64)) / np.maximum(chances, TINY)
        return rows, columns, self.rises[members] * self.severities(tails)

    def nodes(self, normals: Array) -> list[Integers]:
        labels = self.blocks.labels if self.tables else []
        return [
            table.nodes(self.sectors.directions[at] @ normals)
            for table, at in zip(self.tables, labels)
        ]

    def totals(self, years: Years) -> tuple[Array, Array, list[Array]]:
        """The sums and their weights, and each table's part in them."""
        normals, scales, weights = years.factors
        parts = [
            table.totals(nodes, uniforms)
            for table, nodes, uniforms in zip(self.tables, self.nodes(normals), years.uniforms)
        ]
        sums, weights = sum(parts, np.full(len(scales), typed_sum(self.lows))), weights.copy()
        for at, noises, own in self.chunks(years):
            excesses = self.excesses_at(normals[:, at], scales[at])
            _, columns, amounts = self.claims(excesses, scales[at], noises)
            sums[at] += np.bincount(columns, amounts, len(own))
            weights[at] *= own
        return sums, weights, parts

    def by_sector(self, years: Years, factors: Sequence[Array]) -> tuple[Array, Array]:
        """Each sector's total at several sets of factors, with one noise; and the weights."""
        scales, weights = years.factors.scales, years.factors.weights.copy()
        totals = np.zeros((len(factors), *factors[0].shape))
        for own, common in zip(totals, factors):
            for table, at, uniforms in zip(
                self.tables, self.blocks.labels if self.tables else (), years.uniforms
            ):
                own[at] = table.totals(table.nodes(common[at]), uniforms)
        for at, noises, pushed in self.chunks(years):
            weights[at] *= pushed
            for own, common in zip(totals, factors):
                rows, columns, amounts = self.claims(
                    self.excesses(common[:, at], scales[at]), scales[at], noises
                )
                np.add.at(own[:, at], (self.own.sector[rows], columns), amounts)
        return totals, weights


def has_factors_to_draw(marginals: Marginals, dependence: Dependence) -> bool:
    if not (dependence._sectors and isinstance(marginals, PolicyColumns)):
        return False
    return not isinstance(dependence, Occurrence) or bool(claim_columns(marginals, dependence))

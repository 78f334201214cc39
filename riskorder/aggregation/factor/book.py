"""The lattice law of policies that are independent given a factor.

Each panel of neighbouring nodes is one mixture of books, which `ConditionalBooks` inverts by FFT. A
panel whose far tail drowns in the rounding is inverted again under an exponential tilt.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, optimize, special

from riskorder.aggregation.factor.book_transform import ConditionalBooks, Masses, Sizes
from riskorder.aggregation.factor.quadrature import Panel, Probes, panels
from riskorder.dependence.factors.base import FINE, Factor, NoFactor, Precision
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.gauss_rules import interpolation
from riskorder.numerics.lattice import multiples_of, round_step, typed_sum, whole_steps
from riskorder.numerics.levels import Levels
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy, Floor, Kind
from riskorder.risks.approximate.facts import LowestAtom
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.policies import Policies

# With 14 samples, a conditional probability is interpolated over one state to about 1e-11.
_SAMPLES = 14
# Up to about 80 claims, no frequency dies out, so their range sets the work: a second or two.
_FEW_CLAIMS = 80
_EXACT_POINTS, _SPREAD_POINTS = 2**17, 2**15  # in that range
_MOST_EXACT, _MOST_SPREAD = 12_000_000, 2**20  # and in the whole range
_DAMPING = 9.0  # over the range that is wanted; it magnifies the rounding to 1e-10
_TILT = 22.0  # a tilt centres on a probability of exp(-22), and serves from 1e-3 to 1e-25
_UNSAMPLED = 4_000_000  # conditional probabilities that a tilted panel computes outright
# A dip is as deep as the negative masses beside it, and wider and deeper after a few more claims.
_DIP_POINTS, _LIFT = 7, 4.0


def _ranges(factor: Factor, policies: Policies) -> tuple[float, float]:
    """The range of a few claims, weighted by the cost of the factor's nodes, and that of all."""
    # Two dimensions take far more nodes than one, and no factor at all takes one node.
    cost = 0.2 if isinstance(factor, NoFactor) else 1 if factor.precision is FINE else 4
    amounts = policies.rises[policies.varying]
    return cost * float(np.sort(amounts)[-_FEW_CLAIMS:].sum()), float(amounts.sum())


def own_step(factor: Factor, policies: Policies) -> float:
    """The step of the policies' own lattice if that can be afforded, and otherwise 0."""
    (few, whole), lattice = _ranges(factor, policies), policies._lattice
    least = max(few / _EXACT_POINTS, whole / _MOST_EXACT)
    return lattice.step if lattice and lattice.step >= least else 0.0


def spreading_step(factor: Factor, policies: Policies) -> float:
    few, whole = _ranges(factor, policies)
    return round_step(max(few / _SPREAD_POINTS, whole / _MOST_SPREAD))


def capped(policies: Policies, top: float) -> Policies:
    """What the policies pay above their lowest values, up to `top` each."""
    rises = policies.rises
    return Policies._trusted(amounts=np.minimum(rises, top), probabilities=policies.levels.above)


class FactorBook:
    """The varying policies, merged into kinds, on their own lattice or spread onto another."""

    def __init__(
        self, factor: Factor, policies: Policies, step: float, precision: Precision
    ) -> None:
        self.factor, self.step, self.precision = factor, step, precision
        self.members, starts = policies.alike(factor.kinds(np.arange(len(policies))))
        firsts, sizes = self.members[starts], np.diff(starts, append=len(self.members))
        self.which, counts = np.repeat(np.arange(len(sizes)), sizes), sizes.astype(np.float64)
        self.marks = factor.marks(levels := policies.levels.select(firsts), firsts)
        self.probes = Probes.at_one_level(firsts, levels, counts)
        self.low, lattice = typed_sum(policies.lows), policies._lattice
        self.lattice = lattice if lattice and lattice.step == step else None
        steps = np.add(*whole_steps(np.abs(policies.amounts[firsts]), step))
        self.sizes = Sizes(np.rint(steps) if self.lattice else steps, counts)

    def values(self, indices: Integers) -> Array:
        if self.lattice:
            return self.lattice.values(indices + self.lattice.indices(np.array([self.low])))
        return self.low + multiples_of(self.step, indices)

    def deviations(self, indices: Integers) -> Array:
        """Of the noise that spreading adds, given about the most claims that make up these sums."""
        sizes = self.sizes
        shares = sizes.counts * self.probes.levels.above[:, 0]
        shares /= shares.sum()
        claims = np.minimum(2 + 1.5 * indices / (shares @ sizes.steps), sizes.counts.sum())
        variance = shares @ (sizes.fraction * (1 - sizes.fraction))
        return np.asarray(self.step * np.sqrt(claims * variance))

    def panels(self) -> Iterator[Panel]:
        return panels(self.factor, self.marks, self.probes, self.precision, width=1.0)

    def _mixed(self, panel: Panel) -> ConditionalBooks:
        samples, basis = interpolation(panel.states, _SAMPLES)
        sampled = panel.factor.given(self.marks, samples)
        return ConditionalBooks(
            self.sizes, sampled, basis, lambda at: panel.given(self.marks[:, at])
        )

    def _tilted(self, panel: Panel, tilt: float) -> tuple[ConditionalBooks, Array]:
        """The books with their masses times exp(tilt * amount), and their log weights."""
        most = max(_SAMPLES, _UNSAMPLED // len(self.sizes.steps) * (tilt > 0))
        samples, basis = interpolation(panel.states, most)
        sizes, cumulants = self.sizes.tilted(tilt)
        shrink = np.exp(-cumulants)[:, None]

        def turned(levels: Levels, by: Array) -> tuple[Levels, Array]:
            norms = levels.above + levels.below * by
            return Levels(levels.below * by / norms, levels.above / norms), norms / by

        def exact(kinds: Integers) -> Levels:
            return turned(panel.given(self.marks[:, kinds]), shrink[kinds])[0]

        sampled, norms = turned(panel.factor.given(self.marks, samples), shrink)
        logs = basis @ (self.sizes.counts @ np.log(norms)) + np.log(panel.weights)
        return ConditionalBooks(sizes, sampled, basis, exact), logs

    def _up_to(self, panel: Panel, top: float) -> tuple[ConditionalBooks, Array, float] | None:
        """The books, their weights and their tilt, for the masses below `top` if there are any."""
        if (book := self._mixed(panel)).start >= top:
            return None
        if book.start + book.count < 4 * top:
            return book, panel.weights, 0.0
        # What lies beyond is damped, which shortens the window.
        book, logs = self._tilted(panel, -_DAMPING / top)
        is_seen = book.start < top and logs.max() + _DAMPING > -self.precision.depth
        return (book, np.exp(logs), -_DAMPING / top) if is_seen else None

    def _window(self, panel: Panel, top: float) -> Masses:
        if not (found := self._up_to(panel, top)):
            return Masses(int(top), panel.weights.sum(keepdims=True), 0.0)
        book, weights, tilt = found
        start, masses, noise, spread_errors = window = book.mixture(weights, tilt)
        if not tilt:
            return window
        count = int(top) - start
        scales = np.exp(-tilt * (start + np.arange(count)))
        masses, spread_errors = (
            np.append(own, np.zeros(count))[:count] * scales for own in (masses, spread_errors)
        )
        rest = panel.weights.sum() - masses.sum()
        highest = panel.factor.given(self.marks, panel.states[[0, -1]]).above.max(axis=1)
        noise = noise * scales[-1] + panel.weights.sum() * self.sizes.lost_mass(tilt, highest)
        return Masses(
            start, np.append(masses, rest), noise, np.append(spread_errors, spread_errors[-1])
        )

    def given_claims(self, h: Array) -> Array:
        """E[h(S); a policy has a claim] for each member, with h given from 0 on, and 0 beyond."""
        by_kind = np.zeros(len(self.sizes.steps))
        for panel in self.panels():
            if found := self._up_to(panel, len(h)):
                book, weights, tilt = found
                by_kind += book.given_claims(weights, h * np.exp(-tilt * np.arange(len(h))))
        return by_kind[self.which]

    def _tilt_for(self, panel: Panel) -> float:
        """The tilt that takes the panel's highest book far into its tail."""
        steps, counts = self.sizes.steps, self.sizes.counts
        ends = panel.factor.given(self.marks, panel.states[[0, -1]]).above
        chances = ends[:, np.argmax((counts * steps) @ ends)].clip(1e-300, 1 - 1e-16)
        wanted = min(_TILT, -0.9 * counts @ np.log(chances))

        def shortfall(log_tilt: float) -> float:
            tilted = special.expit(special.logit(chances) + math.exp(log_tilt) * steps)
            entropy = special.rel_entr(tilted, chances) + special.rel_entr(1 - tilted, 1 - chances)
            return float(wanted - counts @ entropy)

        low, high = math.log(1e-9 / steps.max()), math.log(1e3 / steps.min())
        if not shortfall(low) > 0 > shortfall(high):
            return 0.0
        return math.exp(optimize.brentq(shortfall, low, high, xtol=0.02))

    def _deepened(self, panel: Panel, plain: Masses) -> Masses:
        """The panel's masses, with the right tail from a tilted transform."""
        if not 0 < (tilt := self._tilt_for(panel)) * self.sizes.steps.max() < 600:
            return plain
        book, logs = self._tilted(panel, tilt)
        far = book.mixture(np.exp(logs - logs.max()))
        scales = np.exp(np.minimum(logs.max() - tilt * (far.start + np.arange(book.count)), 99.0))
        better = int(np.count_nonzero(scales * far.noise >= plain.noise))
        kept = max(far.start + better - plain.start, 0)
        if better == book.count:
            return plain
        masses = np.pad(plain.masses[:kept], (0, max(kept - len(plain.masses), 0)))
        return Masses(
            min(plain.start, far.start + better),
            np.append(masses, (far.masses * scales)[better:]),
            np.append(np.full(kept, plain.noise), (far.noise * scales)[better:]),
        )

    def law(self, top: float = math.inf, deep: bool = False) -> Masses:
        """From the lowest value on. It is right up to `top` steps, and `deep` into its tail."""
        each: list[Panel] = []
        windows: list[Masses] = []
        for panel in self.panels():
            if (
                each and panel.factor is not each[-1].factor
            ):  # the panels of all scales would fill the memory
                windows, each = [_added(windows)], []
            each.append(panel)
            windows.append(self._window(panel, top))
        law = _added(windows)
        if deep and len(each) == len(windows):
            allowed = (
                self.precision.error / 10 * tail_sums(law.masses) + 100 * self.precision.rarity
            )
            for i, (panel, window) in enumerate(zip(each, windows)):
                if window.noise > allowed[window.start + len(window.masses) - 1]:
                    windows[i] = self._deepened(panel, window)
            law = _added(windows)
        return law._replace(noise=law.noise + self.precision.rarity)

    def lowest(self) -> LowestAtom:
        none = some = 0.0
        for panel in self.panels():
            ends = panel.factor.given(self.marks, panel.states[[0, -1]])
            if (self.sizes.counts @ ends.depths()).min() > 750:  # it underflows
                some += float(panel.weights.sum())
                continue
            depths = self.sizes.counts @ panel.given(self.marks).depths()
            none += float(panel.weights @ np.exp(-depths))
            some -= float(panel.weights @ np.expm1(-depths))
        return LowestAtom(none, min(some, 1.0), self.precision.error * min(none, some))

    def table(self) -> DiscreteRisk:
        """The law on its own lattice, as far as it stands clear of its noise."""
        _, masses, noise, _ = self.law(deep=True)
        error, sf = 5 * self.precision.error, tail_sums(masses)
        floor = float((noise - error / 2 * sf).max(initial=self.precision.rarity))
        kept = np.flatnonzero(masses * (sf > floor)).astype(np.int64)
        floors = Floor(3 * floor, float(np.max(noise)) + 3 * floor)
        accuracy = Accuracy(Kind.TRUNCATED, rounding=2 * error, floor=floors)
        return from_atoms(self.values(kept), masses[kept], accuracy)


def _added(windows: list[Masses]) -> Masses:
    sums = np.zeros((3, max(w.start + len(w.masses) for w in windows)))
    for window in windows:
        for row, column in zip(sums, window[1:]):
            row[window.start : window.start + len(window.masses)] += column
    return Masses(0, *sums)


def cell_survival(law: Masses) -> tuple[Array, Array]:
    """In each cell, never rising; and how far that moved the premium at each point, in steps.

    Pooling the cells where it would rise gives the largest convex curve below the premiums. That
    passes under a spike, but a dip would drag it down far and wide. Negative masses (see `Sizes`)
    make dips, so the premiums around them are lifted first.
    """
    signed = np.append(tail_sums(law.masses)[1:], 0.0)
    lifts = _LIFT * ndimage.maximum_filter1d(np.maximum(-law.masses, 0.0), _DIP_POINTS)
    lifts[0] = 0.0  # this premium is the mean
    lifted = signed - np.diff(lifts, append=0.0)
    sf = optimize.isotonic_regression(lifted, increasing=False).x.clip(0, 1)
    return sf, np.abs(tail_sums(sf - signed))

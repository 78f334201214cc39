"""The total of policies that are independent given a factor."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

from riskorder.dependence.factors.base import Factor
from riskorder.dependence.factors.quadrature import Panel, Probes, panels
from riskorder.numerics.atoms import tail_sums
from riskorder.numerics.gauss_rules import interpolation
from riskorder.numerics.lattice import Lattice, multiples_of, round_step, typed_sum, whole_steps
from riskorder.numerics.levels import Levels
from riskorder.numerics.mixed_book import MixedBook, Sizes, Window
from riskorder.numerics.types import Array, Integers
from riskorder.risks.accuracy import Accuracy, Floor, Kind
from riskorder.risks.base import Risk
from riskorder.risks.discrete import DiscreteRisk, from_atoms
from riskorder.risks.estimate import Estimate
from riskorder.risks.facts import Facts, LowestAtom, Tabulated
from riskorder.risks.far_tail import FarTail
from riskorder.sums.policies import Policies

# With 14 samples, a conditional probability is interpolated over one state to about 1e-11.
_SAMPLES = 14
# Up to about 80 claims, no frequency dies out, so their range sets the work: a second or two.
_FEW_CLAIMS = 80
_EXACT_POINTS, _SPREAD_POINTS = 2**17, 2**15  # in that range
_MOST_EXACT, _MOST_SPREAD = 12_000_000, 2**20  # and in the whole range
_TILT = 22.0  # a tilt centres on a probability of exp(-22), and serves from 1e-3 to 1e-25
_UNSAMPLED = 4_000_000  # conditional probabilities that a tilted panel computes outright


class FactorBook:
    """The varying policies, merged into kinds, on their own lattice or spread onto another."""

    def __init__(self, factor: Factor, policies: Policies, refinement: int = 1) -> None:
        self.factor, self.policies = factor, policies
        self.members = members = np.flatnonzero(policies.varying)
        amounts, levels = np.abs(policies.amounts[members]), policies.levels.select(members)
        keys = np.array([amounts, levels.logits(), factor.kinds(members)])
        order = np.lexsort(keys)
        fresh = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))
        self.which = np.empty(len(order), dtype=np.int64)
        self.which[order] = np.cumsum(fresh) - 1
        firsts, counts = order[fresh], np.bincount(self.which).astype(np.float64)
        self.marks = factor.marks(levels.select(firsts), members[firsts])
        cuts = Levels(levels.below[firsts, None], levels.above[firsts, None])
        self.probes = Probes(members[firsts], cuts, counts)

        few, whole = np.sort(amounts)[-_FEW_CLAIMS:].sum() / refinement, amounts.sum()
        self.low, lattice = typed_sum(policies.lows), policies._lattice
        self.lattice: Lattice | None = None
        if lattice and lattice.step >= max(few / _EXACT_POINTS, whole / _MOST_EXACT):
            self.lattice, self.step = lattice, lattice.step
            steps = lattice.indices(amounts[firsts]).astype(np.float64)
        else:
            self.step = round_step(max(few / _SPREAD_POINTS, whole / _MOST_SPREAD))
            steps = np.add(*whole_steps(amounts[firsts], self.step))
        self.sizes = Sizes(steps, counts)

    def values(self, indices: Integers) -> Array:
        if self.lattice:
            return self.lattice.values(indices + self.lattice.indices(np.array([self.low])))
        return self.low + multiples_of(self.step, indices)

    def panels(self) -> Iterator[Panel]:
        return panels(self.factor, self.marks, self.probes, self.factor.precision, width=1.0)

    def mixed(self, panel: Panel) -> MixedBook:
        samples, basis = interpolation(panel.states, _SAMPLES)
        sampled = panel.factor.given(self.marks, samples)
        return MixedBook(self.sizes, sampled, basis, lambda at: panel.given(self.marks[:, at]))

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

    def tilted(self, panel: Panel, plain: Window) -> Window:
        """The panel's masses, with the right tail from a tilted transform."""
        tilt, kinds = self._tilt_for(panel), len(self.sizes.steps)
        if not 0 < tilt * self.sizes.steps.max() < 600:
            return plain
        samples, basis = interpolation(panel.states, max(_SAMPLES, _UNSAMPLED // kinds))
        shrink = np.exp(-tilt * self.sizes.steps)[:, None]

        def turned(levels: Levels, by: Array) -> tuple[Levels, Array]:
            norms = levels.above + levels.below * by
            return Levels(levels.below * by / norms, levels.above / norms), norms / by

        sampled, norms = turned(panel.factor.given(self.marks, samples), shrink)
        logs = basis @ (self.sizes.counts @ np.log(norms)) + np.log(panel.weights)
        book = MixedBook(
            self.sizes,
            sampled,
            basis,
            lambda at: turned(panel.given(self.marks[:, at]), shrink[at])[0],
        )
        far = book.mixture(np.exp(logs - logs.max()))
        scales = np.exp(np.minimum(logs.max() - tilt * (far.start + np.arange(book.count)), 99.0))
        better = int(np.count_nonzero(scales * far.noise >= plain.noise))
        kept = max(far.start + better - plain.start, 0)
        if better == book.count:
            return plain
        masses = np.pad(plain.masses[:kept], (0, max(kept - len(plain.masses), 0)))
        return Window(
            min(plain.start, far.start + better),
            np.append(masses, (far.masses * scales)[better:]),
            np.append(np.full(kept, plain.noise), (far.noise * scales)[better:]),
        )

    def _added(self, windows: list[Window]) -> tuple[Array, Array]:
        masses, noise = np.zeros((2, max(w.start + len(w.masses) for w in windows)))
        for start, own, error in windows:
            masses[start : start + len(own)] += own
            noise[start : start + len(own)] += error
        return masses, noise

    def law(self, deep: bool = True) -> tuple[Array, Array]:
        """The masses from the lowest value on, and the error of the tail sum at each."""
        precision = self.factor.precision
        each: list[Panel] = []
        windows: list[Window] = []
        for panel in self.panels():
            if each and panel.factor is not each[-1].factor:  # many sheets would fill the memory
                windows, each = [Window(0, *self._added(windows))], []
            each.append(panel)
            windows.append(self.mixed(panel).mixture(panel.weights))
        masses, noise = self._added(windows)
        if deep and self.lattice and len(each) == len(windows):
            allowed = precision.error / 10 * tail_sums(masses) + 100 * precision.rarity
            for i, (panel, window) in enumerate(zip(each, windows)):
                if window.noise > allowed[window.start + len(window.masses) - 1]:
                    windows[i] = self.tilted(panel, window)
            masses, noise = self._added(windows)
        if masses.min() < 0:  # pooling neighbours keeps the premiums around them
            sf = optimize.isotonic_regression(tail_sums(masses), increasing=False).x.clip(0, 1)
            masses = -np.diff(sf, append=0.0)
        return masses, noise + precision.rarity

    def _lowest(self) -> LowestAtom:
        none = some = 0.0
        for panel in self.panels():
            ends = panel.factor.given(self.marks, panel.states[[0, -1]])
            if (self.sizes.counts @ ends.depths()).min() > 750:  # it underflows
                some += float(panel.weights.sum())
                continue
            depths = self.sizes.counts @ panel.given(self.marks).depths()
            none += float(panel.weights @ np.exp(-depths))
            some -= float(panel.weights @ np.expm1(-depths))
        return LowestAtom(none, min(some, 1.0), self.factor.precision.error * min(none, some))

    def table(self, masses: Array, noise: Array) -> DiscreteRisk:
        """The law on its own lattice, as far as it stands clear of its noise."""
        error, sf = 5 * self.factor.precision.error, tail_sums(masses)
        floor = float((noise - error / 2 * sf).max(initial=self.factor.precision.rarity))
        kept = np.flatnonzero(masses * (sf > floor)).astype(np.int64)
        floors = Floor(3 * floor, float(noise.max()) + 3 * floor)
        accuracy = Accuracy(Kind.TRUNCATED, rounding=2 * error, floor=floors)
        return from_atoms(self.values(kept), masses[kept], accuracy)

    def estimate(self, masses: Array, noise: Array, facts: Facts) -> Estimate:
        """The law after spreading. See `Grid.gap` for what that does to a premium."""
        sf = tail_sums(masses)
        count = max(int(np.argmax(np.append(sf < 100 * noise, True))), 2)
        steps = np.arange(count, dtype=np.int64)
        unseen = self.step * float(sf[count:].sum())
        points = np.minimum(self.values(steps), facts.support[1])
        body = from_atoms(points, np.append(masses[: count - 1], sf[count - 1]))
        far = None
        if points[-1] < facts.support[1]:
            far = FarTail.fitted(float(points[-1]), sf[count - 1], unseen, [])
        moved = np.minimum(self.sizes.counts @ (self.sizes.fraction > 0), 2 * steps + 2) + 1
        near = np.convolve(masses[:count], np.ones(3), "same")[:count]
        errors = self.step * (moved / 4 * near + tail_sums(noise)[:count])
        errors += self.factor.precision.error * self.step * (tail_sums(sf) - sf)[:count]
        source = Tabulated(points, errors, np.full(count, self.step / 2))
        method = f"quadrature over the factor, lattice of step {self.step:g}"
        facts = facts._replace(lowest=self._lowest())
        return Estimate(body, far, facts, (source,), method).checked()

    def total(self, facts: Facts) -> Risk:
        masses, noise = self.law()
        return self.table(masses, noise) if self.lattice else self.estimate(masses, noise, facts)

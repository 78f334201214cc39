"""Named risks in disjoint groups."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, ValuesView
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs
import numpy as np

from riskorder.aggregation.engine import Settings
from riskorder.dependence.base import Dependence, as_dependence
from riskorder.dependence.extremes import Comonotonic, Independent
from riskorder.dependence.joint import JointSample
from riskorder.dependence.occurrence import Occurrence
from riskorder.dependence.shared import SharedClaims
from riskorder.dependence.shock import CommonShock
from riskorder.distortions.base import Distortion, as_distortion
from riskorder.errors import InvalidInputError, warn
from riskorder.inputs import arguments
from riskorder.inputs.labels import RowIndex, labels_of, paired, rows_of, warn_if_shuffled
from riskorder.inputs.tables import read_table, weighted_rows
from riskorder.numerics.types import Array, Integers, Numbers, Scalar, Seed
from riskorder.portfolio import summary, trees
from riskorder.portfolio.allocation import allocate
from riskorder.portfolio.bivariate import BivariateRisk
from riskorder.portfolio.collective import collective
from riskorder.portfolio.convex_bounds import convex_bound
from riskorder.portfolio.group_shock import GroupShock, over_groups
from riskorder.portfolio.grouping import Grouping, Members
from riskorder.portfolio.layout import Layout
from riskorder.portfolio.names import Names
from riskorder.portfolio.sensitivity import sensitivity
from riskorder.portfolio.totals import total
from riskorder.portfolio.transforms import traced_on_claims, transform
from riskorder.risks.base import Risk, is_constant
from riskorder.risks.conversion import RiskLike, as_risk, as_risks
from riskorder.risks.equality import same_law
from riskorder.risks.fallbacks import net_sum
from riskorder.risks.marginals import Marginals, RiskList
from riskorder.risks.policies import Policies
from riskorder.risks.sized_policies import SizedPolicies
from riskorder.risks.transforms.tracing import as_functions
from riskorder.sums.events import read_events, shared_events
from riskorder.sums.independent import as_step
from riskorder.sums.shared import claim_functions
from riskorder.values import Value, cached_property

if TYPE_CHECKING:
    from riskorder.bounds.frechet import FrechetClass


Part: TypeAlias = "RiskLike | BivariateRisk | Portfolio"
# Not Iterable, for the reason given at `Risks`.
Parts: TypeAlias = "Mapping[Any, Part] | Sequence[Part] | Iterator[Part] | ValuesView[Part]"


@attrs.frozen(slots=False, init=False, repr=False)
class Portfolio(Value):
    """Risks in disjoint groups, each group with a dependence and independent of the others.

    Parameters
    ----------
    risks
        A mapping from names to risks, or a sequence of risks, which are then named 0, 1, ...
        They start out independent. ``portfolio[name]`` gives one back.

        A portfolio or a pair may stand for a risk, which makes a tree. A dependence then joins the
        `parts`, through their totals alone. The tree's `names`, samples and shares are those of
        its leaves, with names such as ``("motor", "liability")``.

    Examples
    --------
    >>> book = Portfolio.from_policies([1, 2, 2], [0.5, 0.5, 0.25], names=["a", "b", "c"])
    >>> couple = book.with_dependence(Comonotonic(), ("a", "b"))
    >>> book.total().stop_loss(3), couple.total().stop_loss(3)
    (0.1875, 0.25)
    """

    _names: Names
    _marginals: Marginals
    _grouping: Grouping
    _parts: tuple[tuple[int, Portfolio], ...]  # by position; their totals are marginals

    def __init__(self, risks: Parts) -> None:
        if isinstance(risks, Portfolio):
            raise InvalidInputError("risks is a portfolio: write Portfolio({name: portfolio})")
        rows = rows_of(risks)
        # A Series is named by its index, unless that repeats, as in tables that were concatenated.
        if isinstance(index := labels_of(risks), RowIndex) and len(set(index)) == len(index):
            risks = dict(zip(index, risks))
        is_named = isinstance(risks, Mapping)
        given = (
            list(risks.values())
            if isinstance(risks, Mapping)
            else arguments.as_list("risks", risks, "risks")
        )
        parts = tuple(
            (i, as_portfolio(part))
            for i, part in enumerate(given)
            if isinstance(part, Portfolio | BivariateRisk)
        )
        for i, part in parts:
            given[i] = part.total()
        names = Names.of(list(risks) if is_named else range(len(given))).from_rows(rows)
        marginals = RiskList(as_risks("risks", dict(zip(risks, given)) if is_named else given))
        grouping = Grouping.independent(len(marginals))
        self._fill(_names=names, _marginals=marginals, _grouping=grouping, _parts=parts)
        if parts and len(set(self.names)) < len(self):
            Names.of(self.names)  # says which name is repeated

    @staticmethod
    def from_policies(
        amounts: Numbers | Mapping[Any, Scalar],
        probabilities: Numbers | Mapping[Any, Scalar],
        names: Iterable[Hashable] | None = None,
        groups: Numbers | Mapping[Any, Any] | None = None,
        *,
        severity: RiskLike | None = None,
    ) -> Portfolio:
        """Policies that each pay an amount with a probability, kept as columns.

        Parameters
        ----------
        amounts, probabilities
            One entry a policy, for up to ten million policies. They are paired as `groups` is.
        names
            Distinct names; by default 0, 1, ...
        groups
            A label for each policy. Policies with one label are comonotonic; None, NaN or empty
            text leaves a policy on its own. A mapping, or a Series that is indexed by the names,
            is matched by name.
        severity
            Each claim is then the amount times its own draw of this risk, such as a loss given
            default. A plain copula, or a group, joins those draws too; `Occurrence` of a copula
            joins only whether there is a claim.
        """
        if names is None and isinstance(amounts, Mapping):
            names = list(amounts)
        labels = None if names is None else Names.of(names)
        if labels is None or (rows := rows_of(names)) is None:
            rows = rows_of(names, amounts, probabilities, names=labels.items if labels else ())
        columns: dict[str, Any] = {"amounts": amounts, "probabilities": probabilities}
        if labels:
            named = labels.from_rows(rows).named()
            columns = {what: paired(what, column, named) for what, column in columns.items()}
        else:
            warn_if_shuffled(**columns)
        policies = Policies(**columns)
        labels = labels or Names(range(len(policies)))
        arguments.check_lengths(amounts=policies, names=labels.items)
        book = Portfolio._trusted(
            _names=labels.from_rows(rows),
            _marginals=policies
            if severity is None
            else SizedPolicies.of_policies(policies, severity),
            _grouping=Grouping.independent(len(policies)),
            _parts=(),
        )
        return book if groups is None else book.with_dependence(Comonotonic(), labels=groups)

    @staticmethod
    def from_sample(
        table: Any, weights: Numbers | None = None, periods: int | None = None
    ) -> Portfolio:
        """Observed or simulated losses, with the dependence that they show.

        Parameters
        ----------
        table
            A pandas or polars DataFrame, a mapping of columns or a 2-D array: a row a period and
            a column a risk.
        weights, periods
            As for `DiscreteRisk.from_sample`.

        Raises
        ------
        InvalidInputError
            If a cell is empty or not a number. The message names its column and row.
        """
        names, rows = read_table(table, weights)
        joint = JointSample._of_rows(*weighted_rows(rows, weights, periods))
        return Portfolio(dict(zip(names, joint.marginals))).with_dependence(joint)

    @staticmethod
    def from_events(rates: Numbers, losses: Any, *, count: RiskLike | None = None) -> Portfolio:
        """Compound risks that are hit by the same events.

        Parameters
        ----------
        rates
            Each event's expected number a year.
        losses
            A table as for `from_sample`, with a row an event and a column a risk.
        count
            The law of the year's number of events, such as ``scipy.stats.nbinom``. The rates then
            give only each event's share of that number. By default it is Poisson.

        Raises
        ------
        InvalidInputError
            If a cell is empty, negative or not a number. The message names its column and row.

        Examples
        --------
        >>> regions = Portfolio.from_events([0.1, 0.2], {"north": [5, 0], "south": [3, 1]})
        >>> round(regions.total().variance(), 9)
        6.6
        """
        frequencies, (names, rows) = read_events({"rates": rates})[1][:, 0], read_events(losses)
        arguments.check_lengths(rates=frequencies, losses=rows)
        warn_if_shuffled(rates=rates, losses=losses[names[0]] if hasattr(losses, "keys") else None)
        return Portfolio._of_shared(names, shared_events(frequencies, rows, count))

    @staticmethod
    def from_claims(risk: Risk, functions: Mapping[Any, Callable[[Risk], Risk]]) -> Portfolio:
        """Covers on the same claims: for each function of a claim, its sum over the year.

        Parameters
        ----------
        risk
            From `compound` or `Risk.from_events`.
        functions
            By name, as for `transform`. Each is called once, on the law of a claim.

        Examples
        --------
        >>> import riskorder as ro
        >>> year = ro.compound(ro.DiscreteRisk([2], [1]), ro.DiscreteRisk([1, 5], [0.5, 0.5]))
        >>> split = {"kept": lambda claim: claim.retained(2), "ceded": lambda claim: claim.layer(2)}
        >>> Portfolio.from_claims(year, split)["ceded"]
        DiscreteRisk([0, 3, 6], [0.25, 0.5, 0.25])
        """
        number, claim, _ = as_risk("risk", risk)._checked_claims("from_claims")
        found = traced_on_claims(claim, as_functions(functions))
        return Portfolio._of_shared(found, claim_functions(number, claim, list(found.values())))

    @staticmethod
    def _of_shared(names: Iterable[Hashable], shared: SharedClaims) -> Portfolio:
        return Portfolio(dict(zip(names, shared.marginals))).with_dependence(shared)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the risks, in order. In a tree, those of the leaves."""
        return self._paths if self._parts else tuple(self._names.items)

    @cached_property
    def _paths(self) -> tuple[Hashable, ...]:
        return trees.paths(self)

    @property
    def parts(self) -> dict[Hashable, Portfolio]:
        """The portfolios that this one is a tree of, by name."""
        return {self._names.items[i]: part for i, part in self._parts}

    @cached_property
    def _top(self) -> Portfolio:
        """With each part's total as a plain risk."""
        return self._changed(_parts=()) if self._parts else self

    @cached_property
    def _leaves(self) -> Portfolio:
        """The leaves as independent risks, under the same names."""
        apart = self.with_dependence(Independent())
        if not self._parts:
            return apart
        flat = trees.spliced(apart, {i: part._leaves for i, part in self._parts})
        return flat._changed(_names=Names.of(self.names))

    def _changed(self, **fields: object) -> Portfolio:
        own = {field.name: getattr(self, field.name) for field in attrs.fields(Portfolio)}
        return Portfolio._trusted(**own | fields)

    @property
    def groups(self) -> dict[tuple[Hashable, ...], Dependence]:
        """The dependence of each group of two or more risks, keyed by their names.

        A shock over groups comes after the groups that it keeps.
        """
        found: dict[tuple[Hashable, ...], Dependence] = {}
        for members, dependence in self._grouping.groups.values():
            names = tuple(self._names.items[i] for i in members)
            for at, own in (
                dependence.grouping.groups.values() if isinstance(dependence, GroupShock) else ()
            ):
                found[tuple(names[i] for i in at)] = own
            found[names] = dependence
        return found

    def __len__(self) -> int:
        return int(self._layout.widths.sum()) if self._parts else len(self._marginals)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names if self._parts else self._names.items)

    def __getitem__(self, name: Hashable) -> Risk:
        if isinstance(name, tuple) and len(name) > 1 and name not in self._names.items:
            if (part := self.parts.get(name[0])) is not None:
                return part[name[1] if len(name) == 2 else name[1:]]
        return self._marginals[self._names.position(name)]

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def with_dependence(
        self,
        dependence: Dependence | BivariateRisk,
        *groups: Iterable[Hashable],
        labels: Numbers | Mapping[Any, Any] | None = None,
    ) -> Portfolio:
        """A new portfolio in which each of these groups has this dependence.

        Parameters
        ----------
        dependence
            A dependence, or a pair whose marginals match those of each group.
        groups
            Sequences of names; none means all the risks. A new group replaces those it contains.
            In a tree they name the parts, not the leaves.
        labels
            In place of `groups`, a column with a group label for each risk, as in
            `from_policies`.

        Raises
        ------
        InvalidInputError
            If a name is unknown, groups overlap, a group cuts through an existing one, or its
            risks cannot have this dependence.
        """
        if labels is not None and groups:
            raise InvalidInputError("give groups or labels, not both")
        if labels is not None:
            members = Members.by_label(labels, self._names)
        elif groups:
            members = Members.by_name(self._names, groups)
        else:
            members = Members.everyone(len(self._marginals))
        if isinstance(dependence, Occurrence) and isinstance(self._marginals, Policies):
            dependence = dependence.copula if self._marginals.amounts.min() >= 0 else dependence
        return self._regrouped(members, dependence, self._fit)

    def _regrouped(
        self, members: Members, dependence: Any, fit: Callable[[Any, Integers], Dependence]
    ) -> Portfolio:
        fitted: Dependence | list[Dependence]
        if isinstance(dependence, Independent | Comonotonic):
            fitted = dependence
        else:
            fitted, by_size = [], {}
            is_alike = isinstance(dependence, Dependence) and dependence._fits_by_size
            for positions in members.each():
                if not is_alike or len(positions) not in by_size:
                    by_size[len(positions)] = fit(dependence, positions)
                fitted.append(by_size[len(positions)])
        return self._changed(_grouping=self._grouping.regrouped(members, fitted, self._names))

    def _with_fitted(self, dependence: Dependence, members: Members | None = None) -> Portfolio:
        """For a dependence that was fitted to these risks before, and keeps what it learnt then."""
        members = members or Members.everyone(len(self._marginals))
        return self._regrouped(
            members, dependence, lambda own, at: own._fitted(self._marginals.take(at))
        )

    @staticmethod
    def _of_columns(policies: Marginals) -> Portfolio:
        apart, names = Grouping.independent(len(policies)), Names(range(len(policies)))
        return Portfolio._trusted(_names=names, _marginals=policies, _grouping=apart, _parts=())

    def _fit(self, dependence: Dependence | BivariateRisk, members: Integers) -> Dependence:
        positions, risks = members.tolist(), self._marginals.take(members)
        if isinstance(dependence, BivariateRisk):
            if len(risks) != 2:
                raise InvalidInputError(
                    f"dependence is a pair, but the group has {len(risks)} risks"
                )
            for own, risk, position in zip((dependence.x, dependence.y), risks, positions):
                if not same_law(own, risk):
                    raise InvalidInputError(
                        f"the marginals must match: the pair has {own!r} where the risk "
                        f"{self._names.items[position]!r} is {risk!r}"
                    )
            return dependence._fitted
        dependence = as_dependence("dependence", dependence)
        try:
            return dependence._for_names(self._names.named(members))._fitted(risks)
        except InvalidInputError as error:
            raise type(error)(f"group {self._names.listed(positions)}: {error}") from None

    def with_shock(self, factor: RiskLike | CommonShock) -> Portfolio:
        """A new portfolio with a common shock over its groups, such as a pandemic over households.

        The factor multiplies each group's chance of any claim, and each group keeps its joint law.
        A risk on its own, or a tree's part, counts as a group. For losses the result is proven to
        be riskier. A policy may also gain on a claim, and then no order is claimed.

        Parameters
        ----------
        factor
            As for `CommonShock`: bounded, at least 0, and with mean 1.

        Raises
        ------
        InvalidInputError
            If it would take a group's chance of a claim above 1.

        Examples
        --------
        >>> import riskorder as ro
        >>> couples = Portfolio.from_policies([1] * 4, [0.1] * 4, groups=[0, 0, 1, 1])
        >>> shocked = couples.with_shock(ro.DiscreteRisk([0.5, 1.5], [0.5, 0.5]))
        >>> round(couples.total().sf(2), 6), round(shocked.total().sf(2), 6)
        (0.01, 0.0125)
        """
        shock = factor if isinstance(factor, CommonShock) else CommonShock(factor)
        if not self._grouping.leaders.any():
            warn(
                "all the risks are in one group, which keeps its joint law, so the shock changes "
                "nothing; for two shocks, pass one factor with the law of their product",
                UserWarning,
            )
        if (
            is_constant(shock.factor)
            or len(np.unique(self._grouping.leaders[self._marginals.varying])) < 2
        ):
            return self
        everyone = Members.everyone(len(self._marginals))
        shocked = over_groups(shock, self._marginals, self._grouping)
        return self._changed(_grouping=self._grouping.regrouped(everyone, [shocked], self._names))

    def transform(self, functions: Mapping[Any, Callable[[Risk], Risk]]) -> Portfolio:
        """A new portfolio with functions of some risks in their place, and the same dependence.

        Parameters
        ----------
        functions
            By the risks' names. Each is called once, on its risk. It must return a layer, retained
            part, multiple or shift of that risk, or a `comonotonic_sum` of those, and never fall.

            A tree's part becomes one risk, the function of its total. If a leaf is named, its part
            has a new total, which the same copula then joins to the other parts.

        Raises
        ------
        InvalidInputError
            If a function returns anything else. The message gives its name.

        Examples
        --------
        >>> observed = Portfolio.from_sample({"fire": [0, 9], "storm": [4, 1]})
        >>> observed.transform({"fire": lambda year: year.retained(5)}).total()
        DiscreteRisk([4, 6], [0.5, 0.5])
        """
        return transform(self, as_functions(functions))

    def mean(self) -> float:
        """The mean of the total, which no dependence changes."""
        return self._marginals.mean()

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._marginals, self._grouping, self._names, dict(self._parts))

    def _in_order_of(self, other: Portfolio) -> Portfolio:
        """The same portfolio with its risks in the other's order, if they have the same names."""
        own, wanted = self._names, other._names
        if own is wanted or own == wanted or set(own.items) != set(wanted.items):
            return self
        return self._taken(np.array([own.position(name) for name in wanted.items]), wanted)

    def _taken(self, order: Integers, names: Names | None = None) -> Portfolio:
        """The risks at these positions, with the dependence that they have here."""
        marginals, items = self._marginals.take(order), self._names.items
        return Portfolio._trusted(
            _names=Names.of([items[i] for i in order.tolist()]) if names is None else names,
            _marginals=marginals,
            _grouping=self._grouping.taken(order, marginals),
            _parts=tuple((k, parts[i]) for k, i in enumerate(order.tolist()) if i in parts)
            if (parts := dict(self._parts))
            else (),
        )

    @cached_property
    def _total(self) -> Risk:
        return total(self._marginals, self._grouping, None, Settings())

    def total(self, step: Scalar | None = None, *, seed: int = 0, size: int | None = None) -> Risk:
        """The sum of the risks.

        Where it cannot be exact, its repr names the method and `Risk.stop_loss_bounds` encloses
        the true premium.

        Parameters
        ----------
        step
            A lattice to put the total on. By default one is chosen only if it is needed.
        seed, size
            For groups that have to be simulated: the seed, and the least number of draws. By
            default there are 2,097,152 for up to 31 risks, and fewer for more.

        Raises
        ------
        TooLargeError
            If `step` is too small for the range of the total, or `size` too large.
        """
        if step is None and seed == 0 and size is None:
            return self._total
        draws = None if size is None else arguments.as_count("size", size, 1)
        settings = Settings(arguments.as_count("seed", seed), draws)
        marginals = self._marginals
        if self._parts and (seed or size):
            totals = list(marginals)
            for i, part in self._parts:
                totals[i] = part.total(seed=seed, size=size)
            marginals = RiskList(tuple(totals))
        return total(marginals, self._grouping, as_step(step), settings)

    def collective(self) -> Risk:
        """The collective model: a compound Poisson risk with the same mean.

        Each policy makes a Poisson number of claims, at a rate equal to its claim probability. A
        dependent group counts as one policy. For losses, the result is proven to be riskier than
        the portfolio in convex order.
        """
        return self._collective

    @cached_property
    def _collective(self) -> Risk:
        flat = trees.flattened(self)
        return collective(flat._marginals, flat._grouping)

    def allocate(self, g: Distortion) -> dict[Hashable, float]:
        """Share the total's certainty equivalent among the risks; the shares add up to it.

        Each risk gets its mean under the weights that `g` puts on the total's outcomes. With
        ``TailValueAtRisk(level)`` that is its average loss in the total's tail.

        Shares are exact where all outcomes can be listed, and otherwise within about 0.5%. A
        value-at-risk is then shared like the mean of the quantiles around it, whose tail
        probabilities are within a tenth of its own.

        Warns
        -----
        AccuracyWarning
            If the shares had to be scaled by more than 0.5% to add up.
        """
        return dict(zip(self, allocate(self, as_distortion("g", g)).tolist()))

    def diversification(self, g: Distortion) -> float:
        """The sum of the risks' own certainty equivalents, less that of the total.

        It is never negative for a concave `g`, up to the total's error. Under value-at-risk it can
        be.

        Raises
        ------
        UndecidedError
            If both figures are infinite.
        """
        own = self._leaves._marginals.prices(as_distortion("g", g))
        together = self.total().certainty_equivalent(g)
        return net_sum(self, "diversification", [*own.tolist(), -together])

    def sensitivity(self, g: Distortion) -> dict[tuple[Hashable, Hashable], float]:
        """How fast the total's certainty equivalent rises with each correlation.

        The keys are the pairs of names under a Gaussian or t copula, in the portfolio's order; in a
        tree, those at every level. For a copula of sectors they are the pairs of sectors, in sorted
        order. If all risks are independent, they count as under ``Gaussian(0)``.

        The derivatives are exact for jointly normal or t risks. Otherwise they are
        simulated with a fixed seed, to within 3% of the largest. A value-at-risk counts as the mean
        of the quantiles whose tail probabilities are within 30% of its own.

        Raises
        ------
        InvalidInputError
            If the portfolio has another dependence, and no such copula.

        Examples
        --------
        >>> import riskorder as ro
        >>> lines = Portfolio({"a": ro.Normal(0, 3), "b": ro.Normal(0, 4)})
        >>> round(lines.sensitivity(ro.distortions.Wang(1))["a", "b"], 6)
        2.4
        """
        return sensitivity(self, as_distortion("g", g))

    def convex_bounds(self) -> tuple[Risk, Risk]:
        """Two risks that the total lies between in convex order. Neither is simulated.

        For a group with a factor, the lower one is the total's mean given that factor, which for
        a credit book is Vasicek's large-portfolio law. The upper one makes the risks comonotonic
        given the factor. Any Gaussian copula has a factor chosen for it. A group with no factor
        lies between its mean and its comonotonic sum, and one with no copula is its own bound.

        Raises
        ------
        UndecidedError
            If a mean is infinite.

        References
        ----------
        Kaas, Dhaene and Goovaerts (2000).
        """
        return self._convex_bounds

    @cached_property
    def _convex_bounds(self) -> tuple[Risk, Risk]:
        flat = trees.flattened(self)
        return convex_bound(flat, is_upper=False), convex_bound(flat, is_upper=True)

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Independent draws: a row each, with a column for each risk."""
        count = arguments.as_sample_size(size, len(self))
        return trees.sample_leaves(self, count, arguments.as_generator(rng))

    def frechet_class(
        self,
        keep: Literal["groups", "independence", "factor"] | None = None,
        *,
        positive: bool = False,
        max_std: Scalar | None = None,
    ) -> FrechetClass:
        """All portfolios with these marginals, and with the part of this dependence that is kept.

        Parameters
        ----------
        keep
            ``"groups"`` keeps the joint law within each group, and ``"independence"`` only that the
            groups are independent. In a tree the groups are its parts. ``"factor"`` keeps each
            risk's joint law with the factor of a copula or shock.
        positive, max_std
            As for `FrechetClass`. `positive` goes with no `keep` but ``"independence"``.
        """
        from riskorder.bounds.frechet import FrechetClass

        return FrechetClass._trusted()._keep(self, keep, positive, max_std)


def as_portfolio(scenario: Risk | BivariateRisk | Portfolio) -> Portfolio:
    if isinstance(scenario, BivariateRisk):
        return Portfolio({"x": scenario.x, "y": scenario.y}).with_dependence(scenario)
    return scenario if isinstance(scenario, Portfolio) else Portfolio([scenario])

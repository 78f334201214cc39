"""Which scenario is the riskiest, by how much, and how sure that is."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence

from riskorder.graph.leaders import Leaders, LevelStretch, without_short_ties
from riskorder.graph.order_graph import OrderGraph
from riskorder.orders.ranges.bands import CONFIDENCE
from riskorder.orders.ranges.levels import LevelRange
from riskorder.orders.terms import Order
from riskorder.readable import labels, money
from riskorder.risks.sampling import sample_size

_MOST_NAMES, _MOST_STRETCHES = 6, 4  # that one paragraph can list
_USUAL_LEVEL = 0.995  # at which Solvency II sets capital

_SHORT_TIE = 0.4  # logits: the return period grows by half


def capital_level(span: LevelRange) -> float:
    """The level at which amounts are given."""
    return min(max(_USUAL_LEVEL, span.start), span.stop)


def _listed(names: Sequence[Hashable]) -> str:
    quoted = [f"'{label}'" for label in labels(names[:_MOST_NAMES])]
    if names[_MOST_NAMES:]:
        quoted.append(f"{len(names) - _MOST_NAMES:,} more")
    return f"{', '.join(quoted[:-1])} and {quoted[-1]}" if quoted[1:] else quoted[0]


def _years(level: float, digits: int = 6) -> str:
    return money(1 / (1 - level), digits)


def _one_in(level: float, is_rounded: bool) -> str:
    return f"about one in {_years(level, 2)}" if is_rounded else f"one in {_years(level)}"


def _lead(names: Sequence[Hashable]) -> str:
    return f"{_listed(names)} {'share the lead' if names[1:] else 'is the riskiest'}"


def _who_leads(stretches: Sequence[LevelStretch], span: LevelRange) -> str:
    if len(stretches) > _MOST_STRETCHES:
        names = tuple(dict.fromkeys(name for own in stretches for name in own.names))
        return f"{_during(span)}, {_listed(names)} take turns as the riskiest."
    first, *later = stretches
    parts = [f"{_during(span._replace(stop=first.stop), bool(later))}, {_lead(first.names)}"]
    for own in later:
        is_last = own is later[-1]
        end = "on" if own.stop == 1 else f"to {_one_in(own.stop, not is_last)}"
        parts.append(f"from there {end}, {_lead(own.names)}")
    return "; ".join(parts) + "."


def _during(span: LevelRange, is_rounded: bool = False) -> str:
    if span.start == 1:
        return "In the worst possible year"
    start = f"one year in {_years(span.start)}" if span.start else "the average year"
    if span.start == span.stop:
        return f"For {start}"
    if span.stop == 1:
        return f"From {start} on"
    return f"Between {start} and {_one_in(span.stop, is_rounded)}"


def _reference(
    names: Sequence[Hashable], leading: Sequence[Hashable], baseline: Hashable | None
) -> Hashable | None:
    if baseline is not None:
        return None if baseline in leading else baseline
    others = [name for name in names if name not in leading]
    called = (name for name in others if str(name).lower() in ("base", "baseline", "base case"))
    return next(itertools.chain(called, others), None)


def _what_it_needs(leaders: Leaders, is_named: bool, baseline: Hashable | None) -> str:
    level = capital_level(leaders.span)
    at = LevelRange(level, level).ends
    values = {leaders.names[i]: float(own.values(at)[0]) for i, own in leaders.readers.items()}
    if not values:
        return ""
    leading = next(own.names for own in leaders.stretches if own.stop >= level)
    top = max([name for name in leading if name in values] or values, key=values.__getitem__)
    amount = "an infinite amount" if math.isinf(values[top]) else money(values[top], 3)
    text = f" At {level:.15g} {'it' if is_named else _listed([top])} needs {amount}"
    other = _reference(list(values), leading, baseline)
    if other not in values or not 0 < values[top] - values[other] < math.inf:
        return f"{text}."
    gap, base = values[top] - values[other], values[other]
    if base <= 0 or gap > 99 * base:
        return f"{text}, against {money(base, 3)} for {_listed([other])}."
    if gap >= base:
        return f"{text}, {money(1 + gap / base, 2)} times as much as {_listed([other])}."
    return f"{text}, {money(100 * gap / base, 2)}% more than {_listed([other])}."


def _proven_extreme(graph: OrderGraph, is_top: bool) -> tuple[Hashable, ...]:
    """The scenarios that are proven at least as risky as all others, or at most."""
    precedes = graph._relations.precedes
    return graph._named(precedes.all(axis=0 if is_top else 1))


def _how_sure(graph: OrderGraph, leaders: Leaders) -> Iterator[str]:
    readers, top = leaders.readers.values(), _proven_extreme(graph, is_top=True)
    is_sampled = any(math.isfinite(sample_size(reader.risk)) for reader in readers)
    if all(own.names == top for own in leaders.stretches) and not (graph.levels or is_sampled):
        who = "every risk-averse decision maker"
        who = "everyone who prefers smaller losses" if graph.order is Order.STOCHASTIC else who
        yield (
            f"That is proven, and it holds at every other level too: {who} finds each of the "
            "others at least as good."
        )
    elif any(not reader.is_sure for reader in readers):
        yield (
            f"That rests in part on simulation, with a confidence of {CONFIDENCE:.0%} for each "
            "comparison over all these years at once."
        )
    elif not is_sampled:
        is_exact = all(reader.risk._accuracy.exact for reader in readers)
        how = "by exact computation" if is_exact else "with every numerical error allowed for"
        yield f"That is proven for every one of these years, {how}."
    if is_sampled:
        yield "That allows for the sampling error of the data, with a confidence of about 99%."
    if any(own.names[1:] for own in without_short_ties(leaders.stretches, _SHORT_TIE)):
        yield "Scenarios share the lead where they are equal, or closer than their errors."
    if lost := [name for i, name in enumerate(leaders.names) if i not in leaders.readers]:
        yield f"The total of {_listed(lost)} is out of reach, so only a theorem can place it."
    if (bottom := _proven_extreme(graph, is_top=False)) and not (
        is_sampled or set(bottom) & set(top)
    ):
        yield f"{_listed(bottom)} {'are' if bottom[1:] else 'is'} proven the safest."


def answer(graph: OrderGraph, leaders: Leaders, baseline: Hashable | None) -> list[str]:
    """The answer, and then what qualifies it."""
    if len(graph) < 2:
        return [
            f"There is {'one scenario' if len(graph) else 'no scenario'}, so nothing to compare."
        ]
    if graph._relations.precedes.all():
        needs = _what_it_needs(leaders, False, None)
        return [f"All {len(graph):,} scenarios are equally risky in {graph._order_name}.{needs}"]
    stretches = without_short_ties(leaders.stretches, _SHORT_TIE)
    is_named = len(stretches) == len(stretches[0].names) == 1
    return [
        _who_leads(stretches, leaders.span) + _what_it_needs(leaders, is_named, baseline),
        *_how_sure(graph, leaders),
        "Risk is measured here by the tail value-at-risk: the average loss in the years that are "
        "at least that bad.",
    ]

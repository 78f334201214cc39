"""Laws as dictionaries of exact fractions: the slow, plain route that tests compare with."""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from hypothesis import strategies as st
from pytest import approx

import riskorder as ro

ORDERS = ["stochastic", "stop_loss", "convex"]


def close(expected, rel=1e-12):
    """Relative closeness only: an absolute allowance would hide the tails."""
    return approx(np.asarray(expected, dtype=float), rel=rel, abs=0)


def law(pairs):
    merged = defaultdict(Fraction)
    for value, mass in pairs:
        merged[value] += mass
    return {value: mass for value, mass in sorted(merged.items()) if mass}


def risk(exact, scale=1):
    return ro.DiscreteRisk([float(x) * scale for x in exact], list(exact.values()))


def mean(exact):
    return sum(x * p for x, p in exact.items())


def sf(exact, d):
    return sum(p for x, p in exact.items() if x > d)


def premium(exact, d):
    return sum((x - d) * p for x, p in exact.items() if x > d)


def quantile(exact, level):
    return next(x for x, cdf in zip(exact, accumulate(exact.values())) if cdf >= level)


def independent(laws):
    def add(a, b):
        return law((x + y, p * q) for x, p in a.items() for y, q in b.items())

    return reduce(add, laws)


def comonotonic(laws):
    cuts = sorted({0, *(cdf for exact in laws for cdf in accumulate(exact.values()))})
    return law((sum(quantile(exact, v) for exact in laws), v - u) for u, v in pairwise(cuts))


def relation(a, b, order):
    if order == "convex" and mean(a) != mean(b):
        return ro.Relation.INCOMPARABLE
    curve = sf if order == "stochastic" else premium
    gaps = [curve(a, d) - curve(b, d) for d in {*a, *b}]
    return {
        (False, False): ro.Relation.EQUAL,
        (False, True): ro.Relation.LESS,
        (True, False): ro.Relation.GREATER,
        (True, True): ro.Relation.INCOMPARABLE,
    }[max(gaps) > 0, min(gaps) < 0]


@st.composite
def laws(draw, low=-4, high=8, max_size=4, min_size=1):
    values = draw(
        st.lists(st.integers(low, high), min_size=min_size, max_size=max_size, unique=True)
    )
    weights = [draw(st.integers(1, 5)) for _ in values]
    return law((Fraction(x), Fraction(w, sum(weights))) for x, w in zip(values, weights))


@st.composite
def related_laws(draw):
    """Two laws, often with equal means or ordered, which random ones seldom are."""
    a, other = draw(laws()), draw(laws())
    centred = law((x - mean(other), p) for x, p in other.items())
    choices = [other, independent([a, centred]), independent([centred, {mean(a): 1}]), a]
    return draw(st.permutations([a, draw(st.sampled_from(choices))]))


def risks(**options):
    return laws(**options).map(risk)


@st.composite
def tables(draw, rows=3, columns=3):
    """Two joint tables of whole numbers with the same margins."""
    first = np.array([[draw(st.integers(1, 4)) for _ in range(columns)] for _ in range(rows)])
    second = first.copy()
    for _ in range(draw(st.integers(0, 3))):
        i, j = draw(st.integers(0, rows - 2)), draw(st.integers(0, columns - 2))
        moved = second.copy()
        moved[i : i + 2, j : j + 2] += draw(st.sampled_from([1, -1])) * np.array([[1, -1], [-1, 1]])
        second = moved if moved.min() >= 0 else second
    return first, second

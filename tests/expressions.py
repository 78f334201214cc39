"""Random composed risks, each beside its facts by hand and a way to simulate it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import riskorder as ro
from riskorder import copulas


class Expression(NamedTuple):
    """A fact is NaN where there is no formula by hand."""

    text: str
    risk: ro.Risk
    draw: Callable[[np.random.Generator, int], np.ndarray]
    low: float
    high: float
    mean: float
    variance: float


def leaf(rng, scale):
    if rng.random() < 0.3:
        scale = 10.0 ** rng.integers(-3, 10)
    shape, tail = rng.choice([0.3, 1.0, 2.0, 9.0]), rng.choice([0.8, 1.3, 1.8, 2.5, 4.0])
    sigma, chance = rng.choice([0.2, 1.0, 2.0]), rng.choice([0.004, 0.3])
    count = round(1 / chance)
    choices = [
        (f"ro.Gamma({shape}, {scale})", stats.gamma(shape, scale=scale)),
        (f"ro.Pareto({tail}, {scale})", stats.lomax(tail, scale=scale)),
        (f"ro.Lognormal({math.log(scale)}, {sigma})", stats.lognorm(sigma, scale=scale)),
        (f"ro.Uniform({scale}, {3 * scale})", stats.uniform(scale, 2 * scale)),
        (f"ro.Normal({scale}, {scale})", stats.norm(scale, scale)),
        (f"stats.weibull_min(0.6, scale={scale})", stats.weibull_min(0.6, scale=scale)),
        (f"stats.poisson({count})", stats.poisson(count)),
        (
            f"ro.DiscreteRisk.two_point({scale * math.pi}, {chance})",
            stats.rv_discrete(values=([0, 1], [1 - chance, chance]))(),
        ),
    ]
    text, law = choices[rng.integers(len(choices))]
    unit = scale * math.pi if "two_point" in text else 1.0
    low, high = (unit * end for end in law.support())
    mean, variance = np.nan_to_num([law.mean(), law.var()], nan=math.inf, posinf=math.inf)
    return Expression(
        text,
        ro.Risk.from_scipy(eval(text)),
        lambda rng, n: unit * law.rvs(n, random_state=rng),
        low,
        high,
        unit * mean,
        unit * unit * variance,
    )


def _coupled(parts, ranks):
    """Draws of the sum, with each part's own draws put in the order of these ranks."""

    def draw(rng, n):
        orders = [np.argsort(np.argsort(u)) for u in ranks(rng, n)]
        return sum(np.sort(part.draw(rng, n))[order] for part, order in zip(parts, orders))

    return draw


def moved(rng, x, y, scale):
    shift, factor = float(scale * rng.integers(-2, 3)), float(rng.choice([-2.0, 0.37, 1e3]))
    return Expression(
        f"({shift} + {factor} * ro.Risk.from_scipy({x.text}))",
        shift + factor * x.risk,
        lambda rng, n: shift + factor * x.draw(rng, n),
        *sorted([shift + factor * x.low, shift + factor * x.high]),
        shift + factor * x.mean,
        factor * factor * x.variance,
    )


def layer(rng, x, y, scale):
    start, stop = np.quantile(x.draw(rng, 999), [rng.choice([0.1, 0.7]), 0.995])
    start = float(f"{start:.3g}") * 1.0001  # off any atom, where rounding would decide
    limit = float(rng.choice([abs(stop - start) or scale, math.inf]))
    return Expression(
        f"ro.Risk.from_scipy({x.text}).layer({start}, {str(limit).replace('inf', 'np.inf')})",
        x.risk.layer(start, limit),
        lambda rng, n: np.clip(x.draw(rng, n) - start, 0, limit),
        *np.clip([x.low - start, x.high - start], 0, limit),
        math.nan,
        math.nan,
    )


def mixture(rng, x, y, scale):
    w = float(rng.choice([0.5, 0.98]))
    gap = x.mean - y.mean
    return Expression(
        f"ro.Mixture([{x.text}, {y.text}], [{w}, {1 - w}])",
        ro.Mixture([x.risk, y.risk], [w, 1 - w]),
        lambda rng, n: np.where(rng.random(n) < w, x.draw(rng, n), y.draw(rng, n)),
        np.minimum(x.low, y.low),
        np.maximum(x.high, y.high),
        w * x.mean + (1 - w) * y.mean,
        w * x.variance + (1 - w) * y.variance + w * (1 - w) * gap * gap,
    )


def independent(rng, x, y, scale):
    copies = int(rng.choice([1, 1, 5]))
    return Expression(
        f"ro.independent_sum([{x.text}] * {copies} + [{y.text}])",
        ro.independent_sum([x.risk] * copies + [y.risk]),
        lambda rng, n: sum(part.draw(rng, n) for part in [x] * copies + [y]),
        *(copies * first + second for first, second in zip(x[3:], y[3:])),
    )


def comonotonic(rng, x, y, scale):
    return Expression(
        f"ro.comonotonic_sum([{x.text}, {y.text}])",
        ro.comonotonic_sum([x.risk, y.risk]),
        _coupled([x, y], lambda rng, n: [rng.random(n)] * 2),
        x.low + y.low,
        x.high + y.high,
        x.mean + y.mean,
        math.inf if math.inf in (x.variance, y.variance) else math.nan,
    )


def _clayton_ranks(rng, n):
    return -rng.exponential(size=(2, n)) / rng.gamma(1 / 1.5, size=n)


def _opposite_ranks(rng, n):
    return np.outer([1, -1], special.logit(rng.random(n)))


def dependent(rng, x, y, scale):
    # Opposed uniform or normal risks can add up to a constant, which ranks of draws miss.
    opposite = rng.random() < 0.3 and not isinstance(x.risk, ro.Uniform | ro.Normal)
    text = "ro.Countermonotonic()" if opposite else "copulas.Clayton(1.5)"
    how = ro.Countermonotonic() if opposite else copulas.Clayton(1.5)
    return Expression(
        f"ro.BivariateRisk({x.text}, {y.text}, {text}).total()",
        ro.BivariateRisk(x.risk, y.risk, how).total(),
        _coupled([x, y], _opposite_ranks if opposite else _clayton_ranks),
        *([math.nan] * 2 if opposite else [x.low + y.low, x.high + y.high]),
        x.mean + y.mean,
        math.nan,
    )


def _gaussian_ranks(rng, n):
    return rng.standard_normal((3, n)) + rng.standard_normal(n) * (0.4 / 0.6) ** 0.5


def tree(rng, x, y, scale):
    """A pair under Clayton's copula, joined with two more risks by a Gaussian one."""
    z, inner = leaf(rng, scale), f"ro.BivariateRisk({y.text}, {y.text}, copulas.Clayton(1.5))"
    pair = y._replace(draw=_coupled([y, y], _clayton_ranks))
    parts = [x.risk, ro.BivariateRisk(y.risk, y.risk, copulas.Clayton(1.5)), z.risk]
    model = ro.Portfolio(parts).with_dependence(copulas.Gaussian(0.4))
    return Expression(
        f"ro.Portfolio([{x.text}, {inner}, {z.text}])"
        ".with_dependence(copulas.Gaussian(0.4)).total()",
        model.total(),
        _coupled([x, pair, z], _gaussian_ranks),
        *(a + 2 * b + c for a, b, c in zip(x[3:6], y[3:6], z[3:6])),
        math.nan,
    )


def lumpy_book(rng, x, y, scale):
    """One giant policy, amounts that nearly tie, and many small ones, beside another risk."""
    small = rng.lognormal(0, 1, 30).round(2)
    amounts = scale * np.r_[rng.choice([50, 1e4]), 20, 20.00001, small]
    chances = np.r_[rng.choice([0.002, 0.02]), 0.1, 0.1, np.full(30, 0.15)]
    book = ro.Portfolio.from_policies(amounts, chances)
    facts = 0.0, amounts.sum(), amounts @ chances, amounts**2 @ (chances * (1 - chances))
    policies = Expression(
        f"ro.Portfolio.from_policies({amounts.tolist()}, {chances.tolist()}).total()",
        book.total(),
        lambda rng, n: (rng.random((n, len(amounts))) < chances) @ amounts,
        *facts,
    )
    return [independent, comonotonic, mixture][rng.integers(3)](rng, policies, x, scale)


def compound(rng, x, y, scale):
    if not x.low >= 0:
        x = layer(rng, x, y, scale)
    text = rng.choice(["poisson(0.05)", "poisson(3)", "nbinom(2, 0.4)", "binom(4, 0.5)"])
    count = eval(f"stats.{text}")

    def draw(rng, n):
        owners = np.repeat(np.arange(n), count.rvs(n, random_state=rng))
        return np.bincount(owners, x.draw(rng, len(owners) + 999)[: len(owners)], n)

    return Expression(
        f"ro.compound(stats.{text}, {x.text})",
        ro.compound(count, x.risk),
        draw,
        0.0,
        count.support()[1] * x.high if x.high else 0.0,
        count.mean() * x.mean,
        count.mean() * x.variance + count.var() * x.mean * x.mean,
    )


NODES = [moved, layer, mixture, independent, comonotonic, dependent, compound, tree, lumpy_book]


def expression(rng, depth, scale=None, node=None):
    """One branch goes to the full depth, and the other to less."""
    scale = scale or 10.0 ** rng.integers(-3, 10)
    if not depth:
        return leaf(rng, scale)
    x, y = expression(rng, depth - 1, scale), expression(rng, rng.integers(depth), scale)
    with np.errstate(invalid="ignore"):
        return (node or NODES[rng.integers(len(NODES))])(rng, x, y, scale)

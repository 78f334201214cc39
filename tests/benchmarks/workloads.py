"""The inputs of the benchmarks, and our side of each."""

import logging

import numpy as np
from scipy import stats

import riskorder as ro
from examples.gerber_portfolio import situations


def policies(count):
    rng = np.random.default_rng(0)
    return rng.integers(1, 501, count), rng.uniform(0.0005, 0.01, count)


def retentions(amounts, probabilities):
    return np.linspace(0, 1.3 * (amounts @ probabilities), 1000)


def premiums(amounts, probabilities, groups=None):
    total = ro.Portfolio.from_policies(amounts, probabilities, groups=groups).total()
    return total.stop_loss(retentions(amounts, probabilities))


def compound_quantile(factor=1):
    total = ro.compound(stats.poisson(100), ro.Lognormal(9, 1.5), 250 / factor, 2**18 * factor)
    return total.quantile(0.99)


def gemact_quantile():
    """The same work for the peer, as a function, so that its import is not timed."""
    from gemact import lossmodel

    logging.disable(logging.WARNING)
    return lambda: lossmodel.LossModel(
        frequency=lossmodel.Frequency(dist="poisson", par={"mu": 100}),
        severity=lossmodel.Severity(dist="lognormal", par={"shape": 1.5, "scale": np.exp(9)}),
        policystructure=lossmodel.PolicyStructure(),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        sev_discr_step=250,
        n_sev_discr_nodes=2**18,
        n_aggr_dist_nodes=2**18,
    ).ppf(0.99)


def worst_value_at_risk(points):
    return ro.FrechetClass([ro.Pareto(2, 1)] * 56).worst_value_at_risk(0.99, points, rng=0)


def samples(size):
    return np.random.default_rng(0).lognormal(size=(2, size))


def sample_order(x, y):
    return ro.compare(ro.DiscreteRisk.from_sample(x), ro.DiscreteRisk.from_sample(y))


def gerber_scenarios(count):
    """Each makes from one to fifteen random couples comonotonic."""
    rng, book = np.random.default_rng(0), situations()[1]
    return {
        i: book.with_dependence(
            ro.Comonotonic(), *(rng.permutation(31)[: 2 * rng.integers(1, 16)] + 1).reshape(-1, 2)
        )
        for i in range(count)
    }


def diagram(scenarios):
    graph = ro.OrderGraph(scenarios)
    return graph, graph.hasse()


def obligors(count):
    rng = np.random.default_rng(0)
    return rng.integers(1, 101, count).astype(float), rng.uniform(0.001, 0.03, count)


def credit_capital(amounts, probabilities):
    book = ro.Portfolio.from_policies(amounts, probabilities)
    return book.with_dependence(ro.copulas.Gaussian(0.2)).total().tail_value_at_risk(0.999)


def event_table(count):
    rng = np.random.default_rng(0)
    rates, means = rng.lognormal(0, 1, count), rng.lognormal(12, 1.5, count)
    exposures = means * rng.uniform(10, 200, count)
    return 5 * rates / rates.sum(), means, means * rng.uniform(0.3, 2.5, count), exposures


def event_capital(*table):
    return ro.Risk.from_events(*table).tail_value_at_risk(0.995)


def credit_model(count, sectors=0, factors=0):
    """Amounts in cents, default chances, and each obligor's row of loadings on the factors."""
    rng = np.random.default_rng(0)
    amounts, chances = rng.lognormal(11, 1, count).round(2), np.geomspace(0.001, 0.05, count)
    if not sectors:
        rows = rng.uniform(0, 1, (count, factors)) ** 4
        rows *= (rng.uniform(0.3, 0.55, count) / np.linalg.norm(rows, axis=1))[:, None]
        return amounts, chances, rows, ro.copulas.Gaussian.from_loadings(rows)
    mix = rng.uniform(0, 1, (sectors, 4)) ** 2
    mix /= 1.1 * np.linalg.norm(mix, axis=1)[:, None]
    matrix = np.maximum(mix @ mix.T, np.eye(sectors))
    labels, loadings = rng.integers(0, sectors, count), rng.uniform(0.3, 0.55, count)
    rows = loadings[:, None] * np.linalg.cholesky(matrix)[labels]
    return amounts, chances, rows, ro.copulas.Gaussian.from_sectors(labels, loadings, matrix)


def several_factors(model, has_severity):
    """The tail value at 0.999, its interval, and with a severity each obligor's share."""
    amounts, chances, _, copula = model
    severity, g = stats.beta(2, 5) if has_severity else None, ro.distortions.TailValueAtRisk(0.999)
    book = ro.Portfolio.from_policies(amounts, chances, severity=severity)
    book = book.with_dependence(ro.Occurrence(copula))
    shares = np.array(list(book.allocate(g).values())) if has_severity else None
    total = book.total()
    return total.tail_value_at_risk(0.999), total.tail_value_at_risk_bounds(0.999), shares

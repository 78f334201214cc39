"""A figure claims no more than is known, and reads as its users would write it."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import riskorder as ro
from riskorder import plot
from riskorder.copulas import Gaussian, Gumbel, StudentT
from riskorder.readable import labels, money

D = ro.DiscreteRisk
LINES = ro.Portfolio({"fire": ro.Gamma(2, 1e8), "motor": ro.Exponential(3e8)})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band_at(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[corners[:, 0] == x, 1]
    return heights.min(), heights.max()


def test_exceedance_is_the_quantile_at_each_return_period():
    ax = plot.exceedance({"storm": ro.Pareto(2, 1e8)}, [400, 4, 100])
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[4, 1e8], [100, 9e8], [400, 19e8]]))
    assert ax.get_xscale() == "log" and not ax.collections
    ax.figure.canvas.draw()
    assert {"500m", "1.5bn"} <= {label.get_text() for label in ax.get_yticklabels()}
    assert not ax.yaxis.get_offset_text().get_text()
    with pytest.raises(ro.InvalidInputError, match="return_periods holds 0.01"):
        plot.exceedance(LINES, [0.01])


def test_bands_hold_the_true_curves(recwarn):
    rough = ro.independent_sum([ro.Exponential(1), ro.Exponential(2)], step=1)
    ax = plot.stop_loss({"rough": rough}, [2.5, 4.5])
    low, high = band_at(ax, 4.5)
    assert low < 4 * np.exp(-2.25) - np.exp(-4.5) < high and keys(ax) == ["rough", "error bounds"]
    low, high = band_at(plot.exceedance(rough, [100, 200]), 100)
    assert low < -2 * np.log(1 - 0.99**0.5) < high and not recwarn.list


def test_a_curve_stops_where_its_bounds_say_nothing():
    count = ro.Risk.from_scipy(stats.poisson(3))  # known down to the smallest float
    x = plot.stop_loss(count, np.arange(0, 1000, 10), log=True).lines[0].get_xdata()
    assert 100 < x.max() < 300


def test_the_default_range_is_where_scenarios_differ():
    risks = {"calm": ro.Normal(1e9, 1e6), "wild": ro.Normal(1e9, 2e6)}
    calm, wild = (line.get_xydata() for line in plot.stop_loss(risks).lines)
    assert np.mean(wild[:, 1] > 1.05 * calm[:, 1]) > 0.95 and calm[0, 0] < 1e9


def test_a_light_tail_does_not_flatten_a_logarithmic_figure():
    ax = plot.stop_loss({"light": ro.Normal(1, 1), "heavy": ro.Exponential(2)}, log=True)
    assert np.log10(np.divide(*ax.get_ylim())) > -15


def test_undecided_is_not_drawn_as_incomparable():
    joined = {"t": StudentT(0.4, 5), "Gumbel": Gumbel(4), "weak": Gaussian(0.1)}
    graph = ro.OrderGraph(
        {"apart": LINES} | {k: LINES.with_dependence(d) for k, d in joined.items()}
    )
    ax = plot.hasse(graph)
    at = {text.get_text(): text.get_position() for text in ax.texts}
    questions = [line.get_xydata()[[0, -1]] for line in ax.lines if line.get_marker() == "$?$"]
    assert {frozenset(map(tuple, ends)) for ends in questions} == {
        frozenset((at[a], at[b])) for a, b in graph.undecided()
    }
    assert "t" in graph.safest() and at["t"][1] > at["apart"][1] and "undecided" in keys(ax)


def test_a_scenario_with_nothing_below_it_is_not_seated_with_the_safest():
    chain = {str(k): D([k], [1]) for k in (1, 2, 3)}
    ax = plot.hasse(ro.OrderGraph(chain | {"lottery": D([0, 9], [0.95, 0.05])}))
    assert [text.get_position()[1] for text in ax.texts] == [0, 1, 2, 1]
    assert "incomparable." in ax.get_xlabel()


def test_many_undecided_pairs_mark_the_boxes(monkeypatch):
    monkeypatch.setattr(plot.diagram, "_MOST_QUESTIONS", 0)
    ax = plot.hasse(
        ro.OrderGraph(
            {
                "a": ro.Gamma(5, 1),
                "b": ro.Mixture([ro.Lognormal(2, 1), ro.Pareto(3, 20)], [0.5, 0.5]),
                "c": D([-1], [1]),
            }
        )
    )
    dashed = [t.get_text() for t in ax.texts if t.get_bbox_patch().get_linestyle() == "--"]
    assert dashed == ["a", "b"] and "in an undecided pair" in keys(ax)


def test_axes_and_legends_use_short_names():
    ax = plot.dependence(LINES.with_dependence(Gumbel(2)))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "quantile level of fire",
        "quantile level of motor",
    )
    prices = [ro.distortions.Wang(2 / 3), ro.distortions.TailValueAtRisk(1 - 1e-6 / 3)]
    assert [key.rpartition("=")[2] for key in keys(plot.distortions(prices))] == [
        "0.6667)",
        "0.9999996667)",
    ]


def test_labels_keep_text_and_stay_distinct():
    assert labels(["v0.123456789", 0.1 + 0.2, (1, 1234567.891234)]) == [
        "v0.123456789",
        "0.3",
        "(1, 1234567.9)",
    ]
    assert labels([0.1234567, 0.1234568]) == ["0.1234567", "0.1234568"]


def test_money():
    amounts = [999_999.9, 1e12, -2.5e6, 1e-7, 3e20, -0.0, np.inf]
    assert list(map(money, amounts)) == ["1m", "1tn", "-2.5m", "1e-7", "3e+20", "0", "infinite"]


def test_a_comparison_of_tails_has_its_band():
    rough = ro.independent_sum([ro.Exponential(1), ro.Exponential(2)], step=0.2)
    ax = plot.comparison(rough, ro.Exponential(3), "stochastic")
    x = ax.lines[0].get_xdata()[100]
    low, high = band_at(ax, x)
    assert low < 2 * np.exp(-x / 2) - np.exp(-x) < high and "error bounds" in keys(ax)

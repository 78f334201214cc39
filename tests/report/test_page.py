import re
import sys
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import riskorder as ro
from riskorder.copulas import Gaussian, Gumbel, StudentT
from riskorder.distortions import TailValueAtRisk

D, E = ro.DiscreteRisk, ro.Exponential
LINES = ro.Portfolio([ro.Gamma(2, 1e8), E(3e8)])
NAMES = ["<script>alert(1)</script>", 'a"b', "$x$", r"$\bad{$", "_under", "&amp;", "火災"]


def parsed(graph, *measures, **options):
    return ElementTree.fromstring(graph.to_html(*measures, **options))


def words(element):
    return " ".join("".join(element.itertext()).split())


def section(page, heading):
    return re.search(f"{heading} (.*?) (Incomparable|Undecided|Scenarios)", words(page[1]))[1]


def test_the_page_stands_alone_and_names_stay_text():
    books = {name: ro.Portfolio({name: E(i + 1)}) for i, name in enumerate(NAMES)}
    page = parsed(ro.OrderGraph(books | {"\0": E(9)}), {"<i>": lambda t: 1}, title="<b>")
    elements = list(page.iter())
    assert not {"script", "link", "img", "b", "i"} & {element.tag for element in elements}
    assert not [key for own in elements for key in own.attrib if key.startswith(("on", "src"))]
    ids = [own.get("id") for own in elements if own.get("id")]
    links = [own.get(key) for own in elements for key in ("href", "clip-path") if own.get(key)]
    assert len(set(ids)) == len(ids)
    assert {re.fullmatch(r"(?:url\()?#([^)]*)\)?", link)[1] for link in links} <= set(ids)
    assert [own.text for own in page.iter("dt")] == [*NAMES, r"\x00"]
    figures = list(page.iter("svg"))
    assert len(figures) == 4 and not pyplot.get_fignums()
    for figure in figures:
        assert set(NAMES[1:]) <= {text.text for text in figure.iter("text")}


TAIL = "Between one year in 10 and one in 1,000, "


@pytest.mark.parametrize(
    ("scenarios", "options", "sentence"),
    [
        ({}, {}, "There is no scenario"),
        (
            {"a": E(1), "b": E(1.5)},
            {},
            f"{TAIL}'b' is the riskiest. At 0.995 it needs 9.45, 50% more",
        ),
        ({"a": E(1), "b": E(1)}, {}, "All 2 scenarios are equally risky"),
        ({"a": E(1), "b": E(2), "c": E(2)}, {}, f"{TAIL}'b' and 'c' share the lead. At 0.995 'b'"),
        (
            {"a": D([2], [1]), "b": D([0, 3], [0.5, 0.5])},
            {"levels": (0, 0.5)},
            "Between the average year and about one in 1.3, 'a' is the riskiest; from there to one "
            "in 2, 'b' is the riskiest. At 0.5 'b' needs 3, 50% more than 'a'.",
        ),
        (
            {"a": ro.Gamma(5, 1), "b": ro.Lognormal(2, 1)},
            {"order": "stochastic", "levels": (0.99, 1)},
            "From one year in 100 on, 'b' is the riskiest. At 0.995 it needs 140, 10 times as much",
        ),
    ],
)
def test_the_answer(scenarios, options, sentence, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = parsed(ro.OrderGraph(scenarios, **options))
    assert words(page.find("body/p")).startswith(sentence)
    assert ("riskorder[plot]" in words(page)) == bool(scenarios)


@pytest.mark.parametrize("numerical", [False, True])
def test_evidence_is_never_called_a_proof(numerical, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    scenarios = {
        "t": LINES.with_dependence(StudentT(0.1, 5)),
        "g": LINES.with_dependence(Gumbel(3)),
    }
    page = parsed(ro.OrderGraph(scenarios, numerical=numerical))
    assert words(page.find("body/p")).startswith(f"{TAIL}'g' is the riskiest")
    assert "every other level" not in words(page)
    assert "Proofs None." in words(page)
    assert "not a proof" in section(page, "evidence" if numerical else "Undecided pairs")


def test_how_sure_the_answer_is_and_who_carries_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    book = ro.Portfolio.from_policies(range(1, 21), [0.1] * 20)
    graph = ro.OrderGraph({"apart": book, "together": book.with_dependence(ro.Comonotonic())})
    page = parsed(graph)
    assert "it holds at every other level too" in words(page)
    assert "'apart' is proven the safest" in words(page)
    head, _, last = list(page.iter("table"))[1].iter("tr")
    assert [cell.text for cell in head][3:] == [
        *(f"risk {i}" for i in range(19, 14, -1)),
        "15 more",
    ]
    assert [float(words(cell)) for cell in last[1:]] == [210, 0, 20, 19, 18, 17, 16, 120]
    with pytest.raises(ro.UnknownNameError, match="'base'"):
        graph.to_html(baseline="base")
    runs = {seed: D.from_sample(E(1).sample(5000, seed)) for seed in (1, 2)}
    page = words(parsed(ro.OrderGraph(runs)))
    assert "'1' and '2' share the lead" in page and "two standard errors" in page


def test_proofs_and_bounds():
    graph = ro.OrderGraph({"apart": LINES, "joined": LINES.with_dependence(Gaussian(0.5))})
    page = parsed(graph, [g := TailValueAtRisk(0.99)])
    assert "(Block and Sampson 1988; Müller 1997)" in section(page, "Proofs")
    assert "Gaussian(0.5) on (0, 1)" in words(page.find("body/dl"))
    for row, name in zip(page.find(".//tbody"), graph, strict=True):
        value, low, high = (Decimal(x) * 10**9 for x in re.findall(r"([\d.]+)bn", words(row[1])))
        lower, upper = graph[name].total().certainty_equivalent_bounds(g)
        assert low <= lower <= upper <= high < low * Decimal("1.01")
        assert float(value) == pytest.approx(lower, rel=1e-3)


def test_what_has_no_value_is_said_and_the_rest_is_shown(recwarn):
    page = words(parsed(ro.OrderGraph({"wild": stats.cauchy(), "heavy": ro.Pareto(0.9, 1)})))
    assert "[1] Not available" in page and "infinite" in page and not recwarn.list
    assert "There is no figure of premiums" in page and "return period" in page


def test_a_large_graph_says_what_is_left_out():
    rng = np.random.default_rng(0)
    page = words(
        parsed(ro.OrderGraph({k: D.from_sample(rng.integers(0, 9, 9)) for k in range(80)}))
    )
    assert "60 of 80 scenarios" in page and "10 of 80 scenarios" in page and "200 of" in page


def test_a_report_is_repeatable():
    graph = ro.OrderGraph({"a": E(1), "b": E(2)})
    assert graph.to_html() == graph.to_html()
    with pytest.raises(ro.InvalidInputError, match="measure must be"):
        graph.to_html([0.99])

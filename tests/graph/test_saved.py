import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import riskorder as ro
from riskorder.graph.saved.nodes import KINDS
from tests import expressions
from tests.conftest import ROOT
from tests.graph import every_kind
from tests.oracle import close

D, P, E = ro.DiscreteRisk, ro.Portfolio, ro.Exponential(1)
FOLDER = Path(__file__).parent
BOOK = P.from_policies([1, 2, 3], [0.1, 0.2, 0.3], names=list("abc"))
SMALL = ro.OrderGraph(
    {
        "apart": BOOK,
        "a with b": BOOK.with_dependence(ro.copulas.Gumbel(2), ("a", "b")),
        "flat": E.layer(0, 9),
    }
)


def reloaded(graph, folder):
    graph.save(folder / "study.json")
    with warnings.catch_warnings(action="error", category=UserWarning):
        return ro.OrderGraph.load(folder / "study.json")


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("study_v1", every_kind.study),
        ("pairs_v1", every_kind.pairs),
        ("levels_v2", every_kind.levels),
        ("study_v2", every_kind.later_study),
    ],
)
def test_each_version_opens_whole(name, make, recwarn):
    graph, expected = ro.OrderGraph.load(FOLDER / f"{name}.json"), make()
    assert graph.names == expected.names and graph.order is expected.order and not recwarn.list
    assert graph.riskiest() == expected.names[-1:] and graph.levels == expected.levels
    # A newer SciPy may round a binomial law differently, so the laws are compared, not the bits.
    for own in graph:
        assert ro.compare(graph[own], expected[own], graph.order).relation is ro.Relation.EQUAL


def test_the_sizes_of_samples_are_kept_or_recovered():
    g, old = ro.distortions.TailValueAtRisk(0.5), ro.OrderGraph.load(FOLDER / "study_v1.json")
    made = every_kind.risks()["sample"].sampling_error(g)
    assert old["apart"]["risks", "sample"].sampling_error(g) == close(made) and made > 0
    assert old["apart"]["observed", "x"].sampling_error(ro.distortions.Wang(0)) > 0
    new = ro.OrderGraph.load(FOLDER / "levels_v2.json")
    assert new["sample"].sampling_error(g) == every_kind.levels()["sample"].sampling_error(g)


def test_those_files_have_every_kind():
    files = (json.loads(path.read_text("utf-8")) for path in FOLDER.glob("*_v*.json"))
    assert {node["kind"] for file in files for node in file["nodes"]} == set(KINDS)


@pytest.mark.slow
def test_every_scenario_comes_back_equal(tmp_path):
    graph = every_kind.study()
    back = reloaded(graph, tmp_path)
    assert [(name, back[name]) for name in back] == [(name, graph[name]) for name in graph]
    assert list(map(repr, back["apart"].names)) == list(map(repr, graph["apart"].names))
    risks = back["apart"].parts["risks"]
    assert ro.largest_claim(risks["small compound"]).sf(0) == close(1 - 0.98**3)
    assert "made from samples" in ro.compare(risks["sample"], E).explain()
    assert risks["simulated"].sf(2) == graph["apart"]["risks", "simulated"].sf(2)
    back.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "study.json").read_bytes()


def test_the_manual_gives_every_kind():
    manual = (ROOT / "docs" / "studies.md").read_text("utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in manual] == []


@pytest.mark.parametrize("copula", [ro.copulas.Gumbel, ro.copulas.Gaussian])
def test_a_shared_book_is_stored_once(copula, tmp_path):
    rng = np.random.default_rng(0)
    book = P.from_policies(
        rng.lognormal(9, 1, 20_000), rng.random(20_000), names=np.arange(20_000) * 7
    )
    scenarios = {k: book.with_dependence(copula.from_kendall_tau(0.1 + k / 20)) for k in range(10)}
    ro.OrderGraph({0: scenarios[0]}).save(tmp_path / "one.json")
    back = reloaded(ro.OrderGraph(scenarios), tmp_path)
    assert (tmp_path / "study.json").stat().st_size < 1.05 * (tmp_path / "one.json").stat().st_size
    assert back[9] == scenarios[9]


def edited(graph, folder, change):
    graph.save(path := folder / "study.json")
    change(raw := json.loads(path.read_text("utf-8")))
    path.write_text(json.dumps(raw))
    return path


def test_a_stored_verdict_is_never_trusted(tmp_path):
    path = edited(SMALL, tmp_path, lambda raw: raw["verdicts"][0].update(relation="greater"))
    with pytest.warns(
        UserWarning, match="'apart' and 'a with b' .proven greater in the file, proven less now.$"
    ):
        assert ro.OrderGraph.load(path).compare("apart", "a with b").relation is ro.Relation.LESS


def test_a_large_graph_stores_a_sign_for_each_pair(tmp_path):
    graph = ro.OrderGraph({k: D([0, k % 11 + 1], [1 - k / 200, k / 200]) for k in range(1, 111)})
    assert reloaded(graph, tmp_path).incomparable() == graph.incomparable()
    path = edited(graph, tmp_path, lambda raw: raw["nodes"][4].update(values=[0, 900]))
    with pytest.warns(UserWarning, match="5 and 6 "):
        ro.OrderGraph.load(path)


class Own(ro.Exponential):
    pass


def deep(count):
    risk = E
    for _ in range(count):
        risk = ro.Mixture([risk], [1])
    return risk


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (P([E, Own(2).layer(1)]), "Own, a class of your own"),
        (stats.rv_histogram(([1, 2], [0, 1, 2])), "not one of SciPy's own frozen laws"),
        (P({frozenset(): E}), "not text, a number or a tuple"),
        (deep(250), "100 deep"),
    ],
    ids=["class", "histogram", "name", "deep"],
)
def test_what_cannot_be_saved_leaves_the_old_file(scenario, message, tmp_path):
    (path := tmp_path / "study.json").write_text("old")
    with pytest.raises(ro.InvalidInputError, match=f"scenario 'mine' cannot be saved.*{message}"):
        ro.OrderGraph({"plain": E, "mine": scenario}).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("no space left")

    (path := tmp_path / "study.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        SMALL.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_the_deepest_that_is_saved_opens(tmp_path):
    assert reloaded(ro.OrderGraph({"deep": deep(98)}), tmp_path)["deep"].mean() == 1


def with_nodes(*nodes):
    return lambda raw: raw["nodes"].extend(nodes)


def doubling(raw):
    for i in range(len(raw["nodes"]) - 1, 100):
        raw["nodes"].append({"kind": "comonotonic sum", "risks": [i, i]})


def chain(raw):
    raw["nodes"] += [
        {"kind": "mixture", "risks": [i], "weights": [1]}
        for i in range(len(raw["nodes"]) - 1, 5000)
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.update(version=3), "version 3.*newer riskorder"),
        (lambda raw: raw.update(format="other"), "not a study"),
        (lambda raw: raw.pop("nodes"), "missing.*'nodes'"),
        (lambda raw: raw["scenarios"][0].update(node=0), "wrong kind"),
        (with_nodes({"kind": "os.system"}), "'os.system', is unknown"),
        (with_nodes({"kind": "scipy", "name": "describe", "parameters": {}}), "no law 'describe'"),
        (with_nodes({"kind": "listed", "node": 99}), "does not come before"),
        (with_nodes({"kind": "gamma", "shape": -1, "scale": 1}), "shape is -1"),
        (with_nodes({"kind": "gamma", "shape": True, "scale": 1}), "found True"),
        (with_nodes({"kind": "gamma", "shape": float("nan"), "scale": 1}), "NaN"),
        (doubling, "10,000,000 parts"),
        (chain, "100 deep"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.OrderGraph.load(edited(SMALL, tmp_path, change))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (b"\x80\x04K.", "damaged"),
        (b"[" * 10**6, "too deeply"),
        (b'{"a": 1, "a": 2}', "twice"),
    ],
    ids=["empty", "pickle", "brackets", "twice"],
)
def test_other_files_are_refused(content, message, tmp_path):
    (path := tmp_path / "study.json").write_bytes(content)
    with pytest.raises(ro.InvalidInputError, match=message):
        ro.OrderGraph.load(path)


@given(
    st.data(), st.sampled_from([None, -1, 0, 1, 0.5, 1e308, "inf", "", [], [[]], [0, 1], {}, True])
)
def test_any_one_change_opens_or_is_refused_clearly(tmp_path_factory, data, value):
    def change(raw):
        node = data.draw(st.sampled_from([raw, *raw["nodes"], *raw["scenarios"], *raw["verdicts"]]))
        node[data.draw(st.sampled_from(sorted(node)))] = value

    path = edited(SMALL, tmp_path_factory.mktemp("changed"), change)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = ro.OrderGraph.load(path)
    except ro.InvalidInputError as error:
        assert "study.json" in str(error) or "name is" in str(error)
    else:
        assert len(graph) == 3 and graph.riskiest()


@pytest.mark.parametrize("seed", range(14))
def test_random_compositions_come_back_with_their_numbers(seed, tmp_path):
    try:
        risk = expressions.expression(np.random.default_rng(seed), 2).risk
    except ro.InvalidInputError as error:
        assert "gains with an infinite mean" in str(error)
        return
    back = reloaded(ro.OrderGraph({"it": risk}), tmp_path)["it"]
    points = risk.quantile([0.2, 0.5, 0.8])
    assert back == risk and (back.sf(points) == risk.sf(points)).all()


def test_a_chained_verdict_names_its_steps(tmp_path):
    reloaded(ro.OrderGraph({k: ro.Exponential(k) for k in (3, 2, 1)}), tmp_path)
    first, chained, _ = json.loads((tmp_path / "study.json").read_text("utf-8"))["verdicts"]
    assert "Parameter criterion" in first["reasons"][0] and chained["relation"] == "greater"
    assert chained["reasons"] == ["'1' < '2'.", "'2' < '3'.", "The order is transitive."]

"""Run every example, and every Python block of the README and the manual."""

import re
import runpy
import sys

import pytest

from tests.conftest import ROOT

PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in path.read_text("utf-8")
]
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
LAST_WORDS = {
    "capital_model": "one in 1,000: Clayton, turned",
    "catastrophe_regions": "Riskiest from level 0.9 to 0.999: comonotonic",
    "credit_portfolio": "Riskiest: correlation 0.21",
    "gerber_portfolio": "without situation 5: 3 and 4",
    "losses_by_line": "Riskiest: comonotonic",
    "model_risk": "belongs to 4 of the 4 classes.",
    "narrowing_bounds": "and the law             0.8997",
    "reinsurance_forms": "Safest: 9m xs 1m, 18m a year. Riskiest: 4m xs 1m, 4m a year.",
    "reinsurance_layer": "need not follow.",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page_prints_what_it_shows(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for code, output in BLOCK.findall(page.read_text("utf-8")):
        exec(code, namespace)
        assert capsys.readouterr().out.split() == output.split(), code


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            path.stem, marks=[pytest.mark.slow] * (path.stem in ("capital_model", "model_risk"))
        )
        for path in sorted(ROOT.glob("examples/*.py"))
    ],
)
def test_example(name, capsys, monkeypatch):
    run_example(name, monkeypatch)
    assert capsys.readouterr().out.strip().endswith(LAST_WORDS[name])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_csv_file_from_a_spreadsheet(encoding, capsys, monkeypatch, tmp_path):
    (file := tmp_path / "losses.csv").write_text("fire;motor\n1,5;2\n2,5;7\n", encoding)
    with pytest.raises(SystemExit, match="'fire', row 0.*decimal comma"):
        run_example("losses_by_line", monkeypatch, file)
    run_example("losses_by_line", monkeypatch, file, "--decimal", ",")
    assert re.search(r"observed +6\.5 ", capsys.readouterr().out)


def test_a_dot_in_a_semicolon_file_is_ambiguous(capsys, monkeypatch, tmp_path):
    (file := tmp_path / "losses.csv").write_text("fire;motor\n1.200;30\n")
    with pytest.raises(SystemExit, match="'1.200' is ambiguous"):
        run_example("losses_by_line", monkeypatch, file)
    for option, mean in (("--decimal", "31.2"), ("--thousands", "1230.0")):
        run_example("losses_by_line", monkeypatch, file, option, ".")
        assert re.search(rf"observed +{mean} ", capsys.readouterr().out)


@pytest.mark.parametrize(
    "text",
    ["fire;motor;\n1;2;\n3;7;\n", "fire;motor\n1;2;\n3;7;\n", ";\nfire;motor\n1;2\n;\n3;7\n;;\n"],
)
def test_trailing_separators_and_empty_rows(text, capsys, monkeypatch, tmp_path):
    (file := tmp_path / "losses.csv").write_text(text)
    run_example("losses_by_line", monkeypatch, file)
    assert re.search(r"2 rows of fire, motor\n(.|\n)*observed +6\.5 ", capsys.readouterr().out)

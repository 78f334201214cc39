import ast
import subprocess
import sys

import networkx as nx
import pytest

import riskorder as ro
from tests.conftest import ROOT

LAYERS = [
    "errors",
    "numerics",
    "readable",
    "inputs values display",
    "distortions",
    "risks",
    "dependence",
    "aggregation",
    "sums",
    "copulas portfolio",
    "bounds",
    "orders",
    "graph inference",
    "plot",
    "report",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
# The conveniences that may reach up, by an import inside the function.
REACHING_UP = {"__contains__", "calibrate", "frechet_class", "from_events", "retained", "to_html"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "riskorder").rglob("*.py")
    if path != ROOT / "riskorder/__init__.py"
}


def imports(node, function=None):
    """Modules imported at run time, each with the function that does so."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        for name in (f"{node.module}.{alias.name}" for alias in node.names):
            yield name if name in MODULES else node.module, function
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, node.name if isinstance(node, ast.FunctionDef) else function)


def test_imports_go_down_only():
    assert len(MODULES) > 50
    for name, tree in MODULES.items():
        own = name.split(".")[1]
        for module, function in imports(tree):
            package, *inner = module.split(".")
            if package == "riskorder" and function not in REACHING_UP:
                assert inner, f"{name} imports the whole package"
                assert inner[0] == own or HEIGHT[inner[0]] < HEIGHT[own], f"{name} -> {module}"
            assert package != "matplotlib" or own in ("plot", "report"), name


def test_no_import_circle_between_files():
    links = [
        (name, module)
        for name, tree in MODULES.items()
        for module, function in imports(tree)
        if not function
    ]
    assert list(nx.simple_cycles(nx.DiGraph(links))) == []


def test_tests_mirror_the_folders():
    def folders(root):
        return {path.parent.name for path in (ROOT / root).glob("*/*.py")}

    assert folders("tests") - {"benchmarks", "install"} == folders("riskorder")


def test_import_loads_no_optional_package():
    script = "import sys, riskorder; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    assert "networkx" in loaded
    assert not {"matplotlib", "pandas", "polars", "tqdm", "dask", "mpmath"} & set(loaded)


@pytest.mark.parametrize(
    "module", [ro, ro.distortions, ro.copulas, ro.plot], ids=lambda m: m.__name__
)
def test_the_public_surface_is_the_documented_one(module):
    """Adding a name to both is a promise to keep it."""
    listed = {
        line.split("::")[1].strip()
        for line in (ROOT / "docs/api.rst").read_text().splitlines()
        if line.startswith(".. auto")
    }
    documented = {
        name.rsplit(".", 1)[1] for name in listed if name.rsplit(".", 1)[0] == module.__name__
    }
    modules = {"copulas", "distortions", "plot"} if module is ro else set()
    assert documented == set(module.__all__) - modules


def test_rules_ask_no_risk_for_a_number_that_may_be_an_estimate():
    measures = "support variance std quantile isf sf cdf stop_loss limited_mean tail_mean levels"
    banned = {prefix + name for name in measures.split() for prefix in ("", "_")}
    banned |= {"_median", "_atoms", "_numbers", "value_at_risk", "tail_value_at_risk"}
    rules = {name: tree for name, tree in MODULES.items() if ".orders.rules." in name}
    asked = [
        (name, node.attr)
        for name, tree in rules.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in banned
    ]
    assert len(rules) > 10 and not asked


def test_higher_layers_read_a_portfolio_through_its_layout():
    reaches = [
        (name, node.attr)
        for name, tree in MODULES.items()
        if name.split(".")[1:2] != ["portfolio"]
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in {"_marginals", "_grouping"}
    ]
    assert not reaches

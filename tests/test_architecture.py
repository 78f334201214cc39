import ast
import subprocess
import sys

import pytest

import riskorder as ro
from tests.conftest import ROOT

LAYERS = {
    name: layer
    for layer, names in enumerate(
        [
            "errors numerics",
            "risks distortions",
            "dependence copulas bivariate portfolio",
            "orders bounds",
            "graph",
            "plot",
        ]
    )
    for name in names.split()
}
MODULES = [
    path for path in (ROOT / "riskorder").rglob("*.py") if path != ROOT / "riskorder/__init__.py"
]


def imports(node):
    """Modules imported at run time, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_imports_go_down_only():
    assert len(MODULES) > 50
    for path in MODULES:
        own = path.relative_to(ROOT / "riskorder").parts[0].removesuffix(".py")
        for module in imports(ast.parse(path.read_text(encoding="utf-8"))):
            package, *inner = module.split(".")
            if package == "riskorder":
                assert inner and LAYERS[inner[0]] <= LAYERS[own], f"{path} imports {module}"
            assert package != "matplotlib" or own == "plot", path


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

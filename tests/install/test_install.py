"""Install into new environments outside the checkout, and run the main job there."""

import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_main_job_after_a_clean_install(source, tmp_path):
    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    pip = python, "-m", "pip"
    if source == "wheel":
        # From a copy, since building in place would race with tox's own build.
        shutil.copytree(
            ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info")
        )
        run(*pip, "wheel", "--no-deps", "./copy", cwd=tmp_path)
        [target] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run(*pip, "install", "--no-compile", target, cwd=tmp_path)

    installed = {
        line.split("=")[0] for line in run(*pip, "list", "--format=freeze", cwd=tmp_path).split()
    }
    assert installed - {"pip", "setuptools"} == {"riskorder", "attrs", "numpy", "scipy", "networkx"}
    assert list(tmp_path.glob("env/**/site-packages/riskorder/py.typed"))
    assert "without situation 5: 3 and 4" in run(
        python, ROOT / "examples/gerber_portfolio.py", cwd=tmp_path
    )
    assert "together" in run(python, ROOT / "tests/install/typed_script.py", cwd=tmp_path)

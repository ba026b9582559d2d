"""Installs as a user would, into clean environments, and runs outside the checkout."""

import json
import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ["agents", "allocators", "cli", "controller", "proto"]
SHIPPED = (".proto", ".toml", ".html", ".js", ".css", ".cc", ".h", "py.typed")

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, env=CLEAN)
    assert done.returncode == 0, done.stderr
    return done


CLEAN = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The wheel is built from the sdist, so both are complete if it is."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl")), next(folder.glob("*.tar.gz"))


def test_the_wheel_and_the_sdist_hold_every_file_that_is_not_python(built):
    needed = {
        str(path.relative_to(ROOT / package))
        for package in PACKAGES
        for path in (ROOT / package / f"ranweave_{package}").rglob("*")
        if path.name.endswith(SHIPPED)
    }
    assert {suffix for suffix in SHIPPED for name in needed if name.endswith(suffix)} == {*SHIPPED}
    with zipfile.ZipFile(built[0]) as wheel, tarfile.open(built[1]) as sdist:
        assert needed <= set(wheel.namelist())
        assert needed <= {name.split("/", 2)[-1] for name in sdist.getnames()}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_simulates_and_compiles_only_once(source, built, tmp_path, need):
    need("git")
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    package = built[0] if source == "wheel" else f"git+{ROOT.as_uri()}"
    run("env/bin/pip", "install", "--quiet", "--no-compile", package, cwd=tmp_path)
    simulate = ["env/bin/ranweave", "simulate", "--cells=7", "--duration=2", "--lockstep", "--json"]
    first, second = (run(*simulate, cwd=tmp_path) for _ in range(2))
    assert json.loads(first.stdout)["true_served_share"] > 0.8
    assert "Compiling kernels" in first.stderr
    assert "Compiling kernels" not in second.stderr

import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_make_parametrize_id(val, argname):
    """A file's content makes no id: it is long, and a gzip header differs between workers."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 80) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on the reference inputs are slow, so they run with the system tests."""
    for item in items:
        if "data" in item.fixturenames and "data" not in _parameters(item):
            item.add_marker(pytest.mark.system)


def _parameters(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


def _missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI may not skip")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def need():
    """`need("etcd")` gives a program's path; `need(ok=..., reason=...)` states any other need.

    What is missing skips the test, or fails it in CI.
    """

    def need(program=None, *, ok=True, reason=""):
        if not ok:
            _missing(reason)
        if program is None:
            return None
        return shutil.which(program) or _missing(f"{program} is not installed")

    return need


@pytest.fixture(scope="session")
def data():
    """The folder of reference inputs."""
    if not os.environ.get("RANWEAVE_DATA"):
        pytest.skip("RANWEAVE_DATA does not name the folder of reference inputs")
    return Path(os.environ["RANWEAVE_DATA"]).resolve()


@pytest.fixture(scope="session")
def expected(data):
    return json.loads((data / "expected.json").read_text())


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def ranweave(capsys):
    """Runs the command in this process."""
    from ranweave_cli.main import main

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(arg) for arg in args])
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run

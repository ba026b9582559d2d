"""Compiles a scenario against the installed ns-3, and keeps the program for later runs."""

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from ranweave_agents.ns3.errors import Ns3Error

SOURCES = Path(__file__).parent / "cpp"
SCENARIO = SOURCES / "scenario.cc"

_MODULES = ("lte", "spectrum", "internet", "propagation", "antenna", "mobility", "network", "core")
_MORE_MODULES = ("applications", "point-to-point", "buildings", "flow-monitor", "config-store")
"""For users' scenarios. Debian's pkg-config files are broken, so libraries are named here."""
_INSTALL = "on Debian or Ubuntu: apt install g++ libns3-dev"
_ERROR_LINES = 12


def program(source: Path = SCENARIO, compiling: Callable[[], None] = lambda: None) -> Path:
    """The executable. It is rebuilt when the compiler, its flags or any header has changed."""
    compiler = shlex.split(os.environ.get("CXX") or "g++")
    if not shutil.which(compiler[0]):
        raise Ns3Error(f"there is no C++ compiler {compiler[0]!r}; {_INSTALL}, or set CXX")
    command = [*compiler, "-std=c++20", "-O1", f"-I{SOURCES}", *_flags("CXXFLAGS")]
    modules = _MODULES if source == SCENARIO else _MORE_MODULES + _MODULES
    libraries = [*_flags("LDFLAGS"), *(f"-lns3-{module}" for module in modules)]
    probe = _run([*command, "-M", "-x", "c++", "-"], "#include <ns3/lte-ffr-sap.h>\n")
    if probe.returncode:
        raise Ns3Error(f"ns-3's headers are not installed; {_INSTALL}, or set CXXFLAGS and LDFLAGS")

    source = source.absolute()
    digest = hashlib.sha256(repr((command, libraries)).encode())
    digest.update(_checked([*command, "-E", "-P", str(source)], source).encode())
    folder = _cache_folder()
    built = folder / f"{source.stem}-{digest.hexdigest()[:16]}"
    if not built.exists():
        compiling()
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, "program")
            _checked([*command, str(source), "-o", str(draft), *libraries], source)
            draft.replace(built)  # Two runs may build at once, and neither sees half a file.
    return built


def _flags(variable: str) -> list[str]:
    return shlex.split(os.environ.get(variable, ""))


def _cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ranweave", "ns3")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise Ns3Error(f"cannot write {folder}: {error.strerror}; set XDG_CACHE_HOME") from None
    return folder


def _run(command: list[str], stdin: str = "") -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, input=stdin, capture_output=True, text=True, errors="replace")


def _checked(command: list[str], source: Path) -> str:
    done = _run(command)
    if done.returncode:
        if "-lns3-" in done.stderr:
            raise Ns3Error(f"ns-3's libraries are not installed; {_INSTALL}, or set LDFLAGS")
        said = done.stderr.splitlines()
        errors = [line for line in said if "error" in line or "undefined" in line] or said
        raise Ns3Error("\n".join([f"{source.name} does not compile:", *errors[:_ERROR_LINES]]))
    return done.stdout

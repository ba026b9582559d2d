"""Run the benchmarks, or those named, and rewrite their parts of docs/benchmarks.md."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"

PARTS = {
    "radio": "The live loop on a simulated radio",
    "loop": "Speed of the live loop",
    "ns3": "On ns-3's LTE stack",
    "ns3_tuning": "Tuning ns-3's own schemes",
    "uplink": "Uplink algorithms",
    "downlink": "Downlink algorithms",
    "conflict": "Conflict graphs",
    "reading": "Reading files",
    "recovery": "Recovery",
    "soak": "Soak",
    "deployment": "Deployment",
}
ON_REQUEST = ("ns3", "ns3_tuning", "soak", "deployment")

INTRODUCTION = f"""# Benchmarks

`make bench` writes this page, in about half an hour. `make bench ONLY="uplink loop"` rewrites the
parts named, and `{"`, `".join(ON_REQUEST)}` run only when named:
they are long, or need ns-3 or Docker.
The real inputs are read from the folder that `RANWEAVE_DATA` names
([reference data](contributing.md#reference-data)).

Times vary from run to run, so most are given as a ratio to a peer measured in the same run.
"""


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def measure(name):
    lines = []
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    if run.returncode:
        sys.exit(f"benchmarks.{name} failed, and its part of the page is unchanged")
    return "".join(lines)


def store(name, text):
    _, *pieces = re.split(r"<!-- (\w+) -->\n", PAGE.read_text() if PAGE.exists() else "")
    parts = dict(zip(pieces[::2], pieces[1::2], strict=True))
    body = re.sub(r"\A## .*\n+", "", text).strip()
    parts[name] = f"## {PARTS[name]}\n\nMeasured on {machine()}.\n\n{body}\n"
    kept = [f"<!-- {each} -->\n{parts[each].strip()}\n" for each in PARTS if each in parts]
    PAGE.write_text("\n".join([INTRODUCTION, *kept]))


def main(names):
    if unknown := [name for name in names if name not in PARTS]:
        sys.exit(f"no benchmark is called {unknown[0]}; there are {', '.join(PARTS)}")
    for name in names or [name for name in PARTS if name not in ON_REQUEST]:
        text = measure(name)
        if "Skipped:" in text:
            print(f"Part of {name} was skipped, so the page keeps its figures.", file=sys.stderr)
        else:
            store(name, text)


if __name__ == "__main__":
    main(sys.argv[1:])

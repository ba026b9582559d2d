"""Print what the image installs (`run`), or what builds its wheel (`build`), one a line."""

import sys
import tomllib
from pathlib import Path

manifest = tomllib.loads(Path("pyproject.toml").read_text())
project = manifest["project"]
needs = {
    "run": project["dependencies"] + project["optional-dependencies"]["ha"],
    "build": ["pip", *manifest["build-system"]["requires"]],
}
print(*(need for kind in sys.argv[1:] for need in needs[kind]), sep="\n")

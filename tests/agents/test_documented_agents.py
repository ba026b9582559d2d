"""The examples of docs/sdk.md, as they stand there, against a real controller."""

import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "sdk.md"
SDK_EXAMPLE, LINES_EXAMPLE = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)


def printed_by(code, *flags):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, *flags, "-c", code]
    return subprocess.check_output(command, env=os.environ | {"PATH": path}, text=True)


def test_the_sdk_example_is_short_and_keeps_two_interfering_ues_apart():
    assert len(SDK_EXAMPLE.splitlines()) < 30
    rb_of_ue = dict(re.findall(r"UE (\d+): RBs \[(\d+)\]", printed_by(SDK_EXAMPLE)))
    assert rb_of_ue.keys() == {"1001", "1002"}
    assert rb_of_ue["1001"] != rb_of_ue["1002"]


def test_the_json_lines_example_does_the_same_with_no_package_in_reach():
    rb_of_ue = dict(re.findall(r"UE (\d+) gets RB (\d+)", printed_by(LINES_EXAMPLE, "-I", "-S")))
    assert rb_of_ue.keys() == {"1", "2"}
    assert rb_of_ue["1"] != rb_of_ue["2"]

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "score_in_crrm.py"


@pytest.mark.system
def test_crrm_agrees_with_our_sinrs_and_sees_the_edge_gain(need):
    need(ok=importlib.util.find_spec("CRRM") is not None, reason="crrm is not installed")
    command = [sys.executable, EXAMPLE, "--json", "--seed", "7"]
    plans = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["plans"]
    assert {plan["objective"] for plan in plans} == {"mean", "fair"}
    for plan in plans:
        assert plan["sinrs"] >= 300
        assert plan["largest_difference_db"] <= 0.1
        assert plan["crrm_edge_mbps"] > 1.5 * plan["crrm_reuse1_mbps"]

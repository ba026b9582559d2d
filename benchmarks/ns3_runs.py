"""Runs of ns-3 for the two benchmarks on it. Those of the built-in schemes repeat, and are kept."""

import functools
import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ranweave_agents.ns3 import build, experiment, layouts, schemes
from ranweave_agents.ns3.experiment import Experiment, Outcome
from ranweave_agents.ns3.schemes import BuiltIn
from ranweave_cli.commands.ns3 import own_controller

WITHOUT_UPLINK = "--uplink=0"
"""Saves a third of the time, and leaves the downlink's results as they are."""
FIGURES = ("mean_kbps", "p5_kbps", "geomean_kbps")

program = functools.cache(build.program)


def built_in(chosen: Experiment, scheme: BuiltIn) -> Outcome:
    code = [Path(str(module.__file__)).read_text() for module in (experiment, layouts)]
    attributes = [scheme.attributes(cell, cell % 3) for cell in range(layouts.CELLS)]
    key = repr((program().name, code, schemes.RBS, chosen, scheme.algorithm, attributes))
    kept = program().parent / "results" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
    if not kept.exists():
        outcome = experiment.run(program(), chosen, scheme)
        kept.parent.mkdir(exist_ok=True)
        np.save(kept, [outcome.downlink_kbps, outcome.uplink_kbps, outcome.uplink_sinr_db])
    return Outcome(*np.load(kept))


def ranweave(chosen: Experiment, **settings: object) -> Outcome:
    with own_controller(experiment.CONTROLLER_SETTINGS | settings) as controller:
        return experiment.run(program(), chosen, controller)


def mean_figures(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """Each downlink figure, averaged over the runs."""
    return {name: float(np.mean([run.downlink()[name] for run in outcomes])) for name in FIGURES}


def describe(scheme: BuiltIn) -> str:
    if scheme.name in ("noop", "hard"):
        return "nothing to tune"
    parts = [f"RSRQ {scheme.rsrq_threshold}", f"{scheme.edge_rbs} edge RBs"]
    if scheme.name != "strict":
        parts.append(f"centre {scheme.centre_db:g} dB")
    if scheme.name == "soft":
        parts.append("edge RBs shared" if scheme.centre_shares_edge else "edge RBs reserved")
    if scheme.name == "distributed":
        parts.append(f"neighbours within {scheme.neighbour_db} dB")
    return ", ".join(parts)

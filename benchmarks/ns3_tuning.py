"""Tunes ns-3's own frequency-reuse algorithms, on the layouts named or on both."""

import dataclasses
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks import ns3_runs, report
from ranweave_agents.ns3.experiment import Experiment
from ranweave_agents.ns3.layouts import Layout
from ranweave_agents.ns3.schemes import TUNED, BuiltIn, Name

SEEDS = range(100, 103)
OPTIONS = (ns3_runs.WITHOUT_UPLINK, "--warm-up=0.5")
DURATION_S = 0.25

_THRESHOLDS = tuple(range(26, 35))
LADDERS: dict[Name, dict[str, tuple[Any, ...]]] = {
    "strict": {"rsrq_threshold": _THRESHOLDS, "edge_rbs": (2, 4, 6)},
    "soft": {
        "rsrq_threshold": _THRESHOLDS,
        "edge_rbs": (4, 6, 8, 10, 12),
        "centre_db": (-6.0, -3.0, 0.0),
        "centre_shares_edge": (False, True),
    },
    "distributed": {
        "rsrq_threshold": _THRESHOLDS,
        "edge_rbs": (4, 6, 8, 10, 12),
        "centre_db": (-6.0, -3.0, 0.0),
        "neighbour_db": (5, 10, 20),
    },
}
STARTS = (
    BuiltIn("strict", 33, 4),
    BuiltIn("soft", 32, 8, -6.0, centre_shares_edge=True),
    BuiltIn("distributed", 32, 8, -6.0, neighbour_db=10),
)


def neighbours(scheme: BuiltIn) -> Iterator[BuiltIn]:
    for setting, ladder in LADDERS[scheme.name].items():
        at = ladder.index(getattr(scheme, setting))
        for rung in at + 1, at - 1:
            if 0 <= rung < len(ladder):
                yield dataclasses.replace(scheme, **{setting: ladder[rung]})


def climb(layout: Layout, best: BuiltIn) -> tuple[BuiltIn, dict[BuiltIn, dict[str, float]]]:
    """A setting that no single step improves, and the figures of all that were tried."""
    tried: dict[BuiltIn, dict[str, float]] = {}

    def score(scheme: BuiltIn) -> float:
        if scheme not in tried:
            runs = [Experiment(layout, 70, seed, DURATION_S, options=OPTIONS) for seed in SEEDS]
            tried[scheme] = ns3_runs.mean_figures([ns3_runs.built_in(run, scheme) for run in runs])
        return tried[scheme]["p5_kbps"] * tried[scheme]["geomean_kbps"]

    while better := next((near for near in neighbours(best) if score(near) > score(best)), None):
        best = better
    return best, tried


def main(layouts: Sequence[Layout]) -> None:
    report.heading("Tuning ns-3's schemes")
    report.paragraph(
        "`python -m benchmarks.ns3_tuning` climbs, one setting at a time, on the product of the 5th"
        f" percentile and the geometric mean, over seeds {SEEDS[0]} to {SEEDS[-1]}. The last two"
        " columns are the best of either figure alone, among all the settings tried. Downlink"
        " kbit/s per UE."
    )
    rows = []
    for layout in layouts:
        for start in STARTS:
            best, tried = climb(layout, start)
            most = [max(each[name] for each in tried.values()) for name in ns3_runs.FIGURES[1:]]
            figures = [f"{kbps:.0f}" for kbps in (*tried[best].values(), *most)]
            rows.append([layout, best.name, len(tried), ns3_runs.describe(best), *figures])
    header = ["Layout", "Scheme", "Tried", "Best", "Mean", "5th percentile", "Geometric mean"]
    report.table([*header, "Best 5th percentile", "Best geometric mean"], rows)


if __name__ == "__main__":
    main([layout for layout in TUNED if layout in (sys.argv[1:] or TUNED)])

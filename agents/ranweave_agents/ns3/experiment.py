"""One run of a seven-cell network under one scheme, and what its UEs got."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ranweave_agents.ns3 import layouts
from ranweave_agents.ns3.errors import Ns3Error
from ranweave_agents.ns3.process import Controller, run_program
from ranweave_agents.ns3.schemes import RBS, BuiltIn

WARM_UP_S = 0.6
"""UEs first report at 0.2 s, and the scheduler's averages take a few times 0.1 s to follow."""

CONTROLLER_SETTINGS: dict[str, object] = {
    "rbs": RBS,
    "power": "control",
    "downlink_link": "lte",
    "downlink_interval_s": 0.04,
    "uplink_interval_s": 0.04,
}
"""For the controller of a run. ns-3's noise figure at a cell, 5 dB, is the default's."""

_SRS_PERIODS_MS = (40, 80, 160, 320)
_UPLINK_WIDTHS = (1, 2, 3, 4, 5, 6, 8)
_UPLINK_LOAD = 0.8
"""A cell that fills its band leaves its neighbours no quiet RB."""
_RADIO = {
    "ns3::LteEnbPhy::TxPower": 43,
    "ns3::LteUePhy::TxPower": 23,
    "ns3::LteUePhy::DownlinkCqiPeriodicity": "10ms",
    "ns3::LteHelper::PathlossModel": "ns3::LogDistancePropagationLossModel",
    "ns3::LogDistancePropagationLossModel::Exponent": layouts.PATH_LOSS_EXPONENT,
    "ns3::LogDistancePropagationLossModel::ReferenceLoss": 15.3,  # 128.1 dB at 1 km.
    # At the default, a third of the band admits one UE in a subframe, and the rest back off.
    "ns3::PfFfMacScheduler::UlGrantMcs": 12,
    "SchedulerType": "ns3::PriorityQueueScheduler",
}


@dataclass(frozen=True)
class Experiment:
    layout: layouts.Layout = "hexagon"
    ues: int = 70
    seed: int = 0
    duration_s: float = 1.0
    """Measured, after the warm-up."""
    uplink_rbs: int | None = None
    """What each UE asks of ranweave. None is an even share of its cell's band."""
    options: tuple[str, ...] = ()
    """For the program's own command line, such as ns-3's attributes."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """By UE."""

    downlink_kbps: NDArray[np.float64]
    uplink_kbps: NDArray[np.float64]
    uplink_sinr_db: NDArray[np.float64]
    """The mean over its transmissions, on the worst RB of each. NaN if it made none."""

    def downlink(self) -> dict[str, float]:
        kbps = self.downlink_kbps
        geomean_kbps = float(np.exp(np.log(kbps).mean())) if kbps.all() else 0.0
        return _throughput(kbps) | {"geomean_kbps": geomean_kbps}

    def uplink(self) -> dict[str, float | None]:
        sinr_db = self.uplink_sinr_db[~np.isnan(self.uplink_sinr_db)]
        p5_db, median_db = np.percentile(sinr_db, [5, 50]).tolist() if len(sinr_db) else [None] * 2
        return {
            **_throughput(self.uplink_kbps),
            "served_share": float((self.uplink_kbps > 0).mean()),
            "p5_sinr_db": p5_db,
            "median_sinr_db": median_db,
        }


def _throughput(kbps: NDArray[np.float64]) -> dict[str, float]:
    return {"mean_kbps": float(kbps.mean()), "p5_kbps": float(np.percentile(kbps, 5))}


def run(program: Path, experiment: Experiment, scheme: BuiltIn | Controller) -> Outcome:
    network = layouts.network(experiment.layout, experiment.ues, experiment.seed)
    flags = _RADIO | {
        "ns3::LteEnbRrc::SrsPeriodicity": _srs_period_ms(network),
        "RngRun": experiment.seed,
        "warm-up": WARM_UP_S,
        "duration": experiment.duration_s,
    }
    built_in = scheme if isinstance(scheme, BuiltIn) else None
    if built_in:
        flags["algorithm"] = built_in.algorithm
    command = [str(program), *(f"--{name}={value}" for name, value in flags.items())]
    controller = scheme if isinstance(scheme, Controller) else None
    nodes = _nodes(network, built_in, experiment.uplink_rbs)
    printed = run_program([*command, *experiment.options], controller, nodes)
    try:
        return Outcome(*np.array(printed.split(), np.float64).reshape(experiment.ues, 3).T)
    except ValueError:
        raise Ns3Error(f"ns-3 printed no results:\n{printed.rstrip()}") from None


def _nodes(network: layouts.Network, built_in: BuiltIn | None, uplink_rbs: int | None) -> str:
    lines = []
    for cell, ((x_m, y_m), colour) in enumerate(
        zip(network.sites_m, network.colours(), strict=True)
    ):
        attributes = built_in.attributes(cell, colour) if built_in else {}
        settings = " ".join(f"{name}={value}" for name, value in attributes.items())
        lines.append(f"cell {x_m} {y_m} {settings}\n")
    load = np.bincount(network.serving)
    for (x_m, y_m), serving in zip(network.ues_m, network.serving, strict=True):
        lines.append(f"ue {x_m} {y_m} {serving} {uplink_rbs or _even_share(load[serving])}\n")
    return "".join(lines)


def _srs_period_ms(network: layouts.Network) -> int:
    """Each UE of a cell needs a subframe of its own, and failed attempts hold one for a while."""
    most = int(np.bincount(network.serving).max())
    if most >= _SRS_PERIODS_MS[-1]:
        raise Ns3Error(f"a cell has {most} UEs, and ns-3 takes under {_SRS_PERIODS_MS[-1]}")
    return next((ms for ms in _SRS_PERIODS_MS if ms > 2 * most), _SRS_PERIODS_MS[-1])


def _even_share(ues: int) -> int:
    share = _UPLINK_LOAD * RBS / ues
    return max((width for width in _UPLINK_WIDTHS if width <= share), default=1)

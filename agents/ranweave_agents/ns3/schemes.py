"""ns-3's own frequency-reuse algorithms, with the settings that served them best."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ranweave_agents import lte
from ranweave_agents.ns3.layouts import Layout

RBS = 25
USABLE_RBS = 24
"""ns-3 does not schedule the last RB group, which is short."""

Name: TypeAlias = Literal["noop", "hard", "strict", "soft", "distributed"]

_ALGORITHMS: dict[Name, str] = {
    "noop": "ns3::LteFrNoOpAlgorithm",
    "hard": "ns3::LteFrHardAlgorithm",
    "strict": "ns3::LteFrStrictAlgorithm",
    "soft": "ns3::LteFrSoftAlgorithm",
    "distributed": "ns3::LteFfrDistributedAlgorithm",
}


@dataclass(frozen=True)
class BuiltIn:
    name: Name
    rsrq_threshold: int = 32
    """A UE that reports less is at the edge."""
    edge_rbs: int = 8
    centre_db: float = -3.0
    """The P_A of centre UEs. That of edge UEs is the highest, 3 dB."""
    centre_shares_edge: bool = False
    """`soft`: centre UEs may also use the edge's RBs."""
    neighbour_db: int = 20
    """`distributed`: an edge UE counts against a neighbour that it hears within this."""

    @property
    def algorithm(self) -> str:
        return _ALGORITHMS[self.name]

    def attributes(self, cell: int, colour: int) -> dict[str, object]:
        """Of the algorithm in one cell, whose third of the band is `colour`."""
        if self.name == "noop":
            return {}
        if self.name == "hard":
            return {"FrCellTypeId": colour + 1}
        attributes: dict[str, object] = {
            "RsrqThreshold": self.rsrq_threshold,
            "CenterPowerOffset": lte.pa_index(self.centre_db),
            "EdgePowerOffset": lte.pa_index(3.0),
            "EnabledInUplink": "false",
        }
        if self.name == "distributed":
            return attributes | {
                "EdgeRbNum": self.edge_rbs,
                "RsrpDifferenceThreshold": self.neighbour_db,
                # Cells that decide at the same instant all flee to the same RBs, again and again.
                "CalculationInterval": f"{31 + 2 * cell}ms",
            }
        attributes["DlEdgeSubBandwidth"] = self.edge_rbs
        if self.name == "strict":
            return attributes | {
                "DlCommonSubBandwidth": USABLE_RBS - 3 * self.edge_rbs,
                "DlEdgeSubBandOffset": colour * self.edge_rbs,
            }
        return attributes | {
            "DlEdgeSubBandOffset": colour * (USABLE_RBS - self.edge_rbs) // 4 * 2,
            "AllowCenterUeUseEdgeSubBand": str(self.centre_shares_edge).lower(),
        }


def _with_untuned(*tuned: BuiltIn) -> dict[Name, BuiltIn]:
    return {scheme.name: scheme for scheme in (BuiltIn("noop"), BuiltIn("hard"), *tuned)}


TUNED: dict[Layout, dict[Name, BuiltIn]] = {
    "hexagon": _with_untuned(
        BuiltIn("strict", 33, 4),
        BuiltIn("soft", 33, 10, -6.0, centre_shares_edge=True),
        BuiltIn("distributed", 33, 8, -6.0, neighbour_db=10),
    ),
    "irregular": _with_untuned(
        BuiltIn("strict", 31, 4),
        BuiltIn("soft", 32, 8, -6.0, centre_shares_edge=True),
        BuiltIn("distributed", 32, 8, -6.0, neighbour_db=10),
    ),
}
"""`python -m benchmarks.ns3_tuning` looks for better ones."""

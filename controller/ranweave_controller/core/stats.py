"""What the core counts, for the metrics."""

from collections import Counter, deque
from dataclasses import dataclass, field


@dataclass(slots=True)
class Counters:
    """Totals since the start."""

    arrivals: int = 0
    departures: int = 0
    handovers: int = 0
    blocked_arrivals: int = 0
    """Arrivals whose first answer was no grant."""
    moves: int = 0
    """Grants that replaced another grant."""
    repairs: int = 0
    """Holders re-placed because a measurement left them under, or close to, their target."""
    evictions: int = 0
    preemptions: int = 0
    measurements: int = 0
    assignments: int = 0
    nacks: int = 0
    downlink_changes: int = 0
    reruns: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By kind of job, and by outcome: adopted, rejected or failed."""
    ack_latencies_s: deque[float] = field(default_factory=lambda: deque(maxlen=4096))
    """The latest ones. Whoever exports them takes them out."""


@dataclass(frozen=True, slots=True)
class Gauges:
    """The present state. A UE in handover between two agents counts once."""

    agents: int
    lost_agents: int
    """Those that are gone, and whose cells still count as on air."""
    cells: int
    served_ues: int
    blocked_ues: int
    unacknowledged: int
    missed_share: float
    """Of the grants whose SINR the agents measure, those that miss their target."""
    margin_db: float
    edge_mbps: float
    cell_ues: dict[str, tuple[int, int]]
    """Served and blocked UEs of each cell."""

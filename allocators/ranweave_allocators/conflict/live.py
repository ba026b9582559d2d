"""What the controller's `wfcp` and `matrix` policies call: pure, repeatable, and free of clocks."""

from ranweave_allocators.conflict.live_floors import (
    FloorState,
    Replan,
    replan_floors,
    warm_up_floors,
)
from ranweave_allocators.conflict.live_quality import propose_by_quality, warm_up_quality

__all__ = [
    "FloorState",
    "Replan",
    "propose_by_quality",
    "replan_floors",
    "warm_up_floors",
    "warm_up_quality",
]

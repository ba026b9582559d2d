"""Allocators for uplink RBs, downlink sub-bands and conflict graphs: arrays in, plan out."""

from ranweave_allocators.budget import Budget
from ranweave_allocators.conflict.problem import ConflictGraph
from ranweave_allocators.conflict.solve import Coloring, color
from ranweave_allocators.downlink.plan import SubbandPlan, plan_subbands
from ranweave_allocators.downlink.radio import Radio
from ranweave_allocators.errors import InputError
from ranweave_allocators.gains import Gains
from ranweave_allocators.uplink.allocation import Allocation, allocate
from ranweave_allocators.uplink.graph import interference_graph

__all__ = [
    "Allocation",
    "Budget",
    "Coloring",
    "ConflictGraph",
    "Gains",
    "InputError",
    "Radio",
    "SubbandPlan",
    "allocate",
    "color",
    "interference_graph",
    "plan_subbands",
]

"""Compiling the kernels before the first agent comes, so that no arrival waits for that."""

import numpy as np

from ranweave_allocators.conflict.live import warm_up_floors, warm_up_quality
from ranweave_allocators.downlink import live as downlink
from ranweave_allocators.uplink import propose
from ranweave_allocators.uplink.live import air, dispatch, measuring, merging, seeking, state
from ranweave_controller.core.settings import Settings


def warm_up(settings: Settings) -> None:
    """Compile, or load from the cache, what these settings need.

    After a change of policy, its kernels compile within its first background job.
    """
    warm_up_loop()
    warm_up_jobs(settings)


def warm_up_jobs(settings: Settings) -> None:
    """The kernels of the background jobs, which another process can compile meanwhile."""
    if settings.uplink == "wfcp":
        warm_up_quality()
    elif settings.uplink != "repair":
        propose.warm_up(settings.uplink, settings.power == "control")
    if settings.downlink == "matrix":
        warm_up_floors()
    link = downlink.LINKS[settings.downlink_link]
    downlink.warm_up("fair" if settings.downlink == "fair" else "gffr", link=link)


def warm_up_loop() -> None:
    """The kernels that the core itself calls."""
    live = state.blank(ues=1, entries=1, cells=1, agents=1, rbs=1)
    slots, values = np.zeros(0, np.int32), np.zeros(0, np.float32)
    by_rb, steps, grants = values.reshape(0, 1), np.zeros(0, state.STEP), np.zeros(1, state.GRANT)
    air.enrol(live, slots)
    air.withdraw(live, slots)
    air.answer(live, slots, 0, True)
    seeking.check_holders(live, 0)
    seeking.offer(live, 0, 1)
    seeking.retry_blocked(live, 0)
    seeking.serve_seekers(live, 0, 0)
    dispatch.send_clear(live, 0, grants)
    dispatch.give_up(live, False)
    dispatch.unjam(live, 0, grants)
    merging.adopt(live, steps, steps, 0.0)
    measuring.absorb_gains(live, 0, slots, slots, values, 0)
    measuring.absorb_interference(live, 0, slots, by_rb, 0.0)
    measuring.absorb_quality(live, slots, by_rb)
    measuring.absorb_sinr(live, slots, values)
    measuring.absorb_pilots(live, slots, values)

"""LTE's limits on a downlink plan: sub-bands of whole RB groups, and eight power offsets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ranweave_allocators.arrays import Floats, Ints
from ranweave_allocators.downlink.radio import EDGE_BAND_SHARE
from ranweave_allocators.errors import InputError

Policy = Literal["fair", "gffr"]

OFFSETS_DB = np.array([-6.0, -4.77, -3.0, -1.77, 0.0, 1.0, 2.0, 3.0])
"""P_A: the power density that an eNodeB may use for a UE, relative to the nominal one."""

RB_HZ = 180e3
MOST_RBS = 275


@dataclass(frozen=True, eq=False)
class Band:
    """Sub-bands as runs of RBs. With `centre`, sub-band 0 is GFFR's centre band."""

    first_rb: Ints
    rb_count: Ints
    centre: bool

    @property
    def subbands(self) -> int:
        return len(self.rb_count)

    @property
    def rbs(self) -> int:
        return int(self.rb_count.sum())

    @property
    def share(self) -> Floats:
        """Each sub-band's part of the whole band."""
        return self.rb_count / self.rbs

    def flat_power_w(self, cell_power_w: Floats | float) -> Floats:
        """Reuse-1, by sub-band: a row for each cell, or one flat array for a single power."""
        return np.multiply.outer(cell_power_w, self.share)


def group_size(rbs: int) -> int:
    """RBs in a downlink RB group."""
    return 1 if rbs <= 10 else 2 if rbs <= 26 else 3 if rbs <= 63 else 4


def layout(policy: Policy, rbs: int, subbands: int) -> Band:
    """Cut the band into `subbands` runs of RB groups, or fewer where the groups run out.

    `gffr` puts a centre band of 40% before them, unless the band is a single group.
    """
    if policy not in ("fair", "gffr"):
        raise InputError(f"the downlink policy must be fair or gffr, not {policy!r}")
    if not 1 <= rbs <= MOST_RBS:
        raise InputError(f"rbs must be from 1 to {MOST_RBS}, not {rbs}")
    if subbands < 1:
        raise InputError(f"subbands must be 1 or more, not {subbands}")
    size = group_size(rbs)
    groups = -(-rbs // size)
    centre = round((1 - EDGE_BAND_SHARE) * rbs / size) if policy == "gffr" else 0
    count = min(subbands, groups - centre)
    # Rounding down leaves a spare group in the last sub-band, whose last group may be short.
    first = centre + np.arange(count) * (groups - centre) // count
    first_rb = size * (np.append(0, first) if centre else first)
    return Band(first_rb, np.diff(first_rb, append=rbs), centre > 0)


def nearest_offset(offset_db: Floats) -> Ints:
    """The index in `OFFSETS_DB` that is closest to each value."""
    return np.searchsorted((OFFSETS_DB[1:] + OFFSETS_DB[:-1]) / 2, offset_db)

"""Limits on how many UEs can be served."""

import numpy as np

from ranweave_allocators.arrays import Bools, Floats, Ints
from ranweave_allocators.uplink.ledger import Ledger
from ranweave_allocators.uplink.rows import heard_entries


def _packed(ledger: Ledger, ues: Ints, room: Ints) -> Ints:
    """Those of `ues` that fit in their cell's `room` of RBs, narrowest first."""
    ues = ues[np.lexsort((ledger.width[ues], ledger.cell[ues]))]
    cell, end = ledger.cell[ues], np.cumsum(ledger.width[ues])
    cell_start = (end - ledger.width[ues])[np.searchsorted(cell, cell)]
    return ues[end - cell_start <= room[cell]]


def cell_bound(ledger: Ledger, reachable: Bools) -> int:
    """The most UEs that fit in their cells if nobody interferes."""
    return len(_packed(ledger, np.flatnonzero(reachable), ledger.usable.sum(axis=1)))


def cell_bound_by_priority(ledger: Ledger, reachable: Bools) -> Ints:
    """The same for each priority, lowest first, where every higher one gets its most."""
    room, most = ledger.usable.sum(axis=1), []
    for priority in np.unique(ledger.priority)[::-1]:
        packed = _packed(ledger, np.flatnonzero(reachable & (ledger.priority == priority)), room)
        np.subtract.at(room, ledger.cell[packed], ledger.width[packed])
        most.append(len(packed))
    return np.array(most[::-1], np.int64)


def border_ratio(ledger: Ledger) -> Floats:
    """Each UE's best gain to another cell, over its own. Above tau, it is at the border."""
    owner, entry = heard_entries(ledger)
    strongest = np.zeros(len(ledger.cell))
    np.maximum.at(strongest, owner, ledger.heard_gain[entry])
    return strongest / ledger.own_gain


def is_at_ffr_border(ledger: Ledger) -> Bools:
    """With the paper's tau for FFR, which is half of θ."""
    return border_ratio(ledger) > 0.5 / ledger.target


def ffr3_bound(ledger: Ledger) -> int:
    """Formula 10 of Hertz, Montagné and Gagnon: FFR in three bands, if nobody interfered.

    With wide UEs, each count in it is of the narrowest that fit.
    """
    cells, rbs = ledger.holder.shape
    border = is_at_ffr_border(ledger)
    in_band = _packed(ledger, np.flatnonzero(border), np.full(cells, -(-rbs // 3)))
    allowed = np.concatenate([np.flatnonzero(~border), in_band])
    return len(_packed(ledger, allowed, np.full(cells, rbs)))

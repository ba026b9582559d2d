"""The three loops: Welsh-Powell, DSATUR and Recursive Largest First.

Each colours the `waiting` UEs around the grants that the ledger holds. The paper's µ_X(v) is
`_pressure`: what the UEs of X send to the cell of v, over what v does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranweave_allocators.arrays import Bools, Floats, Ints
from ranweave_allocators.jit import inner, leaf, wide
from ranweave_allocators.uplink.ledger import NONE, Ledger, fits, place
from ranweave_allocators.uplink.preference import Preference, note_strongest, prefers

_QUEUED = np.dtype(
    [("allowance", "f8"), ("power", "f8"), ("start", "i8"), ("heard", "u4"), ("cell", "u4")],
    align=True,
)
_SLOT = np.dtype([("allowance", "f8"), ("burden", "f8"), ("strongest", "f8")], align=True)


@inner
def _add_to(sums: Floats, ledger: Ledger, ue: int, sign: float) -> None:
    """Count `ue` in what each cell receives from a set. Row 1 of `sums` holds rounding errors."""
    start, end = ledger.heard_start[ue], ledger.heard_start[ue] + ledger.heard_count[ue]
    for entry in range(start, end + 1):
        cell = ledger.heard_cell[entry] if entry < end else ledger.cell[ue]
        gain = ledger.heard_gain[entry] if entry < end else ledger.own_gain[ue]
        term, before = sign * ledger.power[ue] * gain, sums[0, cell]
        sums[0, cell] = before + term
        taken = sums[0, cell] - before
        sums[1, cell] += (before - (sums[0, cell] - taken)) + (term - taken)


@inner
def _clear(sums: Floats) -> None:
    for cell in range(sums.shape[1]):
        sums[0, cell] = sums[1, cell] = 0.0


@inner
def _pressure(sums: Floats, ledger: Ledger, ue: int, is_member: float) -> float:
    cell, signal = ledger.cell[ue], ledger.power[ue] * ledger.own_gain[ue]
    return float((sums[0, cell] - is_member * signal + sums[1, cell]) / signal)


@inner
def _read_slot(ledger: Ledger, strongest: Floats, slots: NDArray[Any], cell: int, rb: int) -> None:
    slots[cell].allowance, slots[cell].strongest = ledger.allowance[cell, rb], strongest[cell, rb]
    slots[cell].burden = ledger.interference[cell, rb] + ledger.noise[cell, rb]


@inner
def _may_join(queued: Any, slots: NDArray[Any], cells: Ints, gains: Floats, share: float) -> bool:
    """A quick test on one RB, which passes every UE that fits and prefers it."""
    own = slots[queued.cell]
    taken, drowned = own.allowance < np.inf, own.burden > queued.allowance
    if taken | drowned | (own.strongest > share * queued.allowance):
        return False
    for entry in range(queued.start, queued.start + queued.heard):
        slot, received = slots[np.uint32(cells[entry])], queued.power * gains[entry]
        if (slot.burden + received > slot.allowance) | (received > share * slot.allowance):
            return False
    return True


@leaf
def _welsh_powell(
    ledger: Ledger, liking: Preference, waiting: Ints, queue: NDArray[Any], slots: NDArray[Any]
) -> None:
    """`waiting` is in order of falling pressure, and is used up.

    Nearly every test fails. So it is first made on `queue`, which is read in order, and on `slots`,
    the column of the ledger for one RB. That keeps a large network out of slow memory.
    """
    left, cells, gains = len(waiting), ledger.heard_cell, ledger.heard_gain
    for rb in range(ledger.holder.shape[1]):
        for cell in range(len(slots)):
            _read_slot(ledger, liking.strongest, slots, cell, rb)
        for any_will_do in range(2):
            share = np.inf if any_will_do else liking.share
            for at in range(left):
                if not _may_join(queue[at], slots, cells, gains, share):
                    continue
                ue, start = waiting[at], queue[at].start
                if fits(ledger, ue, rb) and (any_will_do or prefers(ledger, liking, ue, rb)):
                    place(ledger, ue, rb)
                    note_strongest(ledger, liking.strongest, ue)
                    waiting[at] = NONE
                    _read_slot(ledger, liking.strongest, slots, wide(queue[at].cell), rb)
                    for entry in range(start, start + queue[at].heard):
                        _read_slot(ledger, liking.strongest, slots, wide(cells[entry]), rb)
        kept = 0
        for at in range(left):
            waiting[kept], queue[kept] = waiting[at], queue[at]
            kept += waiting[at] != NONE
        left = kept


@leaf
def _dsatur(
    ledger: Ledger, liking: Preference, waiting: Ints, available: Bools, choices: Ints, sums: Floats
) -> None:
    rbs = ledger.holder.shape[1]
    for ue in waiting:
        _add_to(sums, ledger, ue, 1.0)
        for rb in range(rbs):
            available[rb, ue] = fits(ledger, ue, rb)
            choices[ue] += available[rb, ue]
    left, first_rb, end_rb = len(waiting), 0, 0
    while True:
        kept = 0
        for at in range(left):
            ue = waiting[at]
            for rb in range(max(0, first_rb - ledger.width[ue] + 1), end_rb):
                if choices[ue] and available[rb, ue] and not fits(ledger, ue, rb):
                    available[rb, ue] = False
                    choices[ue] -= 1
            waiting[kept] = ue
            kept += choices[ue] > 0
            if choices[ue] == 0:
                _add_to(sums, ledger, ue, -1.0)
        left = kept
        if left == 0:
            return
        best, fewest, highest = waiting[0], rbs + 1, 0.0
        for at in range(left):
            ue = waiting[at]
            if choices[ue] <= fewest:
                pressure = _pressure(sums, ledger, ue, 1.0)
                if choices[ue] < fewest or pressure > highest:
                    best, fewest, highest = ue, choices[ue], pressure
        first_rb = NONE
        for rb in range(rbs):
            if available[rb, best] and prefers(ledger, liking, best, rb):
                first_rb = rb
                break
            if available[rb, best] and first_rb == NONE:
                first_rb = rb
        place(ledger, best, wide(first_rb))
        note_strongest(ledger, liking.strongest, best)
        end_rb, choices[best] = first_rb + ledger.width[best], 0


@inner
def _next_of_class(ledger: Ledger, pool: Ints, shut_out: Floats, sums: Floats, first: bool) -> int:
    """RLF's choice: first the most pressed by the pool, then the most pressed by those shut out."""
    highest, ties, best = -1.0, 0, pool[0]
    for ue in pool:
        pressure = 0.0 if first else _pressure(shut_out, ledger, ue, 0.0)
        if pressure > highest:
            highest, ties, best = pressure, 0, ue
        ties += pressure == highest
    if ties == 1:
        return int(best)
    _clear(sums)
    for ue in pool:
        _add_to(sums, ledger, ue, 1.0)
    lowest = np.inf
    for ue in pool:
        if first or _pressure(shut_out, ledger, ue, 0.0) == highest:
            rank = _pressure(sums, ledger, ue, 1.0) * (-1 if first else 1)
            if rank < lowest:
                lowest, best = rank, ue
    return int(best)


@leaf
def _largest_first(
    ledger: Ledger, liking: Preference, waiting: Ints, lists: Ints, sets: Floats
) -> None:
    pool, keen, shut_out, sums = lists[0], lists[1], sets[0], sets[1]
    for rb in range(ledger.holder.shape[1]):
        _clear(shut_out)
        left = placed = 0
        for ue in waiting:
            pool[left] = ue
            left += ledger.first_rb[ue] == NONE
        while True:
            kept = keen_count = 0
            for at in range(left):
                ue = pool[at]
                if ledger.first_rb[ue] != NONE:
                    continue
                if fits(ledger, ue, rb):
                    pool[kept] = keen[keen_count] = ue
                    kept += 1
                    keen_count += prefers(ledger, liking, ue, rb)
                else:
                    _add_to(shut_out, ledger, ue, 1.0)
            left = kept
            if left == 0:
                break
            choice = keen[:keen_count] if keen_count else pool[:left]
            best = _next_of_class(ledger, choice, shut_out, sums, placed == 0)
            place(ledger, best, rb)
            note_strongest(ledger, liking.strongest, best)
            placed += 1


def _run_wp(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    queue = np.empty(len(waiting), _QUEUED)
    queue["allowance"] = (ledger.power * ledger.own_gain / ledger.target)[waiting]
    queue["power"], queue["cell"] = ledger.power[waiting], ledger.cell[waiting]
    queue["start"], queue["heard"] = ledger.heard_start[waiting], ledger.heard_count[waiting]
    _welsh_powell(ledger, liking, waiting.copy(), queue, np.empty(len(ledger.holder), _SLOT))


def _run_dsat(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    ues, (cells, rbs) = len(ledger.cell), ledger.holder.shape
    available, choices = np.zeros((rbs, ues), np.bool_), np.zeros(ues, np.int64)
    _dsatur(ledger, liking, waiting.copy(), available, choices, np.zeros((2, cells)))


def _run_rlf(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    lists, sets = np.zeros((2, len(waiting)), np.int64), np.zeros((2, 2, len(ledger.holder)))
    _largest_first(ledger, liking, waiting, lists, sets)


LOOPS: dict[str, Callable[[Ledger, Preference, Ints], None]] = {
    "wp": _run_wp,
    "dsat": _run_dsat,
    "rlf": _run_rlf,
}

"""WP, DSAT and RLF, from Hertz, Montagné and Gagnon, "Constructive algorithms for the partial
directed weighted improper coloring problem".

Their colours are RBs, and their µ_X(v) is `_pressure`: what the UEs of X send to the cell of v, over
what v does. The three variants of each differ only in which RBs a UE prefers: variant 1 has no
preference, variant 2 keeps a border UE to a band, and variant 3 wants an RB to be super-available.

Beyond the paper, a UE may be several RBs wide, and its colour is then its first RB. Each priority
is coloured in full before the next lower one, around the grants that the ledger holds.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ranweave_allocators.arrays import Bools, Floats, Ints
from ranweave_allocators.jit import kernel, leaf
from ranweave_allocators.uplink.inner import inner
from ranweave_allocators.uplink.ledger import NONE, Ledger, allowance_of, fits, place
from ranweave_allocators.uplink.rows import heard_entries, served_by_priority, set_grants

STEPS = tuple(step / 10 for step in range(11))
"""The values of τ and of ρ that are tried."""


class Preference(NamedTuple):
    band: Ints  # for each UE, the first RB that it prefers and the first past those
    share: float  # ρ: the most that one interferer may take of an allowance; inf for no limit
    strongest: Floats  # the strongest single interferer at each cell and RB


def preference(ledger: Ledger, band: Ints | None = None, share: float = np.inf) -> Preference:
    if band is None:
        band = np.tile(np.array([0, ledger.holder.shape[1]], np.int32), (len(ledger.cell), 1))
    return Preference(band, float(share), np.zeros(ledger.holder.shape))


def preferences(ledger: Ledger, variant: int) -> Iterator[Preference]:
    """Those of variant 1 or 3."""
    return (preference(ledger, share=share) for share in (STEPS if variant == 3 else [np.inf]))


@inner
def _prefers(ledger: Ledger, liking: Preference, ue: int, first_rb: int) -> bool:
    end_rb, power, start = first_rb + ledger.width[ue], ledger.power[ue], ledger.heard_start[ue]
    if first_rb < liking.band[ue, 0] or end_rb > liking.band[ue, 1]:
        return False
    if liking.share == np.inf:
        return True
    for rb in range(first_rb, end_rb):
        if liking.strongest[ledger.cell[ue], rb] > liking.share * allowance_of(ledger, ue, power):
            return False
        for entry in range(start, start + ledger.heard_count[ue]):
            # A free RB has an infinite allowance, and 0 times that is NaN, which is never passed.
            limit = liking.share * ledger.allowance[ledger.heard_cell[entry], rb]
            if power * ledger.heard_gain[entry] > limit:
                return False
    return True


@inner
def _note_strongest(ledger: Ledger, strongest: Floats, ue: int) -> None:
    start, first_rb = ledger.heard_start[ue], ledger.first_rb[ue]
    for rb in range(first_rb, first_rb + ledger.width[ue]):
        for entry in range(start, start + ledger.heard_count[ue]):
            cell = ledger.heard_cell[entry]
            received = ledger.power[ue] * ledger.heard_gain[entry]
            strongest[cell, rb] = max(strongest[cell, rb], received)


@leaf
def _note_granted(ledger: Ledger, strongest: Floats) -> None:
    for ue in range(len(ledger.cell)):
        if ledger.first_rb[ue] != NONE:
            _note_strongest(ledger, strongest, ue)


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
def _pressure(sums: Floats, ledger: Ledger, ue: int, is_member: float) -> float:
    cell, signal = ledger.cell[ue], ledger.power[ue] * ledger.own_gain[ue]
    return float((sums[0, cell] - is_member * signal + sums[1, cell]) / signal)


@leaf
def _welsh_powell(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    """`waiting` is in order of falling pressure, and is used up."""
    left = len(waiting)
    for rb in range(ledger.holder.shape[1]):
        for any_will_do in range(2):
            kept = 0
            for at in range(left):
                ue = waiting[at]
                if (
                    ledger.holder[ledger.cell[ue], rb] == NONE
                    and (any_will_do or _prefers(ledger, liking, ue, rb))
                    and fits(ledger, ue, rb)
                ):
                    place(ledger, ue, rb)
                    _note_strongest(ledger, liking.strongest, ue)
                else:
                    waiting[kept] = ue
                    kept += 1
            left = kept


@kernel
def _dsatur(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    cells, rbs = ledger.holder.shape
    available = np.zeros((rbs, len(ledger.cell)), np.bool_)
    choices, sums = np.zeros(len(ledger.cell), np.int64), np.zeros((2, cells))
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
            if available[rb, best] and _prefers(ledger, liking, best, rb):
                first_rb = rb
                break
            if available[rb, best] and first_rb == NONE:
                first_rb = rb
        place(ledger, best, first_rb)
        _note_strongest(ledger, liking.strongest, best)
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
    for cell in range(sums.shape[1]):
        sums[0, cell] = sums[1, cell] = 0.0
    for ue in pool:
        _add_to(sums, ledger, ue, 1.0)
    lowest = np.inf
    for ue in pool:
        if first or _pressure(shut_out, ledger, ue, 0.0) == highest:
            rank = _pressure(sums, ledger, ue, 1.0) * (-1 if first else 1)
            if rank < lowest:
                lowest, best = rank, ue
    return int(best)


@kernel
def _largest_first(ledger: Ledger, liking: Preference, waiting: Ints) -> None:
    cells, rbs = ledger.holder.shape
    pool, keen = np.zeros(len(waiting), np.int64), np.zeros(len(waiting), np.int64)
    sums = np.zeros((2, cells))
    for rb in range(rbs):
        shut_out, left, first = np.zeros((2, cells)), 0, True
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
                    keen_count += _prefers(ledger, liking, ue, rb)
                else:
                    _add_to(shut_out, ledger, ue, 1.0)
            left = kept
            if left == 0:
                break
            choice = keen[:keen_count] if keen_count else pool[:left]
            best = _next_of_class(ledger, choice, shut_out, sums, first)
            place(ledger, best, rb)
            _note_strongest(ledger, liking.strongest, best)
            first = False


LOOPS: dict[str, Callable[[Ledger, Preference, Ints], None]] = {
    "wp": _welsh_powell,
    "dsat": _dsatur,
    "rlf": _largest_first,
}


def by_falling_pressure(ledger: Ledger) -> Ints:
    """The UEs in Welsh and Powell's order. A tie goes to the earlier row."""
    cells, (owner, entry) = len(ledger.holder), heard_entries(ledger)
    signal, stray = ledger.power * ledger.own_gain, ledger.power[owner] * ledger.heard_gain[entry]
    received = np.bincount(ledger.cell, signal, cells).astype(np.float64)
    received += np.bincount(ledger.heard_cell[entry], stray, cells)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.argsort(signal / received[ledger.cell], kind="stable")


def construct(ledger: Ledger, loop: str, likings: Iterable[Preference], wanted: Bools) -> None:
    """Colour the `wanted` UEs, which have no grant, once for each preference. Keep the best."""
    order = by_falling_pressure(ledger) if loop == "wp" else np.arange(len(wanted))
    order = order[wanted[order]]
    levels = [order[ledger.priority[order] == at] for at in np.unique(ledger.priority)[::-1]]
    before, power = ledger.first_rb.copy(), ledger.power.copy()
    sums = (ledger.first_rb, ledger.holder, ledger.allowance, ledger.interference, ledger.carry)
    saved, best = [array.copy() for array in sums], before
    for liking in likings:
        _note_granted(ledger, liking.strongest)
        for level in levels:
            LOOPS[loop](ledger, liking, level.copy())
        if served_by_priority(ledger, ledger.first_rb) > served_by_priority(ledger, best):
            best = ledger.first_rb.copy()
        for array, copy in zip(sums, saved, strict=True):
            array[...] = copy
        if (best[wanted] != NONE).all():
            break
    set_grants(ledger, best, power)

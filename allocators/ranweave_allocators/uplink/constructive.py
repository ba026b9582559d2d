"""WP, DSAT and RLF, from Hertz, Montagné and Gagnon, "Constructive algorithms for the partial
directed weighted improper coloring problem". Their colours are RBs here.

Each of the nine heuristics is one of three `loops` with one kind of `preference`. Beyond the paper,
a UE may be several RBs wide, and its colour is then its first RB. Each priority is coloured in full
before the next lower one.
"""

from collections.abc import Iterable

import numpy as np

from ranweave_allocators.arrays import Bools, Ints
from ranweave_allocators.uplink.ledger import NONE, Ledger
from ranweave_allocators.uplink.loops import LOOPS
from ranweave_allocators.uplink.preference import Preference, note_granted
from ranweave_allocators.uplink.rows import heard_entries, set_grants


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
    most = [0] * len(levels)
    for liking in likings:
        note_granted(ledger, liking.strongest)
        for level in levels:
            LOOPS[loop](ledger, liking, level)
        served = [int((ledger.first_rb[level] != NONE).sum()) for level in levels]
        if served > most:
            best, most = ledger.first_rb.copy(), served
        for array, copy in zip(sums, saved, strict=True):
            array[...] = copy
        if (best[wanted] != NONE).all():
            break
    set_grants(ledger, best, power)

"""Two ways out of a local optimum of GFFR: noisy moves, and kicks that are undone if they fail."""

import math
from typing import NamedTuple

from ranweave_allocators.arrays import Bools, Floats, Ints
from ranweave_allocators.downlink.edge_move import (
    EdgeState,
    Move,
    assign,
    best_move,
    present_worth,
    survey,
)
from ranweave_allocators.downlink.gffr import descend
from ranweave_allocators.downlink.links import Links
from ranweave_allocators.downlink.neighbours import Neighbours, wake
from ranweave_allocators.jit import leaf

_MOST_TRADERS = 9
DRAWS = 8 + _MOST_TRADERS
"""Uniform random numbers that a kick may use."""


class Walk(NamedTuple):
    """What kicks keep between them."""

    order: Ints
    """The cells that have edge users."""
    awake: Bools
    kept_w: Floats
    """The plan to go back to."""
    row_w: Floats
    """Working space, by sub-band."""
    least_gain: float
    most_work: int
    """For one descent."""


@leaf
def noisy_sweep(links: Links, state: EdgeState, move: Move, order: Ints, noise: Floats) -> int:
    """Each cell takes its best move, with its row of `noise` added to the sub-bands' worth."""
    work = 0
    for index, cell in enumerate(order):
        work += survey(links, state, move, cell)
        for subband in range(len(state.share)):
            move.bias[subband] = noise[index, subband]
        worth = present_worth(links, state, move, cell)
        for at in range(state.used_count[cell]):
            worth += move.bias[state.used[cell, at]]
        level = best_move(links, state, move, cell, worth + 1e-12)
        if level:
            assign(links, state, cell, move.chosen, level * state.step_w[cell])
    for subband in range(len(state.share)):
        move.bias[subband] = 0.0
    return work


@leaf
def _take_row(links: Links, state: EdgeState, move: Move, cell: int, row_w: Floats) -> None:
    power_w = 0.0
    for subband in range(len(row_w)):
        move.chosen[subband] = row_w[subband] > 0
        power_w = max(power_w, row_w[subband])
    assign(links, state, cell, move.chosen, power_w)


@leaf
def _differ(one_w: Floats, other_w: Floats) -> bool:
    differ = False
    for subband in range(len(one_w)):
        differ |= one_w[subband] != other_w[subband]
    return differ


@leaf
def _neighbour(neighbours: Neighbours, cell: int, draw: float) -> int:
    first, last = neighbours.first[cell], neighbours.first[cell + 1]
    return int(neighbours.cell[first + int(draw * (last - first))]) if last > first else cell


@leaf
def _intrude(state: EdgeState, row_w: Floats, cell: int, other: int, draws: Floats) -> None:
    """A row that takes over another cell's sub-bands, or any one, at a random power."""
    count, lone = 0, int(draws[0] * len(row_w))
    for subband in range(len(row_w)):
        row_w[subband] = state.power_w[other, subband] > 0
        count += row_w[subband] > 0
    if draws[1] < 0.5 or count == 0:
        for subband in range(len(row_w)):
            row_w[subband] = subband == lone
        count = 1
    level = max(1, int((state.levels // count) ** min(1.0, 0.3 + draws[2])))
    for subband in range(len(row_w)):
        row_w[subband] *= level * state.step_w[cell]


@leaf
def kick(
    links: Links,
    state: EdgeState,
    move: Move,
    neighbours: Neighbours,
    walk: Walk,
    draws: Floats,
    temperature: float,
) -> tuple[int, float]:
    """Disturb a few nearby cells, search again, and go back if that lost too much.

    A cell intrudes on a neighbour, or the two swap plans, or several trade two sub-bands.
    Returns the work and the gain.
    """
    subbands, row_w, kept_w = len(state.share), walk.row_w, walk.kept_w
    cell = walk.order[int(draws[0] * len(walk.order))]
    other = _neighbour(neighbours, cell, draws[1])
    one = state.used[cell, int(draws[2] * state.used_count[cell])]
    two = (one + 1 + int(draws[3] * (subbands - 1))) % subbands
    intrude, swap = draws[4] < 0.4, 0.4 <= draws[4] < 0.7
    work, gained = subbands, 0.0
    for step in range(1 if intrude else 2 if swap else 2 + int(draws[5] * (_MOST_TRADERS - 1))):
        target = other if step else cell
        if step > 1:
            target = _neighbour(neighbours, cell, draws[7 + step])
        if intrude:
            _intrude(state, row_w, cell, other, draws[7:])
        else:
            for subband in range(subbands):
                row_w[subband] = kept_w[other + cell - target if swap else target, subband]
            if not swap:
                row_w[one], row_w[two] = row_w[two], row_w[one]
        if _differ(row_w, state.power_w[target]):
            work += survey(links, state, move, target)
            gained -= present_worth(links, state, move, target)
            _take_row(links, state, move, target, row_w)
            gained += present_worth(links, state, move, target)
            wake(neighbours, target, walk.awake)
    # The others answer first, or the kicked cell would just step back.
    for held in (True, False):
        walk.awake[cell] = not held
        spent, gain = descend(
            links, state, move, neighbours, walk.order, walk.awake, walk.least_gain, walk.most_work
        )
        work, gained = work + spent, gained + gain
    keep = gained > temperature * math.log(draws[6])
    for cell in walk.order:
        if not _differ(kept_w[cell], state.power_w[cell]):
            continue
        if keep:
            for subband in range(subbands):
                kept_w[cell, subband] = state.power_w[cell, subband]
        else:
            _take_row(links, state, move, cell, kept_w[cell])
    return work, gained if keep else 0.0

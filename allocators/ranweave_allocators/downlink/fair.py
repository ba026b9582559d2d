"""The `fair` objective: the sum of weight * ln(throughput) over all users, and its one-cell move.

A cell sets each sub-band to a level: 0 is off, and 1 to 8 are LTE's power offsets. A move changes
one or two of a cell's levels. It is judged by sharing time anew in the cell and in every cell
that it is loud to. Users who hear it faintly count by the slope of their utility.
"""

import math
from typing import NamedTuple

import numpy as np

from ranweave_allocators.arrays import Bools, Floats, Ints
from ranweave_allocators.downlink.band import OFFSETS_DB, nearest_offset
from ranweave_allocators.downlink.links import Links, shift_interference, sum_interference
from ranweave_allocators.downlink.neighbours import Neighbours, wake
from ranweave_allocators.downlink.time_shares import Shares, empty_shares, share_time
from ranweave_allocators.jit import leaf

DENSITY = np.append(0.0, 10 ** (OFFSETS_DB / 10))
"""By level: the power density, relative to the cell's power spread over the whole band."""
LEVELS = len(DENSITY)
NOMINAL = 5
FULL = 1 + 1e-9
"""All of a cell's power, with room for rounding."""

_TRIALS = 6
_OPTIMISM = 0.35
_BITS_PER_NAT = 1 / math.log(2)


class FairState(NamedTuple):
    share: Floats
    cell_power_w: Floats
    gap: float
    cap: float
    """A rate is min(log2(1 + SINR / gap), cap)."""
    level: Ints
    power_w: Floats
    interference_w: Floats
    shares: Shares
    value: Floats
    """By cell: its users' utility."""
    harm: Floats
    """By user and sub-band: utility lost per watt of interference."""
    stale: Bools
    """By cell: interference has changed since its time was shared."""


class Trial(NamedTuple):
    """Working space for the move of one cell."""

    shares: Shares
    level: Ints
    best_level: Ints
    faint_harm: Floats
    """By sub-band: what faint victims lose per watt that the cell sends."""
    loud_gain: Floats
    """By user: the gain from the cell, where it is loud."""
    near: Ints
    """The cell itself, those that it is loud to, then -1."""
    promise: Floats
    """By sub-band and level: an estimate of the gain from that change alone."""
    options: Ints
    """The most promising moves: two pairs of sub-band and level."""
    option_promise: Floats


def nearest_levels(power_w: Floats, cell_power_w: Floats, share: Floats) -> Ints:
    """Levels for these powers. A cell that would be silent or over its total gets reuse-1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        offset_db = 10 * np.log10(power_w / np.outer(cell_power_w, share))
    level = np.where(power_w > 0, 1 + nearest_offset(offset_db), 0)
    spent = (DENSITY[level] * share).sum(axis=1)
    level[(spent == 0) | (spent > FULL)] = NOMINAL
    return level


def powers_of(level: Ints, cell_power_w: Floats, share: Floats) -> Floats:
    power_w: Floats = DENSITY[level] * np.outer(cell_power_w, share)
    return power_w


def fair_state(
    links: Links, power_w: Floats, cell_power_w: Floats, share: Floats, gap: float, cap: float
) -> FairState:
    users, cells = len(links.row), len(power_w)
    state = FairState(
        share=share,
        cell_power_w=cell_power_w,
        gap=float(gap),
        cap=float(cap),
        level=np.ascontiguousarray(nearest_levels(power_w, cell_power_w, share)),
        power_w=np.array(power_w, order="C"),
        interference_w=np.empty((users, len(share))),
        shares=empty_shares(users, len(share)),
        value=np.zeros(cells),
        harm=np.zeros((users, len(share))),
        stale=np.ones(cells, np.bool_),
    )
    sum_interference(links, state.power_w, share, state.interference_w)
    settle_all(links, state)
    return state


def trial_space(links: Links, state: FairState) -> Trial:
    users, subbands = state.harm.shape
    return Trial(
        shares=empty_shares(users, subbands),
        level=np.zeros(subbands, np.int64),
        best_level=np.zeros(subbands, np.int64),
        faint_harm=np.zeros(subbands),
        loud_gain=np.zeros(users),
        near=np.full(len(links.first_user), -1),
        promise=np.zeros((subbands, LEVELS)),
        options=np.zeros((_TRIALS, 4), np.int64),
        option_promise=np.zeros(_TRIALS),
    )


@leaf
def _rate(sinr: float, cap: float) -> float:
    return min(math.log(1 + sinr) * _BITS_PER_NAT, cap)


@leaf
def settle(links: Links, state: FairState, cell: int) -> None:
    """Bring a cell's rates, time shares and slopes up to date."""
    first, last, shares = links.first_user[cell], links.first_user[cell + 1], state.shares
    for user in range(first, last):
        for subband in range(len(state.share)):
            signal_w = links.own_gain[user] * state.power_w[cell, subband] / state.gap
            total_w = state.interference_w[user, subband]
            rate = _rate(signal_w / total_w, state.cap)
            shares.rate[subband, user] = state.share[subband] * rate
            slope = _BITS_PER_NAT * signal_w / (total_w * (total_w + signal_w))
            state.harm[user, subband] = state.share[subband] * slope if rate < state.cap else 0.0
    tolerance = 1e-5 * links.weight[first] if last > first else 0.0
    state.value[cell] = share_time(shares, links.weight, first, last, np.int64(200), tolerance)
    for user in range(first, last):
        worth = links.weight[user] / shares.throughput[user]
        for subband in range(len(state.share)):
            state.harm[user, subband] *= worth * shares.time[subband, user]
    state.stale[cell] = False


@leaf
def settle_all(links: Links, state: FairState) -> None:
    for cell in range(len(state.stale)):
        if state.stale[cell]:
            settle(links, state, cell)


@leaf
def look_around(links: Links, state: FairState, trial: Trial, loud: Bools, cell: int) -> int:
    """Prepare `trial` for moves of this cell. Returns the number of users in the near cells."""
    for subband in range(len(state.share)):
        trial.faint_harm[subband] = 0.0
    trial.near[0], count = cell, 1
    for link in range(links.first_link[cell], links.first_link[cell + 1]):
        user, gain = links.victim[link], links.gain[link]
        if not loud[link]:
            for subband in range(len(state.share)):
                trial.faint_harm[subband] += gain * state.harm[user, subband]
            continue
        other = links.serving[user]
        if other != trial.near[count - 1]:
            trial.near[count] = other
            count += 1
            for member in range(links.first_user[other], links.first_user[other + 1]):
                trial.loud_gain[member] = 0.0
        trial.loud_gain[user] = gain
    trial.near[count] = -1
    users = 0
    for index in range(count):
        other = trial.near[index]
        users += links.first_user[other + 1] - links.first_user[other]
        if state.stale[other]:
            settle(links, state, other)
    return users


@leaf
def _try_rates(
    links: Links, state: FairState, trial: Trial, other: int, subband: int, level: int
) -> None:
    """The rates of a near cell's users on a sub-band, were the moving cell at `level`."""
    cell, share = trial.near[0], state.share[subband]
    power_w = DENSITY[level] * state.cell_power_w[cell] * share
    rise_w = power_w - state.power_w[cell, subband]
    own_w = (power_w if other == cell else state.power_w[other, subband]) / state.gap
    for user in range(links.first_user[other], links.first_user[other + 1]):
        rate = state.shares.rate[subband, user]
        if level != state.level[cell, subband] and (other == cell or trial.loud_gain[user] > 0):
            total_w = state.interference_w[user, subband]
            if other != cell:
                total_w = max(total_w + rise_w * trial.loud_gain[user], links.noise_w[user] * share)
            rate = share * _rate(links.own_gain[user] * own_w / total_w, state.cap)
        trial.shares.rate[subband, user] = rate


@leaf
def _faint_gain(state: FairState, trial: Trial, subband: int, level: int) -> float:
    cell = trial.near[0]
    power_w = DENSITY[level] * state.cell_power_w[cell] * state.share[subband]
    return float((state.power_w[cell, subband] - power_w) * trial.faint_harm[subband])


@leaf
def gain_of(links: Links, state: FairState, trial: Trial) -> float:
    """What the network gains if the cell that was looked around takes `trial.level`."""
    cell, gain = trial.near[0], 0.0
    for subband in range(len(state.share)):
        gain += _faint_gain(state, trial, subband, trial.level[subband])
    for other in trial.near:
        if other < 0:
            break
        first, last = links.first_user[other], links.first_user[other + 1]
        touched = other == cell
        for subband in range(len(state.share)):
            if trial.level[subband] != state.level[cell, subband]:
                touched |= state.power_w[other, subband] > 0
        if not touched or first == last:
            continue
        for subband in range(len(state.share)):
            _try_rates(links, state, trial, other, subband, trial.level[subband])
            for user in range(first, last):
                trial.shares.time[subband, user] = state.shares.time[subband, user]
        tolerance = 2e-3 * links.weight[first]
        value = share_time(trial.shares, links.weight, first, last, np.int64(8), tolerance)
        gain += value - state.value[other]
    return gain


@leaf
def _estimate(links: Links, state: FairState, trial: Trial, subband: int, level: int) -> float:
    """A guess at one change's gain, to first order: between that with the time shares as they
    are, and that with each cell's sub-band given to the user who then values it most."""
    gain, shares = _faint_gain(state, trial, subband, level), state.shares
    for other in trial.near:
        if other < 0:
            break
        if other != trial.near[0] and state.power_w[other, subband] == 0:
            continue
        _try_rates(links, state, trial, other, subband, level)
        before, kept, best = 0.0, 0.0, 0.0
        for user in range(links.first_user[other], links.first_user[other + 1]):
            worth = links.weight[user] / shares.throughput[user]
            before += worth * shares.rate[subband, user] * shares.time[subband, user]
            kept += worth * trial.shares.rate[subband, user] * shares.time[subband, user]
            best = max(best, worth * trial.shares.rate[subband, user])
        if before == 0:
            kept = best / 2
        gain += kept + _OPTIMISM * (best - kept) - before
    return gain


@leaf
def allowed(state: FairState, level: Ints) -> bool:
    """Whether a cell at these levels is on somewhere, and within its total."""
    spent = 0.0
    for subband in range(len(level)):
        spent += DENSITY[level[subband]] * state.share[subband]
    return 0 < spent <= FULL


@leaf
def _offer(state: FairState, trial: Trial, one: int, level: int, two: int, second: int) -> None:
    """Keep a move among the options if it is allowed, and promises more than the weakest."""
    promise = trial.promise[one, level] + (trial.promise[two, second] if two != one else 0.0)
    weakest = 0
    for option in range(_TRIALS):
        if trial.option_promise[option] < trial.option_promise[weakest]:
            weakest = option
    if promise <= trial.option_promise[weakest]:
        return
    _propose(state, trial, one, level, two, second)
    if allowed(state, trial.level):
        trial.option_promise[weakest] = promise
        for index, number in enumerate((one, level, two, second)):
            trial.options[weakest, index] = number


@leaf
def _propose(state: FairState, trial: Trial, one: int, level: int, two: int, second: int) -> None:
    for subband in range(len(state.share)):
        trial.level[subband] = state.level[trial.near[0], subband]
    trial.level[one], trial.level[two] = level, second


@leaf
def _shortlist(links: Links, state: FairState, trial: Trial) -> None:
    """Options: one level changed, two swapped, or one raised and another lowered to pay for it."""
    now = state.level[trial.near[0]]
    for option in range(_TRIALS):
        trial.option_promise[option] = -math.inf
    for one in range(len(now)):
        for level in range(LEVELS):
            same = level == now[one]
            trial.promise[one, level] = 0.0 if same else _estimate(links, state, trial, one, level)
    for one in range(len(now)):
        for two in range(one):
            if now[one] != now[two]:
                _offer(state, trial, one, now[two], two, now[one])
        for level in range(LEVELS):
            if level == now[one]:
                continue
            _propose(state, trial, one, level, one, level)
            if allowed(state, trial.level):
                _offer(state, trial, one, level, one, level)
                continue
            for two in range(len(now)):
                for second in range(now[two] if two != one else 0):
                    _offer(state, trial, one, level, two, second)


@leaf
def take(links: Links, state: FairState, trial: Trial, level: Ints) -> None:
    """Give the cell that was looked around these levels."""
    cell = trial.near[0]
    for subband in range(len(level)):
        if level[subband] != state.level[cell, subband]:
            power_w = DENSITY[level[subband]] * state.cell_power_w[cell] * state.share[subband]
            rise_w = power_w - state.power_w[cell, subband]
            shift_interference(links, cell, subband, rise_w, state.share, state.interference_w)
            state.level[cell, subband], state.power_w[cell, subband] = level[subband], power_w
    for link in range(links.first_link[cell], links.first_link[cell + 1]):
        state.stale[links.serving[links.victim[link]]] = True
    for other in trial.near:
        if other < 0:
            break
        settle(links, state, other)


@leaf
def descend(
    links: Links,
    state: FairState,
    trial: Trial,
    neighbours: Neighbours,
    order: Ints,
    awake: Bools,
    least_gain: float,
    most_work: int,
) -> int:
    """Move the awake cells of `order` until none gains `least_gain`. A move wakes the neighbours.

    Returns the work. Cells that are still awake did not fit in `most_work`.
    """
    work, busy = 0, True
    while busy and work < most_work:
        busy = False
        for cell in order:
            if not awake[cell] or work >= most_work:
                continue
            users = look_around(links, state, trial, neighbours.loud, cell)
            work += (users + 1) * len(state.share) * (LEVELS + 3 * _TRIALS)
            work += links.first_link[cell + 1] - links.first_link[cell]
            _shortlist(links, state, trial)
            best_gain = least_gain
            for option in range(_TRIALS):
                if trial.option_promise[option] == -math.inf:
                    continue
                at = trial.options[option]
                _propose(state, trial, at[0], at[1], at[2], at[3])
                gain = gain_of(links, state, trial)
                if gain > best_gain:
                    best_gain = gain
                    for subband in range(len(state.share)):
                        trial.best_level[subband] = trial.level[subband]
            awake[cell] = best_gain > least_gain
            if awake[cell]:
                take(links, state, trial, trial.best_level)
                wake(neighbours, cell, awake)
                busy = True
    settle_all(links, state)
    return work

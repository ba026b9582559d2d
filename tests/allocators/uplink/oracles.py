"""Plain, dense and slow: a judge, brute force, and the paper's tables line by line."""

import itertools
from dataclasses import dataclass

import numpy as np

from ranweave_allocators import allocate

FULL_MW, LEAST_MW = 10**2.3, 1e-4


@dataclass
class Case:
    gain_db: np.ndarray
    serving: np.ndarray
    rbs: int
    sinr_db: np.ndarray
    width: np.ndarray
    priority: np.ndarray
    sites: np.ndarray
    noise_dbm: float | None = None
    control_rbs: int = 0

    @property
    def gain(self):
        return 10 ** (self.gain_db / 10)

    @property
    def noise_mw(self):
        return 0.0 if self.noise_dbm is None else 10 ** (self.noise_dbm / 10)

    def allocate(self, **options):
        return allocate(
            self.gain_db,
            self.rbs,
            self.sinr_db,
            serving=self.serving,
            width=self.width,
            priority=self.priority,
            noise_dbm=self.noise_dbm,
            control_rbs=self.control_rbs,
            site_xy_m=self.sites,
            **options,
        )

    def score(self, first_rb):
        levels = sorted(set(self.priority), reverse=True)
        return tuple(int(((first_rb >= 0) & (self.priority == it)).sum()) for it in levels)


def random_case(seed, ues, cells, rbs, *, demands=False, unheard=0.0):
    rng = np.random.default_rng(seed)
    sites = rng.random((cells, 2))
    distance = np.linalg.norm(rng.random((ues, 1, 2)) - sites, axis=2)
    gain_db = -125 - 40 * np.log10(distance) + rng.normal(0, 10, distance.shape)
    serving = distance.argmin(axis=1)
    gain_db[
        (rng.random(gain_db.shape) < unheard) & (np.arange(cells) != serving[:, None])
    ] = -np.inf
    ones = np.ones(ues, int)
    if not demands:
        return Case(gain_db, serving, rbs, 6.0 * ones, ones, 0 * ones, sites)
    width, priority = rng.choice([1, 1, 1, 2, 3], ues), rng.choice([0, 0, 0, 2, 9], ues)
    return Case(gain_db, serving, rbs, rng.uniform(-3, 12, ues), width, priority, sites, -95.0)


def faults(case, first_rb, power_mw, margin=1.0):
    """What is wrong with a plan. `power_mw` is per RB."""
    found, gain, served = [], case.gain, np.flatnonzero(first_rb >= 0)
    for ue in served:
        if not case.control_rbs <= first_rb[ue] <= case.rbs - case.control_rbs - case.width[ue]:
            found.append(f"{ue} is outside the band")
        if not LEAST_MW * (1 - 1e-9) <= power_mw[ue] * case.width[ue] <= FULL_MW * (1 + 1e-9):
            found.append(f"{ue} has a power out of range")
        for rb in range(first_rb[ue], first_rb[ue] + case.width[ue]):
            others = [it for it in served if it != ue and 0 <= rb - first_rb[it] < case.width[it]]
            cell = case.serving[ue]
            if cell in case.serving[others]:
                found.append(f"{ue} shares RB {rb} within its cell")
            heard = case.noise_mw + power_mw[others] @ gain[others, cell]
            needed = heard * margin * 10 ** (case.sinr_db[ue] / 10)
            if power_mw[ue] * gain[ue, cell] < needed * (1 - 1e-8):
                found.append(f"{ue} misses its target on RB {rb}")
    return found


def plan_faults(case, plan):
    return faults(case, plan.first_rb, 10 ** (plan.tx_power_dbm / 10) / case.width)


def _is_feasible(case, first_rb, power_control):
    most = FULL_MW / case.width
    if not power_control:
        return not faults(case, first_rb, most)
    rb = np.arange(case.rbs)[:, None]
    sends = (first_rb >= 0) & (first_rb <= rb) & (rb < first_rb + case.width)
    cross = case.gain[:, case.serving]
    per_burden = 10 ** (case.sinr_db / 10) / cross.diagonal()
    np.fill_diagonal(cross, 0)
    power = LEAST_MW / case.width
    while (power <= most).all():  # Foschini and Miljanic's iteration, from below.
        needed = (((sends * power) @ cross + case.noise_mw) * sends).max(axis=0) * per_burden
        if (needed <= power * (1 + 1e-9)).all():
            return not faults(case, first_rb, power)
        power = np.maximum(power, needed)
    return False


def brute_force(case, power_control=False):
    """The best score of any plan."""
    ues = len(case.serving)
    first_rb, best = np.full(ues, -1), case.score(np.full(ues, -1))

    def extend(ue):
        nonlocal best
        if case.score(np.where(np.arange(ues) < ue, first_rb, 0)) <= best:
            return
        if ue == ues:
            best = case.score(first_rb)
            return
        for rb in [*range(case.rbs - case.width[ue] + 1), -1]:
            first_rb[ue] = rb
            if rb < 0 or _is_feasible(case, first_rb, power_control):
                extend(ue + 1)

    extend(0)
    return best


class Paper:
    """Tables 1 to 9 of Hertz, Montagné and Gagnon, for one value of the parameter."""

    def __init__(self, case, variant, value, cell_colors):
        self.arc = case.gain[:, case.serving]
        self.own = self.arc.diagonal().copy()
        np.fill_diagonal(self.arc, 0)
        self.limit = self.own / 10 ** (case.sinr_db / 10)
        self.case, self.variant, self.value, self.cell_colors = case, variant, value, cell_colors
        self.classes = [[] for _ in range(case.rbs)]
        self.color = np.full(len(self.own), -1)

    def mu(self, among, v):
        return self.arc[among, v].sum() / self.own[v]

    def available(self, v, color):
        both = [*self.classes[color], v]
        return self.color[v] < 0 and (self.arc[both][:, both].sum(0) <= self.limit[both]).all()

    def preferred(self, v, color):
        if self.variant == 3:
            return all(
                self.arc[u, v] <= self.value * self.limit[v]
                and self.arc[v, u] <= self.value * self.limit[u]
                for u in self.classes[color]
            )
        cell = self.case.serving[v]
        if (
            self.variant == 1
            or np.delete(self.case.gain[v], cell).max() <= self.value * self.own[v]
        ):
            return True
        return color * (self.cell_colors.max() + 1) // self.case.rbs == self.cell_colors[cell]

    def give(self, v, color):
        self.classes[color].append(v)
        self.color[v] = color

    def wp(self):
        everybody = list(range(len(self.own)))
        order = sorted(everybody, key=lambda v: -self.mu(everybody, v))
        for color, strict, v in itertools.product(range(self.case.rbs), (True, False), order):
            if self.available(v, color) and (not strict or self.preferred(v, color)):
                self.give(v, color)

    def dsat(self):
        options = {v: list(range(self.case.rbs)) for v in range(len(self.own))}
        while options:
            v = min(options, key=lambda v: (len(options[v]), -self.mu(list(options), v)))
            color = min(options.pop(v), key=lambda color: not self.preferred(v, color))
            self.give(v, color)
            for u in list(options):
                if color in options[u] and not self.available(u, color):
                    options[u].remove(color)
                if not options[u]:
                    del options[u]

    def rlf(self):
        for color in range(self.case.rbs):
            uncolored = np.flatnonzero(self.color < 0).tolist()
            while pool := [v for v in uncolored if self.available(v, color)]:
                shut = [v for v in uncolored if v not in pool and self.color[v] < 0]
                keen = [v for v in pool if self.preferred(v, color)] or pool
                sign = 1 if self.classes[color] else -1
                ranks = [(-self.mu(shut, v), sign * self.mu(keen, v), v) for v in keen]
                self.give(min(ranks)[2], color)


def paper_colors(case, algorithm, cell_colors):
    variant, runs = int(algorithm[-1]), []
    for step in range(1 if variant == 1 else 11):
        run = Paper(case, variant, step / 10, cell_colors)
        getattr(run, algorithm[:-1])()
        runs.append(run.color)
    return max(runs, key=lambda color: (color >= 0).sum())

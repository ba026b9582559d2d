"""The cells of a world: where they stand, when they are on, and how to cut them into parts."""

from dataclasses import dataclass

import numpy as np

from ranweave_agents.sim.scenario import Sites
from ranweave_agents.sim.units import Bools, Floats, Ints

_LEAST_GAP = 0.1
"""Scattered sites keep this part of the mean spacing between them."""


@dataclass(frozen=True)
class Cells:
    ids: tuple[str, ...]
    power_w: Floats
    xy_m: Floats | None = None
    """East and north. A measured gain table has no positions."""

    def __len__(self) -> int:
        return len(self.ids)

    def split(self, cells: Ints, parts: int) -> list[Ints]:
        """`cells` in parts of equal size, each compact where there are positions."""
        if parts == 1:
            return [np.sort(cells)]
        if self.xy_m is not None:
            xy_m = self.xy_m[cells]
            cells = cells[np.argsort(xy_m[:, np.ptp(xy_m, axis=0).argmax()], kind="stable")]
        half = parts // 2
        cut = len(cells) * half // parts
        return self.split(cells[:cut], half) + self.split(cells[cut:], parts - half)


@dataclass(frozen=True)
class Antennas:
    """An entry for each cell."""

    cells: Cells
    site: Ints
    """The sectors of one mast share a number, and so their shadowing."""
    azimuth_deg: Floats
    """Clockwise from north. NaN is omnidirectional."""
    height_m: Floats


def generated_antennas(sites: Sites, seed: int) -> Antennas:
    rng = np.random.default_rng([seed, 1])
    count = -(-sites.cells // sites.sectors)
    site_xy: Floats
    if sites.layout == "hexagons":
        site_xy = _hexagons(count) + rng.uniform(-sites.jitter, sites.jitter, (count, 2))
    else:
        site_xy = _scattered(count, rng)
    site, sector = np.divmod(np.arange(sites.cells), sites.sectors)
    azimuth_deg = 30 + sector * 360 / sites.sectors
    return Antennas(
        Cells(
            tuple(f"c{cell}" for cell in range(sites.cells)),
            np.full(sites.cells, sites.power_w),
            site_xy[site] * sites.spacing_m,
        ),
        site,
        azimuth_deg if sites.sectors > 1 else np.full(sites.cells, np.nan),
        np.full(sites.cells, sites.height_m),
    )


def _hexagons(count: int) -> Floats:
    """The points of a unit triangular lattice that are nearest the origin, ring by ring."""
    span = np.arange(-int(count**0.5) - 1, int(count**0.5) + 2)
    q, r = (axis.ravel() for axis in np.meshgrid(span, span))
    xy = np.column_stack([q + r / 2, r * 3**0.5 / 2])
    nearest: Floats = xy[np.lexsort([np.arctan2(xy[:, 1], xy[:, 0]), q * q + q * r + r * r])]
    return nearest[:count]


def _scattered(count: int, rng: np.random.Generator) -> Floats:
    """Uniform in a square of area `count` around the origin."""
    xy = np.empty((count, 2))
    placed = 0
    while placed < count:
        xy[placed] = rng.uniform(-0.5, 0.5, 2) * count**0.5
        placed += bool((np.hypot(*(xy[:placed] - xy[placed]).T) >= _LEAST_GAP).all())
    return xy


class Switching:
    """Cells that come and go, each on a cycle of its own: a function of the time alone."""

    def __init__(self, sites: Sites, cells: int, seed: int) -> None:
        rng = np.random.default_rng([seed, 2])
        self._steady = rng.permutation(cells) >= int(sites.switching_share * cells)
        self._cycle_s = (sites.on_s + sites.off_s) * rng.uniform(0.5, 1.5, cells)
        self._phase = rng.random(cells)
        self._duty = sites.on_s / (sites.on_s + sites.off_s)

    def on_at(self, time_s: float) -> Bools:
        on: Bools = self._steady | ((time_s / self._cycle_s + self._phase) % 1 < self._duty)
        return on

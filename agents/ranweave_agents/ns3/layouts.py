"""The seven-cell networks of `ranweave ns3`."""

import itertools
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Layout: TypeAlias = Literal["hexagon", "irregular"]
Points: TypeAlias = NDArray[np.float64]

CELLS = 7
SITE_SPACING_M = 500.0
PATH_LOSS_EXPONENT = 3.76
_NEAREST_UE_M = 35.0
_NEAREST_SITE_M = 250.0
_AREA_RADIUS_M = 700.0
"""A disc of about the hexagons' area."""
_HOT_SPOTS = 2
_HOT_SPOT_SIGMA_M = 80.0


@dataclass(frozen=True, eq=False)
class Network:
    sites_m: Points
    ues_m: Points

    @property
    def serving(self) -> NDArray[np.intp]:
        nearest: NDArray[np.intp] = _distances_m(self.ues_m, self.sites_m).argmin(axis=1)
        return nearest

    def colours(self) -> tuple[int, ...]:
        """Each cell's third of the band, with the least path gain between cells that share one."""
        distance_m = _distances_m(self.sites_m, self.sites_m)
        np.fill_diagonal(distance_m, np.inf)
        plans = np.array(list(itertools.product(range(3), repeat=CELLS)))
        shared = plans[:, :, None] == plans[:, None, :]
        harm = (shared * (distance_m / SITE_SPACING_M) ** -PATH_LOSS_EXPONENT).sum(axis=(1, 2))
        return tuple(plans[harm.round(9).argmin()].tolist())


def network(layout: Layout, ues: int, seed: int) -> Network:
    rng = np.random.default_rng(seed)
    return _hexagon(ues, rng) if layout == "hexagon" else _irregular(ues, rng)


def _hexagon(ues: int, rng: np.random.Generator) -> Network:
    """A site and the ring around it, with UEs spread evenly over their seven hexagons."""
    angle = np.arange(6) * np.pi / 3
    ring = np.column_stack([np.cos(angle), np.sin(angle)])
    sites_m = SITE_SPACING_M * np.vstack([[0.0, 0.0], ring])
    ues_m: list[Points] = []
    while len(ues_m) < ues:
        offset_m = _in_disc(SITE_SPACING_M / np.sqrt(3), rng)
        if (ring @ offset_m).max() <= SITE_SPACING_M / 2 and np.hypot(*offset_m) >= _NEAREST_UE_M:
            ues_m.append(sites_m[rng.integers(CELLS)] + offset_m)
    return Network(sites_m, np.array(ues_m))


def _irregular(ues: int, rng: np.random.Generator) -> Network:
    """Random sites in a disc. Every other UE is in a hot spot, and the rest are anywhere."""
    sites_m: list[Points] = []
    while len(sites_m) < CELLS:
        site_m = _in_disc(_AREA_RADIUS_M, rng)
        if all(np.hypot(*(site_m - other_m)) >= _NEAREST_SITE_M for other_m in sites_m):
            sites_m.append(site_m)
    spots_m = [_in_disc(_AREA_RADIUS_M - 2 * _HOT_SPOT_SIGMA_M, rng) for _ in range(_HOT_SPOTS)]
    ues_m: list[Points] = []
    while len(ues_m) < ues:
        if len(ues_m) % 2:
            ue_m = rng.normal(spots_m[rng.integers(_HOT_SPOTS)], _HOT_SPOT_SIGMA_M)
        else:
            ue_m = _in_disc(_AREA_RADIUS_M, rng)
        if _distances_m(ue_m[None], np.array(sites_m)).min() >= _NEAREST_UE_M:
            ues_m.append(ue_m)
    return Network(np.array(sites_m), np.array(ues_m))


def _in_disc(radius_m: float, rng: np.random.Generator) -> Points:
    distance_m, angle = radius_m * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
    return np.array([distance_m * np.cos(angle), distance_m * np.sin(angle)])


def _distances_m(points_m: Points, sites_m: Points) -> Points:
    distances_m: Points = np.linalg.norm(points_m[:, None] - sites_m[None], axis=2)
    return distances_m

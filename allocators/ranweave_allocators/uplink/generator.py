"""Random networks like those of Hertz, Montagné and Gagnon, section 6.

The paper leaves out the shadowing and the spacing of the sites. With the values here, its FFR3
bound and its heuristics come close to its Table 15.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ranweave_allocators.arrays import Floats, Ints
from ranweave_allocators.errors import InputError
from ranweave_allocators.gains import LARGEST_GAIN_DB, Gains

SITE_PITCH_M = 1000.0
"""The side of the square is this times the root of the number of cells."""

_LEAST_SPACING_M = 0.1 * SITE_PITCH_M
_GAIN_AT_1_KM_DB = -120.0
_NEAREST_M = 1.0
_MOST_GAINS = 100_000_000


@dataclass(frozen=True, eq=False)
class Network:
    gains: Gains
    serving: Ints
    ue_xy_m: Floats
    site_xy_m: Floats


def place_sites(cells: int, rng: np.random.Generator) -> Floats:
    """Uniform in a square. A site that is too close to an earlier one is drawn again."""
    if not 1 <= cells <= 1_000_000:
        raise InputError(f"cells must be from 1 to 1,000,000, not {cells}")
    side_m = SITE_PITCH_M * np.sqrt(cells)
    sites: Floats = rng.uniform(0, side_m, (cells, 2))
    while len(pairs := KDTree(sites).query_pairs(_LEAST_SPACING_M, output_type="ndarray")):
        later = np.unique(pairs.max(axis=1))
        sites[later] = rng.uniform(0, side_m, (len(later), 2))
    return sites


def drop_ues(
    site_xy_m: Floats,
    ues: int,
    rng: np.random.Generator,
    *,
    corners_m: Floats | None = None,
    neighbours: int | None = None,
    shadowing_db: float = 8.0,
    exponent: float = 4.0,
) -> Network:
    """UEs uniform between two corners, by default those of `place_sites`.

    Each is served by its nearest site, and heard by the `neighbours` next nearest, or by all.
    """
    cells = len(site_xy_m)
    heard = cells if neighbours is None else min(cells, neighbours + 1)
    if ues < 0 or heard < 1:
        raise InputError("ues and neighbours must be 0 or more")
    if ues * heard > _MOST_GAINS:
        raise InputError(
            f"{ues:,} UEs that each hear {heard:,} cells are more than {_MOST_GAINS:,} gains: "
            "ask for fewer UEs or neighbours"
        )
    if not 0 <= shadowing_db <= 20:
        raise InputError(f"shadowing must be from 0 to 20 dB, not {shadowing_db:g}")
    if not 1 <= exponent <= 8:
        raise InputError(f"the path-loss exponent must be from 1 to 8, not {exponent:g}")
    low, high = (0.0, SITE_PITCH_M * np.sqrt(cells)) if corners_m is None else corners_m
    ue_xy_m = rng.uniform(low, high, (ues, 2))
    distance_m, cell = KDTree(site_xy_m).query(ue_xy_m, k=np.arange(1, heard + 1))
    serving, rising = cell[:, 0].astype(np.int32), np.argsort(cell, axis=1)
    distance_km = np.maximum(np.take_along_axis(distance_m, rising, 1), _NEAREST_M) / 1000
    gain_db = _GAIN_AT_1_KM_DB - 10 * exponent * np.log10(distance_km)
    gain_db += rng.normal(0, shadowing_db, gain_db.shape)
    gain_db += 10 * np.log10(rng.exponential(1, gain_db.shape))
    gains = Gains(
        np.arange(ues + 1) * heard,
        np.take_along_axis(cell, rising, 1).ravel(),
        gain_db.clip(-LARGEST_GAIN_DB, LARGEST_GAIN_DB).round(3).ravel(),
        cells,
    )
    return Network(gains, serving, ue_xy_m, site_xy_m)


def generate(cells: int, ues: int, seed: int, *, neighbours: int | None = None) -> Network:
    rng = np.random.default_rng(seed)
    return drop_ues(place_sites(cells, rng), ues, rng, neighbours=neighbours)

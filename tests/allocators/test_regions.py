import itertools
import math

import numpy as np
import pytest

from ranweave_allocators import Gains, InputError
from ranweave_allocators.regions import partition


def city_db(sites_m, rng, per_cell=10):
    ues_m = np.repeat(sites_m, per_cell, axis=0) + rng.normal(0, 200, (len(sites_m) * per_cell, 2))
    distance_m = np.linalg.norm(ues_m[:, None] - sites_m, axis=2) + 10
    return -37.6 * np.log10(distance_m)


def plain_cut_share(gain_db, of_cell):
    cut = total = 0.0
    for row in gain_db:
        serving = int(np.argmax(row))
        for cell, level_db in enumerate(row):
            if cell != serving:
                weight = 10 ** ((level_db - row[serving]) / 10)
                total += weight
                cut += weight * (of_cell[cell] != of_cell[serving])
    return cut / total


def test_separate_towns_become_the_regions():
    rng = np.random.default_rng(0)
    town = rng.permutation(np.repeat(np.arange(5), 24))
    sites_m = rng.uniform(0, 2000, (120, 2)) + np.c_[town * 4000, town * 0]
    found = partition(city_db(sites_m, rng), 5)
    assert len(set(zip(town, found.of_cell, strict=True))) == 5


@pytest.mark.parametrize("seed", range(3))
def test_halves_of_ten_cells_are_the_best_of_all_halves(seed):
    rng = np.random.default_rng(seed)
    gain_db = city_db(rng.uniform(0, 1500, (10, 2)), rng, per_cell=3)
    found = partition(gain_db, 2, imbalance=0)
    best = min(
        plain_cut_share(gain_db, np.isin(np.arange(10), [0, *others]))
        for others in itertools.combinations(range(1, 10), 4)
    )
    assert found.cut_share == pytest.approx(best)
    assert plain_cut_share(gain_db, found.of_cell) == pytest.approx(best)


def test_it_cuts_less_than_quartering_the_map():
    rng = np.random.default_rng(1)
    sites_m = rng.uniform(0, 6000, (160, 2))
    gain_db = city_db(sites_m, rng, per_cell=5)
    quarter = np.empty(160, int)
    for half, members in enumerate(np.split(np.argsort(sites_m[:, 0]), 2)):
        quarter[members[np.argsort(sites_m[members, 1])]] = 2 * half + np.arange(80) // 40
    assert partition(gain_db, 4).cut_share < 0.9 * plain_cut_share(gain_db, quarter)


@pytest.mark.parametrize("seed", range(8))
def test_regions_are_balanced_whatever_the_graph(seed):
    rng = np.random.default_rng(seed)
    cells = int(rng.integers(1, 90))
    regions = int(rng.integers(1, min(cells, 9) + 1))
    imbalance = rng.choice([0, 0.05, 0.5])
    gain_db = rng.uniform(-300, 0, (int(rng.integers(0, 100)), cells))
    gain_db[rng.random(gain_db.shape) > rng.choice([0, 0.03, 0.5])] = -np.inf
    gain_db[np.arange(len(gain_db)), rng.integers(0, rng.choice([1, cells]), len(gain_db))] = -60

    sizes = np.bincount(partition(gain_db, regions, imbalance=imbalance).of_cell)
    assert len(sizes) == regions
    assert sizes.min() >= max(1, math.floor(cells / regions * (1 - imbalance)))
    assert sizes.max() <= math.ceil(cells / regions * (1 + imbalance))


def test_a_seed_gives_the_same_regions_from_dense_and_sparse_gains():
    rng = np.random.default_rng(2)
    gain_db = city_db(rng.uniform(0, 4000, (60, 2)), rng)
    dense, sparse = partition(gain_db, 3, seed=7), partition(Gains.from_dense(gain_db), 3, seed=7)
    assert dense.of_cell.tolist() == sparse.of_cell.tolist()


def test_one_region_cuts_nothing_and_a_region_a_cell_cuts_everything():
    gain_db = [[-60, -70, -80], [-90, -60, -70]]
    assert partition(gain_db, 1).cut_share == 0
    assert partition(gain_db, 3).cut_share == 1
    assert partition(gain_db, 3).of_cell.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"regions": 0}, "regions"),
        ({"regions": 3}, "number of cells, 2"),
        ({"regions": 1.5}, "regions"),
        ({"regions": 2, "imbalance": math.nan}, "imbalance"),
        ({"regions": 2, "seed": -1}, "seed"),
    ],
)
def test_a_bad_argument_is_named(arguments, named):
    with pytest.raises(InputError, match=named):
        partition([[-60, -70]], **arguments)

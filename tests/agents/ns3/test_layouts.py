import numpy as np

from ranweave_agents.ns3.layouts import network


def test_the_hexagon_has_no_neighbours_of_one_colour_and_no_ue_outside_its_cell():
    found = network("hexagon", 700, 3)
    apart_m = np.linalg.norm(found.sites_m[:, None] - found.sites_m, axis=2)
    colour = np.array(found.colours())
    assert np.isclose(apart_m, 500).sum() == 2 * 12
    assert not (np.isclose(apart_m, 500) & (colour[:, None] == colour)).any()
    reach_m = np.linalg.norm(found.ues_m - found.sites_m[found.serving], axis=1)
    assert 35 <= reach_m.min() < 270 < reach_m.max() <= 500 / np.sqrt(3)


def test_the_irregular_layout_is_unevenly_loaded_and_repeats_with_its_seed():
    def busiest(layout):
        return np.mean([np.bincount(network(layout, 70, seed).serving).max() for seed in range(9)])

    assert busiest("irregular") > 1.4 * busiest("hexagon")
    assert (network("irregular", 70, 1).ues_m == network("irregular", 70, 1).ues_m).all()

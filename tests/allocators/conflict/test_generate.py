import itertools

import networkx as nx
import numpy as np
import pytest

from ranweave_allocators.conflict.generate import coarsened, honeycomb, small_cells


@pytest.mark.parametrize("model", ["waxman", "eba"])
@pytest.mark.parametrize("placement", ["uniform", "k-center"])
def test_cells_are_cliques_that_touch_only_their_neighbours(model, placement):
    graph = honeycomb(70, 200, model, placement, seed=1)
    cell = nx.get_node_attributes(graph, "cell")
    assert 60 <= len(graph) <= 70
    for one, other in itertools.combinations(graph, 2):
        assert cell[one] != cell[other] or graph.has_edge(one, other)
    touching = {frozenset((cell[one], cell[other])) for one, other in graph.edges}
    wheel = {frozenset(edge) for edge in nx.wheel_graph(7).edges}
    assert len(wheel) / 2 < len({pair for pair in touching if len(pair) == 2})
    assert all(len(pair) == 1 or pair in wheel for pair in touching)
    quality = np.array([given["quality"] for given in graph.nodes.values()])
    steps = 50 / quality.mean(axis=1)
    assert steps == pytest.approx(steps.round(), rel=0.05)
    assert sorted(cell[ue] for ue in np.flatnonzero(steps < 1.5).tolist()) == list(range(7))
    assert (quality.std(axis=1) / quality.mean(axis=1)).mean() == pytest.approx(0.15, abs=0.01)


def test_k_center_brings_the_farthest_ue_closer():
    def worst(placement):
        graphs = [honeycomb(70, 30, "waxman", placement, seed) for seed in range(5)]
        return sum(min(np.mean(q) for _, q in graph.nodes(data="quality")) for graph in graphs)

    assert worst("k-center") > 1.2 * worst("uniform")


@pytest.mark.parametrize("label", ["group", "cell"])
def test_a_coarse_node_has_its_members_conflicts_and_demands(label):
    graph = honeycomb(70, 8, "eba", "k-center", seed=0)
    coarse, of = coarsened(graph, label, 8, demand=2), nx.get_node_attributes(graph, label)
    joined = {frozenset((of[one], of[other])) for one, other in graph.edges if of[one] != of[other]}
    assert set(map(frozenset, coarse.edges)) == joined
    for name, given in coarse.nodes.items():
        members = [graph.nodes[ue] for ue in graph if of[ue] == name]
        assert len({member["cell"] for member in members}) == 1
        assert label == "cell" or len(members) <= 3
        assert given["demand"] == min(8, 2 * len(members))
        mean = np.mean([member["quality"] for member in members], axis=0)
        assert given["quality"] == pytest.approx(mean, abs=0.006)


def test_small_cells_have_the_densities_asked_for():
    cells = small_cells(60, 60, 6, 1.6, 0.6, 0.8, seed=0)
    assert cells.quality.sum(axis=0) / 3600 == pytest.approx(1.6, rel=0.04)
    assert 2 * len(cells.edges) / cells.nodes == pytest.approx(np.pi * 2 * 0.6, rel=0.05)
    assert np.linalg.norm(np.diff(cells.xy[cells.edges], axis=1), axis=2).max() <= 1 + 1e-9

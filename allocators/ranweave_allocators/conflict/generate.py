"""The random networks of the two papers, as networkx graphs."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from ranweave_allocators.arrays import Floats, Ints
from ranweave_allocators.conflict.graph import edges_of
from ranweave_allocators.conflict.groups import group_numbers, merged
from ranweave_allocators.conflict.problem import ConflictGraph, from_networkx, pose
from ranweave_allocators.errors import InputError

CELLS = 7
_MEAN_QUALITY = 50.0
_QUALITY_SPREAD = 0.15


def honeycomb(
    ues: int,
    colors: int,
    model: str,
    placement: str,
    seed: int,
    group_size: int = 3,
) -> "nx.Graph[int]":
    """Section V of Lamiable and Tomasik: a topology laid over seven cells.

    `model` is waxman or eba, and `placement` is uniform or k-center.
    UEs outside the topology's largest connected part cannot reach a cell, and are left out. Each
    UE has its `cell`, of which 0 is central, and its `group`. Positions serve only the picture.
    """
    rng = np.random.default_rng(seed)
    if model == "waxman":
        # networkx calls the paper's alpha beta, and its beta alpha.
        drawn = nx.waxman_graph(ues, beta=0.2, alpha=0.25, seed=seed)
    else:
        drawn = nx.extended_barabasi_albert_graph(ues, m=1, p=0.5, q=0.2, seed=seed)
    parts = [sorted(part) for part in nx.connected_components(drawn)]
    reached = max(parts, key=len)
    if len(reached) < CELLS:
        raise InputError(
            f"only {len(reached)} of {ues} UEs are connected, too few for {CELLS} cells: "
            "ask for more UEs, or take another seed"
        )
    hops = shortest_path(nx.to_scipy_sparse_array(drawn, reached), unweighted=True)
    sites = (
        rng.choice(len(hops), CELLS, replace=False) if placement == "uniform" else _k_center(hops)
    )
    cell = (hops[:, sites] + rng.random((len(hops), CELLS)) / 2).argmin(axis=1)
    distance = hops[np.arange(len(hops)), sites[cell]]
    one, other = np.nonzero(hops == 1)
    cell = _honeycomb_places(cell[one], cell[other])[cell]

    apart = np.abs(cell[:, None] - cell)
    touching = (cell[:, None] * cell == 0) | (apart == 1) | (apart == CELLS - 2)
    quality = rng.normal(1, _QUALITY_SPREAD, (len(hops), colors)).clip(0) * _MEAN_QUALITY
    quality = (quality / (distance[:, None] + 1)).round(2)
    where = (cell > 0) * np.exp(1j * np.pi / 3 * cell)
    group = _patrols(hops, cell, distance, group_size)
    for own in range(CELLS):
        members = np.flatnonzero(cell == own)
        members = members[np.argsort(group[members], kind="stable")]
        turn = np.exp(2j * np.pi * np.arange(len(members)) / len(members))
        where[members] += 0.42 * np.sqrt(distance[members] / distance.max(initial=1)) * turn

    graph: nx.Graph[int] = nx.Graph()
    for ue, point in enumerate(where.round(3).tolist()):
        labels = {"cell": int(cell[ue]), "group": int(group[ue])}
        graph.add_node(ue, x=point.real, y=point.imag, quality=quality[ue].tolist(), **labels)
    edges = np.argwhere(np.triu((apart == 0) | (touching & (hops == 1)), 1))
    graph.add_edges_from((low, high) for low, high in edges.tolist())
    return graph


def coarsened(
    graph: "nx.Graph[int]", label: str, colors: int, demand: int | None
) -> "nx.Graph[int]":
    """One node for each value of `label`, with its members' `demand` if they have one."""
    labels = [given[label] for given in graph.nodes.values()]
    problem = merged(pose(from_networkx(graph, colors), colors, demand), group_numbers(labels))
    assert problem.xy is not None
    coarse: nx.Graph[int] = nx.Graph()
    for at, (name, ues) in enumerate(Counter(labels).items()):
        x, y = problem.xy[at].round(3).tolist()
        coarse.add_node(name, x=x, y=y, quality=problem.worth[at].round(2).tolist(), ues=ues)
        if demand is not None:
            coarse.nodes[name]["demand"] = int(problem.demand[at])
    coarse.add_edges_from(np.array(coarse)[np.column_stack(edges_of(problem.graph))].tolist())
    return coarse


def small_cells(
    rows: int,
    columns: int,
    colors: int,
    vertex_density: float,
    edge_density: float,
    usable_share: float,
    seed: int,
) -> ConflictGraph:
    """Section V of Yang, Bai and Chen: Poisson points on unit squares, joined within one side.

    A colour is usable at a node with the chance `usable_share`, and `vertex_density` counts the
    nodes of a square that can use any one colour. An edge is kept with the chance `edge_density`.
    """
    rng = np.random.default_rng(seed)
    nodes = int(rng.poisson(rows * columns * vertex_density / usable_share))
    xy = (rng.random((nodes, 2)) * (columns, rows)).round(3)
    near = KDTree(xy).query_pairs(1.0, output_type="ndarray")
    near = near[np.lexsort(near.T[::-1])]
    quality = (rng.random((nodes, colors)) < usable_share).astype(np.int8)
    return ConflictGraph(nodes, near[rng.random(len(near)) < edge_density], quality=quality, xy=xy)


def small_cells_as_networkx(cells: ConflictGraph) -> "nx.Graph[int]":
    graph: nx.Graph[int] = nx.Graph()
    given = zip(np.asarray(cells.xy).tolist(), np.asarray(cells.quality).tolist(), strict=True)
    for node, ((x, y), quality) in enumerate(given):
        graph.add_node(node, x=x, y=y, quality=quality)
    graph.add_edges_from(np.asarray(cells.edges).tolist())
    return graph


def _k_center(hops: Floats) -> Ints:
    """The least radius at which a greedy choice of sites reaches everyone. Hubs win the ties."""
    degree = (hops == 1).sum(axis=1)
    for radius in itertools.count(1):
        sites: list[int] = []
        far = np.ones(len(hops), np.bool_)
        for _ in range(CELLS):
            merit = (hops[:, far] <= radius).sum(axis=1) + degree / len(hops)
            merit[sites] = -math.inf
            sites.append(int(merit.argmax()))
            far &= hops[sites[-1]] > radius
        if not far.any():
            break
    return np.array(sites)


def _honeycomb_places(one: Ints, other: Ints) -> Ints:
    """The best-connected cell is central, and each next on the ring is closest to the last."""
    links = np.zeros((CELLS, CELLS), np.int64)
    np.add.at(links, (one, other), one != other)
    order = [int(links.sum(axis=1).argmax())]
    while len(order) < CELLS:
        links[:, order[-1]] = -1
        order.append(int(links[order[-1]].argmax()))
    return np.argsort(order)


def _patrols(hops: Floats, cell: Ints, distance: Floats, size: int) -> Ints:
    """From the cell's edge inwards, each UE without a group gathers the nearest of its cell."""
    group, groups = np.full(len(cell), -1), 0
    for ue in np.lexsort((-distance, cell)):
        if group[ue] < 0:
            free = np.flatnonzero((group < 0) & (cell == cell[ue]))
            group[free[np.argsort(hops[ue, free], kind="stable")[:size]]] = groups
            groups += 1
    return group

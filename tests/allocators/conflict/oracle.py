"""Small random problems, and judges that share no code with the allocators."""

import functools
import itertools

import numpy as np

from ranweave_allocators import ConflictGraph


def scattered(seed, nodes, colors, size=(3, 6), whole=False):
    """Points in a rectangle, most of them joined within a distance of 1.3."""
    rng = np.random.default_rng(seed)
    xy = rng.random((nodes, 2)) * size
    near = np.linalg.norm(xy[:, None] - xy, axis=2) < 1.3
    edges = np.argwhere(np.triu(near & (rng.random(near.shape) < 0.8), 1))
    quality = (rng.random((nodes, colors)) < 0.9) * (1 if whole else rng.random((nodes, colors)))
    weight = None if whole else rng.integers(1, 4, nodes)
    return ConflictGraph(nodes, edges, weight, quality, xy)


def worth_of(graph, colors):
    worth = np.ones((len(graph.names), colors))
    if graph.quality is not None:
        worth = worth * graph.quality
    return worth if graph.weight is None else worth * np.asarray(graph.weight)[:, None]


def judged(graph, coloring, demand=None):
    """The plan's value, once it has been found valid."""
    held = coloring.colors
    one, other = np.reshape(graph.edges, (-1, 2)).T.astype(int)
    assert not (held[one] & held[other])[one != other].any()
    if demand is not None:
        assert (held.sum(axis=1) <= demand).all()
    worth = worth_of(graph, held.shape[1])
    assert (worth[held] > 0).all()
    assert np.isclose(worth[held].sum(), coloring.value, rtol=1e-9, atol=0)
    assert coloring.value <= coloring.upper_bound
    return coloring.value


def heaviest(edges, worth):
    """The worth of the heaviest independent set, by trying each node in and out."""
    closed = [1 << node for node in range(len(worth))]
    for one, other in np.asarray(edges).tolist():
        closed[one] |= 1 << other
        closed[other] |= 1 << one

    @functools.cache
    def best(left):
        if not left:
            return 0.0
        node = left.bit_length() - 1
        return max(best(left & ~(1 << node)), worth[node] + best(left & ~closed[node]))

    return best((1 << len(worth)) - 1)


def optimum(graph, colors, demand=None):
    worth = worth_of(graph, colors)
    if demand is None:
        return sum(heaviest(graph.edges, column) for column in worth.T)
    earlier = [[one for one, other in graph.edges if other == node] for node in graph.names]

    def best(chosen):
        node = len(chosen)
        if node == len(worth):
            return 0.0
        free = set(range(colors)).difference(*(chosen[other] for other in earlier[node]))
        sets = (own for size in range(demand + 1) for own in itertools.combinations(free, size))
        return max(worth[node, list(own)].sum() + best([*chosen, own]) for own in sets)

    return best([])

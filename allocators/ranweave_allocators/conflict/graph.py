"""A conflict graph as the kernels read it."""

from typing import NamedTuple

import numpy as np

from ranweave_allocators.arrays import Ints


class Graph(NamedTuple):
    """Node `v` conflicts with `neighbour[start[v]:start[v + 1]]`, which rises."""

    start: Ints  # int64
    neighbour: Ints  # int32


def from_edges(nodes: int, one: Ints, other: Ints) -> Graph:
    """Self-loops and repeated edges are dropped: a node does not conflict with itself."""
    apart = one != other
    one, other = one[apart].astype(np.int64), other[apart].astype(np.int64)
    arcs = np.concatenate([one << 32 | other, other << 32 | one])
    arcs.sort()
    arcs = arcs[np.diff(arcs, prepend=-1) != 0]
    start = np.zeros(nodes + 1, np.int64)
    np.cumsum(np.bincount(arcs >> 32, minlength=nodes), out=start[1:])
    return Graph(start, arcs.astype(np.int32))


def node_count(graph: Graph) -> int:
    return len(graph.start) - 1


def edges_of(graph: Graph) -> tuple[Ints, Ints]:
    """Each edge once, as its lower and its higher node."""
    node = np.repeat(np.arange(node_count(graph), dtype=np.int32), np.diff(graph.start))
    lower = node < graph.neighbour
    return node[lower], graph.neighbour[lower]


def induced(graph: Graph, nodes: Ints) -> Graph:
    """The graph among `nodes`, numbered in their order."""
    number = np.full(node_count(graph), -1, np.int32)
    number[nodes] = np.arange(len(nodes))
    one, other = (number[end] for end in edges_of(graph))
    inside = (one >= 0) & (other >= 0)
    return from_edges(len(nodes), one[inside], other[inside])

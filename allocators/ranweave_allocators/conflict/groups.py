"""Coarser granularities: a group of UEs, or a whole cell, as one node."""

from collections.abc import Hashable, Sequence

import numpy as np

from ranweave_allocators.arrays import Floats, Ints
from ranweave_allocators.conflict.graph import edges_of, from_edges
from ranweave_allocators.conflict.problem import Problem


def group_numbers(labels: Sequence[Hashable | None]) -> Ints:
    """Groups are numbered as they first appear. A node labelled `None` is a group by itself."""
    numbers: dict[Hashable, int] = {}
    keys = (object() if label is None else label for label in labels)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def merged(problem: Problem, group: Ints) -> Problem:
    """A group has all its members' conflicts and demands, and their mean worth and position."""
    size = np.bincount(group)

    def mean(values: Floats) -> Floats:
        total = np.zeros((len(size), values.shape[1]))
        np.add.at(total, group, values)
        return total / size[:, None]

    one, other = edges_of(problem.graph)
    worth = mean(problem.worth)
    demand = np.minimum(np.bincount(group, problem.demand), (worth > 0).sum(axis=1))
    return Problem(
        from_edges(len(size), group[one], group[other]),
        worth,
        demand.astype(np.int64),
        None if problem.xy is None else mean(problem.xy),
    )

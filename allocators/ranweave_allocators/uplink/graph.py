"""The directed, weighted interference graph of Hertz, Montagné and Gagnon, for networkx."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ranweave_allocators.errors import InputError
from ranweave_allocators.gains import Gains
from ranweave_allocators.uplink.problem import make_problem, per_ue

if TYPE_CHECKING:
    import networkx as nx

_MOST_ARCS = 5_000_000


def interference_graph(
    gain_db: Gains | ArrayLike,
    sinr_db: ArrayLike,
    *,
    serving: ArrayLike | None = None,
    min_share: float = 0.01,
    ids: Sequence[Hashable] | None = None,
) -> "nx.DiGraph[Any]":
    """A node for each UE, and an arc from u to v where the cell of v hears u.

    A node has `cell`, `gain_db` and `sinr_db`. An arc has `gain_db`, from u to the cell of v;
    `weight`, the share of v's tolerable interference that u takes at equal power and without
    noise; and `conflict`, where that is above 1 or the two are in one cell.

    Args:
        min_share: Arcs of less weight are left out, unless they are conflicts.
        ids: The nodes' names. By default the row numbers.
    """
    import networkx as nx

    problem = make_problem(gain_db, 1, sinr_db, serving=serving)
    gains, own_cell = problem.gains, problem.serving
    if not min_share >= 0:
        raise InputError(f"min_share must be 0 or more, not {min_share}")
    names = list(range(gains.rows) if ids is None else ids)
    if len(names) != gains.rows:
        raise InputError(f"ids has {len(names)} entries, but there are {gains.rows} UEs")
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise InputError(f"ids holds {name!r} {count} times")

    row, targets_db = gains.row_of_entry(), per_ue("sinr_db", sinr_db, gains.rows)
    own_db = gains.gain_db[gains.cell == own_cell[row]]
    by_cell = np.argsort(gains.cell, kind="stable")
    cell_start = np.searchsorted(gains.cell[by_cell], np.arange(gains.cells + 1))
    arcs, count = [], 0
    for victim, cell in enumerate(own_cell.tolist()):
        entry = by_cell[cell_start[cell] : cell_start[cell + 1]]
        source, heard_db = row[entry], gains.gain_db[entry]
        share = 10 ** ((heard_db - own_db[victim] + targets_db[victim]) / 10)
        conflict = (share > 1) | (own_cell[source] == cell)
        kept = (source != victim) & (conflict | (share >= min_share))
        arcs.append([column[kept] for column in (source, heard_db, share, conflict)])
        if (count := count + int(kept.sum())) > _MOST_ARCS:
            raise InputError(f"the graph has over {_MOST_ARCS:,} arcs: take a part of the network")

    graph: nx.DiGraph[Any] = nx.DiGraph()
    nodes = zip(names, own_cell.tolist(), own_db.tolist(), targets_db.tolist(), strict=True)
    for name, cell, gain, target in nodes:
        graph.add_node(name, cell=cell, gain_db=gain, sinr_db=target)
    for name, columns in zip(names, arcs, strict=True):
        graph.add_edges_from(
            (names[source], name, {"gain_db": gain, "weight": share, "conflict": conflict})
            for source, gain, share, conflict in zip(*(c.tolist() for c in columns), strict=True)
        )
    return graph

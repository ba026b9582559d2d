"""A batch of measurements in columns, and how it is checked and cut into messages."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ranweave_agents.sdk import wire
from ranweave_agents.sdk.checks import UE_ID_RANGE, check_id, check_range
from ranweave_proto import limits
from ranweave_proto.v1 import agent_pb2 as pb

SERIES_BITS = 24
"""The bits above these number the pieces of one report."""
PIECE_ROWS = 8192
"""Far under the message limit, because an arrival waits for the piece that is ahead of it."""
_PIECE_VALUES = 4 * PIECE_ROWS

Column = NDArray[Any]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Report:
    """Measurements, as arrays or lists. Every part is optional; `of` builds one from dicts."""

    cell_ids: Sequence[str] = ()
    """The cells that the two columns of indices refer to."""

    ue_ids: ArrayLike = ()
    """With the next two, a row for each gain. The UE or the cell is this agent's."""
    cell_indices: ArrayLike = ()
    gain_db: ArrayLike = ()

    interference_cell_indices: ArrayLike = ()
    interference_dbm: ArrayLike = ()
    """By cell listed and RB: uplink noise and interference, without the cell's own UEs."""

    quality_ue_ids: ArrayLike = ()
    quality_db: ArrayLike = ()
    """By UE listed and RB: its own uplink, relative to its wideband gain."""

    sinr_ue_ids: ArrayLike = ()
    sinr_db: ArrayLike = ()
    """The uplink SINR on the worst RB of each UE's grant."""

    pilot_ue_ids: ArrayLike = ()
    pilot_sinr_db: ArrayLike = ()
    """The downlink SINR on the reference signals (RS-SINR)."""

    series: int = 0
    """A report replaces a queued one of the same series, unless that is 0."""
    age_s: float = 0.0
    """How long ago the measurements were taken."""

    @classmethod
    def of(
        cls,
        gains_db: Mapping[int, Mapping[str, float]] = {},
        *,
        interference_dbm: Mapping[str, Sequence[float]] = {},
        quality_db: Mapping[int, Sequence[float]] = {},
        sinr_db: Mapping[int, float] = {},
        pilot_sinr_db: Mapping[int, float] = {},
        series: int = 0,
        age_s: float = 0.0,
    ) -> Self:
        """The same report from dicts, keyed by UE id and cell id."""
        index = {cell_id: at for at, cell_id in enumerate(interference_dbm)}
        rows = [index.setdefault(cell, len(index)) for row in gains_db.values() for cell in row]
        return cls(
            cell_ids=list(index),
            ue_ids=[ue_id for ue_id, row in gains_db.items() for _ in row],
            cell_indices=rows,
            gain_db=[gain for row in gains_db.values() for gain in row.values()],
            interference_cell_indices=range(len(interference_dbm)),
            interference_dbm=list(interference_dbm.values()),
            quality_ue_ids=list(quality_db),
            quality_db=list(quality_db.values()),
            sinr_ue_ids=list(sinr_db),
            sinr_db=list(sinr_db.values()),
            pilot_ue_ids=list(pilot_sinr_db),
            pilot_sinr_db=list(pilot_sinr_db.values()),
            series=series,
            age_s=age_s,
        )


class GainRows(NamedTuple):
    """A private copy of a report's gains. The rows of UE `ues[i]` start at `start[i]`."""

    cell_ids: tuple[str, ...]
    ues: Column
    sorted_ues: Column
    start: Column
    cell_indices: Column
    gain_db: Column

    def of_ue(self, at: int) -> dict[str, float]:
        rows = slice(self.start[at], self.start[at + 1])
        heard = map(self.cell_ids.__getitem__, self.cell_indices[rows].tolist())
        return dict(zip(heard, self.gain_db[rows].tolist(), strict=True))


class _Part(NamedTuple):
    """Columns by field name, each with one row for each UE, cell or gain."""

    columns: dict[str, Column]
    size: int


def encode(report: Report, rbs: int | None) -> tuple[list[bytes], GainRows]:
    """The report as serialized `Report` messages, without series and age; and its gains."""
    check_range("series", report.series, (0, 2**SERIES_BITS - 1))
    check_range("age_s", report.age_s, limits.AGE_RANGE_S)
    cell_ids = tuple(report.cell_ids)
    _check_cell_ids(cell_ids)
    gains = _gain_rows(report, cell_ids)
    parts = list(_gain_parts(gains))
    for key, name, bounds, per_rb in _MEASURES:
        keys = _keys(report, key, (0, len(cell_ids) - 1) if "cell" in key else UE_ID_RANGE)
        values = _values(report, name, bounds)
        if not len(keys) and not len(values):
            continue
        width = (rbs or min(len(values) // max(len(keys), 1), limits.MAX_RBS) or 1) if per_rb else 1
        if len(values) != len(keys) * width:
            raise ValueError(
                f"{name} needs {width} for each of the {len(keys)} in {key}, not {len(values)}"
                " in all"
            )
        table, step = values.reshape(-1, width), _PIECE_VALUES // (width + 2)
        for first in range(0, len(keys), step):
            rows = slice(first, first + step)
            size = len(keys[rows]) * (width + 2)
            parts.append(_Part({key: keys[rows], name: table[rows]}, size))
    return [_serialize(columns, cell_ids) for columns in _pieces(parts)], gains


@functools.lru_cache(maxsize=64)
def _check_cell_ids(cell_ids: tuple[str, ...]) -> None:
    for cell_id in cell_ids:
        check_id("each of cell_ids", cell_id)


_MEASURES = (
    ("interference_cell_indices", "interference_dbm", limits.LEVEL_RANGE_DBM, True),
    ("quality_ue_ids", "quality_db", limits.RATIO_RANGE_DB, True),
    ("sinr_ue_ids", "sinr_db", limits.RATIO_RANGE_DB, False),
    ("pilot_ue_ids", "pilot_sinr_db", limits.RATIO_RANGE_DB, False),
)
_NO_KEYS, _NO_VALUES = np.empty(0, "<u8"), np.empty(0, "<f4")


def _keys(report: Report, name: str, bounds: tuple[int, int]) -> Column:
    given = getattr(report, name)
    if not len(given):
        return _NO_KEYS
    column = np.asarray(given).ravel()
    if column.dtype.kind not in "iu":
        # numpy makes floats of a list in which only some ids need the 64th bit.
        column = np.array(given, object).ravel()
        if not all(isinstance(key, int | np.integer) for key in column):
            raise ValueError(f"{name} must hold whole numbers")
    if column.size:
        check_range(name, int(column.min()), bounds)
        check_range(name, int(column.max()), bounds)
    return column.astype("<u4" if "cell" in name else "<u8")


def _values(report: Report, name: str, bounds: tuple[float, float]) -> Column:
    given = getattr(report, name)
    if not len(given):
        return _NO_VALUES
    try:
        column = np.asarray(given, None if isinstance(given, np.ndarray) else float).ravel()
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{name} must hold numbers, in rows of one length") from None
    if column.size:
        check_range(name, column.min(), bounds)
        check_range(name, column.max(), bounds)
    return column.astype("<f4")


def _gain_rows(report: Report, cell_ids: tuple[str, ...]) -> GainRows:
    ue_ids = _keys(report, "ue_ids", UE_ID_RANGE)
    cells = _keys(report, "cell_indices", (0, len(cell_ids) - 1))
    gain_db = _values(report, "gain_db", limits.GAIN_RANGE_DB)
    if not len(ue_ids) == len(cells) == len(gain_db):
        raise ValueError(
            "ue_ids, cell_indices and gain_db must be equally long, not"
            f" {len(ue_ids)}, {len(cells)} and {len(gain_db)}"
        )
    start = _run_starts(ue_ids)
    ues = np.sort(ue_ids[start[:-1]])
    if (ues[1:] == ues[:-1]).any():
        order = np.argsort(ue_ids, kind="stable")
        ue_ids, cells, gain_db = ue_ids[order], cells[order], gain_db[order]
        start = _run_starts(ue_ids)
        ues = ue_ids[start[:-1]]
    most = (start[1:] - start[:-1]).max(initial=0)
    check_range("the number of gains of one UE", most, (0, limits.MAX_HEARD_CELLS))
    return GainRows(cell_ids, ue_ids[start[:-1]], ues, start, cells, gain_db)


def _run_starts(ue_ids: Column) -> Column:
    boundary = np.ones(len(ue_ids) + 1, np.bool_)
    boundary[1:-1] = ue_ids[1:] != ue_ids[:-1]
    return boundary.nonzero()[0]


def _gain_parts(gains: GainRows) -> Iterator[_Part]:
    """Cut between UEs: the controller takes a neighbour that a UE's rows omit as unheard."""
    first = 0
    while first < len(gains.ues):
        end = int(gains.start.searchsorted(gains.start[first] + PIECE_ROWS, "right")) - 1
        rows = slice(gains.start[first], gains.start[end])
        ue_ids = gains.ues[first:end].repeat(np.diff(gains.start[first : end + 1]))
        columns = {
            "ue_ids": ue_ids,
            "cell_indices": gains.cell_indices[rows],
            "gain_db": gains.gain_db[rows],
        }
        yield _Part(columns, 4 * len(ue_ids))
        first = end


def _pieces(parts: list[_Part]) -> list[dict[str, Column]]:
    pieces: list[dict[str, Column]] = []
    room = 0
    for part in parts:
        if part.size > room or not pieces[-1].keys().isdisjoint(part.columns):
            pieces.append({})
            room = _PIECE_VALUES
        pieces[-1] |= part.columns
        room -= part.size
    return pieces


def _serialize(columns: dict[str, Column], cell_ids: tuple[str, ...]) -> bytes:
    """One piece, which names only the cells that it refers to."""
    indexed = [name for name in columns if "cell" in name]
    used = np.zeros(len(cell_ids), np.bool_)
    for name in indexed:
        used[columns[name]] = True
    if not used.all():
        new_index = (used.cumsum() - 1).astype("<u4")
        columns = columns | {name: new_index[columns[name]] for name in indexed}
        cell_ids = tuple(map(cell_ids.__getitem__, used.nonzero()[0].tolist()))
    fields = pb.Report.DESCRIPTOR.fields_by_name
    packed = (wire.field(fields[name].number, rows.tobytes()) for name, rows in columns.items())
    return b"".join((pb.Report(cell_ids=cell_ids).SerializeToString(), *packed))

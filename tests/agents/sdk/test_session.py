import math

import numpy as np
import pytest

from ranweave_agents import Cell, Downlink, Grant, Refused, Report, Session, Subband, Ue
from ranweave_agents.sdk.outbox import MAX_QUEUED_PIECES
from ranweave_proto import limits
from ranweave_proto.v1 import agent_pb2 as pb
from tests.agents.sdk.scripted import assignment, goodbye, grant, welcome

UE = Ue(7, "a", {"a": -90.0, "x": -100.0})


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


def drain(session):
    sent = list(iter(session.next_message, None))
    assert all(len(message) <= limits.MAX_MESSAGE_BYTES for message in sent)
    return [pb.AgentMessage.FromString(message) for message in sent]


def kinds(messages):
    return [message.WhichOneof("body") for message in messages]


def connected(cells=("a", "b"), **options):
    session = Session("enb", map(Cell, cells), **options)
    session.open()
    assert kinds(drain(session)) == ["hello", "snapshot"]
    session.receive(welcome())
    return session


def arrive(session, ue=UE):
    session.arrive(ue)
    return drain(session)[0].events.events[0].arrival


def snapshot_gains(session):
    session.open()
    (ue,) = drain(session)[1].snapshot.ues
    return dict(zip(ue.heard_cell_ids, ue.gain_db, strict=True))


def test_events_keep_their_order_and_go_ahead_of_reports():
    session = connected()
    session.report(Report.of(sinr_db={7: 3.0}))
    session.arrive(UE)
    session.depart(7)
    session.depart(7)
    session.cell_down("b")
    session.cell_up(Cell("c", (1.0, 2.0)))
    events, report = drain(session)
    happened = [event.WhichOneof("kind") for event in events.events.events]
    assert happened == ["arrival", "departure_ue_id", "cell_down_id", "cell_up"]
    assert report.report.sinr_db == [3.0]


def test_a_queued_report_is_replaced_only_within_its_series_and_says_its_age():
    clock = Clock()
    session = connected(clock=clock)
    for series, sinr_db in [(1, 1.0), (0, 2.0), (2, 3.0), (0, 4.0), (1, 5.0)]:
        session.report(Report.of(sinr_db={7: sinr_db}, series=series, age_s=0.25))
    clock.now_s = 0.5
    sent = [(m.report.series, m.report.sinr_db[0], m.report.age_s) for m in drain(session)]
    assert sent == [(1, 5, 0.75), (0, 2, 0.75), (2, 3, 0.75), (0, 4, 0.75)]
    assert session.dropped_reports == 1


def test_a_stream_that_takes_nothing_costs_bounded_memory_and_loses_no_ue():
    session = connected()
    for _ in range(MAX_QUEUED_PIECES + 5):
        session.report(Report.of(sinr_db={7: 0.0}))
    assert len(drain(session)) == MAX_QUEUED_PIECES
    for ue_id in range(200):
        session.arrive(Ue(ue_id, "a", {"a": -90}))
        session.receive(assignment(ue_id))
    assert not session.streaming
    session.open()
    assert len(drain(session)[1].snapshot.ues) == 200


def test_a_large_report_is_cut_between_ues_and_arrives_whole():
    rng = np.random.default_rng(0)
    ue_ids = rng.permutation(np.arange(5000, dtype=np.uint64).repeat(9) + 2**63)
    cells, gain_db = rng.integers(0, 1000, len(ue_ids)), rng.integers(-140, -60, len(ue_ids))
    cell_ids = [f"cell-{cell}" for cell in range(1000)]
    levels = rng.integers(-120, -80, (1000, 6))
    session = connected()
    report = Report(
        cell_ids=cell_ids,
        ue_ids=ue_ids,
        cell_indices=cells,
        gain_db=gain_db,
        interference_cell_indices=np.arange(1000)[::-1],
        interference_dbm=levels,
        series=3,
    )
    session.report(report)
    session.report(report)
    pieces = [message.report for message in drain(session)]
    assert len({piece.series for piece in pieces}) == len(pieces) > 1
    assert sum(len(set(piece.ue_ids)) for piece in pieces) == 5000
    rows, measured = [], {}
    for piece in pieces:
        names = list(piece.cell_ids)
        rows += zip(
            piece.ue_ids, [names[c] for c in piece.cell_indices], piece.gain_db, strict=True
        )
        per_cell = np.reshape(piece.interference_dbm, (-1, 6)).tolist()
        measured |= zip([names[c] for c in piece.interference_cell_indices], per_cell, strict=True)
    given = zip(ue_ids.tolist(), [cell_ids[c] for c in cells], gain_db.tolist(), strict=True)
    assert sorted(rows) == sorted(given)
    assert measured == dict(zip(cell_ids[::-1], levels.tolist(), strict=True))


def test_ids_that_need_all_64_bits_survive_a_list():
    session = connected()
    session.report(Report.of(sinr_db={1: 0.0, 2**64 - 1: 0.0}))
    assert drain(session)[0].report.sinr_ue_ids == [1, 2**64 - 1]


@pytest.mark.parametrize(("ues", "heard"), [(5000, 1), (100, limits.MAX_HEARD_CELLS)])
def test_events_and_snapshots_past_a_limit_go_in_several_messages(ues, heard):
    session = connected()
    neighbours = {f"{cell:0128}": -120.0 for cell in range(heard - 1)}
    for ue_id in range(ues):
        cell = "ab"[ue_id % 2]
        session.arrive(Ue(ue_id, cell, {cell: -90.0} | neighbours))
    batches = [[event.arrival for event in m.events.events] for m in drain(session)]
    session.open()
    chunks = [message.snapshot for message in drain(session)[1:]]
    assert [chunk.last for chunk in chunks] == [False] * (len(chunks) - 1) + [True]
    for parts in batches, [chunk.ues for chunk in chunks]:
        assert len(parts) > 1
        assert max(map(len, parts)) <= limits.MAX_EVENTS_PER_MESSAGE
        assert [ue.id for part in parts for ue in part] == list(range(ues))


def test_a_snapshot_has_the_freshest_gain_of_each_series_and_forgets_old_neighbours():
    clock = Clock()
    session = connected(clock=clock)
    session.arrive(UE)
    clock.now_s = 10.0
    gain_db = np.array([-95.0, -50.0])
    columns = {"cell_ids": ["y"], "ue_ids": [7, 99], "cell_indices": [0, 0], "gain_db": gain_db}
    session.report(Report(**columns, series=1))
    gain_db[:] = 0
    assert snapshot_gains(session) == {"a": -90, "y": -95}
    clock.now_s = 11.0
    session.report(Report.of({7: {"a": -80.0, "b": -99.0}}, series=2))
    session.report(Report.of({8: {"a": -70.0}}, series=2))
    assert snapshot_gains(session) == {"a": -80, "b": -99, "y": -95}


def test_a_snapshot_has_what_was_acknowledged_and_nothing_that_was_refused():
    session = connected()
    ue = arrive(session)
    plan = pb.CellDownlink(cell_id="a", subbands=[pb.Subband(rb_count=6, group_count=6, power_w=9)])
    steer = pb.UeDownlink(ue_id=7, attachment=ue.attachment, subbands=[0], power_offset_db=-3)
    entries = {"grants": [grant(ue, 2)], "cells": [plan], "ue_downlinks": [steer]}
    session.ack(session.receive(assignment(1, **entries)))
    session.nack(session.receive(assignment(2, grants=[grant(ue, 4)])), "no")
    assert kinds(drain(session)) == ["ack", "nack"]
    assert session.in_force()[2:] == (
        [Grant(7, 2, 1, 20.0)],
        {"a": (Subband(0, 6, 0, 6, 9.0),)},
        [Downlink(7, (0,), -3.0)],
    )
    session.open()
    snapshot = drain(session)[1].snapshot
    assert snapshot.cells[0].subbands == plan.subbands
    assert (snapshot.ues[0].grant, snapshot.ues[0].downlink) == (grant(ue, 2), steer)


def test_a_command_for_an_earlier_stay_of_a_ue_is_skipped_and_acknowledged():
    session = connected()
    earlier = arrive(session)
    arrive(session, Ue(7, "b", {"b": -90}, handover=True))
    assert session.receive(assignment(grants=[grant(earlier)])) is None
    assert kinds(drain(session)) == ["ack"]


def test_a_ue_that_returns_while_its_grant_is_being_applied_starts_without_one():
    session = connected()
    offered = session.receive(assignment(grants=[grant(arrive(session))]))
    session.arrive(UE)
    session.ack(offered)
    assert session.in_force().grants == []


def test_an_assignment_that_takes_effect_after_a_new_snapshot_forces_another():
    session = connected()
    offered = session.receive(assignment(grants=[grant(arrive(session), 3)]))
    session.open()
    drain(session)
    session.ack(offered)
    assert not session.streaming
    session.open()
    assert drain(session)[1].snapshot.ues[0].grant.first_rb == 3


@pytest.mark.parametrize(
    ("election", "epoch", "accepted"),
    [("e", 4, False), ("e", 5, True), ("e", 6, True), ("other", 1, True), ("", 1, True)],
)
def test_epochs_are_compared_within_an_election(election, epoch, accepted):
    session = connected()
    ue = arrive(session)
    for greeting in welcome(5, "e"), welcome(9, "third"), welcome(epoch, election):
        session.open()
        session.receive(greeting)
    offered = session.receive(assignment(epoch=epoch, grants=[grant(ue)]))
    assert (offered is not None) == session.streaming == accepted


def test_a_command_without_a_welcome_of_its_epoch_is_not_applied():
    session = connected()
    ue = arrive(session)
    assert session.receive(assignment(epoch=2, grants=[grant(ue)])) is None
    session.open()
    assert session.receive(assignment(epoch=1, grants=[grant(ue)])) is None
    assert not session.streaming


def test_a_goodbye_decides_on_a_retry_whatever_status_follows():
    session = connected()
    session.receive(goodbye("ABORTED", "too slow", retry=True))
    session.closed("ABORTED")
    session.open()
    with pytest.raises(Refused, match=r"INVALID_ARGUMENT.*gain_db"):
        session.receive(goodbye("INVALID_ARGUMENT", "gain_db", retry=False))


def test_an_unknown_message_is_ignored():
    session = connected()
    assert session.receive(pb.ControllerMessage.FromString(b"\x7a\x00")) is None
    assert session.connected


def test_a_lockstep_step_is_held_until_its_barrier_which_is_repeated_after_a_break():
    session = connected(lockstep=True)
    session.report(Report.of(sinr_db={7: 1.0}))
    session.arrive(UE)
    assert drain(session) == []
    session.barrier(2.0)
    session.depart(7)
    events, report, barrier = drain(session)
    assert (len(events.events.events), report.report.age_s, barrier.barrier.time_s) == (1, 0, 2)
    session.open()
    assert kinds(drain(session)) == ["hello", "snapshot", "barrier"]
    assert not session.settled
    session.receive(pb.ControllerMessage(settled=pb.Settled(time_s=2.0)))
    assert session.settled
    with pytest.raises(ValueError, match="time_s"):
        session.barrier(1.0)


@pytest.mark.parametrize(
    ("method", "value", "cause"),
    [
        ("arrive", Ue(7, "z", {"z": -90}), "not one of this agent's"),
        ("arrive", Ue(7, "a", {"b": -90}), "serving cell"),
        ("arrive", Ue(7, "a", {"a": math.nan}), "gains_db"),
        ("arrive", Ue(7, "a", {"a": -90, "": -90}), "cell's id"),
        ("arrive", Ue(-1, "a", {"a": -90}), "UE's id"),
        ("arrive", Ue(7, "a", {"a": -90}, rb_count=8), "rb_count"),
        ("arrive", Ue(7, "a", {"a": -90}, quality_db=[0]), "quality_db"),
        ("arrive", Ue(7, "a", {"a": -90}, priority=99), "priority"),
        ("cell_up", Cell("a"), "up already"),
        ("cell_up", Cell("c", rbs=50), "rbs"),
        ("cell_up", Cell("c", (math.inf, 0)), "position_m"),
        ("cell_down", "z", "not one of this agent's"),
        ("barrier", 1.0, "lockstep"),
        ("report", Report.of({7: {"a": 90.0}}), "gain_db"),
        ("report", Report.of(sinr_db={7: math.nan}), "sinr_db"),
        ("report", Report.of(interference_dbm={"a": [-100.0] * 5}), "interference_dbm"),
        ("report", Report(ue_ids=[7], cell_indices=[0], gain_db=[-90]), "cell_indices"),
        ("report", Report(cell_ids=["a"], ue_ids=[7], gain_db=[-90]), "equally long"),
        ("report", Report(sinr_ue_ids=[1.5], sinr_db=[0]), "whole numbers"),
        ("report", Report(sinr_ue_ids=np.array([-1]), sinr_db=[0]), "sinr_ue_ids"),
    ],
)
def test_a_bad_value_is_refused_at_the_call_and_changes_nothing(method, value, cause):
    session = connected()
    session.ack(session.receive(assignment(grants=[grant(arrive(session))])))
    drain(session)
    with pytest.raises(ValueError, match=cause):
        getattr(session, method)(value)
    assert drain(session) == []
    assert len(session.in_force().grants) == 1
    assert snapshot_gains(session) == UE.gains_db

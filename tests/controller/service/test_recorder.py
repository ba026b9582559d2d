import errno
import json
import subprocess
import sys
from io import FileIO
from threading import Event

import pytest

from ranweave_controller.recording.replay import replay
from ranweave_controller.service import recorder
from ranweave_controller.service.errors import StartError
from tests.controller.service.wire import events, eventually, ue


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.rec"


async def churn_until_it_stops(running):
    """Returns once a UE has been served after the end of the recording."""
    wire = await running.join("a", ["a"])

    async def stopped():
        recording = (await running.scrape())("recording")
        assert await wire.is_served(1, "a")
        return not recording

    await eventually(stopped)


def replayed(path):
    seen = replay(path)
    assert not seen.difference and not seen.damage
    return seen


async def test_a_run_replays_though_it_was_watched_and_began_a_new_epoch(start, path):
    running = await start(record=path, rbs=2)
    for _ in range(2):
        wire = await running.join("a", ["a"])
        for ue_id in range(3):
            await wire.send(events(ue(ue_id, "a")))
            await wire.grant(ue_id)
            assert (await running.get(f"api/ue?id={ue_id}"))[0] == 200
        running.driver.start()
    await running.stop()
    seen = replayed(path)
    assert (seen.epochs, seen.end) == (3, "the controller stopped")
    assert seen.commands >= 8


async def test_the_file_can_be_replayed_while_it_is_written(start, path):
    running = await start(record=path)
    assert await (await running.join("a", ["a"])).is_served(1, "a")
    seen = await eventually(lambda: (seen := replayed(path)).commands >= 2 and seen)
    assert seen.end is None


async def test_the_cap_stops_the_recording_and_nothing_else(start, path):
    await churn_until_it_stops(running := await start(record=path, record_limit_mb=0.002))
    await running.stop()
    assert 1000 < path.stat().st_size <= 2000
    assert "record_limit_mb" in replayed(path).end


async def test_a_full_disk_stops_the_recording_and_nothing_else(start, path, monkeypatch, caplog):
    class Filling(FileIO):
        def write(self, data):
            if self.tell() >= 1500:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 1500 - self.tell()])

    monkeypatch.setattr(recorder, "FileIO", Filling)
    await churn_until_it_stops(running := await start(record=path))
    status = json.loads((await running.get("api/view"))[1])["status"]
    assert "No space left" in status["recording"]["stopped"]
    assert "the recording has stopped" in caplog.text
    seen = replayed(path)
    assert seen.events and seen.end is None


async def test_a_disk_that_hangs_delays_no_grant_and_fills_no_memory(start, path, monkeypatch):
    freed = Event()

    class Hanging(FileIO):
        def write(self, data):
            freed.wait()
            return super().write(data)

    monkeypatch.setattr(recorder, "FileIO", Hanging)
    monkeypatch.setattr(recorder, "_MOST_UNWRITTEN_BYTES", 2000)
    try:
        await churn_until_it_stops(running := await start(record=path))
    finally:
        freed.set()
    await running.stop()
    assert replayed(path).end == "the disk was too slow"


async def test_an_earlier_recording_is_kept(start, path):
    path.write_text("second")
    path.with_suffix(".rec.1").write_text("first")
    await (await start(record=path)).stop()
    assert [path.with_suffix(f".rec.{n}").read_text() for n in (1, 2)] == ["first", "second"]
    assert replayed(path).epochs == 1


async def test_a_path_that_cannot_be_written_stops_the_start(start, tmp_path):
    with pytest.raises(StartError, match=r"cannot record in .*No such file"):
        await start(record=tmp_path / "missing/run.rec")


@pytest.mark.system
def test_a_real_time_run_with_searches_replays_in_a_new_process(path):
    def ranweave(*args):
        command = [sys.executable, "-m", "ranweave_cli", *args, "--json"]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    world = "--cells=7", "--ues=90", "--rbs=12", "--arrivals-per-s=30", "--speed-kmh=30"
    ranweave("simulate", *world, "--agents=3", "--duration=6", f"--record={path}")
    found = ranweave("replay", path)
    assert found["exact"] and found["searches"] >= 2 and found["commands"] > 20

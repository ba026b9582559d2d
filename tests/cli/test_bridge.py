import json
import socket
import subprocess
import sys

import pytest

BRIDGE = [sys.executable, "-m", "ranweave_cli", "bridge"]
HELLO = '{"type": "hello", "agent_id": "lab", "cells": [{"id": "a"}]}\n'


@pytest.fixture
def taken():
    """A port that is bound, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_a_missing_controller_is_a_goodbye_line_and_one_message(taken, tmp_path):
    (tmp_path / "lines").write_text("nonsense\n" + HELLO)
    with (tmp_path / "lines").open() as lines:
        command = [*BRIDGE, "--controller", f"127.0.0.1:{taken}", "--wait", "0.3"]
        done = subprocess.run(command, stdin=lines, capture_output=True, text=True)
    error, goodbye = map(json.loads, done.stdout.splitlines())
    assert (error["line"], goodbye["code"], done.returncode) == (1, "UNAVAILABLE", 2)
    assert done.stderr == f"ranweave: {goodbye['detail']}\n"
    assert str(taken) in done.stderr


def test_a_socket_serves_until_it_is_stopped_and_is_then_removed(taken, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [*BRIDGE, "--controller", f"127.0.0.1:{taken}", "--socket", "lines"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bridge:
        try:
            assert bridge.stderr.readline() == "Listening on lines\n"
            with socket.socket(socket.AF_UNIX) as emulator:
                emulator.connect("lines")
                emulator.sendall(b"{}\n")
                assert json.loads(emulator.makefile().readline())["line"] == 1
        finally:
            bridge.terminate()
        assert (bridge.stderr.read(), bridge.wait()) == ("", 0)
    assert not (tmp_path / "lines").exists()


def test_a_port_that_is_taken_is_named(ranweave):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        code, _, err = ranweave("bridge", "--port", port, "--controller", f"127.0.0.1:{port}")
    assert code == 2
    assert f"cannot listen on port {port}" in err

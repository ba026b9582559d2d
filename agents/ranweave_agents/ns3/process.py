"""Runs an ns-3 program, with a bridge to a controller for as long as it lasts."""

import asyncio
import os
import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ranweave_agents import AgentError
from ranweave_agents.bridge.conversation import NewAgent
from ranweave_agents.bridge.endpoints import serving, unix_listener
from ranweave_agents.ns3.errors import Ns3Error

_MALLOC = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=8192"}
"""ns-3 frees thousands of small objects in every subframe, and glibc keeps seven by default."""
_ERROR_LINES = 6
_CHECK_S = 0.5


class Controller(NamedTuple):
    new_agent: NewAgent
    check: Callable[[], None] = lambda: None
    """Raises if the controller has gone for good. An agent by itself would wait for ever."""


def run_program(
    command: Sequence[str], controller: Controller | None, stdin: str | None = None
) -> str:
    """With `stdin`, the program's output is returned. Without, it shares this process's."""
    return asyncio.run(_run(command, controller, stdin))


async def _run(command: Sequence[str], controller: Controller | None, stdin: str | None) -> str:
    pipe = None if stdin is None else asyncio.subprocess.PIPE
    async with _bridge(controller.new_agent if controller else None) as variables:
        child = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, stderr=pipe, env=_MALLOC | os.environ | variables
        )
        talk = asyncio.create_task(child.communicate(None if stdin is None else stdin.encode()))
        try:
            while not (await asyncio.wait([talk], timeout=_CHECK_S))[0]:
                if controller:
                    controller.check()
            out, err = talk.result()
        finally:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    if status := child.returncode:
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        said = (err or b"").decode(errors="replace").splitlines()[-_ERROR_LINES:]
        raise Ns3Error("\n".join([f"ns-3 {how}", *said]))
    return (out or b"").decode()


@asynccontextmanager
async def _bridge(new_agent: NewAgent | None) -> AsyncIterator[dict[str, str]]:
    """The variables that lead a program to it."""
    if new_agent is None:
        yield {}
        return
    errors: list[AgentError] = []
    with tempfile.TemporaryDirectory(prefix="ranweave-") as folder:
        path = Path(folder, "bridge")
        with unix_listener(path) as listener:
            async with serving(listener, new_agent, errors.append):
                yield {"RANWEAVE_SOCKET": str(path)}
    if errors:
        raise Ns3Error(str(errors[0]))

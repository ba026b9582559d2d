"""One emulator's lines, and the agent that speaks for it."""

import asyncio
import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ranweave_agents import Agent, AgentError, Assignment, Refused
from ranweave_agents.bridge import lines
from ranweave_agents.bridge.translation import Translation

MAX_LINE_BYTES = 16 * 1024 * 1024
_HTTP_REQUEST = re.compile(rb"[A-Z]+ \S+ HTTP/")

NewAgent = Callable[..., Agent]
"""`Agent`, with the controller's address and credentials filled in."""


class Conversation:
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, new_agent: NewAgent
    ) -> None:
        self._reader, self._writer, self._new_agent = reader, writer, new_agent
        self._agent: Agent | None = None
        self._translation = Translation()
        self._tasks = asyncio.TaskGroup()
        self._greeted = False
        self._gone = False
        self._offers = 0
        self._answer: asyncio.Future[None] | None = None
        self._barriers: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Until the emulator's input ends. An `AgentError` is written as a goodbye, then raised."""
        try:
            async with self._tasks:
                await self._listen()
        except ExceptionGroup as errors:
            if not isinstance(error := errors.exceptions[0], AgentError):
                raise
            if isinstance(error, Refused):
                self._say("goodbye", code=error.code, detail=error.detail)
            else:
                self._say("goodbye", code="UNAVAILABLE", detail=str(error))
            raise error from None
        finally:
            self._writer.close()
            with suppress(ConnectionError):
                await self._writer.wait_closed()

    async def _listen(self) -> None:
        number = 0
        try:
            with suppress(ConnectionError):
                while (text := await self._next_line()) != b"":
                    number += 1
                    if number == 1 and text and _HTTP_REQUEST.match(text):
                        return  # A web page can post lines to a local port, after its headers.
                    try:
                        if text is None:
                            raise ValueError(f"a line may have at most {MAX_LINE_BYTES} bytes")
                        if text := text.removeprefix(b"\xef\xbb\xbf").strip():
                            await self._handle(lines.parse(text), number)
                    except ValueError as error:
                        self._say("error", line=number, cause=str(error))
                    await self._writer.drain()
                    await asyncio.sleep(0)  # A backlog of lines must not keep the stream waiting.
        finally:
            self._gone = True
            self._refuse("the emulator has gone")
            for barrier in self._barriers:
                barrier.cancel()
            if self._agent is not None:
                await self._agent.close()

    async def _next_line(self) -> bytes | None:
        """Empty at the end of the input, and None for a line that is too long."""
        too_long = False
        while True:
            try:
                text = await self._reader.readuntil()
            except asyncio.IncompleteReadError as end:
                text = end.partial
            except asyncio.LimitOverrunError as overrun:
                await self._reader.readexactly(overrun.consumed)
                too_long = True
                continue
            return None if too_long else text

    async def _handle(self, line: lines.Line, number: int) -> None:
        if (agent := self._agent) is None:
            if not isinstance(line, lines.Hello):
                raise ValueError("the first line must be a hello")
            await self._greet(line)
            return
        match line:
            case lines.Hello():
                raise ValueError("there has been a hello already")
            case lines.Arrive():
                agent.arrive(line.to_ue())
                self._translation.arrive(line.ue, line.cell, number)
            case lines.Depart():
                agent.depart(line.ue)
                self._translation.depart(line.ue)
            case lines.CellUp():
                agent.cell_up(line.to_cell())
            case lines.CellDown():
                agent.cell_down(line.id)
                self._translation.cell_down(line.id)
            case lines.Measured():
                agent.report(line.to_report())
            case lines.Barrier():
                barrier = self._tasks.create_task(self._settle(agent, line.time_s, number))
                self._barriers.add(barrier)
                barrier.add_done_callback(self._barriers.discard)
            case lines.Ack() | lines.Nack():
                if line.id != self._offers or self._answer is None or self._answer.done():
                    raise ValueError(f"assignment {line.id} is not waiting for an answer")
                if isinstance(line, lines.Nack):
                    self._refuse(line.reason)
                else:
                    self._translation.accept()
                    self._answer.set_result(None)

    async def _greet(self, hello: lines.Hello) -> None:
        cells = [entry.to_cell() for entry in hello.cells]
        agent = self._new_agent(hello.agent_id, cells, self._apply, lockstep=hello.lockstep)
        self._agent = agent
        await agent.start()
        self._tasks.create_task(agent.wait_closed())
        self._say_welcome()

    def _say_welcome(self) -> None:
        """Once, and before any assignment, even one that comes before `start` has returned."""
        if not self._greeted and self._agent and (welcome := self._agent.welcome):
            self._greeted = True
            target_db = welcome.sinr_target_db
            self._say("welcome", format=lines.FORMAT, rbs=welcome.rbs, sinr_target_db=target_db)

    async def _settle(self, agent: Agent, time_s: float, number: int) -> None:
        try:
            await agent.barrier(time_s)
        except ValueError as error:
            self._say("error", line=number, cause=str(error))
        else:
            self._say("settled", time_s=time_s)

    def _apply(self, assignment: Assignment) -> asyncio.Future[None]:
        """The agent takes no other assignment until the emulator has answered this one."""
        if self._gone:
            raise ConnectionError("the emulator has gone")
        self._say_welcome()
        self._offers += 1
        self._say("assignment", id=self._offers, **self._translation.offer(assignment))
        self._answer = asyncio.get_running_loop().create_future()
        return self._answer

    def _refuse(self, reason: str) -> None:
        if self._answer is not None and not self._answer.done():
            self._answer.set_exception(RuntimeError(reason))

    def _say(self, kind: str, **fields: Any) -> None:
        if not self._writer.is_closing():
            line = json.dumps({"type": kind} | fields, separators=(",", ":"))
            self._writer.write(f"{line}\n".encode())

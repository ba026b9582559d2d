"""The sending half of an agent's stream, and how it ends."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple

import grpc

from ranweave_proto.v1.agent_pb2 import ControllerMessage, Goodbye

MAX_UNSENT_BYTES = 32 * 1024 * 1024
_BYTES_PER_ENTRY = 64
_GOODBYE_WAIT_S = 1.0


class Status(NamedTuple):
    code: str
    detail: str


class Stream:
    def __init__(
        self,
        number: int,
        write: Callable[[bytes], Awaitable[None]],
        may_command: Callable[[], bool],
    ) -> None:
        self.number = number
        self.agent_id: str | None = None
        self.lockstep = False
        self.established = False
        """Its snapshot is complete."""
        self.status: Status | None = None
        self.ended = asyncio.Event()
        self._write = write
        self._may_command = may_command
        self._unsent: deque[bytes] = deque()
        self._unsent_bytes = 0
        self._flushed = asyncio.Event()
        self._flushed.set()

    def send(self, message: ControllerMessage) -> None:
        if self.status is not None:
            return
        if self._unsent_bytes > MAX_UNSENT_BYTES:
            detail = f"the agent has left more than {MAX_UNSENT_BYTES:,} bytes unread"
            self.refuse("RESOURCE_EXHAUSTED", detail, retry=True)
        else:
            self._queue(message)

    def refuse(self, code: str, detail: str, *, retry: bool) -> None:
        """End with a Goodbye, in place of whatever is still unsent."""
        if self.status is None:
            self._discard_unsent()
            self.end(code, detail)
            self._queue(ControllerMessage(goodbye=Goodbye(code=code, detail=detail, retry=retry)))

    def end(self, code: str, detail: str) -> None:
        if self.status is None:
            self.status = Status(code, detail)
            self.ended.set()

    async def finish_writing(self) -> None:
        """A status that races a write can be lost, so give the last messages time to leave."""
        try:
            async with asyncio.timeout(_GOODBYE_WAIT_S):
                await self._flushed.wait()
        except TimeoutError:
            self._discard_unsent()

    def _discard_unsent(self) -> None:
        self._unsent.clear()
        self._unsent_bytes = 0

    def _queue(self, message: ControllerMessage) -> None:
        data = message.SerializeToString()
        self._unsent.append(data)
        self._unsent_bytes += len(data) + _BYTES_PER_ENTRY
        if self._flushed.is_set():
            self._flushed.clear()
            _run_eagerly(self._flush())

    async def _flush(self) -> None:
        try:
            while self._unsent:
                # A lapse ends every stream, which leaves only its Goodbye to send.
                if not self._may_command():
                    self._keep_only_goodbye()
                    if not self._unsent:
                        break
                data = self._unsent.popleft()
                self._unsent_bytes -= len(data) + _BYTES_PER_ENTRY
                await self._write(data)
        except grpc.aio.BaseError:
            self._discard_unsent()
            self.end("CANCELLED", "the connection was lost")
        finally:
            self._flushed.set()

    def _keep_only_goodbye(self) -> None:
        last = self._unsent[-1]
        self._discard_unsent()
        if ControllerMessage.FromString(last).HasField("goodbye"):
            self._unsent.append(last)
            self._unsent_bytes = len(last) + _BYTES_PER_ENTRY


def _run_eagerly(steps: Coroutine[Any, None, None]) -> None:
    """Run up to the first wait now. A task would start a turn later, behind other work."""
    try:
        awaited = steps.send(None)
    except StopIteration:
        return
    awaited.add_done_callback(lambda _: _run_eagerly(steps))

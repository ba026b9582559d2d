"""Where emulators reach the bridge: standard input and output, or a local socket."""

import asyncio
import errno
import os
import socket
import stat
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

from ranweave_agents import AgentError
from ranweave_agents.bridge.conversation import MAX_LINE_BYTES, Conversation, NewAgent

_CHUNK_BYTES = 1 << 16


async def converse_on_stdio(new_agent: NewAgent) -> None:
    """Threads copy to and from a socket, because asyncio cannot wait on a redirected file."""
    ours, theirs = socket.socketpair()

    def copy_in() -> None:
        with suppress(OSError):
            while chunk := os.read(0, _CHUNK_BYTES):
                theirs.sendall(chunk)
        with suppress(OSError):
            theirs.shutdown(socket.SHUT_WR)

    def copy_out() -> None:
        with suppress(OSError), open(1, "wb", closefd=False) as stdout:
            while chunk := theirs.recv(_CHUNK_BYTES):
                stdout.write(chunk)
                stdout.flush()
        with suppress(OSError):
            theirs.shutdown(socket.SHUT_RDWR)

    output = threading.Thread(target=copy_out, daemon=True)
    output.start()
    threading.Thread(target=copy_in, daemon=True).start()
    streams = await asyncio.open_connection(sock=ours, limit=MAX_LINE_BYTES)
    try:
        await Conversation(*streams, new_agent).run()
    finally:
        await asyncio.to_thread(output.join)


@asynccontextmanager
async def serving(
    listener: socket.socket, new_agent: NewAgent, on_error: Callable[[AgentError], None]
) -> AsyncIterator[None]:
    """Inside this block, each connection to `listener` is an agent of its own."""
    conversations: set[asyncio.Task[None]] = set()

    async def converse(conversation: Conversation) -> None:
        try:
            await conversation.run()
        except AgentError as error:
            on_error(error)

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(converse(Conversation(reader, writer, new_agent)))
        conversations.add(task)
        task.add_done_callback(conversations.discard)

    server = await asyncio.start_server(accept, sock=listener, limit=MAX_LINE_BYTES)
    try:
        yield
    finally:
        server.close()
        for task in conversations:
            task.cancel()
        await asyncio.gather(*conversations, return_exceptions=True)


@contextmanager
def unix_listener(path: Path) -> Iterator[socket.socket]:
    """Only its owner may connect: whoever does, speaks with the bridge's certificate."""
    with suppress(FileNotFoundError):
        if not stat.S_ISSOCK(path.lstat().st_mode):
            raise FileExistsError(errno.EEXIST, "it exists, and is not a socket")
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == errno.ECONNREFUSED:
                path.unlink()  # Left by a bridge that was killed.
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        try:
            path.chmod(0o600)
            listener.listen()
            yield listener
        finally:
            path.unlink(missing_ok=True)

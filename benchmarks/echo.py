"""The yardstick of latency: a bare `grpc.aio` stream between two processes, paced like arrivals."""

import asyncio
import statistics
import subprocess
import sys
import time

import grpc

PER_S = 100
_MESSAGE = bytes(120)


async def _serve():
    async def echo(_, call):
        while isinstance(data := await call.read(), bytes):
            await call.write(data)

    server = grpc.aio.server()
    method = grpc.stream_stream_rpc_method_handler(echo)
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler("Echo", {"Echo": method})]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await server.stop(0)


async def _ping(port, count):
    trips_ms = []
    async with grpc.aio.insecure_channel(f"127.0.0.1:{port}") as channel:
        call = channel.stream_stream("/Echo/Echo")()
        for _ in range(count):
            await asyncio.sleep(1 / PER_S)
            sent_s = time.perf_counter()
            await call.write(_MESSAGE)
            await call.read()
            trips_ms.append(1000 * (time.perf_counter() - sent_s))
        await call.done_writing()
        await call.code()
    return trips_ms


def round_trip_ms(seconds=3):
    """The median."""
    command = [sys.executable, "-m", "benchmarks.echo"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        trips_ms = asyncio.run(_ping(int(server.stdout.readline()), seconds * PER_S))
    return statistics.median(trips_ms)


if __name__ == "__main__":
    asyncio.run(_serve())

"""An agent played by hand, message by message, on a real connection."""

import asyncio
import inspect
from contextlib import suppress

import grpc

from ranweave_proto.v1 import agent_pb2 as pb
from tests.controller.service.probe import PATIENCE_S

METHOD = "/ranweave.v1.ControllerService/Coordinate"


def ue(ue_id, cell, gains_db=None, *, attachment=1, rb=None, **more):
    gains_db = gains_db or {cell: -90.0}
    grant = None if rb is None else pb.UplinkGrant(first_rb=rb, rb_count=1, tx_power_dbm=23)
    return pb.Ue(
        id=ue_id,
        attachment=attachment,
        cell_id=cell,
        heard_cell_ids=list(gains_db),
        gain_db=list(gains_db.values()),
        grant=grant,
        **more,
    )


def hello(name="agent", **more):
    return pb.AgentMessage(hello=pb.Hello(agent_id=name, **more))


def snapshot(cells, ues=(), last=True):
    cells = [pb.Cell(id=cell) for cell in cells]
    return pb.AgentMessage(snapshot=pb.Snapshot(cells=cells, ues=ues, last=last))


def events(*happenings):
    """A `Ue` arrives, a number departs, and a text is a cell that goes down."""
    fields = {pb.Ue: "arrival", int: "departure_ue_id", str: "cell_down_id"}
    listed = [pb.Event(**{fields[type(it)]: it}) for it in happenings]
    return pb.AgentMessage(events=pb.Events(events=listed))


def report(**columns):
    return pb.AgentMessage(report=pb.Report(**columns))


def ack(assignment):
    return pb.AgentMessage(ack=pb.Ack(version=assignment.version))


async def eventually(reached):
    async with asyncio.timeout(PATIENCE_S):
        while True:
            result = reached()
            if result := (await result if inspect.isawaitable(result) else result):
                return result
            await asyncio.sleep(0.02)


class Wire:
    def __init__(self, address, credentials=None, options=()):
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0), *options]
        self.channel = (
            grpc.aio.secure_channel(address, credentials, options)
            if credentials
            else grpc.aio.insecure_channel(address, options)
        )
        self.call = self.channel.stream_stream(METHOD, None, pb.ControllerMessage.FromString)()

    async def send(self, *messages):
        # A write fails once the call has ended. The next read tells why.
        with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            for it in messages:
                await self.call.write(it if isinstance(it, bytes) else it.SerializeToString())

    async def read(self):
        async with asyncio.timeout(PATIENCE_S):
            return await self.call.read()

    async def join(self, name, cells, ues=(), **greeting):
        await self.send(hello(name, **greeting), snapshot(cells, ues))
        message = await self.read()
        assert message.HasField("welcome"), message
        self.welcome = message.welcome
        return self

    async def grant(self, ue_id, *, held=False, acknowledge=True):
        """Read up to the next word on a UE or, with `held`, up to its next RBs."""
        while True:
            message = await self.read()
            assert message.HasField("assignment"), message
            if acknowledge:
                await self.send(ack(message.assignment))
            for grant in message.assignment.grants:
                if grant.ue_id == ue_id and (grant.rb_count or not held):
                    return grant

    async def is_served(self, ue_id, cell):
        await self.send(events(ue(ue_id, cell)))
        return (await self.grant(ue_id)).rb_count == 1

    async def goodbye(self):
        """Read to the end, where the status must repeat the Goodbye."""
        while not (message := await self.read()).HasField("goodbye"):
            pass
        await self.call.done_writing()
        status = (await self.call.code()).name, await self.call.details()
        assert status == (message.goodbye.code, message.goodbye.detail)
        return message.goodbye

    async def close(self):
        await self.channel.close()

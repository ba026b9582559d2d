"""The whole service on real sockets, inside the test's process, where the test can look into it."""

import asyncio
from contextlib import suppress

from ranweave_controller.core.warm_up import warm_up
from ranweave_controller.service.app import Service
from ranweave_controller.service.settings import ServiceSettings
from tests.controller.service.probe import Scrape, get
from tests.controller.service.wire import Wire

QUIET = {"listen": "127.0.0.1:0", "http": "127.0.0.1:0", "uplink": "repair", "downlink": "off"}


class Running:
    def __init__(self, **settings):
        self.service = Service(ServiceSettings(**QUIET | settings))
        self.driver = self.service.driver
        self.driver.observers.append(self)
        self.seen = []
        self._wires = []

    def started(self, settings, epoch, election):
        self.seen.clear()

    def handled(self, now_s, event, commands):
        if hasattr(event, "message"):
            self.seen.append(event.message)

    async def start(self):
        warm = asyncio.get_running_loop().create_future()
        settings = self.service.settings.of_core()
        self._task = asyncio.create_task(
            self.service.run(lambda: warm_up(settings), warm.set_result)
        )
        done, _ = await asyncio.wait([warm, self._task], return_when=asyncio.FIRST_COMPLETED)
        self.address, _, self.url = (
            text.replace("0.0.0.0", "127.0.0.1") for text in done.pop().result()
        )

    async def stop(self):
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    async def close(self):
        for wire in self._wires:
            await wire.close()
        await self.stop()

    def wire(self, credentials=None, options=()):
        self._wires.append(Wire(self.address, credentials, options))
        return self._wires[-1]

    async def join(self, name, cells, ues=(), **greeting):
        return await self.wire().join(name, cells, ues, **greeting)

    async def get(self, path, headers=None, context=None):
        return await asyncio.to_thread(get, self.url + path, headers, context)

    async def scrape(self):
        return await asyncio.to_thread(Scrape, self.url)

    def ues(self):
        gauges = self.driver.core.gauges()
        return gauges.served_ues + gauges.blocked_ues

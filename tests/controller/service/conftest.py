import pytest


@pytest.fixture
async def start():
    """`await start(**settings)` runs a service until the test ends."""
    from tests.controller.service.running import Running

    started = []

    async def start(**settings):
        running = Running(**settings)
        await running.start()
        started.append(running)
        return running

    yield start
    for running in started:
        await running.close()

import pytest

from tests.deploy.containers import built_image, docker_runs


@pytest.fixture(scope="session")
def image(need):
    need(ok=docker_runs(), reason="Docker does not run")
    with built_image() as name:
        yield name

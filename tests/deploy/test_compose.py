import base64
import functools
import os
import re
import shutil
import urllib.error

import pytest
import yaml

from tests.deploy.containers import ROOT, docker, inspect, logs, run, unique_name
from tests.deploy.servers import ask_prometheus, eventually, fetch, free_port, query

DOCKER_WITHOUT_A_REGISTRY = """#!/bin/sh
[ "$1" = pull ] && exit 1
exec {docker} "$@"
"""


def test_every_service_is_confined_and_publishes_on_loopback_only():
    services = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert all(service["read_only"] and service["cap_drop"] == ["ALL"] for service in services)


@pytest.mark.system
@pytest.mark.timeout(1800)
def test_make_up_serves_ues_without_a_registry_and_make_down_removes_it_all(image, tmp_path):
    (tmp_path / "docker").write_text(
        DOCKER_WITHOUT_A_REGISTRY.format(docker=shutil.which("docker"))
    )
    (tmp_path / "docker").chmod(0o755)
    project = unique_name()
    ports = {name: str(free_port()) for name in ("HTTP_PORT", "GRPC_PORT", "PROMETHEUS_PORT")}
    environment = ports | {
        "COMPOSE_PROJECT_NAME": project,
        "RANWEAVE_IMAGE": image,
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
    }
    page, prometheus = (f"127.0.0.1:{ports[name]}" for name in ("HTTP_PORT", "PROMETHEUS_PORT"))

    def owned(*listing):
        label = f"label=com.docker.compose.project={project}"
        return docker(*listing, "--quiet", "--filter", label).split()

    try:
        printed = run("make", "up", **environment)
        assert f"http://{prometheus}/" in printed
        # Waited for, since a scrape that a busy machine makes late leaves a gap.
        for fact in (
            'sum(ranweave_ues{state="served"}) > 0',
            'ranweave_agents{state="connected"} == 3',
            "ranweave_cells == 57",
        ):
            eventually(functools.partial(query, prometheus, fact), fact)
        assert ask_prometheus(prometheus, "rules")["groups"][0]["rules"]

        # Shards that did not share a world would place UEs on top of each other's.
        served = 'sum(ranweave_agent_ues{state="served"})'
        missed_share = f"sum(ranweave_agent_missed_ues) / {served} and {served} > 100"
        eventually(lambda: query(prometheus, f"({missed_share}) < 0.1"), "UEs that meet their SINR")

        with pytest.raises(urllib.error.HTTPError, match="401"):
            fetch(f"http://{page}/")
        password = re.search(r"the password (\S+)", printed)[1]
        credential = base64.b64encode(f"me:{password}".encode()).decode()
        signed = {"Authorization": f"Basic {credential}"}
        assert "<html" in eventually(lambda: fetch(f"http://{page}/", signed), "the page")
        status = re.search(r"Status +(.*)", printed)[1].replace(" exec ", " exec -T ")
        assert "57" in run(*status.split(), **environment)

        for container in owned("ps"):
            assert inspect(container)["RestartCount"] == 0, logs(container)
    finally:
        print(*(logs(container)[-3000:] for container in owned("ps", "--all")), sep="\n")
        run("make", "down", **environment)
    assert owned("ps", "--all") + owned("network", "ls") + owned("volume", "ls") == []

import re
import subprocess
import tarfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.deploy.containers import container, docker, inspect, logs, run
from tests.deploy.servers import eventually

pytestmark = [pytest.mark.system, pytest.mark.timeout(1800)]

HEALTH_CHECK = "python3", "-S", "/opt/ranweave/bin/healthcheck.py"
TRACE_KERNELS = "--network", "none", "--env", "NUMBA_DEBUG_CACHE=1", "--health-interval", "2s"


def await_health(made):
    def healthy():
        state = inspect(made)["State"]
        assert state["Running"], logs(made)
        time.sleep(1)
        return state["Health"]["Status"] == "healthy"

    eventually(healthy, "the health check", timeout_s=1200)


def test_it_starts_confined_from_its_cached_kernels_and_stops_cleanly(image):
    with container(*TRACE_KERNELS, image, "controller", "--insecure") as made:
        docker("start", made)
        await_health(made)
        assert docker("exec", made, "id", "-u") == "10001"
        assert "data loaded" in logs(made)
        assert "data saved" not in logs(made)
        docker("stop", "--time", "60", made)
        assert inspect(made)["State"]["ExitCode"] == 0
        assert "Traceback" not in logs(made)


def test_on_another_cpu_it_compiles_before_it_is_healthy(image):
    other_cpu = "--env", "NUMBA_CPU_NAME=generic", "--entrypoint", "sh"
    # With the fewest kernels, and on one stream, since Docker keeps no order between two.
    start = "exec entrypoint.sh controller --insecure --set uplink=repair --set downlink=off 2>&1"
    with container(*TRACE_KERNELS, *other_cpu, image, "-c", start) as made:
        docker("start", made)
        await_health(made)
        docker("stop", "--time", "60", made)
        before, ready, after = logs(made).partition("listening")
        assert ready
        assert "data saved" in before
        assert "data saved" not in after


def test_the_health_check_fails_without_a_controller_and_speaks_https(image):
    with container("--network", "none", "--entrypoint", "sleep", image, "600") as made:
        docker("start", made)
        assert subprocess.run(["docker", "exec", made, *HEALTH_CHECK]).returncode == 1
    start = "ranweave certs /dev/shm/c && exec entrypoint.sh controller --tls /dev/shm/c/controller"
    with container(*TRACE_KERNELS, "--entrypoint", "sh", image, "-c", start) as made:
        docker("start", made)
        await_health(made)
        assert "https://" in logs(made)


def test_nothing_of_the_hosts_package_settings_is_in_it(image):
    sources = run("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)")
    mirrors = {host for uri in sources.split() if (host := urlsplit(uri).hostname)}
    assert mirrors
    settings = re.compile(r"pip\.conf|\.netrc|etc/ssl/|ca-certificates|auth\.conf\.d/.|\.whl$")
    with container("--network", "none", image) as made:
        export = subprocess.Popen(["docker", "export", made], stdout=subprocess.PIPE)
        with export, tarfile.open(fileobj=export.stdout, mode="r|") as files:
            texts = {
                file.name: files.extractfile(file).read().decode(errors="replace")
                for file in files
                if (file.isfile() and Path(file.name).parts[0] not in ("usr", "opt"))
                or (file.isfile() and settings.search(file.name))
            }
    assert "etc/passwd" in texts
    assert [name for name in texts if settings.search(name)] == []
    texts["history"] = docker("history", "--no-trunc", image) + docker("inspect", image)
    assert not re.search(r"(?i)https?_proxy|PIP_(CERT|INDEX_URL|EXTRA)", texts["history"])
    assert [name for name, text in texts.items() if any(host in text for host in mirrors)] == []

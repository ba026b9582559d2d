"""Real servers on loopback, and waiting for them."""

import contextlib
import json
import socket
import subprocess
import time
import urllib.parse
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def eventually(probe, what, timeout_s=90):
    """What `probe` returns once that is true. A server that does not answer yet counts as false."""
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s:
        with contextlib.suppress(OSError):
            if found := probe():
                return found
        time.sleep(0.1)
    raise AssertionError(f"waited {timeout_s} s for {what}")


def fetch(url, headers=None):
    with _direct.open(urllib.request.Request(url, headers=headers or {}), timeout=30) as answer:
        return answer.read().decode()


def metric(address, name, **labels):
    """The sum of the matching samples at a /metrics endpoint."""
    families = text_string_to_metric_families(fetch(f"http://{address}/metrics"))
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def ask_prometheus(address, path, **parameters):
    url = f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
    return json.loads(fetch(url))["data"]


def query(address, expression):
    series = ask_prometheus(address, "query", query=expression)["result"]
    return [float(one["value"][1]) for one in series]


@contextlib.contextmanager
def running(*command, log):
    with log.open("a") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.kill()
        process.wait()

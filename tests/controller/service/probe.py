"""Looking at a running controller from outside: its HTTP port, and the system's view of it."""

import socket
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

PATIENCE_S = 60


def get(url, headers=None, context=None):
    """The status and the body. The status is None while nothing listens."""
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    request = urllib.request.Request(url, headers=headers or {})
    try:
        with urllib.request.build_opener(*handlers).open(request, timeout=PATIENCE_S) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError as error:
        return None, str(error)


class Scrape:
    """`scrape("ues", state="served")` sums the series of that name that have those labels."""

    def __init__(self, url):
        status, self.text = get(f"{url}metrics")
        assert status == 200, self.text
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    def __call__(self, name, **labels):
        found = [it for it in self.samples if it.name in (name, f"ranweave_{name}")]
        return sum(it.value for it in found if labels.items() <= it.labels.items())

    def cell_ues(self):
        return {
            (it.labels["cell"], it.labels["state"]): int(it.value)
            for it in self.samples
            if it.name == "ranweave_cell_ues" and it.value
        }


def wait_for(reached, patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := reached()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return result


def free_address():
    """For a controller that has to come back where it was."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{holder.getsockname()[1]}"


def children(pid):
    found = []
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):  # The thread has just ended.
            found += map(int, (thread / "children").read_text().split())
    return found


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def resident_mb(pid):
    """Of a process and its children."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    own_kb = sum(int(line.split()[1]) for line in lines if line.startswith("VmRSS"))
    return own_kb / 1024 + sum(map(resident_mb, children(pid)))

"""How fast the live loop answers, and where it saturates: `python -m benchmarks.loop`."""

import statistics
import sys
import tempfile
import threading
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks import echo, report
from benchmarks.loop_run import simulate
from tests.controller.service.probe import free_address

PACED = ("--arrivals-per-s", 100, "--neighbours", 8, "--duration", 20)
PAIRS = 3


def latency(data):
    report.heading("Arrival to grant")
    report.paragraph(
        "`python -m benchmarks.loop`: `ranweave simulate` in real time for 20 s, with 100 arrivals "
        "a second on a schedule that does not wait for answers, eight neighbours and 200 ms "
        "reports. Fleet and controller are two processes on the same machine. The unit is the "
        "median round trip of a bare `grpc.aio` echo between two processes, paced at 100 a second, "
        "measured before and after each run. Memory is the peak of the controller and its worker."
    )
    cases = {"7 cells, 70 UEs": ("--cells", 7, "--ues", 70)}
    if data:
        sites = data / "vienna" / "cell_info_final_lte.csv"
        vienna = ("--sites", sites, "--where", "operator=C", "--carrier", 1300)
        cases["Vienna, 146 cells, 3,000 UEs"] = (*vienna, "--ues", 3000)
    cases["1,000 cells, 30,000 UEs"] = ("--cells", 1000, "--ues", 30000)
    rows, before_ms = [], echo.round_trip_ms()
    for name, flags in cases.items():
        run, after_ms = simulate(*flags, *PACED), echo.round_trip_ms()
        trip_ms, before_ms = (before_ms + after_ms) / 2, after_ms
        p50_ms, p99_ms = run.latency_ms("p50"), run.latency_ms("p99")
        numbers = (trip_ms, p50_ms, p99_ms, p50_ms / trip_ms, p99_ms / trip_ms)
        rows.append([name, *(f"{each:.2f}" for each in numbers), f"{run.controller_mb:.0f}"])
    header = ["Echo, ms", "Median, ms", "p99, ms", "Median, trips", "p99, trips", "Memory, MB"]
    report.table(["Network", *header], rows)


@contextmanager
def watching(address):
    """What an open page with a selected cell asks for, and a scrape, each once a second."""
    stop = threading.Event()
    paths, answers = ("api/view", "api/cell?id=c0", "metrics"), []

    def watch():
        while not stop.wait(1 / len(paths)):
            with suppress(OSError):  # The controller is starting, or has ended.
                url = f"http://{address}/{paths[len(answers) % len(paths)]}"
                with urllib.request.urlopen(url, timeout=5) as response:
                    answers.append(len(response.read()))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
    if len(answers) < 10 * len(paths):
        raise RuntimeError(f"the controller answered only {len(answers)} requests")


def watched_cost():
    report.heading("The cost of watching")
    flags = ("city", "--arrivals-per-s", 100, "--duration", 15)
    alone_ms, watched_ms = [], []
    with tempfile.TemporaryDirectory() as folder:
        for pair in range(PAIRS):
            alone_ms.append(simulate(*flags, "--seed", pair).latency_ms("p99"))
            address, recording = free_address(), Path(folder) / f"{pair}.rec"
            with watching(address):
                run = simulate(*flags, "--seed", pair, "--http", address, "--record", recording)
            watched_ms.append(run.latency_ms("p99"))
    report.paragraph(
        f"The scenario `city` at 100 arrivals a second, in {PAIRS} alternating pairs of 15 s runs. "
        "Watched, it is recorded, scraped each second, and sent the requests of an open page. The "
        "browser itself is left out, since it would run on another machine."
    )
    added = statistics.median(watched_ms) / statistics.median(alone_ms) - 1
    runs = [", ".join(f"{each:.1f}" for each in runs_ms) for runs_ms in (alone_ms, watched_ms)]
    header = ["p99 alone, ms", "p99 watched, ms", "Added, between the medians"]
    report.table(header, [[*runs, f"{added:+.0%}"]])


def saturation():
    report.heading("Saturation")
    report.paragraph(
        "Runs of 8 s on generated sites, with one load raised at a time. CPU is in cores. The "
        "controller's loop is one thread, so it saturates at one core, and here it shares the "
        "machine with the fleet. A skipped report is one that the fleet was too late to send."
    )
    loads = {
        f"{rate:,} arrivals a second": ("--cells", 147, "--ues", 3000, "--arrivals-per-s", rate)
        for rate in (500, 1500, 3000)
    } | {"30,000 UEs on 1,000 cells": ("--cells", 1000, "--ues", 30_000)}
    for streams in (100, 1000):
        slow_reports = ("--set", "reports.period_s=2")
        loads[f"{streams:,} streams, reporting every 2 s"] = (
            *("--cells", 1000, "--ues", 5000, "--agents", streams, *slow_reports),
        )
    rows = []
    for name, flags in loads.items():
        run = simulate("--arrivals-per-s", 100, *flags, "--duration", 8)
        latencies_ms = [run.latency_ms(quantile) for quantile in ("p50", "p99")]
        rows.append(
            [
                name,
                *("none" if each is None else f"{each:.1f}" for each in latencies_ms),
                *(f"{run.cores.get(role, 0):.2f}" for role in ("controller", "worker", "fleet")),
                f"{run.controller_mb:.0f}",
                run.figures["skipped_reports"],
            ]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    header = ["Median, ms", "p99, ms", "Controller", "Worker", "Fleet", "Memory, MB"]
    report.table(["Load", *header, "Skipped reports"], rows)


if __name__ == "__main__":
    latency(report.reference_data())
    watched_cost()
    saturation()

"""How the time and memory of reading a gain table grow with its size."""

import contextlib
import csv
import io
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from benchmarks import report
from ranweave_cli.files.gains import read_gains
from ranweave_cli.files.options import TableOptions

TABLES = {"purdue/T-R12.csv": 66736, "purdue/V-R8.csv": 1100, "downlink/vienna-edge.csv": None}
COPIES = 10


def enlarge(source: Path, target: Path) -> None:
    """Copies of every row, each with its own id or a position further north."""
    header, *lines = source.read_text().splitlines()
    with target.open("w") as file:
        print(header, file=file)
        for copy in range(COPIES):
            for first, _, rest in (line.partition(",") for line in lines):
                moved = header.startswith("grid_lat")
                first = f"{float(first) + 0.012 * copy:.4f}" if moved else f"{first}-{copy}"
                print(f"{first},{rest}", file=file)


def cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(path: Path, carrier: int | None) -> tuple[int, float, float, float]:
    """Levels read, seconds, peak MB, and the seconds that only splitting the fields takes."""

    def read() -> int:
        with contextlib.redirect_stderr(io.StringIO()):
            return len(read_gains(path, TableOptions(carrier=carrier)).gain_db)

    def split() -> int:
        with path.open(newline="") as file:
            return sum(map(len, csv.reader(file)))

    seconds = cpu_seconds(read)
    tracemalloc.start()
    levels = read()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return levels, seconds, peak_mb, cpu_seconds(split)


def main() -> None:
    report.heading("Reading tables")
    if not (data := report.reference_data()):
        return
    report.paragraph(
        "`python -m benchmarks.reading` reads each table, and one with ten times its rows. Time is "
        "the best of three in CPU seconds, and memory the peak that `tracemalloc` sees. The last "
        "column compares with Python's `csv` module only splitting the same file into fields."
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "large.csv"
        for name, carrier in TABLES.items():
            enlarge(data / name, large)
            one, ten = measure(data / name, carrier), measure(large, carrier)
            for label, (levels, seconds, peak_mb, split_s) in (name, one), ("ten times that", ten):
                growth = f"{seconds / one[1]:.1f}", f"{peak_mb / one[2]:.1f}"
                costs = f"{seconds:.2f}", f"{peak_mb:.0f}"
                rows.append([label, f"{levels:,}", *costs, *growth, f"{seconds / split_s:.1f}"])
    header = ["Table", "Levels kept", "Seconds", "MB", "Time ratio", "Memory ratio", "Against csv"]
    report.table(header, rows)


if __name__ == "__main__":
    main()

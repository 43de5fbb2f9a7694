"""Reading and writing SeisComP's XML, against ObsPy and against the size of the catalog."""

import statistics
import sys
from pathlib import Path

from benchmarks._bench import (
    SHARED,
    Bench,
    Usage,
    measure,
    print_goals,
    print_header,
    print_row,
)

# Each program prints the processor time of its one call, so that imports and other processes do not count.
_TIMED = "import sys, time\n{}\nstart = time.process_time()\n{}\nprint(time.process_time() - start)"
_READ = _TIMED.format("from scrtdd_py._formats.scml import read_scml", "read_scml(sys.argv[1])")
_OBSPY = _TIMED.format(
    "import obspy, obspy.io.seiscomp.event", "obspy.read_events(sys.argv[1], format='SCML')"
)
_WRITE = _TIMED.format(
    "import scrtdd_py\nfrom scrtdd_py._formats.scml import write_scml\n"
    "catalog = scrtdd_py.read_catalog(sys.argv[1])",
    "with open(sys.argv[2], 'wb') as file: write_scml(catalog, file)",
)


def _typical(runs: int, program: str, *paths: Path) -> Usage:
    usages = [measure(sys.executable, "-c", program, *paths) for _ in range(runs)]
    seconds = statistics.median(float(usage.output) for usage in usages)
    return usages[0]._replace(seconds=seconds, peak_mb=max(usage.peak_mb for usage in usages))


def run(bench: Bench) -> None:
    real = SHARED / "data" / "seiscomp" / "events.xml"
    ours, obspy = (_typical(bench.runs, program, real) for program in (_READ, _OBSPY))
    rows = {"read 56 real events": ours, "the same with ObsPy's `read_events`": obspy}
    for events in 1_000, 10_000:
        data, file = bench.catalog(events), bench.scratch / f"{events}.xml"
        rows[f"write {events:,} events"] = _typical(bench.runs, _WRITE, data, file)
        rows[f"read {events:,} events"] = _typical(bench.runs, _READ, file)
    print_header("run", "processor time (s)", "peak (MB)")
    for name, usage in rows.items():
        print_row(name, f"{usage.seconds:.3f}", f"{usage.peak_mb:.0f}")

    small, large = rows["read 1,000 events"], rows["read 10,000 events"]
    print_goals(
        ("times as fast as ObsPy", obspy.seconds / ours.seconds, "≥", 20),
        ("peak for 10,000 events (MB)", large.peak_mb, "≤", 600),
        ("time for ten times the events", large.seconds / small.seconds, "≤", 12),
    )

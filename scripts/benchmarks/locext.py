"""A whole call by SeisComP's external locator, for which an analyst waits. The aim is 1.5 s at most."""

import sys

from benchmarks._bench import PROGRAM, SHARED, Bench, print_header, print_row

_DATA = SHARED / "data" / "seiscomp"


def run(bench: Bench) -> None:
    configuration = [f"--config-file={_DATA / name}" for name in ("global.cfg", "scrtdd.cfg")]
    # As the launcher does, a shell hands over to the program.
    call = ["sh", "-c", 'exec "$@" < "$0"', _DATA / "external-locator/stdin.xml", PROGRAM, "--locext"]
    runs = {
        "SingleEvent": [],
        "SingleEvent, `--ignore-initial-location`": ["--ignore-initial-location"],
        "SingleEvent, stations from SQLite": ["-d", _DATA / "seiscomp.sqlite"],
        "FixedHypocenter, libtau/ak135": ["--locator=FixedHypocenter", "--profile=libtau/ak135"],
    }
    floor_s = bench.typical(sys.executable, "-c", "import numba").seconds
    print_header("call", "time (s)", "÷ importing Numba", "peak (MB)")
    for name, flags in runs.items():
        usage = bench.typical(*call, *configuration, *flags)
        print_row(name, f"{usage.seconds:.2f}", f"{usage.seconds / floor_s:.1f}", f"{usage.peak_mb:.0f}")

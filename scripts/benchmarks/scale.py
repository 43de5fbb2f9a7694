"""10,000, 100,000 and 1,000,000 synthetic events, with default settings, reading and writing included."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from benchmarks._bench import (
    Bench,
    Usage,
    measure,
    print_goals,
    print_header,
    print_row,
    relocation_command,
    score,
)

_SCORES = ("horizontal", "vertical", "near", "shift")
_PART, _RUNS = 100_000, 3


def run(bench: Bench) -> None:
    out, part, million = bench.scratch / "out", bench.scratch / "part", bench.catalog(1_000_000)
    _copy_first_events(million, part)
    scores = (f"{name} (m)" for name in _SCORES)
    print_header("events", "moved", *scores, "cover (%)", "time (s)", "peak (MB)")

    def row(name: str, data: Path, timed: Callable[..., Usage]) -> tuple[Usage, dict[str, float]]:
        usage, found = timed(*relocation_command(data, out)), score(data, out / "reloc-event.csv")
        cover = f"{found['cover_horizontal']} / {found['cover_vertical']}"
        cost = f"{usage.seconds:.1f}", f"{usage.peak_mb:.0f}"
        print_row(name, f"{found['moved']:,}", *map(found.get, _SCORES), cover, *cost)
        return usage, found

    small, _ = row("10,000", bench.catalog(10_000), bench.typical)
    medium, medium_errors = row("100,000", bench.catalog(100_000), replace(bench, runs=_RUNS).typical)
    large, large_errors = row("1,000,000", million, measure)
    row("the first 100,000 of those", part, measure)
    print_goals(
        ("time, 100,000 over 10,000", medium.seconds / small.seconds, "≤", 12),
        ("memory, 100,000 over 10,000", medium.peak_mb / small.peak_mb, "≤", 12),
        ("time, 1,000,000 over 100,000", large.seconds / medium.seconds, "≤", 12),
        ("peak for 1,000,000 (GB)", large.peak_mb / 1000, "≤", 12),
        *(
            (f"{name} for 1,000,000 (m)", large_errors[name], "≤", medium_errors[name])
            for name in _SCORES[:3]
        ),
    )
    print(
        "\nEach size has faults, stations and path anomalies of its own. The last row has the million's."
        f"\nTimes are the median of {bench.runs} runs, of {_RUNS} for 100,000, and then of one."
    )


def _copy_first_events(data: Path, folder: Path) -> None:
    folder.mkdir()
    for name in ("station.csv", "velocity.csv"):
        shutil.copy(data / name, folder)
    for name in ("event.csv", "truth.csv", "phase.csv"):
        with (data / name).open() as lines, (folder / name).open("w") as copy:
            copy.write(next(lines))
            copy.writelines(takewhile(lambda line: int(line.partition(",")[0]) <= _PART, lines))

"""Timing whole processes, and printing tables."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal, NamedTuple

SHARED = Path(__file__).resolve().parents[3] / "shared"
PROGRAM = Path(sys.executable).with_name("scrtdd-py")


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    output: str
    processor_seconds: float


@dataclass(frozen=True)
class Bench:
    scratch: Path
    catalogs: Path
    runs: int
    with_peers: bool

    def typical(self, *command: object) -> Usage:
        """Return the median time and the greatest memory, after one run that fills the caches."""
        first, *timed = (measure(*command) for _ in range(self.runs + 1))
        seconds = statistics.median(usage.seconds for usage in timed)
        return first._replace(seconds=seconds, peak_mb=max(usage.peak_mb for usage in timed))

    def catalog(self, events: int) -> Path:
        """Return the folder of `make_catalog.py`'s catalog of this size, which all groups share."""
        folder = self.catalogs / str(events)
        # The last file that it writes.
        if not (folder / "velocity.csv").exists():
            shared_script("make_catalog.py", folder, "--events", events, "--seed", 1)
        return folder


def measure(*command: object, **environment: str) -> Usage:
    """Run a command to its end. The peak is that of its largest process."""
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile("r") as report:
        launch = [sys.executable, "-SP", Path(__file__).with_name("_launch.py"), report.name, *words]
        run = subprocess.run(
            launch, capture_output=True, text=True, env=os.environ | environment, check=False
        )
        if run.returncode:
            sys.exit(f"error: {' '.join(words)} ended with status {run.returncode}:\n{run.stderr}")
        seconds, processor_seconds, peak_bytes = map(float, report.read().split())
    return Usage(seconds, peak_bytes / 1e6, run.stdout, processor_seconds)


def relocation_command(data: Path, out: Path) -> list[object]:
    return [PROGRAM, "--reloc-catalog", data, "--velocity-model", data / "velocity.csv", "--output-dir", out]


def shared_script(name: str, *arguments: object) -> Usage:
    return measure(sys.executable, SHARED / name, *arguments)


def score(data: Path, event_file: Path) -> dict[str, float]:
    return json.loads(shared_script("score.py", data, event_file).output)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))


def print_goals(*goals: tuple[str, float, Literal["≤", "≥"], float]) -> None:
    """Each is a name, the measured figure, and its bound."""
    print()
    print_header("figure", "measured", "goal", "met")
    for name, value, sign, bound in goals:
        met = value <= bound if sign == "≤" else value >= bound
        print_row(name, f"{value:.1f}", f"{sign} {bound:g}", "yes" if met else "NO")


def hardware() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text()) if cpu_info.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    versions = ", ".join(f"{name} {version(name)}" for name in ("scrtdd-py", "numpy", "numba"))
    return (
        f"{model[1] if model else platform.machine()}, {cores} cores, {memory_gb:.0f} GB, "
        f"{platform.system()}. Python {platform.python_version()}, {versions}."
    )

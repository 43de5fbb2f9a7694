"""Tiles and Dask: a scheduler and two workers of one thread on loopback, beside the single process."""

import threading
from pathlib import Path

import numpy as np

from benchmarks._bench import Bench, Usage, measure, print_header, print_row, relocation_command, score
from scrtdd_py._catalog.geometry import Places
from tests.work.cluster import running_cluster

_SCORES = ("horizontal", "vertical", "near")
_FOUR_TILES = "--performance.tileEvents=5000"


def run(bench: Bench) -> None:
    apart = (f"from the whole, {name} (m)" for name in ("median", "90 %"))
    scores = (f"{name} (m)" for name in _SCORES)
    print_header("events", "run", *apart, *scores, "time (s)", "own processor time (s)", "own peak (MB)")
    wholes: dict[int, Places] = {}

    def row(events: int, name: str, *flags: str) -> Usage:
        data, out = bench.catalog(events), bench.scratch / "out"
        usage = measure(*relocation_command(data, out), *flags)
        places, found = _places(out / "reloc-event.csv"), score(data, out / "reloc-event.csv")
        apart_m = 1000 * np.linalg.norm(wholes.setdefault(events, places).offset_to(places), axis=1)
        figures = *np.percentile(apart_m, [50, 90]), *map(found.get, _SCORES), usage.seconds
        cells = (f"{figure:.1f}" for figure in (*figures, usage.processor_seconds))
        print_row(f"{events:,}", name, *cells, f"{usage.peak_mb:.0f}")
        return usage

    with running_cluster(bench.scratch / "cluster") as cluster:
        scheduler = f"--scheduler={cluster.address}"
        row(20_000, "whole")
        row(20_000, "tiles of 5,000", _FOUR_TILES)
        usage = row(20_000, "those on the workers", _FOUR_TILES, scheduler)
        row(100_000, "whole")
        row(100_000, "on the workers", scheduler)
        threading.Timer(usage.seconds / 2, cluster.workers[0].kill).start()
        row(20_000, "tiles of 5,000, a worker killed halfway", _FOUR_TILES, scheduler)
    print("\nOne run each. `own` is of the command, without the scheduler and the workers.")


def _places(file: Path) -> Places:
    table = np.genfromtxt(file, delimiter=",", names=True, usecols=("latitude", "longitude", "depth"))
    return Places(*(table[name].copy() for name in table.dtype.names))

"""One catalog's relocation, beside hypoDD's."""

import json
import shutil
from pathlib import Path

from benchmarks._bench import Bench, print_header, print_row, relocation_command, score, shared_script

_SCORES = ("horizontal", "vertical", "near", "shift", "cover_horizontal", "cover_vertical")


def compare(bench: Bench, catalogs: dict[str, Path]) -> None:
    has_peer = all(map(shutil.which, ("ph2dt", "hypoDD")))
    scores = (f"{name} ({'%' if 'cover' in name else 'm'})" for name in _SCORES)
    print_header("data", "program", "moved", *scores, "time (s)", "peak (MB)", "speed against hypoDD")
    for name, data in catalogs.items():
        out, peer_out = bench.scratch / f"{name} out", bench.scratch / f"{name} hypoDD"
        ours, ratio = bench.typical(*relocation_command(data, out)), ""
        if has_peer and bench.with_peers:
            peer = shared_script("run_peer.py", "hypodd", data, peer_out)
            seconds = json.loads(peer.output)["seconds"]
            print_row(name, "hypoDD", *_scores(data, peer_out), seconds, f"{peer.peak_mb:.0f}", "1")
            ratio = f"{seconds / ours.seconds:.1f}"
        print_row(name, "scrtdd-py", *_scores(data, out), f"{ours.seconds:.2f}", f"{ours.peak_mb:.0f}", ratio)
    print(f"\nTimes are of the whole process, with kernels cached: the median of {bench.runs}.")
    if bench.with_peers:
        print("hypoDD's is one run, ph2dt included." if has_peer else "ph2dt and hypoDD are not on the PATH.")


def _scores(data: Path, out: Path) -> list[object]:
    found = score(data, out / "reloc-event.csv")
    return [f"{found['moved']} of {found['events']}", *(found.get(name, "") for name in _SCORES)]

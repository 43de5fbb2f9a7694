"""10,000 synthetic events, with default settings."""

from benchmarks._bench import Bench, shared_script
from benchmarks._comparison import compare


def run(bench: Bench) -> None:
    data = bench.scratch / "catalog"
    shared_script("make_catalog.py", data, "--events", 10_000, "--seed", 1)
    compare(bench, {"10,000 events": data})

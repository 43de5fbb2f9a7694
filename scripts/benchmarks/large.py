"""10,000 synthetic events, with default settings."""

from benchmarks._bench import Bench
from benchmarks._comparison import compare


def run(bench: Bench) -> None:
    compare(bench, {"10,000 events": bench.catalog(10_000)})

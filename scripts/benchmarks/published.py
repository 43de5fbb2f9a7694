"""The Calaveras and Ridgecrest catalogs, with default settings."""

from benchmarks._bench import SHARED, Bench
from benchmarks._comparison import compare


def run(bench: Bench) -> None:
    compare(bench, {name: SHARED / "data" / name.lower() for name in ("Calaveras", "Ridgecrest")})

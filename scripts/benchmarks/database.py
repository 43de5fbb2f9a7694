"""Reading 1,000 and 10,000 events from each kind of database."""

import sys

from benchmarks._bench import SHARED, Bench, measure, print_header, print_row

_SAMPLE = SHARED / "data/seiscomp"
_SIZES = (1_000, 10_000)
_MOST_MB, _MOST_RATIO = 600, 12
_OID_STEP = 10_000  # above every _oid of the sample
_TABLES = ("PublicObject", "Event", "OriginReference", "Origin", "Magnitude", "Arrival", "Pick")
_ID_COLUMNS = ("publicID", "preferredOriginID", "preferredMagnitudeID", "originID", "pickID")
# Start-up is left out of the time, since it would flatter the ratio.
_READ = """
import sys, time
from scrtdd_py._formats.database import Database
ids = open(sys.argv[2]).read().split()
with Database(sys.argv[1]) as database:
    database.read_inventory()
    start = time.perf_counter()
    catalog = database.read_origins(ids)
    print(time.perf_counter() - start, len(catalog), len(catalog.picks))
"""


def run(bench: Bench) -> None:
    from tests.formats.database.servers import DIALECTS, NoServerError

    print_header("database", "picks", "1,000 events", "10,000 events", "ratio", "peak memory", "targets")
    for dialect in DIALECTS:
        try:
            (small_s, _, _), (large_s, peak_mb, picks) = (_read(bench, dialect, size) for size in _SIZES)
        except NoServerError as error:
            print_row(dialect, *[""] * 5, f"not run: {error}")
            continue
        ratio = large_s / small_s
        verdict = "met" if ratio <= _MOST_RATIO and peak_mb <= _MOST_MB else "MISSED"
        times = (f"{small_s:.2f} s", f"{large_s:.2f} s", f"{ratio:.1f}")
        print_row(dialect, f"{picks:,}", *times, f"{peak_mb:.0f} MB", verdict)
    print(f"\nTargets: a ratio of at most {_MOST_RATIO}, in at most {_MOST_MB} MB.")


def _read(bench: Bench, dialect: str, events: int) -> tuple[float, float, int]:
    """Return the median seconds, the peak in MB and the number of picks, from a database of that size."""
    from tests.formats.database.servers import sample_rows, scratch_database

    originals = (_SAMPLE / "origins.csv").read_text().split()[1:]
    copies = range(1, -(-events // len(originals)) + 1)
    ids = bench.scratch / "ids.txt"
    ids.write_text("\n".join([f"{copy}/{id}" for copy in copies for id in originals][:events]))
    rows = sample_rows(_SAMPLE)
    with scratch_database(dialect, _SAMPLE, rows, bench.scratch) as scratch:
        numbers = " UNION ALL ".join(f"SELECT {copy} AS n" for copy in copies)
        for table in _TABLES:
            names = [name for name in rows[table][0] if any(row[name] is not None for row in rows[table])]
            values = ", ".join(_copied(name, scratch.spell(name), dialect) for name in names)
            scratch.run(
                f"INSERT INTO {table} ({', '.join(map(scratch.spell, names))}) "
                f"SELECT {values} FROM ({numbers}) AS copies CROSS JOIN {table} ORDER BY 1"
            )
            scratch.run(f"ANALYZE TABLE {table}" if dialect == "mysql" else f"ANALYZE {table}")
        usages = [measure(sys.executable, "-c", _READ, scratch.url, ids) for _ in range(bench.runs)]
    seconds, read, picks = sorted(tuple(map(float, usage.output.split())) for usage in usages)[
        bench.runs // 2
    ]
    if read != events:
        sys.exit(f"error: {read:.0f} of {events} events were read from {dialect}")
    return seconds, max(usage.peak_mb for usage in usages), int(picks)


def _copied(name: str, column: str, dialect: str) -> str:
    if name.endswith("_oid"):
        return f"{column} + n * {_OID_STEP}"
    if name in _ID_COLUMNS:
        return f"CONCAT(n, '/', {column})" if dialect == "mysql" else f"n || '/' || {column}"
    return column

"""Measure speed, memory and precision, and print them as Markdown."""

import argparse
import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks._bench import SHARED, Bench, hardware

names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
groups = {name.replace("_", "-"): import_module(f"benchmarks.{name}") for name in names if name[0] != "_"}

parser = argparse.ArgumentParser(
    "scripts/benchmark",
    description=__doc__,
    epilog="groups:\n" + "\n".join(f"  {name:<15} {group.__doc__}" for name, group in groups.items()),
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("groups", metavar="GROUP", nargs="*", help="default: all")
parser.add_argument("--runs", type=int, default=5, help="timed runs to take the median of (default: 5)")
parser.add_argument("--no-peers", action="store_true", help="leave out hypoDD, which takes minutes")
parser.add_argument(
    "--catalogs", type=Path, metavar="DIR", help="keep the synthetic catalogs here for next time"
)
arguments = parser.parse_args()
if unknown := [name for name in arguments.groups if name not in groups]:
    parser.error(f"there is no group {unknown[0]}. Choose from {', '.join(groups)}")
if arguments.runs < 1:
    parser.error("--runs must be 1 or more")
if not (SHARED / "data").is_dir():
    sys.exit(f"error: the benchmarks need the reference data in {SHARED}")

print(hardware())
with tempfile.TemporaryDirectory() as made:
    catalogs = (arguments.catalogs or Path(made)).resolve()
    for name in arguments.groups or groups:
        print(f"\n## {name}\n\n{groups[name].__doc__}\n", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            groups[name].run(
                Bench(Path(scratch), catalogs, arguments.runs, with_peers=not arguments.no_peers)
            )

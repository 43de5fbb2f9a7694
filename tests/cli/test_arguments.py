import subprocess
import sys

import pytest

import scrtdd_py
from scrtdd_py._cli import listing, listing_arguments
from scrtdd_py._cli.arguments import parse_arguments
from scrtdd_py._cli.main import main


@pytest.mark.parametrize("flag", ["--help", "--version", "--reloc-catalgo", "--threads=x"])
def test_help_and_mistakes_import_nothing_heavy(flag):
    program = f"import sys; from scrtdd_py._cli.main import main; main([{flag!r}]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.splitlines()[-1].split())
    assert "argparse" in loaded
    assert not loaded & {"numpy", "numba", "pyarrow", "pydantic", "rich", "scipy"}


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"scrtdd-py {scrtdd_py.__version__}\n"


@pytest.mark.parametrize("program", [main, listing.main])
def test_the_help_fits_a_terminal(capsys, monkeypatch, program):
    monkeypatch.setenv("COLUMNS", "80")
    assert program(["--help"]) == 0
    assert [line for line in capsys.readouterr().out.splitlines() if len(line) > 80] == []


def test_seiscomps_database_plugin_may_be_named():
    database = ["--plugins", "dbpostgresql", "-d", "postgresql://host/db"]
    arguments = parse_arguments(["--dump-catalog", "c", *database])
    assert (arguments.dump_catalog, arguments.database, arguments.overrides) == (["c"], database[-1], {})
    assert listing_arguments.parse_arguments(database).database == database[-1]


def test_keys_are_told_from_flags():
    keys = {
        "activeProfiles": "a,b",
        "profile.a.region": "1, 2, 3",
        "P-Phases": "P",
        "author": "x=y",
        "region": "",
    }
    arguments = parse_arguments(
        ["--reloc-catalog", "c", *(f"--{k}={v}" for k, v in keys.items()), "--profile=a"]
    )
    assert (arguments.overrides, arguments.profile, arguments.reloc_catalog) == (keys, "a", ["c"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--output-dir out", "--output-dir goes with --reloc-catalog, not with the daemon"),
        ("--ep events.xml --journal j", "--journal goes with the daemon, not with --ep"),
        ("--reloc-catalgo c", "The nearest one is --reloc-catalog"),
        ("--reloc c", "The nearest one is --reloc-catalog"),
        ("-reloc-catalog c", "The nearest one is --reloc-catalog"),
        ("--reloc-catalog c --output_dir=out", "The nearest one is --output-dir"),
        ("--reloc-catalog c --profle=a", "The nearest one is --profile"),
        ("--reloc-catalog c --solver.weighting classic", "write --solver.weighting=VALUE"),
        ("--reloc-catalog c --log-file run.log", "The log goes to standard error"),
        ("--reloc-catalog c --threads 0", "'0' is not a whole number"),
        ("--reloc-catalog c --output-dir=", "the value is empty"),
        ("--reloc-catalog c --seed 0", "--seed goes with --synthesize"),
        ("--reloc-catalog c --synthesize d", "separate jobs"),
        ("--synthesize d --solver.weighting=classic", "does not go with --synthesize"),
        ("--reloc-catalog c -Dmysql://user:secret@host/db", "is not a flag"),
        ("--dump-catalog c --xmlout user:secret@host/db", "follows no flag"),
        ("--dump-catalog c --format mysql://user:secret@host/db", "invalid choice"),
        ("--dump-catalog c --threads mysql://user:secret@host/db", "'mysql://user:***@host/db' is not"),
        ("--dump-catalog c --dt-cc dt.cc", "--dt-cc goes with --reloc-catalog"),
        ("--ep events.xml --format csv", "--format goes with --reloc-catalog, not with --ep"),
        ("--locext --ep events.xml", "not with --locext"),
        ("--locext --fixed-depth=1,5", "'1,5' is not a number of km"),
        ("--locext --max-dist=nan", "'nan' is not a number of km"),
        ("--dump-clusters c --locator SingleEvent", "--locator goes with --reloc-catalog"),
    ],
)
def test_a_mistake_gets_one_line(capsys, line, message):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), "secret" in err) == ("", 1, False)

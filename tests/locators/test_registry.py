import csv
import sys
from pathlib import Path

import numpy as np
import pytest

import scrtdd_py
from scrtdd_py._cli.main import main
from scrtdd_py._synthetic.files import median_errors_m
from tests.docs.examples import block
from tests.docs.folders import write_locator_package

PAGE = "docs/new-locator.md"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a module with the entry point of the manual's example."""

    def run(source):
        write_locator_package(tmp_path / "site", block(PAGE, "toml"), source)
        monkeypatch.syspath_prepend(tmp_path / "site")

    monkeypatch.chdir(tmp_path)
    assert main(["--synthesize", "in", "--events", "30", "-q"]) == 0
    yield run
    sys.modules.pop("simple", None)


def relocate(*flags):
    return main(
        ["--reloc-catalog", "in", "--velocity-model", "in/velocity.csv", "--output-dir", "out", *flags]
    )


def test_the_manuals_example_locates(install, capsys):
    install(block(PAGE, "python"))
    rows = list(csv.DictReader(Path("in/event.csv").read_text().splitlines()))
    with Path("in/event.csv").open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        astray = np.resize([0.04, -0.04], len(rows))
        writer.writerows(
            row | {"latitude": float(row["latitude"]) + off} for row, off in zip(rows, astray, strict=True)
        )
    assert relocate("--locator", "SIMPLE", "--xmlout") == 0
    assert capsys.readouterr().out.count("<methodID>Simple</methodID>") == 30
    before, after = (
        median_errors_m(Path(f), Path("in/truth.csv"))[0] for f in ("in/event.csv", "out/reloc-event.csv")
    )
    assert after < 1000 < 3000 < before

    assert relocate("--locator", "simple", "--fixed-depth", "7") == 0
    assert set(scrtdd_py.read_catalog("out").events.depth_km) == {7}
    assert relocate("--locator", "simple", "--max-dist", "7") == 1
    assert relocate("--locator", "other") == 1
    err = capsys.readouterr().err
    assert "Simple cannot limit the distance" in err
    assert "Bayesian, Simple" in err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import not_installed", "(simple:Simple) cannot be loaded: ModuleNotFoundError"),
        ("Simple = 1", "is not a subclass of scrtdd_py.Locator"),
        ("import scrtdd_py\nclass Simple(scrtdd_py.Locator): pass", "with a locate method"),
        ("import scrtdd_py\nclass Simple(scrtdd_py.Locator): locate = print", "did not return a Relocation"),
    ],
)
def test_a_broken_locator_is_named_and_harms_no_other(install, capsys, source, message):
    install(source)
    assert relocate("--locator", "simple") == 1
    assert message in capsys.readouterr().err
    assert relocate("--locator", "fixedhypocenter") == 0

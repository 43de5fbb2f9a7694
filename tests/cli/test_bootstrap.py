import csv

import numpy as np

from scrtdd_py._cli.main import main


def test_the_bootstrap_adds_its_columns_and_says_nothing_twice(tmp_path, capsys):
    assert main(["--synthesize", str(tmp_path), "--events", "120"]) == 0
    with (tmp_path / "phase.csv").open("a") as picks:
        picks.write("1,2030-01-01T00:00:00Z,,,P,XX,NOWHERE,,\n")
    job = ["--reloc-catalog", str(tmp_path), "--velocity-model", str(tmp_path / "velocity.csv")]
    assert main([*job, "--bootstrap", "6", "--output-dir", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().err.count("NOWHERE") == 1
    with (tmp_path / "out/reloc-event.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["relocated"] == "true"]
    ratio = np.median([float(row["bootstrapDepthError"]) / float(row["depthError"]) for row in rows])
    assert 1 / 1.5 < ratio < 1.5
    assert (
        main([*job, "--bootstrap", "6", "--locator", "FixedHypocenter", "--output-dir", str(tmp_path)]) == 1
    )
    assert "has no bootstrap" in capsys.readouterr().err

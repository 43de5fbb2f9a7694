"""The pages on the checkout and its scripts."""

import re
import sys
from pathlib import Path

from tests.docs.folders import EVENTS, copy_scripts, relocated, results, synthesize
from tests.support import missing


def test_readme(follow):
    with follow("README.md") as page:
        copy_scripts()
        printed = page.run(
            "scripts/demo", makes=f"demo/phase.csv {results('demo/out')} demo/out/report.html"
        ).out
        assert [float(gain) > 1.5 for gain in re.findall(r"([\d.]+) times closer", printed)] == [True, True]
        start, picks, correlated = (int(metres) for metres in re.findall(r"(\d+) m +\d+ m", printed))
        assert start > picks > correlated

        synthesize(page)
        if sys.prefix == sys.base_prefix:
            missing("the tests do not run in a virtual environment")
        Path(".venv").symlink_to(sys.prefix)
        page.run("activate")  # from here on, the programs are started afresh and not forked
        page.run("--reloc-catalog", makes=results("out"))
        assert relocated("out") == EVENTS
        assert page.python()["relocation"].events.relocated.all()


def test_architecture(follow):
    with follow("docs/architecture.md") as page:
        copy_scripts()
        for folder in "docs", "plugins":
            Path(folder).mkdir()
        page.run("scripts/make-key-reference", makes="docs/keys.md")
        page.run("scripts/make-description", makes="plugins/scrtdd.xml")

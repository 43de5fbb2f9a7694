"""The pages on the checkout and its scripts."""

import re
import sys
from dataclasses import asdict
from pathlib import Path

from scrtdd_py import Capabilities
from tests.docs.examples import PAGES, PROJECT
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
        page.run("--reloc-catalog", makes=f"{results('out')} out/report.html")
        assert relocated("out") == EVENTS
        assert page.python()["relocation"].events.relocated.all()


def test_architecture(follow):
    with follow("docs/architecture.md") as page:
        copy_scripts()
        for folder in "docs", "plugins":
            Path(folder).mkdir()
        page.run("scripts/make-key-reference", makes="docs/keys.md")
        page.run("scripts/make-description", makes="plugins/scrtdd.xml")


def test_the_architecture_names_every_package():
    named = set(re.findall(r"`(_\w+)`", (PROJECT / "docs/architecture.md").read_text("utf-8")))
    assert named == {path.stem for path in PROJECT.glob("scrtdd_py/_[a-z]*")} - {"_shipped"}


def test_every_capability_is_described():
    described = re.findall(
        r"(?m)^\| `(\w+)` \| (true|false) ", (PROJECT / "docs/new-locator.md").read_text("utf-8")
    )
    assert {name: default == "true" for name, default in described} == asdict(Capabilities())


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
        return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

    broken = []
    for page in (PROJECT / name for name in PAGES if name.endswith(".md")):
        for name, anchor in re.findall(r"\]\((?!\w+://)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\((docs/[\w-]+\.md)", (PROJECT / "README.md").read_text("utf-8"))
    assert set(linked) == {page for page in PAGES if page.startswith("docs/")}

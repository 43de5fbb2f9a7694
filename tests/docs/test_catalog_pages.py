"""The pages on relocating whole catalogs."""

import shutil
from pathlib import Path

import pytest

from scrtdd_py._config import load_settings
from scrtdd_py._formats.velocity import read_velocity_model
from tests.cli.test_origins import SOURCES
from tests.docs.examples import PROFILES
from tests.docs.folders import (
    EVENTS,
    copy_profiles,
    relocated,
    results,
    rows,
    set_profile_up,
    sources,
    synthesize,
)
from tests.work.cluster import running_cluster

HYPODD_FILES = ("station.dat", "phase.pha", "event.dat")


def test_command_line(follow, calaveras):
    Path("velocity.csv").unlink()
    with follow("docs/command-line.md") as page:
        synthesize(page)
        page.run("--reloc-catalog", makes=results("out"))
        assert relocated("out") == EVENTS

        page.run("--dump-clusters", makes="pairs/cluster-1-pair.csv pairs/cluster-1-event.csv")
        page.run("--clusters", makes=results("out"))
        assert relocated("out") == EVENTS

        page.run("--synthesize", makes="trial/station.csv trial/velocity.csv trial/truth.csv")
        assert len(rows("trial/event.csv")) == 1000

        page.replace({"mysql://sysop:sysop@localhost/seiscomp": "sqlite3://seiscomp.sqlite"})
        page.run("--dump-catalog origins.csv", makes="event.csv phase.csv station.csv")
        assert len(rows("event.csv")) == len(rows("origins.csv"))
        page.run("--dump-catalog events.xml", makes=" ".join(f"hypodd/{name}" for name in HYPODD_FILES))

        for number, year in (1, "2023"), (2, "2024"):
            page.shell(f"scrtdd-py --synthesize {year} --events {10 * number}")
            for table in "station", "event", "phase":
                shutil.copyfile(f"{year}/{table}.csv", f"{table}{number}.csv")
        page.run("--merge-catalogs ", makes="merged-event.csv merged-phase.csv merged-station.csv")
        assert len(rows("merged-event.csv")) == 30
        page.run("--merge-catalogs-keepid", makes="both/merged-*.csv", warns="passed over")
        assert len(rows("both/merged-event.csv")) == 20


def test_the_help(follow, calaveras, tmp_path):
    with follow("scrtdd-py --help") as page:
        set_profile_up()
        page.run("events.xml", makes="relocated.xml")
        assert len(sources(Path("relocated.xml"))) > 50
        page.run("--ep", makes="relocated.xml")
        assert sources(Path("relocated.xml")) == SOURCES
        page.replace({"mysql://sysop:sysop@host/seiscomp": "sqlite3://seiscomp.sqlite"})
        page.run("--dump-catalog", makes=" ".join(HYPODD_FILES))

        Path("velocity.csv").unlink()
        synthesize(page, ".", "--waveforms")
        page.run("--output-dir out", makes=results("out"))
        page.replace({"/data/archive": Path("archive").resolve()})
        page.run("sdsarchive", makes=f"{results()} reloc-xcorr.csv")
        page.run("--profile alps", makes=results())
        with running_cluster(tmp_path / "cluster", workers=1) as cluster:
            page.replace({"tcp://HOST:8786": cluster.address})
            page.run("--scheduler", makes=results())
        page.run("--synthesize", makes="trial/event.csv")
        page.run("trial/out", makes=results("trial/out"))
        assert relocated("trial/out") > 990


def test_configuration(follow):
    with follow("docs/configuration.md") as page:
        synthesize(page)
        copy_profiles()
        page.run("profiles/layered.cfg", makes=results())
        assert relocated() == EVENTS

        Path("models.cfg").write_text("profile.south.tableType = libtau\nprofile.south.tableModel = prem")
        Path("scrtdd.cfg").write_text(page.take("properties"))
        settings = load_settings(["scrtdd.cfg"])
        north, south = map(settings.profile, ("north", "south"))
        assert (north.table_type, Path(north.table_model).name) == ("layered", "north, 2024.csv")
        assert (south.table_model, south.p_phases) == ("prem", ("P", "Pg", "Pn", "Pb"))
        assert north.p_phases == settings.profile(None).p_phases


@pytest.mark.parametrize("path", PROFILES)
def test_the_heads_of_the_shipped_profiles(follow, path):
    with follow(path) as page:
        synthesize(page)
        copy_profiles()
        page.run(path, makes=results())


def test_correlation(follow):
    with follow("docs/correlation.md") as page:
        page.replace({"--events 200": f"--events {EVENTS}"})
        page.run("--synthesize", makes="trial/archive/*/*/*/*/*")
        page.run("trial/out", makes=f"{results('trial/out')} trial/out/reloc-xcorr.csv")
        assert sum(not row["reason"] for row in rows("trial/out/reloc-xcorr.csv")) > 1000
        page.run("--xcorr-cache", makes=f"{results()} xcorr.csv")
        assert len(rows("xcorr.csv")) == len(rows("trial/out/reloc-xcorr.csv"))


def test_formats(follow):
    with follow("docs/formats.md") as page:
        Path("velocity.csv").write_text(page.take("csv"))
        assert list(read_velocity_model("velocity.csv").vs_km_s) == [2.55, 3.03]


def test_from_hypodd(follow, shared):
    with follow("docs/from-hypodd.md") as page:
        for name in "station.dat", "Calaveras.pha", "hypoDD.inp", "dt.cc":
            Path(name.replace("Calaveras", "phase")).symlink_to(shared / "data/calaveras/hypodd" / name)
        faults = "30 picks not used|Station NCCDA"
        page.run("hypoDD.inp", makes=results(), warns=faults)
        assert relocated() == 308
        page.run(
            "--dt-cc", makes=" ".join(f"reloc-{n}" for n in (*HYPODD_FILES, "hypoDD.reloc")), warns=faults
        )
        assert len(Path("reloc-hypoDD.reloc").read_text().splitlines()) == 308


def test_locators(follow):
    with follow("docs/locators.md") as page:
        synthesize(page, ".", "--station-pairs", "--waveforms")
        page.run("Geiger,MultiEvent", makes=results())
        assert relocated() == EVENTS

        page.shell("scrtdd-py --reloc-catalog . --velocity-model velocity.csv -I archive --format hypodd")
        Path("reloc-dt.cc").rename("dt.cc")
        page.run("Hierarchical", makes=results())
        assert sum(bool(row["bootstrapDepthError"]) for row in rows("reloc-event.csv")) > EVENTS / 2

        Path("known.csv").write_text("\n".join(Path("truth.csv").read_text().splitlines()[:4]))
        page.run("Hypocentroidal", makes=results())
        assert relocated() > EVENTS / 2

        page.run("TripleDifference", makes=results(), warns="are not written|origin time")
        assert relocated() > EVENTS / 2


def test_travel_times(follow):
    with follow("docs/travel-times.md") as page:
        Path("scrtdd.cfg").write_text(page.take("properties"))
        settings = load_settings(["scrtdd.cfg"])
        profile = settings.profile("alps")
        assert profile.table_type == "NLLGrid"
        assert Path(settings.grids(profile.table_model).table_path) == Path("time/alps")

"""The pages on single origins, the database and the daemon. Every address is replaced by one of our own."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from lxml import etree

from scrtdd_py._config import load_settings
from scrtdd_py._config.syntax import read_file
from tests.cli.test_origins import SOURCES, new_origins
from tests.docs.examples import INSTALLED_PROGRAMS, PROJECT, block
from tests.docs.folders import (
    REGION,
    copy_scripts,
    install_seiscomp,
    relocated,
    results,
    rows,
    set_profile_up,
    sources,
)
from tests.formats.database.servers import NoServerError, sample_rows, scratch_database
from tests.realtime.scmaster.bus import Bus, recorded, until
from tests.realtime.zeromq_daemons import free_addresses
from tests.support import missing

pytestmark = pytest.mark.usefixtures("calaveras")
STORED = ["Origin/16484", "Origin/16527"]
# The sample's 56 events of 1984 have manual origins, and three are quarry blasts.
STORED_EVENTS, EARTHQUAKES = 56, 53


@pytest.fixture(scope="module")
def mysql(shared, tmp_path_factory):
    """The URL of the sample, moved forward to the year that the manual asks for."""
    tables = sample_rows(shared / "data/seiscomp")
    for row in (*tables["Origin"], *tables["Pick"]):
        row["time_value"] = row["time_value"].replace("1984-", "2024-")
    try:
        with scratch_database("mysql", shared / "data/seiscomp", tables, None) as database:
            yield shlex.quote(database.url)
    except NoServerError as error:
        missing(str(error))


@pytest.fixture
def scmaster(shared):
    """Make a server that sends one origin with its picks and its event."""
    return lambda: Bus(shared, recorded(shared, "xml", "RECV")[:29], database="sqlite3://seiscomp.sqlite")


def test_single_event(follow):
    with follow("docs/single-event.md") as page:
        page.replace(REGION)
        Path("scrtdd.cfg").write_text(page.take("properties"))
        page.run("--ep", makes="relocated.xml")
        assert sources(Path("relocated.xml")) == SOURCES

        page.replace({"mysql://sysop:sysop@localhost/seiscomp": "sqlite3://seiscomp.sqlite"})
        page.replace({"Origin/1,Origin/2": ",".join(STORED)})
        page.run("-O", makes="relocated.xml")
        assert sources(Path("relocated.xml")) == STORED

        page.shell("scrtdd-py --dump-catalog new.xml --inventory-db inventory.xml --format quakeml")
        Path("catalog.quakeml").rename("new.quakeml")
        page.run("new.quakeml", makes=results("out"))
        assert relocated("out") == len(SOURCES)


def test_fixed_hypocenter(follow):
    with follow("docs/fixed-hypocenter.md") as page:
        Path("new.xml").rename("origins.xml")
        page.run("FixedHypocenter", makes="timed.xml")
        origins = new_origins(Path("timed.xml").read_bytes())
        assert [origins[name].findtext("{*}epicenterFixed") for name in SOURCES] == ["true"] * 4


def test_database(follow, mysql):
    with follow("docs/database.md") as page:
        page.replace({"mysql://sysop:PASSWORD@localhost/seiscomp": mysql})
        page.run("url=")
        page.run("sclistorg-py", makes="origins.csv")
        page.run("--reloc-catalog", makes=results())
        assert relocated() == len(rows("origins.csv")) == EARTHQUAKES


def test_the_help_of_sclistorg(follow, mysql):
    with follow("sclistorg-py --help") as page:
        page.replace({"mysql://sysop:PASSWORD@localhost/seiscomp": mysql})
        page.run("sclistorg-py", makes="origins.csv")
        assert len(rows("origins.csv")) == EARTHQUAKES


def test_from_rtdd(follow, mysql):
    with follow("docs/from-rtdd.md") as page:
        etc = install_seiscomp(page) / "etc"
        set_profile_up(etc / "scrtdd.cfg")
        page.replace({"mysql://sysop:PASSWORD@localhost/seiscomp": mysql})
        page.run("url=")
        page.run("sclistorg-py", makes="origins.csv")
        page.run("--reloc-catalog", makes=f"{results()} relocated.xml")
        assert len(sources(Path("relocated.xml"))) == STORED_EVENTS


def test_seiscomp(follow):
    with follow("docs/seiscomp.md") as page:
        root = install_seiscomp(page)
        installed = "bin/scrtdd-py-locator etc/global.cfg etc/descriptions/scrtdd.xml etc/init/scrtdd-py.py"
        installed += " share/scrtdd-py/scrtdd-py.service share/scrtdd-py/profiles/*"
        page.run("--install-plugin", makes=" ".join(f"{root}/{name}" for name in installed.split()))
        set_profile_up(root / "etc/scrtdd.cfg")

        def method(output):
            return etree.fromstring(output.out.encode()).findtext("{*}Origin/{*}methodID")

        assert method(page.run("--locext")) == "RTDD"

        with (root / "etc/global.cfg").open("a") as file:
            file.write(page.take("properties"))
        read_file(root / "etc/global.cfg", entries := {})
        commands = dict(entry.split(":", 1) for entry in entries["ExternalLocator.profiles"].value)
        assert list(commands) == ["scrtdd-py", "scrtdd-py-fixed", "blasts"]
        blasts = commands["blasts"].replace("@ROOTDIR@", str(root))
        assert method(page.shell(f"{blasts} < origin.xml")) == "FixedHypocenter"


def test_daemon(follow, scmaster):
    with follow("docs/daemon.md") as page, scmaster() as bus:
        set_profile_up()
        (address,) = free_addresses(1)
        page.replace({"tcp://127.0.0.1:5555": address, "localhost:18180/production": bus.address})
        with page.running("--listen"):
            page.shell(f"scrtdd-py --send new.xml -H {address}")
            page.run("--dump-catalog", makes="so-far/event.csv so-far/phase.csv so-far/station.csv")
        assert len(rows("so-far/event.csv")) == len(SOURCES)

        shutil.rmtree(Path.home() / ".local")
        with page.running("-H"):
            until(lambda: bus.sent(group="LOCATION"))


def test_growth(follow):
    with follow("docs/growth.md") as page:
        set_profile_up()
        page.replace({"NAME": "alps"})
        Path("grow.cfg").write_text(page.take("properties"))
        assert load_settings(["scrtdd.cfg", "grow.cfg"]).profile("alps").catalog.grow


def test_scmaster(follow, scmaster):
    with follow("docs/scmaster.md") as page:
        root = install_seiscomp(page)
        set_profile_up(root / "etc/scrtdd.cfg")
        page.replace({"Origin/1": STORED[0], "NAME": "alps"})
        with scmaster() as bus:
            page.replace({"localhost/production": bus.address})
            with page.running("# the daemon"):
                until(lambda: bus.sent(group="LOCATION"))

        shutil.rmtree(root / "var")
        with scmaster() as bus:
            page.replace({"localhost/production": bus.address})
            with page.running("--test") as log:
                until(lambda: "relocated as" in log())
            assert not bus.sent()
            assert sources(page.run("-O").out) == STORED[:1]
            assert len(bus.sent(group="LOCATION")) == 1
            page.run("--send-reload-profile-msg")
            assert len(bus.sent(group="SERVICE_REQUEST")) == 1


def test_zeromq(follow):
    with follow("docs/zeromq.md") as page:
        set_profile_up()
        listen, publish, locked = free_addresses(3)
        page.replace({"tcp://127.0.0.1:5800": listen, "tcp://127.0.0.1:5801": publish})
        with page.running("--publish"):
            page.run("--send", makes="relocated.xml")
            assert sources(Path("relocated.xml")) == SOURCES
            assert sources(page.script("zmq").out) == SOURCES
            assert len(block("docs/zeromq.md", "python").splitlines()) <= 10

        page.replace({"tcp://*:5800": locked, "tcp://HOST:5800": locked})
        page.run("--make-keys", makes="keys/daemon/clients/portal.key keys/desk/client.key_secret")
        with page.running("--keys keys/daemon"):
            assert sources(page.run("--keys keys/desk").out) == SOURCES

        copy_scripts()
        printed = page.run("scripts/demo realtime", makes="demo/out/realtime.xml").out
        assert len(sources(Path("demo/out/realtime.xml"))) == 5
        assert "Distance of each new origin" in printed


def test_systemd_accepts_the_unit():
    if not shutil.which("systemd-analyze"):
        pytest.skip("this machine has no systemd")
    unit = (PROJECT / "plugins/scrtdd-py.service").read_text()
    Path("scrtdd-py.service").write_text(unit.replace("/usr/local/bin", str(INSTALLED_PROGRAMS)))
    command = ["systemd-analyze", "verify", "./scrtdd-py.service"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # An unknown key is only logged, among remarks on the machine's own units.
    assert (done.returncode, "scrtdd-py" in done.stderr) == (0, False), done.stderr

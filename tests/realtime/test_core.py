import gzip
import io
import re
import shutil
import sqlite3
import threading
import time
import zlib
from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from scrtdd_py import read_catalog
from scrtdd_py._api.documents import relocate_document
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.sources import CatalogReader
from scrtdd_py._config import load_settings
from scrtdd_py._errors import InputError
from scrtdd_py._formats.detection import JOURNAL_MARK
from scrtdd_py._formats.obspy import write_quakeml
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._formats.xml import Document
from scrtdd_py._locators.fixed_hypocenter import FixedHypocenter
from scrtdd_py._locators.multi_event import MultiEvent
from scrtdd_py._locators.single_event import SingleEvent
from scrtdd_py._realtime import core as core_module
from scrtdd_py._realtime.answers import MAX_DOCUMENT_BYTES, BusyError, RefusalError
from scrtdd_py._realtime.core import Core
from scrtdd_py._realtime.joining import joined_scml
from scrtdd_py._realtime.submissions import split

SOURCES = ["Origin/25096", "Origin/25305", "Origin/25937", "Origin/26238"]


class Site:
    """A copy of SeisComP's set-up that a test may change."""

    def __init__(self, data, folder):
        self.data, self.folder, self.journal = data, folder, folder / "journal.sqlite"
        shutil.copytree(data / "reloc-catalog", folder / "reloc-catalog", copy_function=shutil.copyfile)
        (folder / "reloc-catalog").chmod(0o755)
        self.incoming = (data / "incoming.xml").read_bytes()
        self.first = split(self.incoming)[0].scml
        self.kind, self.inventory = SingleEvent, None
        self.configure("")

    def configure(self, lines):
        (self.folder / "scrtdd.cfg").write_text((self.data / "scrtdd.cfg").read_text() + "\n" + lines)

    def pool(self):
        settings = load_settings([self.data / "global.cfg", self.folder / "scrtdd.cfg"])
        return LocatorPool(self.kind, settings, reader=CatalogReader(self.inventory))

    def core(self):
        return Core(self.pool, self.journal)

    @contextmanager
    def running(self):
        with self.core() as core:
            core.load()
            core.start()
            yield core


@pytest.fixture
def site(shared, tmp_path):
    return Site(shared / "data/seiscomp", tmp_path)


def ask(core, document, **options):
    return [ticket.answer.result(60) for ticket in core.submit(document, **options)]


def places(scml):
    events = read_scml(Document(scml, "answer"), every_origin=True).events
    return np.c_[events.time.astype(float), events.latitude, events.longitude, events.depth_km]


def until(condition):
    deadline_s = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


@pytest.mark.parametrize("kind", [SingleEvent, FixedHypocenter])
@pytest.mark.parametrize("inventory", [None, "inventory.xml"])
def test_the_origins_are_those_of_ep(site, kind, inventory):
    site.kind, site.inventory = kind, inventory and site.data / inventory
    site.configure("FixedHypocenter.profiles = homogeneous/bay")
    with site.running() as core:
        answers = ask(core, site.incoming)
    assert [(answer.source_id, answer.outcome) for answer in answers] == [(s, "relocated") for s in SOURCES]
    expected = places(relocate_document(Document(site.incoming, "in"), site.pool()).document)[4:]
    np.testing.assert_allclose(places(joined_scml(answers))[1::2], expected, rtol=0, atol=1e-6)


def test_quakeml_and_gzip_give_the_same_place(site):
    write_quakeml(read_scml(Document(site.first, "in")), quakeml := io.BytesIO())
    with site.running() as core:
        (converted,) = ask(core, gzip.compress(quakeml.getvalue()))
        assert ask(core, quakeml.getvalue()) == [converted]
        (plain,) = ask(core, site.first)
    np.testing.assert_allclose(places(converted.scml), places(plain.scml), rtol=0, atol=1e-6)


@pytest.mark.parametrize("held_bytes", [0, 1 << 20])
def test_a_waiting_origin_is_relocated_as_last_sent_from_memory_or_disk(site, monkeypatch, held_bytes):
    monkeypatch.setattr("scrtdd_py._realtime.journal._MAX_HELD_BYTES", held_bytes)
    with site.core() as core:
        core.submit(site.first)
        (ticket,) = core.submit(site.first.replace(b"HYPOINVERSE", b"revised"))
        core.start()
        scml = ticket.answer.result(60).scml
    assert (b"revised" in scml, b"HYPOINVERSE" in scml) == (True, False)
    expected = relocate_document(Document(site.first, "in"), site.pool()).document
    np.testing.assert_allclose(places(scml), places(expected), rtol=0, atol=1e-6)


def test_an_origin_sent_twice_gets_one_answer_unless_its_picks_changed(site):
    heard = []
    with site.running() as core:
        core.add_listener(heard.append)
        tickets = core.submit(site.first) + core.submit(site.first)
        first, second = (ticket.answer.result(60) for ticket in tickets)
    with site.running() as core:
        assert ask(core, site.incoming)[0] == first == second
        assert ask(core, site.first.replace(b"HYPOINVERSE", b"other")) == [first]
        (changed,) = ask(core, re.sub(rb"(\.\d+)Z", rb"\g<1>1Z", site.first, count=1))
    assert heard == [first]
    assert (changed.outcome, changed.origin_id == first.origin_id) == ("relocated", False)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("manualOrigins = false", "manualOrigins"),
        ("acceptedOriginAuthors = scautoloc", "'scolv' is not in acceptedOriginAuthors"),
        ("profile.calaveras.region = 0, 0, 30", "region of no active profile"),
        ("onlyPreferredOrigins = true", "onlyPreferredOrigins"),
    ],
)
def test_a_filter_gives_its_reason_and_a_reload_cures_it(site, line, reason):
    document = site.first.replace(b"<preferredOriginID>", b"<preferredOriginID>other")
    site.configure(line)
    with site.running() as core:
        (answer,) = ask(core, document)
        assert (answer.outcome, reason in answer.reason) == ("filtered", True)
        site.configure("automaticOrigins = false\nacceptedOriginAuthors = a, scolv")
        assert core.reload().result(60) == ["calaveras"]
        assert ask(core, document)[0].outcome == "relocated"
        automatic = document.replace(b">manual<", b">automatic<").replace(b"Origin/25096", b"Origin/2")
        assert "automaticOrigins" in ask(core, automatic)[0].reason


def test_its_own_output_is_never_relocated(site):
    with site.running() as core:
        (answer,) = ask(core, site.first)
        assert "own output" in ask(core, answer.scml.replace(b">scrtdd<", b">other<"))[1].reason
    site.journal = site.folder / "new.sqlite"
    with site.running() as core:
        assert "own output" in ask(core, answer.scml)[1].reason


def test_bad_input_is_answered_and_the_work_goes_on(site):
    bad = {
        b"": "is empty",
        b"\x00\xffgarbage": "not well-formed|not UTF-8",
        site.first[:-200]: "not well-formed",
        b"<html/>": "neither SCML nor QuakeML",
        b"<seiscomp/>": "holds no origins",
        b"<quakeml/>": "the message",
        site.first.replace(b"37.2907", b"north"): "is not a number",
        gzip.compress(b" " * (MAX_DOCUMENT_BYTES + 1)): "over 16 MiB|gzip|unpack",
        gzip.compress(gzip.compress(site.first)): "twice",
    }
    with site.running() as core:
        for document, message in bad.items():
            with pytest.raises(RefusalError, match=message):
                core.submit(document)
        assert ask(core, re.sub(rb"(?s)<pick .*</pick>", b"", site.first))[0].reason == "no picks"
        assert ask(core, re.sub(rb"(?s)<depth>.*</depth>", b"", site.first))[0].outcome == "failed"
        assert ask(core, site.first)[0].outcome == "relocated"
        counts = core.status()["counts"]
    assert (counts["refused"], counts["not relocated"], counts["relocated"]) == (len(bad), 1, 1)


def test_damage_anywhere_is_a_refusal_or_an_origin(site):
    @given(st.integers(0, len(site.first)), st.integers(0, 300), st.binary(max_size=4))
    def check(start, length, filling):
        try:
            parts = split(site.first[:start] + filling + site.first[start + length :])
        except InputError:
            return
        assert len(etree.fromstring(parts[0].scml).findall("*/{*}origin")) == 1

    check()


def test_a_full_queue_refuses_and_unfinished_work_resumes(site, monkeypatch):
    monkeypatch.setattr(core_module, "MAX_QUEUE", 4)
    with site.core() as core:
        tickets = core.submit(site.incoming, deliver=True)
        with pytest.raises(BusyError, match="4 origins are waiting"):
            core.submit(site.first)
    with pytest.raises(BusyError, match="stopping"):
        tickets[0].answer.result(0)
    with site.running() as core:
        until(lambda: not core.status()["queue"])
        assert [answer.source_id for answer in core.outbox()] == SOURCES


def test_stopping_finishes_the_current_origin_alone(site, monkeypatch):
    begun, relocate = threading.Event(), core_module.relocate

    def slowly(*arguments):
        begun.set()
        until(lambda: core._stopping)
        return relocate(*arguments)

    monkeypatch.setattr(core_module, "relocate", slowly)
    with site.running() as core:
        tickets = core.submit(site.incoming)
        assert begun.wait(20)
    assert [ticket.answer.exception(0) is None for ticket in tickets] == [True, False, False, False]


def test_an_origin_that_ends_the_worker_is_set_aside(site, monkeypatch):
    relocate = core_module.relocate

    def fatal(origin, *arguments):
        if origin.source_id == SOURCES[0]:
            raise SystemExit
        return relocate(origin, *arguments)

    monkeypatch.setattr(core_module, "relocate", fatal)
    with site.core() as core:
        core.submit(site.incoming)
    for _ in range(3):
        with site.running() as core:
            until(lambda: core.failure)
    with site.running() as core:
        assert [answer.outcome for answer in ask(core, site.incoming)] == ["set aside", *["relocated"] * 3]


def test_the_outbox_and_state_last_and_pruning_spares_what_is_owed(site, monkeypatch):
    with site.running() as core:
        answers = ask(core, site.incoming)
        assert core.outbox() == []
        ask(core, site.incoming, deliver=True)
        core.mark_sent(answers[0].origin_id)
        ask(core, site.first, deliver=True)
        assert core.outbox() == answers[1:]
        core.set_state("sequence", "1")
        core.set_state("sequence", "2")
    monkeypatch.setattr(core_module, "KEPT_DAYS", 0)
    with site.running() as core:
        core.reload().result(60)
    with site.core() as core:
        assert (core.outbox(), core.state("sequence"), core.state("other")) == (answers[1:], "2", None)
    assert list(read_catalog(site.journal).events.origin_id) == [answer.origin_id for answer in answers[1:]]


def test_a_failed_reload_keeps_the_old_profile(site):
    with site.running() as core:
        with pytest.raises(InputError, match="no active profile 'alps'"):
            core.reload("alps").result(60)
        site.configure("manualOrigins = false")
        (site.folder / "reloc-catalog/reloc-event.csv").unlink()
        with pytest.raises(InputError, match=r"old profiles stay.*reloc-event\.csv"):
            core.reload("calaveras").result(60)
        assert ask(core, site.first)[0].outcome == "relocated"


def test_an_idle_profile_is_dropped_with_its_growth_and_comes_back(site):
    site.configure("performance.profileTimeAlive = 0.2\nprofile.calaveras.catalog.grow = true")
    with site.core() as core:
        core.load()
        assert "growth" in core.status()["profiles"]["calaveras"]
        core.start()
        until(lambda: not core.status()["profiles"])
        assert ask(core, site.first)[0].outcome == "relocated"
    assert "growth" not in [thread.name for thread in threading.enumerate()]
    assert any((site.folder / "journal.sqlite.growth/calaveras").iterdir())


def test_a_database_that_is_down_costs_no_origin(site, caplog):
    with site.running() as core:
        core.use_database(f"sqlite3://{site.folder}/absent.sqlite")
        assert [answer.outcome for answer in ask(core, site.incoming)] == ["relocated"] * 4
    assert caplog.text.count("going on with the stations at hand") == 1


def test_a_journal_is_a_catalog(site):
    with site.running() as core:
        answers = ask(core, site.incoming)
    catalog = read_catalog(site.journal)
    np.testing.assert_array_equal(catalog.events.depth_km, places(joined_scml(answers))[1::2, 3])
    assert (len(catalog.picks), catalog.stations.placed.any()) == (site.incoming.count(b"<arrival>"), True)


def test_a_journal_of_the_first_release_is_resumed(site):
    columns = """number INTEGER NOT NULL, source_id TEXT NOT NULL, digest TEXT NOT NULL,
        received_s FLOAT NOT NULL, manual BOOLEAN NOT NULL, preferred BOOLEAN NOT NULL,
        derived BOOLEAN NOT NULL, author TEXT NOT NULL, unsent BOOLEAN, tries INTEGER NOT NULL, outcome TEXT,
        reason TEXT, origin_id TEXT, stations TEXT, scml BLOB NOT NULL,
        PRIMARY KEY (number), UNIQUE (source_id, digest)"""
    row = SOURCES[0], split(site.first)[0].digest, time.time(), zlib.compress(site.first)
    with closing(sqlite3.connect(site.journal)) as file, file:
        file.executescript(
            f"PRAGMA application_id = {int.from_bytes(JOURNAL_MARK)}; PRAGMA user_version = 1;"
            f"CREATE TABLE origins ({columns}); CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT);"
        )
        file.execute(
            "INSERT INTO origins VALUES (7, ?, ?, ?, 1, 1, 0, '', 1, 2, NULL, NULL, NULL, NULL, ?)", row
        )
    with site.running() as core:
        until(core.outbox)
        assert [(answer.source_id, answer.outcome) for answer in core.outbox()] == [(SOURCES[0], "relocated")]
        assert ask(core, site.first) == core.outbox()


def test_only_a_free_journal_of_this_format_is_opened(site):
    with site.core(), pytest.raises(InputError, match="another daemon"):
        site.core()
    with closing(sqlite3.connect(site.journal)) as file:
        file.execute("PRAGMA user_version = 2")
    for opening in site.core, lambda: read_catalog(site.journal):
        with pytest.raises(InputError, match="has format 2"):
            opening()
    for name, message in ("seiscomp.sqlite", "another program's"), ("origins.csv", "not a database"):
        site.journal = shutil.copyfile(site.data / name, site.folder / name)
        with pytest.raises(InputError, match=message):
            site.core()
        assert site.journal.read_bytes() == (site.data / name).read_bytes()


def test_a_locator_of_whole_catalogs_is_refused(site):
    site.kind = MultiEvent
    with pytest.raises(InputError, match="one origin at a time"):
        site.core()

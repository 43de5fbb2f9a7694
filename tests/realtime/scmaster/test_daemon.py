import logging
import math
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest
from lxml import etree

from scrtdd_py._cli.arguments import parse_arguments
from scrtdd_py._cli.files import Sources
from scrtdd_py._cli.locating import pool_of
from scrtdd_py._cli.main import main
from scrtdd_py._realtime.core import Core
from scrtdd_py._realtime.scmaster import connection, intake
from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.transport import ScmasterTransport
from tests.realtime.scmaster.bus import Bus, message_of, notifier, received, recorded, split, until

pytestmark = pytest.mark.usefixtures("_in_seiscomp_folder")
CONFIGURED = ["--config-file", "global.cfg,scrtdd.cfg"]
SOURCE = "Origin/26238"


@pytest.fixture
def _in_seiscomp_folder(shared, monkeypatch):
    monkeypatch.chdir(shared / "data/seiscomp")
    monkeypatch.setattr(intake, "_BACKLOG_SILENCE_S", 0.4)


@pytest.fixture
def database(shared, tmp_path):
    return f"sqlite3://{shutil.copyfile(shared / 'data/seiscomp/seiscomp.sqlite', tmp_path / 'own.sqlite')}"


@pytest.fixture
def messages(shared):
    """Thirteen picks, an origin, its arrivals and its event."""
    return recorded(shared, "binary", "RECV")[:29]


@pytest.fixture
def daemon(tmp_path):
    @contextmanager
    def run(bus, *flags, test=False):
        arguments = parse_arguments([*CONFIGURED, "-H", bus.address, "--performance.delayTime=0", *flags])
        with Core(
            lambda: pool_of(arguments, Sources(arguments), "SingleEvent"), tmp_path / "journal"
        ) as core:
            transport = ScmasterTransport(core, Server.parse(bus.address), "scrtdd", test=test)
            transport.start()
            try:
                core.start()
                yield core
            finally:
                core.stop()
                transport.stop()

    return run


def command(bus, tmp_path, *flags):
    line = [sys.executable, "-m", "scrtdd_py", *CONFIGURED, "-H", bus.address, *flags]
    return subprocess.Popen([*line, "--journal", tmp_path / "journal"], stderr=subprocess.PIPE, text=True)


def origins(bus):
    return [message_of(frame) for frame in bus.sent(group="LOCATION")]


def source_of(message):
    (comment,) = (c for c in message.iter("{*}Comment") if c.findtext("{*}id") == "relocation::sourceOrigin")
    return comment.findtext("{*}text")


def assert_is_rtdds_result(message):
    ours, theirs = message[0][0], etree.parse("bus/relocated.xml").find(".//{*}origin")
    north, east, down = (
        float(ours.findtext(f"{{*}}{name}/{{*}}value")) - float(theirs.findtext(f"{{*}}{name}/{{*}}value"))
        for name in ("latitude", "longitude", "depth")
    )
    assert math.hypot(111.2 * north, 111.2 * math.cos(math.radians(37.29)) * east, down) < 0.25
    assert len(message.findall("*/{*}Arrival")) == 13
    assert source_of(message) == SOURCE


def stored_origin_ids(count):
    with closing(sqlite3.connect("file:seiscomp.sqlite?mode=ro&immutable=1", uri=True)) as stored:
        rows = stored.execute("SELECT publicID FROM PublicObject JOIN Origin USING (_oid) LIMIT ?", [count])
        return [name for (name,) in rows]


def preferring(number, origin_id, event_id=None):
    event = (
        f'<Event publicID="{event_id or number}"><preferredOriginID>{origin_id}</preferredOriginID></Event>'
    )
    return received(number, "EVENT", notifier(event, "update"))


@pytest.mark.parametrize("encoding", ["binary", "xml"])
def test_a_recording_gives_one_origin_in_frames_of_the_recorded_form(shared, tmp_path, database, encoding):
    with Bus(shared, recorded(shared, encoding, "RECV"), database=database) as bus:
        process = command(bus, tmp_path, "--performance.delayTime=0.3")
        try:
            until(lambda: origins(bus) or process.poll() is not None)
        finally:
            process.terminate()
            log = process.communicate(timeout=20)[1]
    assert (process.returncode, "warning" in log.lower()) == (0, False), log
    (frame,), model = bus.sent(group="LOCATION"), recorded(shared, "xml", "SEND")[0]
    assert_is_rtdds_result(message_of(frame))
    assert bus.paths == ["/production"]
    for name in ("CONNECT", "SUBSCRIBE", "DISCONNECT"):
        assert list(map(split, bus.sent(name))) == list(map(split, recorded(shared, encoding, name)))
    assert list(split(frame)[1].items()) == list((split(model)[1] | {"L": str(len(split(frame)[2]))}).items())
    ours, theirs = (
        [(n.tag, n.get("operation"), n.get("parentID") == m[0][0].get("publicID"), n[0].tag) for n in m]
        for m in (message_of(frame), message_of(model))
    )
    assert list(dict.fromkeys(ours)) == list(dict.fromkeys(theirs))


def test_a_connection_cut_in_mid_stream_loses_nothing(shared, daemon, messages):
    with Bus(shared, messages, cuts=[6, 20]) as bus:
        bus.drops_next_send = True
        with daemon(bus, "--inventory-db", "inventory.xml") as core:
            until(lambda: origins(bus))
            until(lambda: not core.outbox())
    (message,) = origins(bus)
    assert_is_rtdds_result(message)
    assert [split(frame)[1].get("Seq-No") for frame in bus.sent("CONNECT")] == [None, "6", "20", "30"]


def test_an_origin_that_waits_when_the_daemon_is_killed_is_relocated_once(shared, tmp_path, daemon, messages):
    def has_bookmark():
        with closing(sqlite3.connect(tmp_path / "journal")) as journal:
            return journal.execute("SELECT count(*) FROM state").fetchone()[0]

    with Bus(shared, messages) as bus:
        process = command(bus, tmp_path, "--performance.delayTime=600")
        try:
            until(lambda: bus.published == len(messages) and has_bookmark())
        finally:
            process.send_signal(signal.SIGKILL)
            process.communicate()
        with daemon(bus, "--inventory-db", "inventory.xml"):
            until(lambda: origins(bus))
        with daemon(bus, "--inventory-db", "inventory.xml") as core:
            time.sleep(0.8)
            assert not any(core.status()["counts"].values())
    (message,) = origins(bus)
    assert_is_rtdds_result(message)


def test_a_restarted_scmaster_is_read_from_its_start(shared, daemon, messages):
    with Bus(shared, [received(5000, "PICK", notifier('<Pick publicID="p"/>'))], cuts=[5000]) as bus:
        with daemon(bus, "--inventory-db", "inventory.xml"):
            until(lambda: not bus.cuts)
            bus.messages[:] = messages[:-1]
            until(lambda: len(bus.sent("CONNECT")) == 2)
            time.sleep(0.1)
            bus.messages.append(messages[-1])
            until(lambda: origins(bus))
        assert_is_rtdds_result(*origins(bus))


def test_bad_messages_are_passed_over_and_no_password_is_logged(shared, daemon, messages, caplog):
    caplog.set_level(logging.DEBUG)
    empty = '<Origin publicID="empty"/>'
    bad = [
        received(31, "PICK", b"\x04\x22", encoding="lz4"),
        received(32, "PICK", b"SCBB\x0e\0\0\0\xff\xff\xff\xff\x02\0\0\0qc\1", "application/x-sc-bin"),
        received(33, "PICK", b"<seiscomp"),
        received(34, "LOCATION", notifier(empty)),
    ]
    with (
        Bus(shared, [*messages[:9], *bad, *messages[9:]], database="oracle://me:secret@127.0.0.1/x") as bus,
        daemon(bus, "--inventory-db", "inventory.xml"),
    ):
        until(lambda: origins(bus))
    assert_is_rtdds_result(*origins(bus))
    ours = "\n".join(r.getMessage() for r in caplog.records if r.name != "websockets.server")
    assert all(part in ours for part in ("'lz4'", "'qc'", "message 33", "empty", "oracle://"))
    assert "secret" not in ours


def test_only_the_preferred_origin_is_relocated_and_never_our_own(shared, daemon, messages, database):
    stream = [*messages[:27], preferring(28, "superseded", "e"), preferring(29, SOURCE, "e")]
    with (
        Bus(shared, stream[:27], database=database) as bus,
        daemon(bus, "--onlyPreferredOrigins=true") as core,
    ):
        time.sleep(0.5)
        assert not any(core.status()["counts"].values())
        bus.messages += stream[27:]
        until(lambda: origins(bus))
        bus.messages.append(preferring(30, origins(bus)[0][0][0].get("publicID"), "e"))
        time.sleep(0.5)
        assert sum(core.status()["counts"].values()) == 1
    assert_is_rtdds_result(*origins(bus))


def test_origins_come_from_the_database_and_leave_within_the_window(shared, daemon, database):
    names = stored_origin_ids(8)
    with Bus(shared, [preferring(n, name) for n, name in enumerate(names, 1)], window=2) as bus:
        bus.acknowledges = False
        with daemon(bus, "--onlyPreferredOrigins=true", "-d", database) as core:
            until(lambda: sum(core.status()["counts"].values()) == 8)
            time.sleep(0.2)
            assert (len(origins(bus)), len(core.outbox())) == (2, 8)
            bus.acknowledges = True
            until(lambda: not core.outbox())
    assert list(map(source_of, origins(bus))) == names


def test_picks_that_the_bus_missed_come_from_the_database(shared, daemon, database):
    (name,) = stored_origin_ids(1)
    stored = next(o for o in etree.parse("events.xml").iter("{*}origin") if o.get("publicID") == name)
    arrivals = stored.findall("{*}arrival")
    etree.strip_elements(stored, "{*}arrival", "{*}magnitude")
    for part in (stored, *arrivals):
        part.tag = etree.QName(part).localname.title()
    parts = [etree.tostring(part, encoding="unicode") for part in (stored, *arrivals)]
    stream = [received(n, "LOCATION", notifier(part, parent=name)) for n, part in enumerate(parts, 1)]
    with Bus(shared, stream, database=database) as bus, daemon(bus):
        until(lambda: origins(bus))
    assert len(origins(bus)[0].findall("*/{*}Arrival")) == len(arrivals)


def test_with_test_nothing_is_sent_but_the_heartbeat(shared, daemon, messages, database, monkeypatch):
    monkeypatch.setattr(connection, "HEARTBEAT_S", 0.3)
    with Bus(shared, messages, database=database) as bus, daemon(bus, test=True) as core:
        until(lambda: core.status()["counts"]["relocated"] and bus.sent("STATE", "STATUS_GROUP"))
        assert not core.outbox()
    assert not bus.sent()


def test_reload_requests_are_sent_and_answered(shared, daemon):
    with Bus(shared) as bus:
        assert main(["--send-reload-profile-msg", "nope", "-H", bus.address]) == 0
        (request,) = bus.sent(group="SERVICE_REQUEST")
        bus.messages += [recorded(shared, "binary", "RECV")[-1], b"RECV\nN:99\n" + request.split(b"\n", 1)[1]]
        with daemon(bus):
            until(lambda: len(bus.sent(group="SERVICE_PROVIDE")) == 2)
    done, refused = map(message_of, bus.sent(group="SERVICE_PROVIDE"))
    assert (etree.QName(done).localname, done.get("error")) == ("rtdd_reload_profile_response_message", "")
    assert "no active profile 'nope'" in refused.get("error")


def test_origins_named_with_o_are_sent_in_the_servers_schema(shared, database, capsysbinary):
    names = stored_origin_ids(2)
    with Bus(shared, database=database, schema="0.12") as bus:
        line = [*CONFIGURED, "-H", bus.address, "-O", ",".join(names)]
        assert main([*line, "--test"]) == 0
        assert not bus.sent()
        capsysbinary.readouterr()
        assert main(line) == 0
    printed = etree.fromstring(capsysbinary.readouterr().out).iter("{*}origin")
    assert [message[0][0].get("publicID") for message in origins(bus)] == [o.get("publicID") for o in printed]
    assert list(map(source_of, origins(bus))) == names
    assert origins(bus)[0].tag.endswith("seiscomp3-schema/0.12}notifier_message")


def test_o_says_what_is_missing(shared, monkeypatch, capsys):
    with Bus(shared) as bus:
        assert main([*CONFIGURED, "-H", bus.address, "-O", SOURCE]) == 1
    assert "Give the database with -d" in capsys.readouterr().err
    monkeypatch.delenv("SEISCOMP_ROOT")
    assert main(["--config-file", "scrtdd.cfg", "-O", SOURCE]) == 1
    assert "Give the database with -d" in capsys.readouterr().err


def test_an_origin_waits_for_a_database_that_is_away(shared, daemon, database, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(intake, "RETRY_S", 0.1)
    (name,), away = stored_origin_ids(1), (tmp_path / "own.sqlite").rename(tmp_path / "away")
    with (
        Bus(shared, [preferring(1, name)]) as bus,
        daemon(bus, "--onlyPreferredOrigins=true", "-d", database),
    ):
        until(lambda: "waits for the database" in caplog.text)
        away.rename(tmp_path / "own.sqlite")
        until(lambda: origins(bus))
    assert source_of(*origins(bus)) == name

"""A real daemon on loopback, with the configuration that rtDD's recorded runs had."""

import gzip
import io
import json
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import zmq

from scrtdd_py._cli.main import main
from scrtdd_py._realtime.zeromq.keys import read_client_keys
from tests.cli.test_origins import SOURCES, apart_m, new_origins
from tests.realtime.zeromq_daemons import CONFIGURED, connected, free_addresses, running_daemon
from tests.support import run_cli

V1 = b"scrtdd-py/1"
NO_PICKS = b"""<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.13" version="0.13">
<EventParameters><origin publicID="bare"><time><value>2020-01-01T00:00:00Z</value></time>
<latitude><value>37.29</value></latitude><longitude><value>-121.67</value></longitude>
<depth><value>5</value></depth></origin></EventParameters></seiscomp>"""


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data/seiscomp"


@pytest.fixture(scope="module")
def incoming(data):
    return (data / "incoming.xml").read_bytes()


@pytest.fixture(scope="module")
def daemon(data, tmp_path_factory):
    folder, (listen, publish) = tmp_path_factory.mktemp("open"), free_addresses(2)
    with running_daemon(data, folder, listen, "--publish", publish, *CONFIGURED) as process:
        yield SimpleNamespace(listen=listen, publish=publish, log=folder / "log")
        process.terminate()
        assert process.wait(20) == 0


@pytest.fixture(scope="module")
def locked(data, tmp_path_factory):
    """The stranger knows the daemon's public key, but is struck off its list."""
    folder, (listen, publish) = tmp_path_factory.mktemp("locked"), free_addresses(2)
    assert main(["--make-keys", str(folder), "friend", "stranger"]) == 0
    (folder / "daemon/clients/stranger.key").unlink()
    flags = "--publish", publish, "--keys", folder / "daemon", "--verbosity", "4"
    with running_daemon(data, folder, listen, *flags, *CONFIGURED) as process:
        yield SimpleNamespace(listen=listen, publish=publish, folder=folder)
        process.terminate()
        assert process.wait(20) == 0


@pytest.fixture
def cli(data, monkeypatch, capsysbinary):
    def run(*words):
        status = main(list(map(str, words)))
        out, err = capsysbinary.readouterr()
        return status, out, err.decode()

    monkeypatch.chdir(data)
    return run


def exchange(address, *frames, keys=None):
    with connected(zmq.REQ, address, keys) as client:
        client.send_multipart(frames)
        protocol, verdict, details, document = client.recv_multipart()
    assert protocol == V1
    return verdict, json.loads(details), document


def renamed(document, mark):
    return document.replace(b"Origin/", f"Origin/{mark}/".encode())


def test_send_gives_the_origins_that_ep_gives(daemon, cli):
    (sent_status, sent, _), (ep_status, printed, _) = (
        cli("--send", "incoming.xml", "-H", daemon.listen),
        cli("--ep", "incoming.xml", *CONFIGURED),
    )

    def content(origin):
        # The new ID and the creation time come from the clock.
        parts = (part for part in origin.iterdescendants() if not part.tag.endswith("creationTime"))
        return [(part.tag, (part.text or "").strip()) for part in parts]

    ours, expected = ({name: content(o) for name, o in new_origins(d).items()} for d in (sent, printed))
    assert (sent_status, ep_status, list(ours)) == (0, 0, SOURCES)
    assert ours == expected


def test_a_repeat_gets_the_same_reply_gzipped_or_not(daemon, incoming):
    first = exchange(daemon.listen, V1, b"relocate", incoming)
    assert exchange(daemon.listen, V1, b"relocate", gzip.compress(incoming)) == first
    new_ids = {name: origin.get("publicID") for name, origin in new_origins(first[2]).items()}
    assert {origin["source_id"]: origin["origin_id"] for origin in first[1]["origins"]} == new_ids


def test_quakeml_lands_where_scml_does(daemon, cli, tmp_path):
    sources = "--inventory-db", "inventory.xml"
    assert (
        cli("--dump-catalog", "incoming.xml", *sources, "--format", "quakeml", "--output-dir", tmp_path)[0]
        == 0
    )
    ours, expected = (
        new_origins(cli("--send", f, "-H", daemon.listen)[1])
        for f in (tmp_path / "catalog.quakeml", "incoming.xml")
    )
    assert len(ours) == 4
    assert max(map(apart_m, ours.values(), expected.values())) < 1


def test_the_client_imports_nothing_heavy(daemon):
    code = (
        "import sys; from scrtdd_py._cli.main import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'numpy', 'lxml', 'pydantic', 'sqlalchemy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, "--status", "-H", daemon.listen], check=True, timeout=60)


def test_status_counts_what_was_sent(daemon, cli, incoming):
    before = json.loads(cli("--status", "-H", daemon.listen)[1])
    exchange(daemon.listen, V1, b"relocate", renamed(incoming, "counted"))
    after = json.loads(cli("--status", "-H", daemon.listen)[1])
    assert after["counts"]["relocated"] - before["counts"]["relocated"] == 4
    assert (after["queue"], list(after["profiles"])) == (0, ["calaveras"])


def test_a_reload_is_confirmed_or_refused(daemon, cli):
    assert cli("--send-reload-profile-msg", "calaveras", "-H", daemon.listen) == (
        0,
        b"",
        "Reloaded calaveras.\n",
    )
    status, _, err = cli("--send-reload-profile-msg", "andes", "-H", daemon.listen)
    assert (status, "andes" in err) == (1, True)


BAD_REQUESTS = {
    "garbage": (lambda _: [bytes(range(256))], "first frame"),
    "empty": (lambda _: [b""], "first frame"),
    "later version": (lambda good: [b"scrtdd-py/2", b"relocate", good], "scrtdd-py/1"),
    "no body": (lambda _: [V1, b"relocate"], "3 frames"),
    "unknown command": (lambda good: [V1, b"locate", good], "command"),
    "not XML": (lambda _: [V1, b"relocate", bytes(range(1, 256))], "XML"),
    "truncated": (lambda good: [V1, b"relocate", good[:20_000]], "not well-formed"),
    "truncated gzip": (lambda good: [V1, b"relocate", gzip.compress(good)[:2000]], "cut short"),
    "oversized": (lambda good: [V1, b"relocate", good + b" " * (16 << 20)], "over 16 MiB"),
    "gzip bomb": (lambda _: [V1, b"relocate", gzip.compress(b" " * (1 << 20)) * 4096], "over 16 MiB"),
}


@pytest.mark.parametrize("kind", BAD_REQUESTS)
def test_a_bad_request_gets_a_reason_and_the_daemon_goes_on(daemon, incoming, kind):
    frames_of, cause = BAD_REQUESTS[kind]
    verdict, details, document = exchange(daemon.listen, *frames_of(incoming))
    assert (verdict, document) == (b"refused", b"")
    assert cause in details["reason"]
    assert details["reason"] in daemon.log.read_text()
    assert exchange(daemon.listen, V1, b"relocate", incoming)[0] == b"ok"


def test_what_cannot_be_answered_stops_nothing(daemon, incoming):
    with (
        socket.create_connection(("127.0.0.1", int(daemon.listen.rpartition(":")[2]))) as plain,
        connected(zmq.REQ, daemon.listen) as huge,
    ):
        plain.sendall(b"GET / HTTP/1.0\r\n\r\n")
        huge.send_multipart([V1, b"relocate", bytes(33 << 20)])
        assert not huge.poll(500)
        assert exchange(daemon.listen, V1, b"relocate", incoming)[0] == b"ok"


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        (NO_PICKS, 3, "bare is not relocated: no picks"),
        (b"<html/>", 1, "standard input: is neither SCML nor QuakeML"),
        (b"id,latitude\n", 1, "--send takes SCML or QuakeML"),
    ],
    ids=["no picks", "other XML", "CSV"],
)
def test_the_client_fails_with_the_reason(daemon, cli, monkeypatch, content, status, message):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(content))))
    result = cli("--send", "-", "-H", daemon.listen)
    assert result[:2] == (status, b"")
    assert message in result[2]


def test_the_client_times_out(cli):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, out, err = cli("--send", "incoming.xml", "-H", address, "--timeout", "0.2")
    assert (status, out) == (1, b"")
    assert f"no answer from {address} within 0.2 s" in err


def test_clients_that_vanish_or_never_read_block_no_other(daemon, incoming):
    with connected(zmq.REQ, daemon.listen, linger=5000) as vanishing:
        vanishing.send_multipart([V1, b"relocate", renamed(incoming, "orphan")])
    with connected(zmq.DEALER, daemon.listen, rcvhwm=1, rcvbuf=1024) as deaf:
        # Far more replies than the buffers on the way can hold.
        for frames in [[V1, b"relocate", incoming]] * 60 + [[V1, b"status", b""]] * 1100:
            deaf.send_multipart(frames)
        deaf.send_multipart([V1, b"relocate", NO_PICKS.replace(b"bare", b"the-last")])
        wait_until(lambda: "the-last" in daemon.log.read_text())
        assert exchange(daemon.listen, V1, b"relocate", renamed(incoming, "other"))[0] == b"ok"
    assert "Origin/orphan/26238 relocated" in daemon.log.read_text()


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def await_subscription(subscriber, address, keys=None):
    """A subscription takes a moment to arrive, and nothing confirms it."""
    wait_until(lambda: exchange(address, V1, b"relocate", NO_PICKS, keys=keys) and subscriber.poll(100))


def published_relocations(subscriber, count):
    found = {}
    while len(found) < count:
        protocol, verdict, details, document = subscriber.recv_multipart()
        (origin,) = json.loads(details)["origins"]
        assert (protocol, verdict) == (V1, b"ok")
        if origin["outcome"] == "relocated":
            found[origin["source_id"]] = new_origins(document)[origin["source_id"]].get("publicID")
    return found


def test_every_result_is_published(daemon, incoming):
    with connected(zmq.SUB, daemon.publish, subscribe=V1) as subscriber:
        await_subscription(subscriber, daemon.listen)
        origins = exchange(daemon.listen, V1, b"relocate", renamed(incoming, "heard"))[1]["origins"]
        assert published_relocations(subscriber, 4) == {o["source_id"]: o["origin_id"] for o in origins}


def test_a_port_in_use_is_one_message(daemon, data, tmp_path):
    done = run_cli("--listen", daemon.listen, "--journal", tmp_path / "j", *CONFIGURED, cwd=data, timeout=120)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"cannot open {daemon.listen}: address already in use" in line


@pytest.mark.parametrize("flag", ["--listen", "--publish", "-H"])
def test_no_flag_leaves_loopback_without_keys(cli, monkeypatch, tmp_path, flag):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("a socket was about to be opened"))
    words = ["--listen", "tcp://127.0.0.1:5800", "--journal", tmp_path / "j", *CONFIGURED]
    status, _, err = cli(*(["--status"] if flag == "-H" else words), flag, "tcp://192.0.2.1:5800")
    assert status == 1
    assert f"{flag} tcp://192.0.2.1:5800 is not a loopback address" in err


def test_a_client_without_an_allowed_key_gets_nothing(locked, incoming):
    friend, stranger = (read_client_keys(locked.folder / name) for name in ("friend", "stranger"))
    with ExitStack() as stack:
        outsiders = []
        for keys in (stranger, None):
            outsiders.append(stack.enter_context(connected(zmq.SUB, locked.publish, keys, subscribe=b"")))
            outsiders.append(stack.enter_context(connected(zmq.DEALER, locked.listen, keys, sndtimeo=0)))
            outsiders[-1].send_multipart([V1, b"relocate", renamed(incoming, "outsider")])
        subscriber = stack.enter_context(connected(zmq.SUB, locked.publish, friend, subscribe=b""))
        await_subscription(subscriber, locked.listen, friend)
        assert exchange(locked.listen, V1, b"relocate", incoming, keys=friend)[0] == b"ok"
        assert list(published_relocations(subscriber, 4)) == SOURCES
        assert [outsider.poll(200) for outsider in outsiders] == [0] * 4
    log = (locked.folder / "log").read_text()
    assert "is refused" in log
    assert "outsider" not in log
    for file in locked.folder.glob("*/*.key_secret"):
        assert re.search(r'secret-key = "(.*)"', file.read_text())[1] not in log


def test_the_client_says_why_it_is_not_let_in(locked, cli):
    asking = "--status", "-H", locked.listen
    status, out, err = cli(*asking, "--keys", locked.folder / "stranger")
    assert (status, out, "does not allow this client's key" in err) == (1, b"", True)
    status, out, err = cli(*asking, "--timeout", "1")
    assert (status, out, "--keys" in err) == (1, b"", True)


def test_the_list_of_clients_changes_without_a_restart(locked, cli):
    asking = "--status", "-H", locked.listen, "--keys", locked.folder / "late"
    assert cli("--make-keys", locked.folder, "late")[0] == 0
    assert cli(*asking)[0] == 0
    (locked.folder / "daemon/clients/late.key").unlink()
    assert cli(*asking)[0] == 1

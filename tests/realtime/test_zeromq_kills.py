"""No acknowledged origin is lost or relocated twice, whenever the daemon dies."""

import json
import random
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import zmq
from lxml import etree

from tests.cli.test_origins import SOURCES
from tests.realtime.zeromq_daemons import CONFIGURED, connected, free_addresses

ORIGINS, KILLS, IN_FLIGHT = 1000, 20, 8
# A quick locator with no reference to load: more of the kills then strike the journal and the replies.
QUICK = [*CONFIGURED, "--locator", "FixedHypocenter", "--FixedHypocenter.profiles=homogeneous/bay"]


def lone_origins(file):
    """Return ORIGINS documents of one origin each, by its ID."""
    templates = []
    for name in SOURCES:
        root = etree.parse(file).getroot()
        (origin,) = root.iterfind(f"{{*}}EventParameters/{{*}}origin[@publicID='{name}']")
        wanted = {name, *(part.text for part in origin.iter("{*}pickID"))}
        parameters = origin.getparent()
        parameters[:] = [part for part in parameters if part.get("publicID") in wanted]
        origin.set("publicID", "@NAME@")
        templates.append(etree.tostring(root))
    return {f"fed/{n}": templates[n % 4].replace(b"@NAME@", b"fed/%d" % n) for n in range(ORIGINS)}


def feed(client, documents, names):
    """Yield each origin's ID and its new one, with further requests under way."""
    for number in range(len(names) + IN_FLIGHT):
        if number >= IN_FLIGHT:
            yield acknowledgement(client)
        if number < len(names):
            client.send_multipart([b"scrtdd-py/1", b"relocate", documents[names[number]]])


def acknowledgement(client):
    _, verdict, details, _ = client.recv_multipart()
    assert verdict == b"ok", details
    (origin,) = json.loads(details)["origins"]
    assert origin["outcome"] == "relocated", origin
    return origin["source_id"], origin["origin_id"]


@pytest.fixture
def doomed_daemon(launchers, shared, tmp_path):
    """Starts a daemon, on the same journal each time. Leaving the block sends it SIGKILL."""

    @contextmanager
    def start(address):
        words = ["--listen", address, "--journal", tmp_path / "journal.sqlite", *QUICK]
        with subprocess.Popen(
            [Path(launchers, "scrtdd-py"), *words], cwd=shared / "data/seiscomp"
        ) as launcher:
            try:
                yield
            finally:
                launcher.send_signal(signal.SIGUSR1)
        assert launcher.returncode == 128 + signal.SIGKILL

    return start


def test_every_acknowledged_origin_has_one_result_after_twenty_kills(shared, tmp_path, doomed_daemon):
    documents, chance, acknowledged = (
        lone_origins(shared / "data/seiscomp/incoming.xml"),
        random.Random(5),
        {},
    )
    for kill_after in sorted(chance.sample(range(1, ORIGINS - IN_FLIGHT, 2 * IN_FLIGHT), KILLS)):
        (address,) = free_addresses(1)
        with connected(zmq.DEALER, address) as client:
            with doomed_daemon(address):
                replies = feed(client, documents, [name for name in documents if name not in acknowledged])
                while len(acknowledged) < kill_after:
                    acknowledged.update([next(replies)])
                time.sleep(chance.uniform(0, 0.02))
            while client.poll(20):  # the last replies are those most at risk
                acknowledged.update([acknowledgement(client)])

    (address,) = free_addresses(1)
    with doomed_daemon(address), connected(zmq.DEALER, address) as client:
        rest = [name for name in documents if name not in acknowledged]
        acknowledged.update(feed(client, documents, rest))
        assert dict(feed(client, documents, list(documents))) == acknowledged
        client.send_multipart([b"scrtdd-py/1", b"status", b""])
        assert json.loads(client.recv_multipart()[2])["counts"]["repeated"] >= ORIGINS

    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as journal:
        results = journal.execute("SELECT source_id, origin_id FROM origins").fetchall()
    assert sorted(results) == sorted(acknowledged.items())
    assert len(set(acknowledged.values())) == ORIGINS

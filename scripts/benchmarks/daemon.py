"""The daemon with its journal on, fed over ZeroMQ: origins a second, latency and memory."""

import io
import json
import os
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path

import numpy as np
import zmq

import scrtdd_py
from benchmarks._bench import PROGRAM, Bench, print_header, print_row
from scrtdd_py._formats.scml import write_scml
from scrtdd_py._realtime.zeromq.frames import RELOCATE, Request

_HELD_BACK = 500
_IN_FLIGHT = 8
_STEADY_PER_S = 10
# The default of five runs allows what 20,000 origins take at half the target.
_FLOOD_S_PER_RUN = 160
_PATIENCE_MS = 300_000


def run(bench: Bench, reference_events: int = 10_000, origins: int = 20_000, steady_s: int = 30) -> None:
    documents = _documents(_prepare(bench.scratch, bench.catalog(reference_events + _HELD_BACK)))
    with _daemon(bench.scratch) as (process_id, client):
        _flood(client, documents, 20)  # loads the profile
        latencies_ms = _steady(client, documents, steady_s)
        print_header("origins", "origins a second", "relocated (%)", "resident memory (MB)")
        step, total_s = origins // 20, 0.0
        for done in range(step, origins + 1, step):
            start = time.perf_counter()
            outcomes = _flood(client, documents, step)
            total_s += (seconds := time.perf_counter() - start)
            share = f"{100 * outcomes['relocated'] / step:.1f}"
            print_row(f"{done:,}", f"{step / seconds:.0f}", share, f"{_resident_mb(process_id):.0f}")
            if done < origins and total_s > _FLOOD_S_PER_RUN * bench.runs:
                print(
                    f"\nTime ran out before {origins:,} origins. Each of --runs allows {_FLOOD_S_PER_RUN} s."
                )
                break
    median_ms, high_ms = np.percentile(latencies_ms, [50, 99])
    print()
    print_header(f"with {reference_events:,} reference events", "measured", "target")
    print_row("origins a second", f"{done / total_s:.0f}", "50 or more")
    print_row(f"median latency at {_STEADY_PER_S} a second (ms)", f"{median_ms:.0f}", "")
    print_row(f"99th percentile of those {len(latencies_ms)} (ms)", f"{high_ms:.0f}", "100 or less")


def _prepare(folder: Path, data: Path) -> scrtdd_py.Catalog:
    """Write the reference and the configuration, and return the events that were held back."""
    catalog, model = scrtdd_py.read_catalog(data), data / "velocity.csv"
    (folder / "data").symlink_to(data)
    reference = catalog.select(np.arange(_HELD_BACK, len(catalog)))
    scrtdd_py.write_catalog(scrtdd_py.relocate(reference, velocity_model=model), folder / "reference")
    (folder / "scrtdd.cfg").write_text(
        "activeProfiles = bench\n"
        "performance.delayTime = 0\n"
        "profile.bench.tableType = layered\n"
        "profile.bench.tableModel = data/velocity.csv\n"
        "profile.bench.catalog.eventFile = reference\n"
    )
    return catalog.select(np.arange(_HELD_BACK))


def _documents(catalog: scrtdd_py.Catalog) -> Iterator[bytes]:
    """Yield the events over and over, with new IDs each time, so that the journal knows none of them."""
    templates = []
    for event in range(len(catalog)):
        write_scml(catalog.select([event]), stream := io.BytesIO())
        document = re.sub(rb"(?s)<Inventory>.*</Inventory>", b"", stream.getvalue())
        templates.append(document.split(re.search(rb'publicID="Origin/(\w+)', document)[1]))
    return ((b"%d" % number).join(templates[number % len(templates)]) for number in count())


@contextmanager
def _daemon(folder: Path) -> Iterator[tuple[int, zmq.Socket]]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    command = [PROGRAM, "--listen", address, "--config-file", "scrtdd.cfg", "--journal", "journal.sqlite"]
    # An installed SeisComP's configuration must not reach this daemon.
    environment = os.environ | dict.fromkeys(("SEISCOMP_ROOT", "SEISCOMP_LOCAL_CONFIG"), str(folder / "none"))
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stderr=log, env=environment) as process,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as client,
    ):
        client.linger, client.rcvtimeo = 0, _PATIENCE_MS
        client.connect(address)
        try:
            yield process.pid, client
        except zmq.Again:
            sys.exit(f"error: the daemon does not answer:\n{(folder / 'log').read_text()[-2000:]}")
        finally:
            process.terminate()


def _send(client: zmq.Socket, document: bytes) -> None:
    client.send_multipart([b"", *Request(RELOCATE, document).frames()])


def _receive(client: zmq.Socket) -> str:
    _, _, verdict, details, _ = client.recv_multipart()
    if verdict != b"ok":
        sys.exit(f"error: the daemon refused an origin: {details.decode()}")
    return json.loads(details)["origins"][0]["outcome"]


def _flood(client: zmq.Socket, documents: Iterator[bytes], origins: int) -> Counter[str]:
    outcomes = Counter[str]()
    for number, document in enumerate(islice(documents, origins)):
        if number >= _IN_FLIGHT:
            outcomes[_receive(client)] += 1
        _send(client, document)
    return outcomes + Counter(_receive(client) for _ in range(min(origins, _IN_FLIGHT)))


def _steady(client: zmq.Socket, documents: Iterator[bytes], seconds: int) -> list[float]:
    """Latency counts from when an origin was due, so that a stall also counts against those behind it."""
    start, latencies_ms = time.perf_counter(), []
    for number in range(seconds * _STEADY_PER_S):
        due = start + number / _STEADY_PER_S
        time.sleep(max(due - time.perf_counter(), 0))
        _send(client, next(documents))
        _receive(client)
        latencies_ms.append(1000 * (time.perf_counter() - due))
    return latencies_ms


def _resident_mb(process_id: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process_id)])) * 1024 / 1e6

"""The recordings of a real scmaster, and a server on loopback that replays them."""

import base64
import json
import threading
import time
import zlib
from contextlib import suppress

from lxml import etree
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve


def recorded(shared, encoding, command):
    """Return the recording's frames that have this command, as bytes."""
    lines = (shared / f"data/seiscomp/bus/{encoding}.jsonl").read_text().splitlines()
    rows = [row for row in map(json.loads, lines) if row.get("head", "").split("\n")[0] == command]
    return [row["head"].encode() + b"\n\n" + base64.b64decode(row["body_base64"]) for row in rows]


def split(frame):
    head, _, body = frame.partition(b"\n\n")
    command, *lines = head.decode().split("\n")
    return command, {line.split(":")[0]: line.split(":", 1)[1].strip() for line in lines}, body


def received(number, group, body, kind="application/x-sc-xml", encoding="deflate"):
    body = zlib.compress(body) if encoding == "deflate" else body
    return f"RECV\nC:other\nD:{group}\nN:{number}\nL:{len(body)}\nE:{encoding}\nT:{kind}\n\n".encode() + body


def notifier(inside, operation="add", parent="EventParameters"):
    return (
        '<seiscomp xmlns="http://geofon.gfz.de/ns/seiscomp-schema/0.14" version="0.14"><notifier_message>'
        f'<notifier parentID="{parent}" operation="{operation}">{inside}</notifier>'
        "</notifier_message></seiscomp>"
    ).encode()


def message_of(frame):
    return etree.fromstring(zlib.decompress(split(frame)[2]))[0]


def until(condition, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Bus:
    """As scmaster does, it sends a message once, and again only to a client that resumes before it.

    `cuts` are the sequence numbers after which it drops the connection, once each.
    """

    def __init__(self, shared, messages=(), *, database=None, cuts=(), window=20, schema="0.14.0"):
        (greeting,) = recorded(shared, "xml", "CONNECTED")
        headers = split(greeting)[1] | {"Ack-Window": window, "Schema-Version": schema, "DB-Access": database}
        lines = [f"{name}:{value}\n" for name, value in headers.items() if value is not None]
        self._greeting = f"CONNECTED\n{''.join(lines)}\n"
        self.messages, self.cuts, self.published = list(messages), set(cuts), 0
        self.acknowledges, self.drops_next_send = True, False
        self.frames, self.paths = [], []
        self._server = serve(self._serve, "127.0.0.1", 0, subprotocols=["scmp"], close_timeout=0.2)
        self.address = f"127.0.0.1:{self._server.socket.getsockname()[1]}/production"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def sent(self, command="SEND", group=None):
        """Return the frames that clients have sent."""
        frames = [frame for frame in self.frames if split(frame)[0] == command]
        return [frame for frame in frames if group in (None, split(frame)[1].get("D"))]

    def _serve(self, socket):
        self.paths.append(socket.request.path)
        with suppress(ConnectionClosed):
            self.frames.append(socket.recv(decode=False))
            headers = split(self.frames[-1])[1]
            socket.send(self._greeting)
            groups = set(filter(None, headers.get("Subscriptions", "").split(",")))
            place = self.published
            if "Seq-No" in headers and groups:
                place = sum(int(split(frame)[1]["N"]) <= int(headers["Seq-No"]) for frame in self.messages)
            self._talk(socket, groups, place)

    def _talk(self, socket, groups, place):
        taken = acknowledged = 0
        while True:
            if self.acknowledges and acknowledged < taken:
                socket.send(f"ACK\nN:{(acknowledged := taken)}\n\n")
            while groups >= {"PICK", "LOCATION", "EVENT", "SERVICE_REQUEST"} and place < len(self.messages):
                socket.send(self.messages[place])
                number, place = int(split(self.messages[place])[1]["N"]), place + 1
                self.published = max(self.published, place)
                if number in self.cuts:
                    self.cuts.remove(number)
                    self.published = len(self.messages)  # the rest goes by while the client is away
                    return socket.close_socket()
            try:
                frame = socket.recv(0.02, decode=False)
            except TimeoutError:
                continue
            command, headers, _ = split(frame)
            if command == "SEND" and self.drops_next_send:
                self.drops_next_send = False
                return socket.close_socket()
            self.frames.append(frame)
            taken += command in ("SEND", "STATE")
            if command == "SUBSCRIBE":
                groups.add(headers["Groups"])
                socket.send(f"ENTER\nD: {headers['Groups']}\nC: scrtdd\n\n")
            if command == "DISCONNECT":
                return socket.send(f"RECEIPT\nReceipt-Id:{headers['Receipt']}\n\n")

"""An FDSN and a SeedLink server on loopback, whose replies a test can script."""

import hashlib
import socketserver
import threading
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler
from urllib.request import parse_http_list, parse_keqv_list

import obspy

from tests.xcorr.sources.recordings import miniseed


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.stream, self.asked, self.script = obspy.Stream(), [], []
        self.most_lines, self.password, self.stopped = 1000, None, threading.Event()

    def next_act(self):
        return self.script.pop(0) if self.script else "serve"


@contextmanager
def serving(handler, tls=None):
    with Server(handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopped.set()
            server.shutdown()


class Fdsn(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, code, body=b"", **headers):
        self.send_response(code)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body)

    def is_authorised(self):
        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        given = parse_keqv_list(parse_http_list(self.headers.get("Authorization", "")[7:]))
        secret = md5("ann", "FDSN", self.server.password)
        return given and given["response"] == md5(
            secret, "n", given["nc"], given["cnonce"], "auth", md5("POST", self.path)
        )

    def do_POST(self):
        server = self.server
        server.body, server.headers = self.rfile.read(int(self.headers["Content-Length"])), self.headers
        lines = server.body.decode().splitlines()
        if server.password and not self.is_authorised():
            return self.reply(401, WWW_Authenticate='Digest realm="FDSN", nonce="n", qop="auth"')
        server.asked.append((self.path, lines))
        traces = []
        for network, station, location, channel, start, end in map(str.split, lines):
            chosen = server.stream.select(network, station, location.replace("--", ""), channel)
            traces += chosen.slice(obspy.UTCDateTime(start), obspy.UTCDateTime(end))
        data = miniseed(*traces) if traces else b""
        match 413 if len(lines) > server.most_lines else server.next_act():
            case "serve":
                self.reply(200 if data else 204, data)
            case "stall":
                server.stopped.wait()
            case "trickle":
                with suppress(OSError):
                    self.wfile.write(b"HTTP/1.0 200 OK\r\nX: ")
                    while not server.stopped.wait(0.02):
                        self.wfile.write(b"x")
            case "break":
                self.reply(200, data[:512], Content_Length=len(data) + 512)
            case "page":
                self.reply(200, b"<html>Welcome</html>" * 20)
            case code:
                self.reply(code, Location="/moved")
        return None


class SeedLink(socketserver.StreamRequestHandler):
    def handle(self):
        server, stations = self.server, []
        act = server.next_act()
        server.asked.append(stations)
        if act == "stall":
            server.stopped.wait()
        if act in ("stall", "hang up"):
            return
        for line in self.rfile:
            command, *words = line.decode().split()
            known = command != "STATION" or server.stream.select(words[1], words[0])
            if command == "END":
                self.send(stations, act)
                return
            if command == "STATION" and known:
                stations.append({"traces": known, "SELECT": [], "TIME": []})
            elif known:
                stations[-1][command] += words
            self.wfile.write(b"HTTP/1.1 400\r\n" if act == "page" else b"OK\r\n" if known else b"ERROR\r\n")

    def send(self, stations, act):
        for station in stations:
            start, end = (obspy.UTCDateTime(*map(int, time.split(","))) for time in station["TIME"])
            for trace in station["traces"].slice(start, end):
                name = f"{trace.stats.location:2}{trace.stats.channel}.D"
                if any(fnmatchcase(name, selector.rjust(7, "?")) for selector in station["SELECT"]):
                    data = miniseed(trace)
                    for number in range(len(data) // 512):
                        self.wfile.write(b"SL%06X" % number + data[512 * number :][:512])
        if act == "linger":
            self.server.stopped.wait()
        else:
            self.wfile.write(b"END")
